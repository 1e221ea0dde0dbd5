"""Plain arrays in, certified plan out."""

from fusedfolio.solver._feasibility import best_growth, check_feasible
from fusedfolio.solver._solver import SplitBregmanSolver

__all__ = ["SplitBregmanSolver", "best_growth", "check_feasible"]
