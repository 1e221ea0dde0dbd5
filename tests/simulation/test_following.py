"""Following a plan: through given rows, through resampled ones, and into orders."""

import numpy as np
import pandas as pd
import pytest

from fusedfolio import FusedLassoMultiPeriod
from tests.support import market, raises_about


def test_predict_plan_rebalances_each_period_and_then_holds(X):
    model = FusedLassoMultiPeriod(n_periods=3, initial_wealth=100, cash_flows=[5, 10, -20]).fit(X)
    result, wealth = model.predict_plan(X.iloc[:, ::-1]), 100
    for j, (flow, rows) in enumerate(zip([5, 10, -20], (X[:52], X[52:104], X[104:]))):
        wealth = (
            (wealth + flow) * (model.plan_.iloc[j] / model.plan_.iloc[j].sum()) @ (1 + rows).prod()
        )
    assert result.wealth.iloc[-1] == pytest.approx(wealth, rel=1e-12)
    np.testing.assert_allclose(
        result.floors[["floor", "wealth"]].T, [model.floors_, result.wealth.iloc[[51, 103, 155]]]
    )


def test_with_drift_untraded_assets_are_left_alone(X):
    model = FusedLassoMultiPeriod(
        tau2=1e-4, n_periods=2, moments="hindsight", drift=True, min_weights=0
    ).fit(X)
    still = (model.trades_.iloc[1] == 0) & (model.plan_.iloc[1] != 0)
    assert 0 < still.sum() < 8
    result = model.predict_plan(X[:104])
    drifted = model.plan_.iloc[0] * (1 + X[:52]).prod()
    np.testing.assert_allclose(result.weights.iloc[1][still], (drifted / drifted.sum())[still])
    assert result.weights.iloc[1].sum() == pytest.approx(1)
    np.testing.assert_allclose(model.predict_plan(X[-104:]).floors["wealth"], model.wealth_)


def test_a_withdrawal_that_the_traded_assets_cannot_cover_opens_no_short(X):
    model = FusedLassoMultiPeriod(
        tau2=1, n_periods=2, floors=0, drift=True, min_weights=0, cash_flows=[0, -0.3]
    ).fit(X)
    weights = model.predict_plan(X[:104] - 0.015).weights
    assert weights.min(axis=None) >= 0 and weights.sum(axis=1).tolist() == pytest.approx([1, 1])


class TestOdds:
    def test_mean_and_spread_match_the_closed_form(self, X):
        """With independent rows, E[g gᵀ] over a period is the rows' second moment to its power."""
        model = FusedLassoMultiPeriod(n_periods=3, period_length=13).fit(X)
        odds = model.simulate(X, n_paths=200_000, random_state=0, block_size=1)
        shares = model.plan_.div(model.plan_.sum(axis=1), axis=0).to_numpy()
        second = ((1 + X).T @ (1 + X) / len(X)).to_numpy() ** 13
        mean = np.cumprod(shares @ (1 + X.mean()).to_numpy() ** 13)
        std = np.sqrt(np.cumprod(np.einsum("ja,ab,jb->j", shares, second, shares)) - mean**2)
        assert (abs(odds["mean"] - mean) < 4 * std / np.sqrt(200_000)).all()
        np.testing.assert_allclose(odds["std"], std, rtol=0.01)
        assert (
            odds["floor_binds"].any()
            and odds.loc[odds["floor_binds"], "p_below_floor"].between(0.45, 0.56).all()
        )

    def test_a_coin_toss_by_hand(self):
        X = pd.DataFrame({"A": [0.2, -0.1] * 4})
        model = FusedLassoMultiPeriod(
            n_periods=2, period_length=1, initial_wealth=100, cash_flows=[0, 10]
        ).fit(X)
        last = model.simulate(X, X["A"] * 0, 100_000, random_state=1).iloc[
            -1
        ]  # 156, 117, 120 or 90
        expected = {
            "floor": 120.75,
            "p_below_floor": 0.75,
            "p_below_paid_in": 0.25,
            "p_below_index": 0.25,
        }
        expected |= {"mean_shortfall": (3.75 + 0.75 + 30.75) / 4, "q05": 90, "q95": 156}
        assert last[list(expected)].to_dict() == pytest.approx(expected, rel=0.02)

    def test_blocks_keep_the_order_of_rows(self):
        X = pd.DataFrame({"A": [0.2, -0.1] * 4})
        odds = FusedLassoMultiPeriod(n_periods=1, period_length=4).fit(X).simulate(X, block_size=2)
        assert odds[["q05", "q95"]].iloc[0].tolist() == pytest.approx([1.08**2] * 2)

    @pytest.mark.parametrize("drift", [True, False])
    def test_a_path_is_followed_and_charged_as_in_a_backtest(self, X, drift):
        """Where every row is the same, there is one future, and `predict_plan` can be shown it."""
        model = FusedLassoMultiPeriod(
            tau2=1e-4,
            n_periods=4,
            moments="hindsight",
            drift=drift,
            cash_flows=[0.1, 0.2, -0.3, 0],
            previous_weights={"A": 0.3, "OLD": 0.2},
        ).fit(X)
        future = X * 0 + np.linspace(-0.002, 0.004, 8)
        costs = {"transaction_costs": np.linspace(0.01, 0.03, 8)}
        followed = model.predict_plan(future, **costs)
        odds = model.simulate(future, n_paths=3, **costs)
        np.testing.assert_allclose(odds["median"], followed.floors["wealth"], rtol=1e-12)
        assert followed.costs_paid > 0.02

    def test_is_seeded(self, X):
        model = FusedLassoMultiPeriod().fit(X)
        a, b, c = (model.simulate(X, n_paths=500, random_state=seed) for seed in (1, 1, 2))
        assert a.equals(b) and not a.equals(c)


class TestOrders:
    def test_by_hand(self):
        X = market(n=2)
        holdings = {"previous_weights": {"A": 0.7, "OLD": 0.2}, "initial_wealth": 10_000}
        model = FusedLassoMultiPeriod(min_weights=0.5, benchmark=0, **holdings).fit(X)
        orders = model.orders({"B": 300.0, "A": 70.0, "OLD": 40.0})
        assert orders.table["shares"].to_dict() == {
            "A": -30,
            "OLD": -50,
            "B": 17,
        }  # for -28.6 and 16.7
        assert orders.cash_left == pytest.approx(1000 + 2100 + 2000 - 5100)
        with raises_about("prices", " B"):
            model.orders({"A": 70.0, "B": np.nan})
        unpriced = model.orders({"B": 300.0, "A": 70.0}).table.loc["OLD"]
        assert (unpriced["action"], unpriced["value"]) == ("sell", -2000) and np.isnan(
            unpriced["shares"]
        )

    def test_a_misspelt_lot_size_is_refused(self, X):
        with raises_about("lot_size", "AA"):
            FusedLassoMultiPeriod(initial_wealth=1e5).fit(X).orders(np.ones(8), {"AA": 100})

    def test_columns_of_several_levels(self, X):
        levels = pd.MultiIndex.from_product([["US", "EU"], list("ABCD")])
        model = FusedLassoMultiPeriod(initial_wealth=1e5, previous_weights={"OLD": 0.1, "A": 0.1})
        prices = 100 * (1 + X).cumprod()
        flat = model.fit(X).orders(prices).table
        model.set_params(previous_weights={"OLD": 0.1, ("US", "A"): 0.1})
        table = model.fit(X.set_axis(levels, axis=1)).orders(prices.set_axis(levels, axis=1)).table
        np.testing.assert_array_equal(table["shares"], flat["shares"])
        assert set(table.index) <= {*levels, "OLD"}

    @pytest.mark.parametrize("seed", range(25))
    def test_never_spend_more_than_there_is(self, seed):
        rng, X = np.random.default_rng(seed), market(seed=seed)
        held, flow = rng.dirichlet(np.ones(9))[:8], rng.choice([0, 9000, -9000])
        settings = {
            "previous_weights": held,
            "cash_flows": [flow, 0],
            "min_weights": rng.choice([0, -0.3]),
        }
        model = FusedLassoMultiPeriod(
            1e-5, 1e-5, n_periods=2, floors=0, initial_wealth=50_000, **settings
        ).fit(X)
        prices, lots = pd.Series(10 ** rng.uniform(0, 2.5, 8), X.columns), rng.choice([1, 10], 8)
        orders = model.orders(prices[::-1], lots)
        shares = orders.table["shares"].reindex(X.columns, fill_value=0)
        assert not (shares % lots).drop(list(orders.sold_out)).any()
        assert (
            0
            <= orders.cash_left
            == pytest.approx(50_000 * (1 - held.sum()) + flow - shares @ prices)
        )
        assert (50_000 * held + shares * prices)[model.weights_ >= 0].min() > -1e-6
        assert abs(shares * prices - model.trades_.iloc[0]).max() <= 2 * (prices * lots).max()
