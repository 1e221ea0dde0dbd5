"""Priors, metadata, and forecasts by date."""

import numpy as np
import pandas as pd
import pytest
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.moments import ImpliedCovariance
from skfolio.optimization import MeanRisk
from skfolio.pre_selection import SelectKExtremes
from skfolio.prior import (
    BlackLitterman,
    EmpiricalPrior,
    LoadingMatrixRegression,
    TimeSeriesFactorModel,
)
from sklearn import config_context
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

from fusedfolio import (
    DataWarning,
    DatedMu,
    FusedLassoMultiPeriod,
    InputError,
    LongRunMu,
    MultiPeriodMeanVariance,
    TauSearchCV,
    backtest,
    plan_report,
)
from tests.support import market

TRADER = MultiPeriodMeanVariance(20, period_length=26, min_weights=0, trading_costs=1e-3)
PLANNER = FusedLassoMultiPeriod(
    tau2=1e-6, n_periods=2, period_length=26, min_weights=0, capital_floor=0
)


def factor_model():
    return TimeSeriesFactorModel(
        loading_matrix_estimator=LoadingMatrixRegression(LinearRegression())
    )


@pytest.fixture
def factors(X):
    return market(n=2, seed=1).set_axis(["F", "G"], axis=1) / 4 + X.mean(axis=1).to_numpy()[:, None]


@pytest.fixture
def signal(X):
    return market(seed=2) / 10 + 0.002


def test_a_factor_model_stays_in_factor_form(X, factors):
    expected = factor_model().fit(X, factors=factors).return_distribution_
    longer = pd.concat([factors, factors.shift(312, freq="W-FRI")])[::-1]
    model = clone(PLANNER).set_params(prior_estimator=factor_model()).fit(X, factors=longer)
    assert model.problem_.covariances.loadings.shape == (1, 8, 2)
    np.testing.assert_allclose(2 * model.problem_.covariances.matrices[0], expected.covariance)
    np.testing.assert_allclose(model.problem_.returns[0], (1 + expected.mu) ** 26 - 1)


def test_views_move_the_plan(X):
    prior = BlackLitterman(["C == 0.05"])
    plain, viewed = (
        clone(TRADER).set_params(prior_estimator=each).fit(X) for each in (EmpiricalPrior(), prior)
    )
    assert viewed.plan_["C"][1] > plain.plan_["C"][1] + 0.3


def test_a_dated_signal_takes_its_risk_from_a_prior(X, factors, signal):
    model = clone(PLANNER).set_params(prior_estimator=factor_model(), mu_estimator=DatedMu(signal))
    problem = model.fit(X, factors=factors).problem_
    assert problem.covariances.loadings.shape == (1, 8, 2)
    np.testing.assert_allclose(problem.returns[0], (1 + signal.iloc[-1]) ** 26 - 1)


def test_a_table_by_asset_loses_the_assets_left_out(X):
    X.iloc[:-9, 0] = np.nan
    implied = 0.2 + market(seed=3).abs()
    with config_context(enable_metadata_routing=True):
        covariance = ImpliedCovariance(
            annualization_factor=52, volatility_risk_premium_adj=1.0
        ).set_fit_request(implied_vol=True)
    with pytest.warns(DataWarning, match="Left out"):
        model = (
            clone(PLANNER).set_params(covariance_estimator=covariance).fit(X, implied_vol=implied)
        )
    np.testing.assert_allclose(
        104 * model.problem_.covariances.variances[0], implied.iloc[-1, 1:] ** 2, 1e-6
    )


def test_the_latest_forecast_that_was_known(X, signal):
    monthly = signal[::4][::-1][list("HGFEDCBA")]
    found = DatedMu(monthly).fit(X[:11])
    assert found.date_ == X.index[8] and found.mu_.tolist() == signal.iloc[8].tolist()
    assert DatedMu(monthly, "14D").fit(X[:11]).date_ == DatedMu(monthly).fit(X[:9]).date_
    for estimator, rows, facts, parameters in (
        (DatedMu(monthly, 13), X[:11], "2015-03-13.*2015-02-27", ("forecasts", "max_age")),
        (DatedMu(signal[20:]), X[:11], "2015-03-13", ("forecasts",)),
        (DatedMu(signal), X.reset_index(drop=True), "DatetimeIndex", ("X",)),
        (DatedMu(signal[["A"]]), X, "B, C", ("forecasts",)),
    ):
        with pytest.raises(InputError, match=facts) as caught:
            estimator.fit(rows)
        assert caught.value.parameters == parameters


@pytest.mark.parametrize(
    "settings",
    [
        {"prior_estimator": EmpiricalPrior(), "mu_estimator": LongRunMu()},
        {"prior_estimator": EmpiricalPrior(), "benchmark": "index"},
        {"mu_estimator": DatedMu(market()), "benchmark": "index"},
        {"prior_estimator": EmpiricalPrior(), "moments": "hindsight"},
    ],
)
def test_conflicting_parameters_are_both_named(X, settings):
    with pytest.raises(InputError) as caught:
        clone(PLANNER).set_params(**settings).fit(X, X["A"])
    assert set(caught.value.parameters) == set(settings)


@pytest.mark.parametrize(
    ("prior", "first_row", "fact"),
    [(None, 0, "set_fit_request"), (factor_model(), 1, "2015-01-02")],
    ids=["not requested", "a date missing"],
)
def test_unusable_metadata_are_refused(X, prior, first_row, fact):
    model = clone(PLANNER).set_params(prior_estimator=prior)
    with pytest.raises(InputError, match=fact) as caught:
        model.fit(X, X["A"], factors=market()[first_row:])
    assert caught.value.parameter == "factors"


def decisions(how, model, X, params):
    """The weights chosen from the first 156, 182, ... rows on."""
    if how == "cross_val_predict":
        with config_context(enable_metadata_routing=True):
            path = cross_val_predict(model, X, cv=WalkForward(26, 156), params=params)
        return np.array([each.weights for each in path])
    grid = {"max_weights": [0.3, 0.5]}
    strategy = {
        "backtest": model,
        "search": TauSearchCV(model, grid),
        "pipeline": make_pipeline(SelectKExtremes(k=6), model),
        "scikit-learn's search": GridSearchCV(model, grid, cv=TimeSeriesSplit(2)),
    }[how]
    return backtest(strategy, X, params=params).weights.to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize(
    "how", ["backtest", "cross_val_predict", "search", "pipeline", "scikit-learn's search"]
)
@pytest.mark.parametrize("model", [TRADER, PLANNER], ids=["trader", "planner"])
@pytest.mark.parametrize("changed", ["factors", "signal"])
def test_no_decision_looks_ahead(X, factors, signal, how, model, changed):
    def run(later):
        table = (factors if changed == "factors" else signal).copy()
        table[208:] = later * table[208:].to_numpy()[::-1]
        if changed == "factors":
            return decisions(
                how,
                clone(model).set_params(prior_estimator=factor_model()),
                X[:260],
                {"factors": table[:260]},
            )
        return decisions(how, clone(model).set_params(mu_estimator=DatedMu(table)), X[:260], {})

    before = run(1)
    after = run(3)
    assert np.array_equal(before[:3], after[:3]) and np.abs(before[3] - after[3]).max() > 1e-4


def test_skfolio_s_optimisers_get_their_metadata_too(X, factors):
    model = MeanRisk(prior_estimator=factor_model())
    result = backtest(model, X, params={"factors": factors.to_numpy()})
    np.testing.assert_allclose(
        result.weights.iloc[1], model.fit(X[52:208], factors=factors[52:208]).weights_, atol=1e-6
    )


def test_tau_by_asset(X):
    held = {"previous_weights": np.full(8, 1 / 8), "n_periods": 3}
    by_name = FusedLassoMultiPeriod(tau2=dict.fromkeys(X, 1e-6) | {"C": 1}, **held).fit(X)
    assert by_name.plan_["C"].tolist() == [1 / 8] * 3 and by_name.trades_.loc[1].abs().sum() > 0.2
    by_place = FusedLassoMultiPeriod(tau2=by_name.problem_.tau2, **held).fit(X)
    pd.testing.assert_frame_equal(by_name.plan_, by_place.plan_)
    assert "1e-06 to 1 on trades" in str(plan_report(by_name).sections)
    with pytest.warns(DataWarning, match="tau1 names Z"):
        assert FusedLassoMultiPeriod({"Z": 1, "A": 2}).fit(X).problem_.tau1[:2].tolist() == [
            2,
            0.01,
        ]
