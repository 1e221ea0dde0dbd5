"""Files with a row per asset: holdings, groups and quotes."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fusedfolio._errors import DataWarning, InputError, listing, phrase, warn
from fusedfolio._validation import Array, wrong
from fusedfolio.files._dates import spell
from fusedfolio.files._list_layout import UNITS, AssetList, find_list
from fusedfolio.files._numbers import is_number, parse_numbers
from fusedfolio.files._source import Options, naming, only_sheet
from fusedfolio.files._words import PRICE_FIELDS, TOTALS, folded, name, spelled, word


def read_holdings(
    path: str | Path,
    unit: str | None = None,
    *,
    assets: Iterable[str] | None = None,
    **options: Any,
) -> pd.Series:
    """Current holdings, as `value_holdings` takes them.

    Parameters
    ----------
    path : str or Path
        A row per asset.
    unit : "value", "shares" or "weight", optional
        Needed only if the header does not tell.
    assets : iterable of str, optional
        Such as X. A name that differs from one of these only in its case is spelled like it.
    **options
        `decimal`, `dayfirst`, `sheet`, `column` and `encoding`, as in `read_returns`.

    Returns
    -------
    Series
        By asset, and named for its unit.
    """
    if unit not in (None, *UNITS):
        raise wrong("unit", f'must be "value", "shares" or "weight", not {unit!r}.')
    settings = Options(**options)
    with naming(path) as file:
        grid, found = only_sheet(file, settings, find_list)
        column, unit = _figure_column(found, unit)
        values, signed = _figures(found, column, grid.separator, settings.decimal)
        holdings = pd.Series(values, found.assets)[~_are_totals(found.assets, values)]
        holdings = holdings.groupby(pd.Index(spelled(holdings.index, assets)), sort=False).sum()
        return _in_unit(holdings, unit, signed, found.titles[column])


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
    with naming(path) as file:
        _, found = only_sheet(file, Options(**options), find_list)
        groups: dict[str, list[str]] = {}
        spellings: dict[str, str] = {}  # "tech" is Tech, if that came first
        for asset, row, line in zip(spelled(found.assets, assets), found.cells, found.lines):
            levels = [spellings.setdefault(folded(cell), name(cell)) for cell in row]
            if not all(levels):
                raise InputError(
                    f"A group of {asset} (line {line}) is empty. Fill in every row, with Other if "
                    "need be."
                )
            if groups.setdefault(asset, levels) != levels:
                raise InputError(
                    f"{asset} is in other groups on line {line} than above. Keep one row."
                )
    if ungrouped := listing(
        each for each in (() if assets is None else assets) if each not in groups
    ):
        warn(f"{path} does not list {ungrouped}, so no group limit counts that.", DataWarning)
    return groups


def read_quotes(path: Path, options: Options) -> pd.DataFrame | None:
    """A list of assets with a price each, as a table of one row. None if it is no such list."""
    try:
        grid, found = only_sheet(path, options, find_list)
    except InputError:
        return None
    words = [word(title) for title in found.titles]
    field = next((field for field in PRICE_FIELDS if field in words), None)
    first = found.assets[0]
    if (
        field is None
        or spell(first)
        or is_number(first)
        or len(set(found.assets)) < len(found.assets)
    ):
        return None
    values, _ = _figures(found, words.index(field), grid.separator, options.decimal)
    return pd.DataFrame([values], columns=found.assets)


def _figures(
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


def _are_totals(assets: list[str], values: Array) -> Array:
    """Rows such as "Account Total" that add up the rows above. A Total Market fund does not."""
    totals, since_last, overall = np.zeros(len(assets), bool), 0.0, 0.0
    for row, (asset, value) in enumerate(zip(assets, values.tolist())):
        titled = bool(TOTALS & set(map(word, asset.split())))
        totals[row] = titled and any(abs(value - s) <= 2e-3 * abs(s) for s in (since_last, overall))
        since_last, overall = (
            (0.0, overall) if totals[row] else (since_last + value, overall + value)
        )
    return totals


def _figure_column(found: AssetList, unit: str | None) -> tuple[int, str | None]:
    words = [word(title) for title in found.titles]
    for candidate in [unit] if unit else UNITS:
        for title in UNITS[candidate]:
            if title in words:
                could_be_shares = title == "amount" and not unit and set(words) & set(PRICE_FIELDS)
                return words.index(title), None if could_be_shares else candidate
    numeric = [c for c in range(len(words)) if any(map(is_number, found.cells[:, c]))]
    if len(numeric) != 1:
        raise InputError('Title the column of the holdings "value", "shares" or "weight".')
    return numeric[0], unit


def _in_unit(holdings: pd.Series, unit: str | None, signed: bool, title: str) -> pd.Series:
    total = holdings.sum()
    fractions = total <= 1.001 and holdings.abs().max() <= 1 and (holdings % 1).any()
    if signed or (unit is None and fractions):
        unit = "weight"
    if unit is None:
        raise InputError(
            phrase(
                'The holdings could be money or shares. Title their column "value" or "shares", '
                "or set {unit}."
            )
        )
    if unit == "weight" and not signed and (total > 2 or "%" in title):
        holdings = holdings / 100
    if unit == "weight" and holdings.sum() > 1.005:
        raise InputError(f"The weights sum to {holdings.sum():.1%}. Make them sum to at most 100%.")
    if unit == "weight":
        holdings = holdings / max(holdings.sum(), 1)  # they may have been rounded up
    return holdings.rename(unit)
