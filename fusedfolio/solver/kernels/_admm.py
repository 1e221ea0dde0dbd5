"""ADMM (split Bregman) steps that bring a plan near its optimal face, at a linear cost.

One block is the holdings, swept by coordinate descent: asset by asset in random order, with the
exact proximal map. The other is the wealth at each date (see `_wealth_block`). Bounds are clipped
and rules are ignored, for this is only a start.
"""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import add_multiple, dot, get_bound
from fusedfolio.solver.kernels._jit import check_signals, inlined, inner, ints, kernel
from fusedfolio.solver.kernels._prox import apply_fused_prox, set_costs, stays_empty
from fusedfolio.solver.kernels._records import Risk
from fusedfolio.solver.kernels._settings import ADMM, WORK
from fusedfolio.solver.kernels._wealth_block import finish_wealth, start_wealth, update_wealth
from fusedfolio.solver.kernels._work import estimate_interior_work

_LCG_FACTOR, _LCG_SHIFT, _LCG_BITS = 1103515245, 12345, 31  # the C library's random numbers


@kernel
def run_admm(
    risk: Risk,
    variances: Array,
    costs: Array,
    returns: Array,
    lower: Array,
    upper: Array,
    cost_slope: float,
    dates: Array,
    z: Array,
    sums: Array,
    paths: Array,
    prox: Array,
    max_steps: int,
) -> tuple[Array, int, bool, int]:
    """Improve the holdings z and the `dates` in place, while that saves more than it costs.

    `sums` holds C_j z_j, or the weighted factor exposures; `paths` and `prox` are scratch. Returns
    the assets that were held lately or must be, the number of steps, whether they settled,
    and how many holdings the last one clipped to a bound other than zero.
    """
    m, n = z.shape
    start_wealth(dates, returns, z, cost_slope)
    last_held, order, seed = ints(n), ints(n), 1
    for i in range(n):
        last_held[i], order[i] = -ADMM.batch, i
        _lay_out(risk, variances, returns, dates, z, i, paths[i])
        set_costs(costs, i, paths[i])
    flips, clipped, swept, work, settled = 0, 0, 0, 0.0, False
    for step in range(max_steps):
        whole, clipped = step == 0 or step % ADMM.batch == ADMM.batch - 1, 0
        for position in range(n):
            # A fixed order converges slowly on assets that all move with the market.
            seed = (seed * _LCG_FACTOR + _LCG_SHIFT) & ((1 << _LCG_BITS) - 1)
            other = position + (seed * (n - position) >> _LCG_BITS)
            order[position], order[other] = order[other], order[position]
            i = position if whole and step else order[position]  # in order, memory streams
            if whole or last_held[i] >= step - ADMM.recent_steps:
                check_signals()
                path = paths[i]
                min_lower, max_lower = _compute_range(lower, i)
                min_upper, max_upper = _compute_range(upper, i)
                empty = _linearise(risk, dates, sums, i, path, prox) and max_lower <= 0 <= min_upper
                if empty and stays_empty(path, prox, max_upper > 0, min_lower < 0):
                    continue
                apply_fused_prox(path, prox)
                if max_lower > -np.inf or min_upper < np.inf:
                    clipped += _clip(lower, upper, i, dates, prox)
                flips += _move(risk, dates, sums, i, path, prox)
                last_held[i], swept = step, swept + 1
        update_wealth(dates)
        if whole and step:
            # Go on while the kinks still moving would cost Newton more than a batch costs here.
            sweeps = (
                WORK.sweep_weight * swept * (len(sums) + WORK.prox_cell * m)
                + WORK.scan_cell * m * n
            )
            settled, work = (
                flips * _block_cost(paths) <= sweeps,
                work + WORK.multiplication * sweeps,
            )
            if settled or work > WORK.max_admm * estimate_interior_work(m, swept / ADMM.batch, 0):
                break
            flips, swept = 0, 0
    finite = finish_wealth(dates)  # if not, start from nothing
    k = 0
    for i in range(n):
        for j in range(m):
            z[j, i] = paths[i, j].holding if finite else 0.0
        order[k] = i
        required = _compute_range(lower, i)[1] > 0 or _compute_range(upper, i)[0] < 0
        k += last_held[i] >= ADMM.burn_in * step or required
    return order[:k], step + 1, settled, clipped


@inlined
def _lay_out(
    risk: Risk, variances: Array, returns: Array, dates: Array, z: Array, i: int, path: Array
) -> None:
    for j in range(len(path)):
        cell, date, p = path[j], dates[j], min(j, len(risk.weights) - 1)
        cell.holding, cell.excess = z[j, i], returns[j, i] - date.mean_return
        cell.curvature = (
            variances[p, i] + date.budget_rho + date.excess_rho * cell.excess * cell.excess
        )
        cell.pull = cell.curvature - risk.diagonal[p, i]


@inlined
def _linearise(risk: Risk, dates: Array, sums: Array, i: int, path: Array, prox: Array) -> bool:
    """Put the smooth part, as a function of asset i alone, in `prox`. True if it is not held."""
    (periods, n), rank = risk.diagonal.shape, risk.weights.shape[1]
    row, gap, exposure = i * rank, n * rank if periods > 1 else 0, 0.0
    for j in range(len(path)):
        cell, date = path[j], dates[j]
        slope = dot(risk.entries, row + j * gap, sums, j * rank, rank) if rank else sums[j * n + i]
        prices = date.budget_estimate + date.excess_estimate * cell.excess
        prox[j].target = cell.pull * cell.holding - slope + prices
        exposure += abs(cell.holding)
    return exposure == 0


@inlined
def _compute_range(bounds: Array, i: int) -> tuple[float, float]:
    """Return the minimum and the maximum of asset i's bound over the periods."""
    low = high = bounds[0, i]
    for j in range(1, len(bounds)):
        low = min(low, bounds[j, i])
        high = max(high, bounds[j, i])
    return low, high


@inlined
def _clip(lower: Array, upper: Array, i: int, dates: Array, prox: Array) -> int:
    clipped = 0
    for j in range(len(dates) - 1):
        wealth, free = abs(dates[j].wealth), prox[j].holding
        held = min(max(free, get_bound(lower, j, i) * wealth), get_bound(upper, j, i) * wealth)
        prox[j].holding = held
        clipped += (held != free) & (held != 0)
    return clipped


@inlined
def _move(risk: Risk, dates: Array, sums: Array, i: int, path: Array, prox: Array) -> int:
    """Give asset i the map's path. Returns the number of kinks that it reaches or leaves."""
    (periods, n), rank = risk.diagonal.shape, risk.weights.shape[1]
    flips, old, new, width = 0, 1.0, 1.0, rank if rank else n
    for j in range(len(path)):
        cell, date = path[j], dates[j]
        was, held = cell.holding, prox[j].holding
        flips += (held == 0) != (was == 0)
        flips += (cell.trade > 0) & ((held == cell.carry * new) != (was == cell.carry * old))
        old, new, change, p = was, held, held - was, min(j, periods - 1)
        if change != 0:
            cell.holding, row = held, (p * n + i) * width
            date.budget_estimate -= date.budget_rho * change
            date.excess_estimate -= date.excess_rho * change * cell.excess
            if not rank:
                add_multiple(sums, j * n, change, risk.entries, row, n)
            for f in range(rank):
                sums[j * rank + f] += change * risk.entries[row + f] * risk.weights[p, f]
    return flips


@inner
def _block_cost(paths: Array) -> float:
    """Roughly, the work that one misplaced kink would cause on the face of these holdings."""
    n, m = paths.shape
    entries = WORK.block
    for j in range(m):
        held, ended = 0, 0
        for i in range(n):
            holding, later = paths[i, j].holding, paths[i, min(j + 1, m - 1)]
            if holding != 0:
                held += 1
                ended += j + 1 == m or later.holding != later.carry * holding
        entries += ended * (held - ended / 2) + WORK.block_run * ended
    return entries
