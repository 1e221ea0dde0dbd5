"""Progress bars: only on a terminal, only for long work, and one at a time."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator
from typing import Any, Self, TypeVar

_T = TypeVar("_T")

_DELAY = 1.0  # seconds before a bar appears
_TERMINAL_LOCK = threading.Lock()


class ProgressBar:
    """A context in which `show` draws a bar, if the work lasts and no other bar is open."""

    def __init__(self, total: int | None = None) -> None:
        self._total = total
        self._started = time.monotonic()
        self._progress: Any = None

    def __enter__(self) -> Self:
        is_terminal = bool(sys.stderr and sys.stderr.isatty())
        self._owns_terminal = is_terminal and _TERMINAL_LOCK.acquire(blocking=False)
        return self

    def __exit__(self, *error: object) -> None:
        if self._progress is not None:
            self._progress.stop()
        if self._owns_terminal:
            _TERMINAL_LOCK.release()

    @property
    def is_due(self) -> bool:
        """Whether `show` would draw now."""
        return self._owns_terminal and time.monotonic() - self._started > _DELAY

    def show(self, description: str, done: int = 0) -> None:
        """Draw or update the bar, once the work has run for long enough."""
        if not self.is_due:
            return
        if self._progress is None:
            from rich.console import Console
            from rich.progress import Progress

            console = Console(stderr=True)
            self._progress = Progress(console=console, transient=True, redirect_stdout=False)
            self._task = self._progress.add_task(description, total=self._total)
            self._progress.start()
        self._progress.update(self._task, description=description, completed=done)


def track_progress(items: Iterable[_T], total: int, description: str) -> Iterator[_T]:
    """Yield the items, with a bar that counts them."""
    with ProgressBar(total) as bar:
        for done, item in enumerate(items):
            bar.show(description, done)
            yield item
