"""Several plans in the same scenarios, the present mix among them."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from fusedfolio._errors import format_message, suppress_warnings
from fusedfolio._validation import check_count, draw_seed, invalid_parameter, make_generator
from fusedfolio.data import History
from fusedfolio.estimator import (
    Estimator,
    FusedLassoMultiPeriod,
    clone_as_fitted,
    get_fitted_planner,
    get_plan,
    read_beside_plan,
)
from fusedfolio.fitting import express_present_mix
from fusedfolio.planning import Plan, find_tightest_need, make_forecast, sum_trades_today
from fusedfolio.request import Request
from fusedfolio.simulation import Outcomes, follow_paths, make_scenarios, measure_needs

_USUAL_CONFIDENCE = 0.9  # of the drawdown, if no plan has a confidence
_FORECAST = ("mu_estimator", "covariance_estimator", "prior_estimator", "assumptions")


def compare_plans(
    plans: Mapping[str, Estimator], X: Any, n_paths: int = 10_000, random_state: Any = 0
) -> pd.DataFrame:
    """Follow fitted plans through the same scenarios, and return a row for each.

    The returns are drawn round one forecast: that of the first plan with a `confidence`, or else of
    the first plan. Each plan keeps its own flows, horizon, inflation and rates.

    Parameters
    ----------
    plans : dict of FusedLassoMultiPeriod
        By title, such as `{"now": keep_mix(model, X), "proposed": model}`.
    X : DataFrame, array or Assumptions
        The returns to draw from, with the assets of all the plans.
    n_paths : int, default 10,000
        How many scenarios are drawn.
    random_state : int, Generator or RandomState, default 0
        The seed. With the same one, `simulate` draws the same scenarios.

    Returns
    -------
    DataFrame
        `chance` is that of the tightest goal, floor or withdrawal, leaving aside those with a lower
        confidence of their own. `real_median` and `real_q05` are of the last wealth, in today's
        money. `max_drawdown` is the fall within the worst year that is passed as rarely as the
        confidence allows, by default one time in ten. `traded` is the money bought and sold now.
    """
    if not isinstance(plans, Mapping) or not plans:
        raise invalid_parameter("plans", 'must be fitted plans by title, as {"now": model}.')
    n_paths = check_count(n_paths, "n_paths")
    seed = random_state if isinstance(random_state, Integral) else draw_seed(random_state)
    read = [read_beside_plan(get_fitted_planner(model), X) for model in plans.values()]
    requests = [plan.request for plan, _ in read]
    reference = next((each for each in requests if each.confidence), requests[0])
    rows = []
    for plan, history in read:
        drawn_for = _borrow_forecast(plan, reference, history)
        scenarios = make_scenarios(drawn_for, history, "auto", n_paths, None, make_generator(seed))
        outcomes = follow_paths(plan, scenarios, with_details=True)
        rows.append(_summarise(plan, outcomes, reference.confidence or _USUAL_CONFIDENCE))
    is_hindsight = any(each.hindsight for each in requests)
    title = "plan (hindsight)" if is_hindsight else "plan"
    return pd.DataFrame(rows, pd.Index(list(plans), name=title))


def keep_mix(model: Estimator, X: Any, y: Any = None, **params: Any) -> FusedLassoMultiPeriod:
    """Return the plan that rebalances to the present mix, with a fitted plan's flows and goals.

    Parameters
    ----------
    model : FusedLassoMultiPeriod
        Fitted, with `previous_weights`. Its limits and its risk profile are left aside.
    X : DataFrame, array or Assumptions
        As for its fit.
    y : Series or array, optional
        The index's returns.
    **params
        Metadata for the inner estimators.

    Returns
    -------
    FusedLassoMultiPeriod
        A fitted copy, with the mix as its `fixed_weights`. It is not refused if it falls short.
    """
    planner = get_fitted_planner(model)
    changes = express_present_mix(get_plan(planner))
    kept = clone_as_fitted(planner)
    vars(kept).update(changes)
    with suppress_warnings():
        return kept.fit(X, y, **params)


def _borrow_forecast(plan: Plan, reference: Request, history: History) -> Plan:
    """Return a plan with the forecast that another request asks for, to draw scenarios from."""
    own = plan.request
    borrowed = {name: getattr(reference.forecast_config, name) for name in _FORECAST}
    if history.assumptions is not None:
        borrowed["assumptions"] = history.assumptions
    if own is reference and borrowed["assumptions"] == own.forecast_config.assumptions:
        return plan
    if reference.views is not None and reference.views.by_period:
        is_alike = own.calendar.n_periods == reference.calendar.n_periods
        if not is_alike:
            complaint = "go by period, so all plans must have the same {n_periods}."
            raise invalid_parameter("expected_returns", format_message(complaint))
    request = replace(
        own,
        forecast_config=replace(own.forecast_config, **borrowed),
        views=reference.views,
        economy_role=reference.economy_role,
    )
    return replace(plan, request=request, forecast=make_forecast(request, history))


def _summarise(plan: Plan, outcomes: Outcomes, confidence: float) -> dict[str, float]:
    """Return one plan's row of the comparison."""
    tightest = find_tightest_need(measure_needs(outcomes), plan.request.confidence)
    median, low = np.quantile(outcomes.wealth[-1] / outcomes.price_index[-1], [0.5, 0.05])
    falls = pd.DataFrame(outcomes.drawdown).groupby(np.ceil(outcomes.years - 1e-6)).max()
    return {
        "chance": 1.0 if tightest is None else tightest.chance,
        "real_median": median,
        "real_q05": low,
        "max_drawdown": np.quantile(falls, confidence, axis=1).max(),
        "traded": sum_trades_today(plan),
    }
