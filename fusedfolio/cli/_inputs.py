"""The files that the options name, read and matched to one another.

The readers of statements and price lists are slow to load, so each is imported where it is used.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from fusedfolio._errors import InputError, format_list
from fusedfolio.cli._settings import Settings
from fusedfolio.cli._side_files import (
    check_main_files_given,
    get_format,
    read_assumptions_file,
    read_side_file,
)
from fusedfolio.cli._wording import word_as_options, word_problems
from fusedfolio.data import (
    CASH,
    LINKED,
    Assumptions,
    align_index,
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
    has_title,
    match_spelling,
    prefix_errors,
    read_market,
    warn_of_findings,
)
from fusedfolio.reporting import format_count, format_fixed

_KIND_NAMES = {"prices": "prices", "returns": "returns", "percent": "returns in percent"}


class Context(NamedTuple):
    """What a command needs besides its settings. The clients of a batch share one."""

    say: Callable[[str], None]  # prints a line of progress
    markets: dict[tuple[Any, ...], Market]  # those read so far, by their files and read options


class Inputs(NamedTuple):
    """The market data of a run."""

    X: pd.DataFrame  # the assets' returns, of which there are no rows with assumptions alone
    y: pd.Series | None  # the index's returns
    prices: pd.DataFrame | None
    rows_per_year: int | None
    description: str
    assumptions: Assumptions | None = None
    quotes: pd.DataFrame | None = None  # FILE's own prices, whatever --prices has

    @property
    def data(self) -> pd.DataFrame | Assumptions:
        """What a plan is fitted to: the returns, or else the assumptions."""
        return self.assumptions if self.assumptions and self.X.empty else self.X

    @property
    def is_dated(self) -> bool:
        """Whether the rows have dates that tell how many make a year."""
        return infer_rows_per_year(as_dates(self.X.index)) is not None


class Account(NamedTuple):
    """What the investor holds at the start."""

    wealth: float | None  # in money, if it is known
    weights: dict[str, float] | None = None
    quantities: dict[str, float] | None = None
    set_aside: tuple[str, ...] = ()  # holdings that are kept outside the plan
    rates: dict[str, float] | None = None  # from each asset's quoted price to the account's money
    cost_basis: pd.DataFrame | None = None


def pass_on_column(settings: Settings, context: Context) -> Settings:
    """Give a --column that FILE lacks to the first of --holdings and --prices that has it."""
    if not settings.column:
        return settings
    side_files = {
        "holdings_column": settings.holdings,
        "prices_column": next(iter(settings.prices), None),
    }
    for name, path in side_files.items():
        is_free = path and not settings.values[name]
        if is_free and has_title(path, settings.column, settings.encoding):
            if _is_column_of_main_file(settings, context):
                break
            return settings.with_values(column=None, **{name: settings.column})
    return settings


def _is_column_of_main_file(settings: Settings, context: Context) -> bool:
    if not settings.file:
        return False
    try:
        read_main_file(settings, context)
    except InputError as error:
        return "column" not in error.parameters
    return True


def read_inputs(settings: Settings, context: Context) -> Inputs:
    """Read FILE, --assumptions, --index and --prices, and warn of what looks wrong in FILE."""
    check_main_files_given(settings)
    if not settings.file:
        return _read_assumptions_alone(settings, context)
    market, name = read_main_file(settings, context)
    if not settings.no_checks:
        warn_of_findings(market)
    inputs = build_inputs(market, name, settings, context)
    if not settings.assumptions:
        return inputs
    assumptions = read_assumptions_file(settings, inputs.X)
    description = _announce_assumptions(assumptions, settings, context)
    return inputs._replace(
        description=f"{inputs.description}; {description}", assumptions=assumptions
    )


def _read_assumptions_alone(settings: Settings, context: Context) -> Inputs:
    """Read --assumptions as the data of a plan, and any --prices for its orders."""
    if settings.command != "plan":
        raise InputError(
            f"{settings.command} needs past prices, and --assumptions has none. Give FILE too, "
            "which is data in a client file."
        )
    for flag, value in {"--index": settings.index, "--hindsight": settings.hindsight}.items():
        if value:
            raise InputError(f"{flag} needs past prices, and --assumptions has none. Drop it.")
    assumptions = read_assumptions_file(settings)
    X = pd.DataFrame(columns=assumptions.names)
    prices = _read_prices(settings, X) if settings.prices else None
    description = _announce_assumptions(assumptions, settings, context)
    return Inputs(X, None, prices, settings.rows_per_year, description, assumptions)


def _announce_assumptions(assumptions: Assumptions, settings: Settings, context: Context) -> str:
    """Say what --assumptions were taken to be, and return that description."""
    kind = "compound" if assumptions.compound else "arithmetic"
    assets = format_count(len(assumptions.names), "asset")
    description = f"{settings.assumptions.name}: {kind} returns and risks assumed for {assets}"
    context.say(f"Read {description}.")
    return description


def read_main_file(settings: Settings, context: Context) -> tuple[Market, str]:
    """Return the market in FILE, which is read once for a whole batch, and a name for the file."""
    options = ReadOptions(sheet=settings.sheet, column=settings.column, **get_format(settings))
    return _read_market_once(settings.file, settings.kind, options, context)


def read_replay_file(settings: Settings, inputs: Inputs, context: Context) -> pd.DataFrame:
    """Return the returns in --replay, with their assets spelled as the plan's are."""
    keywords = {"sheet": settings.replay_sheet, "column": settings.replay_column}
    options = ReadOptions(**keywords, **get_format(settings))
    with word_problems(**{name: f"--replay-{name}" for name in ("kind", *keywords)}):
        market, name = _read_market_once(settings.replay, settings.replay_kind, options, context)
        if not settings.no_checks:
            warn_of_findings(market, f"In {name}: ")
    history = market.returns
    rows_per_year = _infer_frequency(history) or settings.rows_per_year
    if not rows_per_year:
        raise InputError(
            f"{name} has no dates, so --replay cannot tell how long its rows are. Date them, or "
            "title their column week, month, quarter or year."
        )
    announce_market(market, name, rows_per_year, context)
    return history.set_axis(match_spelling(history.columns, inputs.X), axis=1)


def read_factors_file(settings: Settings, inputs: Inputs, context: Context) -> pd.DataFrame:
    """Return the returns in --factors on FILE's dates, each read as --index is."""
    options = ReadOptions(sheet=settings.factors_sheet, **get_format(settings))
    with word_problems(kind="--factors-kind", sheet="--factors-sheet"):
        market, name = _read_market_once(
            [settings.factors], settings.factors_kind, options, context
        )
        if not settings.no_checks:
            warn_of_findings(market, f"In {name}: ")
    announce_market(market, name, _infer_frequency(market.returns), context)
    rows = inputs.X.index
    price_dates = None if inputs.quotes is None else inputs.quotes.index
    columns = {}
    with prefix_errors(settings.factors):
        for factor, returns in market.returns.items():
            levels = None if market.prices is None else market.prices[factor]
            columns[factor] = align_index(returns, levels, rows, price_dates)
            if len(columns[factor]) != len(rows):
                raise InputError("Its rows are not those of FILE. Give returns on the same dates.")
    return pd.DataFrame(columns)


def _read_market_once(
    paths: list[Path], kind: str, options: ReadOptions, context: Context
) -> tuple[Market, str]:
    """Return the market in some files, from the context if it has it, and a name for them."""
    key = (*(path.resolve() for path in paths), kind, options)
    if key not in context.markets:
        context.markets[key] = read_market(_unwrap_single(paths), kind, options)
    if len(paths) > 1:
        return context.markets[key], format_count(len(paths), "file")
    return context.markets[key], paths[0].name or str(paths[0])


def _infer_frequency(X: pd.DataFrame) -> int | None:
    """Return the rows per year that a table's dates or the title of its rows tell."""
    return infer_rows_per_year(as_dates(X.index)) or parse_frequency_title(X.index)


def _unwrap_single(paths: list[Path]) -> Path | list[Path]:
    return paths[0] if len(paths) == 1 else paths


def build_inputs(market: Market, name: str, settings: Settings, context: Context) -> Inputs:
    """Match --index and --prices to a market, and say what was read."""
    X = market.returns
    rows_per_year = settings.rows_per_year or _infer_frequency(X)
    y = _read_index_returns(settings, market) if settings.index else None
    prices = _read_prices(settings, X) if settings.prices else market.prices
    description = announce_market(market, name, rows_per_year, context)
    return Inputs(X, y, prices, rows_per_year, description, quotes=market.prices)


def list_assets(settings: Settings, X: pd.DataFrame) -> list[str]:
    """Return the assets that can be held and ordered: those of the data, and Linked if offered."""
    linked = [] if settings.real_rate is None or LINKED in X else [LINKED]
    return [*X, *linked]


def _read_prices(settings: Settings, X: pd.DataFrame) -> pd.DataFrame:
    from fusedfolio.files import read_prices

    paths = _unwrap_single(settings.prices)
    keywords = {"assets": list_assets(settings, X), "column": settings.prices_column}
    with word_problems(column="--prices-column"):
        return read_side_file(read_prices, paths, settings, **keywords)


def _read_index_returns(settings: Settings, market: Market) -> pd.Series:
    from fusedfolio.files import read_index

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
    position = value_holdings(holdings, list_assets(settings, inputs.X), prices, settings.wealth)
    weights = position.weights or {}
    held = {name: weight for name, weight in weights.items() if name != CASH}
    total_weight = sum(held.values())
    assets = format_count(len(held), "asset")
    if unit == "weight":
        context.say(f"Read {settings.holdings.name} by weight: {total_weight:.1%} in {assets}.")
        return Account(settings.wealth, weights, None, set_aside)
    if position.quantities and prices is not None:
        unit = "shares"
    invested = f"{format_fixed(total_weight * position.wealth)} in {assets}"
    cash = format_fixed((1 - total_weight) * position.wealth)
    context.say(f"Read {settings.holdings.name} by {unit}: {invested}, and {cash} in cash.")
    quantities = position.quantities
    return Account(
        position.wealth, weights, quantities, set_aside, position.rates, position.cost_basis
    )


def _read_holdings(settings: Settings, inputs: Inputs) -> pd.Series:
    """Read the file that --holdings names."""
    from fusedfolio.files import read_holdings

    keywords = {"unit": settings.holdings_unit, "assets": list_assets(settings, inputs.X)}
    keywords["column"] = settings.holdings_column
    if settings.holdings_sheet:
        keywords["sheet"] = settings.holdings_sheet
    with word_problems(sheet="--holdings-sheet", column="--holdings-column"):
        return read_side_file(read_holdings, settings.holdings, settings, **keywords)


def _split_off_unpriced(
    holdings: pd.Series, settings: Settings, inputs: Inputs
) -> tuple[pd.Series, tuple[str, ...]]:
    """Return the holdings to plan with, and the names in --keep that have no history."""
    kept = match_spelling(settings.keep, holdings.index)
    assets = list_assets(settings, inputs.X)
    unpriced = [name for name in kept if name in holdings.index and name not in assets]
    if not unpriced:
        return holdings, ()
    planned = holdings.drop(unpriced)
    if holdings.name == "weight":
        planned = planned / (1 - holdings[unpriced].sum())
    return planned, tuple(unpriced)


def list_kept_assets(settings: Settings, inputs: Inputs, account: Account) -> list[str]:
    """Return the names in --keep that are inside the plan, as the data spell them."""
    kept = match_spelling(settings.keep, [*list_assets(settings, inputs.X), *account.set_aside])
    return [name for name in kept if name not in account.set_aside]
