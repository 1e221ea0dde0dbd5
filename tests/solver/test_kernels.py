import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import cvxpy as cp
import numba
import numpy as np
import pytest

from fusedfolio import FactorCovariance, Limits, Problem, SplitBregmanSolver
from fusedfolio.solver.kernels import (
    _admm,
    _augmented_lagrangian,
    _barrier,
    _book_active_set,
    _book_admm,
    _book_kkt,
    _constraints,
    _face,
    _gathering,
    _jit,
    _kkt,
    _prox,
    _window_rows,
)
from fusedfolio.solver.kernels._records import COST, SIGN
from tests.support import random_problem

ROOT = Path(__file__).parents[2]
compiled = pytest.mark.skipif(
    "NUMBA_DISABLE_JIT" in os.environ, reason="the kernels are not compiled"
)


def python(script, **env):
    run = subprocess.run(
        [sys.executable, "-c", script],
        capture_output=True,
        text=True,
        cwd=ROOT,
        env=os.environ | env,
    )
    assert run.returncode == 0, run.stderr
    return run.stdout


def interpreted(function):
    return getattr(function, "py_func", function)


@numba.njit
def apply_prox(costs, path, prox):
    _prox.set_costs(costs, 0, path)
    _prox.apply_fused_prox(path, prox)


@pytest.mark.parametrize("barred", [None, "long", "short"])
@pytest.mark.parametrize("seed", range(10))
def test_the_proximal_map_is_exact(seed, barred):
    rng, m = np.random.default_rng(seed), 7
    costs, prox = np.empty((m, 1), COST), np.zeros(2 * m + 2, _prox.PROX)
    costs["carry"][:, 0], costs["long"], costs["short"] = rng.uniform(0.5, 1.5, m), 0.2, 0.4
    costs["trade"][:, 0] = rng.choice([0, 0.5, 0.5, 0.5], m)
    if barred:
        costs[barred] = np.inf
    path, curvature, pull = np.zeros(m, _prox.CELL), rng.uniform(0.5, 2, m), rng.normal(0, 1, m)
    path["curvature"], prox["target"][:m] = curvature, pull
    apply_prox(costs, path, prox)
    z, least, most = cp.Variable(m), -9 * (barred != "short"), 9 * (barred != "long")
    trades = z - cp.multiply(costs["carry"][:, 0], cp.hstack([1, z[:-1]]))
    penalties = cp.sum(0.2 * cp.pos(z) + 0.4 * cp.neg(z)) + costs["trade"][:, 0] @ cp.abs(trades)
    objective = cp.Minimize(curvature @ z**2 / 2 - pull @ z + penalties)
    cp.Problem(objective, [least <= z, z <= most]).solve(solver="CLARABEL")
    np.testing.assert_allclose(prox["holding"][:m].clip(least, most), z.value, atol=1e-5)


@pytest.mark.parametrize(("held", "kept"), [(6e-17, False), (6e-12, True)])
def test_a_decayed_run_goes_with_the_empty_run_after_it(held, kept):
    """Left behind, it made that run look held, and the same blocked step was taken for ever."""
    costs, periods = np.zeros((4, 1), COST), np.ones(4, _augmented_lagrangian.PERIOD)
    signs, x = np.array([[(1, 1)], [(1, 0)], [(0, -1)], [(1, 0)]], SIGN), np.zeros(4)
    costs["carry"], x[:2] = 2, (held, 2 * held)
    records = (each.view(np.recarray) for each in (costs, signs, periods))
    interpreted(_face.impose_signs)(*records, x)
    assert x.tolist() == [held * kept, 2 * held * kept, 0, 0]


@compiled
def test_no_argument_type_compiles_a_kernel_again():
    base, solve = random_problem(0), SplitBregmanSolver().solve
    for change in (
        {"tau1": 1, "tau2": np.float32(0.5), "floors": [1, 1, 1, 1]},
        {"tau1": 0, "tau2": 0},
        {
            "returns": np.asfortranarray(base.returns, np.float32),
            "covariances": np.eye(12)[::2, ::2],
        },
        {
            "covariances": FactorCovariance(1, np.ones((6, 1), int)),
            "previous_weights": 0.1,
            "drift": np.True_,
        },
        {"limits": Limits(6, 0, 0.5, [[1, 1, 0, 0, 0, 0]], [0.3], True)},
    ):
        problem = replace(base, **change)
        book = replace(problem, returns=0 * base.returns, floors=0, cash_flows=None, linear=-0.1)
        for each in (problem, book):
            solve(each, solve(each))
            solve(pickle.loads(pickle.dumps(each, protocol=4)))
    solve(Problem([[1]], [[0]], [1], 1, 1))
    wide = Problem(np.eye(90) / 1e3, np.eye(4, 90), [1.5, 2, 3, 4], 0.1, 0.1)  # few are held
    solve(wide)
    solve(pickle.loads(pickle.dumps(wide, protocol=4)))
    kernels = (
        _augmented_lagrangian.minimise,
        _constraints.build_rows,
        _constraints.snap_to_zero,
        _admm.run_admm,
        _barrier.run_interior_steps,
        _window_rows.fill_windows,
        _kkt.measure_limit_rows,
        _kkt.add_dense_gradient,
        _gathering.fill_costs,
        _gathering.fill_submatrices,
        _book_admm.run_book_admm,
        _book_active_set.minimise_book,
        _book_kkt.measure_book,
        _book_kkt.recover_budget_duals,
    )
    assert {
        len(k.signatures) for k in (*kernels, _kkt.compute_gains, _kkt.measure_wealth_rows)
    } == {1}


SOLVE = """
from fusedfolio import *
import numpy as np
rng = np.random.default_rng(0)
risk = FactorCovariance(1e-3, rng.normal(0, 0.03, (9, 2)))
problem = Problem(risk, rng.normal(0.05, 0.1, (4, 9)),
                  [1.05, 1.1, 1.15, 1.2], 1e-3, 1e-3, drift=True,
                  limits=Limits(9, 0, 0.3, [[1] * 4 + [0] * 5], [0.4]))
solution = SplitBregmanSolver().solve(problem)
print(solution.status, solution.objective)
"""


@pytest.mark.slow
@compiled
def test_uncompiled_kernels_agree_and_a_second_process_uses_the_cache():
    status, objective = python(SOLVE, NUMBA_DISABLE_JIT="1").split()
    python(SOLVE)
    misses = (
        "from fusedfolio.solver.kernels._augmented_lagrangian import minimise; "
        "print(len(minimise.stats.cache_misses))"
    )
    again = python(SOLVE + misses).split()
    assert (status, again[0], again[2]) == ("optimal", "optimal", "0")
    assert float(again[1]) == pytest.approx(float(objective), rel=1e-10)


@pytest.mark.slow
@compiled
@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
def test_ctrl_c_is_raised_from_inside_a_kernel():
    """The kernel is stopped with its first sweep unfinished, and the solver still works."""
    script = """
import signal, traceback
from fusedfolio.solver import _start
real = _start.run_admm
def armed(*args):
    signal.setitimer(signal.ITIMER_REAL, 0.002)
    try:
        real(*args)
    except KeyboardInterrupt:
        print("swept", np.count_nonzero(args[10]["holding"].any(axis=1)))
        raise
signal.signal(signal.SIGALRM, signal.default_int_handler)
_start.run_admm, n = armed, 4000
try:
    SplitBregmanSolver().solve(Problem(FactorCovariance(1e-3, rng.normal(0, 0.01, (n, 300))),
                                       rng.normal(0.05, 0.1, (20, n)), np.ones(20), 0, 1e-9))
except KeyboardInterrupt:
    _start.run_admm = real
    print(SplitBregmanSolver().solve(problem).status)
"""
    *_, swept, status = python(SOLVE + script).split()
    assert int(swept) < 2000 and status == "optimal"


def test_threads_give_the_serial_results():
    problems = [random_problem(seed, m=8, n=40) for seed in range(16)]
    solver = SplitBregmanSolver()
    with ThreadPoolExecutor(4) as threads:
        solutions = list(threads.map(solver.solve, problems))
    for problem, solution in zip(problems, solutions):
        np.testing.assert_array_equal(solution.holdings, solver.solve(problem).holdings)


@pytest.mark.slow
@compiled
@pytest.mark.parametrize("damage", ["empty index", "cut data", "full disk"])
def test_a_damaged_cache_or_a_full_disk_costs_only_a_compilation(damage, tmp_path):
    script = """
import numpy as np
from fusedfolio.solver.kernels._constraints import snap_to_zero
from fusedfolio.solver.kernels._records import COST
cells = np.array([[1e-9, 1.0]])
snap_to_zero(np.zeros((1, 2), COST), cells, np.array([1e-6]))
print(*cells[0], len(snap_to_zero.stats.cache_hits))
"""
    full = """
from numba.core.caching import IndexDataCacheFile
def full(*arguments):
    raise OSError(28, "No space left on device")
IndexDataCacheFile._open_for_write = full
"""
    run = partial(python, NUMBA_CACHE_DIR=str(tmp_path))
    assert run(full + script if damage == "full disk" else script).split() == ["0.0", "1.0", "0"]
    for path in tmp_path.rglob("*.nbi" if damage == "empty index" else "*.nbc"):
        path.write_bytes(path.read_bytes()[: 0 if damage == "empty index" else 100])
    assert [run(script).split() for _ in range(2)] == [["0.0", "1.0", hits] for hits in "01"]


@pytest.mark.slow
@compiled
def test_a_numba_without_its_private_option_still_compiles(tmp_path):
    script = """
import numpy as np
from numba.core.cpu import CPUTargetOptions
for options in CPUTargetOptions.__mro__:
    if "_nrt" in vars(options):
        del options._nrt
from numba import njit
from fusedfolio.solver.kernels._algebra import dot
print(njit(lambda a: dot(a, 0, a, 1, 2))(np.array([1.0, 2.0, 3.0])))
"""
    assert float(python(script, NUMBA_CACHE_DIR=str(tmp_path))) == 1 * 2 + 2 * 3


@compiled
def test_compiled_indices_do_not_count_from_the_end():
    """Which shows that numba still runs our pass."""
    read = _jit.inner(lambda row, i: row[i])
    numbers = np.array([1.0, 2.0, 3.0])
    assert numba.njit(lambda row, i: read(row, i))(numbers[1:], -1) == 1


@pytest.mark.slow
@compiled
def test_a_numba_without_the_internals_of_our_pass_still_compiles(tmp_path):
    script = """
import numba, numpy as np
from numba.core import typed_passes
del typed_passes.NopythonTypeInference
from fusedfolio.solver.kernels._algebra import dot
print(numba.njit(lambda a: dot(a, -1, a, 1, 1))(np.array([1.0, 2.0, 3.0])))
"""
    assert float(python(script, NUMBA_CACHE_DIR=str(tmp_path))) == 3 * 2  # -1 counts from the end


@compiled
@pytest.mark.slow
def test_no_kernel_indexes_out_of_bounds(tmp_path):
    """numba checks every index but those of `_simd`. Its cache does not know of the setting."""
    script = """
import warnings
from contextlib import suppress
import numpy as np, pytest
from benchmarks.hostile import draw_hostile_case
from fusedfolio import InfeasibleError, SplitBregmanSolver
from fusedfolio.solver.kernels._constraints import snap_to_zero
from fusedfolio.solver.kernels._records import COST
from tests.solver.test_costs import costly_problem
from tests.solver.test_period_limits import varying_problem
warnings.simplefilter("ignore")
with pytest.raises(IndexError):
    snap_to_zero(np.zeros((2, 1), COST), np.ones((2, 1)), np.zeros(1))
solver = SplitBregmanSolver(max_iter=500, record=True)
for seed in range(150):
    hostile = draw_hostile_case(seed, 400).problem
    for problem in (hostile, costly_problem(seed), varying_problem(seed)):
        with suppress(InfeasibleError):
            solution = solver.solve(problem)
            print(*solution.history["phase"], solver.solve(problem, solution).status)
"""
    settings = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "0", "NUMBA_CACHE_DIR": str(tmp_path)}
    words = python(script, **settings).split()
    assert words.count("optimal") > 400 and words.count("interior_point") > 50


LIST_COMPILED = """
from fusedfolio.solver._solve import _compile, _compile_for_books
import sys
_compile()
_compile_for_books()
modules = [each for name, each in sys.modules.items() if "solver.kernels." in name]
kernels = {f for each in modules for f in vars(each).values() if hasattr(f, "py_func")}
called = [f for f in kernels if "nogil" in f.targetoptions]
print(len(called), *(f.py_func.__name__ for f in called if not f.signatures))
"""


@compiled
@pytest.mark.slow
def test_a_time_limit_compiles_every_kernel_before_its_clock_starts():
    printed = subprocess.check_output([sys.executable, "-c", LIST_COMPILED], text=True)
    n_kernels, *left_out = printed.split()
    assert int(n_kernels) > 15 and left_out == []
