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
    intensity: float
    correlation: float


def shrink(rows: Array) -> Shrunk:
    """C = δF + (1 − δ)S, where F has the variances of S and its mean correlation r̄ throughout.

    Every sum over pairs of assets comes from products with the t × n centred returns Y.
    """
    t, n = rows.shape
    centred = rows - rows.mean(axis=0)
    centred[:, (rows == rows[0]).all(axis=0)] = 0  # cash, whose mean is off by rounding
    squares = centred * centred
    variances = squares.sum(axis=0) / t
    deviations = np.sqrt(variances)
    inverse = np.divide(1, deviations, out=np.zeros(n), where=deviations > 0)
    risky = np.count_nonzero(deviations)
    standardised_sum, weighted_sum = centred @ inverse, centred @ deviations
    correlation = 0.0
    if risky > 1:
        correlation = (standardised_sum @ standardised_sum / t - risky) / (risky * (risky - 1))

    # pi = Σ π_ik, theta = Σ_{i≠k} (s_k / s_i) θ_ik, gamma = ‖S − F‖²
    s_norm, diagonal_norm = _gram_norm(centred) / t**2, variances @ variances
    along = weighted_sum @ weighted_sum / t
    by_row = squares.sum(axis=1)
    pi = by_row @ by_row / t - s_norm
    pi_diagonal = np.vdot(squares, squares) / t - diagonal_norm
    theta = (
        np.einsum("ti,ti,i->t", squares, centred, inverse) @ weighted_sum / t - along - pi_diagonal
    )
    gamma = s_norm - diagonal_norm - 2 * correlation * (along - diagonal_norm)
    gamma += correlation**2 * (variances.sum() ** 2 - diagonal_norm)
    intensity = 0.0  # where F equals S, as with two assets, any δ gives the same matrix
    if risky > 2 and gamma > 1e-14 * s_norm:
        intensity = float(min(max((pi - pi_diagonal - correlation * theta) / (gamma * t), 0), 1))

    loadings = np.empty((n, t + 1))
    loadings[:, :t], loadings[:, t] = centred.T, deviations
    weights = np.empty(t + 1)
    weights[:t], weights[t] = (1 - intensity) / t, intensity * correlation
    diagonal = intensity * max(1 - correlation, 0) * variances
    return Shrunk(diagonal, loadings, weights, intensity, float(correlation))


def _gram_norm(centred: Array) -> float:
    """‖YᵀY‖², which is ‖YYᵀ‖², a strip of the smaller product at a time."""
    short = centred if centred.shape[0] <= centred.shape[1] else centred.T
    total, strip = 0.0, 256
    for start in range(0, len(short), strip):
        products = short[start : start + strip] @ short[start:].T
        total += 2 * np.vdot(products, products) - np.vdot(square := products[:, :strip], square)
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
        self._shrunk = shrink(rows)
        self.shrinkage_, self.mean_correlation_ = self._shrunk.intensity, self._shrunk.correlation
        self.location_ = rows.mean(axis=0)
        return self

    @cached_property
    def covariance_(self) -> Array:  # type: ignore[override]
        diagonal, loadings, weights, *_ = self._shrunk
        common = (loadings * weights) @ loadings.T
        return (common + common.T) / 2 + np.diag(diagonal)
