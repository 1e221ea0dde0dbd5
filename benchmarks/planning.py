"""The steady path and a confidence, on random requests: `python -m benchmarks.planning`."""

import argparse
import sys
import time
import warnings
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.markets import DATA, SETS, has_data, load, load_long
from benchmarks.timing import time_best_of
from fusedfolio import FusedLassoMultiPeriod, InfeasibleError
from fusedfolio._errors import suppress_warnings
from fusedfolio.estimator import get_plan

STEADY_TARGET = 2.5
SECONDS = {10: 1.0, 30: 5.0}  # by periods, with 18 assets
BELOW, ABOVE = 0.01, 0.02  # by which a floor's chance may differ from the confidence


def with_cash(X):
    return pd.concat([X, pd.Series(0.02 / 52, X.index, name="Cash")], axis=1)


def investor(rng, X, m):
    """Limits, holdings and cash flows that people ask for."""
    n, saving = X.shape[1], np.arange(m) < rng.choice([0, m // 2, m])
    cap = max(rng.choice([0.15, 0.4, 1.0]), 2 / n)
    held = np.bincount(rng.choice(n, 4), rng.dirichlet(np.ones(4)), n)
    flows = np.where(saving, rng.uniform(0, 0.2), -rng.uniform(0.2, 1.0) / m)
    return {
        "n_periods": m,
        "rows_per_year": 52,
        "benchmark": ["naive", None, rng.uniform(0.03, 0.15)][rng.choice(3, p=[0.2, 0.1, 0.7])],
        "min_weights": 0 if rng.random() < 0.85 else None,
        "max_weights": dict.fromkeys(X, cap) | ({"Cash": 1.0} if "Cash" in X else {}),
        "previous_weights": held if rng.random() < 0.5 else None,
        "drift": bool(rng.random() < 0.6),
        "cash_flows": flows if rng.random() < 0.6 else None,
    }


def steady(cases: int, seed: int) -> bool:
    ratios = []
    for k in range(cases):
        rng = np.random.default_rng((seed, k))
        X = load(rng.choice(SETS))[-260:]
        settings = investor(rng, X, int(rng.choice([5, 10, 30]))) | {"capital_floor": 0}
        fits = [
            partial(FusedLassoMultiPeriod(steady=each, **settings).fit, X) for each in (True, False)
        ]
        fits[1] = suppress_warnings()(
            fits[1]
        )  # so that it finds no least-risk plan for its warning
        with suppress(InfeasibleError):
            new, old = np.min([[time_best_of(fit, 0.03) for fit in fits] for _ in range(3)], axis=0)
            ratios.append(new / old)
    print(
        f"steady path, {len(ratios)} fits: median {np.median(ratios):.2f}x, worst "
        f"{max(ratios):.2f}x"
    )
    return max(ratios) <= STEADY_TARGET


def at_a_confidence(rng, X, m):
    """Seconds; and in 100,000 other scenarios, the tightest date's chance less the confidence."""
    settings = investor(rng, X, m) | {"confidence": rng.choice([0.75, 0.8, 0.9, 0.9, 0.95, 0.99])}
    if rng.random() < 0.4:
        paid = 1 + np.sum(settings["cash_flows"] if settings["cash_flows"] is not None else 0)
        settings["floors"] = (
            np.eye(m)[rng.integers(m // 2, m)] * max(paid, 0.3) * rng.uniform(0.8, 1.3)
        )
    model = FusedLassoMultiPeriod(capital_floor=rng.uniform(0.75, 1), **settings)
    started = time.perf_counter()
    try:
        model.fit(X)
    except InfeasibleError:
        return {"seconds": time.perf_counter() - started, "outcome": "out of reach"}
    seconds = time.perf_counter() - started
    spare = (
        1
        - model.simulate(X, n_paths=100_000, random_state=1)["p_below_floor"].max()
        - model.confidence
    )
    outcome = "changed" if get_plan(model).guarded else "unchanged"
    return {
        "seconds": seconds,
        "spare": spare,
        "outcome": outcome if model.solution_.status == "optimal" else "uncertified",
    }


def confidence(cases: int, seed: int) -> bool:
    funds, met = load_long("etf18_weekly"), True
    markets = [funds, with_cash(funds.drop(columns="PBJ"))]
    for title, Xs, m, count in (
        ("18 assets", markets, 10, cases),
        ("18 assets", markets, 30, cases),
        ("442 assets", [with_cash(load("SP500"))], 10, cases // 4),
    ):
        rngs = (np.random.default_rng((seed, m, k)) for k in range(count))
        found = pd.DataFrame(at_a_confidence(rng, Xs[k % len(Xs)], m) for k, rng in enumerate(rngs))
        table = found.groupby("outcome").agg(
            {"seconds": ["size", "median", "max"], "spare": ["min", "max"]}
        )
        print(f"\n{title}, {m} periods\n{table.round(4)}")
        met &= bool(found["spare"].min() >= -BELOW and "uncertified" not in table.index)
        met &= not (found["spare"][found["outcome"] == "changed"] > ABOVE).any()
        met &= Xs is not markets or found["seconds"].max() < SECONDS[m]
    return met


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if not (has_data() and (DATA / "long").exists()):
        sys.exit("Set FUSEDFOLIO_DATA to the folder that has bruni2016/ and long/.")
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        FusedLassoMultiPeriod().fit(load_long("etf18_weekly"))  # loads the kernels
        sys.exit(int(not all([steady(args.cases, args.seed), confidence(args.cases, args.seed)])))
