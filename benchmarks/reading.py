"""Reading clean files, beside pandas: `python -m benchmarks.reading`. It needs Linux."""

import multiprocessing
import re
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.baseline import Figure, Kind
from benchmarks.runner import Part, Results, run_parts
from fusedfolio import read_returns

Reader = Callable[[Path], pd.DataFrame]

SHAPES = {"400 assets": (5_000, 400), "100 assets": (20_000, 100), "4,000 assets": (500, 4_000)}
LARGEST_SHAPE = (5_000, 4_997)  # just within the readers' limit of 25 million cells
MEMORY_LIMIT = 4_000_000_000  # bytes


class Usage(NamedTuple):
    seconds: float
    megabytes: float  # the rise of the process's peak, which counts pyarrow's memory


def make_prices(n_rows: int, n_assets: int) -> pd.DataFrame:
    """Draw daily prices, of which a fifth of the assets list late."""
    rng = np.random.default_rng(0)
    values = (100 * np.exp(rng.normal(0, 0.01, (n_rows, n_assets)).cumsum(axis=0))).round(4)
    first_rows = rng.integers(n_rows // 2, size=n_assets)
    first_rows[rng.random(n_assets) >= 0.2] = 0
    values[np.arange(n_rows)[:, None] < first_rows] = np.nan
    dates = pd.bdate_range(end="2025-12-31", periods=n_rows, name="Date")
    return pd.DataFrame(values, dates, [f"A{i}" for i in range(n_assets)])


def stack_prices(prices: pd.DataFrame) -> pd.DataFrame:
    """Return the prices in the long layout, with a row for each."""
    return prices.stack().dropna().rename_axis(["Date", "Ticker"]).to_frame("Close")


def save_table(table: pd.DataFrame, path: Path) -> Path:
    """Write a table as CSV or Parquet, by the path's suffix, and return the path."""
    if path.suffix == ".csv":
        table.to_csv(path)
    else:
        table.to_parquet(path)
    return path


def _read_memory(field: str) -> float:
    """Return a field of this process's status, in MB."""
    status = Path("/proc/self/status").read_text()
    return int(re.search(rf"{field}:\s+(\d+)", status)[1]) / 1e3


def _measure_read(read: Reader, path: Path, warm_up: Path, limit_memory: bool) -> Usage:
    """Return the best time of five reads, or of one under the limit, and the first one's memory."""
    if limit_memory:
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_LIMIT, MEMORY_LIMIT))
    read(warm_up)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = _read_memory("VmRSS")
    usages = []
    for _ in range(1 if limit_memory else 5):
        started = time.perf_counter()
        read(path)
        usages.append(Usage(time.perf_counter() - started, _read_memory("VmHWM") - before))
    return Usage(min(usage.seconds for usage in usages), usages[0].megabytes)


def measure_in_new_process(read: Reader, path: Path, limit_memory: bool = False) -> Usage:
    """Measure the reading of a file in a new process, after a small file has warmed it up."""
    warm_up = save_table(make_prices(1500, 30), path.with_stem("small"))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure_read, read, path, warm_up, limit_memory).result()


def measure_layouts() -> Results:
    """Measure CSV files of 2 million prices, against `pandas.read_csv`."""
    tables = {name: make_prices(*shape) for name, shape in SHAPES.items()}
    tables["a row per price"] = stack_prices(tables["400 assets"])
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            path = save_table(table, Path(folder, "prices.csv"))
            ours = measure_in_new_process(read_returns, path)
            theirs = measure_in_new_process(pd.read_csv, path)
            time_ratio, memory_ratio = np.divide(ours, theirs)
            detail = f"{ours.seconds:.2f} s and {ours.megabytes:.0f} MB"
            yield Figure(f"{name}, time", time_ratio, Kind.COST_RATIO, detail, noisy=True)
            yield Figure(f"{name}, memory", memory_ratio, Kind.COST_RATIO)


def measure_largest() -> Results:
    """Measure the largest files that the readers accept, within 4 GB."""
    prices = make_prices(*LARGEST_SHAPE)
    with tempfile.TemporaryDirectory() as folder:
        for suffix in ("csv", "parquet"):
            path = save_table(prices, Path(folder, f"largest.{suffix}"))
            usage = measure_in_new_process(read_returns, path, limit_memory=True)
            yield Figure(f"{suffix}, time", usage.seconds, Kind.SECONDS)
            yield Figure(f"{suffix}, memory", usage.megabytes, Kind.MEGABYTES)


PARTS = [
    Part("reading.layouts", measure_layouts, 0.5),
    Part("reading.largest", measure_largest, 0.5),
]

if __name__ == "__main__":
    sys.exit(run_parts(PARTS, __doc__))
