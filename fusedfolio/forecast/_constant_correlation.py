"""Ledoit and Wolf's shrinkage toward constant correlation."""

from typing import NamedTuple

import numpy as np

from fusedfolio._validation import Array

_STRIP = 256  # rows of a Gram matrix that are formed at a time


class Shrunk(NamedTuple):
    """The covariance `diag(diagonal) + loadings @ diag(weights) @ loadings.T`, with δ and r̄."""

    diagonal: Array
    loadings: Array
    weights: Array
    intensity: Array
    correlation: Array

    def form_matrix(self) -> Array:
        """Return the covariance of one block as a dense matrix."""
        common = (self.loadings * self.weights) @ self.loadings.T
        return (common + common.T) / 2 + np.diag(self.diagonal)


def shrink_covariance(rows: Array) -> Shrunk:
    """Return the shrunk covariance of one block of returns."""
    return Shrunk(*(only for (only,) in shrink_covariances(rows[None])))


def shrink_covariances(blocks: Array) -> Shrunk:
    """Return the shrunk covariance δF + (1 − δ)S of each block of returns, in factor form.

    S is the sample covariance, and F has the variances of S and its mean correlation r̄ throughout.
    `blocks` is (m, t, n), and every field of the result has a leading axis of m. Every sum over
    pairs of assets comes from products with the t × n centred returns Y.
    """
    m, t, n = blocks.shape
    centred = blocks - blocks.mean(axis=1, keepdims=True)
    _clear_constant_columns(centred, blocks)
    squares = centred * centred
    variances = squares.sum(axis=1) / t
    deviations = np.sqrt(variances)
    intensity, correlation = _estimate_intensity(centred, squares, variances, deviations)
    # The t centred rows are the factors of S, and the deviations are the one factor of F.
    loadings = np.empty((m, n, t + 1))
    loadings[..., :t] = centred.transpose(0, 2, 1)
    loadings[..., t] = deviations
    weights = np.empty((m, t + 1))
    weights[:, :t] = (1 - intensity[:, None]) / t
    weights[:, t] = intensity * correlation
    diagonal = (intensity * np.maximum(1 - correlation, 0))[:, None] * variances
    return Shrunk(diagonal, loadings, weights, intensity, correlation)


def _clear_constant_columns(centred: Array, blocks: Array) -> None:
    """Set each constant column's centred returns to 0, since its mean is off by rounding."""
    block, column = (blocks[:, 0] == blocks[:, -1]).nonzero()
    if block.size:
        suspects = blocks[block, :, column]
        is_constant = (suspects == suspects[:, :1]).all(axis=1)
        centred[block[is_constant], :, column[is_constant]] = 0


def _estimate_intensity(
    centred: Array, squares: Array, variances: Array, deviations: Array
) -> tuple[Array, Array]:
    """Return each block's optimal shrinkage intensity δ and its mean correlation r̄."""
    t = centred.shape[1]
    n_risky = (deviations > 0).sum(axis=1)
    inverse = _divide_where(1, deviations, deviations > 0)
    correlation_sum = _sum_squares(centred @ inverse[..., None]) / t - n_risky
    correlation = _divide_where(correlation_sum, n_risky * (n_risky - 1), n_risky > 1)

    # pi = Σ π_ik, theta = Σ_{i≠k} (s_k / s_i) θ_ik, gamma = ‖S − F‖², where s are the deviations
    s_norm = _sum_gram_squares(centred) / t**2  # ‖S‖²
    diagonal_norm = _sum_squares(variances)
    weighted_sum = centred @ deviations[..., None]
    quadratic = _sum_squares(weighted_sum) / t  # sᵀSs
    pi = _sum_squares(squares.sum(axis=2)) / t - s_norm
    pi_diagonal = _sum_squares(squares) / t - diagonal_norm
    cubes = np.einsum("jti,jti,ji->jt", squares, centred, inverse)
    theta = np.vecdot(cubes, weighted_sum[..., 0]) / t - quadratic - pi_diagonal
    gamma = s_norm - diagonal_norm - 2 * correlation * (quadratic - diagonal_norm)
    gamma += correlation**2 * (variances.sum(axis=1) ** 2 - diagonal_norm)
    # Where F equals S, as with two assets, any δ gives the same matrix.
    differs = (n_risky > 2) & (gamma > 1e-14 * s_norm)
    intensity = _divide_where(pi - pi_diagonal - correlation * theta, gamma * t, differs)
    return np.minimum(np.maximum(intensity, 0), 1), correlation


def _divide_where(numerator: Array | float, denominator: Array, where: Array) -> Array:
    """Return the quotient where the mask holds, and 0 elsewhere."""
    return np.divide(numerator, denominator, out=np.zeros(denominator.shape), where=where)


def _sum_squares(blocks: Array) -> Array:
    """Return each block's sum of squares."""
    rows = blocks.reshape(len(blocks), -1)
    return np.vecdot(rows, rows)


def _sum_gram_squares(centred: Array) -> Array:
    """Return each block's ‖YᵀY‖², which is ‖YYᵀ‖², from strips of the smaller product."""
    wide = centred if centred.shape[1] <= centred.shape[2] else centred.transpose(0, 2, 1)
    if wide.shape[1] <= _STRIP:
        return _sum_squares(wide @ wide.transpose(0, 2, 1))
    total = np.zeros(len(centred))
    for start in range(0, wide.shape[1], _STRIP):
        products = wide[:, start : start + _STRIP] @ wide[:, start:].transpose(0, 2, 1)
        total += 2 * _sum_squares(products) - _sum_squares(products[..., :_STRIP])
    return total
