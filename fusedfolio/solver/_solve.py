"""A solve: checks its settings, runs an algorithm and builds the `Solution`."""

import math
import warnings
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from fusedfolio._errors import format_message, warn
from fusedfolio._progress import ProgressBar
from fusedfolio._validation import check_count, check_flag, check_number, invalid_parameter
from fusedfolio.problem import Limits, Problem, Solution, Status
from fusedfolio.solver._algorithm1 import run_algorithm1
from fusedfolio.solver._book import solve_book
from fusedfolio.solver._cardinality import solve_with_cardinality
from fusedfolio.solver._certificate import Certificate, Outcome, WarmStart, certify
from fusedfolio.solver._driver import solve_accelerated
from fusedfolio.solver._encoding import take_submatrices
from fusedfolio.solver._feasibility import check_feasible
from fusedfolio.solver._monitor import Monitor
from fusedfolio.solver.kernels._settings import CERTIFICATE


class PlainSolver:
    """All of `SplitBregmanSolver` that needs no scikit-learn, which is slow to import."""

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
        if problem.scenario_risk is not None or problem.own_terms is not None:
            reason = (
                "is a SplitBregmanSolver, which takes no {add_objective}, no {add_constraints} and "
                "no {risk_measure} but the variance. Leave it unset, or give a CvxpySolver()."
            )
            raise invalid_parameter("solver", format_message(reason))
        if problem.allowances is not None and not problem.is_book:  # which no estimator poses
            from fusedfolio.solver._cvxpy_solver import CvxpySolver

            return CvxpySolver(time_limit=self.time_limit).solve(problem)
        tol = check_number(self.tol, "tol", positive=True)
        max_iter = check_count(self.max_iter, "max_iter", maximum=None)
        if warm_start is not None and warm_start.holdings.shape != problem.returns.shape:
            reason = "must solve a problem with the same periods and assets."
            raise invalid_parameter("warm_start", reason)
        seconds = math.inf
        if self.time_limit is not None:
            seconds = check_number(self.time_limit, "time_limit", positive=True)
            compile_kernels = _compile_for_books if problem.is_book else _compile
            compile_kernels()  # which is no part of the time
        # An overflow fails the certificate, which is what counts.
        with np.errstate(all="ignore"), ProgressBar() as bar:
            monitor = Monitor(max_iter, seconds, bar, check_flag(self.record, "record"))
            outcome, status, gap = self._run(problem, tol, monitor, warm_start)
        if status == "max_iter":
            message = _explain_failure(outcome.certificate, monitor, seconds)
            warnings.warn(message, _load_warning_class(), stacklevel=2)
        elif status == "local" and monitor.seconds_left <= 0:
            template = (
                "The search over holdings was cut short after {:g} seconds. The plan keeps its "
                "limits, but other assets may do better. Raise {time_limit}."
            )
            warn(format_message(template, seconds), _load_warning_class())
        objective, violation, residual, _ = outcome.certificate
        figures = (objective, status, monitor.n_iter, violation, residual)
        prices = (outcome.floor_prices, outcome.budget_prices)
        return Solution(outcome.holdings, *figures, *prices, gap, monitor.history, outcome.duals)

    def _run(
        self, problem: Problem, tol: float, monitor: Monitor, warm_start: Solution | None
    ) -> tuple[Outcome, Status, float]:
        """Run the chosen algorithm, and return its plan, the status and the gap."""
        penalties = self._check_penalties()
        certificate_tol = min(tol, CERTIFICATE.tol)
        if check_flag(self.accelerate, "accelerate"):
            return _run_accelerated(problem, certificate_tol, monitor, warm_start)
        if (
            problem.limits.picks_assets
            or problem.allowances is not None
            or problem.has_market_terms
        ):
            raise invalid_parameter(
                "accelerate=False",
                "knows no cap on holdings, minimum position or market impact, and no limit on "
                "trades, turnover, leverage or tracking error. Drop it.",
            )
        check_feasible(problem)
        outcome, converged = run_algorithm1(problem, penalties, tol, monitor)
        if certify(problem, outcome.holdings, outcome.duals).holds(certificate_tol):
            return outcome, "optimal", 0.0
        return outcome, "feasible" if converged else "max_iter", 0.0

    def _check_penalties(self) -> list[float]:
        """Return Algorithm 1's four penalties λ."""
        values = list(self.penalty) if isinstance(self.penalty, Iterable) else [self.penalty]
        if len(values) not in (1, 4):
            raise invalid_parameter("penalty", f"must be one number or four, not {self.penalty!r}.")
        penalties = [check_number(value, "penalty", positive=True) for value in values]
        return penalties * (4 // len(values))


def _run_accelerated(
    problem: Problem, tol: float, monitor: Monitor, warm_start: Solution | None
) -> tuple[Outcome, Status, float]:
    """Solve a convex problem, or search over sets of assets with many such solves."""

    def solve_convex(problem: Problem, warm_start: WarmStart | None) -> Outcome:
        monitor.renew()
        solve = solve_book if problem.is_book else solve_accelerated
        return solve(problem, tol, monitor, warm_start)

    outcome, gap = solve_with_cardinality(solve_convex, monitor, problem, warm_start)
    status: Status = "optimal" if gap is None else "local"
    return outcome, status if outcome.certificate.holds(tol) else "max_iter", gap or 0.0


@cache
def _compile() -> None:
    """Compile every kernel for plans, or load it. A rule takes the interior-point method."""
    for limits in (Limits(2, lower=0), Limits(2, rules=[[1, 0]], bounds=[0.4])):
        problem = Problem(np.eye(2), np.array([[0, 0.1]]), np.ones(1), 0.1, 0.1, limits=limits)
        PlainSolver().solve(problem)
    take_submatrices(problem.covariances, np.arange(1))


@cache
def _compile_for_books() -> None:
    """Compile every kernel for books, or load it."""
    book = Problem(np.eye(2), np.zeros((1, 2)), np.zeros(1), 0.0, 0.0)
    solve = PlainSolver().solve
    solve(book, solve(book))
    solve(book.changed(impact=1.0))


def _load_warning_class() -> type[Warning]:
    from sklearn.exceptions import ConvergenceWarning

    return ConvergenceWarning


def _explain_failure(certificate: Certificate, monitor: Monitor, seconds: float) -> str:
    """Return the warning for a plan that is not certified, with a remedy if there is one."""
    distance = (
        f"The plan is not certified: after {monitor.n_iter} iterations its constraints are off by "
        f"{certificate.violation:.1e} and its optimality conditions by "
        f"{certificate.kkt_residual:.1e}."
    )
    if not monitor.is_exhausted:
        return f"{distance} Rounding allows no better."
    if monitor.seconds_left <= 0:
        note = "{} The time ran out, after {:g} seconds. Raise {time_limit}."
        return format_message(note, distance, seconds)
    return format_message("{} Raise {max_iter}.", distance)
