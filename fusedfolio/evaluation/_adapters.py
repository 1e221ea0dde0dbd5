"""One adapter for each kind of strategy. `adapt` alone tells the kinds apart."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from skfolio.optimization import BaseOptimization, StackingOptimization
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline

from fusedfolio._errors import InputError, quietly
from fusedfolio._validation import fingerprint
from fusedfolio.confidence import make_plan
from fusedfolio.data import (
    History,
    Position,
    by_known_asset,
    frame_for,
    offered_rows,
    read_position,
)
from fusedfolio.estimator import (
    Estimator,
    FusedLassoMultiPeriod,
    final_step,
    plan_of,
    planner_in,
    unpacked,
)
from fusedfolio.evaluation._policy import Adapter, Decision, Policy, Terms
from fusedfolio.evaluation._steps import fit_steps, keyed_by_name
from fusedfolio.planning import Request, Spec, read_spec


def adapt(
    strategy: Estimator | Policy, history: History, year: int, chain: int | None = None
) -> Adapter:
    """Plans of one `chain` that are made from the same rows warm-start one another."""
    if not isinstance(strategy, BaseOptimization | Pipeline):
        return OwnPolicy(strategy, year)
    (steps, last), planner = unpacked(strategy), planner_in(strategy)
    adapter: Adapter
    if planner is None:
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
        return Decision(by_known_asset(weights, past.names, True, name, 0.0))


class PlanPolicy(Adapter):
    """Our estimator, as its spec."""

    def __init__(
        self, planner: FusedLassoMultiPeriod, history: History, year: int, chain: int | None
    ) -> None:
        self.spec, self.chain = read_spec(planner, history, year), chain
        opening = read_position(planner.initial_wealth, planner.previous_weights, history)
        self.terms = _terms(self.spec, opening, history, year)

    def decide(self, past: History, position: Position) -> Decision:
        key = ("warm start", self.chain)
        request = Request(self.spec.advanced(position.period), past, position)
        plan = make_plan(request, past.cache.get(key))
        if self.chain is not None:
            past.cache[key] = plan.solution
        return Decision(plan.shares[0], plan)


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
        planner = cast(FusedLassoMultiPeriod, planner_in(optimiser))
        planner.set_params(
            initial_wealth=position.wealth,
            rows_per_year=self.spec.recipe.rows_per_year,
            previous_weights=None if position.period else planner.previous_weights,
            **self.spec.advanced(position.period).as_parameters(),
        )
        decision = _fit(
            optimiser.set_params(previous_weights=position.weights), past.frame(), past.y
        )
        if not hasattr(optimiser, "plan_"):
            return decision
        plan = plan_of(optimiser)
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
                if part not in map(planner_in, holders):
                    notes.append(
                        f"{path} plans from cash at every date, for skfolio shows it no holdings."
                    )
        self.terms = Terms(
            opening=read_position(1.0, optimiser.previous_weights, history),
            year=year,
            period_length=year,
            needs_position=any(each.needs_previous_weights for each in holders),
            notes=notes,
        )

    def decide(self, past: History, position: Position) -> Decision:
        optimiser, rows = clone(self.optimiser), offered_rows(past, self.terms.offered(past))
        for holder in _holders(optimiser):
            if position.weights and holder.needs_previous_weights:
                holder.set_params(previous_weights=position.weights)
        return _fit(optimiser, frame_for(optimiser, rows), rows.y).spread(rows, past)


class PipelinePolicy(Adapter):
    """Steps before another strategy. What they make of some rows is kept for other candidates."""

    def __init__(self, steps: list[BaseEstimator], inner: Adapter) -> None:
        self.steps, self.inner, self.terms, self.key = steps, inner, inner.terms, fingerprint(steps)

    def decide(self, past: History, position: Position) -> Decision:
        offered = self.terms.offered(past)
        rows = past.cached(
            (self.key, offered.tobytes()),
            lambda: fit_steps(clone(self.steps), offered_rows(past, offered)),
        )
        return self.inner.decide(rows, position).spread(rows, past)


def _terms(spec: Spec, opening: Position, history: History, year: int) -> Terms:
    spec.invested(opening)  # raises if there is nothing
    return Terms(
        opening=opening,
        year=year,
        period_length=spec.recipe.period_length,
        min_history=spec.recipe.min_history,
        benchmark=spec.benchmark,
        cash_flows=spec.cash_flows,
        schedules=spec.schedules,
        hindsight=bool(spec.recipe.hindsight_periods),
        view_dates=None if spec.views is None else spec.views.dates,
        notes=spec.mandate.notes(history),
    )


def _holders(optimiser: BaseOptimization) -> Iterator[BaseOptimization]:
    """The optimiser, and those within it that allocate the same money to the same assets."""
    yield optimiser
    if isinstance(optimiser, StackingOptimization):
        for _, member in optimiser.estimators:
            yield from _holders(final_step(member))


def _fit(optimiser: BaseOptimization, X: pd.DataFrame, y: Any) -> Decision:
    with quietly():
        optimiser.fit(X, y)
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
