"""How `FusedLassoMultiPeriod` makes a plan, shows it as attributes, and unpickles it."""

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import pandas as pd
from sklearn.base import clone

from fusedfolio._errors import warn_all
from fusedfolio._validation import as_list
from fusedfolio.confidence import make_plan
from fusedfolio.data import Clock, History, SafeRates, add_safe_assets, wrap_assumptions
from fusedfolio.estimator._placeholder import Named
from fusedfolio.estimator._planner import Planner
from fusedfolio.estimator._stored import upgrade_pickled_plan
from fusedfolio.estimator._tables import PlanTable
from fusedfolio.fitting import (
    DEFAULTS,
    Fit,
    diagnose_fit,
    get_safe_rates,
    offer_safe_assets,
    place_beside,
)
from fusedfolio.planning import Formulation, Plan, label_hindsight, match_first_rows, tabulate_needs
from fusedfolio.problem import Solution
from fusedfolio.request import (
    OWN_FUNCTIONS,
    OWN_PARTS,
    OwnFunctions,
    Request,
    compute_guardrail,
    resolve_request,
)

_INNER_ESTIMATORS = ("mu_estimator", "covariance_estimator", "prior_estimator")


class PlanHolder(Planner[Plan]):
    """The base of `FusedLassoMultiPeriod`, which has its parameters and its public methods."""

    moments: str
    period_length: int | None
    metrics_: dict[str, float]
    sold_: dict[str, float]
    keeps_present_: bool

    plan_ = PlanTable(lambda plan: plan.holdings)
    trades_ = PlanTable(lambda plan: plan.trades)
    wealth_ = PlanTable(lambda plan: plan.expected_wealth, "expected wealth")
    floors_ = PlanTable(lambda plan: plan.floors, "floor")
    targets_ = PlanTable(lambda plan: plan.targets, "target")
    returns_ = PlanTable(lambda plan: plan.outlook.returns, "return")
    volatility_ = PlanTable(lambda plan: plan.outlook.volatility, "volatility")
    leverage_ = PlanTable(lambda plan: plan.leverage, "leverage")
    floor_prices_ = PlanTable(lambda plan: plan.solution.floor_prices, "floor price")

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if not isinstance(state.get("_plan_", {}), dict):  # of an earlier release
            parameters = ChainMap(self._read_parameters(), self._get_defaults())
            self._publish(upgrade_pickled_plan(state, parameters))
            vars(self).update({name: state[name] for name in state.keys() - {"_plan_"}})
            vars(self).pop("carried_", None)

    def _resolve(self, history: History, rows_per_year: int | None = None) -> Request:
        return resolve_request(self._read_parameters(), history, rows_per_year)

    def _start_fit(self, X: Any, y: Any, params: dict[str, Any]) -> History:
        return super()._start_fit(wrap_assumptions(X, y), y, params)

    def _get_safe_rates(self) -> SafeRates:
        return get_safe_rates(self._read_parameters())

    def _add_safe_assets(self, history: History) -> History:
        names = (*SafeRates._fields, "rows_per_year", "period_length")
        return offer_safe_assets(
            history, {name: getattr(self, name, DEFAULTS[name]) for name in names}
        )

    def _fit_request(
        self, request: Request, history: History, warm_start: Solution | None = None
    ) -> None:
        """Make the plan for a request, set the fitted attributes, and warn."""
        formulation = Formulation(request, history)
        self._publish(make_plan(formulation, warm_start))
        self._warn_of_plan(formulation)

    def _warn_of_plan(self, formulation: Formulation) -> None:
        """Warn of what looks wrong in the rows, and of what the user must know about the plan."""
        warn_all(diagnose_fit(self._plan_, formulation, self._given_), stacklevel=5)

    def _publish(self, plan: Plan) -> None:
        """Set the fitted attributes from a plan."""
        self._keep_plan(plan)
        vars(self).update(
            metrics_=dict(plan.metrics), sold_=dict(plan.sold), keeps_present_=plan.keeps_present
        )
        if plan.chances is not None:
            self.confidence_ = pd.Series(plan.chances, plan.periods, name="confidence", copy=True)
            self.chances_ = tabulate_needs(plan.needs)
        if any(flow.flexible for flow in plan.request.schedule.flows):
            self.guardrail_ = pd.Series(
                compute_guardrail(plan.request), plan.periods, name="guardrail"
            )

    def _as_fit(self) -> Fit:
        solved_for = getattr(self, "solved_for_", None)
        return _EstimatorFit(self._get_plan(), self._given_, solved_for, model=self)

    def _clone_as_fitted(self) -> Self:
        """Return an unfitted copy with the parameters of the fit, whatever has been set since."""
        unfitted = clone(self)
        vars(unfitted).update(clone(self._restore_parameters(), safe=False))
        return unfitted

    def _restore_plan(self) -> Plan:
        """Return the plan with the objects that have been set for a saved plan's placeholders."""
        plan = self._get_plan()
        request = plan.request
        given = self._restore_parameters()
        restored = {name for name in given if given[name] is not self._given_[name]}
        if not restored:
            return plan
        inner = {name: given[name] for name in restored.intersection(_INNER_ESTIMATORS)}
        changes = {name: given[name] for name in restored & {"solver", "spending_rule"}}
        for name in restored.intersection(OWN_PARTS):
            own = iter(as_list(given[name]))
            parts = getattr(request, name)
            changes[name] = tuple(next(own, p) if isinstance(p, Named) else p for p in parts)
        if functions := {name: given[name] for name in restored.intersection(OWN_FUNCTIONS)}:
            changes["objective_terms"] = tuple(
                replace(term, **functions) if isinstance(term, OwnFunctions) else term
                for term in changes.get("objective_terms", request.objective_terms)
            )
        config = replace(request.forecast_config, **inner)
        return replace(plan, request=replace(request, forecast_config=config, **changes))

    def _restore_parameters(self) -> dict[str, Any]:
        """Return the parameters of the fit, with whatever has since been set for a placeholder."""
        return self._given_ | {
            name: self._match_to_saved(getattr(self, name), self._given_[name])
            for name in (*_INNER_ESTIMATORS, *OWN_PARTS, *OWN_FUNCTIONS, "solver", "spending_rule")
            if any(isinstance(each, Named) for each in as_list(self._given_[name]))
            and getattr(self, name) is not None
        }

    def _match_to_saved(self, given: Any, saved: Any) -> Any:
        """Return objects that were given back, moved on by the periods that reviews have passed."""
        n_passed = self.request_.schedule.count_periods_before(self.request_.calendar)
        parts = as_list(given)
        for i, each in enumerate(as_list(saved)[: len(parts)]):
            if isinstance(each, Named):
                parts[i] = each.find_original(parts[i], n_passed)
        return parts if isinstance(given, list | tuple) else parts[0]

    def _read(self, X: Any, y: Any = None) -> History:
        history = super()._read(X, y)
        if not hasattr(self, "request_"):
            return history
        return add_safe_assets(
            history, self.request_.safe_rates, self.request_.calendar.rows_per_year
        )

    def _read_beside_plan(self, X: Any, y: Any) -> tuple[Plan, History]:
        """Return the plan, and the rows to draw its scenarios from with its safe assets added."""
        history = super()._read(X, y)
        return place_beside(self._restore_plan(), history)

    def _read_to_follow(self, X: Any, y: Any) -> tuple[Plan, History, Clock]:
        """Return the plan at some rows' frequency, those with its safe assets, and their clock."""
        history = super()._read(X, y)
        plan = self._restore_plan()
        is_stated = self._given_["rows_per_year"] is not None and not plan.forecast.is_assumed
        if not is_stated:
            plan = match_first_rows(plan, history)
        rows_per_year = plan.request.calendar.rows_per_year
        history = add_safe_assets(history, plan.request.safe_rates, rows_per_year)
        return plan, history, Clock.read(history, rows_per_year, is_stated)

    def _name_portfolio(self) -> str:
        is_fitted = hasattr(self, "request_")
        hindsight = self.request_.hindsight if is_fitted else self.moments == "hindsight"
        return label_hindsight(type(self).__name__, hindsight)

    def _get_rows_per_year(self, history: History) -> int | None:
        is_fitted = hasattr(self, "request_")
        fitted = self.request_.calendar.rows_per_year if is_fitted else self.period_length
        return self.rows_per_year or history.rows_per_year or fitted


@dataclass(frozen=True, eq=False, kw_only=True)
class _EstimatorFit(Fit):
    """An estimator's fit, which minds the objects that were given back to it, and a subclass."""

    model: PlanHolder

    def checks_returns(self) -> bool:
        return self.model._checks_returns()

    def restore_plan(self) -> Plan:
        return self.model._restore_plan()

    def refit(self, changes: Mapping[str, Any], X: Any, y: Any = None) -> Fit:
        changed = self.model._clone_as_fitted()
        vars(changed).update(changes)
        changed.fit(X, y)
        return changed._as_fit()
