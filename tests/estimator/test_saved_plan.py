import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from skfolio.moments import EWMu, ShrunkMu, ShrunkMuMethods
from sklearn.base import clone
from sklearn.covariance import LedoitWolf

import fusedfolio as ff
from fusedfolio.fitting import compute_checksum
from tests.support import HOSTILE_NAMES, market, prices_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

X = market()
HOUSEHOLD = {
    "initial_wealth": 50_000,
    "previous_weights": {"A": 0.3, "OLD": 0.1},
    "cash_flows": [ff.Flow(100, every="month", indexed=True)],
    "goals": [ff.Goal(50_000, 3)],
    "inflation": 0.02,
    "fee": 0.01,
    "cash_rate": 0.02,
    "keep": ["A"],
    "min_weights": 0,
    "capital_floor": 0,
    "cardinality": 3,
    "confidence": 0.8,
    "drift": True,
}
CASES = {
    "plain": ({}, X),
    "household": (HOUSEHOLD, X),
    "hindsight": ({"moments": "hindsight", "benchmark": "index"}, X),
    "nameless": ({"period_length": 52, "max_weights": np.full(8, 0.4)}, X.to_numpy()),
    "numbered": ({"tau2": {0: 0.1}, "goals": {2: 1.1}}, X.set_axis(range(8), axis=1)),
    "odd names": ({"tau1": {"$type": 1}}, market(n=6).set_axis([*HOSTILE_NAMES, "$type"], axis=1)),
    "wide": ({}, market(60, 90).to_period("W")),
    "late": ({}, X.assign(H=X["H"].iloc[-9:])),
    "tables": (
        {
            "expected_returns": X[:3].reset_index(drop=True) + 0.05,
            "max_weights": pd.Series({"A": 0.1, "B": np.inf}),
            "groups": {"A": ["Tech"], "B": "Tech"},
            "linear_constraints": ("Tech <= 0.3",),
            "covariance_estimator": LedoitWolf(assume_centered=True),
            "solver": ff.SplitBregmanSolver(tol=1e-8),
        },
        X,
    ),
    "signal": ({"mu_estimator": ff.DatedMu(X / 9)}, X),
    "shrunk": ({"mu_estimator": ShrunkMu()}, X),
}


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(rows=X, **parameters):
    model = ff.FusedLassoMultiPeriod(n_periods=3, **parameters).fit(rows, np.asarray(rows)[:, 0])
    model.save("plan.json", ff.Client("Ünal & <b>", notes="two\nlines", set_aside=("Z",)))
    return model


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_loaded_plan_gives_the_same_numbers_and_plans_again(case):
    parameters, rows = CASES[case]
    model, loaded, y = saved(rows, **parameters), ff.load_plan("plan.json"), np.asarray(rows)[:, 0]
    prices = dict.fromkeys(model.plan_.columns, 10.0)
    for figures in (
        lambda each: each.plan_,
        lambda each: each.orders(prices, 0.001).table,
        lambda each: each.simulate(rows, y, 200, random_state=0),
        lambda each: each.predict_plan(rows, y).wealth.to_frame(),
        lambda each: each.predict(rows).returns_df.to_frame(),
        lambda each: clone(each).fit(rows, y).plan_,
    ):
        pd.testing.assert_frame_equal(figures(loaded), figures(model), rtol=1e-12)
    assert loaded.client_ == ff.Client("Ünal & <b>", notes="two\nlines", set_aside=("Z",))
    assert set(vars(model)) <= set(vars(loaded))
    again = ff.SplitBregmanSolver().solve(pickle.loads(pickle.dumps(loaded)).problem_)
    assert again.objective == pytest.approx(ff.SplitBregmanSolver().solve(model.problem_).objective)
    loaded.save("again.json")
    assert Path("again.json").read_bytes() == Path("plan.json").read_bytes()


@pytest.mark.slow
def test_a_new_process_gets_the_same_numbers():
    model = saved(**HOUSEHOLD)
    X.to_pickle("X.pickle")
    script = (
        "import pandas as pd, fusedfolio as ff; model = ff.load_plan('plan.json'); "
        "print(model.simulate(pd.read_pickle('X.pickle'), random_state=0)['q05'].tolist())"
    )
    printed = subprocess.check_output([sys.executable, "-c", script])
    assert json.loads(printed) == model.simulate(X, random_state=0)["q05"].tolist()


@pytest.mark.parametrize("own", [EWMu(), ShrunkMu(method=ShrunkMuMethods.BAYES_STEIN)])
def test_other_estimators_are_only_named(own):
    model, loaded, name = saved(mu_estimator=own), ff.load_plan("plan.json"), type(own).__name__
    assert loaded.orders(prices_of(X), 1e-6).cash_left == model.orders(prices_of(X), 1e-6).cash_left
    assert name in str(ff.plan_report(loaded).sections)
    with pytest.raises(ff.InputError, match=f"only the name of its skfolio.{name}"):
        loaded.fit(X)


def resealed(text):
    whole = json.loads(text)
    return json.dumps(whole | {"checksum": compute_checksum(whole["content"])})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged: it is cut short"),
        (lambda text: "", "damaged: it is cut short"),
        (lambda text: text.replace('"tau1": 0.01', '"tau1": 0.02'), "has changed since"),
        (lambda text: text.replace('"version": 2', '"version": 3', 1), "version 3, .* Upgrade"),
        (lambda text: text.replace('"version": 2', '"version": "x"', 1), "damaged"),
        (lambda text: '{"status": "optimal"}', "not a saved plan"),
        (lambda text: "[" * 100_000, "not a saved plan"),
        (lambda text: "Date,A\n", "not a saved plan"),
        (lambda text: resealed(text.replace('"Benchmark"', '"os.system"')), "not a plan's"),
    ],
)
def test_a_damaged_newer_or_foreign_file_is_refused(change, message):
    saved()
    Path("plan.json").write_text(change(Path("plan.json").read_text()))
    with pytest.raises(ff.InputError, match=message):
        ff.load_plan("plan.json")


def test_another_layout_of_the_same_json_loads():
    model = saved()
    text = json.dumps(json.loads(Path("plan.json").read_text()), indent=1, ensure_ascii=False)
    Path("plan.json").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    assert ff.load_plan("plan.json").plan_.equals(model.plan_)
