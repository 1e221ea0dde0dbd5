"""A cap on the number of holdings, and a minimum position."""

import json
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from fusedfolio import (
    FusedLassoMultiPeriod,
    InfeasibleError,
    InputError,
    Limits,
    SplitBregmanSolver,
)
from tests.support import random_problem


def capped(seed, threshold=0.1):
    rng = np.random.default_rng(seed)
    investor = {"previous_weights": rng.dirichlet(np.ones(8)), "drift": True} if seed % 2 else {}
    rules = ([[1, 1, 1, 0, 0, 0, 0, 0]], [0.5]) if seed % 3 == 0 else ()
    limits = Limits(8, 0, 0.6, *rules, cardinality=3, threshold=threshold)
    problem = random_problem(seed, 3, 8, 1e-3, 1e-4, limits=limits, **investor)
    return replace(problem, floors=0.95 * problem.floors)


def by_enumeration(problem):
    objectives, limits = [], problem.limits
    for assets in (each for k in (2, 3) for each in combinations(range(8), k)):
        inside = np.isin(range(8), assets)
        within = Limits(8, inside * limits.threshold, inside * 0.6, limits.rules, limits.bounds)
        with suppress(InfeasibleError):
            objectives.append(SplitBregmanSolver().solve(replace(problem, limits=within)).objective)
    return min(objectives)


@pytest.mark.slow
@pytest.mark.parametrize("threshold", [0, 0.2])
def test_the_search_is_near_enumeration_and_never_claims_more(threshold):
    gaps = []
    for problem in (capped(seed, threshold) for seed in range(20)):
        solution, best = SplitBregmanSolver().solve(problem), by_enumeration(problem)
        weights = solution.holdings / solution.holdings.sum(axis=1, keepdims=True)
        assert (
            np.count_nonzero(weights.any(axis=0)) <= 3
            and weights[weights != 0].min() >= threshold - 1e-9
        )
        free = SplitBregmanSolver().solve(
            replace(problem, limits=Limits(8, 0, 0.6, problem.limits.rules, problem.limits.bounds))
        )
        assert solution.status == "local" and solution.gap == pytest.approx(
            solution.objective / free.objective - 1
        )
        gaps.append(solution.objective / best - 1)
    assert min(gaps) > -1e-9 and np.mean(gaps) < 0.01


def test_a_plan_that_already_complies_is_optimal(X):
    model = FusedLassoMultiPeriod(min_weights=0, cardinality=8, threshold_long=1e-4).fit(X)
    assert (model.solution_.status, model.solution_.gap) == ("optimal", 0)


@pytest.mark.parametrize(
    "settings",
    [{"cardinality": 2, "max_weights": 0.3}, {"threshold_long": 0.6, "max_weights": 0.7}],
)
def test_where_no_set_is_found_it_says_only_that(X, settings):
    with pytest.raises(InfeasibleError, match="may exist") as caught:
        FusedLassoMultiPeriod(min_weights=0, **settings).fit(X)
    assert caught.value.rule == caught.value.parameter == next(iter(settings))


def test_rules_that_need_assets_the_plan_would_drop(X):
    rules = ["A + B >= 0.02", "C + D >= 0.02", "E + F + G + H >= 0.02"]
    model = FusedLassoMultiPeriod(
        min_weights=0, cardinality=3, linear_constraints=rules, benchmark=None, capital_floor=0
    ).fit(X)
    held = model.plan_.any()
    assert [held[list(group)].sum() for group in ("AB", "CD", "EFGH")] == [1, 1, 1]


def test_a_minimum_position_needs_no_shorts(X):
    with pytest.raises(InputError, match="min_weights=0") as caught:
        FusedLassoMultiPeriod(threshold_long=0.1).fit(X)
    assert caught.value.parameter == "threshold_long"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:To keep the confidence")
def test_with_a_confidence_and_holdings(stocks):
    X = stocks.assign(Cash=4e-4)
    caps = dict.fromkeys(stocks, 0.3)
    model = FusedLassoMultiPeriod(
        n_periods=3,
        confidence=0.9,
        capital_floor=0.97,
        benchmark=0.3,
        min_weights=0,
        max_weights=caps,
        cardinality=4,
        threshold_long=0.04,
        previous_weights={"KO": 0.5, "GE": 0.5},
    ).fit(X)
    weights = model.plan_.div(model.plan_.sum(axis=1), axis=0).loc[:, model.plan_.any()]
    assert model.solution_.status == "local" and model.solution_.gap > 0
    assert weights.shape[1] <= 4 and weights.min(axis=None) > 0.04 - 1e-9
    assert (
        0.89 < 1 - model.simulate(X, n_paths=40_000, random_state=3)["p_below_floor"].max() < 0.92
    )


def test_on_the_command_line_and_in_a_backtest(cli):
    options = "prices.csv --long-only --max-holdings 3 --min-position 10% --periods 3"
    code, out, _ = cli(f"plan {options}")
    assert code == 0 and "3 assets:" in out and "best that was found" in out
    found = json.loads(cli(f"backtest {options} --json")[1])
    assert not found["failures"]
    assert {np.count_nonzero(list(each.values())) for each in found["weights"].values()} <= {2, 3}
    assert "--max-holdings" in cli(f"plan {options} --max-weight 30%")[2]


@pytest.mark.parametrize("accelerate", [True, False])
def test_the_history_ends_at_the_solution(accelerate):
    solver = SplitBregmanSolver(1e-6, accelerate=accelerate)
    plain, solution = (
        solver.solve(random_problem(0)),
        solver.set_params(record=True).solve(random_problem(0)),
    )
    history = pd.DataFrame(solution.history)
    assert plain.history is None and np.array_equal(plain.holdings, solution.holdings)
    assert history.iloc[-1].tolist() == [
        solution.n_iter,
        solution.objective,
        solution.violation,
        solution.kkt_residual,
        "active_set" if accelerate else "algorithm1",
    ]
    assert accelerate or (
        history["iteration"].tolist() == list(range(1, solution.n_iter + 1))
        and history["violation"][0] > 0.01
    )
