"""The part of a plan's report that is for whoever checks it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fusedfolio.reporting._assumptions import certificate, penalties
from fusedfolio.reporting._columns import CHANCE, DECIMAL, PERCENT, WORDS, Columns, Form, tabled
from fusedfolio.reporting._document import (
    MEASURE_NAMES,
    MEASURES_EXPLAINED,
    Section,
    format_count,
    format_measure,
)
from fusedfolio.reporting._plots import plot_trades
from fusedfolio.reporting._view import View
from fusedfolio.simulation import tabulate_plan

_MOST_DATES = 8
_SCENARIOS = {
    "history": "resampled history, which takes the past's averages for the truth",
    "forecast": "the history's swings round the forecast, allowing for errors in both",
}
_PATH_EXPLAINED = (
    "The path is the expected wealth by which the plan reaches its floors and its target. It binds "
    "when it holds the plan back, and its price is the rise of risk plus penalties per unit by "
    "which it is raised. Leverage is all positions, long and short, over wealth."
)
_SELLING_GROWTH = (
    " A holding that stays the same in money sells its own growth, which shows here as a sale."
)


def appendix(view: View, brief: bool) -> Iterator[Section]:
    """With `brief`, the terminal shows the plan's table and its measures too."""
    model, plan = view.model, view.plan
    trades = "Later trades are those expected today." + ("" if plan.drift else _SELLING_GROWTH)
    facts = [("Period", format_count(plan.period_length, "row")), *penalties(model).items()]
    if plan.tau2_lowered:
        facts.append(("τ2 as used", f"{np.max(plan.problem.tau2):.2g}, to keep the confidence"))
    metrics = dict(plan.metrics)
    if plan.confidence and not plan.stated_floors[-1]:
        del metrics["excess_return"]  # over a last floor that nobody set
    facts += [(MEASURE_NAMES[name], format_measure(name, value)) for name, value in metrics.items()]
    for section in (
        _holdings_by_period(view)._replace(brief=brief),
        Section("Trades", trades, None, lambda: plot_trades(model), brief=False),
        _path(view),
        Section("Settings and measures", MEASURES_EXPLAINED, facts=facts, brief=brief),
        certificate(plan.solution, brief),
    ):
        yield section._replace(appendix=True)


def _holdings_by_period(view: View) -> Section:
    plan, calendar, m = view.plan, view.calendar, len(view.plan.floors)
    starts = np.append(0, calendar.shown(m)[:-1])
    starts = starts if len(starts) <= 10 else starts[:: -(-len(starts) // _MOST_DATES)]
    held = pd.DataFrame(plan.holdings.T, plan.assets.rename("Asset"))
    held = held[(held.abs() > view.least).any(axis=1)]
    held = held.iloc[np.argsort(-held.abs().sum(axis=1).to_numpy(), kind="stable"), starts]
    text = (
        f"The money in each asset at the start of a {calendar.period}, if returns are as expected."
    )
    return Section(
        "The plan, period by period",
        text if len(starts) == m else f"{text} An export has every {calendar.period}.",
        held.set_axis(calendar.labels(starts + 1), axis=1).map(
            lambda value: view.form.text(value) if abs(value) > view.least else "·"
        ),
    )


def _path(view: View) -> Section:
    plan, odds, periods = view.plan, view.odds, view.calendar.shown(len(view.plan.floors))
    table = (tabulate_plan(plan) if odds is None else odds).iloc[periods - 1]
    binds = table["floor_binds"].map({True: "yes", False: "no"})
    columns: Columns = {"Expected wealth": (table["expected"], view.form)}
    if plan.benchmark_wealth is not None:
        columns["Target"] = plan.benchmark_wealth[periods - 1], view.form
    for key, title in (("p_below_paid_in", "paid in"), ("p_below_index", "index")):
        if key in table:
            columns[f"Chance below {title}"] = table[key], CHANCE
    columns |= {
        "Return a year": (table["assumed_return"], PERCENT),
        "Volatility a year": (table["assumed_volatility"], PERCENT),
        "Path binds": (binds, WORDS),
        "Its price": (table["floor_price"], Form("{:.2g}".format)),
    }
    if (plan.holdings < 0).any():
        columns["Leverage"] = table["leverage"], DECIMAL
    text = _PATH_EXPLAINED
    if odds is not None:
        futures = _SCENARIOS.get(odds.attrs.get("scenarios", ""), "simulated futures")
        text += f" All the odds come from following the plan through {futures}."
    return tabled(
        "Return and risk by date", text, view.calendar.labels(periods), columns, brief=False
    )
