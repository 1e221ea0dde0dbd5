"""The files that the options name, read and matched to one another."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from fusedfolio._errors import InputError, format_list
from fusedfolio.cli._settings import Settings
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

_KIND_NAMES = {"prices": "prices", "returns": "returns", "percent": "returns in percent"}


class Context(NamedTuple):
    """What a command needs besides its settings. The clients of a batch share one."""

    say: Callable[[str], None]  # prints a line of progress
    markets: dict[tuple[Any, ...], Market]  # those read so far, by their files and read options


class Inputs(NamedTuple):
    """The market data of a run."""

    X: pd.DataFrame  # the assets' returns
    y: pd.Series | None  # the index's returns
    prices: pd.DataFrame | None
    rows_per_year: int | None
    description: str


class Account(NamedTuple):
    """What the investor holds at the start."""

    wealth: float | None  # in money, if it is known
    weights: dict[str, float] | None = None
    quantities: dict[str, float] | None = None
    set_aside: tuple[str, ...] = ()  # holdings that are kept outside the plan
    rates: dict[str, float] | None = None  # from each asset's quoted price to the account's money


def read_inputs(settings: Settings, context: Context) -> Inputs:
    """Read FILE, --index and --prices, and warn of what looks wrong in FILE."""
    market, name = read_main_file(settings, context)
    if not settings.no_checks:
        warn_of_findings(market)
    return build_inputs(market, name, settings, context)


def read_main_file(settings: Settings, context: Context) -> tuple[Market, str]:
    """Return the market in FILE, which is read once for a whole batch, and a name for the file."""
    paths = settings.file
    options = ReadOptions(sheet=settings.sheet, column=settings.column, **_get_format(settings))
    key = (*(path.resolve() for path in paths), settings.kind, options)
    if key not in context.markets:
        context.markets[key] = read_market(_unwrap_single(paths), settings.kind, options)
    if len(paths) > 1:
        return context.markets[key], format_count(len(paths), "file")
    return context.markets[key], paths[0].name or str(paths[0])


def read_side_file(read: Callable[..., T], path: Any, settings: Settings, **keywords: Any) -> T:
    """Read a file other than FILE, with --sheet if FILE has no sheets or this file needs one."""
    keywords = _get_format(settings) | keywords
    if "sheet" in keywords or settings.sheet is None or path in settings.file:
        return read(path, **keywords)
    if all(main_file.suffix.lower() != ".xlsx" for main_file in settings.file):
        with suppress(InputError):
            return read(path, sheet=settings.sheet, **keywords)
    try:
        return read(path, **keywords)
    except InputError as error:
        if "sheet" not in error.parameters:
            raise
        return read(path, sheet=settings.sheet, **keywords)


def _get_format(settings: Settings) -> dict[str, Any]:
    """Return the readers' keywords that apply to every file."""
    return {
        "decimal": settings.decimal,
        "dayfirst": settings.day_first,
        "encoding": settings.encoding,
    }


def _unwrap_single(paths: list[Path]) -> Path | list[Path]:
    return paths[0] if len(paths) == 1 else paths


def build_inputs(market: Market, name: str, settings: Settings, context: Context) -> Inputs:
    """Match --index and --prices to a market, and say what was read."""
    X = market.returns
    rows_per_year = (
        settings.rows_per_year
        or infer_rows_per_year(as_dates(X.index))
        or parse_frequency_title(X.index)
    )
    y = _read_index_returns(settings, market) if settings.index else None
    prices = market.prices
    if settings.prices:
        prices = read_side_file(read_prices, _unwrap_single(settings.prices), settings, assets=X)
    description = announce_market(market, name, rows_per_year, context)
    return Inputs(X, y, prices, rows_per_year, description)


def _read_index_returns(settings: Settings, market: Market) -> pd.Series:
    keywords = {"X": market.returns, "kind": settings.index_kind, "prices": market.prices}
    try:
        return read_side_file(read_index, settings.index, settings, **keywords)
    except InputError as error:
        raise InputError(word_as_options(error, kind="--index-kind")) from None


def announce_market(market: Market, name: str, rows_per_year: int | None, context: Context) -> str:
    """Say what a market's files were taken to be, and return that description."""
    rows = market.returns.index
    frequency = "intraday" if is_intraday(as_dates(rows)) else describe_frequency(rows_per_year)
    assets = format_count(market.returns.shape[1], "asset")
    description = (
        f"{name}: {frequency} {_KIND_NAMES[market.kind]} of {assets}, "
        f"{format_count(len(rows), 'return')} from {format_label(rows[0])} to "
        f"{format_label(rows[-1])}"
    )
    context.say(f"Read {description}.")
    for source in market.sources:
        context.say(f"- {source}")
    return description


def read_account(
    settings: Settings, inputs: Inputs, context: Context, n_price_rows: int | None = None
) -> Account:
    """Read and value --holdings, and say what they come to.

    With `n_price_rows`, shares are valued at the last of the first so many prices, as at a
    backtest's start.
    """
    if not settings.holdings:
        return Account(settings.wealth)
    holdings, set_aside = _split_off_unpriced(_read_holdings(settings, inputs), settings, inputs)
    if set_aside:
        names = format_list(set_aside)
        context.say(f"Kept outside the plan and its wealth, for lack of prices: {names}.")
    unit = holdings.name
    # A backtest starts from the statement's values, not from today's quantities at past prices.
    keeps_values = settings.command == "backtest" and unit == "value"
    prices = None
    if inputs.prices is not None and not keeps_values:
        prices = inputs.prices.iloc[:n_price_rows]
    position = value_holdings(holdings, inputs.X, prices, settings.wealth)
    weights = position.weights or {}
    total_weight = sum(weights.values())
    assets = format_count(len(weights), "asset")
    if unit == "weight":
        context.say(f"Read {settings.holdings.name} by weight: {total_weight:.1%} in {assets}.")
        return Account(settings.wealth, weights, None, set_aside)
    if position.quantities and prices is not None:
        unit = "shares"
    invested = f"{format_fixed(total_weight * position.wealth)} in {assets}"
    cash = format_fixed((1 - total_weight) * position.wealth)
    context.say(f"Read {settings.holdings.name} by {unit}: {invested}, and {cash} in cash.")
    return Account(position.wealth, weights, position.quantities, set_aside, position.rates)


def _read_holdings(settings: Settings, inputs: Inputs) -> pd.Series:
    """Read the file that --holdings names."""
    keywords = {"unit": settings.holdings_unit, "assets": inputs.X}
    if settings.holdings_sheet:
        keywords["sheet"] = settings.holdings_sheet
    try:
        return read_side_file(read_holdings, settings.holdings, settings, **keywords)
    except InputError as error:
        raise InputError(word_as_options(error, sheet="--holdings-sheet")) from None


def _split_off_unpriced(
    holdings: pd.Series, settings: Settings, inputs: Inputs
) -> tuple[pd.Series, tuple[str, ...]]:
    """Return the holdings to plan with, and the names in --keep that have no history."""
    kept = match_spelling(settings.keep, holdings.index)
    unpriced = [name for name in kept if name in holdings.index and name not in inputs.X]
    if not unpriced:
        return holdings, ()
    planned = holdings.drop(unpriced)
    if holdings.name == "weight":
        planned = planned / (1 - holdings[unpriced].sum())
    return planned, tuple(unpriced)


def list_kept_assets(settings: Settings, inputs: Inputs, account: Account) -> list[str]:
    """Return the names in --keep that are inside the plan, as the data spell them."""
    kept = match_spelling(settings.keep, [*inputs.X, *account.set_aside])
    return [name for name in kept if name not in account.set_aside]
