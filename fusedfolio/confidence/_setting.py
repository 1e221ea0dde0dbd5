"""What a search for a confidence works with: its scenarios, its frontier and its glide paths."""

import math
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from fusedfolio._errors import InfeasibleError
from fusedfolio._validation import Array
from fusedfolio.confidence._frontier import Frontier, most_growth
from fusedfolio.confidence._glides import Budget, Glides
from fusedfolio.forecast import ForecastScenarios, Scenarios
from fusedfolio.planning import Plan, Request, Spec, benchmark_wealth, by_period, plan_for
from fusedfolio.problem import compute_withdrawals
from fusedfolio.simulation import follow_paths

_PATHS = 20_000
_MOST_CELLS, _MOST_GLIDE_CELLS = 10_000_000, 2_000_000  # paths × periods
GLIDE_ERRORS = 1.7  # above the confidence, at which glide paths aim
_CHOOSING, _CHECKING = 1, 2  # random streams; `simulate` has 0


class Setting:
    def __init__(self, request: Request, aiming: bool = True) -> None:
        """Without `aiming`, the target is left aside, and only the floors count."""
        self.request, self.confidence = request, cast(float, request.spec.confidence)
        self.n_paths = min(_PATHS, _MOST_CELLS // request.spec.n_periods)
        self.unguarded = self._unguarded() if aiming else None

    def chances(self, plan: Plan, fresh: bool = False) -> Array:
        """Of meeting each floor: in the scenarios that choose the plan, or in `fresh` ones."""
        paths = follow_paths(plan, self._scenarios(self.n_paths, _CHECKING if fresh else _CHOOSING))
        return 1 - paths.below(plan.floors).mean(axis=1)

    def above(self, errors: float, n_paths: int | None = None) -> float:
        """The confidence plus some standard errors, so that it holds in other scenarios too."""
        return self.confidence + errors * standard_error(self.confidence, n_paths or self.n_paths)

    def glides(self, dates: Array | None = None) -> Glides:
        """`dates` marks those with a floor, if not the request's own."""
        dates = self.request.problem.floors > 0 if dates is None else dates
        dates = dates if dates.any() else ~dates
        request, n_paths = self.request, self.outcomes.shape[2]
        budget = budget_of(request.spec, request.position.wealth, request.unit)
        return Glides(self.outcomes, budget, self.above(GLIDE_ERRORS, n_paths), self.aim, dates)

    @cached_property
    def frontier(self) -> Frontier:
        request = self.request
        return Frontier(request.problem, request.forecast.offered, self._wanted, request.kept)

    @cached_property
    def aim(self) -> Array:
        """The positions of the plan that minds no confidence."""
        return (
            self.frontier.positions(self._wanted) if self.unguarded else np.ones(len(self._wanted))
        )

    @cached_property
    def outcomes(self) -> Array:
        n_paths = min(self.n_paths, _MOST_GLIDE_CELLS // self.request.spec.n_periods)
        return self.frontier.outcomes(self._scenarios(n_paths, _CHOOSING))

    @cached_property
    def _wanted(self) -> Array:
        returns, offered = self.request.problem.returns, self.request.forecast.offered
        if self.unguarded is None:
            return np.zeros(len(returns))
        return 1 + (returns * self.unguarded.shares[:, offered]).sum(axis=1)

    def _unguarded(self) -> Plan | None:
        """The plan that minds no confidence. None if even expected wealth falls short."""
        request, problem = self.request, self.request.problem
        floors, benchmark = problem.floors, request.spec.benchmark
        if benchmark.kind != "none":
            growth = benchmark.expected_growth(request.forecast, len(floors))
            within_reach = np.minimum(growth, by_period(most_growth, problem, request.kept))
            floors = np.maximum(floors, benchmark_wealth(within_reach, 1.0, problem.cash_flows))
        try:
            return plan_for(request, replace(problem, floors=floors))
        except InfeasibleError as error:
            if error.rule not in ("floor", "withdrawal", "keep", "cardinality", "threshold_long"):
                raise
            return None

    def _scenarios(self, n_paths: int, stream: int) -> Scenarios:
        spec = self.request.spec
        return ForecastScenarios(
            history=self.request.history,
            forecast=self.request.forecast,
            n_periods=spec.n_periods,
            period_length=spec.recipe.period_length,
            rows_per_year=spec.recipe.rows_per_year,
            n_paths=n_paths,
            seed=(spec.seed, stream),
        )


def budget_of(spec: Spec, wealth: float, unit: float) -> Budget:
    floors = np.maximum(spec.own_floors(wealth), compute_withdrawals(spec.cash_flows))
    return Budget(wealth / unit, spec.cash_flows / unit, floors / unit)


def standard_error(chance: float, n_paths: int) -> float:
    return math.sqrt(chance * (1 - chance) / n_paths)
