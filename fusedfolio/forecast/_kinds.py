"""Telling kinds of forecast apart, without loading scikit-learn where there is no estimator."""

from typing import Any

from fusedfolio.forecast._long_run_means import LongRunMeans


def is_estimator(value: object) -> bool:
    """Tell a scikit-learn estimator from plain means or any other value."""
    return hasattr(value, "get_params")


def is_dated(means: Any) -> bool:
    """Tell whether the means are looked up by date, as by a `DatedMu`."""
    if not is_estimator(means):
        return False
    from fusedfolio.forecast._dated import DatedMu

    return isinstance(means, DatedMu)


def needs_year(estimator: Any) -> bool:
    """Tell whether an estimator, or a part of it, has yet to be told how many rows make a year."""
    from sklearn.base import BaseEstimator
    from sklearn.frozen import FrozenEstimator

    if isinstance(estimator, FrozenEstimator) or not isinstance(estimator, BaseEstimator):
        return False
    parts = (estimator, *estimator.get_params().values())
    return any(isinstance(part, LongRunMeans) and not part.rows_per_year for part in parts)
