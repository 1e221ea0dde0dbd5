"""What is expected of each period."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.data import CASH, LINKED
from fusedfolio.forecast._economy import RateForecast
from fusedfolio.forecast._factors import Factors
from fusedfolio.forecast._shocks import AssumedShocks, Shocks
from fusedfolio.problem import Covariances, DenseCovariance, FactorCovariance

OTHER_PRIOR_YEARS = 30.0  # what a forecast that does not say is taken to know


@dataclass(frozen=True, kw_only=True, eq=False)
class Forecast:
    """Expected simple returns over a whole period, before fees: a row per period, or one for all.

    The arrays span the columns in `investable`. `left_out` has the reason for each of the others.
    """

    investable: Array
    left_out: dict[int, str]
    returns: Array
    covariances: Covariances
    index_growth: Array | None = None
    rows: int = 0  # that it was made from; 0 if unknown
    prior_years: float = 0.0  # what it knows besides, in years of rows; 0 for the sample mean
    has_cash: bool = False  # as the last investable asset, which does not join 1/n
    has_linked: bool = False  # likewise, before any Cash
    first_period: float = 1.0  # its length in periods, which the returns allow for
    rates: RateForecast | None = None  # if the returns follow an economy's short rate
    shocks: Shocks | None = None  # if the scenarios do not resample the rows
    # By asset, the volatility per period that inflation adds in the investor's eyes.
    inflation_exposures: Array | None = None
    active_covariances: Covariances | None = None  # of X − y, if a plan minimises those instead
    no_signal: tuple[str, ...] = ()  # the assets that expect 0, for want of a dated forecast
    factors: Factors | None = None  # if the prior has a factor model
    prior: Any = None  # as it was fitted; a saved plan does not have it

    @property
    def is_assumed(self) -> bool:
        """Whether it was stated as assumptions, and owes nothing to the rows."""
        return isinstance(self.shocks, AssumedShocks)

    @property
    def n_safe(self) -> int:
        return self.has_linked + self.has_cash

    @property
    def n_risky(self) -> int:
        """How many of the investable assets are the data's. They come first."""
        return len(self.investable) - self.n_safe

    @cached_property
    def equal_weights(self) -> Array:
        """The weights of 1/n."""
        return (np.arange(len(self.investable)) < self.n_risky) / self.n_risky

    @cached_property
    def planning_covariances(self) -> Covariances:
        """The risk that a plan minimises: the covariances, with inflation as one more factor."""
        risk = self.active_covariances or self.covariances
        exposures = self.inflation_exposures
        if exposures is None:
            return risk
        if isinstance(risk, DenseCovariance):
            return DenseCovariance(risk.matrices + np.outer(exposures, exposures))
        loadings = np.concatenate((risk.loadings, exposures[None, :, None]), axis=2)
        return FactorCovariance(risk.diagonal, loadings, np.append(risk.weights, [[1]], axis=1))

    def expand_returns(self, n_periods: int) -> Array:
        """Return the expected returns with a row for every period."""
        return self.returns.repeat(n_periods // len(self.returns), axis=0)

    def find_edges(self, n_periods: int, years: float) -> Array:
        """Return 0 and the time to each period's end, given the `years` of a whole period."""
        return np.append(0, self.first_period + np.arange(n_periods)) * years

    def add_safe_assets(self, first_column: int, returns: dict[str, float]) -> "Forecast":
        """Return the forecast with riskless assets, given by name with their returns per period."""
        covariances = self.covariances
        for _ in returns:
            covariances = covariances.with_cash()
        safe_returns = np.tile(list(returns.values()), (len(self.returns), 1))
        return replace(
            self,
            investable=np.append(self.investable, first_column + np.arange(len(returns))),
            returns=np.hstack((self.returns, safe_returns)),
            covariances=covariances,
            has_cash=CASH in returns,
            has_linked=LINKED in returns,
        )

    def resize_first_period(self, length: float, n_periods: int) -> "Forecast":
        """Return the forecast for another length of the first period, with unchanged risk."""
        powers = np.append(length / self.first_period, np.ones(n_periods - 1))
        index = None if self.index_growth is None else self.index_growth**powers
        returns = (1 + self.expand_returns(n_periods)) ** powers[:, None] - 1
        return replace(self, returns=returns, index_growth=index, first_period=length)

    def reindex(self, columns: Array) -> "Forecast":
        """Return the same forecast with asset i in column `columns[i]`."""
        left_out = {int(columns[i]): reason for i, reason in self.left_out.items()}
        return replace(self, investable=columns[self.investable], left_out=left_out)
