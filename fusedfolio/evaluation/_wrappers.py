"""Looking inside pipelines and searches, and making variants of what is there."""

import copy
from typing import Any

import pandas as pd
from skfolio.optimization import BaseOptimization
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from fusedfolio._errors import InputError
from fusedfolio.data import named_items
from fusedfolio.estimator import FusedLassoMultiPeriod, Optimiser


def final_step(estimator: Any) -> Any:
    while isinstance(estimator, Pipeline):
        estimator = estimator.steps[-1][1]
    return estimator


def planner_in(estimator: Any, fitted: bool = False) -> FusedLassoMultiPeriod | None:
    """Our estimator, wherever it is inside pipelines and searches."""
    last = final_step(estimator)
    if isinstance(last, FusedLassoMultiPeriod):
        return last
    inner = getattr(last, "best_estimator_" if fitted else "estimator", None)
    return planner_in(inner, fitted) if isinstance(last, Optimiser) and inner is not None else None


def check_optimiser(estimator: Any) -> None:
    if not isinstance(final_step(estimator), BaseOptimization):
        raise InputError(
            "estimator must be a skfolio optimiser, or a Pipeline that ends in one, not "
            f"{estimator!r}."
        )


def variant(estimator: Any, parameters: dict[str, Any]) -> Any:
    """An estimator with other parameters. Cloning ours would take as long as fitting it."""
    if type(estimator) is FusedLassoMultiPeriod and set(parameters) <= {"tau1", "tau2"}:
        estimator = copy.copy(estimator)
        vars(estimator).update(parameters)
        return estimator
    return clone(estimator).set_params(**clone(parameters, safe=False))


def with_text_keys(optimiser: Any) -> Any:
    """Fits see the assets' names as text, so parameters keyed by other labels must follow."""
    for name, value in optimiser.get_params(deep=False).items():
        if isinstance(value, dict | pd.Series) and not isinstance(optimiser, Optimiser):
            setattr(optimiser, name, named_items(value, name))
    return optimiser


def checks_returns(estimator: Any) -> bool:
    planner = planner_in(estimator)
    return planner is None or planner._checks_returns()
