"""The accelerated solver: split steps, then exact Bregman rounds on a growing shortlist."""

from typing import NamedTuple

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import Problem, Solution
from fusedfolio.solver._certificate import Certificate, Multipliers, certify
from fusedfolio.solver._encoding import unit_costs
from fusedfolio.solver._shortlist import Shortlist
from fusedfolio.solver._start import find_start
from fusedfolio.solver.kernels._descent import (
    BREACH,
    CEILING,
    FIRMNESS,
    SLOPE,
    UNIT,
    VARIANCE,
    descend,
)

# Firmness: the constraints' penalty, in slope units per unit of wealth. Soft rounds find the face
# in fewer passes, and hard ones close the constraints in fewer rounds.
_SOFT, _HARD, _HARDEST = 3e2, 1e6, 1e16
_MARGIN = 50  # the iteration first aims this many times below the certificate's tolerance
_FINEST_AIM = 1e-15
_PATIENCE, _MOST_SETBACKS, _MOST_PAUSES = 16, 36, 20
_LEAST_ADDED = 24


class Outcome(NamedTuple):
    holdings: Array
    prices: Multipliers
    certificate: Certificate


class BregmanIteration:
    """The state of one solve."""

    def __init__(
        self, problem: Problem, tolerance: float, max_iter: int, warm: Solution | None
    ) -> None:
        self.problem, self.tolerance, self.max_iter = problem, tolerance, max_iter
        self.aim, self.costs = tolerance / _MARGIN, unit_costs(problem)
        start = find_start(problem, self.costs, warm, max_iter)
        self.list = Shortlist(problem, self.costs, start.assets)
        self.x = self.list.pack(start.holdings, start.wealth)
        self.forces = self.list.forces(start.budget_prices, start.growth_prices, start.date_prices)
        self.gauges, self.n_iter = np.zeros((BREACH + 1, len(problem.floors))), start.steps
        self.gauges[FIRMNESS], self.gauges[CEILING] = _SOFT, _HARD
        self.gauges[VARIANCE] = problem.covariances.mean_variance

    def run(self) -> Outcome:
        """Iterate until the plan is certified. If nothing more can be done, give the best seen."""
        setbacks, pauses, best = 0, 0, None
        while True:
            breach = self._descend()
            outcome = self._outcome()
            certificate = outcome.certificate
            best = outcome if best is None or certificate.error <= best.certificate.error else best
            if self.n_iter >= self.max_iter or certificate.error == np.inf:
                return best
            if self._lengthen_shortlist(certificate.gains):
                continue
            closed = breach <= self.tolerance / _MARGIN or setbacks + pauses > 1
            if (closed and certificate.holds(self.tolerance)) or setbacks >= _MOST_SETBACKS:
                return best
            if breach == np.inf and pauses < _MOST_PAUSES:  # out of passes, not of progress
                pauses += 1
            else:
                setbacks += 1
                self._try_harder(setbacks, closed and certificate.violation <= self.tolerance)

    def _descend(self) -> float:
        """Run Bregman rounds on the shortlist. Returns the worst breach; infinity if cut short."""
        problem, shortlist = self.problem, self.list
        passes, breach = descend(
            shortlist.risk,
            shortlist.costs,
            shortlist.constraints,
            problem.penalty_slope,
            self.gauges,
            self.x,
            self.forces,
            self.aim,
            min(self.max_iter - self.n_iter, 50 + sum(shortlist.costs.shape)),
        )
        self.n_iter += passes
        return breach

    def _outcome(self) -> Outcome:
        holdings = self.list.holdings(self.x, self.aim / 20 * self.gauges[UNIT])
        prices = self.list.multipliers(self.forces)
        return Outcome(holdings, prices, certify(self.problem, holdings, prices))

    def _lengthen_shortlist(self, gains: Array) -> bool:
        """Add the outside assets that would gain most. False if none would gain."""
        if gains.max() <= self.aim:
            return False
        assets, gaining = self.list.assets, gains > self.aim
        gaining[assets] = False
        wanted = np.flatnonzero(gaining)
        if not wanted.size:
            return False
        wanted = wanted[np.argsort(-gains[wanted])[: max(_LEAST_ADDED, len(assets) // 2)]]
        m = self.gauges.shape[1]
        cells = np.hstack((self.x[: -m - 1].reshape(m, -1), np.zeros((m, len(wanted)))))
        self.list = Shortlist(self.problem, self.costs, np.concatenate((assets, wanted)))
        self.x = np.append(cells, self.x[-m - 1 :])
        new_rows = len(self.list.constraints.targets) - len(self.forces)
        self.forces = np.append(self.forces, np.full(new_rows, -self.gauges[SLOPE].max()))
        return True

    def _try_harder(self, setbacks: int, feasible: bool) -> None:
        """Aim finer if only optimality is in doubt, and press harder where constraints lag."""
        if feasible:
            self.aim = max(self.aim / 10, _FINEST_AIM)
        breach, firmness = self.gauges[BREACH], self.gauges[FIRMNESS]
        lagging = breach > max(breach.max() / 100, self.tolerance / _MARGIN)
        lagging |= setbacks > _PATIENCE
        firmness[lagging] = np.minimum(10 * firmness[lagging], _HARDEST)
        if setbacks % _PATIENCE == 0:
            # Where rows are redundant, huge multipliers can cancel, and take for ever to wear off.
            self.forces[:], firmness[:] = 0, _HARD
        self.gauges[CEILING] = np.maximum(firmness, _HARD)
