import numpy as np
import pandas as pd
import pytest
from skfolio.optimization import MeanRisk
from skfolio.prior import EmpiricalPrior
from sklearn.base import clone

from fusedfolio import FusedLassoMultiPeriod, InputError, LongRunMu
from tests.support import market


def monthly_returns(mean, volatility, years=10):
    """Return monthly returns with exactly this yearly mean and volatility."""
    swings = np.resize([1.0, -1.0], 12 * years)
    return mean / 12 + swings / swings.std(ddof=1) * volatility / np.sqrt(12)


@pytest.fixture
def X():
    columns = {"calm": monthly_returns(0.02, 0.1), "wild": monthly_returns(0.3, 0.5)}
    return pd.DataFrame(columns, pd.date_range("2010", periods=120, freq="ME"))


def test_by_hand(X):
    given = LongRunMu(risk_free=0.01).fit(X)
    assert 12 * given.mu_ == pytest.approx([(0.2 + 30 * 0.043) / 40, (3 + 30 * 0.076) / 40])
    precisions = np.array([1 / 0.02**2, 1 / (0.01 * (1 / 10 + 1 / 30))])
    rate = precisions @ [0.03, 0.02 - 0.033] / precisions.sum()
    assert LongRunMu().fit(X).risk_free_ == pytest.approx(rate)
    assert LongRunMu(prior_years=0).fit(X).mu_ == pytest.approx(X.mean())


def test_cash_keeps_its_rate_and_a_late_listing_counts_its_own_years(X):
    X["cash"] = 0.004
    X["late"] = np.append(np.full(96, np.nan), monthly_returns(0.5, 0.3, 2))
    for rows in (X, X[::-1]):
        mu = 12 * LongRunMu().fit(rows).mu_
        assert mu[2:] == pytest.approx([0.048, (2 * 0.5 + 30 * (0.048 + 0.066)) / 32])


def test_in_a_plan_the_index_is_forecast_alike(X):
    y = pd.Series(monthly_returns(0.25, 0.15), X.index)
    model = FusedLassoMultiPeriod(mu_estimator=LongRunMu(), benchmark="index").fit(X, y)
    alone = LongRunMu().fit(X)
    assert model.problem_.returns[0] == pytest.approx((1 + alone.mu_) ** 12 - 1)
    mean = (10 * 0.25 + 30 * (alone.risk_free_ + 0.33 * 0.15)) / 40
    assert model.floors_[1] == pytest.approx((1 + mean / 12) ** 12)
    undated = clone(model).set_params(rows_per_year=12).fit(X.to_numpy(), y.to_numpy())
    assert undated.weights_ == pytest.approx(model.weights_)


def test_it_works_in_skfolio_and_names_what_is_wrong(X):
    prior = EmpiricalPrior(mu_estimator=LongRunMu(rows_per_year=12))
    fitted = MeanRisk(prior_estimator=prior).fit(market()).prior_estimator_
    assert fitted.return_distribution_.mu == pytest.approx(
        LongRunMu(rows_per_year=12).fit(market()).mu_
    )
    with pytest.raises(InputError) as caught:
        LongRunMu().fit(X.to_numpy())
    assert caught.value.parameters == ("rows_per_year", "X")
    with pytest.raises(InputError, match="-1") as caught:
        LongRunMu(prior_years=-1).fit(X)
    assert caught.value.parameter == "prior_years"
