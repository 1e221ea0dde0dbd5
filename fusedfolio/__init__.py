"""Multi-period mean-variance planning. The names in `__all__` are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fusedfolio._compat import register_moved_modules

__version__ = "0.1.0"

register_moved_modules()

# Loaded on first use, so that importing the package costs nothing.
_HOMES = {
    "BacktestResult": "simulation",
    "Client": "planning",
    "ConstantCorrelationShrinkage": "forecast",
    "DataWarning": "_errors",
    "DatedMu": "forecast",
    "Document": "reporting",
    "FactorCovariance": "problem",
    "FitFailedWarning": "_errors",
    "Flow": "planning",
    "FusedLassoMultiPeriod": "estimator",
    "Goal": "planning",
    "History": "data",
    "InfeasibleError": "_errors",
    "InputError": "_errors",
    "LeverageWarning": "_errors",
    "Limits": "problem",
    "LongRunMu": "forecast",
    "MultiPeriodMeanVariance": "estimator",
    "Orders": "planning",
    "Policy": "evaluation",
    "Position": "data",
    "Problem": "problem",
    "Review": "reviewing",
    "RiskWarning": "_errors",
    "SCORERS": "evaluation",
    "Solution": "problem",
    "SplitBregmanSolver": "solver",
    "TauSearchCV": "evaluation",
    "affordable": "estimator",
    "backtest": "evaluation",
    "backtest_report": "reporting",
    "compare": "simulation",
    "data_report": "reporting",
    "frontier": "evaluation",
    "load_plan": "estimator",
    "paper_rule": "evaluation",
    "plan_report": "reporting",
    "plot_backtest": "reporting",
    "plot_frontier": "reporting",
    "plot_holdings": "reporting",
    "plot_tau_grid": "reporting",
    "plot_trades": "reporting",
    "plot_wealth": "reporting",
    "read_expected_returns": "files",
    "read_groups": "files",
    "read_holdings": "files",
    "read_index": "files",
    "read_prices": "files",
    "read_returns": "files",
    "reproduce": "paper",
    "review": "reviewing",
    "review_report": "reporting",
    "value_holdings": "data",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from fusedfolio._errors import DataWarning as DataWarning
    from fusedfolio._errors import FitFailedWarning as FitFailedWarning
    from fusedfolio._errors import InfeasibleError as InfeasibleError
    from fusedfolio._errors import InputError as InputError
    from fusedfolio._errors import LeverageWarning as LeverageWarning
    from fusedfolio._errors import RiskWarning as RiskWarning
    from fusedfolio.data import History as History
    from fusedfolio.data import Position as Position
    from fusedfolio.data import value_holdings as value_holdings
    from fusedfolio.estimator import FusedLassoMultiPeriod as FusedLassoMultiPeriod
    from fusedfolio.estimator import MultiPeriodMeanVariance as MultiPeriodMeanVariance
    from fusedfolio.estimator import affordable as affordable
    from fusedfolio.estimator import load_plan as load_plan
    from fusedfolio.evaluation import SCORERS as SCORERS
    from fusedfolio.evaluation import Policy as Policy
    from fusedfolio.evaluation import TauSearchCV as TauSearchCV
    from fusedfolio.evaluation import backtest as backtest
    from fusedfolio.evaluation import frontier as frontier
    from fusedfolio.evaluation import paper_rule as paper_rule
    from fusedfolio.files import read_expected_returns as read_expected_returns
    from fusedfolio.files import read_groups as read_groups
    from fusedfolio.files import read_holdings as read_holdings
    from fusedfolio.files import read_index as read_index
    from fusedfolio.files import read_prices as read_prices
    from fusedfolio.files import read_returns as read_returns
    from fusedfolio.forecast import ConstantCorrelationShrinkage as ConstantCorrelationShrinkage
    from fusedfolio.forecast import DatedMu as DatedMu
    from fusedfolio.forecast import LongRunMu as LongRunMu
    from fusedfolio.paper import reproduce as reproduce
    from fusedfolio.planning import Client as Client
    from fusedfolio.planning import Flow as Flow
    from fusedfolio.planning import Goal as Goal
    from fusedfolio.planning import Orders as Orders
    from fusedfolio.problem import FactorCovariance as FactorCovariance
    from fusedfolio.problem import Limits as Limits
    from fusedfolio.problem import Problem as Problem
    from fusedfolio.problem import Solution as Solution
    from fusedfolio.reporting import Document as Document
    from fusedfolio.reporting import backtest_report as backtest_report
    from fusedfolio.reporting import data_report as data_report
    from fusedfolio.reporting import plan_report as plan_report
    from fusedfolio.reporting import plot_backtest as plot_backtest
    from fusedfolio.reporting import plot_frontier as plot_frontier
    from fusedfolio.reporting import plot_holdings as plot_holdings
    from fusedfolio.reporting import plot_tau_grid as plot_tau_grid
    from fusedfolio.reporting import plot_trades as plot_trades
    from fusedfolio.reporting import plot_wealth as plot_wealth
    from fusedfolio.reporting import review_report as review_report
    from fusedfolio.reviewing import Review as Review
    from fusedfolio.reviewing import review as review
    from fusedfolio.simulation import BacktestResult as BacktestResult
    from fusedfolio.simulation import compare as compare
    from fusedfolio.solver import SplitBregmanSolver as SplitBregmanSolver


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
