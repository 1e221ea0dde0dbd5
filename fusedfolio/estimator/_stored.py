"""The plans of earlier releases, which held no request, brought up to date."""

from collections import ChainMap
from collections.abc import Set
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from fusedfolio._errors import InputError
from fusedfolio.data import History, Position
from fusedfolio.estimator._planner import make_empty_history
from fusedfolio.forecast import OTHER_PRIOR_YEARS, Forecast
from fusedfolio.planning import PAPER_SCALE, Plan
from fusedfolio.problem import compute_withdrawals
from fusedfolio.request import Benchmark, Payments, Request, Schedule, read_flows, resolve_request

# The fields of a plan of release da48516, which a saved plan of version 1 has too.
OldFields = dict[str, Any]
# The stored parameters, over the estimator's defaults.
Parameters = ChainMap[str, Any]

_SAME_FIELDS = (
    "assets named date sold holdings trades expected_wealth floors own_floors targets "
    "benchmark_wealth problem solution metrics chances within_reach tau2_lowered"
)
_DIGITS = 12


class FirstPlan(SimpleNamespace):
    """A plan as release 21f86d8 pickled it: its arrays, with the rest on the estimator."""


def upgrade_pickled_plan(state: dict[str, Any], parameters: Parameters) -> Plan:
    """Return the plan of an estimator of an earlier release, whose attributes are `state`."""
    old = state["_plan_"]
    if isinstance(old, FirstPlan):
        return upgrade_plan(_read_first_plan(state), parameters, None)
    return upgrade_plan(
        vars(old) | {"forecast": vars(old.forecast)}, parameters, state.get("carried_")
    )


def upgrade_plan(old: OldFields, parameters: Parameters, carried: dict[str, Any] | None) -> Plan:
    """Return a plan of release da48516 with its request. `carried` is what its review noted."""
    stored = old["forecast"]
    lengths = np.ones((len(stored["returns"]), 1))
    lengths[0] = stored["first_period"]
    returns = stored["returns"]
    if stored["after_fee"] != 1:
        returns = (1 + returns) / stored["after_fee"] ** lengths - 1
    names = ("left_out", "covariances", "index_growth", "rows", "prior_years", "has_cash")
    forecast = Forecast(
        investable=stored["offered"],
        returns=returns,
        first_period=stored["first_period"],
        **{name: stored[name] for name in names},
    )
    request = _restore_payments(_resolve_as_fitted(old, forecast, parameters), old, carried)
    return Plan(
        request=request,
        forecast=forecast,
        investable=old["offered"],
        initial_holdings=old["opening"],
        confidence_binds=old["guarded"],
        **{name: old[name] for name in _SAME_FIELDS.split()},
    )


def _resolve_as_fitted(old: OldFields, forecast: Forecast, parameters: Parameters) -> Request:
    """Return the request of an old plan. What the plan itself records overrides the parameters.

    They may have been set to anything since the fit, so one that does not resolve is dropped.
    """
    years = old["period_length"] / old["rows_per_year"]
    cash_rate = None
    if forecast.has_cash:
        growth = (1 + forecast.returns[0, -1]) ** (1 / years / forecast.first_period)
        cash_rate = round(float(growth) - 1, _DIGITS)
    recorded = {
        name: old[name] for name in ("period_length", "rows_per_year", "confidence", "drift")
    }
    recorded |= {
        "n_periods": len(old["floors"]),
        "first_period": forecast.first_period,
        "moments": "hindsight" if old["hindsight"] else "forecast",
        "fee": round(1 - old["forecast"]["after_fee"] ** (1 / years), _DIGITS),
        "cash_rate": cash_rate,
        "initial_wealth": old["initial_wealth"],
        "previous_weights": None,
    }
    given = parameters.parents.new_child({**parameters.maps[0], **recorded})
    history = make_empty_history(old["assets"], old["named"], cash_rate)
    request = _resolve_leniently(given, history, recorded.keys())
    wealth = old["initial_wealth"]
    held = dict(zip(history.names, old["opening"].tolist())) | old["sold"]
    weights = {name: value / wealth for name, value in held.items() if value}
    position = Position(wealth, None if old["problem"].previous_weights is None else weights)
    if request.benchmark_role == "unused":
        return replace(request, position=position)
    return replace(request, position=position, benchmark=old["benchmark"])


def _resolve_leniently(given: Parameters, history: History, trusted: Set[str]) -> Request:
    """Resolve parameters, with its default for each that is refused, unless it is `trusted`."""
    try:
        return resolve_request(given, history)
    except InputError as error:
        suspects = given.maps[0].keys() - trusted
        refused = [name for name in error.parameters if name in suspects][:1] or suspects
        if not refused:
            raise
    rest = {name: value for name, value in given.maps[0].items() if name not in refused}
    return _resolve_leniently(given.parents.new_child(rest), history, trusted)


def _restore_payments(request: Request, old: OldFields, carried: dict[str, Any] | None) -> Request:
    """Return the request with the very payments that an old plan was solved for."""
    at_end = old["closing"]
    at_start = old["cash_flows"] - np.append(0, at_end[:-1])
    payments = request.payments
    is_same = np.allclose(request.by_period[:2], (at_start, at_end), rtol=1e-9, atol=1e-12)
    if not is_same:  # a payment at each period's start and one halfway have those sums
        times = np.arange(2 * len(at_end)) / 2
        amounts = np.column_stack((at_start - at_end, 2 * at_end)).ravel()
        payments = Payments(times[amounts != 0], amounts[amounts != 0])
    calendar = request.calendar
    totals = at_start + at_end
    if not request.schedule.has_totals(calendar, totals):  # `cash_flows` was set after the fit
        request = replace(request, schedule=Schedule(read_flows(totals, len(totals)), calendar))
    as_stored = (request.flows, payments) if carried or not is_same else None
    if carried:
        request = _restore_review(request, carried)
    return replace(request, schedule=replace(request.schedule, as_stored=as_stored))


def _restore_review(request: Request, carried: dict[str, Any]) -> Request:
    """Return the request with what the review that made an old plan noted."""
    calendar = replace(request.calendar, lag=carried["lag"])
    schedule = request.schedule
    if carried["flows"] is not None:
        first = replace(calendar, n_periods=carried["n_periods"], first_period=1.0, lag=0.0)
        elapsed = first.n_periods - calendar.n_periods + carried["lag"]
        original = Schedule(tuple(carried["flows"]), first).advance(first, elapsed)
        stated = schedule.list_unpaid()
        is_lump_due = (stated.is_lump_sum & (stated.times < 1)).any()
        periods_begun = original.count_periods_before(calendar) + int(not is_lump_due)
        original = replace(original, periods_begun=periods_begun)
        if original.has_totals(calendar, request.by_period.totals):  # else one was part paid
            schedule = original
    asked = carried["asked"]
    floors = None if asked["floors"] is None else np.asarray(asked["floors"])
    asked = asked | {"goals": tuple(asked["goals"] or ()), "floors": floors}
    return replace(request, calendar=calendar, schedule=schedule, before_concessions=asked)


def _read_first_plan(estimator: dict[str, Any]) -> OldFields:
    """Return a plan of release 21f86d8 as release da48516 would have stored it."""
    old = estimator["_plan_"]
    problem = estimator["problem_"]
    assets = estimator["plan_"].columns
    has_views = estimator["expected_returns"] is not None or estimator["mu_estimator"] is not None
    forecast = {
        "offered": np.flatnonzero(old.offered),
        "left_out": {assets.get_loc(asset): why for asset, why in estimator["left_out_"].items()},
        "returns": problem.returns,
        "covariances": problem.covariances.scaled(1 / PAPER_SCALE),
        "prior_years": OTHER_PRIOR_YEARS if has_views else 0.0,
    }
    forecast |= {"index_growth": None, "rows": 0, "has_cash": False}
    forecast |= {"after_fee": 1.0, "first_period": 1.0}
    own_floors = old.floors
    if estimator["floors"] is None:
        capital = estimator["capital_floor"] * (old.initial_wealth + np.cumsum(old.cash_flows))
        own_floors = np.maximum(capital, compute_withdrawals(old.cash_flows))
    is_fixed = not isinstance(old.benchmark, str)
    return vars(old) | {
        "benchmark": Benchmark("fixed", old.benchmark) if is_fixed else Benchmark(old.benchmark),
        "targets": old.floors,
        "own_floors": own_floors,
        "closing": 0 * old.floors,
        "assets": assets,
        "named": estimator["_named_"],
        "sold": dict(estimator["sold_"]),
        "forecast": forecast,
        "problem": problem,
        "solution": estimator["solution_"],
        "metrics": dict(estimator["metrics_"]),
        "within_reach": True,
        **dict.fromkeys(("date", "confidence", "chances")),
        **dict.fromkeys(("guarded", "tau2_lowered"), False),
    }
