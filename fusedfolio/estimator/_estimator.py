"""The estimator."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from fusedfolio.accounting import Charge, SpendingRule
from fusedfolio.data import Assumptions, ByAsset, wrap_assumptions
from fusedfolio.estimator._fitted import PlanHolder
from fusedfolio.estimator._optimiser import get_defaults
from fusedfolio.fitting import Sampling, draw_scenarios, save_fit, simulate_odds
from fusedfolio.forecast import Economy
from fusedfolio.planning import Client, Orders, make_orders
from fusedfolio.request import (
    Constraint,
    Flow,
    Goal,
    ObjectiveTerm,
    Person,
    TransactionCosts,
    read_charges,
)
from fusedfolio.simulation import BacktestResult, Paths, follow_paths, follow_plan, tabulate_paths
from fusedfolio.solver import CvxpySolver, SplitBregmanSolver


class FusedLassoMultiPeriod(PlanHolder):
    """Plans an investment over many periods: least risk, few holdings, few trades, and a floor on
    expected wealth at the end of each period. The wealth that comes about can miss any floor.

    Parameters
    ----------
    tau1 : float, dict, array or DataFrame
        The penalty on holdings. It removes shorts, which makes the plan sparse.
    tau2 : float, dict, array or DataFrame
        The penalty on trades. Assets that a dict omits get the default. Either penalty may go by
        date or by period, as `min_weights` may.
    n_periods : int or str
        The horizon, or the age at which it ends, such as "Ann 95". The investor may leave at the
        end of each period.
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
        `benchmark` is then a return target, lowered only as far as the floors need; `tau2` may be
        lowered too; and the default forecast is `LongRunMu()`. `request_` shows each of these.
    target_volatility : float, n_periods floats or dict by date, optional
        The plan seeks the most return within this yearly volatility, in place of `benchmark`. Dates
        such as `{"Ann 50": 0.12, "Ann 80": 0.06}` are interpolated. A `confidence` may lower the
        risk, but never lets it rise over time unless the target does. `tau2` may be lowered.
    max_drawdown : float, optional
        The deepest fall from a peak within any one year, at the `confidence`. It is watched
        monthly, with deposits and withdrawals left aside.
    cash_reserve : float, optional
        The years of withdrawals, lump sums among them, that are held in Cash.
    min_trade : float
        No holding, and no trade in the first period, is a smaller share of the wealth.
    prefer_present : bool, optional
        With a `confidence`: keep the mix of `previous_weights` if it is within all limits, and no
        worse than the optimised plan in both chance and median. By default, under a risk profile.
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
    assumptions : Assumptions, optional
        A firm's expected returns, volatilities and correlations, in place of all estimates from X.
        With no price history, pass them as X instead.
    solver : SplitBregmanSolver or CvxpySolver, optional
        By default the accelerated one, or cvxpy if a term needs it.
    expected_returns : DataFrame or array (n_periods, assets), optional
        Your own returns per period. If the columns' name is such as "per year", as from
        `read_expected_returns`, they are compounded to a period.
    previous_weights : dict, Series or array, optional
        Current holdings, as weights of `initial_wealth`. The rest is cash to invest.
    track_index : bool
        Minimise the tracking error against the index, y, in place of the variance. `volatility_`
        and the odds are still those of wealth.
    drift : bool
        Whether buying and holding is no trade.
    fixed_weights : dict, Series or DataFrame (n_periods, assets), optional
        Weights to rebalance to at the start of every period, in place of the optimisation: a 60/40
        mix, or a target-date fund. They sum to 1, may name Cash, and must keep the limits below.
        `benchmark`, the penalties and `drift` then have no effect, and a floor that the expected
        wealth misses is a warning.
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
    people : list of Person, or ages by name, optional
        Whom the plan is for. Dates may then be given as "Ann 67", and reports show the ages.
    start_year : float, optional
        When the plan starts, for dates that are calendar years: 2030.5 is the middle of 2030. By
        default the last date of X, or today if it has none.
    cash_flows : float, n_periods floats or list of Flow, optional
        Money in (+) or out (−) at the start of each period; or by range, by month and indexed.
    goals : list of Goal, or amounts by period, optional
        Floors at the ends of some periods, beside the others.
    inflation : float
        Expected per year. Indexed flows and goals rise by it, or in a scenario by that one's own.
    fee : float
        The share of wealth that is taken each year, in the plan, the odds and a backtest alike.
    cash_rate : float, optional
        Offers one more asset, named Cash, that earns this a year at first, and then the economy's
        short rate. It does not join 1/n, and only the bounds that name it are on it. Give other
        values by name.
    real_rate : float, optional
        Likewise offers an inflation-linked asset, named Linked, that earns this a year over
        inflation: the safe asset for indexed withdrawals.
    economy : "auto", Economy or None
        How inflation and the short rate move. "auto" uses `Economy()` under a `confidence` and in
        forecast scenarios. An `Economy` that you pass is always planned for. None holds both fixed.
    keep : list of names, optional
        Assets that are neither sold nor bought in the first period.
    cost_basis : dict, Series or DataFrame, optional
        What the current holdings cost, in money: by asset, or by account and asset as in a
        `Position` from `value_holdings`. Orders then show the gain that each sale realises.
    gains_tax : float, optional
        The rate on realised gains, at average cost. The plan, the orders and the odds pay it.
    max_gains : float, optional
        The most gains that a year's rebalancing realises, in money. Each period then trades toward
        the optimised weights only as far as that allows, whatever the other limits say.
    tax_free : list of str, optional
        The accounts in `cost_basis` that pay no tax. A word of the name is enough, such as "IRA".
    objective_terms, constraints : list of ObjectiveTerm, and of Constraint, optional
        Your own, which add themselves to the problem. See the manual's page on extending.
    charges : list of Charge, optional
        Your own costs in the accounts. One that is also an `ObjectiveTerm` is planned for too.
    spending_rule : SpendingRule, optional
        Your own rule for the withdrawals in the odds, backtests and reviews.
    add_objective, add_constraints : callable, optional
        Functions of a cvxpy variable shaped as `plan_`, which return a convex penalty and a list of
        constraints. It is the money held per unit invested at the start: weights in period 1.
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
    plan_, trades_ : DataFrame, periods × assets
        The money to hold, and to buy (+) or sell (−) at the start of each period.
    weights_ : array
        The first period's weights.
    wealth_, floors_, leverage_, floor_prices_ : Series
        Expected wealth and its floor at each period's end; gross holdings over wealth; and the
        floors' duals, positive where they bind.
    targets_ : Series
        The steady path, which `problem_` has as its floors, and `floor_prices_` belong to.
    duals_ : DataFrame
        A row for each `limit`, `asset` and `period`: its `bound` and `value`, and its `dual`, the
        gain in the objective per unit by which it is relaxed. `explain` has the same by asset.
    confidence_ : Series
        With a `confidence`: the chance of meeting each floor, measured in fresh scenarios.
    chances_ : DataFrame
        Likewise a row for each withdrawal and goal, by name: its `confidence` and its `chance`.
    guardrail_ : Series
        With a flexible withdrawal: the wealth at each period's start below which it is cut.
    returns_, volatility_ : Series
        What the plan assumes of each period's weights, per year.
    metrics_ : dict
        The paper's measures M1 to M4, and the count of shorts.
    keeps_present_ : bool
        Whether the plan is the present mix, which was no worse than the optimised one.
    sold_ : dict
        The money in current holdings that X does not have, which are sold.
    left_out_ : dict
        The assets that could not be held, each with the reason.
    prior_estimator_ : skfolio prior or None
        A copy of `prior_estimator`, fitted to the assets that could be held.
    problem_, solution_ : Problem, Solution
        What the solver was given and gave back, per unit of the first period's wealth.
    """

    solved_for_: str | list[str]  # set by `affordable`
    client_: Client  # set by `load_plan`, as `odds_` is

    def __init__(
        self,
        tau1: ByAsset = 1e-2,
        tau2: ByAsset = 1e-3,
        *,
        n_periods: int | str = 10,
        period_length: int | None = None,
        first_period: float = 1.0,
        rows_per_year: int | None = None,
        moments: str = "forecast",
        benchmark: str | ArrayLike | None = "naive",
        capital_floor: float = 1.0,
        floors: ArrayLike | None = None,
        steady: bool = True,
        confidence: float | None = None,
        target_volatility: ArrayLike | Mapping[Any, float] | None = None,
        max_drawdown: float | None = None,
        cash_reserve: float | None = None,
        min_trade: float = 0.0,
        prefer_present: bool | None = None,
        on_infeasible: str = "raise",
        random_state: Any = 0,
        initial_wealth: float = 1.0,
        covariance_estimator: BaseEstimator | None = None,
        mu_estimator: BaseEstimator | None = None,
        prior_estimator: BaseEstimator | None = None,
        assumptions: Assumptions | None = None,
        solver: SplitBregmanSolver | CvxpySolver | None = None,
        expected_returns: ByAsset | None = None,
        previous_weights: ByAsset | None = None,
        track_index: bool = False,
        drift: bool = False,
        fixed_weights: ByAsset | None = None,
        min_weights: ByAsset | None = None,
        max_weights: ByAsset | None = None,
        terminal_weights: ByAsset | None = None,
        groups: ByAsset | None = None,
        linear_constraints: Iterable[str] | None = None,
        left_inequality: ArrayLike | None = None,
        right_inequality: ArrayLike | None = None,
        cardinality: int | None = None,
        threshold_long: ByAsset | None = None,
        people: Sequence[Person] | Mapping[str, float] | None = None,
        start_year: float | None = None,
        cash_flows: ArrayLike | Sequence[Flow] | None = None,
        goals: Sequence[Goal] | Mapping[Any, float] | None = None,
        inflation: float = 0.0,
        fee: float = 0.0,
        cash_rate: float | None = None,
        real_rate: float | None = None,
        economy: Economy | str | None = "auto",
        keep: Iterable[Any] | None = None,
        cost_basis: Any = None,
        gains_tax: float | None = None,
        max_gains: float | None = None,
        tax_free: Iterable[str] | None = None,
        objective_terms: Sequence[ObjectiveTerm] | None = None,
        constraints: Sequence[Constraint] | None = None,
        charges: Sequence[Charge] | None = None,
        spending_rule: SpendingRule | None = None,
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
        self.target_volatility = target_volatility
        self.max_drawdown = max_drawdown
        self.cash_reserve = cash_reserve
        self.min_trade = min_trade
        self.prefer_present = prefer_present
        self.on_infeasible = on_infeasible
        self.random_state = random_state
        self.initial_wealth = initial_wealth
        self.covariance_estimator = covariance_estimator
        self.mu_estimator = mu_estimator
        self.prior_estimator = prior_estimator
        self.assumptions = assumptions
        self.solver = solver
        self.expected_returns = expected_returns
        self.track_index = track_index
        self.drift = drift
        self.fixed_weights = fixed_weights
        self.min_weights = min_weights
        self.max_weights = max_weights
        self.terminal_weights = terminal_weights
        self.groups = groups
        self.linear_constraints = linear_constraints
        self.left_inequality = left_inequality
        self.right_inequality = right_inequality
        self.cardinality = cardinality
        self.threshold_long = threshold_long
        self.people = people
        self.start_year = start_year
        self.cash_flows = cash_flows
        self.goals = goals
        self.inflation = inflation
        self.fee = fee
        self.cash_rate = cash_rate
        self.real_rate = real_rate
        self.economy = economy
        self.keep = keep
        self.cost_basis = cost_basis
        self.gains_tax = gains_tax
        self.max_gains = max_gains
        self.tax_free = tax_free
        self.objective_terms = objective_terms
        self.constraints = constraints
        self.charges = charges
        self.spending_rule = spending_rule
        self.add_objective = add_objective
        self.add_constraints = add_constraints
        self.min_history = min_history
        self.warm_start = warm_start
        self.check_returns = check_returns

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Make the plan.

        Parameters
        ----------
        X : DataFrame, array or Assumptions
            Simple returns, a row per date and a column per asset; or assumptions in their place.
        y : Series or array, optional
            The index's returns, on the same dates.
        **params
            Metadata for the inner estimators, such as `factors`.

        Returns
        -------
        self
        """
        last = self._get_warm_start()
        history = self._offer_safe_assets(self._start_fit(X, y, params))
        self._take_names(history)
        self._fit_request(self._resolve(history), history, last)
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
        plan, history, clock = self._read_to_follow(X, y)
        self._check_look_ahead(history)
        costs = read_charges(TransactionCosts, transaction_costs, "transaction_costs", history)
        return follow_plan(plan, history, clock, costs)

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
        """Return the odds at each exit date, by Monte Carlo simulation from the rows of X.

        Parameters
        ----------
        X : DataFrame, array or Assumptions
            The returns to draw from. Other assumptions than the plan's put it to a test under them.
        y : Series or array, optional
            The index's returns, for the chance of trailing it.
        n_paths : int, default 10,000
            How many scenarios are drawn.
        random_state : int, Generator or RandomState, optional
            The seed.
        block_size : int, optional
            Consecutive rows drawn together; by default the cube root of their number.
        scenarios : "auto", "history" or "forecast"
            "history" draws the rows as they are. "forecast" centres them on the plan's forecast,
            and adds its uncertainty and the economy. "auto" is "history" only for the plain sample
            mean.
        transaction_costs : float, dict or array, default 0
            Per unit of money traded, charged as in `backtest`.

        Returns
        -------
        DataFrame
            A row per period, with the quantiles of wealth and the chances of missing the floor.
        """
        sampling = Sampling(n_paths, random_state, block_size, scenarios)
        return simulate_odds(self._as_fit(), X, y, sampling, transaction_costs)

    def simulate_paths(
        self,
        X: Any,
        n_paths: int = 10_000,
        random_state: Any = None,
        *,
        block_size: int | None = None,
        scenarios: str = "auto",
        transaction_costs: ByAsset = 0.0,
    ) -> Paths:
        """Return the paths that `simulate` sums up: the same ones, for the same seed.

        Parameters
        ----------
        X : DataFrame, array or Assumptions
            The returns to draw from. Other assumptions than the plan's put it to a test under them.
        n_paths, random_state, block_size, scenarios, transaction_costs : optional
            As in `simulate`.

        Returns
        -------
        Paths
            The wealth, the prices, the spending and the drawdown, by path and period.
        """
        plan, history = self._read_beside_plan(wrap_assumptions(X), None)
        costs = read_charges(TransactionCosts, transaction_costs, "transaction_costs", history)
        sampling = Sampling(n_paths, random_state, block_size, scenarios)
        plan, drawn = draw_scenarios(plan, history, sampling)
        return tabulate_paths(plan, follow_paths(plan, drawn, costs, with_details=True))

    def orders(self, prices: Any, lot_size: Any = 1, quantities: ByAsset | None = None) -> Orders:
        """Return the first period's trades in lots. An asset that is to go is sold whole.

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
        return make_orders(self._get_plan(), prices, lot_size, quantities)

    def save(
        self, path: str | Path, client: Client | None = None, odds: pd.DataFrame | None = None
    ) -> None:
        """Write the plan and the parameters of its fit as JSON, whole or not at all.

        Parameters
        ----------
        path : str or Path
            Such as plan.json. `load_plan` reads it.
        client : Client, optional
            Whose plan it is; by default the one it was loaded with.
        odds : DataFrame, optional
            From `simulate`. A review then holds the plan to these, and need not draw them again.
        """
        odds = getattr(self, "odds_", None) if odds is None else odds
        save_fit(self._as_fit(), Path(path), client or getattr(self, "client_", None), odds)

    def _get_defaults(self) -> dict[str, Any]:
        return get_defaults(FusedLassoMultiPeriod)
