"""Market impact and participation limits, in a plan and in a backtest."""

import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import EqualWeighted
from sklearn import config_context

from fusedfolio import InfeasibleError, MultiPeriodMeanVariance, backtest, load_plan
from tests.support import Scripted, raises_about

WEALTH = 5e7


@pytest.fixture
def volumes(X):
    sizes = np.geomspace(2e7, 2e9, X.shape[1])
    return pd.DataFrame(
        np.random.default_rng(1).lognormal(0, 0.3, X.shape) * sizes, X.index, X.columns
    )


def book(**parameters):
    usual = {"n_periods": 3, "wealth": WEALTH, "market_impact": 1.0, "previous_weights": 1 / 8}
    return MultiPeriodMeanVariance(**usual | {"min_weights": 0} | parameters)


def test_the_plan_is_cvxpy_s_for_the_stated_law(X, volumes):
    model = book(period_length=2, participation_limit=0.005, trading_costs=1e-4)
    model.fit(X, volumes=volumes.iloc[:, ::-1])
    per_period = 2 * volumes[-20:].mean().to_numpy()
    impact = X.std().to_numpy() * np.sqrt(WEALTH / per_period)
    assert model.impact_costs_.to_numpy() == pytest.approx(impact, rel=2e-3)

    w = cp.Variable((3, 8), nonneg=True)
    traded = cp.abs(w - cp.vstack([np.full((1, 8), 1 / 8), w[:-1]]))
    risk = cp.sum_squares(w @ np.linalg.cholesky(model.problem_.covariances.matrices[0])) / 2
    costs = cp.sum(traded**1.5 @ model.impact_costs_.to_numpy()) + 1e-4 * cp.sum(traded)
    utility = cp.sum(w @ ((1 + X.mean().to_numpy()) ** 2 - 1)) - risk - costs
    largest = np.tile(0.005 * per_period / WEALTH, (3, 1))
    programme = cp.Problem(cp.Maximize(1e3 * utility), [cp.sum(w, 1) == 1, traded <= largest])
    assert model.utility_ == pytest.approx(programme.solve("CLARABEL") / 1e3, rel=1e-6)
    assert np.isclose(model.trades_.abs(), largest).any()
    assert model.solution_.status == "optimal"


def test_daily_volumes_beside_weekly_returns_are_added_up(X, volumes):
    days = pd.bdate_range(X.index[0] - pd.Timedelta(days=4), X.index[-1] + pd.Timedelta(days=9))
    daily = (volumes / 5).reindex(days).bfill().fillna(1e15)
    by_week = book().fit(X, volumes=volumes).impact_costs_.to_numpy()
    assert book().fit(X, volumes=daily).impact_costs_.to_numpy() == pytest.approx(by_week)


def test_the_plan_survives_storage(X, volumes, tmp_path):
    model = book(participation_limit={"A": 0.01}, budget=0.9).fit(X, volumes=volumes)
    model.save(tmp_path / "book.json")
    for stored in (load_plan(tmp_path / "book.json"), pickle.loads(pickle.dumps(model))):
        assert stored.impact_costs_.tolist() == model.impact_costs_.tolist()
        assert np.array_equal(stored.problem_.max_trades, model.problem_.max_trades)
        assert np.allclose(stored.fit(X, volumes=volumes).plan_, model.plan_)


def test_an_asset_that_is_left_out_needs_no_volumes(X, volumes):
    X.iloc[:-5, 0] = np.nan
    with pytest.warns(UserWarning, match="Left out"):
        model = book(previous_weights=None).fit(X, volumes=volumes.drop(columns="A"))
    assert model.impact_costs_["A"] == 0 < model.impact_costs_["B"]


def test_a_target_beyond_the_participation_limit_names_the_periods_that_reach_it(X):
    volumes = pd.DataFrame(1e8, X.index, X.columns)
    ends = {"previous_weights": {"A": 1.0}, "terminal_weights": {"B": 1.0}}
    model = book(participation_limit=0.075, **ends)  # 0.15 of the wealth in a period
    with pytest.raises(InfeasibleError, match="7 periods"):
        model.fit(X, volumes=volumes)
    assert model.set_params(n_periods=7).fit(X, volumes=volumes).plan_.loc[7, "B"] == 1


def test_cash_that_the_market_cannot_take_at_once_is_refused_or_invested_by_degrees(X):
    volumes = pd.DataFrame(1e8, X.index, X.columns)
    model = book(previous_weights=None, participation_limit=0.025)  # 0.05 of the wealth in each
    with raises_about("participation_limit", "budget", InfeasibleError) as caught:
        model.fit(X, volumes=volumes)
    assert caught.value.reachable == pytest.approx(0.4)
    with pytest.warns(UserWarning, match="budget"):
        model.set_params(on_infeasible="best_effort").fit(X, volumes=volumes)
    assert model.plan_.sum(axis=1).tolist() == pytest.approx([0.4, 0.8, 1])


def test_a_backtest_charges_any_strategy_at_the_volumes_that_came_about(X, volumes):
    strategy = Scripted(lambda past: {"A": 0.75, "B": 0.25})
    settings = {"train_size": 100, "test_size": 2, "initial_wealth": WEALTH, "market_impact": 0.5}
    result = backtest(strategy, X[:102], params={"volumes": volumes}, **settings)
    traded = pd.Series({"A": 0.75, "B": 0.25}) * WEALTH
    by_hand = (0.5 * X[:100].std() * traded**1.5 / volumes[100:102].sum() ** 0.5).sum()
    assert result.costs_paid == pytest.approx(by_hand)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.filterwarnings("ignore::fusedfolio.FitFailedWarning")
def test_a_backtest_with_impact_may_begin_with_one_training_row(X, volumes):
    strategy = Scripted(lambda past: {"A": 0.75, "B": 0.25})
    cv = WalkForward(60, 1, expand_train=True)
    settings = {"cv": cv, "initial_wealth": WEALTH, "market_impact": 0.5}
    result = backtest(strategy, X[:121], params={"volumes": volumes}, **settings)
    assert 0 < result.costs_paid < WEALTH


@pytest.mark.parametrize("fallback", [None, EqualWeighted()])
def test_a_backtest_plans_at_the_wealth_reached_from_past_volumes(X, volumes, fallback):
    model = book(wealth=None, fallback=fallback)
    settings = {"train_size": 100, "initial_wealth": WEALTH}
    result = backtest(model, X[:102], params={"volumes": volumes}, **settings)
    grown = result.weights.iloc[0] * (1 + X.iloc[100])
    model.set_params(wealth=result.wealth.iloc[0], previous_weights=grown / grown.sum())
    model.fit(X[1:101], volumes=volumes)
    assert result.weights.iloc[1].to_numpy() == pytest.approx(model.weights_, abs=1e-9)


def test_a_delisted_asset_is_sold_at_its_last_volumes(X, volumes):
    X.iloc[102:, 0] = volumes.iloc[102:, 0] = np.nan
    settings = {"train_size": 100, "market_impact": 1.0, "params": {"volumes": volumes}}
    result = backtest(book(min_weights=0.1), X[:108], **settings)
    assert result.delistings["asset"].tolist() == ["A"]
    assert result.costs.idxmax() == result.delistings["date"][0]


def test_skfolio_routes_the_volumes(X, volumes):
    with config_context(enable_metadata_routing=True):
        found = cross_val_predict(
            book(), X[:104], cv=WalkForward(2, 100), params={"volumes": volumes[:104]}
        )
    assert found[0].weights == pytest.approx(book().fit(X[:100], volumes=volumes).weights_)


@pytest.mark.parametrize("value", [np.nan, 0.0, -5.0])
def test_a_volume_that_is_missing_or_zero_is_named(X, volumes, value):
    volumes.loc[X.index[-3], "C"] = value
    place = f"C on {X.index[-3]:%Y-%m-%d}"
    with raises_about("volumes", place):
        book().fit(X, volumes=volumes)
    with raises_about("volumes", place):
        backtest(
            EqualWeighted(), X, market_impact=1, initial_wealth=1e6, params={"volumes": volumes}
        )
    assert book().fit(X, volumes=volumes.where(volumes > 0).ffill()).solution_.status == "optimal"


def test_volumes_in_shares_are_refused_but_not_round_money(X, volumes):
    shares = (volumes / 150).round(-2)
    with raises_about("volumes", f"on {X.index[-1]:%Y-%m-%d}"):
        book().fit(X, volumes=shares)
    assert book(market_impact=0).fit(X, volumes=shares).solution_.status == "optimal"
    assert book(check_returns=False).fit(X, volumes=shares).solution_.status == "optimal"
    assert book().fit(X, volumes=volumes.round()).solution_.status == "optimal"


def test_what_impact_needs_is_asked_for(X, volumes):
    with raises_about("volumes"):
        book().fit(X)
    with raises_about("wealth"):
        book(wealth=None).fit(X, volumes=volumes)
    with raises_about("participation_limit"):
        book(participation_limit=10).fit(X, volumes=volumes)
    with raises_about("initial_wealth"):
        backtest(EqualWeighted(), X, market_impact=1, params={"volumes": volumes})


@pytest.mark.filterwarnings("ignore::fusedfolio.RiskWarning")
def test_a_book_too_large_to_buy_at_once_is_built_up_from_cash(X, volumes):
    model = book(previous_weights=None, participation_limit=0.001)
    most = 0.001 * volumes[-20:].mean().sum() / WEALTH
    with pytest.raises(InfeasibleError) as caught:
        model.fit(X, volumes=volumes)
    assert caught.value.rule == "participation_limit"
    assert caught.value.reachable == pytest.approx(most)
    model.set_params(on_infeasible="best_effort").fit(X, volumes=volumes)
    assert model.solution_.status == "optimal"
    assert model.breaches_["value"].tolist() == pytest.approx([most, 2 * most, 3 * most])


@pytest.mark.filterwarnings("ignore::fusedfolio.RiskWarning")
@pytest.mark.parametrize(
    "parameters",
    [
        {"previous_weights": None, "max_weights": {"H": 0.0}},
        {"previous_weights": None, "cardinality": 3},
        {"previous_weights": {"A": 1.5}},
    ],
)
def test_no_bound_is_broken_for_the_sake_of_the_budget(X, volumes, parameters):
    model = book(participation_limit=0.001, on_infeasible="best_effort", **parameters)
    model.fit(X, volumes=volumes)
    assert model.solution_.status == "optimal"
    assert set(model.breaches_["limit"]) == {"budget"}


@pytest.mark.parametrize(("step", "size"), [("W-FRI", 1), ("B", 2)])
def test_partial_fit_sums_the_volumes_since_the_last_row(X, step, size):
    X = X.set_axis(pd.date_range(end="2021-01-04", periods=len(X), freq=step))
    days = pd.bdate_range("2014", "2021-01-04")
    volumes = pd.DataFrame(
        np.random.default_rng(1).uniform(1e8, 2e8, (len(days), 8)), days, X.columns
    )
    model = book(check_returns=False).fit(X[:-size], volumes=volumes)
    model.partial_fit(X[-size:], volumes=volumes)
    expected = book(check_returns=False).fit(X, volumes=volumes).impact_costs_
    pd.testing.assert_series_equal(model.impact_costs_, expected)
