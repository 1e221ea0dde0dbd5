"""The part of a plan's report that is for whoever checks it."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from fusedfolio.reporting import charts
from fusedfolio.reporting._assumptions import build_certificate, list_penalties
from fusedfolio.reporting._columns import (
    CHANCE,
    DECIMAL,
    PERCENT,
    TEXT,
    ColumnFormat,
    Columns,
    build_table_section,
)
from fusedfolio.reporting._document import MEASURE_NAMES, MEASURES_EXPLAINED
from fusedfolio.reporting._format import format_count, format_measure
from fusedfolio.reporting._section import Section
from fusedfolio.reporting._view import PlanView
from fusedfolio.simulation import tabulate_plan

_MAX_DATES = 10  # columns of holdings; more are thinned to `_THINNED_DATES`
_THINNED_DATES = 8
_PATH_EXPLAINED = (
    "The path is the expected wealth by which the plan reaches its floors and its target. It binds "
    "when it holds the plan back, and its dual is the rise of risk plus penalties per unit by "
    "which it is raised."
)
_LEVERAGE_EXPLAINED = "Leverage is all positions, long and short, over wealth."
_SELLING_GROWTH = (
    " A holding that stays the same in money sells its own growth, which shows here as a sale."
)


def build_appendix(view: PlanView, brief: bool) -> Iterator[Section]:
    """Yield the appendix's sections. With `brief`, the terminal shows the plan and its measures."""
    plan = view.plan
    request = view.request
    on_trades = "Later trades are those expected today."
    if not request.drift and not view.is_fixed:
        on_trades += _SELLING_GROWTH
    facts = []
    if not plan.forecast.is_assumed:
        facts.append(("Period", format_count(request.calendar.period_length, "row")))
    facts += list_penalties(request).items()
    if plan.tau2_lowered:
        facts.append(("τ2 as used", f"{np.max(plan.problem.tau2):.2g}, to keep the confidence"))
    metrics = dict(plan.metrics)
    if view.is_fixed or (request.confidence and not plan.stated_floors[-1]):
        del metrics["excess_return"]  # over a last floor that was not aimed at
    facts += [(MEASURE_NAMES[name], format_measure(name, value)) for name, value in metrics.items()]
    sections = [
        _build_holdings_by_period(view)._replace(brief=brief),
        Section(
            "Trades", on_trades, None, lambda: charts.draw_trades(plan, view.labels), brief=False
        ),
        _build_return_and_risk(view),
        Section("Settings and measures", MEASURES_EXPLAINED, facts=facts, brief=brief),
    ]
    if plan.solution.status != "fixed":
        sections.append(build_certificate(plan.solution, brief)._replace(brief=not view.shortfall))
    for section in sections:
        yield section._replace(appendix=True)


def _build_holdings_by_period(view: PlanView) -> Section:
    """Return the table of the money in each asset, by period."""
    plan = view.plan
    labels = view.labels
    starts = np.append(0, labels.select_listed_periods(len(plan.floors))[:-1])
    if len(starts) > _MAX_DATES:
        starts = starts[:: math.ceil(len(starts) / _THINNED_DATES)]
    held = pd.DataFrame(plan.holdings.T, plan.assets.to_flat_index().rename("Asset"))
    held = held[(held.abs() > view.min_shown).any(axis=1)]
    held = held.iloc[np.argsort(-held.abs().sum(axis=1).to_numpy(), kind="stable"), starts]
    text = f"The money in each asset at the start of a {labels.period}, if returns are as expected."
    if len(starts) < len(plan.floors):
        text += f" An export has every {labels.period}."
    table = held.map(view.money_column.text).where(held.abs() > view.min_shown, "·")
    return Section(
        "The plan, period by period", text, table.set_axis(labels.make_index(starts + 1), axis=1)
    )


def _build_return_and_risk(view: PlanView) -> Section:
    """Return the table of expected wealth, return and risk, by period."""
    plan = view.plan
    odds = view.odds
    periods = view.labels.select_listed_periods(len(plan.floors))
    table = tabulate_plan(plan).iloc[periods - 1]
    columns: Columns = {"Expected wealth": (table["expected"], view.money_column)}
    if plan.benchmark_wealth is not None and view.has_target:
        columns["Target"] = plan.benchmark_wealth[periods - 1], view.money_column
    for key, title in (("p_below_paid_in", "paid in"), ("p_below_index", "index")):
        if odds is not None and key in odds:
            columns[f"Chance below {title}"] = odds[key].iloc[periods - 1], CHANCE
    columns |= {
        "Return a year": (table["assumed_return"], PERCENT),
        "Volatility a year": (table["assumed_volatility"], PERCENT),
    }
    sentences = []
    if not view.is_fixed:
        columns["Path binds"] = table["floor_binds"].map({True: "yes", False: "no"}), TEXT
        columns["Its dual"] = table["floor_price"], ColumnFormat("{:.2g}".format)
        sentences.append(_PATH_EXPLAINED)
    if (plan.holdings < 0).any():
        columns["Leverage"] = table["leverage"], DECIMAL
        sentences.append(_LEVERAGE_EXPLAINED)
    if odds is not None:
        scenarios = _describe_scenarios(view, odds.attrs.get("scenarios"))
        economy = "move from path to path" if view.economy_moves else "are held fixed"
        sentences.append(f"All the odds come from following the plan through {scenarios}.")
        sentences.append(f"Inflation and the short rate {economy}.")
    text = " ".join(sentences)
    index = view.labels.make_index(periods)
    return build_table_section("Return and risk by date", text, index, columns, brief=False)


def _describe_scenarios(view: PlanView, kind: str | None) -> str:
    """Say what the odds were drawn from. Saved odds do not tell their `kind`."""
    forecast = view.plan.forecast
    if kind == "history":
        return "resampled history, which takes the past's averages for the truth"
    if kind is None and not view.economy_moves:
        return "Monte Carlo scenarios"
    if forecast.is_assumed:
        return "fat-tailed swings round the assumptions, allowing for errors in them"
    source = "the history's swings" if forecast.shocks is None else "the prior's own scenarios"
    return f"{source} round the forecast, allowing for errors in both"
