"""The solver's public face."""

import math
import warnings
from collections.abc import Iterable, Sequence
from functools import cache, partial

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning

from fusedfolio._errors import Parameter, format_message
from fusedfolio._progress import Bar
from fusedfolio._validation import check_count, check_flag, check_number, invalid_parameter
from fusedfolio.problem import Limits, Problem, Solution, Status
from fusedfolio.solver._algorithm1 import run_algorithm1
from fusedfolio.solver._cardinality import solve_with_cardinality
from fusedfolio.solver._certificate import Certificate, Outcome, WarmStart
from fusedfolio.solver._driver import solve_accelerated
from fusedfolio.solver._encoding import take_submatrices
from fusedfolio.solver._feasibility import check_feasible
from fusedfolio.solver._monitor import Monitor
from fusedfolio.solver._norm_limits import solve_with_norm_limits
from fusedfolio.solver.kernels._settings import CERTIFICATE

_HISTORY = [("iteration", int), ("objective", float), ("violation", float), ("kkt_residual", float)]


class SplitBregmanSolver(BaseEstimator):
    """Solves a `Problem` and certifies the result.

    Parameters
    ----------
    tol : float
        Algorithm 1 stops when its four increments fall below this. The certificate is checked at
        the smaller of `tol` and 1e-9, so a looser value never makes a worse plan "optimal".
    max_iter : int
        The most iterations: of Algorithm 1, or ADMM steps, Newton passes and interior-point steps.
    penalty : float or four floats
        The paper's λ. Only Algorithm 1 uses it.
    accelerate : bool
        False runs the paper's Algorithm 1, which usually stops short of the optimum.
    time_limit : float, optional
        Seconds, after which the solve ends with its best plan, as when iterations run out.
    record : bool
        Keep the objective and the residuals along the way, in the solution's `history`.
    """

    # For the pickles of releases without them.
    time_limit: float | None = None
    record: bool = False

    def __init__(
        self,
        tol: float = 1e-9,
        max_iter: int = 100_000,
        penalty: float | Sequence[float] = 1.0,
        accelerate: bool = True,
        time_limit: float | None = None,
        record: bool = False,
    ) -> None:
        self.tol = tol
        self.max_iter = max_iter
        self.penalty = penalty
        self.accelerate = accelerate
        self.time_limit = time_limit
        self.record = record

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
        tol, max_iter = (
            check_number(self.tol, "tol", positive=True),
            check_count(self.max_iter, "max_iter"),
        )
        limit = self.time_limit
        seconds = math.inf if limit is None else check_number(limit, "time_limit", positive=True)
        if warm_start is not None and warm_start.holdings.shape != problem.returns.shape:
            raise invalid_parameter(
                "warm_start", "must solve a problem with the same periods and assets."
            )
        if limit is not None:
            _compile()  # which is no part of the time
        # An overflow fails the certificate, which is what counts.
        with np.errstate(all="ignore"), Bar() as bar:
            monitor = Monitor(max_iter, seconds, bar, check_flag(self.record, "record"))
            (holdings, multipliers, certificate), status, gap = self._run(
                problem, tol, monitor, warm_start
            )
        if status == "max_iter":
            warnings.warn(_uncertified(certificate, monitor), ConvergenceWarning, stacklevel=2)
        objective, violation, residual, _ = certificate
        history = None if monitor.history is None else np.array(monitor.history, _HISTORY)
        rest = multipliers.floors, multipliers.budgets, gap, history
        return Solution(holdings, objective, status, monitor.n_iter, violation, residual, *rest)

    def _run(
        self, problem: Problem, tol: float, monitor: Monitor, warm_start: Solution | None
    ) -> tuple[Outcome, Status, float]:
        penalties, strict = self._penalties(), min(tol, CERTIFICATE.tol)
        if check_flag(self.accelerate, "accelerate"):

            def plainly(problem: Problem, warm: WarmStart | None) -> Outcome:
                monitor.renew()
                return solve_accelerated(problem, strict, monitor, warm)

            outcome, gap = solve_with_cardinality(
                partial(solve_with_norm_limits, plainly, monitor), monitor, problem, warm_start
            )
            proven: Status = "optimal" if gap is None else "local"
            return outcome, proven if outcome.certificate.holds(strict) else "max_iter", gap or 0.0
        if problem.limits.picks_assets or problem.allowances is not None:
            raise invalid_parameter(
                "accelerate=False",
                "knows no cap on holdings, least position, or limit on turnover, leverage or "
                "tracking error. Drop it.",
            )
        check_feasible(problem)
        outcome, stopped = run_algorithm1(problem, penalties, tol, monitor)
        unproven: Status = "feasible" if stopped else "max_iter"
        return outcome, "optimal" if outcome.certificate.holds(strict) else unproven, 0.0

    def _penalties(self) -> list[float]:
        values = list(self.penalty) if isinstance(self.penalty, Iterable) else [self.penalty]
        if len(values) not in (1, 4):
            raise invalid_parameter("penalty", f"must be one number or four, not {self.penalty!r}.")
        return [check_number(value, "penalty", positive=True) for value in values] * (
            4 // len(values)
        )


@cache
def _compile() -> None:
    """A rule takes a solve through every kernel but that for a part of the assets."""
    limits = Limits(2, rules=[[1, 0]], bounds=[0.4])
    problem = Problem(np.eye(2), np.array([[0, 0.1]]), np.ones(1), 0.1, 0.1, limits=limits)
    SplitBregmanSolver().solve(problem)
    take_submatrices(problem.covariances, np.arange(1))


def _uncertified(certificate: Certificate, monitor: Monitor) -> str:
    distance = (
        f"The plan is not certified: after {monitor.n_iter} iterations its constraints are off by "
        f"{certificate.violation:.1e} and its optimality conditions by "
        f"{certificate.kkt_residual:.1e}."
    )
    if not monitor.is_exhausted:
        return f"{distance} Rounding allows no better."
    return format_message(
        "{} Raise {}.",
        distance,
        Parameter("time_limit" if monitor.iterations_left > 0 else "max_iter"),
    )
