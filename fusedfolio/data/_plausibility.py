"""What a table of numbers looks like: prices, returns, or returns in percent."""

import numpy as np

from fusedfolio._validation import Array

_MAX_SAMPLE = 20_000  # values; more would tell nothing new


def find_price_columns(values: Array, lowest: Array | None = None) -> Array:
    """The columns that are never negative and too large for returns, or all of them if the whole
    table is positive and creeps as prices do. A small steady return, as on cash, is no price.

    `lowest` has each column's least value, if that is known.
    """
    positive = np.flatnonzero((np.fmin.reduce(values, axis=0) if lowest is None else lowest) >= 0)
    if not positive.size:
        return positive
    candidates = values[:, positive]
    level, quoted = np.nanmedian(candidates, axis=0), np.isfinite(candidates).sum(axis=0)
    large = (level > 0.5) & ((quoted > 7) | (len(positive) == values.shape[1]) | (level > 5))
    if len(positive) == values.shape[1] and len(values) > 5 and level.max() > 0.03:
        moves = np.abs(np.diff(candidates, axis=0)) / np.maximum(level, 1e-300)
        moves = moves[moves > 0]
        large |= moves.size > 4 and np.median(moves) < 0.1
    return positive[large]


def looks_like_percent(values: Array, rows_per_year: float | None) -> bool:
    """Whether the typical move is far too large for a fraction. One wild week changes nothing."""
    step = max(1, int(np.sqrt(values.size / _MAX_SAMPLE)))
    sample = values[:: min(step, len(values) // 10 + 1), :: min(step, values.shape[1] // 10 + 1)]
    moves = np.abs(sample[np.isfinite(sample) & (sample != 0)])
    if moves.size < 3:
        return False
    limit = min(0.6, 2 / np.sqrt(rows_per_year or 1))
    large = 2 * np.count_nonzero(moves > limit) >= moves.size and np.median(moves) > limit
    return bool(large or np.count_nonzero(sample < -1) > max(1, moves.size / 50))
