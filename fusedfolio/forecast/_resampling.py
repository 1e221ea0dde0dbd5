"""Periods made of runs of consecutive rows."""

import numpy as np

from fusedfolio._errors import ShortHistoryError, format_list, format_message
from fusedfolio._validation import Array
from fusedfolio.data import History, impute_missing, mark_quoted_rows, rescale_late_listings


class Resampler:
    """Draws `length` rows in runs of `block`, wrapping round at the end, and combines them."""

    def __init__(self, rows: Array, length: int, block: int, combine: np.ufunc) -> None:
        self._combine, (whole, rest) = combine, divmod(length, block)
        runs = {1: rows}
        for size in range(2, block + 1):
            longer = combine(runs[size - 1], np.roll(rows, 1 - size, axis=0))
            runs = {each: runs[each] for each in (rest,) if each in runs} | {size: longer}
        # A table has the run that starts at each row, and is drawn from so many times.
        self.tables = [(runs[size], n) for size, n in ((block, whole), (rest, 1)) if size and n]

    def draw(self, rng: np.random.Generator, paths: int) -> Array:
        draws = (
            table.take(rng.integers(len(table), size=paths), axis=0)
            for table, times in self.tables
            for _ in range(times)
        )
        total = next(draws)
        for each in draws:
            self._combine(total, each, out=total)
        return total


def choose_block_size(given: int | None, rows: int, period_length: int) -> int:
    return min(given or round(rows ** (1 / 3)), period_length, rows)


def rows_to_draw(history: History, assets: Array) -> Array:
    """Some assets' returns, then the index's (or zeros)."""
    quoted = mark_quoted_rows(history.values)
    counts = np.isfinite(history.values).sum(axis=0)
    if (counts[assets] < 2).any():
        names = format_list(history.assets[assets[counts[assets] < 2]])
        raise ShortHistoryError(
            format_message("The plan holds {}, for which {X} needs at least 2 rows.", names)
        )
    usable = np.flatnonzero(counts > 1)
    rows = impute_missing(rescale_late_listings(history).values[quoted][:, usable])[
        :, np.searchsorted(usable, assets)
    ]
    index = history.index_returns()[quoted] if history.has_index else np.zeros(len(rows))
    return np.column_stack((rows, index))
