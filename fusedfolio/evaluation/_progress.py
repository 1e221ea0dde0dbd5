"""Long work: side by side, and with a bar that shows only on a terminal and one at a time."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from sklearn.utils.parallel import Parallel

_T = TypeVar("_T")

_PATIENCE = 1.0  # seconds before a bar appears
_TERMINAL = threading.Lock()


def progress(items: Iterable[_T], total: int, description: str) -> Iterator[_T]:
    if not (sys.stderr and sys.stderr.isatty() and _TERMINAL.acquire(blocking=False)):
        yield from items
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    started = time.monotonic()
    task = bar.add_task(description, total=total)
    try:
        for item in items:
            if time.monotonic() - started > _PATIENCE:
                bar.start()
            yield item
            bar.advance(task)
    finally:
        if bar.live.is_started:
            bar.stop()
        _TERMINAL.release()


def in_parallel(tasks: Iterable[Any], n_jobs: int | None) -> Iterable[Any]:
    """The results in order: as they come, unless joblib's backend gives them only all at once."""
    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:
        parallel = Parallel(n_jobs)
    return parallel(tasks)
