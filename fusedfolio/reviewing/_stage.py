"""Where a plan stands on the first plan's calendar, and which payments lie behind and ahead."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.planning import Flow, Plan, Spec, Timeline

GRACE = 1 / 6  # of a period, after which a sum that fell due is taken as paid
_SLIGHT = 1 / 25  # of a period, for which nothing is adjusted


class Stage(NamedTuple):
    """`elapsed` periods after the date of a plan, which may itself have been made at a review.

    A new plan's periods end when the first plan's do.
    """

    spec: Spec
    elapsed: float
    lag: float  # how far into its first period the plan was made
    first: Timeline  # the first plan's
    flows: tuple[Flow, ...] | None  # likewise

    @property
    def clock(self) -> float:
        return self.lag + self.elapsed

    @property
    def done(self) -> int:
        return min(int(self.clock + GRACE), self.spec.n_periods)

    @property
    def ended(self) -> bool:
        return self.done == self.spec.n_periods

    @property
    def paid(self) -> bool:
        """Whether the sums that open the first period left are paid. A plan's orders have them."""
        return not self.ended and (not self.done or self.clock > self.done + GRACE)

    @property
    def begun(self) -> int:
        return self.done + self.paid

    @property
    def first_period(self) -> float:
        """The new plan's."""
        return 1.0 if abs(lag := self.clock - self.done) < _SLIGHT else 1 - lag

    def paid_by_row(self, plan: Plan, n_rows: int) -> Array:
        """The money in or out at the start of each row since the plan's date."""
        clock = np.linspace(self.lag, self.clock, n_rows + 1)
        spread = np.append(0, self.first.payments(self.flows or ()).spread.cumsum())
        paid = np.diff(np.interp(self._earlier + clock, np.arange(len(spread)), spread))
        due = np.append(0, np.abs(clock[:-1, None] - np.arange(1, self.begun)).argmin(axis=0))
        np.add.at(paid, due, self.sums(plan)[: self.begun])
        return paid

    def sums(self, plan: Plan) -> Array:
        """The plan's payments that are due at its periods' starts."""
        return plan.payments - self.spec.timeline.payments(self.spec.flows or ()).spread

    def flows_left(self) -> Any:
        """The first period has what is really left to pay by its end."""
        if self.flows is None:
            first, *rest = self.spec.cash_flows[self.done :].tolist()
            return [0.0 if self.paid else first, *rest]
        k, lag, left = self._earlier + self.done, self.clock - self.done, []
        for flow in self.flows:
            later, spread = (
                self.first.later([flow], k, self.paid),
                self.first.payments([flow]).spread,
            )
            due = spread[k] - lag * spread[k if lag > 0 else k - 1] if k or lag > 0 else spread[k]
            if self.first_period == 1 or due == spread[k]:
                left += later
                continue
            once = replace(flow, amount=1.0, start=1, end=1)
            left.append(replace(once, amount=float(due / self.first.payments([once]).spread[0])))
            left += [replace(each, start=2) for each in later if each.end != 1]
        return left

    def carried(self, drawn: float) -> dict[str, Any]:
        """What the next review needs, with the withdrawals at a share of what they were."""
        flows = self.flows and [
            replace(each, amount=each.amount * drawn) if each.amount < 0 else each
            for each in self.flows
        ]
        return {"lag": self.clock - self.done, "n_periods": self.first.n_periods, "flows": flows}

    @property
    def _earlier(self) -> int:
        return self.first.n_periods - self.spec.n_periods


def stage_of(spec: Spec, elapsed: float, carried: dict[str, Any]) -> Stage:
    first = spec.timeline._replace(n_periods=carried.get("n_periods", spec.n_periods))
    return Stage(spec, elapsed, carried.get("lag", 0.0), first, carried.get("flows", spec.flows))
