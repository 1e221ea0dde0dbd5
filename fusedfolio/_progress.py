"""Showing that long work goes on: only on a terminal, after a while, and one bar at a time."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator
from typing import Any, Self, TypeVar

_T = TypeVar("_T")

_PATIENCE = 1.0  # seconds before a bar appears
_TERMINAL = threading.Lock()


class Bar:
    def __init__(self, total: int | None = None) -> None:
        self._total, self._started = total, time.monotonic()
        self._live: Any = None

    def __enter__(self) -> Self:
        self._ours = bool(sys.stderr and sys.stderr.isatty() and _TERMINAL.acquire(blocking=False))
        return self

    def __exit__(self, *error: object) -> None:
        if self._live is not None:
            self._live.stop()
        if self._ours:
            _TERMINAL.release()

    @property
    def is_due(self) -> bool:
        return self._ours and time.monotonic() - self._started > _PATIENCE

    def show(self, description: str, done: int = 0) -> None:
        if not self.is_due:
            return
        if self._live is None:
            from rich.console import Console
            from rich.progress import Progress

            self._live = Progress(
                console=Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._task = self._live.add_task(description, total=self._total)
            self._live.start()
        self._live.update(self._task, description=description, completed=done)


def track_progress(items: Iterable[_T], total: int, description: str) -> Iterator[_T]:
    with Bar(total) as bar:
        for done, item in enumerate(items):
            bar.show(description, done)
            yield item
