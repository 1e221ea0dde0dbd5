"""Floors on the wealth that comes about, at a stated confidence."""

from fusedfolio.confidence._scaling import VARIABLES, Scaling
from fusedfolio.confidence._search import is_within_reach, make_plan, settling
from fusedfolio.confidence._setting import Setting

__all__ = ["VARIABLES", "Scaling", "Setting", "is_within_reach", "make_plan", "settling"]
