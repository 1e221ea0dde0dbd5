"""What a solve has spent, and whether it may go on."""

import math
import time

from fusedfolio._progress import Bar

_SLICE, _LEAST_SLICE, _WORK_A_SECOND = 0.5, 1e-9, 1e9


class Clock:
    def __init__(self, max_iter: int, seconds: float = math.inf, bar: Bar | None = None) -> None:
        self.n_iter, self._max_iter, self._bar = 0, max_iter, bar
        self._deadline = time.monotonic() + seconds

    @property
    def iterations_left(self) -> int:
        return self._max_iter - self.n_iter

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    @property
    def is_up(self) -> bool:
        return self.iterations_left <= 0 or self.seconds_left <= 0

    def slice(self) -> float:
        """The work after which a kernel comes back, to show progress and to mind the time."""
        return max(min(_SLICE, self.seconds_left), _LEAST_SLICE) * _WORK_A_SECOND

    def count(self, iterations: int) -> None:
        self.n_iter += iterations
        if self._bar is not None and self._bar.is_due:
            self._bar.show(f"Solving: iteration {self.n_iter:,}")
