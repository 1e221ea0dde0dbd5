"""Judging an estimator on rows it has not seen."""

from fusedfolio.evaluation._backtest import TRAIN_YEARS, backtest
from fusedfolio.evaluation._progress import progress
from fusedfolio.evaluation._scoring import SCORERS
from fusedfolio.evaluation._search import TauSearchCV
from fusedfolio.evaluation._selection import paper_rule, parameter_values
from fusedfolio.evaluation._wrappers import planner_in

__all__ = [
    "SCORERS",
    "TRAIN_YEARS",
    "TauSearchCV",
    "backtest",
    "paper_rule",
    "parameter_values",
    "planner_in",
    "progress",
]
