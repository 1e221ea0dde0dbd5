"""Judging an estimator on rows it has not seen."""

from fusedfolio.evaluation._backtest import TRAIN_YEARS, backtest
from fusedfolio.evaluation._frontier import frontier
from fusedfolio.evaluation._parallel import in_parallel
from fusedfolio.evaluation._policy import Policy
from fusedfolio.evaluation._scoring import SCORERS
from fusedfolio.evaluation._search import TauSearchCV
from fusedfolio.evaluation._selection import paper_rule, parameter_values

__all__ = [
    "SCORERS",
    "TRAIN_YEARS",
    "Policy",
    "TauSearchCV",
    "backtest",
    "frontier",
    "in_parallel",
    "paper_rule",
    "parameter_values",
]
