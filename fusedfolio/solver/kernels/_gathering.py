"""Loops that put a problem in the other kernels' form. On small ones, numpy's calls would show."""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import get_bound
from fusedfolio.solver.kernels._jit import kernel


@kernel
def fill_costs(
    own: tuple[Array, ...], carry: Array, lower: Array, upper: Array, costs: Array
) -> None:
    """`own` has the problem's `Costs`. The linear term tilts those of holding long and short.

    Where nothing carries over, trading is the same as holding.
    """
    long, short, trade, linear = own
    m, n = costs.shape
    for j in range(m):
        for i in range(n):
            cost, unlinked = costs[j, i], trade[j, i] if carry[j, i] == 0 else 0.0
            may_buy = get_bound(upper, j, i) > 0
            may_short = get_bound(lower, j, i) < 0
            cost.carry, cost.trade = carry[j, i], trade[j, i] - unlinked
            cost.long = unlinked + long[j, i] + linear[j, i] if may_buy else np.inf
            cost.short = unlinked + short[j, i] - linear[j, i] if may_short else np.inf


@kernel
def fill_submatrices(matrices: Array, assets: Array, parts: Array) -> None:
    for p in range(len(matrices)):
        for row in range(len(assets)):
            i = assets[row]
            for column in range(len(assets)):
                parts[p, row, column] = matrices[p, i, assets[column]]
