"""The cap on holdings: `python -m benchmarks.picking`. The race needs `pip install pyscipopt`."""

import sys
import time
from functools import partial
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pandas as pd
from skfolio.optimization import MeanRisk
from skfolio.prior import ReturnDistribution
from threadpoolctl import threadpool_limits

from benchmarks.markets import DATA, has_data, load
from benchmarks.planning import investor
from benchmarks.timing import time_best_of
from benchmarks.trading import Supplied
from fusedfolio import FusedLassoMultiPeriod, InfeasibleError, Limits, Problem, SplitBregmanSolver
from fusedfolio._errors import suppress_warnings

MOST, LEAST = 10, 0.01  # holdings, and the share of each
EXCESS = {1: 0.0232, 2: 2.473, 3: 2.024, 4: 4.632, 5: 0.2214}  # bounds on the mean, in percent
RATIO, PATIENCE, SECONDS = 100, 30, 1.0


def instance(k: int) -> SimpleNamespace:
    """One of OR-Library's, with every 20th point of its frontier as (mean, variance)."""
    n, *numbers = map(float, (DATA / "orlib" / f"port{k}.txt").read_text().split())
    (means, sizes), pairs = np.reshape(numbers[: 2 * int(n)], (-1, 2)).T, numbers[2 * int(n) :]
    correlation = np.eye(len(means))
    for i, j, value in np.reshape(pairs, (-1, 3)):
        correlation[int(i) - 1, int(j) - 1] = correlation[int(j) - 1, int(i) - 1] = value
    points = np.loadtxt(DATA / "orlib" / f"portef{k}.csv", delimiter=",")[::20]
    return SimpleNamespace(means=means, risk=correlation * np.outer(sizes, sizes), points=points)


def solved(case: SimpleNamespace, floor: float) -> np.ndarray:
    limits = Limits(len(case.means), 0, cardinality=MOST, threshold=LEAST)
    problem = Problem(case.risk, case.means[None], [1 + floor], 0, 0, limits=limits)
    return SplitBregmanSolver().solve(problem).holdings[0]


def frontiers() -> bool:
    met = True
    for k, bound in EXCESS.items():
        case, started = instance(k), time.perf_counter()
        plans = np.array([solved(case, floor) for floor, _ in case.points])
        each = (time.perf_counter() - started) / len(plans)
        excess = 100 * np.mean(((plans @ case.risk) * plans).sum(axis=1) / case.points[:, 1] - 1)
        print(f"port{k}: {excess:.4f}% more variance than with no cap; {1e3 * each:.0f} ms a point")
        met &= bool(excess <= bound and np.count_nonzero(plans, axis=1).max() <= MOST)
    return met


def race() -> bool:
    """On port2, at five floors drawn at random. SCIP gets PATIENCE seconds for each."""
    case, rows = instance(2), []
    X = pd.DataFrame(np.zeros((2, len(case.means))))
    moments = ReturnDistribution(mu=case.means, covariance=case.risk, returns=X.to_numpy())
    for floor in np.random.default_rng(0).choice(case.points[:, 0], 5, replace=False):
        peer = MeanRisk(
            prior_estimator=Supplied(lambda _: moments),
            min_return=floor,
            cardinality=MOST,
            threshold_long=LEAST,
            solver="SCIP",
            solver_params={"scip_params": {"limits/time": PATIENCE}},
        )
        theirs, ours = (
            time_best_of(partial(peer.fit, X), 0),
            time_best_of(partial(solved, case, floor)),
        )
        own, other = (w @ case.risk @ w for w in (solved(case, floor), peer.weights_))
        rows.append((floor, ours, theirs, theirs / ours, own / other - 1))
    table = pd.DataFrame(rows, columns=["floor", "ours, s", "SCIP, s", "ratio", "more variance"])
    ratio = table["SCIP, s"].sum() / table["ours, s"].sum()
    print(f"{table.to_string(float_format='{:.3g}'.format)}\nIn all, {ratio:.0f} times faster")
    return ratio >= RATIO


def ten_of_442() -> bool:
    X, seconds = load("SP500")[-260:], []
    for seed in range(30):
        settings = investor(np.random.default_rng(seed), X, 10) | {"min_weights": 0}
        model = FusedLassoMultiPeriod(cardinality=MOST, threshold_long=LEAST, **settings)
        try:
            seconds.append(time_best_of(partial(model.fit, X), 0))
        except InfeasibleError:
            continue
    print(
        f"10 of 442, {len(seconds)} fits: median {np.median(seconds):.2f} s, worst "
        f"{max(seconds):.2f} s"
    )
    return max(seconds) < SECONDS


if __name__ == "__main__":
    if not (has_data() and (DATA / "orlib").exists()):
        sys.exit("Set FUSEDFOLIO_DATA to the folder that has bruni2016/ and orlib/.")
    with threadpool_limits(1), suppress_warnings():
        solved(instance(1), 0.005)  # loads the kernels
        parts = [frontiers, ten_of_442, *([race] if find_spec("pyscipopt") else [])]
        met = [part() for part in parts]
    sys.exit(int(not all(met)))
