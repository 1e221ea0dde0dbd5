"""Current holdings, from a plain list or from a broker's export."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fusedfolio._errors import DataWarning, InputError, phrase, warn
from fusedfolio._validation import Array, wrong
from fusedfolio.data import Stated, currency_in
from fusedfolio.files._grid import as_text
from fusedfolio.files._list_layout import UNITS, AssetList
from fusedfolio.files._lists import check_one_currency, currencies, figures
from fusedfolio.files._numbers import is_missing, is_number, parse_numbers
from fusedfolio.files._source import Options, naming, only_sheet
from fusedfolio.files._statement import find_positions, value_column
from fusedfolio.files._words import PRICE_FIELDS, TOTALS, spelled, word

_SWEEP = re.compile(
    r"(?i)money (market|fund)|\bsweep\b|cash reserves|core position|insured deposit"
)
_ABOUT_A_TOTAL = TOTALS | {
    "account",
    "accounts",
    "portfolio",
    "value",
    "assets",
    "all",
    "of",
    "net",
}
_ADDS_UP, _NEARLY, _SAME = 2e-3, 0.1, 0.02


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
        A row per asset, or a broker's export of positions. Several accounts are added up.
    unit : "value", "shares" or "weight", optional
        Needed only if the header does not tell.
    assets : iterable of str, optional
        Such as X. A name that differs from one of these only in its case is spelled like it.
    **options
        `decimal`, `dayfirst`, `sheet`, `column` and `encoding`, as in `read_returns`.

    Returns
    -------
    Series
        By asset, and named for its unit. Its `attrs` keep what else the file tells
        `value_holdings`: the quantities, and which rows are cash.
    """
    if unit not in (None, *UNITS):
        raise wrong("unit", f'must be "value", "shares" or "weight", not {unit!r}.')
    settings, known = Options(**options), None if assets is None else list(assets)
    with naming(path) as file:
        grid, blocks = only_sheet(file, settings, find_positions)
        unit = unit or _common_unit(blocks)
        rows = pd.concat(
            [_Block(each, grid.separator, settings.decimal).rows(unit) for each in blocks],
            ignore_index=True,
        )
        rows["asset"] = spelled(rows["asset"], known)
        rows = _without_totals(rows, set(known or ()), file)
        if unit in ("value", None):
            check_one_currency(list(rows["asset"]), list(rows["currency"].fillna("")), "values")
        holdings = rows.groupby("asset", sort=False)["figure"].sum().rename_axis(None)
        holdings = _in_unit(
            holdings, unit, bool(rows["signed"].any()), " ".join(rows["title"].unique())
        )
    holdings.attrs["stated"] = _stated(rows) if holdings.name != "weight" else {}
    return holdings


def _common_unit(blocks: list[AssetList]) -> str | None:
    """The first that every block has. A bare "amount" beside a price could be either of two."""
    for unit in UNITS:
        columns = [_Block.column(each, unit) for each in blocks]
        if None not in columns:
            words = [word(title) for title in blocks[0].titles]
            doubtful = words[columns[0] or 0] == "amount" and set(words) & set(PRICE_FIELDS)
            if not doubtful or _Block.column(blocks[0], "shares") is not None:
                return unit
    if len(blocks) > 1:
        raise InputError(
            'The blocks share no column titled "value", "shares" or "weight". Title one so.'
        )
    return None


class _Block:
    def __init__(self, found: AssetList, separator: str | None, decimal: str | None) -> None:
        self.found, self.how = found, (separator, decimal or _decimal_mark(found, separator))

    @staticmethod
    def column(found: AssetList, what: str) -> int | None:
        words = [word(title) for title in found.titles]
        if what == "value":
            return value_column(found.titles)
        return next(
            (words.index(each) for each in UNITS.get(what, PRICE_FIELDS) if each in words), None
        )

    def rows(self, unit: str | None) -> pd.DataFrame:
        found, column = self.found, self._figure_column(unit)
        shares, price, value = (
            self._numbers(self.column(found, each)) for each in ("shares", "price", "value")
        )
        cells = found.cells.copy()
        implied = shares * price if unit == "value" else value * (0 if unit == "shares" else np.nan)
        for r in np.flatnonzero(np.isfinite(implied)):
            if is_missing(cells[r, column]):  # cash has no quantity
                cells[r, column] = as_text(implied[r])
        total = [word(each) in TOTALS or not each for each in found.assets]
        cells[np.array(total) & ~np.vectorize(is_number)(cells[:, column]), column] = "0"
        figure, signed = figures(found._replace(cells=cells), column, *self.how)
        converted = np.abs(figure / np.where(shares * price, shares * price, np.nan) - 1) > _SAME
        codes = currencies(found, column)
        own_sign = np.array([currency_in(cell) is not None for cell in cells[:, column]])
        return pd.DataFrame(
            {
                "asset": found.assets,
                "line": found.lines,
                "figure": figure,
                "signed": signed,
                "title": found.titles[column],
                # A value that is not quantity times price has left the currency of its row.
                "currency": pd.Series(codes, dtype=object).mask(converted & ~own_sign),
                "shares": shares,
                "price": price,
                "value": figure if unit == "value" else value,
                "cash": [bool(_SWEEP.search(" ".join(row))) for row in found.cells],
            }
        )

    def _figure_column(self, unit: str | None) -> int:
        if unit and (column := self.column(self.found, unit)) is not None:
            return column
        cells = self.found.cells
        numeric = [c for c in range(cells.shape[1]) if any(map(is_number, cells[:, c]))]
        if len(numeric) == 1:
            return numeric[0]
        if (amount := self.column(self.found, "value")) is not None and word(
            self.found.titles[amount]
        ) == "amount":
            return amount
        raise InputError('Title the column of the holdings "value", "shares" or "weight".')

    def _numbers(self, column: int | None) -> Array:
        """Of a column that only supports the figures, so that NaN is no error."""
        if column is None:
            return np.full(len(self.found.assets), np.nan)
        (separator, decimal), cells = self.how, self.found.cells[:, [column]]
        try:
            return parse_numbers(cells, separator, decimal, lambda *_: "").values[:, 0]
        except InputError:
            return parse_numbers(
                cells, separator, "," if separator == ";" else ".", lambda *_: ""
            ).values[:, 0]


def _decimal_mark(found: AssetList, separator: str | None) -> str | None:
    """One column can tell how to read a 1,000 in another."""
    columns = [c for each in (*UNITS, "price") if (c := _Block.column(found, each)) is not None]
    unread = {
        mark: parse_numbers(found.cells[:, columns], separator, mark, lambda *_: "").text.sum()
        for mark in ".,"
    }
    return None if unread["."] == unread[","] else min(unread, key=lambda mark: unread[mark])


def _without_totals(rows: pd.DataFrame, assets: set[str], path: Path) -> pd.DataFrame:
    """A total is titled so or nameless, and adds up rows above. A Total Market fund does not."""
    kept, sums = [], [0.0]  # since the start, and since each total
    for row in rows.itertuples():
        words = list(filter(None, map(word, row.asset.split())))
        titled = bool(TOTALS & set(words)) and row.asset not in assets
        off = min(abs(row.figure - each) / abs(each) if each else np.inf for each in sums)
        plainly = titled and (words[-1] in TOTALS or set(words) <= _ABOUT_A_TOTAL)
        unpriced = titled and np.isnan(row.price) and np.isnan(row.shares)
        if plainly or ((titled or not words) and off <= _ADDS_UP) or (unpriced and off <= _NEARLY):
            if off > _ADDS_UP and row.figure and np.isfinite(off):
                warn(
                    f"{path}: {row.asset} on line {row.line} is {row.figure:,.2f}, but the rows "
                    f"above add up to {min(sums, key=lambda each: abs(each - row.figure)):,.2f}. "
                    "It was left out. Check that no position is missing.",
                    DataWarning,
                )
            sums.append(0.0)
        elif words or row.asset:
            kept.append(row.Index)
            sums = [each + row.figure for each in sums]
        elif row.figure:
            raise InputError(f"Line {row.line} names no asset. Name it, or remove the line.")
    if not kept:
        raise InputError("The file has a header but no assets. Add a row for each.")
    return rows.loc[kept]


def _stated(rows: pd.DataFrame) -> dict[str, Stated]:
    stated = {}
    for asset, own in rows.groupby("asset", sort=False):
        figure, shares, value = own[["figure", "shares", "value"]].sum(skipna=False).tolist()
        stated[str(asset)] = Stated(
            figure, shares, value, float(own["price"].iloc[-1]), bool(own["cash"].all())
        )
    return stated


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
