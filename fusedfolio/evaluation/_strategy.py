"""Any skfolio optimiser or Pipeline as a strategy: past rows and holdings in, weights out."""

from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from fusedfolio._errors import InfeasibleError, InputError, ShortHistoryError, listing, quietly
from fusedfolio._validation import Array
from fusedfolio.data import NAME_REMEDY, History, complete, exclusions, quoted_rows, read_history
from fusedfolio.estimator import FusedLassoMultiPeriod, Optimiser
from fusedfolio.evaluation._wrappers import final_step, planner_in, with_text_keys
from fusedfolio.planning import Plan, fit_plan
from fusedfolio.problem import Solution


class Decision(NamedTuple):
    """Over all the columns of the rows given."""

    weights: Array
    plan: Plan | None = None
    solution: Solution | None = None
    metrics: dict[str, float] | None = None
    chosen: dict[str, Any] | None = None  # by a search
    fallen_back: str | None = None  # the error after which a fallback gave these weights


def complete_rows(past: History, offered: Array) -> History:
    """The offered columns with their holes filled, for estimators that take no NaN."""
    rows = past.take(np.flatnonzero(quoted_rows(past.values)))
    if not offered.any():
        raise ShortHistoryError(f"No asset has enough history in these {len(rows.values)} rows.")
    return History(complete(rows.values[:, offered]), rows.rows, rows.assets[offered], True, rows.y)


def eligible(past: History, min_history: int | None, year: int) -> Array:
    """Marks the assets that can be held after these rows."""
    if (key := ("eligible", min_history, year)) not in past.cache:
        marks = past.cache[key] = np.ones(len(past.assets), bool)
        try:
            left_out = exclusions(past.values[quoted_rows(past.values)], min_history, year)
            marks[list(left_out)] = False
        except ShortHistoryError:
            marks[:] = False
    return past.cache[key]


def decide(
    estimator: Any, past: History, offered: Array, warm_start: Solution | None = None
) -> Decision:
    """Fit a copy of the estimator. Ours see every column, others only the offered, filled in."""
    last, rows = final_step(estimator), past
    if not isinstance(estimator, Optimiser):
        rows = _prepared(estimator, past, offered)
    if type(last) is FusedLassoMultiPeriod and last.fallback is None:
        fit = fit_plan(last, rows, warm_start)
        decision = Decision(fit.plan.shares(0), fit.plan, fit.solution, fit.metrics)
    else:
        with quietly():
            decision = _decision_of(with_text_keys(clone(last)).fit(rows.frame(), rows.y), rows)
    if decision.solution is not None and decision.solution.status == "max_iter":
        raise RuntimeError("The solver could not certify the plan.")
    if rows is past:
        return decision
    columns, weights = pd.Index(past.names).get_indexer(rows.names), np.zeros(len(past.assets))
    weights[columns] = decision.weights
    plan = decision.plan and decision.plan.moved_to(columns, len(weights))
    return decision._replace(weights=weights, plan=plan)


def _decision_of(fitted: Any, rows: History) -> Decision:
    if fitted.weights_ is None:
        raise RuntimeError(fitted.error_)
    if np.shape(fitted.weights_) != (len(rows.assets),):
        raise InputError(
            f"{type(fitted).__name__} must give one weight per asset, as a 1-D weights_."
        )
    if not np.isfinite(fitted.weights_).all():
        raise RuntimeError("The weights are not finite.")
    decision = Decision(
        np.asarray(fitted.weights_, float),
        chosen=getattr(fitted, "best_params_", None),
        fallen_back=fitted.fallback_chain_[0][1] if getattr(fitted, "fallback_", None) else None,
    )
    planner = planner_in(fitted, fitted=True)
    if planner is None or not hasattr(planner, "plan_"):
        return decision
    return decision._replace(
        plan=planner._plan_among(rows), solution=planner.solution_, metrics=planner.metrics_
    )


def _prepared(estimator: Any, past: History, offered: Array) -> History:
    """The offered columns, filled and passed through a pipeline's steps; kept for reuse."""
    steps = []
    while isinstance(estimator, Pipeline):
        *earlier, (_, estimator) = estimator.steps
        steps += [step for _, step in earlier if step not in (None, "passthrough")]
    if (key := ("prepared", offered.tobytes(), joblib.hash(steps))) not in past.cache:
        rows = complete_rows(past, offered)
        X = rows.frame()
        with config_context(transform_output="pandas"):
            for step in steps:
                X = clone(step).fit_transform(X, rows.y)
        if not isinstance(X, pd.DataFrame) or not set(X.columns) <= set(past.names):
            raise InputError(
                f"The Pipeline's steps ({listing(steps)}) lose the assets' names. {NAME_REMEDY}"
            )
        past.cache[key] = read_history(
            X, rows.y if len(X) == len(rows.values) else None, check=False
        )
    return past.cache[key]


def _is_mistake(error: Exception) -> bool:
    """Whether a fit failed by its configuration, so that no other window would do better."""
    return isinstance(error, InputError | TypeError) and not isinstance(error, ShortHistoryError)


def nothing_succeeded(error: Exception) -> Exception:
    message = f"No fit succeeded. The first failed with: {error}"
    if isinstance(error, InfeasibleError):
        return InfeasibleError(message, error.period, error.rule, error.required, error.reachable)
    return ShortHistoryError(message)


def attempt(
    estimator: Any, past: History, offered: Array, warm_start: Solution | None = None
) -> Decision | Exception:
    """A decision, or the error of a fit that failed on these rows."""
    try:
        return decide(estimator, past, offered, warm_start)
    except Exception as error:
        if _is_mistake(error):
            raise
        return error
