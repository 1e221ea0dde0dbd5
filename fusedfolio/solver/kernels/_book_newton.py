"""The Newton system on a book's face: its Hessian, its slopes, and what can block a step."""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import LEVERAGE, TURNOVER
from fusedfolio.solver.kernels._algebra import ZERO, add_row, clear, dot
from fusedfolio.solver.kernels._book_face import has_trade_kink
from fusedfolio.solver.kernels._book_rows import (
    BUDGET,
    EncodedBook,
    get_risk_multiple,
    get_tracking_scale,
    get_trade,
    locate_row,
)
from fusedfolio.solver.kernels._jit import inlined, inner
from fusedfolio.solver.kernels._records import Blocking, Skyline
from fusedfolio.solver.kernels._settings import WORK
from fusedfolio.solver.kernels._signals import check_signals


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
        if has_trade_kink(book, j, i):
            size = abs(get_trade(book, holdings, j, i))
            row = _add_kink(blocking, row, size, v, float(signs[j, i].trade), run.before)
        j = run.last + 1
        if j < m and variables[j * n + i] < 0 and has_trade_kink(book, j, i):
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
