"""The data and the problems that the benchmarks and the tests share."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

DATA = Path(os.environ.get("FUSEDFOLIO_DATA", Path(__file__).parents[2] / "shared" / "data"))
SETS = ("DowJones", "NASDAQ100", "FTSE100", "SP500", "FF49")
PAPER_TAUS = {
    "DowJones": (1e-2, 1e-2),
    "NASDAQ100": (1e-2, 1e-2),
    "FTSE100": (1e-2, 1e-3),
    "SP500": (1e-2, 1e-3),
    "FF49": (1e-2, 1e-4),
    "synthetic": (1e-2, 1e-3),
}
MISSING = "the paper's data sets are absent; set FUSEDFOLIO_DATA to the folder that has bruni2016/"


def has_data() -> bool:
    return all((DATA / "bruni2016" / f"{name}.csv").exists() for name in SETS)


@cache
def load(name: str) -> pd.DataFrame:
    """Weekly returns of one of the paper's sets, of its index, or of 1203 made-up assets."""
    if name == "synthetic":
        return make_factor_market(1203)
    return pd.read_csv(DATA / "bruni2016" / f"{name}.csv", index_col=0)


def make_factor_market(
    n: int, rows: int = 520, rows_per_year: int = 52, seed: int = 0
) -> pd.DataFrame:
    """Returns driven by a market, ten sectors and fat-tailed noise, about as volatile as stocks."""
    rng, scale = np.random.default_rng(seed), np.sqrt(52 / rows_per_year)
    market = rng.normal(0, 0.022, (rows, 1)) * rng.uniform(0.4, 1.6, n)
    sectors = rng.normal(0, 0.015, (rows, 10))[:, rng.integers(10, size=n)]
    own = rng.standard_t(5, (rows, n)) * rng.uniform(0.015, 0.05, n)
    returns = rng.normal(0.0022, 0.001, n) * scale**2 + scale * (market + sectors + own)
    return pd.DataFrame(np.maximum(returns, -0.9), columns=[f"A{i}" for i in range(n)])


@cache
def load_long(name: str) -> pd.DataFrame:
    """One of the long histories, by date."""
    return pd.read_csv(DATA / "long" / f"{name}.csv", index_col=0, parse_dates=True)
