"""Looking inside pipelines and searches, and making variants of what is there."""

from collections.abc import Iterable
from typing import Any

from skfolio.optimization import BaseOptimization
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection._search import BaseSearchCV
from sklearn.pipeline import Pipeline

from fusedfolio._errors import InputError
from fusedfolio._validation import check_optional_count, invalid_parameter
from fusedfolio.data import Clock, History, add_safe_assets, resolve_rows_per_year, wrap_assumptions
from fusedfolio.estimator._estimator import FusedLassoMultiPeriod
from fusedfolio.estimator._optimiser import Optimiser
from fusedfolio.estimator._planner import Planner
from fusedfolio.fitting import Fit
from fusedfolio.planning import Plan, TradingPlan
from fusedfolio.request import Request

Estimator = BaseOptimization | Pipeline  # a Pipeline ends in an optimiser


def unpack_pipeline(estimator: Estimator) -> tuple[list[BaseEstimator], BaseOptimization]:
    """Return a pipeline's earlier steps, however nested, and its optimiser."""
    steps = []
    while isinstance(estimator, Pipeline):
        *earlier, (_, estimator) = estimator.steps
        steps += [step for _, step in earlier if step not in (None, "passthrough")]
    return steps, estimator


def get_final_step(estimator: Estimator) -> BaseOptimization:
    return unpack_pipeline(estimator)[1]


def find_own_estimator(estimator: Estimator, fitted: bool = False) -> Planner | None:
    """Return the estimator of either of our classes inside pipelines and searches, if any."""
    last = get_final_step(estimator)
    if isinstance(last, Planner):
        return last
    inner = getattr(last, "best_estimator_" if fitted else "estimator", None)
    is_search = isinstance(last, Optimiser | BaseSearchCV)
    return find_own_estimator(inner, fitted) if is_search and inner is not None else None


def find_planner(estimator: Estimator, fitted: bool = False) -> FusedLassoMultiPeriod | None:
    """Return the `FusedLassoMultiPeriod` inside pipelines and searches, if any."""
    ours = find_own_estimator(estimator, fitted)
    return ours if isinstance(ours, FusedLassoMultiPeriod) else None


def get_fitted_planner(estimator: Estimator) -> FusedLassoMultiPeriod:
    planner = find_planner(estimator, fitted=True)
    if planner is None:
        raise InputError(
            "Give a fitted FusedLassoMultiPeriod, or a Pipeline or search that ends in one."
        )
    return planner


def get_plan(estimator: Estimator) -> Plan:
    """Return the plan that a fitted estimator, pipeline or search arrived at."""
    return get_fitted_planner(estimator)._get_plan()


def as_fit(estimator: Estimator) -> Fit:
    """Return the fit that an estimator, a pipeline or a search arrived at."""
    return get_fitted_planner(estimator)._as_fit()


def list_missing_signals(estimator: Estimator) -> tuple[str, ...]:
    """Return the assets that had no dated forecast, if one of our estimators made a plan."""
    plan = getattr(find_own_estimator(estimator, fitted=True), "_plan_", None)
    return () if plan is None else plan.forecast.no_signal


def get_any_plan(estimator: Estimator) -> Plan | TradingPlan:
    """Return the plan of a fitted estimator of either class, alone or in a pipeline or search."""
    ours = find_own_estimator(estimator, fitted=True)
    if ours is None:
        raise InputError(
            "Give a fitted FusedLassoMultiPeriod or MultiPeriodMeanVariance, or a Pipeline or "
            "search that ends in one."
        )
    return ours._get_plan()


def read_beside_plan(planner: FusedLassoMultiPeriod, X: Any) -> tuple[Plan, History]:
    """Return a fitted plan over the columns of X, and those rows with its safe assets."""
    plan, history = planner._read_beside_plan(wrap_assumptions(X), None)
    return plan.align(history), history


def check_optimiser(estimator: Estimator) -> None:
    """Refuse an estimator whose last step is no skfolio optimiser."""
    if isinstance(estimator, BaseSearchCV):
        estimator = estimator.estimator
    if not isinstance(get_final_step(estimator), BaseOptimization):
        raise invalid_parameter(
            "estimator",
            f"must be a skfolio optimiser, or a Pipeline that ends in one, not {estimator!r}.",
        )


def make_variant(estimator: Estimator, parameters: dict[str, Any]) -> Estimator:
    """Return a copy with other parameters. A new τ skips `clone`, which is as slow as a fit."""
    if type(estimator) is FusedLassoMultiPeriod and set(parameters) <= {"tau1", "tau2"}:
        other = object.__new__(FusedLassoMultiPeriod)
        vars(other).update(vars(estimator) | parameters)
        return other
    return clone(estimator).set_params(**clone(parameters, safe=False))


def allow_best_effort(estimator: Any) -> None:
    """Set `on_infeasible="best_effort"` on every planner in an estimator, which must be a copy."""
    if isinstance(estimator, Planner):
        estimator.on_infeasible = "best_effort"
    parts: Iterable[Any] = ()
    if isinstance(estimator, BaseEstimator):
        parts = estimator.get_params(deep=False).values()
    elif isinstance(estimator, list | tuple):
        parts = estimator
    elif isinstance(estimator, dict):
        parts = estimator.values()
    for part in parts:
        allow_best_effort(part)


def checks_returns(estimator: Estimator) -> bool:
    """Tell whether the estimator refuses data that do not look like returns."""
    planner = find_own_estimator(estimator)
    return planner is None or planner._checks_returns()


def find_rows_per_year(
    estimator: Estimator | None, history: History, given: int | None = None
) -> int:
    """Return the rows per year: as given, else from the dates, else from the estimator."""
    ours = None if estimator is None else find_own_estimator(estimator)
    own = None if ours is None else ours.rows_per_year
    if isinstance(ours, FusedLassoMultiPeriod):
        own = own or ours.period_length
    return resolve_rows_per_year(
        history,
        check_optional_count(given, "rows_per_year"),
        check_optional_count(own, "rows_per_year"),
    )


def read_clock(
    estimator: Estimator | None, history: History, first_rows: History, given: int | None = None
) -> Clock:
    """Return the clock of a walk through a history, whose year is counted from its first rows."""
    return Clock.read(history, find_rows_per_year(estimator, first_rows, given), given is not None)


def add_safe_assets_of(
    estimator: Estimator | None, history: History, rows_per_year: int
) -> History:
    """Return the history with the Cash and the Linked that the estimator offers."""
    planner = None if estimator is None else find_planner(estimator)
    return (
        history
        if planner is None
        else add_safe_assets(history, planner._get_safe_rates(), rows_per_year)
    )


def resolve(estimator: Planner, history: History, rows_per_year: int | None = None) -> Request:
    """Return the request that one of our estimators makes for these assets, without fitting it."""
    return estimator._resolve(history, rows_per_year)


def get_fitted_parameters(model: Planner) -> dict[str, Any]:
    """Return the parameters as they were spelled at the fit, whatever has been set since."""
    return model._given_


def clone_as_fitted(model: FusedLassoMultiPeriod) -> FusedLassoMultiPeriod:
    """Return an unfitted copy with the parameters of the fit, whatever has been set since."""
    return model._clone_as_fitted()
