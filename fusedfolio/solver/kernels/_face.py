"""The problem on a face, where all signs are fixed and the objective is a plain quadratic."""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import clear, row_times
from fusedfolio.solver.kernels._jit import inner
from fusedfolio.solver.kernels._records import (
    CARRY,
    LONG,
    MOVE,
    SHORT,
    SIDE,
    TRADE,
    Constraints,
    Face,
    Rows,
    Skyline,
    Walls,
)


@inner
def build_face(
    costs: Array, signs: Array, face: Face, bases: Array, scratch: Array
) -> tuple[int, int]:
    """Give a variable to each date's wealth, and to each run neither empty nor still untraded.

    Fills in the face and the Hessian's `bases`. Returns the numbers of variables and of entries.
    """
    _, m, k = costs.shape
    owners, shares, reach = face
    begun, first_of, size = scratch, bases, 0
    for j in range(m + 1):
        first_of[j] = size
        for i in range(k if j < m else 0):
            owners[j * k + i] = -1
            if signs[MOVE, j, i]:
                begun[i], shares[j * k + i] = j, 1.0
            elif j:
                shares[j * k + i] = shares[(j - 1) * k + i] * costs[CARRY, j, i]
            else:
                begun[i], shares[i] = -1, 0.0
            if signs[SIDE, j, i] and begun[i] >= 0 and (j + 1 == m or signs[MOVE, j + 1, i]):
                for period in range(begun[i], j + 1):
                    owners[period * k + i] = size
                reach[size] = first_of[begun[i]]
                size += 1
        owners[m * k + j], shares[m * k + j] = size, 1.0
        reach[size] = first_of[max(j - 1, 0)]
        size += 1
    entries = 0
    for v in range(size):
        bases[v] = entries - reach[v]
        entries += v - reach[v] + 1
    return size, entries


@inner
def face_slopes(costs: Array, signs: Array, face: Face, gradient: Array, slopes: Array) -> None:
    """The objective's derivative in each variable, penalties included."""
    _, m, k = costs.shape
    clear(slopes, len(slopes))
    for j in range(m + 1):
        slopes[face.owners[m * k + j]] = gradient[m * k + j]
        for i in range(k if j < m else 0):
            if face.owners[j * k + i] < 0:
                continue
            slope = costs[LONG, j, i] if signs[SIDE, j, i] > 0 else -costs[SHORT, j, i]
            slope += gradient[j * k + i] + costs[TRADE, j, i] * signs[MOVE, j, i]
            if j + 1 < m:
                slope -= costs[CARRY, j + 1, i] * costs[TRADE, j + 1, i] * signs[MOVE, j + 1, i]
            slopes[face.owners[j * k + i]] += slope * face.shares[j * k + i]


@inner
def restrict(rows: Rows, face: Face, restricted: Rows) -> None:
    """The constraints' rows in the face's variables."""
    starts, columns, values = restricted
    used = starts[0] = 0
    for row in range(len(rows.starts) - 1):
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            cell = np.uintp(rows.columns[entry])
            columns[used], values[used] = face.owners[cell], rows.values[entry] * face.shares[cell]
            used += face.owners[cell] >= 0
        starts[row + 1] = used


@inner
def add_kinks(costs: Array, signs: Array, face: Face, x: Array, walls: Walls, row: int) -> int:
    """Append a row for each holding and trade that must keep its sign. Returns the row count."""
    rows, gaps, cells = walls.rows, walls.gaps, walls.cells
    _, m, k = costs.shape
    for j in range(m):
        for i in range(k):
            cell = j * k + i
            now, before = face.owners[cell], face.owners[cell - k] if j else -1
            move, used = signs[MOVE, j, i], rows.starts[row]
            if not move or (now < 0 and before < 0):
                continue
            # A run's first cell has a kink at zero if any of its cells has.
            if now >= 0 and costs[LONG, j, i] + costs[SHORT, j, i] > 0:
                rows.columns[used], rows.values[used] = now, signs[SIDE, j, i]
                gaps[row], cells[row] = abs(x[cell]), SIDE * m * k + cell
                row, used = row + 1, used + 1
                rows.starts[row] = used
            if costs[TRADE, j, i] == 0:
                continue
            if now >= 0:
                rows.columns[used], rows.values[used] = now, move
                used += 1
            if before >= 0:
                rows.columns[used] = before
                rows.values[used] = -move * costs[CARRY, j, i] * face.shares[cell - k]
                used += 1
            gaps[row] = abs(x[cell] - costs[CARRY, j, i] * (x[cell - k] if j else 1.0))
            cells[row] = MOVE * m * k + cell
            row += 1
            rows.starts[row] = used
    return row


@inner
def impose_signs(costs: Array, signs: Array, units: Array, x: Array) -> None:
    """Make pinned holdings and trades exactly zero.

    With drift a run can span many orders of magnitude, and only its largest cell can be trusted.
    """
    _, m, k = costs.shape
    for i in range(k):
        first, share, largest, peak, held, pinned = 0, 1.0, 0.0, 0.0, 0.0, False
        for last in range(m):
            pinned |= not signs[SIDE, last, i]
            peak = max(peak, abs(x[last * k + i]) / units[last])
            if share > largest:
                largest, held = share, x[last * k + i] / share
            if last + 1 < m and not signs[MOVE, last + 1, i]:
                share *= costs[CARRY, last + 1, i]
                continue
            if not signs[MOVE, first, i]:
                held = costs[CARRY, 0, i]
            if pinned and peak <= 1e-10:
                held, pinned = 0.0, False
            for j in range(first, last + 1):
                value = x[j * k + i] * abs(signs[SIDE, j, i]) if pinned else held
                x[j * k + i] = value if costs[LONG if value > 0 else SHORT, j, i] < np.inf else 0.0
                held *= costs[CARRY, min(j + 1, m - 1), i]
            first, share, largest, peak, pinned = last + 1, 1.0, 0.0, 0.0, False


@inner
def press(
    constraints: Constraints,
    stiffness: Array,
    forces: Array,
    walls: Walls,
    n_walls: int,
    hessian: Skyline,
) -> None:
    """Start the Hessian from the constraints that exert a force. The others become walls.

    The budget and growth rows' products of two runs are left to `add_smooth_hessian`.
    """
    (starts, columns, values), (entries, bases, _) = walls.rows, hessian
    clear(entries, len(entries))
    for row in range(len(forces)):
        weight = stiffness[constraints.periods[row]]
        walls.held[row] = row < constraints.n_equal or forces[row] >= 0
        walls.gaps[row], walls.give[row] = -forces[row] / weight, 1 / weight
        last = starts[row + 1] - 1  # every row ends with its wealth
        first = last if 0 < row <= 2 * len(stiffness) else starts[row]
        for a in range(first, last + 1 if walls.held[row] else 0):
            v, value = columns[a], weight * values[a]
            for b in range(starts[row], a + 1):
                u = columns[np.uintp(b)]
                place = np.uintp(bases[np.uintp(max(u, v))] + min(u, v))
                entries[place] += value * values[np.uintp(b)]
    for row in range(len(forces), n_walls):
        walls.held[row], walls.give[row] = 0, 0.0


@inner
def take_step(
    constraints: Constraints,
    stiffness: Array,
    face: Face,
    walls: Walls,
    n_walls: int,
    step: Array,
    x: Array,
    forces: Array,
    signs: Array,
) -> None:
    """Move x and the forces, and pin the kinks that were reached."""
    _, m, k = signs.shape
    for cell in range(len(x)):
        if face.owners[cell] >= 0:
            x[cell] += face.shares[cell] * step[face.owners[cell]]
    for row in range(len(forces)):
        forces[row] -= stiffness[constraints.periods[row]] * row_times(walls.rows, row, step)
    for row in range(len(forces), n_walls):
        if walls.held[row]:
            cell = walls.cells[row]
            signs[cell // (m * k), cell // k % m, cell % k] = 0
