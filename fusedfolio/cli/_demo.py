"""`fusedfolio demo`: a plan that needs no file."""

from skfolio.datasets import load_sp500_dataset

from fusedfolio.cli._inputs import Context, build_inputs
from fusedfolio.cli._plan import fit_and_report
from fusedfolio.cli._settings import Settings
from fusedfolio.data import prices_to_returns
from fusedfolio.files import Market
from fusedfolio.reporting import Document

_DEMO_CAVEAT = "These 20 stocks all survived a good decade, so any forecast from them is rosy."


def run_demo(settings: Settings, context: Context) -> Document:
    """Plan from skfolio's S&P 500 sample."""
    prices = load_sp500_dataset().loc["2013":]
    market = Market(prices_to_returns(prices), prices, "prices")
    inputs = build_inputs(market, "skfolio's S&P 500 sample", settings, context)
    document = fit_and_report(settings, inputs, context)
    return document._replace(warnings=[*document.warnings, _DEMO_CAVEAT])
