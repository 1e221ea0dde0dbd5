"""What a plan rests on, and how far it is proven."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fusedfolio._errors import listing, phrase
from fusedfolio.data import period_called
from fusedfolio.estimator import FusedLassoMultiPeriod, plan_of
from fusedfolio.forecast import LongRunMu, prior_years
from fusedfolio.planning import Plan, mu_estimator_of
from fusedfolio.problem import Solution
from fusedfolio.reporting._document import Section, counted, level, money_format, percent

UNLIKELY_RETURN = 0.12  # a year

_MOST_NAMED = 50
_TRADES = {True: "buying and holding is no trade", False: "any change in the money held is a trade"}
_VERDICTS = {
    "optimal": "The plan is certified optimal for these assumptions, by an independent check.",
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


def period_name(plan: Plan) -> str:
    return period_called(plan.rows_per_year, plan.period_length)


def unlikely(assumed: float) -> str:
    return phrase(
        "A return of {} a year, the past's average, is unlikely to last. For the long-run "
        "forecast, set {mu_estimator=LongRunMu()}.",
        percent(assumed),
    )


def plans_from_sample_mean(model: FusedLassoMultiPeriod) -> bool:
    forecasts = model.moments == "forecast" and model.expected_returns is None
    return forecasts and not prior_years(model.prior_estimator or mu_estimator_of(model))


def certificate(solution: Solution) -> Section:
    facts = [
        ("Status", solution.status),
        ("Objective", f"{solution.objective:.10g}"),
        ("Worst breach of a constraint", f"{solution.violation:.1e} of that period's wealth"),
        ("Distance from optimality", f"{solution.kkt_residual:.1e}"),
        ("Iterations", f"{solution.n_iter:,}"),
    ]
    if solution.status == "local":
        facts.insert(2, ("Above the plan with any holdings", percent(solution.gap, 2)))
    return Section("Certificate", _VERDICTS[solution.status], facts=facts)


def assumptions(model: FusedLassoMultiPeriod, source: str, fitted: bool = True) -> dict[str, str]:
    """The settings in words. Those that are off are left unsaid."""
    money, flows, rules = (
        money_format(model.initial_wealth),
        model.cash_flows,
        model.linear_constraints,
    )
    length = plan_of(model).period_length if fitted else model.period_length
    period = counted(length, "row") if length else "a year"
    held = "in cash" if model.previous_weights is None else "with current holdings"
    left_out = model.left_out_ if fitted else {}
    facts = {
        "Data": source,
        "Horizon": f"{counted(model.n_periods, 'period')} of {period}",
        "Expected returns": _forecast(model),
        "Floors": _floors(model, money),
        "Target": f"the growth of {_benchmark(model)}"
        if model.confidence and model.benchmark is not None
        else "",
        "Penalties": f"τ1 = {_tau(model.tau1)} on holdings, τ2 = {_tau(model.tau2)} on trades",
        "Trades": _TRADES[bool(model.drift)],
        "Starting wealth": f"{money(model.initial_wealth)}, {held}",
        "Cash flows": "" if flows is None else f"{_each(flows, money)}, at its start",
        "Least share": _bounds(model.min_weights) or "none: short sales are allowed",
        "Largest share": _bounds(model.max_weights),
        "Most holdings": str(model.cardinality or ""),
        "Least position": _bounds(model.threshold_long),
        "Group limits": "" if rules is None else "; ".join(np.atleast_1d(np.array(rules, str))),
        "Left out": listing((f"{asset} ({why})" for asset, why in left_out.items()), _MOST_NAMED),
        "Not modelled": "taxes, inflation, the cost of borrowing, and market impact",
    }
    return {name: fact for name, fact in facts.items() if fact}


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
    if prior_years(own := model.prior_estimator or model.mu_estimator):
        return f"by {type(own).__name__}"
    return (
        "the history's averages, which are a poor forecast, and too high if the data hold only "
        "survivors"
    )


def _floors(model: FusedLassoMultiPeriod, money: Callable[[float], str]) -> str:
    capital = f"{percent(model.capital_floor, 0)} of the money paid in"
    own = capital if model.floors is None else _each(model.floors, money)
    if model.confidence:
        return f"{own}, and the next withdrawal, at a confidence of {level(model.confidence)}"
    if model.floors is not None or model.benchmark is None:
        return own
    return f"the expected wealth of {_benchmark(model)}, and at least {capital}"


def _benchmark(model: FusedLassoMultiPeriod) -> str:
    if isinstance(model.benchmark, str):
        return "the index" if model.benchmark == "index" else "an even split (1/n)"
    return f"a return of {_each(model.benchmark, percent)}"


def _each(schedule: Any, form: Callable[[float], str]) -> str:
    if np.ndim(schedule) == 0:
        return f"{form(schedule)} in every period"
    return f"{'; '.join(map(form, schedule))}, one per period"


def _bounds(bounds: Any) -> str:
    if bounds is None:
        return ""
    if isinstance(bounds, Real):
        return f"{percent(float(bounds))} in every asset"
    shares = pd.Series(bounds, dtype=float)
    usual = shares.mode().iloc[0]
    odd = [f"{asset} {percent(share)}" for asset, share in shares[shares != usual].items()]
    rest = percent(usual) if np.isfinite(usual) else "none"
    return ", ".join([*odd, f"otherwise {rest}"]) if odd else rest
