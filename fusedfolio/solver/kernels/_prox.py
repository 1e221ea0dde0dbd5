"""The exact proximal map of one asset's costs, by dynamic programming.

Going backward in time, the derivative of the cost to come is piecewise linear and rising: two end
pieces, a deque of knots, and a jump at zero. A trade cost clips it, and the two points where it
does so bound that period's no-trade zone. Going forward, each holding is clamped to its zone.
"""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import get_holding_slope
from fusedfolio.solver.kernels._jit import inlined
from fusedfolio.solver.kernels._records import define_record

# A period of one asset's *path*: what no step changes, and the holding.
CELL = define_record(
    # Set by the caller.
    "holding",
    "excess",  # return, over the period's mean
    "self_weight",  # of the holding in its own target
    "curvature",
    # Set by `set_costs`, which measures the curvature and the costs by a `unit` that grows with
    # the carry, so that not trading means staying put.
    "carry",
    "unit",
    "long",
    "short",
    "trade",
)

# An entry of the map's workspace, which has 2m + 2 of them.
PROX = define_record(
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
    """Put asset i's costs in its path.

    A barred sign gets no kink. Cutting the map's result off at zero comes to the same if the sign
    is barred in every period, and is otherwise good enough for a start.
    """
    unit = 1.0
    for j in range(len(path) - 1, -1, -1):
        cost = costs[j, i]
        cell = path[j]
        long = get_holding_slope(cost)
        short = cost.short if cost.short < np.inf else -long
        cell.long = long * unit
        cell.short = short * unit
        cell.trade = cost.trade * unit
        cell.curvature = cell.curvature * unit * unit
        cell.carry = cost.carry
        cell.unit = unit
        if cell.trade == 0:
            unit = 1.0
        elif cost.carry != 1:
            unit /= cost.carry


@inlined
def is_prox_zero(path: Array, prox: Array, may_buy: bool, may_short: bool) -> bool:
    """Return whether the map gives zero throughout: a cheap test that spares most assets it."""
    up = down = 0.0  # the gains of the best intervals from period j, before their purchase
    for j in range(len(path) - 1, -1, -1):
        cell = path[j]
        target = prox[j].target * cell.unit
        up = up + target - cell.long
        down = down - target - cell.short
        buying = selling = cell.trade
        if j == 0 and cell.carry > 0:  # keeping a current holding saves its sale
            buying = -buying
        elif j == 0 and cell.carry < 0:
            selling = -selling
        if (may_buy & (up > buying)) | (may_short & (down > selling)):
            return False
        up = max(up, -cell.trade)
        down = max(down, -cell.trade)
    return True


@inlined
def apply_fused_prox(path: Array, prox: Array) -> None:
    """Find the holdings z that minimise Σ_j (curvature_j z_j² / 2 − target_j z_j) + the costs."""
    m = len(path)
    front = back = m + 1
    clip = jump = 0.0
    for j in range(m - 1, -1, -1):
        cell = path[j]
        target = prox[j].target * cell.unit
        left = -clip - target - cell.short
        right = clip - target + cell.long
        clip = cell.trade
        jump += cell.long + cell.short

        a, b = cell.curvature, left  # the piece a·z + b, searched from the left for the level −clip
        point = -np.inf
        while front < back or jump > 0:
            zero_next = jump > 0 and (front == back or prox[front].knot >= 0)
            knot = 0.0 if zero_next else prox[front].knot
            if not a * knot + b < -clip:
                break
            if zero_next:
                b += jump
                jump = 0.0
            else:
                a += prox[front].a_change
                b += prox[front].b_change
                front += 1
            point = knot
        front -= 1
        prox[front].knot = point = max((-clip - b) / a, point)
        prox[front].a_change, prox[front].b_change = a, b + clip
        prox[j].zone_low = point * cell.unit

        a, b = cell.curvature, right  # and from the right for +clip
        point = np.inf
        while back > front + 1 or jump > 0:
            zero_next = jump > 0 and (back == front + 1 or prox[back - 1].knot <= 0)
            knot = 0.0 if zero_next else prox[back - 1].knot
            if not a * knot + b > clip:
                break
            if zero_next:
                b -= jump
                jump = 0.0
            else:
                back -= 1
                a -= prox[back].a_change
                b -= prox[back].b_change
            point = knot
        prox[back].knot = point = max(min((clip - b) / a, point), prox[front].knot)
        prox[back].a_change, prox[back].b_change = -a, clip - b
        prox[j].zone_high = point * cell.unit
        back += 1

        if clip == 0:
            front = back = m + 1
            jump = 0.0
    held = 1.0
    for j in range(m):
        held = prox[j].holding = min(max(held * path[j].carry, prox[j].zone_low), prox[j].zone_high)
