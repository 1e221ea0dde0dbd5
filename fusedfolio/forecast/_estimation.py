"""From rows of returns to each period's expected returns and covariance."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.data import (
    FROZEN,
    Assumptions,
    History,
    find_exclusions,
    impute_missing,
    mark_quoted_rows,
    rescale_late_listings,
)
from fusedfolio.forecast._active import subtract_index
from fusedfolio.forecast._assumed import convert_assumptions
from fusedfolio.forecast._config import ForecastConfig
from fusedfolio.forecast._estimate_checks import check_means, find_unknown_assets
from fusedfolio.forecast._forecast import OTHER_PRIOR_YEARS, Forecast
from fusedfolio.forecast._kinds import is_estimator
from fusedfolio.forecast._long_run_means import LongRunMeans, change_means
from fusedfolio.forecast._moments import Moments, list_investable, shrink_rows, split_blocks


def estimate_forecast(history: History, config: ForecastConfig) -> Forecast:
    """Forecast from all rows, or with hindsight take each period's own block of them.

    The estimate is made once for all the plans that share these rows and this configuration.
    """
    make = _estimate if config.assumptions is None else _assume
    return history.cached(config.key, lambda: make(history, config))


def get_prior_years(means: Any) -> float:
    """Return how many years of data a mean's or a prior's own views count for; 0 for none."""
    if means is None:
        return 0.0
    if isinstance(means, LongRunMeans):
        return float(means.prior_years)
    from fusedfolio.forecast._by_estimators import find_prior_years

    return find_prior_years(means)


def _estimate(history: History, config: ForecastConfig) -> Forecast:
    """Return the forecast for the assets that have enough history, without the cache."""
    if history.params.keys() == {"volumes"} and not config.takes_volumes:  # which spares routing
        history = replace(history, params={})
    rows = history
    index = history.index_returns() if config.with_index else None
    quoted = mark_quoted_rows(history.values)
    if not quoted.all():
        rows = history.take(np.flatnonzero(quoted))
        index = None if index is None else index[quoted]
    left_out = _find_left_out(rows, config)
    investable = list_investable(history, left_out)
    if left_out or rows.params:
        rows = rows.among(investable)
    if config.hindsight_periods:
        moments = _estimate_covariances(rows, config, {})
        returns = _compound(split_blocks(rows.values, config))
        returns = returns[:, list_investable(rows, moments.unknown)]
        growth = None if index is None else np.prod(1 + split_blocks(index, config), axis=1)
    else:
        moments = _estimate_moments(rescale_late_listings(rows), index, config)
        returns = (1 + cast(Array, moments.means)[None]) ** config.period_length - 1
        index_mean = moments.index_mean
        growth = None if index_mean is None else (1 + index_mean) ** config.period_length
    left_out |= {int(investable[i]): why for i, why in moments.unknown.items()}
    return Forecast(
        investable=list_investable(history, left_out),
        left_out=left_out,
        returns=returns,
        covariances=moments.covariances.scaled(config.period_length),
        index_growth=growth,
        rows=len(rows.values),
        prior_years=get_prior_years(config.mu_estimator or config.prior_estimator),
        shocks=moments.shocks,
        factors=moments.factors,
        prior=moments.prior,
        no_signal=moments.no_signal,
    )


def _compound(blocks: Array) -> Array:
    """Return each block's return, in which a gap counts as no change."""
    growth = 1 + blocks
    product = growth.prod(axis=1)
    return (np.nanprod(growth, axis=1) if np.isnan(product).any() else product) - 1


def _assume(history: History, config: ForecastConfig) -> Forecast:
    """Return the forecast that the assumptions state, for the assets that are still quoted."""
    left_out = {}
    if len(history.rows):
        rows = history.take(np.flatnonzero(mark_quoted_rows(history.values)))
        left_out = _find_left_out(rows, replace(config, min_history=config.min_history or 2))
    investable = list_investable(history, left_out)
    returns, covariances, shocks = convert_assumptions(
        cast(Assumptions, config.assumptions),
        [history.names[i] for i in investable],
        config.period_length / config.rows_per_year,
    )
    return Forecast(
        investable=investable,
        left_out=left_out,
        returns=returns,
        covariances=covariances,
        prior_years=OTHER_PRIOR_YEARS,
        shocks=shocks,
    )


def _find_left_out(rows: History, config: ForecastConfig) -> dict[int, str]:
    """Return the columns that cannot be held, each with the reason."""
    left_out = find_exclusions(rows.values, rows.rows, config.min_history, config.rows_per_year)
    if not config.hindsight_periods:
        return left_out
    max_missing = min(config.period_length / 2, config.period_length - 2)
    missing = np.isnan(split_blocks(rows.values, config))
    left_out = {i: why for i, why in left_out.items() if why != FROZEN}  # it was held before that
    if not missing.any():
        return left_out
    sparse = (missing.sum(axis=1) > max_missing).any(axis=0)
    return dict.fromkeys(np.flatnonzero(sparse).tolist(), "misses a period") | left_out


def _estimate_moments(rows: History, index: Array | None, config: ForecastConfig) -> Moments:
    """Return the moments from the prior, or else from the estimators of mean and covariance."""
    if config.prior_estimator is not None:
        from fusedfolio.forecast._by_estimators import estimate_by_prior

        return estimate_by_prior(rows, config)
    index_mean = None if index is None else index.mean(keepdims=True)
    unknown: dict[int, str] = {}
    no_signal: tuple[str, ...] = ()
    if config.mu_estimator is None:
        means = impute_missing(rows.values).mean(axis=0)
    else:
        estimator, means, unknown, no_signal = _fit_means(config.mu_estimator, rows, config)
        if isinstance(estimator, LongRunMeans) and index is not None:
            # The index's sample mean, beside shrunk assets, would force leverage.
            index_mean = estimator.forecast_index(rows.values, index)
    moments = _estimate_covariances(rows, config, unknown)
    kept = list_investable(rows, moments.unknown)
    return moments._replace(means=means[kept], index_mean=index_mean, no_signal=no_signal)


def _fit_means(
    given: Any, rows: History, config: ForecastConfig
) -> tuple[Any, Array, dict[int, str], tuple[str, ...]]:
    """Return the fitted forecast, its means, the columns with none, and those with no signal."""
    if is_estimator(given):
        from fusedfolio.forecast._by_estimators import fit_means

        return fit_means(given, rows, config)
    fitted = change_means(given, rows_per_year=given.rows_per_year or config.rows_per_year)
    fitted.fit(np.asfortranarray(rows.values))  # as in an estimator's table, so that sums agree
    unknown = find_unknown_assets(fitted.mu_, rows, "mu_estimator")
    check_means(fitted.mu_, rows.values, "mu_estimator", config.rows_per_year)
    return fitted, fitted.mu_, unknown, ()


def _estimate_covariances(
    rows: History, config: ForecastConfig, unknown: dict[int, str]
) -> Moments:
    """Return the covariance of all rows, or with hindsight of each period's.

    It leaves out the columns that are `unknown` already, and those for which it has no number.
    """
    rows = subtract_index(rows) if config.over_index else rows
    if config.covariance_estimator is None:
        return shrink_rows(rows, config, unknown)
    from fusedfolio.forecast._by_estimators import fit_covariances

    return fit_covariances(rows, config, unknown)
