# What the folder offers to the others. Each name is imported on first use.

from ._book_certificate import compute_norms as compute_norms
from ._cvxpy_repair import solve_with_least_breach as solve_with_least_breach
from ._cvxpy_solver import CvxpySolver as CvxpySolver
from ._feasibility import check_feasible as check_feasible
from ._feasibility import check_limits as check_limits
from ._feasibility import compute_max_growth as compute_max_growth
from ._feasibility import describe_shortfall as describe_shortfall
from ._repair import Breach as Breach
from ._repair import list_breaches as list_breaches
from ._repair import relax_limits as relax_limits
from ._sensitivity import Sensitivity as Sensitivity
from ._solve import PlainSolver as PlainSolver
from ._solver import SplitBregmanSolver as SplitBregmanSolver
