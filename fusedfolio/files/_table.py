"""A file as a table of numbers: a row per date, oldest first, and a column per asset."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fusedfolio._errors import DataWarning, InputError, listing, phrase, warn
from fusedfolio.files._header import Header, best_field, read_header
from fusedfolio.files._layout import Layout, find_table
from fusedfolio.files._numbers import Numbers, is_number, parse_numbers
from fusedfolio.files._rows import key_column, one_row_per_date, row_labels, widened
from fusedfolio.files._source import Options, only_sheet
from fusedfolio.files._words import FIELDS, MONTHS, OTHER_FIELDS, TICKERS, TOTALS, word


class Table(NamedTuple):
    frame: pd.DataFrame
    percent_signs: bool  # if so, the values are already fractions
    field: str | None  # the title of the columns that were taken, where that says what they are
    notes: str


def read_table(path: Path, options: Options) -> Table:
    grid, layout = only_sheet(path, options, find_table)
    if layout.second_table:
        warn(
            f"{path}: another table starts on line {layout.second_table}. Only the first was read.",
            DataWarning,
        )
    header = read_header(layout.above, layout.body.shape[1], key_column(layout))
    if layout.date_column is None and not any(header.titles):
        raise InputError("The table has no header. Add a first row that names the assets.")
    rows, keys = row_labels(layout, header.titles, options.dayfirst)
    ticker = _ticker_column(layout, header, rows, keys)
    columns, field = _value_columns(header, [*keys, ticker], options.column, ticker is not None)
    names = [header.titles[c] for c in columns]
    if field and not header.fields and ticker is None:
        names = [path.stem]
    numbers = parse_numbers(
        layout.body[:, columns], grid.separator, options.decimal, _placer(layout, names)
    )
    kept = _numeric_columns(path, layout, columns, names, numbers, named=any(header.titles))
    frame = pd.DataFrame(
        numbers.values[:, kept], rows, [names[k] or f"column {columns[k] + 1}" for k in kept]
    )
    if ticker is not None:
        frame = widened(frame, layout.body[:, ticker])
    return Table(
        one_row_per_date(_without_total(frame)),
        _percent_signs(numbers, kept, _placer(layout, names)),
        field,
        header.notes,
    )


def _without_total(frame: pd.DataFrame) -> pd.DataFrame:
    """A column titled as a total or an average is no asset if it is just that."""
    for title in [title for title in frame if word(title) in TOTALS and frame.shape[1] > 2]:
        others = frame.drop(columns=title)
        made = (others.sum(axis=1), others.mean(axis=1))
        if any(np.allclose(frame[title], each, 1e-3, 1e-4, equal_nan=True) for each in made):
            frame = others
    return frame


def _placer(layout: Layout, names: list[str]) -> Callable[[int, int], str]:
    return lambda row, column: f"line {layout.lines[row]}, {names[column]}".removesuffix(", ")


def _ticker_column(layout: Layout, header: Header, rows: pd.Index, keys: list[int]) -> int | None:
    """In a long table, the column that says which asset a row is about."""
    if header.fields or len(header.titles) > 40:
        return None
    others = [c for c in range(len(header.titles)) if c not in keys]
    text = [
        c
        for c in others
        if all(cell.strip() and not is_number(cell) for cell in layout.body[:50, c])
    ]
    titled = [
        c for c in others if word(header.titles[c]) in TICKERS and (c in text or not rows.is_unique)
    ]
    if titled:
        return min(titled, key=lambda c: word(header.titles[c]) not in ("ticker", "symbol"))
    return text[0] if text and rows.nunique() <= 0.6 * len(rows) else None


def _value_columns(
    header: Header, used: list[int | None], column: str | None, long: bool
) -> tuple[list[int], str | None]:
    columns = [c for c in range(len(header.titles)) if c not in used]
    fields = header.fields or header.titles
    words = [word(fields[c]) for c in columns]
    if not columns:
        raise InputError("The table has dates but no asset. Check the separator and the header.")
    if len({w[:3] for w in words} & MONTHS) == 12 and len(words) < 16:
        raise InputError(
            "The table has a column per month. Give a row per month, and a column per asset."
        )
    one_asset = any(w in FIELDS for w in words) and (
        len(words) == 1 or len(set(words) & OTHER_FIELDS) > 0 or set(words) <= set(FIELDS)
    )
    if not (header.fields or long or one_asset or column):
        return [c for c, w in zip(columns, words) if w != "volume"] or columns, None
    field = best_field([fields[c] for c in columns], column)
    if field is None and len(columns) > 1:
        raise InputError(
            phrase(
                "Set {column} to the one with the prices or returns: {}.",
                listing(fields[c] for c in columns),
            )
        )
    chosen = [c for c, w in zip(columns, words) if field in (None, w)]
    if len(chosen) > 1 and not header.fields:
        raise InputError(
            f"More than one column is named {fields[chosen[0]]}. Name each after its asset."
        )
    return chosen, field if field in FIELDS or header.fields else None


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
        ignored = listing(names[k] or "one with no name" for k in np.flatnonzero(texts))
        warn(f"{path}: columns of text were left out: {ignored}.", DataWarning)
    kept = [k for k in range(len(names)) if not texts[k] and (counts[k] or names[k])]
    if named and (twice := pd.Index([names[k] for k in kept]).duplicated()).any():
        raise InputError(
            f"More than one column is named {names[kept[twice.argmax()]]}. Rename or remove one."
        )
    return kept


def _percent_signs(numbers: Numbers, kept: list[int], place: Callable[[int, int], str]) -> bool:
    signed, values = numbers.percent[:, kept], numbers.values[:, kept]
    if (
        signed.any()
        and (bare := ~signed & np.isfinite(values) & (values != 0) & (values > -99)).any()
    ):
        row, k = np.argwhere(bare)[0]
        raise InputError(
            f"Some numbers have a % sign, but not the one on {place(row, kept[k])}. Write all one "
            "way."
        )
    return bool(signed.any())
