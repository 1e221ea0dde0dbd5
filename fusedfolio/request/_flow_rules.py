"""The rules by which one withdrawal responds to the wealth that comes about.

Their levels of wealth are multiples of the period's planned payments. So they follow the prices of
each path if the flow is indexed, and hold in any unit of money.
"""

from dataclasses import dataclass, replace

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.accounting import SpendingRule, State

MAX_HELD_BACK = 2.0  # times what later withdrawals would need at no real return


class FlowRule(SpendingRule):
    """A spending rule for a single flow, whose `planned` payments are those of that flow alone."""

    @property
    def max_cuts(self) -> Array:
        """The share of each period's planned payments that need not be made."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Guardrail(FlowRule):
    """Pay in full above a line of wealth, and below it in proportion to the wealth."""

    lines: Array
    flexible: float

    @property
    def max_cuts(self) -> Array:
        return np.full(len(self.lines), self.flexible)

    def choose_spending(self, planned: Array | float, state: State, period: int) -> Array | float:
        if not self.lines[period]:
            return planned
        least = (1 - self.flexible) * planned
        return np.minimum(np.maximum(state.wealth / self.lines[period], least), planned)


@dataclass(frozen=True, eq=False)
class ShareOfWealth(FlowRule):
    """Pay a share of the mean wealth at the start of the last few periods, this one included."""

    shares: Array
    smoothing: int

    @property
    def max_cuts(self) -> Array:
        return np.ones(len(self.shares))

    def choose_spending(self, planned: Array | float, state: State, period: int) -> Array:
        recent = state.opening_wealth[-self.smoothing :]
        wealth = sum(recent[1:], recent[0]) / len(recent)
        return self.shares[period] * np.maximum(wealth, 0)


@dataclass(frozen=True, eq=False)
class Priority(FlowRule):
    """Pay only from the wealth that withdrawals of a higher confidence leave over.

    Those keep what they need now, and `held_back` times what they need later.
    """

    guardrail: Guardrail
    needed_now: Array  # minus infinity once they have all been paid
    needed_later: Array
    confidence: float
    held_back: float = 0.0

    @property
    def max_cuts(self) -> Array:
        return np.where(np.isfinite(self.needed_now), 1.0, self.guardrail.max_cuts)

    def choose_spending(self, planned: Array | float, state: State, period: int) -> Array:
        wanted = self.guardrail.choose_spending(planned, state, period)
        if not np.isfinite(self.needed_now[period]):
            return np.broadcast_to(wanted, state.wealth.shape)
        kept = self.needed_now[period] + self.held_back * self.needed_later[period]
        return np.minimum(np.maximum(state.wealth - kept * planned, 0), wanted)

    def hold_back_most(
        self, opening_wealth: Array, planned: Array, chance: float, cap: float = MAX_HELD_BACK
    ) -> "Priority":
        """Return the rule that holds back the most, and still pays this flow with some chance.

        `opening_wealth`, by period and path, must come from paths on which nothing was held back.
        Until this flow's first cut, they are the same paths whatever is held back.
        """
        periods = np.flatnonzero(self.needed_later[: len(opening_wealth)] > 0)
        if not periods.size:
            return self
        least = self.needed_now[periods, None] + 1 - self.guardrail.flexible
        spare = opening_wealth[periods] / planned[periods] - least
        bearable = (spare / self.needed_later[periods, None]).min(axis=0)
        return replace(self, held_back=float(np.clip(np.quantile(bearable, 1 - chance), 0, cap)))
