"""From trades in money to orders in whole lots."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fusedfolio._errors import InputError
from fusedfolio._validation import Array

_FUZZ = 1e-9  # lots; 99.999999999 held is 100


@dataclass(frozen=True, eq=False, repr=False)
class Orders:
    """The first period's trades in whole shares.

    Attributes
    ----------
    table : DataFrame, a row per order, sales first
        `action`, `shares` (negative to sell), `price`, `value`, and the `planned` value.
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


def round_to_orders(
    assets: pd.Index, held: Array, trades: Array, prices: Array, lot_sizes: Array, cash: float
) -> Orders:
    """Round each trade to lots, spending no more than there is and opening no unplanned short."""
    lot_values = prices * lot_sizes
    wanted = trades / lot_values
    fewest = np.where(
        held + trades < 0, np.floor(wanted), -np.floor(np.maximum(held, 0) / lot_values + _FUZZ)
    )
    lots = np.maximum(np.round(wanted), fewest)
    fuzz = 1e-12 * (np.abs(trades).sum() + abs(cash))
    while (spare := cash - lots @ lot_values) < -fuzz:
        room = np.flatnonzero(lots > fewest)
        if not room.size:
            raise InputError(
                f"Selling every whole lot leaves the withdrawal {-spare:,.2f} short. Lower "
                "lot_size."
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
