"""The figures that benchmarks measure, and their comparison with those in `baseline.json`."""

import json
import os
import platform
import re
import subprocess
from enum import Enum
from pathlib import Path
from typing import NamedTuple

BASELINE_PATH = Path(__file__).with_name("baseline.json")

# The factors by which a figure may be worse than its baseline before it is a regression.
MARGIN = 1.4  # for ratios of times in one run, which move by about 20%, and for memory
WIDE_MARGIN = 1.75  # for plain times, worst cases and file reading, which move by up to a half


class Kind(Enum):
    SPEEDUP = "a peer's time over ours, where higher is better"
    COST_RATIO = "our time or memory over that of a reference in the same run"
    MEGABYTES = "peak memory"
    SECONDS = "a time with no peer, which compares only on the same hardware"


class Figure(NamedTuple):
    """A measured number. The `detail` is printed beside it, and not stored."""

    name: str
    value: float
    kind: Kind
    detail: str = ""
    noisy: bool = False

    @property
    def margin(self) -> float:
        if self.noisy or self.kind is Kind.SECONDS:
            return WIDE_MARGIN
        return MARGIN


class Check(NamedTuple):
    """A statement about correctness, which must hold whatever the baseline says."""

    name: str
    passed: bool


class Baseline(NamedTuple):
    """One part's figures by name, with the commit and the hardware that gave them."""

    commit: str
    hardware: str
    figures: dict[str, float]


class Verdict(Enum):
    WITHIN_NOISE = ""
    BETTER = "better"
    REGRESSION = "REGRESSION"
    NO_BASELINE = "no baseline"
    OTHER_HARDWARE = "other hardware"


def judge_figure(figure: Figure, baseline: Baseline | None, hardware: str) -> Verdict:
    """Return how a figure measured on `hardware` stands against its baseline."""
    if baseline is None or figure.name not in baseline.figures:
        return Verdict.NO_BASELINE
    if figure.kind is Kind.SECONDS and hardware != baseline.hardware:
        return Verdict.OTHER_HARDWARE
    ratio = figure.value / baseline.figures[figure.name]
    if 1 / figure.margin <= ratio <= figure.margin:
        return Verdict.WITHIN_NOISE
    improved = ratio > 1 if figure.kind is Kind.SPEEDUP else ratio < 1
    return Verdict.BETTER if improved else Verdict.REGRESSION


def format_header(baseline: Baseline) -> str:
    origin = f"(baseline: {baseline.commit} on {baseline.hardware})"
    return f"{origin:56}{'figure':>10}{'baseline':>10}{'change':>8}"


def format_row(figure: Figure, baseline: Baseline | None, verdict: Verdict) -> str:
    """Return a line with the figure, its baseline, the change and the verdict."""
    stored = change = ""
    if baseline is not None and figure.name in baseline.figures:
        stored = _format_value(baseline.figures[figure.name], figure.kind)
        change = f"{figure.value / baseline.figures[figure.name] - 1:+.0%}"
    value = _format_value(figure.value, figure.kind)
    remarks = "; ".join(filter(None, (verdict.value, figure.detail)))
    return f"{figure.name:56}{value:>10}{stored:>10}{change:>8}  {remarks}".rstrip()


def _format_value(value: float, kind: Kind) -> str:
    unit = {Kind.MEGABYTES: " MB", Kind.SECONDS: " s"}.get(kind, "x")
    return f"{_round_value(value):,g}{unit}"


def _round_value(value: float) -> float:
    """Round to three significant digits."""
    return float(f"{value:.3g}")


def read_baselines(path: Path) -> dict[str, Baseline]:
    """Return the stored baselines by the name of their part."""
    stored = json.loads(path.read_text("utf-8"))
    return {part: Baseline(**fields) for part, fields in stored.items()}


def write_baseline(path: Path, part: str, baseline: Baseline) -> None:
    """Replace one part's baseline in the file, and keep those of the other parts."""
    rounded = {name: _round_value(value) for name, value in baseline.figures.items()}
    baselines = read_baselines(path) | {part: baseline._replace(figures=rounded)}
    stored = {name: each._asdict() for name, each in baselines.items()}
    path.write_text(json.dumps(stored, indent=2) + "\n", "utf-8")


def describe_hardware() -> str:
    """Return the processor's model and the number of cores."""
    model = platform.processor() or platform.machine()
    cpuinfo = Path("/proc/cpuinfo")
    if cpuinfo.exists():
        listed = re.findall(r"model name\s*: (.*)", cpuinfo.read_text())
        model = listed[0] if listed else model
    return f"{model}, {os.cpu_count()} cores"


def describe_commit() -> str:
    """Return the checkout's commit, with "-dirty" if tracked files have changed since."""
    command = ["git", "describe", "--always", "--dirty", "--exclude=*"]
    result = subprocess.run(command, cwd=BASELINE_PATH.parent, capture_output=True, text=True)
    return result.stdout.strip() or "unknown"
