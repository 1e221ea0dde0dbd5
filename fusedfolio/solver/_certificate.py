"""The optimality conditions, checked from the problem, the plan and the multipliers alone.

Every figure is relative to its own period: a right objective can hide a wrong early period.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import Covariances, Problem, Solution
from fusedfolio.solver._encoding import encode_bounds, view_read_only
from fusedfolio.solver.kernels._kkt import (
    CHECKED_PERIOD,
    add_dense_gradient,
    compute_gains,
    measure_limit_rows,
    measure_wealth_rows,
)
from fusedfolio.solver.kernels._settings import CERTIFICATE


class Duals(NamedTuple):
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
    duals: Duals
    certificate: Certificate

    @property
    def floor_prices(self) -> Array:
        return self.duals.floors

    @property
    def budget_prices(self) -> Array:
        return self.duals.budgets


WarmStart = Solution | Outcome
Method = Callable[[Problem, WarmStart | None], Outcome]


def certify(problem: Problem, holdings: Array, multipliers: Duals) -> Certificate:
    """Measure feasibility, stationarity, the multipliers' signs and complementary slackness."""
    limits, periods = problem.limits, _periods(problem, multipliers)
    long, short, trade, linear, returns = map(view_read_only, (*problem.costs, problem.returns))
    lower, upper = encode_bounds(limits)
    gradient = _risk_gradient(problem.covariances, holdings)
    half_risk, tilt, violation, residual, unused = measure_wealth_rows(
        holdings, returns, linear, problem.penalty_slope, periods, gradient
    )
    if limits.restrictive:
        rules, on_rules = limits.homogeneous_rules(), multipliers.rules
        if limits.names:
            rules, on_rules = rules / limits.norms[..., None], on_rules * limits.norms
        broken, mismatch, spare = measure_limit_rows(
            holdings,
            (lower, upper),
            multipliers.bounds,
            rules if rules.ndim == 3 else rules[None],
            on_rules,
            limits.equal,
            periods,
            gradient,
        )
        violation, residual = max(violation, broken), max(residual, mismatch)
        unused += spare
    gains, gain, penalty, doubt = compute_gains(
        holdings, problem.carry(), gradient, lower, upper, (long, short, trade), periods
    )
    objective, size = half_risk + penalty + tilt, half_risk + penalty + abs(tilt)
    if not math.isfinite(objective + doubt):
        return Certificate(objective, math.inf, math.inf, gains)
    # This matters where a well-hedged plan's objective is tiny beside its terms, or where
    # multipliers dwarf it.
    left_open = (doubt + max(unused, 0)) / (max(size, 0) + CERTIFICATE.min_objective)
    residual = max(residual, gain, CERTIFICATE.gap_weight * left_open)
    return Certificate(float(objective), float(violation), float(residual), gains)


def _risk_gradient(covariances: Covariances, holdings: Array) -> Array:
    if not covariances.is_cheaper_dense(holdings.shape[1]):
        return covariances.times(holdings)
    gradient = np.zeros(holdings.shape)
    add_dense_gradient(view_read_only(covariances.matrices), holdings, gradient)
    return gradient


def _periods(problem: Problem, multipliers: Duals) -> Array:
    periods = np.empty(len(problem.floors), CHECKED_PERIOD)
    periods["floor"], periods["flow"] = problem.floors, problem.cash_flows
    periods["budget_dual"], periods["floor_dual"] = (
        multipliers.budgets,
        multipliers.floors,
    )
    periods["variance"] = problem.covariances.mean_variance
    return periods
