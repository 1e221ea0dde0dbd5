"""The optimality conditions, checked from the problem, the plan and the multipliers alone.

Every figure is relative to its own period: a right objective can hide a wrong early period.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import Problem, Solution
from fusedfolio.solver._encoding import read_only
from fusedfolio.solver.kernels._stationarity import (
    CHECKED_PERIOD,
    check_limits,
    check_wealth,
    steepest_gains,
)

TOLERANCE = 1e-9

_DOUBT_WEIGHT = 0.01  # the objective is held to a hundred times the tolerance
_LEAST_OBJECTIVE, _ROUNDING = 1e-4, 1e-16


class Multipliers(NamedTuple):
    budgets: Array  # (m,)
    floors: Array  # (m,)
    rules: Array  # (m, q)
    bounds: Array  # (2, m, n): lower, upper


class Certificate(NamedTuple):
    objective: float
    violation: float
    kkt_residual: float
    gains: Array  # each asset's part in the residual

    @property
    def error(self) -> float:
        return max(self.violation, self.kkt_residual)

    def holds(self, tolerance: float) -> bool:
        return self.violation <= tolerance and self.kkt_residual <= tolerance


class Outcome(NamedTuple):
    """What a method gives. Like a `Solution`, it can warm-start another."""

    holdings: Array
    multipliers: Multipliers
    certificate: Certificate

    @property
    def floor_prices(self) -> Array:
        return self.multipliers.floors

    @property
    def budget_prices(self) -> Array:
        return self.multipliers.budgets


Warm = Solution | Outcome
Method = Callable[[Problem, Warm | None], Outcome]


def certify(problem: Problem, holdings: Array, multipliers: Multipliers) -> Certificate:
    """Measure feasibility, stationarity, the multipliers' signs and complementary slackness."""
    costs, limits, periods = problem.costs, problem.limits, _periods(problem, multipliers)
    gradient = problem.covariances.times(holdings)
    risk, linear = float(np.vdot(holdings, gradient)), float(np.vdot(costs.linear, holdings))
    gradient += costs.linear
    growth = 1 + problem.returns
    violation, residual, unused = check_wealth(
        holdings, growth, problem.penalty_slope, periods, gradient
    )
    bounds = np.array((limits.lower, limits.upper))
    if limits.restrictive:
        rules, on_rules = limits.homogeneous_rules(), multipliers.rules
        if limits.names:
            rules, on_rules = rules / limits.norms[:, None], on_rules * limits.norms
        broken, mismatch, spare = check_limits(
            holdings, bounds, multipliers.bounds, rules, on_rules, limits.equal, periods, gradient
        )
        violation, residual = max(violation, broken), max(residual, mismatch)
        unused += spare
    long, short, trade = map(read_only, (costs.long, costs.short, costs.trade))
    gains, penalty = steepest_gains(
        holdings, problem.carry(), gradient, bounds, long, short, trade, periods
    )
    objective, size = risk / 2 + penalty + linear, risk / 2 + penalty + abs(linear)
    if not math.isfinite(objective + gradient.sum()):  # which `max` would pass over
        return Certificate(objective, math.inf, math.inf, gains)
    gain = float(gains.max())
    residual = max(residual, gain, _DOUBT_WEIGHT * _doubt(gain, unused, size, periods))
    return Certificate(objective, float(violation), float(residual), gains)


def _periods(problem: Problem, multipliers: Multipliers) -> Array:
    periods = np.empty(len(problem.floors), CHECKED_PERIOD)
    periods["floor"], periods["flow"] = problem.floors, problem.cash_flows
    periods["budget_multiplier"], periods["floor_multiplier"] = (
        multipliers.budgets,
        multipliers.floors,
    )
    periods["variance"] = problem.covariances.mean_variance
    return periods


def _doubt(gain: float, unused: float, objective: float, periods: Array) -> float:
    """The share of the objective that the gain, on a trade the size of the plan, the worth of
    `unused` slack, and rounding leave open. It matters where a well-hedged plan's objective is tiny
    beside its terms, or where multipliers dwarf it.
    """
    exposure = periods["exposure"]
    slopes = gain * periods["scale"] + _ROUNDING * periods["variance"] * exposure
    return float(slopes @ exposure + max(unused, 0)) / (max(objective, 0) + _LEAST_OBJECTIVE)
