"""Feed the readers seeded corruptions of good files: `python -m benchmarks.fuzz [CASES]`."""

import argparse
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
    """Return a sample file with up to ten random edits to its lines, cells or bytes."""
    rng = random.Random(seed)
    data = rng.choice(SAMPLES)
    for _ in range(rng.choice([1, 1, 2, 4, 10])):
        parts = re.split(rng.choice([b"(\n)", b"([,;\t\n])", b"(.)"]), data)
        at = rng.randrange(len(parts))
        token = rng.choice(TOKENS).encode()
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
    """Return, by seed, every outcome that is neither a sound result nor an `InputError`."""
    checks = (_check_returns, _check_returns_as_large_file, _check_holdings)
    readers = (*checks, read_prices, read_expected_returns, read_groups)
    faults = {}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", DataWarning)
        path = Path(folder, "data.csv")
        for seed in seeds:
            path.write_bytes(make_corrupted_file(seed))
            for read in readers:
                try:
                    read(path)
                except InputError:
                    pass
                except Exception as error:
                    faults[seed] = _describe_crash(error)
    return faults


def _describe_crash(error: Exception) -> str:
    """Return the error with the last of our own lines in its traceback."""
    frames = traceback.extract_tb(error.__traceback__)
    last = [frame for frame in frames if "site-packages" not in frame.filename][-1]
    return f"{last.name}:{last.lineno} {error!r}"[:160]


def _check_returns(path: Path) -> None:
    returns = read_returns(path)
    assert returns.size and returns.index.is_monotonic_increasing and returns.index.is_unique
    assert returns.columns.is_unique and not (np.isinf(returns) | (returns < -1)).any(axis=None)


def _check_returns_as_large_file(path: Path) -> None:
    """Check the reader of large files, which no public switch selects."""
    with patch("fusedfolio.files._typed.SMALL", 0):
        _check_returns(path)


def _check_holdings(path: Path) -> None:
    assert value_holdings(read_holdings(path), ["ALDR"], {"ALDR": 50}).wealth > 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=int, nargs="?", default=50_000)
    cases = parser.parse_args().cases
    faults = crashes(range(cases))
    seed_by_fault = {fault: seed for seed, fault in faults.items()}
    for fault, seed in seed_by_fault.items():
        print(seed, fault)
    print(f"{cases} files, {len(faults)} crashes")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
