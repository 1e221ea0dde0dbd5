"""Futures drawn from the past."""

import numpy as np

from fusedfolio._errors import ShortHistoryError, listing, phrase
from fusedfolio._validation import Array
from fusedfolio.data import History, complete, quoted_rows


class Resampler:
    """Draws a period's growth from runs of consecutive rows, wrapping round at the end."""

    def __init__(
        self, rows: Array, period_length: int, block: int, rng: np.random.Generator
    ) -> None:
        self._rng, (whole, rest) = rng, divmod(period_length, block)
        growth, tables = np.ones_like(rows), {}
        for length in range(1, block + 1):
            growth = growth * np.roll(1 + rows, 1 - length, axis=0)
            if length in (block, rest):
                tables[length] = growth
        self._tables = [tables[block]] * whole + ([tables[rest]] if rest else [])

    def growth(self, paths: int) -> Array:
        growth = np.ones((paths, self._tables[0].shape[1]))
        for table in self._tables:
            growth *= table[self._rng.integers(len(table), size=paths)]
        return growth


def rows_to_draw(history: History, assets: Array) -> Array:
    """Some assets' returns, then the index's (or zeros)."""
    quoted = quoted_rows(history.values)
    counts = np.isfinite(history.values).sum(axis=0)
    if (counts[assets] < 2).any():
        names = listing(history.assets[assets[counts[assets] < 2]])
        raise ShortHistoryError(
            phrase("The plan holds {}, for which {X} needs at least 2 rows.", names)
        )
    usable = np.flatnonzero(counts > 1)
    rows = complete(history.values[quoted][:, usable])[:, np.searchsorted(usable, assets)]
    index = history.index_returns()[quoted] if history.has_index else np.zeros(len(rows))
    return np.column_stack((rows, index))
