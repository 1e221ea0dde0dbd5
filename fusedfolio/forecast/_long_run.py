"""A forecast that leans on what risk has paid in the long run."""

from typing import Any, Self

import numpy as np
import pandas as pd
from skfolio.moments import BaseMu
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from fusedfolio._errors import format_message
from fusedfolio._validation import Array, check_number, check_optional_count, invalid_parameter
from fusedfolio.data import as_dates, infer_rows_per_year, sort_by_date

_PRIOR_RISK_FREE, _PRIOR_RISK_FREE_STD = (
    0.03,
    0.02,
)  # a year's riskless return, and its standard deviation


class LongRunMu(BaseMu):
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
        a, per year. By default 3% ± 2%, blended with what the calmest asset implies, so that a
        cash column keeps its own rate.
    rows_per_year : int, optional
        By default from the dates, or from the estimator that this is a part of.

    Attributes
    ----------
    mu_ : array (n,)
        The expected returns per row.
    risk_free_ : float
        The a that was used.
    """

    def __init__(
        self,
        prior_years: float = 30,
        sharpe: float = 0.33,
        volatility_cap: float = 0.2,
        risk_free: float | None = None,
        rows_per_year: int | None = None,
    ) -> None:
        self.prior_years = prior_years
        self.sharpe = sharpe
        self.volatility_cap = volatility_cap
        self.risk_free = risk_free
        self.rows_per_year = rows_per_year

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X: Any, y: None = None, **fit_params: Any) -> Self:
        """Make the forecast.

        Parameters
        ----------
        X : DataFrame or array
            Simple returns, a row per date. A late listing counts for its own years alone.
        y : None
            Ignored.
        **fit_params
            Ignored.

        Returns
        -------
        self
        """
        X = sort_by_date(X, "X")
        rows_per_year = self._resolve_rows_per_year(X)
        rows = validate_data(
            self, X, dtype=np.float64, ensure_all_finite="allow-nan", ensure_min_samples=2
        )
        years, means, volatilities = _annualise(rows, rows_per_year)
        prior, cap = (
            check_number(self.prior_years, "prior_years"),
            check_number(self.volatility_cap, "volatility_cap"),
        )
        premiums = check_number(self.sharpe, "sharpe") * np.minimum(volatilities, cap)
        if self.risk_free is None:
            k = np.argsort(volatilities)[0]
            variance = volatilities[k] ** 2 * (1 / years[k] + 1 / prior) if prior else np.inf
            trust = _PRIOR_RISK_FREE_STD**2 / (_PRIOR_RISK_FREE_STD**2 + variance)
            self.risk_free_ = float(
                trust * (means[k] - premiums[k]) + (1 - trust) * _PRIOR_RISK_FREE
            )
        else:
            self.risk_free_ = check_number(self.risk_free, "risk_free", signed=True)
        self.mu_ = (
            means + prior / (years + prior) * (self.risk_free_ + premiums - means)
        ) / rows_per_year
        return self

    def _resolve_rows_per_year(self, X: Any) -> int:
        dated = infer_rows_per_year(as_dates(X.index)) if isinstance(X, pd.DataFrame) else None
        if rows_per_year := check_optional_count(self.rows_per_year, "rows_per_year") or dated:
            return rows_per_year
        raise invalid_parameter(
            "X", format_message("has no dates that tell how long a year is. Set {rows_per_year}.")
        )


def _annualise(values: Array, rows_per_year: int) -> tuple[Array, Array, Array]:
    """Each asset's years, mean and volatility; NaN with under two rows. A gap is a return of 0."""
    listed = np.logical_or.accumulate(~np.isnan(values), axis=0)
    values, rows = np.nan_to_num(values), listed.sum(axis=0)
    rows = np.where(rows > 1, rows, np.nan)
    means = values.sum(axis=0) / rows
    variances = (listed * (values - means) ** 2).sum(axis=0) / (rows - 1)
    return rows / rows_per_year, means * rows_per_year, np.sqrt(variances * rows_per_year)
