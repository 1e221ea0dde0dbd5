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
    pass  # IMPORTS


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
