"""The interior-point method, its place among the phases, and the time limit."""

import sys
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import Mock

import numba
import numpy as np
import pytest
import scipy.optimize
from scipy.linalg import solveh_banded
from sklearn.exceptions import ConvergenceWarning

from benchmarks.markets import MISSING, has_data
from benchmarks.requests import random_request
from benchmarks.stress import CERTIFIED, judge_problem
from fusedfolio import (
    FactorCovariance,
    FusedLassoMultiPeriod,
    InfeasibleError,
    InputError,
    Limits,
    Problem,
    SplitBregmanSolver,
    _progress,
)
from fusedfolio.solver import compute_max_growth
from fusedfolio.solver._encoding import encode_costs
from fusedfolio.solver._interior_point import CentralPath
from fusedfolio.solver._monitor import Monitor
from fusedfolio.solver._working_set import WorkingSet
from fusedfolio.solver.kernels._band import PADDING, factorise_band, solve_lower, solve_upper
from fusedfolio.solver.kernels._barrier import run_interior_steps
from tests.solver.cases import load as load_case
from tests.solver.test_costs import costly_problem
from tests.solver.test_period_limits import varying_problem
from tests.support import oracle, random_problem


@numba.njit
def solve_in_place(band, x):
    start = len(x) * 0
    half = factorise_band(band, start, len(band) // 2)
    solve_lower(band, x, start, half)
    solve_lower(band, x, half, factorise_band(band, half, len(band)))
    solve_upper(band, x)


@pytest.mark.slow
@pytest.mark.parametrize("width", [1, 2, 3, 4, 5, 7, 8, 9, 12, 13, 30])
def test_the_band_solve_is_lapack_s(width):
    rng, size = np.random.default_rng(width), 44
    lower = rng.uniform(-1, 1, (width + 1, size)) * (
        np.add.outer(range(width + 1), range(size)) < size
    )
    lower[0] = 2 * width + 1
    band, x = np.pad(lower.T, ((0, 0), (0, PADDING))), np.pad(rng.normal(size=size), (0, 50))
    expected = solveh_banded(lower, x[:size], lower=True)
    solve_in_place(np.ascontiguousarray(band), x)
    np.testing.assert_allclose(x, np.pad(expected, (0, 50)), atol=1e-14)


def mandate(m, n=12, **changes):
    rules = np.kron(np.eye(3), np.ones(n // 3))
    limits = Limits(
        n, 0.01, 0.2, np.vstack((rules, -rules[:1])), [0.45, 0.3, 0.45, -0.3], [0, 1, 0, 0]
    )
    problem = random_problem(0, 1, n, 1e-2, 1e-4, limits=limits)
    returns = np.repeat(problem.returns / 12, m, axis=0)
    investor = {"previous_weights": np.eye(n)[0], "drift": True, "cash_flows": np.full(m, 0.01)}
    return replace(problem, returns=returns, **investor | {"floors": np.ones(m)} | changes)


def solve_by_interior_point(problem):
    """The objective that the interior-point method converges to by itself, and its steps."""
    working_set = WorkingSet(problem, encode_costs(problem))
    monitor = Monitor(100)
    path = CentralPath(working_set, np.append(1, problem.floors), monitor)
    path.solve()
    assert path.converged
    return problem.objective(working_set.unpack(path.result.x)[0]), monitor.n_iter


def solve_recording(problem, warm_start=None):
    """An optimal solution, and its phases in order."""
    solution = SplitBregmanSolver(record=True).solve(problem, warm_start)
    assert solution.status == "optimal"
    return solution, solution.history["phase"].tolist()


def steps_to_cvxpy_s_optimum(problem):
    reached, steps = solve_by_interior_point(problem)
    assert reached == pytest.approx(oracle(problem)[0], rel=1e-6, abs=1e-9)
    return steps


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem", [*map(costly_problem, range(20)), *map(varying_problem, range(10)), mandate(30)]
)
def test_the_interior_point_method_alone_reaches_cvxpy_s_optimum(problem):
    assert steps_to_cvxpy_s_optimum(problem) < 40


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_many_flat_directions_do_not_break_the_factor(seed):
    rng, m, n = np.random.default_rng(seed), 4, 120
    loadings = rng.normal(0, 0.03, (n, 3)) * 10 ** rng.uniform(-3, 2, (n, 1))
    returns, floors = rng.normal(0.06, 0.15, (m, n)), 1.06 ** np.arange(1, m + 1)
    problem = Problem(FactorCovariance(0, loadings), returns, floors, 1e-5, 1e-5)
    assert steps_to_cvxpy_s_optimum(problem) < 40


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_duals_far_beyond_the_objective_s_slopes_are_reached(seed):
    """A floor barely within reach, with caps, free shorts and a large τ1."""
    m, n = 12, 40
    problem, floors = random_problem(seed, m, n, 3.4, 0, limits=Limits(n, upper=2 / n)), np.ones(m)
    floors[-3] = compute_max_growth(problem.returns, problem.limits)[:-2].prod() * (1 - 1e-5)
    assert steps_to_cvxpy_s_optimum(replace(problem, floors=floors)) < 70


def test_ten_times_the_periods_take_few_more_steps():
    assert solve_by_interior_point(mandate(480))[1] <= solve_by_interior_point(mandate(48))[1] + 5


def test_a_start_that_diverges_sets_no_scale():
    assert SplitBregmanSolver().solve(load_case("certified/a_start_that_runs_wild")).n_iter < 300


def test_a_long_mandate_is_certified_in_few_steps_with_exact_zeros():
    problem = mandate(240)
    solution = SplitBregmanSolver().solve(problem)
    assert judge_problem(problem)[0] == CERTIFIED[0] and solution.n_iter < 150
    trades = np.abs(problem.changes(solution.holdings))
    assert np.count_nonzero(trades == 0) > 50 and not ((trades > 0) & (trades < 1e-11)).any()


def test_a_mandate_goes_through_the_phases_in_order():
    limits = Limits(70, 0, 0.03, [np.arange(70) < 20], [0.2])
    problem = replace(random_problem(0, 12, 70, limits=limits), floors=np.full(12, 0.5))
    solution, phases = solve_recording(problem)
    assert phases == ["admm", "interior_point", "active_set"]
    admm, interior, _ = solution.history
    assert admm["violation"] > 1e-3 > 1e-7 > interior["violation"]
    assert 0 < admm["iteration"] < interior["iteration"] <= solution.n_iter


def test_a_mandate_of_few_assets_skips_admm():
    assert solve_recording(mandate(30))[1] == ["interior_point", "active_set"]


def test_a_problem_without_costs_or_limits_starts_at_its_optimum():
    solution, phases = solve_recording(random_problem(0, tau1=0, tau2=0))
    assert phases == ["closed_form", "active_set"]
    assert solution.history["objective"][0] == pytest.approx(solution.objective, rel=1e-9)


def test_a_plan_well_within_the_certificate_needs_no_more_passes():
    """Here the last passes run out before the kernel's own test is met."""
    solution, _ = solve_recording(load_case("certified/long_horizon_with_dear_trades"))
    history = solution.history[solution.history["phase"] == "active_set"]
    errors = np.maximum(history["violation"], history["kkt_residual"])
    assert (errors[:-1] > 2e-11).all()


@pytest.mark.parametrize("m", [3, 200])
def test_rules_that_cannot_be_met_are_still_named(m):
    with pytest.raises(InfeasibleError) as caught:
        SplitBregmanSolver().solve(mandate(m, floors=np.append(np.ones(m - 1), 1e3)))
    assert (caught.value.period, caught.value.rule) == (m, "floor")


@pytest.mark.parametrize("accelerate", [True, False])
def test_a_time_limit_ends_the_solve_with_its_best_plan(accelerate, monkeypatch):
    SplitBregmanSolver(time_limit=60).solve(mandate(2))
    ticks = iter(range(10**6))
    monkeypatch.setattr(
        "fusedfolio.solver._monitor.time", SimpleNamespace(monotonic=lambda: next(ticks) / 1e3)
    )
    solver = SplitBregmanSolver(time_limit=0.012, accelerate=accelerate)
    with pytest.warns(ConvergenceWarning, match=r"0\.012 seconds.*time_limit"):
        solution = solver.solve(mandate(1500))
    assert solution.status == "max_iter" and 0 < solution.n_iter < 60
    assert np.isfinite(solution.objective) and solution.holdings.any()
    with pytest.raises(InputError, match="time_limit"):
        SplitBregmanSolver(time_limit=0).solve(mandate(2))


def test_a_long_solve_shows_progress_on_a_terminal_only(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "_DELAY", 0)
    SplitBregmanSolver().solve(mandate(20))
    assert capsys.readouterr() == ("", "")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    SplitBregmanSolver().solve(mandate(20))
    assert "Solving: iteration" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::fusedfolio.DataWarning")
@pytest.mark.parametrize("name", ["DowJones", "FTSE100", "SP500"])
def test_the_paper_s_problems_need_no_interior_point(name, load):
    model = FusedLassoMultiPeriod(period_length=52, moments="hindsight").fit(load(name))
    assert set(solve_recording(model.problem_)[1]) == {"admm", "active_set"}


@pytest.mark.skipif(not has_data(), reason=MISSING)
def test_one_retry_of_the_clean_up_takes_no_linear_programme(monkeypatch):
    """On a small mandate they would take longer than all the rest."""
    problem, _ = random_request(6072, 12_000)
    linprog = Mock(wraps=scipy.optimize.linprog)
    monkeypatch.setattr(scipy.optimize, "linprog", linprog)
    _, phases = solve_recording(problem)
    clean_ups = phases[phases.index("interior_point") + 1 :]
    assert problem.limits.names and linprog.called == (len(clean_ups) > 2)


def test_an_interior_point_run_that_stalls_starts_again_from_its_wealth(monkeypatch):
    """Whether a poor guess of the wealth stalls it depends on rounding, so this forces a stall."""
    calls = iter([lambda *arguments: (run_interior_steps(*arguments)[0], np.nan)])
    monkeypatch.setattr(
        "fusedfolio.solver._interior_point.run_interior_steps",
        lambda *arguments: next(calls, run_interior_steps)(*arguments[:-1], min(arguments[-1], 4)),
    )
    solution, phases = solve_recording(mandate(30))
    assert phases == ["interior_point", "interior_point", "active_set"]
    assert solution.status == "optimal"
    assert solution.history["kkt_residual"][1] < solution.history["kkt_residual"][0]


def test_an_interior_point_run_that_diverges_is_not_repeated():
    with pytest.warns(ConvergenceWarning):
        solver = SplitBregmanSolver(max_iter=1000, record=True)
        history = solver.solve(load_case("runaway/the_interior_point_diverges")).history
    assert history["phase"].tolist().count("interior_point") == 1


@pytest.mark.parametrize(("cap", "warm", "at_once"), [(0.5, 0, 0), (0.06, 0, 1), (0.06, 1, 0)])
def test_a_cold_start_with_many_holdings_at_a_cap_begins_with_the_interior_point(
    cap, warm, at_once
):
    problem = random_problem(0, 8, 20, 1e-2, 1e-4, limits=Limits(20, 0, cap))
    problem = replace(problem, floors=np.full(8, 0.5))
    start = SplitBregmanSolver().solve(problem) if warm else None
    solution, phases = solve_recording(problem, start)
    assert (phases[0] == "interior_point") == at_once
    assert solution.objective == pytest.approx(oracle(problem)[0], rel=1e-6)


@pytest.mark.parametrize("taus", [(50, 5e-4), (5e-4, 50)])
def test_a_large_cost_does_not_hide_the_risk(stocks, taus):
    model = FusedLassoMultiPeriod(
        *taus, n_periods=120, period_length=4, min_weights=2e-3, drift=taus[0] > 1
    )
    assert model.fit(stocks).solution_.status == "optimal" and model.solution_.n_iter < 150


@pytest.mark.slow
@pytest.mark.parametrize("cap", [np.inf, 0.06])
def test_a_start_that_lacks_a_group_gets_it_in_few_steps(cap):
    """The start ignores rules, and so leaves out the riskiest assets, of which 20% must be held."""
    m, n = 40, 80
    variances, risky = np.linspace(1e-4, 4e-3, n), np.arange(n) >= n - 4
    limits = Limits(n, 0, cap, [-1.0 * risky], [-0.2])
    returns = np.tile(np.where(np.arange(n) < 20, 0.01, -0.05), (m, 1))
    problem = Problem(np.diag(variances), returns, np.zeros(m), 0, 1e-4, limits=limits)
    problem = replace(problem, linear=0.01 * (np.arange(n) >= 20))
    solution = SplitBregmanSolver().solve(problem)
    assert solution.objective == pytest.approx(oracle(problem)[0], rel=1e-6)
    assert solution.status == "optimal" and solution.n_iter < 120


@pytest.mark.slow
@pytest.mark.skipif(not has_data(), reason=MISSING)
@pytest.mark.parametrize(
    "seed",
    [41493, 40961, 43037],
    ids=["a group is lacking", "floors take turns", "a rough interior point"],
)
def test_long_requests_that_once_stalled_take_few_steps(seed):
    problem, _ = random_request(seed)
    assert SplitBregmanSolver(max_iter=150).solve(problem).status == "optimal"
