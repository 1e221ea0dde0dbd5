"""Every benchmark that has a baseline: `python -m benchmarks`."""

import sys

from benchmarks import (
    books,
    clients,
    commands,
    economy,
    households,
    mandates,
    means,
    picking,
    planning,
    reading,
    speed,
    trading,
)
from benchmarks.runner import run_parts

BENCHMARKS = (speed, mandates, planning, trading, books, picking, reading, clients, commands, means)
PARTS = [part for benchmark in BENCHMARKS for part in benchmark.PARTS]
PARTS += [economy.SPEED, households.TIME]  # their other parts are checks, and have no baseline

if __name__ == "__main__":
    sys.exit(run_parts(PARTS, __doc__))
