"""Whether an asset is still quoted: holidays, halts and frozen prices, by past rows alone."""

import numpy as np
import pandas as pd

from fusedfolio._validation import Array
from fusedfolio.data._calendar import HOLIDAY_DAYS, as_dates

_MAX_CASH_VOLATILITY = 0.03  # yearly; an asset this calm may keep one price for long
_MIN_FROZEN_ROWS = 4
_MIN_FROZEN_YEARS = 1 / 12
_THIN_ZERO_FRACTION = 0.25  # an asset with more zero returns than this is thinly traded
_MIN_FROZEN_YEARS_IF_THIN = 0.4


def mark_still_quoted(values: Array, rows: pd.Index) -> Array:
    """Mark the assets with a quote in one of the last two rows, or in the last ten days."""
    last = len(values) - 1
    while last >= 0 and np.isnan(values[last]).all():
        last -= 1
    if last < 0 or not np.isnan(values[last]).any():
        return np.ones(values.shape[1], bool)
    first = max(last - 1, 0)
    dates = as_dates(rows[: last + 1])
    if dates is not None:
        first = min(first, dates.searchsorted(dates[-1] - pd.Timedelta(days=HOLIDAY_DAYS)))
    return np.asarray(~np.isnan(values[first : last + 1]).all(axis=0))


def count_min_frozen_rows(rows_per_year: int) -> int:
    """Return the fewest rows for which a price must stay the same to count as frozen."""
    return max(_MIN_FROZEN_ROWS, round(_MIN_FROZEN_YEARS * rows_per_year))


def find_frozen_runs(returns: Array, rows_per_year: int) -> list[range]:
    """Return the runs of rows in which a volatile asset's price stays the same for too long."""
    if not is_volatile(returns, rows_per_year):
        return []
    quoted = np.flatnonzero(~np.isnan(returns))
    is_zero = returns[quoted] == 0
    edges = np.flatnonzero(np.diff(is_zero, prepend=False, append=False)).reshape(-1, 2)
    runs = []
    for start, stop in edges[edges[:, 1] - edges[:, 0] >= _MIN_FROZEN_ROWS].tolist():
        year_before = is_zero[max(start - rows_per_year, 0) : start]
        year_after = is_zero[stop : stop + rows_per_year]
        min_rows: float = count_min_frozen_rows(rows_per_year)
        if np.append(year_before, year_after).mean() > _THIN_ZERO_FRACTION:
            min_rows = _MIN_FROZEN_YEARS_IF_THIN * rows_per_year
        run = range(quoted[start], quoted[stop - 1] + 1)
        if len(run) >= min_rows:
            runs.append(run)
    return runs


def find_frozen_columns(values: Array, rows_per_year: int) -> list[int]:
    """Return the columns whose price is frozen up to their last quote."""
    recent = values[-count_min_frozen_rows(rows_per_year) :]
    unchanged = np.fmax.reduce(np.abs(recent), axis=0, initial=np.nan) == 0
    columns = []
    for i in unchanged.nonzero()[0].tolist():
        runs = find_frozen_runs(values[:, i], rows_per_year)
        if runs and np.isnan(values[runs[-1].stop :, i]).all():
            columns.append(i)
    return columns


def is_volatile(returns: Array, rows_per_year: int) -> bool:
    """Return whether an asset's nonzero returns vary more than those of cash would."""
    changes = returns[np.abs(returns) > 0]
    return len(changes) > 2 and bool(changes.std() * np.sqrt(rows_per_year) > _MAX_CASH_VOLATILITY)
