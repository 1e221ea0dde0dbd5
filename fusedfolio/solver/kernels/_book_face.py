"""A book on a face, where its norms are linear and its costs too.

A holding's cost has up to three kinks: at its two bounds, and at zero. A run that is at none of
them is *free*, and is one variable. The free runs are numbered by their last period.
"""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import LEVERAGE, TURNOVER
from fusedfolio.solver.kernels._algebra import ZERO, add_row, clear, dot, multiply_row
from fusedfolio.solver.kernels._book_rows import (
    BUDGET,
    EncodedBook,
    differentiate_holding,
    get_risk_multiple,
    get_tracking_scale,
    get_trade,
    locate_row,
)
from fusedfolio.solver.kernels._jit import inlined, inner, kernel
from fusedfolio.solver.kernels._records import Blocking, Skyline
from fusedfolio.solver.kernels._settings import WORK
from fusedfolio.solver.kernels._signals import check_signals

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
    return cell.long + cell.short > 0 or cell.is_counted * book.rows[j, LEVERAGE].rho > 0


@inlined
def _has_trade_kink(book: EncodedBook, j: int, i: int) -> bool:
    cell = book.cells[j, i]
    return cell.trade > 0 or cell.is_counted * book.rows[j, TURNOVER].rho > 0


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
            sign.trade = int(trade > 0) - int(trade < 0) if _has_trade_kink(book, j, i) else 1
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
def shape_hessian(
    book: EncodedBook, runs: Array, firsts: Array, bases: Array, starts: Array
) -> int:
    """Fill in the skyline's shape, and return its entries. Turnover ties a period to the last."""
    n_entries = 0
    for v in range(len(runs)):
        j = runs[v].first
        row = book.rows[j, TURNOVER]
        starts[v] = firsts[j - 1] if j and row.rho > 0 and row.estimate >= 0 else firsts[j]
        bases[v] = n_entries - starts[v]
        n_entries += v - starts[v] + 1
    return n_entries


@inner
def restrict_book_rows(
    book: EncodedBook,
    signs: Array,
    risk_gradient: Array,
    runs: Array,
    firsts: Array,
    blocking: Blocking,
    members: Array,
) -> None:
    """Put every row in `blocking`, negated, with its free runs in order. `members` is scratch."""
    m, n_rows = book.rows.shape
    n = len(book.previous)
    indptr, indices, data = blocking.rows
    used = indptr[0] = 0
    for j in range(m):
        n_members = _list_members(runs, firsts, j, members)
        for k in range(n_rows):
            row = book.rows[j, k]
            place = j * n_rows + k
            if k == TURNOVER and row.rho > 0 and j:
                for v in range(firsts[j - 1], firsts[j]):
                    i = runs[v].asset
                    indices[used] = v
                    data[used] = book.cells[j, i].is_counted * signs[j, i].trade
                    used += 1
            for v in members[: n_members if row.rho > 0 else 0]:
                run = runs[v]
                cell = book.cells[j, run.asset]
                if k >= BUDGET:
                    value = book.coefficients[locate_row(book, j, k) + run.asset]
                elif k == TURNOVER:
                    value = cell.is_counted * signs[j, run.asset].trade
                elif k == LEVERAGE:
                    value = cell.is_counted if run.low >= 0 else -cell.is_counted
                else:
                    value = risk_gradient[j * n + run.asset] - cell.target_gradient
                    value *= get_tracking_scale(book, j)
                indices[used] = v
                data[used] = -value
                used += int(value != 0)  # or it is overwritten, which spares a branch
            indptr[place + 1] = used
            blocking.active[place] = row.estimate >= row.min_dual
            blocking.inverse_rho[place] = 1 / row.rho if row.rho > 0 else 0.0
            blocking.slack[place] = -row.estimate * blocking.inverse_rho[place]


@inlined
def _list_members(runs: Array, firsts: Array, j: int, members: Array) -> int:
    """List the free runs that include period j, in order, and return their number."""
    count = 0
    for v in range(firsts[j], len(runs)):
        members[count] = v
        count += int(runs[v].first <= j)
    return count


@inlined
def _add_kink(blocking: Blocking, row: int, slack: float, v: int, sign: float, other: int) -> int:
    """Append the row  slack + sign · (step[v] − step[other]) ≥ 0,  where -1 is no run."""
    indptr, indices, data = blocking.rows
    used = indptr[row]
    indices[used] = v
    data[used] = sign
    indices[used + 1] = other
    data[used + 1] = -sign
    indptr[row + 1] = used + 1 + int(other >= 0)
    blocking.slack[row] = slack
    blocking.active[row] = 0
    blocking.inverse_rho[row] = 0.0
    return row + 1


@inner
def add_book_kinks(
    book: EncodedBook,
    holdings: Array,
    signs: Array,
    runs: Array,
    variables: Array,
    blocking: Blocking,
) -> int:
    """Append a row for each kink that a free run can reach. Return the number of all rows."""
    m, n = holdings.shape
    row = book.rows.size
    for v in range(len(runs)):
        run = runs[v]
        i = run.asset
        if run.low > -np.inf:
            row = _add_kink(blocking, row, run.held - run.low, v, 1.0, ZERO - 1)
        if run.high < np.inf:
            row = _add_kink(blocking, row, run.high - run.held, v, -1.0, ZERO - 1)
        j = run.first
        if _has_trade_kink(book, j, i):
            size = abs(get_trade(book, holdings, j, i))
            row = _add_kink(blocking, row, size, v, float(signs[j, i].trade), run.before)
        j = run.last + 1
        if j < m and variables[j * n + i] < 0 and _has_trade_kink(book, j, i):
            size = abs(get_trade(book, holdings, j, i))
            row = _add_kink(blocking, row, size, v, -float(signs[j, i].trade), ZERO - 1)
    return row


@inner
def fill_hessian(
    book: EncodedBook,
    runs: Array,
    firsts: Array,
    blocking: Blocking,
    hessian: Skyline,
    members: Array,
    weighted: Array,
) -> None:
    """Set the Hessian to the risk's, plus ρ aaᵀ over the active rows. The last two are scratch."""
    m, n_rows = book.rows.shape
    risk = book.risk
    n_matrices, n = risk.diagonal.shape
    rank = risk.weights.shape[1]
    indptr, indices, data = blocking.rows
    entries, bases, _ = hessian
    clear(entries, len(entries))
    for j in range(m):
        p = min(j, n_matrices - 1)
        multiple = get_risk_multiple(book, j)
        for position in range(_list_members(runs, firsts, j, members)):
            v = members[position]
            i = runs[v].asset
            for f in range(rank):
                weighted[f] = risk.entries[(p * n + i) * rank + f] * risk.weights[p, f]
            entries[bases[v] + v] += multiple * risk.diagonal[p, i]
            for u in members[: position + 1]:
                if rank:
                    product = dot(
                        risk.entries, (p * n + runs[u].asset) * rank, weighted, ZERO, rank
                    )
                else:
                    product = risk.entries[(p * n + i) * n + runs[u].asset]
                entries[bases[v] + u] += multiple * product
            if position > WORK.long_row and position % WORK.rows_per_check == 0:
                check_signals()
        for k in range(n_rows):
            row = j * n_rows + k
            for a in range(indptr[row], indptr[row + 1] if blocking.active[row] else 0):
                base = bases[indices[a]]
                value = book.rows[j, k].rho * data[a]
                for b in range(indptr[row], a + 1):
                    entries[base + indices[b]] += value * data[b]


@inner
def compute_run_slopes(
    book: EncodedBook,
    costs: Array,
    signs: Array,
    gradient: Array,
    runs: Array,
    blocking: Blocking,
    slopes: Array,
) -> None:
    """Set `slopes` to the augmented Lagrangian's derivative in each free run."""
    m, n = costs.shape
    clear(slopes, len(slopes))
    for v in range(len(runs)):
        run = runs[v]
        i = run.asset
        slope = costs[run.first, i].trade * signs[run.first, i].trade
        for j in range(run.first, run.last + 1):
            slope += gradient[j * n + i]
            slope += costs[j, i].long if signs[j, i].holding > 0 else -costs[j, i].short
        if run.last + 1 < m:
            slope -= costs[run.last + 1, i].trade * signs[run.last + 1, i].trade
        slopes[v] = slope
    n_rows = book.rows.shape[1]
    for place in range(m * n_rows):
        row = book.rows[place // n_rows, place % n_rows]
        add_row(blocking.rows, place, row.dual - max(row.estimate, row.min_dual), slopes)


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
