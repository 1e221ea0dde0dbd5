"""How many rows make a year, and corrections where the rows are unevenly filled."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fusedfolio._errors import InputError, advise, format_message
from fusedfolio.data._calendar import as_dates, is_intraday, measure_gaps, parse_frequency_title
from fusedfolio.data._history import History
from fusedfolio.data._missing import mark_quoted_rows

_MIN_LISTED_ROWS = 60  # to measure how dense an asset's rows are
_MIN_DENSITY_RATIO = 1.05  # that is worth correcting


def resolve_rows_per_year(
    history: History, rows_per_year: int | None, period_length: int | None
) -> int:
    """Return the rows per year: as given, else by the dates, the period or the index's name."""
    rows_per_year = rows_per_year or history.rows_per_year or period_length
    rows_per_year = rows_per_year or parse_frequency_title(history.rows)
    if rows_per_year is not None:
        return rows_per_year
    if is_intraday(as_dates(history.rows)):
        template = "{X} has intraday rows. Keep each day's last price, or set {rows_per_year}."
        raise InputError(format_message(template))
    template = (
        "{X} has no dates that tell how long a year is. {} {period_length} (rows per period) "
        "or {rows_per_year} (52 for weekly rows)."
    )
    add_dates = "Give it a DatetimeIndex (which skfolio hands to no final or outer estimator)"
    raise InputError(format_message(template, advise(f"{add_dates}, or set", otherwise="Set")))


def drop_empty_rows(history: History) -> History:
    """Drop inner dates on which no asset is quoted, compounding y's return into the next row."""
    if not np.isnan(history.values[:, 0]).any() or as_dates(history.rows) is None:
        return history
    empty = np.isnan(history.values).all(axis=1) & mark_quoted_rows(history.values)
    if not empty.any() or (history.y is not None and not history.has_index):
        return history
    kept = history.take(np.flatnonzero(~empty))
    if history.y is None:
        return kept
    y = np.asarray(history.y, dtype=float).ravel()
    next_row = np.cumsum(~empty)[empty]
    carried_growth = np.ones(len(kept.rows))
    np.multiply.at(carried_growth, next_row, 1 + np.nan_to_num(y[empty]))
    y = np.where(carried_growth == 1, y[~empty], carried_growth * (1 + y[~empty]) - 1)
    return replace(kept, y=pd.Series(y, kept.rows))


def rescale_late_listings(history: History) -> History:
    """Scale a late listing's mean and variance per row to the average spacing of all the rows.

    An asset that lists late can bring more rows to the year, as a coin does with weekends.
    """
    late = np.flatnonzero(np.isnan(history.values[0]))
    dates = as_dates(history.rows)
    if not late.size or dates is None or len(dates) < 2 * _MIN_LISTED_ROWS:
        return history
    values = history.values.copy()
    days = np.append(0, measure_gaps(dates).cumsum())
    rows_per_day = (len(days) - 1) / days[-1]
    for i in late:
        first = int(np.isnan(values[:, i]).argmin())
        n_listed = len(days) - first
        if not first or n_listed < _MIN_LISTED_ROWS:
            continue
        ratio = n_listed / (days[-1] - days[first - 1]) / rows_per_day
        if ratio > _MIN_DENSITY_RATIO:
            mean = np.nanmean(values[:, i])
            values[:, i] = np.maximum(ratio * mean + np.sqrt(ratio) * (values[:, i] - mean), -1)
    return replace(history, values=values)
