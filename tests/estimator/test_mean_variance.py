"""The estimator that seeks return."""

import cvxpy as cp
import numpy as np
import pytest
from skfolio.moments import EmpiricalCovariance
from skfolio.optimization import MeanRisk, ObjectiveFunction
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import fusedfolio as ff
from fusedfolio import InfeasibleError, InputError, MultiPeriodMeanVariance, TauSearchCV, backtest
from tests.support import market

pytestmark = pytest.mark.filterwarnings("ignore::fusedfolio.LeverageWarning")


def random_request(seed, most_assets=25):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(5, most_assets))

    def maybe(value, otherwise=None, chance=0.5):
        return value if rng.random() < chance else otherwise

    budget = maybe(1.0, [0.0, 0.7, 1.3, None][rng.integers(4)])
    held, target = rng.dirichlet(np.ones(n), 2) * (1 if budget is None else budget)
    rules = {"groups": dict.fromkeys("ABC", "Tech"), "linear_constraints": ["Tech <= 0.45"]}
    return market(156, n, seed), maybe(rules, {}, 0.3) | {
        "risk_aversion": 10 ** rng.uniform(-0.3, 1.5),
        "n_periods": int(rng.integers(1, 8)),
        "period_length": maybe(1, 4),
        "decay": maybe(1.0, rng.uniform(0.3, 1)),
        "trading_costs": maybe(rng.uniform(0, 0.002, maybe(n)), 0.0, 0.7),
        "short_fees": maybe(rng.uniform(0, 0.05, maybe(n)), 0.0),
        "target_weights": maybe(target),
        "budget": budget,
        "previous_weights": maybe(held, chance=0.7),
        "min_weights": maybe(0 if budget and rng.random() < 0.6 else -0.2),
        "max_weights": maybe(0.4),
        "turnover_limit": maybe(rng.uniform(0.05, 0.6)),
        "leverage_limit": maybe(rng.uniform(1.3, 2)),
        "tracking_error_limit": maybe(rng.uniform(0.03, 0.2)),
    }


def by_cvxpy(model, X):
    """The most utility; and the model's own, with the most by which it breaks a limit."""
    (n, m), years = (X.shape[1], model.n_periods), model.period_length / 52
    C = ff.ConstantCorrelationShrinkage().fit(X).covariance_ * model.period_length
    root, r = np.linalg.cholesky(C).T, (1 + X.mean().to_numpy()) ** model.period_length - 1
    b, before = (
        np.zeros(n) if each is None else each
        for each in (model.target_weights, model.previous_weights)
    )
    u, utility, limits = cp.Variable((m, n)), 0, []
    for j in range(m):
        trades, risk = cp.abs(u[j] - (u[j - 1] if j else before)), root @ (u[j] - b)
        costs = cp.multiply(model.trading_costs, trades) + years * cp.multiply(
            model.short_fees, cp.neg(u[j])
        )
        utility += (
            model.decay**j * r @ u[j] - model.risk_aversion * cp.sum_squares(risk) - cp.sum(costs)
        )
        used = [
            (cp.sum(trades), model.turnover_limit if j or before.any() else None),
            (cp.norm1(u[j]), model.leverage_limit),
            (cp.norm2(risk) / np.sqrt(years), model.tracking_error_limit),
            (u[j], model.max_weights),
            (-u[j], None if model.min_weights is None else -model.min_weights),
            (cp.sum(u[j, :3]), 0.45 if model.groups else None),
        ]
        limits += [each <= most for each, most in used if most is not None]
        limits += [] if model.budget is None else [cp.sum(u[j]) == model.budget]
    programme = cp.Problem(cp.Maximize(1e3 * utility), limits)
    programme.solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    if not hasattr(model, "plan_"):
        return programme.status
    u.value = model.plan_.to_numpy()
    return (
        programme.value / 1e3,
        utility.value,
        max((np.max(c.violation()) for c in limits), default=0),
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("seed", range(80))
def test_every_term_and_limit_agrees_with_cvxpy(seed):
    X, settings = random_request(seed)
    model = MultiPeriodMeanVariance(**settings)
    try:
        model.fit(X)
    except InfeasibleError as error:
        assert "infeasible" in by_cvxpy(model, X) and error.rule.strip('"') in str(error)
        return
    best, own, breach = by_cvxpy(model, X)
    assert model.solution_.status == "optimal" and breach <= 1e-9
    assert own == pytest.approx(best, rel=1e-7) and model.utility_ == pytest.approx(own, rel=1e-9)


def test_one_period_with_no_costs_is_skfolio_s_utility(X):
    bounds = {"min_weights": -0.1, "max_weights": 0.4}
    theirs = MeanRisk(
        ObjectiveFunction.MAXIMIZE_UTILITY, risk_aversion=4, scale_objective=1e4, **bounds
    ).fit(X)
    ours = MultiPeriodMeanVariance(
        4, n_periods=1, covariance_estimator=EmpiricalCovariance(), **bounds
    )
    np.testing.assert_allclose(ours.fit(X).weights_, theirs.weights_, atol=2e-5)
    assert ours.predict(X).annualization_factor == 52


@pytest.mark.parametrize(
    ("settings", "rule", "reachable"),
    [
        ({"leverage_limit": 0.8}, "leverage_limit", 1.0),
        (
            {"turnover_limit": 0.1, "previous_weights": {"A": 1}, "max_weights": 0.5},
            "turnover_limit",
            1.0,
        ),
        (
            {"turnover_limit": 0.1, "previous_weights": {"A": 0.8, "OLD": 0.2}},
            "turnover_limit",
            0.4,
        ),
        ({"tracking_error_limit": 0.01}, "tracking_error_limit", None),
    ],
)
def test_an_impossible_limit_is_named(X, settings, rule, reachable):
    with pytest.raises(InfeasibleError, match=rule) as caught:
        MultiPeriodMeanVariance(**settings).fit(X)
    calmest = MultiPeriodMeanVariance(1e6).fit(X).volatility_[1]
    assert (caught.value.rule, caught.value.period) == (rule, 1)
    assert caught.value.reachable == pytest.approx(reachable or calmest, rel=1e-4)


def test_the_hidden_cash_is_in_no_output_and_no_limit(X):
    model = MultiPeriodMeanVariance(budget=0, leverage_limit=2, cardinality=4, max_weights=0.6).fit(
        X
    )
    assert list(model.plan_) == list(X) and np.count_nonzero(model.plan_.any()) == 4
    assert (model.weights_.sum(), np.abs(model.weights_).sum()) == pytest.approx((0, 2), abs=1e-9)


@pytest.mark.slow
def test_it_is_renewed_every_period_from_the_holdings_reached(X):
    model = MultiPeriodMeanVariance(
        period_length=4, min_weights=0, turnover_limit=0.1, trading_costs=1e-3
    )
    result = backtest(model, X, train_size=260)
    assert len(result.weights) == 13 and result.turnover[1:].max() == pytest.approx(0.1)
    drifted = result.weights.iloc[0] * (1 + X[260:264]).prod()
    again = clone(model).set_params(previous_weights=drifted / drifted.sum()).fit(X[4:264])
    np.testing.assert_allclose(result.weights.iloc[1], again.weights_, atol=1e-8)
    for wrapped in (make_pipeline(model), TauSearchCV(model, {"decay": [1.0]}, cv=2)):
        np.testing.assert_allclose(
            backtest(wrapped, X, train_size=260).weights, result.weights, atol=1e-8
        )


def test_undated_rows_need_a_year_only_for_what_is_yearly(X):
    model = MultiPeriodMeanVariance(min_weights=0).fit(X.to_numpy())
    assert (
        model.weights_ == pytest.approx(clone(model).fit(X).weights_)
        and model.returns_.isna().all()
    )
    with pytest.raises(InputError, match="rows_per_year"):
        model.set_params(short_fees=0.01).fit(X.to_numpy())
