"""Which change would improve a plan: the best interval direction of every run.

An *interval direction* raises or lowers one asset from period a through period b. If none gains,
no change does, since every change is a sum of them on which the costs add up.
"""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._jit import inner
from fusedfolio.solver.kernels._settings import ACTIVE_SET


@inner
def read_signs(costs: Array, x: Array, signs: Array) -> None:
    """The sign of every holding and of the trade into it. Cells with no link count as traded."""
    m, k = costs.shape
    for j in range(m):
        # A run that has decayed to dust is not sold, but decays on.
        dust = ACTIVE_SET.decayed_tol * abs(x[m * k + j]) if j else 0.0
        for i in range(k):
            held = x[j * k + i]
            trade = held - costs[j, i].carry * (x[(j - 1) * k + i] if j else 1.0)
            least = dust if held == 0 else 0.0
            if 0 < abs(trade) <= least:  # unless its sign is barred from here on
                cost = costs[j, i].long if trade < 0 else costs[j, i].short
                least = least if cost < np.inf else 0.0
            move = int(trade > least) - int(trade < -least) if costs[j, i].trade else 1
            side = int(held > 0) - int(held < 0)
            before = signs[j - 1, i].holding if j else side
            signs[j, i].holding, signs[j, i].trade = side if move else before, move


@inner
def find_intervals(
    costs: Array, signs: Array, gradient: Array, noise: Array, gains: Array, intervals: Array
) -> int:
    """List each run's best interval that gains more than `noise[j]` for each period it spans.

    Its gain is in units of the noise where it is largest. Returns their number.
    """
    m, k = costs.shape
    found = 0
    for i in range(k):
        # Kadane's scan, both ways: the cheapest open interval, per unit held in period j.
        best, up, down, up_from, down_from, up_peak, down_peak = 0.0, np.inf, np.inf, 0, 0, 1.0, 1.0
        for j in range(m):
            side, fee, move = signs[j, i].holding, costs[j, i].trade, signs[j, i].trade
            buying, selling = (fee * move, -fee * move) if move else (fee, fee)
            if buying <= up:
                up, up_from, up_peak = buying, j, 1.0
            if selling <= down:
                down, down_from, down_peak = selling, j, 1.0
            long, short, slope = costs[j, i].long, costs[j, i].short, gradient[j * k + i]
            up += noise[j] + slope + (long if side >= 0 else -short)
            down += noise[j] - slope + (short if side <= 0 else -long)
            carry, fee, move = 1.0, 0.0, 1
            if j + 1 < m:
                carry, move = costs[j + 1, i].carry, signs[j + 1, i].trade
                fee = carry * costs[j + 1, i].trade
            raised = up + fee * (-move if move else 1)
            lowered = down + fee * (move if move else 1)
            if raised < 0 or lowered < 0:
                gain, first, way = -raised / (up_peak * noise[j]), up_from, 1
                if lowered < raised:
                    gain, first, way = -lowered / (down_peak * noise[j]), down_from, -1
                if gain > best:
                    best, gains[found], interval = gain, gain, intervals[found]
                    interval.asset, interval.first, interval.last, interval.way = i, first, j, way
            if move:
                found += best > 0
                best, up, down = 0.0, np.inf, np.inf
            elif carry != 1:
                up, down = up / carry, down / carry
                up_peak, down_peak = max(up_peak / carry, 1.0), max(down_peak / carry, 1.0)
    return found


@inner
def open_intervals(signs: Array, gains: Array, intervals: Array, found: int) -> int:
    """Unpin what the intervals that gain most would move. Returns how many."""
    best, opened = 0.0, 0
    for each in range(found):
        best = max(best, gains[each])
    for each in range(found):
        if found > ACTIVE_SET.open_all and gains[each] < ACTIVE_SET.open_fraction * best:
            continue
        interval = intervals[each]
        i, first, last, way = interval.asset, interval.first, interval.last, interval.way
        for j in range(first, last + 1):
            if not signs[j, i].holding:
                signs[j, i].holding = way
        if not signs[first, i].trade:
            signs[first, i].trade = way
        if last + 1 < len(signs) and not signs[last + 1, i].trade:
            signs[last + 1, i].trade = -way
        opened += 1
    return opened
