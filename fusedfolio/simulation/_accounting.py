"""Trades to wealth: the one set of accounts behind `predict_plan`, the scorers and `backtest`."""

from typing import NamedTuple

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.simulation._costs import CostModel

_ALL_LOST = 1e-14  # of the wealth before


class Rebalancing(NamedTuple):
    """Shares of the wealth at that moment, except `paid`, which is money."""

    row: int
    weights: Array
    trades: Array
    turnover: float
    cost: float
    paid: float


class Account:
    """Money in assets and in cash. Once ruined, it stays at zero."""

    def __init__(
        self, wealth: float, held: Array, costs: CostModel, elsewhere: float = 0.0
    ) -> None:
        """`elsewhere` is the size of holdings outside these assets, sold at the first trade."""
        self.held, self.cash, self.costs = held.astype(float), wealth - held.sum(), costs
        self.from_cash = not (held.any() or elsewhere)
        self.rebalancings: list[Rebalancing] = []
        self.wealth_path: list[Array] = []
        self.returns: list[Array] = []
        self.rows_held, self.fees_paid, self.deposited, self.withdrawn = 0, 0.0, 0.0, 0.0
        self.ruined_at: int | None = None
        self._elsewhere, self._base = elsewhere, wealth

    @property
    def wealth(self) -> float:
        return float(self.held.sum() + self.cash)

    def deposit(self, amount: float) -> None:
        """Money in or out. It moves the wealth, and not the returns."""
        if self.ruined_at is None:
            self.deposited += max(amount, 0)
            self.withdrawn += min(max(-amount, 0), max(self.wealth, 0))
            self.cash += amount
            self._base = self.wealth
            if amount and self._base <= 0:
                self._ruin(self.rows_held)

    def close(self, amount: float) -> None:
        """Money in or out as of the last row held."""
        if amount and self.ruined_at is None:
            self.deposit(amount)
            self.wealth_path[-1][-1] = self.wealth
            self.ruined_at = None if self.ruined_at is None else self.rows_held - 1

    def trade_to(self, target: Array) -> None:
        """Trade to `target`, in money. The cost then comes out of all positions in proportion."""
        if self.ruined_at is not None:
            return
        wealth, trades = self.wealth, target - self.held
        traded = np.abs(trades).sum() + self._elsewhere
        paid = float(self.costs.paid(trades, self._elsewhere))
        record = (target / wealth, trades / wealth, traded / wealth, paid / wealth, paid)
        self.rebalancings.append(Rebalancing(self.rows_held, *record))
        kept, self._elsewhere = float(self.costs.kept(paid, wealth)), 0.0
        self.held, self.cash = target * kept, (wealth - target.sum()) * kept

    def unchanged(self, quoted: Array) -> Array:
        """The target that keeps what is quoted, selling in proportion to cover a withdrawal."""
        held = np.where(quoted, self.held, 0)
        return held * min(1.0, self.wealth / held.sum()) if held.sum() > 0 else held

    def hold(self, returns: Array) -> None:
        """Let the holdings drift through some rows. An unquoted asset keeps its last price."""
        path, changes = np.zeros((2, len(returns)))
        if self.ruined_at is None:
            assets = np.flatnonzero(self.held)
            values = self.held[assets] * np.cumprod(1 + np.nan_to_num(returns[:, assets]), axis=0)
            path = values.sum(axis=1) + self._carry_cash(assets, values)
            self.held[assets] = values[-1]
            path = self._less_fee(path)
            lost = np.flatnonzero(path <= _ALL_LOST * self._base)
            alive = lost[0] + 1 if lost.size else len(path)
            if lost.size:
                path[lost[0] :] = 0
                self._ruin(self.rows_held + int(lost[0]))
            changes[:alive] = path[:alive] / np.append(self._base, path[: alive - 1]) - 1
            self._base = path[-1]
        self.wealth_path.append(path)
        self.returns.append(changes)
        self.rows_held += len(returns)

    def _carry_cash(self, assets: Array, values: Array) -> Array | float:
        """The cash after each row. Fees are on the shorts' value at the row's start."""
        costs = self.costs
        if not costs.row_interest and costs.row_fees is None:
            return self.cash
        shorts = np.maximum(-np.vstack((self.held[assets], values[:-1])), 0)
        fees = np.zeros(len(values)) if costs.row_fees is None else shorts @ costs.row_fees[assets]
        growth = (1 + costs.row_interest) ** np.arange(1, len(values) + 1)
        cash = growth * (self.cash - np.cumsum(fees / growth))
        self.cash, self.fees_paid = float(cash[-1]), self.fees_paid + float(fees.sum())
        return cash

    def _less_fee(self, path: Array) -> Array:
        """The fee comes out of all positions alike, after every row."""
        if (each := self.costs.after_fee) == 1:
            return path
        left = each ** np.arange(1, len(path) + 1)
        self.held, self.cash = self.held * left[-1], self.cash * left[-1]
        self.fees_paid += float(np.maximum(path, 0) @ left) * (1 / each - 1)
        return path * left

    def _ruin(self, row: int) -> None:
        self.held, self.cash, self.ruined_at = 0 * self.held, 0.0, row
