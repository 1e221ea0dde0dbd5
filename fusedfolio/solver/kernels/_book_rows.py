"""A book as the kernels take it, and the values and the prices of its rows.

Each period has the same rows: turnover, leverage and tracking error, then the budget and the rules.
Given their duals, what is left of the problem falls apart by asset.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import LEVERAGE, TRACKING_ERROR, TURNOVER
from fusedfolio.solver.kernels._algebra import ZERO, add_multiple, clear, dot
from fusedfolio.solver.kernels._jit import allocating, floats, inlined, inner
from fusedfolio.solver.kernels._kkt import estimate_slope
from fusedfolio.solver.kernels._records import Risk, define_record
from fusedfolio.solver.kernels._risk import add_risk_gradient
from fusedfolio.solver.kernels._settings import BOOK, CERTIFICATE

BUDGET = 3  # the first row that is linear in the weights

# What a book says of one asset in one period.
BOOK_CELL = define_record(
    "long",  # the four `Costs`
    "short",
    "trade",
    "linear",
    "impact",
    "lower",
    "upper",
    "max_trade",
    "is_counted",  # 1 if the asset counts toward turnover and leverage
    "target",  # the weight that is tracked
    "target_gradient",  # of the risk, at those weights
)

ROW = define_record(
    # The problem.
    "bound",  # infinite where there is no limit
    "min_dual",  # 0, or -inf for an equality
    # The point.
    "dual",
    "excess",  # of the row's value over its bound; -1 where there is no limit
    # The augmented Lagrangian.
    "rho",
    "estimate",  # dual + ρ · excess
)


class EncodedBook(NamedTuple):
    """A book of m periods and n assets, with q rules."""

    risk: Risk
    cells: Array  # (m, n) of `BOOK_CELL`
    previous: Array  # (n,): the current holdings
    coefficients: Array  # (1 or m, 1 + q, n), but flat: of the budget and the rules
    period_stride: int  # in those; 0 if all periods share them
    rows: Array  # (m, 4 + q) of `ROW`, where the kernels keep the duals
    variances: Array  # (1 or m, n)
    mean_variances: Array  # (1 or m,)
    risk_scale: float  # turns the risk into the square of the tracking error
    cost_slope: float  # the usual size of the costs' derivative


@inlined
def locate_row(book: EncodedBook, j: int, k: int) -> int:
    """Return where period j's row k, the budget or a rule, starts in the `coefficients`."""
    return j * book.period_stride + (k - BUDGET) * len(book.previous)


@inlined
def get_trade(book: EncodedBook, holdings: Array, j: int, i: int) -> float:
    return holdings[j, i] - (holdings[j - 1, i] if j else book.previous[i])


@inlined
def get_tracking_scale(book: EncodedBook, j: int) -> float:
    """Return what turns half the active risk into the value of period j's row of tracking error."""
    return book.risk_scale / book.rows[j, TRACKING_ERROR].bound


@inlined
def get_mean_variance(book: EncodedBook, j: int) -> float:
    return book.mean_variances[min(j, len(book.mean_variances) - 1)]


@inlined
def get_risk_multiple(book: EncodedBook, j: int) -> float:
    """Return the factor by which the dual of its tracking error raises period j's risk."""
    return 1 + book.rows[j, TRACKING_ERROR].dual * get_tracking_scale(book, j)


@allocating
def measure_rows(book: EncodedBook, holdings: Array, risk_gradient: Array) -> None:
    """Set the risk's gradient, which is flat, and each row's excess.

    The tracking error enters by its square, over twice its limit.
    """
    m, n = holdings.shape
    clear(risk_gradient, m * n)
    add_risk_gradient(
        book.risk, m, holdings.ravel(), risk_gradient, floats(book.risk.weights.shape[1])
    )
    for j in range(m):
        rows = book.rows[j]
        turnover = leverage = active_risk = 0.0
        for i in range(n):
            cell = book.cells[j, i]
            held = holdings[j, i]
            turnover += cell.is_counted * abs(get_trade(book, holdings, j, i))
            leverage += cell.is_counted * abs(held)
            active_risk += (held - cell.target) * (risk_gradient[j * n + i] - cell.target_gradient)
        rows[TURNOVER].excess = turnover
        rows[LEVERAGE].excess = leverage
        tracking = rows[TRACKING_ERROR]
        tracking.excess = (get_tracking_scale(book, j) * active_risk + tracking.bound) / 2
        for k in range(len(rows)):
            row = rows[k]
            if k >= BUDGET:
                row.excess = dot(book.coefficients, locate_row(book, j, k), holdings[j], ZERO, n)
            row.excess = row.excess - row.bound if row.bound < np.inf else -1.0


@inner
def compute_gradient(book: EncodedBook, risk_gradient: Array, gradient: Array) -> None:
    """Set the flat gradient of the Lagrangian's smooth part: all but the costs and the l1 norms."""
    m, n = book.cells.shape
    for j in range(m):
        rows = book.rows[j]
        aversion = get_risk_multiple(book, j) - 1
        for i in range(n):
            cell = book.cells[j, i]
            slope = risk_gradient[j * n + i]
            gradient[j * n + i] = cell.linear + slope + aversion * (slope - cell.target_gradient)
        for k in range(BUDGET, len(rows)):
            if rows[k].dual != 0:
                add_multiple(
                    gradient, j * n, rows[k].dual, book.coefficients, locate_row(book, j, k), n
                )


@inner
def set_penalties(book: EncodedBook, relative_rho: float) -> None:
    """Set each row's ρ to a multiple of ADMM's, and its estimate. A row with no limit gets 0."""
    m, n = book.cells.shape
    for j in range(m):
        curvature = get_mean_variance(book, j) + book.cost_slope * math.sqrt(n)
        curvature = curvature if curvature > 0 else 1.0
        for k in range(book.rows.shape[1]):
            row = book.rows[j, k]
            if row.bound == np.inf:
                row.dual = rho = 0.0
            elif k == TRACKING_ERROR:
                overshoot = math.sqrt(1 + 2 * max(row.excess, 0.0) / row.bound)  # its ratio to that
                rho = BOOK.tracking_rho * get_risk_multiple(book, j) / (book.risk_scale * overshoot)
            elif k < BUDGET:
                rho = BOOK.norm_rho * curvature
            else:
                rho = (BOOK.budget_rho if k == BUDGET else BOOK.rule_rho) * curvature
            row.rho = relative_rho * rho
            row.estimate = row.dual + row.rho * row.excess


@inner
def compute_scale(book: EncodedBook, holdings: Array, j: int) -> tuple[float, float]:
    """Return the slope against which period j's optimality is measured, and its exposure."""
    exposure = 0.0
    for held in holdings[j]:
        exposure += abs(held)
    variance = CERTIFICATE.variance_weight * get_mean_variance(book, j)
    scale = estimate_slope(variance, max(exposure, 1.0), book.cost_slope)
    for row in book.rows[j]:
        scale += abs(row.dual)
    return scale, exposure


@inlined
def differentiate_holding(
    cell: Any, on_leverage: float, held: float, tol: float
) -> tuple[float, float]:
    """Return the left and right slopes of a holding's cost, which has a kink within `tol` of 0."""
    long = cell.long + on_leverage * cell.is_counted
    short = cell.short + on_leverage * cell.is_counted
    return (long if held > tol else -short), (-short if held < -tol else long)
