"""A fit without an estimator gives what the estimator gives."""

import inspect
import warnings

import numpy as np
import pandas as pd
import pytest

import fusedfolio as ff
from fusedfolio.estimator import as_estimators
from fusedfolio.fitting import (
    DEFAULTS,
    PLAIN_PARTS,
    Sampling,
    express_present_mix,
    fit_parameters,
    replay_fit,
    save_fit,
    simulate_odds,
)
from fusedfolio.forecast import ImpliedMeans, LongRunMeans
from fusedfolio.solver import PlainSolver

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def list_defaults(kind):
    return [(each.name, each.default) for each in inspect.signature(kind).parameters.values()]


def test_the_defaults_are_the_estimator_s_in_its_order():
    assert list(DEFAULTS.items()) == list_defaults(ff.FusedLassoMultiPeriod)


@pytest.mark.parametrize("kind", PLAIN_PARTS)
def test_a_plain_part_has_the_defaults_of_its_estimator(kind):
    estimator = type(as_estimators({"part": kind()})["part"])
    assert estimator is not kind and issubclass(estimator, kind)
    assert set(list_defaults(kind)) <= set(list_defaults(estimator))


@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"mu_estimator": LongRunMeans(sharpe=0.2), "cash_rate": 0.02},
        {"mu_estimator": ImpliedMeans(), "benchmark": "index"},
        {"confidence": 0.6, "capital_floor": 0.5, "benchmark": "index"},
    ],
)
def test_the_saved_plan_and_the_warnings_are_the_estimator_s(X, parameters, tmp_path):
    y = X.mean(axis=1)
    X.iloc[:100, 0] = X.iloc[:-10, 1] = np.nan
    X.iloc[200, 2] = 9
    parameters = parameters | {"n_periods": 2, "solver": PlainSolver(max_iter=5000)}
    with warnings.catch_warnings(record=True, action="always") as plain:
        fit = fit_parameters(parameters, X, y)
    with warnings.catch_warnings(record=True, action="always") as usual:
        model = ff.FusedLassoMultiPeriod(**as_estimators(parameters)).fit(X, y)
    assert len(plain) > 1
    assert [str(each.message) for each in plain] == [str(each.message) for each in usual]
    save_fit(fit, tmp_path / "plain.json", None, simulate_odds(fit, X, y, Sampling(50, 0)))
    model.save(tmp_path / "usual.json", odds=model.simulate(X, y, 50, 0))
    assert (tmp_path / "plain.json").read_text() == (tmp_path / "usual.json").read_text()


def test_the_replay_and_the_present_mix_are_the_estimator_s(X):
    parameters = {"n_periods": 2, "previous_weights": {X.columns[0]: 1.0}, "max_weights": 0.5}
    fit = fit_parameters(parameters, X)
    model = ff.FusedLassoMultiPeriod(**parameters).fit(X)
    pd.testing.assert_frame_equal(replay_fit(fit, X), ff.replay(model, X))
    kept = fit.refit(express_present_mix(fit.plan), X).plan
    assert (kept.weights[:, 0] == 1).all()
    np.testing.assert_array_equal(kept.holdings, ff.keep_mix(model, X).plan_)
