"""Dates as people spell them. A column is read one way throughout, and never by a guess."""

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


class DateParts(NamedTuple):
    """Three numbers, and the orders of y, m and d that they could be in. Day 0 is a month's end."""

    numbers: tuple[int, int, int]
    orders: tuple[str, ...]
    seconds: int = 0


def split_date(cell: str) -> DateParts | None:
    """Take a cell apart as a date. None if it has not the shape of one; bare numbers have not."""
    if not 5 <= len(cell) <= 60 or cell.replace(".", "", 1).removeprefix("-").isdigit():
        return None
    text = unicodedata.normalize("NFKD", cell).strip().lower()
    text, seconds = "".join(c for c in text if not unicodedata.combining(c)), 0
    if time := _TIME.search(text):
        hour = int(time[1]) % 12 + 12 * (time[4] == "pm") if time[4] else int(time[1])
        text, seconds = text[: time.start()], 3600 * hour + 60 * int(time[2]) + int(time[3] or 0)
    text = _FILLER.sub("", text).strip()
    date = _named_month(text) or _numeric(text)
    return None if date is None else date._replace(seconds=seconds)


def mark_dates(cells: Array) -> Array:
    """Marks the cells that `spell` one."""
    marks = _are_iso(cells)
    marks[~marks] = [split_date(cell) is not None for cell in cells[~marks]]
    return marks


def _are_iso(cells: Array) -> Array:
    text = pd.Series(cells, dtype="string[pyarrow]")
    return text.str.fullmatch(r"(1[89]|2[01])[0-9]{2}-[0-9]{2}-[0-9]{2}(T00:00:00)?").to_numpy(
        bool, copy=True
    )


def _numeric(text: str) -> DateParts | None:
    if found := re.fullmatch(r"(\d{4})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)", text):
        return DateParts((int(found[1]), int(found[2]), int(found[3])), ("ymd",))
    if found := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)", text):
        orders = ("dmy", "mdy", "ymd")[: 2 if len(found[4]) == 4 else 3]
        return DateParts(
            (int(found[1]), int(found[3]), int(found[4])),
            (*orders, "dots") if found[2] == "." else orders,
        )
    if found := re.fullmatch(r"(?P<y>\d{4})[-/m年](?P<m>\d\d?)月?", text) or re.fullmatch(
        r"(?P<m>\d\d?)[-/](?P<y>\d{4})", text
    ):
        return DateParts((int(found["y"]), int(found["m"]), 0), ("ymd",))
    if found := re.fullmatch(r"(?P<y>\d{4})[- ]?q(?P<q>[1-4])", text) or re.fullmatch(
        r"q(?P<q>[1-4])[- /](?P<y>\d{4})", text
    ):
        return DateParts((int(found["y"]), 3 * int(found["q"]), 0), ("ymd",))
    return None


def _named_month(text: str) -> DateParts | None:
    words, digits = re.findall(r"[^\W\d]+", text), re.findall(r"\d+", text)
    if len(words) != 1 or len(digits) not in (1, 2) or re.search(r"[^\w\s,./'-]|\d{5}", text):
        return None
    month = next((k for k, starts in enumerate(_MONTHS, 1) if re.match(starts, words[0])), 0)
    year, day, *_ = [*(digits if len(digits[0]) == 4 else digits[::-1]), "0"]
    if not month or len(year) not in (2, 4) or len(day) > 2:
        return None
    return DateParts((int(year), month, int(day)), ("ymd",))


def parse_dates(
    cells: tuple[Array, Array], dayfirst: bool | None, lines: Array
) -> pd.DatetimeIndex:
    """Factorized cells that all `spell` a date. Offsets are dropped, and times unless needed."""
    codes, distinct = cells
    if _are_iso(distinct).all():
        dates = pd.to_datetime(distinct.astype("U10"), format="%Y-%m-%d", errors="coerce")
        if not dates.hasnans:
            return dates[codes]
    spelled = [date for date in map(split_date, distinct) if date]
    open_orders = [set(date.orders) for date in spelled if len(date.orders) > 1]
    orders = (
        [o for o in ("dmy", "mdy", "ymd") if all(o in each for each in open_orders)]
        if open_orders
        else ["ymd"]
    )
    if dayfirst is not None and open_orders:
        orders = ["dmy" if dayfirst else "mdy"]
    readings = {order: _read(spelled, order) for order in orders}
    valid = {order: dates for order, dates in readings.items() if not dates.hasnans}
    if not valid:
        row = int(
            min(readings.values(), key=lambda dates: dates.isna().sum()).isna()[codes].argmax()
        )
        raise InputError(
            f"{distinct[codes[row]]!r} (line {lines[row]}) is no date in the order of the others. "
            "Correct it."
        )
    dates = _only_reading(valid, all("dots" in each for each in open_orders), distinct)
    if 0 < len(open_orders) < len(spelled) and not _in_order(dates):
        raise InputError(
            "The dates are written in two ways and are out of order, as when a spreadsheet has "
            "swapped day and month in some. Export them again, as YYYY-MM-DD."
        )
    if dates.nunique() <= len(dates) / 2 and len({date.seconds for date in spelled}) > 2:
        dates += pd.to_timedelta([date.seconds for date in spelled], "s")
    return dates[codes]


def parse_numeric_dates(values: Array, later: int = 0) -> pd.DatetimeIndex | None:
    """Read numbers as years, YYYYMM, YYYY.MM, YYYYMMDD, serials or Unix times, if all fit one."""
    if not len(values):
        return None
    if (values % 1).any() and 1700 < values.min() <= values.max() < 2200:
        months = (100 * values).round(6)  # 2001.1 is October
        return (
            parse_numeric_dates(months) if not (months % 1).any() and (months % 100).all() else None
        )
    low, high, whole = values.min(), values.max(), values.astype(np.int64)
    if low >= 1e4 and high < 8e4:
        return _index(np.datetime64("1899-12-30") + (whole + later).astype("timedelta64[D]"))
    for unit, least, most in (("s", 1e8, 5e9), ("ms", 1e11, 5e12)):
        if least <= low and high < most:
            return _index(whole.astype(f"datetime64[{unit}]"))
    for padded, size in ((whole * 10_000 + 1200, 1), (whole * 100, 100), (whole, 10_000)):
        if 1800 * size <= low and high < 2200 * size and (values == whole).all():
            dates = _read(
                [
                    DateParts((n // 10_000, n // 100 % 100, n % 100), ("ymd",))
                    for n in padded.tolist()
                ],
                "ymd",
            )
            return None if dates.hasnans else dates
    return None


def _read(spelled: list[DateParts], order: str) -> pd.DatetimeIndex:
    days, latest = [], datetime.date.today().year + 5
    for date in spelled:
        parts = dict(zip(order if len(date.orders) > 1 else "ymd", date.numbers))
        year, month, day = parts["y"], parts["m"], parts["d"]
        year += 0 if year > 99 else 2000 if 2000 + year <= latest else 1900
        try:
            first = datetime.date(year, month, day or 1)
        except ValueError:
            first, day = datetime.date.min, 1
        last = first.replace(day=day or monthrange(first.year, first.month)[1])
        days.append(last if 1700 < first.year < 2200 else None)
    return _index(np.array(days, "datetime64[D]"))


def _index(days: Array) -> pd.DatetimeIndex:
    """By way of text, so that the resolution is the one that pandas gives any date it reads."""
    return pd.to_datetime(days.astype("datetime64[D]").astype(str), format="%Y-%m-%d")


def _only_reading(valid: dict[str, pd.DatetimeIndex], dots: bool, cells: Array) -> pd.DatetimeIndex:
    for test in (_in_order, _evenly_spaced):
        valid = {order: dates for order, dates in valid.items() if test(dates)} or valid
    first, *others = valid.values()
    if not others or ("dmy" in valid and dots):
        return first
    if {"dmy", "mdy"} <= set(valid) and (differ := valid["dmy"] != valid["mdy"]).any():
        raise InputError(
            format_message(
                "In dates such as {!r} the day or the month could come first. "
                "Set {dayfirst=True} or {dayfirst=False}.",
                cells[differ.argmax()],
            )
        )
    return first


def _in_order(dates: pd.DatetimeIndex) -> bool:
    return dates.is_monotonic_increasing or dates.is_monotonic_decreasing


def _evenly_spaced(dates: pd.DatetimeIndex) -> bool:
    gaps = measure_gaps(dates.unique().sort_values())
    return len(gaps) < 2 or gaps.max() <= 12 * np.median(gaps)
