"""Accounts, costs, results and the odds."""

from fusedfolio.simulation._accounting import Account
from fusedfolio.simulation._journal import Journal, fixed_growth, follow_plan, follower
from fusedfolio.simulation._odds import simulate_plan
from fusedfolio.simulation._result import BacktestResult, compare

__all__ = [
    "Account",
    "BacktestResult",
    "Journal",
    "compare",
    "fixed_growth",
    "follow_plan",
    "follower",
    "simulate_plan",
]
