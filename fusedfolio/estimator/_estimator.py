"""The estimator."""

from typing import Any, Self

import numpy as np
import pandas as pd
from skfolio.moments import EmpiricalMu
from sklearn.exceptions import NotFittedError

from fusedfolio._errors import DataWarning, InputError, LeverageWarning, listing, warn
from fusedfolio._validation import count, flag
from fusedfolio.data import History, by_asset, named_items, read_history
from fusedfolio.estimator._optimiser import Optimiser
from fusedfolio.forecast import ConstantCorrelationShrinkage
from fusedfolio.planning import Fit, Orders, Plan, fit_plan, round_to_orders
from fusedfolio.simulation import BacktestResult, follow_plan, simulate_plan
from fusedfolio.solver import SplitBregmanSolver

MOST_LEVERAGE = 2.0
_DEFAULT_PARTS = {
    "solver": SplitBregmanSolver,
    "covariance_estimator": ConstantCorrelationShrinkage,
    "mu_estimator": EmpiricalMu,
}


class FusedLassoMultiPeriod(Optimiser):
    """Plans an investment over many periods: least risk, few holdings, few trades, and a floor on
    expected wealth at the end of each period. The wealth that comes about can miss any floor.

    Parameters
    ----------
    tau1 : float
        The penalty on holdings. It removes shorts, which makes the plan sparse.
    tau2 : float
        The penalty on trades.
    n_periods : int
    period_length : int, optional
        Rows per period; by default a year.
    rows_per_year : int, optional
        By default from the dates, or `period_length` if there are none.
    moments : "forecast" or "hindsight"
        Hindsight, as in the paper, uses each period's own returns, which no investor knows.
    benchmark : "naive", "index", float or n_periods floats
        Whose wealth sets the floors: 1/n, the index passed as y, or returns per period.
    capital_floor : float
        No floor is below this share of the money paid in.
    floors : n_periods floats, optional
        Floors in money, in place of `benchmark` and `capital_floor`.
    initial_wealth : float
    covariance_estimator : scikit-learn or skfolio estimator, default ConstantCorrelationShrinkage()
    mu_estimator : skfolio estimator, default the sample mean
    solver : SplitBregmanSolver, optional
    expected_returns : DataFrame or array (n_periods, assets), optional
        Your own returns per period.
    previous_weights : dict, Series or array, optional
        Current holdings, as shares of `initial_wealth`. The rest is cash to invest.
    drift : bool
        Whether buying and holding is no trade.
    min_weights, max_weights : float, dict or array, optional
        Bounds on shares of each period's wealth. Assets that a dict omits get 0 and 1.
    groups, linear_constraints : optional
        As in skfolio: `groups={"AAPL": "Tech"}`, `linear_constraints=["Tech <= 0.3"]`.
    cash_flows : float or n_periods floats, optional
        Money in (+) or out (−) at the start of each period.
    min_history : int, optional
        The rows that an asset needs to be held; by default a year, or all of a shorter X.
    check_returns : bool
        Whether to refuse an X that does not look like simple returns.
    portfolio_params, fallback, raise_on_failure
        As in skfolio.

    Attributes
    ----------
    plan_, trades_ : DataFrame, periods × assets
        The money to hold, and to buy (+) or sell (−) at the start of each period.
    weights_ : array
        The first period, as shares.
    wealth_, floors_, leverage_, floor_prices_ : Series
        Expected wealth and its floor at each period's end; gross holdings over wealth; and the
        floors' multipliers, positive where they bind.
    metrics_ : dict
    sold_ : dict
        The money in current holdings that X does not have, which are sold.
    left_out_ : dict
        The assets that could not be held, each with the reason.
    problem_, solution_
        What the solver was given and gave back, per unit of the first period's wealth.
    """

    def __init__(
        self,
        tau1: float = 1e-2,
        tau2: float = 1e-3,
        *,
        n_periods: int = 10,
        period_length: int | None = None,
        rows_per_year: int | None = None,
        moments: str = "forecast",
        benchmark: Any = "naive",
        capital_floor: float = 1.0,
        floors: Any = None,
        initial_wealth: float = 1.0,
        covariance_estimator: Any = None,
        mu_estimator: Any = None,
        solver: SplitBregmanSolver | None = None,
        expected_returns: Any = None,
        previous_weights: Any = None,
        drift: bool = False,
        min_weights: Any = None,
        max_weights: Any = None,
        groups: Any = None,
        linear_constraints: Any = None,
        cash_flows: Any = None,
        min_history: int | None = None,
        check_returns: bool = True,
        portfolio_params: dict[str, Any] | None = None,
        fallback: Any = None,
        raise_on_failure: bool = True,
    ) -> None:
        super().__init__(portfolio_params, fallback, previous_weights, raise_on_failure)
        self.tau1 = tau1
        self.tau2 = tau2
        self.n_periods = n_periods
        self.period_length = period_length
        self.rows_per_year = rows_per_year
        self.moments = moments
        self.benchmark = benchmark
        self.capital_floor = capital_floor
        self.floors = floors
        self.initial_wealth = initial_wealth
        self.covariance_estimator = covariance_estimator
        self.mu_estimator = mu_estimator
        self.solver = solver
        self.expected_returns = expected_returns
        self.drift = drift
        self.min_weights = min_weights
        self.max_weights = max_weights
        self.groups = groups
        self.linear_constraints = linear_constraints
        self.cash_flows = cash_flows
        self.min_history = min_history
        self.check_returns = check_returns

    def set_params(self, **params: Any) -> Self:
        """As in scikit-learn; `solver__tol` and the like also work while that part is None."""
        for part, default in _DEFAULT_PARTS.items():
            nested = any(key.startswith(f"{part}__") for key in params)
            if nested and params.get(part, getattr(self, part)) is None:
                params[part] = default()
        return super().set_params(**params)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Make the plan from simple returns X, a row per date. y is the index's returns."""
        history = self._start_fit(X, y)
        fit = fit_plan(self, history)
        self._publish(fit, history.assets)
        if fit.notes:
            warn(" ".join(fit.notes), DataWarning, stacklevel=3)
        if self.leverage_.max() > MOST_LEVERAGE:
            warn(
                f"The plan holds {self.leverage_.max():.1f} times its wealth in period "
                f"{self.leverage_.idxmax()}, by selling short. Set min_weights=0, or lower the "
                "floors.",
                LeverageWarning,
                stacklevel=3,
            )
        return self

    def predict_plan(self, X: Any, y: Any = None) -> BacktestResult:
        """Follow the whole plan through X, from its first row and without costs."""
        history = read_history(X, y, self._checks_returns())
        return follow_plan(self._plan_among(history), history, sum(map(abs, self.sold_.values())))

    def simulate(
        self,
        X: Any,
        y: Any = None,
        n_paths: int = 10_000,
        random_state: Any = None,
        block_size: int | None = None,
    ) -> pd.DataFrame:
        """The odds at each exit date, from following the plan through resampled rows of X.

        Rows are drawn in runs of `block_size`, by default the cube root of their number.
        """
        history = read_history(X, y, self._checks_returns())
        block = None if block_size is None else count(block_size, "block_size")
        if isinstance(random_state, np.random.RandomState):
            random_state = random_state.randint(2**31)
        rng = np.random.default_rng(random_state)
        odds = simulate_plan(
            self._plan_among(history), history, count(n_paths, "n_paths"), block, rng
        )
        prices = self.floor_prices_
        return odds.set_axis(prices.index).assign(
            leverage=self.leverage_, floor_binds=prices > 0, floor_price=prices
        )

    def orders(self, prices: Any, lot_size: Any = 1) -> Orders:
        """The first period's trades in whole lots, at `prices`: by asset, or a table's last row."""
        plan, (names, named) = self._fitted_plan(), self._fitted_names()
        sold = np.array(list(self.sold_.values()))
        held, trades = np.append(plan.opening, sold), np.append(plan.trades[0], -sold)
        assets, names = self.plan_.columns.append(pd.Index(list(self.sold_))), [*names, *self.sold_]
        quotes = _quotes(prices, names)
        lots, _ = by_asset(lot_size, names, named, "lot_size", 1.0)
        if (lots < 1).any() or (lots % 1).any():
            raise InputError("lot_size must be a whole number of shares, at least 1.")
        traded = trades != 0
        if (unpriced := traded & ~((quotes > 0) & np.isfinite(quotes))).any():
            raise InputError(
                f"prices needs a positive price for {listing(assets[unpriced])}, to trade it."
            )
        cash = plan.initial_wealth + plan.cash_flows[0] - held.sum()
        assets = assets.rename("asset (hindsight)" if plan.hindsight else "asset")
        return round_to_orders(
            assets[traded], held[traded], trades[traded], quotes[traded], lots[traded], cash
        )

    def _publish(self, fit: Fit, assets: pd.Index) -> None:
        plan = self._plan_ = fit.plan
        periods = pd.RangeIndex(
            1, len(plan.floors) + 1, name="period (hindsight)" if plan.hindsight else "period"
        )
        self.problem_, self.solution_, self.metrics_ = fit.problem, fit.solution, fit.metrics
        self.sold_, self.left_out_, self.weights_ = fit.sold, fit.left_out, plan.shares(0)
        self.plan_ = pd.DataFrame(plan.holdings, periods, assets, copy=True)
        self.trades_ = pd.DataFrame(plan.trades, periods, assets, copy=True)
        self.wealth_ = pd.Series(plan.expected_wealth, periods, name="expected wealth", copy=True)
        self.floors_ = pd.Series(plan.floors, periods, name="floor", copy=True)
        self.leverage_ = pd.Series(plan.leverage(), periods, name="leverage")
        self.floor_prices_ = pd.Series(
            fit.solution.floor_prices, periods, name="floor price", copy=True
        )

    def _fitted_plan(self) -> Plan:
        if not hasattr(self, "_plan_"):
            why = (
                "its fit failed, and a fallback gives only weights_"
                if hasattr(self, "weights_")
                else "call fit"
            )
            raise NotFittedError(f"This {type(self).__name__} has no plan: {why}.")
        return self._plan_

    def _plan_among(self, history: History) -> Plan:
        plan = self._fitted_plan()
        return plan.moved_to(history.positions(*self._fitted_names()), len(history.assets))

    def _checks_returns(self) -> bool:
        return flag(self.check_returns, "check_returns")

    def _portfolio_name(self) -> str:
        return type(self).__name__ + " (hindsight)" * (self.moments == "hindsight")

    def _rows_per_year(self, history: History) -> int | None:
        fitted = self._plan_.rows_per_year if hasattr(self, "_plan_") else self.period_length
        return self.rows_per_year or history.rows_per_year or fitted


def _quotes(prices: Any, names: list[str]) -> np.ndarray:
    """NaN where there is no price, which matters only for an asset that is traded."""
    if isinstance(prices, pd.DataFrame):
        prices = prices.sort_index().ffill().iloc[-1]
    if (items := named_items(prices, "prices")) is not None:
        prices = [items.get(name) for name in names]
    if np.shape(prices) != (len(names),):
        raise InputError(f"prices must be given by name, or one for each of {len(names)} assets.")
    return pd.to_numeric(pd.Series(prices, dtype=object), errors="coerce").to_numpy(np.float64)
