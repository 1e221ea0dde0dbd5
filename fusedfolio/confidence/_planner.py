"""The plan for any request, with a confidence or without."""

import numpy as np

from fusedfolio._errors import InfeasibleError, format_message
from fusedfolio.confidence._glide_solver import make_glide_solver
from fusedfolio.confidence._present import choose_present_or, may_keep_present
from fusedfolio.confidence._problem import ChanceConstrainedProblem
from fusedfolio.confidence._remedies import explain_shortfall
from fusedfolio.confidence._search import plan_at_confidence
from fusedfolio.planning import (
    Formulation,
    Plan,
    deduct_tax,
    drop_small_trades,
    plan_fixed_weights,
    plan_in_expectation,
)
from fusedfolio.problem import Solution
from fusedfolio.request import Request, expect_shares

_MAX_ROUNDS = 4
_SHORT = 1e-7  # of the first wealth: by which a solve may miss a floor
_SETTLED = 2e-3  # the relative change in the expected payments


def make_plan(formulation: Formulation, warm_start: Solution | None = None) -> Plan:
    """Return the plan that a request asks for, or raise `InfeasibleError`."""
    return deduct_tax(_plan_before_tax(formulation, warm_start))


def _plan_before_tax(formulation: Formulation, warm_start: Solution | None) -> Plan:
    plan = _plan_once(formulation, warm_start, may_fall_short=_has_shares(formulation.request))
    if not _has_shares(formulation.request):
        return plan
    # What a share of wealth is expected to pay depends on the plan, and the plan a little on that.
    for _ in range(_MAX_ROUNDS):
        request = expect_shares(formulation.request, plan.growth)
        totals = request.by_period.totals
        if plan.within_reach and np.allclose(totals, plan.request.by_period.totals, _SETTLED):
            break
        plan = _plan_once(Formulation(request, formulation.history))
    return plan


def _has_shares(request: Request) -> bool:
    return any(flow.share for flow in request.schedule.flows)


def _plan_once(
    formulation: Formulation, warm_start: Solution | None = None, may_fall_short: bool = False
) -> Plan:
    """Return the plan for the payments that the request expects."""
    request = formulation.request
    try:
        if request.confidence is None and request.fixed_weights is not None:
            return plan_fixed_weights(formulation)
        if request.confidence is None and request.target_volatility is not None:
            return _plan_at_target(formulation)
        if request.confidence is None:
            plan = plan_in_expectation(formulation, formulation.problem, warm_start)
            return drop_small_trades(formulation, plan, None)
        problem = ChanceConstrainedProblem(formulation)
        plan = plan_at_confidence(problem)
        may_fall_short = may_fall_short or request.on_infeasible == "best_effort"
        if plan.within_reach or may_fall_short or may_keep_present(plan, problem):
            plan = _check(plan, problem)
    except InfeasibleError as error:
        raise formulation.explain(error) from None
    if plan.within_reach or may_fall_short:
        return plan
    raise explain_shortfall(problem, plan)


def _check(plan: Plan, problem: ChanceConstrainedProblem) -> Plan:
    """Return the plan to propose, with its chances in fresh scenarios."""
    request = problem.request
    if request.fixed_weights is not None:
        return problem.check(plan)[0]
    caps = problem.solver.caps if request.profile else None
    plan, outcomes = problem.check(drop_small_trades(problem.formulation, plan, caps))
    return choose_present_or(plan, outcomes, problem, caps) if request.prefer_present else plan


def _plan_at_target(formulation: Formulation) -> Plan:
    """Return the plan with the most return within the target volatility, if it meets the floors."""
    n_periods = formulation.request.calendar.n_periods
    solver = make_glide_solver(formulation, np.zeros(n_periods))
    plan = solver.solve(np.ones(n_periods), 1.0)
    at_end = formulation.request.by_period.at_end
    floors = formulation.problem.floors * formulation.unit + at_end
    is_short = plan.expected_wealth < floors - _SHORT * formulation.unit
    if not is_short.any():
        return drop_small_trades(formulation, plan, solver.caps)
    j = int(is_short.argmax())
    template = (
        "Within the {target_volatility}, the wealth to expect at the end of period {} is {:,.6g}, "
        "below the {:,.6g} that the floors and withdrawals need. Raise the target, or lower those."
    )
    reached = float(plan.expected_wealth[j])
    message = format_message(template, j + 1, reached, floors[j])
    raise InfeasibleError(message, j + 1, "floor", float(floors[j]), reached)
