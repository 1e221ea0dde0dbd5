"""Accounts, costs, results and the odds."""

from fusedfolio.simulation._accounting import Account
from fusedfolio.simulation._costs import CostModel, read_costs
from fusedfolio.simulation._journal import ROUNDING, Journal, follow_plan, followed, follower
from fusedfolio.simulation._odds import (
    QUANTILES,
    find_tightest_chance,
    odds_table,
    scenarios_for,
    tabulate_plan,
)
from fusedfolio.simulation._paths import follow_paths
from fusedfolio.simulation._result import BacktestResult, compare, part_of

__all__ = [
    "QUANTILES",
    "ROUNDING",
    "Account",
    "BacktestResult",
    "CostModel",
    "Journal",
    "compare",
    "find_tightest_chance",
    "follow_paths",
    "follow_plan",
    "followed",
    "follower",
    "odds_table",
    "part_of",
    "read_costs",
    "scenarios_for",
    "tabulate_plan",
]
