"""The fitted tables are built when read, and behave as any attribute does."""

import pickle

import joblib
import pandas as pd
import pytest
from sklearn.base import clone

from fusedfolio import FusedLassoMultiPeriod, InputError, MultiPeriodMeanVariance

pytestmark = pytest.mark.filterwarnings("ignore::fusedfolio.LeverageWarning")


@pytest.fixture(params=[FusedLassoMultiPeriod, MultiPeriodMeanVariance])
def model(request, X):
    return request.param(n_periods=3).fit(X)


def test_only_a_fitted_estimator_has_tables(model, X):
    assert hasattr(model, "plan_") and not hasattr(clone(model), "plan_")
    with pytest.raises(InputError):
        model.fit(X * 100)
    assert not hasattr(model, "plan_") and not hasattr(model, "returns_")


def test_a_table_keeps_a_change_until_the_next_fit(model, X):
    before = model.plan_.copy()
    model.plan_.iloc[:] = 0
    model.returns_ = None
    assert not model.plan_.any(axis=None) and model.returns_ is None
    assert not pickle.loads(pickle.dumps(model)).plan_.any(axis=None)
    pd.testing.assert_frame_equal(model.fit(X).plan_, before)
    assert len(model.set_params(n_periods=2).fit(X).returns_) == 2


def test_reading_a_table_changes_no_pickle(model):
    unread = joblib.hash(model)
    copy = pickle.loads(pickle.dumps(model))
    pd.testing.assert_frame_equal(copy.trades_, model.trades_)
    assert joblib.hash(model) == unread
