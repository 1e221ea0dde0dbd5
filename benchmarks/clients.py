"""Many clients in one call, and work on two cores: `python -m benchmarks.clients`."""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from joblib.externals.loky import get_reusable_executor
from skfolio.datasets import load_sp500_dataset
from skfolio.optimization import MeanRisk

import fusedfolio as ff
from benchmarks.baseline import Figure, Kind
from benchmarks.markets import load
from benchmarks.runner import Part, Results, run_parts
from benchmarks.timing import Call, time_once


def draw_client(rng: np.random.Generator) -> str:
    """Draw the client file of a saver, a pensioner or a parent, most often with a confidence."""
    wealth = int(rng.integers(100, 900)) * 1000
    years = int(rng.integers(10, 31))
    keys = {"data": "'prices.csv'", "wealth": wealth, "periods": years, "cash-rate": "'3%'"}
    keys |= {"inflation": "'2.5%'", "fee": f"'{rng.integers(2, 11) / 10}%'"}
    for key, probability, values in (
        ("confidence", 0.8, ["'80%'", "'90%'"]),
        ("max-weight", 0.5, ["'15%'", "'25%'"]),
        ("max-holdings", 0.2, [8, 12]),
    ):
        if rng.random() < probability:
            keys[key] = rng.choice(values)
    monthly = "[[flows]]\nevery = 'month'\nindexed = true\namount = "
    saver = f"{monthly}500\n[[goals]]\namount = {1.03**years * wealth:.0f}\nperiod = {years}"
    pensioner = f"{monthly}{-wealth * rng.uniform(0.7, 1) / years / 12:.0f}"
    parent = f"[[flows]]\namount = {-wealth // 5}\nfrom = {years - 3}"
    settings = "".join(f"{key} = {value}\n" for key, value in keys.items())
    return settings + rng.choice([saver, pensioner, parent])


def write_clients(folder: Path, n_clients: int, seed: int = 0) -> list[str]:
    """Write random client files and their prices, and return the client files' names."""
    rng = np.random.default_rng(seed)
    load_sp500_dataset().loc["2013":].to_csv(folder / "prices.csv")
    names = [f"{k}.toml" for k in range(n_clients)]
    for name in names:
        (folder / name).write_text(draw_client(rng))
    return names


def time_command(arguments: list[str], folder: Path | None = None) -> float:
    """Return the seconds of a command, in a process of its own."""
    command = [sys.executable, "-m", "fusedfolio", *arguments]
    return time_once(partial(subprocess.run, command, cwd=folder, check=True, capture_output=True))


def time_plan_command(folder: Path, names: list[str]) -> float:
    """Return the seconds of one command that plans and reports for the named clients."""
    return time_command(["plan", "--client", *names, "--report", "out"], folder)


def measure_batch(cases: int = 30, seed: int = 0) -> Results:
    """Time one command for all clients, over a command for each."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        names = write_clients(folder, cases, seed)
        time_plan_command(folder, names[:2])  # which compiles, if need be
        together = time_plan_command(folder, names)
        apart = sum(time_plan_command(folder, [name]) for name in names)
    detail = f"{together:.1f} s against {apart:.1f}"
    yield Figure("one call over a call each", together / apart, Kind.COST_RATIO, detail)


def time_by_clock(call: Call) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def measure_jobs(cases: int = 30, seed: int = 0) -> Results:
    """Time a batch with `--jobs 2` over one job, as whole commands. It needs two idle cores."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        names = write_clients(folder, cases, seed)
        time_plan_command(folder, names[:2])  # which compiles, if need be
        for title, clients in (("3 clients", names[:3]), ("all clients", names)):
            one, two = (
                time_by_clock(partial(time_plan_command, folder, [*clients, "--jobs", n_jobs]))
                for n_jobs in "12"
            )
            detail = f"{two:.1f} s against {one:.1f}"
            yield Figure(f"{title}, two jobs over one", two / one, Kind.COST_RATIO, detail, True)


def search(name: str, grid: dict[str, list[float]], n_jobs: int, **parameters: Any) -> None:
    model = ff.FusedLassoMultiPeriod(rows_per_year=52, **parameters)
    ff.TauSearchCV(model, grid, n_jobs=n_jobs).fit(load(name))


def backtest_skfolio(n_jobs: int) -> None:
    X = load("SP500").iloc[:, :200]
    ff.backtest(MeanRisk(), X, train_size=260, test_size=13, rows_per_year=52, n_jobs=n_jobs)


def measure_workers() -> Results:
    """Time two threads and two new processes over one job. It needs two idle cores."""
    usual = {"tau1": [1e-4, 1e-3, 1e-2, 3e-2], "tau2": [1e-4, 1e-3, 1e-2]}
    tiny = {"tau1": [1e-6, 1e-5], "tau2": [1e-6, 1e-5]}
    few = {"tau1": [1e-3, 1e-2], "tau2": [1e-4, 1e-3]}
    household = {"confidence": 0.9, "capital_floor": 0.85, "min_weights": 0, "n_periods": 5}
    workloads = {
        "a search on 28 assets": partial(search, "DowJones", usual),
        "the same, every four weeks": partial(search, "DowJones", usual, period_length=4),
        "a search on 442 assets": partial(search, "SP500", usual),
        "the same, with τ near 0": partial(search, "SP500", tiny),
        "a search at a confidence": partial(search, "DowJones", few, **household),
        "a backtest of skfolio's MeanRisk": backtest_skfolio,
    }
    search("SP500", tiny, 1)  # loads the kernels
    backtest_skfolio(1)  # and cvxpy
    for title, run in workloads.items():
        one = time_by_clock(partial(run, 1))
        for workers, backend in (("threads", "threading"), ("processes", "loky")):
            with joblib.parallel_config(backend=backend):
                two = time_by_clock(partial(run, 2))
            detail = f"{two:.2f} s against {one:.2f}"
            yield Figure(f"{title}, {workers}", two / one, Kind.COST_RATIO, detail, True)
        get_reusable_executor().shutdown()


PARTS = [Part("clients.batch", measure_batch, 3)]
# These go by the clock, and so by what else the machine is doing. They have no baseline.
ON_TWO_CORES = [
    Part("clients.jobs", measure_jobs, 0.6),
    Part("clients.workers", measure_workers, 1.1, ("bruni2016",)),
]

if __name__ == "__main__":
    sys.exit(run_parts(PARTS + ON_TWO_CORES, __doc__))
