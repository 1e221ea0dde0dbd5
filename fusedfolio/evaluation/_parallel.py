"""Work side by side."""

from collections.abc import Iterable
from typing import Any

from sklearn.utils.parallel import Parallel


def run_in_parallel(tasks: Iterable[Any], n_jobs: int | None) -> Iterable[Any]:
    """The results in order: as they come, unless joblib's backend gives them only all at once."""
    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:
        parallel = Parallel(n_jobs)
    return parallel(tasks)
