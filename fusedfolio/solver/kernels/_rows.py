"""The constraints as sparse rows. `_shortlist` states them."""

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._jit import floats, ints, kernel
from fusedfolio.solver.kernels._records import CARRY


@kernel
def build_rows(
    growth: Array, schedules: Array, rules: Array, n_equal_rules: int, bounds: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """One row for W_0, then blocks of m: budgets, growths, equal rules, floors, rules, bounds.

    `schedules` holds the floors and the cash flows; each rule ends with its bound.
    Returns the three arrays of `Rows`, the targets and the periods.
    """
    m, k = growth.shape
    floor_block, first_bound = 2 + n_equal_rules, 3 + len(rules)
    n_rows = 1 + m * (first_bound + len(bounds))
    starts, periods = ints(n_rows + 1), ints(n_rows)
    columns = ints(2 * n_rows + m * k * first_bound)
    values, targets = floats(len(columns)), floats(n_rows)
    starts[0], periods[0], columns[0], values[0], targets[0] = 0, 0, m * k, 1.0, 1 + schedules[1, 0]
    used = starts[1] = 1
    for row in range(1, n_rows):
        block, j = (row - 1) // m, (row - 1) % m
        flow = schedules[1, j + 1] if j + 1 < m else 0.0
        targets[row] = -flow if block == 1 else 0.0
        if block == floor_block:
            date, on_wealth, targets[row] = j + 1, 1.0, schedules[0, j] + flow
        elif block >= first_bound:
            bound = block - first_bound
            columns[used], values[used] = j * k + int(bounds[bound, 0]), bounds[bound, 1]
            date, on_wealth, used = j, -bounds[bound, 1] * bounds[bound, 2], used + 1
        else:
            rule = block - 2 - (block > floor_block)
            for i in range(k):
                value = 1.0 if block == 0 else growth[j, i] if block == 1 else -rules[rule, i]
                columns[used], values[used] = j * k + i, value
                used += value != 0
            date, on_wealth = j + (block == 1), -1.0 if block < 2 else rules[rule, k]
        columns[used], values[used], periods[row] = m * k + date, on_wealth, j
        used = starts[row + 1] = used + 1
    return starts, columns, values, targets, periods


@kernel
def sweep_dust(costs: Array, cells: Array, dust: Array) -> None:
    """Make exactly zero the holdings and trades that only rounding keeps from it."""
    m, k = cells.shape
    for i in range(k):
        for j in range(m - 1, -1, -1):
            grows = j + 1 < m and 0 != cells[j + 1, i] == costs[CARRY, j + 1, i] * cells[j, i]
            if abs(cells[j, i]) <= dust[j] and not grows:
                cells[j, i] = 0.0
        for j in range(m):
            untraded = costs[CARRY, j, i] * (cells[j - 1, i] if j else 1.0)
            if cells[j, i] != 0 and untraded != 0 and abs(cells[j, i] - untraded) <= dust[j]:
                cells[j, i] = untraded
