"""Multi-period mean-variance planning. The names in `__all__` are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Loaded on first use, so that importing the package costs nothing.
_HOMES = {
    "BacktestResult": "finance._result",
    "ConstantCorrelationShrinkage": "finance._shrinkage",
    "DataWarning": "_errors",
    "FactorCovariance": "problem._covariances",
    "FitFailedWarning": "_errors",
    "FusedLassoMultiPeriod": "estimator._estimator",
    "InfeasibleError": "_errors",
    "InputError": "_errors",
    "LeverageWarning": "_errors",
    "Limits": "problem._limits",
    "Orders": "finance._orders",
    "Problem": "problem._problem",
    "SCORERS": "evaluation._scoring",
    "Solution": "problem._solution",
    "SplitBregmanSolver": "solver._solver",
    "TauSearchCV": "evaluation._search",
    "backtest": "evaluation._backtest",
    "compare": "finance._result",
    "paper_rule": "evaluation._selection",
    "plot_backtest": "reporting._plots",
    "plot_holdings": "reporting._plots",
    "plot_tau_grid": "reporting._plots",
    "plot_trades": "reporting._plots",
    "plot_wealth": "reporting._plots",
    "read_groups": "files._lists",
    "read_holdings": "files._lists",
    "read_prices": "files._returns",
    "read_returns": "files._returns",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from fusedfolio._errors import DataWarning as DataWarning
    from fusedfolio._errors import FitFailedWarning as FitFailedWarning
    from fusedfolio._errors import InfeasibleError as InfeasibleError
    from fusedfolio._errors import InputError as InputError
    from fusedfolio._errors import LeverageWarning as LeverageWarning
    from fusedfolio.estimator._estimator import FusedLassoMultiPeriod as FusedLassoMultiPeriod
    from fusedfolio.evaluation._backtest import backtest as backtest
    from fusedfolio.evaluation._scoring import SCORERS as SCORERS
    from fusedfolio.evaluation._search import TauSearchCV as TauSearchCV
    from fusedfolio.evaluation._selection import paper_rule as paper_rule
    from fusedfolio.files._lists import read_groups as read_groups
    from fusedfolio.files._lists import read_holdings as read_holdings
    from fusedfolio.files._returns import read_prices as read_prices
    from fusedfolio.files._returns import read_returns as read_returns
    from fusedfolio.finance._orders import Orders as Orders
    from fusedfolio.finance._result import BacktestResult as BacktestResult
    from fusedfolio.finance._result import compare as compare
    from fusedfolio.finance._shrinkage import (
        ConstantCorrelationShrinkage as ConstantCorrelationShrinkage,
    )
    from fusedfolio.problem._covariances import FactorCovariance as FactorCovariance
    from fusedfolio.problem._limits import Limits as Limits
    from fusedfolio.problem._problem import Problem as Problem
    from fusedfolio.problem._solution import Solution as Solution
    from fusedfolio.reporting._plots import plot_backtest as plot_backtest
    from fusedfolio.reporting._plots import plot_holdings as plot_holdings
    from fusedfolio.reporting._plots import plot_tau_grid as plot_tau_grid
    from fusedfolio.reporting._plots import plot_trades as plot_trades
    from fusedfolio.reporting._plots import plot_wealth as plot_wealth
    from fusedfolio.solver._solver import SplitBregmanSolver as SplitBregmanSolver


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
