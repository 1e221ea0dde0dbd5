"""The assets that can be held after some rows, and those rows as an estimator can take them."""

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import get_tags

from fusedfolio._errors import ShortHistoryError, advice, phrase
from fusedfolio._validation import Array, wrong
from fusedfolio.data._calendar import titled_year
from fusedfolio.data._history import History
from fusedfolio.data._missing import backfill, exclusions, quoted_rows


def eligible(past: History, min_history: int | None, year: int) -> Array:
    """Marks the assets that can be held after these rows."""

    def find() -> Array:
        marks = np.ones(len(past.assets), bool)
        try:
            left_out = exclusions(past.values[quoted_rows(past.values)], min_history, year)
        except ShortHistoryError:
            return ~marks
        marks[list(left_out)] = False
        return marks

    return past.cached(("eligible", min_history, year), find)


def offered_rows(past: History, offered: Array) -> History:
    """The marked columns, without the empty rows at either end."""
    rows = past.take(np.flatnonzero(quoted_rows(past.values)))
    if not offered.any():
        raise ShortHistoryError(f"No asset has enough history in these {len(rows.values)} rows.")
    return rows.among(offered)


def digestible(values: Array, estimator: object) -> Array:
    """The returns as they are for an estimator that takes NaN, and filled for any other."""
    # A FunctionTransformer's tag says only that it checks nothing itself.
    tagged = isinstance(estimator, BaseEstimator) and not isinstance(estimator, FunctionTransformer)
    return values if tagged and get_tags(estimator).input_tags.allow_nan else backfill(values)


def frame_for(estimator: object, rows: History) -> pd.DataFrame:
    return pd.DataFrame(digestible(rows.values, estimator), rows.rows, rows.names, copy=True)


def year_of(history: History, rows_per_year: int | None, period_length: int | None) -> int:
    """Rows per year: as given, else from the dates, else a period, else from the rows' title."""
    year = rows_per_year or history.rows_per_year or period_length or titled_year(history.rows)
    if year is None:
        dates = advice(
            "Give it a DatetimeIndex (which skfolio hands to no final or outer estimator), or set",
            "Set",
        )
        raise wrong(
            "X",
            phrase(
                "has no dates that tell how long a year is. {} {period_length} (rows per period) "
                "or {rows_per_year} (52 for weekly rows).",
                dates,
            ),
        )
    return year
