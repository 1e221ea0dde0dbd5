"""Plots, summaries and the HTML report."""

from fusedfolio.reporting._assumptions import assumptions
from fusedfolio.reporting._backtest_document import backtest_document, search_document
from fusedfolio.reporting._document import (
    HINDSIGHT,
    MEASURE_NAMES,
    Document,
    Section,
    counted,
    fixed,
    measure,
    percent,
    plain,
)
from fusedfolio.reporting._html import render_html
from fusedfolio.reporting._plan_document import plan_document
from fusedfolio.reporting._plots import (
    plot_backtest,
    plot_holdings,
    plot_tau_grid,
    plot_trades,
    plot_wealth,
)
from fusedfolio.reporting._style import AMBER, BLUE, RED, styled

__all__ = [
    "AMBER",
    "BLUE",
    "HINDSIGHT",
    "MEASURE_NAMES",
    "RED",
    "Document",
    "Section",
    "assumptions",
    "backtest_document",
    "counted",
    "fixed",
    "measure",
    "percent",
    "plain",
    "plan_document",
    "plot_backtest",
    "plot_holdings",
    "plot_tau_grid",
    "plot_trades",
    "plot_wealth",
    "render_html",
    "search_document",
    "styled",
]
