"""One adapter for each kind of strategy. `adapt` alone tells the kinds apart."""

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd
from skfolio.optimization import BaseOptimization, StackingOptimization
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection._search import BaseSearchCV
from sklearn.pipeline import Pipeline

from fusedfolio._errors import InputError, suppress_warnings
from fusedfolio._validation import hash_parameters, invalid_parameter
from fusedfolio.confidence import make_plan
from fusedfolio.data import (
    History,
    Position,
    add_cash,
    align_to_known_assets,
    fit_with_metadata,
    prepare_frame,
    read_position,
    select_investable,
)
from fusedfolio.estimator import (
    MAX_INVESTED,
    Estimator,
    FusedLassoMultiPeriod,
    MultiPeriodMeanVariance,
    allow_best_effort,
    find_own_estimator,
    find_planner,
    get_final_step,
    get_plan,
    make_variant,
    unpack_pipeline,
)
from fusedfolio.evaluation._policy import UNCERTIFIED, Adapter, Decision, Policy, Terms
from fusedfolio.evaluation._steps import fit_steps, keyed_by_name
from fusedfolio.planning import Request, Spec, TradingSpec, read_spec


def adapt(
    strategy: Estimator | Policy, history: History, year: int, chain: int | None = None
) -> Adapter:
    """Plans of one `chain` that are made from the same rows warm-start one another."""
    if isinstance(strategy, BaseSearchCV):
        return SearchPolicy(strategy, history, year)
    if not isinstance(strategy, BaseOptimization | Pipeline):
        return OwnPolicy(strategy, year)
    (steps, last), planner = unpack_pipeline(strategy), find_planner(strategy)
    adapter: Adapter
    if type(last) is MultiPeriodMeanVariance and last.fallback is None:
        adapter = TradingPolicy(last, history, year)
    elif planner is None:
        adapter = SkfolioPolicy(last, history, year)
    elif type(last) is FusedLassoMultiPeriod and last.fallback is None:
        adapter = PlanPolicy(planner, history, year, chain)
    else:
        adapter = RefitPolicy(last, planner, history, year)
    return PipelinePolicy(steps, adapter) if steps else adapter


class OwnPolicy(Adapter):
    """The user's own `Policy`."""

    def __init__(self, policy: Policy, year: int) -> None:
        self.policy = policy
        self.terms = Terms(opening=Position(), year=year, period_length=year)

    def decide(self, past: History, position: Position) -> Decision:
        weights = self.policy.decide(past, position)
        name = f"{type(self.policy).__name__}.decide"
        return Decision(align_to_known_assets(weights, past.names, True, name, 0.0))


class PlanPolicy(Adapter):
    """Our estimator, as its spec."""

    def __init__(
        self, planner: FusedLassoMultiPeriod, history: History, year: int, chain: int | None
    ) -> None:
        self.spec = replace(read_spec(planner, history, year), on_infeasible="best_effort")
        self.chain = chain
        opening = read_position(planner.initial_wealth, planner.previous_weights, history)
        self.terms = _terms(self.spec, opening, history, year)

    def decide(self, past: History, position: Position) -> Decision:
        key = ("warm start", self.chain)
        request = Request(self.spec.advanced(position.period), past, position)
        plan = make_plan(request, past.cache.get(key))
        if self.chain is not None:
            past.cache[key] = plan.solution
        return Decision(plan.shares[0], plan)


class TradingPolicy(Adapter):
    """The estimator that seeks return, as its spec."""

    def __init__(self, trader: MultiPeriodMeanVariance, history: History, year: int) -> None:
        self.spec = spec = TradingSpec(trader, history, year)
        self.terms = Terms(
            opening=read_position(1.0, trader.previous_weights, history, MAX_INVESTED),
            year=year,
            period_length=spec.recipe.period_length,
            min_history=spec.recipe.min_history,
            view_dates=None if spec.views is None else spec.views.dates,
            notes=spec.notes(history),
        )

    def decide(self, past: History, position: Position) -> Decision:
        plan = self.spec.plan(past, position)
        if plan.solution.status == "max_iter":
            raise RuntimeError(UNCERTIFIED)
        return Decision(plan.shares[0])


class SearchPolicy(Adapter):
    """One of scikit-learn's searches. It chooses from cash, and its choice gets the holdings."""

    def __init__(self, search: BaseSearchCV, history: History, year: int) -> None:
        self.search, self.year = search, year
        self.terms = replace(adapt(search.estimator, history, year).terms, needs_position=True)

    def decide(self, past: History, position: Position) -> Decision:
        search, rows = clone(self.search), select_investable(past, self.terms.offered(past))
        allow_best_effort(search)
        with suppress_warnings():
            fit_with_metadata(search, prepare_frame(search.estimator, rows), rows.y, rows.params)
        if not hasattr(search, "best_params_"):
            raise invalid_parameter("refit", "must name the score by which the search chooses.")
        chosen = adapt(make_variant(self.search.estimator, search.best_params_), past, self.year)
        return replace(chosen.decide(past, position), chosen=search.best_params_)


class RefitPolicy(Adapter):
    """Our estimator where its own `fit` must run: in a search, with a fallback, or subclassed."""

    def __init__(
        self,
        optimiser: BaseOptimization,
        planner: FusedLassoMultiPeriod,
        history: History,
        year: int,
    ) -> None:
        self.optimiser, self.spec = optimiser, read_spec(planner, history, year)
        own = optimiser.previous_weights
        held = planner.previous_weights if own is None else own
        self.terms = _terms(
            self.spec, read_position(planner.initial_wealth, held, history), history, year
        )

    def decide(self, past: History, position: Position) -> Decision:
        optimiser = clone(self.optimiser)
        planner = cast(FusedLassoMultiPeriod, find_planner(optimiser))
        planner.set_params(
            initial_wealth=position.wealth,
            rows_per_year=self.spec.recipe.rows_per_year,
            previous_weights=None if position.period else planner.previous_weights,
            **self.spec.advanced(position.period).as_parameters(),
        )
        decision = _fit(optimiser.set_params(previous_weights=position.weights), past.frame(), past)
        if not hasattr(optimiser, "plan_"):
            return decision
        plan = get_plan(optimiser)
        return replace(
            decision, plan=plan.moved_to(pd.Index(past.names).get_indexer(plan.names), past.assets)
        )


class SkfolioPolicy(Adapter):
    """Any other optimiser. It is shown only the assets that can be held."""

    def __init__(self, optimiser: BaseOptimization, history: History, year: int) -> None:
        self.optimiser = keyed_by_name(clone(optimiser), history.names)
        holders, notes = list(_holders(self.optimiser)), []
        for path, part in self.optimiser.get_params().items():
            if isinstance(part, FusedLassoMultiPeriod):
                part.set_params(rows_per_year=part.rows_per_year or year)
                if part not in map(find_planner, holders):
                    notes.append(
                        f"{path} plans from cash at every date, for skfolio shows it no holdings."
                    )
        self.terms = Terms(
            opening=read_position(1.0, optimiser.previous_weights, history, MAX_INVESTED),
            year=year,
            period_length=year,
            needs_position=any(each.needs_previous_weights for each in holders),
            notes=notes,
        )
        if isinstance(trader := find_own_estimator(self.optimiser), MultiPeriodMeanVariance):
            trader.rows_per_year, terms = (
                trader.rows_per_year or year,
                TradingPolicy(trader, history, year).terms,
            )
            self.terms = (
                terms
                if optimiser.previous_weights is None
                else replace(terms, opening=self.terms.opening)
            )

    def decide(self, past: History, position: Position) -> Decision:
        optimiser, rows = clone(self.optimiser), select_investable(past, self.terms.offered(past))
        for holder in _holders(optimiser):
            if position.weights and holder.needs_previous_weights:
                holder.set_params(previous_weights=position.weights)
        return _fit(optimiser, prepare_frame(optimiser, rows), rows).spread(rows, past)


class PipelinePolicy(Adapter):
    """Steps before another strategy. What they make of some rows is kept for other candidates."""

    def __init__(self, steps: list[BaseEstimator], inner: Adapter) -> None:
        self.steps, self.inner, self.terms, self.key = (
            steps,
            inner,
            inner.terms,
            hash_parameters(steps),
        )

    def decide(self, past: History, position: Position) -> Decision:
        offered = self.terms.offered(past) & past.risky
        rows = past.cached(
            (self.key, offered.tobytes()),
            lambda: fit_steps(clone(self.steps), select_investable(past, offered)),
        )
        rows = add_cash(rows, past.cash_rate, self.terms.year)
        return self.inner.decide(rows, position).spread(rows, past)


def _terms(spec: Spec, opening: Position, history: History, year: int) -> Terms:
    spec.invested(opening)  # raises if there is nothing
    if spec.first_period != 1:
        raise invalid_parameter(
            "first_period", "must be 1 in a backtest or a search, whose periods are whole."
        )
    return Terms(
        opening=opening,
        year=year,
        period_length=spec.recipe.period_length,
        min_history=spec.recipe.min_history,
        benchmark=spec.benchmark,
        cash_flows=spec.cash_flows,
        closing=spec.closing,
        schedules=spec.schedules,
        fee=spec.fee,
        hindsight=bool(spec.recipe.hindsight_periods),
        view_dates=None if spec.views is None else spec.views.dates,
        notes=spec.notes(history),
    )


def _holders(optimiser: BaseOptimization) -> Iterator[BaseOptimization]:
    """The optimiser, and those within it that allocate the same money to the same assets."""
    yield optimiser
    if isinstance(optimiser, StackingOptimization):
        for _, member in optimiser.estimators:
            yield from _holders(get_final_step(member))


def _fit(optimiser: BaseOptimization, X: pd.DataFrame, rows: History) -> Decision:
    allow_best_effort(optimiser)
    with suppress_warnings():
        fit_with_metadata(optimiser, X, rows.y, rows.params)
    if optimiser.weights_ is None:
        raise RuntimeError(optimiser.error_)
    if np.shape(optimiser.weights_) != (X.shape[1],):
        raise InputError(
            f"{type(optimiser).__name__} must give one weight per asset, as a 1-D weights_."
        )
    chain = optimiser.fallback_chain_ if getattr(optimiser, "fallback_", None) else None
    return Decision(
        np.asarray(optimiser.weights_, float),
        chosen=getattr(optimiser, "best_params_", None),
        fallen_back=chain[0][1] if chain else None,
    )
