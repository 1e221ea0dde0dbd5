"""Time the same workloads on this checkout and another: `python -m benchmarks.against PATH`.

Each checkout gets a process of its own, and the two take turns. A ratio is this checkout's best
processor time over the other's, so above 1 is slower.
"""

import argparse
import multiprocessing
import os
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

# This module imports fusedfolio only inside functions, once a worker has chosen its checkout.

THIS_CHECKOUT = Path(__file__).resolve().parents[1]
MAX_RATIO = 1.1
TURN_SECONDS = 0.05  # for which a quick call is repeated in one turn
BUDGET_SECONDS = 2  # after which a workload gets no more rounds than it must
MIN_ROUNDS = 3
SLOW_SECONDS = 10  # a call that takes longer needs no warming up, and gets one round

Timer = Callable[[], float]  # takes one turn, and returns its best seconds


def time_in_rounds(timers: Sequence[Timer]) -> list[float]:
    """Return each timer's best seconds, from rounds in which the timers take turns to go first."""
    best = [float("inf")] * len(timers)
    order = list(range(len(timers)))
    spent = 0.0
    n_rounds = 0
    while n_rounds < MIN_ROUNDS or spent < BUDGET_SECONDS:
        for side in order:
            seconds = timers[side]()
            best[side] = min(best[side], seconds)
            spent += max(seconds, TURN_SECONDS)
        if min(best) > SLOW_SECONDS:
            break
        order.reverse()
        n_rounds += 1
    return best


def compare_timers(this: Timer, other: Timer, max_ratio: float) -> tuple[float, float]:
    """Return the best seconds of both sides. If this side seems too slow, both run again."""
    best = time_in_rounds([this, other])
    if best[0] > max_ratio * best[1]:
        best = list(map(min, best, time_in_rounds([this, other])))
    return best[0], best[1]


def select_workloads(names: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """Return the workloads that are wanted by name or by group, or all if none is."""
    groups = {name: name.split(".")[0] for name in names}
    for each in wanted:
        if each not in {*names, *groups.values()}:
            raise ValueError(f"there is no workload {each!r}. They are {', '.join(names)}.")
    return [name for name in names if not wanted or name in wanted or groups[name] in wanted]


def report_ratios(ratios: dict[str, float], errors: Sequence[str], max_ratio: float) -> int:
    """Print the worst ratio and whatever failed, and return the exit code."""
    too_slow = [name for name, ratio in ratios.items() if ratio > max_ratio]
    if ratios:
        worst = max(ratios, key=ratios.get)
        print(f"\nThe worst of {len(ratios)} is {worst}, at {ratios[worst]:.2f}.")
    if too_slow:
        print(f"Above {max_ratio:g}:", *too_slow)
    if errors:
        print("Did not run:", *errors)
    return int(bool(too_slow or errors))


@contextmanager
def start_worker(checkout: Path) -> Iterator[Executor]:
    """Start a process that imports the checkout's fusedfolio, and works in a scratch folder."""
    context = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, context) as worker:
        worker.submit(_enter_checkout, checkout, folder).result()
        yield worker


def _enter_checkout(checkout: Path, folder: str) -> None:
    """In a worker, import the checkout's fusedfolio on one thread, and move to `folder`."""
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    if "FUSEDFOLIO_DATA" in os.environ:
        os.environ["FUSEDFOLIO_DATA"] = os.path.abspath(os.environ["FUSEDFOLIO_DATA"])
    sys.path.insert(0, str(checkout))
    import fusedfolio

    if Path(fusedfolio.__file__).parents[1] != checkout:
        raise ImportError(f"fusedfolio came from {fusedfolio.__file__}, not from {checkout}")
    os.chdir(folder)


def _list_workloads() -> list[str]:
    from benchmarks.workloads import WORKLOADS

    return list(WORKLOADS)


def _load_kernels() -> None:
    """In a worker, compile the kernels or load them from their cache."""
    from fusedfolio import Problem, SplitBregmanSolver

    problem = Problem([[1.0, 0.0], [0.0, 1.0]], [[0.0, 0.1]], [1.0], 0.1, 0.1)
    SplitBregmanSolver(time_limit=600).solve(problem)  # a time limit compiles them all first


@lru_cache(maxsize=1)
def _prepare_workload(name: str) -> Callable[[], object]:
    from benchmarks.workloads import WORKLOADS

    return WORKLOADS[name]()


def _take_turn(name: str) -> float:
    """In a worker, return the best processor time of a workload's calls in one turn."""
    from benchmarks.timing import time_best_of

    with warnings.catch_warnings(action="ignore"):
        return time_best_of(_prepare_workload(name), TURN_SECONDS)


def _make_timer(worker: Executor, name: str) -> Timer:
    return lambda: worker.submit(_take_turn, name).result()


def compare_workloads(this: Executor, other: Executor, names: list[str], max_ratio: float) -> int:
    """Time and print each workload on both workers, and return the exit code."""
    ratios = {}
    errors = []
    print(f"{'':32}{'this, ms':>12}{'other, ms':>12}{'ratio':>8}", flush=True)
    for name in names:
        timers = [_make_timer(worker, name) for worker in (this, other)]
        try:
            ours, theirs = compare_timers(*timers, max_ratio)
        except Exception as error:  # one broken workload should not cost the others' figures
            print(f"{name:32}{error!r}", flush=True)
            errors.append(name)
            continue
        ratios[name] = ours / theirs
        print(f"{name:32}{ours * 1e3:12,.2f}{theirs * 1e3:12,.2f}{ratios[name]:8.2f}", flush=True)
    return report_ratios(ratios, errors, max_ratio)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("checkout", type=Path, metavar="PATH", help="the folder that holds the other fusedfolio/")
    add("names", nargs="*", metavar="NAME", help="a workload (fit.keep) or a group (fit)")
    add("--max-ratio", type=float, default=MAX_RATIO, help="above which the run fails (1.1)")
    args = parser.parse_args(argv)
    if not (args.checkout / "fusedfolio" / "__init__.py").exists():
        parser.error(f"{args.checkout} has no fusedfolio/. Name the root of a checkout.")

    with start_worker(THIS_CHECKOUT) as this, start_worker(args.checkout.resolve()) as other:
        try:
            names = select_workloads(this.submit(_list_workloads).result(), args.names)
        except ValueError as error:
            parser.error(str(error))
        for loading in [worker.submit(_load_kernels) for worker in (this, other)]:
            loading.result()
        return compare_workloads(this, other, names, args.max_ratio)


if __name__ == "__main__":
    sys.exit(main())
