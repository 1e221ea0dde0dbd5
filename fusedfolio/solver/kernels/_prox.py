"""The exact proximal map of one asset's penalties, by dynamic programming.

Going backward in time, the derivative of the cost to come is piecewise linear and rising: two end
pieces, a deque of knots, and a jump at zero. A trade cost clips it, and the two points where it
does so bound that period's no-trade zone. Going forward, each holding is clamped to its zone.
"""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._jit import inlined
from fusedfolio.solver.kernels._records import record

# An entry of the map's workspace, which has 2m + 2 of them.
PROX = record(
    # By period: the quadratic that goes in, the holding that comes out, and the no-trade zone.
    "curvature",
    "target",
    "holding",
    "zone_low",
    "zone_high",
    # The deque of knots: where each is, and how the derivative's piece a·z + b changes there.
    "knot",
    "a_change",
    "b_change",
)

_STEEP = 1e3  # times the quadratic's slopes: what stands in for an infinite cost


@inlined
def stays_empty(costs: Array, i: int, prox: Array) -> bool:
    """Whether the map gives zero throughout: a cheap test that spares most assets the map."""
    up, down = 0.0, 0.0
    for j in range(len(costs) - 1, -1, -1):
        # What the best intervals from period j gain, long and short, before their purchase.
        up += prox[j].target - costs[j, i].long
        down -= prox[j].target + costs[j, i].short
        fee, carry = costs[j, i].trade, costs[j, i].carry
        kept = 0.0 if j else carry  # keeping a current holding saves its sale
        if up > (-fee if kept > 0 else fee) or down > (-fee if kept < 0 else fee):
            return False
        up, down = carry * max(up, -fee), carry * max(down, -fee)
    return True


@inlined
def fused_prox(costs: Array, i: int, prox: Array) -> None:
    """Minimise Σ_j (curvature_j z_j² / 2 − target_j z_j) plus asset i's penalties."""
    m = len(costs)
    front, back, unit, clip, jump = m + 1, m + 1, 1.0, 0.0, 0.0
    for j in range(m - 1, -1, -1):
        # In `unit`s, which shrink with the carry, not trading means staying put.
        steep = _STEEP * (abs(prox[j].target) + prox[j].curvature)
        steep -= min(costs[j, i].long, costs[j, i].short, 0.0)
        long, short = min(costs[j, i].long, steep) * unit, min(costs[j, i].short, steep) * unit
        slope, target = prox[j].curvature * unit * unit, prox[j].target * unit
        left, right, jump = -clip - target - short, clip - target + long, jump + long + short
        clip = costs[j, i].trade * unit

        a, b = slope, left  # the piece a·z + b, searched from the left for the level −clip
        point = -np.inf
        while front < back or jump > 0:
            zero_next = jump > 0 and (front == back or prox[front].knot >= 0)
            knot = 0.0 if zero_next else prox[front].knot
            if not a * knot + b < -clip:
                break
            if zero_next:
                b, jump = b + jump, 0.0
            else:
                a, b, front = a + prox[front].a_change, b + prox[front].b_change, front + 1
            point = knot
        point, front = max((-clip - b) / a, point), front - 1
        prox[front].knot, prox[front].a_change, prox[front].b_change = point, a, b + clip
        prox[j].zone_low = point * unit

        a, b = slope, right  # and from the right for +clip
        point = np.inf
        while back > front + 1 or jump > 0:
            zero_next = jump > 0 and (back == front + 1 or prox[back - 1].knot <= 0)
            knot = 0.0 if zero_next else prox[back - 1].knot
            if not a * knot + b > clip:
                break
            if zero_next:
                b, jump = b - jump, 0.0
            else:
                a, b, back = a - prox[back - 1].a_change, b - prox[back - 1].b_change, back - 1
            point = knot
        point = max(min((clip - b) / a, point), prox[front].knot)
        prox[back].knot, prox[back].a_change, prox[back].b_change = point, -a, clip - b
        prox[j].zone_high, back = point * unit, back + 1

        if clip == 0:
            front, back, unit, jump = m + 1, m + 1, 1.0, 0.0
        elif costs[j, i].carry != 1:
            unit /= costs[j, i].carry
    held = 1.0
    for j in range(m):
        held = prox[j].holding = min(
            max(held * costs[j, i].carry, prox[j].zone_low), prox[j].zone_high
        )
