"""What a plan rests on, and how far it is proven."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fusedfolio._errors import format_list, format_message
from fusedfolio.estimator import FusedLassoMultiPeriod, Named
from fusedfolio.forecast import LongRunMu, get_prior_years
from fusedfolio.planning import mu_estimator_of, read_goals, stated_flows
from fusedfolio.problem import Solution
from fusedfolio.reporting._calendar import Calendar
from fusedfolio.reporting._document import (
    Section,
    format_count,
    format_percent,
    format_rate,
    money_format,
)
from fusedfolio.reporting._schedules import Money, by_period, flow_in_words, goal_in_words
from fusedfolio.reporting._view import View

UNLIKELY_RETURN = 0.12  # a year

_MOST_NAMED = 50
_TRADES = {True: "buying and holding is no trade", False: "any change in the money held is a trade"}
VERDICTS = {
    "optimal": (
        "The plan is certified optimal: the program tested its own answer against the mathematical "
        "conditions for an optimum. That is no audit, and says nothing of whether the assumptions "
        "are right."
    ),
    "local": (
        "The plan is the best that was found under the limits on its holdings. It is certified "
        "optimal for its own assets, but another set may be better."
    ),
    "feasible": (
        "The plan is not certified optimal: the paper's Algorithm 1 stopped by its own rule, "
        "short of the optimum."
    ),
    "max_iter": (
        "The plan is NOT certified. The solver stopped early, and the plan may break its "
        "constraints."
    ),
}


def unlikely(assumed: float) -> str:
    return format_message(
        "A return of {} a year, the past's average, is unlikely to last. For the long-run "
        "forecast, set {mu_estimator=LongRunMu()}.",
        format_percent(assumed),
    )


def plans_from_history(model: FusedLassoMultiPeriod) -> bool:
    """From its averages, as they are or blended with the long run."""
    estimator = model.prior_estimator or mu_estimator_of(model)
    forecasts = model.moments == "forecast" and model.expected_returns is None
    return forecasts and (isinstance(estimator, LongRunMu) or not get_prior_years(estimator))


def plans_from_sample_mean(model: FusedLassoMultiPeriod) -> bool:
    blended = get_prior_years(model.prior_estimator or mu_estimator_of(model))
    return plans_from_history(model) and not blended


def certificate(solution: Solution, brief: bool) -> Section:
    facts = [
        ("Status", solution.status),
        ("Objective", f"{solution.objective:.10g}"),
        ("Worst breach of a constraint", f"{solution.violation:.1e} of that period's wealth"),
        ("Distance from optimality", f"{solution.kkt_residual:.1e}"),
        ("Iterations", f"{solution.n_iter:,}"),
    ]
    if solution.status == "local":
        facts.insert(2, ("Above the plan with any holdings", format_percent(solution.gap, 2)))
    return Section(
        "Check of the arithmetic", VERDICTS[solution.status], facts=facts, terse=not brief
    )


def assumptions(model: FusedLassoMultiPeriod, source: str, view: View | None) -> dict[str, str]:
    """The settings in words. Those that are off are left unsaid. A backtest has no `view`."""
    money = money_format(model.initial_wealth) if view is None else view.money
    calendar = view.calendar if view else Calendar("period" if model.period_length else "year")
    held = "in cash" if model.previous_weights is None else "with current holdings"
    goals = (goal_in_words(each, calendar, money) for each in read_goals(model.goals))
    aims = model.benchmark is not None and (model.floors is None or model.confidence)
    left_out, rules = model.left_out_ if view else {}, model.linear_constraints
    facts = {
        "Data": source,
        "Horizon": format_count(model.n_periods, calendar.period),
        "Starting wealth": f"{money(model.initial_wealth)}, {held}",
        **_flows(model, calendar, money),
        "Goals": format_list(goals, 6, "; "),
        "Floors": _floors(model, calendar, money),
        "Confidence": f"{format_rate(model.confidence)} at each date" if model.confidence else "",
        "Target": target_in_words(model) if aims else "",
        "Expected returns": _forecast(model),
        "Inflation": f"{format_rate(model.inflation)} a year" if model.inflation else "",
        "Fee": f"{format_rate(model.fee)} of wealth a year" if model.fee else "",
        "Cash": ""
        if model.cash_rate is None
        else f"earns {format_rate(model.cash_rate)} every year",
        **_least_shares(model),
        "Largest share": _bounds(model.max_weights),
        "Most holdings": str(model.cardinality or ""),
        "Least position": _bounds(model.threshold_long),
        "Group limits": "" if rules is None else "; ".join(np.atleast_1d(np.array(rules, str))),
        "Left out": format_list(
            (f"{asset} ({why})" for asset, why in left_out.items()), _MOST_NAMED
        ),
        "Not modelled": (
            f"taxes, separate accounts, {'changes in ' if model.inflation else ''}inflation, "
            f"{'commissions, ' if view else ''}the cost of borrowing, and market impact"
        ),
    }
    return {name: fact for name, fact in facts.items() if fact}


def penalties(model: FusedLassoMultiPeriod) -> dict[str, str]:
    return {
        "Penalties": f"τ1 = {_tau(model.tau1)} on holdings, τ2 = {_tau(model.tau2)} on trades",
        "Trades": _TRADES[bool(model.drift)],
    }


def _flows(model: FusedLassoMultiPeriod, calendar: Calendar, money: Money) -> dict[str, str]:
    if model.cash_flows is None:
        return {}
    if (flows := stated_flows(model.cash_flows)) is None:
        return {"Cash flows": f"{by_period(model.cash_flows, calendar, money)}, at its start"}
    facts = {
        title: "; ".join(
            flow_in_words(each, model.n_periods, calendar, money)
            for each in flows
            if sign * each.amount > 0
        )
        for title, sign in (("Paid in", 1), ("Taken out", -1))
    }
    timing = f"A sum is paid at the start of its {calendar.period}."
    if any(each.every for each in flows):
        timing += " Payments through it earn a return for the part that is left, on average."
    return facts | {"Timing": timing}


def _least_shares(model: FusedLassoMultiPeriod) -> dict[str, str]:
    if model.min_weights is not None and pd.Series(model.min_weights, dtype=float).any():
        return {"Least share": _bounds(model.min_weights)}
    return {"Short sales": "allowed" if model.min_weights is None else "none"}


def _tau(tau: Any) -> str:
    values = pd.Series(tau, dtype=float)
    return f"{values.min():g}" if values.nunique() == 1 else f"{values.min():g} to {values.max():g}"


def _forecast(model: FusedLassoMultiPeriod) -> str:
    if model.expected_returns is not None:
        return "your own; risk comes from the history"
    if model.moments == "hindsight":
        return "each period's own, with hindsight"
    if isinstance(mu_estimator_of(model), LongRunMu):
        return "the history's averages, blended with what such risks have paid in the long run"
    if get_prior_years(own := model.prior_estimator or model.mu_estimator):
        return f"by {own.name if isinstance(own, Named) else type(own).__name__}"
    return (
        "the history's averages, which are a poor forecast, and too high if the data hold only "
        "survivors"
    )


def _floors(model: FusedLassoMultiPeriod, calendar: Calendar, money: Money) -> str:
    if model.floors is not None:
        return by_period(model.floors, calendar, money)
    return f"{format_rate(model.capital_floor)} of the money paid in" if model.capital_floor else ""


def target_in_words(model: FusedLassoMultiPeriod) -> str:
    if not isinstance(model.benchmark, str):
        calendar = Calendar("period" if model.period_length else "year")
        return f"a return of {by_period(model.benchmark, calendar, format_percent)}"
    even = "an even split of all the assets (1/n)"
    return f"the growth of {'the index' if model.benchmark == 'index' else even}"


def _bounds(bounds: Any) -> str:
    if bounds is None:
        return ""
    if isinstance(bounds, Real):
        return f"{format_percent(float(bounds))} in every asset"
    shares = pd.Series(bounds, dtype=float)
    usual = shares.mode().iloc[0]
    odd = [f"{asset} {format_percent(share)}" for asset, share in shares[shares != usual].items()]
    rest = format_percent(usual) if np.isfinite(usual) else "none"
    return ", ".join([*odd, f"otherwise {rest}"]) if odd else rest
