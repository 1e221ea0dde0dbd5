"""Numbers as people spell them."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fusedfolio._errors import InputError, format_message
from fusedfolio._validation import Array
from fusedfolio.data import SIGNS

Locate = Callable[[int, int], str]  # from a cell's row and column to its place, for a message

_MISSING = (
    r"|-+|[–—.?]|n[./]?[ad]\.?|nan|nat|null|none|nil|missing|<na>|\\n"
    r"|#(n/a.*|nv|value!|wert!|div/0!|ref!|num!|name\?|null!)"
)
_EXACT = r"-?[0-9]\.[0-9]{17}e[+-][0-9]+"  # a typed number; see `_grid`
PLAIN = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,3})?"


def _spelling(decimal: str, group: str) -> str:
    whole = rf"([0-9]+|[1-9][0-9]{{0,2}}([{group}][0-9]{{2,3}})*[{group}][0-9]{{3}})"
    return rf"[+-]?({whole}([{decimal}][0-9]*)?|[{decimal}][0-9]+)([eE][+-]?[0-9]{{1,3}})?"


_SPELLINGS = {".": _spelling(".", ", '"), ",": _spelling(",", ". '")}
_REWRITES = (
    (SIGNS, ""),
    ("[−–‒]", "-"),
    ("[’`]", "'"),
    (r"^[\s']+|\s+$", ""),
    (r"^\(\s*([^()]*[^()\s])\s*\)\s*(%?)$", r"-\1\2"),
    (r"^([^-]+)-$", r"-\1"),
    (r"^([+-])\s+", r"\1"),
    (r"\s*%$", "%"),
)


class Numbers(NamedTuple):
    """Arrays shaped like the cells. Values written with % are already fractions."""

    values: Array
    percent: Array
    text: Array  # marks the cells that are neither numbers nor marks of a missing value

    @classmethod
    def blank(cls, *shape: int) -> "Numbers":
        return cls(np.full(shape, np.nan), np.zeros(shape, bool), np.zeros(shape, bool))


def is_number(cell: str) -> bool:
    """Whether one cell is a number in any spelling."""
    if len(cell) > 60 or not re.search(r"\d", cell):
        return False
    if re.fullmatch(PLAIN, cell):
        return True
    cell = unicodedata.normalize("NFKC", cell)
    for pattern, replacement in _REWRITES:
        cell = re.sub(pattern, replacement, cell)
    return any(re.fullmatch(pattern, cell.removesuffix("%")) for pattern in _SPELLINGS.values())


def is_missing(cell: str) -> bool:
    return bool(re.fullmatch(_MISSING, cell.strip().lower()))


def parse_numbers(
    cells: Array, separator: str | None, decimal: str | None, place: Locate = lambda row, column: ""
) -> Numbers:
    """Read all cells with one decimal mark: the given one, or the only one that fits."""
    text = pd.Series(cells.ravel(), dtype="string[pyarrow]")
    missing, percent = (text == "").to_numpy(bool, copy=True), np.zeros(len(text), bool)
    if (odd := ~missing & ~_matches(text, PLAIN)).any():
        tidy = text[odd].str.normalize("NFKC").astype(text.dtype).str.strip()
        missing[odd] = _matches(tidy.str.lower(), _MISSING)
        for pattern, replacement in _REWRITES:
            tidy = tidy.str.replace(pattern, replacement, regex=True)
        percent[odd], text[odd] = tidy.str.endswith("%").to_numpy(bool), tidy.str.removesuffix("%")
    exact = _matches(text, _EXACT)
    fits = {mark: _matches(text, pattern) & ~exact for mark, pattern in _SPELLINGS.items()}

    def quote(flat: int) -> str:
        row, column = divmod(int(flat), cells.size // len(cells))
        return f"{cells.flat[flat]!r} ({place(row, column)})"

    decimal = decimal or _decimal_mark(text, fits, separator, quote)
    plain = text[fits[decimal]].str.replace("[, ']" if decimal == "." else "[. ']", "", regex=True)
    values = np.full(len(text), np.nan)
    values[fits[decimal]], values[exact] = (
        _floats(plain.str.replace(",", ".")),
        _floats(text[exact]),
    )
    values[percent] /= 100
    unread = ~missing & ~np.isfinite(values)
    return Numbers(*(flat.reshape(cells.shape) for flat in (values, percent, unread)))


def _decimal_mark(
    text: pd.Series, fits: dict[str, Array], separator: str | None, quote: Callable[[Any], str]
) -> str:
    point, comma = fits["."] & ~fits[","], fits[","] & ~fits["."]
    if point.any() and comma.any():
        raise InputError(
            f"{quote(point.argmax())} has a decimal point, but {quote(comma.argmax())} has a "
            "decimal comma. Write all numbers one way."
        )
    if point.any() or comma.any():
        return "." if point.any() else ","
    commas, points = (
        fits["."] & text.str.contains(mark, regex=False).to_numpy(bool) for mark in ",."
    )
    whole = fits["."] & ~points
    if not commas.any() and (
        separator == "," or not points.any() or (separator != ";" and not whole.any())
    ):
        return "."
    raise InputError(
        format_message(
            'In {} the mark could be for decimals or thousands. Set {decimal} to "." or ",".',
            quote((commas | points).argmax()),
        )
    )


def _matches(text: pd.Series, pattern: str) -> Array:
    return text.str.fullmatch(f"(?:{pattern})").to_numpy(bool, copy=True)


def _floats(text: pd.Series) -> Array:
    return text.str.removeprefix("+").astype("float64[pyarrow]").to_numpy(np.float64)
