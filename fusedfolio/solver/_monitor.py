"""What a solve has spent, and whether it may go on."""

import math
import time

from fusedfolio._progress import Bar
from fusedfolio.solver._certificate import Certificate
from fusedfolio.solver.kernels._settings import WORK

_LEAST_SLICE = 1e-09


class Monitor:
    def __init__(
        self, max_iter: int, seconds: float = math.inf, bar: Bar | None = None, record: bool = False
    ) -> None:
        self.n_iter, self._max_iter, self._bar = 0, max_iter, bar
        self.history: list[tuple[int, float, float, float]] | None = [] if record else None
        self._allowed = max_iter
        self._deadline = time.monotonic() + seconds

    @property
    def iterations_left(self) -> int:
        return self._max_iter - self.n_iter

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    @property
    def is_exhausted(self) -> bool:
        return self.iterations_left <= 0 or self.seconds_left <= 0

    def slice(self) -> float:
        """The work after which a kernel comes back, to show progress and to mind the time."""
        return max(min(WORK.slice_seconds, self.seconds_left), _LEAST_SLICE) * WORK.per_second

    def renew(self) -> None:
        """Allow as many iterations again, for the next of a search's solves."""
        self._max_iter = self.n_iter + self._allowed

    def note(self, certificate: Certificate) -> None:
        if self.history is not None:
            self.history.append((self.n_iter, *certificate[:3]))

    def count(self, iterations: int) -> None:
        self.n_iter += iterations
        if self._bar is not None and self._bar.is_due:
            self._bar.show(f"Solving: iteration {self.n_iter:,}")
