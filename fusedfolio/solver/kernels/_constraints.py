"""The constraints as sparse rows. `_working_set` states them."""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._jit import floats, ints, kernel
from fusedfolio.solver.kernels._records import RowBlocks

# The row `sign · (w − weight · W) ≥ 0`, for one period and one position in the working set.
BOUND = np.dtype(
    (np.record, [("position", np.int32), ("period", np.int32), ("sign", float), ("weight", float)])
)


@kernel
def build_rows(
    growth: Array,
    floors: Array,
    flows: Array,
    rules: Array,
    bounds: Array,
    blocks: RowBlocks,
) -> tuple[Array, Array, Array, Array, Array]:
    """The three arrays of a `CSR`, then each row's target and period. A row ends with its wealth.

    `rules` has one table or one per period, in which each rule ends with its bound and the
    equalities come first. `bounds` has `BOUND`s.
    """
    m, k = growth.shape
    indptr, periods, targets = ints(blocks.end + 1), ints(blocks.end), floats(blocks.end)
    indices = ints(2 * blocks.end + k * blocks.bounds)
    data = floats(len(indices))
    indptr[0], periods[0], indices[0], data[0], targets[0] = 0, 0, m * k, 1.0, 1 + flows[0]
    used = indptr[1] = 1
    for row in range(blocks.budgets, blocks.end):
        j = (row - blocks.budgets) % m
        flow = flows[j + 1] if j + 1 < m else 0.0
        date, on_wealth, targets[row] = j, -1.0, 0.0
        if row >= blocks.bounds:
            bound = bounds[row - blocks.bounds]
            date = j = int(bound.period)
            indices[used], data[used] = j * k + int(bound.position), bound.sign
            on_wealth, used = -bound.sign * bound.weight, used + 1
        elif blocks.floors <= row < blocks.rules:
            date, on_wealth, targets[row] = j + 1, 1.0, floors[j] + flow
        else:
            rule = (row - blocks.equal_rules) // m - (row >= blocks.rules)
            p = min(j, len(rules) - 1)
            if row >= blocks.equal_rules:
                on_wealth = rules[p, rule, k]
            elif row >= blocks.growths:
                date, targets[row] = j + 1, -flow
            for i in range(k):
                value = 1.0 if row < blocks.growths else growth[j, i]
                if row >= blocks.equal_rules:
                    value = -rules[p, rule, i]
                indices[used], data[used] = j * k + i, value
                used += value != 0
        indices[used], data[used], periods[row] = m * k + date, on_wealth, j
        used = indptr[row + 1] = used + 1
    return indptr, indices, data, targets, periods


@kernel
def snap_to_zero(costs: Array, cells: Array, dust: Array) -> None:
    """Make exactly zero the holdings and trades that only rounding keeps from it."""
    m, k = cells.shape
    for i in range(k):
        for j in range(m - 1, -1, -1):
            grows = j + 1 < m and 0 != cells[j + 1, i] == costs[j + 1, i].carry * cells[j, i]
            if abs(cells[j, i]) <= dust[j] and not grows:
                cells[j, i] = 0.0
        for j in range(m):
            untraded = costs[j, i].carry * (cells[j - 1, i] if j else 1.0)
            if cells[j, i] != 0 and untraded != 0 and abs(cells[j, i] - untraded) <= dust[j]:
                cells[j, i] = untraded
