"""From a table of prices or returns to simple returns."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fusedfolio._errors import DataWarning, InputError, joined, listing, phrase, warn
from fusedfolio._validation import wrong
from fusedfolio.data import aligned_index, as_dates, days_between, label, returns_of
from fusedfolio.files._kind import kind_of
from fusedfolio.files._lists import read_quotes
from fusedfolio.files._source import Options, naming
from fusedfolio.files._table import Table, read_table
from fusedfolio.files._words import spelled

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
    """Simple returns from a delimited text file, a workbook or a Parquet file.

    Only `path` is needed, unless the file is ambiguous. Then the `InputError` names what else is.

    Parameters
    ----------
    path : str or Path
        A table of prices or returns.
    kind : "auto", "prices", "returns" or "percent"
        What the numbers are.
    decimal : "." or ",", optional
        The decimal mark.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 0.
    column : str, optional
        The field to take from a download or a long table; by default the adjusted close.
    encoding : str, optional
        Of a text file.

    Returns
    -------
    DataFrame
        A row per date, oldest first, and a column per asset.
    """
    return read_market(path, kind, Options(decimal, dayfirst, sheet, column, encoding)).returns


def read_prices(
    path: str | Path, *, assets: Iterable[str] | None = None, **options: Any
) -> pd.DataFrame:
    """Prices as `orders` takes them.

    Parameters
    ----------
    path : str or Path
        A table by date, or a list with a row per asset.
    assets : iterable of str, optional
        Such as X. A name that differs from one of these only in its case is spelled like it.
    **options
        `decimal`, `dayfirst`, `sheet`, `column` and `encoding`, as in `read_returns`.

    Returns
    -------
    DataFrame
        A row per date, oldest first; one row for a list.
    """
    settings = Options(**options)
    with naming(path) as file:
        quotes = read_quotes(file, settings)
        prices = _checked_prices(read_table(file, settings), file) if quotes is None else quotes
    return prices.set_axis(spelled(prices.columns, assets), axis=1)


def read_index(
    path: str | Path,
    X: pd.DataFrame,
    kind: str = "auto",
    *,
    prices: pd.DataFrame | None = None,
    **options: Any,
) -> pd.Series:
    """An index's returns on the assets' dates, to pass as y.

    Parameters
    ----------
    path : str or Path
        One column of prices or returns. It may span more time than X.
    X : DataFrame
        The assets' returns.
    kind : "auto", "prices", "returns" or "percent"
        What the file's numbers are.
    prices : DataFrame, optional
        The prices that X was made from. With them, the index may be quoted on other days too.
    **options
        `decimal`, `dayfirst`, `sheet`, `column` and `encoding`, as in `read_returns`.

    Returns
    -------
    Series
    """
    index = read_market(path, kind, Options(**options))
    with naming(path):
        if index.returns.shape[1] != 1:
            raise InputError(f"An index is one column, not {listing(index.returns)}. Keep one.")
        levels = None if index.prices is None else index.prices.iloc[:, 0]
        dates = None if prices is None else prices.index
        return aligned_index(index.returns.iloc[:, 0], levels, X.index, dates)


def read_expected_returns(
    path: str | Path, *, assets: Iterable[str] | None = None, **options: Any
) -> pd.DataFrame:
    """Your own forecast, as the estimator's `expected_returns` takes it.

    Parameters
    ----------
    path : str or Path
        A column per asset, with one row or a row per period, written 5% or 0.05.
    assets : iterable of str, optional
        Such as X. A name that differs from one of these only in its case is spelled like it.
    **options
        `decimal`, `dayfirst`, `sheet`, `column` and `encoding`, as in `read_returns`.

    Returns
    -------
    DataFrame
    """
    with naming(path) as file:
        frame = read_table(file, Options(**options)).frame
        if frame.abs().stack().median() > 1:
            raise InputError("The returns look like percent. Write 5% or 0.05, not 5.")
    return frame.set_axis(spelled(frame.columns, assets), axis=1)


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
