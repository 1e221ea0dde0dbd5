"""Plain arrays in, certified plan out."""

from fusedfolio.solver._book_certificate import compute_norms
from fusedfolio.solver._cvxpy_repair import solve_with_least_breach
from fusedfolio.solver._cvxpy_solver import CvxpySolver
from fusedfolio.solver._feasibility import (
    check_feasible,
    check_limits,
    compute_max_growth,
    describe_shortfall,
)
from fusedfolio.solver._repair import Breach, list_breaches, relax_limits
from fusedfolio.solver._sensitivity import Sensitivity
from fusedfolio.solver._solve import PlainSolver
from fusedfolio.solver._solver import SplitBregmanSolver
