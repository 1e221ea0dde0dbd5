"""The files that the options name, read and matched to one another."""

from argparse import Namespace
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from fusedfolio._errors import DataWarning, InputError, listing, warn
from fusedfolio.files._lists import read_holdings
from fusedfolio.files._returns import Market, read_market, read_prices, returns_of
from fusedfolio.files._source import Options, naming
from fusedfolio.files._table import read_table
from fusedfolio.files._words import folded, word
from fusedfolio.finance._calendar import FREQUENCIES, as_dates, label, rows_per_year
from fusedfolio.reporting._document import counted

_KINDS = {"prices": "prices", "returns": "returns", "percent": "returns in percent"}
_ROWS_PER_YEAR = {"week": 52, "month": 12, "quarter": 4, "year": 1}


class Inputs(NamedTuple):
    X: pd.DataFrame
    y: pd.Series | None
    prices: pd.DataFrame | None
    rows_per_year: int | None
    description: str

    def spelled(self, names: Iterable[str]) -> list[str]:
        """Names as X spells them, whatever their case; unknown ones as they are."""
        known = {folded(name): name for name in self.X.columns}
        return [name if name in self.X.columns else known.get(folded(name), name) for name in names]


def shared_options(args: Namespace) -> dict[str, Any]:
    return {name: getattr(args, name, None) for name in ("decimal", "dayfirst", "encoding")}


def read_inputs(args: Namespace) -> Inputs:
    options = Options(sheet=args.sheet, column=args.column, **shared_options(args))
    return inputs_from(read_market(args.file, args.kind, options), str(args.file.name), args)


def inputs_from(market: Market, name: str, args: Namespace) -> Inputs:
    X, rows = market.returns, market.returns.index
    year = (
        getattr(args, "rows_per_year", None)
        or rows_per_year(as_dates(rows))
        or _ROWS_PER_YEAR.get(word(str(rows.name)))
    )
    frequency = FREQUENCIES.get(year or 0, f"{year}-a-year" if year else "undated")
    description = (
        f"{name}: {frequency} {_KINDS[market.kind]} of {counted(X.shape[1], 'asset')}, "
        f"{counted(len(X), 'return')} from {label(rows[0])} to {label(rows[-1])}"
    )
    inputs = Inputs(
        X, _index_returns(args, market) if args.index else None, market.prices, year, description
    )
    if args.prices:
        prices = read_prices(args.prices, **shared_options(args))
        inputs = inputs._replace(prices=prices.set_axis(inputs.spelled(prices.columns), axis=1))
    return inputs


def read_expected_returns(args: Namespace, inputs: Inputs) -> pd.DataFrame:
    with naming(args.expected_returns) as file:
        frame = read_table(file, Options(**shared_options(args))).frame
        if frame.abs().stack().median() > 1:
            raise InputError("The returns look like percent. Write 5% or 0.05, not 5.")
        return frame.set_axis(inputs.spelled(frame.columns), axis=1)


def read_wealth(
    args: Namespace, inputs: Inputs, price_row: int = -1
) -> tuple[float | None, dict[str, float] | None]:
    """The wealth, if it is known in money, and the holdings as shares of it."""
    if not args.holdings:
        return args.wealth, None
    held = read_holdings(args.holdings, args.holdings_unit, **shared_options(args))
    unit, held = held.name, held.groupby(inputs.spelled(held.index), sort=False).sum()
    is_cash = [
        word(name) in ("cash", "cashbalance") and name not in inputs.X for name in held.index
    ]
    cash, held = held[is_cash].sum(), held.drop(held.index[is_cash]).loc[lambda shares: shares != 0]
    if unknown := [name for name in held.index if name not in inputs.X]:
        warn(
            f"The data have no {listing(unknown)}, so the plan sells what is held of that.",
            DataWarning,
        )
    if unit == "weight":
        return args.wealth, held.to_dict()
    if unit == "shares":
        held = held * _prices_of(held.index, inputs, price_row)
    wealth = held.sum() + cash if args.wealth is None else args.wealth
    if wealth <= 0 or held.sum() > wealth * (1 + 1e-9):
        raise InputError(
            f"The holdings are worth {held.sum():,.2f}, but the wealth is {wealth:,.2f}. Set "
            "--wealth to holdings plus cash."
        )
    return float(wealth), (held / wealth).to_dict()


def _prices_of(assets: pd.Index, inputs: Inputs, row: int) -> pd.Series:
    prices = (pd.Series() if inputs.prices is None else inputs.prices.ffill().iloc[row]).reindex(
        assets
    )
    if prices.isna().any():
        raise InputError(
            "The holdings are in shares, and there is no price for "
            f"{listing(assets[prices.isna()])}. Give --prices, or their value."
        )
    return prices


def _index_returns(args: Namespace, market: Market) -> pd.Series:
    """On the assets' dates. The index may span more time, and its prices may come more often."""
    index = read_market(
        args.index, getattr(args, "index_kind", "auto"), Options(**shared_options(args))
    )
    y, rows = index.returns, market.returns.index
    if y.shape[1] != 1:
        raise InputError(
            f"{args.index}: an index is one column, not {y.shape[1]} ({listing(y.columns)}). Keep "
            "one."
        )
    if (as_dates(y.index) is None) != (as_dates(rows) is None):
        raise InputError(
            f"{args.index}: only one of the index and the assets has dates. Date both."
        )
    if (
        index.prices is not None
        and market.prices is not None
        and market.prices.index.isin(index.prices.index).all()
    ):
        y = returns_of(index.prices.loc[market.prices.index])
    return y.iloc[:, 0].loc[rows[0] : rows[-1]] if as_dates(rows) is not None else y.iloc[:, 0]
