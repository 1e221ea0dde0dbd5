"""A weekly backtest beside cvxportfolio's, on the same inputs: `python -m benchmarks.trading`.

cvxportfolio is under the GPL, so nothing else needs it. For this: `pip install cvxportfolio`.
"""

import sys
import tempfile
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, Self

import numpy as np
import pandas as pd
from skfolio.prior import BasePrior

from benchmarks.baseline import Check, Figure, Kind
from benchmarks.markets import load
from benchmarks.runner import Part, Results, run_parts
from benchmarks.timing import read_processor_time, time_best_of
from fusedfolio import MultiPeriodMeanVariance, backtest

Backtest = Callable[[], pd.DataFrame]  # runs a backtest, and returns its weights

TRAIN_WEEKS = 156
TEST_WEEKS = 104
N_FACTORS = 15
N_PERIODS = 6
RISK_AVERSION = 5.0
DECAY = 0.8
COST = 1e-3
CAP = 0.1
WEIGHT_TOL = 1e-4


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


def load_inputs(name: str) -> tuple[pd.DataFrame, list[SimpleNamespace]]:
    """Return a set's last weeks with dates, and the forecast for each week after the training."""
    X = load(name)[-TRAIN_WEEKS - TEST_WEEKS - 1 :]
    X = X.set_axis(pd.date_range("2010-01-01", periods=len(X), freq="W-FRI"))
    windows = (X.to_numpy()[k : k + TRAIN_WEEKS] for k in range(TEST_WEEKS + 1))
    return X, [estimate_forecast(window) for window in windows]


def prepare_backtest(X: pd.DataFrame, forecasts: list[SimpleNamespace], charge: float) -> Backtest:
    """Return our backtest, whose accounts pay `charge` per unit traded."""
    X = X[:-1]  # the peer does not trade on the last row
    by_date = dict(zip(X.index[TRAIN_WEEKS - 1 :], forecasts))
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
    return lambda: backtest(model, X, train_size=TRAIN_WEEKS, transaction_costs=charge).weights


def prepare_peer_backtest(
    X: pd.DataFrame, forecasts: list[SimpleNamespace], charge: float, folder: str, **options: Any
) -> Backtest:
    """Return cvxportfolio's backtest, which keeps its files in `folder`."""
    import cvxportfolio as cvx

    dates = X.index[TRAIN_WEEKS:]
    models = [each.factor_model for each in forecasts]
    signal = pd.DataFrame([each.mu for each in forecasts], dates, X.columns)
    loadings = {
        date: pd.DataFrame(each.loading_matrix.T, columns=X.columns)
        for date, each in zip(dates, models)
    }
    specific = pd.DataFrame([each.idio_covariance for each in models], dates, X.columns)
    risk = cvx.FactorModelCovariance(pd.concat(loadings), specific)
    policy = cvx.MultiPeriodOptimization(
        cvx.ReturnsForecast(signal, DECAY) - RISK_AVERSION * risk - cvx.TransactionCost(COST),
        [cvx.LongOnly(), cvx.MaxWeights(CAP), cvx.NoCash()],
        include_cash_return=False,
        planning_horizon=N_PERIODS,
        solver="CLARABEL",
        **options,
    )
    data = cvx.UserProvidedMarketData(X.copy().assign(USDOLLAR=0.0), base_location=folder)
    simulator = cvx.MarketSimulator(
        market_data=data, costs=[cvx.TransactionCost(charge)], base_location=folder
    )
    held = pd.Series(1e6 / X.shape[1], X.columns).reindex(data.returns.columns, fill_value=0.0)
    return lambda: simulator.backtest(policy, dates[0], h=held).w_plus[X.columns]


def run_peer(
    X: pd.DataFrame, forecasts: list[SimpleNamespace], charge: float, **options: Any
) -> tuple[float, float]:
    """Return the seconds of the peer's backtest, and its weights' largest difference from ours."""
    our_weights = prepare_backtest(X, forecasts, charge)().to_numpy()
    with tempfile.TemporaryDirectory() as folder:
        run = prepare_peer_backtest(X, forecasts, charge, folder, **options)
        started = read_processor_time()
        peer_weights = run().to_numpy()[:TEST_WEEKS]
        seconds = read_processor_time() - started
    return seconds, np.abs(peer_weights - our_weights).max()


def measure_weekly() -> Results:
    """Time two years of a weekly backtest against the peer's, and check that the weights agree.

    The two accounts pay costs differently, from cash and from all positions alike. So the check
    has costs in the objective alone.
    """
    tight = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-12)
    for name in ("DowJones", "FTSE100", "SP500"):
        X, forecasts = load_inputs(name)
        peer_runs = [run_peer(X, forecasts, COST, ignore_dpp=each) for each in (True, False)]
        theirs, charged_gap = min(peer_runs)
        ours = time_best_of(prepare_backtest(X, forecasts, COST), 2)
        _, gap = run_peer(X, forecasts, 0.0, ignore_dpp=True, **tight)
        detail = (
            f"{1e3 * ours / TEST_WEEKS:.1f} ms a week against {1e3 * theirs / TEST_WEEKS:.0f}; "
            f"weights differ by {gap:.0e}, and by {charged_gap:.0e} once costs are charged"
        )
        yield Figure(name, theirs / ours, Kind.SPEEDUP, detail)
        yield Check(f"{name}: the weights agree with the peer's", gap <= WEIGHT_TOL)


PARTS = [Part("trading.weekly", measure_weekly, 3, ("bruni2016",), ("cvxportfolio",))]

if __name__ == "__main__":
    sys.exit(run_parts(PARTS, __doc__))
