"""scikit-learn's and skfolio's expectations."""

import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from skfolio import FailedPortfolio, Portfolio
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import EqualWeighted, StackingOptimization
from skfolio.pre_selection import SelectKExtremes
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from fusedfolio import ConstantCorrelationShrinkage, FusedLassoMultiPeriod, InputError
from tests.support import Scripted, raises_about

EXPECTED_FAILURES = {
    "check_methods_sample_order_invariance": "predict gives one Portfolio, not a value per row"
}


@pytest.mark.filterwarnings("ignore")  # their data are not returns
@pytest.mark.parametrize(
    ("estimator", "failures"),
    [
        (
            FusedLassoMultiPeriod(n_periods=2, period_length=2, check_returns=False),
            EXPECTED_FAILURES,
        ),
        (ConstantCorrelationShrinkage(), {}),
    ],
)
def test_estimator_checks(estimator, failures):
    results = check_estimator(estimator, on_fail=None)
    assert len(results) > 30
    assert {each["check_name"] for each in results if each["status"] == "failed"} == set(failures)


def test_clone_pickle_and_nested_parameters(X):
    model = (
        FusedLassoMultiPeriod().set_params(solver__tol=1e-10, mu_estimator__window_size=100).fit(X)
    )
    assert (model.solver.tol, FusedLassoMultiPeriod().solver) == (1e-10, None)
    for twin in (clone(model).fit(X), pickle.loads(pickle.dumps(model))):
        pd.testing.assert_frame_equal(twin.plan_, model.plan_, check_exact=True)
        assert twin.predict_plan(X).metrics == model.predict_plan(X).metrics


def test_predict_matches_columns_by_name(X):
    model = FusedLassoMultiPeriod(previous_weights=pd.Series({"H": 0.5, "A": 0.1})).fit(X)
    portfolio = model.predict(X.iloc[::-1, ::-1])
    assert type(portfolio) is Portfolio and portfolio.previous_weights[7] == 0.5
    np.testing.assert_allclose(portfolio.returns, X @ model.weights_)
    with pytest.raises(InputError, match=" C"):
        model.predict(X.drop(columns="C"))


def test_pipeline_passes_y_and_holdings_by_name(X):
    pipeline = make_pipeline(
        SelectKExtremes(k=4), FusedLassoMultiPeriod(benchmark="index", tau2=0.1, n_periods=1)
    )
    pipeline, y = pipeline.set_output(transform="pandas"), X.min(axis=1)
    assert isinstance(pipeline.fit_predict(X, y), Portfolio)
    folds = cross_val_predict(pipeline, X, y, cv=WalkForward(52, 52))
    for before, after in pairwise(folds):
        kept = set(before.assets) & set(after.assets)
        assert all(after.previous_weights_dict[a] == before.weights_dict[a] for a in kept)


def test_nameless_holdings_are_refused_only_if_the_columns_changed(X):
    model, cv = FusedLassoMultiPeriod(period_length=52), WalkForward(52, 52)
    np.testing.assert_allclose(
        cross_val_predict(model, X.to_numpy(), cv=cv).returns,
        cross_val_predict(model, X, cv=cv).returns,
    )
    with pytest.raises(InputError, match="set_output"):
        cross_val_predict(make_pipeline(SelectKExtremes(k=4), model), X, cv=cv)
    with pytest.raises(InputError, match="set_output"):
        model.set_params(max_weights={"A": 0.1}).fit(X.to_numpy())


def test_stacking(X):
    parts = [("plan", FusedLassoMultiPeriod(period_length=52)), ("even", EqualWeighted())]
    assert StackingOptimization(parts, cv=2).fit(X).weights_.sum() == pytest.approx(1)


def test_a_fallback_matches_holdings_by_name(X):
    held = pd.Series({"H": 0.0, "B": 0.25, "A": 0.75})
    model = FusedLassoMultiPeriod(
        max_weights=0.01, previous_weights=held, fallback="previous_weights"
    )
    assert (
        model.fit(X).weights_.tolist() == [0.75, 0.25, 0, 0, 0, 0, 0, 0]
        and model.previous_weights is held
    )


def test_a_fallback_leaves_no_stale_plan(X):
    model = (
        FusedLassoMultiPeriod(fallback=EqualWeighted()).fit(X).set_params(max_weights=0.01).fit(X)
    )
    assert not hasattr(model, "plan_")
    np.testing.assert_allclose(model.predict(X).returns, X.mean(axis=1))
    with pytest.raises(NotFittedError, match="fallback"):
        model.predict_plan(X)
    with pytest.warns(UserWarning, match="caps sum to"):
        model.set_params(fallback=None, raise_on_failure=False).fit(X)
    assert isinstance(model.predict(X), FailedPortfolio)


def test_a_fallback_gets_checked_rows(X):
    X.iloc[:100, 0] = X.iloc[-3:, 1] = np.nan
    seen = []
    fallback = Scripted(lambda rows: seen.append(rows) or {"A": 0.25, "H": 0.75})
    model = FusedLassoMultiPeriod(max_weights=0.01, fallback=fallback).fit(X[::-1])
    assert seen[0].index.equals(X.index) and seen[0].notna().all(axis=None) and "B" not in seen[0]
    assert model.weights_.tolist() == [0.25, 0, 0, 0, 0, 0, 0, 0.75]
    assert model.feature_names_in_.tolist() == list(X)
    too_few = FusedLassoMultiPeriod(min_history=999, fallback=EqualWeighted()).fit(X)
    assert too_few.weights_.tolist() == pytest.approx([1 / 7, 0] + [1 / 7] * 6)


def test_a_fallback_hides_no_input_error(X):
    with raises_about("check_returns"):
        FusedLassoMultiPeriod(fallback=EqualWeighted()).fit(100 * (1 + X).cumprod())
    with raises_about("tau1"):
        FusedLassoMultiPeriod(tau1=-1, fallback=EqualWeighted()).fit(X)
