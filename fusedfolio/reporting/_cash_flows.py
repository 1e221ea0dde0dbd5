"""Income by source and spending, year by year and in today's money."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import pandas as pd

from fusedfolio._validation import Array
from fusedfolio.reporting import charts
from fusedfolio.reporting._columns import build_table_section
from fusedfolio.reporting._format import format_chance, format_percent
from fusedfolio.reporting._section import Section
from fusedfolio.reporting._view import PlanView
from fusedfolio.request import Flow
from fusedfolio.simulation import QUANTILES, Paths

_TITLE = "Income and spending"
_DRAWN = "From the investments"
_BAD_CASE = "Spending in a bad case"
_LEAST_CUT = 0.005  # of a payment, under which it counts as made in full
_MAX_NAMES = 6  # of each direction; more are summed


def build_cash_flows(view: PlanView) -> Iterator[Section]:
    """Yield the chart and the table of the flows, and what is said of any cuts."""
    deposits = _tabulate_flows(view, 1)
    withdrawals = _tabulate_flows(view, -1)
    if deposits.empty and withdrawals.empty:
        return
    periods = view.labels.select_listed_periods(len(view.plan.floors))
    starts = np.append(0, periods[:-1])
    income, spending = (_sum_rows(table, starts) for table in (deposits, withdrawals))
    planned = spending.sum(axis=1)
    lines = pd.DataFrame(index=income.index)
    drawn = pd.DataFrame(index=income.index)
    if not withdrawals.empty:
        drawn[_DRAWN] = (planned - income.sum(axis=1)).clip(lower=0)
        lines["Spending"] = planned
        if view.paths is not None:
            bad_case = _measure_bad_case(view, view.paths, deposits, withdrawals, starts)
            if (bad_case < (1 - _LEAST_CUT) * planned).any():
                lines[_BAD_CASE] = bad_case
    sources = pd.concat((income, drawn), axis=1)
    parts = (spending, lines.filter([_BAD_CASE]))
    shown = pd.concat(parts if deposits.empty else (sources, *parts), axis=1)
    is_due = {title: (planned > 0) if title == _BAD_CASE else (shown[title] > 0) for title in shown}
    columns = view.list_age_columns(starts, "Age")
    columns |= {title: (shown[title].where(is_due[title]), view.money_column) for title in shown}
    if view.guardrail is not None:
        columns["Guardrail"] = view.guardrail[starts], view.money_column
    yield from _build_cuts(view)

    def draw() -> Any:
        return charts.draw_cash_flows(view, sources, lines, periods)

    text = " ".join(_explain(view, _BAD_CASE in lines, not (withdrawals.empty or deposits.empty)))
    index = view.labels.make_index(periods)
    yield build_table_section(_TITLE, text, index, columns, figure=draw, brief=False)


def _tabulate_flows(view: PlanView, sign: int) -> pd.DataFrame:
    """Return the deposits (+1) or the withdrawals (−1) in today's money, by period and name."""
    request = view.request
    calendar = request.calendar
    schedule = request.schedule
    places = [i for i, flow in enumerate(schedule.flows) if sign * flow.size > 0]
    is_named = len({schedule.flows[i].name for i in places}) <= _MAX_NAMES
    amounts: dict[str, Array] = {}
    for i in places:
        flow = schedule.flows[i]
        totals = schedule.date_payments(calendar, [i]).sum_by_period(calendar.n_periods).totals
        real = sign * totals / view.opening_prices
        if flow.share and view.paths is not None and _is_only_share(view, flow):
            paid = view.paths.flows[flow.name or "withdrawals"]
            real = np.median(_deflate(view, view.paths, paid), axis=0)
        if real.any():
            title = _choose_title(view, flow, is_named)
            amounts[title] = amounts.get(title, 0) + real
    return pd.DataFrame(amounts, range(calendar.n_periods))


def _is_only_share(view: PlanView, flow: Flow) -> bool:
    """Tell whether the paths have a share's payments apart from those of all other flows."""
    namesakes = [each for each in view.request.schedule.flows if each.name == flow.name]
    return sum(each.size < 0 for each in namesakes) == 1


def _choose_title(view: PlanView, flow: Flow, is_named: bool) -> str:
    """Return a flow's name, with its direction if another column would have the same title."""
    direction = "Paid in" if flow.size > 0 else "Taken out"
    if not (flow.name and is_named):
        return direction
    opposed = (each.name for each in view.request.schedule.flows if each.size * flow.size < 0)
    taken = {*opposed, _DRAWN, _BAD_CASE, "Age", "Guardrail", "Paid in", "Taken out"}
    return f"{flow.name} ({direction.lower()})" if flow.name in taken else flow.name


def _sum_rows(table: pd.DataFrame, starts: Array) -> pd.DataFrame:
    """Sum a table's periods from each start to the next."""
    return table.groupby(np.searchsorted(starts, table.index, "right")).sum()


def _deflate(view: PlanView, paths: Paths, payments: pd.DataFrame) -> Array:
    """Return payments by path and period in today's money, at each path's own prices."""
    surprises = paths.price_index.to_numpy()[:, :-1] / view.price_index[:-1]
    surprises = np.pad(surprises, ((0, 0), (1, 0)), constant_values=1)
    return payments.to_numpy() / (surprises * view.opening_prices)


def _measure_bad_case(
    view: PlanView, paths: Paths, deposits: pd.DataFrame, withdrawals: pd.DataFrame, starts: Array
) -> Array:
    """Return each row's 5% quantile of spending. Once the money is gone, the income is spent."""
    paid = _deflate(view, paths, sum(paths.flows.values()))
    income = np.minimum(deposits.sum(axis=1), withdrawals.sum(axis=1)).to_numpy()
    paid = np.where(paths.ruined, income, paid)
    return np.quantile(np.add.reduceat(paid, starts, axis=1), QUANTILES["q05"], axis=0)


def _explain(view: PlanView, has_bad_case: bool, has_both: bool) -> Iterator[str]:
    yield f"The sums that are paid in and taken out{view.money_basis}."
    if len(view.labels.select_listed_periods(len(view.plan.floors))) < len(view.plan.floors):
        yield f"Each row is a year, up to the end of its {view.labels.period}."
    if has_both:
        yield "The investments pay what the income does not."
    if view.request.calendar.inflation and not all(
        flow.indexed or flow.share for flow in view.request.flows
    ):
        yield "An amount that does not rise with inflation shrinks here."
    if any(flow.share for flow in view.request.flows):
        case = "as expected" if view.paths is None else "in the middle case"
        yield f"A share of the wealth is shown {case}."
    if has_bad_case:
        yield "One scenario in twenty spends less than the bad case."
        if cast(Paths, view.paths).ruined.iloc[:, -1].mean() > QUANTILES["q05"]:
            yield "Once the money has run out, only the income is left to spend."
    if view.guardrail is not None:
        yield "The guardrail is the wealth, at a row's start, below which spending is cut."
    if view.periods_passed or view.request.schedule.periods_begun:
        yield "The first row has only what is still to be paid."


def _build_cuts(view: PlanView) -> Iterator[Section]:
    """Yield the rule by which spending gives way, and how often and how far it does."""
    facts = []
    if view.guardrail is not None:
        first = int(np.argmax(view.guardrail > 0))
        facts.append(
            (
                "The guardrail",
                f"If the wealth is below the guardrail at the start of a {view.labels.period}, "
                "flexible spending falls in proportion. Above it, all is paid again. It stands at "
                f"{view.format_rounded(view.guardrail[first])}{view.money_basis} in "
                f"{view.labels.format_period(first + 1)}.",
            )
        )
    if view.paths is not None:
        for name, cuts in view.paths.cuts.items():
            facts.append((name[0].upper() + name[1:], _describe_cuts(view, view.paths, name, cuts)))
    if facts:
        yield Section("When spending gives way", facts=facts)


def _describe_cuts(view: PlanView, paths: Paths, name: str, cuts: pd.DataFrame) -> str:
    """Say how often a withdrawal is cut while the money lasts, and how deeply."""
    is_due = (paths.flows[name] > 0).any() | (cuts > 0).any()
    is_paying = ~paths.ruined.loc[:, is_due].to_numpy()
    depths = cuts.loc[:, is_due].to_numpy()
    is_cut = (depths > _LEAST_CUT) & is_paying
    if not is_cut.any():
        return "No scenario cuts it while the money lasts."
    ever = format_chance(is_cut.any(axis=1).mean())
    often = format_chance(is_cut.sum() / is_paying.sum())
    mean = format_percent(depths[is_cut].mean(), 0)
    deepest = format_percent(depths[is_cut].max(), 0)
    if is_due.sum() == 1:
        return f"It is cut in {ever} of the scenarios: by {mean} on average, and at most {deepest}."
    return (
        f"While the money lasts, it is cut at some time in {ever} of the scenarios, and in {often} "
        f"of all their {view.labels.period}s. The average cut is {mean}, and the deepest {deepest}."
    )
