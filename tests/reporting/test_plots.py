import numpy as np
import pytest

from fusedfolio import (
    FusedLassoMultiPeriod,
    TauSearchCV,
    backtest,
    plot_backtest,
    plot_holdings,
    plot_tau_grid,
    plot_trades,
    plot_wealth,
)


def traces(figure):
    return {trace.name: np.array(trace.y) for trace in figure.data}


def test_a_plan_s_pictures_show_its_numbers_and_label_hindsight(X):
    model = FusedLassoMultiPeriod(
        n_periods=3, moments="hindsight", previous_weights={"OLD": 0.5}
    ).fit(X)
    odds = model.simulate(X, n_paths=100)
    figures = wealth, holdings, trades = (
        plot_wealth(model, odds),
        plot_holdings(model, most=2),
        plot_trades(model),
    )
    assert all("hindsight" in figure.layout.title.text for figure in figures)
    np.testing.assert_allclose(traces(wealth)["Expected wealth"][1:], model.wealth_)
    np.testing.assert_allclose(traces(wealth)["9 in 10 simulated paths"][1:], odds["q05"])
    np.testing.assert_allclose(np.sum([bar.y for bar in holdings.data], axis=0), 1)
    np.testing.assert_allclose(
        np.sum([bar.y for bar in trades.data], axis=0), [0.5, 0, 0], atol=1e-9
    )


def test_the_grid_and_the_backtest(X):
    search = TauSearchCV(FusedLassoMultiPeriod(n_periods=2)).fit(X)
    np.testing.assert_allclose(
        np.ravel(plot_tau_grid(search).data[0].z), search.cv_results_["mean_test_risk_ratio"]
    )
    result = backtest(FusedLassoMultiPeriod(), X, X["A"])
    figure = plot_backtest(result)
    assert set(traces(figure)) == {"plan", "1/n", "index", "Floor as planned"}
    assert figure.data[1].y.min() == pytest.approx(-result.summary().at["max_drawdown", "strategy"])
