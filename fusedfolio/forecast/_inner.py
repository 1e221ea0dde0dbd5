"""Reading what other people's estimators make of the rows."""

from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from fusedfolio._errors import InputError, Parameter, ShortHistoryError, format_list, format_message
from fusedfolio._validation import Array, invalid_parameter
from fusedfolio.data import History, fit_with_metadata, prepare_frame
from fusedfolio.problem import Covariances, DenseCovariance, FactorCovariance

_FACTOR_TOL = 1e-8  # of the largest variance


def estimated(estimator: BaseEstimator, rows: History, parameter: str, attribute: str) -> Array:
    return _check_finite(_fit_and_get(estimator, rows, parameter, attribute), rows, parameter)


def from_prior(prior: BaseEstimator, rows: History) -> tuple[Array, Covariances]:
    """A skfolio prior's means and covariance. A factor model stays in factor form."""
    found = _fit_and_get(prior, rows, "prior_estimator", "return_distribution_")
    means, matrix = (
        _check_finite(each, rows, "prior_estimator") for each in (found.mu, found.covariance)
    )
    factors = _to_factor_form(getattr(found, "factor_model", None), matrix)
    return means, factors or checked_covariances([matrix], "prior_estimator")


def checked_covariances(matrices: list[Array], parameter: str) -> Covariances:
    try:
        return DenseCovariance(matrices)
    except InputError as error:
        raise ShortHistoryError(
            format_message("{} fails on these rows. {}", Parameter(parameter), error)
        ) from None


def _to_factor_form(model: Any, matrix: Array) -> FactorCovariance | None:
    """None unless the model still is the covariance, which views or a repair may have changed."""
    if model is None or np.ndim(model.idio_covariance) != 1:
        return None
    with suppress(InputError, np.linalg.LinAlgError):
        variances, axes = np.linalg.eigh(model.factor_covariance)
        factors = FactorCovariance(
            model.idio_covariance, model.loading_matrix @ axes, np.maximum(variances, 0)
        )
        probes = np.stack((np.ones(len(matrix)), np.cos(np.arange(len(matrix))))) / len(matrix)
        misfit = np.append(
            factors.times(probes) - probes @ matrix, factors.variances - np.diag(matrix)
        )
        if np.abs(misfit).max() <= _FACTOR_TOL * np.diag(matrix).max():
            return factors
    return None


def _fit_and_get(estimator: Any, rows: History, parameter: str, attribute: str) -> Any:
    X = prepare_frame(estimator, rows)
    if rows.params:
        fit_with_metadata(estimator, X, None, rows.params)
    else:
        estimator.fit(X)  # which may take no y
    if not hasattr(estimator, attribute):
        raise invalid_parameter(
            parameter, f"must set {attribute} when fitted; {estimator!r} does not."
        )
    return getattr(estimator, attribute)


def _check_finite(values: Any, rows: History, parameter: str) -> Array:
    values = np.array(values, dtype=np.float64)
    if not np.isfinite(values).all():
        own = np.diag(values) if values.ndim == 2 else values
        assets = format_list(rows.assets[~np.isfinite(own)]) or "some pairs of assets"
        raise ShortHistoryError(
            format_message(
                "{} gives no number for {} from {} rows. Give more rows, or raise {min_history}.",
                Parameter(parameter),
                assets,
                len(rows.values),
            )
        )
    return values
