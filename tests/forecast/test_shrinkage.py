import numpy as np
import pytest
from skfolio.optimization import MeanRisk
from skfolio.prior import EmpiricalPrior

from fusedfolio import ConstantCorrelationShrinkage, FusedLassoMultiPeriod
from tests.support import market


def by_definition(X):
    Y = X - X.mean(axis=0)
    t, n = Y.shape
    S = Y.T @ Y / t
    s = np.sqrt(np.diag(S))
    off = ~np.eye(n, dtype=bool)
    mean = (S / np.outer(s, s))[off].mean()
    F = np.where(off, mean * np.outer(s, s), S)
    pi = (Y**2).T @ Y**2 / t - S**2
    theta = (Y**3).T @ Y / t - np.diag(S)[:, None] * S
    rho = np.trace(pi) + mean * (np.outer(1 / s, s) * theta)[off].sum()
    delta = np.clip((pi.sum() - rho) / (((S - F) ** 2).sum() * t), 0, 1) if n > 2 else 0
    return delta * F + (1 - delta) * S


@pytest.mark.parametrize(("rows", "n"), [(200, 8), (12, 40), (50, 2), (300, 280)])
@pytest.mark.parametrize("hedged", [False, True])
def test_equals_the_definition(rows, n, hedged):
    X = market(rows, n).to_numpy() * (np.resize([1, -1], n) if hedged else 1)
    np.testing.assert_allclose(
        ConstantCorrelationShrinkage().fit(X).covariance_, by_definition(X), atol=1e-16
    )


def test_cash_gets_a_zero_row_and_changes_nothing_else(X):
    estimator = ConstantCorrelationShrinkage()
    without = estimator.fit(X).covariance_
    np.testing.assert_allclose(
        estimator.fit(X.assign(cash=0.001)).covariance_, np.pad(without, (0, 1)), atol=1e-18
    )


@pytest.mark.parametrize("batch", [1, 1000, 10_000])
def test_periods_that_are_shrunk_at_once_do_not_mix(batch, monkeypatch):
    monkeypatch.setattr("fusedfolio.forecast._moments._BATCH", batch)
    X = market(5 * 52, 8)
    X.iloc[52:104, -1] = 0.001  # cash for one period
    model = FusedLassoMultiPeriod(n_periods=5, period_length=52, moments="hindsight").fit(X)
    for j, block in enumerate(X.to_numpy().reshape(5, 52, 8)):
        own = np.pad(by_definition(block[:, :-1]), (0, 1)) if j == 1 else by_definition(block)
        np.testing.assert_allclose(model.problem_.covariances.matrices[j], own, atol=1e-16)


def test_works_inside_skfolio(X):
    prior = EmpiricalPrior(covariance_estimator=ConstantCorrelationShrinkage())
    weights = MeanRisk(prior_estimator=prior, min_weights=None).fit(X).weights_
    direction = np.linalg.solve(by_definition(X.to_numpy()), np.ones(8))
    np.testing.assert_allclose(weights, direction / direction.sum(), atol=1e-5)
