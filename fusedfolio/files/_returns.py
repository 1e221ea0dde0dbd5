"""From a table of prices or returns to simple returns."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fusedfolio._errors import DataWarning, InputError, joined, listing, phrase, warn
from fusedfolio._validation import wrong
from fusedfolio.data import as_dates, days_between, label
from fusedfolio.files._kind import kind_of
from fusedfolio.files._lists import read_quotes
from fusedfolio.files._source import Options, naming
from fusedfolio.files._table import Table, read_table

KINDS = ("auto", "prices", "returns", "percent")
_SENTINELS = (-99.99, -999.0, -9999.0)  # missing values, in Kenneth French's library and others


class Market(NamedTuple):
    returns: pd.DataFrame
    prices: pd.DataFrame | None
    kind: str


def read_returns(
    path: str | Path,
    kind: str = "auto",
    *,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | int | None = None,
    column: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Simple returns, oldest first, from a delimited text file, a workbook or a Parquet file.

    Parameters
    ----------
    kind : "auto", "prices", "returns" or "percent"
    decimal : "." or ","
    dayfirst : bool
        Whether 01/02/2024 is in February.
    sheet : name, or position from 0
    column : str
        The field to take from a download or a long table; by default the adjusted close.
    encoding : str

    None of them is needed unless the file is ambiguous, and then the `InputError` names the one.
    """
    return read_market(path, kind, Options(decimal, dayfirst, sheet, column, encoding)).returns


def read_prices(path: str | Path, **options: Any) -> pd.DataFrame:
    """Prices as `orders` takes them: from a table by date, or from a list with a row per asset.

    The options are `read_returns`'s.
    """
    settings = Options(**options)
    with naming(path) as file:
        quotes = read_quotes(file, settings)
        return _checked_prices(read_table(file, settings), file) if quotes is None else quotes


def read_market(path: str | Path, kind: str, options: Options) -> Market:
    if kind not in KINDS:
        raise wrong("kind", f"must be one of {listing(KINDS)}, not {kind!r}.")
    with naming(path) as file:
        table = read_table(file, options)
        table = table._replace(frame=table.frame.mask(np.isin(table.frame, _SENTINELS)))
        kind = kind_of(table) if kind == "auto" else kind
        prices = _checked_prices(table, file) if kind == "prices" else None
        returns = table.frame / (100 if kind == "percent" and not table.percent_signs else 1)
        returns = returns if prices is None else returns_of(prices)
        if returns.isna().all(axis=None):
            raise InputError("No asset has two prices, so there is no return. Add more dates.")
        _refuse(returns, np.isinf(returns), "return", "Correct the prices round it.")
        _refuse(
            returns,
            returns < -1,
            "return",
            phrase('None is below -100%: correct it, or set {kind="percent"}.'),
        )
        for oddity in _oddities(returns):
            warn(f"{file}: {oddity}", DataWarning)
        return Market(returns, prices, kind)


def _oddities(returns: pd.DataFrame) -> Iterator[str]:
    """What can be true, but is more often a slip that would wreck a forecast."""
    wild = ((returns > 4) | ((returns < -0.95) & (returns > -1))).to_numpy()
    if wild.any():
        row, column = np.argwhere(wild)[0]
        yield (
            f"{returns.columns[column]} has a return of {returns.iat[row, column]:.3g} (as a "
            f"fraction) on {label(returns.index[row])}. Check for a mistyped price, a split or a "
            "change of unit."
        )
    if (dates := as_dates(returns.index)) is not None and len(dates) > 2:
        gaps = days_between(dates)
        long = gaps > 2 * np.median(gaps) + 9
        if gaps[long].sum() > 0.05 * gaps.sum():
            yield (
                f"the rows are mostly {np.median(gaps):.0f} day(s) apart, but {gaps[long][0]:.0f} "
                f"before {label(dates[long.argmax() + 1])}. Each counts as one row, which "
                "distorts the forecast. Keep a stretch of one frequency."
            )


def returns_of(prices: pd.DataFrame) -> pd.DataFrame:
    """After a gap, the return runs from the last price before it."""
    return (prices / prices.ffill().shift() - 1).iloc[1:]


def _checked_prices(table: Table, path: Path) -> pd.DataFrame:
    prices = table.frame
    if table.percent_signs:
        raise InputError(
            phrase('The numbers have % signs, so they are no prices. Set {kind="percent"}.')
        )
    _refuse(prices, prices < 0, "price", phrase("Correct it, or if these are returns set {kind}."))
    revived = (prices == 0) & ((prices[::-1] > 0).cummax()[::-1] | ~(prices > 0).any())
    _refuse(prices, revived, "price", "If the price is missing, leave the cell empty.")
    if (bankrupt := (prices == 0).any()).any():
        warn(
            f"{path}: the price of {listing(prices.columns[bankrupt])} falls to 0, which was read "
            "as a total loss. If it is only missing, leave the cells empty.",
            DataWarning,
        )
    return prices


def _refuse(frame: pd.DataFrame, bad: pd.DataFrame, what: str, remedy: str) -> None:
    if bad.any(axis=None):
        row, column = np.argwhere(bad.to_numpy())[0]
        value, date = frame.iat[row, column], label(frame.index[row])
        found = f"{frame.columns[column]} has a {what} of {value:g} on {date}."
        raise InputError(joined((found, remedy)))
