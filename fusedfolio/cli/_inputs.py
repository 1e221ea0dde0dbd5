"""The files that the options name, read and matched to one another."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from fusedfolio._errors import InputError, format_list
from fusedfolio.cli._wording import word_as_options
from fusedfolio.data import (
    as_dates,
    describe_frequency,
    format_label,
    infer_rows_per_year,
    is_intraday,
    parse_frequency_title,
    value_holdings,
)
from fusedfolio.files import (
    Market,
    ReadOptions,
    match_spelling,
    read_holdings,
    read_index,
    read_market,
    read_prices,
    warn_of_findings,
)
from fusedfolio.reporting import format_count, format_fixed

T = TypeVar("T")

_KINDS = {"prices": "prices", "returns": "returns", "percent": "returns in percent"}


class Inputs(NamedTuple):
    X: pd.DataFrame
    y: pd.Series | None
    prices: pd.DataFrame | None
    rows_per_year: int | None
    description: str
    sources: tuple[str, ...]


def shared_options(args: Namespace) -> dict[str, Any]:
    return {name: getattr(args, name, None) for name in ("decimal", "dayfirst", "encoding")}


def read_inputs(args: Namespace) -> Inputs:
    market, name = read_data(args)
    if not args.no_checks:
        warn_of_findings(market)
    return build_inputs(market, name, args)


def read_data(args: Namespace) -> tuple[Market, str]:
    """FILE, and what to call it."""
    options, paths = (
        ReadOptions(sheet=args.sheet, column=args.column, **shared_options(args)),
        _one_or_all(args.file),
    )
    markets = getattr(args, "markets", {})  # shared among several clients
    if (key := (*(each.resolve() for each in args.file), args.kind, options)) not in markets:
        markets[key] = read_market(paths, args.kind, options)
    market = markets[key]
    first, *more = args.file
    return market, format_count(len(args.file), "file") if more else first.name or str(first)


def _one_or_all(paths: list[Path]) -> Path | list[Path]:
    return paths[0] if len(paths) == 1 else paths


def read_side_file(read: Callable[..., T], path: Any, args: Namespace, **settings: Any) -> T:
    """A file beside FILE. --sheet is for it if FILE has no sheets, or if it needs one."""
    settings, sheet = shared_options(args) | settings, getattr(args, "sheet", None)
    data = getattr(args, "file", [])
    if "sheet" in settings or sheet is None or path in data:
        return read(path, **settings)
    if all(each.suffix.lower() != ".xlsx" for each in data):
        with suppress(InputError):
            return read(path, sheet=sheet, **settings)
    try:
        return read(path, **settings)
    except InputError as error:
        if "sheet" not in error.parameters:
            raise
        return read(path, sheet=sheet, **settings)


def describe_market(market: Market, name: str, year: int | None) -> str:
    X, rows = market.returns, market.returns.index
    often = "intraday" if is_intraday(as_dates(rows)) else describe_frequency(year)
    return (
        f"{name}: {often} {_KINDS[market.kind]} of {format_count(X.shape[1], 'asset')}, "
        f"{format_count(len(X), 'return')} from {format_label(rows[0])} to {format_label(rows[-1])}"
    )


def say_what_was_read(description: str, sources: Sequence[str], say: Callable[[str], None]) -> None:
    say(f"Read {description}.")
    for source in sources:
        say(f"- {source}")


def build_inputs(market: Market, name: str, args: Namespace) -> Inputs:
    X, rows = market.returns, market.returns.index
    year = (
        getattr(args, "rows_per_year", None)
        or infer_rows_per_year(as_dates(rows))
        or parse_frequency_title(rows)
    )
    y, prices = _index_returns(args, market) if args.index else None, market.prices
    if args.prices:
        prices = read_side_file(read_prices, _one_or_all(args.prices), args, assets=X)
    return Inputs(X, y, prices, year, describe_market(market, name, year), market.sources)


class Wealth(NamedTuple):
    money: float | None  # if it is known
    weights: dict[str, float] | None = None
    quantities: dict[str, float] | None = None
    set_aside: tuple[str, ...] = ()
    rates: dict[str, float] | None = None


def read_wealth(
    args: Namespace, inputs: Inputs, say: Callable[[str], None], price_rows: int | None = None
) -> Wealth:
    """With `price_rows` it is for a past date, at whose prices only bare quantities are valued."""
    if not args.holdings:
        return Wealth(args.wealth)
    sheet = {"sheet": args.holdings_sheet} if args.holdings_sheet else {}
    try:
        held = read_side_file(
            read_holdings, args.holdings, args, unit=args.holdings_unit, assets=inputs.X, **sheet
        )
    except InputError as error:
        raise InputError(word_as_options(error, sheet="--holdings-sheet")) from None
    held, aside = _without_kept(held, args, inputs, say)
    by_value = args.command == "backtest" and held.name == "value"
    prices = None if inputs.prices is None or by_value else inputs.prices.iloc[:price_rows]
    position = value_holdings(held, inputs.X, prices, args.wealth)
    wealth, weights = position.wealth, position.weights or {}
    share, assets = sum(weights.values()), format_count(len(weights), "asset")
    if held.name == "weight":
        say(f"Read {args.holdings.name} by weight: {share:.1%} in {assets}.")
        return Wealth(args.wealth, weights, None, aside)
    invested, cash = format_fixed(share * wealth), format_fixed((1 - share) * wealth)
    unit = "shares" if position.quantities and prices is not None else held.name
    say(f"Read {args.holdings.name} by {unit}: {invested} in {assets}, and {cash} in cash.")
    return Wealth(wealth, weights, position.quantities, aside, position.rates)


def _without_kept(
    held: pd.Series, args: Namespace, inputs: Inputs, say: Callable[[str], None]
) -> tuple[pd.Series, tuple[str, ...]]:
    """A holding to keep that has no history cannot be planned with, so it stays outside."""
    names = match_spelling(args.keep or (), held.index)
    if not (aside := [name for name in names if name in held.index and name not in inputs.X]):
        return held, ()
    say(f"Kept outside the plan and its wealth, for lack of prices: {format_list(aside)}.")
    rest = held.drop(aside)
    return rest / (1 - held[aside].sum()) if held.name == "weight" else rest, tuple(aside)


def list_kept_assets(args: Namespace, inputs: Inputs, wealth: Wealth) -> list[str] | None:
    names = match_spelling(args.keep or (), [*inputs.X, *wealth.set_aside])
    return [name for name in names if name not in wealth.set_aside] or None


def _index_returns(args: Namespace, market: Market) -> pd.Series:
    kind = getattr(args, "index_kind", "auto")
    try:
        return read_side_file(
            read_index, args.index, args, X=market.returns, kind=kind, prices=market.prices
        )
    except InputError as error:
        raise InputError(word_as_options(error, kind="--index-kind")) from None
