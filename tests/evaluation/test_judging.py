"""Interest and fees, figures against an index, intervals, splits and the frontier."""

import numpy as np
import pytest
from skfolio import RatioMeasure, RiskMeasure
from skfolio.model_selection import CombinatorialPurgedCV, WalkForward
from skfolio.optimization import InverseVolatility
from sklearn.base import clone

from fusedfolio import (
    FusedLassoMultiPeriod,
    InputError,
    MultiPeriodMeanVariance,
    TauSearchCV,
    backtest,
    frontier,
    plot_frontier,
)
from tests.support import Scripted, market, prices_of


def test_interest_and_fees_by_a_ledger(X):
    weights = {"A": 0.9, "B": -0.3}
    result = backtest(
        Scripted(lambda _: weights), X, cash_rate=0.05, short_fees={"B": 0.104}, test_size=200
    )
    a, b, cash, fees, interest = 0.9, -0.3, 0.4, 0.0, 1.05 ** (1 / 52)
    for row in X[156:].itertuples():
        cash, fees = cash * interest + 0.002 * b, fees - 0.002 * b
        a, b = a * (1 + row.A), b * (1 + row.B)
    assert (result.wealth.iloc[-1], result.costs_paid) == pytest.approx((a + b + cash, fees))
    excess = result.returns - (interest - 1)
    assert result.sharpe_ratio == pytest.approx(excess.mean() / excess.std() * 52**0.5)
    assert result.to_portfolio().annualized_sharpe_ratio == pytest.approx(result.sharpe_ratio)


def test_figures_against_the_index_and_the_composition(X):
    y = X[["A", "B"]].mean(axis=1)
    result = backtest(InverseVolatility(), X, y)
    active, found = result.returns - y[156:], result.summary()["strategy"]
    assert found["tracking_error"] == pytest.approx(active.std() * 52**0.5)
    assert found["information_ratio"] == pytest.approx(active.mean() * 52 / found["tracking_error"])
    assert found["beta"] == pytest.approx(np.polyfit(y[156:], result.returns, 1)[0])
    portfolio = result.to_portfolio()
    np.testing.assert_array_equal(portfolio.composition.T, result.weights)
    assert len(portfolio.plot_composition().data) == 8


@pytest.mark.slow
def test_the_interval_covers_the_true_difference_about_95_times_in_100():
    covered = []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        X = market(400, 2) * 0 + rng.normal(0.003, 0.02, (400, 2))
        table = backtest(Scripted(lambda _: {"A": 1}), X, train_size=52, test_size=400).summary()
        low, found, high = table["strategy"][
            [f"sharpe_difference{end}" for end in ("_low", "", "_high")]
        ]
        assert found == pytest.approx(-np.diff(table.loc["sharpe_ratio"])[0]) and low < found < high
        covered.append(low < 0.15 * 52**0.5 * (1 - 2**0.5) < high)
    assert 0.87 <= np.mean(covered) < 1


def test_a_search_has_scores_by_split_and_takes_skfolio_s_measures(X):
    model, cv = MultiPeriodMeanVariance(period_length=13, min_weights=0), WalkForward(52, 104)
    scoring = ["sharpe_ratio", RatioMeasure.SORTINO_RATIO, RiskMeasure.CVAR]
    search = TauSearchCV(model, {"risk_aversion": [1, 100]}, cv, scoring, "neg_cvar").fit(X)
    own, results = (
        backtest(clone(model).set_params(risk_aversion=100), X, cv=cv),
        search.cv_results_,
    )
    assert search.best_params_ == {"risk_aversion": 100}
    assert search.best_score_ == pytest.approx(-own.to_portfolio().cvar)
    assert results["mean_test_sortino_ratio"][1] == pytest.approx(own.to_portfolio().sortino_ratio)
    years, naive = (each.returns.to_numpy().reshape(4, 52) for each in (own, own.benchmarks["1/n"]))
    sharpes = years.mean(axis=1) / years.std(axis=1, ddof=1) * 52**0.5
    assert [results[f"split{k}_test_sharpe_ratio"][1] for k in range(4)] == pytest.approx(sharpes)
    assert results["std_test_sharpe_ratio"][1] == pytest.approx(sharpes.std())
    assert results["split2_test_risk_ratio"][1] == pytest.approx(naive[2].var() / years[2].var())
    plain = TauSearchCV(model, {"risk_aversion": [1, 100]}, cv).fit(X)
    assert plain.best_score_ == results["mean_test_sharpe_ratio"].max()


def test_a_search_gives_orders_and_odds(X):
    search = TauSearchCV(FusedLassoMultiPeriod(n_periods=2, initial_wealth=1e5)).fit(X)
    best, prices = search.best_estimator_, prices_of(X)
    assert search.orders(prices).table.equals(best.orders(prices).table)
    assert search.simulate(X, n_paths=50, random_state=0).equals(best.simulate(X, None, 50, 0))


def test_a_combinatorial_splitter_is_sent_to_cross_val_predict(X):
    with pytest.raises(InputError, match="cross_val_predict"):
        backtest(InverseVolatility(), X, cv=CombinatorialPurgedCV())


@pytest.mark.parametrize("kind", [FusedLassoMultiPeriod, MultiPeriodMeanVariance])
def test_the_frontier_runs_from_least_risk_to_most_return(X, kind):
    model = kind(n_periods=1, period_length=52, min_weights=0, max_weights=0.5)
    table = frontier(model, X, 8)
    best = ((1 + X.mean()) ** 52 - 1).nlargest(2).mean()
    calmest = FusedLassoMultiPeriod(benchmark=None, min_weights=0).fit(X).volatility_[1]
    assert (table[["return", "volatility"]].diff()[1:] > -1e-9).all(axis=None) and len(table) == 8
    assert (table["volatility"][0], table["return"][7]) == pytest.approx((calmest, best), rel=1e-3)
    again = model.set_params(**table.iloc[3, :1]).fit(X)
    assert table["weights"][3].tolist() == pytest.approx(again.weights_)
    assert list(plot_frontier(table).data[0].y) == table["return"].tolist()
