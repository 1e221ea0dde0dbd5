"""A request's payments and floors on paths whose prices depart from the stated inflation.

A *surprise* is a path's price index over the one that `inflation` gives. An array of them has a row
for today and one for the end of each period, and a column per path.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.accounting import ROUNDING, StepPayments
from fusedfolio.request._payments import PeriodPayments
from fusedfolio.request._request import Request


class Indexation:
    """A request's amounts under some surprises, by period and path.

    What is the same on all paths has one column. Payments are linear in the price index, so the
    request at twice the prices gives their slopes.
    """

    def __init__(self, request: Request, surprises: Array | None) -> None:
        self.request = request
        self.surprises = surprises
        self._moving = surprises if request.is_indexed else None
        if self._moving is None and request.flow_rules:  # whose floors are not those planned
            self._moving = np.ones((request.calendar.n_periods + 1, 1))

    @property
    def cash_flows(self) -> Array:
        """What joins the wealth between one period's investments and the next one's."""
        flows = self._index(lambda payments: payments.at_start)
        return flows + np.pad(self.at_end[:-1], ((1, 0), (0, 0)))

    @property
    def at_end(self) -> Array:
        """The part of each period's payments that counts from its end."""
        return self._index(lambda payments: payments.at_end)

    def compute_withdrawals(self, source: int) -> Array:
        """Return what the flow in one place of the schedule is planned to take in each period."""
        calendar = self.request.calendar
        payments = self.request.schedule.date_payments(calendar, [source])
        stated = payments.sum_withdrawals(calendar.n_periods)[:, None]
        if self._moving is None or not self.request.schedule.flows[source].indexed:
            return stated
        return stated * self._moving[:-1]

    @property
    def paid_in(self) -> Array:
        """The money put in, less that taken out, by the end of each period."""
        totals = self._index(lambda payments: payments.totals)
        return self.request.position.wealth + np.cumsum(totals, axis=0)

    @property
    def goals(self) -> Array:
        """The highest goal at the end of each period."""
        if self._moving is None:
            return self.request.floors_by_source["goals"][:, None]
        return self._raise_to_goals(np.zeros(self._moving[1:].shape), self._moving)

    @property
    def own_floors(self) -> Array:
        """What each period's investments must reach, for the investor's floors and the payments."""
        if self._moving is None:
            return self.request.own_floors[:, None]
        floors = self.move_floors(np.zeros(self.request.calendar.n_periods))
        floors -= self.at_end
        return floors.clip(0, np.inf, out=floors)  # three times as quick as with one bound

    def move_floors(self, floors: Array) -> Array:
        """Return a plan's floors on wealth by path. Those above the request's own do not move.

        They cover the next withdrawal only as far as that may not be cut.
        """
        request = self.request
        if self._moving is None:
            return floors[:, None]
        own = request.own_floors + request.by_period.at_end
        fixed = np.where(floors > own + ROUNDING * request.invested, floors, 0)
        if request.floors is not None:
            fixed = np.maximum(fixed, request.floors)
        moved = np.zeros(self._moving[1:].shape)
        moved[:-1] = self._index(lambda each: each.pending - each.at_start, is_cut=True)[1:]
        moved.clip(fixed[:, None], np.inf, out=moved)
        if request.floors is None and request.capital_floor:
            np.maximum(moved, request.capital_floor * self.paid_in, out=moved)
        return self._raise_to_goals(moved, self._moving)

    @cached_property
    def _doubled(self) -> Request:
        return self.request.scale_indexed(2)

    def _index(self, select: Callable[[PeriodPayments], Array], is_cut: bool = False) -> Array:
        """Return some sum of each period's payments, at the prices of that period's start."""

        def add_up(request: Request) -> Array:
            by_period = request.by_period
            if is_cut and request.flow_rules:
                by_period = request.payments.cut().sum_by_period(request.calendar.n_periods)
            return select(by_period)[:, None]

        stated = add_up(self.request)
        if self._moving is None:
            return stated
        slopes = add_up(self._doubled) - stated
        if not slopes.any():
            return stated
        amounts = slopes * self._moving[:-1]
        amounts += stated - slopes
        return amounts

    def _raise_to_goals(self, levels: Array, surprises: Array) -> Array:
        """Raise levels by period and path to the goals, in place, and return them."""
        for goal in self.request.goals:
            amount = np.array([goal.amount], float)
            if goal.indexed:
                price_index = self.request.calendar.compute_price_index(goal.period)
                amount = amount * price_index * surprises[goal.period]
            levels[goal.period - 1] = np.maximum(levels[goal.period - 1], amount)
        return levels


class IndexedPayments:
    """A step's payments at any prices, from those at the stated prices and at twice those."""

    def __init__(self, stated: StepPayments | None, doubled: StepPayments | None) -> None:
        self.stated = stated
        low, high = (0 if each is None else np.hstack(each[:4]) for each in (stated, doubled))
        self.slopes = np.reshape(high - low, (-1, 1))
        self.intercepts = np.reshape(2 * low - high, (-1, 1))
        self.is_fixed = not self.slopes.any()
        self.is_proportional = not self.intercepts.any()
        pairs = zip(stated.ruled, doubled.ruled) if stated and doubled else ()
        self.ruled = [(rule, IndexedPayments(own, twice)) for (rule, own), (_, twice) in pairs]

    def index(self, surprises: Array) -> StepPayments | None:
        """Return the payments by path, given each path's surprise at the period's start."""
        ruled = tuple((rule, own.index(surprises)) for rule, own in self.ruled)
        if self.is_fixed:
            return self.stated and self.stated._replace(ruled=ruled)
        values = self.slopes * surprises.astype(float)
        if not self.is_proportional:
            values += self.intercepts
            np.maximum(values[-2:], 0, out=values[-2:])
        n_boundaries = len(values) // 2 - 1
        amounts, withdrawals = values[:n_boundaries], values[n_boundaries:-2]
        return StepPayments(amounts, withdrawals, values[-2], values[-1], ruled)
