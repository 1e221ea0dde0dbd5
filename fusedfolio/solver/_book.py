"""Solves a book: a problem whose wealth stays 1.

ADMM gives a start, and the active-set method finishes. The interior-point method takes over if
that fails or would cost more, and takes every book with market impact or a limit on single trades.
"""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import Problem
from fusedfolio.solver._book_certificate import certify_book
from fusedfolio.solver._book_encoding import encode_book
from fusedfolio.solver._book_path import estimate_path_work, follow_path
from fusedfolio.solver._book_programme import BookProgramme
from fusedfolio.solver._certificate import Outcome, WarmStart
from fusedfolio.solver._feasibility import check_feasible, find_bound_conflict
from fusedfolio.solver._monitor import Monitor
from fusedfolio.solver._repair import check_reachable
from fusedfolio.solver.kernels._book_active_set import minimise_book
from fusedfolio.solver.kernels._book_admm import run_book_admm
from fusedfolio.solver.kernels._book_face import snap_to_kinks
from fusedfolio.solver.kernels._book_rows import EncodedBook
from fusedfolio.solver.kernels._settings import BOOK


def solve_book(
    problem: Problem, tol: float, monitor: Monitor, warm_start: WarmStart | None
) -> Outcome:
    """Return the first certified plan, or else the best plan seen."""
    if max(problem.floors.tolist()) > 1:
        check_feasible(problem)
    book = encode_book(problem, None if warm_start is None else warm_start.duals)
    outcomes = []
    if not problem.has_market_terms:
        first = _solve_by_active_set(problem, book, tol, monitor, warm_start)
        if first.certificate.holds(tol):
            return first
        check_feasible(problem)
        if monitor.is_exhausted:
            return first
        outcomes.append(first)
    elif find_bound_conflict(problem.limits):
        check_feasible(problem)
    outcomes += _solve_by_interior_point(problem, book, tol, monitor)
    best = min(reversed(outcomes), key=lambda outcome: outcome.certificate.error)  # ties: the last
    if not best.certificate.holds(tol) and not monitor.is_exhausted:
        if problem.has_market_terms:  # or else that has been checked
            check_feasible(problem)
        check_reachable(problem)
    return best


def _solve_by_active_set(
    problem: Problem, book: EncodedBook, tol: float, monitor: Monitor, warm_start: WarmStart | None
) -> Outcome:
    """Run ADMM from a warm start or the current holdings, and then the active-set method."""
    holdings = np.empty(problem.returns.shape)
    holdings[:] = book.previous if warm_start is None else warm_start.holdings
    if warm_start is not None:
        outcome = certify_book(problem, book, holdings)
        if outcome.certificate.holds(tol / BOOK.tol_ratio):
            monitor.record("warm_start", outcome.certificate)
            return outcome
    max_steps = monitor.limit_admm_steps(BOOK.max_admm_steps, holdings.size)
    monitor.count(run_book_admm(book, holdings, max_steps))
    if monitor.is_recording:
        monitor.record("admm", certify_book(problem, book, holdings).certificate)
    _run_passes(problem, book, holdings, tol, monitor)
    outcome = certify_book(problem, book, holdings)
    monitor.record("active_set", outcome.certificate)
    return outcome


def _run_passes(
    problem: Problem, book: EncodedBook, holdings: Array, tol: float, monitor: Monitor
) -> None:
    """Take Newton passes, for as much work as the interior-point method would take."""
    slope_tol = tol / (BOOK.slope_ratio * len(holdings))
    passes_left = BOOK.max_passes
    work_left = estimate_path_work(problem)
    rho = BOOK.first_rho
    while rho and not monitor.is_exhausted:
        max_passes = min(passes_left, monitor.iterations_left)
        n_passes, work, rho = minimise_book(
            book, holdings, slope_tol, rho, max_passes, work_left, monitor.work_slice
        )
        monitor.count(n_passes)
        passes_left -= n_passes
        work_left -= work


def _solve_by_interior_point(
    problem: Problem, book: EncodedBook, tol: float, monitor: Monitor
) -> list[Outcome]:
    """Return the plans near the central path's end, up to the first that is certified."""
    outcomes = []
    for path in follow_path(BookProgramme(problem), monitor):
        holdings = path.holdings.copy()
        snap_to_kinks(book, holdings, BOOK.snap_tol)
        path.copy_duals(book.rows)
        outcomes.append(certify_book(problem, book, holdings))
        monitor.record("interior_point", outcomes[-1].certificate)
        if outcomes[-1].certificate.holds(tol / BOOK.tol_ratio):
            break
    return outcomes
