"""A book's central path: its first point, and the calls of the kernel that follows it."""

import math
from collections.abc import Iterator

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import (
    LEVERAGE,
    TRACKING_ERROR,
    TURNOVER,
    Covariances,
    FactorCovariance,
    Problem,
)
from fusedfolio.solver._book_programme import BookProgramme
from fusedfolio.solver._monitor import Monitor
from fusedfolio.solver.kernels._book_rows import BUDGET
from fusedfolio.solver.kernels._book_steps import Book, run_book_steps
from fusedfolio.solver.kernels._book_system import System
from fusedfolio.solver.kernels._segments import LINK
from fusedfolio.solver.kernels._settings import BOOK, CERTIFICATE, WORK


def estimate_path_work(problem: Problem) -> float:
    """Return the work of following a book's central path to its end."""
    m, n = problem.returns.shape
    flops = _estimate_step_flops(problem.covariances, m, BUDGET + 1 + len(problem.limits.names))
    step = WORK.book_flop * min(flops) + WORK.book_cell * m * n
    return WORK.book_fixed + WORK.interior_steps * step


def _estimate_step_flops(covariances: Covariances, m: int, n_rows: int) -> tuple[float, float]:
    """Return the arithmetic of a step over m periods with dense matrices, and with the factors."""
    n = covariances.variances.shape[1]
    dense = 3 * m * n**3 + (m * n_rows) ** 3 / 3
    if not isinstance(covariances, FactorCovariance) or (covariances.weights < 0).any():
        return dense, np.inf
    size = m * (n_rows + covariances.weights.shape[1])
    return dense, n * size**2 + size**3 / 3


class BookPath:
    """A point that follows the central path, until `mu` and `infeasibility` are both 0."""

    def __init__(self, programme: BookProgramme) -> None:
        problem = programme.problem
        m, n = problem.returns.shape
        self.programme = programme
        self.holdings = np.full((m, n), 1 / n)
        self.mu = self.infeasibility = np.inf
        self._regularisation = BOOK.dual_regularisation
        dense, factored = _estimate_step_flops(problem.covariances, m, programme.n_rows)
        self._step_flops = min(dense, factored)
        self._system = _build_system(programme, factored < dense)
        limits = programme.norm_limits
        rows = [programme.norm_rows.get(kind, -1) for kind in (LEVERAGE, TURNOVER, TRACKING_ERROR)]
        max_tracking_errors = programme.max_norms[TRACKING_ERROR]
        self._book = Book(
            linear=problem.costs.linear / programme.slope,
            previous=problem.carry()[0],
            anchors=programme.anchors,
            is_free=programme.is_free,
            n_linear=programme.first_norm,
            n_rows=programme.n_rows,
            norm_rows=np.array(rows),
            is_counted=programme.is_counted[[LEVERAGE, TURNOVER]].astype(float),
            tracked=np.full((m, n), limits.target, float),
            tracking_scales=programme.slope * limits.risk_scale / max_tracking_errors,
            places=programme.places,
            segments=_place_first_point(programme),
            links=np.zeros(programme.n_links, LINK),
            holdings=self.holdings,
        )

    def copy_duals(self, rows: Array) -> None:
        """Put the rows' duals in an `EncodedBook`'s rows, in the objective's own units."""
        programme = self.programme
        *_, duals = programme.split(programme.slope * self._book.links["dual"])
        rows["dual"][:, BUDGET:] = duals[:, : programme.first_norm]
        for kind, row in programme.norm_rows.items():
            rows["dual"][:, kind] = duals[:, row]
        rows["dual"] = np.maximum(rows["dual"], rows["min_dual"]) * (rows["bound"] < np.inf)

    @property
    def has_diverged(self) -> bool:
        return not np.abs(self._book.links["dual"]).max() < BOOK.max_dual

    def advance(self, max_steps: int, monitor: Monitor) -> int:
        """Take steps until μ is small, or the monitor must be asked again. Return their number."""
        max_steps = min(max_steps, math.ceil(monitor.work_slice / self._step_flops))
        try:
            n_steps, self.mu, self.infeasibility = run_book_steps(
                self._book, self._system, self._regularisation, max_steps
            )
        except np.linalg.LinAlgError:
            n_steps = 1
            self.mu = np.nan
        if np.isnan(self.mu):  # rounding has spoiled the factor
            self._regularisation *= BOOK.regularisation_growth
        monitor.count(n_steps)
        return n_steps


def follow_path(programme: BookProgramme, monitor: Monitor) -> Iterator[BookPath]:
    """Yield the path after each step near its end, and once more when it can go no further."""
    path = BookPath(programme)
    steps_left = BOOK.max_steps
    while steps_left and not (monitor.is_exhausted or path.has_diverged):
        steps_left -= path.advance(min(steps_left, monitor.iterations_left), monitor)
        if path.mu < BOOK.last_mu and path.infeasibility < CERTIFICATE.tol:
            yield path
    yield path


def _build_system(programme: BookProgramme, uses_factors: bool) -> System:
    """Return the linear system with the risk and the rows that never change."""
    m, n_rows, n = programme.coefficients.shape
    covariances = programme.problem.covariances
    rows = programme.coefficients
    variances = np.zeros((m, n))
    if uses_factors:
        matrices = np.empty((0, n, n))
        variances += covariances.diagonal / programme.slope
        loadings = covariances.loadings * np.sqrt(covariances.weights / programme.slope)[:, None]
        rows = np.empty((m, n_rows + loadings.shape[2], n))
        rows[:, :n_rows] = programme.coefficients
        rows[:, n_rows:] = loadings.transpose(0, 2, 1)
    else:
        matrices = np.ascontiguousarray(covariances.matrices / programme.slope)
    size = m * rows.shape[1]
    return System(
        matrices=matrices,
        variances=variances,
        rows=rows,
        softness=np.ones(rows.shape[:2]),
        turnover_row=programme.norm_rows.get(TURNOVER, -1),
        couplings=np.zeros((m + 1, n)),
        inverses=np.empty((m, 1 if uses_factors else n, n)),
        cholesky=np.empty((size, size)),
    )


def _place_first_point(programme: BookProgramme) -> Array:
    """Put each segment at about an equal weight, with duals that cover its cost; return them."""
    m, n = programme.problem.returns.shape
    segments = programme.segments
    lengths = segments["length"]
    costs = segments["cost"]
    is_row = programme.places["link"] >= 2 * m * n
    is_finite = lengths < np.inf
    sizes = np.minimum(lengths / 2, np.where(is_row, 1.0, BOOK.first_size / n))
    rooms = np.where(is_finite, lengths - sizes, 1.0)
    mu = BOOK.first_mu / n
    segments["size"] = sizes
    segments["room"] = rooms
    segments["lower_dual"] = mu / sizes + np.maximum(costs, 0)
    segments["upper_dual"] = is_finite * (mu / rooms - np.minimum(costs, 0))
    return segments
