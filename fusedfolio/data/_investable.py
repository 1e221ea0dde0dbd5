"""The assets that can be held after some rows, and those rows as an estimator can take them."""

from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import get_tags

from fusedfolio._errors import ShortHistoryError, advise, format_message
from fusedfolio._validation import Array, invalid_parameter
from fusedfolio.data._calendar import as_dates, is_intraday, measure_gaps, parse_frequency_title
from fusedfolio.data._history import History
from fusedfolio.data._missing import backfill, find_exclusions, mark_quoted_rows

_MIN_LISTED_ROWS, _MIN_DENSITY_RATIO = 60, 1.05


def mark_investable(past: History, min_history: int | None, rows_per_year: int) -> Array:
    """Marks the assets that can be held after these rows."""

    def find() -> Array:
        marks = np.ones(len(past.assets), bool)
        try:
            rows = mark_quoted_rows(past.values)
            left_out = find_exclusions(
                past.values[rows], past.rows[rows], min_history, rows_per_year
            )
        except ShortHistoryError:
            return ~marks
        marks[list(left_out)] = False
        return marks

    return past.cached(("eligible", min_history, rows_per_year), find)


def select_investable(past: History, investable: Array) -> History:
    """The marked columns, without the empty rows at either end."""
    rows = past.take(np.flatnonzero(mark_quoted_rows(past.values)))
    if not investable.any():
        raise ShortHistoryError(f"No asset has enough history in these {len(rows.values)} rows.")
    return rows.among(investable)


def digestible(values: Array, estimator: object) -> Array:
    """The returns as they are for an estimator that takes NaN, and filled for any other."""
    # A FunctionTransformer's tag says only that it checks nothing itself.
    tagged = isinstance(estimator, BaseEstimator) and not isinstance(estimator, FunctionTransformer)
    return values if tagged and get_tags(estimator).input_tags.allow_nan else backfill(values)


def prepare_frame(estimator: object, rows: History) -> pd.DataFrame:
    return pd.DataFrame(digestible(rows.values, estimator), rows.rows, rows.names, copy=True)


def resolve_rows_per_year(
    history: History, rows_per_year: int | None, period_length: int | None
) -> int:
    """Rows per year: as given, else from the dates, else a period, else from the rows' title."""
    rows_per_year = (
        rows_per_year
        or history.rows_per_year
        or period_length
        or parse_frequency_title(history.rows)
    )
    if rows_per_year is None and is_intraday(as_dates(history.rows)):
        raise invalid_parameter(
            "X",
            format_message(
                "has intraday rows. Keep each day's last price, or set {rows_per_year}."
            ),
        )
    if rows_per_year is None:
        dates = advise(
            "Give it a DatetimeIndex (which skfolio hands to no final or outer estimator), or set",
            "Set",
        )
        raise invalid_parameter(
            "X",
            format_message(
                "has no dates that tell how long a year is. {} {period_length} (rows per period) "
                "or {rows_per_year} (52 for weekly rows).",
                dates,
            ),
        )
    return rows_per_year


def drop_empty_rows(history: History) -> History:
    """A date between others on which nothing is quoted is no row. The index's return moves on."""
    if not np.isnan(history.values[:, 0]).any() or as_dates(history.rows) is None:
        return history
    kept = ~(np.isnan(history.values).all(axis=1) & mark_quoted_rows(history.values))
    if kept.all() or (history.y is not None and not history.has_index):
        return history
    fewer = history.take(np.flatnonzero(kept))
    if history.y is None:
        return fewer
    y = np.asarray(history.y, dtype=float).ravel()
    growth = np.ones(len(fewer.rows))
    np.multiply.at(growth, np.cumsum(kept)[~kept], 1 + np.nan_to_num(y[~kept]))
    return replace(
        fewer, y=pd.Series(np.where(growth == 1, y[kept], growth * (1 + y[kept]) - 1), fewer.rows)
    )


def rescale_late_listings(history: History) -> History:
    """An asset that lists late can bring more rows to the year, as a coin does with weekends.

    Its mean and variance per row are then scaled to the rows' average spacing.
    """
    late, dates = np.flatnonzero(np.isnan(history.values[0])), as_dates(history.rows)
    if not late.size or dates is None or len(dates) < 2 * _MIN_LISTED_ROWS:
        return history
    values, days = history.values.copy(), np.append(0, measure_gaps(dates).cumsum())
    for i in late:
        first = int(np.isnan(values[:, i]).argmin())
        if first and (own := len(days) - first) >= _MIN_LISTED_ROWS:
            denser = own / (days[-1] - days[first - 1]) / ((len(days) - 1) / days[-1])
            if denser > _MIN_DENSITY_RATIO:
                mean = np.nanmean(values[:, i])
                values[:, i] = np.maximum(
                    denser * mean + np.sqrt(denser) * (values[:, i] - mean), -1
                )
    return replace(history, values=values)
