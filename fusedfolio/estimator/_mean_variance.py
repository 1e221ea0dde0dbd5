"""The estimator that seeks return."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd
from numpy.typing import ArrayLike
from skfolio import RiskMeasure
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from fusedfolio._errors import InputError, warn_all
from fusedfolio.accounting import Charge
from fusedfolio.data import ByAsset, History, check_volumes_are_money
from fusedfolio.estimator._optimiser import get_defaults
from fusedfolio.estimator._planner import Planner, make_empty_history
from fusedfolio.estimator._tables import PlanTable
from fusedfolio.fitting import Saved, write_plan
from fusedfolio.planning import (
    Orders,
    TradingPlan,
    diagnose_trading_plan,
    make_book_orders,
    plan_trades,
    tabulate_breaches,
)
from fusedfolio.request import (
    MAX_INVESTED,
    Constraint,
    ObjectiveTerm,
    Request,
    resolve_trading_request,
    uses_volumes,
)
from fusedfolio.solver import CvxpySolver, SplitBregmanSolver


class MultiPeriodMeanVariance(Planner[TradingPlan]):
    """Trades on a forecast, looking some periods ahead. In weights u_j of wealth, it maximises

        Σ_j  r_jᵀu_j − γ (u_j − b)ᵀ Σ (u_j − b) − cᵀ|u_j − u_{j−1}| − sᵀ max(−u_j, 0)

    Each bound, cost, target and limit may go by date or by period, as `min_weights` describes.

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
    trading_costs, short_fees : float, dict, array or DataFrame
        c, per unit traded; and s, per unit held short for a year. Assets that a dict omits get 0.
    target_weights : dict, array or DataFrame, optional
        b: risk is measured against these weights.
    track_index : bool
        Measure risk and `tracking_error_limit` against the index, y. The covariance, or the whole
        prior, is then fitted to X − y, and `volatility_` is the tracking error.
    budget : float, Series or None
        The sum of the weights: 0 is market-neutral, and None leaves it free. The rest is idle.
    turnover_limit : float or Series, optional
        On purchases plus sales in each period, but not on a first purchase from cash.
    leverage_limit : float or Series, optional
        On the sum of all positions, long and short.
    tracking_error_limit : float or Series, optional
        On the volatility of u − b, per year.
    market_impact : float, dict, array or DataFrame
        Adds the cost k|u_j − u_{j−1}|^1.5, with k = `market_impact` · σ · √(`wealth` / V). σ is one
        row's volatility, and V the market's volume in a period, by the last 20 rows of `volumes`.
        About 1 is usual for daily rows.
    participation_limit : float, dict, array or DataFrame, optional
        The largest trade in an asset, as a share of V. Assets that a dict omits get 1.
    wealth : float, optional
        The book's size in money, which those two and `orders` need. A backtest starts from it, and
        then uses the wealth that it has reached.
    on_infeasible : "raise" or "best_effort"
        What to do if the limits on trading keep those on holdings out of reach: raise an
        `InfeasibleError`, or warn and repair the breach as fast as they allow. Backtests and
        searches use "best_effort" on their copies.
    covariance_estimator, mu_estimator, prior_estimator : estimator, optional
        As in `FusedLassoMultiPeriod`. `DatedMu` gives a signal by date.
    expected_returns : float, dict, DataFrame or array, optional
        Your own returns per period, before `decay`: one row, or one for each period ahead.
        With 0, only risk and costs count.
    solver : SplitBregmanSolver or CvxpySolver, optional
        By default the accelerated one, or cvxpy if a term needs it.
    previous_weights : dict, Series or array, optional
        Current holdings, as weights.
    min_weights, max_weights : float, dict, array or DataFrame, optional
        Bounds on the weights in each period's wealth. Assets that a dict omits get 0 and 1.
        A DataFrame goes by date, and is never read ahead; or by period, with the index 1, 2, ...
    terminal_weights : dict, Series or array, optional
        The last period's weights, for a transition. A backtest then ends with that period.
    groups, linear_constraints : dict or array, and list of str, optional
        As in skfolio: `groups={"AAPL": "Tech"}`, `linear_constraints=["Tech <= 0.3"]`.
        A rule may name a factor of the prior, or a family of them: `"MTUM == 0"`.
    left_inequality, right_inequality : array or DataFrame (limits, assets), and (limits,), optional
        A and b in `A @ weights <= b`, as in skfolio. b may be a DataFrame by date or by period.
    cardinality : int, optional
        The most assets that are held over the whole plan.
    threshold_long : float, dict or array, optional
        Each weight is this or more, or else 0. It needs no short sales.
    objective_terms, constraints : list of ObjectiveTerm, and of Constraint, optional
        Your own, which add themselves to the problem. See the manual's page on extending.
    charges : list of Charge, optional
        Your own costs in the accounts. One that is also an `ObjectiveTerm` is planned for too.
    risk_measure : skfolio.RiskMeasure
        VARIANCE; or in its place CVAR, SEMI_VARIANCE, MEAN_ABSOLUTE_DEVIATION or CDAR, over
        scenarios of one period. Those go to cvxpy.
    cvar_beta, cdar_beta : float
        The confidence levels of CVaR and of CDaR.
    add_objective, add_constraints : callable, optional
        Functions of the cvxpy variable of weights, periods × all of X's assets. They return a
        convex penalty, and a list of constraints.
    min_history : int, optional
        The rows that an asset needs to be held; by default a year, or all of a shorter X.
    warm_start : bool
        Whether the solver starts from the last fit's solution. The optimum is the same.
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
    request_ : Request
        What the fit was asked for, with every default resolved.
    weights_ : array
        The first period's weights.
    plan_, trades_ : DataFrame, periods × assets
        In weights.
    returns_, volatility_ : Series
        What it assumes of each period's weights, per year and before costs.
    utility_ : float
        The sum that was maximised.
    impact_costs_ : Series
        Each asset's k in the first period; 0 for one that is left out.
    duals_ : DataFrame
        A row for each `limit`, `asset` and `period`: its `bound` and `value`, and its `dual`, the
        gain in the objective per unit by which it is relaxed. `explain` has the same by asset.
    breaches_ : DataFrame
        What a best-effort plan leaves broken: the `limit`, `asset`, `period`, `bound` and `value`.
    left_out_ : dict
        The assets that could not be held, each with the reason.
    prior_estimator_ : skfolio prior or None
        A copy of `prior_estimator`, fitted to the assets that could be held.
    problem_, solution_ : Problem, Solution
        For a budget other than 1, their last column is the cash.
    """

    _max_invested = MAX_INVESTED
    __metadata_request__fit: ClassVar = {"volumes": True}
    __metadata_request__partial_fit: ClassVar = {"volumes": True}

    plan_ = PlanTable(lambda plan: plan.weights)
    trades_ = PlanTable(lambda plan: plan.trades)
    returns_ = PlanTable(lambda plan: plan.outlook.returns, "return")
    volatility_ = PlanTable(lambda plan: plan.outlook.volatility, "volatility")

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
        track_index: bool = False,
        budget: ArrayLike | None = 1.0,
        turnover_limit: ArrayLike | None = None,
        leverage_limit: ArrayLike | None = None,
        tracking_error_limit: ArrayLike | None = None,
        market_impact: ByAsset = 0.0,
        participation_limit: ByAsset | None = None,
        wealth: float | None = None,
        on_infeasible: str = "raise",
        covariance_estimator: BaseEstimator | None = None,
        mu_estimator: BaseEstimator | None = None,
        prior_estimator: BaseEstimator | None = None,
        expected_returns: ByAsset | None = None,
        solver: SplitBregmanSolver | CvxpySolver | None = None,
        previous_weights: ByAsset | None = None,
        min_weights: ByAsset | None = None,
        max_weights: ByAsset | None = None,
        terminal_weights: ByAsset | None = None,
        groups: ByAsset | None = None,
        linear_constraints: Iterable[str] | None = None,
        left_inequality: ArrayLike | None = None,
        right_inequality: ArrayLike | None = None,
        cardinality: int | None = None,
        threshold_long: ByAsset | None = None,
        objective_terms: Sequence[ObjectiveTerm] | None = None,
        constraints: Sequence[Constraint] | None = None,
        charges: Sequence[Charge] | None = None,
        risk_measure: RiskMeasure = RiskMeasure.VARIANCE,
        cvar_beta: float = 0.95,
        cdar_beta: float = 0.95,
        add_objective: Callable[[Any], Any] | None = None,
        add_constraints: Callable[[Any], Any] | None = None,
        min_history: int | None = None,
        warm_start: bool = False,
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
        self.track_index = track_index
        self.budget = budget
        self.turnover_limit = turnover_limit
        self.leverage_limit = leverage_limit
        self.tracking_error_limit = tracking_error_limit
        self.market_impact = market_impact
        self.participation_limit = participation_limit
        self.wealth = wealth
        self.on_infeasible = on_infeasible
        self.covariance_estimator = covariance_estimator
        self.mu_estimator = mu_estimator
        self.prior_estimator = prior_estimator
        self.expected_returns = expected_returns
        self.solver = solver
        self.previous_weights = previous_weights
        self.min_weights = min_weights
        self.max_weights = max_weights
        self.terminal_weights = terminal_weights
        self.groups = groups
        self.linear_constraints = linear_constraints
        self.left_inequality = left_inequality
        self.right_inequality = right_inequality
        self.cardinality = cardinality
        self.threshold_long = threshold_long
        self.objective_terms = objective_terms
        self.constraints = constraints
        self.charges = charges
        self.risk_measure = risk_measure
        self.cvar_beta = cvar_beta
        self.cdar_beta = cdar_beta
        self.add_objective = add_objective
        self.add_constraints = add_constraints
        self.min_history = min_history
        self.warm_start = warm_start
        self.check_returns = check_returns

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Make the plan.

        Parameters
        ----------
        X : DataFrame or array
            Simple returns, a row per date and a column per asset.
        y : Series or array, optional
            The index's returns, for `track_index`.
        **params
            `volumes`, the money traded in the market by row and asset; and metadata for the inner
            estimators, such as `factors`.

        Returns
        -------
        self
        """
        last = self._get_warm_start()
        history = self._start_fit(X, y, params)
        request = self._resolve(history)
        if self._checks_returns() and uses_volumes(request.parts):
            check_volumes_are_money(history)
        plan = plan_trades(request, history, last)
        self._publish(plan)
        self._check_data(history, stacklevel=3)
        warn_all(diagnose_trading_plan(plan, history), stacklevel=3)
        return self

    def orders(
        self,
        prices: Any,
        lot_size: Any = 1,
        quantities: ByAsset | None = None,
        *,
        wealth: float | None = None,
    ) -> Orders:
        """Return the first period's trades in lots. A position that is to go is closed whole.

        Parameters
        ----------
        prices : dict, Series, array or DataFrame
            By asset, or a table whose last row counts.
        lot_size : float, dict or array, default 1
            Shares per lot; such as 0.001 where fractions can be traded.
        quantities : dict or array, optional
            The shares held, negative where short. By default they follow from `previous_weights`.
        wealth : float, optional
            The money that the weights are shares of; by default the fit's `wealth`.

        Returns
        -------
        Orders
        """
        plan = self._get_plan()
        wealth = self._given_["wealth"] if wealth is None else wealth
        return make_book_orders(plan, wealth, prices, lot_size, quantities)

    def save(self, path: str | Path) -> None:
        """Write the plan and the parameters of its fit as JSON, whole or not at all.

        Parameters
        ----------
        path : str or Path
            Such as book.json. `load_plan` reads it.
        """
        plan = self._get_plan()
        write_plan(Path(path).expanduser(), Saved(None, self._given_, None, None, plan))

    def _publish(self, plan: TradingPlan) -> None:
        """Set the fitted attributes from a plan alone, which may be a saved one."""
        self._keep_plan(plan)
        self.utility_ = plan.utility

    @property
    def impact_costs_(self) -> pd.Series:
        """The cost of trading a share z of the wealth in each asset, over |z|^1.5."""
        check_is_fitted(self, "plan_")
        costs = pd.Series(0.0, self.plan_.columns, name="impact cost")
        is_held = ~costs.index.isin(self.left_out_)
        costs[is_held] = self.problem_.tabulate_trading()[0][0, : is_held.sum()]
        return costs

    @property
    def breaches_(self) -> pd.DataFrame:
        """The limits that the plan breaks, with a row for each in each period."""
        check_is_fitted(self, "plan_")
        return tabulate_breaches(self._plan_.breaches if hasattr(self, "_plan_") else ())

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give a fit of release da48516 its request, if its parameters alone determine one."""
        super().__setstate__(state)
        if "plan_" in state and not hasattr(self, "request_") and self.rows_per_year:
            with suppress(InputError):
                self.request_ = self._resolve(make_empty_history(self.plan_.columns, self._named_))

    def _resolve(self, history: History, rows_per_year: int | None = None) -> Request:
        return resolve_trading_request(self._read_parameters(), history, rows_per_year)

    def _get_defaults(self) -> dict[str, Any]:
        return get_defaults(MultiPeriodMeanVariance)

    def _get_rows_per_year(self, history: History) -> int | None:
        knows_year = hasattr(self, "request_") and self.request_.calendar.knows_year
        fitted = self.request_.calendar.rows_per_year if knows_year else None
        return self.rows_per_year or history.rows_per_year or fitted
