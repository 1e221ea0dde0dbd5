"""Loops that put a problem in the other kernels' form. On small ones, numpy's calls would show."""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import get_bound
from fusedfolio.solver.kernels._jit import brief_kernel


@brief_kernel
def fill_costs(
    terms: tuple[Array, ...], carry: Array, lower: Array, upper: Array, costs: Array
) -> None:
    """Fill each cell's `COST` from the problem's `Costs`, given as `terms`.

    The linear term tilts the costs of holding long and short, and a bound of zero makes one
    infinite. Where nothing carries over, trading is the same as holding.
    """
    long, short, trade, linear = terms
    m, n = costs.shape
    for j in range(m):
        for i in range(n):
            cost = costs[j, i]
            unlinked = trade[j, i] if carry[j, i] == 0 else 0.0
            cost.carry = carry[j, i]
            cost.trade = trade[j, i] - unlinked
            cost.long = cost.short = np.inf
            if get_bound(upper, j, i) > 0:
                cost.long = unlinked + long[j, i] + linear[j, i]
            if get_bound(lower, j, i) < 0:
                cost.short = unlinked + short[j, i] - linear[j, i]


@brief_kernel
def fill_submatrices(matrices: Array, assets: Array, parts: Array) -> None:
    """Copy these assets' rows and columns of each matrix into `parts`."""
    for p in range(len(matrices)):
        for row in range(len(assets)):
            i = assets[row]
            for column in range(len(assets)):
                parts[p, row, column] = matrices[p, i, assets[column]]
