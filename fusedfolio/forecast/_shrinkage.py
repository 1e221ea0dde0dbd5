"""The shrinkage toward constant correlation, as a covariance estimator."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from skfolio.moments import BaseCovariance
from sklearn.utils.validation import validate_data

from fusedfolio._validation import Array
from fusedfolio.forecast._constant_correlation import Shrunk, shrink_covariance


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
        self._shrunk: Shrunk = shrink_covariance(rows)
        self.shrinkage_ = float(self._shrunk.intensity)
        self.mean_correlation_ = float(self._shrunk.correlation)
        self.location_ = rows.mean(axis=0)
        return self

    @cached_property
    def covariance_(self) -> Array:  # type: ignore[override]
        return self._shrunk.form_matrix()
