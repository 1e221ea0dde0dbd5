"""From rows of returns to each period's expected returns and covariance."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd
from skfolio.moments import EmpiricalMu
from sklearn.base import BaseEstimator, clone

from fusedfolio._errors import InputError, Parameter, ShortHistoryError, listing, phrase
from fusedfolio._validation import Array, fingerprint, wrong
from fusedfolio.data import History, complete, digestible, exclusions, quoted_rows
from fusedfolio.forecast._forecast import OTHER_PRIOR_YEARS, Forecast
from fusedfolio.forecast._long_run import LongRunMu
from fusedfolio.forecast._shrinkage import ConstantCorrelationShrinkage, shrink
from fusedfolio.problem import Covariances, DenseCovariance, FactorCovariance


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """All that an estimate depends on, besides the rows."""

    hindsight_periods: int  # 0: one forecast for all periods
    period_length: int
    rows_per_year: int
    min_history: int | None
    with_index: bool
    covariance_estimator: BaseEstimator | None
    mu_estimator: BaseEstimator | None

    @cached_property
    def key(self) -> Hashable:
        """Equal for recipes that estimate alike."""
        estimators = (self.covariance_estimator, self.mu_estimator)
        rest = replace(self, covariance_estimator=None, mu_estimator=None)
        return rest, None if estimators == (None, None) else fingerprint(estimators)


def estimate(history: History, recipe: Recipe) -> Forecast:
    """Forecast from all rows, or with hindsight take each period's own block of them.

    The estimate is made once for all the plans that share these rows and this recipe.
    """
    return history.cached(recipe.key, lambda: _estimate(history, recipe))


def _estimate(history: History, recipe: Recipe) -> Forecast:
    values, index = history.values, history.index_returns() if recipe.with_index else None
    if not (quoted := quoted_rows(values)).all():
        values, index = values[quoted], None if index is None else index[quoted]
    left_out = _left_out(values, recipe)
    offered = np.delete(np.arange(values.shape[1]), list(left_out))
    if not offered.size:
        reasons = listing(f"{history.assets[i]} ({why})" for i, why in left_out.items())
        raise ShortHistoryError(
            phrase("No asset can be held: {}. Give more rows, or lower {min_history}.", reasons)
        )
    blocks, names = _blocks(values, recipe), history.assets[offered]
    blocks = blocks[..., offered] if left_out else blocks
    if recipe.hindsight_periods:
        returns = np.nanprod(1 + blocks, axis=1) - 1
        growth = None if index is None else np.prod(1 + _blocks(index, recipe), axis=1)
    else:
        means, index_mean = _means(blocks[0], index, names, recipe)
        returns = (1 + means[None]) ** recipe.period_length - 1
        growth = None if index_mean is None else (1 + index_mean) ** recipe.period_length
    covariances = _row_covariances(blocks, names, recipe).scaled(recipe.period_length)
    return Forecast(
        offered=offered,
        left_out=left_out,
        returns=returns,
        covariances=covariances,
        index_growth=growth,
        rows=len(values),
        prior_years=prior_years(recipe.mu_estimator),
    )


def _left_out(values: Array, recipe: Recipe) -> dict[int, str]:
    left_out = exclusions(values, recipe.min_history, recipe.rows_per_year)
    if not recipe.hindsight_periods:
        return left_out
    most_missing = min(recipe.period_length / 2, recipe.period_length - 2)
    sparse = (np.isnan(_blocks(values, recipe)).sum(axis=1) > most_missing).any(axis=0)
    return dict.fromkeys(np.flatnonzero(sparse).tolist(), "misses a period") | left_out


def _blocks(values: Array, recipe: Recipe) -> Array:
    m, length = recipe.hindsight_periods, recipe.period_length
    if not m:
        return values[None]
    if length < 2:
        raise InputError(
            phrase("Hindsight needs {period_length} of at least 2 to estimate a covariance.")
        )
    if len(values) < m * length:
        needs = f"Hindsight over {m} periods of {length} rows needs {m * length} rows"
        raise ShortHistoryError(
            phrase(
                "{}, but {X} has {}. Give more, or lower {n_periods} or {period_length}.",
                needs,
                len(values),
            )
        )
    return values[-m * length :].reshape(m, length, *values.shape[1:])


def _means(
    rows: Array, index: Array | None, names: pd.Index, recipe: Recipe
) -> tuple[Array, Array | None]:
    """The assets' and the index's expected returns per row."""
    index_mean = None if index is None else index.mean(keepdims=True)
    if recipe.mu_estimator is None:
        return complete(rows).mean(axis=0), index_mean
    estimator = clone(recipe.mu_estimator)
    if not isinstance(estimator, LongRunMu):
        return _fitted(estimator, rows, names, "mu_estimator", "mu_"), index_mean
    estimator.rows_per_year = estimator.rows_per_year or recipe.rows_per_year
    means = _fitted(estimator, rows, names, "mu_estimator", "mu_")
    if index is not None:  # its sample mean, beside shrunk assets, would force leverage
        index_mean = estimator.set_params(risk_free=estimator.risk_free_).fit(index[:, None]).mu_
    return means, index_mean


def prior_years(estimator: BaseEstimator | None) -> float:
    if estimator is None or (type(estimator) is EmpiricalMu and estimator.window_size is None):
        return 0.0
    return float(estimator.prior_years) if isinstance(estimator, LongRunMu) else OTHER_PRIOR_YEARS


def _row_covariances(blocks: Array, names: pd.Index, recipe: Recipe) -> Covariances:
    estimator = recipe.covariance_estimator
    if estimator is None or type(estimator) is ConstantCorrelationShrinkage:
        diagonals, loadings, weights, *_ = zip(*(shrink(complete(block)) for block in blocks))
        return FactorCovariance(diagonals, loadings, weights)
    estimator = clone(estimator)
    if "store_precision" in estimator.get_params():  # an inverse that nobody would read
        estimator.set_params(store_precision=False)
    fitted = [_fitted(estimator, b, names, "covariance_estimator", "covariance_") for b in blocks]
    try:
        return DenseCovariance(fitted)
    except InputError as error:
        raise ShortHistoryError(
            phrase("{covariance_estimator} fails on these rows. {}", error)
        ) from None


def _fitted(
    estimator: BaseEstimator, rows: Array, names: pd.Index, parameter: str, attribute: str
) -> Array:
    X = pd.DataFrame(digestible(rows, estimator), columns=list(map(str, names)), copy=True)
    cast(Any, estimator).fit(X)
    if not hasattr(estimator, attribute):
        raise wrong(parameter, f"must set {attribute} when fitted; {estimator!r} does not.")
    estimated = np.array(getattr(estimator, attribute), dtype=np.float64)
    if not np.isfinite(estimated).all():
        own = np.diag(estimated) if estimated.ndim == 2 else estimated
        assets = listing(names[~np.isfinite(own)]) or "some pairs of assets"
        raise ShortHistoryError(
            phrase(
                "{} gives no number for {} from {} rows. Give more rows, or raise {min_history}.",
                Parameter(parameter),
                assets,
                len(rows),
            )
        )
    return estimated
