"""Which of a request's withdrawals respond to wealth, and the levels at which they do."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import scipy

from fusedfolio._validation import Array, invalid_parameter
from fusedfolio.request._flow_rules import FlowRule, Guardrail, Priority, ShareOfWealth
from fusedfolio.request._flows import Flow
from fusedfolio.request._payments import PeriodPayments
from fusedfolio.request._run_down import compute_needed_wealth

if TYPE_CHECKING:
    from fusedfolio.request._request import Request

_REAL_RETURN = 0.025  # of the run-down: about what a balanced mix earns at the median
_LINE = 0.95  # of the run-down, below which flexible spending is cut
_LEAST_BASE = 1e-9  # of the wealth: a planned payment gives a rule its dates, so it is never 0


def check_flow_settings(request: "Request") -> None:
    """Refuse flows and goals whose own settings the rest of the request cannot serve."""
    if request.is_ranked and request.confidence is None:
        complaint = "is needed, as a flow or a goal has its own. Give one for the rest."
        raise invalid_parameter("confidence", complaint)
    if _have_rules(request.flows) and request.spending_rule is not None:
        complaint = "decides all withdrawals, so none can be flexible, a share or ranked. Drop one."
        raise invalid_parameter("spending_rule", complaint)


def _have_rules(flows: tuple[Flow, ...]) -> bool:
    """Tell whether any of some flows is flexible, a share or ranked."""
    return any(flow.flexible or flow.share or flow.confidence for flow in flows)


def build_flow_rules(request: "Request") -> dict[int, FlowRule]:
    """Return the rule of each flow that has one, by the flow's place in the schedule."""
    flows = request.schedule.flows
    if not _have_rules(flows):
        return {}
    rules: dict[int, FlowRule] = {}
    lines = compute_guardrail(request)
    for i, flow in enumerate(flows):
        planned = -_sum_payments(request, [i]).totals
        if flow.share:
            rules[i] = ShareOfWealth(-_sum_shares(request, i).totals, flow.smoothing)
        elif planned.max() > 0:
            guardrail = Guardrail(_divide(lines, planned), flow.flexible)
            if priority := _give_way(request, i, guardrail, planned):
                rules[i] = priority
            elif flow.flexible:
                rules[i] = guardrail
    return rules


def compute_guardrail(request: "Request") -> Array:
    """Return the wealth at each period's start below which flexible withdrawals are cut.

    That is a little below the run-down, unless it takes more to pay this period in full and the
    later ones as far as they cannot be cut.
    """
    payments = request.by_period
    growth = _compute_growth(request, _REAL_RETURN)
    floors = _list_guarded_floors(request)
    flows = tuple(
        replace(each, amount=each.amount * (1 - each.flexible)) for each in request.schedule.flows
    )
    least = replace(request, schedule=replace(request.schedule, flows=flows)).by_period
    later = np.append(compute_needed_wealth(least, floors, growth)[1:], 0).clip(0)
    in_full_now = (np.maximum(later, floors) - payments.at_end) / growth - payments.at_start
    run_down = _trace_run_down(request, request.run_down_scale)
    return np.maximum(_LINE * run_down, in_full_now).clip(0)


def settle_flows(request: "Request") -> "Request":
    """Return the request with the guardrail and the expected shares that its wealth implies."""
    flows = request.schedule.flows
    if any(flow.share for flow in flows) and request.schedule.share_bases is None:
        request = expect_shares(request, _compute_growth(request, 0.0))
    if not any(flow.flexible for flow in flows) or request.schedule.periods_begun:
        return request  # a plan that is under way keeps its line
    return replace(request, run_down_scale=_find_run_down_scale(request))


def _trace_run_down(request: "Request", scale: float) -> Array:
    """Return the wealth that a multiple of the withdrawals needs at each period's start."""
    schedule = request.schedule.scale(lambda flow: flow.amount < 0, scale)
    payments = replace(request, schedule=schedule).by_period
    growth = _compute_growth(request, _REAL_RETURN)
    return compute_needed_wealth(payments, _list_guarded_floors(request), growth)


def _find_run_down_scale(request: "Request") -> float:
    """Return the multiple of the withdrawals that would just use up today's wealth.

    It is capped at about what they would cost with no real return, so that a client who has more
    than that is not cut at the first fall.
    """
    withdrawals = [flow for flow in request.schedule.flows if flow.flexible]
    last = max(flow.end or request.calendar.n_periods for flow in withdrawals)
    years = (last + 1 - min(flow.start for flow in withdrawals)) * request.calendar.years
    cap = (1 + _REAL_RETURN) ** (years / 2)

    def measure_lack(scale: float) -> float:
        return _trace_run_down(request, scale)[0] - request.position.wealth

    if measure_lack(cap) <= 0:
        return cap
    return 0.0 if measure_lack(0.0) >= 0 else scipy.optimize.brentq(measure_lack, 0.0, cap)


def expect_shares(request: "Request", growth: Array) -> "Request":
    """Return the request with the payments that its shares of wealth are expected to make."""
    schedule = request.schedule
    shared = {i: _sum_shares(request, i) for i, flow in enumerate(schedule.flows) if flow.share}
    others = _sum_payments(request, [i for i in range(len(schedule.flows)) if i not in shared])
    bases = np.zeros((len(schedule.flows), schedule.calendar.n_periods))
    earlier = schedule.count_periods_before(request.calendar)
    least = _LEAST_BASE * (request.position.wealth or 1)
    opening = [request.position.wealth]
    for j, factor in enumerate(growth):
        wealth = (opening[-1] + others.at_start[j]) * factor + others.at_end[j]
        for i, shares in shared.items():
            base = max(float(np.mean(opening[-schedule.flows[i].smoothing :])), least)
            wealth += base * (shares.at_start[j] * factor + shares.at_end[j])
            bases[i, earlier + j] = base
        opening.append(max(wealth, 0))
    return replace(request, schedule=replace(schedule, share_bases=bases))


def get_confidence(request: "Request", flow: Flow) -> float:
    """Return the confidence at which a withdrawal is to be paid: its own, or else the plan's."""
    return flow.confidence or request.confidence or 0.0


def _give_way(request: "Request", i: int, guardrail: Guardrail, planned: Array) -> Priority | None:
    """Return flow i's rule if any withdrawal of a higher confidence is paid with it, or later."""
    flows = request.schedule.flows
    levels = [get_confidence(request, flow) for flow in flows]
    higher = [k for k, flow in enumerate(flows) if flow.amount < 0 and levels[k] > levels[i]]
    is_ahead = _sum_payments(request, higher).totals[::-1].cumsum()[::-1] < 0
    if not (is_ahead & (planned > 0)).any():
        return None
    deposits = [k for k, flow in enumerate(flows) if flow.amount > 0]
    equals = [k for k in range(i) if flows[k].size < 0 and levels[k] == levels[i]]
    first = _sum_payments(request, higher + deposits)
    growth = _compute_growth(request, 0.0)
    needed = compute_needed_wealth(first, np.zeros(len(planned)), growth)
    now = _divide(-_sum_payments(request, higher + deposits + equals).totals, planned)
    later = _divide(np.maximum(needed + first.totals, 0), planned) * is_ahead
    held_back = dict(request.held_back).get(i, 0.0)
    return Priority(guardrail, np.where(is_ahead, now, -np.inf), later, levels[i], held_back)


def _list_guarded_floors(request: "Request") -> Array:
    """Return the floors that cuts protect: all but the goals of a lower confidence."""
    confidence = request.confidence or 0
    goals = tuple(goal for goal in request.goals if (goal.confidence or 1) >= confidence)
    return replace(request, goals=goals).highest_floors.clip(0)


def _sum_payments(request: "Request", sources: list[int]) -> PeriodPayments:
    calendar = request.calendar
    return request.schedule.date_payments(calendar, sources).sum_by_period(calendar.n_periods)


def _sum_shares(request: "Request", i: int) -> PeriodPayments:
    """Return the payments of flow i, which is a share, per unit of wealth."""
    schedule = request.schedule
    ones = np.ones((len(schedule.flows), schedule.calendar.n_periods))
    return _sum_payments(replace(request, schedule=replace(schedule, share_bases=ones)), [i])


def _compute_growth(request: "Request", real_return: float) -> Array:
    calendar = request.calendar
    return ((1 + calendar.inflation) * (1 + real_return)) ** (calendar.years * calendar.lengths)


def _divide(amounts: Array, planned: Array) -> Array:
    return np.divide(amounts, planned, out=np.zeros(len(planned)), where=planned > 0)
