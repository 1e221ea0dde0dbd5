"""Books: limits on turnover, leverage, tracking error and trades, and market impact."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from fusedfolio import (
    FactorCovariance,
    FusedLassoMultiPeriod,
    InfeasibleError,
    InputError,
    Limits,
    NormLimits,
    Problem,
    SplitBregmanSolver,
)
from fusedfolio.solver._book_certificate import certify_book
from fusedfolio.solver._book_encoding import encode_book

solve = SplitBregmanSolver().solve


def draw_book(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.choice([1, 3, 5]), rng.choice([4, 40])
    loadings = rng.normal(0, 0.03, (n, 2))
    covariance = FactorCovariance(rng.uniform(1e-3, 4e-3, n), loadings, [1, rng.choice([1, -0.01])])
    group = [np.arange(n) % 2 == 0]
    limits = Limits(n, rng.choice([0, -0.1, -np.inf]), 3 / n, group, [0.5], equal=seed % 3 == 0)
    norms = np.where(rng.random(3) < 0.4, [0.1, 1.2, 0.03], np.inf)[:, None].repeat(m, axis=1)
    equal = np.full(n, 1 / n)
    return Problem(
        covariance.matrices[0] if seed % 2 else covariance,
        np.zeros((m, n)),
        np.zeros(m),
        0.0,
        rng.choice([0, 5e-4]),
        previous_weights=equal,
        limits=limits,
        short_costs=2e-4,
        linear=rng.normal(0, 3e-3, n) * 0.8 ** np.arange(m)[:, None],
        allowances=NormLimits(norms, np.zeros(m), equal, 10.0),
        impact=rng.uniform(0, 0.02, n),
        max_trades=np.where(rng.random(n) < 0.5, 0.5 / n, np.inf),
    )


def solve_by_cvxpy(problem):
    limits = problem.limits
    norms = problem.allowances
    root = np.linalg.cholesky(problem.covariances.matrices[0])
    weights = cp.Variable(problem.returns.shape)
    before, cost, rules = problem.previous_weights, 0, []
    for j, w in enumerate(weights):
        traded = cp.abs(w - before)
        cost += cp.sum_squares(w @ root) / 2 + problem.linear[j] @ w + problem.impact @ traded**1.5
        cost += problem.tau2 * cp.sum(traded) + problem.short_costs * cp.sum(cp.neg(w))
        side = limits.rules[0] @ w
        rules += [cp.sum(w) == 1, side == 0.5 if limits.equal[0] else side <= 0.5]
        rules += [w >= np.maximum(limits.lower, -99), w <= limits.upper]
        rules += [traded <= np.minimum(problem.max_trades, 99)]
        tracking = np.sqrt(norms.risk_scale) * cp.norm2((w - norms.target) @ root)
        sizes = zip((cp.sum(traded), cp.norm1(w), tracking), norms.max_norms[:, j])
        rules += [size <= most for size, most in sizes if most < np.inf]
        before = w
    return cp.Problem(cp.Minimize(100 * cost), rules).solve("CLARABEL") / 100, weights.value


def drop_market_terms(problem):
    n = problem.limits.n_assets
    return replace(problem, impact=np.zeros(n), max_trades=np.full(n, np.inf))


@pytest.mark.slow
@pytest.mark.parametrize("last_phase", ["active_set", "interior_point"])
@pytest.mark.parametrize("seed", range(12))
def test_a_random_book_agrees_with_cvxpy(seed, last_phase):
    problem = draw_book(seed)
    if last_phase == "active_set":
        problem = drop_market_terms(problem)
    solution = SplitBregmanSolver(record=True).solve(problem)
    objective, weights = solve_by_cvxpy(problem)
    assert (solution.status, solution.history["phase"][-1]) == ("optimal", last_phase)
    assert solution.objective == pytest.approx(objective, rel=1e-6, abs=1e-9)
    assert solution.holdings == pytest.approx(weights, abs=1e-4)
    for values in (solution.holdings, problem.changes(solution.holdings)):
        assert not ((values != 0) & (np.abs(values) < 1e-11)).any()


def test_impact_alone_sets_the_trade_where_its_slope_meets_the_gain():
    problem = Problem(
        np.zeros((2, 2)),
        np.zeros((1, 2)),
        [0],
        0,
        0,
        previous_weights=[0.5, 0.5],
        linear=[-0.006, 0],
        impact=0.01,
    )
    # 2 × 1.5 × 0.01 × √trade = 0.006
    assert solve(problem).holdings[0] == pytest.approx([0.54, 0.46], abs=1e-9)


def make_tight_book():
    """Return a book in which the limits on turnover, leverage and tracking error all bind."""
    rng = np.random.default_rng(3)
    equal = np.full(12, 1 / 12)
    norms = NormLimits(np.outer([0.5, 1.3, 0.06], np.ones(4)), np.zeros(4), equal, 10.0)
    return Problem(
        FactorCovariance(rng.uniform(1e-3, 4e-3, 12), rng.normal(0, 0.01, (12, 2))),
        np.zeros((4, 12)),
        np.zeros(4),
        0.0,
        1e-4,
        previous_weights=equal,
        limits=Limits(12, -0.2, 0.22, [np.arange(12) < 6], [0.45]),
        linear=rng.normal(0, 5e-3, 12),
        allowances=norms,
    )


def certify_again(problem, solution):
    book = encode_book(problem, solution.duals)
    return certify_book(problem, book, solution.holdings.copy()).certificate


def scale_norm(problem, kind, factor):
    max_norms = problem.allowances.max_norms.copy()
    max_norms[kind] *= factor
    return replace(problem, allowances=problem.allowances._replace(max_norms=max_norms))


def test_the_certificate_fails_for_the_plan_of_another_impact():
    problem = draw_book(1)
    solution = solve(problem)
    assert certify_again(problem, solution).holds(1e-9)
    assert not certify_again(replace(problem, impact=1.001 * problem.impact), solution).holds(1e-7)


def test_the_certificate_fails_for_the_plan_of_any_other_book():
    problem = make_tight_book()
    solution = solve(problem)
    rules = problem.limits.rules
    others = [
        *(scale_norm(problem, kind, factor) for kind in range(3) for factor in (0.9999, 1.0001)),
        *(replace(problem, limits=Limits(12, -0.2, cap, rules, [0.45])) for cap in (0.2199, 0.23)),
        *(replace(problem, limits=Limits(12, -0.2, 0.22, rules, [b])) for b in (0.4499, 0.4501)),
        replace(problem, tau2=1.1e-4),
        replace(problem, short_costs=1e-6),
        replace(problem, linear=1.0001 * problem.linear),
        replace(problem, covariances=problem.covariances.scaled(1.0001)),
    ]
    assert certify_again(problem, solution).holds(1e-9)
    assert not any(certify_again(other, solution).holds(1e-7) for other in others)


@pytest.mark.parametrize("kind", range(3))
def test_a_norm_s_duals_are_what_a_looser_limit_gains(kind):
    problem = make_tight_book()
    gain = solve(scale_norm(problem, kind, 1 - 1e-5)).objective
    gain -= solve(scale_norm(problem, kind, 1 + 1e-5)).objective
    predicted = 2e-5 * solve(problem).duals.norms[kind] @ problem.allowances.max_norms[kind]
    assert predicted > 0
    assert gain == pytest.approx(predicted, rel=1e-3)


def test_a_warm_start_saves_steps_and_gives_the_same_plan():
    problem = make_tight_book()
    solution = solve(problem)
    again = solve(problem, solution)
    assert (again.status, again.n_iter) == ("optimal", 0)
    assert (again.holdings == solution.holdings).all()
    nearby = replace(problem, linear=1.02 * problem.linear)
    cold, warm = solve(nearby), solve(nearby, solution)
    assert warm.n_iter < cold.n_iter
    assert warm.holdings == pytest.approx(cold.holdings, abs=1e-8)


def test_a_warm_start_may_come_from_a_book_with_other_limits():
    tight = make_tight_book()
    free = replace(tight, limits=Limits(12, -1, 1), allowances=None)
    for problem, other in ((tight, free), (free, tight)):
        warm = solve(problem, solve(other))
        assert warm.status == "optimal"
        assert warm.holdings == pytest.approx(solve(problem).holdings, abs=1e-8)


def test_limits_on_the_norms_of_a_growing_wealth_go_to_cvxpy():
    problem = replace(make_tight_book(), returns=np.full((4, 12), 0.01))
    solution = solve(problem)
    assert solution.status == "solved"
    assert np.abs(solution.holdings).sum(axis=1).max() == pytest.approx(1.3)


@pytest.mark.parametrize("impact", [0.0, 1e-12])
def test_a_book_has_the_plan_and_the_price_of_money_of_one_whose_wealth_hardly_moves(impact):
    problem = replace(draw_book(2), allowances=None, max_trades=np.inf, tau2=0.0)
    plain = solve(replace(problem, impact=0.0, returns=problem.returns + 1e-13))
    slight = solve(replace(problem, impact=impact))
    assert slight.budget_prices == pytest.approx(plain.budget_prices, abs=1e-8)
    assert slight.holdings == pytest.approx(plain.holdings, abs=1e-7)


@pytest.mark.parametrize("problem", [draw_book(1), make_tight_book()], ids=["impact", "norms"])
def test_a_book_that_runs_out_of_time_or_steps_says_so(problem):
    for settings in ({"time_limit": 1e-9}, {"max_iter": 3}):
        with pytest.warns(ConvergenceWarning, match=next(iter(settings))):
            assert SplitBregmanSolver(**settings).solve(problem).status == "max_iter"
    assert SplitBregmanSolver(time_limit=600).solve(problem).status == "optimal"


def test_trades_too_small_to_reach_a_bound_are_named():
    limits = Limits(2, upper=0.6, assets=["A", "B"])
    terms = {"previous_weights": [0.9, 0.1], "limits": limits, "max_trades": 0.1}
    with pytest.raises(InfeasibleError, match="for A") as caught:
        solve(Problem(np.eye(2), np.zeros((2, 2)), 0, 0, 0, **terms))
    error = caught.value
    assert (error.rule, error.required, error.reachable) == (
        "participation_limit",
        0.6,
        pytest.approx(0.8),
    )


@pytest.mark.parametrize(
    "terms", [{"impact": -1.0}, {"max_trades": -1.0}, {"impact": 0.1, "cash_flows": [0, 1]}]
)
def test_terms_that_mean_nothing_are_refused(terms):
    with pytest.raises(InputError, match=next(iter(terms))):
        Problem(np.eye(2), np.zeros((2, 2)), 0, 0, 0, **terms)


def test_a_book_that_no_method_certifies_still_has_finite_holdings():
    with pytest.warns(ConvergenceWarning):
        solution = solve(scale_norm(make_tight_book(), 2, 0.0))
    assert np.isfinite(solution.holdings).all()


@pytest.mark.parametrize("dual", [1e6, 1e12, 1e15, 1e18])
def test_huge_duals_that_cancel_certify_no_wrong_plan(dual):
    limits = Limits(3, rules=[[1, 1, 1], [-1, -1, -1]], bounds=[1, -1])
    problem = Problem(np.diag([0.01, 0.02, 0.03]), np.zeros((1, 3)), [0], 0, 0, limits=limits)
    right = solve(problem)
    duals = right.duals._replace(rules=np.full((1, 2), dual), budgets=np.zeros(1))
    solution = solve(problem, replace(right, holdings=np.eye(3)[2:], duals=duals))
    assert solution.holdings[0] == pytest.approx(np.array([6, 3, 2]) / 11)


def test_a_plan_on_the_steady_path_needs_no_kernel_for_books(monkeypatch, stocks):
    monkeypatch.setattr("fusedfolio.solver._solve.solve_book", None)
    assert FusedLassoMultiPeriod(steady=True).fit(stocks).solution_.status == "optimal"
