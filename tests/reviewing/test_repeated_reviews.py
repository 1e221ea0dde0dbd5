"""Reviews lose no payment and no floor, whenever they fall and however many follow."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import fusedfolio as ff
from tests.support import market

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HISTORY = market(96, 4, freq="ME")  # which ends on 31 December
SAVER = ff.FusedLassoMultiPeriod(
    n_periods=3, initial_wealth=1000, min_weights=0, benchmark=None, capital_floor=0
)


def fit(**parameters):
    return clone(SAVER).set_params(**parameters).fit(HISTORY)


def review(model, months, **changes):
    """Review after some months from the first plan's date, in which prices have hardly moved."""
    dates = pd.date_range(HISTORY.index[-1], periods=months + 1, freq="ME")[1:]
    rows = pd.concat([HISTORY, 1e-8 * HISTORY[:months].set_axis(dates)])
    return ff.review(model, rows, n_paths=20, changes=changes)


def add_up(model):
    return model.request_.paid_in[-1]


@pytest.mark.parametrize("quarters", range(1, 9))
def test_a_payment_due_on_the_day_of_the_review_is_still_to_be_made(quarters):
    found = review(fit(cash_flows=ff.Flow(-50, every="quarter")), 3 * quarters)
    assert found.position.wealth == pytest.approx(1000 - 50 * quarters)
    assert add_up(found.model) == pytest.approx(400)


@pytest.mark.parametrize("name", ["inflation", "cash_flows", "tau1"])
def test_a_change_that_changes_nothing_loses_no_payment(name):
    first = review(fit(cash_flows=ff.Flow(100, every="quarter"), inflation=0.02), 1).model
    assert add_up(review(first, 2, **{name: getattr(first, name)}).model) == pytest.approx(2200)


def test_a_new_inflation_counts_from_the_plan_under_review():
    first = review(fit(cash_flows=ff.Flow(100, indexed=True), inflation=0.1), 12).model
    second = review(first, 15, inflation=0.2).model
    assert second.request_.by_period.totals == pytest.approx([0, 110 * 1.2])


@pytest.mark.slow
@pytest.mark.parametrize("benchmark", [None, "naive"])
@pytest.mark.parametrize(
    ("changes", "floors"),
    [
        ({}, [900] * 3),
        ({"capital_floor": 0}, [0] * 3),
        ({"capital_floor": 0.95}, [950] * 3),
        ({"goals": {3: 920}}, [900, 900, 920]),
        ({"floors": 500}, [500] * 3),
    ],
)
def test_floors_change_at_a_second_review_as_at_a_first(benchmark, changes, floors):
    saved = fit(capital_floor=0.9, benchmark=benchmark)
    for model in (saved, review(saved, 3).model):
        assert review(model, 6, **changes).model.request_.own_floors == pytest.approx(floors)


def test_a_benchmark_can_be_added_at_a_second_review():
    first = review(fit(capital_floor=0.9), 3).model
    assert review(first, 12, benchmark=0.01).model.floors_.tolist() == pytest.approx([1010, 1020.1])


def test_the_new_plans_flows_give_its_payments_though_they_straddle_periods():
    saved = fit(period_length=5, cash_flows=ff.Flow(300, every="quarter", start=2))
    found = review(saved, 7).model
    again = clone(found).fit(HISTORY)
    assert again.request_.by_period.totals == pytest.approx(found.request_.by_period.totals)
    assert add_up(again) == pytest.approx(add_up(saved))


class Hopeful(ff.FusedLassoMultiPeriod):
    def fit(self, X, y=None):
        super().fit(X + 0.001, y)
        self.bonus_ = 0.001
        return self


def test_a_subclass_is_planned_again_by_its_own_fit():
    parameters = SAVER.get_params() | {"cash_flows": ff.Flow(100, every="quarter")}
    first = review(Hopeful(**parameters).fit(HISTORY), 1).model
    plain = review(fit(**parameters), 1).model
    assert first.bonus_ and (first.problem_.returns > plain.problem_.returns).all()
    assert add_up(review(first, 2).model) == pytest.approx(2200)
    assert ff.affordable(Hopeful(**SAVER.get_params() | {"confidence": 0.9}), HISTORY).bonus_


def test_deposits_that_are_solved_for_rise_with_inflation():
    model = clone(SAVER).set_params(goals={3: 2000}, confidence=0.9, inflation=0.05)
    deposits = ff.affordable(model, HISTORY, vary="deposits").cash_flows
    assert deposits / deposits[0] == pytest.approx(1.05 ** np.arange(3))


def test_a_capital_floor_out_of_reach_is_named_and_no_chance_is_claimed_for_it():
    rows = pd.concat([HISTORY, -0.2 + market(100, 4, freq="ME")[96:]])
    found = ff.review(fit(capital_floor=1, benchmark="naive"), rows, n_paths=20)
    assert "capital_floor" in found.obstacle.parameters
    assert ">99%" not in dict(ff.review_report(found).answers)["The odds now"]


def test_deposits_that_are_solved_for_are_not_called_indexed_without_inflation():
    model = clone(SAVER).set_params(goals={3: 2000}, confidence=0.9)
    (flow,) = ff.affordable(model, HISTORY, vary="deposits").request_.flows
    assert not flow.indexed
