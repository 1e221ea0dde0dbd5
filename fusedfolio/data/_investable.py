"""Which assets can be held after some rows: those with enough history that are still quoted."""

import numpy as np
import pandas as pd

from fusedfolio._errors import ShortHistoryError, format_message
from fusedfolio._validation import Array
from fusedfolio.data._calendar import HOLIDAY_DAYS
from fusedfolio.data._history import History
from fusedfolio.data._missing import mark_quoted_rows
from fusedfolio.data._quotes import find_frozen_columns, mark_still_quoted

FROZEN = "no longer quoted: its price is frozen"


def find_exclusions(
    values: Array, rows: pd.Index, min_history: int | None, rows_per_year: int
) -> dict[int, str]:
    """Return the columns that are not investable after these rows, each with the reason.

    By default an asset needs a year of quotes (all the rows, if they are fewer), or else half as
    many quotes that start at least that long ago.
    """
    n_rows = len(values)
    needed = min(rows_per_year, n_rows) if min_history is None else min_history
    needed = max(2, needed)
    if n_rows < needed:
        remedy = format_message(" Give more, or lower {min_history}.") if needed > 2 else ""
        template = "{X} has {} sample(s), but at least {} rows are needed.{}"
        raise ShortHistoryError(format_message(template, n_rows, needed, remedy))
    frozen = dict.fromkeys(find_frozen_columns(values, rows_per_year), FROZEN)
    missing = np.isnan(values)
    if not missing.any():
        return frozen
    quoted = ~missing
    counts = quoted.sum(axis=0)
    too_short = counts < needed
    if min_history is None:
        # Daily rows may start on an asset's holiday.
        holiday_rows = HOLIDAY_DAYS * rows_per_year // 365 if rows_per_year > 52 else 0
        old_enough = quoted[: max(n_rows - needed, holiday_rows) + 1].any(axis=0)
        too_short &= ~(old_enough & (counts >= max(2, needed / 2)))
    reasons = {int(i): f"{counts[i]} rows, needs {needed}" for i in np.flatnonzero(too_short)}
    delisted = np.flatnonzero(~mark_still_quoted(values, rows) & (counts > 0)).tolist()
    return reasons | frozen | dict.fromkeys(delisted, "no longer quoted")


def mark_investable(past: History, min_history: int | None, rows_per_year: int) -> Array:
    """Mark the assets that can be held after these rows: none, if the rows are too few."""

    def mark() -> Array:
        values, labels = past.values, past.rows
        is_quoted = mark_quoted_rows(values)
        if not is_quoted.all():
            values, labels = values[is_quoted], labels[is_quoted]
        try:
            found = find_exclusions(values, labels, min_history, rows_per_year)
        except ShortHistoryError:
            return np.zeros(len(past.assets), bool)
        investable = np.ones(len(past.assets), bool)
        investable[list(found)] = False
        return investable

    return past.cached(("investable", min_history, rows_per_year), mark)


def select_investable(past: History, investable: Array) -> History:
    """Return the history of the marked assets, without the empty rows at either end."""
    quoted = past.take(np.flatnonzero(mark_quoted_rows(past.values)))
    if not investable.any():
        raise ShortHistoryError(f"No asset has enough history in these {len(quoted.values)} rows.")
    return quoted.among(investable)
