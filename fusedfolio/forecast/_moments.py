"""From rows of returns to each period's expected returns and covariance."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from fusedfolio._errors import InputError, ShortHistoryError, listing
from fusedfolio._validation import Array
from fusedfolio.data import History, complete, exclusions, quoted_rows
from fusedfolio.forecast._shrinkage import ConstantCorrelationShrinkage, shrink
from fusedfolio.problem import Covariances, DenseCovariance, FactorCovariance

_PAPER_ROWS = 52  # C is a row's covariance times period_length / 52, so the paper's τ carry over


@dataclass(frozen=True)
class Recipe:
    """All that the moments depend on, besides the rows."""

    hindsight_periods: int  # 0: one forecast for all periods
    period_length: int
    rows_per_year: int
    min_history: int | None
    with_index: bool
    covariance_estimator: Any
    mu_estimator: Any


@dataclass(frozen=True, eq=False)
class Moments:
    """A row per period, or one row for all, over the columns in `offered`."""

    offered: Array
    left_out: dict[int, str]
    returns: Array
    covariances: Covariances
    index_growth: Array | None

    @cached_property
    def naive_risks(self) -> Array:
        """The risk of one unit split evenly."""
        return self.covariances.risks(np.full(self.returns.shape, 1 / len(self.offered)))


def estimate_moments(history: History, recipe: Recipe) -> Moments:
    """Forecast from all rows, or with hindsight take each period's own block of them."""
    values, index = history.values, history.index_returns() if recipe.with_index else None
    if not (quoted := quoted_rows(values)).all():
        values, index = values[quoted], None if index is None else index[quoted]
    left_out = exclusions(values, recipe.min_history, recipe.rows_per_year)
    blocks = _blocks(values, recipe)
    if recipe.hindsight_periods:
        sparse = np.isnan(blocks).sum(axis=1) > min(
            recipe.period_length / 2, recipe.period_length - 2
        )
        left_out = (
            dict.fromkeys(np.flatnonzero(sparse.any(axis=0)).tolist(), "misses a period") | left_out
        )
    offered = np.delete(np.arange(values.shape[1]), list(left_out))
    if not offered.size:
        reasons = listing(f"{history.assets[i]} ({why})" for i, why in left_out.items())
        raise ShortHistoryError(
            f"No asset can be held: {reasons}. Give more rows, or lower min_history."
        )
    blocks = blocks[..., offered] if left_out else blocks
    whole, names = [complete(block) for block in blocks], history.assets[offered]
    if recipe.hindsight_periods:
        returns = np.nanprod(1 + blocks, axis=1) - 1
        growth = None if index is None else np.prod(1 + _blocks(index, recipe), axis=1)
    else:
        returns = (1 + _mean(whole[0], names, recipe)[None]) ** recipe.period_length - 1
        growth = None if index is None else (1 + index.mean(keepdims=True)) ** recipe.period_length
    return Moments(offered, left_out, returns, _covariances(whole, names, recipe), growth)


def _blocks(values: Array, recipe: Recipe) -> Array:
    m, length = recipe.hindsight_periods, recipe.period_length
    if not m:
        return values[None]
    if length < 2:
        raise InputError("Hindsight needs period_length of at least 2 to estimate a covariance.")
    if len(values) < m * length:
        raise ShortHistoryError(
            f"Hindsight over {m} periods of {length} rows needs {m * length} rows, but X has "
            f"{len(values)}. Give more, or lower n_periods or period_length."
        )
    return values[-m * length :].reshape(m, length, *values.shape[1:])


def _mean(rows: Array, names: pd.Index, recipe: Recipe) -> Array:
    if recipe.mu_estimator is None:
        return rows.mean(axis=0)
    return _fitted(clone(recipe.mu_estimator), rows, names, "mu_estimator", "mu_")


def _covariances(blocks: list[Array], names: pd.Index, recipe: Recipe) -> Covariances:
    estimator, scale = recipe.covariance_estimator, recipe.period_length / _PAPER_ROWS
    if estimator is None or type(estimator) is ConstantCorrelationShrinkage:
        diagonals, loadings, weights, *_ = zip(*map(shrink, blocks))
        return FactorCovariance(np.array(diagonals) * scale, loadings, np.array(weights) * scale)
    estimator = clone(estimator)
    if "store_precision" in estimator.get_params():  # an inverse that nobody would read
        estimator.set_params(store_precision=False)
    fitted = [_fitted(estimator, b, names, "covariance_estimator", "covariance_") for b in blocks]
    return DenseCovariance(np.array(fitted) * scale)


def _fitted(estimator: Any, rows: Array, names: pd.Index, parameter: str, attribute: str) -> Array:
    estimator.fit(pd.DataFrame(rows, columns=names.map(str), copy=True))
    if not hasattr(estimator, attribute):
        raise InputError(f"{parameter} must set {attribute} when fitted; {estimator!r} does not.")
    return np.array(getattr(estimator, attribute), dtype=np.float64)
