"""The optimum in closed form, when there are no costs and no limits.

Given the wealth at its two ends, a period's minimum-risk holdings solve a linear system. What is
left is a small least-squares problem in the wealth, bounded below by the floors.
"""

import numpy as np
import scipy

from fusedfolio._validation import Array
from fusedfolio.problem import Covariances, FactorCovariance, Problem
from fusedfolio.solver.kernels._settings import CERTIFICATE


def solve_closed_form(problem: Problem) -> tuple[Array, Array, Array] | None:
    """Return the holdings, each date's wealth, and each period's budget and growth duals.

    Returns None where a covariance is singular or a period's returns are all alike.
    """
    m, n = problem.returns.shape
    rows = np.stack((np.ones((m, n)), 1 + problem.returns), axis=2)
    try:
        funds = _solve_covariances(problem.covariances, rows)
        whiten = np.linalg.inv(np.linalg.cholesky(rows.transpose(0, 2, 1) @ funds))
        wealth = _find_wealth(problem, whiten)
    except (np.linalg.LinAlgError, RuntimeError, ValueError):
        return None
    ends = np.column_stack((wealth[:-1], wealth[1:] - np.append(problem.cash_flows[1:], 0)))
    precision = whiten.transpose(0, 2, 1) @ whiten
    duals = precision @ ends[..., None]
    holdings = (funds @ duals)[..., 0]
    reached = np.einsum("ji,jir->jr", holdings, rows)
    if not np.allclose(reached, ends, CERTIFICATE.tol, CERTIFICATE.tol):
        return None
    return holdings, wealth, duals[..., 0]


def _solve_covariances(covariances: Covariances, rows: Array) -> Array:
    """Return C_j⁻¹ times each period's rows, by Woodbury's identity where C_j has few factors."""
    if not isinstance(covariances, FactorCovariance) or covariances.is_cheaper_dense(rows.shape[1]):
        return np.linalg.solve(covariances.matrices, rows)
    scaled = covariances.loadings / covariances.diagonal[..., None]
    weighted = (scaled * covariances.weights[:, None]).transpose(0, 2, 1)
    capacitance = np.eye(scaled.shape[2]) + weighted @ covariances.loadings
    common = scaled @ np.linalg.solve(capacitance, weighted @ rows)
    return rows / covariances.diagonal[..., None] - common


def _find_wealth(problem: Problem, whiten: Array) -> Array:
    """Find the wealth above the floors that minimises Σ_j ‖whiten_j (W_j, W_{j+1} − c_{j+1})‖²."""
    m = len(whiten)
    min_wealth = np.append(1, problem.floors) + np.append(problem.cash_flows, 0)
    periods = np.arange(m)
    matrix = np.zeros((m, 2, m + 1))
    matrix[periods, :, periods] = whiten[..., 0]
    matrix[periods, :, periods + 1] = whiten[..., 1]
    at_floors = whiten @ np.column_stack((min_wealth[:-1], problem.floors))[..., None]
    surplus, _ = scipy.optimize.nnls(matrix.reshape(2 * m, -1)[:, 1:], -at_floors.ravel())
    return min_wealth + np.append(0, surplus)
