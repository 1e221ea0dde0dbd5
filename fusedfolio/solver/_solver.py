"""The solver's public face."""

import warnings
from collections.abc import Iterable, Sequence

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning

from fusedfolio._errors import joined, phrase
from fusedfolio._validation import count, flag, number, wrong
from fusedfolio.problem import Problem, Solution, Status
from fusedfolio.solver._algorithm1 import run_algorithm1
from fusedfolio.solver._bregman import BregmanIteration
from fusedfolio.solver._certificate import TOLERANCE, certify
from fusedfolio.solver._feasibility import check_feasible


class SplitBregmanSolver(BaseEstimator):
    """Solves a `Problem` and certifies the result.

    Parameters
    ----------
    tol : float
        Algorithm 1 stops when its four increments fall below this. The certificate is checked at
        the smaller of `tol` and 1e-9, so a looser value never makes a worse plan "optimal".
    max_iter : int
        The most iterations: of Algorithm 1, or Newton passes plus ADMM steps.
    penalty : float or four floats
        The paper's λ. Only Algorithm 1 uses it.
    accelerate : bool
        False runs the paper's Algorithm 1, which usually stops short of the optimum.
    """

    def __init__(
        self,
        tol: float = 1e-9,
        max_iter: int = 100_000,
        penalty: float | Sequence[float] = 1.0,
        accelerate: bool = True,
    ) -> None:
        self.tol = tol
        self.max_iter = max_iter
        self.penalty = penalty
        self.accelerate = accelerate

    def solve(self, problem: Problem, warm_start: Solution | None = None) -> Solution:
        """Find the optimal plan, or raise `InfeasibleError`.

        Parameters
        ----------
        problem : Problem
            What to solve.
        warm_start : Solution, optional
            Of a similar problem, from which the accelerated mode sets out.

        Returns
        -------
        Solution
        """
        tol, max_iter = number(self.tol, "tol", positive=True), count(self.max_iter, "max_iter")
        penalties, strict = self._penalties(), min(tol, TOLERANCE)
        if warm_start is not None and warm_start.holdings.shape != problem.returns.shape:
            raise wrong("warm_start", "must solve a problem with the same periods and assets.")
        check_feasible(problem)
        with np.errstate(all="ignore"):  # an overflow fails the certificate, which is what counts
            if flag(self.accelerate, "accelerate"):
                iteration = BregmanIteration(problem, strict, max_iter, warm_start)
                holdings, multipliers, certificate = iteration.run()
                n_iter, stopped = iteration.n_iter, False
            else:
                holdings, multipliers, n_iter, stopped = run_algorithm1(
                    problem, penalties, tol, max_iter
                )
                certificate = certify(problem, holdings, multipliers)
        unproven: Status = "feasible" if stopped else "max_iter"
        status: Status = "optimal" if certificate.holds(strict) else unproven
        objective, violation, residual, _ = certificate
        if status == "max_iter":
            remedy = (
                phrase("Raise {max_iter}.") if n_iter >= max_iter else "Rounding allows no better."
            )
            distance = (
                f"The plan is not certified: after {n_iter} iterations its constraints are off by "
                f"{violation:.1e} and its optimality conditions by {residual:.1e}."
            )
            warnings.warn(joined((distance, remedy)), ConvergenceWarning, stacklevel=2)
        return Solution(
            holdings,
            objective,
            status,
            n_iter,
            violation,
            residual,
            multipliers.floors,
            multipliers.budgets,
        )

    def _penalties(self) -> list[float]:
        values = list(self.penalty) if isinstance(self.penalty, Iterable) else [self.penalty]
        if len(values) not in (1, 4):
            raise wrong("penalty", f"must be one number or four, not {self.penalty!r}.")
        return [number(value, "penalty", positive=True) for value in values] * (4 // len(values))
