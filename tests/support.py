"""Made-up data, a check of errors, and the model written directly in cvxpy."""

from contextlib import contextmanager

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from skfolio.optimization import BaseOptimization

from fusedfolio import InputError, Problem


@contextmanager
def raises_about(parameter, fact="", error=InputError):
    """Expect an error that blames `parameter` and quotes a fact: an asset, date or amount."""
    with pytest.raises(error) as caught:
        yield caught
    assert caught.value.parameter == parameter
    assert fact in str(caught.value)


def market(rows=312, n=8, seed=0, freq="W-FRI"):
    rng = np.random.default_rng(seed)
    values = rng.normal(0, 0.015, (rows, 1)) + rng.normal(
        0.002, rng.uniform(0.01, 0.03, n), (rows, n)
    )
    names = [chr(ord("A") + i) if n <= 26 else f"S{i}" for i in range(n)]
    return pd.DataFrame(values, pd.date_range("2015-01-02", periods=rows, freq=freq), names)


def random_problem(seed, m=4, n=6, tau1=1e-3, tau2=1e-3, **extensions):
    rng = np.random.default_rng(seed)
    loadings = rng.normal(0, 0.02, (m, n, n + 2))
    returns = rng.normal(0.06, 0.1, (m, n))
    floors = np.cumprod(1 + returns.mean(axis=1))
    return Problem(
        loadings @ loadings.transpose(0, 2, 1), returns, floors, tau1, tau2, **extensions
    )


def cvxpy_optimum(
    C,
    r,
    floors,
    tau1,
    tau2,
    held=None,
    drift=False,
    flows=None,
    limits=lambda w, wealth: [],
    short=0,
    linear=0,
):
    """The optimal objective and plan, or (None, None) if there is no plan."""
    (m, n), flows = r.shape, np.zeros(len(r)) if flows is None else flows
    w, cost, rules = cp.Variable((m, n)), 0, []
    tau1, tau2, short, linear = (np.broadcast_to(c, (m, n)) for c in (tau1, tau2, short, linear))
    for j in range(m):
        arriving = (1 + r[j - 1]) @ w[j - 1] if j else 1
        rules += [
            cp.sum(w[j]) == arriving + flows[j],
            (1 + r[j]) @ w[j] >= floors[j],
            *limits(w[j], cp.sum(w[j])),
        ]
        cost += cp.quad_form(w[j], cp.psd_wrap(C[min(j, len(C) - 1)])) / 2 + tau1[j] @ cp.abs(w[j])
        cost += linear[j] @ w[j]
        if short[j].any():
            cost += short[j] @ cp.neg(w[j])
        if j:
            cost += tau2[j] @ cp.abs(w[j] - cp.multiply(1 + drift * r[j - 1], w[j - 1]))
        elif held is not None:
            cost += tau2[j] @ cp.abs(w[0] - held)
    programme = cp.Problem(cp.Minimize(1e3 * cost), rules)
    programme.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return (None, None) if "infeasible" in programme.status else (programme.value / 1e3, w.value)


def oracle(problem):
    """The same, for a `Problem`."""
    by_period = map(problem.limits.in_period, range(len(problem.floors)))

    def rules(w, wealth):
        limits = next(by_period)
        low, high = (
            np.flatnonzero(np.isfinite(limits.lower)),
            np.flatnonzero(np.isfinite(limits.upper)),
        )
        yield from [w[low] >= limits.lower[low] * wealth] if low.size else []
        yield from [w[high] <= limits.upper[high] * wealth] if high.size else []
        for rule, bound, equal in zip(limits.rules, limits.bounds, limits.equal):
            yield rule @ w == bound * wealth if equal else rule @ w <= bound * wealth

    data = problem.covariances.matrices, problem.returns, problem.floors, problem.tau1, problem.tau2
    extensions = problem.previous_weights, problem.drift, problem.cash_flows, rules
    return cvxpy_optimum(*data, *extensions, problem.short_costs, problem.linear)


class Scripted(BaseOptimization):
    """Holds `rule(X)`, which is weights by name."""

    def __init__(
        self,
        rule=None,
        previous_weights=None,
        portfolio_params=None,
        fallback=None,
        raise_on_failure=True,
    ):
        super().__init__(portfolio_params, fallback, previous_weights, raise_on_failure)
        self.rule = rule

    def fit(self, X, y=None):
        self.n_features_in_ = X.shape[1]
        self.weights_ = (
            pd.Series(self.rule(X), dtype=float).reindex(X.columns, fill_value=0).to_numpy()
        )
        return self


def prices_of(returns):
    """Prices whose returns these are, from 100 a week before the first."""
    start = pd.DataFrame(100.0, [returns.index[0] - pd.Timedelta(weeks=1)], returns.columns)
    return pd.concat([start, 100 * (1 + returns).cumprod()]).rename_axis("Date")


HOSTILE_NAMES = ["<script>alert(1)</script>", "=1+1", "[bold]x", "<b>&amp;", "</script>%{y}"]
