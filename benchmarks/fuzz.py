"""Feed the readers seeded corruptions of good files: `python -m benchmarks.fuzz [CASES]`."""

import random
import re
import sys
import tempfile
import traceback
import warnings
from collections.abc import Iterable
from pathlib import Path
from unittest.mock import patch

import numpy as np

from fusedfolio import (
    DataWarning,
    InputError,
    read_expected_returns,
    read_groups,
    read_holdings,
    read_prices,
    read_returns,
    value_holdings,
)

SAMPLES = [
    path.read_bytes()
    for path in sorted((Path(__file__).parents[1] / "tests/files").glob("*/*.?sv"))
]
SAMPLES += [
    b"asset,value,sector\nA,1500,Tech\nB,5%,Oil\nTotal,2,\n",
    b"week,S1,S2\n1,0.01,-0.02\n2,0.03,0.01\n3,-0.01,0\n4,0,0\n",
    b"Year,Month,A\n2020,1,5\n2020,2,6\n2020,3,5.5\n",
    b",2024-01-05,2024-01-12\nA,1,2\nB,3,4\n",
]
TOKENS = [
    ",",
    ";",
    "\t",
    '"',
    "\n",
    "\r",
    "\x00",
    " ",
    "",
    "-",
    "%",
    ".",
    "(",
    ")",
    "0",
    "-1",
    "1e999",
    "1e-320",
    "9e307",
    "nan",
    "inf",
    "#N/A",
    "Date",
    "Close",
    "ticker",
    "Total",
    "Year",
    "value",
    "99999999999999999999",
    "31/02/2024",
    "0000-00-00",
    "9999-12-31",
    "Jan 24",
    "2024Q1",
    "202413",
    "45000",
    "12:61",
    "١٢",
    "²",
    "\ufeff",
    "é",
    "sep=x\n",
]


def make_corrupted_file(seed: int) -> bytes:
    rng = random.Random(seed)
    data = rng.choice(SAMPLES)
    for _ in range(rng.choice([1, 1, 2, 4, 10])):
        parts = re.split(rng.choice([b"(\n)", b"([,;\t\n])", b"(.)"]), data)
        at, token = rng.randrange(len(parts)), rng.choice(TOKENS).encode()
        edits = (
            [*parts[:at], token, *parts[at + 1 :]],
            [token if part == parts[at] else part for part in parts],
            parts[:at] + parts[at + rng.randint(1, 9) :],
            parts[:at] + parts[rng.randrange(len(parts)) :],
            [*parts[:at], rng.randbytes(2), *parts[at:]],
            parts[:at],
        )
        data = b"".join(rng.choices(edits, (5, 3, 3, 2, 1, 1))[0])
    return data


def crashes(seeds: Iterable[int]) -> dict[int, str]:
    """The seeds whose outcome is neither a sound result nor an `InputError`."""
    found = {}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", DataWarning)
        path = Path(folder, "data.csv")
        for seed in seeds:
            path.write_bytes(make_corrupted_file(seed))
            for read in (
                _sound_returns,
                _as_numbers,
                _valued,
                read_prices,
                read_expected_returns,
                read_groups,
            ):
                try:
                    read(path)
                except InputError:
                    pass
                except Exception as error:
                    ours = [
                        f
                        for f in traceback.extract_tb(error.__traceback__)
                        if "site-packages" not in f.filename
                    ]
                    found[seed] = f"{ours[-1].name}:{ours[-1].lineno} {error!r}"[:160]
    return found


def _sound_returns(path: Path) -> None:
    returns = read_returns(path)
    assert returns.size and returns.index.is_monotonic_increasing and returns.index.is_unique
    assert returns.columns.is_unique and not (np.isinf(returns) | (returns < -1)).any(axis=None)


def _as_numbers(path: Path) -> None:
    """The way of large files."""
    with patch("fusedfolio.files._typed.SMALL", 0):
        _sound_returns(path)


def _valued(path: Path) -> None:
    assert value_holdings(read_holdings(path), ["ALDR"], {"ALDR": 50}).wealth > 0


if __name__ == "__main__":
    cases = int(sys.argv[1]) if sys.argv[1:] else 50_000
    found = crashes(range(cases))
    for fault, seed in {fault: seed for seed, fault in found.items()}.items():
        print(seed, fault)
    print(f"{cases} files, {len(found)} crashes")
    sys.exit(bool(found))
