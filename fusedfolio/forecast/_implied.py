"""A mean estimator by reverse optimisation: the returns at which a reference mix is optimal."""

from skfolio.moments import BaseCovariance, EquilibriumMu

from fusedfolio._validation import Array, invalid_parameter
from fusedfolio.data import ByAsset
from fusedfolio.forecast._implied_means import ImpliedMeans
from fusedfolio.forecast._long_run import LongRunMu


class ImpliedMu(ImpliedMeans, LongRunMu):
    """Gives each asset the return at which a reference mix has the highest Sharpe ratio.

    This is reverse optimisation. In yearly terms, with the covariance Σ and the reference mix u,

        μ = a + sharpe · Σu / √(uᵀΣu)

    Like `LongRunMu` it adds a long-run premium to the riskless rate, but a risky asset's own
    average counts for nothing, so a plan does not buy past winners. It holds many assets instead,
    which `cardinality` thins. A constant column keeps its own rate.

    Parameters
    ----------
    reference : {"inverse-volatility", "equal"}, dict, Series or array
        u. The two named mixes leave out bill-like columns, whose yearly volatility is under 2%.
        Weights of your own may have any scale, such as market values. An asset that they omit
        gets 0, and Cash may be named.
    sharpe : float, default 0.3
        The reference mix's yearly premium per unit of volatility.
    volatility_cap : float, default 0.2
        The reference mix earns nothing more for volatility beyond this, and all premiums are
        scaled down alike. So one wild asset is not forecast a wild return.
    risk_free : float, optional
        a, per year. By default a plan's `cash_rate`, or else the mean of the calmest bill-like
        column less its premium, or else 3%.
    covariance_estimator : skfolio covariance estimator, optional
        Of Σ. By default `ConstantCorrelationShrinkage()`, as in a plan. An optimiser gives back
        the reference mix only if it uses the same one.
    prior_years : float, default 30
        How many years of data the forecast counts for in the odds, besides the history's own.
        It changes no mean.
    rows_per_year : int, optional
        By default from the dates, or from the estimator that this is a part of.

    Attributes
    ----------
    mu_ : array (n,)
        The expected returns per row.
    reference_ : array (n,)
        The reference mix, which sums to 1. It is all 0 if every column is bill-like.
    risk_free_ : float
        The value of a that was used.
    """

    def __init__(
        self,
        reference: str | ByAsset = "inverse-volatility",
        sharpe: float = 0.3,
        volatility_cap: float = 0.2,
        risk_free: float | None = None,
        covariance_estimator: BaseCovariance | None = None,
        prior_years: float = 30,
        rows_per_year: int | None = None,
    ) -> None:
        super().__init__(reference, sharpe, volatility_cap, risk_free, prior_years, rows_per_year)
        self.covariance_estimator = covariance_estimator

    def _check_parameters(self) -> None:
        super()._check_parameters()
        covariance = self.covariance_estimator
        if not isinstance(covariance, BaseCovariance | None):
            reason = f"of ImpliedMu must be one of skfolio.moments, not {covariance!r}."
            raise invalid_parameter("covariance_estimator", reason)

    def _compute_covariances(self, returns: Array, weights: Array, rows_per_year: int) -> Array:
        if self.covariance_estimator is None:
            return super()._compute_covariances(returns, weights, rows_per_year)
        return EquilibriumMu(rows_per_year, weights, self.covariance_estimator).fit(returns).mu_
