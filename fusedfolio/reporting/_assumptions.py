"""What a plan rests on, and how far it is proven."""

import math
from dataclasses import replace

import numpy as np

from fusedfolio._errors import format_list, format_message
from fusedfolio._validation import Array
from fusedfolio.accounting import GainsTax
from fusedfolio.fitting import Placeholder
from fusedfolio.forecast import ImpliedMeans, LongRunMeans, get_prior_years
from fusedfolio.problem import Solution
from fusedfolio.reporting._format import format_count, format_percent, format_rate
from fusedfolio.reporting._period_labels import PeriodLabels
from fusedfolio.reporting._schedule_text import (
    Money,
    describe_by_period,
    describe_flow,
    describe_goal,
)
from fusedfolio.reporting._section import Section
from fusedfolio.request import Fee, Flow, Penalties, Request, Schedule

UNLIKELY_RETURN = 0.12  # a year

_MAX_NAMED = 50
_MAX_FLOWS = 12
_TRADES = {True: "buying and holding is no trade", False: "any change in the money held is a trade"}
_ROLES = {
    "floor": "as a floor on expected wealth",
    "target": "lowered, as is the penalty on trades, only as far as the confidence needs",
}
NOT_CERTIFIED = "another, through cvxpy, whose plans are not certified by this program"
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
    "solved": (
        "The plan is not certified by this program: another solver found it, through cvxpy, and "
        "reports it as optimal. Only its constraints were checked here."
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


def describe_unlikely_return(assumed: float) -> str:
    """Return the warning about a sample mean that is too good to last."""
    return format_message(
        "A return of {} a year, the past's average, is unlikely to last. For the long-run "
        "forecast, set {mu_estimator=LongRunMu()}.",
        format_percent(assumed),
    )


def uses_past_means(request: Request) -> bool:
    """Tell whether the forecast is the history's averages, plain or blended with the long run."""
    estimator = request.forecast_config.mu_estimator or request.forecast_config.prior_estimator
    is_stated = request.views is not None or request.forecast_config.assumptions is not None
    if request.hindsight or is_stated or isinstance(estimator, ImpliedMeans):
        return False
    return isinstance(estimator, LongRunMeans) or not get_prior_years(estimator)


def uses_sample_mean(request: Request) -> bool:
    """Tell whether the forecast is the history's plain averages."""
    estimator = request.forecast_config.mu_estimator or request.forecast_config.prior_estimator
    return uses_past_means(request) and not get_prior_years(estimator)


def build_certificate(solution: Solution, brief: bool) -> Section:
    """Return the section on how far the plan is proven optimal."""
    distance = solution.kkt_residual
    facts = [
        ("Status", solution.status),
        ("Objective", f"{solution.objective:.10g}"),
        ("Worst breach of a constraint", f"{solution.violation:.1e} of that period's wealth"),
        ("Distance from optimality", "not measured" if math.isnan(distance) else f"{distance:.1e}"),
        ("Iterations", f"{solution.n_iter:,}"),
    ]
    if solution.status == "local":
        facts.insert(2, ("Above the plan with any holdings", format_percent(solution.gap, 2)))
    verdict = VERDICTS[solution.status]
    return Section("Check of the arithmetic", verdict, facts=facts, terse=not brief)


def list_assumptions(
    request: Request,
    source: str,
    labels: PeriodLabels,
    money: Money,
    left_out: dict[object, str] | None,
    economy: dict[str, str],
    unmoved: list[str],
) -> dict[str, str]:
    """Return a request in words, by title, without what is off. A backtest has no `left_out`.

    `economy` has the facts on inflation and rates, and `unmoved` what of them is not modelled.
    """
    held = "in cash" if request.position.weights is None else "with current holdings"
    goals = (describe_goal(goal, labels, money) for goal in request.goals)
    facts = {
        "Data": source,
        "People": ", ".join(
            f"{each.name} ({labels.compute_age(each, 0)})" for each in labels.people
        ),
        "Horizon": format_count(request.calendar.n_periods, labels.period),
        "Starting wealth": f"{money(request.position.wealth)}, {held}",
        **_describe_flows(request, labels, money),
        "Goals": format_list(goals, 6, "; "),
        "Floors": _describe_floors(request, labels, money),
    }
    if request.confidence:
        facts["Confidence"] = f"{format_rate(request.confidence)} at each date"
        if request.is_ranked:
            facts["Confidence"] += ", but for the goals and withdrawals that have their own"
    if request.benchmark.kind != "none" and request.benchmark_role != "unused":
        facts["Target"] = f"{describe_target(request)}, {_ROLES[request.benchmark_role]}"
    if request.fixed_weights is not None:
        mix = request.fixed_weights.describe()
        facts["Weights"] = f"as given, and restored every {labels.period}: {mix}"
    facts["Expected returns"] = _describe_forecast(request)
    facts |= economy
    _add_parts(facts, request)
    if request.fixed_weights is not None:
        facts.pop("Short sales", None)
    facts["Left out"] = _describe_left_out(left_out or {})
    facts["Not modelled"] = _list_omissions(request, unmoved, is_plan=left_out is not None)
    return {title: text for title, text in facts.items() if text}


def list_penalties(request: Request) -> dict[str, str]:
    """Return τ1, τ2 and what counts as a trade, by title. Fixed weights have none."""
    if request.fixed_weights is not None:
        return {}
    penalties, *_ = request.objective_terms
    return penalties.describe() | {"Trades": _TRADES[request.drift]}


def describe_target(request: Request) -> str:
    """Return the benchmark in words."""
    benchmark = request.yardstick
    if benchmark.kind == "index":
        return "the growth of the index"
    if benchmark.kind != "fixed":
        return "the growth of an even split of all the assets (1/n)"
    labels = PeriodLabels(request.calendar.period_name)
    returns = benchmark.returns if np.ptp(benchmark.returns) else benchmark.returns[0]
    return f"a return of {describe_by_period(returns, labels, format_percent)}"


def describe_flows(request: Request, sign: int, labels: PeriodLabels, money: Money) -> str:
    """Return the deposits (+1) or the withdrawals (−1) in words."""
    flows = (_sum_part_paid(flow, request) for flow in request.flows if sign * flow.size > 0)
    texts = (describe_flow(flow, request.calendar.n_periods, labels, money) for flow in flows)
    return format_list(texts, _MAX_FLOWS, "; ")


def describe_floor_amounts(
    floors: Array, labels: PeriodLabels, money: Money, max_runs: int = 12
) -> str:
    """Return the parameter `floors` in words."""
    amounts = floors if np.ptp(floors) else floors[0]
    return describe_by_period(amounts, labels, money, max_runs, each="at the end of each")


def _sum_part_paid(flow: Flow, request: Request) -> Flow:
    """Return what a review has left of a flow's period as one sum, and any other flow as it is."""
    if not (request.schedule.periods_begun and flow.every and flow.end == 1) or flow.share:
        return flow
    whole = Schedule((flow,), replace(request.calendar, first_period=1.0))
    return replace(flow, amount=float(whole.list_unpaid().amounts.sum()), every=None)


def _describe_flows(request: Request, labels: PeriodLabels, money: Money) -> dict[str, str]:
    """Return the deposits, the withdrawals and their timing, by title."""
    if not request.flows:
        return {}
    timing = f"A sum is paid at the start of its {labels.period}."
    if any(flow.every for flow in request.flows):
        timing += " Payments through it earn a return for the part that is left."
    return {
        "Paid in": describe_flows(request, 1, labels, money),
        "Taken out": describe_flows(request, -1, labels, money),
        "Timing": timing,
    }


def _describe_floors(request: Request, labels: PeriodLabels, money: Money) -> str:
    if request.floors is not None:
        return describe_floor_amounts(request.floors, labels, money)
    if not request.capital_floor:
        return ""
    return f"{format_rate(request.capital_floor)} of the money paid in"


def list_book_assumptions(
    request: Request, source: str, left_out: dict[object, str]
) -> dict[str, str]:
    """Return a trading plan's request in words, by title, without what is off."""
    config = request.forecast_config
    risk_model = config.prior_estimator or config.covariance_estimator
    facts = {
        "Data": source,
        "Horizon": describe_book_horizon(request),
        "Start": "from the current holdings" if request.position.weights else "from cash",
        "Expected returns": _describe_forecast(request),
        "Covariance": "shrunk" if risk_model is None else f"by {_name_estimator(risk_model)}",
    }
    _add_parts(facts, request)
    facts["Left out"] = _describe_left_out(left_out)
    return {title: text for title, text in facts.items() if text}


def describe_book_horizon(request: Request) -> str:
    """Return a trading plan's length, such as "6 weeks" or "6 periods of 3 rows"."""
    calendar = request.calendar
    if calendar.knows_year and calendar.period_name != "period":
        return format_count(calendar.n_periods, calendar.period_name)
    rows = format_count(calendar.period_length, "row")
    return f"{format_count(calendar.n_periods, 'period')} of {rows}"


def _add_parts(facts: dict[str, str], request: Request) -> None:
    """Add what a request's terms, charges and constraints say of themselves, and its solver."""
    for part in request.parts:
        if not isinstance(part, Penalties):  # which are for the appendix
            for title, text in part.describe().items():
                facts[title] = f"{facts[title]}; {text}" if facts.get(title) else text
    if request.uses_cvxpy and request.fixed_weights is None:
        facts["Solver"] = NOT_CERTIFIED


def _describe_left_out(left_out: dict[object, str]) -> str:
    return format_list((f"{asset} ({why})" for asset, why in left_out.items()), _MAX_NAMED)


def _name_estimator(estimator: object) -> str:
    return estimator.name if isinstance(estimator, Placeholder) else type(estimator).__name__


def _describe_forecast(request: Request) -> str:
    """Say where the expected returns come from."""
    config = request.forecast_config
    if request.views is not None:
        source = "history" if config.assumptions is None else "assumptions"
        return f"your own; risk comes from the {source}"
    if config.assumptions is not None:
        kind = "compound returns" if config.assumptions.compound else "arithmetic means"
        return f"assumed, as {kind}; the volatilities and correlations are assumed too"
    if request.hindsight:
        return "each period's own, with hindsight"
    if isinstance(config.mu_estimator, ImpliedMeans):
        return (
            "the rate on cash, plus a premium for each asset's share in the risk of a mix with a "
            f"Sharpe ratio of {config.mu_estimator.sharpe:g}; past winners get no more"
        )
    if isinstance(config.mu_estimator, LongRunMeans):
        return "the history's averages, blended with what such risks have paid in the long run"
    estimator = config.mu_estimator or config.prior_estimator
    if get_prior_years(estimator):
        return f"by {_name_estimator(estimator)}"
    return (
        "the history's averages, which are a poor forecast, and too high if the data hold only "
        "survivors"
    )


def list_unmoved(request: Request, prices_move: bool, rates_move: bool) -> list[str]:
    """Return what is not modelled of inflation and interest rates."""
    prices = "changes in inflation" if request.calendar.inflation else "inflation"
    moves = {prices: prices_move, "changes in interest rates": rates_move}
    return [what for what, does_move in moves.items() if not does_move]


def _list_omissions(request: Request, unmoved: list[str], is_plan: bool) -> str:
    """Return what the model leaves out, in words."""
    omitted = ["taxes", "separate accounts", *unmoved]
    if request.gains_tax is not None and request.gains_tax.rate:
        omitted[0] = "other taxes than on gains"
    if is_plan:
        omitted.append("commissions")
    text = ", ".join([*omitted, "the cost of borrowing", "and market impact"])
    has_own = any(not isinstance(charge, Fee | GainsTax) for charge in request.charges)
    return f"{text}, but for the charges above" if has_own else text
