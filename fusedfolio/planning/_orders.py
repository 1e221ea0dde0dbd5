"""From trades in money to orders in whole lots."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fusedfolio._errors import InputError, RiskWarning, format_list, format_message, warn_all
from fusedfolio._validation import Array, invalid_parameter
from fusedfolio.data import (
    ByAsset,
    align_to_assets,
    align_to_known_assets,
    as_named_items,
    as_pandas,
    get_last_prices,
)
from fusedfolio.planning._plan import Plan, label_hindsight

_FUZZ = 1e-9  # lots; 99.999999999 held is 100
_DECIMALS = 8  # of a quantity
_IDLE = 0.02  # of the wealth
_ROUNDING = 1e-12  # of the money that changes hands
_UNSOLVED = 1e-9  # of the wealth: by which a certified plan may miss its budget


@dataclass(frozen=True, eq=False, repr=False)
class Orders:
    """The first period's trades, in lots.

    Attributes
    ----------
    table : DataFrame, a row per order, sales first
        `action`, `shares` (negative to sell), `price`, `value`, and the `planned` value. Shares and
        price are NaN for a holding that is sold whole because it is neither in X nor priced.
    cash_left : float
        What remains of the cash and the proceeds, before commissions. It has the plan's Cash in it.
    sold_out : tuple
        The assets of which all is to go. Without their quantities, the shares are an estimate.
    """

    table: pd.DataFrame
    cash_left: float
    sold_out: tuple[Any, ...] = ()

    def __repr__(self) -> str:
        orders = (
            self.table.to_string(float_format="{:,.2f}".format) if len(self.table) else "No orders."
        )
        return f"{orders}\nCash left: {self.cash_left:,.2f}"


def plan_orders(
    plan: Plan, prices: Any, lot_size: ByAsset, quantities: ByAsset | None = None
) -> Orders:
    """The first period's trades. A holding outside the plan that has no price is sold whole."""
    sold, names = np.array(list(plan.sold.values())), [*plan.names, *plan.sold]
    held, trades = np.append(plan.opening, sold), np.append(plan.trades[0], -sold)
    wealth, reserve = plan.initial_wealth + plan.cash_flows[0], 0.0
    if plan.closing[0] > 0 and (buying := trades[trades > 0].sum()):
        # Of deposits through the period only the first is at hand. As much as closes it is not.
        unpaid = min(plan.closing[0], buying)
        wealth, trades = wealth - unpaid, trades - np.maximum(trades, 0) * unpaid / buying
    if (i := plan.cash_column) is not None:  # which takes no order
        reserve, trades[i], held[i] = held[i] + trades[i], 0, 0
    title = label_hindsight("asset", plan.hindsight)
    assets = pd.Index([*plan.assets, *plan.sold], name=title, tupleize_cols=False)
    quotes, lots = (
        _quotes(prices, names),
        align_to_known_assets(lot_size, names, plan.named, "lot_size", 1.0),
    )
    if (lots < 10**-_DECIMALS).any():
        raise invalid_parameter(
            "lot_size", "must be above 0: 1 for whole shares, or such as 0.001 for fractions."
        )
    owned = align_to_assets(
        {} if quantities is None else quantities, names, plan.named, "quantities", np.nan
    )[0]
    unquoted = np.isnan(quotes) & (np.arange(len(names)) >= len(plan.assets))
    leaving = _sold_out(held, trades) | unquoted
    quotes = np.where(unquoted, np.abs(held / np.where(np.abs(owned) > 0, owned, 1)), quotes)
    if (unpriced := (trades != 0) & ~((quotes > 0) & np.isfinite(quotes))).any():
        raise invalid_parameter(
            "prices", f"needs a positive price for {format_list(assets[unpriced])}, to trade it."
        )
    at = np.flatnonzero(trades)
    has = np.where(np.isnan(owned), held / np.where(quotes > 0, quotes, np.nan), owned).round(
        _DECIMALS
    )
    wanted = np.where(leaving, -has, (held + trades) / np.where(quotes > 0, quotes, np.nan) - has)[
        at
    ]
    cash = wealth - held.sum() - reserve
    shares = _in_lots(
        has[at],
        wanted,
        quotes[at],
        np.where(leaving, np.abs(has) + (has == 0), lots)[at],
        cash,
        leaving[at],
        _UNSOLVED * abs(wealth),
    )
    table = _table(assets[at], shares, quotes[at], trades[at], (unquoted & np.isnan(owned))[at])
    warn_all(
        _misfits(assets[at], shares * quotes[at], trades[at], (lots * quotes)[at], wealth),
        stacklevel=3,
    )
    return Orders(
        table, reserve + max(cash - float(table["value"].sum()), 0.0), tuple(assets[leaving])
    )


def _sold_out(held: Array, trades: Array) -> Array:
    return (held != 0) & (held + trades == 0)


def _table(
    assets: pd.Index, shares: Array, prices: Array, planned: Array, unknown: Array
) -> pd.DataFrame:
    whole = not (shares % 1).any() and not unknown.any()
    columns = {
        "action": np.where(shares > 0, "buy", "sell"),
        "shares": shares.astype(np.int64) if whole else np.where(unknown, np.nan, shares),
        "price": np.where(unknown, np.nan, prices),
        "value": shares * prices,
        "planned": planned,
    }
    table = pd.DataFrame(columns, assets)[shares != 0]
    return table.iloc[np.lexsort((-table["value"].abs(), table["value"] > 0))]


def _misfits(
    assets: pd.Index, values: Array, planned: Array, lot_values: Array, wealth: float
) -> Iterator[tuple[str, type[Warning]]]:
    if (far := (np.abs(values - planned) > _IDLE * wealth) & (lot_values > _IDLE * wealth)).any():
        cases = (
            f"{assets[i]} gets {values[i]:,.0f} for the planned {planned[i]:,.0f}, as a lot costs "
            f"{lot_values[i]:,.0f}"
            for i in np.flatnonzero(far)
        )
        remedy = (
            "The orders depart from the plan: {}. If fractions can be bought, set {lot_size=0.001}."
        )
        yield format_message(remedy, format_list(cases, 5, "; ")), RiskWarning


def _quotes(prices: Any, names: list[str]) -> Array:
    """NaN where there is no price, which matters only for an asset that is traded."""
    prices = as_pandas(prices) if np.ndim(prices) == 2 else prices
    if isinstance(prices, pd.DataFrame):
        prices = get_last_prices(prices)
    if (items := as_named_items(prices, "prices")) is not None:
        prices = [items.get(name) for name in names]
    if np.shape(prices) != (len(names),):
        raise invalid_parameter(
            "prices", f"must be given by name, or one for each of {len(names)} assets."
        )
    return pd.to_numeric(pd.Series(prices, dtype=object), errors="coerce").to_numpy(np.float64)


def _in_lots(
    held: Array,
    trades: Array,
    prices: Array,
    lot_sizes: Array,
    cash: float,
    fixed: Array,
    dust: float,
) -> Array:
    """Round trades in shares to lots, within the cash, and opening no unplanned short.

    Cash that falls short by `dust` is no error.
    """
    lot_values, wanted, trades = prices * lot_sizes, trades / lot_sizes, trades * prices
    if (short := trades.sum() - cash) > 0 and (
        buying := (trades > 0) & ~fixed
    ).any():  # prices moved
        wanted[buying] *= max(1 - short / trades[buying].sum(), 0)
    fewest = np.where(
        held / lot_sizes + wanted < -_FUZZ,
        np.floor(wanted),
        -np.floor(np.maximum(held, 0) / lot_sizes + _FUZZ),
    )
    fewest = np.where(fixed, np.round(wanted), fewest)
    lots = np.maximum(np.round(wanted), fewest)
    fuzz = _ROUNDING * (np.abs(trades).sum() + abs(cash)) + 10**-_DECIMALS * prices[fixed].sum()
    while (spare := cash - lots @ lot_values) < -fuzz:
        room = np.flatnonzero(lots > fewest)
        if not room.size and spare >= -dust:
            break
        if not room.size:
            raise InputError(
                format_message(
                    "Selling every whole lot leaves the withdrawal {:,.2f} short. Lower "
                    "{lot_size}.",
                    -spare,
                )
            )
        # Give up the lot whose loss adds least to the squared distance from the plan.
        harm = (lot_values**2 * (2 * (wanted - lots) + 1))[room]
        lots[room[np.argmin(harm / np.minimum(lot_values[room], -spare))]] -= 1
    for i in np.argsort((lots - wanted) * lot_values):  # take back what now fits
        more = min(np.round(wanted[i]) - lots[i], (cash - lots @ lot_values) // lot_values[i])
        lots[i] += max(more, 0)
    return (lots * lot_sizes).round(_DECIMALS)
