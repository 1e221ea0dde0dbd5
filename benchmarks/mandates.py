"""`solve` against the fastest peer on random requests: `python -m benchmarks.mandates`."""

import argparse
import sys
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from benchmarks.markets import MISSING, has_data
from benchmarks.requests import build_crowded_mandates, build_mandate, random_request
from benchmarks.stress import measure_violation
from benchmarks.timing import (
    has_agreeing_peer,
    measure_peak_memory,
    measure_time_ratio,
    time_best_of,
    time_peers,
    time_side_by_side,
)
from fusedfolio import SplitBregmanSolver

MEDIAN, NEARLY_ALL, WORST, CERTIFIED, NAMED, TENFOLD = 3, 1, 0.5, 0.999, 1.5, 15
MOST_RATIO = 12  # slower peers are stopped, which keeps the run to about an hour


def contest(problem, description: str, most: float = MOST_RATIO) -> dict:
    """A ratio of `most` stands for any more. The run stops if a plan was wrongly called optimal."""
    with threadpool_limits(1):
        solve = partial(SplitBregmanSolver().solve, problem)
        solution, ours = solve(), time_best_of(solve, 0)
        certified = solution.status == "optimal"
        if certified and measure_violation(problem, solution.holdings) > 1e-9:
            raise SystemExit(f"A certified plan breaks a constraint: {description}")
        race = time_peers(problem, solution.objective, False, most * ours)
        ours, theirs = time_side_by_side(solve, race, 0.03) if race.winner else (ours, np.inf)
        agreed = bool(race.winner) or has_agreeing_peer(problem, solution.objective)
    figures = {
        "ratio": min(theirs / ours, most) * certified,
        "ours, ms": ours * 1e3,
        "peer, ms": theirs * 1e3,
    }
    return figures | {"certified": certified, "agreed": agreed, "request": description}


def drawn(seed: int, most_cells: float) -> dict:
    return {"seed": seed} | contest(*random_request(seed, most_cells))


def shown(table: pd.DataFrame) -> str:
    return table.to_string(index=False, float_format="{:,.2f}".format)


def requests(args) -> bool:
    seeds = range(args.first_seed, args.first_seed + args.cases)
    contests = (delayed(drawn)(seed, args.most_cells) for seed in seeds)
    table = pd.DataFrame(Parallel(args.jobs, verbose=10)(contests))
    ratios = table["ratio"]
    print(shown(table.nsmallest(10, "ratio")))
    print(
        f"{len(table)} requests, {table['certified'].mean():.1%} certified; a peer agrees on "
        f"{table['agreed'].sum()}, and none solves the rest.\nRatio to the fastest peer: median "
        f"{ratios.median():.1f}, tenth percentile {ratios.quantile(0.1):.1f}, worst "
        f"{ratios.min():.2f}; at least 1 on {(ratios >= 1).mean():.1%}."
    )
    fast = (
        ratios.median() >= MEDIAN and ratios.quantile(0.05) >= NEARLY_ALL and ratios.min() >= WORST
    )
    return fast and table["certified"].mean() >= CERTIFIED


def named(args) -> bool:
    table = pd.DataFrame(
        contest(problem, name, 100) for name, problem in build_crowded_mandates().items()
    )
    print(shown(table))
    return bool(table["certified"].all() and table["ratio"].min() >= NAMED)


def periods(args) -> bool:
    """Time and memory at 480 months, over those at 48."""
    met = True
    for name, cap, groups in (("20 stocks", 0.1, 4), ("DowJones", 0.043, 5), ("FF49", 0.03, 10)):
        few, many = (
            partial(SplitBregmanSolver().solve, build_mandate(name, cap, groups, m, 4))
            for m in (48, 480)
        )
        with threadpool_limits(1):
            seconds, memory = (
                measure_time_ratio(many, few, 10),
                measure_peak_memory(many) / measure_peak_memory(few),
            )
        print(
            f"{name}, ten times the periods: {seconds:.1f} times the time, {memory:.1f} times the "
            "memory"
        )
        met &= seconds <= TENFOLD
    return met


if __name__ == "__main__":
    parts = {part.__name__: part for part in (named, periods, requests)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--cases", type=int, default=300)
    parser.add_argument(
        "--first-seed",
        type=int,
        default=6000,
        help="the solver was tuned below 3300 and from 10000 on",
    )
    parser.add_argument("--most-cells", type=int, default=np.inf, help="assets times periods")
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    if not has_data():
        sys.exit(MISSING)
    met = [part(args) for name, part in parts.items() if args.only in (None, name)]
    sys.exit(int(not all(met)))
