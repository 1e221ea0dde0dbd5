"""ADMM steps that bring a book near its optimal face.

A step sweeps the assets by coordinate descent on the augmented Lagrangian, each with the exact
proximal map of its costs, and then updates the duals of all rows. Those of turnover and leverage
add to the costs, and that of tracking error to the risk.
"""

from typing import Any

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import LEVERAGE, TRACKING_ERROR, TURNOVER
from fusedfolio.solver.kernels._algebra import clear, shuffle_next
from fusedfolio.solver.kernels._book_rows import (
    BUDGET,
    EncodedBook,
    get_tracking_scale,
    locate_row,
    measure_rows,
    set_penalties,
)
from fusedfolio.solver.kernels._jit import floats, inlined, inner, ints, kernel, spliced
from fusedfolio.solver.kernels._prox import CELL, PROX, apply_fused_prox
from fusedfolio.solver.kernels._risk import add_to_sums, read_from_sums
from fusedfolio.solver.kernels._settings import ADMM, BOOK, WORK
from fusedfolio.solver.kernels._signals import check_signals


@kernel
def run_book_admm(book: EncodedBook, holdings: Array, max_steps: int) -> int:
    """Improve the holdings and the duals in place until few kinks move. Return the steps taken."""
    m, n = holdings.shape
    sums = floats(m * max(n, book.risk.weights.shape[1]))
    _start(book, holdings, sums)
    on_tracking = floats(m)
    path = np.empty(m, CELL)
    prox = np.empty(2 * m + 2, PROX)
    order = ints(n)
    last_moved = ints(n)
    for i in range(n):
        order[i] = i
        last_moved[i] = 0
    seed = 1
    n_flips = 0
    for step in range(max_steps):
        set_penalties(book, 1.0)
        ends_batch = step % ADMM.batch == ADMM.batch - 1
        for position in range(n):
            seed = shuffle_next(order, position, seed)
            i = order[position]
            if position % WORK.assets_per_check == WORK.assets_per_check - 1:
                check_signals()
            if ends_batch or last_moved[i] >= step - 1:
                _fill_path(book, holdings, sums, i, path, prox, on_tracking)
                apply_fused_prox(path, prox)
                has_moved, flips = _update_asset(book, holdings, sums, i, path, prox, on_tracking)
                n_flips += flips
                last_moved[i] = step if has_moved else last_moved[i]
        _update_duals(book)
        is_settled = n_flips <= BOOK.settled_flips + BOOK.settled_fraction * m * n
        if (ends_batch and is_settled) or (step == 1 and n_flips == 0):  # the latter if warm
            return step + 1
        if ends_batch:
            n_flips = 0
    return max_steps


@spliced
def _start(book: EncodedBook, holdings: Array, sums: Array) -> None:
    """Clip the holdings to their bounds, measure the rows, and set the `sums` for the risk."""
    m, n = holdings.shape
    for j in range(m):
        for i in range(n):
            cell = book.cells[j, i]
            holdings[j, i] = min(max(holdings[j, i], cell.lower), cell.upper)
    measure_rows(book, holdings, sums)
    if book.risk.weights.shape[1]:  # or else the gradient is those sums
        clear(sums, len(sums))
        for j in range(m):
            for i in range(n):
                if holdings[j, i] != 0:
                    add_to_sums(book.risk, sums, j, i, holdings[j, i])


@inner
def _update_duals(book: EncodedBook) -> None:
    """Read each row's excess off its estimate, and move its dual."""
    for j in range(len(book.rows)):
        for row in book.rows[j]:
            if row.rho > 0:
                row.excess = (row.estimate - row.dual) / row.rho
                row.dual = max(row.dual + BOOK.dual_step * row.rho * row.excess, row.min_dual)


@inlined
def _fill_path(
    book: EncodedBook,
    holdings: Array,
    sums: Array,
    i: int,
    path: Array,
    prox: Array,
    on_tracking: Array,
) -> None:
    """Pose asset i's proximal map, and put its coefficients in the tracking rows in `on_tracking`.

    The curvature is at least the augmented Lagrangian's own, so that no move raises it.
    """
    for j in range(len(holdings)):
        cell = book.cells[j, i]
        rows = book.rows[j]
        p = min(j, len(book.variances) - 1)
        held = holdings[j, i]
        slope = read_from_sums(book.risk, sums, j, i) + book.risk.diagonal[p, i] * held
        curvature = book.variances[p, i]
        tracking = rows[TRACKING_ERROR]
        if tracking.rho > 0:
            scale = get_tracking_scale(book, j)
            on_tracking[j] = scale * (slope - cell.target_gradient)
            slope += max(tracking.estimate, 0.0) * on_tracking[j]
            curvature *= 1 + max(tracking.estimate, 0.0) * scale
            curvature += tracking.rho * on_tracking[j] * on_tracking[j]
        for k in range(BUDGET, len(rows)):
            coefficient = book.coefficients[locate_row(book, j, k) + i]
            if coefficient != 0:
                slope += coefficient * max(rows[k].estimate, rows[k].min_dual)
                curvature += coefficient * coefficient * rows[k].rho
        curvature += cell.is_counted * (rows[LEVERAGE].rho + 2 * rows[TURNOVER].rho)
        on_leverage = cell.is_counted * max(rows[LEVERAGE].estimate, 0.0)
        entry = path[j]
        entry.long = cell.long + on_leverage
        entry.short = cell.short + on_leverage if cell.lower < 0 else -entry.long
        entry.trade = cell.trade + cell.is_counted * max(rows[TURNOVER].estimate, 0.0)
        entry.curvature = curvature
        entry.carry = 1.0 if j else book.previous[i]
        entry.unit = 1.0
        prox[j].target = curvature * held - slope - cell.linear


@inlined
def _update_asset(
    book: EncodedBook,
    holdings: Array,
    sums: Array,
    i: int,
    path: Array,
    prox: Array,
    on_tracking: Array,
) -> tuple[bool, int]:
    """Give asset i the proximal map's holdings, clipped to their bounds.

    Returns whether it has moved, and how many kinks it reaches or leaves.
    """
    has_moved = False
    n_flips = 0
    old_before = new_before = book.previous[i]
    for j in range(len(holdings)):
        cell = book.cells[j, i]
        rows = book.rows[j]
        old = holdings[j, i]
        new = holdings[j, i] = min(max(prox[j].holding, cell.lower), cell.upper)
        traded = abs(new - new_before) - abs(old - old_before)
        rows[TURNOVER].estimate += rows[TURNOVER].rho * cell.is_counted * traded
        n_flips += int((path[j].trade > 0) & ((new == new_before) != (old == old_before)))
        old_before = old
        new_before = new
        change = new - old
        if change == 0:
            continue
        has_moved = True
        n_flips += _is_kink(cell, old) + _is_kink(cell, new)
        add_to_sums(book.risk, sums, j, i, change)
        rows[LEVERAGE].estimate += rows[LEVERAGE].rho * cell.is_counted * (abs(new) - abs(old))
        tracking = rows[TRACKING_ERROR]
        if tracking.rho > 0:
            variance = book.variances[min(j, len(book.variances) - 1), i]
            slope = on_tracking[j] + get_tracking_scale(book, j) * variance * change / 2
            tracking.estimate += tracking.rho * slope * change
        for k in range(BUDGET, len(rows)):
            rows[k].estimate += rows[k].rho * book.coefficients[locate_row(book, j, k) + i] * change
    return has_moved, n_flips


@inlined
def _is_kink(cell: Any, held: float) -> int:
    return int((held == 0) | (held == cell.lower) | (held == cell.upper))
