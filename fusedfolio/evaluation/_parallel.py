"""Work side by side."""

from collections.abc import Iterable
from typing import Any

from sklearn.utils.parallel import Parallel


def run_in_parallel(tasks: Iterable[Any], n_jobs: int | None) -> Iterable[Any]:
    """Run tasks, and return their results in order: as they come, if joblib's backend allows."""
    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:
        parallel = Parallel(n_jobs)
    return parallel(tasks)
