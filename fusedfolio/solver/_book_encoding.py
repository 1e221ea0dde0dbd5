"""A book in the form that its kernels take."""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import TURNOVER, Duals, Problem
from fusedfolio.solver._encoding import encode_risk, scale_rules, view_read_only
from fusedfolio.solver.kernels._book_kkt import recover_budget_duals
from fusedfolio.solver.kernels._book_rows import BOOK_CELL, BUDGET, ROW, EncodedBook


def encode_book(problem: Problem, duals: Duals | None = None) -> EncodedBook:
    """Return a book as the kernels take it. Its duals are a similar book's, or else 0."""
    held = problem.previous_weights
    coefficients = _tabulate_coefficients(problem)
    book = EncodedBook(
        risk=encode_risk(problem.covariances),
        cells=_tabulate_cells(problem),
        previous=np.zeros(problem.limits.n_assets) if held is None else held.copy(),
        coefficients=coefficients.ravel(),
        period_stride=coefficients[0].size * (len(coefficients) > 1),
        rows=_tabulate_rows(problem),
        variances=view_read_only(problem.covariances.variances),
        mean_variances=view_read_only(problem.covariances.mean_variance),
        risk_scale=float(problem.allowances.risk_scale) if problem.allowances else 1.0,
        cost_slope=_estimate_cost_slope(problem),
    )
    if duals is not None:
        _copy_duals(problem, duals, book)
    return book


def _estimate_cost_slope(problem: Problem) -> float:
    """Return the usual slope of the costs, with the impact of a trade of an equal weight."""
    if not problem.has_market_terms:
        return problem.penalty_slope
    return problem.penalty_slope + float(np.median(problem.impact)) / problem.limits.n_assets**0.5


def _tabulate_cells(problem: Problem) -> Array:
    """Return a `BOOK_CELL` for each period and asset."""
    limits = problem.limits
    cells = np.zeros(problem.returns.shape, BOOK_CELL)
    cells["long"], cells["short"], cells["trade"], cells["linear"] = problem.costs
    cells["lower"] = limits.lower
    cells["upper"] = limits.upper
    cells["max_trade"] = np.inf
    if problem.has_market_terms:
        cells["impact"], cells["max_trade"] = problem.tabulate_trading()
    if problem.allowances is not None:
        cells["is_counted"] = ~limits.exempt
        if np.count_nonzero(problem.allowances.target):
            cells["target"] = problem.allowances.target
            cells["target_gradient"] = problem.covariances.times(cells["target"].copy())
    return cells


def _tabulate_coefficients(problem: Problem) -> Array:
    """Return the budget and the rules, each over its largest coefficient: (1 or m, 1 + q, n)."""
    limits = problem.limits
    n_tables = len(limits.rules) if limits.rules.ndim == 3 else 1
    coefficients = np.empty((n_tables, 1 + len(limits.names), limits.n_assets))
    coefficients[:, 0] = 1.0
    if limits.names:
        coefficients[:, 1:] = scale_rules(limits)[0]
    return coefficients


def _tabulate_rows(problem: Problem) -> Array:
    """Return a `ROW` for each period and limit."""
    limits = problem.limits
    rows = np.zeros((len(problem.floors), BUDGET + 1 + len(limits.names)), ROW)
    bounds = rows["bound"].T
    min_duals = rows["min_dual"].T
    bounds[BUDGET] = 1.0
    min_duals[BUDGET] = -np.inf
    if problem.allowances is None:
        bounds[:BUDGET] = np.inf
    else:
        bounds[:BUDGET] = problem.allowances.max_norms
        bounds[TURNOVER] -= problem.allowances.sold
        if problem.previous_weights is None:
            bounds[TURNOVER, 0] = np.inf
    if limits.names:
        bounds[BUDGET + 1 :].T[:] = scale_rules(limits)[1]
        min_duals[BUDGET + 1 :][limits.equal] = -np.inf
    return rows


def _copy_duals(problem: Problem, duals: Duals, book: EncodedBook) -> None:
    """Put a solution's duals in the book's rows, as far as it has the same rows."""
    rows = book.rows
    on_rows = rows["dual"]
    if duals.norms is not None:
        on_rows[:, :BUDGET] = np.where(rows["bound"][:, :BUDGET] < np.inf, duals.norms.T, 0.0)
    if duals.rules.size and duals.rules.shape[1] == len(problem.limits.names):
        on_rows[:, BUDGET + 1 :] = duals.rules * problem.limits.norms
    np.maximum(on_rows, rows["min_dual"], out=on_rows)
    recover_budget_duals(book, duals.bounds.copy(), duals.budgets.copy())
