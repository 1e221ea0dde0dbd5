"""A plan's chances: when it was made, if it is kept to from today, and under a new plan."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy

from fusedfolio._validation import Array, make_generator
from fusedfolio.accounting import ROUNDING
from fusedfolio.data import History, Position
from fusedfolio.estimator import FusedLassoMultiPeriod, get_plan
from fusedfolio.forecast import ForecastScenarios, Scenarios
from fusedfolio.planning import Plan, find_tightest_need
from fusedfolio.request import Indexation
from fusedfolio.reviewing._replanning import fix_capital_floor, restart
from fusedfolio.reviewing._since import Since, bring_up_to_date
from fusedfolio.simulation import (
    KeptScenarios,
    Outcomes,
    find_tightest_chance,
    follow_paths,
    make_scenarios,
    measure_needs,
)

NOTICEABLE = 0.02  # a change in a chance

_ROUNDED = 0.005  # by which a chance may be below a confidence, and be shown as the same percent
_DOUBLINGS = 12  # of the wealth, within which a top-up is looked for


@dataclass(frozen=True, eq=False)
class Chances:
    """Measures the chance of what is left of a plan's needs, always in the same scenarios."""

    plan: Plan
    since: Since
    history: History
    position: Position  # today's
    done: int  # the periods that are over
    n_paths: int
    seed: int
    _if_kept: dict[float, float] = field(default_factory=dict)  # by the deposit made today

    def meets_confidence(self) -> bool:
        """Tell whether the plan, kept to from today, has every confidence that it was made for."""
        if self.plan.request.confidence is None or self.plan.request.fixed_weights is not None:
            return False
        if self.plan.request.is_ranked:
            needs = measure_needs(self._kept)
            return all(need.chance >= (need.confidence or 0) - _ROUNDED for need in needs)
        chance = self._measure_if_kept(0) if self._has_needs else 1.0
        return chance >= self.plan.request.confidence - _ROUNDED

    def measure(
        self, new: FusedLassoMultiPeriod | None, saved_odds: pd.DataFrame, median: float
    ) -> dict[str, Any]:
        """Return a review's chances, its top-up and the new plan's odds, by their fields' names."""
        before = self._measure_before(saved_odds)
        top_up = _find_top_up(self._measure_if_kept, before, max(self.position.wealth, median))
        found = {"chance_before": before, "chance_now": self._measure_if_kept(0), "top_up": top_up}
        if new is None:
            return found
        odds = new.simulate(self.history, None, self.n_paths, self.seed)
        if get_plan(new).is_resumed:
            chance = found["chance_now"]
        elif self._has_needs and not new.request_.is_ranked:
            chance = find_tightest_chance(odds)
        else:
            chance = self._find_chance(self._follow(get_plan(new), self.history))
        return found | {"odds": odds, "chance_replanned": chance}

    @property
    def _has_needs(self) -> bool:
        return self.plan.has_needs_after(self.done)

    @cached_property
    def _levels(self) -> Array:
        """The wealth that is needed at each date that is left; or else that was expected last."""
        plan = self.plan
        levels = plan.own_floors
        if self.since.surprises is not None:
            at_today_s_prices = np.full((len(levels) + 1, 1), self.since.surprises[-1])
            levels = Indexation(plan.request, at_today_s_prices).move_floors(levels)[:, 0]
        levels = levels[self.done :]
        return levels if self._has_needs else np.append(levels[1:], plan.expected_wealth[-1])

    @cached_property
    def _kept(self) -> Outcomes:
        return self._follow_with_deposit(0)

    def _measure_before(self, saved_odds: pd.DataFrame) -> float:
        request = self.plan.request
        left = [need for need in self.plan.needs if need.period > self.done]
        tightest = find_tightest_need(left, request.confidence)
        if request.is_ranked and tightest is not None:
            return tightest.chance
        if self._has_needs:
            return find_tightest_chance(saved_odds[self.done :])
        return self._find_chance(self._follow(self.plan, self.since.before))

    def _measure_if_kept(self, deposit: float) -> float:
        if deposit not in self._if_kept:
            outcomes = self._follow_with_deposit(deposit) if deposit else self._kept
            self._if_kept[deposit] = self._find_chance(outcomes)
        return self._if_kept[deposit]

    def _follow_with_deposit(self, deposit: float) -> Outcomes:
        """Return the outcomes of keeping to the plan from today, with more money."""
        plan = self._resume(deposit)
        return follow_paths(plan, self._scenarios or self._make_scenarios(plan, self.history))

    @cached_property
    def _scenarios(self) -> KeptScenarios | None:
        """The futures from today, drawn once for all deposits; None for a bootstrap of history."""
        plan = self._resume(0)
        scenarios = self._make_scenarios(plan, self.history)
        if not isinstance(scenarios, ForecastScenarios):
            return None
        return KeptScenarios(scenarios, len(plan.floors))

    def _resume(self, deposit: float) -> Plan:
        """Return what is left of the plan, from today's position and a deposit."""
        wealth = self.position.wealth
        held = self.position.weights or {}
        weights = {name: weight * wealth / (wealth + deposit) for name, weight in held.items()}
        topped_up = replace(self.position, wealth=wealth + deposit, weights=weights)
        request = fix_capital_floor(self.plan.request)
        request = bring_up_to_date(request, self.since, restart(topped_up, request))
        return self.plan.resume(request)

    def _follow(self, plan: Plan, history: History) -> Outcomes:
        return follow_paths(plan, self._make_scenarios(plan, history))

    def _make_scenarios(self, plan: Plan, history: History) -> Scenarios:
        return make_scenarios(plan, history, "auto", self.n_paths, None, make_generator(self.seed))

    def _find_chance(self, outcomes: Outcomes) -> float:
        """Return the chance of the tightest need that is left."""
        request = outcomes.indexation.request
        if request.is_ranked or request.flow_rules:
            tightest = find_tightest_need(measure_needs(outcomes), request.confidence)
            if tightest is not None:
                return tightest.chance
        levels = self._levels
        missed = outcomes.mark_missed(np.pad(levels, (len(outcomes.wealth) - len(levels), 0)))
        return float(1 - missed[-len(levels) :].mean(axis=1).max())


def _find_top_up(measure_chance: Callable[[float], float], wanted: float, scale: float) -> float:
    """Return the deposit that restores a chance; 0 if it has held, or if no deposit would."""
    if measure_chance(0) >= wanted - NOTICEABLE:
        return 0.0
    for enough in scale * 2.0 ** np.arange(_DOUBLINGS):
        if measure_chance(enough) >= wanted:
            return scipy.optimize.brentq(
                lambda each: measure_chance(each) - wanted + ROUNDING, 0, enough, rtol=1e-3
            )
    return 0.0
