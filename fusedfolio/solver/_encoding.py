"""The costs, the covariances and the limits, in the form that the kernels take."""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import Covariances, FactorCovariance, Limits, Problem
from fusedfolio.solver.kernels._gathering import fill_costs, fill_submatrices
from fusedfolio.solver.kernels._records import COST, Risk


def encode_costs(problem: Problem) -> Array:
    """Return a `COST` for each period and asset."""
    costs = np.empty(problem.returns.shape, COST)
    terms = tuple(map(view_read_only, problem.costs))
    fill_costs(terms, problem.carry(), *encode_bounds(problem.limits), costs)
    return costs


def encode_risk(covariances: Covariances, assets: Array | None = None) -> Risk:
    """Return the covariances of some assets, or of all, in factor form unless dense is cheaper."""
    n_matrices, n = covariances.variances.shape
    k = n if assets is None else len(assets)
    if isinstance(covariances, FactorCovariance) and not covariances.is_cheaper_dense(k):
        loadings = take_assets(covariances.loadings, assets)
        diagonal = take_assets(covariances.diagonal, assets)
        return Risk(view_read_only(loadings.ravel()), diagonal.copy(), covariances.weights.copy())
    entries = view_read_only(take_submatrices(covariances, assets).ravel())
    return Risk(entries, np.zeros((n_matrices, k)), np.empty((n_matrices, 0)))


def encode_bounds(limits: Limits) -> tuple[Array, Array]:
    """Return the lower and the upper bounds, each with one row or a row per period."""
    n = limits.n_assets
    return view_read_only(limits.lower.reshape(-1, n)), view_read_only(limits.upper.reshape(-1, n))


def scale_rules(limits: Limits) -> tuple[Array, Array]:
    """Return the rules and their bounds, each divided by its largest coefficient."""
    return limits.rules / limits.norms[..., None], limits.bounds / limits.norms


def take_submatrices(covariances: Covariances, assets: Array | None) -> Array:
    """Return the dense covariances of some assets, or of all."""
    if assets is None:
        return covariances.matrices
    n_matrices, n = covariances.variances.shape
    if not covariances.is_cheaper_dense(n):
        return covariances.among(assets)
    parts = np.empty((n_matrices, len(assets), len(assets)))
    fill_submatrices(view_read_only(covariances.matrices), assets, parts)
    return parts


def take_assets(array: Array, assets: Array | None) -> Array:
    """Return some assets' columns, or all."""
    return array if assets is None else array.take(assets, axis=1)


def view_read_only(array: Array) -> Array:
    """Return a read-only view, since numba would compile a kernel again for a writeable array."""
    if array.flags.writeable:
        array = array.view()
        array.setflags(write=False)
    return array
