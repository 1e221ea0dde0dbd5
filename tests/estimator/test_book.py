"""Running a book: the fitted prior, orders, saving, warm starts and new rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from skfolio import RiskMeasure
from skfolio.model_selection import online_predict
from skfolio.moments import EWCovariance, EWMu
from skfolio.optimization import MeanRisk, ObjectiveFunction
from skfolio.prior import EmpiricalPrior, LoadingMatrixRegression, TimeSeriesFactorModel
from sklearn import config_context
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression

from fusedfolio import (
    DatedMu,
    FusedLassoMultiPeriod,
    InputError,
    MultiPeriodMeanVariance,
    TauSearchCV,
    load_plan,
)
from tests.support import market, raises_about

pytestmark = pytest.mark.filterwarnings("ignore::fusedfolio.LeverageWarning")

PRIOR = TimeSeriesFactorModel(LoadingMatrixRegression(LinearRegression()))
ESTIMATORS = [MultiPeriodMeanVariance, FusedLassoMultiPeriod]


@pytest.fixture
def factors(X):
    noise = market(n=2, seed=5).set_axis(["Market", "Size"], axis=1)
    return noise.assign(Market=X.mean(axis=1))


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_the_fitted_prior_is_that_of_mean_risk(kind, X, factors):
    model = kind(prior_estimator=clone(PRIOR)).fit(X, factors=factors)
    found = pickle.loads(pickle.dumps(model)).prior_estimator_.return_distribution_
    expected = clone(PRIOR).fit(X, factors=factors).return_distribution_
    np.testing.assert_allclose(found.covariance, expected.covariance)
    assert list(found.factor_model.factor_names) == ["Market", "Size"]
    assert not hasattr(model.prior_estimator, "return_distribution_")
    frozen = FrozenEstimator(MeanRisk().fit(X).prior_estimator_)
    assert isinstance(
        kind(prior_estimator=frozen).fit(X).prior_estimator_.estimator, EmpiricalPrior
    )


PRICES = pd.Series([12.5, 31, 48.2, 7.75, 103, 260, 19.9, 55], list("ABCDEFGH"))
SHARES = pd.Series({"A": 20_000, "B": -3_000, "E": 1_500, "F": -400})
HELD = SHARES * PRICES[SHARES.index] / 1e6


@pytest.mark.parametrize("lot_size", [1, 100])
@pytest.mark.parametrize("budget", [1, 0, 0.5, 1.5, -0.3, None])
def test_orders_reach_the_weights_to_a_lot(X, budget, lot_size):
    model = MultiPeriodMeanVariance(budget=budget, previous_weights=HELD, trading_costs=1e-4).fit(X)
    orders = model.orders(PRICES, lot_size, SHARES, wealth=1e6)
    assert not (orders.table["shares"].drop(list(orders.sold_out)) % lot_size).any()
    after = SHARES.add(orders.table["shares"], fill_value=0).reindex(X.columns, fill_value=0)
    assert (after * PRICES - 1e6 * model.weights_).abs().max() <= lot_size * PRICES.max()
    assert orders.cash_left == pytest.approx(1e6 - after @ PRICES)
    assert orders.cash_left >= min(1e6 * (1 - model.weights_.sum()), 0) - 1e-3
    assert after.min() < 0 < after.max()


def test_orders_close_odd_lots_and_holdings_outside_the_data(X):
    held = {"A": 0.5, "B": -0.0031, "Gone": -0.1, "Cash": 0.2}
    model = MultiPeriodMeanVariance(min_weights=0, max_weights={"B": 0}, previous_weights=held)
    table = model.fit(X).orders(PRICES, 30, wealth=1e6).table
    assert (table.at["B", "action"], table.at["B", "shares"]) == ("buy", 100)
    assert table.at["Gone", "value"] == pytest.approx(1e5) and "Cash" not in table.index


def test_orders_need_the_wealth_and_a_price_for_each_trade(X):
    model = MultiPeriodMeanVariance().fit(X)
    with raises_about("wealth"):
        model.orders(PRICES)
    with raises_about("prices", "C"):
        model.orders(PRICES.drop("C"), wealth=1e6)


BOOKS = [
    {},
    {"budget": 0, "leverage_limit": 1.5, "turnover_limit": 0.4, "short_fees": {"B": 0.02}},
    {"target_weights": {"A": 0.5, "C": 0.5}, "tracking_error_limit": 0.03, "decay": 0.5},
    {"min_weights": 0, "cardinality": 3, "linear_constraints": ["A + B <= 0.3"]},
    {"terminal_weights": {"C": 1}, "trading_costs": 0.002},
    {"max_weights": 0.2, "turnover_limit": 0.3, "on_infeasible": "best_effort"},
    {"min_weights": 0, "risk_measure": RiskMeasure.CVAR, "n_periods": 2},
]


def assert_same_fit(found, expected):
    for name in vars(expected).keys() - {"request_", "problem_", "solution_", "prior_estimator_"}:
        value = getattr(expected, name)
        if isinstance(value, pd.DataFrame | pd.Series) and name.endswith("_"):
            assert value.equals(getattr(found, name)), name
        elif name.endswith("_") and not name.startswith("_"):
            np.testing.assert_equal(getattr(found, name), value, name)


@pytest.mark.filterwarnings("ignore::fusedfolio.RiskWarning")
@pytest.mark.parametrize("parameters", BOOKS)
def test_a_saved_book_has_the_same_numbers(X, parameters, tmp_path):
    signal = DatedMu(X.rolling(52).mean().dropna())
    model = MultiPeriodMeanVariance(previous_weights=HELD, mu_estimator=signal, **parameters).fit(X)
    model.save(tmp_path / "book.json")
    loaded = load_plan(tmp_path / "book.json")
    assert type(loaded) is MultiPeriodMeanVariance
    for twin in (loaded, pickle.loads(pickle.dumps(loaded)), clone(loaded).fit(X)):
        assert_same_fit(twin, model)
        assert twin.orders(PRICES, wealth=1e6).table.equals(model.orders(PRICES, wealth=1e6).table)
        assert repr(twin.request_) == repr(model.request_)
    pd.testing.assert_frame_equal(loaded.breaches_, model.breaches_)
    pd.testing.assert_frame_equal(loaded.duals_, model.duals_, atol=1e-10)
    again = loaded.request_.solver.solve(loaded.problem_)
    assert again.objective == pytest.approx(model.solution_.objective, rel=1e-8)
    with pytest.raises(InputError, match="fit"):
        loaded.partial_fit(X.iloc[-1:].shift(1, "W"))


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_a_warm_start_saves_iterations_and_keeps_the_optimum(kind):
    X = market(n=30)
    # Under tighter caps a cold plan takes interior-point steps, which are fewer and dearer.
    cold = kind(min_weights=0, max_weights=0.25).fit(X)
    warm = clone(cold).set_params(warm_start=True).fit(X.iloc[:-1]).fit(X)
    np.testing.assert_allclose(warm.plan_, cold.plan_, atol=1e-7)
    assert warm.solution_.n_iter < cold.solution_.n_iter
    assert warm.fit(X.iloc[:, :20]).solution_.status == "optimal"


class CountingMu(EWMu):
    def partial_fit(self, X, y=None, *, active_mask=None):
        self.sizes_ = [*getattr(self, "sizes_", []), len(X)]
        return super().partial_fit(X)


@pytest.mark.parametrize("as_array", [False, True])
def test_online_predict_agrees_with_mean_risk(X, as_array):
    prior = EmpiricalPrior(EWMu(half_life=100), EWCovariance(half_life=50))
    ours = MultiPeriodMeanVariance(4, n_periods=1, trading_costs=0.001, min_weights=0)
    theirs = MeanRisk(ObjectiveFunction.MAXIMIZE_UTILITY, risk_aversion=4, transaction_costs=0.001)
    found, expected = (
        online_predict(
            each.set_params(prior_estimator=prior),
            X.to_numpy() if as_array else X,
            warmup_size=280,
            test_size=4,
        )
        for each in (ours, theirs)
    )
    weights = np.array([each.weights for each in found])
    np.testing.assert_allclose(weights, [each.weights for each in expected], atol=1e-4)
    assert len(weights) == 8 and np.ptp(weights, axis=0).max() > 0.01


@pytest.mark.filterwarnings("ignore::fusedfolio.DataWarning")
@pytest.mark.parametrize("kind", ESTIMATORS)
def test_partial_fit_is_a_fit_on_all_rows(kind, X, factors):
    X.iloc[:250, 0] = np.nan  # which may be held only after the first batch
    model = kind(prior_estimator=clone(PRIOR)).partial_fit(X[:280], factors=factors[:280])
    for _ in range(2):
        model = pickle.loads(pickle.dumps(model))
    model.partial_fit(X.iloc[280:-1, ::-1], factors=factors).partial_fit(
        X[-1:], factors=factors[-1:]
    )
    assert_same_fit(model, clone(model).fit(X, factors=factors))


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_the_pickle_of_a_plain_fit_has_no_rows(kind, X):
    model = kind().fit(X[:-5])
    stored = pickle.dumps(model)
    assert len(stored) < len(pickle.dumps(kind().partial_fit(X[:-5]))) - X[:-5].to_numpy().nbytes
    loaded = pickle.loads(stored)
    with pytest.raises(InputError, match="clone"):
        loaded.partial_fit(X[-5:])
    assert_same_fit(clone(loaded).partial_fit(X), model.partial_fit(X[-5:]))


def test_online_predict_routes_metadata(X, factors):
    model = MultiPeriodMeanVariance(prior_estimator=clone(PRIOR), warm_start=True)
    with config_context(enable_metadata_routing=True):
        found = online_predict(model, X, warmup_size=310, params={"factors": factors})
    np.testing.assert_allclose(found[1].weights, model.fit(X[:-1], factors=factors[:-1]).weights_)


def test_online_predict_hands_over_the_volumes(X):
    volumes = 1e8 * np.exp(10 * X)
    model = MultiPeriodMeanVariance(market_impact=1, wealth=1e8, warm_start=True)
    with config_context(enable_metadata_routing=True):
        first, second = online_predict(model, X, warmup_size=310, params={"volumes": volumes})
    model.set_params(previous_weights=first.ending_weights).fit(X[:-1], volumes=volumes)
    np.testing.assert_allclose(second.weights, model.weights_, atol=1e-7)


def test_an_online_estimator_learns_each_row_once(X):
    model = MultiPeriodMeanVariance(prior_estimator=EmpiricalPrior(CountingMu(), EWCovariance()))
    model.partial_fit(X[:300]).partial_fit(X[300:311]).partial_fit(X[311:])
    assert model.prior_estimator_.mu_estimator_.sizes_ == [300, 11, 1]


def test_a_batch_that_is_refused_can_be_given_again(X):
    y = X.mean(axis=1)
    model = MultiPeriodMeanVariance().partial_fit(X[:300], y[:300])
    for parameter, fact, batch in [
        ("X", "2020-09-25", (X[299:], y[299:])),
        ("X", "C", (X[300:].drop(columns="C"), y[300:])),
        ("y", "", (X[300:],)),
    ]:
        with raises_about(parameter, fact):
            model.partial_fit(*batch)
    with pytest.raises(InputError):
        model.partial_fit(X[300:] - 2, y[300:])
    with pytest.warns(UserWarning):
        model.set_params(raise_on_failure=False).partial_fit(X[300:] - 2, y[300:])
    assert_same_fit(model.partial_fit(X[300:], y[300:]), clone(model).fit(X))


def test_a_search_gives_the_orders_of_its_best_book(X):
    book = MultiPeriodMeanVariance(period_length=52, min_weights=0, wealth=1e6)
    search = TauSearchCV(book, {"risk_aversion": [1, 10]}).fit(X)
    expected = book.set_params(**search.best_params_).fit(X).orders(PRICES).table
    pd.testing.assert_frame_equal(search.orders(PRICES).table, expected)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("is_named", [True, False])
def test_a_later_change_to_the_user_s_rows_does_not_reach_a_partial_fit(order, is_named):
    X = market(n=6)
    values = X.to_numpy()[:-5].copy(order)
    first, rest = values, X.to_numpy()[-5:]
    if is_named:
        first, rest = pd.DataFrame(values, X.index[:-5], X.columns, copy=False), X[-5:]
    model = ESTIMATORS[0](rows_per_year=52, min_weights=0).fit(first)
    values[:] = 0
    np.testing.assert_allclose(model.partial_fit(rest).plan_, clone(model).fit(X).plan_, atol=1e-9)
