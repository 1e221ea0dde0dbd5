"""A solve's iterations, time, progress bar and history."""

import math
import time

import numpy as np

from fusedfolio._progress import ProgressBar
from fusedfolio._validation import Array
from fusedfolio.solver._certificate import Certificate
from fusedfolio.solver.kernels._settings import WORK

_FIGURES = [("objective", float), ("violation", float), ("kkt_residual", float)]
_HISTORY = np.dtype([("iteration", int), *_FIGURES, ("phase", "U14")])


class Monitor:
    """Counts what a solve has spent, and says whether it may go on."""

    def __init__(
        self,
        max_iter: int,
        seconds: float = math.inf,
        bar: ProgressBar | None = None,
        record: bool = False,
    ) -> None:
        self.n_iter = 0
        self.is_recording = record
        self._max_iter = self._last_iter = max_iter
        self._deadline = time.monotonic() + seconds
        self._bar = bar
        self._rows: list[tuple[int, float, float, float, str]] = []

    @property
    def iterations_left(self) -> int:
        return self._last_iter - self.n_iter

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    @property
    def is_exhausted(self) -> bool:
        return self.iterations_left <= 0 or self.seconds_left <= 0

    @property
    def work_slice(self) -> float:
        """The work, at least 1, after which a kernel returns to show progress and mind the time."""
        return max(min(WORK.slice_seconds, self.seconds_left) * WORK.per_second, 1.0)

    @property
    def history(self) -> Array | None:
        return np.array(self._rows, _HISTORY) if self.is_recording else None

    def limit_admm_steps(self, max_steps: int, n_cells: int) -> int:
        """Return how many ADMM steps on so many holdings the iterations and the time allow."""
        steps_in_time = max(self.seconds_left / (WORK.admm_cell_seconds * n_cells), 1)
        return int(min(max_steps, self.iterations_left, steps_in_time))

    def renew(self) -> None:
        """Allow `max_iter` more iterations, for the next of a search's solves."""
        self._last_iter = self.n_iter + self._max_iter

    def record(self, phase: str, certificate: Certificate) -> None:
        """Add a row to the history, if one is kept."""
        if self.is_recording:
            self._rows.append((self.n_iter, *certificate[:3], phase))

    def count(self, iterations: int) -> None:
        """Count iterations, and show them on the progress bar."""
        self.n_iter += iterations
        if self._bar is not None and self._bar.is_due:
            self._bar.show(f"Solving: iteration {self.n_iter:,}")
