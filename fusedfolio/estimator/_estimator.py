"""The estimator."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Self

import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from fusedfolio._errors import warn_all
from fusedfolio._validation import check_count, check_optional_count, make_generator
from fusedfolio.confidence import make_plan
from fusedfolio.data import (
    ByAsset,
    History,
    add_cash,
    drop_cash,
    read_position,
    resolve_rows_per_year,
)
from fusedfolio.estimator._plan_file import Saved, write_plan
from fusedfolio.estimator._planner import Planner
from fusedfolio.estimator._stored import FirstPlan, upgraded_plan
from fusedfolio.forecast import HistoryScenarios
from fusedfolio.planning import (
    Client,
    Flow,
    Goal,
    Orders,
    Plan,
    Request,
    cautions,
    label_hindsight,
    plan_orders,
    read_spec,
)
from fusedfolio.simulation import (
    BacktestResult,
    follow_paths,
    follow_plan,
    odds_table,
    read_costs,
    scenarios_for,
)
from fusedfolio.solver import SplitBregmanSolver


class FusedLassoMultiPeriod(Planner):
    """Plans an investment over many periods: least risk, few holdings, few trades, and a floor on
    expected wealth at the end of each period. The wealth that comes about can miss any floor.

    Parameters
    ----------
    tau1 : float, dict or array
        The penalty on holdings. It removes shorts, which makes the plan sparse.
    tau2 : float, dict or array
        The penalty on trades. Assets that a dict omits get the default.
    n_periods : int
        The horizon. The investor may leave at the end of each period.
    period_length : int, optional
        Rows per period; by default a year.
    first_period : float
        The first period's length, in periods, for a plan that starts part of the way through one.
    rows_per_year : int, optional
        By default from the dates, or `period_length` if there are none.
    moments : "forecast" or "hindsight"
        Hindsight, as in the paper, uses each period's own returns, which no investor knows.
    benchmark : "naive", "index", float, n_periods floats or None
        Whose wealth sets the floors: 1/n, the index passed as y, returns per period, or nobody's.
    capital_floor : float
        No floor is below this share of the money paid in.
    floors : n_periods floats, optional
        Floors in money, in place of `benchmark` and `capital_floor`.
    steady : bool
        Reach the floors by even growth, never below that of the least risky plan. False takes them
        as they are, and the plan may then lose money on purpose. Hindsight always does that.
    confidence : float, optional
        From 0.5 to 0.999. At each exit date, in this share of the scenarios, the wealth that comes
        about is at least `floors` (or else the capital floor) and covers the next withdrawal.
        `benchmark` is then the growth to aim for, and the default forecast is `LongRunMu()`.
    on_infeasible : "raise" or "best_effort"
        What to do if the confidence is out of reach: raise an `InfeasibleError`, or warn and take
        the plan that falls least short. Backtests and searches use "best_effort" on their copies.
    random_state : int, Generator or RandomState
        The seed of those scenarios.
    initial_wealth : float
        Holdings plus cash, in money.
    covariance_estimator : scikit-learn or skfolio estimator, optional
        By default `ConstantCorrelationShrinkage()`.
    mu_estimator : skfolio estimator, optional
        By default the sample mean, which is far too hopeful after good years. See `LongRunMu`.
    prior_estimator : skfolio prior, optional
        In place of those two, though `DatedMu` may replace its means. A factor model stays in
        factor form.
    solver : SplitBregmanSolver, optional
        By default the accelerated one.
    expected_returns : DataFrame or array (n_periods, assets), optional
        Your own returns per period.
    previous_weights : dict, Series or array, optional
        Current holdings, as shares of `initial_wealth`. The rest is cash to invest.
    drift : bool
        Whether buying and holding is no trade.
    min_weights, max_weights : float, dict or array, optional
        Bounds on shares of each period's wealth. Assets that a dict omits get 0 and 1.
    groups, linear_constraints : dict or array, and list of str, optional
        As in skfolio: `groups={"AAPL": "Tech"}`, `linear_constraints=["Tech <= 0.3"]`.
    cardinality : int, optional
        The most assets that are held over the whole plan.
    threshold_long : float, dict or array, optional
        An asset is held at this share or more throughout, or not at all. It needs no short sales.
    cash_flows : float, n_periods floats or list of Flow, optional
        Money in (+) or out (−) at the start of each period; or by range, by month and indexed.
    goals : list of Goal, or amounts by period, optional
        Floors at the ends of some periods, beside the others.
    inflation : float
        Per year. Indexed flows and goals rise by it.
    fee : float
        The share of wealth that is taken each year, in the plan, the odds and a backtest alike.
    cash_rate : float, optional
        Offers one more asset, named Cash, that earns this a year with no risk. It does not join
        1/n, and only the bounds that name it are on it. Give other values by name.
    keep : list of names, optional
        Assets that are neither sold nor bought in the first period.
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
    plan_, trades_ : DataFrame, periods × assets
        The money to hold, and to buy (+) or sell (−) at the start of each period.
    weights_ : array
        The first period, as shares.
    wealth_, floors_, leverage_, floor_prices_ : Series
        Expected wealth and its floor at each period's end; gross holdings over wealth; and the
        floors' multipliers, positive where they bind.
    targets_ : Series
        The steady path, which `problem_` has as its floors, and `floor_prices_` belong to.
    confidence_ : Series
        With a `confidence`: the chance of meeting each floor, measured in fresh scenarios.
    returns_, volatility_ : Series
        What the plan assumes of each period's shares, per year.
    metrics_ : dict
        The paper's measures M1 to M4, and the count of shorts.
    sold_ : dict
        The money in current holdings that X does not have, which are sold.
    left_out_ : dict
        The assets that could not be held, each with the reason.
    problem_, solution_ : Problem, Solution
        What the solver was given and gave back, per unit of the first period's wealth.
    """

    solved_for_: str  # set by `affordable`
    client_: Client  # set by `load_plan`, as `odds_` is
    carried_: dict[str, Any]  # set by `review`

    def __init__(
        self,
        tau1: ByAsset = 1e-2,
        tau2: ByAsset = 1e-3,
        *,
        n_periods: int = 10,
        period_length: int | None = None,
        first_period: float = 1.0,
        rows_per_year: int | None = None,
        moments: str = "forecast",
        benchmark: str | ArrayLike | None = "naive",
        capital_floor: float = 1.0,
        floors: ArrayLike | None = None,
        steady: bool = True,
        confidence: float | None = None,
        on_infeasible: str = "raise",
        random_state: Any = 0,
        initial_wealth: float = 1.0,
        covariance_estimator: BaseEstimator | None = None,
        mu_estimator: BaseEstimator | None = None,
        prior_estimator: BaseEstimator | None = None,
        solver: SplitBregmanSolver | None = None,
        expected_returns: ByAsset | None = None,
        previous_weights: ByAsset | None = None,
        drift: bool = False,
        min_weights: ByAsset | None = None,
        max_weights: ByAsset | None = None,
        groups: ByAsset | None = None,
        linear_constraints: Iterable[str] | None = None,
        cardinality: int | None = None,
        threshold_long: ByAsset | None = None,
        cash_flows: ArrayLike | Sequence[Flow] | None = None,
        goals: Sequence[Goal] | Mapping[int, float] | None = None,
        inflation: float = 0.0,
        fee: float = 0.0,
        cash_rate: float | None = None,
        keep: Iterable[Any] | None = None,
        min_history: int | None = None,
        check_returns: bool = True,
        portfolio_params: dict[str, Any] | None = None,
        fallback: Any = None,
        raise_on_failure: bool = True,
    ) -> None:
        super().__init__(portfolio_params, fallback, None, raise_on_failure)
        self.previous_weights = previous_weights
        self.tau1 = tau1
        self.tau2 = tau2
        self.n_periods = n_periods
        self.period_length = period_length
        self.first_period = first_period
        self.rows_per_year = rows_per_year
        self.moments = moments
        self.benchmark = benchmark
        self.capital_floor = capital_floor
        self.floors = floors
        self.steady = steady
        self.confidence = confidence
        self.on_infeasible = on_infeasible
        self.random_state = random_state
        self.initial_wealth = initial_wealth
        self.covariance_estimator = covariance_estimator
        self.mu_estimator = mu_estimator
        self.prior_estimator = prior_estimator
        self.solver = solver
        self.expected_returns = expected_returns
        self.drift = drift
        self.min_weights = min_weights
        self.max_weights = max_weights
        self.groups = groups
        self.linear_constraints = linear_constraints
        self.cardinality = cardinality
        self.threshold_long = threshold_long
        self.cash_flows = cash_flows
        self.goals = goals
        self.inflation = inflation
        self.fee = fee
        self.cash_rate = cash_rate
        self.keep = keep
        self.min_history = min_history
        self.check_returns = check_returns

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Make the plan.

        Parameters
        ----------
        X : DataFrame or array
            Simple returns, a row per date and a column per asset.
        y : Series or array, optional
            The index's returns, on the same dates.
        **params
            Metadata for the inner estimators, such as `factors`.

        Returns
        -------
        self
        """
        request = self._request(self._start_fit(X, y, params))
        plan = make_plan(request)
        self._publish(plan)
        self._check_data(drop_cash(request.history))
        warn_all(cautions(plan, request), stacklevel=3)
        return self

    def predict_plan(
        self, X: Any, y: Any = None, *, transaction_costs: ByAsset = 0.0
    ) -> BacktestResult:
        """Follow the whole plan through X, from its first row.

        Parameters
        ----------
        X : DataFrame or array
            Simple returns of at least the fitted assets.
        y : Series or array, optional
            The index's returns.
        transaction_costs : float, dict or array, default 0
            Per unit of money traded.

        Returns
        -------
        BacktestResult
        """
        history = self._read(X, y)
        return follow_plan(self._fitted_plan(), history, read_costs(transaction_costs, history))

    def simulate(
        self,
        X: Any,
        y: Any = None,
        n_paths: int = 10_000,
        random_state: Any = None,
        block_size: int | None = None,
        *,
        scenarios: str = "auto",
        transaction_costs: ByAsset = 0.0,
    ) -> pd.DataFrame:
        """The odds at each exit date, from following the plan through futures drawn from X.

        Parameters
        ----------
        X : DataFrame or array
            The returns to draw from.
        y : Series or array, optional
            The index's returns, for the chance of trailing it.
        n_paths : int, default 10,000
            How many futures are drawn.
        random_state : int, Generator or RandomState, optional
            The seed.
        block_size : int, optional
            Consecutive rows drawn together; by default the cube root of their number.
        scenarios : "auto", "history" or "forecast"
            "history" draws the rows as they are. "forecast" centres them on the plan's forecast,
            and adds its uncertainty. "auto" is "history" only for the plain sample mean.
        transaction_costs : float, dict or array, default 0
            Per unit of money traded, charged as in `backtest`.

        Returns
        -------
        DataFrame
            A row per period, with the quantiles of wealth and the chances of missing the floor.
        """
        history = self._read(X, y)
        paths, block = (
            check_count(n_paths, "n_paths"),
            check_optional_count(block_size, "block_size"),
        )
        rng, costs = make_generator(random_state), read_costs(transaction_costs, history)
        history.check_index()
        plan = self._fitted_plan().among(history)
        futures = scenarios_for(plan, history, scenarios, paths, block, rng)
        odds = odds_table(plan, follow_paths(plan, futures, costs), history.has_index)
        odds.attrs["scenarios"] = "history" if isinstance(futures, HistoryScenarios) else "forecast"
        return odds

    def orders(self, prices: Any, lot_size: Any = 1, quantities: ByAsset | None = None) -> Orders:
        """The first period's trades in lots. An asset that is to go is sold whole.

        Parameters
        ----------
        prices : dict, Series, array or DataFrame
            By asset, or a table whose last row counts.
        lot_size : float, dict or array, default 1
            Shares per lot; such as 0.001 where fractions can be traded.
        quantities : dict or array, optional
            The shares held, as `value_holdings` gives them. No more is sold, whatever the prices.

        Returns
        -------
        Orders
        """
        return plan_orders(self._fitted_plan(), prices, lot_size, quantities)

    def save(
        self, path: str | Path, client: Client | None = None, odds: pd.DataFrame | None = None
    ) -> None:
        """Write the plan and the parameters as JSON, whole or not at all. `load_plan` reads it.

        Parameters
        ----------
        path : str or Path
            Such as plan.json.
        client : Client, optional
            Whose plan it is; by default the one it was loaded with.
        odds : DataFrame, optional
            From `simulate`. A review then holds the plan to these, and need not draw them again.
        """
        own = vars(self).get
        saved = Saved(
            client or own("client_"),
            self.get_params(deep=False),
            own("solved_for_"),
            own("odds_") if odds is None else odds.select_dtypes("number"),
            own("carried_"),
            self._fitted_plan(),
        )
        write_plan(Path(path).expanduser(), saved)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if isinstance(state.get("_plan_"), FirstPlan):
            self._publish(upgraded_plan(state))
            vars(self).update({name: value for name, value in state.items() if name != "_plan_"})

    def _request(self, history: History) -> Request:
        if self.cash_rate is not None:
            year = resolve_rows_per_year(
                history,
                check_optional_count(self.rows_per_year, "rows_per_year"),
                self.period_length,
            )
            self._take_names(history := add_cash(history, self.cash_rate, year))
        spec = read_spec(self, history)
        return Request(
            spec, history, read_position(self.initial_wealth, self.previous_weights, history)
        )

    def _read(self, X: Any, y: Any = None) -> History:
        history = super()._read(X, y)
        if not hasattr(self, "_plan_") or not self._plan_.forecast.has_cash:
            return history
        return add_cash(history, self.cash_rate, self._plan_.rows_per_year)

    def _publish(self, plan: Plan) -> None:
        self._plan_, periods, (returns, volatility) = plan, plan.periods, plan.outlook
        self.problem_, self.solution_ = plan.problem, plan.solution
        self.metrics_, self.sold_ = dict(plan.metrics), dict(plan.sold)
        self.left_out_, self.weights_ = plan.left_out, plan.shares[0].copy()
        self.plan_ = pd.DataFrame(plan.holdings, periods, plan.assets, copy=True)
        self.trades_ = pd.DataFrame(plan.trades, periods, plan.assets, copy=True)
        by_period = partial(pd.Series, index=periods, copy=True)
        self.wealth_ = by_period(plan.expected_wealth, name="expected wealth")
        self.floors_ = by_period(plan.floors, name="floor")
        self.targets_ = by_period(plan.targets, name="target")
        self.returns_ = by_period(returns, name="return")
        self.volatility_ = by_period(volatility, name="volatility")
        self.leverage_ = by_period(plan.leverage(), name="leverage")
        self.floor_prices_ = by_period(plan.solution.floor_prices, name="floor price")
        if plan.chances is not None:
            self.confidence_ = by_period(plan.chances, name="confidence")

    def _fitted_plan(self) -> Plan:
        if not hasattr(self, "_plan_"):
            fell_back = hasattr(self, "weights_")
            why = "its fit failed, and a fallback gives only weights_" if fell_back else "call fit"
            raise NotFittedError(f"This {type(self).__name__} has no plan: {why}.")
        return self._plan_

    def _portfolio_name(self) -> str:
        return label_hindsight(type(self).__name__, self.moments == "hindsight")

    def _rows_per_year(self, history: History) -> int | None:
        fitted = self._plan_.rows_per_year if hasattr(self, "_plan_") else self.period_length
        return self.rows_per_year or history.rows_per_year or fitted
