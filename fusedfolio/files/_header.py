"""Which columns are assets, and what they are called."""

import re
from itertools import accumulate
from typing import NamedTuple

from fusedfolio._errors import InputError, format_list, format_message
from fusedfolio.files._words import (
    COUNTERS,
    FIELDS,
    OTHER_FIELDS,
    TICKERS,
    is_date_title,
    match_spelling,
    normalize_title,
)

_FIELD = r"(?P<field>adj(?:usted)?[ ._]?close|adjusted|close|open|high|low|volume|vol)"
_NAME_THEN_FIELD = re.compile(rf"(?i)(?P<name>.+?)[ ._:-]+{_FIELD}")
_FIELD_THEN_NAME = re.compile(rf"(?i){_FIELD}[ ._:-]+(?P<name>.+)")
_UNIT = re.compile(r"\(.*\)|\[.*\]|[%$€£]")
_ALL_FIELDS = {*FIELDS, *OTHER_FIELDS}


class Header(NamedTuple):
    """What the rows above a table say of its columns."""

    titles: list[str]  # one per column
    fields: list[str] | None  # Close, Volume and so on, where a download has them per asset
    notes: str  # all the text above the data


def read_header(above: list[list[str]], width: int, key: int) -> Header:
    """Pick the row of names from the rows of groups, fields and units around it."""
    notes = " ".join(cell for row in above for cell in row if cell)
    nearest = above[:-5:-1]  # the last four rows, upwards
    columns = [c for c in range(width) if c != key] or [key]
    rows = [row for row in nearest if sum(bool(row[c]) for c in columns) >= min(2, len(columns))]
    if not rows:
        has_titles = nearest and sum(map(bool, nearest[0])) > 1
        return Header(nearest[0] if has_titles else [""] * width, None, notes)
    field_row = next((row for row in rows if _are_fields([row[c] for c in columns])), None)
    names = field_row and _find_names_beside_fields(nearest, field_row, columns, key)
    if field_row and names:
        return Header(names, _fill_merged_cells(field_row), notes)
    titles = list(field_row or max(rows, key=lambda row: _score_as_names(row, columns, key)))
    titles[key] = next((row[key] for row in nearest if is_date_title(row[key])), titles[key])
    return _split_flat_titles(titles, columns, notes)


def choose_field(
    fields: list[str], column: str | None, order: tuple[str, ...] = FIELDS
) -> str | None:
    """Return the normalised field that stands for an asset: `column`, or the first in `order`."""
    words = [normalize_title(field) for field in fields]
    if column is None:
        return next((field for field in order if field in words), None)
    if normalize_title(column) not in words:
        known = format_list(dict.fromkeys(filter(None, fields)))
        template = "There is no column {!r}. Set {column} to one of {}."
        raise InputError(format_message(template, column, known))
    return normalize_title(column)


def are_tickers(titles: list[str]) -> bool:
    """Tell whether titles such as LOW and NAV are assets. A download has a high beside its low."""
    words = set(map(normalize_title, titles))
    fields = words & _ALL_FIELDS
    could_be_tickers = all(len(field) <= 4 for field in fields) and not {"high", "low"} <= fields
    has_evidence = fields != words or all(map(str.isupper, titles))
    return could_be_tickers and has_evidence and len(words) > 1


def _are_fields(cells: list[str]) -> bool:
    """Tell whether cells are a download's fields: one of prices or returns, and half known."""
    words = [normalize_title(cell) for cell in cells if cell]
    n_known = sum(word in _ALL_FIELDS or word in TICKERS for word in words)
    min_known = 2 if len(words) == 2 else len(words) / 2  # LOW and OPEN are tickers too
    return n_known >= min_known and not set(words).isdisjoint(FIELDS)


def _find_names_beside_fields(
    rows: list[list[str]], field_row: list[str], columns: list[int], key: int
) -> list[str] | None:
    """Return a row next to `field_row` that makes every pair of field and name distinct."""
    if any(normalize_title(field_row[c]) in TICKERS for c in columns):
        return None
    fields = _fill_merged_cells(field_row)
    fields_repeat = len({fields[c] for c in columns}) < len(columns)
    position = rows.index(field_row)
    for row in rows[max(position - 1, 0) : position + 3]:
        names = _fill_merged_cells([*row[:key], "", *row[key + 1 :]])
        pairs = {(fields[c], names[c]) for c in columns if names[c]}
        has_names = fields_repeat or normalize_title(row[key]) in TICKERS
        if row is not field_row and len(pairs) == len(columns) and has_names:
            names[key] = "Date"
            return names
    return None


def _score_as_names(row: list[str], columns: list[int], key: int) -> tuple[int, bool]:
    """Return a row's number of distinct names, then whether it titles the key column."""
    names = {row[c] for c in columns if row[c] and not _UNIT.fullmatch(row[c])}
    return len(names), normalize_title(row[key]) in (COUNTERS | TICKERS) - {""}


def _fill_merged_cells(row: list[str]) -> list[str]:
    """Fill each empty cell from the left, since merged cells keep their text in the first."""
    return list(accumulate(row, lambda before, cell: cell or before, initial=""))[1:]


def _split_flat_titles(titles: list[str], columns: list[int], notes: str) -> Header:
    """Return the header, with titles such as AAPL.Close or Close_AAPL split into two."""
    names = list(titles)
    fields = [""] * len(titles)
    for c in columns:
        title = titles[c][:200]
        found = _NAME_THEN_FIELD.fullmatch(title) or _FIELD_THEN_NAME.fullmatch(title)
        if found and normalize_title(found["name"]) not in ("adj", "adjusted"):
            names[c] = found["name"]
            fields[c] = found["field"]
    names = match_spelling(names, [name for name, field in zip(names, fields) if field])
    words = set(map(normalize_title, filter(None, fields)))
    split = [names[c] for c in columns if fields[c]]
    is_download = len(set(split)) < len(split) or len(split) == len(columns)
    if is_download and len(words) > 1 and words & set(FIELDS):
        return Header(names, fields, notes)
    return Header(titles, None, notes)
