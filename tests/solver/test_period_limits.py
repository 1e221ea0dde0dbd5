"""Limits with a period axis."""

from dataclasses import replace
from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

from fusedfolio import InfeasibleError, Limits, Problem, SplitBregmanSolver
from fusedfolio.problem import NormLimits
from fusedfolio.solver import check_feasible, compute_max_growth
from tests.solver.test_costs import assert_algorithm_1_converges
from tests.solver.test_solver import assert_optimal
from tests.support import oracle, random_problem

solve = SplitBregmanSolver().solve


def varying_limits(rng, m, n):
    """Bounds and rules drawn around one portfolio for each period, so that they can be met."""
    inside = rng.dirichlet(np.ones(n), m) * (rng.random((m, n)) < 0.7) + 0.1 * np.eye(1, n)
    inside /= inside.sum(axis=1, keepdims=True)
    lower = np.choose(
        rng.choice(4, (m, n), p=rng.dirichlet([2, 3, 1, 1])), [-np.inf, 0, -0.1, inside]
    )
    upper = np.choose(
        rng.choice(3, (m, n), p=rng.dirichlet([3, 2, 1])), [np.inf, inside + 0.1, inside]
    )
    if rng.random() < 0.25:
        lower = lower.min(axis=0)
    elif rng.random() < 0.25:
        upper = upper.max(axis=0)
    if rng.random() < 0.5:
        return Limits(n, lower, upper), inside
    shape = (m, 3, n) if rng.random() < 0.5 else (3, n)
    rules = (rng.random(shape) < 0.4) * rng.choice([1, -1, 20, 0], (*shape[:-1], 1))
    equal = rng.random(3) < 0.2
    bounds = (rules @ inside[..., None])[..., 0] + ~equal * rng.choice([0, 0.05], (m, 3))
    if not equal.any() and rng.random() < 0.3:
        bounds = bounds.max(axis=0)
    return Limits(n, lower, upper, rules, bounds, equal), inside


def varying_problem(seed, max_periods=12, max_assets=40):
    rng = np.random.default_rng(seed)
    m = rng.integers(1, max_periods)
    n = rng.integers(3, max_assets)
    limits, inside = varying_limits(rng, m, n)
    taus = 10 ** rng.uniform(-5, -1, 2) * (rng.random(2) < 0.8)
    held = rng.dirichlet(np.ones(n)) if rng.random() < 0.5 else None
    problem = random_problem(seed, m, n, *taus, previous_weights=held, drift=rng.random() < 0.5)
    floors = 0.99 * np.cumprod(1 + (problem.returns * inside).sum(axis=1))
    return replace(problem, floors=floors, limits=limits)


def keeping_problem(seed, m=5, n=12, **picking):
    """The first three assets stay as they are in period 1: one is large, one small, one absent."""
    rng = np.random.default_rng(seed)
    held = np.append([0.35, 0.02, 0], 0.63 * rng.dirichlet(np.ones(n - 3)))
    flows = np.full(m, rng.choice([0, 0.1]))
    lower = np.zeros((m, n))
    upper = np.full((m, n), rng.choice([0.3, 1]) if not picking else 0.7)
    lower[0, :3] = upper[0, :3] = held[:3] / (1 + flows[0])
    rules = ([np.arange(n) % 2], [0.6]) if seed % 3 == 0 else ()
    investor = {"previous_weights": held if seed % 4 else None, "drift": seed % 2 == 1}
    limits = Limits(n, lower, upper, *rules, **picking)
    taus = 10 ** rng.uniform(-5, -2, 2)
    problem = random_problem(seed, m, n, *taus, limits=limits, cash_flows=flows, **investor)
    return replace(problem, floors=0.85 * problem.floors), held[:3]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_random_limits_agree_with_cvxpy(seed):
    problem = varying_problem(seed)
    assert_optimal(problem, solve(replace(problem, limits=None)) if seed % 4 == 0 else None)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_algorithm_1_reads_the_same_limits(seed):
    problem = varying_problem(seed, 5, 7)
    assert_algorithm_1_converges(problem)


@pytest.mark.parametrize("seed", range(12))
def test_a_holding_fixed_in_the_first_period_is_exact(seed):
    problem, kept = keeping_problem(seed)
    holdings = assert_optimal(problem).holdings
    np.testing.assert_allclose(holdings[0, :3], kept, rtol=1e-15)
    assert not problem.changes(holdings)[0, :3].any()


@pytest.mark.slow
def test_caps_that_tighten_over_many_periods():
    m, n = 60, 12
    caps = np.linspace(0.5, 0.09, m)[:, None].repeat(n, axis=1)
    limits = Limits(n, 0, caps, [np.arange(n) < 6], np.linspace(0.9, 0.47, m)[:, None])
    problem = random_problem(0, m, n, 1e-2, 1e-4, limits=limits, drift=True)
    holdings = assert_optimal(replace(problem, returns=problem.returns / 12, floors=0)).holdings
    assert (holdings / holdings.sum(axis=1, keepdims=True) - caps).max() == pytest.approx(
        0, abs=1e-9
    )


def test_equal_rows_give_the_plan_of_one_row():
    flat = Limits(6, 0.01, 0.4, [[1, 1, 0, 0, 0, 0]], [0.3])
    arrays = (np.stack([each] * 4) for each in (flat.lower, flat.upper, flat.rules, flat.bounds))
    plans = [solve(random_problem(0, limits=each)).holdings for each in (flat, Limits(6, *arrays))]
    assert np.array_equal(*plans)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_a_cap_on_holdings_and_a_threshold_spare_what_is_fixed(seed):
    problem, kept = keeping_problem(seed, 3, 7, cardinality=4, threshold=0.1)
    solution = solve(problem)
    weights = solution.holdings / solution.holdings.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(solution.holdings[0, :3], kept, rtol=1e-15)
    assert solution.status == "local" and np.count_nonzero(weights.any(axis=0)) <= 4
    assert np.argwhere((weights != 0) & (weights < 0.1 - 1e-9)).tolist() == [[0, 1]]
    sets = (np.isin(range(7), (0, 1, *rest)) for rest in combinations(range(2, 7), 2))
    optima = (oracle(replace(problem, limits=problem.limits.among(each)))[0] for each in sets)
    assert solution.objective <= 1.01 * min(filter(None, optima))


def test_a_set_is_found_that_only_a_later_period_calls_for():
    upper = np.array([[1, 1, 1, 1], [0.3, 0.3, 0.05, 0.8]])
    limits = Limits(4, 0, upper, cardinality=2, threshold=0.1)
    problem = Problem(np.diag([1, 1, 1, 50]), np.zeros((2, 4)), [0, 0], 0, 0, limits=limits)
    holdings = solve(problem).holdings
    assert np.count_nonzero(holdings.any(axis=0)) == 2 and holdings[1, 3] == pytest.approx(0.7)


def test_a_turnover_limit_holds_beside_them():
    m, n = 3, 5
    upper = np.array([0.6, 0.4, 0.3])[:, None].repeat(n, axis=1)
    lower = np.zeros((m, n))
    held = np.array([0.5, 0.2, 0.1, 0.1, 0.1])
    lower[0, 0] = upper[0, 0] = held[0]
    gains = np.array([0.0, 0.01, 0.02, 0.03, 0.04])
    max_norms = np.array([[0.25] * m, [np.inf] * m, [np.inf] * m])
    terms = {"limits": Limits(n, lower, upper), "previous_weights": held, "linear": -gains}
    norms = NormLimits(max_norms, np.zeros(m), np.zeros(n), 1.0)
    solution = solve(Problem(np.eye(n) / 50, np.zeros((m, n)), 0, 0, 0, allowances=norms, **terms))
    w = cp.Variable((m, n))
    turnover = cp.sum(cp.abs(w - cp.vstack([held[None], w[:-1]])), axis=1)
    rules = [cp.sum(w, axis=1) == 1, lower <= w, w <= upper, turnover <= 0.25]
    best = cp.Problem(cp.Minimize(cp.sum_squares(w) / 100 - cp.sum(w @ gains)), rules)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(best.solve(solver="CLARABEL"), abs=1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_the_maximum_growth_is_each_period_s_own(seed):
    problem = varying_problem(seed, 6, 6)
    returns = problem.returns[[0] * len(problem.floors)]
    each = [
        compute_max_growth(returns[:1], problem.limits.in_period(j)) for j in range(len(returns))
    ]
    np.testing.assert_allclose(compute_max_growth(returns, problem.limits), np.ravel(each))


FREE = [1, 1, 1]
RULE = {"rules": [[1, 1, 0]], "names": ["AB"]}


@pytest.mark.parametrize("accelerate", [True, False])
@pytest.mark.parametrize(
    ("limits", "period", "rule", "reachable"),
    [
        ({"lower": 0.1, "upper": [FREE, [1, 0.05, 1], FREE]}, 2, "min_weights of B", 0.05),
        ({"upper": [FREE, FREE, [0.3] * 3]}, 3, "max_weights", 0.9),
        ({"lower": [[0] * 3, [0.4] * 3, [0.5] * 3]}, 2, "min_weights", 1.2),
        ({"upper": 0.4, "bounds": [[0.7], [0.7], [0.5]], **RULE}, 3, "AB", 0.6),
        ({"upper": [FREE, [0.4] * 3, [0.3] * 3], "bounds": [0.5], **RULE}, 2, "AB", 0.6),
        ({"upper": [FREE, [0, 0, 1], [0.3] * 3]}, 2, "floor", 1.1 * 0.8),
    ],
)
def test_the_first_period_that_fails_is_named(limits, period, rule, reachable, accelerate):
    limits = Limits(3, assets="ABC", **{"lower": 0} | limits)
    problem = Problem(np.eye(3), [[0.1, 0.05, -0.2]] * 3, [0.8, 0.9, 0], 0.01, 0.01, limits=limits)
    if "AB" in limits.names:
        problem = replace(problem, floors=0)
    for check in (SplitBregmanSolver(accelerate=accelerate).solve, check_feasible):
        with pytest.raises(InfeasibleError, match=f"period {period}:") as caught:
            check(problem)
        assert (caught.value.period, caught.value.rule) == (period, rule)
        assert caught.value.reachable == pytest.approx(reachable)
    assert oracle(problem)[0] is None


@pytest.mark.parametrize("seed", range(40))
def test_the_best_growth_within_bounds_is_that_of_a_linear_programme(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 12)
    returns = rng.normal(0.05, 0.1, (3, n)).round(rng.choice([1, 6]))  # with ties, or none
    lower = rng.choice([-np.inf, -0.3, 0, 0.5 / n], (3, n), p=[0.1, 0.3, 0.4, 0.2])
    upper = rng.choice([np.inf, 1, 1.2 / n], (3, n), p=[0.1, 0.3, 0.6])
    growth = compute_max_growth(returns, Limits(n, lower, upper))
    for j, best in enumerate(growth):
        bounds = np.column_stack((lower[j], upper[j]))
        result = linprog(-returns[j], A_eq=np.ones((1, n)), b_eq=[1], bounds=bounds)
        assert best == (pytest.approx(1 - result.fun) if result.success else np.inf)
