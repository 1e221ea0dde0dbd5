"""Pictures of a plan and of its review, as plotly figures."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from fusedfolio.estimator import Estimator, as_fit, get_any_plan, get_plan
from fusedfolio.planning import Plan
from fusedfolio.reporting._period_labels import PeriodLabels, build_period_labels
from fusedfolio.reporting._style import PALETTE
from fusedfolio.reporting.charts import (
    draw_holdings,
    draw_trades,
    draw_visible_wealth,
    draw_wealth,
    make_period_axis,
)
from fusedfolio.reviewing import Review


def plot_wealth(model: Estimator, odds: pd.DataFrame | None = None) -> go.Figure:
    """Plot expected wealth, the target and the floors; given the odds, the median and its band.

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
    return draw_wealth(get_plan(model), odds, build_period_labels(as_fit(model)))


def plot_holdings(model: Estimator, most: int = 12) -> go.Figure:
    """Plot each period's weights: the `most` largest holdings, and the others together.

    Parameters
    ----------
    model : either estimator, or a Pipeline or search that ends in one
        Fitted.
    most : int, default 12
        How many assets are named.

    Returns
    -------
    plotly Figure
    """
    return draw_holdings(get_any_plan(model), _find_labels(model), most)


def plot_trades(model: Estimator, most: int = 12) -> go.Figure:
    """Plot each period's purchases (up) and sales (down): in money, or for a book as weights.

    Parameters
    ----------
    model : either estimator, or a Pipeline or search that ends in one
        Fitted.
    most : int, default 12
        How many assets are named.

    Returns
    -------
    plotly Figure
    """
    return draw_trades(get_any_plan(model), _find_labels(model), most)


def draw_review(review: Review) -> go.Figure:
    """Draw the saved plan's band up to the next date, with the wealth that came about."""
    plan = get_plan(review.saved)
    labels = build_period_labels(as_fit(review.saved))
    figure = draw_visible_wealth(plan, review.saved_odds, labels)
    last = int(review.elapsed) + 2
    for trace in figure.data:
        n_shown = int((np.array(trace.x) <= last).sum())
        trace.update(x=trace.x[:n_shown], y=trace.y[:n_shown])
    times = np.linspace(0, review.elapsed, len(review.path) + 1).tolist()
    path = [plan.request.position.wealth, *review.path]
    ink = {"color": PALETTE[9]}
    figure.add_scatter(x=times, y=path, name="If followed", line=ink | {"width": 1.5})
    today = {"x": times[-1:], "y": [review.position.wealth]}
    figure.add_scatter(name="Today", mode="markers", marker=ink | {"size": 11}, **today)
    figure.update_xaxes(
        make_period_axis(labels, min(last, len(plan.floors)), "End"), overwrite=True
    )
    figure.update_xaxes(range=None, autorange=True)
    return figure.update_yaxes(range=None, autorange=True).update_layout(hovermode="closest")


def _find_labels(model: Estimator) -> PeriodLabels | None:
    """Return the calendar of a plan. A trading plan has none."""
    is_dated = isinstance(get_any_plan(model), Plan)
    return build_period_labels(as_fit(model)) if is_dated else None
