"""Glide paths: a risk level for each period, judged in the scenarios without a solve.

This is a smooth surrogate for the simulator. Debts are carried forward, and a quantile is the mean
of the order statistics round it. So each date's quantile is smooth in the risk levels, and
linear in the cash flows. A glide path is piecewise linear between its risk levels at a few knots.
"""

import copy
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from fusedfolio._validation import Array
from fusedfolio.accounting import State
from fusedfolio.confidence._budget import Budget
from fusedfolio.request import FlowRule, Priority

_N_KNOTS = 6
_N_CONSTANT_PATHS = 7
_NEIGHBOURS = 0.1  # on each side of a quantile, as a share of the paths below it
_MAX_EVALUATIONS = 30
_TOLERANCE = 1e-5
_NUDGE = 1e-4  # of the first wealth, for the slope of a flow's rule
MIN_MARGIN = -1e-6  # a margin that is short only by rounding
GLIDE_ERRORS = 1.7  # standard errors above the confidence, at which glide paths aim

# The margin of each constraint at a point, and its gradient.
Margins = Callable[[Array], tuple[Array, Array]]


class _Floor(NamedTuple):
    """The paths at the date of one floor."""

    rank: int  # its budget's place
    period: int
    wealth: Array
    gradient: Array  # of the wealth, in the knots and then along a change of the budgets


class GlidePaths:
    """Searches glide paths for one whose quantiles of wealth meet the floors."""

    def __init__(
        self,
        returns: Array,
        budgets: Sequence[Budget],
        target: Array,
        has_floor: Array,
        steady_from: int | None = None,
    ) -> None:
        """`returns` are by period, risk level and path, and `has_floor` by budget and period.

        From the period `steady_from` on, the risk level rises no more than the target's does.
        """
        self.returns = returns
        self.budgets = budgets
        self.target = target
        self.has_floor = has_floor
        n_periods = np.flatnonzero(has_floor.any(axis=0))[-1] + 1
        knots = np.linspace(0, n_periods - 1, min(_N_KNOTS, n_periods))
        hats = [np.interp(range(n_periods), knots, row) for row in np.eye(len(knots))]
        self.basis = np.array(hats).T
        self.steady_from = steady_from
        is_steady = knots[1:] > (np.inf if steady_from is None else steady_from)
        self._rises = np.diff(np.eye(len(knots)), axis=0)[is_steady]
        self._max_rises = (self._rises @ np.interp(knots, range(len(target)), target)).clip(0)
        paid_in = budgets[0].wealth + np.cumsum(np.maximum(budgets[0].flows.mean(axis=1), 0))
        self.scale = np.maximum(paid_in, [each.floors.mean(axis=1) for each in budgets])[has_floor]

    def copy_at(self, confidence: float) -> "GlidePaths":
        """Return the same search with one confidence for all floors."""
        other = copy.copy(self)
        other.budgets = [each._replace(confidence=confidence) for each in self.budgets]
        return other

    def interpolate(self, knots: Array) -> Array:
        """Return the risk level of every period. Past the last floor, the target holds."""
        knots = np.clip(knots, 0, 1)
        for rise, most in zip(self._rises, self._max_rises):  # which SLSQP may have overstepped
            knots[rise.argmax()] -= max(rise @ knots - most, 0)
        constrained = self.basis @ knots
        rest = self.target[len(self.basis) :]
        if len(rest) == 1:  # a pension's last period has no floor, but is no time to change course
            return np.append(constrained, constrained[-1])
        if self.steady_from is not None and self.steady_from <= len(self.basis):
            rest = np.minimum(rest, constrained[-1])
        return np.append(constrained, rest)

    def list_constant_paths(self) -> Array:
        """Return the knots of some glide paths that keep one risk level, a row each."""
        return np.outer(np.linspace(0, 1, _N_CONSTANT_PATHS) ** 2, np.ones(self.basis.shape[1]))

    def measure_chance(self, knots: Array) -> float:
        """Return the lowest chance, over the dates, of meeting the floor."""
        return min(
            float(np.mean(wealth >= self.budgets[k].floors[j] * (1 + MIN_MARGIN)))
            for k, j, wealth, _ in self._visit_floors(knots, self.budgets, None)
        )

    def measure_margin(self, knots: Array, budgets: Sequence[Budget] = ()) -> float:
        """Return the least quantile of wealth less its floor, relative to the money paid in."""
        budgets = budgets or self.budgets
        quantiles = []
        for k, j, wealth, _ in self._visit_floors(knots, budgets, None):
            low, high = self._find_ranks(budgets[k].confidence)
            surplus = wealth - budgets[k].floors[j]
            surplus.partition(high)
            quantiles.append(np.partition(surplus[:high], low)[low:].mean())
        return float((quantiles / self.scale).min())

    def differentiate_margins(
        self, knots: Array, budgets: Sequence[Budget], changes: Sequence[Budget]
    ) -> tuple[Array, Array]:
        """Return each floor's margin, and its slopes in the knots and then along `changes`."""
        quantiles = []
        slopes = []
        for k, j, wealth, gradient in self._visit_floors(knots, budgets, changes[0].flows):
            low, high = self._find_ranks(budgets[k].confidence)
            surplus = wealth - budgets[k].floors[j]
            lowest = np.argpartition(surplus, high)[:high]
            near = lowest[np.argpartition(surplus[lowest], low)[low:]]
            quantiles.append(surplus[near].mean())
            slope = gradient[:, near].mean(axis=1).astype(float)
            slope[-1] -= np.broadcast_to(changes[k].floors[j], wealth.shape)[near].mean()
            slopes.append(slope)
        return quantiles / self.scale, np.array(slopes) / self.scale[:, None]

    def find_safest(self) -> Array:
        """Return the knots whose worst quantile falls least short, which invites no gamble."""
        start = max(self.list_constant_paths(), key=self.measure_margin)

        def measure_excess(point: Array) -> tuple[Array, Array]:
            margins, slopes = self._differentiate_in_knots(point[:-1])
            return margins - point[-1], np.column_stack((slopes, -np.ones(len(margins))))

        point = self.optimise_last(np.append(start, self.measure_margin(start)), measure_excess, 1)
        return max((start, point[:-1]), key=self.measure_margin)

    def find_nearest(self, safe: Array) -> Array:
        """Return the knots nearest to the target that meet every floor, from some that do."""
        target = self.target[: len(self.basis)]

        def measure_distance(knots: Array) -> tuple[float, Array]:
            gaps = self.basis @ knots - target
            return float(gaps @ gaps) / len(gaps), 2 * gaps @ self.basis / len(gaps)

        return self._minimise(measure_distance, safe, self._differentiate_in_knots)

    def optimise_last(self, start: Array, margins: Margins, sign: int) -> Array:
        """Maximise (+1) or minimise (−1) a number after the knots, as far as the margins allow."""
        slope = np.append(np.zeros(len(start) - 1), -sign)
        return self._minimise(lambda point: (slope @ point, slope), start, margins)

    def _minimise(
        self, cost: Callable[[Array], tuple[float, Array]], start: Array, margins: Margins
    ) -> Array:
        """Minimise by SLSQP, which may stall on rough quantiles. Callers check the result."""
        evaluate = cache(lambda point: margins(np.array(point)))
        iterates = [start]

        def record(point: Array) -> None:
            iterates.append(point)
            if evaluate.cache_info().misses > _MAX_EVALUATIONS:
                raise StopIteration

        constraints: list[Any] = [
            {
                "type": "ineq",
                "fun": lambda point: evaluate(tuple(point))[0],
                "jac": lambda point: evaluate(tuple(point))[1],
            }
        ]
        n_knots = self.basis.shape[1]
        if len(self._rises):
            rises = np.pad(self._rises, ((0, 0), (0, len(start) - n_knots)))
            constraints.append(scipy.optimize.LinearConstraint(rises, ub=self._max_rises))
        bounds = [(0, 1)] * n_knots + [(None, None)] * (len(start) - n_knots)
        options = {"constraints": constraints, "tol": _TOLERANCE, "callback": record}
        # It warns of the steps that it clips.
        with (
            warnings.catch_warnings(action="ignore", category=RuntimeWarning),
            suppress(StopIteration),
        ):
            found = scipy.optimize.minimize(
                cost, start, method="SLSQP", jac=True, bounds=bounds, **options
            )
            iterates.append(found.x)
        return iterates[-1] if np.isfinite(iterates[-1]).all() else start

    def _differentiate_in_knots(self, knots: Array) -> tuple[Array, Array]:
        zeros = np.zeros((len(self.returns), 1))
        changes = [each._replace(flows=zeros, floors=zeros) for each in self.budgets]
        margins, slopes = self.differentiate_margins(knots, self.budgets, changes)
        return margins, slopes[:, :-1]

    def _pad(self, confidence: float) -> float:
        return confidence + GLIDE_ERRORS * compute_standard_error(confidence, self.returns.shape[2])

    def _find_ranks(self, confidence: float) -> tuple[int, int]:
        """Return the range of order statistics whose mean stands for the quantile."""
        n_paths = self.returns.shape[2]
        below = max(1 - self._pad(confidence), 0) * n_paths
        return int(below * (1 - _NEIGHBOURS)), min(int(below * (1 + _NEIGHBOURS)) + 1, n_paths - 1)

    def _visit_floors(
        self, knots: Array, budgets: Sequence[Budget], flow_change: Array | None
    ) -> Iterator[_Floor]:
        """Yield the paths at each floor. A flow of a lower confidence gives way all that it can."""
        closings: dict[float, list[Array]] = {}
        for k, budget in enumerate(budgets):
            rules = [(self._hold_back(*each, closings), each[1]) for each in budget.rules]
            budget = budget._replace(rules=tuple(rules))
            closing = closings[budget.confidence] = []
            for j, wealth, gradient in self._roll_forward(knots, budget, flow_change):
                if self.has_floor[k, j]:
                    yield _Floor(k, j, wealth, gradient)
                if k < len(budgets) - 1:
                    closing.append(wealth + budgets[-1].at_end[j])

    def _hold_back(
        self, rule: FlowRule, planned: Array, closings: dict[float, list[Array]]
    ) -> FlowRule:
        """Return a flow's rule, set by the wealth after each period at that flow's confidence."""
        if not isinstance(rule, Priority):
            return rule
        after = closings[rule.confidence]
        opening = np.array([np.full(len(after[0]), self.budgets[0].wealth), *after])
        return rule.hold_back_most(opening, planned, self._pad(rule.confidence))

    def _roll_forward(
        self, knots: Array, budget: Budget, flow_change: Array | None
    ) -> Iterator[tuple[int, Array, Array]]:
        """Yield each period, the paths' wealth at its end and, given `flow_change`, its slopes."""
        _, n_levels, n_paths = self.returns.shape
        places = self.interpolate(knots) * (n_levels - 1)
        wealth = np.full(n_paths, budget.wealth)
        gradient = np.zeros((0 if flow_change is None else len(knots) + 1, n_paths), np.float32)
        state = State.start(budget.wealth, np.empty(0), {}, n_paths)
        for j, hats in enumerate(self.basis):
            k = min(int(places[j]), n_levels - 2)
            step = self.returns[j, k + 1] - self.returns[j, k]
            returns = self.returns[j, k] + float(places[j] - k) * step
            invested = wealth + budget.flows[j]
            if budget.rules:
                state.wealth = wealth + budget.at_end[j - 1] * (j > 0)
                state.opening_wealth.append(state.wealth)
                cuts = _sum_cuts(budget, state, j)
                invested += cuts
                if flow_change is not None:
                    gradient *= 1 + (_sum_cuts(budget, _nudge(state), j) - cuts) / _NUDGE
            wealth = returns.astype(float)
            wealth += 1
            wealth *= invested
            if flow_change is not None:
                gradient[-1] += flow_change[j].astype(np.float32)
                gradient *= 1 + returns
                step *= invested.astype(np.float32)
                for i in np.flatnonzero(hats):
                    gradient[i] += float(hats[i] * (n_levels - 1)) * step
            yield j, wealth, gradient


def compute_standard_error(chance: float, n_paths: int) -> float:
    return math.sqrt(chance * (1 - chance) / n_paths)


def _sum_cuts(budget: Budget, state: State, period: int) -> Array | float:
    """Return how much less than planned the flows' rules pay in a period, by path."""
    cuts: Array | float = 0.0
    for rule, planned in budget.rules:
        if planned[period].any():
            cuts = cuts + planned[period] - rule.choose_spending(planned[period], state, period)
    return cuts


def _nudge(state: State) -> State:
    """Return the state with a little more wealth."""
    other = copy.copy(state)
    other.wealth = state.wealth + _NUDGE
    other.opening_wealth = [*state.opening_wealth[:-1], other.wealth]
    return other
