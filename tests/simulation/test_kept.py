"""Scenarios that are kept give the futures of those that are drawn anew."""

import numpy as np
import pytest

from fusedfolio import FusedLassoMultiPeriod, LongRunMu
from fusedfolio.data import read_history
from fusedfolio.estimator import get_plan
from fusedfolio.simulation import KeptScenarios, _kept, make_scenarios


def draw(scenarios, assets):
    batches = scenarios.draw_batches(np.array(assets))
    return np.concatenate([list(growths) for _, growths in batches], axis=1)


@pytest.fixture(scope="module")
def scenarios(stocks):
    X = stocks.iloc[:, :4]
    model = FusedLassoMultiPeriod(n_periods=3, mu_estimator=LongRunMu(), min_weights=0).fit(X)
    history = read_history(X, None, False, {})
    return make_scenarios(get_plan(model), history, "auto", 6_000, None, np.random.default_rng(0))


@pytest.mark.parametrize("max_cells", [10**6, 60_000])  # the second has room for two assets
def test_any_assets_in_any_order_have_the_same_growth(scenarios, monkeypatch, max_cells):
    monkeypatch.setattr(_kept, "_MAX_CELLS", max_cells)
    monkeypatch.setattr(_kept, "_BATCH_CELLS", 10_000)
    kept = KeptScenarios(scenarios, 3)
    for assets in ([1, 3], [3, 0, 1], [2], [1, 3]):
        np.testing.assert_allclose(draw(kept, assets), draw(scenarios, assets), rtol=1e-6)


def test_the_months_start_from_the_same_draws_each_time(scenarios):
    kept = KeptScenarios(scenarios, 3)
    months = [
        each.draw_months(np.arange(2)).draw(np.full(2, 0.5), 12, 1 / 12)
        for each in (scenarios, kept, kept)
    ]
    np.testing.assert_array_equal(months[0], months[1])
    np.testing.assert_array_equal(months[0], months[2])
