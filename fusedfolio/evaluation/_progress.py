"""A progress bar that shows only on a terminal, only on long work, and only one at a time."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

_PATIENCE = 1.0  # seconds before a bar appears
_TERMINAL = threading.Lock()


def progress(items: Iterable[T], total: int, description: str) -> Iterator[T]:
    if not (sys.stderr and sys.stderr.isatty() and _TERMINAL.acquire(blocking=False)):
        yield from items
        return
    from rich.console import Console
    from rich.progress import Progress

    bar, started = Progress(console=Console(stderr=True), transient=True), time.monotonic()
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
