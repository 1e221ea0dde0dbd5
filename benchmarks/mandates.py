"""`solve` against the fastest peer on random requests: `python -m benchmarks.mandates`."""

import sys
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from benchmarks.baseline import Check, Figure, Kind
from benchmarks.requests import build_crowded_mandates, build_mandate, random_request
from benchmarks.runner import Part, Results, run_parts
from benchmarks.stress import MIN_CERTIFIED, measure_violation
from benchmarks.timing import (
    has_agreeing_peer,
    measure_peak_memory,
    measure_time_ratio,
    time_once,
    time_peers,
    time_side_by_side,
)
from fusedfolio import Problem, SplitBregmanSolver

MAX_SPEEDUP = 12  # slower peers are stopped, which keeps the run to about an hour
FIRST_SEED = 6000  # the solver was tuned below 3300 and from 10000 on


class Comparison(NamedTuple):
    speedup: float  # 0 for a plan that is not certified
    our_ms: float
    peer_ms: float
    certified: bool
    agreed: bool
    request: str


def compare_with_peers(problem: Problem, request: str, max_speedup: float) -> Comparison:
    """Time `solve` against the fastest peer. A plan wrongly called optimal ends the run."""
    with threadpool_limits(1):  # again, for the processes of --jobs
        solve = partial(SplitBregmanSolver().solve, problem)
        solution = solve()
        ours = time_once(solve)
        certified = solution.status == "optimal"
        if certified and measure_violation(problem, solution.holdings) > 1e-9:
            raise SystemExit(f"A certified plan breaks a constraint: {request}")
        peers = time_peers(problem, solution.objective, False, max_speedup * ours)
        if peers.fastest_call is None:
            theirs = np.inf
            agreed = has_agreeing_peer(problem, solution.objective)
        else:
            ours, theirs = time_side_by_side(solve, peers, 0.03)
            agreed = True
    speedup = min(theirs / ours, max_speedup) if certified else 0.0
    return Comparison(speedup, ours * 1e3, theirs * 1e3, certified, agreed, request)


def _compare_random_request(seed: int, max_cells: float) -> Comparison:
    return compare_with_peers(*random_request(seed, max_cells), MAX_SPEEDUP)


def measure_requests(
    cases: int = 300, seed: int = FIRST_SEED, max_cells: float = np.inf, jobs: int = 1
) -> Results:
    """Time requests drawn at random, and print the ten on which the peers come closest."""
    seeds = pd.RangeIndex(seed, seed + cases, name="seed")
    tasks = (delayed(_compare_random_request)(each, max_cells) for each in seeds)
    table = pd.DataFrame(Parallel(jobs, verbose=1)(tasks), seeds)
    speedups = table["speedup"]
    yield Figure("median", speedups.median(), Kind.SPEEDUP)
    yield Figure("tenth percentile", speedups.quantile(0.1), Kind.SPEEDUP)
    yield Figure("worst", speedups.min(), Kind.SPEEDUP, noisy=True)
    certified = table["certified"].mean()
    yield Check(f"at least {MIN_CERTIFIED:.1%} are certified", certified >= MIN_CERTIFIED)
    print(
        f"{cases} requests, {certified:.1%} certified, {(speedups >= 1).mean():.1%} as fast as "
        f"any peer. A peer agrees on {table['agreed'].sum()}, and none solves the rest."
    )
    print(table.nsmallest(10, "speedup").to_string(float_format="{:,.2f}".format))


def measure_crowded() -> Results:
    """Time the mandates in which many limits bind at once."""
    for name, problem in build_crowded_mandates().items():
        result = compare_with_peers(problem, name, max_speedup=100)
        yield Check(f"{name}: certified", result.certified)
        detail = f"{result.our_ms:,.0f} ms against {result.peer_ms:,.0f}"
        yield Figure(name, result.speedup, Kind.SPEEDUP, detail)


def measure_periods() -> Results:
    """Measure the time and memory of 480 months, over those of 48."""
    solve = SplitBregmanSolver().solve
    for name, cap, n_groups in (("20 stocks", 0.1, 4), ("DowJones", 0.043, 5), ("FF49", 0.03, 10)):
        short = partial(solve, build_mandate(name, cap, n_groups, 48, 4))
        long = partial(solve, build_mandate(name, cap, n_groups, 480, 4))
        yield Figure(f"{name}, time", measure_time_ratio(long, short, 10), Kind.COST_RATIO)
        memory_ratio = measure_peak_memory(long) / measure_peak_memory(short)
        yield Figure(f"{name}, memory", memory_ratio, Kind.COST_RATIO)


PARTS = [
    Part("mandates.crowded", measure_crowded, 2, ("bruni2016",)),
    Part("mandates.periods", measure_periods, 0.4, ("bruni2016",)),
    Part("mandates.small", partial(measure_requests, max_cells=250), 3, ("bruni2016",)),
    Part("mandates.requests", measure_requests, 45, ("bruni2016",)),
]

if __name__ == "__main__":
    sys.exit(run_parts(PARTS, __doc__))
