"""The files that the options name, read and matched to one another."""

from argparse import Namespace
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import pandas as pd

from fusedfolio._errors import DataWarning, InputError, listing, warn
from fusedfolio.cli._wording import worded
from fusedfolio.data import FREQUENCIES, as_dates, label, rows_per_year
from fusedfolio.files import (
    Market,
    Options,
    folded,
    naming,
    read_holdings,
    read_market,
    read_prices,
    read_table,
    returns_of,
    word,
)
from fusedfolio.reporting import counted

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
    args: Namespace, inputs: Inputs, say: Callable[[str], None], price_row: int = -1
) -> tuple[float | None, dict[str, float] | None]:
    """The wealth, if it is known in money, and the holdings as shares of it."""
    if not args.holdings:
        return args.wealth, None
    held = read_holdings(args.holdings, args.holdings_unit, **shared_options(args))
    unit, held = held.name, held.groupby(inputs.spelled(held.index), sort=False).sum()
    is_cash = ["cash" in map(word, name.split()) and name not in inputs.X for name in held.index]
    cash, held = held[is_cash].sum(), held.drop(held.index[is_cash]).loc[lambda shares: shares != 0]
    if unknown := [name for name in held.index if name not in inputs.X]:
        warn(
            f"The data have no {listing(unknown)}, so the plan sells what is held of that.",
            DataWarning,
        )
    if unit == "weight":
        say(
            f"Read {args.holdings.name} by weight: {held.sum():.1%} in "
            f"{counted(len(held), 'asset')}."
        )
        return args.wealth, held.to_dict()
    if unit == "shares":
        held = held * _prices_of(held.index, inputs, price_row)
    wealth = held.sum() + cash if args.wealth is None else args.wealth
    if wealth <= 0 or held.sum() > wealth * (1 + 1e-9):
        raise InputError(
            f"The holdings are worth {held.sum():,.2f}, but the wealth is {wealth:,.2f}. Set "
            "--wealth to holdings plus cash."
        )
    say(
        f"Read {args.holdings.name} by {unit}: {held.sum():,.2f} in "
        f"{counted(len(held), 'asset')}, and {wealth - held.sum():,.2f} in cash."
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
    try:
        index = read_market(
            args.index, getattr(args, "index_kind", "auto"), Options(**shared_options(args))
        )
    except InputError as error:
        raise InputError(worded(error, kind="--index-kind")) from None
    y, rows = index.returns, market.returns.index
    if y.shape[1] != 1:
        raise InputError(
            f"{args.index}: an index is one column, not {listing(y.columns)}. Keep one."
        )
    if (as_dates(y.index) is None) != (as_dates(rows) is None):
        raise InputError(
            f"{args.index}: only one of the index and the assets has dates. Date both."
        )
    if as_dates(rows) is None:
        return y.iloc[:, 0]
    if rows_per_year(rows) == 12 == rows_per_year(y.index):  # whichever day stands for a month
        by_month = y.groupby(y.index.to_period("M")).last()
        y = by_month.reindex(rows.to_period("M")).set_axis(rows)
    elif index.prices is not None and market.prices is not None:
        over_a_holiday = {"method": "ffill", "tolerance": pd.Timedelta(days=4)}
        y = returns_of(index.prices.dropna().reindex(market.prices.index, **over_a_holiday))
    y = y.iloc[:, 0].loc[rows[0] : rows[-1]]
    if len(lacking := rows.difference(y.dropna().index)):
        raise InputError(
            f"{args.index} has no return for {listing(map(label, lacking))}. Add those dates."
        )
    return y
