"""An estimator's plans, from least risk to most return."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from fusedfolio._errors import suppress_warnings
from fusedfolio._validation import Array, check_count, invalid_parameter
from fusedfolio.confidence import most_growth
from fusedfolio.data import History, check_requested, read_history
from fusedfolio.estimator import (
    FusedLassoMultiPeriod,
    MultiPeriodMeanVariance,
    checks_returns,
    get_plan,
)
from fusedfolio.planning import NEGLIGIBLE, label_hindsight

_AVERSIONS = (1e3, 0.1)


def frontier(
    estimator: FusedLassoMultiPeriod | MultiPeriodMeanVariance,
    X: Any,
    size: int = 20,
    **params: Any,
) -> pd.DataFrame:
    """A table of plans, with all of the estimator's costs and limits, as its forecast sees them.

    Parameters
    ----------
    estimator : FusedLassoMultiPeriod or MultiPeriodMeanVariance
        For the first, `benchmark` varies up to the best asset's return, in place of any `floors`.
        For the second, `risk_aversion` does. It is left as it is.
    X : DataFrame or array
        Simple returns, a row per date.
    size : int, default 20
        How many plans.
    **params
        Metadata for the inner estimators.

    Returns
    -------
    DataFrame
        A row per plan: the parameter's value, and the first period's yearly `return` and
        `volatility`, `holdings`, `turnover`, `status`, and `weights` as a Series.
    """
    if not isinstance(estimator, FusedLassoMultiPeriod | MultiPeriodMeanVariance):
        raise invalid_parameter("estimator", f"must be one of fusedfolio's two, not {estimator!r}.")
    model, size = (
        clone(estimator).set_params(fallback=None, raise_on_failure=True),
        check_count(size, "size", 2),
    )
    check_requested(model, params)
    history = read_history(X, None, checks_returns(model), params)  # so that all share one forecast
    with suppress_warnings():
        if isinstance(model, MultiPeriodMeanVariance):
            name, values = "risk_aversion", np.geomspace(*_AVERSIONS, size)
        else:
            name, values = (
                "benchmark",
                _targets(model.set_params(benchmark=None, floors=None), history, size),
            )
        rows = [
            {name: value} | _figures(model.set_params(**{name: value}).fit(history))
            for value in values.tolist()
        ]
    hindsight = getattr(model, "moments", "") == "hindsight"
    return pd.DataFrame(rows).rename_axis(label_hindsight("plan", hindsight))


def _targets(model: FusedLassoMultiPeriod, history: History, size: int) -> Array:
    problem = model.fit(history).problem_
    least = problem.returns[0] @ model.weights_[get_plan(model).forecast.offered]
    most = np.minimum(most_growth(problem) - 1, problem.returns.max(axis=1)).min()
    return np.linspace(min(least, most), most, size)


def _figures(model: FusedLassoMultiPeriod | MultiPeriodMeanVariance) -> dict[str, Any]:
    wealth = model.plan_.iloc[0].sum() if isinstance(model, FusedLassoMultiPeriod) else 1.0
    return {
        "return": model.returns_.iloc[0],
        "volatility": model.volatility_.iloc[0],
        "holdings": np.count_nonzero(np.abs(model.weights_) > NEGLIGIBLE),
        "turnover": model.trades_.iloc[0].abs().sum() / wealth,
        "status": model.solution_.status,
        "weights": pd.Series(model.weights_, model.plan_.columns),
    }
