"""The penalties and the covariances, in the form that the kernels take."""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import Covariances, FactorCovariance, Problem
from fusedfolio.solver.kernels._records import CARRY, LONG, SHORT, TRADE, Risk


def unit_costs(problem: Problem) -> Array:
    """The costs, cell by cell. The linear term tilts those of holding long and short.

    Where nothing carries over, trading is the same as holding.
    """
    own, costs = problem.costs, np.empty((4, *problem.returns.shape))
    costs[CARRY] = problem.carry()
    costs[TRADE] = np.where(costs[CARRY] != 0, own.trade, 0.0)
    as_holding = own.trade - costs[TRADE]
    costs[LONG] = as_holding + own.long + own.linear
    costs[SHORT] = as_holding + own.short - own.linear
    if problem.limits.restrictive:
        costs[LONG, :, problem.limits.upper <= 0] = np.inf
        costs[SHORT, :, problem.limits.lower >= 0] = np.inf
    return costs


def risk_of(covariances: Covariances, assets: Array | None = None) -> Risk:
    """The covariances of some assets, or of all: dense if they are few enough to be cheaper so."""
    variances = _part(covariances.variances, assets)
    if isinstance(covariances, FactorCovariance) and not covariances.is_cheaper_dense(
        variances.shape[1]
    ):
        table, diagonal = _part(covariances.loadings, assets), _part(covariances.diagonal, assets)
        return Risk(_read_only(table), diagonal, variances, covariances.weights.copy())
    table = covariances.matrices if assets is None else covariances.among(assets)
    return Risk(_read_only(table), np.zeros(variances.shape), variances, np.empty((len(table), 0)))


def _part(array: Array, assets: Array | None) -> Array:
    if assets is None:
        return array if array.ndim == 3 else array.copy()
    return array.take(assets, axis=1)


def _read_only(table: Array) -> Array:
    """Flat, and of one type for numba whether or not it is a frozen original."""
    flat = table.ravel()
    flat.flags.writeable = False
    return flat
