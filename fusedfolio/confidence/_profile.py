"""A risk profile as a cap on each period's volatility, and the frontier up to that cap."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import cast

import numpy as np
import scipy

from fusedfolio._errors import InfeasibleError, format_message
from fusedfolio._validation import Array
from fusedfolio.confidence._frontier import Frontier, simulate_returns
from fusedfolio.confidence._glide_paths import compute_standard_error
from fusedfolio.forecast import ForecastScenarios, Scenarios
from fusedfolio.planning import Formulation
from fusedfolio.request import RiskProfile
from fusedfolio.simulation import KeptScenarios, measure_drawdowns

ROOM = 0.005  # of a cap: how far the frontier stays below it, so that a plan can spare some trades
_N_PATHS = 20_000
_STREAM = 3
_ERRORS = 2.5  # standard errors above the confidence, at which the fall is measured
_MAX_PORTFOLIOS = 16  # whose tails are compared
_MAX_DOUBLINGS = 6  # of the frontier's reach, where short sales let it go on for ever


def trace_within_profile(formulation: Formulation, target_growth: Array) -> tuple[Frontier, Array]:
    """Return the frontier that ends at the request's profile, and each period's cap."""
    profile = cast(RiskProfile, formulation.request.profile)
    frontier = Frontier.trace(formulation, target_growth)
    caps = np.full(len(target_growth), np.inf)
    if profile.target_volatility is not None:
        caps = profile.target_volatility
        _check_target(caps, frontier.volatilities[:, 0], formulation)
        frontier = _extend(frontier, formulation, caps)
    if profile.max_drawdown is not None:
        cap = _find_volatility(frontier, formulation, profile.max_drawdown, float(caps.max()))
        caps = np.minimum(caps, cap)
    return frontier.truncate(caps * (1 - ROOM)), caps


def _check_target(targets: Array, least: Array, formulation: Formulation) -> None:
    """Refuse a target that is below the least risk on offer."""
    j = int(np.argmax(least - targets))
    if least[j] > targets[j] + 1e-9:
        reachable = math.ceil(1000 * least[j]) / 1000
        template = (
            "{target_volatility} is {:.1%} in period {}, below the least risk on offer, which is "
            "{:.1%}. Raise it to that, or {}."
        )
        message = format_message(template, targets[j], j + 1, reachable, _advise(formulation))
        raise InfeasibleError(message, j + 1, "target_volatility", float(targets[j]), reachable)


def _advise(formulation: Formulation) -> str:
    if formulation.forecast.has_cash:
        return "loosen the limits on the weights"
    return format_message("offer Cash with a {cash_rate}")


def _extend(frontier: Frontier, formulation: Formulation, caps: Array) -> Frontier:
    """Return a frontier that reaches the caps, or else goes as far as the limits allow."""
    for _ in range(_MAX_DOUBLINGS):
        if not (frontier.is_open & (frontier.volatilities[:, -1] < caps)).any():
            break
        frontier = Frontier.trace(formulation, 2 * frontier.growth[:, -1] - frontier.growth[:, 0])
    return frontier


def _find_volatility(
    frontier: Frontier, formulation: Formulation, max_drawdown: float, highest: float
) -> float:
    """Return the volatility at which a year's fall just stays within a limit, at the confidence."""
    lowest = float(frontier.volatilities[:, 0].max())
    highest = min(highest, float(frontier.volatilities[:, -1].max()))

    make_year = lru_cache(1)(partial(_make_year, formulation))

    @cache
    def measure_excess(volatility: float) -> float:
        return _measure_fall(frontier, formulation, volatility, make_year) - max_drawdown

    if measure_excess(highest) <= 0:
        return np.inf
    if (excess := measure_excess(lowest)) > 0:
        reachable = math.ceil(1000 * (max_drawdown + excess)) / 1000
        template = (
            "{max_drawdown} is {:.1%}, but at the {confidence} even the least risky plan may fall "
            "by {:.1%} within a year. Raise it to that, or {}."
        )
        message = format_message(template, max_drawdown, reachable, _advise(formulation))
        raise InfeasibleError(message, 1, "max_drawdown", max_drawdown, reachable)
    return scipy.optimize.brentq(measure_excess, lowest, highest, rtol=2e-3)


def _make_year(formulation: Formulation, period: int) -> Scenarios:
    """Return the scenarios of a year with one period's expected returns."""
    request = formulation.request
    calendar = request.calendar
    n_periods = _count_periods_in_year(formulation)
    whole = formulation.forecast.resize_first_period(1.0, calendar.n_periods)
    scenarios = ForecastScenarios(
        history=formulation.history,
        forecast=replace(whole, returns=whole.returns[[period]], index_growth=None),
        n_periods=n_periods,
        period_length=calendar.period_length,
        rows_per_year=calendar.rows_per_year,
        n_paths=_N_PATHS,
        seed=(request.seed, _STREAM),
    )
    return KeptScenarios(scenarios, n_periods)


def _count_periods_in_year(formulation: Formulation) -> int:
    return max(round(1 / formulation.request.calendar.years), 1)


def _measure_fall(
    frontier: Frontier,
    formulation: Formulation,
    volatility: float,
    make_year: Callable[[int], Scenarios],
) -> float:
    """Return a year's fall at the confidence, in the period that does worst at a volatility."""
    request = formulation.request
    calendar = request.calendar
    capped = frontier.truncate(np.full(calendar.n_periods, volatility))
    reached = capped.volatilities[:, -1]
    returns = capped.growth[:, -1] ** (1 / calendar.lengths)
    j = int(np.argmin(np.where(reached >= (1 - ROOM) * reached.max(), returns, np.inf)))
    n_periods = _count_periods_in_year(formulation)
    investable = formulation.forecast.investable
    scenarios = make_year(j)
    portfolios = _select_distinct(capped.weights[:, -1], j)
    after_fees = portfolios * formulation.share_after_fees[j] ** (1 / calendar.lengths[j])
    after_fees = np.tile(after_fees, (n_periods, 1, 1))
    growth = 1 + simulate_returns(after_fees, investable, scenarios, _N_PATHS)
    confidence = cast(float, request.confidence)
    padded = min(confidence + _ERRORS * compute_standard_error(confidence, _N_PATHS), 1)
    years = np.full(n_periods, calendar.years)

    def measure_portfolio(k: int) -> float:
        held = np.flatnonzero(portfolios[k])
        weights = np.tile(portfolios[k, held], (n_periods, 1))
        falls = measure_drawdowns(growth[:, k], weights, investable[held], years, scenarios)
        return float(np.quantile(falls.max(axis=0), padded))

    # Portfolios of equal volatility differ in their tails, so the worst of those is measured too.
    worst = int(np.quantile(growth.prod(axis=0), 1 - confidence, axis=1).argmin())
    return max(map(measure_portfolio, {0, worst}))


def _select_distinct(weights: Array, first: int) -> Array:
    """Return one period's weights, and then a sample of the others' that differ from them."""
    _, periods = np.unique(weights.round(2), axis=0, return_index=True)
    periods = periods[np.abs(weights[periods] - weights[first]).max(axis=1) > 0.01]
    stride = math.ceil(len(periods) / _MAX_PORTFOLIOS) or 1
    return weights[[first, *periods[::stride]]]
