"""The plan nearest to the target whose floors hold at the confidence."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from fusedfolio._errors import InfeasibleError
from fusedfolio._validation import Array
from fusedfolio.confidence._setting import Setting
from fusedfolio.planning import Plan, Request, held_to_path

_ENOUGH, _AMPLE = 1.0, 3.0  # standard errors above the confidence, between which a search ends
_TAU2_SHARES = (1.0, 0.1, 0.01, 0.0)
_NEAR_MISS = 1.15  # times the misses allowed, up to which the target gives way before τ2 does
_OFF_FRONTIER, _SLIGHT_RISK = 1.25**2, 0.02  # times its risk; and a share of the most that it has
_HOPELESS = -0.01  # a margin
_MOST_TRIALS = 8


def plan_at_confidence(setting: Setting) -> Plan:
    """If the confidence is out of reach, the plan that falls least short."""
    plan, held = _Search(setting).run()
    return replace(
        plan,
        confidence=setting.confidence,
        chances=setting.chances(plan, fresh=True),
        within_reach=held,
        guarded=plan is not setting.unguarded,
    )


def is_within_reach(request: Request) -> bool:
    """Whether the search's last resort holds."""
    setting = Setting(request)
    glides, search = setting.glides(), _Search(setting)
    return (
        setting.chances(search.plan(glides.positions(glides.safest()), 0.0)).min() >= search.enough
    )


class _Trial(NamedTuple):
    positions: Array
    tau2: float  # as a share of the one asked for
    plan: Plan
    chance: float  # at its worst date


class _Search:
    """Glide paths propose, and the plans that are solved for them are judged in the scenarios."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.request = setting, setting.request
        self.enough, self.ample = setting.above(_ENOUGH), setting.above(_AMPLE)

    def run(self) -> tuple[Plan, bool]:
        """The plan, and whether its floors hold."""
        setting, tau2, first = self.setting, 1.0, None
        if (plan := setting.unguarded) is not None:
            if (chance := setting.chances(plan).min()) >= self.enough:
                return plan, True
            first = _Trial(setting.aim, tau2, plan, chance)
        glides = setting.glides()
        knots = glides.safest()
        safest, margin = glides.positions(knots), glides.margin(knots)
        nearest = glides.positions(glides.nearest(knots)) if margin > 0 else safest
        for lower in _TAU2_SHARES if np.any(self.request.problem.tau2) else (0.0,):
            hopeful = margin > _HOPELESS or not lower
            if hopeful and (found := self._at(lower, nearest, safest, first)):
                return found.plan, True
        return self.plan(safest, 0.0), False

    def _at(
        self, tau2: float, nearest: Array, safest: Array, first: _Trial | None
    ) -> _Trial | None:
        """None if this τ2 holds the plan too far off the frontier."""
        plan = self.plan(nearest, tau2)
        if tau2 and self._is_off_frontier(plan, nearest):
            return None
        near = self._judged(nearest, tau2, plan)
        if near.chance >= self.enough:
            return near if first is None else self._between(near, first)
        if nearest is safest or (tau2 and 1 - near.chance > _NEAR_MISS * (1 - self.enough)):
            return None
        safe = self._judged(safest, tau2, self.plan(safest, tau2))
        return self._between(safe, near) if safe.chance >= self.enough else None

    def _between(self, holds: _Trial, fails: _Trial) -> _Trial:
        """Under a cap on holdings the chance jumps with the set, so the last step keeps one."""
        found = self._closed_in(holds, fails, self.plan)
        if found.chance <= self.ample or not self.request.problem.limits.picks_assets:
            return found
        with suppress(InfeasibleError):
            same_set = partial(self._plan_among, found.plan.solution.holdings)
            end = self._judged(fails.positions, fails.tau2, same_set(fails.positions, fails.tau2))
            return end if end.chance >= self.enough else self._closed_in(found, end, same_set)
        return found

    def _closed_in(
        self, holds: _Trial, fails: _Trial, plan: Callable[[Array, float], Plan]
    ) -> _Trial:
        """Close in on the confidence by false position, on the chances' normal scores."""
        goal, weights = self._score((self.enough + self.ample) / 2), np.ones(2)
        for _ in range(_MOST_TRIALS):
            if holds.chance <= self.ample:
                break
            spare, short = weights * (
                self._score(holds.chance) - goal,
                goal - self._score(fails.chance),
            )
            share = spare / (spare + short)
            positions = holds.positions + share * (fails.positions - holds.positions)
            tau2 = holds.tau2 + share * (fails.tau2 - holds.tau2)
            trial = self._judged(positions, tau2, plan(positions, tau2))
            if trial.chance >= self.enough:
                holds, weights = trial, np.array([1, weights[1] / 2])
            else:
                fails, weights = trial, np.array([weights[0] / 2, 1])
        return holds

    def _score(self, chance: float) -> float:
        one_path = 1 / self.setting.n_paths
        return float(ndtri(np.clip(chance, one_path, 1 - one_path)))

    def _judged(self, positions: Array, tau2: float, plan: Plan) -> _Trial:
        return _Trial(positions, tau2, plan, self.setting.chances(plan).min())

    def _plan_among(self, holdings: Array, positions: Array, tau2: float) -> Plan:
        """It is certified for this set alone, so its gap is to the plan with no cap."""
        limits = self.request.problem.limits
        plan = self.plan(positions, tau2, limits=limits.among(np.abs(holdings).sum(axis=0) > 0))
        if plan.solution.status != "optimal":
            return plan
        free = replace(plan.problem, limits=limits.between(limits.lower, limits.upper))
        least = self.request.solved(free).solution.objective
        gap = max(plan.solution.objective / least - 1, 0)
        return replace(plan, solution=replace(plan.solution, status="local", gap=gap))

    def plan(self, positions: Array, tau2: float, **changes: Any) -> Plan:
        """The paper's problem with a glide path's expected wealth as its floors."""
        problem = self.request.problem
        path, flows, wealth = np.empty(len(positions)), problem.cash_flows.copy(), 1.0
        for j, growth in enumerate(self.setting.frontier.growth(positions)):
            flows[j] = max(flows[j], -wealth)  # no more is expected to be drawn than there is
            wealth = path[j] = (wealth + flows[j]) * growth
        problem = replace(
            problem, floors=path, cash_flows=flows, tau2=tau2 * problem.tau2, **changes
        )
        return held_to_path(self.request, self.request.solved(problem))

    def _is_off_frontier(self, plan: Plan, positions: Array) -> bool:
        risks = plan.problem.covariances.risks(plan.shares[:, plan.forecast.offered])
        least = self.setting.frontier.risks(positions)
        return bool((risks > _OFF_FRONTIER * least + _SLIGHT_RISK * least.max()).any())
