"""A working set's rows and costs, moved into the windows of `_banded_rows`.

A cost with a kink, a · t⁺ + b · t⁻, is the linear term a · t and a row of width a + b.
"""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import ZERO, get_bound
from fusedfolio.solver.kernels._jit import inner, kernel
from fusedfolio.solver.kernels._records import CSR


@kernel
def fill_windows(
    rows: CSR,
    places: Array,
    costs: Array,
    lower: Array,
    dense: Array,
    varying: Array,
    pairs: Array,
    targets: Array,
    widths: Array,
    linear: Array,
) -> tuple[int, int]:
    """Fill the first period's `dense` rows, the `varying` ones, and the `pairs` with their
    `targets` and `widths`: the bounds, the barred signs, then the kinks. And `linear`. What is
    zero is left as it is.

    Returns the first kink's pair, and the number of pairs.
    """
    (m, k), (indptr, indices, data), pair = costs.shape, rows, ZERO
    for rule in range(len(dense)):
        for entry in range(indptr[1 + rule * m], indptr[2 + rule * m]):
            dense[rule, places[indices[entry]]] = data[entry]
    for rule in range(varying.shape[1]):
        for j in range(m):
            row = 1 + (1 + rule) * m + j
            for entry in range(indptr[row], indptr[row + 1]):
                varying[j, rule, places[indices[entry]] - j * (k + 1)] = data[entry]
    # Each remaining row has a cell, then its wealth.
    for entry in range(indptr[1 + len(dense) * m], indptr[len(indptr) - 1], 2):
        wealth, cell = places[indices[entry + 1]], places[indices[entry]]
        pair = _put(pairs, pair, wealth, cell, data[entry + 1], data[entry])
    for j in range(m):
        for i in range(k):
            cell = places[j * k + i]
            # A positive lower bound bars a short already.
            if costs[j, i].short == np.inf and get_bound(lower, j, i) <= 0:
                pair = _put(pairs, pair, cell, cell, 0.0, 1.0)
            if costs[j, i].long == np.inf:
                pair = _put(pairs, pair, cell, cell, 0.0, -1.0)
    first_kink = pair
    for j in range(m):
        for i in range(k):
            cell, cost = places[j * k + i], costs[j, i]
            held = cost.long if cost.long < np.inf else -cost.short if cost.short < np.inf else 0.0
            linear[cell] += held + cost.trade
            if 0 < cost.long + cost.short < np.inf:
                widths[pair] = cost.long + cost.short
                pair = _put(pairs, pair, cell, cell, 0.0, 1.0)
            if cost.trade > 0:
                before, carried = (cell - k - 1, cost.carry) if j else (cell, 0.0)
                linear[before] -= cost.trade * carried
                widths[pair], targets[pair] = 2 * cost.trade, cost.carry - carried
                pair = _put(pairs, pair, before, cell, -carried, 1.0)
    return first_kink, pair


@inner
def _put(pairs: Array, row: int, first: int, second: int, a: float, b: float) -> int:
    pair = pairs[row]
    pair.first, pair.second, pair.a, pair.b = first, second, a, b
    return row + 1
