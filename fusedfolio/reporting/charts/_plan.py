"""Charts of a plan: its wealth, its holdings and its trades."""

import math
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from fusedfolio._validation import Array
from fusedfolio.planning import NEGLIGIBLE, Plan, TradingPlan
from fusedfolio.reporting._format import format_count, format_rate
from fusedfolio.reporting._period_labels import PeriodLabels
from fusedfolio.reporting._style import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    RED,
    apply_style,
    choose_colour,
    format_chart_label,
)
from fusedfolio.reporting._view import lets_economy_move

_MAX_TICKS = 6
_MAX_NAMED = 12
_MAX_AGE_TICKS = 9
_HATCHES = ("-", "/", ".", "\\", "x")
_MAX_HATCHED = 60  # bars; more are too thin, and a printer makes a picture of each
_BANDS = (("q05", "q95", "9 in 10 simulated paths", 0.1), ("q25", "q75", "Half of the paths", 0.2))


def draw_visible_wealth(plan: Plan, odds: pd.DataFrame | None, labels: PeriodLabels) -> go.Figure:
    """Draw the wealth without the lines that only a click shows, for a page that may be printed."""
    figure = draw_wealth(plan, odds, labels)
    figure.data = [trace for trace in figure.data if trace.visible != "legendonly"]
    return figure


def draw_holdings(
    plan: Plan | TradingPlan, labels: PeriodLabels | None = None, max_named: int = _MAX_NAMED
) -> go.Figure:
    weights = pd.DataFrame(plan.weights, plan.periods, plan.assets)
    figure = _stack_bars(weights, plan, labels, max_named)
    figure.update_yaxes(tickformat=".0%", hoverformat=".1%")
    return apply_style(figure, "Holdings, as weights", plan.request.hindsight, 380)


def draw_trades(
    plan: Plan | TradingPlan, labels: PeriodLabels | None = None, max_named: int = _MAX_NAMED
) -> go.Figure:
    trades = pd.DataFrame(plan.trades, plan.periods, plan.assets)
    for name, value in plan.sold.items():
        trades[name] = np.where(plan.periods == 1, -value, 0)
    figure = _stack_bars(trades, plan, labels, max_named).update_yaxes(hoverformat=",.6~r")
    if isinstance(plan, TradingPlan):
        figure.update_yaxes(tickformat=".2~%", hoverformat=".2%")
    return apply_style(figure, "Purchases and sales", plan.request.hindsight, 380)


def draw_wealth(plan: Plan, odds: pd.DataFrame | None, labels: PeriodLabels) -> go.Figure:
    """Draw expected wealth and the floors, with the simulated band if there are odds."""
    request = plan.request
    dates = list(range(len(plan.floors) + 1))
    figure = go.Figure()

    def add_line(values: Any, name: str, **style: Any) -> None:
        figure.add_scatter(
            x=dates, y=[request.position.wealth, *values], name=name, mode="lines", **style
        )

    if odds is not None:
        for low, high, name, shade in _BANDS:
            band = {"line_width": 0, "legendgroup": name}
            add_line(odds[high], name, showlegend=False, **band)
            add_line(odds[low], name, fill="tonexty", fillcolor=f"rgba(31,95,168,{shade})", **band)
        add_line(odds["median"], "Middle case", line={"color": BLUE, "width": 3})
        add_line(odds["q05"], "Bad case", line={"color": AMBER, "width": 2})
        figure.update_yaxes(range=_choose_wealth_range(plan, odds))
    visible = True if odds is None else "legendonly"
    add_line(
        plan.expected_wealth, "Expected wealth", line={"color": GREEN, "width": 2}, visible=visible
    )
    if plan.benchmark_wealth is not None and request.fixed_weights is None:
        add_line(
            plan.benchmark_wealth, "Target", line={"color": GREY, "dash": "dot"}, visible=visible
        )
    stated = np.flatnonzero(plan.stated_floors)
    if stated.size:
        how = f"at {format_rate(request.confidence)}" if request.confidence else "on average"
        name = "Goal or floor" if request.fixed_weights else f"Goal or floor, {how}"
        has_indexed_goal = any(goal.indexed for goal in request.goals)
        floors_move = has_indexed_goal or (request.is_indexed and request.capital_floor)
        if floors_move and lets_economy_move(plan, odds):
            name += " (expected inflation)"
        figure.add_scatter(
            x=(stated + 1).tolist(),
            y=plan.own_floors[stated].tolist(),
            name=name,
            mode="markers",
            marker={"color": RED, "symbol": "triangle-up", "size": 10 if len(stated) < 40 else 4},
            cliponaxis=False,
        )
    axis = make_period_axis(labels, dates[-1], "End") | {"range": [0, 1.05 * dates[-1]]}
    figure.update_layout(xaxis=axis, hovermode="x unified")
    return apply_style(figure.update_yaxes(hoverformat=",.6~r"), "Wealth", request.hindsight, 380)


def _choose_wealth_range(plan: Plan, odds: pd.DataFrame) -> list[float]:
    """Return a range for the wealth axis that cuts off a good case which would flatten the rest."""
    needed = np.append(plan.stated_floors[plan.stated_floors > 0], plan.request.position.wealth)
    low = min(odds["q05"].min(), needed.min())
    middle = max(odds["median"].max(), needed.max())
    high = max(odds["q95"].max(), middle)
    if high - middle >= 1.5 * (middle - low):
        high = middle + 0.3 * (middle - low)
    margin = 0.04 * (high - low) or 0.01 * high
    return [low - margin, high + margin]


def _rank_assets(plan: Plan | TradingPlan) -> list[Any]:
    """Return the assets by size, in one order for all pictures."""
    held = plan.holdings if isinstance(plan, Plan) else plan.weights
    sizes = pd.Series(np.abs(held).sum(axis=0) + np.abs(plan.trades).sum(axis=0), plan.assets)
    sizes = sizes[sizes > NEGLIGIBLE * sizes.max()]
    return list(sizes.sort_values(ascending=False, kind="stable").index)


def _stack_bars(
    table: pd.DataFrame, plan: Plan | TradingPlan, labels: PeriodLabels | None, max_named: int
) -> go.Figure:
    """Draw a bar per period: the plan's largest assets by name, and the others together."""
    periods = list(table.index)
    named = _rank_assets(plan)[:max_named]
    colours = [choose_colour(asset) for asset in named]
    figure = go.Figure()
    for k, (asset, colour) in enumerate(zip(named, colours)):
        marker = _mark_bars(colour, colours[:k].count(colour), len(periods))
        figure.add_bar(
            x=periods, y=table[asset].tolist(), name=format_chart_label(asset), marker=marker
        )
    rest = table.drop(columns=named)
    rest = rest.loc[:, rest.abs().max() > NEGLIGIBLE * table.abs().max(axis=None)]
    if rest.size:
        name = format_count(rest.shape[1], "other")
        style = {"name": name, "legendgroup": name, "marker_color": GREY, "opacity": 0.45}
        for part, in_legend in ((rest.clip(lower=0), True), (rest.clip(upper=0), False)):
            figure.add_bar(x=periods, y=part.sum(axis=1).tolist(), showlegend=in_legend, **style)
    axis: dict[str, Any] = {"title": "Period", "dtick": math.ceil(len(periods) / _MAX_NAMED)}
    if labels is not None:
        axis = make_period_axis(labels, len(periods), "Start")
    figure.update_layout(barmode="relative", xaxis=axis, showlegend=True)
    return figure.update_traces(marker_line_width=0)


def _mark_bars(colour: str, n_alike: int, n_bars: int) -> dict[str, Any]:
    """Return an asset's marker, hatched or paler if some before it have the same colour."""
    if n_bars > _MAX_HATCHED or not n_alike:
        return {"color": colour, "opacity": 1 / (1 + n_alike)}
    shape = _HATCHES[n_alike % len(_HATCHES)]
    pattern = {"shape": shape, "fillmode": "overlay", "fgcolor": "white", "fgopacity": 0.8}
    return {"color": colour, "pattern": pattern}


def make_period_axis(
    labels: PeriodLabels, last: int, edge: str, starts: Array | None = None
) -> dict[str, Any]:
    """Return an axis for the "Start" or the "End" of periods, by age or else by the calendar.

    If each listed period stands for several, `starts` has how many went before them.
    """
    every = np.arange(1, last + 1)
    listed = labels.select_listed_periods(last)
    names = dict(zip(every.tolist(), labels.make_index(every))) | {0: "start"}
    title = f"{edge} of the {labels.period}" if starts is None else None
    ticks = listed[:: -math.ceil(len(listed) / _MAX_TICKS)][::-1].tolist()  # ending with the last
    if labels.people:
        person = labels.people[0]
        moments = {j: max(j - (edge == "Start"), 0) for j in names}
        moments |= {} if starts is None else dict(zip(listed.tolist(), starts.tolist()))
        ages = {j: labels.compute_age(person, moment) for j, moment in moments.items()}
        ticks = _choose_round_ages(ages, [0] * (edge == "End") + listed.tolist()) or ticks
        is_dated = labels.start is not None
        names = {
            j: f"{ages[j]}<br>{name}" if is_dated else str(ages[j]) for j, name in names.items()
        }
        when = f"at the {edge.lower()} of the {labels.period if starts is None else 'year'}"
        title = f"{format_chart_label(person.name)}'s age {when}"
    aliases = {str(j): name for j, name in names.items()}
    return {"title": title, "tickvals": ticks, "labelalias": aliases}


def _choose_round_ages(ages: dict[int, int], periods: list[int]) -> list[int]:
    """Return the first period of every fifth age, or every tenth; none if they are few."""
    firsts = {ages[j]: j for j in reversed(periods)}
    step = 10 if len(firsts) > 5 * _MAX_AGE_TICKS else 5
    ticks = sorted(j for age, j in firsts.items() if age % step == 0)
    return ticks if len(ticks) > 2 else []
