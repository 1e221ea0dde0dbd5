"""A working set's rows and costs, moved into the windows of `_banded_rows`.

A cost with a kink, a · t⁺ + b · t⁻, is the linear term a · t and a row of width a + b.
"""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import ZERO, get_bound, get_holding_slope
from fusedfolio.solver.kernels._jit import brief_kernel, inner
from fusedfolio.solver.kernels._records import CSR


@brief_kernel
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
    """Fill a `BandedQP`'s arrays, from `dense` on, leaving alone the entries that are zero.

    The pairs are the bounds, the barred signs, then the kinks; `targets` and `widths` go by pair.
    Returns the first kink's pair, and the number of pairs.
    """
    m, k = costs.shape
    indptr, indices, data = rows
    for rule in range(len(dense)):
        for entry in range(indptr[1 + rule * m], indptr[2 + rule * m]):
            dense[rule, places[indices[entry]]] = data[entry]
    for rule in range(varying.shape[1]):
        for j in range(m):
            row = 1 + (1 + rule) * m + j
            for entry in range(indptr[row], indptr[row + 1]):
                varying[j, rule, places[indices[entry]] - j * (k + 1)] = data[entry]
    pair = ZERO
    # Each remaining row has a cell, then its wealth.
    for entry in range(indptr[1 + len(dense) * m], indptr[len(indptr) - 1], 2):
        cell = places[indices[entry]]
        wealth = places[indices[entry + 1]]
        pair = _put_pair(pairs, pair, wealth, cell, data[entry + 1], data[entry])
    for j in range(m):
        for i in range(k):
            cell = places[j * k + i]
            # A positive lower bound bars a short already.
            if costs[j, i].short == np.inf and get_bound(lower, j, i) <= 0:
                pair = _put_pair(pairs, pair, cell, cell, 0.0, 1.0)
            if costs[j, i].long == np.inf:
                pair = _put_pair(pairs, pair, cell, cell, 0.0, -1.0)
    first_kink = pair
    for j in range(m):
        for i in range(k):
            cell = places[j * k + i]
            cost = costs[j, i]
            linear[cell] += get_holding_slope(cost) + cost.trade
            if 0 < cost.long + cost.short < np.inf:
                widths[pair] = cost.long + cost.short
                pair = _put_pair(pairs, pair, cell, cell, 0.0, 1.0)
            if cost.trade > 0:
                widths[pair] = 2 * cost.trade
                if j:
                    linear[cell - k - 1] -= cost.trade * cost.carry
                    pair = _put_pair(pairs, pair, cell - k - 1, cell, -cost.carry, 1.0)
                else:
                    targets[pair] = cost.carry
                    pair = _put_pair(pairs, pair, cell, cell, 0.0, 1.0)
    return first_kink, pair


@inner
def _put_pair(pairs: Array, row: int, first: int, second: int, a: float, b: float) -> int:
    """Store the row `a · x[first] + b · x[second]`, and return the next row's number."""
    pair = pairs[row]
    pair.first, pair.second, pair.a, pair.b = first, second, a, b
    return row + 1
