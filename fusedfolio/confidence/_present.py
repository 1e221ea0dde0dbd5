"""Keeping the present mix, where no plan is better."""

from dataclasses import replace

import numpy as np

from fusedfolio._errors import InputError
from fusedfolio._validation import Array
from fusedfolio.confidence._glide_paths import compute_standard_error
from fusedfolio.confidence._problem import ChanceConstrainedProblem, count_errors
from fusedfolio.planning import (
    Formulation,
    Plan,
    find_present_mix,
    find_tightest_need,
    plan_pinned_weights,
)
from fusedfolio.simulation import Outcomes

_SAME_MEDIAN = 0.005  # the share by which two medians may differ, and count as equal


def may_keep_present(plan: Plan, problem: ChanceConstrainedProblem) -> bool:
    """Tell whether the present mix is within the limits, and so may take a plan's place."""
    request = problem.request
    if not request.prefer_present or request.fixed_weights is not None:
        return False
    caps = problem.solver.caps if request.profile else None
    return _plan_present_mix(plan, problem.formulation, caps) is not None


def choose_present_or(
    plan: Plan, outcomes: Outcomes, problem: ChanceConstrainedProblem, caps: Array | None
) -> Plan:
    """Return the present mix if it is within the limits, and no worse in chance and in median.

    Otherwise return the plan, whose `outcomes` are those of the scenarios that check it.
    """
    present = _plan_present_mix(plan, problem.formulation, caps)
    if present is None:
        return plan
    if plan.request.is_ranked:  # so that its withdrawals give way too
        present, _ = problem.judge(present)
    present, own_outcomes = problem.check(present)
    holds = all(count_errors(need, problem.n_paths) >= 0 for need in present.needs)
    error = compute_standard_error(_find_chance(plan), problem.n_paths)
    is_as_safe = _find_chance(present) >= _find_chance(plan) - error
    is_as_rich = _find_median(own_outcomes) >= (1 - _SAME_MEDIAN) * _find_median(outcomes)
    is_better = is_as_safe and is_as_rich if holds == plan.within_reach else holds
    return replace(present, within_reach=holds, keeps_present=True) if is_better else plan


def _plan_present_mix(plan: Plan, formulation: Formulation, caps: Array | None) -> Plan | None:
    """Return the plan that rebalances to the present mix; None if that passes a limit."""
    mix = find_present_mix(plan)
    if mix is None or formulation.problem.own_terms is not None:
        return None
    try:
        present = plan_pinned_weights(formulation, mix)
    except InputError:
        return None
    if caps is not None and (present.outlook.volatility > caps).any():
        return None
    return present


def _find_chance(plan: Plan) -> float:
    need = find_tightest_need(plan.needs, plan.request.confidence)
    return 1.0 if need is None else need.chance


def _find_median(outcomes: Outcomes) -> float:
    """Return the median of the last wealth, in today's money."""
    return float(np.median(outcomes.wealth[-1] / outcomes.price_index[-1]))
