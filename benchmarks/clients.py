"""Thirty clients in one call, beside thirty calls: `python -m benchmarks.clients`."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from skfolio.datasets import load_sp500_dataset

CLIENTS, MOST = 30, 1 / 3


def client(rng: np.random.Generator) -> str:
    """A saver, a pensioner or a parent, most of them with a confidence."""
    wealth, years = int(rng.integers(100, 900)) * 1000, int(rng.integers(10, 31))
    keys = {"data": "'prices.csv'", "wealth": wealth, "periods": years, "cash-rate": "'3%'"}
    keys |= {"inflation": "'2.5%'", "fee": f"'{rng.integers(2, 11) / 10}%'"}
    for key, chance, values in (
        ("confidence", 0.8, ["'80%'", "'90%'"]),
        ("max-weight", 0.5, ["'15%'", "'25%'"]),
        ("max-holdings", 0.2, [8, 12]),
    ):
        keys |= {key: rng.choice(values)} if rng.random() < chance else {}
    monthly = "[[flows]]\nevery = 'month'\nindexed = true\namount = "
    asks = [
        f"{monthly}500\n[[goals]]\namount = {1.03**years * wealth:.0f}\nperiod = {years}",
        f"{monthly}{-wealth * rng.uniform(0.7, 1) / years / 12:.0f}",
        f"[[flows]]\namount = {-wealth // 5}\nfrom = {years - 3}",
    ]
    return "".join(f"{key} = {value}\n" for key, value in keys.items()) + rng.choice(asks)


def seconds(folder: Path, files: list[str]) -> float:
    command = [sys.executable, "-m", "fusedfolio", "plan", "--client", *files, "--report", "out"]
    started = time.perf_counter()
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - started


def main(folder: Path) -> bool:
    rng, files = np.random.default_rng(0), [f"{k}.toml" for k in range(CLIENTS)]
    load_sp500_dataset().loc["2013":].to_csv(folder / "prices.csv")
    for file in files:
        (folder / file).write_text(client(rng))
    seconds(folder, files[:2])  # which compiles, if need be
    together, apart = seconds(folder, files), sum(seconds(folder, [file]) for file in files)
    print(f"One call {together:.1f} s, {CLIENTS} calls {apart:.1f} s: {together / apart:.2f} of it")
    return together / apart < MOST


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(int(not main(Path(scratch))))
