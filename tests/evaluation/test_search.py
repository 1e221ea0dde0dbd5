import io
import sys

import joblib
import numpy as np
import pandas as pd
import pytest
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import InverseVolatility
from skfolio.pre_selection import SelectKExtremes
from sklearn.base import clone
from sklearn.covariance import LedoitWolf
from sklearn.model_selection import GridSearchCV, ParameterGrid, cross_validate
from sklearn.pipeline import Pipeline

from benchmarks.markets import DATA
from fusedfolio import (
    SCORERS,
    FitFailedWarning,
    FusedLassoMultiPeriod,
    InputError,
    TauSearchCV,
    _progress,
    backtest,
    paper_rule,
)
from tests.support import Scripted, raises_about

pytestmark = pytest.mark.filterwarnings("ignore::fusedfolio.LeverageWarning")
GRID = {"tau1": [1e-4, 1e-3, 1e-2], "tau2": [1e-4, 1e-3, 1e-2]}
METRICS = ["risk_ratio", "density", "transactions", "excess_return", "n_shorts"]


def as_cv_results(table):
    scores = table[METRICS].to_numpy().T * np.array([1, -1, -1, 1, -1])[:, None]
    return {"params": table[["tau1", "tau2"]].to_dict("records")} | {
        f"mean_test_{n}": s for n, s in zip(SCORERS, scores)
    }


def selecting(model):
    return Pipeline([("select", SelectKExtremes(k=5)), ("plan", model)])


def test_scorers_by_hand(X):
    model, test = (
        FusedLassoMultiPeriod(n_periods=1, benchmark="index").fit(X[:260], X["H"][:260]),
        X[260:],
    )
    own, naive = ((1 + test).cumprod() @ weights for weights in (model.weights_, np.full(8, 1 / 8)))
    variances = [(path / path.shift(fill_value=1)).var() for path in (naive, own)]
    assert {
        name: scorer(model, test, test["H"]) for name, scorer in SCORERS.items()
    } == pytest.approx(
        {
            "risk_ratio": variances[0] / variances[1],
            "neg_density": -np.mean(model.weights_ != 0),
            "neg_transactions": 0,
            "excess_return": own.iloc[-1] / max(1, (1 + test["H"]).prod()) - 1,
            "neg_shorts": -np.sum(model.weights_ < 0),
        }
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "wrap", [lambda m: m, selecting, lambda m: selecting(m).set_output(transform="pandas")]
)
def test_scorers_in_plain_scikit_learn(X, wrap):
    estimator, cv = wrap(FusedLassoMultiPeriod(n_periods=2, period_length=26)), WalkForward(52, 156)
    prefix = "plan__" * isinstance(estimator, Pipeline)
    grid = {prefix + name: values for name, values in GRID.items()}
    search = GridSearchCV(
        estimator, grid, scoring=SCORERS, refit=paper_rule, cv=cv, error_score="raise"
    ).fit(X)
    one = cross_validate(
        search.best_estimator_, X, scoring=SCORERS["risk_ratio"], cv=cv, error_score="raise"
    )
    assert one["test_score"].mean() == pytest.approx(
        search.cv_results_["mean_test_risk_ratio"][search.best_index_]
    )


def test_paper_rule_by_hand():
    rows = [
        (1, 1, 9, 0.1, 0.1, 9, 1),  # the best, but its τ1 has a short
        (1, 2, 9, 0.1, 0.1, 9, 0),
        (2, 1, 2 + 1e-9, 0.5, 0.4, 0.1, 0),
        (2, 2, 2, 0.5, 0.4, 0.1, 0),  # ties with the row above, and has the larger τ2
        (2, 3, 1, 0.6, 0.3, 0.0, 0),
        (3, 1, 9, 0.1, 0.1, 9, 0),
        (0, 1, *[np.nan] * 5),
    ]
    assert paper_rule(as_cv_results(pd.DataFrame(rows, columns=["tau1", "tau2", *METRICS]))) == 3
    with pytest.raises(InputError, match="scoring=SCORERS"):
        paper_rule({"mean_test_score": [1]})


def test_paper_rule_finds_two_of_the_nine_published_pairs(load):
    cases = pd.read_csv(DATA / "expected_optima.csv").groupby(["data", "benchmark"])
    assert sum(case["in_paper"].iloc[paper_rule(as_cv_results(case))] for _, case in cases) == 2


@pytest.mark.parametrize("data", ["DowJones", "FTSE100", "SP500"])
def test_in_sample_picks_what_separate_fits_pick(load, data):
    model, X = FusedLassoMultiPeriod(period_length=52, moments="hindsight"), load(data)
    table = pd.DataFrame(
        [p | clone(model).set_params(**p).fit(X).metrics_ for p in ParameterGrid(GRID)]
    )
    search = TauSearchCV(model, cv="in_sample").fit(X)
    assert search.best_index_ == paper_rule(as_cv_results(table))
    np.testing.assert_allclose(search.results_table()[METRICS], table[METRICS], rtol=1e-7)


def test_each_candidate_is_scored_by_its_own_backtest(X):
    model, cv = FusedLassoMultiPeriod(n_periods=3), WalkForward(52, 104)
    scoring = {"sharpe": lambda result: result.summary().at["sharpe_ratio", "strategy"]}
    search = TauSearchCV(
        model, cv=cv, scoring=scoring, cv_costs=0.002, previous_weights={"A": 1}
    ).fit(X)
    results = [
        backtest(clone(model).set_params(**p), X, cv=cv, transaction_costs=0.002)
        for p in ParameterGrid(GRID)
    ]
    np.testing.assert_allclose(
        search.results_table()[METRICS], pd.DataFrame([r.metrics for r in results]), atol=1e-8
    )
    assert search.best_index_ == np.argmax(np.round([scoring["sharpe"](r) for r in results], 7))
    best = clone(model).set_params(previous_weights={"A": 1}, **search.best_params_).fit(X)
    pd.testing.assert_frame_equal(search.plan_, best.plan_)
    np.testing.assert_array_equal(search.predict(X).returns, best.predict(X).returns)


def test_the_trade_off_is_the_unbeaten_candidates(X):
    search = TauSearchCV(FusedLassoMultiPeriod(n_periods=3)).fit(X)
    scores = (search.results_table()[METRICS[:4]] * [1, -1, -1, 1]).round(6).to_numpy()
    beaten = [
        any((other >= row).all() and (other > row).any() for other in scores) for row in scores
    ]
    assert list(search.pareto_.index) == list(np.flatnonzero(~np.array(beaten))) and any(beaten)


def test_moments_are_estimated_once_per_window(X, monkeypatch):
    fitted, fit = [], LedoitWolf.fit
    monkeypatch.setattr(LedoitWolf, "fit", lambda self, X: fitted.append(len(X)) or fit(self, X))
    TauSearchCV(
        FusedLassoMultiPeriod(covariance_estimator=LedoitWolf()), cv=WalkForward(52, 156)
    ).fit(X)
    assert fitted == [156, 156, 156, 312]


@pytest.mark.slow
def test_any_parameter_of_a_pipeline_and_nesting_in_skfolio(X):
    search = TauSearchCV(
        selecting(FusedLassoMultiPeriod(n_periods=2)), {"select__k": [3, 6], "tau2": [0, 0.01]}
    )
    held = pd.Series(search.fit(X).weights_, X.columns)
    assert set(search.best_params_) == {"select__k", "plan__tau2"}
    np.testing.assert_allclose(held[search.plan_.columns], search.plan_.iloc[0])
    cv = WalkForward(52, 156)
    theirs = cross_val_predict(search, X, cv=cv, portfolio_params={"weight_drift": True})
    ours = backtest(search, X, cv=cv)
    np.testing.assert_allclose(ours.returns, theirs.returns, atol=1e-9)
    assert list(ours.parameters.index) == list(ours.weights.index)


def test_a_pipeline_is_refitted_on_rows_like_its_folds(X):
    X.iloc[:290, 0] = X.iloc[100, 1] = np.nan
    search = TauSearchCV(
        selecting(FusedLassoMultiPeriod(period_length=52, n_periods=2)), {"tau2": [0.01]}
    )
    weights = search.fit(X).weights_
    for same in (X[::-1], X.set_axis(range(8), axis=1), X.to_numpy()):
        np.testing.assert_allclose(search.fit(same).weights_, weights, atol=1e-9)
        np.testing.assert_allclose(search.predict(same).returns, X.fillna(0) @ weights, atol=1e-9)


def test_sitting_out_a_failed_fold_earns_no_score(X):
    X.iloc[:156] -= 0.003
    model = FusedLassoMultiPeriod(n_periods=2, min_weights=0, benchmark=-1.0)
    with pytest.warns(FitFailedWarning):
        search = TauSearchCV(model, {"capital_floor": [1.1, 0.0]}, scoring="risk_ratio").fit(X)
    assert 0 < search.cv_results_["failed_fits"][0] < 3 and search.best_params_ == {
        "capital_floor": 0
    }


def test_scorers_refuse_hindsight(X):
    with raises_about("moments"):
        SCORERS["risk_ratio"](FusedLassoMultiPeriod(n_periods=2, moments="hindsight").fit(X), X)


def test_default_folds_fit_short_data(X):
    assert TauSearchCV(FusedLassoMultiPeriod(min_weights=0, capital_floor=0)).fit(
        X[:20]
    ).weights_.sum() == pytest.approx(1)


def test_a_failing_candidate_is_passed_over(X):
    with pytest.warns(FitFailedWarning, match="1 of 2 candidates"):
        search = TauSearchCV(FusedLassoMultiPeriod(), {"max_weights": [0.05, 0.5]}).fit(X)
    assert search.best_params_ == {"max_weights": 0.5}


@pytest.mark.parametrize(
    ("settings", "parameter"),
    [
        ({"param_grid": {"tau3": [1]}}, "param_grid"),
        ({"param_grid": {"moments": ["hindsight"]}}, "moments"),
        ({"scoring": "sharpe"}, "scoring"),
        ({"refit": "sharpe"}, "refit"),
        ({"cv": "loo"}, "cv"),
        ({"cv": "in_sample", "scoring": len}, "cv"),
    ],
)
def test_mistakes_are_named(X, settings, parameter):
    with raises_about(parameter):
        TauSearchCV(FusedLassoMultiPeriod(), **settings).fit(X)


def run_both(X, n_jobs):
    search = TauSearchCV(FusedLassoMultiPeriod(n_periods=3), n_jobs=n_jobs).fit(X)
    return (
        search.results_table(),
        search.plan_,
        backtest(InverseVolatility(), X, n_jobs=n_jobs).weights,
    )


def assert_same(ours, serial):
    for a, b in zip(ours, serial):
        pd.testing.assert_frame_equal(a, b, check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_processes_give_the_serial_results(X, backend):
    with joblib.parallel_config(backend=backend):
        results = run_both(X, 2)
    assert_same(results, run_both(X, None))


@pytest.mark.slow
def test_dask_gives_the_serial_results(X):
    distributed = pytest.importorskip("distributed", reason="needs the dask extra")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster),
    ):
        with distributed.get_task_stream() as tasks, joblib.parallel_config(backend="dask"):
            results = run_both(X, -1)
        assert tasks.data
    assert_same(results, run_both(X, None))


def test_a_progress_bar_shows_on_a_terminal(X, monkeypatch, capsys):
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda self: True})()
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(_progress, "_DELAY", 0)
    monkeypatch.setenv("TERM", "xterm")
    backtest(TauSearchCV(FusedLassoMultiPeriod(n_periods=2)), X)
    assert "Backtest" in terminal.getvalue() and "Search" not in terminal.getvalue()
    backtest(Scripted(lambda rows: print("deciding") or {"A": 1}), X)
    assert capsys.readouterr().out == "deciding\n" * 3
