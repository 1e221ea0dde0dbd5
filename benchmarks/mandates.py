"""`solve` against the fastest peer on random requests: `python -m benchmarks.mandates`."""

import sys
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from benchmarks.baseline import Check, Figure, Kind
from benchmarks.book_requests import draw_neutral_book, random_book
from benchmarks.peers import CONIC_PEERS, PEERS, Prepare
from benchmarks.requests import (
    build_crowded_mandates,
    build_mandate,
    describe_problem,
    random_request,
)
from benchmarks.runner import Part, Results, run_parts
from benchmarks.stress import MIN_CERTIFIED, measure_violation
from benchmarks.timing import (
    measure_peak_memory,
    measure_time_ratio,
    time_in_turns,
    time_peers,
    time_side_by_side,
)
from fusedfolio import Problem, SplitBregmanSolver

FIRST_SEED = 100_000  # the solver was tuned on lower ones


class Comparison(NamedTuple):
    speedup: float  # 0 for a plan that is not certified; NaN if no peer solves it
    our_ms: float
    peer_ms: float
    certified: bool
    agreed: bool
    request: str


def compare_with_peers(
    problem: Problem, request: str, peers: dict[str, Prepare] = PEERS
) -> Comparison:
    """Time `solve` against the fastest peer. A plan wrongly called optimal ends the run."""
    with threadpool_limits(1):  # again, for the processes of --jobs
        solve = partial(SplitBregmanSolver().solve, problem)
        solution = solve()
        certified = solution.status == "optimal"
        if certified and measure_violation(problem, solution.holdings) > 1e-9:
            raise SystemExit(f"A certified plan breaks a constraint: {request}")
        times = time_peers(problem, solution.holdings, False, peers)
        agreed = times.fastest_call is not None
        ours, theirs = time_side_by_side(solve, times, 0.03) if agreed else (np.nan, np.nan)
    speedup = theirs / ours if certified else 0.0
    return Comparison(speedup, ours * 1e3, theirs * 1e3, certified, agreed, request)


def draw_problem(seed: int, max_cells: float = np.inf) -> tuple[Problem, str]:
    """Draw a plan for an even seed and a book for an odd one, with a line that describes it."""
    problem, name = (random_book if seed % 2 else random_request)(seed, max_cells)
    return problem, describe_problem(problem, name)


def _compare_random_request(seed: int, max_cells: float) -> Comparison:
    return compare_with_peers(*draw_problem(seed, max_cells))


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
    by_kind = speedups.groupby(table["request"].str.split(",").str[0])
    print(by_kind.agg(["count", "median", "min", "max"]).round(1))
    print(table.nsmallest(10, "speedup").to_string(float_format="{:,.2f}".format))


def measure_norm_limits(cases: int = 30, seed: int = FIRST_SEED) -> Results:
    """Time neutral books with limits on leverage and turnover, cold and from their own solution."""
    solve = SplitBregmanSolver().solve
    for n_assets in (30, 82):
        title = f"{n_assets} assets"
        rngs = (np.random.default_rng(seed + k) for k in range(cases))
        problems = [draw_neutral_book(rng, n_assets) for rng in rngs]
        table = pd.DataFrame(compare_with_peers(each, title, CONIC_PEERS) for each in problems)
        yield Check(f"{title}: certified", table["certified"].all())
        yield Check(f"{title}: Clarabel agrees", table["agreed"].all())
        medians = table.median(numeric_only=True)
        detail = f"{medians['our_ms']:.2f} ms against {medians['peer_ms']:.1f}"
        yield Figure(f"{title}, median", medians["speedup"], Kind.SPEEDUP, detail)
        yield Figure(f"{title}, worst", table["speedup"].min(), Kind.SPEEDUP, noisy=True)
        calls = ([partial(solve, each, solve(each)), partial(solve, each)] for each in problems)
        shares = [np.divide(*time_in_turns(pair, 3, 0.01)) for pair in calls]
        yield Figure(f"{title}, warm over cold, median", np.median(shares), Kind.COST_RATIO)
        yield Figure(f"{title}, warm over cold, worst", max(shares), Kind.COST_RATIO, noisy=True)


def measure_crowded() -> Results:
    """Time the mandates in which many limits bind at once."""
    for name, problem in build_crowded_mandates().items():
        result = compare_with_peers(problem, name)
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
    Part("mandates.norm_limits", measure_norm_limits, 1, ("bruni2016", "daily")),
    Part("mandates.periods", measure_periods, 0.4, ("bruni2016",)),
    Part("mandates.small", partial(measure_requests, max_cells=250), 3, ("bruni2016", "daily")),
    Part("mandates.requests", measure_requests, 18, ("bruni2016", "daily")),
]

if __name__ == "__main__":
    sys.exit(run_parts(PARTS, __doc__))
