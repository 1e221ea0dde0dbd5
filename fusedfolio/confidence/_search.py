"""The plan nearest to the target whose floors hold at the confidence."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
import scipy

from fusedfolio._errors import InfeasibleError
from fusedfolio._validation import Array
from fusedfolio.confidence._glide_paths import HOPELESS_MARGIN, MIN_MARGIN, GlidePaths
from fusedfolio.confidence._problem import ChanceConstrainedProblem
from fusedfolio.planning import Plan, solve_among

# The search ends at a chance that is between so many standard errors above the confidence.
MIN_ERRORS = 1.0
MAX_ERRORS = 3.0
_TAU2_FRACTIONS = (1.0, 0.1, 0.01)  # that are tried before the lowest allowed
_NEAR_MISS = 1.15  # times the misses allowed, up to which the target gives way before τ2 does
_OFF_FRONTIER = 1.25**2  # times the frontier's variance
_SLIGHT_RISK = 0.02  # of the glide path's highest variance
_MAX_TRIALS = 8


def plan_at_confidence(problem: ChanceConstrainedProblem) -> Plan:
    """Return the plan that keeps the confidence, or else the one that falls least short."""
    plan, within_reach = _Search(problem).run()
    unconstrained = problem.unconstrained_plan
    binds = unconstrained is None or plan.solution is not unconstrained.solution
    return replace(plan, within_reach=within_reach, confidence_binds=binds)


def measure_reach(problem: ChanceConstrainedProblem, thorough: bool) -> float:
    """Return the chance of the safest glide path's plan, or else of a risk profile's own.

    That path is found by a thorough search, or by a sketch, which gives 0 if it is hopeless.
    `plan_at_confidence` tries the very same plans before it gives up, so a chance that is
    `MIN_ERRORS` above the confidence here is never refused there.
    """
    request = problem.request
    if request.fixed_weights is not None:
        return problem.judge(cast(Plan, problem.unconstrained_plan))[1]
    search = _Search(problem)
    trial = search.try_safest() if thorough else search.try_sketch()
    chance = 0.0 if trial is None else trial.chance
    # Glide paths do not know a cap on gains, under which the boldest plan can be the safest.
    is_capped = request.gains_tax is not None and request.gains_tax.is_capped
    if chance >= search.min_chance or request.profile is None or not (thorough or is_capped):
        return chance
    boldest = problem.unconstrained_plan
    return chance if boldest is None else max(chance, problem.judge(boldest)[1])


class _Trial(NamedTuple):
    """A glide path that was tried, with its plan and that plan's chance."""

    risk_levels: Array
    fraction: float  # of the τ2 that was asked for
    plan: Plan
    chance: float  # at its worst date


class _Search:
    """Glide paths propose, and the plans that are solved for them are judged in the scenarios."""

    def __init__(self, problem: ChanceConstrainedProblem) -> None:
        self.problem = problem
        self.formulation = problem.formulation
        self.min_chance = problem.pad_confidence(MIN_ERRORS)
        self.max_chance = problem.pad_confidence(MAX_ERRORS)
        self.min_fraction = problem.request.min_tau2_fraction
        self._trials: dict[tuple[bytes, float, float], _Trial] = {}

    def run(self) -> tuple[Plan, bool]:
        """Return the plan, and whether its floors hold."""
        problem = self.problem
        unconstrained = None
        if problem.unconstrained_plan is not None:
            unconstrained = self._judge(np.empty(0), 1.0, problem.unconstrained_plan)
            holds = unconstrained.chance >= self.min_chance
            if holds or problem.request.fixed_weights is not None:
                return unconstrained.plan, holds
            unconstrained = unconstrained._replace(risk_levels=problem.target_glide_path)
        glide_paths = problem.make_glide_paths()
        knots = glide_paths.find_safest()
        margin = glide_paths.measure_margin(knots)
        if HOPELESS_MARGIN < margin < MIN_MARGIN and self._needs_rising_risk(glide_paths, knots):
            glide_paths = problem.make_glide_paths(may_rise=True)
            knots = glide_paths.find_safest()
            margin = glide_paths.measure_margin(knots)
        nearest = safest = glide_paths.interpolate(knots)
        if margin > 0:
            nearest = glide_paths.interpolate(glide_paths.find_nearest(knots))
        fractions = []
        if margin > HOPELESS_MARGIN and np.any(self.formulation.problem.tau2):
            fractions = [
                each
                for each in _TAU2_FRACTIONS
                if self.min_fraction < each <= problem.solver.max_fraction
            ]
        for fraction in (*fractions, self.min_fraction):
            trial = self._try_fraction(fraction, nearest, safest, unconstrained)
            if trial is not None:
                return trial.plan, True
        last = self.try_last_resorts(glide_paths, safest)
        sketched = self.try_sketch() if last.chance < self.min_chance else None
        if sketched is not None and sketched.chance >= self.min_chance:
            last = sketched
        if last.chance < self.min_chance:
            best = self._fall_least_short(glide_paths, last, unconstrained)
            return best.plan, best.chance >= self.min_chance
        bolder = unconstrained or self._try(nearest, self.min_fraction)
        if bolder.chance >= self.min_chance:
            return bolder.plan, True
        return self._search_between(last, bolder).plan, True

    def try_safest(self) -> _Trial:
        """Try the safest glide path that a thorough search finds."""
        glide_paths = self.problem.make_glide_paths()
        knots = glide_paths.find_safest()
        return self.try_last_resorts(glide_paths, glide_paths.interpolate(knots))

    def try_sketch(self) -> _Trial | None:
        """Try the safest glide path that a sketch finds; None if that is hopeless."""
        sketch = self.problem.make_sketch()
        knots = sketch.find_safest()
        if not sketch.is_promising(knots):
            return None
        return self.try_last_resorts(sketch, sketch.interpolate(knots))

    def _needs_rising_risk(self, glide_paths: GlidePaths, safest: Array) -> bool:
        """Tell whether a pension's risk may rise, as it would be refused with one that does not."""
        if glide_paths.steady_from is None or self.problem.request.target_volatility is not None:
            return False
        last = self.try_last_resorts(glide_paths, glide_paths.interpolate(safest))
        return last.chance < self.min_chance

    def _fall_least_short(
        self, glide_paths: GlidePaths, safest: _Trial, unconstrained: _Trial | None
    ) -> _Trial:
        """Return the best effort: within a risk that the investor chose, the one with most chance.

        With no such cap that would be a gamble, so the safest plan stands.
        """
        if self.problem.request.target_volatility is None or unconstrained is None:
            return safest
        knots = max(glide_paths.list_constant_paths(), key=glide_paths.measure_chance)
        trials = [unconstrained, safest]
        if knots[0] < 1:
            trials.append(self._try(glide_paths.interpolate(knots), 1.0))
        return max(trials, key=lambda trial: trial.chance)

    def try_last_resorts(self, glide_paths: GlidePaths, safest: Array) -> _Trial:
        """Return the first of the safest glide paths that holds, or else the one nearest to that.

        Where assets are picked, one set serves every period, so a bold period spoils a careful one.
        Paths with one risk level throughout are then tried too.
        """
        paths = [safest]
        if self.formulation.problem.limits.picks_assets:
            level = max(glide_paths.list_constant_paths(), key=glide_paths.measure_margin)[0]
            paths += [np.full(len(safest), each) for each in dict.fromkeys((level, 0.0))]
        trials = []
        for risk_levels in paths:
            trials.append(self._try(risk_levels, self.min_fraction))
            if trials[-1].chance >= self.min_chance:
                break
        return max(trials, key=lambda trial: trial.chance)

    def solve(self, risk_levels: Array, fraction: float, **changes: Any) -> Plan:
        return self.problem.solver.solve(risk_levels, fraction, **changes)

    def _try_fraction(
        self, fraction: float, nearest: Array, safest: Array, unconstrained: _Trial | None
    ) -> _Trial | None:
        """Return the best plan at this fraction of τ2; None if it fails, or a lower is better."""
        can_lower = fraction > self.min_fraction
        if can_lower:
            plan = self.solve(nearest, fraction)
            if self._is_off_frontier(plan, nearest):
                return None
            near = self._judge(nearest, fraction, plan)
        else:
            near = self._try(nearest, fraction)
        if near.chance >= self.min_chance:
            return near if unconstrained is None else self._search_between(near, unconstrained)
        is_far = 1 - near.chance > _NEAR_MISS * (1 - self.min_chance)
        if nearest is safest or (can_lower and is_far):
            return None
        safe = self._try(safest, fraction)
        return self._search_between(safe, near) if safe.chance >= self.min_chance else None

    def _search_between(self, holds: _Trial, fails: _Trial) -> _Trial:
        """Return a trial between two that just keeps the confidence.

        Under a cardinality the chance jumps with the set of assets, so the last step keeps one set.
        """
        found = self._close_in(holds, fails, self.solve)
        if found.chance <= self.max_chance or not self.formulation.problem.limits.picks_assets:
            return found
        with suppress(InfeasibleError):
            solve = partial(self._solve_among, found.plan.solution.holdings)
            end = self._judge(fails.risk_levels, fails.fraction, solve(*fails[:2]))
            return end if end.chance >= self.min_chance else self._close_in(found, end, solve)
        return found

    def _close_in(
        self, holds: _Trial, fails: _Trial, solve: Callable[[Array, float], Plan]
    ) -> _Trial:
        """Close in on the confidence by the Illinois method, on the chances' normal scores."""
        goal = self._score((self.min_chance + self.max_chance) / 2)
        holds_weight = fails_weight = 1.0
        for _ in range(_MAX_TRIALS):
            if holds.chance <= self.max_chance:
                break
            surplus = holds_weight * (self._score(holds.chance) - goal)
            deficit = fails_weight * (goal - self._score(fails.chance))
            share = surplus / (surplus + deficit)
            risk_levels = holds.risk_levels + share * (fails.risk_levels - holds.risk_levels)
            fraction = holds.fraction + share * (fails.fraction - holds.fraction)
            trial = self._judge(risk_levels, fraction, solve(risk_levels, fraction))
            if trial.chance >= self.min_chance:
                holds = trial
                holds_weight = 1.0
                fails_weight /= 2
            else:
                fails = trial
                fails_weight = 1.0
                holds_weight /= 2
        return holds

    def _score(self, chance: float) -> float:
        """Return the standard normal quantile of a chance."""
        one_path = 1 / self.problem.n_paths
        return float(scipy.special.ndtri(np.clip(chance, one_path, 1 - one_path)))

    def _try(self, risk_levels: Array, fraction: float) -> _Trial:
        """Solve for a glide path and judge its plan, unless that has been done."""
        # The solver lowers its `max_fraction` as it goes, and may then give another plan.
        key = (risk_levels.tobytes(), fraction, self.problem.solver.max_fraction)
        if key not in self._trials:
            plan = self.solve(risk_levels, fraction)
            self._trials[key] = self._judge(risk_levels, fraction, plan)
        return self._trials[key]

    def _judge(self, risk_levels: Array, fraction: float, plan: Plan) -> _Trial:
        return _Trial(risk_levels, fraction, *self.problem.judge(plan))

    def _solve_among(self, holdings: Array, risk_levels: Array, fraction: float) -> Plan:
        """Solve for a glide path with the assets of `holdings` alone."""
        return solve_among(
            self.formulation, holdings, lambda only: self.solve(risk_levels, fraction, limits=only)
        )

    def _is_off_frontier(self, plan: Plan, risk_levels: Array) -> bool:
        """Tell whether the penalty on trades leaves a plan much riskier than its glide path."""
        risks = plan.problem.covariances.risks(plan.weights[:, plan.forecast.investable])
        efficient = self.problem.frontier.compute_risks(risk_levels)
        return bool((risks > _OFF_FRONTIER * efficient + _SLIGHT_RISK * efficient.max()).any())
