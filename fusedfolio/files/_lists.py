"""Files with a row per asset: groups, quotes and forecasts."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fusedfolio._errors import DataWarning, InputError, format_list, warn
from fusedfolio._validation import Array
from fusedfolio.data import CODES, PENCE, find_currency
from fusedfolio.files._dates import split_date
from fusedfolio.files._list_layout import AssetList, find_asset_list
from fusedfolio.files._numbers import is_number, parse_numbers
from fusedfolio.files._source import ReadOptions, find_in_sheets, prefix_errors
from fusedfolio.files._words import (
    CURRENCIES,
    PRICE_FIELDS,
    TICKERS,
    clean_name,
    fold_name,
    match_spelling,
    normalize_title,
)

_LARGEST_LIST = 2_000_000  # bytes; a larger file is a table by date


def read_groups(
    path: str | Path, *, assets: Iterable[str] | None = None, **options: Any
) -> dict[str, list[str]]:
    """Each asset's groups, as the estimator's `groups` takes them.

    Parameters
    ----------
    path : str or Path
        A row per asset, and a column per level.
    assets : iterable of str, optional
        Such as X. A name that differs from one of these only in its case is spelled like it.
        One that the file lacks gets a `DataWarning`.
    **options
        `decimal`, `dayfirst`, `sheet`, `column` and `encoding`, as in `read_returns`.

    Returns
    -------
    dict
        A list of groups for each asset.
    """
    with prefix_errors(path) as file:
        _, found = find_in_sheets(file, ReadOptions(**options), find_asset_list)
        groups: dict[str, list[str]] = {}
        spellings: dict[str, str] = {}  # "tech" is Tech, if that came first
        for asset, row, line in zip(match_spelling(found.assets, assets), found.cells, found.lines):
            levels = [spellings.setdefault(fold_name(cell), clean_name(cell)) for cell in row]
            if not all(levels):
                raise InputError(
                    f"A group of {asset} (line {line}) is empty. Fill in every row, with Other if "
                    "need be."
                )
            if groups.setdefault(asset, levels) != levels:
                raise InputError(
                    f"{asset} is in other groups on line {line} than above. Keep one row."
                )
    if ungrouped := format_list(
        each for each in (() if assets is None else assets) if each not in groups
    ):
        warn(f"{path} does not list {ungrouped}, so no group limit counts that.", DataWarning)
    return groups


def read_quotes(path: Path, options: ReadOptions) -> pd.DataFrame | None:
    """A list of assets with a price each, as a table of one row. None if it is no such list."""
    if (listed := _list_of_assets(path, options)) is None:
        return None
    separator, found = listed
    words = [normalize_title(title) for title in found.titles]
    if (field := next((each for each in PRICE_FIELDS if each in words), None)) is None:
        return None
    values, _ = parse_figures(found, words.index(field), separator, options.decimal)
    codes = np.array(find_row_currencies(found, words.index(field)), object)
    if (pence := codes == PENCE).any():
        values[pence], codes[pence] = values[pence] / 100, "GBP"
        warn(
            f"{path}: the pence of {format_list(np.array(found.assets)[pence])} were made pounds.",
            DataWarning,
        )
    check_one_currency(found.assets, list(codes), "prices")
    return pd.DataFrame([values], columns=found.assets)


def read_forecasts(
    path: Path, options: ReadOptions, assets: Iterable[str] | None
) -> pd.DataFrame | None:
    """A list of assets with their returns, as a column each. None if it is no such list."""
    if (listed := _list_of_assets(path, options)) is None:
        return None
    separator, found = listed
    columns = [c for c in range(len(found.titles)) if any(map(is_number, found.cells[:, c]))]
    titled = [c for c in columns if re.search(r"(?i)return|forecast|expect|^mu$", found.titles[c])]
    known = assets is not None and set(match_spelling(found.assets, assets)) & set(assets)
    if not (
        known
        or normalize_title(found.key_title) in TICKERS
        or titled == columns[:1] == columns
        or not any(found.titles)
    ):
        return None
    rows = [parse_figures(found, c, separator, options.decimal)[0] for c in titled or columns]
    return pd.DataFrame(rows, columns=found.assets) if rows else None


def _list_of_assets(path: Path, options: ReadOptions) -> tuple[str | None, AssetList] | None:
    """Numbers name assets only under such a title as Symbol. Dates never do."""
    if os.path.isfile(path) and path.stat().st_size > _LARGEST_LIST:
        return None
    try:
        grid, found = find_in_sheets(path, options, find_asset_list)
    except InputError:
        return None
    first = found.assets[0]
    counted = is_number(first) and normalize_title(found.key_title) not in TICKERS
    return (
        None
        if split_date(first) or counted or len(set(found.assets)) < len(found.assets)
        else (grid.separator, found)
    )


def find_row_currencies(found: AssetList, column: int) -> list[str | None]:
    """Of each row's figure: by its own sign, else by its title, else by a column of currencies."""
    titled = [c for c, title in enumerate(found.titles) if normalize_title(title) in CURRENCIES]
    beside = [
        c
        for c in (column - 1, column + 1)
        if 0 <= c < len(found.titles) and re.fullmatch(CODES, found.cells[0, c].strip())
    ]
    return [
        next(
            filter(
                None,
                map(
                    find_currency, (row[column], found.titles[column], *row[(beside + titled)[:1]])
                ),
            ),
            None,
        )
        for row in found.cells
    ]


def check_one_currency(assets: list[str], codes: list[str | None], what: str) -> None:
    first = {code: asset for asset, code in reversed(list(zip(assets, codes))) if code}
    if len(first) > 1:
        found = format_list(f"{asset} in {code}" for code, asset in reversed(first.items()))
        raise InputError(f"The {what} are in more than one currency: {found}. Convert them to one.")


def parse_figures(
    found: AssetList, column: int, separator: str | None, decimal: str | None
) -> tuple[Array, bool]:
    """A column's numbers, and whether they have % signs."""
    cells = found.cells[:, [column]]
    numbers = parse_numbers(cells, separator, decimal, lambda row, _: f"line {found.lines[row]}")
    values, signed = numbers.values[:, 0], numbers.percent[:, 0]
    if (bad := ~np.isfinite(values) | (signed.any() & ~signed & (values != 0))).any():
        row = bad.argmax()
        raise InputError(
            f"The figure for {found.assets[row]} (line {found.lines[row]}) is "
            f"{cells[row, 0][:40]!r}. Give a number like the others, or remove the line."
        )
    return values, bool(signed.any())
