"""A book's optimality conditions, checked from the problem, the plan and the rows' duals alone.

With g the smooth part's gradient, an asset's path is optimal if there are marginal costs h_j of its
holdings and s_j of its trades with  g_j + h_j + s_j = s_{j+1}  and  s_{m+1} = 0. Each may lie
anywhere between its cost's left and right slopes, which are infinite at a bound.
"""

import math
from typing import Any

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import LEVERAGE, TURNOVER
from fusedfolio.solver.kernels._book_rows import (
    BUDGET,
    EncodedBook,
    compute_gradient,
    compute_scale,
    differentiate_holding,
    get_mean_variance,
    get_trade,
    measure_rows,
)
from fusedfolio.solver.kernels._jit import brief_kernel, floats, inlined, inner, kernel
from fusedfolio.solver.kernels._settings import CERTIFICATE


@kernel
def measure_book(
    book: EncodedBook, holdings: Array, gains: Array, on_limits: Array, prices: Array
) -> tuple[float, float, float]:
    """Return the objective, the worst violation and the KKT residual.

    Fills in each asset's `gains`; `on_limits` (3, m, n), the duals of the lower bounds, the upper
    bounds and the limits on trades; and the `prices` of money.
    """
    m, n = holdings.shape
    risk_gradient = floats(m * n)
    gradient = floats(m * n)
    scales = floats(m)
    measure_rows(book, holdings, risk_gradient)
    compute_gradient(book, risk_gradient, gradient)
    violation = residual = gap = weight = 0.0
    for j in range(m):
        scales[j], exposure = compute_scale(book, holdings, j)
        weight += scales[j] * exposure
        gap += CERTIFICATE.risk_rounding * get_mean_variance(book, j) * exposure * exposure
        for row in book.rows[j]:
            is_equality = row.min_dual < 0
            excess = abs(row.excess) if is_equality else row.excess
            violation = max(violation, excess + CERTIFICATE.sum_rounding * exposure)
            if not is_equality:
                residual = max(residual, abs(min(row.dual / scales[j], max(-excess, 0.0))))
            gap += abs(row.dual) * (abs(row.excess) + CERTIFICATE.sum_rounding * exposure)
    max_gain = 0.0
    ranges = floats(2 * m + 2)
    for i in range(n):
        gains[i] = _bound_marginals(book, holdings, gradient, scales, i, ranges)
        _choose_marginals(book, holdings, gradient, i, ranges, on_limits)
        max_gain = max(max_gain, gains[i])
    convex, linear, breach = _add_up_cells(book, holdings, risk_gradient)
    price = 0.0
    for j in range(m - 1, -1, -1):
        price = prices[j] = price - book.rows[j, BUDGET].dual - _price_limits(book, on_limits, j)
    size = max(convex + abs(linear), 0.0) + CERTIFICATE.min_objective
    gap = CERTIFICATE.gap_weight * (gap + max_gain * weight) / size
    if not math.isfinite(convex + linear + gap):
        return convex + linear, np.inf, np.inf
    return convex + linear, max(violation, breach), max(residual, max(max_gain, gap))


@brief_kernel
def recover_budget_duals(book: EncodedBook, on_bounds: Array, prices: Array) -> None:
    """Set the budgets' duals from the `prices` of money and the other duals, for a warm start."""
    later = 0.0
    for j in range(len(prices) - 1, -1, -1):
        book.rows[j, BUDGET].dual = later - prices[j] - _price_limits(book, on_bounds, j)
        later = prices[j]


@inner
def _price_limits(book: EncodedBook, on_limits: Array, j: int) -> float:
    """Return what a unit of wealth is worth in period j by scaling its rules and its bounds."""
    total = 0.0
    for k in range(BUDGET + 1, book.rows.shape[1]):
        total += book.rows[j, k].dual * book.rows[j, k].bound
    for i in range(len(book.previous)):
        cell = book.cells[j, i]
        if cell.lower > -np.inf:
            total -= on_limits[0, j, i] * cell.lower
        if cell.upper < np.inf:
            total += on_limits[1, j, i] * cell.upper
    return total


@inner
def _add_up_cells(
    book: EncodedBook, holdings: Array, risk_gradient: Array
) -> tuple[float, float, float]:
    """Return half the risk plus the costs, the linear term, and the worst breach of a bound."""
    m, n = holdings.shape
    convex = linear = breach = 0.0
    for j in range(m):
        for i in range(n):
            cell = book.cells[j, i]
            held = holdings[j, i]
            traded = abs(get_trade(book, holdings, j, i))
            convex += held * (
                risk_gradient[j * n + i] / 2 + (cell.long if held > 0 else -cell.short)
            )
            convex += traded * (cell.trade + cell.impact * math.sqrt(traded))
            linear += held * cell.linear
            breach = max(breach, max(cell.lower - held, held - cell.upper))
            breach = max(breach, traded - cell.max_trade)
    return convex, linear, breach


@inlined
def _differentiate_trade(cell: Any, on_turnover: float, trade: float) -> tuple[float, float]:
    """Return the left and the right slope of a trade's cost."""
    cost = cell.trade + on_turnover * cell.is_counted
    below = trade - CERTIFICATE.zero_tol
    above = trade + CERTIFICATE.zero_tol
    left = right = cost
    if cell.impact > 0:
        left += 1.5 * cell.impact * math.sqrt(abs(below))
        right += 1.5 * cell.impact * math.sqrt(abs(above))
    return math.copysign(left, below), math.copysign(right, above)


@inlined
def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inner
def _bound_marginals(
    book: EncodedBook, holdings: Array, gradient: Array, scales: Array, i: int, ranges: Array
) -> float:
    """Go back in time, and put in `ranges` the s_j that the later periods allow asset i.

    Returns the most by which the slopes miss such a range, relative to that period's scale.
    """
    m, n = holdings.shape
    tol = CERTIFICATE.zero_tol
    low = high = ranges[2 * m] = ranges[2 * m + 1] = worst = 0.0
    for j in range(m - 1, -1, -1):
        cell = book.cells[j, i]
        held = holdings[j, i]
        left, right = differentiate_holding(cell, book.rows[j, LEVERAGE].dual, held, tol)
        low = low - gradient[j * n + i] - right if held < cell.upper - tol else -np.inf
        high = high - gradient[j * n + i] - left if held > cell.lower + tol else np.inf
        trade = get_trade(book, holdings, j, i)
        left, right = _differentiate_trade(cell, book.rows[j, TURNOVER].dual, trade)
        left = left if trade > tol - cell.max_trade else -np.inf
        right = right if trade < cell.max_trade - tol else np.inf
        worst = max(worst, max(low - right, left - high) / scales[j])
        low = ranges[2 * j] = _clip(low, left, right)
        high = ranges[2 * j + 1] = _clip(high, left, right)
    return worst


@inner
def _choose_marginals(
    book: EncodedBook, holdings: Array, gradient: Array, i: int, ranges: Array, on_limits: Array
) -> None:
    """Go forward within those ranges, and leave to the limits' duals what the costs cannot bear."""
    m, n = holdings.shape
    tol = CERTIFICATE.zero_tol
    marginal = 0.0
    for j in range(m):
        cell = book.cells[j, i]
        trade = get_trade(book, holdings, j, i)
        left, right = _differentiate_trade(cell, book.rows[j, TURNOVER].dual, trade)
        if j == 0:
            marginal = _clip((left + right) / 2, ranges[0], ranges[1])
        on_limits[2, j, i] = abs(marginal - _clip(marginal, left, right))
        held = holdings[j, i]
        left, right = differentiate_holding(cell, book.rows[j, LEVERAGE].dual, held, tol)
        before = marginal + gradient[j * n + i]
        marginal = _clip(before + (left + right) / 2, ranges[2 * j + 2], ranges[2 * j + 3])
        on_limits[0, j, i] = max(left - (marginal - before), 0.0) * (held <= cell.lower + tol)
        on_limits[1, j, i] = max(marginal - before - right, 0.0) * (held >= cell.upper - tol)
