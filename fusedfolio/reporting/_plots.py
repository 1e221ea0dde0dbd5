"""Pictures of a search, a backtest and a frontier, as plotly figures."""

from itertools import cycle

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from fusedfolio.evaluation import TauSearchCV, get_parameter_values
from fusedfolio.reporting._format import format_count
from fusedfolio.reporting._style import AMBER, BLUE, PALETTE, RED, apply_style, format_chart_label
from fusedfolio.reporting.charts import as_timestamps
from fusedfolio.simulation import BacktestResult

_GRID_PANELS = (
    ("risk_ratio", "Risk ratio (high is good)", ".2f", 1),
    ("density", "Density (low is good)", ".1%", -1),
    ("transactions", "Transactions (low is good)", ".1%", -1),
    ("excess_return", "Excess return (high is good)", ".1%", 1),
)


def plot_tau_grid(search: TauSearchCV) -> go.Figure:
    """Plot M1 to M4 over a search's grid, darker being better, with its choice framed.

    Where other parameters were searched too, they are held at the chosen values.

    Parameters
    ----------
    search : TauSearchCV
        Fitted.

    Returns
    -------
    plotly Figure
    """
    table = _select_tau_plane(search)
    best = getattr(search, "best_index_", None)
    titles = [title.replace(" (", "<br>(") for _, title, *_ in _GRID_PANELS]
    spacing = {"horizontal_spacing": 0.04, "vertical_spacing": 0.22}
    figure = make_subplots(2, 2, subplot_titles=titles, shared_yaxes=True, **spacing)
    for k, (metric, _, form, sign) in enumerate(_GRID_PANELS):
        grid = table.pivot(index="τ1", columns="τ2", values=metric)
        place = {"row": k // 2 + 1, "col": k % 2 + 1}
        figure.add_trace(_draw_heatmap(grid, form, sign), **place)
        if best is not None:
            x = grid.columns.get_loc(table.at[best, "τ2"])
            y = grid.index.get_loc(table.at[best, "τ1"])
            frame = {"x0": x - 0.5, "x1": x + 0.5, "y0": y - 0.5, "y1": y + 0.5}
            figure.add_shape(line={"color": AMBER, "width": 3}, **frame, **place)
    figure.update_xaxes(type="category", title={"text": "τ2", "standoff": 4})
    figure.update_yaxes(type="category").update_yaxes(title="τ1", col=1)
    figure = apply_style(figure, "The τ grid", "hindsight" in table.index.name, 600)
    return figure.update_annotations(font_size=12).update_layout(margin_t=90)


def plot_backtest(
    result: BacktestResult, others: dict[str, BacktestResult] | None = None
) -> go.Figure:
    """Plot wealth and drawdown beside 1/n, the index and any `others`, with the planned floors.

    With a price index, the strategy's real wealth is drawn too.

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
    colours = cycle(colour for colour in PALETTE if colour not in (BLUE, RED))
    for name, each in ({"plan": result} | (others or {}) | result.benchmarks).items():
        line = (
            {"color": BLUE, "width": 2} if each is result else {"color": next(colours), "width": 1}
        )
        style = {
            "name": format_chart_label(name),
            "legendgroup": name,
            "mode": "lines",
            "line": line,
        }
        for row, series in enumerate((each.wealth, each.drawdown), 1):
            points = {"x": as_timestamps(series.index), "y": series.to_numpy()}
            figure.add_scatter(row=row, col=1, showlegend=row == 1, **points, **style)
    real = result.real_wealth
    if real is not None:
        points = {"x": as_timestamps(real.index), "y": real.to_numpy()}
        figure.add_scatter(
            name="plan, after inflation", line={"color": BLUE, "dash": "dot"}, **points
        )
    floors = result.floors.get("floor", pd.Series(dtype=float))
    if (floors > 0).any():
        floors = floors[floors > 0]
        marker = {"color": RED, "symbol": "triangle-up", "size": 7}
        points = {"x": as_timestamps(floors.index), "y": floors}
        figure.add_scatter(name="Floor as planned", mode="markers", marker=marker, **points)
    figure.update_yaxes(title="Wealth", row=1)
    figure.update_yaxes(title="Drawdown", tickformat=".0%", row=2)
    figure.update_layout(hovermode="x unified")
    return apply_style(figure, "Wealth and drawdown", result.hindsight, 520)


def plot_frontier(table: pd.DataFrame) -> go.Figure:
    """Plot return against volatility, with each plan's number of holdings.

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


def _select_tau_plane(search: TauSearchCV) -> pd.DataFrame:
    """Return the candidates that differ from the chosen one in τ alone."""
    table = search.results_table()
    table["τ1"] = get_parameter_values(search.cv_results_, "tau1")
    table["τ2"] = get_parameter_values(search.cv_results_, "tau2")
    others = [
        repr({name: value for name, value in each.items() if not name.endswith(("tau1", "tau2"))})
        for each in search.cv_results_["params"]
    ]
    chosen = others[getattr(search, "best_index_", 0)]
    return table[[each == chosen for each in others]].drop_duplicates(["τ1", "τ2"])


def _draw_heatmap(grid: pd.DataFrame, form: str, sign: int) -> go.Heatmap:
    """Draw one measure over τ1 and τ2, darker where it is better."""
    return go.Heatmap(
        z=grid.replace(np.inf, np.nan).to_numpy().tolist(),
        x=[f"{tau:.3g}" for tau in grid.columns],
        y=[f"{tau:.3g}" for tau in grid.index],
        texttemplate=f"%{{z:{form}}}" if len(grid.columns) <= 6 else None,
        hovertemplate=f"τ1 %{{y}}, τ2 %{{x}}: %{{z:{form}}}<extra></extra>",
        colorscale=["#eef3fa", BLUE][::sign],
        showscale=False,
    )
