"""`CvxpySolver`: checks its settings, and hands a problem to cvxpy."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning

from fusedfolio._errors import format_message
from fusedfolio._validation import check_count, check_number, invalid_parameter
from fusedfolio.problem import Problem, Solution

_TOLERANCES = ("tol_feas", "tol_gap_abs", "tol_gap_rel")
_LOOSEST = 1e-7  # that is accepted, where rounding stops Clarabel short of `tol`


class CvxpySolver(BaseEstimator):
    """Solves a `Problem` through cvxpy. It takes any convex term, but certifies nothing.

    Parameters
    ----------
    tol : float
        Clarabel's tolerance on the constraints and on the duality gap. Where rounding bars it, 1e-7
        is accepted.
    max_iter : int
        Clarabel's most iterations.
    time_limit : float, optional
        Clarabel's most seconds.
    solver : str
        Any of `cvxpy.installed_solvers()`. Another than Clarabel takes only `solver_params`.
    solver_params : dict, optional
        Passed to cvxpy's `solve`.
    """

    uses_cvxpy = True  # which a request reads, for its plans are then not certified

    def __init__(
        self,
        *,
        tol: float = 1e-10,
        max_iter: int = 500,
        time_limit: float | None = None,
        solver: str = "CLARABEL",
        solver_params: Mapping[str, Any] | None = None,
    ) -> None:
        self.tol = tol
        self.max_iter = max_iter
        self.time_limit = time_limit
        self.solver = solver
        self.solver_params = solver_params

    def solve(self, problem: Problem, warm_start: Solution | None = None) -> Solution:
        """Find the best plan, or raise `InfeasibleError`.

        Parameters
        ----------
        problem : Problem
            What to solve. It may have no cap on holdings, and no minimum position.
        warm_start : Solution, optional
            Ignored, since an interior-point method has no use for one.

        Returns
        -------
        Solution
            With the status "solved", or "max_iter" if the solver stopped short.
        """
        from fusedfolio.solver._cvxpy_run import solve_in_cvxpy

        solution = solve_in_cvxpy(problem, self._list_attempts())
        if solution.status == "max_iter":
            message = format_message(
                "{} stopped short after {} iterations, with the constraints off by {:.1e}. Raise "
                "{max_iter} or {time_limit}, or loosen {tol}.",
                self.solver,
                solution.n_iter,
                solution.violation,
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return solution

    def _list_attempts(self) -> list[dict[str, Any]]:
        """Return the arguments of cvxpy's `solve`: first at `tol`, and then for a breakdown."""
        tol = check_number(self.tol, "tol", positive=True)
        limits: dict[str, Any] = {"max_iter": check_count(self.max_iter, "max_iter", 1, 10**9)}
        if self.time_limit is not None:
            limits["time_limit"] = check_number(self.time_limit, "time_limit", positive=True)
        if not isinstance(self.solver_params, Mapping | None):
            raise invalid_parameter("solver_params", f"must be a dict, not {self.solver_params!r}.")
        own = {"solver": str(self.solver).upper(), **(self.solver_params or {})}
        if own["solver"] != "CLARABEL":
            return [own]
        loosest = max(tol, _LOOSEST)
        aims = dict.fromkeys((tol, math.sqrt(tol * loosest), loosest))
        accepted = {f"reduced_{name}": loosest for name in _TOLERANCES}
        return [limits | dict.fromkeys(_TOLERANCES, aim) | accepted | own for aim in aims]
