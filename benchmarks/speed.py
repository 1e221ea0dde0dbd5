"""The solver against general solvers, its scale and its start-up: `python -m benchmarks.speed`."""

import os
import subprocess
import sys
import tempfile
import timeit
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from skfolio.model_selection import WalkForward

from benchmarks.baseline import Check, Figure, Kind
from benchmarks.markets import PAPER_TAUS, SETS, load, make_factor_market
from benchmarks.runner import Part, Results, run_parts
from benchmarks.timing import (
    PeerTimes,
    measure_peak_memory,
    time_best_of,
    time_in_turns,
    time_peers,
    time_side_by_side,
)
from fusedfolio import FusedLassoMultiPeriod, Problem, SplitBregmanSolver, TauSearchCV

GRID_TAUS = (1e-4, 1e-3, 1e-2)

# A solver with a time limit compiles every kernel before it starts its clock.
COMPILE_SCRIPT = """
import time
from fusedfolio import Problem, SplitBregmanSolver
problem = Problem([[1.0, 0.0], [0.0, 1.0]], [[0.0, 0.1]], [1.0], 0.1, 0.1)
started = time.process_time()
SplitBregmanSolver(time_limit=600).solve(problem)
print(time.process_time() - started)
"""
FIRST_FIT_SCRIPT = """
import time
from skfolio.datasets import load_sp500_dataset
from fusedfolio import FusedLassoMultiPeriod
X = load_sp500_dataset().loc["2013":].pct_change().iloc[1:]
started = time.process_time()
FusedLassoMultiPeriod(n_periods=3).fit(X)
print(time.process_time() - started)
"""


def make_paper_model(taus: tuple[float, float], **parameters: Any) -> FusedLassoMultiPeriod:
    """Return the estimator as the paper sets it: yearly periods and hindsight moments."""
    defaults = {"period_length": 52, "rows_per_year": 52, "moments": "hindsight"}
    return FusedLassoMultiPeriod(*taus, **defaults | parameters)


def make_investor_model(name: str) -> FusedLassoMultiPeriod:
    """Return the paper's model of a set, long-only, with a 10% cap, equal holdings and drift."""
    holdings = {"previous_weights": 1 / load(name).shape[1], "drift": True}
    return make_paper_model(PAPER_TAUS[name], min_weights=0, max_weights=0.1, **holdings)


def compare_with_peers(
    title: str,
    model: FusedLassoMultiPeriod,
    X: pd.DataFrame,
    thorough: bool = True,
    whole_fit: bool = False,
) -> Results:
    """Time `solve`, and optionally the whole `fit`, against the fastest peer's set-up and solve."""
    model.fit(X)
    yield Check(f"{title}: certified", model.solution_.status == "optimal")
    peers = time_peers(model.problem_, model.solution_.holdings, thorough)
    yield Check(f"{title}: a peer reaches our objective", peers.fastest_call is not None)
    if peers.fastest_call is None:
        return
    calls = {title: lambda: SplitBregmanSolver().solve(model.problem_)}
    if whole_fit:
        calls[f"{title}, whole fit"] = partial(model.fit, X)
    for name, call in calls.items():
        ours, theirs = time_side_by_side(call, peers)
        detail = f"{ours * 1e3:,.2f} ms against {theirs * 1e3:,.1f} ({_format_peers(peers)})"
        yield Figure(name, theirs / ours, Kind.SPEEDUP, detail)


def _format_peers(peers: PeerTimes) -> str:
    """List the milliseconds of the peers that were not stopped."""
    return ", ".join(f"{name} {each * 1e3:,.1f}" for name, each in peers.seconds.items() if each)


def measure_paper() -> Results:
    """Time each of the paper's sets at its own τ."""
    for name in (*SETS, "synthetic"):
        in_full = name not in ("NASDAQ100", "FF49")
        model = make_paper_model(PAPER_TAUS[name])
        yield from compare_with_peers(name, model, load(name), thorough=in_full, whole_fit=in_full)


def measure_grid() -> Results:
    """Time the paper's τ grid on its five sets, and report the worst."""
    figures = []
    for name, taus in product(SETS, product(GRID_TAUS, repeat=2)):
        title = f"{name}, tau {taus[0]:g}, {taus[1]:g}"
        for result in compare_with_peers(title, make_paper_model(taus), load(name), thorough=False):
            if isinstance(result, Check):
                yield result
            else:
                print(f"  {title}: {result.value:,.1f}x, {result.detail}", flush=True)
                figures.append(result)
    worst = min(figures, key=lambda figure: figure.value)
    yield Figure("worst", worst.value, Kind.SPEEDUP, worst.name, noisy=True)


def measure_investor() -> Results:
    """Time the paper's model with limits, holdings and drift."""
    for name in ("DowJones", "SP500"):
        yield from compare_with_peers(name, make_investor_model(name), load(name))


def measure_corners() -> Results:
    """Time long horizons, and penalties near zero."""
    quarters = make_paper_model(PAPER_TAUS["DowJones"], n_periods=100, period_length=13)
    yield from compare_with_peers("DowJones, 100 quarters", quarters, load("DowJones"))
    years = make_paper_model(PAPER_TAUS["FF49"], n_periods=40)
    yield from compare_with_peers("FF49, 40 years", years, load("FF49"))
    for name, tau in product(("FTSE100", "SP500"), (1e-5, 0.0)):
        model = make_paper_model((tau, tau))
        yield from compare_with_peers(f"{name}, both tau {tau:g}", model, load(name))


def measure_search() -> Results:
    """Time a τ search of 72 solves, against 72 times the peer's mean on three of them."""
    X = load("SP500").iloc[-11 * 52 :]
    search = TauSearchCV(FusedLassoMultiPeriod(period_length=52), cv=WalkForward(52, 156))
    search.fit(X)  # which compiles what it needs
    ours = time_best_of(partial(search.fit, X), 3)
    sample = []
    for year, taus in ((1, (1e-2, 1e-3)), (4, (1e-3, 1e-4)), (7, (1e-4, 1e-2))):
        model = FusedLassoMultiPeriod(*taus, period_length=52)
        model.fit(X.iloc[52 * (year - 1) :][:156])
        model.set_params(previous_weights=model.weights_).fit(X.iloc[52 * year :][:156])
        sample.append(time_peers(model.problem_, model.solution_.holdings).best)
    theirs = 72 * np.mean(sample)
    detail = f"{ours:.2f} s against {theirs:.0f}"
    yield Figure("SP500, 3 x 3 search, 8 windows", theirs / ours, Kind.SPEEDUP, detail)


def measure_warm_grid() -> Results:
    """Time a 10 × 10 τ grid in sample, against 100 separate fits."""
    taus = np.geomspace(1e-4, 1e-2, 10)

    def fit_separately(X: pd.DataFrame) -> None:
        for pair in product(taus, repeat=2):
            make_paper_model(pair).fit(X)

    for name in ("DowJones", "FTSE100", "SP500"):
        grid = {"tau1": taus, "tau2": taus}
        search = TauSearchCV(make_paper_model(PAPER_TAUS[name]), grid, "in_sample")
        calls = [partial(fit, load(name)) for fit in (search.fit, fit_separately)]
        together, apart = time_in_turns(calls, 4, 0)
        detail = f"{together * 1e3:.0f} ms against {apart * 1e3:.0f}"
        yield Figure(f"{name}, grid over 100 fits", together / apart, Kind.COST_RATIO, detail)


def measure_scale() -> Results:
    """Measure the time and memory of large fits, and their growth with the number of assets."""
    for moments in ("forecast", "hindsight"):
        model = FusedLassoMultiPeriod(period_length=52, moments=moments)
        small_seconds, small_memory = _measure_fit(model, make_factor_market(500))
        seconds, memory = _measure_fit(model, make_factor_market(5000))
        title = f"5,000 assets, {moments}"
        yield from _report_fit(title, model, seconds, memory)
        yield Figure(f"{title}, time over 500's", seconds / small_seconds, Kind.COST_RATIO)
        yield Figure(f"{title}, memory over 500's", memory / small_memory, Kind.COST_RATIO)
    X = make_factor_market(2000, 20 * 252, 252)
    for moments in ("forecast", "hindsight"):
        model = FusedLassoMultiPeriod(period_length=252, moments=moments)
        seconds, memory = _measure_fit(model, X)
        yield from _report_fit(f"2,000 assets, 20 years daily, {moments}", model, seconds, memory)


def _measure_fit(model: FusedLassoMultiPeriod, X: pd.DataFrame) -> tuple[float, float]:
    """Return a fit's seconds and its peak memory in MB."""
    fit = partial(model.fit, X)
    return time_best_of(fit, 1.5), measure_peak_memory(fit)


def _report_fit(title: str, model: FusedLassoMultiPeriod, seconds: float, memory: float) -> Results:
    yield Check(f"{title}: certified", model.solution_.status == "optimal")
    yield Figure(f"{title}, time", seconds, Kind.SECONDS)
    yield Figure(f"{title}, memory", memory, Kind.MEGABYTES)


def measure_threads() -> Results:
    """Time eight solves of 442 assets on two threads, against one. These times are by the clock."""
    models = {
        "the paper's": make_paper_model(PAPER_TAUS["SP500"]),
        "with limits": make_investor_model("SP500"),
        "both tau 1e-5": make_paper_model((1e-5, 1e-5)),
    }

    def time_solves(problem: Problem, threads: ThreadPoolExecutor) -> float:
        solve = SplitBregmanSolver().solve
        return timeit.timeit(lambda: list(threads.map(solve, [problem] * 8)), number=1)

    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(2) as two:
        for name, model in models.items():
            problem = model.fit(load("SP500")).problem_
            turns = []
            while np.sum(turns) < 4:  # seconds. The system is slow to give each thread a core.
                turns.append([time_solves(problem, threads) for threads in (one, two)])
            alone, together = np.min(turns, axis=0)
            detail = f"{together * 1e3:.1f} ms against {alone * 1e3:.1f}"
            yield Figure(name, alone / together, Kind.SPEEDUP, detail)


def measure_start() -> Results:
    """Time the kernels' compilation, their loading, and the command's start."""
    scripts = {
        "a first fit": FIRST_FIT_SCRIPT,
        "compiling the kernels": COMPILE_SCRIPT,
        "compiling those for books": COMPILE_SCRIPT.replace("[[0.0, 0.1]]", "[[0.0, 0.0]]"),
    }
    for name, script in scripts.items():
        with tempfile.TemporaryDirectory() as cache:
            env = os.environ | {"NUMBA_CACHE_DIR": cache}
            for title in (name, f"{name}, in a later process"):
                printed = subprocess.check_output([sys.executable, "-c", script], env=env)
                yield Figure(title, float(printed), Kind.SECONDS)
    show_help = partial(subprocess.check_output, [sys.executable, "-m", "fusedfolio", "--help"])
    yield Figure("fusedfolio --help", time_best_of(show_help), Kind.SECONDS)


PARTS = [
    Part("speed.paper", measure_paper, 4, ("bruni2016",)),
    Part("speed.investor", measure_investor, 1.5, ("bruni2016",)),
    Part("speed.corners", measure_corners, 1, ("bruni2016",)),
    Part("speed.search", measure_search, 5, ("bruni2016",)),
    Part("speed.warm_grid", measure_warm_grid, 0.3, ("bruni2016",)),
    Part("speed.scale", measure_scale, 0.3),
    Part("speed.threads", measure_threads, 0.4, ("bruni2016",)),
    Part("speed.start", measure_start, 1),
    Part("speed.grid", measure_grid, 4, ("bruni2016",)),
]

if __name__ == "__main__":
    sys.exit(run_parts(PARTS, __doc__))
