"""A placeholder that an estimator can hold as a parameter."""

from typing import Any

from sklearn.base import BaseEstimator

from fusedfolio.fitting import Placeholder


class Named(BaseEstimator, Placeholder):
    """A `Placeholder` that scikit-learn can clone, as a loaded plan has them."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"description": None, "digest": ""} | state)
