"""The scenarios that a report draws for itself, once for each plan."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fusedfolio._errors import (
    InfeasibleError,
    InputError,
    Parameter,
    split_message,
    suppress_warnings,
)
from fusedfolio._validation import invalid_parameter
from fusedfolio.fitting import (
    Fit,
    Sampling,
    draw_scenarios,
    express_present_mix,
    place_beside,
    simulate_odds,
)
from fusedfolio.planning import Client, Plan, find_tightest_need, sum_trades_today
from fusedfolio.reporting._view import (
    NOW,
    PROPOSED,
    PlanView,
    get_fall_level,
    is_for_household,
    list_needs,
    measure_falls,
)
from fusedfolio.simulation import (
    Paths,
    describe_scenarios,
    follow_paths,
    tabulate_odds,
    tabulate_paths,
)


def add_simulations(
    view: PlanView,
    X: Any,
    y: Any,
    alternatives: Mapping[str, tuple[Fit, Any]],
    sampling: Sampling,
    client: Client | None,
) -> PlanView:
    """Return a view with its odds; and for a household, with its paths and its comparison.

    Each of the `alternatives` is a fit with the data to follow it through.
    """
    fit = view.fit
    if alternatives.keys() & {NOW, PROPOSED}:
        raise make_alternatives_error()
    if not (alternatives or is_for_household(view.request, client)):
        return replace(view, odds=simulate_odds(fit, X, y, sampling))
    odds, paths = simulate_once(fit, X, y, sampling)
    remedies = _fit_remedies(fit, view.shortfall, X, y) if view.shortfall else ()
    others = {title: (remedy, X) for title, remedy in remedies} | dict(alternatives)
    comparison = _compare_with_others(fit, paths, X, y, others, sampling)
    return replace(view, odds=odds, paths=paths, comparison=comparison)


def make_alternatives_error() -> InputError:
    complaint = f'must be fitted plans by other titles than "{NOW}" and "{PROPOSED}".'
    return invalid_parameter("alternatives", complaint)


def simulate_once(fit: Fit, X: Any, y: Any, sampling: Sampling) -> tuple[pd.DataFrame, Paths]:
    """Return what `simulate` and `simulate_paths` give, from one set of paths."""
    rows = fit.read_rows(X, y)
    plan, history = place_beside(fit.restore_plan(), rows)
    if history.assumptions not in (None, plan.request.forecast_config.assumptions):
        complaint = "has other assumptions than the plan, whose own the report states. Give those."
        raise invalid_parameter("X", complaint)
    plan, scenarios = draw_scenarios(plan, history, sampling)
    outcomes = follow_paths(plan, scenarios, with_index=history.has_index, with_details=True)
    odds = tabulate_odds(plan, outcomes)
    odds.attrs.update(describe_scenarios(scenarios))
    return odds, tabulate_paths(plan, outcomes)


def _compare_with_others(
    fit: Fit,
    paths: Paths,
    X: Any,
    y: Any,
    alternatives: Mapping[str, tuple[Fit, Any]],
    sampling: Sampling,
) -> pd.DataFrame:
    """Return the table of `compare_plans` for the present mix, a plan with its paths, and others.

    Each is followed round its own forecast, with the same random numbers. The table's `attrs` have
    the `chances` of each plan's needs, by its title and their names.
    """
    level = get_fall_level(fit.plan.request)
    rows = {}
    chances = {}

    def add_row(title: str, other: Fit, data: Any) -> None:
        own = paths if other is fit and data is X else simulate_once(other, data, None, sampling)[1]
        rows[title] = _summarise(other.plan, own, level)
        chances[title] = own.chances["chance"].groupby(level=0).min().to_dict()

    with suppress_warnings():
        with suppress(InputError):  # there is no present mix, or it cannot be followed
            is_kept = fit.plan.keeps_present
            add_row(NOW, fit if is_kept else fit.refit(express_present_mix(fit.plan), X, y), X)
        add_row(PROPOSED, fit, X)
        for title, (other, data) in alternatives.items():
            add_row(title, other, data)
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="plan"))
    table.attrs["chances"] = chances
    return table


def _fit_remedies(
    fit: Fit, shortfall: InfeasibleError, X: Any, y: Any
) -> Iterator[tuple[str, Fit]]:
    """Yield a title and a plan for each change that would mend a shortfall."""
    for remedy, changes in shortfall.changes.items():
        with suppress_warnings():
            changed = fit.refit(changes | {"on_infeasible": "best_effort"}, X, y)
        yield _make_title(remedy), changed


def _make_title(remedy: str) -> str:
    parts = split_message(remedy)
    text = "".join(
        part.replace("_", " ") if isinstance(part, Parameter) else part for part in parts
    )
    return text[0].upper() + text[1:].removesuffix(",")


def _summarise(plan: Plan, paths: Paths, level: float) -> dict[str, float]:
    """Return one plan's row of the comparison."""
    tightest = find_tightest_need(list_needs(paths), plan.request.confidence)
    median, low = np.quantile(paths.real_wealth.iloc[:, -1], [0.5, 0.05])
    return {
        "chance": 1.0 if tightest is None else tightest.chance,
        "real_median": median,
        "real_q05": low,
        "max_drawdown": measure_falls(plan, paths).quantile(level).max(),
        "traded": sum_trades_today(plan),
    }
