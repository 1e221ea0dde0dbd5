"""Pictures for a household: in today's money, and by age."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from fusedfolio._validation import Array
from fusedfolio.reporting._style import (
    AMBER,
    BLUE,
    INK,
    PALETTE,
    RED,
    apply_style,
    format_chart_label,
)
from fusedfolio.reporting._view import PlanView
from fusedfolio.reporting.charts._plan import make_period_axis

_BANDS = (("q05", "q95", "9 in 10 scenarios", 0.1), ("q25", "q75", "Half of them", 0.2))
_HEADROOM = 1.8  # times the highest middle case, above which good cases run off the chart
_INCOME_COLOURS = [each for each in PALETTE if each not in (BLUE, RED, AMBER)]


def draw_fan(view: PlanView) -> go.Figure:
    """Draw the cases of wealth in today's money, with the goals and any guardrail."""
    start = view.request.position.wealth
    dates = list(range(len(view.plan.floors) + 1))
    figure = go.Figure()

    def add_case(case: str, name: str, **style: Any) -> None:
        wealth = [start, *view.compute_real_wealth(case)]
        figure.add_scatter(x=dates, y=wealth, name=name, mode="lines", **style)

    if view.odds is not None:
        for low, high, name, shade in _BANDS[: 1 if view.paths is None else 2]:
            band = {"line_width": 0, "legendgroup": name, "hoverinfo": "skip"}
            add_case(high, name, showlegend=False, **band)
            add_case(low, name, fill="tonexty", fillcolor=f"rgba(31,95,168,{shade})", **band)
        add_case("q05", "Bad case", line={"color": AMBER, "width": 2})
    middle = "Expected wealth" if view.odds is None else "Middle case"
    add_case("median", middle, line={"color": BLUE, "width": 3})
    if view.guardrail is not None:
        line = {"color": INK, "width": 1.5, "dash": "dot"}
        figure.add_scatter(
            x=dates[:-1], y=view.guardrail, name="Guardrail", mode="lines", line=line
        )
    floors = view.real_floors
    stated = np.flatnonzero(floors > 0)
    if stated.size:
        figure.add_scatter(
            x=stated + 1,
            y=floors[stated],
            name="Goal" if view.has_goal[stated].all() else "Goal or floor",
            mode="markers",
            marker={"color": RED, "symbol": "triangle-up", "size": 10 if len(stated) < 40 else 4},
            cliponaxis=False,
        )
    needed = max(view.compute_real_wealth("median").max(), start, floors[stated].max(initial=0))
    top = np.clip(view.compute_real_wealth("q95").max(), needed, _HEADROOM * needed)
    bottom = min(view.compute_real_wealth("q05").min(), 0)
    axis = make_period_axis(view.labels, dates[-1], "End") | {"range": [0, 1.02 * dates[-1]]}
    figure.update_layout(xaxis=axis, hovermode="x unified")
    return _finish(view, figure.update_yaxes(range=[bottom - 0.01 * top, 1.04 * top]))


def draw_cash_flows(
    view: PlanView, sources: pd.DataFrame, lines: pd.DataFrame, periods: Array
) -> go.Figure:
    """Draw a bar of income by source for each of some periods, and lines of spending."""
    figure = go.Figure()
    colours = [*_INCOME_COLOURS[: sources.shape[1] - (not lines.empty)], BLUE]
    for (name, amounts), colour in zip(sources.items(), colours):
        marker = {"color": colour, "line_width": 0}
        figure.add_bar(x=periods, y=amounts, name=format_chart_label(name), marker=marker)
    for (name, amounts), colour in zip(lines.items(), (INK, AMBER)):
        is_due = lines.iloc[:, 0] > 0
        style = {"line": {"color": colour, "width": 2, "shape": "hvh"}, "marker_size": 4}
        figure.add_scatter(
            x=periods, y=amounts.where(is_due), name=name, mode="lines+markers", **style
        )
    axis = make_period_axis(view.labels, periods[-1], "Start", np.append(0, periods[:-1]))
    figure.update_layout(barmode="stack", xaxis=axis, hovermode="x unified", showlegend=True)
    return _finish(view, figure)


def _finish(view: PlanView, figure: go.Figure) -> go.Figure:
    """Style a figure that stands under a heading, and so needs no title."""
    currency = format_chart_label(view.client.currency)
    figure.update_yaxes(title=currency or None, hoverformat=",.4~r")
    return apply_style(figure, "", height=310).update_layout(margin_t=10)
