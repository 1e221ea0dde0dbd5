"""A book on a face, where its norms are linear and its costs too.

A holding's cost has up to three kinks: at its two bounds, and at zero. A run that is at none of
them is *free*, and is one variable. The free runs are numbered by their last period.
"""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import LEVERAGE, TURNOVER
from fusedfolio.solver.kernels._algebra import multiply_row
from fusedfolio.solver.kernels._book_rows import (
    EncodedBook,
    differentiate_holding,
    get_trade,
)
from fusedfolio.solver.kernels._jit import inlined, inner, kernel
from fusedfolio.solver.kernels._records import Blocking

# A free run: the free run before it, or -1; and the kinks between which its holding may move.
RUN = np.dtype(
    (
        np.record,
        [(name, np.int64) for name in ("asset", "first", "last", "before")]
        + [(name, float) for name in ("held", "low", "high")],
    )
)


@inlined
def _has_kink_at_zero(book: EncodedBook, j: int, i: int) -> bool:
    cell = book.cells[j, i]
    return cell.long + cell.short > 0 or (
        cell.is_counted > 0 and book.rows[j, LEVERAGE].bound < np.inf
    )


@inlined
def has_trade_kink(book: EncodedBook, j: int, i: int) -> bool:
    cell = book.cells[j, i]
    return cell.trade > 0 or (cell.is_counted > 0 and book.rows[j, TURNOVER].bound < np.inf)


@inner
def read_face(book: EncodedBook, holdings: Array, costs: Array, signs: Array) -> None:
    """Set each cell's `COST` to its slopes where it is, and its signs as `_intervals` takes them.

    The sign of a holding is 1 if its run is at no kink, and else 0.
    """
    m, n = holdings.shape
    for j in range(m):
        rows = book.rows[j]
        for i in range(n):
            cell = book.cells[j, i]
            cost = costs[j, i]
            held = holdings[j, i]
            left, right = differentiate_holding(cell, rows[LEVERAGE].dual, held, 0.0)
            cost.long = right if held < cell.upper else np.inf
            cost.short = -left if held > cell.lower else np.inf
            cost.trade = cell.trade + cell.is_counted * rows[TURNOVER].dual
            cost.carry = 1.0
            trade = get_trade(book, holdings, j, i)
            sign = signs[j, i]
            sign.trade = int(trade > 0) - int(trade < 0) if has_trade_kink(book, j, i) else 1
            is_free = cell.lower < held < cell.upper
            is_free &= held != 0 or not _has_kink_at_zero(book, j, i)
            if not sign.trade:
                is_free &= j > 0 and signs[j - 1, i].holding != 0
            sign.holding = is_free
    for j in range(m - 1, 0, -1):
        for i in range(n):
            if not signs[j, i].trade:
                signs[j - 1, i].holding = signs[j, i].holding


@inner
def list_runs(
    book: EncodedBook, holdings: Array, signs: Array, runs: Array, variables: Array, firsts: Array
) -> int:
    """List the free runs, and put each cell's run in `variables`, or -1. Return their number.

    `firsts` gets the first run that ends in each period or later.
    """
    m, n = holdings.shape
    size = 0
    for j in range(m):
        firsts[j] = size
        for i in range(n):
            variables[j * n + i] = -1
            if not signs[j, i].holding or (j + 1 < m and not signs[j + 1, i].trade):
                continue
            first = j
            while not signs[first, i].trade:
                first -= 1
            run = runs[size]
            run.asset, run.first, run.last = i, first, j
            run.before = variables[(first - 1) * n + i] if first else -1
            run.held = held = holdings[j, i]
            run.low, run.high = -np.inf, np.inf
            is_long = held > 0 or (held == 0 and signs[j, i].holding > 0)
            for period in range(first, j + 1):
                variables[period * n + i] = size
                run.low = max(run.low, book.cells[period, i].lower)
                run.high = min(run.high, book.cells[period, i].upper)
                if _has_kink_at_zero(book, period, i):
                    run.low = max(run.low, 0.0) if is_long else run.low
                    run.high = run.high if is_long else min(run.high, 0.0)
            size += 1
    firsts[m] = size
    return size


@inner
def move_runs(
    book: EncodedBook, runs: Array, blocking: Blocking, step: Array, holdings: Array
) -> None:
    """Move the free runs by a step, and the duals with them."""
    for v in range(len(runs)):
        run = runs[v]
        for j in range(run.first, run.last + 1):
            holdings[j, run.asset] = min(max(run.held + step[v], run.low), run.high)
    m, n_rows = book.rows.shape
    for place in range(m * n_rows):
        row = book.rows[place // n_rows, place % n_rows]
        row.estimate -= row.rho * multiply_row(blocking.rows, place, step)
        row.dual = max(row.estimate, row.min_dual)


@kernel
def snap_to_kinks(book: EncodedBook, holdings: Array, tol: float) -> None:
    """Make exact the holdings that are within `tol` of zero, of a bound or of the ones before."""
    m, n = holdings.shape
    for i in range(n):
        before = book.previous[i]
        for j in range(m):
            cell = book.cells[j, i]
            held = holdings[j, i]
            if abs(held) <= tol:
                held = 0.0
            elif abs(held - cell.lower) <= tol:
                held = cell.lower
            elif abs(held - cell.upper) <= tol:
                held = cell.upper
            elif abs(held - before) <= tol:
                held = before
            before = holdings[j, i] = held
