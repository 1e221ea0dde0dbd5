"""Where the classes went that released pickles name by their modules of the time."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

# A released module: the names that pickles take from it, and the module that has them now.
_MOVED = {
    "estimator._labels": {"CarriedWeights": "data._labels"},
    "finance": {},
    "finance._orders": {"Orders": "planning._orders"},
    "finance._plan": {"Plan": "planning._plan"},
    "finance._result": {"BacktestResult": "simulation._result"},
    "finance._shrinkage": dict.fromkeys(
        ("ConstantCorrelationShrinkage", "Shrunk"), "forecast._shrinkage"
    ),
}


def register_moved_modules() -> None:
    """Stand in for the released modules. Nothing is imported until a pickle asks for it."""
    for old, homes in _MOVED.items():
        module = ModuleType(f"fusedfolio.{old}")
        vars(module).update(__path__=[], __getattr__=partial(_moved, homes))
        sys.modules[module.__name__] = module


def _moved(homes: dict[str, str], name: str) -> Any:
    if name not in homes:
        raise AttributeError(name)
    return getattr(import_module(f"fusedfolio.{homes[name]}"), name)
