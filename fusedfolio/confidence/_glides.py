"""Glide paths: a position on the frontier for each period, judged in scenarios without a solve.

Debts are carried forward, and a quantile is the mean of the order statistics round it. So each
date's quantile is smooth in the positions, and linear in the cash flows.
"""

import copy
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from fusedfolio._validation import Array

_KNOTS, _CONSTANTS = 6, 7
_NEIGHBOURS = 0.1  # on each side of a quantile, as a share of the paths below it
_MOST_EVALUATIONS, _TOLERANCE = 30, 1e-5
MET = -1e-6  # a margin that is short only by rounding


class Budget(NamedTuple):
    """In any one unit of money."""

    wealth: float
    flows: Array
    floors: Array


class Glides:
    def __init__(
        self, outcomes: Array, budget: Budget, confidence: float, aim: Array, dates: Array
    ) -> None:
        """`dates` marks those with a floor. After the last, the positions are `aim`'s."""
        self.outcomes, self.budget, self.confidence, self.aim = outcomes, budget, confidence, aim
        self.dates = np.flatnonzero(dates)
        periods = self.dates[-1] + 1
        knots = np.linspace(0, periods - 1, min(_KNOTS, periods))
        self.basis = np.array(
            [np.interp(range(periods), knots, row) for row in np.eye(len(knots))]
        ).T
        paid = budget.wealth + np.cumsum(np.maximum(budget.flows, 0))
        self.scale = np.maximum(paid, budget.floors)[self.dates]

    def at(self, confidence: float) -> "Glides":
        other = copy.copy(self)
        other.confidence = confidence
        return other

    def positions(self, knots: Array) -> Array:
        guarded, rest = self.basis @ np.clip(knots, 0, 1), self.aim[len(self.basis) :]
        # A pension's last period has no floor, but is no time to turn bold.
        return np.append(guarded, guarded[-1:] if len(rest) == 1 else rest)

    def constants(self) -> Array:
        return np.outer(np.linspace(0, 1, _CONSTANTS) ** 2, np.ones(self.basis.shape[1]))

    def chance(self, knots: Array) -> float:
        """The least, over the dates, of meeting the floor."""
        floors = self.budget.floors * (1 + MET)
        wealths = (wealth for wealth, _ in self._follow(knots, self.budget, None))
        return min(float(np.mean(each >= floors[j])) for j, each in zip(self.dates, wealths))

    def margin(self, knots: Array, budget: Budget | None = None) -> float:
        """The least by which a quantile exceeds its floor, as a share of the money in play."""
        return float(self.margins(knots, budget or self.budget)[0].min())

    def margins(
        self, knots: Array, budget: Budget, more: Array | None = None
    ) -> tuple[Array, Array]:
        """Each date's. Given `more` flows, also its slopes in the knots and then in those."""
        n_paths = self.outcomes.shape[2]
        below = (1 - self.confidence) * n_paths
        low, high = (
            int(below * (1 - _NEIGHBOURS)),
            min(int(below * (1 + _NEIGHBOURS)) + 1, n_paths - 1),
        )
        quantiles, slopes = [], []
        for wealth, gradient in self._follow(knots, budget, more):
            if more is None:  # values alone are partitioned several times faster
                quantiles.append(np.partition(np.partition(wealth, high)[:high], low)[low:].mean())
                slopes.append(np.empty(0))
                continue
            lowest = np.argpartition(wealth, high)[:high]
            near = lowest[np.argpartition(wealth[lowest], low)[low:]]
            quantiles.append(wealth[near].mean())
            slopes.append(gradient[:, near].mean(axis=1))
        return (quantiles - budget.floors[self.dates]) / self.scale, np.array(slopes) / self.scale[
            :, None
        ]

    def safest(self) -> Array:
        """The knots whose worst quantile falls least short. To raise the chance would gamble."""
        start = max(self.constants(), key=self.margin)

        def margins(point: Array) -> tuple[Array, Array]:
            values, slopes = self.margins(point[:-1], self.budget, 0 * self.budget.flows)
            return values - point[-1], np.column_stack((slopes[:, :-1], -np.ones(len(values))))

        found = extreme_last(np.append(start, self.margin(start)), margins, sign=1)[:-1]
        return max((start, found), key=self.margin)

    def nearest(self, safe: Array) -> Array:
        """The knots nearest to the aim that meet every floor, from some that do."""
        aim = self.aim[: len(self.basis)]

        def distance(knots: Array) -> tuple[float, Array]:
            gaps = self.basis @ knots - aim
            return gaps @ gaps / len(gaps), 2 * gaps @ self.basis / len(gaps)

        def margins(knots: Array) -> tuple[Array, Array]:
            values, slopes = self.margins(knots, self.budget, 0 * self.budget.flows)
            return values, slopes[:, :-1]

        return _least(distance, safe, margins, [(0, 1)] * len(safe))

    def _follow(
        self, knots: Array, budget: Budget, more: Array | None
    ) -> Iterator[tuple[Array, Array]]:
        """Every path's wealth at each date with a floor, and its slopes."""
        _, portfolios, n_paths = self.outcomes.shape
        places = self.positions(knots) * (portfolios - 1)
        wealth = np.full(n_paths, budget.wealth)
        gradient = np.zeros((0 if more is None else len(knots) + 1, n_paths), np.float32)
        for j, weights in enumerate(self.basis):
            k = min(int(places[j]), portfolios - 2)
            step = self.outcomes[j, k + 1] - self.outcomes[j, k]
            returns = self.outcomes[j, k] + float(places[j] - k) * step
            invested, wealth = wealth + budget.flows[j], returns.astype(float)
            wealth += 1
            wealth *= invested
            if more is not None:
                gradient[-1] += float(more[j])
                gradient *= 1 + returns
                step *= invested.astype(np.float32)
                for i in np.flatnonzero(weights):
                    gradient[i] += float(weights[i] * (portfolios - 1)) * step
            if j in self.dates:
                yield wealth, gradient


Margins = Callable[[Array], tuple[Array, Array]]


def extreme_last(start: Array, margins: Margins, sign: int) -> Array:
    """Knots and one more number, which is as large (or small) as the margins allow."""
    slope = np.append(np.zeros(len(start) - 1), -sign)
    bounds = [(0, 1)] * (len(start) - 1) + [(None, None)]
    return _least(lambda point: (slope @ point, slope), start, margins, bounds)


def _least(
    cost: Callable[[Array], tuple[float, Array]], start: Array, margins: Margins, bounds: list[Any]
) -> Array:
    """By SLSQP, which may stall on the quantiles' roughness. Callers check what it gives."""
    known, found = cache(lambda point: margins(np.array(point))), [start]

    def stepped(point: Array) -> None:
        found.append(point)
        if known.cache_info().misses > _MOST_EVALUATIONS:
            raise StopIteration

    constraints = {
        "type": "ineq",
        "fun": lambda point: known(tuple(point))[0],
        "jac": lambda point: known(tuple(point))[1],
    }
    settings = {
        "bounds": bounds,
        "constraints": constraints,
        "tol": _TOLERANCE,
        "callback": stepped,
    }
    # It warns of the steps that it clips.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning), suppress(StopIteration):
        found.append(minimize(cost, start, method="SLSQP", jac=True, **settings).x)
    return found[-1] if np.isfinite(found[-1]).all() else start
