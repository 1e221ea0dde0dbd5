"""Fitted estimators for requests that were derived from another: scaled, advanced or conceded."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone

from fusedfolio._errors import (
    InfeasibleError,
    Parameter,
    RiskWarning,
    format_list,
    format_message,
    join_messages,
    reword,
    warn,
)
from fusedfolio._validation import hash_parameters, invalid_parameter
from fusedfolio.confidence import (
    ChanceConstrainedProblem,
    Scaling,
    Variable,
    Vary,
    make_plan,
    resume_plan,
)
from fusedfolio.data import History, drop_safe_assets, fit_with_metadata
from fusedfolio.estimator._estimator import FusedLassoMultiPeriod
from fusedfolio.estimator._optimiser import FALLBACK_ATTRIBUTES
from fusedfolio.fitting import is_built_in
from fusedfolio.planning import Formulation, Plan
from fusedfolio.request import (
    OWN_PARTS,
    Benchmark,
    Flow,
    Penalties,
    PerAsset,
    Request,
    Schedule,
    are_flows,
    as_names,
    keep_last_periods,
    list_parameters_by_period,
    read_flows,
    resolve_request,
    revise_request,
)

_NEGLIGIBLE_VOLATILITY = 0.005  # a year, which earns next to nothing
# What a review takes from the saved plan and from today's position.
_FIXED_AT_REVIEW = {"n_periods", "period_length", "first_period", "rows_per_year", "moments"}
_FIXED_AT_REVIEW |= {"cash_rate", "real_rate", "initial_wealth", "previous_weights"}


def express_changes(request: Request, base: Request, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the parameters in which a request differs from `base`, which `given` resolved to."""
    changes: dict[str, Any] = {}
    if request.position is not base.position:
        changes["initial_wealth"] = request.position.wealth
        changes["previous_weights"] = request.position.weights
    if request.position is not base.position and base.gains_tax:
        changes["cost_basis"] = request.position.cost_basis
        if request.position.cost_basis is None:  # a backtest's account has it
            changes |= dict.fromkeys(("gains_tax", "max_gains", "tax_free"))
    if request.calendar is not base.calendar:
        changes |= express_periods_left(request, given)
        changes["first_period"] = request.calendar.first_period
    for name in ("period_length", "rows_per_year"):
        count = getattr(request.calendar, name)
        if given[name] is not None and count != getattr(base.calendar, name):
            changes[name] = count
    if request.schedule is not base.schedule and request.schedule.flows:
        is_numeric = not are_flows(given["cash_flows"])
        changes["cash_flows"] = request.by_period.totals if is_numeric else _state_flows(request)
    elif np.ndim(given["cash_flows"]) and request.calendar is not base.calendar:
        changes["cash_flows"] = None
    if request.goals != base.goals:
        changes["goals"] = list(request.goals)
    if request.benchmark.kind == "fixed" and np.ndim(given["benchmark"]):
        changes["benchmark"] = request.benchmark.returns
    if request.views is not base.views and request.views is not None:
        changes["expected_returns"] = request.views.as_parameter()
    if request.economy != base.economy:
        changes["economy"] = request.economy
    if request.fixed_weights is not base.fixed_weights and request.fixed_weights is not None:
        changes["fixed_weights"] = request.fixed_weights.table
    for name in (
        "floors",
        "capital_floor",
        "confidence",
        "cash_rate",
        "on_infeasible",
        "spending_rule",
    ):
        if getattr(request, name) is not getattr(base, name):
            changes[name] = getattr(request, name)
    return changes


def express_periods_left(request: Request, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the horizon of a request that has advanced, and the parameters that go by period."""
    n_periods = request.calendar.n_periods
    changes: dict[str, Any] = {"n_periods": n_periods}
    if given.get("people") is not None:
        changes["people"] = list(request.timeline.people)
    if request.target_volatility is not None and not np.isscalar(given["target_volatility"]):
        changes["target_volatility"] = request.target_volatility
    if given.get("start_year") is not None:
        changes["start_year"] = request.timeline.year
    for name in list_parameters_by_period(request.parts):
        changes[name] = keep_last_periods(given[name], n_periods)
    if request.views is not None and request.views.by_period:
        changes["expected_returns"] = request.views.as_parameter()
    for name in set(OWN_PARTS).intersection(request.dated_parameters):
        changes[name] = [part for part in getattr(request, name) if not is_built_in(part)]
    return changes


def _state_flows(request: Request) -> list[Flow]:
    """Return flows with a request's totals by period: its own, or else a lump sum per period."""
    totals = request.by_period.totals
    has_own_settings = request.flow_rules or any(flow.name for flow in request.flows)
    if has_own_settings or Schedule(request.flows, request.calendar).has_totals(
        request.calendar, totals
    ):
        return list(request.flows)
    return list(read_flows(totals, len(totals)))


@dataclass(frozen=True, eq=False)
class Refitter:
    """Makes fitted copies of an estimator, whose parameters `given` resolved to `base`."""

    estimator: FusedLassoMultiPeriod
    given: dict[str, Any]
    base: Request
    history: History

    def fit(self, request: Request, **parameters: Any) -> FusedLassoMultiPeriod:
        """Return a copy that is fitted to a request, with the parameters that express it."""
        model = self._copy(request, parameters)
        if type(model).fit is FusedLassoMultiPeriod.fit:
            model._take_names(self.history)
            model._fit_request(request, self.history)
        else:
            self._call_own_fit(model, request)
        return model

    def resume(self, request: Request, old: Plan) -> FusedLassoMultiPeriod | None:
        """Return a copy that goes on with an old plan's weights; None if the request bars them."""
        try:
            formulation = Formulation(request, self.history)
        except InfeasibleError:
            return None
        plan = resume_plan(old, formulation)
        if plan is None or type(self.estimator).fit is not FusedLassoMultiPeriod.fit:
            return None
        model = self._copy(request, {})
        model._take_names(self.history)
        model._publish(plan)
        model._warn_of_plan(formulation)
        return model

    def _copy(self, request: Request, parameters: dict[str, Any]) -> FusedLassoMultiPeriod:
        """Return an unfitted copy, with the parameters that express a request."""
        model = clone(self.estimator)
        given = self.given | express_changes(request, self.base, self.given) | parameters
        vars(model).update(clone(given, safe=False) | dict.fromkeys(FALLBACK_ATTRIBUTES))
        return model

    def _call_own_fit(self, model: FusedLassoMultiPeriod, request: Request) -> None:
        """Run a subclass's `fit`, and copy to its plan the state that no parameter holds."""
        rows = drop_safe_assets(self.history)
        fallback = model.fallback
        model.fallback = None  # which would give no plan
        fit_with_metadata(model, rows.assumptions or rows.frame(), rows.y, rows.params)
        model.fallback = fallback
        fitted = model.request_
        fitted = replace(
            fitted,
            calendar=replace(fitted.calendar, lag=request.calendar.lag),
            schedule=replace(request.schedule, as_stored=(fitted.flows, fitted.payments)),
            before_concessions=request.before_concessions,
            spending_share=request.spending_share,
            fixed_capital=request.fixed_capital,
        )
        model._publish(replace(model._get_plan(), request=fitted))

    def find_factor(self, request: Request, vary: Vary) -> tuple[Variable, float]:
        """Return the amounts that `vary` stands for, and the best factor on them."""
        formulation = Formulation(request, self.history)
        scaling = Scaling(formulation, vary)
        factor = scaling.find_best_factor(ChanceConstrainedProblem(formulation, with_target=False))
        if factor is None:
            raise _explain_no_answer(formulation, scaling.variable)
        return scaling.variable, factor

    def fit_scaled(
        self, variable: Variable, factor: float, **changes: Any
    ) -> FusedLassoMultiPeriod:
        """Return a copy fitted to a variable's request, with its amounts times a factor."""
        request = replace(variable.apply(factor), **changes)
        model = self.fit(request)
        at_stake = model.volatility_[model.floors_[::-1].cumsum()[::-1] > 0]
        # So little risk would be spent for nothing.
        if 0 < at_stake.max() < _NEGLIGIBLE_VOLATILITY and request.target_volatility is None:
            with suppress(InfeasibleError):
                model = self.fit(_drop_target(request), benchmark=None, tau2=0.0)
        model.solved_for_ = variable.vary
        return model


def prepare_review(
    model: FusedLassoMultiPeriod, history: History, changes: Mapping[str, Any]
) -> tuple[Plan, Request, Refitter]:
    """Return a fitted plan, the request to plan again from, and what fits that.

    The request is the plan's, as it stood before any review lowered it, with `changes` made.
    Parameters that were set after the fit count among them.
    """
    plan = model._restore_plan()
    given = model._restore_parameters()
    given_back = {name for name in given if given[name] is not model._given_[name]}
    changes = _find_later_changes(model._read_parameters(), given, given_back) | dict(changes)
    changes = {name: value for name, value in changes.items() if _differs(name, value, given)}
    base = plan.request
    if changes:
        base = _make_changes(base, given, changes, history)
        given = given | changes
    asked = plan.request.before_concessions or {}
    asked = {name: value for name, value in asked.items() if name not in changes}
    request = revise_request(base, on_infeasible="raise", held_back=(), **asked)
    if request.spending_share != 1:
        schedule = request.schedule.scale(lambda flow: flow.size < 0, 1 / request.spending_share)
        request = replace(request, schedule=schedule, spending_share=1.0)
    return plan, request, Refitter(model, given, base, history)


def _make_changes(
    request: Request, given: dict[str, Any], changes: Mapping[str, Any], history: History
) -> Request:
    """Return a plan's request with some parameters changed, and its payments' dates kept."""
    for name in changes:
        if name not in given or name in _FIXED_AT_REVIEW:
            complaint = f"cannot set {name}. For another horizon or safe asset, make a new plan."
            raise invalid_parameter("changes", complaint)
    parameters = {**given, "random_state": 0, "start_year": request.timeline.year, **changes}
    changed = resolve_request(parameters, history, request.calendar.rows_per_year)
    calendar = replace(changed.calendar, lag=request.calendar.lag)
    if hash_parameters(parameters["cash_flows"]) == hash_parameters(given["cash_flows"]):
        schedule = request.schedule.reindex(calendar)
        carried = {name: getattr(request, name) for name in ("run_down_scale", "spending_share")}
        changed = replace(changed, schedule=schedule, **carried)
    if request.confidence is not None and "random_state" not in changes:
        changed = replace(changed, seed=request.seed)
    if "capital_floor" not in changes:
        changed = replace(changed, fixed_capital=request.fixed_capital)
    return replace(changed, calendar=calendar)


def _differs(name: str, value: Any, given: dict[str, Any]) -> bool:
    """Tell whether a change asks for anything. The list of kept assets may be as it was."""
    return name != "keep" or set(as_names(value)) != set(as_names(given[name]))


def _find_later_changes(
    current: dict[str, Any], fitted: dict[str, Any], given_back: set[str]
) -> dict[str, Any]:
    """Return the parameters that were set after the fit. Warn of those that a review cannot use."""
    changes = {}
    for name in sorted(current.keys() - given_back):
        if current[name] is fitted[name]:
            continue
        then = hash_parameters(fitted[name])
        if not isinstance(then, str) or then == hash_parameters(current[name]):
            continue  # it is the same, or cannot be compared
        if name in _FIXED_AT_REVIEW:
            note = "{} was set after the fit, and a review keeps the plan's. Make a new plan."
            warn(format_message(note, Parameter(name)), RiskWarning, stacklevel=4)
        else:
            changes[name] = current[name]
    return changes


def _drop_target(request: Request) -> Request:
    """Return the request with no benchmark and no penalty on trades."""
    terms = tuple(
        replace(term, tau2=PerAsset("tau2", 0.0)) if isinstance(term, Penalties) else term
        for term in request.objective_terms
    )
    config = replace(request.forecast_config, with_index=False)
    return replace(
        request, benchmark=Benchmark("none"), objective_terms=terms, forecast_config=config
    )


def _explain_no_answer(formulation: Formulation, variable: Variable) -> Exception:
    """Return the error for a request in which no scaling keeps the confidence."""
    vary = f"amounts of {format_list(variable.names)}" if variable.names else variable.vary
    strict = replace(formulation.request, on_infeasible="raise")
    try:
        make_plan(Formulation(strict, formulation.history))
    except InfeasibleError as error:
        return reword(error, join_messages((f"No {vary} keep the confidence.", error)))
    complaint = f"finds no {vary} to scale in this request. Give some, and floors to keep."
    return invalid_parameter("vary", complaint)
