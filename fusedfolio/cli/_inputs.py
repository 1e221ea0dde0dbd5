"""The files that the options name, read and matched to one another."""

from argparse import Namespace
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from fusedfolio._errors import InputError
from fusedfolio.cli._wording import worded
from fusedfolio.data import FREQUENCIES, as_dates, label, rows_per_year, titled_year, value_holdings
from fusedfolio.files import (
    Market,
    Options,
    read_holdings,
    read_index,
    read_market,
    read_prices,
)
from fusedfolio.reporting import counted, fixed

_KINDS = {"prices": "prices", "returns": "returns", "percent": "returns in percent"}


class Inputs(NamedTuple):
    X: pd.DataFrame
    y: pd.Series | None
    prices: pd.DataFrame | None
    rows_per_year: int | None
    description: str


def shared_options(args: Namespace) -> dict[str, Any]:
    return {name: getattr(args, name, None) for name in ("decimal", "dayfirst", "encoding")}


def read_inputs(args: Namespace) -> Inputs:
    options = Options(sheet=args.sheet, column=args.column, **shared_options(args))
    return inputs_from(read_market(args.file, args.kind, options), str(args.file.name), args)


def inputs_from(market: Market, name: str, args: Namespace) -> Inputs:
    X, rows = market.returns, market.returns.index
    year = (
        getattr(args, "rows_per_year", None) or rows_per_year(as_dates(rows)) or titled_year(rows)
    )
    frequency = FREQUENCIES.get(year or 0, f"{year}-a-year" if year else "undated")
    description = (
        f"{name}: {frequency} {_KINDS[market.kind]} of {counted(X.shape[1], 'asset')}, "
        f"{counted(len(X), 'return')} from {label(rows[0])} to {label(rows[-1])}"
    )
    y, prices = _index_returns(args, market) if args.index else None, market.prices
    if args.prices:
        prices = read_prices(args.prices, assets=X, **shared_options(args))
    return Inputs(X, y, prices, year, description)


def read_wealth(
    args: Namespace, inputs: Inputs, say: Callable[[str], None], price_rows: int | None = None
) -> tuple[float | None, dict[str, float] | None]:
    """The wealth, if it is known in money, and the holdings as shares of it."""
    if not args.holdings:
        return args.wealth, None
    held = read_holdings(args.holdings, args.holdings_unit, assets=inputs.X, **shared_options(args))
    prices = None if inputs.prices is None else inputs.prices.iloc[:price_rows]
    position = value_holdings(held, inputs.X, prices, args.wealth)
    wealth, weights = position.wealth, position.weights or {}
    share, assets = sum(weights.values()), counted(len(weights), "asset")
    if held.name == "weight":
        say(f"Read {args.holdings.name} by weight: {share:.1%} in {assets}.")
        return args.wealth, weights
    invested, cash = fixed(share * wealth), fixed((1 - share) * wealth)
    say(f"Read {args.holdings.name} by {held.name}: {invested} in {assets}, and {cash} in cash.")
    return wealth, weights


def _index_returns(args: Namespace, market: Market) -> pd.Series:
    kind, options = getattr(args, "index_kind", "auto"), shared_options(args)
    try:
        return read_index(args.index, market.returns, kind, prices=market.prices, **options)
    except InputError as error:
        raise InputError(worded(error, kind="--index-kind")) from None
