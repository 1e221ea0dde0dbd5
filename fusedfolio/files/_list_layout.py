"""Finding a list with a row per asset among a grid's titles, notes and totals."""

import re
from typing import NamedTuple

import numpy as np

from fusedfolio._errors import InputError
from fusedfolio._validation import Array
from fusedfolio.data import SIGNS
from fusedfolio.files._dates import split_date
from fusedfolio.files._layout import find_filled
from fusedfolio.files._numbers import is_number
from fusedfolio.files._words import TICKERS, TOTALS, clean_name, normalize_title, split_titles

UNITS = {
    "value": split_titles(
        "marketvalue mktval value currentvalue totalvalue positionvalue money balance wert betrag "
        "valeur amount"
    ),
    "shares": split_titles(
        "shares quantity qty units numberofshares stuck anzahl quantite aantal cantidad quantita"
    ),
    "weight": split_titles("weight weights allocation percent pct gewicht anteil"),
}


_LEVELS = set(split_titles("group groups sector industry country region class assetclass category"))


FIGURES = {title for titles in UNITS.values() for title in titles}

UNIT = re.compile(rf"(?i)|[(\[].*[)\]]|%|{SIGNS}|shares|units|pcs|stk")


class AssetList(NamedTuple):
    assets: list[str]
    titles: list[str]  # of the other columns; empty strings if the file has no header
    cells: Array
    lines: Array
    key: str = ""  # the title of the assets' column


def find_asset_list(cells: Array) -> AssetList:
    rows, columns = find_filled(cells)
    cells = cells[np.ix_(rows, columns)]
    wide = np.flatnonzero((cells != "").sum(axis=1) > 1)
    if not wide.size:
        raise InputError("The file needs a row per asset, with its name and one more column.")
    header = _header_row(cells, wide)
    titles = (
        [""] * cells.shape[1] if header is None else [clean_name(cell) for cell in cells[header]]
    )
    first, last = wide[0] if header is None else header + 1, wide[-1]
    if first > last:
        raise InputError("The file has a header but no assets. Add a row for each.")
    while (
        last + 1 < len(cells)
        and len(" ".join(cells[last + 1]).split()) == 1
        and "`" not in cells[last + 1, 0]
    ):
        last += 1  # an asset whose other cell is empty, not a footer
    key = _asset_column(cells[first : last + 1], titles)
    body = [
        r
        for r in range(first, last + 1)
        if normalize_title(cells[r, key]) not in TOTALS and not _is_note(cells[r], key)
    ]
    if not body or (nameless := [r for r in body if not clean_name(cells[r, key])]):
        raise InputError(
            f"Line {rows[nameless[0] if body else first] + 1} names no asset. Name it, or remove "
            "the line."
        )
    others = [c for c in range(len(titles)) if c != key and any(map(str.strip, cells[body, c]))]
    if not others:
        raise InputError("The file needs a row per asset, with its name and one more column.")
    if (
        header is not None
        and (untitled := [c for c in others if not titles[c]])
        and len(others) > 1
    ):
        row = body[(cells[body, untitled[0]] != "").argmax()]
        raise InputError(
            f"Line {rows[row] + 1} has a value under no title. Put quotes round any that contain "
            "the separator."
        )
    return AssetList(
        [clean_name(cells[r, key]) for r in body],
        [titles[c] for c in others],
        cells[np.ix_(body, others)],
        rows[body] + 1,
        titles[key],
    )


def _header_row(cells: Array, wide: Array) -> int | None:
    """The row with most known titles; else a row of text above the first with a number."""
    known = [
        sum(normalize_title(cell) in TICKERS | FIGURES | _LEVELS for cell in cells[r, :50])
        for r in wide[:30]
    ]
    best = int(np.argmax(known))
    if known[best] and not any(map(is_number, cells[wide[best], :50])):
        return int(wide[best])
    numeric = [r for r in wide[:30] if any(map(is_number, cells[r, :50]))]
    above = [r for r in wide[:30] if numeric and r < numeric[0]]
    return int(above[-1]) if above else None


def _asset_column(body: Array, titles: list[str]) -> int:
    words = [normalize_title(title) for title in titles]
    named = [c for c, each in enumerate(words) if each in TICKERS]
    if named:
        return min(named, key=lambda c: words[c] not in ("ticker", "symbol"))
    text = (
        c
        for c, each in enumerate(words)
        if each not in FIGURES | _LEVELS
        and not is_number(body[0, c])
        and not split_date(body[0, c])
    )
    return next(text, 0)


def _is_note(row: Array, key: int) -> bool:
    """A comment, or a row of units."""
    return row[key].lstrip().startswith("#") or all(UNIT.fullmatch(cell.strip()) for cell in row)
