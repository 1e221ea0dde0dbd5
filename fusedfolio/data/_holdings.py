"""A list of holdings as wealth and its shares."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from fusedfolio._errors import DataWarning, InputError, advise, format_list, format_message, warn
from fusedfolio._validation import invalid_parameter
from fusedfolio.data._currencies import CODES
from fusedfolio.data._position import Position

_ROUNDING_TOL, _VALUE_TOL = 1e-9, 0.05
_PENCE_RATIO = (60, 160)  # a price over the value of one share
_CASH = re.compile(r"(?i:\bcash\b|^pending\b|money (market|fund)|\bsweep\b)|^\w+\*\*$|^[A-Z]{3}XX$")


class Stated(NamedTuple):
    """What a statement says of one holding; NaN where it is silent."""

    figure: float = math.nan  # as it was read, so that a holding changed since is known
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
    """Holdings as the estimator's `initial_wealth` and `previous_weights` take them.

    Parameters
    ----------
    holdings : Series
        As from `read_holdings`: by asset, and named "value", "shares" or "weight". Cash, a money
        fund or a pending amount is money to invest, unless it is one of the `assets`.
    assets : iterable of str
        Those that can be planned with, such as X. Other holdings get a `DataWarning`.
    prices : Series or DataFrame, optional
        By asset, or a table whose last prices count. Quantities are valued at them.
    wealth : float, optional
        Holdings plus cash; by default what the list adds up to, or 1 for weights.

    Returns
    -------
    Position
        With its `wealth` and `weights`, and the `quantities` and `rates` that are known.
    """
    unit, known = holdings.name, set(assets)
    if unit not in ("value", "shares", "weight"):
        raise invalid_parameter(
            "holdings", f'must be named "value", "shares" or "weight", not {unit!r}.'
        )
    rows = _tabulate_holdings(holdings, prices)
    idle = (rows["is_cash"] | rows.index.map(is_cash)) & ~rows.index.isin(known)
    cash = rows["value"].fillna(rows["figure"])[idle].sum()
    rows = rows[~idle & ((rows["figure"] != 0) | (rows["value"].abs() > 0))]
    if unknown := [str(name) for name in rows.index if name not in known]:
        warn(_describe_unknown(unknown, known), DataWarning)
    if unit == "weight":
        return Position(1.0 if wealth is None else wealth, rows["figure"].to_dict())
    held, quantities, rates = _value_at_latest_prices(rows)
    wealth = float(held.sum() + cash if wealth is None else wealth)
    if wealth <= 0 or held.sum() > wealth * (1 + _ROUNDING_TOL):
        worth = f"The holdings are worth {held.sum():,.2f}, but the wealth is {wealth:,.2f}."
        raise InputError(format_message("{} Set {wealth} to holdings plus cash.", worth))
    return Position(wealth, (held / wealth).to_dict(), 0, quantities.to_dict(), rates.to_dict())


def is_cash(name: object) -> bool:
    return bool(_CASH.search(str(name)) or re.fullmatch(CODES, str(name)))


def _describe_unknown(names: list[str], known: set[str]) -> str:
    """An exchange's ending can mark another listing, so it is only suggested."""
    stems = {re.split("[.: ]", str(asset))[0].upper(): asset for asset in sorted(known, key=str)}
    near = {name: stems.get(re.split("[.: ]", name)[0].upper()) for name in names if len(name) < 10}
    pairs = format_list(f"{name} is {other}" for name, other in near.items() if other)
    hint = f" If {pairs}, give both one name." if pairs and "option" not in pairs else ""
    return f"The data have no {format_list(names)}, so the plan sells what is held of that.{hint}"


def get_last_prices(prices: pd.DataFrame) -> pd.Series:
    return prices.sort_index().ffill().iloc[-1]


def _tabulate_holdings(
    holdings: pd.Series, prices: pd.DataFrame | pd.Series | None
) -> pd.DataFrame:
    """What is stated of each holding, and its price `today`."""
    stated = holdings.attrs.get("stated", {})
    rows = pd.DataFrame(
        [
            said
            if math.isclose((said := stated.get(name, Stated())).figure, figure)
            else Stated(figure, is_cash=said.is_cash)
            for name, figure in holdings.items()
        ],
        holdings.index,
        Stated._fields,
    ).astype({"is_cash": bool})
    if holdings.name != "weight":
        rows[holdings.name] = rows["figure"]
    today = get_last_prices(prices) if isinstance(prices, pd.DataFrame) else prices
    return rows.assign(today=pd.Series(today, dtype=float).reindex(rows.index))


def _value_at_latest_prices(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series, pd.Series]:
    """Each quantity at today's price, or else its stated value; the quantities; and the rates."""
    shares, value, today = rows["shares"].where(rows["shares"] != 0), rows["value"], rows["today"]
    each = value / shares
    # A price in another currency, or per 100, does not give the value; nor would a later one.
    foreign = ((each / rows["price"] - 1).abs() > _VALUE_TOL / 2) & (
        (today - rows["price"]).abs() < (today - each).abs()
    )
    pence = (today / each).between(*_PENCE_RATIO) & ~foreign
    rates = (each / rows["price"]).where(foreign).mask(pence, 0.01).dropna()
    held = (
        (shares * today * rates.reindex(rows.index, fill_value=1))
        .fillna(value)
        .fillna(shares * rows["price"])
    )
    if held.isna().any():
        raise InputError(
            format_message(
                "The holdings are in shares, and there is no price for {}. Give {prices}, or their "
                "value.",
                format_list(held.index[held.isna()]),
            )
        )
    if names := format_list(rates.index):
        warn(
            format_message(
                "The value of {} is not its quantity times its price, as when that is in another "
                "currency or in pence. {} The prices of other assets are taken to be in the "
                "account's currency. If they are not, give {prices} that are.",
                names,
                advise(
                    "For orders, multiply those prices by the position's rates.",
                    "Those prices were converted at the rate that this implies.",
                ),
            ),
            DataWarning,
        )
    if (moved := (held / value - 1).abs() > _VALUE_TOL).any():
        changes = (
            f"{name} {held[name]:,.2f}, not {value[name]:,.2f}" for name in held.index[moved]
        )
        warn(
            "At the latest prices the quantities are worth other sums than the file says, and "
            f"those were taken: {format_list(changes, 5, '; ')}. Check that both are up to date.",
            DataWarning,
        )
    return held, shares.dropna(), rates
