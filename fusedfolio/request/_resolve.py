"""From parameters to a request. Every default that depends on another parameter is set here."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from fusedfolio._errors import InputError, format_message
from fusedfolio._sizes import check_horizon, check_periods, check_simulated_rows
from fusedfolio._validation import (
    check_choice,
    check_count,
    check_flag,
    check_number,
    check_optional_count,
    check_rate,
    draw_seed,
    invalid_parameter,
)
from fusedfolio.data import History, read_position, resolve_rows_per_year
from fusedfolio.forecast import Economy, LongRunMeans, needs_year, read_views
from fusedfolio.problem import NORM_LIMITS
from fusedfolio.request._benchmark import Benchmark, read_benchmark
from fusedfolio.request._builder import Constraint
from fusedfolio.request._calendar import Calendar
from fusedfolio.request._constraints import (
    BookLimits,
    Cardinality,
    GroupLimits,
    NoTrade,
    WeightBounds,
    read_bounds,
)
from fusedfolio.request._convex import needs_cvxpy, read_convex_terms
from fusedfolio.request._fixed_weights import FixedMix, read_fixed_weights
from fusedfolio.request._flows import date_flow, date_goal, read_by_period, read_flows, read_goals
from fusedfolio.request._gains import read_gains_tax
from fusedfolio.request._linear_constraints import read_groups_parameter
from fusedfolio.request._market import read_market_impact, read_participation_limit
from fusedfolio.request._matrix_limits import read_matrix_limits
from fusedfolio.request._own_parts import OWN_PARTS, read_own_parts, read_spending_rule
from fusedfolio.request._parameters import (
    KNOWN_WITH_HINDSIGHT,
    Parameters,
    check_forecast,
    read_book_wealth,
    read_budget,
    read_confidence,
    read_estimator,
    read_forecast_config,
    read_given_assumptions,
    read_keep,
    read_min_trade,
    read_norm_limit,
)
from fusedfolio.request._payments import Schedule
from fusedfolio.request._people import Timeline, read_timeline
from fusedfolio.request._per_asset import as_names
from fusedfolio.request._profile import RiskProfile, read_cash_reserve, read_profile
from fusedfolio.request._request import BenchmarkRole, EconomyRole, Request, Solver, find_part
from fusedfolio.request._spending import check_flow_settings, settle_flows
from fusedfolio.request._terminal_weights import TerminalWeights, read_terminal_weights
from fusedfolio.request._terms import BorrowFees, Fee, Penalties, TransactionCosts, Utility
from fusedfolio.request._timetable import Timed, Timetable, list_parameters_by_period
from fusedfolio.request._timetable_reader import read_for_all_periods, read_varying
from fusedfolio.request._tracking import read_tracking

MAX_INVESTED = 10.0  # a book's weights that sum to more are money, not weights
_DEFAULT_TAUS = {"tau1": 1e-2, "tau2": 1e-3}
_MAX_FEE = 0.1


def resolve_request(
    given: Parameters,
    history: History,
    rows_per_year: int | None = None,
    long_run: type[LongRunMeans] | None = None,
) -> Request:
    """Check the parameters of a `FusedLassoMultiPeriod`, and return what they ask for.

    `history` supplies the assets and the dates; `rows_per_year` serves if no parameter gives it.
    `long_run` takes the place of `LongRunMu` as the default under a confidence.
    """
    if not isinstance(given["n_periods"], str):
        check_periods(given["n_periods"], len(history.assets))
    history.check_index()
    for name in ("cash_rate", "real_rate"):
        if given[name] != getattr(history, name):
            raise invalid_parameter(name, "must be the same for all that are tested together.")
    hindsight = check_choice(given["moments"], "moments", ("forecast", "hindsight")) == "hindsight"
    timeline = read_timeline(given["people"], given["start_year"], history.rows)
    calendar = _read_calendar(given, history, timeline, rows_per_year)
    n_periods = calendar.n_periods
    goals = tuple(date_goal(goal, timeline, calendar) for goal in read_goals(given["goals"]))
    flows = read_flows(given["cash_flows"], n_periods)
    floors = given["floors"]
    if floors is not None:
        floors = read_by_period(floors, "floors", n_periods)
    confidence = read_confidence(given)
    if confidence is not None:
        check_simulated_rows(n_periods * calendar.period_length)
    assumptions = read_given_assumptions(given, history)
    fixed_weights = read_fixed_weights(given["fixed_weights"], history, n_periods)
    profile = read_profile(given, timeline, calendar)
    role = _choose_benchmark_role(floors, confidence, fixed_weights, profile)
    benchmark = _read_benchmark(given, n_periods, role)
    taus = [
        read_varying(given[name], name, history, n_periods, tau)
        for name, tau in _DEFAULT_TAUS.items()
    ]
    fee = check_rate(given["fee"], "fee", max_rate=_MAX_FEE)
    shared = _read_shared(given, history, calendar, read_keep(given, history))
    shared["objective_terms"] = (Penalties(*taus), *shared["objective_terms"])
    shared["constraints"] += read_terminal_weights(given["terminal_weights"], history)
    shared["constraints"] += read_tracking(given) + read_cash_reserve(given)
    position = read_position(given["initial_wealth"], given["previous_weights"], history)
    shared["charges"] = (*read_gains_tax(given, position), *shared["charges"])
    if fee:
        shared["charges"] = (Fee(fee), *shared["charges"])
    shared["forecast_config"] = replace(
        shared["forecast_config"],
        hindsight_periods=n_periods if hindsight else 0,
        with_index=benchmark.kind == "index" and role != "unused",
        mu_estimator=None if assumptions else _choose_mu_estimator(given, long_run),
        assumptions=assumptions,
    )
    request = Request(
        position=position,
        timeline=timeline,
        schedule=Schedule(tuple(date_flow(flow, timeline, calendar) for flow in flows), calendar),
        goals=goals,
        floors=floors,
        capital_floor=check_number(given["capital_floor"], "capital_floor"),
        benchmark=benchmark,
        benchmark_role=role,
        confidence=confidence,
        seed=0 if confidence is None else draw_seed(given["random_state"]),
        profile=profile,
        min_tau2_fraction=1.0 if confidence is None and profile is None else 0.0,
        min_trade=read_min_trade(given["min_trade"]),
        prefer_present=_choose_prefer_present(given),
        fixed_weights=fixed_weights,
        spending_rule=read_spending_rule(given["spending_rule"]),
        cash_rate=given["cash_rate"],
        real_rate=given["real_rate"],
        economy=_read_economy(given),
        economy_role=_choose_economy_role(given),
        drift=check_flag(given["drift"], "drift"),
        steady=check_flag(given["steady"], "steady") and not hindsight,
        **shared,
    )
    check_forecast(given, request.forecast_config)
    check_flow_settings(request)
    dated = _list_dated_parameters(request, given["benchmark"])
    return settle_flows(replace(request, dated_parameters=dated) if dated else request)


def resolve_trading_request(
    given: Parameters, history: History, rows_per_year: int | None = None
) -> Request:
    """Check the parameters of a `MultiPeriodMeanVariance`, and return what they ask for."""
    n_periods = check_periods(given["n_periods"], len(history.assets))
    target = 0.0 if given["target_weights"] is None else given["target_weights"]
    utility = Utility(
        check_number(given["risk_aversion"], "risk_aversion", positive=True),
        check_number(given["decay"], "decay"),
        read_varying(target, "target_weights", history, n_periods, signed=True),
    )
    costs = TransactionCosts(
        read_varying(given["trading_costs"], "trading_costs", history, n_periods)
    )
    fees = BorrowFees(read_varying(given["short_fees"], "short_fees", history, n_periods))
    limits = BookLimits(
        read_budget(given["budget"], history, n_periods),
        {name: read_norm_limit(given[name], name, history, n_periods) for name in NORM_LIMITS},
    )
    rows_per_year = check_optional_count(given["rows_per_year"], "rows_per_year") or rows_per_year
    has_fees = isinstance(fees.rates, Timetable) or fees.rates.value
    is_yearly = has_fees or given["tracking_error_limit"] is not None or given["charges"]
    if is_yearly or needs_year(given["mu_estimator"]) or needs_year(given["prior_estimator"]):
        rows_per_year = resolve_rows_per_year(history, rows_per_year, None)
    rows_per_year = rows_per_year or history.rows_per_year
    calendar = Calendar(
        n_periods=n_periods,
        period_length=check_count(given["period_length"], "period_length"),
        rows_per_year=rows_per_year or len(history.rows),
        knows_year=bool(rows_per_year),
    )
    impact = read_market_impact(given["market_impact"], history, n_periods)
    participation = read_participation_limit(given["participation_limit"], history, n_periods)
    wealth = read_book_wealth(given["wealth"], bool(impact or participation))
    shared = _read_shared(given, history, calendar)
    shared["objective_terms"] = (utility, costs, fees, *impact, *shared["objective_terms"])
    shared["constraints"] += (limits, *participation)
    terminal = read_terminal_weights(given["terminal_weights"], history)
    tracking = read_tracking(given)
    shared["constraints"] += terminal + tracking
    shared["forecast_config"] = replace(shared["forecast_config"], over_index=bool(tracking))
    position = read_position(wealth, given["previous_weights"], history, MAX_INVESTED)
    request = Request(position=position, schedule=Schedule((), calendar), **shared)
    if not terminal:  # so the horizon rolls
        return request
    return replace(request, dated_parameters=_list_dated_parameters(request, None))


def revise_request(request: Request, **changes: Any) -> Request:
    """Return the request with other floors, goals or confidence, and what follows from them."""
    request = replace(request, **changes)
    role = _choose_benchmark_role(
        request.floors, request.confidence, request.fixed_weights, request.profile
    )
    if role == request.benchmark_role:
        return request
    with_index = request.benchmark.kind == "index" and role != "unused"
    config = replace(request.forecast_config, with_index=with_index)
    return replace(request, benchmark_role=role, forecast_config=config)


def _choose_benchmark_role(
    floors: Any,
    confidence: float | None,
    fixed_weights: FixedMix | None,
    profile: RiskProfile | None,
) -> BenchmarkRole:
    """Return "target" under a confidence; else "floor", unless something takes its place."""
    if fixed_weights is not None or (profile and profile.target_volatility is not None):
        return "unused"
    if confidence is not None:
        return "target"
    return "floor" if floors is None else "unused"


def _choose_prefer_present(given: Parameters) -> bool:
    """Return whether a present mix that is no worse is kept: by default, under a risk profile."""
    if given["prefer_present"] is None:
        return given["target_volatility"] is not None or given["max_drawdown"] is not None
    return check_flag(given["prefer_present"], "prefer_present")


def _choose_economy_role(given: Parameters) -> EconomyRole:
    """Return "plan" under a confidence or for an `Economy` that was given, and else "odds"."""
    is_planned_for = given["confidence"] is not None or isinstance(given["economy"], Economy)
    return "plan" if is_planned_for else "odds"


def _choose_mu_estimator(given: Parameters, long_run: type[LongRunMeans] | None) -> Any:
    """Return the mean estimator: by default `LongRunMu` under a confidence.

    The sample mean would overstate the odds.
    """
    forecasts = (given[name] for name in ("mu_estimator", "prior_estimator", "expected_returns"))
    if given["confidence"] is None or any(each is not None for each in forecasts):
        return read_estimator(given, "mu_estimator")
    if long_run is not None:
        return long_run()
    from fusedfolio.forecast import LongRunMu

    return LongRunMu()


def _list_dated_parameters(request: Request, benchmark: Any) -> tuple[str, ...]:
    """Return the names of the parameters that tie the periods to dates."""
    is_dated = {
        "cash_flows": any(flow.size for flow in request.flows),
        "goals": bool(request.goals),
        "target_volatility": request.profile is not None and request.profile.by_period,
        "floors": request.floors is not None and request.floors.any(),
        "benchmark": request.yardstick.kind == "fixed" and np.ndim(benchmark) > 0,
        "fixed_weights": request.fixed_weights is not None and request.fixed_weights.by_period,
        "expected_returns": request.views is not None and request.views.by_period,
        "terminal_weights": find_part(request, TerminalWeights) is not None,
    }
    for name in OWN_PARTS:
        own = (part for part in getattr(request, name) if not isinstance(part, Timed))
        is_dated[name] = any(part.advance(1) is not part for part in own)
    is_dated |= dict.fromkeys(list_parameters_by_period(request.parts), True)
    return tuple(name for name in is_dated if is_dated[name])


def _read_shared(
    given: Parameters, history: History, calendar: Calendar, keep: tuple[NoTrade, ...] = ()
) -> dict[str, Any]:
    """Return the fields of a request that both estimators fill from the same parameters."""
    fields: dict[str, Any] = {name: read_own_parts(given[name], name) for name in OWN_PARTS}
    if any(term is charge for term in fields["objective_terms"] for charge in fields["charges"]):
        complaint = "has a cost that {charges} already adds to the objective. Give it once."
        raise invalid_parameter("objective_terms", format_message(complaint))
    fields["objective_terms"] += read_convex_terms(given, history)
    texts = as_names(given["linear_constraints"])
    groups = None
    if texts or given["groups"] is not None:
        groups = read_groups_parameter(given["groups"], history)
    bounds = (
        read_bounds(given[name], name, history, calendar.n_periods)
        for name in ("min_weights", "max_weights")
    )
    constraints: list[Constraint] = [WeightBounds(*bounds)]
    if texts and groups is not None:
        constraints.append(GroupLimits(texts, groups))
    sides = (given["left_inequality"], given["right_inequality"])
    constraints += read_matrix_limits(*sides, history, calendar.n_periods)
    max_assets = check_optional_count(given["cardinality"], "cardinality")
    if max_assets or given["threshold_long"] is not None:
        threshold = 0.0 if given["threshold_long"] is None else given["threshold_long"]
        per_asset = read_for_all_periods(threshold, "threshold_long", history)
        constraints.append(Cardinality(max_assets, per_asset))
    views = given["expected_returns"]
    if views is not None:
        rows_per_year = calendar.rows_per_year if calendar.knows_year else None
        views = read_views(views, calendar.n_periods, calendar.period_length, rows_per_year)
    return fields | {
        "calendar": calendar,
        "constraints": (*constraints, *keep, *fields["constraints"]),
        "forecast_config": read_forecast_config(given, calendar),
        "views": views,
        "groups": None if given["groups"] is None else groups,
        "on_infeasible": check_choice(
            given["on_infeasible"], "on_infeasible", ("raise", "best_effort")
        ),
        "solver": _read_solver(given),
    }


def _read_calendar(
    given: Parameters, history: History, timeline: Timeline, rows_per_year: int | None
) -> Calendar:
    """Return the periods, with their length taken from the dates unless it is given."""
    first_period = check_number(given["first_period"], "first_period", positive=True)
    if first_period > 2 or (first_period != 1 and given["moments"] == "hindsight"):
        complaint = f"must be at most 2, and 1 with hindsight, not {first_period:g}."
        raise invalid_parameter("first_period", complaint)
    period_length = check_optional_count(given["period_length"], "period_length")
    rows_per_year = check_optional_count(given["rows_per_year"], "rows_per_year") or rows_per_year
    if history.assumptions and not rows_per_year and period_length not in (None, 1):
        complaint = (
            "counts rows, and assumptions have none. For months, set {rows_per_year=12} too."
        )
        raise invalid_parameter("period_length", format_message(complaint))
    rows_per_year = resolve_rows_per_year(history, rows_per_year, period_length)
    calendar = Calendar(
        n_periods=1,
        period_length=period_length or rows_per_year,
        rows_per_year=rows_per_year,
        first_period=first_period,
        lag=1 - first_period,
        inflation=check_rate(given["inflation"], "inflation", signed=True),
    )
    n_periods = timeline.find_period(given["n_periods"], "end", calendar, "n_periods")
    check_horizon(check_periods(n_periods, len(history.assets)) * calendar.years)
    return replace(calendar, n_periods=n_periods)


def _read_economy(given: Parameters) -> Economy | None:
    """Check `economy`, which hindsight rules out."""
    economy = given["economy"]
    hindsight = given["moments"] == "hindsight"
    if isinstance(economy, str) and economy == "auto":
        return None if hindsight else Economy()
    if not isinstance(economy, Economy | None):
        raise invalid_parameter(
            "economy", f'must be "auto", an Economy() or None, not {economy!r}.'
        )
    if economy is not None and hindsight:
        raise invalid_parameter("economy", format_message(KNOWN_WITH_HINDSIGHT))
    return economy


def _read_benchmark(given: Parameters, n_periods: int, role: BenchmarkRole) -> Benchmark:
    """Check the benchmark. One that is unused may be left over from another horizon."""
    if role != "unused":
        return read_benchmark(given["benchmark"], n_periods)
    with suppress(InputError):
        return read_benchmark(given["benchmark"], n_periods)
    return Benchmark()


def _read_solver(given: Parameters) -> Solver:
    """Return the solver: by default the native one, unless a term needs cvxpy."""
    solver = given["solver"]
    if solver is None:
        from fusedfolio.solver import CvxpySolver, SplitBregmanSolver

        return CvxpySolver() if needs_cvxpy(given) else SplitBregmanSolver()
    if isinstance(solver, type) or not hasattr(solver, "solve"):
        complaint = f"must be a SplitBregmanSolver() or a CvxpySolver(), not {solver!r}."
        raise invalid_parameter("solver", complaint)
    return solver
