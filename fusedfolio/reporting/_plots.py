"""Pictures of fitted objects, as plotly figures."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from fusedfolio.estimator import Estimator, FusedLassoMultiPeriod, get_fitted_planner, get_plan
from fusedfolio.evaluation import TauSearchCV, get_parameter_values
from fusedfolio.planning import Plan
from fusedfolio.reporting._calendar import calendar_of
from fusedfolio.reporting._document import format_count, format_rate
from fusedfolio.reporting._style import AMBER, BLUE, GREEN, GREY, PALETTE, RED, apply_style, text
from fusedfolio.reviewing import Review
from fusedfolio.simulation import BacktestResult

_MOST_TICKS = 6
_BANDS = (("q05", "q95", "9 in 10 simulated paths", 0.1), ("q25", "q75", "Half of the paths", 0.2))
_GRID_PANELS = (
    ("risk_ratio", "Risk ratio (high is good)", ".2f", 1),
    ("density", "Density (low is good)", ".1%", -1),
    ("transactions", "Transactions (low is good)", ".1%", -1),
    ("excess_return", "Excess return (high is good)", ".1%", 1),
)


def plot_wealth(model: Estimator, odds: pd.DataFrame | None = None) -> go.Figure:
    """Expected wealth, the target and the floors; with `simulate`'s table, the median and its band.

    Expected wealth and the target are then a click away, in the legend.

    Parameters
    ----------
    model : FusedLassoMultiPeriod, or a Pipeline or search that ends in one
        Fitted.
    odds : DataFrame, optional
        From `simulate`.

    Returns
    -------
    plotly Figure
    """
    plan = get_plan(model)
    dates, figure = list(range(len(plan.floors) + 1)), go.Figure()

    def add(values: Any, name: str, **style: Any) -> None:
        figure.add_scatter(
            x=dates, y=[plan.initial_wealth, *values], name=name, **{"mode": "lines"} | style
        )

    if odds is not None:
        for low, high, name, shade in _BANDS:
            band = {"line_width": 0, "legendgroup": name}
            add(odds[high], name, showlegend=False, **band)
            add(odds[low], name, fill="tonexty", fillcolor=f"rgba(31,95,168,{shade})", **band)
        add(odds["median"], "Middle case", line={"color": BLUE, "width": 3})
        add(odds["q05"], "Bad case", line={"color": AMBER, "width": 2})
        figure.update_yaxes(range=_readable_range(plan, odds))
    shown = {"visible": True if odds is None else "legendonly"}
    add(plan.expected_wealth, "Expected wealth", line={"color": GREEN, "width": 2}, **shown)
    if plan.benchmark_wealth is not None:
        add(plan.benchmark_wealth, "Target", line={"color": GREY, "dash": "dot"}, **shown)
    if (stated := np.flatnonzero(plan.stated_floors)).size:
        at = f"at {format_rate(plan.confidence)}" if plan.confidence else "on average"
        figure.add_scatter(
            x=(stated + 1).tolist(),
            y=plan.own_floors[stated].tolist(),
            name=f"Goal or floor, {at}",
            mode="markers",
            marker={"color": RED, "symbol": "triangle-up", "size": 10 if len(stated) < 40 else 4},
            cliponaxis=False,
        )
    axis = _period_axis(plan, "End of the") | {"range": [0, 1.05 * dates[-1]]}
    figure.update_layout(xaxis=axis, hovermode="x unified")
    return apply_style(figure.update_yaxes(hoverformat=",.6~r"), "Wealth", plan.hindsight, 380)


def _readable_range(plan: Plan, odds: pd.DataFrame) -> list[float]:
    """The good case can be many times the rest, and would flatten them."""
    needed = np.append(plan.stated_floors[plan.stated_floors > 0], plan.initial_wealth)
    low, middle = min(odds["q05"].min(), needed.min()), max(odds["median"].max(), needed.max())
    high = max(odds["q95"].max(), middle)
    high = high if high - middle < 1.5 * (middle - low) else middle + 0.3 * (middle - low)
    margin = 0.04 * (high - low) or 0.01 * high
    return [low - margin, high + margin]


def plot_review(review: Review) -> go.Figure:
    """The saved plan's band up to the next date, with the wealth that came about."""
    plan, path = get_plan(review.saved), review.path
    figure, last = plot_wealth(review.saved, review.saved_odds), int(review.elapsed) + 2
    figure.data = [trace for trace in figure.data if trace.visible != "legendonly"]
    for trace in figure.data:
        shown = int((np.array(trace.x) <= last).sum())
        trace.update(x=trace.x[:shown], y=trace.y[:shown])
    clock = np.linspace(0, review.elapsed, len(path) + 1).tolist()
    ink = {"color": PALETTE[9]}
    figure.add_scatter(
        x=clock, y=[plan.initial_wealth, *path], name="If followed", line=ink | {"width": 1.5}
    )
    figure.add_scatter(
        x=clock[-1:],
        y=[review.position.wealth],
        name="Today",
        mode="markers",
        marker=ink | {"size": 11},
    )
    figure.update_xaxes(_period_axis(plan, "End of the", min(last, len(plan.floors))))
    figure.update_xaxes(range=None, autorange=True)
    return figure.update_yaxes(range=None, autorange=True).update_layout(hovermode="closest")


def plot_holdings(model: Estimator, most: int = 12) -> go.Figure:
    """Each period's shares of wealth: the `most` largest holdings, and the others together.

    Parameters
    ----------
    model : FusedLassoMultiPeriod, or a Pipeline or search that ends in one
        Fitted.
    most : int, default 12
        How many assets are named.

    Returns
    -------
    plotly Figure
    """
    planner, plan = get_fitted_planner(model), get_plan(model)
    shares = pd.DataFrame(
        plan.shares,
        planner.plan_.index,
        planner.plan_.columns,
    )
    figure = _stacked(
        shares, _ranked(planner)[:most], _period_axis(plan, "Start of the")
    ).update_yaxes(tickformat=".0%", hoverformat=".1%")
    return apply_style(figure, "Holdings, as shares of wealth", plan.hindsight, 380)


def plot_trades(model: Estimator, most: int = 12) -> go.Figure:
    """The money bought (up) and sold (down) at the start of each period.

    Parameters
    ----------
    model : FusedLassoMultiPeriod, or a Pipeline or search that ends in one
        Fitted.
    most : int, default 12
        How many assets are named.

    Returns
    -------
    plotly Figure
    """
    planner, plan = get_fitted_planner(model), get_plan(model)
    trades = planner.trades_.assign(
        **{
            name: [-money] + [0] * (len(planner.trades_) - 1)
            for name, money in planner.sold_.items()
        }
    )
    figure = _stacked(
        trades, _ranked(planner)[:most], _period_axis(plan, "Start of the")
    ).update_yaxes(hoverformat=",.6~r")
    return apply_style(figure, "Purchases and sales", plan.hindsight, 380)


def plot_tau_grid(search: TauSearchCV) -> go.Figure:
    """M1 to M4 over a fitted `TauSearchCV`'s grid, darker being better, with its choice framed.

    Where other parameters were searched too, they are held at the chosen values.

    Parameters
    ----------
    search : TauSearchCV
        Fitted.

    Returns
    -------
    plotly Figure
    """
    table, best = _tau_plane(search), getattr(search, "best_index_", None)
    titles = [title.replace(" (", "<br>(") for _, title, *_ in _GRID_PANELS]
    spacing = {"horizontal_spacing": 0.04, "vertical_spacing": 0.22}
    figure = make_subplots(2, 2, subplot_titles=titles, shared_yaxes=True, **spacing)
    for k, (metric, _, form, sign) in enumerate(_GRID_PANELS):
        grid, place = (
            table.pivot(index="τ1", columns="τ2", values=metric),
            {"row": k // 2 + 1, "col": k % 2 + 1},
        )
        figure.add_trace(_heatmap(grid, form, sign), **place)
        if best is not None:
            x, y = (
                grid.columns.get_loc(table.at[best, "τ2"]),
                grid.index.get_loc(table.at[best, "τ1"]),
            )
            frame = {"x0": x - 0.5, "x1": x + 0.5, "y0": y - 0.5, "y1": y + 0.5}
            figure.add_shape(line={"color": AMBER, "width": 3}, **frame, **place)
    figure.update_xaxes(type="category", title={"text": "τ2", "standoff": 4})
    figure.update_yaxes(type="category").update_yaxes(title="τ1", col=1)
    figure = apply_style(figure, "The τ grid", "hindsight" in table.index.name, 600)
    return figure.update_annotations(font_size=12).update_layout(margin_t=90)


def plot_backtest(
    result: BacktestResult, others: dict[str, BacktestResult] | None = None
) -> go.Figure:
    """Wealth and drawdown, beside 1/n, the index and any `others`, with the floors as planned.

    Parameters
    ----------
    result : BacktestResult
        The strategy's.
    others : dict of BacktestResult, optional
        Further strategies, by name.

    Returns
    -------
    plotly Figure
    """
    figure = make_subplots(2, 1, shared_xaxes=True, row_heights=[0.68, 0.32], vertical_spacing=0.05)
    colours = iter([c for c in PALETTE if c not in (BLUE, RED)] * 10)
    for name, each in ({"plan": result} | (others or {}) | result.benchmarks).items():
        line = (
            {"color": BLUE, "width": 2} if each is result else {"color": next(colours), "width": 1}
        )
        for row, series in enumerate((each.wealth, each.drawdown), 1):
            shared = {
                "name": text(name),
                "legendgroup": name,
                "showlegend": row == 1,
                "mode": "lines",
            }
            figure.add_scatter(
                x=_dates(series.index), y=series.to_numpy(), line=line, row=row, col=1, **shared
            )
    if len(floors := result.floors) and len(floors := floors[floors["floor"] > 0]):
        marker = {"color": RED, "symbol": "triangle-up", "size": 7}
        figure.add_scatter(
            x=_dates(floors.index),
            y=floors["floor"],
            name="Floor as planned",
            mode="markers",
            marker=marker,
        )
    figure.update_yaxes(title="Wealth", row=1).update_yaxes(
        title="Drawdown", tickformat=".0%", row=2
    )
    return apply_style(
        figure.update_layout(hovermode="x unified"), "Wealth and drawdown", result.hindsight, 520
    )


def plot_frontier(table: pd.DataFrame) -> go.Figure:
    """Return against volatility, with each plan's number of holdings.

    Parameters
    ----------
    table : DataFrame
        From `frontier`.

    Returns
    -------
    plotly Figure
    """
    notes = [
        f"{table.columns[0]} {value:.3g}, {format_count(n, 'holding')}"
        for value, n in zip(table.iloc[:, 0], table["holdings"])
    ]
    figure = go.Figure(
        go.Scatter(x=table["volatility"], y=table["return"], text=notes, mode="lines+markers")
    )
    figure.update_xaxes(title="Volatility a year", tickformat=".0%", hoverformat=".1%")
    figure.update_yaxes(title="Expected return a year", tickformat=".0%", hoverformat=".1%")
    return apply_style(figure, "The frontier", "hindsight" in str(table.index.name))


def _tau_plane(search: TauSearchCV) -> pd.DataFrame:
    """The candidates that differ from the chosen one in τ alone."""
    table, results = search.results_table(), search.cv_results_
    table["τ1"], table["τ2"] = (
        get_parameter_values(results, "tau1"),
        get_parameter_values(results, "tau2"),
    )
    rest = [
        {k: v for k, v in p.items() if not k.endswith(("tau1", "tau2"))} for p in results["params"]
    ]
    chosen = repr(rest[getattr(search, "best_index_", 0)])
    return table[[repr(each) == chosen for each in rest]].drop_duplicates(["τ1", "τ2"])


def _heatmap(grid: pd.DataFrame, form: str, sign: int) -> go.Heatmap:
    return go.Heatmap(
        z=grid.replace(np.inf, np.nan).to_numpy().tolist(),
        x=[f"{tau:.3g}" for tau in grid.columns],
        y=[f"{tau:.3g}" for tau in grid.index],
        texttemplate=f"%{{z:{form}}}" if len(grid.columns) <= 6 else None,
        hovertemplate=f"τ1 %{{y}}, τ2 %{{x}}: %{{z:{form}}}<extra></extra>",
        colorscale=["#eef3fa", BLUE][::sign],
        showscale=False,
    )


def _ranked(planner: FusedLassoMultiPeriod) -> list[Any]:
    """The assets by size, in one order for all pictures so that each keeps its colour."""
    sizes = planner.plan_.abs().sum() + planner.trades_.abs().sum()
    return list(sizes[sizes > 1e-6 * sizes.max()].sort_values(ascending=False, kind="stable").index)


def _stacked(table: pd.DataFrame, named: list[Any], axis: dict[str, Any]) -> go.Figure:
    periods, rest = list(table.index), table.drop(columns=named)
    figure = go.Figure([go.Bar(x=periods, y=table[a].tolist(), name=text(a)) for a in named])
    rest = rest.loc[:, rest.abs().max() > 1e-6 * table.abs().max(axis=None)]
    if rest.size:
        name = format_count(rest.shape[1], "other")
        shared = {"name": name, "legendgroup": name, "marker_color": GREY, "opacity": 0.45}
        for part, shown in ((rest.clip(lower=0), True), (rest.clip(upper=0), False)):
            figure.add_bar(x=periods, y=part.sum(axis=1).tolist(), showlegend=shown, **shared)
    layout = {"barmode": "relative", "xaxis": axis, "showlegend": True}
    return figure.update_traces(marker_line_width=0).update_layout(layout)


def _period_axis(plan: Plan, when: str, last: int | None = None) -> dict[str, Any]:
    """Periods, labelled by the calendar."""
    calendar, m = calendar_of(plan), last or len(plan.floors)
    periods = calendar.shown(m)
    ticks = periods[::-1][:: -(-len(periods) // _MOST_TICKS)][::-1]
    names = dict(zip(map(str, range(1, m + 1)), calendar.labels(np.arange(1, m + 1))))
    title = f"{when} {calendar.period}"
    return {"title": title, "tickvals": ticks.tolist(), "labelalias": names | {"0": "start"}}


def _dates(index: pd.Index) -> pd.Index:
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
