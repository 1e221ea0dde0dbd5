"""The moments that the user's estimators give. Only a forecast that has one imports this."""

from typing import Any

import numpy as np
from skfolio.moments import EmpiricalMu
from skfolio.prior import EmpiricalPrior, EntropyPooling, SyntheticData, TimeSeriesFactorModel
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator

from fusedfolio._validation import Array
from fusedfolio.data import History
from fusedfolio.forecast._active import subtract_index
from fusedfolio.forecast._config import ForecastConfig
from fusedfolio.forecast._estimate_checks import check_means, check_variances, find_unknown_assets
from fusedfolio.forecast._factors import read_factors
from fusedfolio.forecast._forecast import OTHER_PRIOR_YEARS
from fusedfolio.forecast._horizon import unwrap_estimator
from fusedfolio.forecast._long_run_means import LongRunMeans
from fusedfolio.forecast._moments import Moments, list_investable, shrink_rows, split_blocks
from fusedfolio.forecast._shrinkage import ConstantCorrelationShrinkage
from fusedfolio.forecast._signals import fill_missing_signals
from fusedfolio.forecast._subestimators import (
    check_covariances,
    fit_and_check,
    prepare_estimator,
    read_scenarios,
    to_factor_form,
)


def find_prior_years(estimator: BaseEstimator | None) -> float:
    """Return how many years of data an estimator's prior counts for; 0 for the sample mean."""
    if isinstance(estimator, FrozenEstimator):
        return find_prior_years(estimator.estimator)
    if isinstance(estimator, EmpiricalPrior):
        return find_prior_years(estimator.mu_estimator)
    if isinstance(estimator, TimeSeriesFactorModel):
        return find_prior_years(estimator.factor_prior_estimator)
    if isinstance(estimator, EntropyPooling) and not estimator.mean_views:
        return find_prior_years(estimator.prior_estimator)
    if isinstance(estimator, SyntheticData) and not (estimator.sample_args or {}).get(
        "conditioning"
    ):
        return 0.0
    if estimator is None or (type(estimator) is EmpiricalMu and estimator.window_size is None):
        return 0.0
    return (
        float(estimator.prior_years) if isinstance(estimator, LongRunMeans) else OTHER_PRIOR_YEARS
    )


def estimate_by_prior(rows: History, config: ForecastConfig) -> Moments:
    """Return a skfolio prior's moments, in factor form if it has one, and its own scenarios."""
    name = "prior_estimator"
    fitted_on = subtract_index(rows) if config.over_index else rows
    prior = prepare_estimator(config.prior_estimator, rows, config.rows_per_year)
    no_signal = fill_missing_signals(prior, rows)
    prior = fit_and_check(prior, fitted_on, name, "return_distribution_")
    distribution = prior.return_distribution_
    if config.mu_estimator is None:
        means = np.array(distribution.mu, float)
        unknown = find_unknown_assets(means, rows, name)
        check_means(means, rows.values, name, config.rows_per_year)
    else:  # a signal, with the prior as its model of risk
        _, means, unknown, no_signal = fit_means(config.mu_estimator, rows, config)
    matrix = np.asarray(distribution.covariance, float)
    unknown |= find_unknown_assets(matrix, rows, name)
    check_variances(np.diag(matrix), fitted_on.values, name)
    kept = list_investable(rows, unknown)
    matrix = matrix[np.ix_(kept, kept)]
    covariances = to_factor_form(distribution, matrix, kept) or check_covariances([matrix], name)
    shocks = read_scenarios(distribution, prior, fitted_on, kept)
    factors = read_factors(distribution, kept)
    fitted = unwrap_estimator(prior)
    return Moments(
        unknown,
        covariances,
        means[kept],
        shocks=shocks,
        factors=factors,
        prior=fitted,
        no_signal=no_signal,
    )


def fit_means(
    given: BaseEstimator, rows: History, config: ForecastConfig
) -> tuple[Any, Array, dict[int, str], tuple[str, ...]]:
    """Return the fitted estimator, its means, the columns with none, and those with no signal."""
    name = "mu_estimator"
    estimator = prepare_estimator(given, rows, config.rows_per_year)
    no_signal = fill_missing_signals(estimator, rows)
    estimator = fit_and_check(estimator, rows, name, "mu_")
    means = np.array(estimator.mu_, float)
    unknown = find_unknown_assets(means, rows, name)
    check_means(means, rows.values, name, config.rows_per_year)
    return estimator, means, unknown, no_signal


def fit_covariances(rows: History, config: ForecastConfig, unknown: dict[int, str]) -> Moments:
    """Return the estimator's covariance of all rows, or with hindsight of each period's."""
    name = "covariance_estimator"
    if type(config.covariance_estimator) is ConstantCorrelationShrinkage:
        return shrink_rows(rows, config, unknown)
    estimator = prepare_estimator(config.covariance_estimator, rows, config.rows_per_year)
    if "store_precision" in estimator.get_params():  # an inverse that nobody would read
        estimator.set_params(store_precision=False)
    matrices = []
    for block in map(rows.take, split_blocks(np.arange(len(rows.values)), config)):
        matrix = np.array(fit_and_check(estimator, block, name, "covariance_").covariance_, float)
        unknown = unknown | find_unknown_assets(matrix, block, name)
        check_variances(np.diag(matrix), block.values, name)
        matrices.append(matrix)
    kept = list_investable(rows, unknown)
    return Moments(unknown, check_covariances([m[np.ix_(kept, kept)] for m in matrices], name))
