"""The problem on a face, where all signs are fixed and the objective is a plain quadratic."""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import clear, multiply_row
from fusedfolio.solver.kernels._jit import inlined, inner
from fusedfolio.solver.kernels._records import CSR, Blocking, Constraints, Face, Skyline
from fusedfolio.solver.kernels._settings import ACTIVE_SET


@inner
def build_face(
    costs: Array, signs: Array, face: Face, bases: Array, scratch: Array
) -> tuple[int, int]:
    """Give a variable to each date's wealth, and to each run neither empty nor still untraded.

    Fills in the face and the Hessian's `bases`. Returns the numbers of variables and of entries.
    """
    m, k = costs.shape
    owners, coefficients, reach = face
    begun, first_of, size = scratch, bases, 0
    for j in range(m + 1):
        first_of[j] = size
        for i in range(k if j < m else 0):
            owners[j * k + i] = -1
            if signs[j, i].trade:
                begun[i], coefficients[j * k + i] = j, 1.0
            elif j:
                coefficients[j * k + i] = coefficients[(j - 1) * k + i] * costs[j, i].carry
            else:
                begun[i], coefficients[i] = -1, 0.0
            if signs[j, i].holding and begun[i] >= 0 and (j + 1 == m or signs[j + 1, i].trade):
                for period in range(begun[i], j + 1):
                    owners[period * k + i] = size
                reach[size] = first_of[begun[i]]
                size += 1
        owners[m * k + j], coefficients[m * k + j] = size, 1.0
        reach[size] = first_of[max(j - 1, 0)]
        size += 1
    entries = 0
    for v in range(size):
        bases[v] = entries - reach[v]
        entries += v - reach[v] + 1
    return size, entries


@inner
def compute_face_slopes(
    costs: Array, signs: Array, face: Face, gradient: Array, slopes: Array
) -> None:
    """The objective's derivative in each variable, penalties included."""
    m, k = costs.shape
    clear(slopes, len(slopes))
    for j in range(m + 1):
        slopes[face.owners[m * k + j]] = gradient[m * k + j]
        for i in range(k if j < m else 0):
            if face.owners[j * k + i] < 0:
                continue
            slope = costs[j, i].long if signs[j, i].holding > 0 else -costs[j, i].short
            slope += gradient[j * k + i] + costs[j, i].trade * signs[j, i].trade
            if j + 1 < m:
                slope -= costs[j + 1, i].carry * costs[j + 1, i].trade * signs[j + 1, i].trade
            slopes[face.owners[j * k + i]] += slope * face.coefficients[j * k + i]


@inner
def restrict(rows: CSR, face: Face, restricted: CSR) -> None:
    """The constraints' rows in the face's variables."""
    indptr, indices, data = restricted
    used = indptr[0] = 0
    for row in range(len(rows.indptr) - 1):
        for entry in range(rows.indptr[row], rows.indptr[row + 1]):
            cell = rows.indices[entry]
            indices[used], data[used] = (
                face.owners[cell],
                rows.data[entry] * face.coefficients[cell],
            )
            used += face.owners[cell] >= 0
        indptr[row + 1] = used


@inner
def add_kinks(
    costs: Array, signs: Array, face: Face, x: Array, blocking: Blocking, row: int
) -> int:
    """Append a row for each holding and trade that must keep its sign. Returns the row count."""
    rows, slack, kinks = blocking.rows, blocking.slack, blocking.kinks
    m, k = costs.shape
    for j in range(m):
        for i in range(k):
            cell = j * k + i
            now, before = face.owners[cell], face.owners[cell - k] if j else -1
            move, used = signs[j, i].trade, rows.indptr[row]
            if not move or (now < 0 and before < 0):
                continue
            if now >= 0 and _has_kink_at_zero(costs, signs, j, i):
                rows.indices[used], rows.data[used] = now, signs[j, i].holding
                slack[row], kinks[row] = abs(x[cell]), 2 * cell
                row, used = row + 1, used + 1
                rows.indptr[row] = used
            if costs[j, i].trade == 0:
                continue
            if now >= 0:
                rows.indices[used], rows.data[used] = now, move
                used += 1
            if before >= 0:
                rows.indices[used] = before
                rows.data[used] = -move * costs[j, i].carry * face.coefficients[cell - k]
                used += 1
            slack[row] = abs(x[cell] - costs[j, i].carry * (x[cell - k] if j else 1.0))
            kinks[row] = 2 * cell + 1
            row += 1
            rows.indptr[row] = used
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
    """Make pinned holdings and trades exactly zero.

    With drift a run can span many orders of magnitude, and only its largest cell can be trusted.
    """
    m, k = costs.shape
    for i in range(k):
        first, share, largest, peak, held, pinned = 0, 1.0, 0.0, 0.0, 0.0, False
        for last in range(m):
            pinned |= not signs[last, i].holding
            peak = max(peak, abs(x[last * k + i]) / periods[last].unit)
            if share > largest:
                largest, held = share, x[last * k + i] / share
            # `read_signs` sees no sale of dust, so dust must go with the empty run after it.
            if last + 1 < m and not (
                signs[last + 1, i].trade
                and (signs[last + 1, i].holding or peak > ACTIVE_SET.decayed_tol)
            ):
                share *= costs[last + 1, i].carry
                continue
            if not signs[first, i].trade:
                held = costs[0, i].carry
            if pinned and peak <= ACTIVE_SET.run_tol:
                held, pinned = 0.0, False
            for j in range(first, last + 1):
                value = x[j * k + i] * abs(signs[j, i].holding) if pinned else held
                cost = costs[j, i].long if value > 0 else costs[j, i].short
                x[j * k + i] = value if cost < np.inf else 0.0
                held *= costs[min(j + 1, m - 1), i].carry
            first, share, largest, peak, pinned = last + 1, 1.0, 0.0, 0.0, False


@inner
def start_hessian(
    constraints: Constraints,
    periods: Array,
    multipliers: Array,
    blocking: Blocking,
    n_blocking: int,
    hessian: Skyline,
) -> None:
    """Start the Hessian as ρ aaᵀ over the active constraints. The others may block the step.

    The budget and growth rows' products of two runs are left to `add_smooth_hessian`.
    """
    (indptr, indices, data), (entries, bases, _) = blocking.rows, hessian
    blocks = constraints.blocks
    clear(entries, len(entries))
    for row in range(len(multipliers)):
        rho = periods[constraints.periods[row]].rho
        blocking.active[row] = row < blocks.floors or multipliers[row] >= 0
        blocking.slack[row], blocking.inverse_rho[row] = -multipliers[row] / rho, 1 / rho
        last = indptr[row + 1] - 1  # every row ends with its wealth
        first = last if blocks.budgets <= row < blocks.equal_rules else indptr[row]
        for a in range(first, last + 1 if blocking.active[row] else 0):
            v, value = indices[a], rho * data[a]
            for b in range(indptr[row], a + 1):
                u = indices[b]
                place = bases[max(u, v)] + min(u, v)
                entries[place] += value * data[b]
    for row in range(len(multipliers), n_blocking):
        blocking.active[row], blocking.inverse_rho[row] = 0, 0.0


@inner
def take_step(
    constraints: Constraints,
    periods: Array,
    face: Face,
    blocking: Blocking,
    n_blocking: int,
    step: Array,
    x: Array,
    multipliers: Array,
    signs: Array,
) -> None:
    """Move x and the multipliers' estimates, and pin the kinks that were reached."""
    k = signs.shape[1]
    for cell in range(len(x)):
        if face.owners[cell] >= 0:
            x[cell] += face.coefficients[cell] * step[face.owners[cell]]
    for row in range(len(multipliers)):
        rho = periods[constraints.periods[row]].rho
        multipliers[row] -= rho * multiply_row(blocking.rows, row, step)
    for row in range(len(multipliers), n_blocking):
        if blocking.active[row]:
            cell = blocking.kinks[row] // 2
            if blocking.kinks[row] % 2:
                signs[cell // k, cell % k].trade = 0
            else:
                signs[cell // k, cell % k].holding = 0
