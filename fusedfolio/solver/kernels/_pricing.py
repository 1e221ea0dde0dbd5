"""Which change would improve a plan: the best lot of every run.

A *lot* raises or lowers one asset from period a through period b. If no lot gains, no change
does, since every change is a sum of lots on which the penalties add up.
"""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._jit import inner
from fusedfolio.solver.kernels._records import CARRY, LONG, MOVE, SHORT, SIDE, TRADE


@inner
def read_signs(costs: Array, x: Array, signs: Array) -> None:
    """The sign of every holding and of the trade into it. Cells with no link count as traded."""
    _, m, k = costs.shape
    for j in range(m):
        for i in range(k):
            held = x[j * k + i]
            trade = held - costs[CARRY, j, i] * (x[(j - 1) * k + i] if j else 1.0)
            if held == 0 and j and abs(trade) < 1e-15 * abs(x[m * k + j]):
                trade = 0.0  # a run that has decayed to dust is not sold, but decays on
            move = int(trade > 0) - int(trade < 0) if costs[TRADE, j, i] else 1
            side = int(held > 0) - int(held < 0)
            signs[SIDE, j, i] = side if move or not j else signs[SIDE, j - 1, i]
            signs[MOVE, j, i] = move


@inner
def find_lots(
    costs: Array, signs: Array, gradient: Array, noise: Array, gains: Array, lots: Array
) -> int:
    """List each run's best lot that gains more than `noise[j]` for each period it spans.

    A lot is four entries of `lots`: asset, first, last, way. Its gain is in units of the noise
    where it is largest. Returns their number.
    """
    _, m, k = costs.shape
    found = 0
    for i in range(k):
        # Kadane's scan, both ways: the cheapest open lot, per unit held in period j.
        best, up, down, up_from, down_from, up_peak, down_peak = 0.0, np.inf, np.inf, 0, 0, 1.0, 1.0
        for j in range(m):
            side, toll, move = signs[SIDE, j, i], costs[TRADE, j, i], signs[MOVE, j, i]
            buying, selling = (toll * move, -toll * move) if move else (toll, toll)
            if buying <= up:
                up, up_from, up_peak = buying, j, 1.0
            if selling <= down:
                down, down_from, down_peak = selling, j, 1.0
            long, short, slope = costs[LONG, j, i], costs[SHORT, j, i], gradient[j * k + i]
            up += noise[j] + slope + (long if side >= 0 else -short)
            down += noise[j] - slope + (short if side <= 0 else -long)
            carry, toll, move = 1.0, 0.0, 1
            if j + 1 < m:
                carry, move = costs[CARRY, j + 1, i], signs[MOVE, j + 1, i]
                toll = carry * costs[TRADE, j + 1, i]
            raised, lowered = up + toll * (-move or 1), down + toll * (move or 1)
            if raised < 0 or lowered < 0:
                gain, first, way = -raised / (up_peak * noise[j]), up_from, 1
                if lowered < raised:
                    gain, first, way = -lowered / (down_peak * noise[j]), down_from, -1
                if gain > best:
                    best, gains[found], at = gain, gain, 4 * found
                    lots[at], lots[at + 1], lots[at + 2], lots[at + 3] = i, first, j, way
            if move:
                found += best > 0
                best, up, down = 0.0, np.inf, np.inf
            elif carry != 1:
                up, down = up / carry, down / carry
                up_peak, down_peak = max(up_peak / carry, 1.0), max(down_peak / carry, 1.0)
    return found


@inner
def open_lots(signs: Array, gains: Array, lots: Array, found: int) -> int:
    """Unpin what the lots that gain at least a quarter of the best would move. Returns how many."""
    best, opened = 0.0, 0
    for lot in range(found):
        best = max(best, gains[lot])
    for lot in range(found):
        if gains[lot] < best / 4:
            continue
        i, first, last, way = lots[4 * lot], lots[4 * lot + 1], lots[4 * lot + 2], lots[4 * lot + 3]
        for j in range(first, last + 1):
            signs[SIDE, j, i] = signs[SIDE, j, i] or way
        signs[MOVE, first, i] = signs[MOVE, first, i] or way
        if last + 1 < signs.shape[1]:
            signs[MOVE, last + 1, i] = signs[MOVE, last + 1, i] or -way
        opened += 1
    return opened
