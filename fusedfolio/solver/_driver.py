"""The accelerated solver's phases, and when each hands over to the next.

1. ADMM gives a start, and a first working set of assets. Under many limits on few assets, the
   solve begins with the interior-point method instead.
2. The active-set method solves the problem exactly, unless its allowance of work runs out first.
3. The interior-point method then brings the plan next to the optimum.
4. The active-set method cleans up. If it adds assets or is still slow, 3 and 4 repeat.
"""

from functools import cache

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import Problem
from fusedfolio.solver._active_set import ActiveSetPhase
from fusedfolio.solver._certificate import Outcome, WarmStart
from fusedfolio.solver._encoding import encode_bounds, encode_costs
from fusedfolio.solver._feasibility import check_feasible, find_bound_conflict
from fusedfolio.solver._interior_phase import InteriorPhase
from fusedfolio.solver._monitor import Monitor
from fusedfolio.solver._start import Start, find_start, start_from_cash
from fusedfolio.solver._working_set import Iterate, WorkingSet
from fusedfolio.solver.kernels._settings import DRIVER, WORK


def solve_accelerated(
    problem: Problem, tol: float, monitor: Monitor, warm_start: WarmStart | None
) -> Outcome:
    """Solve a problem whose wealth varies, and which has no cap on holdings.

    Where many plans are optimal, the interior-point method leads to the middle of them, which can
    be too large for rounding. A second run, with the active set alone, then does better.
    """
    driver = _Driver(problem, tol, monitor, use_interior=True)
    first = driver.run(warm_start)
    if first.certificate.holds(tol) or monitor.is_exhausted or not driver.active_set.is_clean_up:
        return first
    second = _Driver(problem, tol, monitor, use_interior=False).run(warm_start)
    return min(first, second, key=lambda outcome: outcome.certificate.error)


class _Driver:
    """One run through the phases."""

    def __init__(self, problem: Problem, tol: float, monitor: Monitor, use_interior: bool) -> None:
        self.problem = problem
        self.tol = tol
        self.monitor = monitor
        self.check_feasible = cache(lambda: check_feasible(problem))  # which runs at most once
        self.active_set = ActiveSetPhase(problem, tol, monitor)
        self.interior = InteriorPhase(problem, monitor, self.check_feasible, use_interior)
        self.best: Outcome | None = None

    def run(self, warm_start: WarmStart | None) -> Outcome:
        """Return the first certified plan, or the best plan seen if nothing more can be done."""
        # Under rules the check takes linear programmes, so it waits until the solve is in doubt.
        if not self.problem.limits.names or find_bound_conflict(self.problem.limits):
            self.check_feasible()
        iterate = self._find_first_iterate(warm_start)
        while not self._run_active_set(iterate):
            self._run_interior_point(iterate)
        assert self.best is not None
        if not self.best.certificate.holds(self.tol):
            self.check_feasible()
        return self.best

    def _find_first_iterate(self, warm_start: WarmStart | None) -> Iterate:
        """Return the first iterate. If it is poor, give the active set no allowance of work."""
        costs = encode_costs(self.problem)
        skip_admm = self._is_crowded(warm_start)
        if skip_admm:
            start = start_from_cash(self.problem)
        else:
            start = find_start(self.problem, costs, warm_start, self.monitor)
        self.monitor.count(start.n_steps)
        m, n = costs.shape
        skip_to_interior = self._is_poor(start) and self.interior.can_afford_all(len(start.assets))
        if skip_to_interior or not start.settled:
            self.active_set.forfeit_allowance()
        take_all = skip_to_interior or m * (n - len(start.assets)) <= DRIVER.few_cells
        subset = None if take_all else start.assets
        working_set = WorkingSet(self.problem, costs, subset)
        x = working_set.pack(start.holdings, start.wealth)
        duals = working_set.pack_duals(start.budget_duals, start.growth_duals, start.date_duals)
        iterate = Iterate(working_set, x, duals)
        if self.monitor.is_recording and not skip_admm:
            phase = "admm" if start.n_steps else "closed_form"
            self.monitor.record(phase, iterate.certify().certificate)
        return iterate

    def _run_active_set(self, iterate: Iterate) -> bool:
        """Solve, certify and recover in turn. Return False if the allowance of work runs out."""
        active_set = self.active_set
        while True:
            work_left = self._compute_work_left(iterate)
            if work_left <= 0:
                return False
            violation = active_set.minimise(iterate, work_left)
            outcome = active_set.certify(iterate)
            certificate = outcome.certificate
            if self.best is None or certificate.error <= self.best.certificate.error:
                self.best = outcome
            if self.monitor.is_exhausted or certificate.error == np.inf:
                return True
            may_gain = certificate.kkt_residual > active_set.inner_tol
            if may_gain and self._add_gaining_assets(iterate, certificate.gains):
                continue
            if active_set.is_finished(violation, certificate):
                return True
            if self._compute_work_left(iterate) > 0:
                # The interior-point method checks when it fails, so one retry after it needs none.
                if active_set.n_retries or not active_set.is_clean_up:
                    self.check_feasible()
                active_set.recover(iterate, violation, certificate)

    def _run_interior_point(self, iterate: Iterate) -> None:
        """Move the iterate next to the optimum, and give the active set a new allowance."""
        scale = self.interior.run(iterate)
        if scale is None:
            self.active_set.forfeit_allowance()
        else:
            self.active_set.start_clean_up(scale)

    def _is_crowded(self, warm_start: WarmStart | None) -> bool:
        """Return whether so many limits will bind on so few assets that ADMM would not pay."""
        limits = self.problem.limits
        n = limits.n_assets
        if n > DRIVER.few_assets or not limits.restrictive or not self.interior.can_help(n):
            return False
        if limits.names:
            return True
        if warm_start is not None:
            return False
        lower, upper = encode_bounds(limits)
        return upper[-1].sum() < DRIVER.tight_caps or lower[-1].min() > 0

    def _is_poor(self, start: Start) -> bool:
        """Return whether the active set would be slow from this start, which ignores the rules."""
        if self.problem.limits.names or not start.settled:
            return True
        if start.n_clipped == 0:
            return False
        n = self.problem.limits.n_assets
        return start.n_clipped * WORK.clipped_cell > self.interior.estimate_work(n)

    def _compute_work_left(self, iterate: Iterate) -> float:
        """Return the work that the active set may do before the interior-point method's turn."""
        k = len(iterate.working_set.assets)
        if not self.interior.can_help(k):
            return np.inf
        return WORK.max_active_set * self.interior.estimate_work(k) - self.active_set.work

    def _add_gaining_assets(self, iterate: Iterate, gains: Array) -> bool:
        """Add the outside assets that would gain most. Return False if none would gain."""
        inside = iterate.working_set.assets
        is_gaining = gains > self.active_set.inner_tol
        is_gaining[inside] = False
        gaining = np.flatnonzero(is_gaining)
        if not gaining.size:
            return False
        n_added = DRIVER.min_added
        if self._compute_work_left(iterate) <= 0:
            n_added //= 3  # the gains are rough
            self.active_set.forfeit_allowance()  # which a larger working set would renew
        ranked = gaining[np.argsort(-gains[gaining])]
        iterate.add_assets(ranked[: max(n_added, len(inside) // 2)], self.active_set.inactive_dual)
        return True
