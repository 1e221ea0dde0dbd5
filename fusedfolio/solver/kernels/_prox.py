"""The exact proximal map of one asset's penalties, by dynamic programming.

Going backward in time, the derivative of the cost to come is piecewise linear and rising: two end
pieces, a deque of knots, and a jump at zero. A trade cost clips it, and the two points where it
does so bound that period's no-trade zone. Going forward, each holding is clamped to its zone.
"""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._jit import inlined
from fusedfolio.solver.kernels._records import CARRY, LONG, SHORT, TRADE

# Columns of the scratch table, which has 2m + 2 rows. CURVATURE and PULL go in, HELD comes out.
CURVATURE, PULL, HELD, _LOW, _HIGH, _AT, _RISE, _LIFT = range(8)


@inlined
def stays_empty(costs: Array, i: int, table: Array) -> bool:
    """Whether the map gives zero throughout: a cheap test that spares most assets the map."""
    up, down = 0.0, 0.0
    for j in range(costs.shape[1] - 1, -1, -1):
        # What the best lots that start in period j gain, long and short, before their purchase.
        up += table[j, PULL] - costs[LONG, j, i]
        down -= table[j, PULL] + costs[SHORT, j, i]
        toll, carry = costs[TRADE, j, i], costs[CARRY, j, i]
        kept = 0.0 if j else carry  # keeping a current holding saves its sale
        if up > (-toll if kept > 0 else toll) or down > (-toll if kept < 0 else toll):
            return False
        up, down = carry * max(up, -toll), carry * max(down, -toll)
    return True


@inlined
def fused_prox(costs: Array, i: int, table: Array) -> None:
    """Minimise Σ_j (curvature_j z_j² / 2 − pull_j z_j) plus asset i's penalties."""
    m = costs.shape[1]
    front, back, unit, clip, jump = m + 1, m + 1, 1.0, 0.0, 0.0
    for j in range(m - 1, -1, -1):
        # In `unit`s, which shrink with the carry, not trading means staying put.
        steep = 1e3 * (abs(table[j, PULL]) + table[j, CURVATURE])  # for an infinite cost
        steep -= min(costs[LONG, j, i], costs[SHORT, j, i], 0.0)
        long, short = min(costs[LONG, j, i], steep) * unit, min(costs[SHORT, j, i], steep) * unit
        slope, pull = table[j, CURVATURE] * unit * unit, table[j, PULL] * unit
        left, right, jump = -clip - pull - short, clip - pull + long, jump + long + short
        clip = costs[TRADE, j, i] * unit

        a, b = slope, left  # the piece a·z + b, searched from the left for the level −clip
        point = -np.inf
        while front < back or jump > 0:
            zero_next = jump > 0 and (front == back or table[front, _AT] >= 0)
            knot = 0.0 if zero_next else table[front, _AT]
            if not a * knot + b < -clip:
                break
            if zero_next:
                b, jump = b + jump, 0.0
            else:
                a, b, front = a + table[front, _RISE], b + table[front, _LIFT], front + 1
            point = knot
        point, front = max((-clip - b) / a, point), front - 1
        table[front, _AT], table[front, _RISE], table[front, _LIFT] = point, a, b + clip
        table[j, _LOW] = point * unit

        a, b = slope, right  # and from the right for +clip
        point = np.inf
        while back > front + 1 or jump > 0:
            zero_next = jump > 0 and (back == front + 1 or table[back - 1, _AT] <= 0)
            knot = 0.0 if zero_next else table[back - 1, _AT]
            if not a * knot + b > clip:
                break
            if zero_next:
                b, jump = b - jump, 0.0
            else:
                a, b, back = a - table[back - 1, _RISE], b - table[back - 1, _LIFT], back - 1
            point = knot
        point = max(min((clip - b) / a, point), table[front, _AT])
        table[back, _AT], table[back, _RISE], table[back, _LIFT] = point, -a, clip - b
        table[j, _HIGH], back = point * unit, back + 1

        if clip == 0:
            front, back, unit, jump = m + 1, m + 1, 1.0, 0.0
        elif costs[CARRY, j, i] != 1:
            unit /= costs[CARRY, j, i]
    held = 1.0
    for j in range(m):
        held = table[j, HELD] = min(max(held * costs[CARRY, j, i], table[j, _LOW]), table[j, _HIGH])
