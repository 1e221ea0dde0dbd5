"""Reverse optimisation: the returns at which a reference mix is optimal."""

from typing import Any, Self

import numpy as np
import pandas as pd

from fusedfolio._errors import format_list
from fusedfolio._validation import Array, check_number, check_rate, invalid_parameter
from fusedfolio.data import CASH, LINKED, ByAsset, align_to_assets, impute_missing
from fusedfolio.forecast._bills import MAX_BILL_VOLATILITY, MAX_DEPOSIT_VOLATILITY
from fusedfolio.forecast._constant_correlation import shrink_covariance
from fusedfolio.forecast._long_run_means import PRIOR_RISK_FREE, LongRunMeans, annualise

_MAX_SHARPE = 2  # beyond which it is probably a percent
_VOLATILITY_POWERS = {"inverse-volatility": -1, "equal": 0}


class ImpliedMeans(LongRunMeans):
    """The forecast of `ImpliedMu`, for rows that are checked already. It needs no scikit-learn."""

    def __init__(
        self,
        reference: str | ByAsset = "inverse-volatility",
        sharpe: float = 0.3,
        volatility_cap: float = 0.2,
        risk_free: float | None = None,
        prior_years: float = 30,
        rows_per_year: int | None = None,
    ) -> None:
        super().__init__(prior_years, sharpe, volatility_cap, risk_free, rows_per_year)
        self.reference = reference

    def fit(self, X: Any, y: None = None, **fit_params: Any) -> Self:
        """Make the forecast.

        Parameters
        ----------
        X : DataFrame or array
            Simple returns, a row per date. A late listing keeps the beta and the volatility of
            its own rows. A column with under two returns gets NaN.
        y : None
            Ignored.
        **fit_params
            Ignored.

        Returns
        -------
        self
        """
        self._check_parameters()
        returns, rows_per_year = self._read_returns(X)
        _, means, volatilities = annualise(returns, rows_per_year)
        self.reference_ = self._resolve_reference(X, volatilities)
        premiums = self._imply_premiums(returns, volatilities, rows_per_year)
        self.risk_free_ = self._resolve_risk_free(means - premiums, volatilities)
        yearly = np.where(volatilities < MAX_DEPOSIT_VOLATILITY, means, self.risk_free_ + premiums)
        self.mu_ = yearly / rows_per_year
        return self

    def _get_index_parameters(self) -> dict[str, Any]:
        return {"reference": np.append(self.reference_, 0)} if self.reference_.any() else {}

    def _check_parameters(self) -> None:
        check_number(self.prior_years, "prior_years", positive=True)  # 0 stands for the sample mean
        check_rate(self.volatility_cap, "volatility_cap", max_rate=2)
        sharpe = check_number(self.sharpe, "sharpe")
        if sharpe > _MAX_SHARPE:
            reason = f"is {sharpe:g}, which no market keeps up. Give a yearly ratio, such as 0.3."
            raise invalid_parameter("sharpe", reason)

    def _resolve_reference(self, X: Any, volatilities: Array) -> Array:
        """Return the reference mix as fractions, or zeros if no column is risky."""
        is_risky = volatilities >= MAX_BILL_VOLATILITY
        if isinstance(self.reference, str):
            weights = _weigh_by_volatility(self.reference, volatilities)
        else:
            weights = _read_weights(self.reference, X, volatilities)
        if not is_risky.any():
            return np.zeros(len(weights))
        if not weights[is_risky].any():
            reason = "has no weight on a risky asset. Give some to one that is not cash or bills."
            raise invalid_parameter("reference", reason)
        return weights / weights.sum()

    def _imply_premiums(self, returns: Array, volatilities: Array, rows_per_year: int) -> Array:
        """Return each asset's yearly premium: its beta to the reference, times the reference's."""
        is_known = np.isfinite(volatilities)
        premiums = np.where(is_known, 0.0, np.nan)
        if not self.reference_.any():
            return premiums
        # Bills in the mix must not hide its volatility from the cap.
        weights = (
            self.reference_[is_known] / self.reference_[volatilities >= MAX_BILL_VOLATILITY].sum()
        )
        filled = impute_missing(returns[:, is_known])
        covariances = self._compute_covariances(filled, weights, rows_per_year)
        variance = weights @ covariances
        if (
            variance > MAX_DEPOSIT_VOLATILITY**2
        ):  # a fund beside its inverse leaves no risk to be paid for
            premium = self.sharpe * min(np.sqrt(variance), self.volatility_cap)
            premiums[is_known] = premium * covariances / variance
        return premiums

    def _compute_covariances(self, returns: Array, weights: Array, rows_per_year: int) -> Array:
        """Return each asset's yearly covariance with a mix."""
        return rows_per_year * shrink_covariance(returns).form_matrix() @ weights

    def _resolve_risk_free(self, implied_rates: Array, volatilities: Array) -> float:
        """Return the rate that was given, or else that of the calmest bills, or else the usual."""
        if self.risk_free is not None:
            return check_rate(self.risk_free, "risk_free", signed=True)
        if (volatilities < MAX_BILL_VOLATILITY).any():
            return float(implied_rates[np.nanargmin(volatilities)])
        return PRIOR_RISK_FREE


def _weigh_by_volatility(name: str, volatilities: Array) -> Array:
    """Return the weights of a named mix, to any scale, with none on bill-like columns."""
    if name not in _VOLATILITY_POWERS:
        reason = f'must be "inverse-volatility", "equal" or weights by asset, not {name!r}.'
        raise invalid_parameter("reference", reason)
    is_risky = volatilities >= MAX_BILL_VOLATILITY
    weights = np.zeros(len(volatilities))
    weights[is_risky] = volatilities[is_risky] ** _VOLATILITY_POWERS[name]
    return weights


def _read_weights(reference: ByAsset, X: Any, volatilities: Array) -> Array:
    """Return the user's reference weights, one for each column."""
    columns = X.columns if isinstance(X, pd.DataFrame) else range(len(volatilities))
    names = [str(column) for column in columns]
    weights, unknown = align_to_assets(
        reference, names, isinstance(X, pd.DataFrame), "reference", fill=0
    )
    for name in (CASH, LINKED):  # a plan's own, which no estimator sees
        unknown.pop(name, None)
    if unknown:
        reason = (
            f"names {format_list(unknown)}, but the assets with enough history are "
            f"{format_list(names)}. Correct or drop it."
        )
        raise invalid_parameter("reference", reason)
    for name, weight, volatility in zip(names, weights, volatilities):
        if weight < 0:
            raise invalid_parameter("reference", f"of {name} is {weight:g}. Give at least 0.")
        if weight and np.isnan(volatility):
            raise invalid_parameter("reference", f"holds {name}, which has no history. Drop it.")
    return weights
