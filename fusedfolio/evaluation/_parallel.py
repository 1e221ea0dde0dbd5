"""Work side by side."""

import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager, nullcontext
from typing import Any, TypeVar

import joblib
from sklearn.utils.parallel import Parallel, delayed

from fusedfolio._errors import is_quiet, suppress_warnings
from fusedfolio._progress import Run, work_for

_T = TypeVar("_T")

_MAX_JOBS = 8  # on a machine with fewer cores; more would only take memory


@contextmanager
def run_in_parallel(
    tasks: Iterable[Callable[[], _T]], n_jobs: int | None, prefers_threads: bool = False
) -> Iterator[Iterator[_T]]:
    """Give the tasks' results in order: as they come, if joblib's backend allows.

    A backend that the user has chosen overrides `prefers_threads`. Leaving stops the workers.
    """
    if n_jobs is not None:
        n_jobs = min(n_jobs, max(joblib.cpu_count(), _MAX_JOBS))
    run = Run()
    quiet = is_quiet()
    calls = (delayed(_run_task)(task, run, quiet) for task in tasks)
    hints = {"prefer": "threads"} if prefers_threads else {}
    # Threads that change the filters in turns, as scikit-learn's do, may leave any behind.
    with warnings.catch_warnings(), closing(_call_all(calls, n_jobs, **hints)) as results:
        try:
            yield results
        finally:
            run.is_over = True


def _call_all(calls: Iterable[Any], n_jobs: int | None, **hints: str) -> Generator[Any, None, None]:
    try:
        parallel = Parallel(n_jobs, return_as="generator", **hints)
    except ValueError:
        parallel = Parallel(n_jobs, **hints)
    yield from parallel(calls)


def _run_task(task: Callable[[], _T], run: Run, quiet: bool) -> _T:
    with work_for(run), suppress_warnings() if quiet else nullcontext():
        return task()
