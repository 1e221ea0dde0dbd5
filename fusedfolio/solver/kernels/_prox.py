"""The exact proximal map of one asset's penalties, by dynamic programming.

Going backward in time, the derivative of the cost to come is piecewise linear and rising: two end
pieces, a deque of knots, and a jump at zero. A trade cost clips it, and the two points where it
does so bound that period's no-trade zone. Going forward, each holding is clamped to its zone.
"""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._jit import inlined
from fusedfolio.solver.kernels._records import record

# A period of one asset's *path*: what no step changes, and the holding.
CELL = record(
    # The caller's.
    "holding",
    "excess",  # return, over the period's mean
    "pull",  # of the holding on its own target
    "curvature",
    # The map's, which has the curvature and the costs by a `unit` that grows with the carry, so
    # that not trading means staying put.
    "carry",
    "unit",
    "long",
    "short",
    "trade",
)

# An entry of the map's workspace, which has 2m + 2 of them.
PROX = record(
    # By period: the target that goes in, the holding that comes out, and the no-trade zone.
    "target",
    "holding",
    "zone_low",
    "zone_high",
    # The deque of knots: where each is, and how the derivative's piece a·z + b changes there.
    "knot",
    "a_change",
    "b_change",
)


@inlined
def set_costs(costs: Array, i: int, path: Array) -> None:
    """Fill in the map's part of asset i's path.

    A barred sign gets no kink: cutting the map's result off at zero comes to the same.
    """
    unit = 1.0
    for j in range(len(path) - 1, -1, -1):
        cost, cell = costs[j, i], path[j]
        long = cost.long if cost.long < np.inf else -cost.short if cost.short < np.inf else 0.0
        short = cost.short if cost.short < np.inf else -long
        cell.long, cell.short, cell.trade = long * unit, short * unit, cost.trade * unit
        cell.carry, cell.unit, cell.curvature = cost.carry, unit, cell.curvature * unit * unit
        if cell.trade == 0:
            unit = 1.0
        elif cost.carry != 1:
            unit /= cost.carry


@inlined
def stays_empty(path: Array, prox: Array, may_rise: bool, may_fall: bool) -> bool:
    """Whether the map gives zero throughout: a cheap test that spares most assets the map."""
    up, down = 0.0, 0.0
    for j in range(len(path) - 1, -1, -1):
        # What the best intervals from period j gain, long and short, before their purchase.
        cell = path[j]
        target, fee = prox[j].target * cell.unit, cell.trade
        up, down = up + target - cell.long, down - target - cell.short
        kept = 0.0 if j else cell.carry  # keeping a current holding saves its sale
        rises, falls = up > (-fee if kept > 0 else fee), down > (-fee if kept < 0 else fee)
        if (may_rise & rises) | (may_fall & falls):
            return False
        up, down = max(up, -fee), max(down, -fee)
    return True


@inlined
def apply_fused_prox(path: Array, prox: Array) -> None:
    """Minimise Σ_j (curvature_j z_j² / 2 − target_j z_j) plus the path's penalties."""
    m = len(path)
    front, back, clip, jump = m + 1, m + 1, 0.0, 0.0
    for j in range(m - 1, -1, -1):
        cell = path[j]
        target = prox[j].target * cell.unit
        left, right = -clip - target - cell.short, clip - target + cell.long
        clip, jump = cell.trade, jump + (cell.long + cell.short)

        a, b = cell.curvature, left  # the piece a·z + b, searched from the left for the level −clip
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
        prox[j].zone_low = point * cell.unit

        a, b = cell.curvature, right  # and from the right for +clip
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
        prox[j].zone_high, back = point * cell.unit, back + 1

        if clip == 0:
            front, back, jump = m + 1, m + 1, 0.0
    held = 1.0
    for j in range(m):
        held = prox[j].holding = min(max(held * path[j].carry, prox[j].zone_low), prox[j].zone_high)
