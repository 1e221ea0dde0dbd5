"""The three classes of the page on extending, against oracles and through the whole product."""

import pickle
import re

import cvxpy as cp
import numpy as np
import pytest
from sklearn.base import clone

import fusedfolio as ff
from tests.manual import ROOT
from tests.support import cvxpy_optimum, market

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

EXAMPLES = re.findall(r"```python\n(.*?)```", (ROOT / "docs/extending.md").read_text("utf-8"), re.S)
NAMES = {"__name__": __name__}
for example in EXAMPLES:
    exec(example.partition("\nX = ")[0], NAMES)
ExpenseRatios, FallingCap, Guardrail = (
    NAMES[name] for name in ("ExpenseRatios", "FallingCap", "Guardrail")
)
ROWS = market(364, 4)
X = ROWS[:312]
BASE = ff.FusedLassoMultiPeriod(n_periods=3, min_weights=0, benchmark=None, capital_floor=0)
CAP = FallingCap(["A", "B"], [0.3, 0.2, 0.0])


def test_each_example_is_short_and_uses_public_names_only():
    assert len(EXAMPLES) == 3 and max(len(each.splitlines()) for each in EXAMPLES) < 60
    assert set(re.findall(r"\bff\.(\w+)", "".join(EXAMPLES))) <= set(ff.__all__)
    assert not re.search(r"fusedfolio\.|\._[a-z]", "".join(EXAMPLES))


def test_the_charge_is_planned_for_and_paid():
    free = clone(BASE).set_params(min_weights={"A": 1}).fit(X)
    charged = clone(free).set_params(charges=[ExpenseRatios({"A": 0.02})]).fit(X)
    assert charged.wealth_[3] / free.wealth_[3] == pytest.approx(0.98**3)
    value, wealth = 1.0, 1.0
    for row, change in enumerate(X["A"][156:]):
        value = wealth if row % 52 == 0 else value
        wealth += value * (change - 0.02 / 52)
        value *= 1 + change
    assert ff.backtest(charged, X).wealth.iloc[-1] == pytest.approx(wealth, rel=1e-9)
    unplanned = ff.backtest(free, X, charges=charged.charges)
    assert unplanned.wealth.iloc[-1] == pytest.approx(wealth, rel=1e-9)
    medians = [each.simulate(X, random_state=0)["median"][1] for each in (free, charged)]
    assert medians[0] - medians[1] == pytest.approx(0.02)


def test_the_limit_by_period_matches_cvxpy():
    model = clone(BASE).set_params(constraints=[CAP], benchmark="naive").fit(X)
    problem, caps = model.problem_, iter(CAP.caps)
    data = problem.covariances.matrices, problem.returns, problem.floors, 1e-2, 1e-3
    best, _ = cvxpy_optimum(
        *data, limits=lambda w, total: [w >= 0, cp.sum(w[:2]) <= next(caps) * total]
    )
    assert model.solution_.status == "optimal"
    assert model.solution_.objective == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize(
    "wrap", [lambda m: m, lambda m: ff.TauSearchCV(m, {"tau2": [0]}, cv="in_sample")]
)
def test_the_limit_runs_down_in_a_backtest(wrap):
    weights = ff.backtest(wrap(clone(BASE).set_params(constraints=[CAP], tau2=0)), X).weights
    assert weights[["A", "B"]].sum(axis=1).tolist() == pytest.approx(CAP.caps)


@pytest.mark.slow
def test_the_limit_holds_under_a_confidence_and_runs_down_in_a_review():
    model = clone(BASE).set_params(
        constraints=[CAP], confidence=0.9, capital_floor=0.95, benchmark=0.3, cash_rate=0.02
    )
    held = model.fit(X).plan_
    assert (held[["A", "B"]].sum(axis=1) <= held.sum(axis=1) * CAP.caps + 1e-9).all()
    assert 0.89 < model.confidence_.min() < 0.92
    new = ff.review(model, ROWS, n_paths=200).model
    assert new.constraints[0].caps == [0.2, 0.0] and not new.plan_.loc[2, ["A", "B"]].any()


def test_terms_and_limits_serve_the_trading_estimator_too():
    class ShunA(ff.ObjectiveTerm):
        def add_to(self, problem):
            problem.add_costs(linear=problem.universe.align({"A": 0.001}))

    views = np.array([0.004, 0.003, 0.002, 0.001])
    model = ff.MultiPeriodMeanVariance(
        n_periods=3, expected_returns=views, constraints=[CAP], budget=0.9
    )
    shunning = clone(model).set_params(objective_terms=[ShunA()]).fit(X)
    lowered = model.set_params(expected_returns=views - [0.001, 0, 0, 0]).fit(X)
    np.testing.assert_allclose(shunning.plan_, lowered.plan_, atol=1e-8)
    assert shunning.plan_[["A", "B"]].sum(axis=1).tolist() == pytest.approx(CAP.caps)


def test_the_spending_rule_by_hand():
    """From 1,000 in cash at no interest, a tenth is drawn: 100, 90, and then 88 at least."""
    model = clone(BASE).set_params(
        initial_wealth=1_000,
        cash_rate=0.0,
        max_weights=0,
        cash_flows=ff.Flow(-110 / 12, every="month"),
        spending_rule=Guardrail(0.1, 0.2),
    )
    odds = model.fit(X).simulate(X, n_paths=9)
    assert odds["spending_median"].tolist() == pytest.approx([100, 90, 88])
    for wealth in (
        odds["median"],
        ff.backtest(model, X).floors["wealth"],
        model.predict_plan(X).floors["wealth"],
    ):
        assert wealth.tolist() == pytest.approx([900, 810, 722])
    assert ff.review(model, ROWS, n_paths=9).position.wealth == pytest.approx(900)
    assert "88.00 or less" in repr(ff.plan_report(model, odds))


def test_a_saved_plan_describes_them_and_asks_for_them_back(tmp_path):
    parts = {"charges": [ExpenseRatios({"A": 0.02})], "constraints": [CAP]}
    parts["spending_rule"] = Guardrail(0.05, 0.2)
    model = clone(BASE).set_params(cash_flows=-0.1, **parts).fit(X)
    model.save(tmp_path / "plan.json")
    loaded = ff.load_plan(tmp_path / "plan.json")
    for each in (model, loaded):
        facts = str([section.facts for section in ff.plan_report(each).sections])
        assert "A 2.0%" in facts and "from 30% to 0%" in facts and "cut by up to 20%" in facts
    with pytest.raises(ff.InputError, match="only the name"):
        loaded.simulate(X)
    for each in (loaded.set_params(**parts), pickle.loads(pickle.dumps(model))):
        odds, expected = (m.simulate(X, None, 99, 0) for m in (each, model))
        # A saved plan has its covariance dense, which rounds otherwise than the factors do.
        volatility = odds.pop("assumed_volatility")
        np.testing.assert_array_max_ulp(volatility, expected.pop("assumed_volatility"), 2)
        assert odds.equals(expected)
        assert repr(ff.review(each, ROWS, n_paths=99)) == repr(ff.review(model, ROWS, n_paths=99))


@pytest.mark.parametrize("upper", [np.ones(3), {"A": 0.1}, np.full((2, 4), 0.5), np.nan])
def test_an_array_that_fits_neither_assets_nor_periods_is_refused(upper):
    class Careless(ff.Constraint):
        def add_to(self, problem):
            problem.bound_weights(upper=upper)

    with pytest.raises(ff.InputError, match="upper"):
        clone(BASE).set_params(constraints=[Careless()]).fit(X)


def test_a_cost_that_would_count_twice_is_refused():
    cost = ExpenseRatios({"A": 0.02})
    with pytest.raises(ff.InputError) as caught:
        clone(BASE).set_params(objective_terms=[cost], charges=[cost]).fit(X)
    assert caught.value.parameter == "objective_terms"


def test_objects_given_back_to_a_reviewed_plan_are_advanced_to_its_first_period(tmp_path, recwarn):
    reviewed = ff.review(clone(BASE).set_params(constraints=[CAP]).fit(X[:260]), X, n_paths=9).model
    reviewed.save(tmp_path / "plan.json")
    for cap in (CAP, CAP.advance(1)):
        loaded = ff.load_plan(tmp_path / "plan.json").set_params(constraints=[cap])
        for changes in ({}, {"tau1": 0.02}):
            assert ff.review(loaded, ROWS, n_paths=9, changes=changes).model.constraints[
                0
            ].caps == [0]
    assert not [each for each in recwarn if "constraints" in str(each.message)]
    loaded.set_params(constraints=[FallingCap(["A", "B"], [0.9, 0.9])])
    with pytest.warns(ff.RiskWarning, match="FallingCap"):
        ff.review(loaded, ROWS, n_paths=9)


def test_a_misspelt_asset_gets_a_warning():
    model = clone(BASE).set_params(constraints=[FallingCap(["AA"], CAP.caps)])
    with pytest.warns(ff.DataWarning, match="AA"):
        model.fit(X)
    with pytest.warns(ff.DataWarning, match="AA"):
        ff.backtest(BASE, X, charges=[ExpenseRatios({"AA": 0.01})])


def test_a_limit_that_cannot_be_met_is_blamed_on_its_own_period():
    with pytest.raises(ff.InfeasibleError) as caught:
        clone(BASE).set_params(constraints=[CAP], min_weights={"A": 0.1, "B": 0}).fit(X)
    assert (caught.value.period, caught.value.rule) == (3, "the falling cap")


def test_keep_leaves_your_own_bounds_standing():
    class CapA(ff.Constraint):
        def add_to(self, problem):
            problem.bound_weights(upper=[[1, 1, 1, 1], [0.1, 1, 1, 1], [0, 1, 1, 1]])

    model = clone(BASE).set_params(
        previous_weights={"A": 0.5}, keep=["A"], constraints=[CapA()], tau2=1
    )
    held = model.fit(X).plan_
    assert (held["A"] / held.sum(axis=1)).tolist() == pytest.approx([0.5, 0.1, 0])


@pytest.mark.parametrize(
    "methods",
    [
        {"charge_trade": lambda self, trades, step: 0.01 * abs(trades).sum(axis=-1)},
        {"charge_trades": lambda self, trades, step: 0.01 * abs(trades).sum()},
        {"wealth_rate": lambda self, step: 0.01},
    ],
)
def test_a_slip_in_a_charge_is_refused(methods):
    model = clone(BASE).set_params(charges=[type("Slip", (ff.Charge,), methods)()])
    with pytest.raises(ff.InputError, match="Slip"):
        model.fit(X).simulate(X, n_paths=9)
