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
_FLAT = (rf"(?i)(?P<name>.+?)[ ._:-]+{_FIELD}", rf"(?i){_FIELD}[ ._:-]+(?P<name>.+)")


class Header(NamedTuple):
    titles: list[str]  # one per column
    fields: list[str] | None  # Close, Volume and so on, where a download has them per asset
    notes: str  # all the text above the data


def read_header(above: list[list[str]], width: int, key: int) -> Header:
    """Pick the row of names from the rows of groups, fields and units around it."""
    notes = " ".join(cell for row in above for cell in row if cell)
    near = above[:-5:-1]
    values = [c for c in range(width) if c != key] or [key]
    rows = [row for row in near if sum(bool(row[c]) for c in values) >= min(2, len(values))]
    if not rows:
        return Header(
            near[0] if near and sum(map(bool, near[0])) > 1 else [""] * width, None, notes
        )
    of_fields = next((row for row in rows if _are_fields([row[c] for c in values])), None)
    others = [row for row in rows if row is not of_fields]
    if of_fields and (names := _names_beside_fields(near, of_fields, values, key)):
        return Header(names, _spread(of_fields), notes)
    titles = of_fields or max(others, key=lambda row: _as_names(row, values, key))
    label = next((row[key] for row in near if is_date_title(row[key])), titles[key])
    return _split_flat([*titles[:key], label, *titles[key + 1 :]], values, notes)


def choose_field(
    fields: list[str], column: str | None, order: tuple[str, ...] = FIELDS
) -> str | None:
    """The field that stands for an asset: the chosen one, or the first in `order`."""
    words = [normalize_title(field) for field in fields]
    if column is None:
        return next((field for field in order if field in words), None)
    if normalize_title(column) not in words:
        known = format_list(dict.fromkeys(filter(None, fields)))
        raise InputError(
            format_message("There is no column {!r}. Set {column} to one of {}.", column, known)
        )
    return normalize_title(column)


def are_tickers(titles: list[str]) -> bool:
    """Whether titles such as LOW and NAV are assets. A download has a high beside its low."""
    words = {normalize_title(title) for title in titles}
    fields = words & {*FIELDS, *OTHER_FIELDS}
    short = all(len(each) <= 4 for each in fields) and not {"high", "low"} <= fields
    return short and len(words) > 1 and (fields != words or all(map(str.isupper, titles)))


def _are_fields(cells: list[str]) -> bool:
    """LOW and OPEN are tickers too, so it takes a price field and a majority."""
    words = [normalize_title(cell) for cell in cells if cell]
    known = [each for each in words if each in FIELDS or each in OTHER_FIELDS or each in TICKERS]
    most = 2 * len(known) >= len(words) + (len(words) == 2)
    return bool(set(words) & set(FIELDS)) and most


def _names_beside_fields(
    near: list[list[str]], fields: list[str], values: list[int], key: int
) -> list[str] | None:
    """A neighbouring row that makes every pair of field and name distinct."""
    at, spread = near.index(fields), _spread(fields)
    if any(normalize_title(fields[c]) in TICKERS for c in values):
        return None
    for row in near[max(at - 1, 0) : at + 3]:
        names = _spread([cell if c != key else "" for c, cell in enumerate(row)])
        pairs = {(spread[c], names[c]) for c in values if names[c]}
        tells_apart = (
            len({spread[c] for c in values}) < len(values) or normalize_title(row[key]) in TICKERS
        )
        if row is not fields and len(pairs) == len(values) and tells_apart:
            names[key] = "Date"
            return names
    return None


def _as_names(row: list[str], values: list[int], key: int) -> tuple[int, bool]:
    """How well a row would name the columns. Ties go to the row nearest the data."""
    names = {row[c] for c in values if row[c] and not re.fullmatch(r"\(.*\)|\[.*\]|[%$€£]", row[c])}
    return len(names), bool(row[key]) and (normalize_title(row[key]) in (COUNTERS | TICKERS) - {""})


def _spread(row: list[str]) -> list[str]:
    """Merged cells leave their text in the first column only."""
    return list(accumulate(row, lambda before, cell: cell or before, initial=""))[1:]


def _split_flat(titles: list[str], values: list[int], notes: str) -> Header:
    """Titles such as AAPL.Close or Close_AAPL. One with no field among them gets none."""
    names, fields = list(titles), [""] * len(titles)
    for c in values:
        found = re.fullmatch(_FLAT[0], titles[c][:200]) or re.fullmatch(_FLAT[1], titles[c][:200])
        if found and normalize_title(found["name"]) not in ("adj", "adjusted"):
            names[c], fields[c] = found["name"], found["field"]
    names = match_spelling(names, [name for name, field in zip(names, fields) if field])
    kinds, named = set(map(normalize_title, fields)) - {""}, [names[c] for c in values if fields[c]]
    repeated = len(set(named)) < len(named) or len(named) == len(values)
    if len(kinds) > 1 and repeated and kinds & set(FIELDS):
        return Header(names, fields, notes)
    return Header(titles, None, notes)
