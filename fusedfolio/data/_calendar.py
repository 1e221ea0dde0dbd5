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
_TITLED_YEARS = {"week": 52, "month": 12, "quarter": 4, "year": 1}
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
        return pd.DatetimeIndex(index)
    if not isinstance(first, str) or not _DATE_LIKE.match(first):
        return None
    try:
        return pd.to_datetime(index, format="ISO8601")
    except ValueError:
        raise InputError(
            f"The rows are labelled with dates as text, such as {first!r}, whose order is unknown. "
            "Convert them with pd.to_datetime(X.index, dayfirst=...), or use read_returns."
        ) from None


def label(row: Any) -> str:
    """A row's label as messages show it."""
    if isinstance(row, pd.Timestamp):
        return str(row.date() if row == row.normalize() else row)
    return str(row) if isinstance(row, str | datetime.date | pd.Period) else f"row {row}"


def days_between(dates: pd.DatetimeIndex) -> Array:
    """The days from each date to the next, by the local calendar."""
    return np.diff(dates.tz_localize(None).to_numpy()) / np.timedelta64(1, "D")


def rows_per_year(dates: pd.DatetimeIndex | None) -> int | None:
    """The usual count for the dates' spacing: 252, 52, 12 and so on. None if they do not tell."""
    if dates is None or len(dates) < 2:
        return None
    gaps = days_between(dates)
    gap = float(np.median(gaps))
    if gap < 0.9:
        return None
    if gap < 1.5 or (gap < 5 and gaps.min() < 1.5 and len(gaps) < 10):
        return 365 if np.mean(dates.day_of_week >= 5) > 0.25 else 252
    usual = min(FREQUENCIES, key=lambda count: abs(np.log(count * gap / 365.25)))
    if abs(np.log(usual * gap / 365.25)) < 0.15:
        return usual
    return max(1, round(365.25 / gaps.mean()))


def titled_year(rows: pd.Index) -> int | None:
    """The rows per year that a title such as "week" tells."""
    return _TITLED_YEARS.get("".join(filter(str.isalpha, str(rows.name).split("(")[0])).lower())
