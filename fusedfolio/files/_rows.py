"""Labelling a table's rows with dates or numbers, one row for each label."""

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
    """Return the column that labels the rows, if any does; else the first."""
    if layout.date_column is not None:
        return layout.date_column
    for row in layout.above[-3:]:
        for c, title in enumerate(row):
            if is_date_title(title):
                return c
    titles = layout.above[-1] if layout.above else [""]
    if titles[0] and not titles[-1] and (_parse_plain(layout.body[:, -1]) % 1 == 0).all():
        return len(titles) - 1
    return 0


def read_row_labels(
    layout: Layout, titles: list[str], dayfirst: bool | None, epoch_shift: int
) -> tuple[pd.Index, list[int]]:
    """Return the rows' dates, else their numbers; and the columns that only date or count them."""
    body = layout.body
    key = find_key_column(layout)
    counters = _find_counters(layout, titles)
    if layout.date_column is not None:
        dates = parse_dates(factorize_column(body, key), dayfirst, layout.lines)
        return dates.rename("Date"), [key, *counters, *_find_other_date_columns(layout, key)]
    values = _parse_plain(body[:, key])
    parts = {normalize_title(titles[c]): counter for c, counter in counters.items()}
    if {"year", "month"} <= set(parts):
        values = parts["year"] * 10_000 + parts["month"] * 100 + parts.get("day", 0)
    labels = _numbers_to_labels(values, titles[key], epoch_shift)
    if labels is not None:
        return labels, [key, *counters]
    is_vague_title = normalize_title(titles[key]) in ("period", "time", "data")
    if is_date_title(titles[key]) and not is_vague_title:
        row = int(np.isnan(values).argmax())
        raise InputError(
            f"{body[row, key][:40]!r} (line {layout.lines[row]}) is no date that we know. Write "
            "dates as YYYY-MM-DD."
        )
    label_columns = list(counters)
    if not any(is_number(cell) or is_missing(cell) for cell in body[:50, key]):
        label_columns.append(key)
    return pd.RangeIndex(1, len(body) + 1), label_columns


def _find_other_date_columns(layout: Layout, key: int) -> list[int]:
    """Return the columns of dates that stand beside each asset. Refuse any that differ."""
    body = layout.body
    columns = [
        c
        for c in range(key + 1, body.shape[1] - 1)
        if (split_date(layout.last_row[c]) or not layout.last_row[c])
        and split_date(body[0, c])
        and is_number(body[0, c + 1])
        and is_number(body[0, c - 1])
    ]
    for c in columns:
        differ = body[:, c] != body[:, key]
        if differ.any():
            row = differ.argmax()
            raise InputError(
                f"The columns of dates differ on line {layout.lines[row]}: {body[row, key]!r} and "
                f"{body[row, c][:40]!r}. Put all assets on one column of dates."
            )
    return columns


def _parse_plain(cells: Array) -> Array:
    """Return the cells as floats, with NaN for anything but a plain number below 1e15."""
    values = pd.to_numeric(pd.Series(cells).str.slice(0, 40), errors="coerce").to_numpy(float)
    return np.where(abs(values) < 1e15, values, np.nan)


def _find_counters(layout: Layout, titles: list[str]) -> dict[int, Array]:
    """Return, by column, the whole numbers at either edge that count rows or are part of a date."""
    counters = {}
    for c in {*range(min(4, len(titles))), len(titles) - 1}.difference([layout.date_column]):
        word = normalize_title(titles[c])
        if word not in COUNTERS:
            continue
        values = _parse_plain(layout.body[:, c])
        follows_dates = layout.date_column is None or c > layout.date_column
        could_be_asset = word in ("", "index", "no") and follows_dates
        if (values % 1 == 0).all() and (not could_be_asset or (abs(np.diff(values)) == 1).all()):
            counters[c] = values
    return counters


def _numbers_to_labels(values: Array, title: str, epoch_shift: int) -> pd.Index | None:
    """Return numbers as dates or row numbers, if titled so or too regular for prices; else None."""
    if np.isnan(values).any():
        return None
    steps = np.diff(values)
    are_whole = (values % 1 == 0).all()
    are_monotonic = are_whole and len(steps) > 2 and ((steps > 0).all() or (steps < 0).all())
    is_titled = is_date_title(title) or normalize_title(title) in COUNTERS - {"index"}
    if not (is_titled or are_monotonic):
        return None
    dates = parse_numeric_dates(values, epoch_shift)
    if dates is not None:
        gaps = abs(measure_gaps(dates))
        if is_titled or np.median(gaps) in (1, 7) or np.ptp(gaps) <= 5:
            return dates.rename("Date")
    counts_rows = are_monotonic and values.min() <= 1 and (abs(steps) == 1).all()
    if are_whole and (is_titled or counts_rows):
        return pd.Index(values.astype(np.int64), name=title or None)
    return None


def merge_repeated_dates(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a row per date, oldest first. Refuse repeats that disagree."""
    if frame.index.is_unique:
        return frame if frame.index.is_monotonic_increasing else frame.sort_index()
    groups = frame.groupby(level=0)
    lowest = groups.min()
    conflicts = (groups.max() > lowest).to_numpy()
    if conflicts.any():
        row, column = np.argwhere(conflicts)[0]
        raise make_conflict_error(lowest.index[row], lowest.columns[column])
    return lowest


def make_conflict_error(date: object, asset: object) -> InputError:
    return InputError(
        f"{format_label(date)} appears more than once, with different values for {asset}. Keep "
        "the right row."
    )
