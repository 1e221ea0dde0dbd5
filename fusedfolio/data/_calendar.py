"""Dates: recognising them, naming them, and telling how often they come."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from fusedfolio._errors import InputError
from fusedfolio._validation import Array

FREQUENCIES = {
    365: "daily",
    252: "daily",
    52: "weekly",
    26: "fortnightly",
    12: "monthly",
    4: "quarterly",
    2: "half-yearly",
    1: "yearly",
}
HOLIDAY_DAYS = 10  # the longest that a market is closed, rather than an asset halted or gone
_TRADING_DAYS = (238, 266)  # from many holidays to none
_UTC_OFFSET = r"(?<=\d)\s*(Z|[+-]\d\d:\d\d|[+-]\d{4})$"
_ROWS_PER_YEAR_BY_TITLE = {"week": 52, "month": 12, "quarter": 4, "year": 1}
_DATE_LIKE = re.compile(
    r"\d{1,4}[-/. ]+(\d{1,2}|[A-Za-z]{3,9})([-/. ]+\d{1,4})?|[A-Za-z]{3,9}[-. ]+\d+,? \d{4}"
)


def as_dates(index: pd.Index) -> pd.DatetimeIndex | None:
    """The index as dates, or None if it holds row numbers or other labels."""
    if isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    first = index[0] if len(index) else None
    if isinstance(first, datetime.date):
        return pd.DatetimeIndex(
            index if _has_one_zone(index) else [d.replace(tzinfo=None) for d in index]
        )
    if not isinstance(first, str) or not _DATE_LIKE.match(first):
        return None
    if ":" in first and index.str.extract(_UTC_OFFSET)[0].nunique() > 1:  # summer time
        index = index.str.replace(_UTC_OFFSET, "", regex=True)
    try:
        return pd.to_datetime(index, format="ISO8601")
    except ValueError:
        raise InputError(
            f"The rows are labelled with dates as text, such as {first!r}, whose order is unknown. "
            "Convert them with pd.to_datetime(X.index, dayfirst=...), or use read_returns."
        ) from None


def _has_one_zone(dates: pd.Index) -> bool:
    return len({getattr(date, "tzinfo", None) for date in dates}) == 1


def format_label(row: Any) -> str:
    """A row's label as messages show it."""
    if isinstance(row, pd.Timestamp):
        return str(row.date() if row == row.normalize() else row)
    return str(row) if isinstance(row, str | datetime.date | pd.Period) else f"row {row}"


def measure_gaps(dates: pd.DatetimeIndex) -> Array:
    """The days from each date to the next, by the local calendar."""
    return np.diff(dates.tz_localize(None).to_numpy()) / np.timedelta64(1, "D")


def infer_rows_per_year(dates: pd.DatetimeIndex | None) -> int | None:
    """The rows counted against the calendar: a usual count, such as 252 or 12, if one is near.

    None for intraday rows. A stretch with no rows at all is not counted.
    """
    if dates is None or len(dates) < 2 or is_intraday(dates):
        return None
    gaps = measure_gaps(dates)
    gaps = gaps[gaps <= 1.5 * np.quantile(gaps, 0.8) + HOLIDAY_DAYS]
    counted = 365.25 / gaps.mean()
    if gaps.min() < 1.5 and gaps.mean() < 5 and gaps.sum() < 120:  # too few weeks to count
        weekdays = dates.day_of_week.nunique()
        return (
            365
            if weekdays == 7 or np.mean(dates.day_of_week >= 5) > 0.25
            else {6: 313}.get(weekdays, 252)
        )
    if _TRADING_DAYS[0] <= counted <= _TRADING_DAYS[1]:
        return 252
    usual = min(FREQUENCIES, key=lambda count: abs(np.log(count / counted)))
    return (
        usual
        if abs(np.log(usual / counted)) < (0.03 if usual > 52 else 0.1)
        else max(1, round(counted))
    )


def is_intraday(dates: pd.DatetimeIndex | None) -> bool:
    return dates is not None and len(dates) > 1 and float(np.median(measure_gaps(dates))) < 0.9


def describe_frequency(rows_per_year: int | None) -> str:
    """In words."""
    if rows_per_year is None:
        return "undated"
    return FREQUENCIES.get(
        rows_per_year,
        "daily" if _TRADING_DAYS[0] < rows_per_year < 365 else f"{rows_per_year}-a-year",
    )


def parse_frequency_title(rows: pd.Index) -> int | None:
    """The rows per year that a title such as "week" tells."""
    return _ROWS_PER_YEAR_BY_TITLE.get(
        "".join(filter(str.isalpha, str(rows.name).split("(")[0])).lower()
    )


def name_period(rows_per_year: int, period_length: int) -> str:
    names = {1: "year", 2: "half-year", 4: "quarter", 12: "month", 52: "week"}
    periods_per_year = rows_per_year / period_length
    return next(
        (name for n, name in names.items() if abs(periods_per_year / n - 1) < 0.035), "period"
    )
