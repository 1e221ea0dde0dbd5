"""Newton steps on one factorised face, bent by each row that gets in the way.

With the Hessian L Lᵀ, the step is L⁻ᵀz. A row a that blocks it is held from then on by keeping z
orthogonal to L⁻¹a, so the factor never changes.
"""

import math

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import (
    ZERO,
    add_multiple,
    clear,
    dot,
    row_times,
    solve_lower,
    solve_upper,
)
from fusedfolio.solver.kernels._jit import check_signals, inner
from fusedfolio.solver.kernels._records import Rows, Skyline, Walls

_DEPENDENT = 1e-20  # the share of its squared length below which a normal adds nothing new


@inner
def walk(
    factor: Skyline,
    z: Array,
    walls: Walls,
    n_walls: int,
    step: Array,
    scratch: Array,
    normals: Array,
) -> int:
    """Find the `step` to the minimum. Returns the number of walls that blocked it, now `held`.

    `z` comes in as the slopes, with an extra entry for each block allowed; the walk ends early if
    they are used up. A kink holds exactly, and a constraint with the `give` of its penalty.
    """
    rows, gaps, give, held, _ = walls
    size, width = len(factor.bases), len(z)
    direction, rates, most = scratch[:size], scratch[size : size + n_walls], width - size
    clear(step, size)
    solve_lower(factor, z, ZERO)
    for blocks in range(most):
        check_signals()
        for v in range(size):
            direction[v] = -z[v]
        solve_upper(factor, direction)
        length, blocker = _first_block(rows, gaps, held, direction, rates)
        add_multiple(step, ZERO, length, direction, ZERO, size)
        if blocker < 0:
            return blocks
        add_multiple(gaps, ZERO, length, rates, ZERO, len(rates))
        held[blocker] = True
        start, used = blocks * width, size + blocks + 1
        for v in range(width):
            normals[start + v] = 0.0
            z[v] *= 1 - length
        norm = 0.0  # a run that has decayed for long has entries whose squares would underflow
        for entry in range(rows.starts[blocker], rows.starts[blocker + 1]):
            norm += abs(rows.values[entry])
        for entry in range(rows.starts[blocker], rows.starts[blocker + 1]):
            normals[start + rows.columns[entry]] = rows.values[entry] / norm
        solve_lower(factor, normals, start)
        normals[start + used - 1] = math.sqrt(give[blocker]) / norm
        scale = _orthogonalise(normals, start, normals, ZERO, blocks, width, used)
        for v in range(used):
            normals[start + v] *= scale
        _orthogonalise(z, ZERO, normals, blocks, blocks + 1, width, used)
    return most


@inner
def _first_block(
    rows: Rows, gaps: Array, held: Array, direction: Array, rates: Array
) -> tuple[float, int]:
    """How much of the direction can be taken, and the row that stops it (-1: none)."""
    length, blocker, steepest = 1.0, -1, 0.0
    for row in range(len(rates)):
        rates[row] = 0.0
        if not held[row]:
            rate = rates[row] = row_times(rows, row, direction)
            room = max(gaps[row], 0.0) + length * rate
            if room < 0 or (length == 0 and room == 0 and rate < steepest):
                length, blocker, steepest = max(gaps[row], 0.0) / -rate, row, rate
    return length, blocker


@inner
def _orthogonalise(
    x: Array, start: int, normals: Array, first: int, stop: int, width: int, used: int
) -> float:
    """Take normals first..stop out of a vector. Returns 1 / its length, or 0 if nothing is left."""
    before = original = dot(x, start, x, start, used)
    for _ in range(2):
        for normal in range(first, stop):
            along = dot(x, start, normals, normal * width, used)
            add_multiple(x, start, -along, normals, normal * width, used)
        after = dot(x, start, x, start, used)
        if after > 1e-3 * before:
            break
        before, first = after, ZERO  # cancellation: go again, against them all
    return 1 / math.sqrt(after) if after > _DEPENDENT * original else 0.0
