"""Whether an asset is still quoted: a holiday told from a halt or an end, by the past alone."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fusedfolio._validation import Array
from fusedfolio.data._calendar import HOLIDAY_DAYS, as_dates

_MAX_CASH_VOLATILITY = (
    0.03  # a yearly volatility; below it, a price that stands still is that of cash
)
_FROZEN_ROWS, _FROZEN_YEARS = 4, 1 / 12
# A thinly traded asset stands still in so many of its other rows, and is frozen only after so long.
_THIN, _THIN_YEARS = 0.25, 0.4


class Run(NamedTuple):
    start: int
    stop: int


def mark_still_quoted(values: Array, rows: pd.Index) -> Array:
    """Marks the assets with a quote in one of the last two rows, or in the last ten days."""
    last = len(values) - 1
    while last >= 0 and np.isnan(values[last]).all():
        last -= 1
    if last < 0 or not np.isnan(values[last]).any():
        return np.ones(values.shape[1], bool)
    first = max(last - 1, 0)
    if (dates := as_dates(rows[: last + 1])) is not None:
        first = min(first, dates.searchsorted(dates[-1] - pd.Timedelta(days=HOLIDAY_DAYS)))
    return np.asarray(~np.isnan(values[first : last + 1]).all(axis=0))


def min_frozen_rows(rows_per_year: int) -> int:
    """The fewest rows that can be a frozen price."""
    return max(_FROZEN_ROWS, round(_FROZEN_YEARS * rows_per_year))


def find_frozen_runs(returns: Array, rows_per_year: int) -> list[Run]:
    """Where the price of one asset that otherwise moves stands still for too long."""
    rows = np.flatnonzero(~np.isnan(returns))
    still = returns[rows] == 0
    if not is_volatile(returns, rows_per_year):
        return []
    edges = np.flatnonzero(np.diff(still, prepend=False, append=False)).reshape(-1, 2)
    found = []
    for start, stop in edges[edges[:, 1] - edges[:, 0] >= _FROZEN_ROWS].tolist():
        around = np.append(
            still[max(start - rows_per_year, 0) : start], still[stop : stop + rows_per_year]
        )
        least = (
            _THIN_YEARS * rows_per_year if around.mean() > _THIN else min_frozen_rows(rows_per_year)
        )
        if rows[stop - 1] + 1 - rows[start] >= least:
            found.append(Run(int(rows[start]), int(rows[stop - 1]) + 1))
    return found


def find_frozen_columns(values: Array, rows_per_year: int) -> list[int]:
    recent = values[-min_frozen_rows(rows_per_year) :]
    still = np.flatnonzero(~(np.abs(recent) > 0).any(axis=0) & (recent == 0).any(axis=0))
    return [
        i
        for i in still.tolist()
        if any(
            np.isnan(values[run.stop :, i]).all()
            for run in find_frozen_runs(values[:, i], rows_per_year)
        )
    ]


def is_volatile(returns: Array, rows_per_year: int) -> bool:
    """Whether an asset is no cash, going by the rows in which its price changes."""
    changes = returns[np.abs(returns) > 0]
    return len(changes) > 2 and bool(changes.std() * np.sqrt(rows_per_year) > _MAX_CASH_VOLATILITY)
