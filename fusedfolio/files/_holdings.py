"""Current holdings, from a plain list or from a broker's export."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from fusedfolio._errors import InputError, format_message
from fusedfolio._validation import invalid_parameter
from fusedfolio.data import Stated
from fusedfolio.files._amounts import read_amounts
from fusedfolio.files._columns import find_column
from fusedfolio.files._list_layout import AssetList
from fusedfolio.files._lists import check_one_currency
from fusedfolio.files._positions import describe_positions
from fusedfolio.files._repeats import drop_lots, drop_totals, keep_latest_statement
from fusedfolio.files._source import ReadOptions, find_in_sheets, prefix_errors
from fusedfolio.files._statement import find_positions
from fusedfolio.files._words import PRICE_FIELDS, UNIT_TITLES, fold_name


def read_holdings(
    path: str | Path,
    unit: str | None = None,
    *,
    assets: Iterable[str] | None = None,
    **options: Any,
) -> pd.Series:
    """Read current holdings, as `value_holdings` takes them.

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
    if unit not in (None, *UNIT_TITLES):
        raise invalid_parameter("unit", f'must be "value", "shares" or "weight", not {unit!r}.')
    settings = ReadOptions(**options)
    known = [] if assets is None else list(assets)
    with prefix_errors(path) as file:
        grid, blocks = find_in_sheets(file, settings, find_positions)
        unit = unit or _find_common_unit(blocks)
        tables = []
        for block in blocks:
            positions = describe_positions(block, known, settings.dayfirst)
            tables += [positions.join(read_amounts(block, unit, grid.separator, settings.decimal))]
        rows = pd.concat(tables, ignore_index=True)
        rows["asset"] = _unify_spellings(rows["asset"], set(known))
        signed = ["amount", "shares", "value"]
        rows[signed] = rows[signed].mask(rows["is_short"].astype(bool), -rows[signed].abs(), axis=0)
        rows = keep_latest_statement(rows, file)
        rows = drop_lots(rows, file)
        rows = drop_totals(rows, set(known), file)
        if unit in ("value", None):
            check_one_currency(list(rows["asset"]), list(rows["currency"].fillna("")), "values")
        holdings = _sum_by_asset(rows, unit)
    holdings.attrs["stated"] = {} if holdings.name == "weight" else _collect_stated(rows)
    return holdings


def _unify_spellings(names: pd.Series, known: set[str]) -> pd.Series:
    """Spell names that differ only in case as the first of them, unless the data have both."""
    first = names.groupby(names.map(fold_name)).transform("first")
    return names.where(names.isin(known), first)


def _find_common_unit(blocks: list[AssetList]) -> str | None:
    """Return the first unit for which every block has a column, or None."""
    first = blocks[0]
    for unit in UNIT_TITLES:
        columns = [find_column(block, unit) for block in blocks]
        if None in columns:
            continue
        # A bare "amount" beside a price may be the quantity, unless another column is.
        is_ambiguous = first.words[columns[0] or 0] == "amount" and {*first.words} & {*PRICE_FIELDS}
        if not is_ambiguous or find_column(first, "shares") is not None:
            return unit
    if len(blocks) > 1:
        raise InputError(
            'The blocks share no column titled "value", "shares" or "weight". Title one so.'
        )
    return None


def _sum_by_asset(rows: pd.DataFrame, unit: str | None) -> pd.Series:
    """Return each asset's total amount, named for its unit. Weights become fractions."""
    holdings = rows.groupby("asset", sort=False)["amount"].sum().rename_axis(None)
    total = holdings.sum()
    has_percent_signs = rows["is_percent"].any()
    are_fractions = total <= 1.001 and holdings.abs().max() <= 1 and (holdings % 1).any()
    if has_percent_signs or (unit is None and are_fractions):
        unit = "weight"
    if unit is None:
        template = 'The holdings could be money or shares. Title their column "value" or "shares", '
        raise InputError(format_message(template + "or set {unit}."))
    if unit != "weight":
        return holdings.rename(unit)
    if not has_percent_signs and (total > 2 or any("%" in title for title in rows["title"])):
        holdings = holdings / 100
    if holdings.sum() > 1.005:
        raise InputError(f"The weights sum to {holdings.sum():.1%}. Make them sum to at most 100%.")
    return (holdings / max(holdings.sum(), 1)).rename(unit)  # they may have been rounded up


def _collect_stated(rows: pd.DataFrame) -> dict[str, Stated]:
    """Return what the statement says of each asset, for `value_holdings`."""
    stated = {}
    for asset, lots in rows.groupby("asset", sort=False):
        amount, shares, value = lots[["amount", "shares", "value"]].sum(skipna=False).tolist()
        price = float(lots["price"].iloc[-1])
        stated[str(asset)] = Stated(amount, shares, value, price, bool(lots["is_cash"].all()))
    return stated
