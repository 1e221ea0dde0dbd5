"""Reading clean files, beside pandas: `python -m benchmarks.reading`. It needs Linux."""

import multiprocessing
import re
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from fusedfolio import read_returns
from fusedfolio.files._grid import MAX_CELLS

RATIO, CAP = 3, 4_000_000_000
SHAPES = {"400 assets": (5_000, 400), "100 assets": (20_000, 100), "4,000 assets": (500, 4_000)}


def prices(rows: int, n: int, late: float = 0.2) -> pd.DataFrame:
    """Some assets list late."""
    rng = np.random.default_rng(0)
    values = (100 * np.exp(rng.normal(0, 0.01, (rows, n)).cumsum(axis=0))).round(4)
    values[np.arange(rows)[:, None] < rng.integers(rows // 2, size=n) * (rng.random(n) < late)] = (
        np.nan
    )
    dates = pd.bdate_range(end="2025-12-31", periods=rows, name="Date")
    return pd.DataFrame(values, dates, [f"A{i}" for i in range(n)])


def resident(field: str) -> float:
    return int(re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[1]) / 1e3


def measured(ours: bool, path: Path, warm_up: Path, cap: int | None) -> tuple[float, float]:
    """The best seconds, and the rise of the process's peak memory in MB, which counts pyarrow's."""
    read = read_returns if ours else pd.read_csv if path.suffix == ".csv" else pd.read_parquet
    if cap:
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    read(warm_up)
    Path("/proc/self/clear_refs").write_text("5")
    before, times, peaks = resident("VmRSS"), [], []
    for _ in range(1 if cap else 5):
        started = time.perf_counter()
        read(path)
        times.append(time.perf_counter() - started)
        peaks.append(resident("VmHWM") - before)
    return min(times), peaks[0]


def apart(*arguments) -> np.ndarray:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return np.array(pool.submit(measured, *arguments).result())


def saved(table: pd.DataFrame, path: Path) -> Path:
    table.to_csv(path) if path.suffix == ".csv" else table.to_parquet(path)
    return path


def main(folder: Path) -> bool:
    small = {
        kind: saved(prices(1500, 30), folder / f"small{kind}") for kind in (".csv", ".parquet")
    }
    tables, worst = {name: prices(*shape) for name, shape in SHAPES.items()}, 0.0
    tables["a row per price"] = (
        tables["400 assets"].stack().dropna().rename_axis(["Date", "Ticker"]).to_frame("Close")
    )
    for name, table in tables.items():
        path = saved(table, folder / "prices.csv")
        ours, theirs = (apart(each, path, small[".csv"], None) for each in (True, False))
        seconds, memory = ours / theirs
        print(
            f"{name}: {ours[0]:.2f} s and {ours[1]:.0f} MB; {seconds:.1f} and {memory:.1f} times "
            "pandas'"
        )
        worst = max(worst, seconds, memory)
    largest = prices(5_000, MAX_CELLS // 5_002 - 1)
    for kind, warm_up in small.items():
        seconds, memory = apart(True, saved(largest, folder / f"largest{kind}"), warm_up, CAP)
        print(
            f"{largest.size:,} prices in {kind}, under a cap of 4 GB: {seconds:.1f} s and "
            f"{memory:.0f} MB"
        )
    return worst <= RATIO


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(int(not main(Path(scratch))))
