"""The optimality conditions, checked from the problem, the plan and the multipliers alone.

Every figure is relative to its own period: a right objective can hide a wrong early period.
"""

import math
from typing import NamedTuple

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import Limits, Problem
from fusedfolio.solver.kernels import _stationarity as scan

TOLERANCE = 1e-9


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


def certify(problem: Problem, holdings: Array, prices: Multipliers) -> Certificate:
    """Measure feasibility, stationarity, the multipliers' signs and complementary slackness."""
    costs, limits = problem.costs, problem.limits
    table = np.empty((scan.SCALE + 1, len(holdings)))
    table[: scan.VARIANCE] = problem.floors, problem.cash_flows, prices.budgets, prices.floors
    table[scan.VARIANCE] = problem.covariances.mean_variance
    gradient = problem.covariances.times(holdings)
    risk = float(np.vdot(holdings, gradient))
    growth, linear = 1 + problem.returns, float(np.vdot(costs.linear, holdings))
    gradient += costs.linear
    violation, residual = scan.check_wealth(
        holdings, growth, problem.penalty_slope, table, gradient
    )
    if limits.restrictive:
        breach, mismatch = _check_limits(limits, holdings, prices, table, gradient)
        violation, residual = max(violation, breach), max(residual, mismatch)
    bounds = np.array((limits.lower, limits.upper))
    gains, penalty = scan.steepest_gains(
        holdings, problem.carry(), gradient, bounds, costs.long, costs.short, costs.trade, table
    )
    objective, size = risk / 2 + penalty + linear, risk / 2 + penalty + abs(linear)
    if not math.isfinite(objective + gradient.sum()):  # which `max` would pass over
        return Certificate(objective, math.inf, math.inf, gains)
    gain = float(gains.max())
    residual = max(residual, gain, _doubt(gain, size, table) / 100)
    return Certificate(objective, float(violation), float(residual), gains)


def _doubt(gain: float, objective: float, table: Array) -> float:
    """The share of the objective that the gain, on a trade the size of the plan, and rounding
    leave open. It matters where a well-hedged plan's objective is tiny beside its terms.
    """
    exposure = table[scan.EXPOSURE]
    slopes = gain * table[scan.SCALE] + 1e-16 * table[scan.VARIANCE] * exposure
    return float(slopes @ exposure) / (max(objective, 0) + 1e-4)


def _check_limits(
    limits: Limits, holdings: Array, prices: Multipliers, table: Array, gradient: Array
) -> tuple[float, float]:
    """The worst breach of a limit, and the worst price on a limit that does not bind.

    Adds the limits' part to the gradient and to the table's SCALE.
    """
    bounds, rules = np.array((limits.lower, limits.upper))[:, None], limits.homogeneous_rules()
    exists, sign = np.isfinite(bounds), np.array((-1.0, 1.0))[:, None, None]
    bounds = np.where(exists, bounds, 0)
    pushes = sign * prices.bounds
    gradient += pushes.sum(axis=0) - (pushes * bounds).sum(axis=(0, 2))[:, None]
    slack = np.where(exists, sign * (bounds * holdings.sum(axis=1)[:, None] - holdings), np.inf)
    slack, price = np.hstack(slack), np.hstack(prices.bounds)  # type: ignore[call-overload]
    table[scan.SCALE] += np.abs(price).sum(axis=1)
    if limits.names:
        gradient += prices.rules @ rules
        table[scan.SCALE] += np.abs(prices.rules) @ limits.norms
        spare = -holdings @ rules.T / limits.norms
        slack = np.hstack((slack, np.where(limits.equal, -np.abs(spare), spare)))
        price = np.hstack((price, np.where(limits.equal, 0, prices.rules * limits.norms)))
    slack, price = slack / table[scan.UNIT, :, None], price / table[scan.SCALE, :, None]
    return -slack.min(), np.abs(np.minimum(price, np.maximum(slack, 0))).max()
