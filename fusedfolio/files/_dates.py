"""Parsing dates in any usual form. A column is read one way throughout, never by a guess."""

import datetime
import re
import unicodedata
from calendar import monthrange
from typing import NamedTuple

import numpy as np
import pandas as pd

from fusedfolio._errors import InputError, format_message
from fusedfolio._validation import Array
from fusedfolio.data import measure_gaps

# How months start in English, German, French, Spanish, Italian, Dutch and Portuguese.
_MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz|mrt|maa|mae",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|dic",
)
_TIME = re.compile(
    r"[t ,]+(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)?"
    r" ?([ap]m)? ?(?:[a-z]{1,4})? ?(?:[+-]\d\d:?(?:\d\d)?)?$"
)
_FILLER = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |(?<=\d)(st|nd|rd|th)\b|\b(of|de)\b|[.日]$|^'"
)
_ISO = r"(1[89]|2[01])[0-9]{2}-[0-9]{2}-[0-9]{2}(T00:00:00)?"
_MONTH_OR_QUARTER = (
    r"(?P<year>\d{4})[-/m年](?P<month>\d\d?)月?",
    r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
    r"(?P<year>\d{4})[- ]?q(?P<quarter>[1-4])",
    r"q(?P<quarter>[1-4])[- /](?P<year>\d{4})",
)


class DateParts(NamedTuple):
    """A date's three numbers, and the orders that they could be in. Day 0 is a month's end."""

    numbers: tuple[int, int, int]
    orders: tuple[str, ...] = ("ymd",)
    has_dots: bool = False  # as in 01.02.2024, where the day comes first
    seconds: int = 0  # since midnight


def split_date(cell: str) -> DateParts | None:
    """Return the parts of a cell that is shaped like a date, else None. A bare number is not."""
    if not 5 <= len(cell) <= 60 or cell.replace(".", "", 1).removeprefix("-").isdigit():
        return None
    text = unicodedata.normalize("NFKD", cell).strip().lower()
    text = "".join(c for c in text if not unicodedata.combining(c))
    seconds = 0
    if time := _TIME.search(text):
        hour = int(time[1])
        if time[4]:
            hour = hour % 12 + {"am": 0, "pm": 12}[time[4]]
        seconds = 3600 * hour + 60 * int(time[2]) + int(time[3] or 0)
        text = text[: time.start()]
    text = _FILLER.sub("", text).strip()
    parts = _split_with_month_name(text) or _split_digits(text)
    return None if parts is None else parts._replace(seconds=seconds)


def mark_dates(cells: Array) -> Array:
    """Return a mask of the cells that are shaped like a date."""
    mask = _mark_iso_dates(cells)
    mask[~mask] = [split_date(cell) is not None for cell in cells[~mask]]
    return mask


def _mark_iso_dates(cells: Array) -> Array:
    return pd.Series(cells, dtype="string[pyarrow]").str.fullmatch(_ISO).to_numpy(bool, copy=True)


def _split_digits(text: str) -> DateParts | None:
    """Return the parts of a date such as 2024-01-31, 1/31/24, 2024-01 or 2024q1."""
    if found := re.fullmatch(r"(\d{4})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)", text):
        return DateParts((int(found[1]), int(found[2]), int(found[3])))
    if found := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)", text):
        orders = ("dmy", "mdy") if len(found[4]) == 4 else ("dmy", "mdy", "ymd")
        return DateParts((int(found[1]), int(found[3]), int(found[4])), orders, found[2] == ".")
    for pattern in _MONTH_OR_QUARTER:
        if found := re.fullmatch(pattern, text):
            month = int(found.groupdict().get("month") or 3 * int(found["quarter"]))
            return DateParts((int(found["year"]), month, 0))
    return None


def _split_with_month_name(text: str) -> DateParts | None:
    """Return the parts of a date such as 31 jan 2024, jan 31, 24 or 2024 jan."""
    words = re.findall(r"[^\W\d]+", text)
    digits = re.findall(r"\d+", text)
    if len(words) != 1 or len(digits) not in (1, 2) or re.search(r"[^\w\s,./'-]|\d{5}", text):
        return None
    month = next((k for k, starts in enumerate(_MONTHS, 1) if re.match(starts, words[0])), 0)
    if len(digits[0]) != 4:
        digits.reverse()
    year, day, *_ = [*digits, "0"]
    if not month or len(year) not in (2, 4) or len(day) > 2:
        return None
    return DateParts((int(year), month, int(day)))


def parse_dates(
    cells: tuple[Array, Array], dayfirst: bool | None, lines: Array
) -> pd.DatetimeIndex:
    """Parse a factorized column of dates. Time zones are dropped, and times unless intraday."""
    codes, distinct = cells
    if _mark_iso_dates(distinct).all():
        dates = pd.to_datetime(distinct.astype("U10"), format="%Y-%m-%d", errors="coerce")
        if not dates.hasnans:
            return dates[codes]
    parts = list(filter(None, map(split_date, distinct)))
    ambiguous = [date for date in parts if len(date.orders) > 1]
    if not ambiguous:
        orders = ["ymd"]
    elif dayfirst is None:
        orders = [o for o in ambiguous[0].orders if all(o in date.orders for date in ambiguous)]
    else:
        orders = ["dmy" if dayfirst else "mdy"]
    readings = {order: _assemble_dates(parts, order) for order in orders}
    valid = {order: dates for order, dates in readings.items() if not dates.hasnans}
    if not valid:
        row = min((dates.isna() for dates in readings.values()), key=np.sum)[codes].argmax()
        raise InputError(
            f"{distinct[codes[row]]!r} (line {lines[row]}) is no date in the order of the others. "
            "Correct it."
        )
    dates = _choose_reading(valid, all(date.has_dots for date in ambiguous), distinct)
    if 0 < len(ambiguous) < len(parts) and not _is_sorted(dates):
        raise InputError(
            "The dates are written in two ways and are out of order, as when a spreadsheet has "
            "swapped day and month in some. Export them again, as YYYY-MM-DD."
        )
    seconds = [date.seconds for date in parts]
    if dates.nunique() <= len(dates) / 2 and len(set(seconds)) > 2:
        dates += pd.to_timedelta(seconds, "s")
    return dates[codes]


def parse_numeric_dates(values: Array, epoch_shift: int = 0) -> pd.DatetimeIndex | None:
    """Read numbers as years, YYYYMM, YYYY.MM, YYYYMMDD, serials or Unix times, if all fit one."""
    if not len(values):
        return None
    low = values.min()
    high = values.max()
    if (values % 1).any() and 1700 < low <= high < 2200:
        months = (100 * values).round(6)  # 2001.1 is October
        are_months = not (months % 1).any() and (months % 100).all()
        return parse_numeric_dates(months) if are_months else None
    whole = values.astype(np.int64)
    if 1e4 <= low <= high < 8e4:
        days = (whole + epoch_shift).astype("timedelta64[D]")
        return _days_to_index(np.datetime64("1899-12-30") + days)
    for unit, min_time, max_time in (("s", 1e8, 5e9), ("ms", 1e11, 5e12)):
        if min_time <= low <= high < max_time:
            return _days_to_index(whole.astype(f"datetime64[{unit}]"))
    for yyyymmdd, scale in ((whole * 10_000 + 1200, 1), (whole * 100, 100), (whole, 10_000)):
        if 1800 * scale <= low <= high < 2200 * scale and (values == whole).all():
            parts = [DateParts((n // 10_000, n // 100 % 100, n % 100)) for n in yyyymmdd.tolist()]
            dates = _assemble_dates(parts, "ymd")
            return None if dates.hasnans else dates
    return None


def _assemble_dates(parts: list[DateParts], order: str) -> pd.DatetimeIndex:
    """Return the dates, with the ambiguous ones read in `order`; NaT for any that is invalid."""
    max_year = datetime.date.today().year + 5  # that two digits can stand for
    days: list[datetime.date | None] = []
    for date in parts:
        letters = order if len(date.orders) > 1 else "ymd"
        year, month, day = (date.numbers[letters.index(letter)] for letter in "ymd")
        if year < 100:
            year += 2000 if 2000 + year <= max_year else 1900
        if 1700 < year < 2200 and 1 <= month <= 12 and day <= monthrange(year, month)[1]:
            days.append(datetime.date(year, month, day or monthrange(year, month)[1]))
        else:
            days.append(None)
    return _days_to_index(np.array(days, "datetime64[D]"))


def _days_to_index(days: Array) -> pd.DatetimeIndex:
    """Return an index of days, by way of text so that it has pandas' usual resolution."""
    return pd.to_datetime(days.astype("datetime64[D]").astype(str), format="%Y-%m-%d")


def _choose_reading(
    readings: dict[str, pd.DatetimeIndex], has_dots: bool, cells: Array
) -> pd.DatetimeIndex:
    """Return the reading that is sorted, then evenly spaced. Refuse if that leaves two."""
    for test in (_is_sorted, _is_evenly_spaced):
        readings = {order: dates for order, dates in readings.items() if test(dates)} or readings
    if {"dmy", "mdy"} <= set(readings) and not has_dots:
        differ = readings["dmy"] != readings["mdy"]
        if differ.any():
            template = (
                "In dates such as {!r} the day or the month could come first. "
                "Set {dayfirst=True} or {dayfirst=False}."
            )
            raise InputError(format_message(template, cells[differ.argmax()]))
    return next(iter(readings.values()))


def _is_sorted(dates: pd.DatetimeIndex) -> bool:
    return dates.is_monotonic_increasing or dates.is_monotonic_decreasing


def _is_evenly_spaced(dates: pd.DatetimeIndex) -> bool:
    gaps = measure_gaps(dates.unique().sort_values())
    return len(gaps) < 2 or gaps.max() <= 12 * np.median(gaps)
