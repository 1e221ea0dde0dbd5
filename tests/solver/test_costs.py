"""Costs by period and asset, and the linear term."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from fusedfolio import InputError, Limits, Problem, SplitBregmanSolver
from fusedfolio.solver._certificate import certify
from fusedfolio.solver._driver import solve_accelerated
from fusedfolio.solver._monitor import Monitor
from tests.solver.test_solver import assert_optimal
from tests.support import oracle, random_problem


def costly_problem(seed, max_periods=8, max_assets=30):
    """Each cost is absent, one number, by asset or by cell, and some of its entries are zero."""
    rng = np.random.default_rng(seed)
    m = rng.integers(1, max_periods)
    n = rng.integers(4, max_assets)

    def cost():
        shape = [(), (n,), (m, n), (m, n)][rng.integers(4)]
        return 10 ** rng.uniform(-5, -2) * rng.exponential(size=shape) * (rng.random(shape) < 0.8)

    def maybe(value):
        return value if rng.random() < 0.5 else None

    limits = Limits(n, rng.choice([0, -0.2]), rng.choice([0.5, np.inf]))
    extensions = {
        "previous_weights": maybe(rng.dirichlet(np.ones(n)) * rng.choice([1, 0, -0.2], n)),
        "drift": bool(maybe(True)),
        "cash_flows": maybe(rng.uniform(0, 0.1, m)),
        "limits": maybe(limits),
    }
    terms = {"short_costs": cost(), "linear": cost() - cost()}
    return random_problem(seed, m, n, cost(), cost(), **terms, **extensions)


@pytest.mark.parametrize("seed", range(60))
def test_random_costs_agree_with_cvxpy(seed):
    problem = costly_problem(seed)
    solution = assert_optimal(problem)
    assert solution.objective == pytest.approx(problem.objective(solution.holdings), rel=1e-10)


def assert_algorithm_1_converges(problem):
    solution = SplitBregmanSolver(1e-13, penalty=0.01, accelerate=False).solve(problem)
    assert solution.objective == pytest.approx(oracle(problem)[0], rel=1e-7, abs=1e-11)
    assert solution.violation < 1e-9 and solution.kkt_residual < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_algorithm_1_reads_the_same_costs(seed):
    assert_algorithm_1_converges(costly_problem(seed, 4, 8))


@pytest.mark.parametrize("name", ["tau1", "tau2", "short_costs", "linear"])
def test_the_certificate_sees_a_change_in_one_cell(name):
    problem = random_problem(0, tau1=1e-5, tau2=1e-5, short_costs=1e-5, linear=1e-5)
    holdings, duals, own = solve_accelerated(problem, 1e-9, Monitor(10_000), None)
    cost = np.full(holdings.shape, 1e-5)
    cost[tuple(np.argwhere((holdings < 0) & (problem.changes(holdings) != 0))[0])] *= 1.01
    other = certify(replace(problem, **{name: cost}), holdings, duals)
    assert own.holds(1e-9) and not other.holds(1e-9)


def test_a_prohibitive_cost_loosens_no_tolerance():
    problem = random_problem(1, tau1=[1e9] + [1e-3] * 5)
    barred = random_problem(1, limits=Limits(6, [0] + [-np.inf] * 5, [0] + [np.inf] * 5))
    ours, expected = (SplitBregmanSolver().solve(each) for each in (problem, barred))
    assert ours.status == "optimal" and problem.penalty_slope == pytest.approx(2e-3)
    np.testing.assert_allclose(ours.holdings, expected.holdings, atol=1e-8)


def test_a_gain_without_end_is_never_called_optimal():
    problem = Problem(np.zeros((2, 2)), [[0.0, 0.0]], [0], 0, 0, linear=[-1, 0])
    with pytest.warns(ConvergenceWarning):
        assert SplitBregmanSolver().solve(problem).status == "max_iter"


def test_the_objective_by_hand():
    terms = {"short_costs": [0, 0.5], "linear": [[1, 2], [3, -4]], "previous_weights": [1, 0]}
    problem = Problem(np.eye(2), np.zeros((2, 2)), [0, 0], [0.1, 0.2], [[1, 2], [3, 4]], **terms)
    w = np.array([[2.0, -1], [0, 1]])
    assert problem.penalty(w) == pytest.approx((0.2 + 0.2 + 0.2) + 0.5 + (1 + 2 + 6 + 8))
    assert problem.objective(w) == pytest.approx(3 + 18.1 + (2 - 2 - 4))
    assert "tau1=0.1 to 0.2" in repr(problem)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tau1": [1, 2]}, r"tau1.*\(6,\).*\(2,\)"),
        ({"short_costs": [0, 0, -1, 0, 0, 0]}, r"short_costs.*\[2\]"),
        ({"linear": np.nan}, "linear"),
    ],
)
def test_bad_costs_are_named(change, message):
    with pytest.raises(InputError, match=message):
        random_problem(0, **change)
