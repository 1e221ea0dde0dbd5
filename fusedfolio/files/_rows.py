"""What the rows are: their dates or numbers, one row for each."""

import numpy as np
import pandas as pd

from fusedfolio._errors import InputError
from fusedfolio._validation import Array
from fusedfolio.data import format_label, measure_gaps
from fusedfolio.files._body import factorize_column
from fusedfolio.files._dates import parse_dates, parse_numeric_dates, split_date
from fusedfolio.files._layout import Layout
from fusedfolio.files._numbers import is_missing, is_number
from fusedfolio.files._words import COUNTERS, is_date_title, normalize_title


def find_key_column(layout: Layout) -> int:
    """The column that labels the rows, if any does."""
    if layout.date_column is not None:
        return layout.date_column
    titled = (c for row in layout.above[-3:] for c, title in enumerate(row) if is_date_title(title))
    titles = layout.above[-1] if layout.above else [""]
    last_is_dates = titles[0] and not titles[-1] and (_numbers(layout.body[:, -1]) % 1 == 0).all()
    return next(titled, len(titles) - 1 if last_is_dates else 0)


def read_row_labels(
    layout: Layout, titles: list[str], dayfirst: bool | None, later: int
) -> tuple[pd.Index, list[int]]:
    """The rows' dates, else their numbers; and the columns that only date or count them."""
    body, key, counters = layout.body, find_key_column(layout), _counters(layout, titles)
    if layout.date_column is not None:
        dates = parse_dates(factorize_column(body, key), dayfirst, layout.lines)
        return dates.rename("Date"), [key, *counters, *_twin_date_columns(layout, titles)]
    values, parts = (
        _numbers(body[:, key]),
        {normalize_title(titles[c]): v for c, v in counters.items()},
    )
    if {"year", "month"} <= set(parts):
        values = parts["year"] * 10_000 + parts["month"] * 100 + parts.get("day", 0)
    if (labels := _numeric_labels(values, titles[key], later)) is not None:
        return labels, [key, *counters]
    if is_date_title(titles[key]) and normalize_title(titles[key]) not in (
        "period",
        "time",
        "data",
    ):
        row = int(np.isnan(values).argmax())
        raise InputError(
            f"{body[row, key][:40]!r} (line {layout.lines[row]}) is no date that we know. Write "
            "dates as YYYY-MM-DD."
        )
    cells = body[:50, key]
    labelled = not any(map(is_number, cells)) and not any(map(is_missing, cells))
    return pd.RangeIndex(1, len(body) + 1), [*counters, key] if labelled else list(counters)


def _twin_date_columns(layout: Layout, titles: list[str]) -> list[int]:
    """Where each asset has a column of dates beside it, they must all agree."""
    body, key = layout.body, find_key_column(layout)
    twins = [
        c
        for c in range(key + 1, len(titles) - 1)
        if (split_date(layout.last_row[c]) or not layout.last_row[c])
        and split_date(body[0, c])
        and is_number(body[0, c + 1])
        and is_number(body[0, c - 1])
    ]
    for c in twins:
        if (differ := body[:, c] != body[:, key]).any():
            row = differ.argmax()
            raise InputError(
                f"The columns of dates differ on line {layout.lines[row]}: {body[row, key]!r} and "
                f"{body[row, c][:40]!r}. Put all assets on one column of dates."
            )
    return twins


def _numbers(cells: Array) -> Array:
    """NaN for anything but a plain number of sensible size."""
    values = pd.to_numeric(pd.Series(cells).str.slice(0, 40), errors="coerce").to_numpy(float)
    return np.where(abs(values) < 1e15, values, np.nan)


def _counters(layout: Layout, titles: list[str]) -> dict[int, Array]:
    """Whole numbers at either edge, titled as a count or a part of the date."""
    found, body = {}, layout.body
    for c in {*range(min(4, len(titles))), len(titles) - 1}.difference([layout.date_column]):
        if (
            normalize_title(titles[c]) in COUNTERS
            and ((values := _numbers(body[:, c])) % 1 == 0).all()
        ):
            after_dates = layout.date_column is None or c > layout.date_column
            could_be_an_asset = normalize_title(titles[c]) in ("", "index", "no") and after_dates
            if not could_be_an_asset or (abs(np.diff(values)) == 1).all():
                found[c] = values
    return found


def _numeric_labels(values: Array, title: str, later: int) -> pd.Index | None:
    """Numbers label the rows if their title says so, or if they rise too steadily for prices."""
    if np.isnan(values).any():
        return None
    whole, steps = (values % 1 == 0).all(), np.diff(values)
    steady = whole and len(steps) > 2 and ((steps > 0).all() or (steps < 0).all())
    titled = is_date_title(title) or (
        normalize_title(title) in COUNTERS and normalize_title(title) != "index"
    )
    if (titled or steady) and (dates := parse_numeric_dates(values, later)) is not None:
        gaps = abs(measure_gaps(dates))
        if titled or np.median(gaps) in (1, 7) or np.ptp(gaps) <= 5:
            return dates.rename("Date")
    if whole and (titled or (steady and values.min() <= 1 and (abs(steps) == 1).all())):
        return pd.Index(values.astype(np.int64), name=title or None)
    return None


def merge_repeated_dates(frame: pd.DataFrame) -> pd.DataFrame:
    """Oldest first. Repeats are merged, unless they disagree."""
    if frame.index.is_unique:
        return frame if frame.index.is_monotonic_increasing else frame.sort_index()
    groups = frame.groupby(level=0)
    lowest = groups.min()
    if (clash := (groups.max() > lowest).to_numpy()).any():
        row, column = np.argwhere(clash)[0]
        raise make_conflict_error(lowest.index[row], lowest.columns[column])
    return lowest


def make_conflict_error(row: object, asset: object) -> InputError:
    return InputError(
        f"{format_label(row)} appears more than once, with different values for {asset}. Keep the "
        "right "
        "row."
    )
