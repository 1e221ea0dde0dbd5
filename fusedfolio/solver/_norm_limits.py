"""Limits on turnover, leverage and tracking error, met by finding their duals.

A dual makes trading, holding or risk dearer in one period, which gives a plain problem again. The
right duals maximise the dual function, whose gradient is each limit's excess. L-BFGS-B comes near
them, and Newton's method on the limits that bind does the rest.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from fusedfolio._validation import Array
from fusedfolio.problem import NORM_LIMITS, TRACKING_ERROR, NormLimits, Problem
from fusedfolio.solver._book_certificate import compute_norms
from fusedfolio.solver._certificate import Certificate, Method, Outcome, WarmStart
from fusedfolio.solver._monitor import Monitor
from fusedfolio.solver._repair import Breach, describe_norm_conflict
from fusedfolio.solver.kernels._settings import SEARCH


def solve_with_norm_limits(
    solve: Method, monitor: Monitor, problem: Problem, warm_start: WarmStart | None
) -> Outcome:
    """Return the plan within the problem's `NormLimits`, with a certificate that covers them."""
    if problem.allowances is None:
        return solve(problem, warm_start)
    function = _DualFunction(solve, problem, problem.allowances, warm_start)
    point = function.evaluate(np.zeros(np.count_nonzero(function.limited)))
    for k in range(SEARCH.max_rounds):
        if point.error <= SEARCH.excess_tol or monitor.seconds_left <= 0:
            break
        point = function.ascend(point, SEARCH.ascent_tol ** (1 + k / 2))
        function.check_feasible(point)
        point = function.polish(point)
    _, violation, residual, gains = point.outcome.certificate
    objective = problem.objective(point.outcome.holdings)
    violation = max(violation, point.excess.max(initial=0))
    certificate = Certificate(objective, violation, max(residual, point.error), gains)
    norms = np.zeros(function.limited.shape)
    norms[function.limited] = function.slope * point.duals
    duals = point.outcome.duals._replace(norms=norms)
    return point.outcome._replace(duals=duals, certificate=certificate)


class _DualPoint(NamedTuple):
    """The dual function of the norm limits, evaluated at some duals."""

    duals: Array  # of the finite limits, in units of the objective's slope
    excess: Array  # over each of them
    value: float  # of the dual function, in the same units
    outcome: Outcome

    @property
    def error(self) -> float:
        """The worst broken limit, or dual on a slack one."""
        return float(np.abs(np.minimum(self.duals, -self.excess)).max(initial=0))


class _DualFunction:
    """The minimum of the Lagrangian, as a function of the limits' duals."""

    def __init__(
        self, solve: Method, problem: Problem, limits: NormLimits, warm_start: WarmStart | None
    ) -> None:
        self.solve = solve
        self.problem = problem
        self.limits = limits
        self.warm_start = warm_start
        self.limited = np.isfinite(limits.max_norms)
        self.counted = ~problem.limits.exempt
        variance = float(problem.covariances.mean_variance.mean())
        self.slope = sum(problem.typical_costs) + variance or 1.0
        targets = np.broadcast_to(limits.target, problem.returns.shape)
        self.target_gradient = problem.covariances.times(targets)

    def evaluate(self, duals: Array) -> _DualPoint:
        """Solve the plain problem at these duals, from the last solution."""
        self.warm_start = outcome = self.solve(self._build_lagrangian(duals), self.warm_start)
        norms = compute_norms(self.problem, outcome.holdings)
        max_norms = self.limits.max_norms
        excess = norms - max_norms
        # The tracking error enters by its square.
        excess[TRACKING_ERROR] *= (1 + norms[TRACKING_ERROR] / max_norms[TRACKING_ERROR]) / 2
        excess = excess[self.limited]
        value = self.problem.objective(outcome.holdings) / self.slope + duals @ excess
        return _DualPoint(duals, excess, value, outcome)

    def ascend(self, start: _DualPoint, tol: float) -> _DualPoint:
        """Maximise by L-BFGS-B, until the excesses are within the tolerance."""
        evaluate = cache(lambda duals: self.evaluate(np.array(duals)))

        def compute_loss(duals: Array) -> tuple[float, Array]:
            point = evaluate(tuple(duals))
            return start.value - point.value, -point.excess

        budget = SEARCH.max_solves
        options = {"gtol": tol, "ftol": 0.0, "maxfun": budget, "maxls": budget // 3}
        bounds = [(0, SEARCH.max_dual)] * len(start.duals)
        result = scipy.optimize.minimize(
            compute_loss, start.duals, jac=True, bounds=bounds, options=options
        )
        return evaluate(tuple(result.x))

    def polish(self, point: _DualPoint) -> _DualPoint:
        """Take Newton steps that bring the binding limits' excess and the others' duals to 0."""
        for _ in range(SEARCH.max_newton_steps):
            if point.error <= SEARCH.excess_tol:
                break
            binds = np.flatnonzero(point.duals > -point.excess)
            step = -point.duals
            if binds.size:
                jacobian = np.column_stack([self._differentiate(point, k)[binds] for k in binds])
                rcond = SEARCH.difference_step
                step[binds] = np.linalg.lstsq(jacobian, -point.excess[binds], rcond)[0]
            for length in SEARCH.step_lengths:
                trial = self.evaluate(np.clip(point.duals + length * step, 0, SEARCH.max_dual))
                if trial.error < point.error:
                    point = trial
                    break
            else:
                break
        return point

    def check_feasible(self, point: _DualPoint) -> None:
        """Raise `InfeasibleError` for the first limit that is still broken at a huge dual."""
        broken = (point.duals > SEARCH.max_dual / 2) & (point.excess > SEARCH.excess_tol)
        if not broken.any():
            return
        kinds, periods = (each[broken] for each in np.nonzero(self.limited))
        kind = kinds[periods.argmin()]
        j = int(periods.min())
        required = float(self.limits.max_norms[kind, j])
        reachable = float(compute_norms(self.problem, point.outcome.holdings)[kind, j])
        others = [NORM_LIMITS[k] for k in sorted(set(kinds) - {kind})]
        raise describe_norm_conflict(
            Breach(NORM_LIMITS[kind], None, j + 1, required, reachable), others
        )

    def _differentiate(self, point: _DualPoint, k: int | np.integer) -> Array:
        """Return the excesses' derivative in dual k, by a forward difference."""
        step = SEARCH.difference_step * (SEARCH.difference_step**0.5 + point.duals[k])
        duals = point.duals.copy()
        duals[k] += step
        return (self.evaluate(duals).excess - point.excess) / step

    def _build_lagrangian(self, duals: Array) -> Problem:
        """Return the plain problem in which these duals add to the costs and to the risk."""
        problem = self.problem
        table = np.zeros(self.limited.shape)
        table[self.limited] = self.slope * duals
        trading, holding = table[:2, :, None] * self.counted
        max_tracking_errors = self.limits.max_norms[TRACKING_ERROR]
        aversion = table[TRACKING_ERROR] * self.limits.risk_scale / max_tracking_errors
        covariances = problem.covariances
        if aversion.any():
            covariances = covariances.by_period(1 + aversion)
        return problem.changed(
            tau1=problem.tau1 + holding,
            tau2=problem.tau2 + trading,
            covariances=covariances,
            linear=problem.linear - aversion[:, None] * self.target_gradient,
        )
