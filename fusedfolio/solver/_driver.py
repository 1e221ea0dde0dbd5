"""The accelerated solver: ADMM for a start, then the augmented Lagrangian on a working set.

Where that would be slow, the interior-point method brings it next to the optimum first.
"""

from collections.abc import Callable

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import Problem
from fusedfolio.solver._certificate import Certificate, Outcome, WarmStart, certify
from fusedfolio.solver._encoding import encode_costs
from fusedfolio.solver._feasibility import check_feasible, find_bound_conflict
from fusedfolio.solver._interior_point import (
    InteriorPointResult,
    fits_in_memory,
    solve_interior_point,
)
from fusedfolio.solver._monitor import Monitor
from fusedfolio.solver._start import Start, find_start
from fusedfolio.solver._working_set import WorkingSet
from fusedfolio.solver.kernels._augmented_lagrangian import PERIOD, minimise
from fusedfolio.solver.kernels._settings import ACTIVE_SET, DRIVER, WORK
from fusedfolio.solver.kernels._work import estimate_interior_work


def solve_accelerated(
    problem: Problem, tolerance: float, monitor: Monitor, warm: WarmStart | None
) -> Outcome:
    """Where many plans are optimal, the interior leads to the middle of them, which can be too
    large for rounding. The active set by itself then does better.
    """
    first = Driver(problem, tolerance, monitor, warm)
    outcome = first.run()
    if outcome.certificate.holds(tolerance) or monitor.is_exhausted or not first.crossed:
        return outcome
    second = Driver(problem, tolerance, monitor, warm, interior=False).run()
    return min((outcome, second), key=lambda each: each.certificate.error)


class Driver:
    """The state of one solve."""

    def __init__(
        self,
        problem: Problem,
        tolerance: float,
        monitor: Monitor,
        warm: WarmStart | None,
        interior: bool = True,
    ) -> None:
        self._interior = interior
        self.problem, self.tolerance, self.monitor = problem, tolerance, monitor
        self._checked = not problem.limits.names
        if self._checked or find_bound_conflict(problem.limits):
            check_feasible(problem)
        self.aim, self.costs = tolerance / DRIVER.tol_ratio, encode_costs(problem)
        start = find_start(problem, self.costs, warm, monitor)
        monitor.count(start.steps)
        assets, at_once = self._way_in(start)
        self.working_set = WorkingSet(problem, self.costs, assets)
        self.x = self.working_set.pack(start.holdings, start.wealth)
        self.multipliers = self.working_set.row_multipliers(
            start.budget_multipliers, start.growth_multipliers, start.date_multipliers
        )
        self.periods = np.zeros(len(problem.floors), PERIOD)
        self.periods["relative_rho"], self.periods["max_relative_rho"] = (
            DRIVER.first_rho,
            DRIVER.high_rho,
        )
        self.periods["variance"] = problem.covariances.mean_variance
        self.crossed = 0  # the assets on which the interior was last crossed
        self._further: Callable[[], InteriorPointResult] | None = None
        self._spent = np.inf if at_once else 0.0  # by the active set since then

    def run(self) -> Outcome:
        """Iterate until the plan is certified. If nothing more can be done, give the best seen."""
        n_stalls, pauses, best = 0, 0, None
        while True:
            while self._work_left() <= 0:
                self._cross_interior()
            violation, outcome = self._minimise(), self._outcome()
            self.monitor.note(certificate := outcome.certificate)
            best = outcome if best is None or certificate.error <= best.certificate.error else best
            if self.monitor.is_exhausted or certificate.error == np.inf:
                break
            if certificate.kkt_residual > self.aim and self._grow_working_set(certificate.gains):
                continue
            closed = min(violation, certificate.error) <= self.tolerance / DRIVER.tol_ratio
            closed |= n_stalls + pauses > 1
            spent = n_stalls >= DRIVER.max_stalls or (
                self.crossed and n_stalls + pauses >= DRIVER.max_clean_ups
            )
            if spent or (closed and certificate.holds(self.tolerance)):
                break
            if self._work_left() <= 0:
                continue
            if n_stalls + pauses or not self.crossed:  # a crossing that fails has checked already
                self._check_feasible()
            if violation == np.inf and pauses < DRIVER.max_pauses:  # out of passes, not of progress
                pauses += 1
                self._relax(certificate)
            else:
                n_stalls += 1
                self._tighten(n_stalls, closed and certificate.violation <= self.tolerance)
        if not best.certificate.holds(self.tolerance):
            self._check_feasible()
        return best

    def _way_in(self, start: Start) -> tuple[Array | None, bool]:
        """The first working set, if not all assets, and whether to cross the interior at once."""
        (m, n), k = self.costs.shape, len(start.assets)
        crowded = start.clipped and start.clipped * WORK.clipped_cell > self._interior_work(n)
        far = self.problem.limits.names or crowded or not start.settled  # the start ignores rules
        if far and self._interior and self._all_are_cheap(k):
            return None, True
        return None if m * (n - k) <= DRIVER.few_cells else start.assets, not start.settled

    def _check_feasible(self) -> None:
        """Under rules this takes linear programmes, which a certified plan makes needless."""
        if not self._checked:
            check_feasible(self.problem)
            self._checked = True

    def _work_left(self) -> float:
        """For the active set, before the interior-point method takes over."""
        m, k = self.working_set.costs.shape
        done = k <= self.crossed and self._further is None
        if done or not self._interior or not fits_in_memory(m, k):
            return np.inf
        return WORK.max_active_set * self._interior_work(k) - self._spent

    def _interior_work(self, k: int) -> float:
        return estimate_interior_work(len(self.costs), k, len(self.problem.limits.names))

    def _all_are_cheap(self, k: int) -> bool:
        m, n = self.costs.shape
        return self._interior_work(n) <= WORK.max_all_assets * self._interior_work(
            k
        ) and fits_in_memory(m, n)

    def _cross_interior(self) -> None:
        """Or go further, where the active set has not made short work of the last crossing."""
        (k, n), further = (len(self.working_set.assets), self.costs.shape[1]), self._further
        if further is not None:
            self._further = None
            if (crossing := further()).converged:
                self._take(crossing)
            return
        least, wealth = self._wealth_of(self.x)
        wealth = np.minimum(wealth, DRIVER.max_guess * np.maximum.accumulate(least))
        if k < n and self._all_are_cheap(k):
            self.working_set, k = WorkingSet(self.problem, self.costs), n
        doubtful = self.problem.limits.names and k < n  # it may lack a group
        max_dual = DRIVER.max_dual if doubtful else np.inf
        crossing = solve_interior_point(self.working_set, wealth, self.monitor, max_dual)
        if not crossing.converged:
            self._check_feasible()
        if crossing.converged or self.monitor.is_exhausted:
            self._take(crossing)
        elif doubtful:
            self._add_lacking(crossing.multipliers)
        else:
            self._take(self._cross_again(crossing))

    def _cross_again(self, failed: InteriorPointResult) -> InteriorPointResult:
        """The guess may have been far off. Start from the wealth reached, unless that ran wild."""
        least, wealth = self._wealth_of(failed.x)
        if wealth.max() > DRIVER.max_guess * least.max():
            return failed
        again = solve_interior_point(self.working_set, wealth, self.monitor)
        return again if again.converged else failed

    def _wealth_of(self, x: Array) -> tuple[Array, Array]:
        """Each date's floor, and its wealth if that is higher."""
        least = np.concatenate(([1], self.problem.floors))
        least[:-1] += self.problem.cash_flows
        return least, np.fmax(self.working_set.unpack(x)[1], np.maximum(least, 0))

    def _take(self, crossing: InteriorPointResult) -> None:
        self.x, self.multipliers, (units, slopes), _, self._further = crossing
        # A ρ that is high beside its scale would take constraints with small multipliers for slack.
        usual = self.problem.covariances.mean_variance * units + self.problem.penalty_slope
        share = np.fmin(slopes / usual, 1)
        self.periods["relative_rho"] = DRIVER.high_rho * share
        self.periods["max_relative_rho"] = DRIVER.clean_up_rho * share
        self._spent, self.crossed = 0.0, len(self.working_set.assets)

    def _add_lacking(self, multipliers: Array) -> None:
        """Prices that ran away point to the assets without which the rules cannot be met."""
        inside, prices = self.working_set.assets, self.working_set.multipliers(multipliers)
        holdings = self.working_set.holdings(self.x, np.zeros(len(self.costs)))
        gains = certify(self.problem, holdings, prices).gains
        outside = np.delete(np.arange(len(gains)), inside)
        self._add(outside[np.argsort(-gains[outside])[: max(DRIVER.min_added, len(inside))]])

    def _minimise(self) -> float:
        """Solve on the working set. Returns the worst violation; infinity if cut short."""
        working_set, monitor = self.working_set, self.monitor
        passes_left = min(monitor.iterations_left, DRIVER.min_passes + sum(working_set.costs.shape))
        while True:
            passes, work, violation = minimise(
                working_set.risk,
                working_set.costs,
                working_set.constraints,
                self.problem.penalty_slope,
                self.periods,
                self.x,
                self.multipliers,
                self.aim,
                0 if self._spent or self.crossed else DRIVER.inexact_iters,
                0 if monitor.is_exhausted else passes_left,
                min(self._work_left(), monitor.slice()),
            )
            monitor.count(passes)
            self._spent, passes_left = self._spent + work, passes_left - passes
            if violation < np.inf or not (passes and passes_left) or self._work_left() <= 0:
                return violation

    def _outcome(self) -> Outcome:
        holdings = self.working_set.holdings(
            self.x, DRIVER.zero_tol * self.aim * self.periods["unit"]
        )
        multipliers = self.working_set.multipliers(self.multipliers)
        return Outcome(holdings, multipliers, certify(self.problem, holdings, multipliers))

    def _grow_working_set(self, gains: Array) -> bool:
        """Add the outside assets that would gain most. False if none would gain."""
        assets, gaining = self.working_set.assets, gains > self.aim
        gaining[assets] = False
        wanted = np.flatnonzero(gaining)
        if not wanted.size:
            return False
        cut_short = self._work_left() <= 0  # then the gains are rough
        most = max(DRIVER.min_added // 3 if cut_short else DRIVER.min_added, len(assets) // 2)
        self._add(wanted[np.argsort(-gains[wanted])[:most]])
        return True

    def _add(self, wanted: Array) -> None:
        """An allowance that was used up stays so."""
        if self._work_left() <= 0:
            self._spent = np.inf
        self._further = None
        assets, (cells, wealth) = self.working_set.assets, self.working_set.unpack(self.x)
        self.x = np.append(np.hstack((cells, np.zeros((len(cells), len(wanted))))), wealth)
        self.working_set = WorkingSet(self.problem, self.costs, np.concatenate((assets, wanted)))
        new_rows = self.working_set.constraints.blocks.end - len(self.multipliers)
        inactive = np.full(new_rows, -self.periods["slope"].max())
        self.multipliers = np.append(self.multipliers, inactive)

    def _relax(self, certificate: Certificate) -> None:
        """Where only optimality lags, ρ has drowned some slight curvature in rounding."""
        if certificate.violation <= self.tolerance < certificate.kkt_residual:
            lower = np.maximum(self.periods["relative_rho"] / DRIVER.relaxing, DRIVER.min_rho)
            self.periods["relative_rho"] = self.periods["max_relative_rho"] = lower

    def _tighten(self, n_stalls: int, feasible: bool) -> None:
        """Aim finer if only optimality is in doubt, and raise ρ where constraints lag."""
        if feasible:
            self.aim = max(self.aim / DRIVER.tightening, DRIVER.min_inner_tol)
        violation, rho = self.periods["violation"], self.periods["relative_rho"]
        lagging = violation > max(DRIVER.lagging * violation.max(), self.aim, ACTIVE_SET.row_tol)
        lagging |= n_stalls > DRIVER.restart_stalls
        rho[lagging] = np.minimum(DRIVER.tightening * rho[lagging], DRIVER.max_rho)
        if n_stalls % DRIVER.restart_stalls == 0:
            # Where rows are redundant, huge multipliers can cancel, and take for ever to wear off.
            self.multipliers[:], rho[:] = 0, DRIVER.high_rho
        self.periods["max_relative_rho"] = np.maximum(rho, DRIVER.high_rho)
