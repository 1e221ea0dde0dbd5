"""Whole commands on small files, beside the imports that no plan can do without.

`python -m benchmarks.commands`
"""

import os
import shlex
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from skfolio.datasets import load_sp500_dataset

from benchmarks.baseline import Figure, Kind
from benchmarks.runner import Part, Results, run_parts
from benchmarks.timing import Call, time_in_turns

IMPORTS = "import pandas, numba, scipy.linalg"
COMMANDS = {
    "plan": "plan prices.csv",
    "plan --holdings": "plan prices.csv --holdings holdings.csv",
    "plan --save": "plan prices.csv --save plan.json",
    "plan --confidence": "plan prices.csv --confidence 90% --cash-rate 3%",
    "plan --client": "plan --client client.toml",
    "plan --report": "plan prices.csv --report plan.html",
    "check": "check prices.csv",
}
_HOLDINGS = "asset,shares\nAAPL,200\nKO,500\nJPM,100\nCash,20000\n"
_CLIENT = """name = "Example household"
data = "prices.csv"
holdings = "holdings.csv"
periods = 20
confidence = "85%"
inflation = "2.5%"
cash-rate = "3%"

[[flows]]
amount = -250
every = "month"
indexed = true
"""
_N_TURNS = 4


def write_files(folder: Path) -> None:
    """Write five years of 20 stocks' daily prices, and a made-up client with holdings."""
    load_sp500_dataset().loc["2018":].to_csv(folder / "prices.csv")
    (folder / "holdings.csv").write_text(_HOLDINGS)
    (folder / "client.toml").write_text(_CLIENT)


def prepare_process(arguments: list[str], folder: Path) -> Call:
    """Return a call that runs Python on one thread, with bytecode cached as once installed."""
    environment = os.environ | {
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
        "PYTHONPATH": str(Path(__file__).parents[1]),
    }
    options = {"cwd": folder, "env": environment, "check": True, "capture_output": True}
    return partial(subprocess.run, [sys.executable, *arguments], **options)


def measure_start_up() -> Results:
    """Time each form of the command over the bare imports, in turns."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_files(folder)
        commands = [["-m", "fusedfolio", *shlex.split(line)] for line in COMMANDS.values()]
        calls = [prepare_process(each, folder) for each in (["-c", IMPORTS], *commands)]
        for call in calls:
            call()  # which caches the bytecode, and compiles the kernels if need be
        imports, *seconds = time_in_turns(calls, _N_TURNS, 0)
    for name, taken in zip(COMMANDS, seconds):
        detail = f"{taken:.2f} s against {imports:.2f}"
        yield Figure(f"{name}, over the imports", taken / imports, Kind.COST_RATIO, detail)


PARTS = [Part("commands.start_up", measure_start_up, 1)]

if __name__ == "__main__":
    sys.exit(run_parts(PARTS, __doc__))
