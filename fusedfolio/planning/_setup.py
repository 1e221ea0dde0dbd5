"""A request applied to some rows: its forecast, and its terms and constraints added up."""

import math
from dataclasses import replace

import numpy as np

from fusedfolio._errors import InputError, format_message
from fusedfolio._validation import Array
from fusedfolio.data import History, drop_safe_assets
from fusedfolio.forecast import (
    OTHER_PRIOR_YEARS,
    Forecast,
    ForecastConfig,
    LongRunMeans,
    Views,
    change_means,
    estimate_forecast,
)
from fusedfolio.planning._rates import add_economy, add_inflation_risk
from fusedfolio.problem import Problem, Solution
from fusedfolio.request import (
    IndexTracking,
    MarketImpact,
    ProblemBuilder,
    ProblemPart,
    Request,
    Solver,
    find_part,
)

_MAX_GROWTH = 1e150  # a risk is its square, and must not overflow


def make_forecast(request: Request, history: History) -> Forecast:
    """Return the forecast that a request asks for. No estimator sees its safe assets."""
    config = request.forecast_config
    calendar = request.calendar
    means = config.mu_estimator
    if (
        request.cash_rate is not None
        and isinstance(means, LongRunMeans)
        and means.risk_free is None
    ):
        means = change_means(means, risk_free=math.log1p(request.cash_rate))
        config = replace(config, mu_estimator=means)
    rows = drop_safe_assets(history)
    forecast = _estimate(rows, config, request.views)
    if find_part(request, IndexTracking) and not config.over_index:  # the odds need both risks
        active = estimate_forecast(rows, replace(config, over_index=True))
        forecast = replace(forecast, active_covariances=active.covariances)
    if rows is not history:
        safe_returns = request.safe_rates.compute_returns(calendar.years)
        forecast = forecast.add_safe_assets(len(rows.assets), safe_returns)
    if calendar.first_period != 1:
        forecast = forecast.resize_first_period(calendar.first_period, calendar.n_periods)
    if request.economy is not None and request.economy_role == "plan":
        forecast = add_inflation_risk(add_economy(forecast, request, history), request)
    return forecast


def _estimate(history: History, config: ForecastConfig, views: Views | None) -> Forecast:
    """Return the history's forecast, with the user's views in place of its returns."""
    with np.errstate(over="ignore"):
        forecast = estimate_forecast(history, config)
    if views is None:
        check_growth(forecast.returns)
        return forecast
    returns = views.select(history, forecast.investable)
    return replace(forecast, returns=returns, prior_years=OTHER_PRIOR_YEARS, no_signal=())


def add_parts(
    request: Request, history: History, forecast: Forecast, previous_weights: Array
) -> ProblemBuilder:
    """Let every term and constraint of a request add itself to a new problem."""
    calendar = request.calendar
    returns = forecast.expand_returns(calendar.n_periods)
    builder = ProblemBuilder(history, forecast.investable, calendar, returns, previous_weights)
    builder.factors = forecast.factors
    builder.wealth = request.position.wealth
    builder.payments = request.by_period
    builder.variances = _find_own_variances(request, history, forecast)
    for part in request.parts:
        if isinstance(part, ProblemPart):
            part.add_to(builder)
    return builder


def _find_own_variances(request: Request, history: History, forecast: Forecast) -> Array:
    """Return the assets' variances over a period. Impact needs them, and not those of X − y."""
    config = request.forecast_config
    if not config.over_index or find_part(request, MarketImpact) is None:
        return forecast.covariances.variances[0]
    whole = estimate_forecast(history, replace(config, over_index=False))
    return whole.covariances.variances[0]


def solve_from(solver: Solver, problem: Problem, warm_start: Solution | None) -> Solution:
    """Solve a problem, starting from an earlier solution if that has the same shape."""
    if warm_start is not None and warm_start.holdings.shape == problem.returns.shape:
        return solver.solve(problem, warm_start)
    return solver.solve(problem)


def check_growth(growth: Array) -> Array:
    """Return returns or floors by period, unless they are too large to compute with."""
    is_small = growth < _MAX_GROWTH
    if not is_small.all():
        message = (
            "By period {:,}, wealth would grow over {:g}-fold, which is too much to compute with. "
            "Lower {n_periods} or {period_length}, which counts rows."
        )
        raise InputError(format_message(message, np.argwhere(~is_small)[0, 0] + 1, _MAX_GROWTH))
    return growth
