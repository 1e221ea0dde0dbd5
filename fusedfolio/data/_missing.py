"""Filling the returns that are missing in a gap, or before an asset's listing."""

from collections.abc import Callable

import numpy as np

from fusedfolio._validation import Array


def mark_quoted_rows(values: Array) -> Array:
    """Mark the rows from the first quote to the last; the first row of `pct_change` has none."""
    if len(values) and not (np.isnan(values[0]).all() or np.isnan(values[-1]).all()):
        return np.ones(len(values), bool)
    quoted = np.asarray(~np.isnan(values).all(axis=1))
    return np.logical_or.accumulate(quoted) & np.logical_or.accumulate(quoted[::-1])[::-1]


def impute_missing(values: Array) -> Array:
    """Fill missing returns for an estimate that weighs all rows alike, dropping no row.

    In a gap an asset keeps its last price, as it does in the accounts, for the next return spans
    the gap. Before its listing it gets its beta times each row's average return, and its residuals
    are scaled up to make up for those rows. So it keeps its mean, its beta and its residual
    variance, where filling with a constant would make a new listing look safe.
    """
    return _fill(values, _extend_by_scaling)


def fill_missing(values: Array) -> Array:
    """Fill missing returns for an estimate that may weigh recent rows more. The others stay."""
    return _fill(values, _extend_by_repeating)


def _fill(values: Array, extend: Callable[[Array, float, Array, Array], Array]) -> Array:
    """Fill gaps with 0, and `extend` each late listing back by its regression on the market."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    unlisted = np.logical_and.accumulate(missing, axis=0)
    filled = np.where(missing & ~unlisted, 0, values)
    means = np.nanmean(filled, axis=0)
    centred = np.where(unlisted, 0, filled - means)
    market = centred.sum(axis=1) / np.maximum((~unlisted).sum(axis=1), 1)
    for i in np.flatnonzero(unlisted[0]):
        listed = ~unlisted[:, i]
        factor = market[listed] - market[listed].mean()
        beta = factor @ centred[listed, i] / (factor @ factor) if factor.any() else 0.0
        residuals = centred[listed, i] - beta * factor
        filled[:, i] = np.maximum(extend(filled[listed, i], means[i], beta * market, residuals), -1)
    return filled


def _extend_by_scaling(returns: Array, mean: float, systematic: Array, residuals: Array) -> Array:
    """Return the systematic returns of all rows, plus scaled-up residuals on the listed rows."""
    column = mean + systematic - systematic.mean()
    column[-len(returns) :] += residuals / np.sqrt(len(returns) / len(column))
    return column


def _extend_by_repeating(returns: Array, mean: float, systematic: Array, residuals: Array) -> Array:
    """Prepend to the returns the earlier rows' systematic returns, plus the residuals in cycle."""
    n_unlisted = len(systematic) - len(returns)
    deviations = systematic[:n_unlisted] + residuals[np.arange(-n_unlisted, 0) % len(returns)]
    return np.append(mean + deviations - deviations.mean(), returns)
