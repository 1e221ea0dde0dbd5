"""The constraints as sparse rows. `_working_set` states them."""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import get_bound
from fusedfolio.solver.kernels._jit import brief_kernel, floats, ints
from fusedfolio.solver.kernels._records import RowBlocks

# The row `sign · (w − weight · W) ≥ 0`, for one period and one position in the working set.
# `place` is that of its dual in the flattened `Duals.bounds`.
BOUND = np.dtype(
    (
        np.record,
        [(name, np.int32) for name in ("position", "period", "place", "sign")]
        + [("weight", float)],
    )
)


@brief_kernel
def fill_bounds(lower: Array, upper: Array, assets: Array, m: int, bounds: Array) -> int:
    """List these assets' nonzero bounds that can bind, asset by asset. Return their number."""
    n = lower.shape[1]
    max_cap = 1.0  # which binds only beside a short
    for j in range(len(lower)):
        for i in range(n):
            max_cap = np.inf if lower[j, i] < 0 else max_cap
    count = 0
    for position in range(len(assets)):
        i = assets[position]
        for side in range(2):
            for j in range(m):
                weight = get_bound(upper, j, i) if side else get_bound(lower, j, i)
                if weight != 0 and (weight < max_cap if side else weight > -np.inf):
                    bound = bounds[count]
                    bound.position = position
                    bound.period = j
                    bound.place = (side * m + j) * n + i
                    bound.sign = 1 - 2 * side
                    bound.weight = weight
                    count += 1
    return count


@brief_kernel
def build_rows(
    growth: Array, floors: Array, flows: Array, rules: Array, bounds: Array, blocks: RowBlocks
) -> tuple[Array, Array, Array, Array, Array]:
    """Return the constraints as the three arrays of a `CSR`, then each row's target and period.

    A row ends with its wealth. `rules` has one table or one per period, in which each rule ends
    with its bound and the equalities come first. `bounds` has `BOUND`s.
    """
    m, k = growth.shape
    indptr = ints(blocks.end + 1)
    periods = ints(blocks.end)
    targets = floats(blocks.end)
    indices = ints(2 * blocks.end + k * blocks.bounds)
    data = floats(len(indices))
    indptr[0] = periods[0] = 0
    indices[0] = m * k
    data[0] = 1.0
    targets[0] = 1 + flows[0]
    used = indptr[1] = 1
    for row in range(blocks.budgets, blocks.end):
        date = j = (row - blocks.budgets) % m
        flow = flows[j + 1] if j + 1 < m else 0.0
        on_wealth = -1.0
        targets[row] = 0.0
        if row >= blocks.bounds:
            bound = bounds[row - blocks.bounds]
            date = j = int(bound.period)
            indices[used] = j * k + bound.position
            data[used] = bound.sign
            on_wealth = -bound.sign * bound.weight
            used += 1
        elif blocks.floors <= row < blocks.rules:
            date = j + 1
            on_wealth = 1.0
            targets[row] = floors[j] + flow
        else:
            p = min(j, len(rules) - 1)
            rule = (row - blocks.equal_rules) // m
            if row >= blocks.rules:
                rule -= 1  # the floors lie between the two kinds of rule
            if row >= blocks.equal_rules:
                on_wealth = rules[p, rule, k]
            elif row >= blocks.growths:
                date = j + 1
                targets[row] = -flow
            for i in range(k):
                value = 1.0 if row < blocks.growths else growth[j, i]
                if row >= blocks.equal_rules:
                    value = -rules[p, rule, i]
                if value != 0:
                    indices[used] = j * k + i
                    data[used] = value
                    used += 1
        indices[used] = m * k + date
        data[used] = on_wealth
        periods[row] = j
        used = indptr[row + 1] = used + 1
    return indptr, indices, data, targets, periods


@brief_kernel
def snap_to_zero(costs: Array, cells: Array, zero_tols: Array) -> None:
    """Make exactly zero the holdings and the trades that are within their period's tolerance."""
    m, k = cells.shape
    for i in range(k):
        for j in range(m - 1, -1, -1):
            grows = j + 1 < m and 0 != cells[j + 1, i] == costs[j + 1, i].carry * cells[j, i]
            if abs(cells[j, i]) <= zero_tols[j] and not grows:
                cells[j, i] = 0.0
        before = 1.0
        for j in range(m):
            untraded = costs[j, i].carry * before
            if cells[j, i] != 0 and untraded != 0 and abs(cells[j, i] - untraded) <= zero_tols[j]:
                cells[j, i] = untraded
            before = cells[j, i]
