"""The command line that the benchmarks share: run parts, and report them against the baseline."""

import argparse
import inspect
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from benchmarks.baseline import (
    BASELINE_PATH,
    Baseline,
    Check,
    Figure,
    Verdict,
    describe_commit,
    describe_hardware,
    format_header,
    format_row,
    judge_figure,
    read_baselines,
    write_baseline,
)
from benchmarks.markets import DATA
from fusedfolio import DataWarning, LeverageWarning, RiskWarning

Results = Iterator[Figure | Check]

QUICK_MINUTES = 1
# These options change the problems, so the figures no longer compare with the baseline's.
_SAMPLE_OPTIONS = ("cases", "seed", "max_cells")


class Part(NamedTuple):
    """A piece of a benchmark that runs alone, and has a baseline of its own."""

    name: str  # as "benchmark.part"
    measure: Callable[..., Results]
    minutes: float  # roughly, on an idle machine
    folders: tuple[str, ...] = ()  # that it reads, in FUSEDFOLIO_DATA
    packages: tuple[str, ...] = ()  # that it needs beyond the `test` extra

    @property
    def aliases(self) -> set[str]:
        """The names that select the part: its full name, and each half of that."""
        return {self.name, *self.name.split(".")}


@contextmanager
def ignore_plan_warnings() -> Iterator[None]:
    """Ignore the warnings about data and risk, which requests drawn at random often earn."""
    with warnings.catch_warnings():
        for category in (DataWarning, LeverageWarning, RiskWarning):
            warnings.simplefilter("ignore", category)
        yield


def run_parts(
    parts: Sequence[Part],
    description: str,
    argv: Sequence[str] | None = None,
    baseline_path: Path = BASELINE_PATH,
) -> int:
    """Run the parts that the command line selects, and return the exit code."""
    args = _parse_arguments(parts, description, argv)
    commit = describe_commit()  # now, since a rewritten baseline makes the checkout dirty
    selected = [part for part in parts if _is_selected(part, args)]
    runnable = [part for part in selected if _has_requirements(part)]
    failures = []
    with threadpool_limits(1), ignore_plan_warnings():
        for part in runnable:
            failures += _run_part(part, args, baseline_path, commit)
    print(f"\n{len(runnable)} of {len(selected)} parts ran; {len(failures)} failures")
    for failure in failures:
        print(f"  {failure}")
    return int(bool(failures) or not runnable)


def _parse_arguments(
    parts: Sequence[Part], description: str, argv: Sequence[str] | None
) -> argparse.Namespace:
    listing = ", ".join(f"{part.name} ({part.minutes:g})" for part in parts)
    epilog = f"The parts, with about the minutes that each takes: {listing}."
    parser = argparse.ArgumentParser(description=description, epilog=epilog)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help="a name below, or either half of one (all)")
    add("--quick", action="store_true", help="only the parts that take up to a minute")
    add("--update-baseline", action="store_true", help="store the figures as the new baseline")
    add("--jobs", type=int, help="processes, for the random mandates")
    sample = parser.add_argument_group("other random requests, which have no baseline")
    sample.add_argument("--cases", type=int, help="how many")
    sample.add_argument("--seed", type=int, help="the first seed")
    sample.add_argument("--max-cells", type=int, help="the limit on assets times periods")
    args = parser.parse_args(argv)

    known = {alias for part in parts for alias in part.aliases}
    for name in args.parts:
        if name not in known:
            parser.error(f"there is no part {name!r}. {epilog}")
    if args.update_baseline and any(getattr(args, name) is not None for name in _SAMPLE_OPTIONS):
        parser.error("the baseline is of the default requests: drop --cases, --seed, --max-cells")
    return args


def _is_selected(part: Part, args: argparse.Namespace) -> bool:
    if args.quick and part.minutes > QUICK_MINUTES:
        return False
    return not args.parts or not part.aliases.isdisjoint(args.parts)


def _has_requirements(part: Part) -> bool:
    """Return whether the part's data and packages are there, and print a remedy if not."""
    remedies = [
        f"set FUSEDFOLIO_DATA to the folder that has {folder}/"
        for folder in part.folders
        if not (DATA / folder).exists()
    ]
    remedies += [f"pip install {name}" for name in part.packages if not find_spec(name)]
    if remedies:
        print(f"skipped {part.name}: {'; '.join(remedies)}")
    return not remedies


def _run_part(part: Part, args: argparse.Namespace, path: Path, commit: str) -> list[str]:
    """Measure and print one part, store its baseline if asked, and return its failures."""
    accepted = inspect.signature(part.measure).parameters
    given = {name: getattr(args, name) for name in (*_SAMPLE_OPTIONS, "jobs")}
    options = {name: given[name] for name in accepted if given.get(name) is not None}
    baseline = None
    if options.keys().isdisjoint(_SAMPLE_OPTIONS):
        baseline = read_baselines(path).get(part.name)

    print(f"\n{part.name}", flush=True)
    if baseline is not None:
        print(format_header(baseline), flush=True)
    started = time.perf_counter()
    figures, regressions, failed_checks = _report_results(part.measure(**options), baseline)
    print(f"{part.name} took {time.perf_counter() - started:.0f} s", flush=True)

    failures = failed_checks
    if not args.update_baseline:
        failures = failed_checks + regressions
    elif failed_checks:
        print("Its baseline stays, because a check failed.")
    elif figures:
        write_baseline(path, part.name, Baseline(commit, describe_hardware(), figures))
    return [f"{part.name}: {failure}" for failure in failures]


def _report_results(
    results: Results, baseline: Baseline | None
) -> tuple[dict[str, float], list[str], list[str]]:
    """Print results as they come, and return the figures, the regressions and the failed checks.

    A stored figure that is no longer measured counts as a regression, since it guards nothing.
    """
    hardware = describe_hardware()
    figures = {}
    regressions = []
    failed_checks = []
    for result in results:
        if isinstance(result, Figure):
            figures[result.name] = result.value
            verdict = judge_figure(result, baseline, hardware)
            print(format_row(result, baseline, verdict), flush=True)
            if verdict is Verdict.REGRESSION:
                regressions.append(f"regression: {result.name}")
        elif not result.passed:
            print(f"FAILED: {result.name}", flush=True)
            failed_checks.append(f"failed check: {result.name}")
    if baseline is not None:
        regressions += [f"not measured: {name}" for name in baseline.figures if name not in figures]
    return figures, regressions, failed_checks
