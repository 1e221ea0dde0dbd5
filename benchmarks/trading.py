"""A weekly backtest beside cvxportfolio's, on the same inputs: `python -m benchmarks.trading`.

cvxportfolio is under the GPL, so nothing else needs it. For this: `pip install cvxportfolio`.
"""

import sys
import tempfile
import time
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pandas as pd
from skfolio.prior import BasePrior
from threadpoolctl import threadpool_limits

from benchmarks.markets import MISSING, has_data, load
from benchmarks.timing import time_best_of
from fusedfolio import MultiPeriodMeanVariance, backtest

TARGETS, AGREEMENT = {"DowJones": 8, "FTSE100": 12, "SP500": 40}, 1e-4
TRAIN, WEEKS, FACTORS = 156, 104, 15
PERIODS, AVERSION, DECAY, COST, CAP = 6, 5.0, 0.8, 1e-3, 0.1


def week_s_inputs(past: np.ndarray) -> SimpleNamespace:
    """A momentum signal, and a model of the largest principal components."""
    _, sizes, axes = np.linalg.svd(past - past.mean(axis=0), full_matrices=False)
    loadings = axes[:FACTORS].T * sizes[:FACTORS] / np.sqrt(len(past))
    own = past.var(axis=0) - (loadings**2).sum(axis=1)
    model = SimpleNamespace(
        loading_matrix=loadings, factor_covariance=np.eye(FACTORS), idio_covariance=own
    )
    covariance = loadings @ loadings.T + np.diag(own)
    return SimpleNamespace(
        mu=past[-26:].mean(axis=0) / 4, covariance=covariance, factor_model=model
    )


class Supplied(BasePrior):
    """Looks up the inputs that were known on X's last date."""

    def __init__(self, look_up) -> None:
        self.look_up = look_up

    def fit(self, X, y=None):
        self.return_distribution_ = self.look_up(X.index[-1])
        return self


def ours(X: pd.DataFrame, inputs: list, charged: float):
    known = dict(zip(X.index[TRAIN - 1 :], inputs))
    model = MultiPeriodMeanVariance(
        AVERSION,
        n_periods=PERIODS,
        decay=DECAY,
        trading_costs=COST,
        prior_estimator=Supplied(lambda date: known[date]),
        previous_weights=np.full(X.shape[1], 1 / X.shape[1]),
        min_weights=0,
        max_weights=CAP,
    )
    return lambda: backtest(model, X, train_size=TRAIN, transaction_costs=charged).weights


def theirs(X: pd.DataFrame, inputs: list, charged: float, folder: str, **solver):
    import cvxportfolio as cvx

    dates, models = X.index[TRAIN:], [each.factor_model for each in inputs]
    signal = pd.DataFrame([each.mu for each in inputs], dates, X.columns)
    loadings = {
        date: pd.DataFrame(each.loading_matrix.T, columns=X.columns)
        for date, each in zip(dates, models)
    }
    own = pd.DataFrame([each.idio_covariance for each in models], dates, X.columns)
    risk = cvx.FactorModelCovariance(pd.concat(loadings), own)
    policy = cvx.MultiPeriodOptimization(
        cvx.ReturnsForecast(signal, DECAY) - AVERSION * risk - cvx.TransactionCost(COST),
        [cvx.LongOnly(), cvx.MaxWeights(CAP), cvx.NoCash()],
        include_cash_return=False,
        planning_horizon=PERIODS,
        solver="CLARABEL",
        **solver,
    )
    data = cvx.UserProvidedMarketData(X.copy().assign(USDOLLAR=0.0), base_location=folder)
    simulator = cvx.MarketSimulator(
        market_data=data, costs=[cvx.TransactionCost(charged)], base_location=folder
    )
    held = pd.Series(1e6 / X.shape[1], X.columns).reindex(data.returns.columns, fill_value=0.0)
    return lambda: simulator.backtest(policy, dates[0], h=held).w_plus[X.columns]


def contest(name: str) -> dict:
    """The two accounts pay costs differently, from cash and from all positions alike. So the
    weights are also compared with costs in the objective alone.
    """
    X = load(name)[-TRAIN - WEEKS - 1 :]
    X = X.set_axis(pd.date_range("2010-01-01", periods=len(X), freq="W-FRI"))
    inputs = [week_s_inputs(X.to_numpy()[k : k + TRAIN]) for k in range(WEEKS + 1)]

    def peer(charged: float, **solver) -> tuple[float, float]:
        weights = ours(X[:-1], inputs, charged)()  # the peer does not trade on the last row
        with tempfile.TemporaryDirectory() as folder:
            call, started = theirs(X, inputs, charged, folder, **solver), time.perf_counter()
            found = call().to_numpy()[:WEEKS]
        return time.perf_counter() - started, np.abs(found - weights.to_numpy()).max()

    fastest, gap = min(peer(COST, ignore_dpp=each) for each in (True, False))
    seconds = time_best_of(ours(X[:-1], inputs, COST), 2)
    exact = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-12)
    return {
        "data": name,
        "ours, ms a week": 1e3 * seconds / WEEKS,
        "theirs": 1e3 * fastest / WEEKS,
        "ratio": fastest / seconds,
        "weights differ": gap,
        "uncharged, at 1e-12": peer(0.0, ignore_dpp=True, **exact)[1],
    }


if __name__ == "__main__":
    if not has_data() or not find_spec("cvxportfolio"):
        sys.exit(__doc__ if has_data() else MISSING)
    with threadpool_limits(1):
        table = pd.DataFrame(map(contest, sys.argv[1:] or TARGETS)).set_index("data")
    print(table.to_string(float_format="{:.3g}".format))
    fast = table["ratio"] >= table.index.map(TARGETS)
    sys.exit(int(not (fast.all() and table.iloc[:, -1].max() <= AGREEMENT)))
