"""Recognising dates, formatting them, and inferring their frequency."""

import datetime
import math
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
# The times over which a stated return may be earned, and how many of each make a year.
SPANS = {"per year": 1, "per half-year": 2, "per quarter": 4, "per month": 12, "per week": 52}
SPANS |= {"per day": 252}
HOLIDAY_DAYS = 10  # the longest that a market is closed, rather than an asset halted or gone
_DAY = np.timedelta64(1, "D")
_MIN_TRADING_DAYS = 200  # in a year
_MONTH = r"\d{4}-(0[1-9]|1[0-2])"
_UTC_OFFSET = r"(?<=\d)\s*(Z|[+-]\d\d:\d\d|[+-]\d{4})$"
_ROWS_PER_YEAR_BY_TITLE = {"week": 52, "month": 12, "quarter": 4, "year": 1}
_DATE_LIKE = re.compile(
    r"\d{1,4}[-/. ]+(\d{1,2}|[A-Za-z]{3,9})([-/. ]+\d{1,4})?|[A-Za-z]{3,9}[-. ]+\d+,? \d{4}"
)


def as_periods(index: pd.Index) -> pd.PeriodIndex | None:
    """Return the index as periods, if it has those or months such as "2024-01"; else None."""
    if isinstance(index, pd.PeriodIndex):
        return index
    if index.inferred_type == "string" and index.str.fullmatch(_MONTH).all():
        return pd.PeriodIndex(index, freq="M")
    return None


def as_dates(index: pd.Index) -> pd.DatetimeIndex | None:
    """Return the index as dates, or None if it holds other labels. A period is its last day."""
    if isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.RangeIndex):
        return None
    if (periods := as_periods(index)) is not None:
        starts, last_days = periods.to_timestamp(), periods.to_timestamp(how="end").normalize()
        return last_days.where(last_days > starts, starts)  # an hour keeps its time
    first = index[0] if len(index) else None
    if isinstance(first, datetime.date):
        if len({getattr(date, "tzinfo", None) for date in index}) > 1:
            return pd.DatetimeIndex([date.replace(tzinfo=None) for date in index])
        return pd.DatetimeIndex(index)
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


def format_label(row: Any) -> str:
    """Return a row's label as messages show it: "2024-01-05", or "row 7"."""
    if isinstance(row, pd.Timestamp) and row == row.normalize():
        return str(row.date())
    return str(row) if isinstance(row, str | datetime.date | pd.Period) else f"row {row}"


def measure_gaps(dates: pd.DatetimeIndex) -> Array:
    """Return the days from each date to the next, by the local calendar."""
    local = dates if dates.tz is None else dates.tz_localize(None)
    if local.hasnans:
        return np.diff(local.to_numpy()) / _DAY
    ticks = local.asi8  # which are several times as quick as dates
    return (ticks[1:] - ticks[:-1]) / (_DAY / np.timedelta64(1, local.unit))


def infer_rows_per_year(dates: pd.DatetimeIndex | None) -> int | None:
    """Count the rows in a year, rounding to a standard count such as 252 or 12 if one is near.

    None for intraday rows. A long stretch with no rows at all is not counted.
    """
    if dates is None or len(dates) < 2:
        return None
    gaps = measure_gaps(dates)
    if gaps.min() < 1 and is_intraday(dates):
        return None
    if gaps.max() > 1.5 * gaps.min() + HOLIDAY_DAYS:
        gaps = gaps[gaps <= 1.5 * np.quantile(gaps, 0.8) + HOLIDAY_DAYS]
    is_daily = (gaps.min() < 1.5 and gaps.mean() < 5) or gaps.sum() < 5
    if is_daily and gaps.sum() < 120:  # too few to count
        n_weekdays = dates.day_of_week.nunique()
        if n_weekdays == 7 or np.mean(dates.day_of_week >= 5) > 0.25:
            return 365
        return 313 if n_weekdays == 6 else 252
    if gaps.max() <= 3 and np.array_equal(gaps, np.where(dates.day_of_week[:-1] == 4, 3, 1)):
        return 261  # every weekday, whichever of them the rows start and end on
    counted = 365.25 / gaps.mean()
    nearest = min(FREQUENCIES, key=lambda count: abs(math.log(count / counted)))
    if nearest > 52:
        is_near = is_near_count(len(gaps), gaps.sum() / 365.25, nearest)
    else:
        is_near = abs(np.log(nearest / counted)) < 0.1
    return nearest if is_near else max(1, round(counted))


def is_near_count(n_rows: int, years: float, rows_per_year: int) -> bool:
    """Tell whether so many rows in so many years are within 1.5% of a count, or a few holidays."""
    expected = years * rows_per_year
    return abs(n_rows - expected) <= max(0.015 * expected, 5)


def is_intraday(dates: pd.DatetimeIndex | None) -> bool:
    return dates is not None and len(dates) > 1 and float(np.median(measure_gaps(dates))) < 0.9


def describe_frequency(rows_per_year: int | None) -> str:
    """Return an adjective for the rows, such as "weekly"."""
    if rows_per_year is None:
        return "undated"
    if _MIN_TRADING_DAYS <= rows_per_year <= 366:
        return "daily"
    return FREQUENCIES.get(rows_per_year, f"{rows_per_year}-a-year")


def parse_frequency_title(rows: pd.Index) -> int | None:
    """Return the rows per year that the index's name implies, such as 52 for "week"."""
    letters = filter(str.isalpha, str(rows.name).split("(")[0])
    return _ROWS_PER_YEAR_BY_TITLE.get("".join(letters).lower())


def name_period(rows_per_year: int, period_length: int) -> str:
    """Return the noun for a period of so many rows, such as "quarter", or else "period"."""
    tolerance = 0.06 if rows_per_year > 52 else 0.035  # 21 days are a month on any calendar
    for count, name in {1: "year", 2: "half-year", 4: "quarter", 12: "month", 52: "week"}.items():
        if abs(rows_per_year / period_length / count - 1) < tolerance:
            return name
    return "period"
