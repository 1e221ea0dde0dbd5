"""One account's record of its steps through real history."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.accounting import Charge, Rule, State, Step, StepResult, simulate


class Rebalancing(NamedTuple):
    """One trade. All but `row` are shares of the wealth at that moment."""

    row: int
    weights: Array
    trades: Array
    turnover: float
    cost: float


class Account:
    """A simulated account with one path, and all that has happened to it."""

    def __init__(
        self, wealth: float, holdings: Array, outside: dict[str, float], charges: Sequence[Charge]
    ) -> None:
        self.state = State.start(wealth, holdings, outside)
        self.charges = charges
        self.from_cash = not (holdings.any() or any(outside.values()))
        self.rebalancings: list[Rebalancing] = []
        self.ruined_at: int | None = None  # a row, counted from the account's first
        self._results: list[StepResult] = []
        self._closing_wealth: list[float] = []
        self._n_rows = 0

    @property
    def wealth(self) -> float:
        return float(self.state.wealth[0])

    @property
    def holdings(self) -> Array:
        return self.state.holdings[0]

    def take_step(self, rule: Rule, step: Step) -> None:
        """Simulate one step, and record it."""
        holdings = self.holdings
        outside = self.state.outside
        (result,) = simulate(rule, [step], self.charges, self.state)
        invested = float(result.invested[0])
        if result.target is not None and invested > 0:
            trades = (result.target[0] - holdings) / invested
            turnover = np.abs(trades).sum() + sum(map(abs, outside.values())) / invested
            cost = float(np.sum(result.trading_costs)) / invested if self.charges else 0.0
            weights = result.target[0] / invested
            self.rebalancings.append(Rebalancing(self._n_rows, weights, trades, turnover, cost))
        if self.ruined_at is None and self.state.ruined[0]:
            self.ruined_at = self._n_rows + int(np.append(result.ruined[:-1, 0], True).argmax())
        self._results.append(result)
        self._closing_wealth.append(self.wealth)
        self._n_rows += len(step.growth)

    def compute_returns(self, steps: slice = slice(None)) -> Array:
        """Return the time-weighted return of each row in some steps; 0 where there is no money."""
        results = self._results[steps]
        before = np.concatenate([each.opening_wealth for each in results])[:, 0]
        after = np.concatenate([each.wealth for each in results])[:, 0]
        return np.divide(after, before, out=np.ones(len(after)), where=before > 0) - 1

    def compute_wealth_path(self) -> Array:
        """Return the wealth after each row. A step's last row has all of that step's payments."""
        path = np.concatenate([each.wealth for each in self._results])[:, 0]
        last_rows = np.cumsum([len(each.wealth) for each in self._results]) - 1
        path[last_rows] = self._closing_wealth
        return path

    def sum_costs(self) -> float:
        """Return all charges so far, in money."""
        return float(np.sum(sum(each.trading_costs + each.other_costs for each in self._results)))

    def sum_payments(self) -> tuple[float, float]:
        """Return the money that was deposited, and the money that could be withdrawn."""
        paid = np.array([amount[0] for each in self._results for amount in each.paid])
        return float(paid[paid > 0].sum()), abs(float(paid[paid < 0].sum()))
