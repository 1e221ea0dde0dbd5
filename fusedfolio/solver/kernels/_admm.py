"""ADMM (split Bregman) steps that bring a plan near its optimal face, at a linear cost.

One block is the holdings, swept by coordinate descent: asset by asset in random order, with the
exact proximal map. The other is the wealth at each date (see `_wealth_block`). Bounds are clipped
and rules are ignored, for this is only a start.
"""

from typing import Any

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import get_bound, shuffle_next
from fusedfolio.solver.kernels._jit import inlined, inner, ints, kernel
from fusedfolio.solver.kernels._prox import apply_fused_prox, is_prox_zero, set_costs
from fusedfolio.solver.kernels._records import Risk, define_record
from fusedfolio.solver.kernels._risk import add_to_sums, read_from_sums
from fusedfolio.solver.kernels._settings import ADMM, WORK
from fusedfolio.solver.kernels._signals import check_signals
from fusedfolio.solver.kernels._wealth_block import finish_wealth, start_wealth, update_wealth
from fusedfolio.solver.kernels._work import estimate_interior_work

# What an asset's bounds say, in any period.
_ASSET = define_record("may_buy", "may_short", "required", "bounded", kind=np.bool_)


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
    assets = np.empty(n, _ASSET)
    last_held = ints(n)
    order = ints(n)
    for i in range(n):
        order[i] = i
        last_held[i] = -ADMM.batch
        _summarise_bounds(lower, upper, i, assets[i])
        _fill_path(risk, variances, returns, dates, z, i, paths[i])
        set_costs(costs, i, paths[i])
    n_flips = n_swept = n_clipped = n_visited = 0
    seed = 1
    work = 0.0
    settled = False
    for step in range(max_steps):
        ends_batch = step % ADMM.batch == ADMM.batch - 1
        n_clipped = 0
        for position in range(n):
            # A fixed order converges slowly on assets that all move with the market.
            seed = shuffle_next(order, position, seed)
            i = position if ends_batch else order[position]  # in order, memory streams
            asset = assets[i]
            if step == 0 or ends_batch or last_held[i] >= step - ADMM.recent_steps:
                n_visited += 1
                if n_visited % WORK.assets_per_check == 0:
                    check_signals()
                path = paths[i]
                is_empty = _set_targets(risk, dates, sums, i, path, prox)
                may_stay_empty = is_empty and not asset.required
                if may_stay_empty and is_prox_zero(path, prox, asset.may_buy, asset.may_short):
                    continue
                apply_fused_prox(path, prox)
                if asset.bounded:
                    n_clipped += _clip_to_bounds(lower, upper, i, dates, prox)
                n_flips += _update_asset(risk, dates, sums, i, path, prox)
                last_held[i] = step
                n_swept += 1
        update_wealth(dates)
        if ends_batch:
            # Go on while the kinks still moving would cost Newton more than a batch costs here.
            batch_work = WORK.sweep_weight * n_swept * (len(sums) + WORK.prox_cell * m)
            batch_work += WORK.scan_cell * m * n
            settled = n_flips * _estimate_block_work(paths) <= batch_work
            work += WORK.multiplication * batch_work
            if settled or work > WORK.max_admm * estimate_interior_work(m, n_swept / ADMM.batch, 0):
                break
            n_flips = n_swept = 0
    is_finite = finish_wealth(dates)  # if not, start from nothing
    k = 0
    for i in range(n):
        for j in range(m):
            z[j, i] = paths[i, j].holding if is_finite else 0.0
        if assets[i].required or last_held[i] >= ADMM.burn_in * step:
            order[k] = i
            k += 1
    return order[:k], step + 1, settled, n_clipped


@inlined
def _fill_path(
    risk: Risk, variances: Array, returns: Array, dates: Array, z: Array, i: int, path: Array
) -> None:
    """Put asset i's holdings, excess returns and curvatures in its path."""
    for j in range(len(path)):
        cell = path[j]
        date = dates[j]
        p = min(j, len(risk.weights) - 1)
        cell.holding = z[j, i]
        cell.excess = excess = returns[j, i] - date.mean_return
        cell.curvature = variances[p, i] + date.budget_rho + date.excess_rho * excess * excess
        cell.self_weight = cell.curvature - risk.diagonal[p, i]


@inlined
def _set_targets(risk: Risk, dates: Array, sums: Array, i: int, path: Array, prox: Array) -> bool:
    """Put the smooth part's linear term for asset i in `prox`. Return True if i is not held."""
    exposure = 0.0
    for j in range(len(path)):
        cell = path[j]
        slope = read_from_sums(risk, sums, j, i)
        duals = dates[j].budget_estimate + dates[j].excess_estimate * cell.excess
        prox[j].target = cell.self_weight * cell.holding - slope + duals
        exposure += abs(cell.holding)
    return exposure == 0


@inlined
def _summarise_bounds(lower: Array, upper: Array, i: int, asset: Any) -> None:
    """Fill in asset i's `_ASSET` record."""
    asset.may_buy = asset.may_short = asset.required = asset.bounded = False
    for j in range(max(len(lower), len(upper))):
        low, high = get_bound(lower, j, i), get_bound(upper, j, i)
        asset.may_buy |= high > 0
        asset.may_short |= low < 0
        asset.required |= (low > 0) | (high < 0)
        asset.bounded |= (low > -np.inf) | (high < np.inf)


@inlined
def _clip_to_bounds(lower: Array, upper: Array, i: int, dates: Array, prox: Array) -> int:
    """Clip the proximal map's holdings, and return how many were moved to a nonzero bound."""
    n_clipped = 0
    for j in range(len(dates) - 1):
        wealth = abs(dates[j].wealth)
        free = prox[j].holding
        held = min(max(free, get_bound(lower, j, i) * wealth), get_bound(upper, j, i) * wealth)
        prox[j].holding = held
        n_clipped += int((held != free) & (held != 0))
    return n_clipped


@inlined
def _update_asset(risk: Risk, dates: Array, sums: Array, i: int, path: Array, prox: Array) -> int:
    """Give asset i the proximal map's holdings, and return how many kinks it reaches or leaves."""
    n_flips = 0
    old_before = new_before = 1.0
    for j in range(len(path)):
        cell = path[j]
        old = cell.holding
        new = prox[j].holding
        trade_flips = (new == cell.carry * new_before) != (old == cell.carry * old_before)
        n_flips += int((new == 0) != (old == 0)) + int((cell.trade > 0) & trade_flips)
        old_before = old
        new_before = new
        change = new - old
        if change != 0:
            cell.holding = new
            dates[j].budget_estimate -= dates[j].budget_rho * change
            dates[j].excess_estimate -= dates[j].excess_rho * change * cell.excess
            add_to_sums(risk, sums, j, i, change)
    return n_flips


@inner
def _estimate_block_work(paths: Array) -> float:
    """Return the Newton work that one misplaced kink would cause on the face of these holdings."""
    n, m = paths.shape
    work = WORK.block
    for j in range(m):
        n_held = n_ended = 0
        for i in range(n):
            holding = paths[i, j].holding
            later = paths[i, min(j + 1, m - 1)]
            if holding != 0:
                n_held += 1
                n_ended += int(j + 1 == m or later.holding != later.carry * holding)
        work += n_ended * (n_held - n_ended / 2) + WORK.block_run * n_ended
    return work
