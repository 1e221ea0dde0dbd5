"""Accounts, costs, results and the odds."""

from fusedfolio.simulation._accounting import Account
from fusedfolio.simulation._costs import CostModel, read_costs
from fusedfolio.simulation._journal import Journal, follow_plan, follower
from fusedfolio.simulation._odds import simulate_plan
from fusedfolio.simulation._result import BacktestResult, compare

__all__ = [
    "Account",
    "BacktestResult",
    "CostModel",
    "Journal",
    "compare",
    "follow_plan",
    "follower",
    "read_costs",
    "simulate_plan",
]
