"""What a plan rests on, and how far it is proven."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fusedfolio._errors import listing
from fusedfolio.estimator import FusedLassoMultiPeriod, plan_of
from fusedfolio.planning import Plan
from fusedfolio.problem import Solution
from fusedfolio.reporting._document import Section, counted, money_format, percent

_VERDICTS = {
    "optimal": "The plan is certified optimal for these assumptions, by an independent check.",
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
    names = {1: "year", 2: "half-year", 4: "quarter", 12: "month", 52: "week"}
    return names.get(plan.rows_per_year / plan.period_length, "period")  # type: ignore[call-overload]


def certificate(solution: Solution) -> Section:
    facts = [
        ("Status", solution.status),
        ("Objective", f"{solution.objective:.10g}"),
        ("Worst breach of a constraint", f"{solution.violation:.1e} of that period's wealth"),
        ("Distance from optimality", f"{solution.kkt_residual:.1e}"),
        ("Iterations", f"{solution.n_iter:,}"),
    ]
    return Section("Certificate", _VERDICTS[solution.status], facts=facts)


def assumptions(
    model: FusedLassoMultiPeriod, source: str, fitted: bool = True
) -> list[tuple[str, str]]:
    """The settings in words. Those that are off are left unsaid."""
    money = money_format(model.initial_wealth)
    length = plan_of(model).period_length if fitted else model.period_length
    facts = {
        "Data": source,
        "Horizon": (
            f"{counted(model.n_periods, 'period')} of "
            f"{counted(length, 'row') if length else 'a year'}"
        ),
        "Expected returns": _forecast(model),
        "Floors": _floors(model, money),
        "Penalties": f"τ1 = {model.tau1:g} on holdings, τ2 = {model.tau2:g} on trades",
        "Trades": "buying and holding is no trade"
        if model.drift
        else "any change in the money held is a trade",
        "Starting wealth": money(model.initial_wealth)
        + (", in cash" if model.previous_weights is None else ", with current holdings"),
        "Cash flows": model.cash_flows is not None
        and f"{_each(model.cash_flows, money)}, at its start",
        "Least share": "none: short sales are allowed"
        if model.min_weights is None
        else _bounds(model.min_weights),
        "Largest share": model.max_weights is not None and _bounds(model.max_weights),
        "Group limits": "; ".join(model.linear_constraints or ()),
        "Left out": fitted
        and listing((f"{asset} ({why})" for asset, why in model.left_out_.items()), 50),
        "Not modelled": "taxes, inflation, the cost of borrowing, and market impact",
    }
    return [(name, fact) for name, fact in facts.items() if isinstance(fact, str) and fact]


def _forecast(model: FusedLassoMultiPeriod) -> str:
    if model.expected_returns is not None:
        return "your own; risk and any odds come from the history"
    if model.moments == "hindsight":
        return "each period's own, with hindsight"
    return (
        "the history's averages, which are a poor forecast, and too high if the data hold only "
        "survivors"
    )


def _floors(model: FusedLassoMultiPeriod, money: Callable[[float], str]) -> str:
    if model.floors is not None:
        return _each(model.floors, money)
    if isinstance(model.benchmark, str):
        benchmark = "the index" if model.benchmark == "index" else "an even split (1/n)"
    else:
        benchmark = f"a return of {_each(model.benchmark, percent)}"
    return (
        f"the expected wealth of {benchmark}, and at least {percent(model.capital_floor, 0)} of "
        "the money paid in"
    )


def _each(schedule: Any, form: Callable[[float], str]) -> str:
    if np.ndim(schedule) == 0:
        return f"{form(schedule)} in every period"
    return f"{'; '.join(map(form, schedule))}, one per period"


def _bounds(bounds: Any) -> str:
    if not isinstance(bounds, dict):
        return f"{percent(bounds)} in every asset"
    usual = max(set(bounds.values()), key=list(bounds.values()).count)
    odd = [f"{asset} {percent(share)}" for asset, share in bounds.items() if share != usual]
    return ", ".join(
        [*odd, f"{'otherwise ' * bool(odd)}{percent(usual) if np.isfinite(usual) else 'none'}"]
    )
