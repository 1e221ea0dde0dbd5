"""A file as a table of numbers: a row per date, oldest first, and a column per asset."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fusedfolio._errors import DataWarning, InputError, format_list, format_message, warn, warn_all
from fusedfolio._validation import Array
from fusedfolio.data import find_currency
from fusedfolio.files._body import parse_columns
from fusedfolio.files._grid import Grid
from fusedfolio.files._header import Header, are_tickers, choose_field, read_header
from fusedfolio.files._layout import Layout, find_table
from fusedfolio.files._long import find_asset_columns, label_assets, pivot_wide
from fusedfolio.files._numbers import Numbers
from fusedfolio.files._rows import find_key_column, merge_repeated_dates, read_row_labels
from fusedfolio.files._source import ReadOptions, find_in_sheets
from fusedfolio.files._typed import read_large_table
from fusedfolio.files._words import (
    ADJUSTED_FIELDS,
    CURRENCIES,
    FIELDS,
    MONTHS,
    OTHER_FIELDS,
    PRICE_FIELDS,
    RETURN_FIELDS,
    TOTALS,
    normalize_title,
)

_SENTINELS = (-99.99, -999.0, -9999.0)  # missing values, in Kenneth French's library and others
_CODES, _NUMBER_CODES = set("ABCDE"), (-55.0, -66.0, -77.0, -88.0, -99.0)
_BIDS = ("prc", "dlyprc", "mthprc")  # in which a minus marks a price between bid and ask
_RETURNS_FIRST = (*ADJUSTED_FIELDS, *RETURN_FIELDS, *PRICE_FIELDS)  # a bare price has splits in it


class Table(NamedTuple):
    frame: pd.DataFrame
    percent_signs: bool  # if so, the values are already fractions
    field: str | None  # the title of the columns that were taken, where that says what they are
    notes: str
    currencies: dict[str, str]  # by asset, where the file tells
    nameless: bool  # whether its one asset has only the file's name
    has_prices: bool  # beside the returns that were taken


def read_table(path: Path, options: ReadOptions, for_prices: bool = False) -> Table:
    grid, layout = read_large_table(path, options) or find_in_sheets(path, options, find_table)
    warn_all((f"{path}: {note}", DataWarning) for note in _left_aside(grid, layout))
    header = read_header(layout.above, layout.body.shape[1], find_key_column(layout))
    rows, keys = read_row_labels(layout, header.titles, options.dayfirst, grid.later)
    naming = find_asset_columns(layout.body, header, rows, keys)
    order = _RETURNS_FIRST if naming and not for_prices else FIELDS
    columns, field = _value_columns(header, keys + naming, options.column, bool(naming), order)
    nameless = (
        len(columns) == 1
        and not naming
        and not header.fields
        and bool(field or not header.titles[columns[0]])
    )
    names = [path.stem] if nameless and field else [header.titles[c] for c in columns]
    numbers = _parsed(grid, layout, columns, options.decimal, names)
    if field in RETURN_FIELDS and naming:
        _clear_codes(numbers, layout.body, columns[0])
        for c in (c for c, title in enumerate(header.titles) if normalize_title(title) == "dlret"):
            _add_delistings(numbers, _parsed(grid, layout, [c], options.decimal, ["DLRET"]))
    if field in _BIDS:
        numbers.values[:] = np.abs(numbers.values)
    kept = _numeric_columns(path, layout, columns, names, numbers, named=any(header.titles))
    names, signs = (
        [names[k] or f"column {columns[k] + 1}" for k in kept],
        _percent_signs(numbers, kept, _placer(layout, names)),
    )
    values = numbers.values if len(kept) == len(columns) else numbers.values[:, kept]
    values[np.isin(values, _SENTINELS)] = np.nan
    if naming:
        assets = label_assets(layout.body, naming, rows)
        frame, currencies = pivot_wide(values[:, 0], rows, assets), _by_row(layout, header, assets)
    else:
        frame = _without_total(pd.DataFrame(values, rows, names, copy=False))
        currencies = _by_column(layout, header, dict(zip(names, (columns[k] for k in kept))))
    has_prices = field in RETURN_FIELDS and choose_field(header.titles, None) in PRICE_FIELDS
    return Table(
        _tidy(frame), signs, field, header.notes, currencies, nameless, has_prices and bool(naming)
    )


def _left_aside(grid: Grid, layout: Layout) -> Iterator[str]:
    if layout.second_table:
        yield f"another table starts on line {layout.second_table}. Only the first was read."
    if layout.strays:
        yield f"a number with no date was left out, on line {format_list(layout.strays)}."
    if grid.unsaved:
        yield (
            f"formulas such as that in {grid.unsaved} have no stored value, and were read as gaps. "
            "Open the workbook in a spreadsheet, and save it."
        )
    if layout.date_column is None and not layout.above:
        yield "the table has no header, so its assets are named by their columns."


def _parsed(
    grid: Grid, layout: Layout, columns: list[int], decimal: str | None, names: list[str]
) -> Numbers:
    return parse_columns(layout.body, columns, grid.separator, decimal, _placer(layout, names))


def _clear_codes(numbers: Numbers, body: Array, column: int) -> None:
    """Research databases mark a missing return with a letter, or with such a number as -66."""
    if not ((numbers.values < -1) & (numbers.values > -50)).any():  # which would be percent
        numbers.values[np.isin(numbers.values, _NUMBER_CODES)] = np.nan
    for row in np.flatnonzero(numbers.text[:, 0]):
        numbers.text[row, 0] = body[row, column].strip() not in _CODES


def _add_delistings(returns: Numbers, last: Numbers) -> None:
    """Without the return on delisting, a failure would cost nothing."""
    given = last.values >= -1
    returns.values[given] = (1 + np.nan_to_num(returns.values[given])) * (
        1 + last.values[given]
    ) - 1


def _tidy(frame: pd.DataFrame) -> pd.DataFrame:
    """A date with no value, as that of a dividend, is no row."""
    frame = merge_repeated_dates(frame)
    empty = np.isnan(frame.to_numpy()).all(axis=1)
    return frame[~empty] if empty.any() and isinstance(frame.index, pd.DatetimeIndex) else frame


def _by_row(layout: Layout, header: Header, assets: pd.Categorical) -> dict[str, str]:
    """A long table's currencies."""
    for c in (c for c, title in enumerate(header.titles) if normalize_title(title) in CURRENCIES):
        _, rows = np.unique(assets.codes, return_index=True)
        return {assets[r]: code for r in rows if (code := find_currency(layout.body[r, c]))}
    return {}


def _by_column(layout: Layout, header: Header, columns: dict[str, int]) -> dict[str, str]:
    """The currencies that a row of units names, or else the signs on the last prices."""
    units = [row for row in layout.above[-3:] if row[1:] != header.titles[1:]]
    last = layout.last_row
    cells = {
        name: (*(row[c] for row in units if len(row[c]) < 8), last[c])
        for name, c in columns.items()
    }
    return {name: code for name, each in cells.items() if (code := find_currency(" ".join(each)))}


def _without_total(frame: pd.DataFrame) -> pd.DataFrame:
    """A column titled as a total or an average is no asset if it is just that."""
    for title in [
        title for title in frame if normalize_title(title) in TOTALS and frame.shape[1] > 2
    ]:
        others = frame.drop(columns=title)
        made = (others.sum(axis=1), others.mean(axis=1))
        if any(np.allclose(frame[title], each, 1e-3, 1e-4, equal_nan=True) for each in made):
            frame = others
    return frame


def _placer(layout: Layout, names: list[str]) -> Callable[[int, int], str]:
    return lambda row, column: f"line {layout.lines[row]}, {names[column]}".removesuffix(", ")


def _value_columns(
    header: Header, used: list[int], column: str | None, long: bool, order: tuple[str, ...]
) -> tuple[list[int], str | None]:
    columns = [c for c in range(len(header.titles)) if c not in used]
    fields = header.fields or header.titles
    words = [normalize_title(fields[c]) for c in columns]
    if not columns:
        raise InputError("The table has dates but no asset. Check the separator and the header.")
    if len({w[:3] for w in words} & MONTHS) == 12 and len(words) < 16:
        raise InputError(
            "The table has a column per month. Give a row per month, and a column per asset."
        )
    if set(words) <= {"dividend", "dividends", "stocksplits", "capitalgains"}:
        raise InputError("The table has dividends or splits, not prices. Keep it apart from those.")
    one_asset = any(w in FIELDS for w in words) and (
        len(words) == 1 or len(set(words) & OTHER_FIELDS) > 0 or set(words) <= set(FIELDS)
    )
    one_asset = one_asset and not are_tickers([fields[c] for c in columns])
    if not (header.fields or long or one_asset or column):
        return [c for c, w in zip(columns, words) if w != "volume"] or columns, None
    field = choose_field([fields[c] for c in columns], column, order)
    if field is None and len(columns) > 1:
        raise InputError(
            format_message(
                "Set {column} to the one with the prices or returns: {}.",
                format_list(fields[c] for c in columns),
            )
        )
    chosen = [c for c, w in zip(columns, words) if field in (None, w)]
    if header.fields and column is None:
        chosen = _one_for_each(header, columns) or chosen
    if len(chosen) > 1 and not header.fields:
        raise InputError(
            f"More than one column is named {fields[chosen[0]]}. Name each after its asset."
        )
    return chosen, field if field in FIELDS or header.fields else None


def _one_for_each(header: Header, columns: list[int]) -> list[int]:
    """Each asset's best price field, or else its column with no field."""
    ranks, fields = {each: k for k, each in enumerate((*PRICE_FIELDS, ""))}, header.fields or []
    best: dict[str, int] = {}
    priced = [c for c in columns if normalize_title(fields[c]) in ranks]
    for c in sorted(priced, key=lambda c: ranks[normalize_title(fields[c])]):
        best.setdefault(header.titles[c], c)
    return sorted(best.values()) if any(fields[c] for c in priced) else []


def _numeric_columns(
    path: Path, layout: Layout, columns: list[int], names: list[str], numbers: Numbers, named: bool
) -> list[int]:
    """Columns of text are left out. Text among numbers, and numbers under no name, are errors."""
    counts, texts = np.isfinite(numbers.values).sum(axis=0), numbers.text.sum(axis=0)
    for k in np.flatnonzero((texts > 0) & ((counts > 0) | (not counts.any()))).tolist():
        row = int(numbers.text[:, k].argmax())
        cell, place = layout.body[row, columns[k]][:40], _placer(layout, names)(row, int(k))
        raise InputError(
            f"{cell!r} ({place}) is not a number. Correct it, or leave the cell empty."
        )
    for k in (k for k in range(len(names)) if named and counts[k] and not names[k]):
        line = layout.lines[np.isfinite(numbers.values[:, k]).argmax()]
        raise InputError(
            f"Line {line} has a value under no name. Name every column, and put quotes round "
            "numbers that contain the separator."
        )
    if not counts.any():
        raise InputError(
            "The table has no numbers. If they are formulas, save the workbook with their values."
        )
    if texts.any():
        ignored = format_list(names[k] or "one with no name" for k in np.flatnonzero(texts))
        warn(f"{path}: columns of text were left out: {ignored}.", DataWarning)
    kept = [k for k in range(len(names)) if not texts[k] and (counts[k] or names[k])]
    if named and (twice := pd.Index([names[k] for k in kept]).duplicated()).any():
        raise InputError(
            f"More than one column is named {names[kept[twice.argmax()]]}. Rename or remove one."
        )
    return kept


def _percent_signs(numbers: Numbers, kept: list[int], place: Callable[[int, int], str]) -> bool:
    if not numbers.percent.any():
        return False
    signed, values = numbers.percent[:, kept], numbers.values[:, kept]
    bare = ~signed & np.isfinite(values) & (values != 0) & (values > -99)
    if signed.any() and bare.any():
        row, k = np.argwhere(bare)[0]
        raise InputError(
            f"Some numbers have a % sign, but not the one on {place(row, kept[k])}. Write all one "
            "way."
        )
    return bool(signed.any())
