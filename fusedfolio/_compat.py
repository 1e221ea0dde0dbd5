"""Where the classes went that released pickles name by their modules of the time."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

# A released module: the names that pickles take from it, and what stands for them now.
_MOVED = {
    "estimator._labels": {"CarriedWeights": "data._labels.CarriedWeights"},
    "problem._allowances": {"Allowances": "problem._norm_limits.NormLimits"},
    "planning._floors": {"Benchmark": "request._benchmark.Benchmark"},
    "planning._flows": {"Flow": "request._flows.Flow", "Goal": "request._flows.Goal"},
    "finance": {},
    "finance._orders": {"Orders": "planning._orders.Orders"},
    "finance._plan": {"Plan": "estimator._stored.FirstPlan"},
    "finance._result": {"BacktestResult": "simulation._result.BacktestResult"},
    "finance._shrinkage": {
        name: f"forecast._shrinkage.{name}" for name in ("ConstantCorrelationShrinkage", "Shrunk")
    },
}


def register_moved_modules() -> None:
    """Stand in for the released modules. Nothing is imported until a pickle asks for it."""
    for old, homes in _MOVED.items():
        module = ModuleType(f"fusedfolio.{old}")
        vars(module).update(__path__=[], __getattr__=partial(_import_moved, homes))
        sys.modules[module.__name__] = module


def _import_moved(homes: dict[str, str], name: str) -> Any:
    if name not in homes:
        raise AttributeError(name)
    module, _, new_name = homes[name].rpartition(".")
    return getattr(import_module(f"fusedfolio.{module}"), new_name)
