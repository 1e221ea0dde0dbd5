"""Fitting the user's mean, covariance and prior estimators, and checking their results."""

from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone

from fusedfolio._errors import InputError, Parameter, ShortHistoryError, format_message
from fusedfolio._validation import Array, invalid_parameter
from fusedfolio.data import History, prepare_frame
from fusedfolio.forecast._horizon import express_per_row
from fusedfolio.forecast._narrowing import narrow_to_assets
from fusedfolio.forecast._shocks import PriorShocks
from fusedfolio.forecast._updating import fit_inner
from fusedfolio.problem import Covariances, DenseCovariance, FactorCovariance

_FACTOR_TOL = 1e-8  # on a factor model's error, relative to the largest variance


def prepare_estimator(estimator: Any, history: History, rows_per_year: int) -> Any:
    """Return a clone that estimates the moments of one row, for the history's assets."""
    return express_per_row(narrow_to_assets(clone(estimator), history), history, rows_per_year)


def fit_and_check(estimator: Any, history: History, parameter: str, attribute: str) -> Any:
    """Fit the estimator given as `parameter` and return it; or refuse one without `attribute`."""
    estimator = fit_inner(estimator, history, parameter)
    if not hasattr(estimator, attribute):
        reason = f"must set {attribute} when fitted; {estimator!r} does not."
        raise invalid_parameter(parameter, reason)
    return estimator


def read_scenarios(
    distribution: Any, prior: BaseEstimator, history: History, kept: Array
) -> PriorShocks | None:
    """Return a prior's scenarios of the kept assets; None if it has none, or only the rows of X."""
    if getattr(distribution, "returns", None) is None:
        return None
    returns = np.nan_to_num(np.asarray(distribution.returns, float)[:, kept])
    weights = getattr(distribution, "sample_weight", None)
    if weights is None:
        given = np.nan_to_num(prepare_frame(prior, history).to_numpy()[:, kept])
        if np.array_equal(returns, given[-len(returns) :]):
            return None
        weights = np.ones(len(returns))
    weights = np.asarray(weights, float)
    deviations = returns - np.average(returns, axis=0, weights=weights)
    variances = np.diag(distribution.covariance)[kept]
    missing = variances - np.average(deviations**2, axis=0, weights=weights)
    return PriorShocks(returns, weights, np.maximum(missing, 0))


def check_covariances(matrices: list[Array], parameter: str) -> Covariances:
    """Return the matrices as `Covariances`, or blame the estimator given as `parameter`."""
    try:
        return DenseCovariance(matrices)
    except InputError as error:
        message = format_message("{} fails on these rows. {}", Parameter(parameter), error)
        raise ShortHistoryError(message) from None


def to_factor_form(distribution: Any, matrix: Array, kept: Array) -> FactorCovariance | None:
    """Return the kept assets' covariance, `matrix`, in the form of the prior's factor model.

    None if it has none, or if views or a repair made `matrix` differ from it.
    """
    model = getattr(distribution, "factor_model", None)
    if model is None or np.ndim(model.idio_covariance) != 1:
        return None
    with suppress(InputError, np.linalg.LinAlgError):
        eigenvalues, eigenvectors = np.linalg.eigh(model.factor_covariance)
        loadings = model.loading_matrix[kept] @ eigenvectors
        own_variances = model.idio_covariance[kept]
        factors = FactorCovariance(own_variances, loadings, np.maximum(eigenvalues, 0))
        # Comparing the diagonal and two products spares forming the matrix.
        probes = np.stack((np.ones(len(matrix)), np.cos(np.arange(len(matrix))))) / len(matrix)
        variances = np.diag(matrix)
        errors = np.append(factors.times(probes) - probes @ matrix, factors.variances - variances)
        if np.abs(errors).max() <= _FACTOR_TOL * variances.max():
            return factors
    return None
