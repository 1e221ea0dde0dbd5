"""Ledoit and Wolf's shrinkage toward constant correlation."""

from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from skfolio.moments import BaseCovariance
from sklearn.utils.validation import validate_data

from fusedfolio._validation import Array


class Shrunk(NamedTuple):
    """`diag(diagonal) + loadings @ diag(weights) @ loadings.T`, and how it came about."""

    diagonal: Array
    loadings: Array
    weights: Array
    intensity: Array
    correlation: Array


def shrink(blocks: Array) -> Shrunk:
    """C = δF + (1 − δ)S, where F has the variances of S and its mean correlation r̄ throughout.

    For each of some blocks of rows at once, so that every field has a leading axis. Every sum over
    pairs of assets comes from products with the t × n centred returns Y.
    """
    m, t, n = blocks.shape
    centred = blocks - blocks.mean(axis=1, keepdims=True)
    block, cash = (blocks == blocks[:, :1]).all(axis=1).nonzero()
    centred[block, :, cash] = 0  # its mean is off by rounding
    squares = centred * centred
    variances = squares.sum(axis=1) / t
    deviations = np.sqrt(variances)
    intensity, correlation = _estimate_intensity(centred, squares, variances, deviations)
    loadings, weights = np.empty((m, n, t + 1)), np.empty((m, t + 1))
    loadings[..., :t], loadings[..., t] = centred.transpose(0, 2, 1), deviations
    weights[:, :t], weights[:, t] = (1 - intensity[:, None]) / t, intensity * correlation
    diagonal = (intensity * np.maximum(1 - correlation, 0))[:, None] * variances
    return Shrunk(diagonal, loadings, weights, intensity, correlation)


def _estimate_intensity(
    centred: Array, squares: Array, variances: Array, deviations: Array
) -> tuple[Array, Array]:
    """δ and r̄."""
    t, risky = centred.shape[1], (deviations > 0).sum(axis=1)
    inverse = _divide_where(1, deviations, deviations > 0)
    standardised_sum, weighted_sum = centred @ inverse[..., None], centred @ deviations[..., None]
    correlations = _sum_squares(standardised_sum) / t - risky
    correlation = _divide_where(correlations, risky * (risky - 1), risky > 1)

    # pi = Σ π_ik, theta = Σ_{i≠k} (s_k / s_i) θ_ik, gamma = ‖S − F‖²
    s_norm, diagonal_norm = _sum_gram_squares(centred) / t**2, _sum_squares(variances)
    along = _sum_squares(weighted_sum) / t
    pi = _sum_squares(squares.sum(axis=2)) / t - s_norm
    pi_diagonal = _sum_squares(squares) / t - diagonal_norm
    cubes = np.einsum("jti,jti,ji->jt", squares, centred, inverse)
    theta = np.vecdot(cubes, weighted_sum[..., 0]) / t - along - pi_diagonal
    gamma = s_norm - diagonal_norm - 2 * correlation * (along - diagonal_norm)
    gamma += correlation**2 * (variances.sum(axis=1) ** 2 - diagonal_norm)
    # Where F equals S, as with two assets, any δ gives the same matrix.
    differs = (risky > 2) & (gamma > 1e-14 * s_norm)
    best = _divide_where(pi - pi_diagonal - correlation * theta, gamma * t, differs)
    return np.minimum(np.maximum(best, 0), 1), correlation


def _divide_where(top: Array | float, bottom: Array, where: Array) -> Array:
    """0 elsewhere."""
    return np.divide(top, bottom, out=np.zeros(bottom.shape), where=where)


def _sum_squares(blocks: Array) -> Array:
    """Each block's sum of squares."""
    rows = blocks.reshape(len(blocks), -1)
    return np.vecdot(rows, rows)


def _sum_gram_squares(centred: Array) -> Array:
    """‖YᵀY‖², which is ‖YYᵀ‖², a strip of the smaller product at a time."""
    short = centred if centred.shape[1] <= centred.shape[2] else centred.transpose(0, 2, 1)
    total, strip = np.zeros(len(centred)), 256
    for start in range(0, short.shape[1], strip):
        products = short[:, start : start + strip] @ short[:, start:].transpose(0, 2, 1)
        total += 2 * _sum_squares(products) - _sum_squares(products[..., :strip])
    return total


class ConstantCorrelationShrinkage(BaseCovariance):
    """The covariance estimator of Ledoit and Wolf, "Honey, I shrunk the sample covariance matrix".

    It works wherever a scikit-learn or skfolio covariance estimator does, and accepts a constant
    column (cash), which gets a zero row.

    Attributes
    ----------
    covariance_ : array (n, n)
        Formed when first read.
    shrinkage_ : float
        The weight δ of the constant-correlation target.
    mean_correlation_ : float
        The target's correlation.
    location_ : array (n,)
        The means.
    """

    def __init__(self) -> None:
        super().__init__(nearest=False)

    def fit(self, X: Any, y: None = None, **fit_params: Any) -> Self:
        """Estimate the covariance.

        Parameters
        ----------
        X : DataFrame or array
            Returns, a row per date.
        y : None
            Ignored.
        **fit_params
            Ignored.

        Returns
        -------
        self
        """
        rows = validate_data(self, X, dtype=np.float64, ensure_min_samples=2)
        self.__dict__.pop("covariance_", None)
        self._shrunk = Shrunk(*(only for (only,) in shrink(rows[None])))
        self.shrinkage_, self.mean_correlation_ = map(float, self._shrunk[3:])
        self.location_ = rows.mean(axis=0)
        return self

    @cached_property
    def covariance_(self) -> Array:  # type: ignore[override]
        diagonal, loadings, weights, *_ = self._shrunk
        common = (loadings * weights) @ loadings.T
        return (common + common.T) / 2 + np.diag(diagonal)
