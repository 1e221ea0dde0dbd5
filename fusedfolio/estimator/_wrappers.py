"""Looking inside pipelines and searches, and making variants of what is there."""

from typing import Any

from skfolio.optimization import BaseOptimization
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection._search import BaseSearchCV
from sklearn.pipeline import Pipeline

from fusedfolio._errors import InputError
from fusedfolio._validation import optional_count, wrong
from fusedfolio.data import History, with_cash, year_of
from fusedfolio.estimator._estimator import FusedLassoMultiPeriod
from fusedfolio.estimator._optimiser import Optimiser
from fusedfolio.estimator._planner import Planner
from fusedfolio.planning import Plan

Estimator = BaseOptimization | Pipeline  # a Pipeline ends in an optimiser


def unpacked(estimator: Estimator) -> tuple[list[BaseEstimator], BaseOptimization]:
    """A pipeline's earlier steps, however nested, and its optimiser."""
    steps = []
    while isinstance(estimator, Pipeline):
        *earlier, (_, estimator) = estimator.steps
        steps += [step for _, step in earlier if step not in (None, "passthrough")]
    return steps, estimator


def final_step(estimator: Estimator) -> BaseOptimization:
    return unpacked(estimator)[1]


def ours_in(estimator: Estimator, fitted: bool = False) -> Planner | None:
    """Either of our estimators, wherever it is inside pipelines and searches."""
    last = final_step(estimator)
    if isinstance(last, Planner):
        return last
    inner = getattr(last, "best_estimator_" if fitted else "estimator", None)
    is_search = isinstance(last, Optimiser | BaseSearchCV)
    return ours_in(inner, fitted) if is_search and inner is not None else None


def planner_in(estimator: Estimator, fitted: bool = False) -> FusedLassoMultiPeriod | None:
    ours = ours_in(estimator, fitted)
    return ours if isinstance(ours, FusedLassoMultiPeriod) else None


def fitted_planner(estimator: Estimator) -> FusedLassoMultiPeriod:
    if (planner := planner_in(estimator, fitted=True)) is None:
        raise InputError(
            "Give a fitted FusedLassoMultiPeriod, or a Pipeline or search that ends in one."
        )
    return planner


def plan_of(estimator: Estimator) -> Plan:
    """The plan that a fitted estimator, pipeline or search arrived at."""
    return fitted_planner(estimator)._fitted_plan()


def check_optimiser(estimator: Estimator) -> None:
    if isinstance(estimator, BaseSearchCV):
        estimator = estimator.estimator
    if not isinstance(final_step(estimator), BaseOptimization):
        raise wrong(
            "estimator",
            f"must be a skfolio optimiser, or a Pipeline that ends in one, not {estimator!r}.",
        )


def variant(estimator: Estimator, parameters: dict[str, Any]) -> Estimator:
    """An estimator with other parameters. Cloning ours would take as long as fitting it."""
    if type(estimator) is FusedLassoMultiPeriod and set(parameters) <= {"tau1", "tau2"}:
        other = object.__new__(FusedLassoMultiPeriod)
        vars(other).update(vars(estimator) | parameters)
        return other
    return clone(estimator).set_params(**clone(parameters, safe=False))


def checks_returns(estimator: Estimator) -> bool:
    planner = ours_in(estimator)
    return planner is None or planner._checks_returns()


def rows_in_a_year(estimator: Estimator | None, history: History, given: int | None = None) -> int:
    """As given, else from the dates, else from the estimator."""
    ours = None if estimator is None else ours_in(estimator)
    own = None if ours is None else ours.rows_per_year
    if isinstance(ours, FusedLassoMultiPeriod):
        own = own or ours.period_length
    return year_of(
        history, optional_count(given, "rows_per_year"), optional_count(own, "rows_per_year")
    )


def with_cash_of(estimator: Estimator | None, history: History, year: int) -> History:
    """With the Cash that the estimator offers, if it does."""
    planner = None if estimator is None else planner_in(estimator)
    return history if planner is None else with_cash(history, planner.cash_rate, year)
