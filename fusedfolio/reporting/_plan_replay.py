"""What a plan's report says of its replay through history."""

from collections.abc import Iterator

import pandas as pd

from fusedfolio._validation import invalid_parameter
from fusedfolio.data import format_label
from fusedfolio.reporting import charts
from fusedfolio.reporting._document import REPLAY_COLUMNS
from fusedfolio.reporting._format import format_count, format_percent, format_rate
from fusedfolio.reporting._section import Section
from fusedfolio.reporting._view import PlanView

_TITLE = "In the past, with hindsight"
_EXPLAINED = (
    "What this plan would have left at its end, in the money of each start. A start is dated by "
    "its first return, and a fall is the investments' own, before inflation and payments. The plan "
    "may have been made from the same history."
)


def check_replay(starts: object) -> None:
    """Refuse anything but a table from `replay`."""
    if not isinstance(starts, pd.DataFrame) or starts.empty or set(REPLAY_COLUMNS) - set(starts):
        raise invalid_parameter("replay", "must be a table from replay(model, X), with its rows.")


def describe_replay(view: PlanView, starts: pd.DataFrame) -> tuple[str, str]:
    """Say, under a title, how the plan fared from each start and from the worst."""
    sentences = [_describe_record(view, starts), _describe_worst(view, starts)]
    if len(starts) > 1 and len(view.plan.floors) > 1:
        sentences.append("The starts overlap, so this is a record and no probability.")
    return _TITLE, " ".join([*sentences, *_list_assumed_series(view, starts)])


def build_replay_section(starts: pd.DataFrame) -> Section:
    """Return the chart of real wealth by start."""
    return Section(_TITLE, _EXPLAINED, None, lambda: charts.draw_replay(starts), brief=False)


def _describe_record(view: PlanView, starts: pd.DataFrame) -> str:
    """Say how often the money ran out, or if nothing is drawn, what was usually left."""
    first, last = map(format_label, (starts.index.min(), starts.index.max()))
    span = f"on {first}" if len(starts) == 1 else f"from {first} to {last}"
    counted = f"{format_count(len(starts), 'start')} {span}"
    n_ruined = starts["ran_out"].sum()
    if view.has_withdrawals or n_ruined:
        return f"The money ran out in {n_ruined or 'none'} of {counted}."
    median = view.format_money(starts["real_wealth"].median())
    return f"Of {counted}, the middle one left {median}{_name_money(view, starts)}."


def _describe_worst(view: PlanView, starts: pd.DataFrame) -> str:
    """Name the start that paid the fewest periods or left the least, with its deepest fall."""
    worst = starts.sort_values(["periods_paid", "real_wealth"], kind="stable").iloc[0]
    outcome = f"left {view.format_money(worst['real_wealth'])}{_name_money(view, starts)}"
    if worst["ran_out"]:
        horizon = format_count(len(view.plan.floors), view.labels.period)
        outcome = f"lasted {worst['periods_paid']} of the {horizon}"
    return (
        f"The worst start, {format_label(worst.name)}, {outcome}, and its deepest fall was "
        f"{format_percent(worst['max_drawdown'], 0)}."
    )


def _name_money(view: PlanView, starts: pd.DataFrame) -> str:
    is_deflated = starts.attrs.get("price_index") or view.request.calendar.inflation
    return " after inflation" if is_deflated else ""


def _list_assumed_series(view: PlanView, starts: pd.DataFrame) -> Iterator[str]:
    """Yield a caution for each series that the replay took from the plan, and not from history."""
    request = view.request
    if starts.attrs.get("price_index") is False:
        inflation = request.calendar.inflation
        if inflation:
            yield f"Inflation was the plan's {format_rate(inflation)} a year, not that of the time."
        else:
            yield "Inflation was left out."
    if starts.attrs.get("cash_rates") is False and view.holds(view.plan.cash_column):
        rate = format_rate(request.cash_rate or 0)
        yield f"Cash earned the plan's {rate}, not the rates of the time."
