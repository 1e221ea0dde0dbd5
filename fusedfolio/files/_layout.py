"""Finding the table among a grid's titles, notes, blank rows and footers."""

from collections import Counter
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from fusedfolio._errors import InputError
from fusedfolio._validation import Array
from fusedfolio.files._dates import mark_dates, split_date
from fusedfolio.files._numbers import is_missing, is_number
from fusedfolio.files._words import TICKERS, TOTALS, clean_name, is_date_title, normalize_title

_SAMPLE_ROWS, _SAMPLE_COLUMNS = 300, 12


class Layout(NamedTuple):
    above: list[list[str]]  # the rows before the data, blank ones aside
    body: Array
    lines: Array  # each body row's line in the file
    date_column: int | None  # the column of dates written as text
    last_row: Array  # as it is written
    second_table: int | None = None  # its line
    turned: bool = False
    strays: tuple[int, ...] = ()  # the lines of lone numbers with no date


def find_table(cells: Array) -> Layout:
    """The first table. One with its dates along the top is turned."""
    rows, columns = find_filled(cells)
    cells = cells[np.ix_(rows, columns)]
    if not cells.size:
        raise InputError("The file is empty. Export the table again.")
    date_column = _date_column(cells)
    if (top := None if date_column is not None else _row_of_dates(cells)) is not None:
        cells, date_column = cells[top:].T, 0
        rows = np.arange(len(cells))
    is_data = _dated_rows(cells, date_column) if date_column is not None else _numeric_rows(cells)
    first = _first_data_row(cells, is_data)
    stray = (
        np.zeros(len(cells), bool)
        if date_column is None
        else _strays(cells, is_data, first, date_column)
    )
    strays, cells, is_data, rows = rows[stray] + 1, cells[~stray], is_data[~stray], rows[~stray]
    _refuse_lost_first_row(cells, first, rows, date_column or 0)
    stop = _end_of_table(cells, is_data, first, rows, date_column or 0)
    body = first + np.flatnonzero(is_data[first:stop])
    above = [
        [clean_name(cell) for cell in row] for row in cells[max(0, first - _SAMPLE_ROWS) : first]
    ]
    second = int(rows[stop]) + 1 if stop < len(cells) else None
    return Layout(
        above,
        cells[body],
        rows[body] + 1,
        date_column,
        cells[body[-1]],
        second,
        top is not None,
        tuple(strays.tolist()),
    )


def find_filled(cells: Array) -> tuple[Array, Array]:
    """The rows and the columns that hold anything."""
    used = cells != ""
    rows = [r for r in np.flatnonzero(used.any(axis=1)) if any(map(str.strip, cells[r]))]
    return np.array(rows, int), np.flatnonzero(used.any(axis=0))


def _ends(row: Array) -> list[str]:
    """Enough of a long row to tell what it is."""
    return [*row[:_SAMPLE_COLUMNS], *row[max(_SAMPLE_COLUMNS, len(row) - 3) :]]


def _date_column(cells: Array) -> int | None:
    """The first column with dates beside most of the rows that have numbers."""
    sample = [row for row in cells[:_SAMPLE_ROWS] if any(map(is_number, row[:2000]))]
    width = cells.shape[1]
    columns = [c for c in range(width) if c < _SAMPLE_COLUMNS or c >= width - 3]
    dated = mark_dates(np.array([row[columns] for row in sample], object).ravel())
    counts = Counter(dict(zip(columns, dated.reshape(-1, len(columns)).sum(axis=0).tolist())))
    best, count = counts.most_common(1)[0]
    return best if count and count >= len(sample) / 3 else None


def _row_of_dates(cells: Array) -> int | None:
    for r, row in enumerate(cells[:20]):
        dates = [split_date(cell) for cell in row[1:_SAMPLE_COLUMNS]]
        if len(set(dates) - {None}) >= max(2, 0.7 * len(dates)) and not any(
            map(is_number, row[1:_SAMPLE_COLUMNS])
        ):
            return r
    return None


def _dated_rows(cells: Array, column: int) -> Array:
    codes, distinct = pd.factorize(cells[:, column])
    return mark_dates(distinct)[codes]


def _strays(cells: Array, is_data: Array, first: int, key: int) -> Array:
    """Marks the undated rows with one number, which no row of a single asset's can have been."""
    marks, data = np.zeros(len(cells), bool), np.flatnonzero(is_data)
    used = (cells[data[:_SAMPLE_ROWS]] != "").any(axis=0)
    for r in first + np.flatnonzero(~is_data[first:] & (cells[first:, key] == "")):
        (given,) = np.nonzero(cells[r] != "")
        apart = used.sum() > 2 or r > data[-1] or not used[given[0]]
        marks[r] = len(given) == 1 and is_number(cells[r, given[0]]) and apart
    return marks


def _numeric_rows(cells: Array) -> Array:
    """Rows that start with a number; or, if few do, rows of numbers after a label."""
    leading = np.array([is_number(cell) for cell in cells[:, 0]])
    followed = np.array([any(map(is_number, _ends(row)[1:])) for row in cells])
    if leading.sum() >= followed.sum() / 2:
        gaps = np.array([is_missing(cell) for cell in cells[:, 0]]) & followed
        gaps[0] = False  # a header of numbered assets
        return leading | gaps
    return followed & np.array(
        [normalize_title(cell) not in TOTALS and not is_date_title(cell) for cell in cells[:, 0]]
    )


def _first_data_row(cells: Array, is_data: Array) -> int:
    """Skip the short runs that export details make: start at the first run as wide as any."""
    runs = []
    for data, group in groupby(range(min(len(cells), 10 * _SAMPLE_ROWS)), lambda r: is_data[r]):
        rows = list(group)
        if data:
            runs.append((rows[0], len(rows), int((cells[rows] != "").any(axis=0).sum())))
    if not runs:
        raise InputError(
            "No rows of numbers were found. The table needs a header, then a row per date."
        )
    widest = max(width for _, _, width in runs)
    after_header = (
        r
        for r, _, width in runs
        if width == widest or (r and (cells[r - 1] != "").sum() >= widest - 1 > 1)
    )
    return next(after_header)


def _refuse_lost_first_row(cells: Array, first: int, rows: Array, key: int) -> None:
    """Numbers between the header and the data are a row whose date is broken, not a title."""
    if (
        first < 2
        or is_date_title(cells[first - 1, key])
        or normalize_title(cells[first - 1, key]) in TICKERS
    ):
        return
    above, values = (_ends(np.delete(cells[r], key)) for r in (first - 2, first - 1))
    numbers = sum(map(is_number, values))
    if (
        numbers
        and 2 * numbers >= len(values)
        and all(above)
        and (len(values) > 1 or is_date_title(cells[first - 2, key]))
    ):
        raise _unlabelled(rows[first - 1] + 1, cells[first - 1, key])


def _unlabelled(line: int, label: str) -> InputError:
    return InputError(
        f"Line {line} has numbers, but {label[:40]!r} where its date or first value belongs. "
        "Correct it, or remove the line."
    )


def _end_of_table(cells: Array, is_data: Array, first: int, rows: Array, key: int) -> int:
    """Pass over comments, totals and repeats of the header, up to another table or the end."""
    headers = {tuple(map(normalize_title, row)) for row in cells[max(0, first - 3) : first]}
    last = np.flatnonzero(is_data)[-1]
    for r in first + np.flatnonzero(~is_data[first:]):
        row, label = cells[r], cells[r, key].strip()
        numbers = sum(map(is_number, _ends(np.delete(row, key))))
        new_title = not is_data[r - 1] and tuple(map(normalize_title, cells[r - 1])) not in headers
        if normalize_title(label) in TOTALS or (
            tuple(map(normalize_title, row)) in headers and not new_title
        ):
            continue
        if numbers and (r < last or not label or any(map(str.isdigit, label))):
            raise _unlabelled(rows[r] + 1, label)
        if (
            r < last
            and is_data[r + 1]
            and (row != "").sum() >= max(2, (cells[r + 1] != "").sum() - 1)
        ):
            return int(r)
    return len(cells)
