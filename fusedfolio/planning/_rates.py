"""A forecast under an economy, in which returns follow the expected short rate."""

import math
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from fusedfolio.data import History
from fusedfolio.forecast import (
    Economy,
    Forecast,
    ImpliedMeans,
    LongRunMeans,
    RateForecast,
    find_bills,
    is_dated,
    is_deposit,
    measure_recent_rate,
)
from fusedfolio.request import Request

_N_PATHS = 2_000  # from which the risk of inflation is measured
_OWN_VIEW = 0.005  # a year: a prior that moves bills so far from their average has a view on them
_WHOLE_HISTORY = 0.9  # the share of the rows that bills need, to measure premiums against


class _Reference(NamedTuple):
    """An asset whose forecast stands for the short rate in the other assets' forecasts."""

    place: int  # among the investable assets
    share: float  # of the others' forecasts that is a premium over it


def add_economy(forecast: Forecast, request: Request, history: History) -> Forecast:
    """Return the forecast with the request's economy, starting from today's short rate.

    Cash earns the expected rate, and bills move to it from their recent returns. The other assets
    keep their premiums over it. Returns that the user stated stay as they are.
    """
    calendar = request.calendar
    edges = forecast.find_edges(calendar.n_periods, calendar.years)
    years = np.diff(edges)
    with np.errstate(divide="ignore"):  # a total loss stays one
        logs = np.log1p(forecast.expand_returns(calendar.n_periods)) / years[:, None]
    bills = find_bills(cast(Economy, request.economy), forecast, history, calendar.rows_per_year)
    recent = _measure_bills(request, forecast, history, {i: logs[0, i] for i in bills})
    rates = _start_rates(request, bills, [recent.get(i, logs[0, i]) for i in bills])
    expected = rates.average_rates(edges)
    shift = np.zeros(calendar.n_periods)
    if not _has_views(request, forecast):
        reference = _find_reference(request, forecast, history, bills)
        if reference is not None:
            shift = reference.share * (expected - logs[:, reference.place])
    logs[:, : forecast.n_risky] += shift[:, None]
    for i, rate in recent.items():
        logs[:, i] = expected + (rate - rates.start) * rates.average_fading(edges)
    if forecast.has_cash:
        logs[:, -1] = expected
    index = forecast.index_growth
    return replace(
        forecast,
        returns=np.expm1(logs * years[:, None]),
        index_growth=None if index is None else index * np.exp(shift * years),
        rates=rates,
    )


def add_inflation_risk(forecast: Forecast, request: Request) -> Forecast:
    """Return the forecast with the risk that tells Linked from Cash, if Linked is offered.

    Against indexed needs Linked is riskless, and all else is exposed to inflation. Against fixed
    ones it is the other way round. A year's surprise would understate that risk, since inflation
    persists, so it is the variance that builds up over the horizon, per period.
    """
    if not forecast.has_linked:
        return forecast
    calendar = request.calendar
    edges = forecast.find_edges(calendar.n_periods, calendar.years)
    rates = cast(RateForecast, forecast.rates)
    surprises = rates.draw_surprises(edges, _N_PATHS, np.random.default_rng(0))
    logs = np.log(surprises.prices[1:])
    is_exposed = np.arange(len(forecast.investable)) == forecast.n_risky
    if not _has_fixed_needs(request):
        logs -= np.cumsum(np.log(surprises.cash), axis=0)
        is_exposed = ~is_exposed
    variance = np.mean(logs.var(axis=1) / edges[1:]) * calendar.years
    return replace(forecast, inflation_exposures=math.sqrt(variance) * is_exposed)


def _has_fixed_needs(request: Request) -> bool:
    """Tell whether there are floors, goals or withdrawals, and none is in today's money."""
    withdrawals = [flow for flow in request.flows if flow.amount < 0]
    is_indexed = any(flow.indexed for flow in withdrawals) or any(
        goal.indexed for goal in request.goals
    )
    return not is_indexed and bool(withdrawals or request.own_floors.any())


def _are_all_stated(request: Request, forecast: Forecast) -> bool:
    """Tell whether every expected return is the user's own, and none is estimated from the rows."""
    means = request.forecast_config.mu_estimator
    return forecast.is_assumed or is_dated(means) or request.views is not None


def _has_views(request: Request, forecast: Forecast) -> bool:
    """Tell whether any expected return is the user's own, as in a prior with views."""
    has_prior = request.forecast_config.prior_estimator is not None
    return _are_all_stated(request, forecast) or (has_prior and forecast.prior_years > 0)


def _measure_bills(
    request: Request, forecast: Forecast, history: History, forecasts: dict[int, float]
) -> dict[int, float]:
    """Return the recent rates of the bills on which the user has no view, given their forecasts."""
    if _are_all_stated(request, forecast):
        return {}
    rows_per_year = request.calendar.rows_per_year
    lowest = math.log1p(cast(Economy, request.economy).min_rate)
    recent = {}
    for i, rate in forecasts.items():
        returns = history.values[:, forecast.investable[i]]
        average = math.log1p(np.nanmean(returns)) * rows_per_year
        if not _has_views(request, forecast) or abs(rate - average) < _OWN_VIEW:
            recent[i] = max(measure_recent_rate(returns, rows_per_year), lowest)
    return recent


def _find_reference(
    request: Request, forecast: Forecast, history: History, bills: tuple[int, ...]
) -> _Reference | None:
    """Return the asset that the forecast's premiums are over, if there is one.

    The whole gap to bills that span the history is a premium. An average of past returns less
    today's rate is none: taking it for one would make stocks earn more for ever because cash earns
    little today. Then only the forecast's long-run part, which was built on that rate, moves.
    """
    means = request.forecast_config.mu_estimator
    rows_per_year = request.calendar.rows_per_year
    if not isinstance(means, ImpliedMeans):
        n_quoted = np.isfinite(history.values[:, forecast.investable]).sum(axis=0)
        for i in bills:
            spans_history = n_quoted[i] >= _WHOLE_HISTORY * n_quoted.max()
            if spans_history and not is_deposit(forecast, history, i, rows_per_year):
                return _Reference(i, 1.0)
    if not (isinstance(means, LongRunMeans) and means.risk_free is None):
        return None
    years = 0 if isinstance(means, ImpliedMeans) else forecast.rows / rows_per_year
    share = means.prior_years / (years + means.prior_years)
    if forecast.has_cash:
        return _Reference(len(forecast.investable) - 1, share)
    return _Reference(bills[0], share) if bills else None


def _start_rates(request: Request, bills: tuple[int, ...], today: list[float]) -> RateForecast:
    """Return where inflation and the short rate start and tend to, given the bills' rates today.

    With no inflation stated, today's rate is taken for the usual one.
    """
    economy = cast(Economy, request.economy)
    inflation = math.log1p(request.calendar.inflation)
    usual = inflation + math.log1p(economy.usual_real_rate)
    start = today[0] if today else usual
    if request.cash_rate is not None:
        start = math.log1p(request.cash_rate)
    recent = economy.recent_inflation
    return RateForecast(
        economy=economy,
        start=start,
        usual=usual if inflation else start,
        unusual_inflation=0.0 if recent is None else math.log1p(recent) - inflation,
        bills=bills,
    )
