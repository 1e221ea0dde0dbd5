"""The estimator that seeks return."""

from collections.abc import Iterable
from typing import Any, Self

import pandas as pd
from sklearn.base import BaseEstimator

from fusedfolio._errors import warn_all
from fusedfolio.data import ByAsset, History, read_position
from fusedfolio.estimator._planner import Planner
from fusedfolio.planning import TradingSpec, trading_cautions
from fusedfolio.solver import SplitBregmanSolver

MAX_INVESTED = 10.0  # holdings that sum to more are money, not shares


class MultiPeriodMeanVariance(Planner):
    """Trades on a forecast, looking some periods ahead. In shares u_j of wealth, it maximises

        Σ_j  r_jᵀu_j − γ (u_j − b)ᵀ Σ (u_j − b) − cᵀ|u_j − u_{j−1}| − sᵀ max(−u_j, 0)

    Parameters
    ----------
    risk_aversion : float
        γ, with no ½, as in skfolio.
    n_periods, period_length : int
        How far it looks ahead, and the rows per period.
    rows_per_year : int, optional
        By default from the dates.
    decay : float
        The share of the forecast that is left one period later.
    trading_costs, short_fees : float, dict or array
        c, per unit traded; and s, per unit held short for a year. Assets that a dict omits get 0.
    target_weights : dict or array, optional
        b: risk is measured against these shares.
    budget : float or None
        The sum of the shares: 0 is market-neutral, and None leaves it free. The rest earns nothing.
    turnover_limit : float, optional
        On purchases plus sales in each period, but not on a first purchase from cash.
    leverage_limit : float, optional
        On the sum of all positions, long and short.
    tracking_error_limit : float, optional
        On the volatility of u − b, per year.
    covariance_estimator, mu_estimator, prior_estimator : estimator, optional
        As in `FusedLassoMultiPeriod`. `DatedMu` gives a signal by date.
    expected_returns : dict, DataFrame or array, optional
        Your own returns per period, before `decay`: one row, or one for each period ahead.
    solver : SplitBregmanSolver, optional
        By default the accelerated one.
    previous_weights : dict, Series or array, optional
        Current holdings, as shares.
    min_weights, max_weights : float, dict or array, optional
        Bounds on shares of each period's wealth. Assets that a dict omits get 0 and 1.
    groups, linear_constraints : dict or array, and list of str, optional
        As in skfolio: `groups={"AAPL": "Tech"}`, `linear_constraints=["Tech <= 0.3"]`.
    cardinality : int, optional
        The most assets that are held over the whole plan.
    threshold_long : float, dict or array, optional
        An asset is held at this share or more throughout, or not at all. It needs no short sales.
    min_history : int, optional
        The rows that an asset needs to be held; by default a year, or all of a shorter X.
    check_returns : bool
        Whether to refuse an X that does not look like simple returns, and to warn of likely faults.
    portfolio_params : dict, optional
        Passed to the `Portfolio` that `predict` gives.
    fallback : skfolio optimiser, list of them or "previous_weights", optional
        Gives `weights_`, and no plan, if the fit fails.
    raise_on_failure : bool
        False turns a failed fit into a warning, with `weights_` None.

    Attributes
    ----------
    weights_ : array
        The first period's shares.
    plan_, trades_ : DataFrame, periods × assets
        In shares.
    returns_, volatility_ : Series
        What it assumes of each period's shares, per year and before costs.
    utility_ : float
        The sum that was maximised.
    left_out_ : dict
        The assets that could not be held, each with the reason.
    problem_, solution_ : Problem, Solution
        For a budget other than 1, their last column is the cash.
    """

    _most_invested = MAX_INVESTED

    def __init__(
        self,
        risk_aversion: float = 2.5,
        *,
        n_periods: int = 6,
        period_length: int = 1,
        rows_per_year: int | None = None,
        decay: float = 1.0,
        trading_costs: ByAsset = 0.0,
        short_fees: ByAsset = 0.0,
        target_weights: ByAsset | None = None,
        budget: float | None = 1.0,
        turnover_limit: float | None = None,
        leverage_limit: float | None = None,
        tracking_error_limit: float | None = None,
        covariance_estimator: BaseEstimator | None = None,
        mu_estimator: BaseEstimator | None = None,
        prior_estimator: BaseEstimator | None = None,
        expected_returns: ByAsset | None = None,
        solver: SplitBregmanSolver | None = None,
        previous_weights: ByAsset | None = None,
        min_weights: ByAsset | None = None,
        max_weights: ByAsset | None = None,
        groups: ByAsset | None = None,
        linear_constraints: Iterable[str] | None = None,
        cardinality: int | None = None,
        threshold_long: ByAsset | None = None,
        min_history: int | None = None,
        check_returns: bool = True,
        portfolio_params: dict[str, Any] | None = None,
        fallback: Any = None,
        raise_on_failure: bool = True,
    ) -> None:
        super().__init__(portfolio_params, fallback, None, raise_on_failure)
        self.risk_aversion = risk_aversion
        self.n_periods = n_periods
        self.period_length = period_length
        self.rows_per_year = rows_per_year
        self.decay = decay
        self.trading_costs = trading_costs
        self.short_fees = short_fees
        self.target_weights = target_weights
        self.budget = budget
        self.turnover_limit = turnover_limit
        self.leverage_limit = leverage_limit
        self.tracking_error_limit = tracking_error_limit
        self.covariance_estimator = covariance_estimator
        self.mu_estimator = mu_estimator
        self.prior_estimator = prior_estimator
        self.expected_returns = expected_returns
        self.solver = solver
        self.previous_weights = previous_weights
        self.min_weights = min_weights
        self.max_weights = max_weights
        self.groups = groups
        self.linear_constraints = linear_constraints
        self.cardinality = cardinality
        self.threshold_long = threshold_long
        self.min_history = min_history
        self.check_returns = check_returns

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Make the plan.

        Parameters
        ----------
        X : DataFrame or array
            Simple returns, a row per date and a column per asset.
        y : Series or array, optional
            Ignored.
        **params
            Metadata for the inner estimators, such as `factors`.

        Returns
        -------
        self
        """
        history = self._start_fit(X, y, params)
        spec = TradingSpec(self, history)
        plan = spec.plan(history, read_position(1.0, self.previous_weights, history, MAX_INVESTED))
        periods = pd.RangeIndex(1, len(plan.shares) + 1, name="period")
        self.weights_, self.utility_ = plan.shares[0].copy(), plan.utility
        self.plan_ = pd.DataFrame(plan.shares, periods, history.assets)
        self.trades_ = pd.DataFrame(plan.trades, periods, history.assets)
        self.returns_ = pd.Series(plan.outlook.returns, periods, name="return")
        self.volatility_ = pd.Series(plan.outlook.volatility, periods, name="volatility")
        self.problem_, self.solution_ = plan.problem, plan.solution
        self.left_out_ = {history.assets[i]: why for i, why in plan.forecast.left_out.items()}
        self._check_data(history)
        warn_all(trading_cautions(plan, spec, history), stacklevel=3)
        return self

    def _rows_per_year(self, history: History) -> int | None:
        return self.rows_per_year or history.rows_per_year
