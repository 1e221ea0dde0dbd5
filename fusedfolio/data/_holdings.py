"""Valuing a statement's holdings as wealth and weights."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from fusedfolio._errors import DataWarning, InputError, advise, format_list, format_message, warn
from fusedfolio._validation import invalid_parameter
from fusedfolio.data._currencies import CODES
from fusedfolio.data._position import Position

_ROUNDING_TOL = 1e-9
_VALUE_TOL = 0.05  # the relative difference from a stated value that gets a warning
_PENCE_RATIO = (60, 160)  # of a price in pence to the stated value of one share
_CASH = re.compile(r"(?i:\bcash\b|^pending\b|money (market|fund)|\bsweep\b)|^\w+\*\*$|^[A-Z]{3}XX$")


class Stated(NamedTuple):
    """The numbers that a statement gives for one holding; NaN for those that it lacks."""

    figure: float = math.nan  # the holding as read, which shows whether it was edited since
    shares: float = math.nan
    value: float = math.nan
    price: float = math.nan
    is_cash: bool = False


def value_holdings(
    holdings: pd.Series,
    assets: Iterable[str],
    prices: pd.DataFrame | pd.Series | None = None,
    wealth: float | None = None,
) -> Position:
    """Convert holdings to the estimator's `initial_wealth` and `previous_weights`.

    Parameters
    ----------
    holdings : Series
        As from `read_holdings`: by asset, and named "value", "shares" or "weight". Cash, a money
        fund or a pending amount is money to invest, unless it is one of the `assets`.
    assets : iterable of str
        The assets that can be planned with, such as X. Other holdings get a `DataWarning`.
    prices : Series or DataFrame, optional
        By asset, or a table whose last prices count. Quantities are valued at them.
    wealth : float, optional
        Holdings plus cash; by default what the list adds up to, or 1 for weights.

    Returns
    -------
    Position
        With its `wealth` and `weights`, and the `quantities` and `rates` that are known.
    """
    unit = holdings.name
    if unit not in ("value", "shares", "weight"):
        reason = f'must be named "value", "shares" or "weight", not {unit!r}.'
        raise invalid_parameter("holdings", reason)
    known = set(assets)
    table = _tabulate_holdings(holdings, prices)
    uninvested = (table["is_cash"] | table.index.map(is_cash)) & ~table.index.isin(known)
    cash = table["value"].fillna(table["figure"])[uninvested].sum()
    table = table[~uninvested & ((table["figure"] != 0) | (table["value"].abs() > 0))]
    if unknown := [str(name) for name in table.index if name not in known]:
        warn(_describe_unknown(unknown, known), DataWarning)
    if unit == "weight":
        weights = table["figure"].to_dict()
        return Position(1.0, weights) if wealth is None else Position(wealth, weights)
    quantities = table["shares"].where(table["shares"] != 0)
    rates = _infer_rates(table, quantities)
    values = _value_at_latest_prices(table, quantities, rates)
    _warn_of_revaluation(values, table["value"], rates)
    if wealth is None:
        wealth = values.sum() + cash
    wealth = float(wealth)
    if wealth <= 0 or values.sum() > wealth * (1 + _ROUNDING_TOL):
        worth = f"The holdings are worth {values.sum():,.2f}, but the wealth is {wealth:,.2f}."
        raise InputError(format_message("{} Set {wealth} to holdings plus cash.", worth))
    weights = (values / wealth).to_dict()
    return Position(wealth, weights, 0, quantities.dropna().to_dict(), rates.to_dict())


def is_cash(name: object) -> bool:
    """Return whether a holding's name is that of cash, a money fund or a currency."""
    return bool(_CASH.search(str(name)) or re.fullmatch(CODES, str(name)))


def get_last_prices(prices: pd.DataFrame) -> pd.Series:
    return prices.sort_index().ffill().iloc[-1]


def _describe_unknown(names: list[str], known: set[str]) -> str:
    """Return the warning for holdings that the data lack, suggesting assets of the same ticker.

    A ticker with another exchange's suffix may be another listing, so it is never matched.
    """
    stems = {re.split("[.: ]", str(asset))[0].upper(): asset for asset in sorted(known, key=str)}
    near = {name: stems.get(re.split("[.: ]", name)[0].upper()) for name in names if len(name) < 10}
    pairs = format_list(f"{name} is {other}" for name, other in near.items() if other)
    hint = f" If {pairs}, give both one name." if pairs and "option" not in pairs else ""
    return f"The data have no {format_list(names)}, so the plan sells what is held of that.{hint}"


def _tabulate_holdings(
    holdings: pd.Series, prices: pd.DataFrame | pd.Series | None
) -> pd.DataFrame:
    """Return a row per holding, with the fields of `Stated` and the `latest` price."""
    statement = holdings.attrs.get("stated", {})
    rows = []
    for name, figure in holdings.items():
        stated = statement.get(name, Stated())
        if not math.isclose(stated.figure, figure):  # edited, so the other numbers no longer hold
            stated = Stated(figure, is_cash=stated.is_cash)
        rows.append(stated)
    table = pd.DataFrame(rows, holdings.index, Stated._fields).astype({"is_cash": bool})
    if holdings.name != "weight":
        table[holdings.name] = table["figure"]
    latest = get_last_prices(prices) if isinstance(prices, pd.DataFrame) else prices
    return table.assign(latest=pd.Series(latest, dtype=float).reindex(table.index))


def _infer_rates(table: pd.DataFrame, quantities: pd.Series) -> pd.Series:
    """Return the rate to the account's currency of each price in another one, or in pence."""
    latest = table["latest"]
    share_value = table["value"] / quantities
    implied_rates = share_value / table["price"]
    # A stated price that does not give the value is foreign, or per 100. So is a later one near it.
    is_near_stated = (latest - table["price"]).abs() < (latest - share_value).abs()
    is_foreign = ((implied_rates - 1).abs() > _VALUE_TOL / 2) & is_near_stated
    is_pence = (latest / share_value).between(*_PENCE_RATIO) & ~is_foreign
    return implied_rates.where(is_foreign).mask(is_pence, 0.01).dropna()


def _value_at_latest_prices(
    table: pd.DataFrame, quantities: pd.Series, rates: pd.Series
) -> pd.Series:
    """Value each holding at its latest price, or else as the statement does."""
    values = quantities * table["latest"] * rates.reindex(table.index, fill_value=1)
    values = values.fillna(table["value"]).fillna(quantities * table["price"])
    if values.isna().any():
        unpriced = format_list(values.index[values.isna()])
        problem = f"The holdings are in shares, and there is no price for {unpriced}."
        raise InputError(format_message("{} Give {prices}, or their value.", problem))
    return values


def _warn_of_revaluation(values: pd.Series, stated: pd.Series, rates: pd.Series) -> None:
    """Warn of prices that were converted, and of values far from the stated ones."""
    if converted := format_list(rates.index):
        template = (
            "The value of {} is not its quantity times its price, as when that is in another "
            "currency or in pence. {} The prices of other assets are taken to be in the "
            "account's currency. If they are not, give {prices} that are."
        )
        advice = advise(
            "For orders, multiply those prices by the position's rates.",
            otherwise="Those prices were converted at the rate that this implies.",
        )
        warn(format_message(template, converted, advice), DataWarning)
    moved = values.index[(values / stated - 1).abs() > _VALUE_TOL]
    if changes := [f"{name} {values[name]:,.2f}, not {stated[name]:,.2f}" for name in moved]:
        warn(
            "At the latest prices the quantities are worth other sums than the file says, and "
            f"those were taken: {format_list(changes, 5, '; ')}. Check that both are up to date.",
            DataWarning,
        )
