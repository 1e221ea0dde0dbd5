"""The moments of one row, and the default covariance."""

from typing import Any, NamedTuple

import numpy as np

from fusedfolio._errors import InputError, ShortHistoryError, format_list, format_message
from fusedfolio._validation import Array
from fusedfolio.data import History, impute_missing
from fusedfolio.forecast._config import ForecastConfig
from fusedfolio.forecast._constant_correlation import shrink_covariances
from fusedfolio.forecast._factors import Factors
from fusedfolio.forecast._shocks import Shocks
from fusedfolio.problem import Covariances, FactorCovariance

_BATCH = 50_000  # returns that are shrunk at once: many for numpy's sake, and few for the cache's


class Moments(NamedTuple):
    """Estimates per row, for the columns that are not `unknown`, which has each one's reason."""

    unknown: dict[int, str]
    covariances: Covariances
    means: Array | None = None
    index_mean: Array | None = None
    shocks: Shocks | None = None
    factors: Factors | None = None
    prior: Any = None
    no_signal: tuple[str, ...] = ()


def list_investable(history: History, left_out: dict[int, str]) -> Array:
    """Return the columns that are not left out, or refuse if there are none."""
    investable = np.arange(len(history.assets))
    if left_out:
        investable = np.delete(investable, list(left_out))
    if not investable.size:
        reasons = format_list(f"{history.assets[i]} ({why})" for i, why in left_out.items())
        message = "No asset can be held: {}. Give more rows, or lower {min_history}."
        raise ShortHistoryError(format_message(message, reasons))
    return investable


def split_blocks(values: Array, config: ForecastConfig) -> Array:
    """Return the rows as one block, or with hindsight the last rows as a block per period."""
    n_periods = config.hindsight_periods
    length = config.period_length
    if not n_periods:
        return values[None]
    if length < 2:
        message = "Hindsight needs {period_length} of at least 2 to estimate a covariance."
        raise InputError(format_message(message))
    needed = n_periods * length
    if len(values) < needed:
        needs = f"Hindsight over {n_periods} periods of {length} rows needs {needed} rows"
        message = "{}, but {X} has {}. Give more, or lower {n_periods} or {period_length}."
        raise ShortHistoryError(format_message(message, needs, len(values)))
    return values[-needed:].reshape(n_periods, length, *values.shape[1:])


def shrink_rows(rows: History, config: ForecastConfig, unknown: dict[int, str]) -> Moments:
    """Return the shrunk covariance of all rows, or with hindsight of each period's."""
    values = rows.values[:, list_investable(rows, unknown)] if unknown else rows.values
    return Moments(unknown, _shrink_blocks(split_blocks(values, config)))


def _shrink_blocks(blocks: Array) -> FactorCovariance:
    """Return each block's shrunk covariance in factor form."""
    if np.isnan(blocks).any():
        blocks = np.array([impute_missing(block) for block in blocks])
    step = max(_BATCH // blocks[0].size, 1)
    if step >= len(blocks):
        return FactorCovariance(*shrink_covariances(blocks)[:3])
    batches = (
        shrink_covariances(blocks[first : first + step]) for first in range(0, len(blocks), step)
    )
    diagonals, loadings, weights, *_ = zip(*(each for batch in batches for each in zip(*batch)))
    return FactorCovariance(diagonals, loadings, weights)
