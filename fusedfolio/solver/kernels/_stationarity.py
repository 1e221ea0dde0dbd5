"""The certificate's loops over periods and assets."""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._jit import floats, inner, kernel

DUST = 1e-11  # a holding or trade below this share of wealth is zero
LEAST_UNIT = 1e-3  # a collapsed wealth is measured against this share of the highest before it
HEDGED = 1e-3  # the prices show a plan's marginal risk; the assets' own variance counts this much

# Rows of the certificate's table, a column per period. The caller fills the first five.
FLOOR, FLOW, BUDGET_PRICE, FLOOR_PRICE, VARIANCE, UNIT, EXPOSURE, SCALE = range(8)


@inner
def typical_slope(variance: float, exposure: float, taus: float) -> float:
    """The size of the objective's derivative; 1 where the objective is zero throughout."""
    slope = variance * exposure + taus
    return slope if slope > 0 else 1.0


@kernel
def check_wealth(
    holdings: Array, growth: Array, taus: float, table: Array, gradient: Array
) -> tuple[float, float]:
    """The worst breach of a budget or floor, and the worst price on a floor that does not bind.

    Adds those rows' part to the gradient, and fills in each period's UNIT, EXPOSURE and SCALE.
    """
    m, n = holdings.shape
    violation, mismatch, reached, highest = 0.0, 0.0, 1.0, 0.0
    for j in range(m):
        budget, total, exposure, reached = reached + table[FLOW, j], 0.0, 0.0, 0.0
        growth_price = table[FLOOR_PRICE, j] - (table[BUDGET_PRICE, j + 1] if j + 1 < m else 0.0)
        for i in range(n):
            total, exposure = total + holdings[j, i], exposure + abs(holdings[j, i])
            reached += growth[j, i] * holdings[j, i]
            gradient[j, i] -= table[BUDGET_PRICE, j] + growth_price * growth[j, i]
        highest, table[EXPOSURE, j] = max(highest, abs(budget)), exposure
        unit = table[UNIT, j] = max(abs(budget), LEAST_UNIT * highest)
        scale = typical_slope(HEDGED * table[VARIANCE, j], max(exposure, unit), taus)
        scale = table[SCALE, j] = scale + abs(table[BUDGET_PRICE, j]) + abs(growth_price)
        slack = (reached - table[FLOOR, j]) / max(abs(reached), LEAST_UNIT * highest)
        rounding = 2.3e-16 * exposure  # of these very sums, which counts against the plan
        violation = max(violation, max((abs(total - budget) + rounding) / unit, -slack))
        mismatch = max(mismatch, abs(min(table[FLOOR_PRICE, j] / scale, max(slack, 0.0))))
    return violation, mismatch


@inner
def _slope(value: float, way: int, dust: float) -> float:
    """The one-sided derivative of |value| in direction `way`."""
    return 1.0 if abs(value) <= dust or value * way > 0 else -1.0


@kernel
def steepest_gains(
    holdings: Array,
    carry: Array,
    gradient: Array,
    bounds: Array,
    long: Array,
    short: Array,
    traded: Array,
    table: Array,
) -> tuple[Array, float]:
    """For each asset, the most that raising or lowering it over consecutive periods gains, per
    unit of SCALE over those periods: 0 exactly when 0 is a subgradient. And the two penalties.
    """
    m, n = holdings.shape
    gains, penalty = floats(n), 0.0
    for i in range(n):
        worst = 0.0
        for way in range(-1, 2, 2):
            barred = way * bounds[(way + 1) // 2, i] <= 0  # under limits, wealth is never negative
            for attempt in range(
                50
            ):  # Dinkelbach's iteration on the ratio; it ends in two or three
                level, cost, size = worst, np.inf, 0.0
                toll, trade = traded[0, i], holdings[0, i] - carry[0, i]
                for j in range(m):
                    held, dust = holdings[j, i], DUST * table[UNIT, j]
                    is_long = way > 0 if abs(held) <= dust else held > 0
                    holding = long[j, i] if is_long else -short[j, i]
                    if attempt == 0 and way > 0:
                        penalty += held * (long[j, i] if held > 0 else -short[j, i])
                        penalty += toll * abs(trade)
                    entering = toll * _slope(trade, way, dust)
                    if not cost + level * size < entering or abs(trade) > dust:
                        cost, size = entering, 0.0
                    cost += way * gradient[j, i] + way * holding
                    size += table[SCALE, j]
                    if barred and abs(held) <= dust:
                        cost = np.inf
                    growth, leaving = 1.0, 0.0
                    if j + 1 < m:
                        growth, toll = carry[j + 1, i], traded[j + 1, i]
                        trade = holdings[j + 1, i] - growth * held
                        leaving = growth * toll * _slope(-trade, way, DUST * table[UNIT, j + 1])
                    if cost + leaving < -worst * size:
                        worst = -(cost + leaving) / size
                    if growth != 1:
                        cost, size = cost / growth, size / growth
                if worst <= level * (1 + 1e-6) or worst < 1e-14:
                    break
        gains[i] = worst
    return gains, penalty
