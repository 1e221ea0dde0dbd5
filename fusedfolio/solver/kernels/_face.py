"""The problem on a face, where all signs are fixed and the objective is a plain quadratic."""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import clear, multiply_row
from fusedfolio.solver.kernels._jit import inlined, inner
from fusedfolio.solver.kernels._records import CSR, Blocking, Constraints, Face, Skyline
from fusedfolio.solver.kernels._settings import ACTIVE_SET


@inner
def build_face(
    costs: Array, signs: Array, face: Face, bases: Array, run_starts: Array
) -> tuple[int, int]:
    """Give a variable to each date's wealth, and to each run neither empty nor still untraded.

    Fills in the face and the Hessian's `bases`; `run_starts` is scratch. Returns the numbers of
    variables and of the Hessian's entries.
    """
    m, k = costs.shape
    variables, coefficients, starts = face
    first_of_period = bases  # until the last loop
    size = 0
    for j in range(m + 1):
        first_of_period[j] = size
        n_cells = k if j < m else 0
        for i in range(n_cells):
            cell = j * k + i
            variables[cell] = -1
            if signs[j, i].trade:
                run_starts[i] = j
                coefficients[cell] = 1.0
            elif j:
                coefficients[cell] = coefficients[cell - k] * costs[j, i].carry
            else:
                run_starts[i] = -1
                coefficients[cell] = 0.0
            if signs[j, i].holding and run_starts[i] >= 0 and (j + 1 == m or signs[j + 1, i].trade):
                for period in range(run_starts[i], j + 1):
                    variables[period * k + i] = size
                starts[size] = first_of_period[run_starts[i]]
                size += 1
        variables[m * k + j] = size
        coefficients[m * k + j] = 1.0
        starts[size] = first_of_period[max(j - 1, 0)]
        size += 1
    n_entries = 0
    for v in range(size):
        bases[v] = n_entries - starts[v]
        n_entries += v - starts[v] + 1
    return size, n_entries


@inner
def compute_face_slopes(
    costs: Array, signs: Array, face: Face, gradient: Array, slopes: Array
) -> None:
    """Set `slopes` to the objective's derivative in each variable, costs included."""
    m, k = costs.shape
    clear(slopes, len(slopes))
    for date in range(m * k, m * k + m + 1):
        slopes[face.variables[date]] = gradient[date]
    for j in range(m):
        for i in range(k):
            cell = j * k + i
            if face.variables[cell] < 0:
                continue
            slope = costs[j, i].long if signs[j, i].holding > 0 else -costs[j, i].short
            slope += gradient[cell] + costs[j, i].trade * signs[j, i].trade
            if j + 1 < m:
                slope -= costs[j + 1, i].carry * costs[j + 1, i].trade * signs[j + 1, i].trade
            slopes[face.variables[cell]] += slope * face.coefficients[cell]


@inner
def restrict_rows(rows: CSR, face: Face, restricted: CSR) -> None:
    """Set `restricted` to the constraints' rows in the face's variables."""
    indptr, indices, data = restricted
    used = indptr[0] = 0
    for row in range(len(rows.indptr) - 1):
        for entry in range(rows.indptr[row], rows.indptr[row + 1]):
            cell = rows.indices[entry]
            indices[used] = face.variables[cell]
            data[used] = rows.data[entry] * face.coefficients[cell]
            used += int(face.variables[cell] >= 0)  # or it is overwritten, which spares a branch
        indptr[row + 1] = used


@inner
def add_kinks(
    costs: Array, signs: Array, face: Face, x: Array, blocking: Blocking, row: int
) -> int:
    """Append a row for each holding and trade that must keep its sign. Return the row count."""
    (indptr, indices, data), slack, _, _, kinks = blocking
    m, k = costs.shape
    for j in range(m):
        for i in range(k):
            cell = j * k + i
            now = face.variables[cell]
            before = face.variables[cell - k] if j else -1
            trade_sign = signs[j, i].trade
            if not trade_sign or (now < 0 and before < 0):
                continue
            used = indptr[row]
            if now >= 0 and _has_kink_at_zero(costs, signs, j, i):
                indices[used] = now
                data[used] = signs[j, i].holding
                slack[row] = abs(x[cell])
                kinks[row] = 2 * cell
                row += 1
                used = indptr[row] = used + 1
            if costs[j, i].trade == 0:
                continue
            if now >= 0:
                indices[used] = now
                data[used] = trade_sign
                used += 1
            if before >= 0:
                indices[used] = before
                data[used] = -trade_sign * costs[j, i].carry * face.coefficients[cell - k]
                used += 1
            held_before = x[cell - k] if j else 1.0
            slack[row] = abs(x[cell] - costs[j, i].carry * held_before)
            kinks[row] = 2 * cell + 1
            row += 1
            indptr[row] = used
    return row


@inlined
def _has_kink_at_zero(costs: Array, signs: Array, j: int, i: int) -> bool:
    """Return whether the cost of any cell has a kink at zero, in the run that starts at (j, i)."""
    while not costs[j, i].long + costs[j, i].short > 0:
        j += 1
        if j == len(costs) or signs[j, i].trade:
            return False
    return True


@inner
def impose_signs(costs: Array, signs: Array, periods: Array, x: Array) -> None:
    """Make pinned holdings and trades exactly zero, run by run.

    With drift a run can span many orders of magnitude, and only its largest cell can be trusted.
    """
    m, k = costs.shape
    for i in range(k):
        first = 0
        growth = 1.0
        max_growth = max_weight = held = 0.0
        is_pinned = False
        for last in range(m):
            is_pinned |= not signs[last, i].holding
            max_weight = max(max_weight, abs(x[last * k + i]) / periods[last].unit)
            if growth > max_growth:
                max_growth = growth
                held = x[last * k + i] / growth
            if last + 1 < m:
                # `read_signs` sees no sale of a decayed run, so it goes with the empty one after.
                later = signs[last + 1, i]
                if not (later.trade and (later.holding or max_weight > ACTIVE_SET.decayed_tol)):
                    growth *= costs[last + 1, i].carry
                    continue
            if not signs[first, i].trade:
                held = costs[0, i].carry
            if is_pinned and max_weight <= ACTIVE_SET.run_tol:
                held = 0.0
                is_pinned = False
            for j in range(first, last + 1):
                value = x[j * k + i] * abs(signs[j, i].holding) if is_pinned else held
                cost = costs[j, i].long if value > 0 else costs[j, i].short
                x[j * k + i] = value if cost < np.inf else 0.0
                held *= costs[min(j + 1, m - 1), i].carry
            first = last + 1
            growth = 1.0
            max_growth = max_weight = 0.0
            is_pinned = False


@inner
def start_hessian(
    constraints: Constraints,
    periods: Array,
    duals: Array,
    blocking: Blocking,
    n_blocking: int,
    hessian: Skyline,
) -> None:
    """Start the Hessian as ρ aaᵀ over the active constraints. The others may block the step.

    The budget and growth rows' products of two runs are left to `add_smooth_hessian`.
    """
    indptr, indices, data = blocking.rows
    entries, bases, _ = hessian
    blocks = constraints.blocks
    clear(entries, len(entries))
    for row in range(len(duals)):
        rho = periods[constraints.periods[row]].rho
        blocking.active[row] = row < blocks.floors or duals[row] >= 0
        blocking.slack[row] = -duals[row] / rho
        blocking.inverse_rho[row] = 1 / rho
        if not blocking.active[row]:
            continue
        last = indptr[row + 1] - 1  # every row ends with its wealth
        first = last if blocks.budgets <= row < blocks.equal_rules else indptr[row]
        for a in range(first, last + 1):
            v = indices[a]
            value = rho * data[a]
            for b in range(indptr[row], a + 1):
                u = indices[b]
                entries[bases[max(u, v)] + min(u, v)] += value * data[b]
    for row in range(len(duals), n_blocking):
        blocking.active[row] = 0
        blocking.inverse_rho[row] = 0.0


@inner
def take_step(
    constraints: Constraints,
    periods: Array,
    face: Face,
    blocking: Blocking,
    n_blocking: int,
    step: Array,
    x: Array,
    duals: Array,
    signs: Array,
) -> None:
    """Move x and the duals' estimates, and pin the kinks that were reached."""
    k = signs.shape[1]
    for cell in range(len(x)):
        if face.variables[cell] >= 0:
            x[cell] += face.coefficients[cell] * step[face.variables[cell]]
    for row in range(len(duals)):
        rho = periods[constraints.periods[row]].rho
        duals[row] -= rho * multiply_row(blocking.rows, row, step)
    for row in range(len(duals), n_blocking):
        if blocking.active[row]:
            cell = blocking.kinks[row] // 2
            if blocking.kinks[row] % 2:
                signs[cell // k, cell % k].trade = 0
            else:
                signs[cell // k, cell % k].holding = 0
