"""The cap on the number of holdings: `python -m benchmarks.picking`."""

import sys
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from skfolio.optimization import MeanRisk
from skfolio.prior import ReturnDistribution

from benchmarks.baseline import Check, Figure, Kind
from benchmarks.markets import DATA, load
from benchmarks.requests import draw_investor
from benchmarks.runner import Part, Results, run_parts
from benchmarks.timing import read_processor_time, time_best_of, time_once
from benchmarks.trading import LookupPrior
from fusedfolio import FusedLassoMultiPeriod, InfeasibleError, Limits, Problem, SplitBregmanSolver

CARDINALITY = 10
MIN_WEIGHT = 0.01
SCIP_SECONDS = 30  # for each solve
# The limit on the mean variance above that with no cap, in percent, by instance.
MAX_EXCESS_VARIANCE = {1: 0.0232, 2: 2.473, 3: 2.024, 4: 4.632, 5: 0.2214}


class Instance(NamedTuple):
    means: np.ndarray
    covariance: np.ndarray
    frontier_returns: np.ndarray  # with no cap
    frontier_variances: np.ndarray


def load_instance(number: int) -> Instance:
    """Return one of OR-Library's instances, with every 20th point of its frontier."""
    numbers = np.array((DATA / "orlib" / f"port{number}.txt").read_text().split(), float)
    n = int(numbers[0])
    means, volatilities = numbers[1 : 1 + 2 * n].reshape(n, 2).T
    correlation = np.eye(n)
    for i, j, value in numbers[1 + 2 * n :].reshape(-1, 3):
        correlation[int(i) - 1, int(j) - 1] = correlation[int(j) - 1, int(i) - 1] = value
    frontier = np.loadtxt(DATA / "orlib" / f"portef{number}.csv", delimiter=",")[::20]
    return Instance(means, correlation * np.outer(volatilities, volatilities), *frontier.T)


def solve_instance(instance: Instance, min_return: float) -> np.ndarray:
    """Return the weights of least variance that we find within the cap."""
    limits = Limits(len(instance.means), 0, cardinality=CARDINALITY, threshold=MIN_WEIGHT)
    floors = [1 + min_return]
    problem = Problem(instance.covariance, instance.means[None], floors, 0, 0, limits=limits)
    return SplitBregmanSolver().solve(problem).holdings[0]


def measure_frontiers() -> Results:
    """Time the points of each instance's frontier, and check their variance."""
    solve_instance(load_instance(1), 0.005)  # loads the kernels
    for number, max_excess in MAX_EXCESS_VARIANCE.items():
        instance = load_instance(number)
        started = read_processor_time()
        weights = np.array([solve_instance(instance, each) for each in instance.frontier_returns])
        seconds = (read_processor_time() - started) / len(weights)
        variances = ((weights @ instance.covariance) * weights).sum(axis=1)
        excess = 100 * np.mean(variances / instance.frontier_variances - 1)
        n_held = np.count_nonzero(weights, axis=1).max()
        detail = f"{excess:.4f}% more variance than with no cap"
        yield Figure(f"port{number}, a point", seconds, Kind.SECONDS, detail)
        yield Check(f"port{number}: at most {max_excess}% more variance", excess <= max_excess)
        yield Check(f"port{number}: at most {CARDINALITY} holdings", n_held <= CARDINALITY)


def measure_scip() -> Results:
    """Time five random points of port2 against skfolio with SCIP."""
    instance = load_instance(2)
    X = pd.DataFrame(np.zeros((2, len(instance.means))))
    moments = ReturnDistribution(instance.means, instance.covariance, X.to_numpy())
    our_total = peer_total = 0.0
    for min_return in np.random.default_rng(0).choice(instance.frontier_returns, 5, replace=False):
        peer = MeanRisk(
            prior_estimator=LookupPrior(lambda _: moments),
            min_return=min_return,
            cardinality=CARDINALITY,
            threshold_long=MIN_WEIGHT,
            solver="SCIP",
            solver_params={"scip_params": {"limits/time": SCIP_SECONDS}},
        )
        solve = partial(solve_instance, instance, min_return)
        theirs = time_once(partial(peer.fit, X))
        ours = time_best_of(solve)
        variance, peer_variance = (w @ instance.covariance @ w for w in (solve(), peer.weights_))
        excess = variance / peer_variance - 1
        print(f"  return {min_return:.5f}: {theirs / ours:,.0f}x, {excess:+.1e} more variance")
        our_total += ours
        peer_total += theirs
    yield Figure("port2, five points", peer_total / our_total, Kind.SPEEDUP, noisy=True)


def draw_capped_model(seed: int, X: pd.DataFrame) -> FusedLassoMultiPeriod:
    """Draw a long-only investor over ten periods, with the cap on holdings."""
    parameters = draw_investor(np.random.default_rng(seed), X, 10) | {"min_weights": 0}
    return FusedLassoMultiPeriod(cardinality=CARDINALITY, threshold_long=MIN_WEIGHT, **parameters)


def measure_fits(cases: int = 30, seed: int = 0) -> Results:
    """Time whole fits that pick 10 of 442 stocks."""
    X = load("SP500")[-260:]
    FusedLassoMultiPeriod(rows_per_year=52).fit(X)  # loads the kernels
    seconds = []
    for each in range(seed, seed + cases):
        try:
            seconds.append(time_once(partial(draw_capped_model(each, X).fit, X)))
        except InfeasibleError:
            continue
    yield Figure("10 of 442, median", np.median(seconds), Kind.SECONDS, f"{len(seconds)} fits")
    yield Figure("10 of 442, worst", max(seconds), Kind.SECONDS)


PARTS = [
    Part("picking.frontiers", measure_frontiers, 0.2, ("orlib",)),
    Part("picking.fits", measure_fits, 0.2, ("bruni2016",)),
    Part("picking.scip", measure_scip, 2, ("orlib",), ("pyscipopt",)),
]

if __name__ == "__main__":
    sys.exit(run_parts(PARTS, __doc__))
