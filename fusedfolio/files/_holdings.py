"""Current holdings, from a plain list or from a broker's export."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fusedfolio._errors import InputError, format_message
from fusedfolio._validation import Array, invalid_parameter
from fusedfolio.data import Stated, find_currency, is_cash
from fusedfolio.files._grid import as_text
from fusedfolio.files._list_layout import UNITS, AssetList
from fusedfolio.files._lists import check_one_currency, find_row_currencies, parse_figures
from fusedfolio.files._numbers import is_missing, is_number, parse_numbers
from fusedfolio.files._positions import IN_PENCE, describe_positions, find_scale
from fusedfolio.files._repeats import drop_lots, drop_totals, keep_latest_statement
from fusedfolio.files._source import ReadOptions, find_in_sheets, prefix_errors
from fusedfolio.files._statement import find_positions, find_value_column
from fusedfolio.files._words import PRICE_FIELDS, TOTALS, fold_name, normalize_title

_QUANTITY = re.compile(
    r"^(?!.*(price|value|cost|class|percent|per|purchas|bought|sold|availab|pending|loan))"
    r".*(shares|sharecount|sharebalance|units|quantit|qty|stuck|bestand)"
)
_PRICE = re.compile(r"^(current|market|mark|latest|unit|aktueller|akt)(price|kurs)$")
_SAME = 0.02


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
        raise invalid_parameter("unit", f'must be "value", "shares" or "weight", not {unit!r}.')
    settings, known = ReadOptions(**options), [] if assets is None else list(assets)
    with prefix_errors(path) as file:
        grid, blocks = find_in_sheets(file, settings, find_positions)
        unit = unit or _common_unit(blocks)
        tables = (
            describe_positions(each, known, settings.dayfirst).join(
                _Block(each, grid.separator, settings.decimal).rows(unit)
            )
            for each in blocks
        )
        rows = pd.concat(tables, ignore_index=True)
        rows["asset"] = _one_spelling(rows["asset"], set(known))
        signed = ["figure", "shares", "value"]
        rows[signed] = rows[signed].mask(rows["short"].astype(bool), -rows[signed].abs(), axis=0)
        rows = drop_totals(drop_lots(keep_latest_statement(rows, file), file), set(known), file)
        if unit in ("value", None):
            check_one_currency(list(rows["asset"]), list(rows["currency"].fillna("")), "values")
        holdings = rows.groupby("asset", sort=False)["figure"].sum().rename_axis(None)
        holdings = _in_unit(
            holdings, unit, bool(rows["signed"].any()), " ".join(rows["title"].unique())
        )
    holdings.attrs["stated"] = _stated(rows) if holdings.name != "weight" else {}
    return holdings


def _one_spelling(names: pd.Series, known: set[str]) -> pd.Series:
    first = names.groupby(names.map(fold_name)).transform("first")
    return names.where(names.isin(known), first)


def _common_unit(blocks: list[AssetList]) -> str | None:
    """The first that every block has. A bare "amount" beside a price could be either of two."""
    for unit in UNITS:
        columns = [_Block.column(each, unit) for each in blocks]
        if None not in columns:
            words = [normalize_title(title) for title in blocks[0].titles]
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
        words = [normalize_title(title) for title in found.titles]
        if what == "value":
            return find_value_column(found.titles)
        exact = [words.index(each) for each in UNITS.get(what, PRICE_FIELDS) if each in words]
        pattern = {"shares": _QUANTITY, "price": _PRICE}.get(what)
        like = [c for c, each in enumerate(words) if pattern and pattern.search(each)]
        return next(iter(exact + like), None)

    def rows(self, unit: str | None) -> pd.DataFrame:
        found, column = self.found, self._figure_column(unit)
        shares, price, value = (
            self._numbers(self.column(found, each)) for each in ("shares", "price", "value")
        )
        if unit == "value" and np.isnan(shares).all():
            shares = self._factor(value, price, column)
        quoted = self.column(found, "price")
        if unit == "shares" and quoted is not None and re.search(IN_PENCE, found.titles[quoted]):
            value = np.where(np.isnan(value), shares * price / 100, value)
        cells = found.cells.copy()
        implied = shares * price if unit == "value" else value * (0 if unit == "shares" else np.nan)
        for r in np.flatnonzero(np.isfinite(implied)):
            if is_missing(cells[r, column]):  # cash has no quantity
                cells[r, column] = as_text(implied[r])
        for r in np.flatnonzero([is_cash(each) for each in found.assets]):
            if is_missing(cells[r, column]) and len(own := [*filter(is_number, cells[r])]) == 1:
                cells[r, column] = own[0]  # a line of cash need not keep to the columns
        total = [normalize_title(each) in TOTALS or not each for each in found.assets]
        cells[np.array(total) & ~np.vectorize(is_number)(cells[:, column]), column] = "0"
        figure, signed = parse_figures(found._replace(cells=cells), column, *self.how)
        figure = figure * find_scale(found.titles[column])
        converted = np.abs(figure / np.where(shares * price, shares * price, np.nan) - 1) > _SAME
        codes = find_row_currencies(found, column)
        own_sign = np.array([find_currency(cell) is not None for cell in cells[:, column]])
        return pd.DataFrame(
            {
                "figure": figure,
                "signed": signed,
                "title": found.titles[column],
                # A value that is not quantity times price has left the currency of its row.
                "currency": pd.Series(codes, dtype=object).mask(converted & ~own_sign),
                "shares": shares,
                "price": price,
                "value": figure if unit == "value" else value,
            }
        )

    def _factor(self, value: Array, price: Array, column: int) -> Array:
        """Whatever its title, the quantity is the column that makes the value with the price."""
        others = {*range(len(self.found.titles))} - {column} if np.isfinite(price).any() else ()
        for numbers in map(self._numbers, sorted(others)):
            fits = np.isclose(numbers * price, value, rtol=_SAME) & (value != 0) & (price != 1)
            if 2 * fits.sum() > np.count_nonzero(np.isfinite(price) & (price != 1)):
                return numbers
        return price * np.nan

    def _figure_column(self, unit: str | None) -> int:
        if unit and (column := self.column(self.found, unit)) is not None:
            return column
        cells = self.found.cells
        numeric = [c for c in range(cells.shape[1]) if any(map(is_number, cells[:, c]))]
        if len(numeric) == 1:
            return numeric[0]
        if (amount := self.column(self.found, "value")) is not None and normalize_title(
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
            format_message(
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
