"""Floors on the wealth that comes about, at a stated confidence."""

from fusedfolio.confidence._frontier import most_growth
from fusedfolio.confidence._planner import make_plan
from fusedfolio.confidence._scaling import VARIABLES, Scaling
from fusedfolio.confidence._setting import Setting

__all__ = ["VARIABLES", "Scaling", "Setting", "make_plan", "most_growth"]
