"""From trades in money to orders in whole lots."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fusedfolio._errors import InputError, listing, phrase
from fusedfolio._validation import Array, wrong
from fusedfolio.data import ByAsset, as_pandas, by_known_asset, named_items
from fusedfolio.planning._plan import Plan, labelled

_FUZZ = 1e-9  # lots; 99.999999999 held is 100
_ROUNDING = 1e-12  # of the money that changes hands


@dataclass(frozen=True, eq=False, repr=False)
class Orders:
    """The first period's trades in whole shares.

    Attributes
    ----------
    table : DataFrame, a row per order, sales first
        `action`, `shares` (negative to sell), `price`, `value`, and the `planned` value. Shares and
        price are NaN for a holding that is sold whole because it is neither in X nor priced.
    cash_left : float
        What remains of the cash and the sales' proceeds. Never negative; commissions not counted.
    """

    table: pd.DataFrame
    cash_left: float

    def __repr__(self) -> str:
        orders = (
            self.table.to_string(float_format="{:,.2f}".format) if len(self.table) else "No orders."
        )
        return f"{orders}\nCash left: {self.cash_left:,.2f}"


def plan_orders(plan: Plan, prices: Any, lot_size: ByAsset) -> Orders:
    """The first period's trades. A holding outside the plan that has no price is sold whole."""
    sold, names = np.array(list(plan.sold.values())), [*plan.names, *plan.sold]
    held, trades = np.append(plan.opening, sold), np.append(plan.trades[0], -sold)
    title = labelled("asset", plan.hindsight)
    assets = pd.Index([*plan.assets, *plan.sold], name=title, tupleize_cols=False)
    quotes, lots = (
        _quotes(prices, names),
        by_known_asset(lot_size, names, plan.named, "lot_size", 1.0),
    )
    if (lots < 1).any() or (lots % 1).any():
        raise wrong("lot_size", "must be a whole number of shares, at least 1.")
    whole = np.isnan(quotes) & (np.arange(len(names)) >= len(plan.assets))
    quotes, lots = np.where(whole, np.abs(held), quotes), np.where(whole, 1, lots)
    traded = trades != 0
    if (unpriced := traded & ~((quotes > 0) & np.isfinite(quotes))).any():
        raise wrong(
            "prices", f"needs a positive price for {listing(assets[unpriced])}, to trade it."
        )
    cash = plan.initial_wealth + plan.cash_flows[0] - held.sum()
    orders = _in_lots(
        assets[traded], held[traded], trades[traded], quotes[traded], lots[traded], cash
    )
    if not whole.any():
        return orders
    table = orders.table.astype({"shares": float})
    table.loc[table.index.isin(assets[whole]), ["shares", "price"]] = np.nan
    return replace(orders, table=table)


def _quotes(prices: Any, names: list[str]) -> Array:
    """NaN where there is no price, which matters only for an asset that is traded."""
    prices = as_pandas(prices) if np.ndim(prices) == 2 else prices
    if isinstance(prices, pd.DataFrame):
        prices = prices.sort_index().ffill().iloc[-1]
    if (items := named_items(prices, "prices")) is not None:
        prices = [items.get(name) for name in names]
    if np.shape(prices) != (len(names),):
        raise wrong("prices", f"must be given by name, or one for each of {len(names)} assets.")
    return pd.to_numeric(pd.Series(prices, dtype=object), errors="coerce").to_numpy(np.float64)


def _in_lots(
    assets: pd.Index, held: Array, trades: Array, prices: Array, lot_sizes: Array, cash: float
) -> Orders:
    """Round each trade to lots, spending no more than there is and opening no unplanned short."""
    lot_values = prices * lot_sizes
    wanted = trades / lot_values
    fewest = np.where(
        held + trades < 0, np.floor(wanted), -np.floor(np.maximum(held, 0) / lot_values + _FUZZ)
    )
    lots = np.maximum(np.round(wanted), fewest)
    fuzz = _ROUNDING * (np.abs(trades).sum() + abs(cash))
    while (spare := cash - lots @ lot_values) < -fuzz:
        room = np.flatnonzero(lots > fewest)
        if not room.size:
            raise InputError(
                phrase(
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
    shares = (lots * lot_sizes).astype(np.int64)
    columns = {"shares": shares, "price": prices, "value": shares * prices, "planned": trades}
    table = pd.DataFrame({"action": np.where(shares > 0, "buy", "sell"), **columns}, assets)[
        shares != 0
    ]
    table = table.iloc[np.lexsort((-table["value"].abs(), table["shares"] > 0))]
    return Orders(table, max(cash - float(table["value"].sum()), 0.0))
