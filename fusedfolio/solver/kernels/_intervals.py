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
    """Set the sign of every holding and of the trade into it. A free trade counts as made."""
    m, k = costs.shape
    for j in range(m):
        decayed = ACTIVE_SET.decayed_tol * abs(x[m * k + j])
        for i in range(k):
            cost = costs[j, i]
            held = x[j * k + i]
            held_before = x[(j - 1) * k + i] if j else 1.0
            trade = held - cost.carry * held_before
            trade_sign = int(trade > 0) - int(trade < 0)
            if cost.trade == 0:
                trade_sign = 1
            elif 0 < abs(trade) <= decayed and held == 0 and j:
                # A run that has decayed so far is not sold, but decays on, unless that is barred.
                holding_cost = cost.long if trade < 0 else cost.short
                if holding_cost < np.inf:
                    trade_sign = 0
            signs[j, i].trade = trade_sign
            if trade_sign or j == 0:
                signs[j, i].holding = int(held > 0) - int(held < 0)
            else:
                signs[j, i].holding = signs[j - 1, i].holding


@inner
def find_intervals(
    costs: Array, signs: Array, gradient: Array, slope_tols: Array, gains: Array, intervals: Array
) -> int:
    """List each run's best interval that gains more than the tolerances of the periods it spans.

    A gain is in units of the tolerance, per unit of the interval's largest holding. Returns the
    number of intervals.
    """
    m, k = costs.shape
    n_found = 0
    for i in range(k):
        # Kadane's scan, both ways: the cheapest open interval, per unit held in period j.
        up = down = np.inf
        up_first = down_first = 0
        up_peak = down_peak = 1.0
        best = 0.0
        for j in range(m):
            cost = costs[j, i]
            sign = signs[j, i]
            buying = selling = cost.trade
            if sign.trade:
                buying *= sign.trade
                selling = -buying
            if buying <= up:
                up, up_first, up_peak = buying, j, 1.0
            if selling <= down:
                down, down_first, down_peak = selling, j, 1.0
            holding_more = cost.long if sign.holding >= 0 else -cost.short
            holding_less = cost.short if sign.holding <= 0 else -cost.long
            up += slope_tols[j] + gradient[j * k + i] + holding_more
            down += slope_tols[j] - gradient[j * k + i] + holding_less

            # To end the interval here takes the opposite trade in the next period.
            carry = 1.0
            fee = 0.0
            next_sign = 1
            if j + 1 < m:
                carry = costs[j + 1, i].carry
                fee = carry * costs[j + 1, i].trade
                next_sign = signs[j + 1, i].trade
            raised = up - fee if next_sign > 0 else up + fee
            lowered = down - fee if next_sign < 0 else down + fee
            if raised < 0 or lowered < 0:
                gain, first, direction = -raised / (up_peak * slope_tols[j]), up_first, 1
                if lowered < raised:
                    gain, first, direction = -lowered / (down_peak * slope_tols[j]), down_first, -1
                if gain > best:
                    best = gains[n_found] = gain
                    interval = intervals[n_found]
                    interval.asset = i
                    interval.first = first
                    interval.last = j
                    interval.direction = direction
            if next_sign:  # the run ends
                n_found += int(best > 0)
                best = 0.0
                up = down = np.inf
            elif carry != 1:
                up /= carry
                down /= carry
                up_peak = max(up_peak / carry, 1.0)
                down_peak = max(down_peak / carry, 1.0)
    return n_found


@inner
def open_intervals(signs: Array, gains: Array, intervals: Array, n_found: int) -> int:
    """Unpin the holdings and trades that the best intervals would move. Return their number."""
    best = 0.0
    for each in range(n_found):
        best = max(best, gains[each])
    n_opened = 0
    for each in range(n_found):
        if n_found > ACTIVE_SET.open_all and gains[each] < ACTIVE_SET.open_fraction * best:
            continue
        interval = intervals[each]
        i = interval.asset
        end = interval.last + 1
        for j in range(interval.first, end):
            if not signs[j, i].holding:
                signs[j, i].holding = interval.direction
        if not signs[interval.first, i].trade:
            signs[interval.first, i].trade = interval.direction
        if end < len(signs) and not signs[end, i].trade:
            signs[end, i].trade = -interval.direction
        n_opened += 1
    return n_opened
