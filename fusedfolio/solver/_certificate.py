"""The optimality conditions, checked from the problem, the plan and the multipliers alone.

Every figure is relative to its own period: a right objective can hide a wrong early period.
"""

import math
from typing import NamedTuple

import numpy as np

from fusedfolio.problem._arrays import Array
from fusedfolio.problem._problem import Problem
from fusedfolio.solver.kernels import _stationarity as scan

TOLERANCE = 1e-9


class Multipliers(NamedTuple):
    budgets: Array  # (m,)
    floors: Array  # (m,)
    rules: Array  # (m, q)
    bounds: Array  # (m, n): positive at an upper bound, negative at a lower one


class Certificate(NamedTuple):
    objective: float
    violation: float
    kkt_residual: float
    gains: Array  # each asset's part in the residual

    def holds(self, tolerance: float) -> bool:
        return self.violation <= tolerance and self.kkt_residual <= tolerance


def certify(problem: Problem, holdings: Array, prices: Multipliers) -> Certificate:
    """Measure feasibility, stationarity, the multipliers' signs and complementary slackness."""
    tau1, tau2, limits = problem.tau1, problem.tau2, problem.limits
    table = np.empty((scan.SCALE + 1, len(holdings)))
    table[: scan.VARIANCE] = problem.floors, problem.cash_flows, prices.budgets, prices.floors
    table[scan.VARIANCE] = problem.covariances.mean_variance
    gradient = problem.covariances.times(holdings)
    risk = float(np.vdot(holdings, gradient))
    growth = 1 + problem.returns
    violation, residual = scan.check_wealth(holdings, growth, tau1 + tau2, table, gradient)
    if limits.restrictive:
        units, scale = table[scan.UNIT], table[scan.SCALE]
        scale += np.abs(prices.bounds).sum(axis=1) + np.abs(prices.rules) @ limits.norms
        breach, mismatch = _check_limits(problem, holdings, prices, units, scale)
        violation, residual = max(violation, breach), max(residual, mismatch)
        gradient += _limit_gradient(problem, prices)
    first_tau2 = 0.0 if problem.previous_weights is None else tau2
    bounds = np.array((limits.lower, limits.upper))
    gains, penalty = scan.steepest_gains(
        holdings, problem.carry(), gradient, bounds, tau1, first_tau2, tau2, table
    )
    objective = risk / 2 + penalty
    if not math.isfinite(objective + gradient.sum()):  # which `max` would pass over
        return Certificate(objective, math.inf, math.inf, gains)
    return Certificate(objective, float(violation), float(max(residual, gains.max())), gains)


def _check_limits(
    problem: Problem, holdings: Array, prices: Multipliers, units: Array, scale: Array
) -> tuple[float, float]:
    """The worst breach of a limit, and the worst price on a limit that does not bind."""
    limits, wealth = problem.limits, holdings.sum(axis=1, keepdims=True)
    rule_slack = -holdings @ limits.homogeneous_rules().T / limits.norms
    with np.errstate(invalid="ignore"):  # an absent bound times a wealth of zero
        above = np.where(np.isfinite(limits.lower), holdings - limits.lower * wealth, np.inf)
        below = np.where(np.isfinite(limits.upper), limits.upper * wealth - holdings, np.inf)
    slack = np.hstack((above, below, np.where(limits.equal, -np.abs(rule_slack), rule_slack)))
    slack /= units[:, None]
    rule_prices = np.where(limits.equal, 0, prices.rules * limits.norms)
    price = np.hstack((np.maximum(-prices.bounds, 0), np.maximum(prices.bounds, 0), rule_prices))
    return -slack.min(), np.abs(np.minimum(price / scale[:, None], np.maximum(slack, 0))).max()


def _limit_gradient(problem: Problem, prices: Multipliers) -> Array:
    limits = problem.limits
    bound = np.where(prices.bounds > 0, limits.upper, np.where(prices.bounds < 0, limits.lower, 0))
    through_wealth = (prices.bounds * bound).sum(axis=1, keepdims=True)
    return prices.bounds - through_wealth + prices.rules @ limits.homogeneous_rules()
