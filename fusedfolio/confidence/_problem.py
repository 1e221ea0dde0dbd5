"""A request with a chance constraint: its scenarios, its frontier and its glide paths."""

from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from fusedfolio._errors import InfeasibleError
from fusedfolio._validation import Array
from fusedfolio.confidence._budget import Budget, make_budgets, mark_floors
from fusedfolio.confidence._frontier import (
    Frontier,
    find_max_growth,
    find_top_growth,
    simulate_returns,
)
from fusedfolio.confidence._glide_paths import (
    GlidePaths,
    compute_standard_error,
    count_sketch_paths,
)
from fusedfolio.confidence._glide_solver import GlideSolver, make_glide_solver
from fusedfolio.forecast import ForecastScenarios, Scenarios
from fusedfolio.planning import (
    PICKING_RULES,
    Formulation,
    Need,
    Plan,
    deduct_tax,
    plan_fixed_weights,
    plan_in_expectation,
)
from fusedfolio.request import MAX_HELD_BACK, Priority, Request, compound_wealth
from fusedfolio.simulation import KeptScenarios, Outcomes, follow_paths, measure_needs
from fusedfolio.solver import check_limits

_N_PATHS = 20_000
_MAX_CELLS = 10_000_000  # paths × periods
_MAX_GLIDE_CELLS = 2_000_000  # the same, for glide paths
_GIVING_ERRORS = 3.5  # standard errors above its confidence, at which a flow that gives way stays
_HELD_BACK = (1.0, 1.3, MAX_HELD_BACK)  # the caps that are tried, until one is enough
_TYPICAL = 0.5  # a risk level
_CHOOSING = 1  # the random stream that chooses the plan; `simulate` has 0
_CHECKING = 2  # the one that measures its chances


class ChanceConstrainedProblem:
    """All that the search for a plan at a confidence works with, made once and when needed."""

    def __init__(self, formulation: Formulation, with_target: bool = True) -> None:
        """Without `with_target`, the benchmark is left aside, and only the floors count."""
        check_limits(formulation.problem.limits)
        self.formulation = formulation
        self.request = request = formulation.request
        self.confidence = cast(float, request.confidence)
        self.n_paths = min(_N_PATHS, _MAX_CELLS // request.calendar.n_periods)
        self._floors_by_stream: dict[int, Array] = {}
        self._with_target = with_target
        self._origin: ChanceConstrainedProblem | None = None

    def vary(self, formulation: Formulation) -> "ChanceConstrainedProblem":
        """Return the problem with other amounts, limits or confidence, but the same forecast.

        It gives the same answers as a new one, but shares the draws and, if it can, the frontier.
        """
        other = ChanceConstrainedProblem(formulation)
        other._origin = self
        return other

    def judge(self, plan: Plan) -> tuple[Plan, float]:
        """Return a plan, with its withdrawals giving way if they must, and its tightest chance.

        A chance that has a confidence of its own is restated at the request's confidence.
        """
        if not self.request.is_ranked:
            return plan, float(self._measure_floors(plan, _CHOOSING)[0].min())
        unguarded = self._follow(plan, _CHOOSING)
        judged = plan, self._restate_tightest(unguarded)
        if any(isinstance(rule, Priority) for rule in plan.request.flow_rules.values()):
            for cap in _HELD_BACK:
                if judged[1] < self.pad_confidence(1):
                    judged = self._hold_back(plan, unguarded, cap)
        return judged

    def _hold_back(self, plan: Plan, outcomes: Outcomes, cap: float) -> tuple[Plan, float]:
        """Let each withdrawal give way as far as its confidence allows, from the lowest up."""
        rules = plan.request.flow_rules
        giving_way = {i: rule for i, rule in rules.items() if isinstance(rule, Priority)}
        held_back = {}
        for i, rule in sorted(giving_way.items(), key=lambda item: item[1].confidence):
            opening = np.insert(outcomes.wealth[:-1], 0, self.request.position.wealth, axis=0)
            planned = outcomes.indexation.compute_withdrawals(i)
            error = compute_standard_error(rule.confidence, self.n_paths)
            wanted = min(rule.confidence + _GIVING_ERRORS * error, 1)
            held_back[i] = rule.hold_back_most(opening, planned, wanted, cap).held_back
            plan = replace(plan, request=replace(plan.request, held_back=tuple(held_back.items())))
            outcomes = self._follow(plan, _CHOOSING)
        return plan, self._restate_tightest(outcomes)

    def check(self, plan: Plan) -> tuple[Plan, Outcomes]:
        """Return a plan with its chances in fresh scenarios, and what came about in those."""
        chances, outcomes = self._measure_floors(plan, _CHECKING)
        return replace(plan, chances=chances, needs=measure_needs(outcomes)), outcomes

    def recheck(self, plan: Plan) -> Plan:
        """Return a plan with its chances in the scenarios that chose it."""
        chances, outcomes = self.vary(self.formulation)._measure_floors(plan, _CHOOSING)
        return replace(plan, chances=chances, needs=measure_needs(outcomes))

    def pad_confidence(self, errors: float) -> float:
        """Return the confidence plus some standard errors, so that it holds out of sample too."""
        return self.confidence + errors * compute_standard_error(self.confidence, self.n_paths)

    def make_glide_paths(
        self, has_floor: Array | None = None, may_rise: bool = False
    ) -> GlidePaths:
        """Return a search of glide paths, for the request's floors or those that are marked."""
        has_floor = self._mark_floors(has_floor)
        budgets = self.make_budgets(self.request)
        steady_from = None if may_rise else self._find_steady_start()
        return GlidePaths(
            self.frontier_returns, budgets, self.target_glide_path, has_floor, steady_from
        )

    def make_sketch(self, has_floor: Array | None = None) -> GlidePaths:
        """Return a quick and rough search of glide paths, on the first of their scenarios."""
        n_paths = self._glide_scenarios.n_paths
        own = (each.confidence or 0 for each in self.request.flows + self.request.goals)
        n_first = min(count_sketch_paths(max([self.confidence, *own])), n_paths)
        return GlidePaths(
            self._simulate_returns(n_first),
            self.make_budgets(self.request, n_first),
            self.target_glide_path,
            self._mark_floors(has_floor),
            self._find_steady_start(),
            sketch_of=n_paths,
        )

    def _mark_floors(self, given: Array | None) -> Array:
        """Return the floors that are marked, or else the request's; with none, every date."""
        has_floor = self._has_floor if given is None else given
        return has_floor if has_floor.any() else ~has_floor

    @cached_property
    def _has_floor(self) -> Array:
        return mark_floors(make_budgets(self.request, self.formulation.unit))

    def _find_steady_start(self) -> int | None:
        """Return the period from which risk is not to rise: a profile's first, or a pension's."""
        if self.request.target_volatility is not None:
            return 0
        is_drawn_on = self.request.by_period.totals < 0
        return int(np.flatnonzero(np.append(True, ~is_drawn_on))[-1]) if is_drawn_on[-1] else None

    def make_budgets(self, request: Request, n_paths: int | None = None) -> list[Budget]:
        """Return this request's budgets, or another's, on the glide paths or the first of them."""
        surprises = self._glide_scenarios.price_surprises
        if surprises is not None:
            surprises = surprises[:, :n_paths]
        return make_budgets(request, self.formulation.unit, surprises)

    def _follow(self, plan: Plan, stream: int) -> Outcomes:
        return follow_paths(plan, self._make_scenarios(self.n_paths, stream))

    def _measure_floors(self, plan: Plan, stream: int) -> tuple[Array, Outcomes]:
        """Return the chance of meeting each date's floor in one stream, and the outcomes."""
        outcomes = self._follow(plan, stream)
        if stream not in self._floors_by_stream:  # which all plans for this request share
            self._floors_by_stream[stream] = outcomes.indexation.move_floors(plan.floors)
        return 1 - outcomes.mark_below(self._floors_by_stream[stream]).mean(axis=1), outcomes

    def _restate_tightest(self, outcomes: Outcomes) -> float:
        """Return the chance that is as many standard errors from the confidence as the worst."""
        errors = (count_errors(need, self.n_paths) for need in measure_needs(outcomes))
        return self.pad_confidence(min(errors, default=np.inf))

    @cached_property
    def solver(self) -> GlideSolver:
        """What turns glide paths into plans, on the frontier within any risk profile."""
        origin = self._origin
        if origin and all(map(np.array_equal, self._frontier_inputs, origin._frontier_inputs)):
            return GlideSolver(self.formulation, origin.frontier, origin.solver.caps)
        return make_glide_solver(self.formulation, self._target_growth)

    @cached_property
    def _frontier_inputs(self) -> tuple[Any, ...]:
        """All that `vary` may change of what the frontier and its caps are made from."""
        formulation = self.formulation
        limits = formulation.problem.limits
        has_drawdown = self.request.profile and self.request.profile.max_drawdown is not None
        return (
            *(limits.lower, limits.upper, limits.rules, limits.bounds, limits.exempt),
            formulation.forecast.inflation_exposures,
            find_top_growth(formulation, self._target_growth),
            has_drawdown and self.confidence,
        )

    @property
    def frontier(self) -> Frontier:
        return self.solver.frontier

    @cached_property
    def unconstrained_plan(self) -> Plan | None:
        """The plan without the chance constraint; None if even its mean falls short."""
        if not self._with_target:
            return None
        if self.request.fixed_weights is not None:
            return plan_fixed_weights(self.formulation)
        plan = self._benchmark_plan
        if self.request.profile is None:
            return plan
        is_within = plan is None or (plan.outlook.volatility <= cast(Array, self.solver.caps)).all()
        if is_within and self.request.target_volatility is None:
            return plan
        return self.solver.solve(self.target_glide_path, 1.0)

    @cached_property
    def target_glide_path(self) -> Array:
        """The risk level in each period of the plan solved without the chance constraint."""
        if self._benchmark_plan is None:
            return np.ones(self.request.calendar.n_periods)
        return self.frontier.find_levels_by_growth(self._target_growth)

    @cached_property
    def frontier_returns(self) -> Array:
        """The frontier's returns in the choosing scenarios, by period, risk level and path."""
        return self._simulate_returns(self._glide_scenarios.n_paths)

    def _simulate_returns(self, n_paths: int) -> Array:
        """Return the frontier's returns on the first paths, from those at hand if they serve."""
        for each in filter(None, (self, self._origin)):
            is_at_hand = "frontier_returns" in vars(each)
            if is_at_hand and np.array_equal(self._net_weights, each._net_weights):
                return each.frontier_returns[:, :, :n_paths]
        investable = self.formulation.forecast.investable
        return simulate_returns(self._net_weights, investable, self._glide_scenarios, n_paths)

    @cached_property
    def _net_weights(self) -> Array:
        """The frontier's weights, less what fees and tax take, by period, risk level and asset.

        Fixed weights are the whole frontier: the same portfolio at its lowest and highest level.
        """
        formulation = self.formulation
        if self.request.fixed_weights is None:
            weights = self.frontier.weights
        else:
            mix = plan_fixed_weights(formulation).weights[:, formulation.forecast.investable]
            weights = np.stack((mix, mix), axis=1)
        after_fees = weights * formulation.share_after_fees[:, None]
        return after_fees * self._estimate_share_after_tax()[:, None, None]

    def _estimate_share_after_tax(self) -> Array:
        """Return the share of wealth that each period's tax on gains leaves, on a typical plan."""
        tax = self.request.gains_tax
        n_periods = self.request.calendar.n_periods
        if tax is None or not tax.rate:
            return np.ones(n_periods)
        plan = self.unconstrained_plan or self.solver.solve(np.full(n_periods, _TYPICAL), 0.0)
        taxed = deduct_tax(plan)
        by_period = self.request.by_period
        before = (
            np.append(self.request.position.wealth, taxed.expected_wealth[:-1]) + by_period.at_start
        )
        return np.divide(
            taxed.holdings.sum(axis=1), before, out=np.ones(n_periods), where=before > 0
        )

    @cached_property
    def _glide_scenarios(self) -> Scenarios:
        """The choosing scenarios, or fewer over a long horizon."""
        n_paths = min(self.n_paths, _MAX_GLIDE_CELLS // self.request.calendar.n_periods)
        return self._make_scenarios(n_paths, _CHOOSING)

    @cached_property
    def _target_growth(self) -> Array:
        """The expected growth in each period of the benchmark's plan; 0 if there is none."""
        plan = self._benchmark_plan
        return np.zeros(self.request.calendar.n_periods) if plan is None else plan.growth

    @cached_property
    def _benchmark_plan(self) -> Plan | None:
        """The plan that keeps up with the benchmark, if that is the target and a plan can."""
        formulation = self.formulation
        if not self._with_target or self.request.benchmark_role == "unused":
            return None
        problem = formulation.problem
        floors = problem.floors
        if self.request.benchmark.kind != "none":
            growth = self.request.benchmark.compute_growth(formulation.forecast, problem.returns)
            growth = np.minimum(growth, find_max_growth(problem))
            floors = np.maximum(floors, compound_wealth(growth, 1.0, problem.cash_flows))
        try:
            return plan_in_expectation(formulation, replace(problem, floors=floors))
        except InfeasibleError as error:
            if error.rule not in ("floor", "withdrawal", *PICKING_RULES):
                raise
            return None

    @cached_property
    def _kept_scenarios(self) -> Scenarios:
        """The choosing scenarios, for all the problems that are varied from this one."""
        scenarios = self._make_scenarios(self.n_paths, _CHOOSING)
        return KeptScenarios(scenarios, self.request.calendar.n_periods)

    def _make_scenarios(self, n_paths: int, stream: int) -> Scenarios:
        """Return scenarios around the forecast, from one stream of the request's seed."""
        if self._origin and (n_paths, stream) == (self.n_paths, _CHOOSING):
            return self._origin._kept_scenarios
        calendar = self.request.calendar
        return ForecastScenarios(
            history=self.formulation.history,
            forecast=self.formulation.forecast,
            n_periods=calendar.n_periods,
            period_length=calendar.period_length,
            rows_per_year=calendar.rows_per_year,
            n_paths=n_paths,
            seed=(self.request.seed, stream),
        )


def count_errors(need: Need, n_paths: int) -> float:
    """Return by how many standard errors a need's chance is above its confidence."""
    confidence = cast(float, need.confidence)
    return (need.chance - confidence) / compute_standard_error(confidence, n_paths)
