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
_MIN_SKETCH_PATHS = 2_500
_MIN_SKETCH_MISSES = 250  # the paths below a quantile
_NUDGE = 1e-4  # of the first wealth, for the slope of a flow's rule
_DOUBT = 3.0  # standard errors
HOPELESS_MARGIN = -0.01
MIN_MARGIN = -1e-6  # a margin that is short only by rounding
GLIDE_ERRORS = 1.7  # standard errors above the confidence, at which glide paths aim

# The margin of each constraint at a point, and its gradient.
Margins = Callable[[Array], tuple[Array, Array]]


class _Effort(NamedTuple):
    """How finely a search works."""

    neighbours: float  # on each side of a quantile, as a share of the paths below it
    evaluations: int  # after which no further step is begun
    max_evaluations: float  # at which even a line search is given up
    tolerance: float


_THOROUGH = _Effort(0.1, 30, math.inf, 1e-5)
_SKETCHY = _Effort(0.5, 6, 9, 3e-4)


class _Floor(NamedTuple):
    """The paths at the date of one floor."""

    rank: int  # its budget's place
    period: int
    wealth: Array
    gradient: Array  # of the wealth, in the knots


class GlidePaths:
    """Searches glide paths for one whose quantiles of wealth meet the floors."""

    def __init__(
        self,
        returns: Array,
        budgets: Sequence[Budget],
        target: Array,
        has_floor: Array,
        steady_from: int | None = None,
        sketch_of: int | None = None,
    ) -> None:
        """`returns` are by period, risk level and path, and `has_floor` by budget and period.

        From the period `steady_from` on, the risk level rises no more than the target's does.
        A sketch is a quick and rough search on a few paths, which stand for `sketch_of` paths.
        """
        self.returns = returns
        self.budgets = budgets
        self.target = target
        self.has_floor = has_floor
        self.n_paths = sketch_of or returns.shape[2]
        self._errors = GLIDE_ERRORS
        self._effort = _SKETCHY if sketch_of else _THOROUGH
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

    def copy_for(self, budgets: Sequence[Budget], units: Array) -> "GlidePaths":
        """Return the same search for other budgets, with each floor's margin in its own unit."""
        other = copy.copy(self)
        other.budgets = budgets
        other.scale = self.scale * units
        return other

    def copy_with_errors(self, errors: float) -> "GlidePaths":
        """Return the same search, aiming at so many standard errors above each confidence."""
        other = copy.copy(self)
        other._errors = errors
        return other

    def is_promising(self, knots: Array) -> bool:
        """Tell whether a glide path could meet its floors, but for these paths' sampling error."""
        errors = -_DOUBT * math.sqrt(self.n_paths / self.returns.shape[2])
        return self.copy_with_errors(errors).measure_margin(knots) > HOPELESS_MARGIN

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
            for k, j, wealth, _ in self._visit_floors(knots, self.budgets)
        )

    def measure_margin(self, knots: Array) -> float:
        """Return the least of the floors' margins."""
        return float(self.measure_margins(knots, self.budgets).min())

    def measure_margins(self, knots: Array, budgets: Sequence[Budget]) -> Array:
        """Return each date's quantile of wealth less its floor, relative to the money paid in."""
        quantiles = []
        for k, j, wealth, _ in self._visit_floors(knots, budgets):
            low, high = self._find_ranks(budgets[k].confidence)
            surplus = wealth - budgets[k].floors[j]
            surplus.partition(high)
            quantiles.append(np.partition(surplus[:high], low)[low:].mean())
        return quantiles / self.scale

    def find_safest(self, *others: Array) -> Array:
        """Return the knots whose worst quantile falls least short, which invites no gamble.

        The search begins at the best of the paths with one risk level, and of any `others`.
        """
        starts = [*self.list_constant_paths(), *others]
        least = [self.measure_margin(each) for each in starts]
        best = int(np.argmax(least))
        slope = np.append(np.zeros(self.basis.shape[1]), -1)

        def measure_excess(point: Array) -> tuple[Array, Array]:
            margins, slopes = self._differentiate_margins(point[:-1])
            return margins - point[-1], np.column_stack((slopes, -np.ones(len(margins))))

        first = np.append(starts[best], least[best])
        knots = self._minimise(lambda point: (slope @ point, slope), first, measure_excess)[:-1]
        return knots if self.measure_margin(knots) > least[best] else starts[best]

    def find_nearest(self, safe: Array) -> Array:
        """Return the knots nearest to the target that meet every floor, from some that do."""
        target = self.target[: len(self.basis)]

        def measure_distance(knots: Array) -> tuple[float, Array]:
            gaps = self.basis @ knots - target
            return float(gaps @ gaps) / len(gaps), 2 * gaps @ self.basis / len(gaps)

        return self._minimise(measure_distance, safe, self._differentiate_margins)

    def _minimise(
        self, cost: Callable[[Array], tuple[float, Array]], start: Array, margins: Margins
    ) -> Array:
        """Minimise by SLSQP, which may stall on rough quantiles. Callers check the result."""
        iterates = [start]

        @cache
        def evaluate(point: tuple[float, ...]) -> tuple[Array, Array]:
            if evaluate.cache_info().misses > self._effort.max_evaluations:
                raise StopIteration
            return margins(np.array(point))

        def record(point: Array) -> None:
            iterates.append(point)
            if evaluate.cache_info().misses > self._effort.evaluations:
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
        options = {"constraints": constraints, "tol": self._effort.tolerance, "callback": record}
        with warnings.catch_warnings(), np.errstate(all="ignore"), suppress(StopIteration):
            # Other threads share the filters, so this one is narrow. SLSQP clips such steps.
            warnings.filterwarnings("ignore", "Values in x were outside bounds", RuntimeWarning)
            found = scipy.optimize.minimize(
                cost, start, method="SLSQP", jac=True, bounds=bounds, **options
            )
            iterates.append(found.x)
        return iterates[-1] if np.isfinite(iterates[-1]).all() else start

    def _differentiate_margins(self, knots: Array) -> tuple[Array, Array]:
        """Return each floor's margin, and its slopes in the knots."""
        quantiles = []
        slopes = []
        for k, j, wealth, gradient in self._visit_floors(knots, self.budgets, with_slopes=True):
            low, high = self._find_ranks(self.budgets[k].confidence)
            surplus = wealth - self.budgets[k].floors[j]
            lowest = np.argpartition(surplus, high)[:high]
            near = lowest[np.argpartition(surplus[lowest], low)[low:]]
            quantiles.append(surplus[near].mean())
            slopes.append(gradient[:, near].mean(axis=1))
        return quantiles / self.scale, np.array(slopes) / self.scale[:, None]

    def _pad(self, confidence: float) -> float:
        return min(confidence + self._errors * compute_standard_error(confidence, self.n_paths), 1)

    def _find_ranks(self, confidence: float) -> tuple[int, int]:
        """Return the range of order statistics whose mean stands for the quantile."""
        n_paths = self.returns.shape[2]
        below = (1 - self._pad(confidence)) * n_paths
        neighbours = self._effort.neighbours
        return int(below * (1 - neighbours)), min(int(below * (1 + neighbours)) + 1, n_paths - 1)

    def _visit_floors(
        self, knots: Array, budgets: Sequence[Budget], with_slopes: bool = False
    ) -> Iterator[_Floor]:
        """Yield the paths at each floor. A flow of a lower confidence gives way all that it can."""
        closings: dict[float, list[Array]] = {}
        for k, budget in enumerate(budgets):
            rules = [(self._hold_back(*each, closings), each[1]) for each in budget.rules]
            budget = budget._replace(rules=tuple(rules))
            closing = closings[budget.confidence] = []
            for j, wealth, gradient in self._roll_forward(knots, budget, with_slopes):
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
        self, knots: Array, budget: Budget, with_slopes: bool
    ) -> Iterator[tuple[int, Array, Array]]:
        """Yield each period, the paths' wealth at its end and, if asked for, its slopes."""
        _, n_levels, n_paths = self.returns.shape
        places = self.interpolate(knots) * (n_levels - 1)
        wealth = np.full(n_paths, budget.wealth)
        gradient = np.zeros((len(knots) * with_slopes, n_paths), np.float32)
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
                if with_slopes and np.ndim(cuts):
                    slope = 1 + (_sum_cuts(budget, _nudge(state), j) - cuts) / _NUDGE
                    gradient *= np.asarray(slope, np.float32)
            wealth = returns.astype(float)
            wealth += 1
            wealth *= invested
            if with_slopes:
                gradient *= 1 + returns
                step *= invested.astype(np.float32)
                for i in hats.nonzero()[0]:
                    gradient[i] += float(hats[i] * (n_levels - 1)) * step
            yield j, wealth, gradient


def count_sketch_paths(confidence: float) -> int:
    """Return how many paths a sketch needs to see enough misses."""
    return max(round(_MIN_SKETCH_MISSES / (1 - confidence)), _MIN_SKETCH_PATHS)


def compute_standard_error(chance: float, n_paths: int) -> float:
    return math.sqrt(chance * (1 - chance) / n_paths)


def _sum_cuts(budget: Budget, state: State, period: int) -> Array | float:
    """Return how much less than planned the flows' rules pay in a period, by path."""
    cuts: Array | float = 0.0
    for rule, planned in budget.rules:
        if planned[period, 0]:  # which is 0 on all paths or on none
            cuts = cuts + planned[period] - rule.choose_spending(planned[period], state, period)
    return cuts


def _nudge(state: State) -> State:
    """Return the state with a little more wealth."""
    other = copy.copy(state)
    other.wealth = state.wealth + _NUDGE
    other.opening_wealth = [*state.opening_wealth[:-1], other.wealth]
    return other
