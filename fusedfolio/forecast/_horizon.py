"""Making inner estimators give the moments of one row, which a plan then compounds."""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np
from skfolio.moments import ImpliedCovariance
from skfolio.prior import BasePrior, BlackLitterman, EntropyPooling, OpinionPooling
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils.metadata_routing import MetadataRouter

from fusedfolio._validation import invalid_parameter
from fusedfolio.data import History, fit_with_metadata, make_router
from fusedfolio.forecast._frozen import FrozenMoments
from fusedfolio.forecast._long_run import LongRunMu
from fusedfolio.forecast._nesting import replace_parts

_HORIZON = "investment_horizon"
_DAILY = 252  # the rows in a year, unless ImpliedCovariance is told otherwise
_OTHER_FREQUENCY = 0.15  # the logarithm of a ratio of rows in a year


class PriorPerRow(BasePrior):
    """A prior whose moments are over `horizon` rows, brought to one row as lognormal returns."""

    def __init__(self, prior: BasePrior, horizon: float) -> None:
        self.prior = prior
        self.horizon = horizon

    def get_metadata_routing(self) -> MetadataRouter:
        return make_router(self, prior=self.prior)

    def fit(self, X: Any, y: None = None, **fit_params: Any) -> Self:
        self.prior_ = clone(self.prior)
        fit_with_metadata(self.prior_, X, y, fit_params)
        whole = self.prior_.return_distribution_
        growth = 1 + whole.mu
        of_logs = np.log1p(whole.covariance / np.outer(growth, growth)) / self.horizon
        growth = growth ** (1 / self.horizon)
        covariance = np.outer(growth, growth) * np.expm1(of_logs)
        self.return_distribution_ = replace(whole, mu=growth - 1, covariance=covariance)
        return self


def express_per_row(estimator: Any, history: History, rows_per_year: int) -> Any:
    """Return a clone, changed in place or wrapped, in which every part estimates for one row.

    Black–Litterman's views are over the horizon of its prior, so it is converted as a whole.
    """

    def convert(part: Any, keeps_horizon: bool = False) -> Any:
        horizon = 1 if keeps_horizon else _find_horizon(part)
        if isinstance(part, FrozenEstimator):
            part = FrozenMoments(part, history.all_names)
        elif horizon == 1 or isinstance(part, BlackLitterman):
            has_views = isinstance(part, BlackLitterman)
            replace_parts(part, lambda inner: convert(inner, has_views))
            _set_year(part, history, rows_per_year)
        else:
            return convert(part.set_params(**{_HORIZON: 1}))
        return part if horizon == 1 else PriorPerRow(part, horizon)

    return convert(estimator)


def unwrap_estimator(fitted: Any) -> Any:
    """Return the fitted estimator of the user's own class, if `express_per_row` wrapped it."""
    if isinstance(fitted, PriorPerRow):
        return unwrap_estimator(fitted.prior_)
    return fitted.frozen if isinstance(fitted, FrozenMoments) else fitted


def _find_horizon(estimator: Any) -> float:
    """Return the number of rows that an estimator's moments are over."""
    if isinstance(estimator, FrozenEstimator):
        _check_one_horizon(estimator.estimator)
        return _find_horizon(estimator.estimator)
    if isinstance(estimator, BlackLitterman) and estimator.prior_estimator is not None:
        return _find_horizon(estimator.prior_estimator)
    horizon = estimator.get_params(deep=False).get(_HORIZON)
    return horizon if horizon is not None and horizon > 0 else 1


def _check_one_horizon(fitted: Any) -> None:
    """Refuse a fitted prior that has added moments over a horizon to those of one row."""
    while isinstance(fitted, BlackLitterman):
        fitted = fitted.prior_estimator
    if fitted is None or isinstance(fitted, EntropyPooling | OpinionPooling):  # which weigh rows
        return
    for name, value in fitted.get_params().items():
        if name.endswith(f"__{_HORIZON}") and value not in (None, 1):
            complaint = f"is frozen with {name}={value}, but the rest of it is per row."
            raise invalid_parameter("prior_estimator", f"{complaint} Fit it with a horizon of 1.")


def _set_year(estimator: Any, history: History, rows_per_year: int) -> None:
    """Tell an estimator that works from yearly figures how many rows make a year."""
    if isinstance(estimator, LongRunMu):
        estimator.rows_per_year = estimator.rows_per_year or rows_per_year
    elif isinstance(estimator, ImpliedCovariance) and estimator.annualization_factor == _DAILY:
        counted = history.rows_per_year or _DAILY
        if abs(math.log(counted / _DAILY)) > _OTHER_FREQUENCY:
            estimator.annualization_factor = counted
