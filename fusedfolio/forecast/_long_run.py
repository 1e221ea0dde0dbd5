"""A mean estimator that shrinks sample means toward a long-run risk premium."""

from typing import Any, Self

import numpy as np
import pandas as pd
from skfolio.moments import BaseMu
from sklearn.base import clone
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from fusedfolio._errors import InputError, format_message
from fusedfolio._validation import Array, check_optional_count
from fusedfolio.data import as_dates, infer_rows_per_year, sort_by_date
from fusedfolio.forecast._long_run_means import LongRunMeans


class LongRunMu(LongRunMeans, BaseMu):
    """Blends each asset's mean with the return that its volatility has earned in the long run.

    In yearly terms, with T years of rows, sample means x̄ and volatilities σ,

        μ = (T x̄ + T₀ (a + sharpe · min(σ, volatility_cap))) / (T + T₀)

    It knows no asset classes: gold and inverse funds get a premium that they may not earn.

    Parameters
    ----------
    prior_years : float, default 30
        T₀: how many years of data the long run counts for.
    sharpe : float, default 0.33
        The yearly premium per unit of volatility.
    volatility_cap : float, default 0.2
        Volatility beyond this earns nothing more.
    risk_free : float, optional
        a, per year. By default 3% ± 2%, blended with what the least volatile asset implies, so
        that a cash column keeps its own rate.
    rows_per_year : int, optional
        By default from the dates, or from the estimator that this is a part of.

    Attributes
    ----------
    mu_ : array (n,)
        The expected returns per row.
    risk_free_ : float
        The value of a that was used.
    """

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _copy_with(self, **parameters: Any) -> Self:
        return clone(self).set_params(**parameters)

    def _read_returns(self, X: Any) -> tuple[Array, int]:
        """Return the checked returns, oldest first, and how many of them make a year."""
        X = sort_by_date(X, "X")
        rows_per_year = self._resolve_rows_per_year(X)
        returns = validate_data(
            self, X, dtype=np.float64, ensure_all_finite="allow-nan", ensure_min_samples=2
        )
        return returns, rows_per_year

    def _resolve_rows_per_year(self, X: Any) -> int:
        inferred = infer_rows_per_year(as_dates(X.index)) if isinstance(X, pd.DataFrame) else None
        rows_per_year = check_optional_count(self.rows_per_year, "rows_per_year") or inferred
        if not rows_per_year:
            template = "{X} has no dates that tell how long a year is. Set {rows_per_year}."
            raise InputError(format_message(template))
        return rows_per_year
