"""Progress, for long work alone: one bar at a time on a terminal, and plain lines for a command."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Self, TypeVar

_T = TypeVar("_T")

_DELAY = 1.0  # seconds before a bar appears
_INTERVAL = 5.0  # seconds before a command's first line, and at least between two
_SLOWING = 0.1  # of the time so far, which also passes between two lines
_LOCK = threading.Lock()  # held by the outermost bar
_outermost: list["ProgressBar"] = []


@dataclass
class Run:
    """Some tasks that workers share. A thread cannot be killed, so it asks whether to go on."""

    is_over: bool = False


_RUN: ContextVar[Run | None] = ContextVar("run", default=None)


class ProgressBar:
    """A context in which `show` draws a bar, if the work lasts and no other bar is open."""

    def __init__(self, total: int | None = None) -> None:
        self.text = ""  # what was last shown, in words
        self._total = total
        self._started = time.monotonic()
        self._run = _RUN.get()
        self._progress: Any = None

    def __enter__(self) -> Self:
        self._stop_if_over()
        self._is_outermost = self._run is None and _LOCK.acquire(blocking=False)
        if self._is_outermost:
            _outermost.append(self)
        return self

    def __exit__(self, *error: object) -> None:
        if self._progress is not None:
            self._progress.stop()
        if self._is_outermost:
            _outermost.clear()
            _LOCK.release()

    @property
    def is_due(self) -> bool:
        """Whether it is worth calling `show`."""
        if self._run is not None:
            return self._run.is_over
        return self._is_outermost and time.monotonic() - self._started > _DELAY

    @property
    def is_drawn(self) -> bool:
        return self._progress is not None

    def show(self, description: str, done: int = 0) -> None:
        """Draw or update the bar, once the work has run for long enough."""
        self._stop_if_over()
        self.text = f"{description}: {done} of {self._total}" if self._total else description
        if not (self.is_due and sys.stderr and sys.stderr.isatty()):
            return
        if self._progress is None:
            from rich.console import Console
            from rich.progress import Progress

            console = Console(stderr=True)
            self._progress = Progress(console=console, transient=True, redirect_stdout=False)
            self._task = self._progress.add_task(description, total=self._total)
            self._progress.start()
        self._progress.update(self._task, description=description, completed=done)

    def _stop_if_over(self) -> None:
        if self._run is not None and self._run.is_over:
            raise KeyboardInterrupt


def track_progress(items: Iterable[_T], total: int, description: str) -> Iterator[_T]:
    """Yield the items, with a bar that counts those that are done."""
    with ProgressBar(total) as bar:
        bar.show(description)
        for done, item in enumerate(items, 1):
            yield item
            bar.show(description, done)


@contextmanager
def work_for(run: Run) -> Iterator[None]:
    """Show no progress in this thread, and stop at the next step or solve once the run is over."""
    token = _RUN.set(run)
    try:
        yield
    finally:
        _RUN.reset(token)


@contextmanager
def report_progress() -> Iterator[None]:
    """Print a plain line to standard error now and then, unless a bar is drawn there."""
    has_ended = threading.Event()
    reporter = threading.Thread(target=_print_lines, args=(has_ended,), daemon=True)
    reporter.start()
    try:
        yield
    finally:
        has_ended.set()
        reporter.join()


def _print_lines(has_ended: threading.Event) -> None:
    started = time.monotonic()
    while not has_ended.wait(max(_INTERVAL, _SLOWING * (time.monotonic() - started))):
        bar = next(iter(_outermost), None)
        if bar is None or not bar.is_drawn:
            text = (bar and bar.text) or "Working"
            with suppress(OSError):  # a closed pipe is the command's to deal with
                sys.stderr.write(f"fusedfolio: {text} ({time.monotonic() - started:.0f} s)\n")
                sys.stderr.flush()
