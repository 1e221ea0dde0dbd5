"""The accelerated solver: ADMM for a start, then the augmented Lagrangian on a working set."""

from typing import NamedTuple

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import Problem, Solution
from fusedfolio.solver._certificate import Certificate, Multipliers, certify
from fusedfolio.solver._encoding import cell_costs
from fusedfolio.solver._start import find_start
from fusedfolio.solver._working_set import WorkingSet
from fusedfolio.solver.kernels._augmented_lagrangian import PERIOD, minimise

# The penalty ρ, in units of the objective's slope per unit of wealth. A low one finds the face in
# fewer passes, and a high one closes the constraints in fewer subproblems.
_LOW_RHO, _HIGH_RHO, _MOST_RHO = 3e2, 1e6, 1e16
_MARGIN = 50  # the iteration first aims this many times below the certificate's tolerance
_DUST = 0.05  # of that aim: a holding or a trade that is taken for zero
_FINEST_AIM = 1e-15
_TIGHTENING = 10  # the factor by which a setback lowers the aim and raises ρ
_LAGGING = 0.01  # of the worst violation: the periods in which ρ is raised
_PATIENCE, _MOST_SETBACKS, _MOST_PAUSES = 16, 36, 20
_LEAST_PASSES = 54  # allowed between two certificates, plus one per period and per asset
_LEAST_ADDED = 24  # assets that may join the working set at a time


class Outcome(NamedTuple):
    holdings: Array
    multipliers: Multipliers
    certificate: Certificate


class BregmanIteration:
    """The state of one solve."""

    def __init__(
        self, problem: Problem, tolerance: float, max_iter: int, warm: Solution | None
    ) -> None:
        self.problem, self.tolerance, self.max_iter = problem, tolerance, max_iter
        self.aim, self.costs = tolerance / _MARGIN, cell_costs(problem)
        start = find_start(problem, self.costs, warm, max_iter)
        self.working_set = WorkingSet(problem, self.costs, start.assets)
        self.x = self.working_set.pack(start.holdings, start.wealth)
        self.multipliers = self.working_set.row_multipliers(
            start.budget_multipliers, start.growth_multipliers, start.date_multipliers
        )
        self.periods, self.n_iter = np.zeros(len(problem.floors), PERIOD), start.steps
        self.periods["relative_rho"], self.periods["most_relative_rho"] = _LOW_RHO, _HIGH_RHO
        self.periods["variance"] = problem.covariances.mean_variance

    def run(self) -> Outcome:
        """Iterate until the plan is certified. If nothing more can be done, give the best seen."""
        setbacks, pauses, best = 0, 0, None
        while True:
            violation = self._minimise()
            outcome = self._outcome()
            certificate = outcome.certificate
            best = outcome if best is None or certificate.error <= best.certificate.error else best
            if self.n_iter >= self.max_iter or certificate.error == np.inf:
                return best
            if self._grow_working_set(certificate.gains):
                continue
            closed = violation <= self.tolerance / _MARGIN or setbacks + pauses > 1
            if (closed and certificate.holds(self.tolerance)) or setbacks >= _MOST_SETBACKS:
                return best
            if violation == np.inf and pauses < _MOST_PAUSES:  # out of passes, not of progress
                pauses += 1
            else:
                setbacks += 1
                self._tighten(setbacks, closed and certificate.violation <= self.tolerance)

    def _minimise(self) -> float:
        """Solve on the working set. Returns the worst violation; infinity if cut short."""
        working_set = self.working_set
        passes, violation = minimise(
            working_set.risk,
            working_set.costs,
            working_set.constraints,
            self.problem.penalty_slope,
            self.periods,
            self.x,
            self.multipliers,
            self.aim,
            min(self.max_iter - self.n_iter, _LEAST_PASSES + sum(working_set.costs.shape)),
        )
        self.n_iter += passes
        return violation

    def _outcome(self) -> Outcome:
        holdings = self.working_set.holdings(self.x, _DUST * self.aim * self.periods["unit"])
        multipliers = self.working_set.multipliers(self.multipliers)
        return Outcome(holdings, multipliers, certify(self.problem, holdings, multipliers))

    def _grow_working_set(self, gains: Array) -> bool:
        """Add the outside assets that would gain most. False if none would gain."""
        if gains.max() <= self.aim:
            return False
        assets, gaining = self.working_set.assets, gains > self.aim
        gaining[assets] = False
        wanted = np.flatnonzero(gaining)
        if not wanted.size:
            return False
        wanted = wanted[np.argsort(-gains[wanted])[: max(_LEAST_ADDED, len(assets) // 2)]]
        cells, wealth = self.working_set.unpack(self.x)
        self.x = np.append(np.hstack((cells, np.zeros((len(cells), len(wanted))))), wealth)
        self.working_set = WorkingSet(self.problem, self.costs, np.concatenate((assets, wanted)))
        new_rows = self.working_set.constraints.blocks.end - len(self.multipliers)
        inactive = np.full(new_rows, -self.periods["slope"].max())
        self.multipliers = np.append(self.multipliers, inactive)
        return True

    def _tighten(self, setbacks: int, feasible: bool) -> None:
        """Aim finer if only optimality is in doubt, and raise ρ where constraints lag."""
        if feasible:
            self.aim = max(self.aim / _TIGHTENING, _FINEST_AIM)
        violation, rho = self.periods["violation"], self.periods["relative_rho"]
        lagging = violation > max(_LAGGING * violation.max(), self.tolerance / _MARGIN)
        lagging |= setbacks > _PATIENCE
        rho[lagging] = np.minimum(_TIGHTENING * rho[lagging], _MOST_RHO)
        if setbacks % _PATIENCE == 0:
            # Where rows are redundant, huge multipliers can cancel, and take for ever to wear off.
            self.multipliers[:], rho[:] = 0, _HIGH_RHO
        self.periods["most_relative_rho"] = np.maximum(rho, _HIGH_RHO)
