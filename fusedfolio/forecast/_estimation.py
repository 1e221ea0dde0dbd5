"""From rows of returns to each period's expected returns and covariance."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from skfolio.moments import EmpiricalMu
from sklearn.base import BaseEstimator, clone

from fusedfolio._errors import InputError, ShortHistoryError, format_list, format_message
from fusedfolio._validation import Array, hash_parameters
from fusedfolio.data import (
    FROZEN,
    History,
    find_exclusions,
    impute_missing,
    mark_quoted_rows,
    rescale_late_listings,
)
from fusedfolio.forecast._forecast import OTHER_PRIOR_YEARS, Forecast
from fusedfolio.forecast._inner import checked_covariances, estimated, from_prior
from fusedfolio.forecast._long_run import LongRunMu
from fusedfolio.forecast._shrinkage import ConstantCorrelationShrinkage, shrink
from fusedfolio.problem import Covariances, FactorCovariance

_BATCH = 50_000  # returns that are shrunk at once: many for numpy's sake, and few for the cache's


@dataclass(frozen=True, kw_only=True)
class ForecastConfig:
    """All that an estimate depends on, besides the rows."""

    hindsight_periods: int  # 0: one forecast for all periods
    period_length: int
    rows_per_year: int
    min_history: int | None
    with_index: bool
    covariance_estimator: BaseEstimator | None
    mu_estimator: BaseEstimator | None
    prior_estimator: BaseEstimator | None = None

    @cached_property
    def key(self) -> Hashable:
        """Equal for recipes that estimate alike."""
        estimators = (self.covariance_estimator, self.mu_estimator, self.prior_estimator)
        rest = replace(self, covariance_estimator=None, mu_estimator=None, prior_estimator=None)
        return rest, hash_parameters(estimators) if any(
            each is not None for each in estimators
        ) else None


def estimate_forecast(history: History, recipe: ForecastConfig) -> Forecast:
    """Forecast from all rows, or with hindsight take each period's own block of them.

    The estimate is made once for all the plans that share these rows and this recipe.
    """
    return history.cached(recipe.key, lambda: _estimate(history, recipe))


def _estimate(history: History, recipe: ForecastConfig) -> Forecast:
    rows, index = history, history.index_returns() if recipe.with_index else None
    if not (quoted := mark_quoted_rows(history.values)).all():
        rows, index = history.take(np.flatnonzero(quoted)), None if index is None else index[quoted]
    left_out = _left_out(rows, recipe)
    offered = np.delete(np.arange(len(rows.assets)), list(left_out))
    if not offered.size:
        reasons = format_list(f"{history.assets[i]} ({why})" for i, why in left_out.items())
        raise ShortHistoryError(
            format_message(
                "No asset can be held: {}. Give more rows, or lower {min_history}.", reasons
            )
        )
    rows, length = rows.among(offered) if left_out or rows.params else rows, recipe.period_length
    if recipe.hindsight_periods:
        returns, covariances = (
            np.nanprod(1 + _blocks(rows.values, recipe), axis=1) - 1,
            _row_covariances(rows, recipe),
        )
        growth = None if index is None else np.prod(1 + _blocks(index, recipe), axis=1)
    else:
        means, covariances, index_mean = _moments(rescale_late_listings(rows), index, recipe)
        returns = (1 + means[None]) ** length - 1
        growth = None if index_mean is None else (1 + index_mean) ** length
    return Forecast(
        offered=offered,
        left_out=left_out,
        returns=returns,
        covariances=covariances.scaled(length),
        index_growth=growth,
        rows=len(rows.values),
        prior_years=get_prior_years(recipe.prior_estimator or recipe.mu_estimator),
    )


def _left_out(rows: History, recipe: ForecastConfig) -> dict[int, str]:
    left_out = find_exclusions(rows.values, rows.rows, recipe.min_history, recipe.rows_per_year)
    if not recipe.hindsight_periods:
        return left_out
    most_missing = min(recipe.period_length / 2, recipe.period_length - 2)
    sparse = (np.isnan(_blocks(rows.values, recipe)).sum(axis=1) > most_missing).any(axis=0)
    left_out = {i: why for i, why in left_out.items() if why != FROZEN}  # it was held before that
    return dict.fromkeys(np.flatnonzero(sparse).tolist(), "misses a period") | left_out


def _blocks(values: Array, recipe: ForecastConfig) -> Array:
    m, length = recipe.hindsight_periods, recipe.period_length
    if not m:
        return values[None]
    if length < 2:
        raise InputError(
            format_message(
                "Hindsight needs {period_length} of at least 2 to estimate a covariance."
            )
        )
    if len(values) < m * length:
        needs = f"Hindsight over {m} periods of {length} rows needs {m * length} rows"
        raise ShortHistoryError(
            format_message(
                "{}, but {X} has {}. Give more, or lower {n_periods} or {period_length}.",
                needs,
                len(values),
            )
        )
    return values[-m * length :].reshape(m, length, *values.shape[1:])


def _moments(
    rows: History, index: Array | None, recipe: ForecastConfig
) -> tuple[Array, Covariances, Array | None]:
    """Per row: the assets' means and covariance, and the index's mean."""
    if recipe.prior_estimator is not None:
        means, covariances = from_prior(clone(recipe.prior_estimator), rows)
        if recipe.mu_estimator is not None:  # a signal, with the prior as its model of risk
            means = estimated(clone(recipe.mu_estimator), rows, "mu_estimator", "mu_")
        return means, covariances, None
    index_mean = None if index is None else index.mean(keepdims=True)
    estimator = None if recipe.mu_estimator is None else clone(recipe.mu_estimator)
    if isinstance(estimator, LongRunMu):
        estimator.rows_per_year = estimator.rows_per_year or recipe.rows_per_year
    means = (
        impute_missing(rows.values).mean(axis=0)
        if estimator is None
        else estimated(estimator, rows, "mu_estimator", "mu_")
    )
    if isinstance(estimator, LongRunMu) and index is not None:
        # Its sample mean, beside shrunk assets, would force leverage.
        index_mean = estimator.set_params(risk_free=estimator.risk_free_).fit(index[:, None]).mu_
    return means, _row_covariances(rows, recipe), index_mean


def get_prior_years(estimator: BaseEstimator | None) -> float:
    if estimator is None or (type(estimator) is EmpiricalMu and estimator.window_size is None):
        return 0.0
    return float(estimator.prior_years) if isinstance(estimator, LongRunMu) else OTHER_PRIOR_YEARS


def _row_covariances(rows: History, recipe: ForecastConfig) -> Covariances:
    estimator = recipe.covariance_estimator
    if estimator is None or type(estimator) is ConstantCorrelationShrinkage:
        return _shrunk(_blocks(rows.values, recipe))
    estimator = clone(estimator)
    if "store_precision" in estimator.get_params():  # an inverse that nobody would read
        estimator.set_params(store_precision=False)
    blocks = map(rows.take, _blocks(np.arange(len(rows.values)), recipe))
    fitted = [
        estimated(estimator, block, "covariance_estimator", "covariance_") for block in blocks
    ]
    return checked_covariances(fitted, "covariance_estimator")


def _shrunk(blocks: Array) -> FactorCovariance:
    if np.isnan(blocks).any():
        blocks = np.array([impute_missing(block) for block in blocks])
    step = max(_BATCH // blocks[0].size, 1)
    batches = (shrink(blocks[first : first + step]) for first in range(0, len(blocks), step))
    diagonals, loadings, weights, *_ = zip(*(each for batch in batches for each in zip(*batch)))
    return FactorCovariance(diagonals, loadings, weights)
