"""Split Bregman steps that bring a plan near its optimal face, at a cost linear in its size.

One block is the holdings, swept asset by asset in random order with the exact proximal map. The
other is the wealth at each date (see `_dates`). Bounds are clipped and rules are ignored, for this
is only a start.
"""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import dot
from fusedfolio.solver.kernels._dates import (
    BUDGET_FORCE,
    BUDGET_PENALTY,
    EXCESS_FORCE,
    EXCESS_PENALTY,
    MEAN,
    WEALTH,
    start_dates,
    update_dates,
)
from fusedfolio.solver.kernels._jit import check_signals, inlined, inner, ints, kernel
from fusedfolio.solver.kernels._prox import CURVATURE, HELD, PULL, fused_prox, stays_empty
from fusedfolio.solver.kernels._records import CARRY, TRADE, Risk

_BATCH = 5  # every so many steps, sweep the empty assets too and ask whether to go on


@kernel
def split_steps(
    risk: Risk,
    costs: Array,
    returns: Array,
    bounds: Array,
    pull: float,
    dates: Array,
    z: Array,
    sums: Array,
    table: Array,
    most_steps: int,
) -> tuple[Array, int]:
    """Improve the holdings z and the `dates` in place, while that saves more than it costs.

    `sums` holds C_j z_j, or the weighted factor exposures; `table` is scratch. Returns the last
    step in which each asset moved or was held, and the number of steps.
    """
    m, n = z.shape
    start_dates(dates, returns, z, pull)
    last_held, order, seed = ints(n), ints(n), 1
    for i in range(n):
        last_held[i], order[i] = -_BATCH, i
    flips, swept = 0, 0
    for step in range(most_steps):
        whole = step == 0 or step % _BATCH == _BATCH - 1
        for position in range(n):
            # A fixed order converges slowly on assets that all move with the market.
            seed = (seed * 1103515245 + 12345) & 0x7FFFFFFF
            other = position + (seed * (n - position) >> 31)
            order[position], order[other] = order[other], order[position]
            i = position if whole and step else order[position]  # in order, memory streams
            if whole or last_held[i] >= step - 2:
                check_signals()
                empty = _linearise(risk, returns, dates, sums, z, i, table)
                if empty and bounds[0, i] <= 0 <= bounds[1, i] and stays_empty(costs, i, table):
                    continue
                fused_prox(costs, i, table)
                flips += _move(risk, costs, returns, bounds, dates, sums, z, i, table)
                last_held[i], swept = step, swept + 1
        update_dates(dates)
        if whole and step:
            # Go on while the kinks still moving would cost Newton more than a batch costs here.
            if flips * _block_cost(costs, z) <= 0.7 * swept * (len(sums) + 200 * m) + 15 * m * n:
                break
            flips, swept = 0, 0
    return last_held, step + 1


@inlined
def _linearise(
    risk: Risk, returns: Array, dates: Array, sums: Array, z: Array, i: int, table: Array
) -> bool:
    """Put the smooth part, as a function of asset i alone, in the table. True if it is not held."""
    (m, n), (periods, rank) = z.shape, risk.weights.shape
    empty = True
    for j in range(m):
        p, excess, held = min(j, periods - 1), returns[j, i] - dates[j, MEAN], z[j, i]
        slope = (
            dot(risk.table, (p * n + i) * rank, sums, j * rank, rank) if rank else sums[j * n + i]
        )
        slope += (
            risk.diagonal[p, i] * held - dates[j, BUDGET_FORCE] - dates[j, EXCESS_FORCE] * excess
        )
        curvature = risk.variances[p, i] + dates[j, BUDGET_PENALTY]
        curvature += dates[j, EXCESS_PENALTY] * excess * excess
        table[j, CURVATURE], table[j, PULL] = curvature, curvature * held - slope
        empty &= held == 0
    return empty


@inlined
def _move(
    risk: Risk,
    costs: Array,
    returns: Array,
    bounds: Array,
    dates: Array,
    sums: Array,
    z: Array,
    i: int,
    table: Array,
) -> int:
    """Give asset i the table's path. Returns the number of kinks that it reaches or leaves."""
    (m, n), (periods, rank) = z.shape, risk.weights.shape
    flips, old, new, width = 0, 1.0, 1.0, rank if rank else n
    for j in range(m):
        wealth, carry, was = abs(dates[j, WEALTH]), costs[CARRY, j, i], z[j, i]
        held = z[j, i] = min(max(table[j, HELD], bounds[0, i] * wealth), bounds[1, i] * wealth)
        flips += (held == 0) != (was == 0)
        flips += (costs[TRADE, j, i] > 0) & ((held == carry * new) != (was == carry * old))
        old, new, change, p = was, held, held - was, min(j, periods - 1)
        if change != 0:
            excess = returns[j, i] - dates[j, MEAN]
            dates[j, BUDGET_FORCE] -= dates[j, BUDGET_PENALTY] * change
            dates[j, EXCESS_FORCE] -= dates[j, EXCESS_PENALTY] * change * excess
            for f in range(width):
                entry = risk.table[np.uintp((p * n + i) * width + f)]
                sums[np.uintp(j * width + f)] += (
                    change * entry * (risk.weights[p, f] if rank else 1)
                )
    return flips


@inner
def _block_cost(costs: Array, z: Array) -> float:
    """Roughly, the work that one misplaced kink would cause on z's face."""
    m, n = z.shape
    entries = 1000.0
    for j in range(m):
        held, ended = 0, 0
        for i in range(n):
            if z[j, i] != 0:
                held += 1
                ended += j + 1 == m or z[j + 1, i] != costs[CARRY, j + 1, i] * z[j, i]
        entries += ended * (held - ended / 2) + 20 * ended
    return entries
