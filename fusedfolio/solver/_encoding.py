"""The costs, the covariances and the rules, in the form that the kernels take."""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import Covariances, FactorCovariance, Limits, Problem
from fusedfolio.solver.kernels._records import COST, Risk


def cell_costs(problem: Problem) -> Array:
    """A `COST` for each period and asset. The linear term tilts those of holding long and short.

    Where nothing carries over, trading is the same as holding.
    """
    own, costs, carry = problem.costs, np.empty(problem.returns.shape, COST), problem.carry()
    linked = np.where(carry != 0, own.trade, 0.0)
    long, short = (
        own.trade - linked + own.long + own.linear,
        own.trade - linked + own.short - own.linear,
    )
    if problem.limits.restrictive:
        long[:, problem.limits.upper <= 0] = short[:, problem.limits.lower >= 0] = np.inf
    costs["carry"], costs["long"], costs["short"], costs["trade"] = carry, long, short, linked
    return costs


def risk_of(covariances: Covariances, assets: Array | None = None) -> Risk:
    """The covariances of some assets, or of all: dense if they are few enough to be cheaper so."""
    variances = _part(covariances.variances, assets)
    if isinstance(covariances, FactorCovariance) and not covariances.is_cheaper_dense(
        variances.shape[1]
    ):
        entries, diagonal = _part(covariances.loadings, assets), _part(covariances.diagonal, assets)
        return Risk(read_only(entries.ravel()), diagonal, variances, covariances.weights.copy())
    entries = covariances.matrices if assets is None else covariances.among(assets)
    return Risk(
        read_only(entries.ravel()),
        np.zeros(variances.shape),
        variances,
        np.empty((len(entries), 0)),
    )


def scaled_rules(limits: Limits) -> tuple[Array, Array]:
    """The rules and their bounds, each divided by its largest coefficient."""
    return limits.rules / limits.norms[:, None], limits.bounds / limits.norms


def _part(array: Array, assets: Array | None) -> Array:
    if assets is None:
        return array if array.ndim == 3 else array.copy()
    return array.take(assets, axis=1)


def read_only(array: Array) -> Array:
    """Of one type for numba, whether or not it is a frozen original. A pickle thaws those."""
    if array.flags.writeable:
        array = array.view()
        array.flags.writeable = False
    return array
