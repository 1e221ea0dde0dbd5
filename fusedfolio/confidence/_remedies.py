"""What would do instead of a request that cannot be met."""

import math
from dataclasses import replace
from functools import cache, partial
from itertools import chain, repeat
from typing import Any, NamedTuple, cast

import numpy as np

from fusedfolio._errors import InfeasibleError, format_message, join_messages
from fusedfolio._validation import Array
from fusedfolio.accounting import ROUNDING
from fusedfolio.confidence._glide_paths import GLIDE_ERRORS, compute_standard_error
from fusedfolio.confidence._problem import ChanceConstrainedProblem, count_errors
from fusedfolio.confidence._scaling import Scaling
from fusedfolio.confidence._search import MIN_ERRORS, measure_reach
from fusedfolio.confidence._variable import Vary, format_money, is_kind
from fusedfolio.planning import NETTED, Formulation, Plan
from fusedfolio.request import Flow, Request, get_confidence

_MIN_PERCENT = 50  # the lowest confidence that can be asked for
_RISKY = 0.02  # a year's volatility


def explain_shortfall(problem: ChanceConstrainedProblem, safest: Plan) -> InfeasibleError:
    """Return the error that names the first floor that fails, and what would be within reach."""
    request = problem.request
    safest = problem.recheck(safest)
    find_failure = _find_failed_need if request.is_ranked else _find_failed_floor
    sentences, period, asked, highest = find_failure(problem, safest)
    keeps_all = request.floors is None and request.capital_floor >= 1
    if keeps_all and safest.outlook.volatility[0] > _RISKY:
        sentences.append("Keeping all of the capital takes a safe asset, such as cash or bills.")
    elif _rests_on_short_rate(safest):
        sentences.append("Not even cash is certain, because its rate moves, as inflation does.")
    changes = _find_remedies(problem)
    if _is_keep_in_the_way(problem):
        changes[format_message("dropping {keep}")] = {"keep": None}
    leads = chain([f"At {100 * asked:g}%,"], repeat("Or else"))
    remedies = [format_message("{} {} would do.", *pair) for pair in zip(leads, changes)]
    if not remedies:
        remedies = [format_message("Lower the floors and the withdrawals, or {confidence}.")]
    message = join_messages([*sentences, *remedies])
    error = InfeasibleError(message, period, "confidence", asked, highest)
    error.remedies = join_messages(remedies)
    error.changes = changes
    return error


class _Failure(NamedTuple):
    """What cannot be had at its confidence."""

    sentences: list[str]
    period: int
    asked: float
    highest: float


def _find_failed_floor(problem: ChanceConstrainedProblem, safest: Plan) -> _Failure:
    """Return the first date that fails, and the highest confidence for the whole plan."""
    request = problem.request
    asked = problem.confidence
    chances = cast(Array, safest.chances)
    j = int(np.argmax(chances < max(asked, chances.min() + 1e-9)))
    highest = _find_highest_confidence(problem)
    due = request.by_period.due[j] + request.by_period.at_end[j]
    what = "withdrawal" if safest.floors[j] <= due * (1 + ROUNDING) else "floor"
    thing = f"the {what} of {format_money(safest.floors[j])} at the end of period {j + 1}"
    is_netted = what == "withdrawal" and request.has_deposits
    kind = "withdrawal" if what == "withdrawal" else "goal"
    later = [each for each in safest.needs if each.kind == kind and each.period > j]
    names = {each.name for each in request.flows + request.goals}
    first = min(later, key=lambda need: (need.period, need.chance), default=None)
    if first and first.name in names and (kind == "withdrawal" or first.period == j + 1):
        thing = f"{first.name} in period {j + 1}"
        is_netted = False  # as no amount is given
    subject = "No plan meets" if request.fixed_weights is None else "The fixed weights miss"
    sentence = (
        f"{subject} {thing} at a confidence of {100 * asked:g}%: for the whole plan, the highest "
        f"within reach is {100 * highest:g}%."
    )
    return _Failure([sentence, NETTED] if is_netted else [sentence], j + 1, asked, highest)


def _find_failed_need(problem: ChanceConstrainedProblem, safest: Plan) -> _Failure:
    """Return the withdrawal or the goal that is furthest from its own confidence."""
    need = min(safest.needs, key=lambda each: count_errors(each, problem.n_paths))
    asked = cast(float, need.confidence)
    reached = math.floor(100 * min(need.chance, asked - ROUNDING)) / 100
    sentence = (
        f"No plan keeps every confidence. In the one that falls least short, {need.name} has a "
        f"chance of {reached:.0%}, where {100 * asked:g}% is asked for."
    )
    return _Failure([sentence], need.period, asked, reached)


def _is_keep_in_the_way(problem: ChanceConstrainedProblem) -> bool:
    """Tell whether the confidence could be kept if the kept assets could be traded."""
    if problem.formulation.no_trade is None:
        return False
    try:
        freed = problem.vary(problem.formulation.drop_keep())
        return measure_reach(freed, thorough=True) >= problem.pad_confidence(MIN_ERRORS)
    except InfeasibleError:
        return False


def _rests_on_short_rate(plan: Plan) -> bool:
    """Tell whether a plan holds mostly cash or bills, in an economy that moves their rate."""
    return plan.forecast.rates is not None and plan.outlook.volatility[0] <= _RISKY


def _find_highest_confidence(problem: ChanceConstrainedProblem) -> float:
    """Return the highest confidence, in whole percent, that a plan was found to keep."""
    glide_paths = problem.make_glide_paths()
    sketch = problem.make_sketch()
    start = max(sketch.list_constant_paths(), key=sketch.measure_chance)
    best = glide_paths.measure_chance(start)
    safest = sketch.copy_at(min(max(best, 0.5), problem.confidence)).find_safest()
    best = max(best, glide_paths.measure_chance(safest))
    best -= GLIDE_ERRORS * compute_standard_error(best, glide_paths.n_paths)
    percent = max(min(math.floor(100 * best), math.ceil(100 * problem.confidence) - 1), 0)
    return _find_highest_percent(problem, percent) / 100


def _find_highest_percent(problem: ChanceConstrainedProblem, percent: int) -> int:
    """Step down from a confidence, ever faster, to one that is kept; then bisect the last step.

    Each plan shows what it keeps. The next step goes there, and the search ends where that is no
    more than was asked of it.
    """
    measure = cache(partial(_find_kept_percent, problem))
    failed = percent + 1
    step = 1
    while percent >= _MIN_PERCENT and (kept := measure(percent)) < percent:
        failed = percent
        percent = min(percent - step, kept if kept >= _MIN_PERCENT else percent)
        step *= 2
    while percent >= _MIN_PERCENT and failed - percent > 1 and measure(percent) > percent:
        middle = (percent + failed) // 2
        if measure(middle) >= middle:
            percent = middle
        else:
            failed = middle
    return percent


def _find_kept_percent(problem: ChanceConstrainedProblem, percent: int) -> int:
    """Return the confidence, in whole percent, that a real plan keeps if it is made for another."""
    request = replace(problem.request, confidence=percent / 100)
    other = problem.vary(Formulation(request, problem.formulation.history))
    chance = measure_reach(other, thorough=False)
    if 100 * chance < _MIN_PERCENT:  # where a sketch may have missed the glide path altogether
        chance = measure_reach(other, thorough=True)
    return percent + math.floor(100 * (chance - other.pad_confidence(MIN_ERRORS)))


def _find_remedies(problem: ChanceConstrainedProblem) -> dict[str, dict[str, Any]]:
    """Return each change of floors, withdrawals or deposits that would do, by its description."""
    request = problem.request
    floors = _choose_floors(request)
    withdrawals = _choose_withdrawals(request)
    remedies: dict[str, dict[str, Any]] = {}
    for vary in filter(None, (floors, withdrawals, _choose_deposits(request))):
        remedies |= _solve_for(problem, vary)
    if not remedies and withdrawals and not is_kind(withdrawals):  # the largest is not enough
        withdrawals = [flow.name for flow in request.flows if flow.size < 0]
        remedies = _solve_for(problem, withdrawals)
    if remedies or not (floors and withdrawals):
        return remedies
    unfloored: dict[str, Any] = {"floors": None, "capital_floor": 0.0}
    formulation = Formulation(replace(request, **unfloored), problem.formulation.history)
    scaling = Scaling(formulation, withdrawals)
    if factor := scaling.find_best_factor(problem, thorough=False):
        none = format_message("a {capital_floor} of 0" if request.floors is None else "no {floors}")
        text = format_message("with {}, {}", none, scaling.variable.describe(factor))
        remedies[text] = unfloored | scaling.variable.express(factor)
    return remedies


def _solve_for(problem: ChanceConstrainedProblem, vary: Vary) -> dict[str, dict[str, Any]]:
    """Return the remedy that scales some amounts, if there is one."""
    scaling = Scaling(problem.formulation, vary)
    factor = scaling.find_best_factor(problem, thorough=False)
    return {scaling.variable.describe(factor): scaling.variable.express(factor)} if factor else {}


def _choose_floors(request: Request) -> Vary:
    """Return the floors that a remedy may lower: the goals by name, if they all have one."""
    if request.floors is None and request.goals and all(goal.name for goal in request.goals):
        return [goal.name for goal in request.goals if goal.amount]
    return "floors" if (request.highest_floors > 0).any() else ""


def _choose_withdrawals(request: Request) -> Vary:
    """Return the withdrawals that a remedy may lower: all; or, of named ones, the least needed.

    That is the one with the lowest confidence, and among those the largest.
    """
    if not (request.payments.amounts < 0).any():
        return ""
    withdrawals = [flow for flow in request.flows if flow.size < 0]
    if not all(flow.name for flow in withdrawals):
        return "withdrawals"
    ranks = {
        each.name: (get_confidence(request, each), _add_up(each, request)) for each in withdrawals
    }
    return [min(ranks, key=ranks.__getitem__)]


def _choose_deposits(request: Request) -> Vary:
    """Return the deposits that a remedy may raise. Of named flows, those are the savings.

    Savings begin before any lasting withdrawal does. A later deposit is taken for a pension, or
    for other income that the investor cannot choose.
    """
    deposits = [flow for flow in request.flows if flow.amount > 0]
    if not deposits:
        return "deposits" if request.floors is not None or request.goals else ""
    if not all(flow.name for flow in deposits):
        return "deposits"
    last = request.calendar.n_periods
    lasting = (each for each in request.flows if each.size < 0 and (each.end or last) == last)
    retirement = min((flow.start for flow in lasting), default=last + 1)
    savings = [flow for flow in deposits if flow.start < retirement]
    first = min(savings, key=lambda flow: (flow.start, -_add_up(flow, request)), default=None)
    return [first.name] if first else ""


def _add_up(flow: Flow, request: Request) -> float:
    """Return all the payments that have a flow's name together."""
    sources = [i for i, each in enumerate(request.schedule.flows) if each.name == flow.name]
    return float(request.schedule.date_payments(request.calendar, sources).amounts.sum())
