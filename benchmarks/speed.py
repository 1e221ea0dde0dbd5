"""Every speed and memory target, as a ratio within one run: `python -m benchmarks.speed`."""

import argparse
import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from itertools import product

import numpy as np
from skfolio.model_selection import WalkForward
from threadpoolctl import threadpool_limits

from benchmarks.markets import MISSING, PAPER_TAUS, SETS, has_data, load, make_factor_market
from benchmarks.timing import time_and_memory, time_best_of, time_peers, time_side_by_side
from fusedfolio import (
    DataWarning,
    FusedLassoMultiPeriod,
    LeverageWarning,
    SplitBregmanSolver,
    TauSearchCV,
)

TAUS = (1e-4, 1e-3, 1e-2)
GRID_TARGET = 4
MISSED = []


def verdict(name: str, met: bool, text: str) -> None:
    MISSED.extend([name] * (not met))
    print(f"{name:44} {text}{'' if met else '  MISSED'}", flush=True)


def paper_model(name: str, taus=None, **settings) -> FusedLassoMultiPeriod:
    defaults = {"period_length": 52, "rows_per_year": 52, "moments": "hindsight"}
    return FusedLassoMultiPeriod(*(taus or PAPER_TAUS[name]), **defaults | settings)


def contest(name: str, model, X, target: float | None, fit_target: float | None = None) -> None:
    """`solve`, and optionally the whole `fit`, against the fastest peer's set-up and solve."""
    problem, solution = model.fit(X).problem_, model.solution_
    assert solution.status == "optimal"
    race = time_peers(problem, solution.objective, thorough=target != GRID_TARGET)
    peers = ", ".join(
        f"{peer} {f'{s * 1e3:,.1f}' if s else 'behind'}" for peer, s in race.seconds.items()
    )
    calls = [(name, lambda: SplitBregmanSolver().solve(problem), target)]
    calls += [("  the whole fit", lambda: model.fit(X), fit_target)] * bool(fit_target)
    for label, call, least in calls:
        ours, theirs = time_side_by_side(call, race)
        text = (
            f"{ours * 1e3:8.2f} ms {theirs / ours:8,.1f}x  target {least or '-':>3}  best peer "
            f"{theirs * 1e3:,.1f} ms ({peers})"
        )
        verdict(label, theirs / ours >= (least or 0), text)


def paper() -> None:
    targets = {"DowJones": (8, 1), "FTSE100": (30, 5), "SP500": (300, 80), "synthetic": (400, 200)}
    for name in (*SETS, "synthetic"):
        contest(
            f"{name}, the paper's tau",
            paper_model(name),
            load(name),
            *targets.get(name, (GRID_TARGET,)),
        )


def grid() -> None:
    for name, taus in product(SETS, product(TAUS, TAUS)):
        contest(
            f"{name}, tau {taus[0]:g}, {taus[1]:g}",
            paper_model(name, taus),
            load(name),
            GRID_TARGET,
        )


def investor() -> None:
    for name, target in (("DowJones", 2), ("SP500", 50)):
        n = load(name).shape[1]
        model = paper_model(
            name, min_weights=0, max_weights=0.1, previous_weights=1 / n, drift=True
        )
        contest(f"{name}, long-only, cap, holdings, drift", model, load(name), target)


def corners() -> None:
    quarters = paper_model("DowJones", n_periods=100, period_length=13)
    contest("DowJones, 100 quarters", quarters, load("DowJones"), 2)
    contest("FF49, 40 years", paper_model("FF49", n_periods=40), load("FF49"), 2)
    for name, tau in product(("FTSE100", "SP500"), (1e-5, 0.0)):
        contest(f"{name}, both tau {tau:g}", paper_model(name, (tau, tau)), load(name), 2)


def search() -> None:
    """The peer's time is 72 times its mean on a sample of three of the 72 solves."""
    X, model = load("SP500").iloc[-11 * 52 :], FusedLassoMultiPeriod(period_length=52)
    ours = time_best_of(lambda: TauSearchCV(model, cv=WalkForward(52, 156)).fit(X), 3)
    sample = []
    for window, taus in ((1, (1e-2, 1e-3)), (4, (1e-3, 1e-4)), (7, (1e-4, 1e-2))):
        each = FusedLassoMultiPeriod(*taus, period_length=52)
        each.set_params(previous_weights=each.fit(X.iloc[52 * window - 52 :][:156]).weights_)
        each.fit(X.iloc[52 * window :][:156])
        sample.append(time_peers(each.problem_, each.solution_.objective).best)
    theirs = 72 * np.mean(sample)
    text = (
        f"{ours * 1e3:8.0f} ms {theirs / ours:8,.1f}x  target 100  best peer {theirs:.0f} s, from "
        "a sample of 3"
    )
    verdict("SP500, 3 x 3 search, 8 windows", theirs / ours >= 100, text)


def warm_grid() -> None:
    taus = np.geomspace(1e-4, 1e-2, 10)
    for name in ("DowJones", "FTSE100", "SP500"):
        X, whole = (
            load(name),
            TauSearchCV(paper_model(name), {"tau1": taus, "tau2": taus}, "in_sample"),
        )

        def separately(name=name, X=X) -> None:
            for pair in product(taus, taus):
                paper_model(name, pair).fit(X)

        turns = [
            (time_best_of(lambda whole=whole, X=X: whole.fit(X), 0), time_best_of(separately, 0))
            for _ in range(4)
        ]
        together, apart = np.min(turns, axis=0)
        text = (
            f"{together * 1e3:8.0f} ms  {together / apart:.2f} of 100 fits ({apart * 1e3:.0f} ms) "
            " target 0.33"
        )
        verdict(f"{name}, 10 x 10 grid", together <= apart / 3, text)


def scale() -> None:
    for moments in ("forecast", "hindsight"):
        model = FusedLassoMultiPeriod(period_length=52, moments=moments)
        fits = (partial(model.fit, make_factor_market(n)) for n in (500, 5000))
        (t0, m0), (t1, m1) = map(time_and_memory, fits)
        met = model.solution_.status == "optimal" and m1 < 500 and max(t1 / t0, m1 / m0) <= 15
        text = (
            f"{t1 * 1e3:8.0f} ms, {m1:.0f} MB; from 500 assets, time {t1 / t0:.1f}x and memory "
            f"{m1 / m0:.1f}x  target 15"
        )
        verdict(f"5,000 assets, {moments}", met, text)
    X = make_factor_market(2000, 20 * 252, 252)
    for moments in ("forecast", "hindsight"):
        model = FusedLassoMultiPeriod(period_length=252, moments=moments)
        seconds, peak = time_and_memory(lambda model=model: model.fit(X))
        met = model.solution_.status == "optimal"
        verdict(
            f"2,000 assets, 20 years daily, {moments}",
            met,
            f"{seconds * 1e3:8.0f} ms, {peak:.0f} MB",
        )


def start() -> None:
    script = (
        "import time; from fusedfolio.solver._solver import _compile; t = time.perf_counter(); "
        "_compile(); print(time.perf_counter() - t)"
    )
    with tempfile.TemporaryDirectory() as cache:
        for name, most in (("compiling the kernels", 25), ("loading them in a second process", 1)):
            env = os.environ | {"NUMBA_CACHE_DIR": cache}
            seconds = float(subprocess.check_output([sys.executable, "-c", script], env=env))
            verdict(name, seconds < most, f"{seconds:8.2f} s   target {most}")
    seconds = time_best_of(
        lambda: subprocess.check_output([sys.executable, "-m", "fusedfolio", "--help"])
    )
    verdict("fusedfolio --help", seconds < 0.5, f"{seconds:8.2f} s   target 0.5")


PARTS = {
    part.__name__: part
    for part in (paper, investor, corners, search, warm_grid, scale, start, grid)
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)} (all)")
    chosen = parser.parse_args().parts or list(PARTS)
    if not set(chosen) <= set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=LeverageWarning):
        warnings.simplefilter("ignore", DataWarning)
        for name in chosen:
            if has_data() or name in ("scale", "start"):
                PARTS[name]()
            else:
                print(f"skipped {name}: {MISSING}")
    return int(bool(MISSED))


if __name__ == "__main__":
    sys.exit(main())
