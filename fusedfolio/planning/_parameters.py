"""The parameters that both estimators have."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from sklearn.base import BaseEstimator, clone

from fusedfolio._errors import InputError, Parameter, format_list, format_message
from fusedfolio._validation import (
    Array,
    check_count,
    check_number,
    check_optional_count,
    invalid_parameter,
)
from fusedfolio.data import ByAsset, History, align_to_assets, as_named_items, drop_cash
from fusedfolio.forecast import (
    OTHER_PRIOR_YEARS,
    DatedMu,
    Forecast,
    ForecastConfig,
    LongRunMu,
    Views,
    estimate_forecast,
)
from fusedfolio.planning._floors import in_range
from fusedfolio.problem import Problem, Solution
from fusedfolio.solver import SplitBregmanSolver

MAX_PERIODS, MAX_HOLDINGS = 2_000, 1_000_000


class Solver(Protocol):
    def solve(self, problem: Problem, warm_start: Solution | None = None) -> Solution: ...


class Shared(Protocol):
    """`FusedLassoMultiPeriod` describes each."""

    n_periods: int
    rows_per_year: int | None
    covariance_estimator: BaseEstimator | None
    mu_estimator: BaseEstimator | None
    prior_estimator: BaseEstimator | None
    expected_returns: ByAsset | None
    solver: SplitBregmanSolver | None
    min_weights: ByAsset | None
    max_weights: ByAsset | None
    groups: ByAsset | None
    linear_constraints: Iterable[str] | None
    cardinality: int | None
    threshold_long: ByAsset | None
    min_history: int | None


def read_n_periods(value: int, n_assets: int) -> int:
    m = check_count(value, "n_periods")
    if m > MAX_PERIODS or m * n_assets > MAX_HOLDINGS:
        excess = (
            f"{n_assets:,} assets over {m:,} periods exceed the limits of {MAX_PERIODS:,} periods "
            f"and {MAX_HOLDINGS:,} assets × periods."
        )
        raise InputError(format_message("{} Lower {n_periods}, or keep fewer assets.", excess))
    return m


def read_recipe(given: Shared, period_length: int, year: int) -> ForecastConfig:
    """Of a forecast with no index."""
    if given.prior_estimator is not None:
        for other in ("mu_estimator", "covariance_estimator"):
            if not isinstance(getattr(given, other), DatedMu | None):
                raise invalid_parameter(
                    other,
                    format_message("has no use beside {prior_estimator}. Put it inside that."),
                )
    return ForecastConfig(
        hindsight_periods=0,
        period_length=period_length,
        rows_per_year=year,
        min_history=check_optional_count(given.min_history, "min_history"),
        with_index=False,
        covariance_estimator=_estimator(given.covariance_estimator, "covariance_estimator"),
        mu_estimator=_estimator(given.mu_estimator, "mu_estimator"),
        prior_estimator=_estimator(given.prior_estimator, "prior_estimator"),
    )


def forecast_of(history: History, recipe: ForecastConfig, views: Views | None) -> Forecast:
    if history.cash_rate is not None:
        return _with_cash(history, recipe, views, history.cash_rate)
    with np.errstate(over="ignore"):
        forecast = estimate_forecast(history, recipe)
    if views is None:
        in_range(forecast.returns)
        return forecast
    return replace(
        forecast, returns=views.of(history, forecast.offered), prior_years=OTHER_PRIOR_YEARS
    )


def _with_cash(
    history: History, recipe: ForecastConfig, views: Views | None, cash_rate: float
) -> Forecast:
    """No estimator sees Cash. Its rate is the long-run forecast's riskless one."""
    if isinstance(means := recipe.mu_estimator, LongRunMu) and means.risk_free is None:
        recipe = replace(
            recipe, mu_estimator=clone(means).set_params(risk_free=math.log1p(cash_rate))
        )
    forecast = forecast_of(drop_cash(history), recipe, views)
    interest = (1 + cash_rate) ** (recipe.period_length / recipe.rows_per_year) - 1
    return forecast.with_cash(len(history.assets) - 1, interest)


@dataclass(frozen=True, eq=False)
class PerAsset:
    """One number, or one for each asset by name, so that it outlasts a change of the assets."""

    parameter: str
    value: float | dict[str, float]
    fill: float = 0.0

    def of(self, history: History, offered: Array) -> float | Array:
        if isinstance(self.value, dict):
            return np.array([self.value.get(history.names[i], self.fill) for i in offered])
        return self.value

    def notes(self, history: History) -> list[str]:
        return unknown_names(self.value, self.parameter, history)


def unknown_names(value: Any, parameter: str, history: History) -> list[str]:
    """A note, if a parameter that is given by name has names that match no asset."""
    named = as_named_items(value, parameter)
    if not (named and (unknown := sorted(named.keys() - set(history.names)))):
        return []
    return [
        format_message(
            "{} names {}, which {X} does not have.", Parameter(parameter), format_list(unknown)
        )
    ]


def read_per_asset(
    value: Any, parameter: str, history: History, fill: float = 0.0, signed: bool = False
) -> PerAsset:
    if not isinstance(value, Mapping) and not np.ndim(value):
        return PerAsset(parameter, check_number(value, parameter, signed=signed))
    known, unknown = align_to_assets(value, history.names, history.named, parameter, fill)
    values = dict(zip(history.names, known.tolist())) | unknown
    if not signed and (negative := [name for name, each in values.items() if each < 0]):
        raise invalid_parameter(
            parameter, f"is negative for {format_list(negative)}. Give at least 0."
        )
    return PerAsset(parameter, values, fill)


def read_solver(given: Solver | None) -> Solver:
    if given is None:
        return SplitBregmanSolver()
    if isinstance(given, type) or not hasattr(given, "solve"):
        raise invalid_parameter("solver", f"must be a SplitBregmanSolver(), not {given!r}.")
    return given


def _estimator(given: BaseEstimator | None, parameter: str) -> BaseEstimator | None:
    if given is not None and (isinstance(given, type) or not hasattr(given, "get_params")):
        raise invalid_parameter(
            parameter, f"must be a scikit-learn or skfolio estimator, not {given!r}."
        )
    return given
