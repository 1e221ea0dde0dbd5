"""Sample means, shrunk toward a long-run risk premium."""

import copy
from typing import Any, Self

import numpy as np

from fusedfolio._validation import Array, check_count, check_number

PRIOR_RISK_FREE = 0.03  # a year
_PRIOR_RISK_FREE_STD = 0.02


class LongRunMeans:
    """The forecast of `LongRunMu`, for rows that are checked already. It needs no scikit-learn."""

    mu_: Any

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
        returns, rows_per_year = self._read_returns(X)
        years, means, volatilities = annualise(returns, rows_per_year)
        prior_years = check_number(self.prior_years, "prior_years")
        cap = check_number(self.volatility_cap, "volatility_cap")
        premiums = check_number(self.sharpe, "sharpe") * np.minimum(volatilities, cap)
        if self.risk_free is not None:
            self.risk_free_ = check_number(self.risk_free, "risk_free", signed=True)
        elif not prior_years:
            self.risk_free_ = PRIOR_RISK_FREE
        else:
            safest = np.argsort(volatilities)[0]  # which puts NaN last
            variance = volatilities[safest] ** 2 * (1 / years[safest] + 1 / prior_years)
            self.risk_free_ = _update_risk_free(means[safest] - premiums[safest], variance)
        shrinkage = prior_years / (years + prior_years)
        self.mu_ = (means + shrinkage * (self.risk_free_ + premiums - means)) / rows_per_year
        return self

    def forecast_index(self, returns: Array, index: Array) -> Array:
        """Forecast an index as the assets were, at their riskless rate.

        Parameters
        ----------
        returns : array (t, n)
            The rows that were fitted.
        index : array (t,)
            The index's returns in those rows.

        Returns
        -------
        array (1,)
            Its expected return per row.
        """
        alike = self._copy_with(risk_free=self.risk_free_, **self._get_index_parameters())
        return alike.fit(np.column_stack((returns, index))).mu_[-1:]

    def _get_index_parameters(self) -> dict[str, Any]:
        """Return what else must be set for an index to be forecast as one more column."""
        return {}

    def _read_returns(self, X: Any) -> tuple[Array, int]:
        """Return the returns, oldest first, and how many of them make a year."""
        return X, check_count(self.rows_per_year, "rows_per_year")

    def _copy_with(self, **parameters: Any) -> Self:
        """Return a copy with other parameters, to be fitted."""
        other = copy.copy(self)
        vars(other).update(parameters)
        return other


def change_means(means: LongRunMeans, **parameters: Any) -> LongRunMeans:
    """Return a copy of some means, plain or an estimator, with other parameters."""
    return means._copy_with(**parameters)


def _update_risk_free(observed: float, variance: float) -> float:
    """Return the posterior mean of the risk-free rate, given one noisy observation of it."""
    gain = _PRIOR_RISK_FREE_STD**2 / (_PRIOR_RISK_FREE_STD**2 + variance)
    return float(gain * observed + (1 - gain) * PRIOR_RISK_FREE)


def annualise(returns: Array, rows_per_year: int) -> tuple[Array, Array, Array]:
    """Return each asset's years since its listing, and its yearly mean and volatility.

    All are NaN with under two rows. A gap counts as a return of 0.
    """
    listed = np.logical_or.accumulate(~np.isnan(returns), axis=0)
    returns = np.nan_to_num(returns)
    n_rows = listed.sum(axis=0)
    n_rows = np.where(n_rows > 1, n_rows, np.nan)
    means = returns.sum(axis=0) / n_rows
    variances = (listed * (returns - means) ** 2).sum(axis=0) / (n_rows - 1)
    return n_rows / rows_per_year, means * rows_per_year, np.sqrt(variances * rows_per_year)
