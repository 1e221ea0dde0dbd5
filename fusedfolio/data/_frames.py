"""Returns as an estimator of scikit-learn or skfolio takes them."""

from typing import Any

import numpy as np
import pandas as pd
from skfolio.moments import EWMu
from skfolio.optimization import DistributionallyRobustCVaR, MeanRisk, RiskBudgeting
from skfolio.prior import CharacteristicsFactorModel, EmpiricalPrior
from sklearn.base import BaseEstimator
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import get_tags

from fusedfolio._validation import as_list
from fusedfolio.data._history import History
from fusedfolio.data._missing import fill_missing

# The parameters with which skfolio's convex optimisers take no NaN, whatever their prior.
_NEED_ALL_ROWS = (
    "max_tracking_error",
    "mu_uncertainty_set_estimator",
    "covariance_uncertainty_set_estimator",
)


def prepare_frame(estimator: object, history: History) -> pd.DataFrame:
    """Return the returns as a DataFrame for an estimator, filled unless it accepts NaN."""
    values = history.values
    if np.isnan(values).any() and not accepts_nan(estimator):
        values = fill_missing(values)
    return pd.DataFrame(values, history.rows, history.names, copy=True)


def accepts_nan(estimator: Any) -> bool:
    """Tell whether an estimator takes NaN for a missing return. Few of skfolio's have the tag."""
    if isinstance(estimator, EWMu | CharacteristicsFactorModel):
        return True
    if type(estimator) is EmpiricalPrior:
        return accepts_nan(estimator.mu_estimator) and accepts_nan(estimator.covariance_estimator)
    if type(estimator) in (MeanRisk, RiskBudgeting, DistributionallyRobustCVaR):
        needs_all_rows = any(getattr(estimator, name, None) is not None for name in _NEED_ALL_ROWS)
        fallbacks = [
            each for each in as_list(estimator.fallback) if not isinstance(each, str | None)
        ]
        return not needs_all_rows and all(map(accepts_nan, (estimator.prior_estimator, *fallbacks)))
    # A FunctionTransformer's tag says only that it checks nothing itself.
    tagged = isinstance(estimator, BaseEstimator) and not isinstance(estimator, FunctionTransformer)
    return tagged and get_tags(estimator).input_tags.allow_nan
