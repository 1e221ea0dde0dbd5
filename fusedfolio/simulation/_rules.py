"""The rules by which accounts rebalance."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.accounting import Rule, SpendingRule, State
from fusedfolio.planning import Plan


@dataclass(eq=False)
class FollowPlan(Rule):
    """Rebalance as a plan says, in some of its columns. It began at period `first_period`."""

    plan: Plan
    columns: Array | None = None
    first_period: int = 0
    spending_rule: SpendingRule | None = None

    def choose_holdings(self, state: State, period: int) -> Array:
        columns = slice(None) if self.columns is None else self.columns
        return self.plan.rebalance(
            period - self.first_period, state.holdings, state.wealth, columns
        )


@dataclass(eq=False)
class FixedWeights(Rule):
    """Rebalance to the same weights. What they leave over is cash."""

    weights: Array
    spending_rule: SpendingRule | None = None

    def choose_holdings(self, state: State, period: int) -> Array:
        return state.wealth[:, None] * self.weights


@dataclass(eq=False)
class QuotedOnly(Rule):
    """Follow another rule in the quoted assets, and sell the rest.

    With no rule, keep the quoted holdings, but for sales in proportion that cover a withdrawal.
    """

    rule: Rule | None
    quoted: Array
    spending_rule: SpendingRule | None = None

    def choose_holdings(self, state: State, period: int) -> Array:
        if self.rule is not None:
            return np.where(self.quoted, cast(Array, self.rule.choose_holdings(state, period)), 0)
        holdings = np.where(self.quoted, state.holdings, 0)
        total = holdings.sum(axis=1)
        kept = np.divide(state.wealth, total, out=np.ones(len(total)), where=total > state.wealth)
        return holdings * kept[:, None]


class BuyAndHold(Rule):
    """Make no trade."""

    def choose_holdings(self, state: State, period: int) -> None:
        return None
