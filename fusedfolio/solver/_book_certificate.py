"""A book's certificate, and the norms that its limits are on."""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import Duals, Problem
from fusedfolio.solver._book_programme import get_norm_limits
from fusedfolio.solver._certificate import Certificate, Outcome
from fusedfolio.solver.kernels._book_kkt import measure_book
from fusedfolio.solver.kernels._book_rows import BUDGET, EncodedBook


def compute_norms(problem: Problem, holdings: Array) -> Array:
    """Return each period's turnover, leverage and tracking error: (3, m)."""
    limits = get_norm_limits(problem)
    is_counted = ~problem.limits.exempt
    turnover = limits.sold + np.abs(problem.changes(holdings) * is_counted).sum(axis=1)
    leverage = np.abs(holdings * is_counted).sum(axis=1)
    risks = np.maximum(problem.covariances.risks(holdings - limits.target), 0)
    return np.array([turnover, leverage, np.sqrt(limits.risk_scale * risks)])


def certify_book(problem: Problem, book: EncodedBook, holdings: Array) -> Outcome:
    """Return a plan with its duals and its certificate, given the duals in the book's rows."""
    m, n = holdings.shape
    gains = np.empty(n)
    on_limits = np.empty((3, m, n))
    prices = np.empty(m)
    figures = measure_book(book, holdings, gains, on_limits, prices)
    on_rows = book.rows["dual"].copy()
    on_rules = on_rows[:, BUDGET + 1 :] / problem.limits.norms
    on_norms = on_rows[:, :BUDGET].T
    duals = Duals(prices, np.zeros(m), on_rules, on_limits[:2], on_norms, on_limits[2])
    return Outcome(holdings, duals, Certificate(*figures, gains))
