"""The active-set method for books: Newton passes on the augmented Lagrangian, face by face.

It differs from `_augmented_lagrangian` in three ways. Wealth is 1, so a bound is a kink and no row.
Turnover and leverage are rows, which are linear on a face; tracking error is linearised. And the
duals are updated at the minimum of every face.
"""

from typing import NamedTuple

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import factorise
from fusedfolio.solver.kernels._book_face import RUN, list_runs, move_runs, read_face, snap_to_kinks
from fusedfolio.solver.kernels._book_newton import (
    add_book_kinks,
    compute_run_slopes,
    fill_hessian,
    restrict_book_rows,
    shape_hessian,
)
from fusedfolio.solver.kernels._book_rows import (
    EncodedBook,
    compute_gradient,
    compute_scale,
    measure_rows,
    set_penalties,
)
from fusedfolio.solver.kernels._intervals import find_intervals, open_intervals
from fusedfolio.solver.kernels._jit import floats, inner, ints, kernel, spliced
from fusedfolio.solver.kernels._newton import find_newton_step
from fusedfolio.solver.kernels._records import COST, CSR, INTERVAL, SIGN, Blocking, Skyline
from fusedfolio.solver.kernels._settings import ACTIVE_SET, BOOK
from fusedfolio.solver.kernels._signals import check_signals
from fusedfolio.solver.kernels._work import estimate_blocked_work, estimate_pass_work


class Scratch(NamedTuple):
    """Scratch arrays, sized once."""

    costs: Array
    signs: Array
    risk_gradient: Array
    gradient: Array
    runs: Array
    variables: Array
    firsts: Array
    blocking: Blocking


@kernel
def minimise_book(
    book: EncodedBook,
    holdings: Array,
    tol: float,
    relative_rho: float,
    max_passes: int,
    max_work: float,
    work_slice: float,
) -> tuple[int, float, float]:
    """Improve the holdings and the duals in place, until they are optimal or stop improving.

    No pass is begun that would exceed `max_work`, and none after the `work_slice` is used up.
    Returns the passes, their work, and the ρ to go on with after such a slice, or else 0.
    """
    m, n = holdings.shape
    scratch = _allocate(book)
    costs, signs, risk_gradient, gradient, _, _, _, _ = scratch
    intervals = np.empty(m * n, INTERVAL)
    gains = floats(m * n)
    slope_tols = floats(m)
    work = 0.0
    last_violation = np.inf
    at_face_minimum = False
    for n_passes in range(max_passes):
        check_signals()
        measure_rows(book, holdings, risk_gradient)
        compute_gradient(book, risk_gradient, gradient)
        violation = _measure_violation(book, holdings, tol, slope_tols)
        read_face(book, holdings, costs, signs)
        n_found = find_intervals(costs, signs, gradient, slope_tols, gains, intervals)
        if not n_found and violation <= ACTIVE_SET.row_tol:
            snap_to_kinks(book, holdings, BOOK.snap_tol)
            return n_passes, work, 0.0
        if at_face_minimum and n_found <= ACTIVE_SET.nearly_solved:
            has_stalled = not n_found and violation > last_violation / ACTIVE_SET.min_progress
            last_violation = last_violation if n_found else violation
            relative_rho = _raise_rho(relative_rho, n_found, has_stalled)
        if relative_rho > BOOK.max_rho or work > max_work:
            return n_passes, work, 0.0
        if work > work_slice and n_passes > 1:
            return n_passes, work, relative_rho
        if at_face_minimum or n_passes == 0:
            set_penalties(book, relative_rho)
        n_opened = open_intervals(signs, gains, intervals, n_found if at_face_minimum else 0)
        at_face_minimum, pass_work = _run_pass(book, holdings, scratch, n_opened, max_work - work)
        work += pass_work
    return max_passes, work, 0.0


@spliced
def _allocate(book: EncodedBook) -> Scratch:
    """Return the arrays that one minimisation works in."""
    m, n = book.cells.shape
    max_rows = book.rows.size + 4 * m * n  # a run has up to four kinks,
    max_entries = (book.rows.shape[1] + 6) * m * n + 2  # with five entries between them
    rows = CSR(ints(max_rows + 1), ints(max_entries), floats(max_entries))
    return Scratch(
        costs=np.empty((m, n), COST),
        signs=np.empty((m, n), SIGN),
        risk_gradient=floats(m * n),
        gradient=floats(m * n),
        runs=np.empty(m * n, RUN),
        variables=ints(m * n),
        firsts=ints(m + 1),
        blocking=Blocking(rows, floats(max_rows), floats(max_rows), ints(max_rows), ints(m)),
    )


@spliced
def _run_pass(
    book: EncodedBook, holdings: Array, scratch: Scratch, n_opened: int, max_work: float
) -> tuple[bool, float]:
    """Factor the Hessian on the face of the signs, and take a Newton step if it can be afforded.

    Returns whether the step reached the face's minimum, and the work.
    """
    m, n = holdings.shape
    costs, signs, risk_gradient, gradient, runs, variables, firsts, blocking = scratch
    size = list_runs(book, holdings, signs, runs, variables, firsts)
    runs = runs[:size]
    bases = ints(size)
    starts = ints(size)
    n_entries = shape_hessian(book, runs, firsts, bases, starts)
    work = estimate_pass_work(m * n, book.rows.size, n, size, n_entries)
    n_blocks = max_blocks = 2 * (n_opened + m) + ACTIVE_SET.min_blocks + n_entries // (2 * size + 1)
    if work <= max_work:
        members = ints(n + size)
        restrict_book_rows(book, signs, risk_gradient, runs, firsts, blocking, members)
        n_blocking = add_book_kinks(book, holdings, signs, runs, variables, blocking)
        spare = floats(size + n_blocking + book.risk.weights.shape[1])
        hessian = Skyline(floats(n_entries), bases, starts)
        fill_hessian(book, runs, firsts, blocking, hessian, members, spare)
        factorise(hessian)
        step = floats(size)
        slopes = floats(size + max_blocks)
        normals = floats((size + max_blocks) * max_blocks)
        compute_run_slopes(book, costs, signs, gradient, runs, blocking, slopes)
        n_blocks = find_newton_step(hessian, slopes, blocking, n_blocking, step, spare, normals)
        move_runs(book, runs, blocking, step, holdings)
        snap_to_kinks(book, holdings, BOOK.rounding)
        work += estimate_blocked_work(n_blocks, n_blocking, size, n_entries)
    return n_blocks < max_blocks, work


@inner
def _raise_rho(relative_rho: float, n_found: int, has_stalled: bool) -> float:
    """Return the next ρ, on a face that is nearly right. Only a stall takes it past `high_rho`."""
    raised = relative_rho * (ACTIVE_SET.rho_growth if n_found else BOOK.fast_growth)
    if has_stalled and relative_rho >= BOOK.high_rho:
        return relative_rho * ACTIVE_SET.rho_growth
    return min(raised, max(relative_rho, BOOK.high_rho))


@inner
def _measure_violation(book: EncodedBook, holdings: Array, tol: float, slope_tols: Array) -> float:
    """Return the worst breach of a row, or slack of one with a dual. Set the slopes' tolerances."""
    violation = 0.0
    for j in range(len(holdings)):
        slope_tols[j] = tol * compute_scale(book, holdings, j)[0]
        for row in book.rows[j]:
            violation = max(violation, abs(row.excess) if row.dual > row.min_dual else row.excess)
    return violation
