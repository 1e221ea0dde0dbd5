"""A weekly backtest beside cvxportfolio's, on the same inputs: `python -m benchmarks.trading`.

cvxportfolio is under the GPL, so nothing else needs it. For this: `pip install cvxportfolio`.
"""

import sys
import tempfile
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from skfolio.prior import BasePrior

from benchmarks.baseline import Check, Figure, Kind
from benchmarks.markets import load, load_daily
from benchmarks.runner import Part, Results, run_parts
from benchmarks.timing import read_processor_time, time_best_of
from fusedfolio import MultiPeriodMeanVariance, backtest


class Record(NamedTuple):
    """What a backtest held, and all that it paid."""

    weights: np.ndarray
    costs: float


Backtest = Callable[[], Record]

TRAIN_WEEKS = 156
TEST_WEEKS = 104
N_FACTORS = 15
N_PERIODS = 6
RISK_AVERSION = 5.0
DECAY = 0.8
COST = 1e-3
CAP = 0.1
WEALTH = 1e9
WEIGHT_TOL = 1e-4
COST_TOL = 0.01


class LookupPrior(BasePrior):
    """A prior that looks up the distribution that was known on X's last date."""

    def __init__(self, look_up: Callable[[Any], Any]) -> None:
        self.look_up = look_up

    def fit(self, X: pd.DataFrame, y: None = None) -> Self:
        self.return_distribution_ = self.look_up(X.index[-1])
        return self


def estimate_forecast(past: np.ndarray) -> SimpleNamespace:
    """Return a momentum signal, and a factor model of the largest principal components."""
    _, singular_values, components = np.linalg.svd(past - past.mean(axis=0), full_matrices=False)
    loadings = components[:N_FACTORS].T * singular_values[:N_FACTORS] / np.sqrt(len(past))
    specific = past.var(axis=0) - (loadings**2).sum(axis=1)
    model = SimpleNamespace(
        loading_matrix=loadings, factor_covariance=np.eye(N_FACTORS), idio_covariance=specific
    )
    covariance = loadings @ loadings.T + np.diag(specific)
    signal = past[-26:].mean(axis=0) / 4
    return SimpleNamespace(mu=signal, covariance=covariance, factor_model=model)


class Market(NamedTuple):
    """Weekly returns and volumes, with the forecast for each week after the training."""

    X: pd.DataFrame
    volumes: pd.DataFrame
    forecasts: list[SimpleNamespace]
    impact: float  # the coefficient that is planned for


def load_market(name: str, impact: float = 0.0) -> Market:
    """Return the last weeks of "Dow30", or of one of the paper's sets with made-up volumes."""
    n_rows = TRAIN_WEEKS + TEST_WEEKS + 1
    if name == "Dow30":
        X, volumes = (each[-n_rows:] for each in load_daily("W-FRI"))
    else:
        X = load(name)[-n_rows:].set_axis(pd.date_range("2010-01-01", periods=n_rows, freq="W-FRI"))
        rng = np.random.default_rng(0)
        usual = rng.lognormal(np.log(1e9), 1, X.shape[1])
        volumes = pd.DataFrame(usual * rng.lognormal(0, 0.3, X.shape), X.index, X.columns)
    windows = (X.to_numpy()[k : k + TRAIN_WEEKS] for k in range(TEST_WEEKS + 1))
    return Market(X, volumes, [estimate_forecast(window) for window in windows], impact)


def prepare_backtest(market: Market, charged: bool) -> Backtest:
    """Return our backtest, whose accounts pay the costs that it plans for if they are `charged`."""
    X = market.X[:-1]  # the peer does not trade on the last row
    by_date = dict(zip(X.index[TRAIN_WEEKS - 1 :], market.forecasts))
    model = MultiPeriodMeanVariance(
        RISK_AVERSION,
        n_periods=N_PERIODS,
        decay=DECAY,
        trading_costs=COST,
        prior_estimator=LookupPrior(lambda date: by_date[date]),
        previous_weights=np.full(X.shape[1], 1 / X.shape[1]),
        min_weights=0,
        max_weights=CAP,
    )
    settings = {"train_size": TRAIN_WEEKS, "transaction_costs": charged * COST}
    if market.impact:
        model.set_params(market_impact=market.impact, wealth=WEALTH)
        settings |= {
            "market_impact": charged * market.impact,
            "params": {"volumes": market.volumes},
        }

    def run() -> Record:
        result = backtest(model, X, **settings)
        unit = 1.0 if market.impact else WEALTH  # without impact, the book starts from 1
        return Record(result.weights.to_numpy(), unit * result.costs_paid)

    return run


def prepare_peer_backtest(market: Market, charged: bool, folder: str, **options: Any) -> Backtest:
    """Return cvxportfolio's backtest, which keeps its files in `folder`."""
    import cvxportfolio as cvx

    X, volumes, forecasts, impact = market
    dates = X.index[TRAIN_WEEKS:]
    models = [each.factor_model for each in forecasts]
    signal = pd.DataFrame([each.mu for each in forecasts], dates, X.columns)
    loadings = {
        date: pd.DataFrame(each.loading_matrix.T, columns=X.columns)
        for date, each in zip(dates, models)
    }
    specific = pd.DataFrame([each.idio_covariance for each in models], dates, X.columns)
    risk = cvx.FactorModelCovariance(pd.concat(loadings), specific)
    planned = cvx.TransactionCost(COST)
    paid = cvx.TransactionCost(charged * COST)
    if impact:
        past = X.rolling(TRAIN_WEEKS)
        expected = volumes.rolling(20).mean().shift().loc[dates]
        sigma = past.std(ddof=0).shift().loc[dates]
        planned = cvx.TransactionCost(COST, impact, volume_hat=expected, sigma=sigma)
        sigma = past.std().shift().loc[dates]
        paid = cvx.TransactionCost(charged * COST, charged * impact, sigma=sigma)
    policy = cvx.MultiPeriodOptimization(
        cvx.ReturnsForecast(signal, DECAY) - RISK_AVERSION * risk - planned,
        [cvx.LongOnly(), cvx.MaxWeights(CAP), cvx.NoCash()],
        include_cash_return=False,
        planning_horizon=N_PERIODS,
        solver="CLARABEL",
        **options,
    )
    returns = X.copy().assign(USDOLLAR=0.0)
    data = cvx.UserProvidedMarketData(returns, volumes if impact else None, base_location=folder)
    simulator = cvx.MarketSimulator(market_data=data, costs=[paid], base_location=folder)
    held = pd.Series(WEALTH / X.shape[1], X.columns).reindex(returns.columns, fill_value=0.0)

    def run() -> Record:
        result = simulator.backtest(policy, dates[0], h=held)
        costs = sum(each.iloc[:TEST_WEEKS].sum() for each in result.costs.values())
        return Record(result.w_plus[X.columns].to_numpy()[:TEST_WEEKS], costs)

    return run


def run_peer(market: Market, charged: bool, **options: Any) -> tuple[float, Record]:
    """Return the seconds of the peer's backtest, and its record."""
    with tempfile.TemporaryDirectory() as folder:
        run = prepare_peer_backtest(market, charged, folder, **options)
        started = read_processor_time()
        record = run()
        return read_processor_time() - started, record


def compare(name: str, market: Market) -> Results:
    """Time two years of a weekly backtest against the peer's, and check that the two agree.

    The two accounts pay costs differently, from cash and from all positions alike. So the check of
    the weights has costs in the objective alone.
    """
    # With impact on hundreds of assets, the peer's parametrised form takes over 23 GB to compile.
    modes = (True,) if market.impact and market.X.shape[1] > 100 else (True, False)
    peer_runs = [run_peer(market, True, ignore_dpp=each) for each in modes]
    theirs, their_record = min(peer_runs, key=lambda run: run[0])
    run = prepare_backtest(market, True)
    record = run()
    ours = time_best_of(run, 2)
    charged_gap = np.abs(their_record.weights - record.weights).max()
    cost_gap = abs(their_record.costs / record.costs - 1)
    tight = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-12)
    _, uncharged = run_peer(market, False, ignore_dpp=True, **tight)
    gap = np.abs(uncharged.weights - prepare_backtest(market, False)().weights).max()
    detail = (
        f"{1e3 * ours / TEST_WEEKS:.1f} ms a week against {1e3 * theirs / TEST_WEEKS:.0f}; "
        f"weights differ by {gap:.0e}, and by {charged_gap:.0e} once costs are charged, which "
        f"differ by {cost_gap:.2%}"
    )
    yield Figure(name, theirs / ours, Kind.SPEEDUP, detail)
    yield Check(f"{name}: the weights agree with the peer's", gap <= WEIGHT_TOL)
    yield Check(f"{name}: the costs agree with the peer's", cost_gap <= COST_TOL)


def measure_weekly() -> Results:
    """Compare backtests with costs in proportion to the trades."""
    for name in ("DowJones", "FTSE100", "SP500"):
        yield from compare(name, load_market(name))


def measure_impact() -> Results:
    """Compare backtests with market impact."""
    for name in ("Dow30", "SP500"):
        yield from compare(name, load_market(name, impact=1.0))


PARTS = [
    Part("trading.weekly", measure_weekly, 3, ("bruni2016",), ("cvxportfolio",)),
    Part("trading.impact", measure_impact, 7, ("bruni2016", "daily"), ("cvxportfolio",)),
]

if __name__ == "__main__":
    sys.exit(run_parts(PARTS, __doc__))
