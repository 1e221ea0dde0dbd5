"""Problems as users' requests make them: drawn at random, and the mandates that were once slow."""

import itertools
from contextlib import suppress
from functools import cache

import numpy as np
import pandas as pd
from skfolio.datasets import load_sp500_dataset
from sklearn.covariance import LedoitWolf

from benchmarks.markets import SETS, load
from fusedfolio import (
    FusedLassoMultiPeriod,
    InfeasibleError,
    LongRunMu,
    Problem,
    SplitBregmanSolver,
)
from fusedfolio._errors import suppress_warnings
from fusedfolio.solver import check_feasible

MOST_WORK = 1e9  # periods × assets³, beyond which a peer takes minutes
MOST_YEARS = 40


class _Asked(Exception):
    pass


class _Recorder(SplitBregmanSolver):
    def solve(self, problem, warm_start=None):
        raise _Asked(problem)


def build_problem(X, **settings) -> Problem:
    """What the estimator hands to its solver."""
    try:
        with suppress_warnings():
            FusedLassoMultiPeriod(rows_per_year=52, solver=_Recorder(), **settings).fit(X)
    except _Asked as asked:
        return asked.args[0]
    raise AssertionError("nothing was solved")


@cache
def load_weekly(name: str) -> pd.DataFrame:
    if name != "20 stocks":
        return load(name)
    return load_sp500_dataset().loc["2005":].resample("W-FRI").last().pct_change().iloc[1:]


def make_group_rules(assets, k: int) -> dict:
    """k groups, each with between half and one and a half times its even share."""
    rules = [rule for g in range(k) for rule in (f"G{g} >= {0.5 / k}", f"G{g} <= {1.5 / k}")]
    groups = {asset: f"G{i % k}" for i, asset in enumerate(assets)}
    return {"groups": groups, "linear_constraints": rules}


def random_request(seed: int, most_cells: float = np.inf) -> tuple[Problem, str]:
    """A feasible problem, and a line that describes it."""
    for attempt in itertools.count():
        rng = np.random.default_rng((seed, attempt))
        name, X = _market(rng)
        settings = _horizon(rng, X.shape[1]) | _penalties(rng) | _limits(rng, X)
        if settings["n_periods"] * X.shape[1] > most_cells:
            continue
        settings |= _investor(rng, X, settings["n_periods"], settings["period_length"] / 52)
        with suppress(InfeasibleError):
            problem = build_problem(X, **settings)
            check_feasible(problem)
            return problem, _described(name, problem, settings)


def _market(rng):
    name = rng.choice(["20 stocks", *SETS])
    X, rows = load_weekly(name), rng.choice([156, 260, 520])
    X = X.iloc[(start := rng.integers(len(X) - rows)) : start + rows]
    if name == "SP500" and rng.random() < 0.5:
        X = X.sample(rng.integers(100, 300), axis=1, random_state=rng)
    cash = pd.Series(rng.choice([0, 0.02]) / 52, X.index, name="Cash")
    return name, pd.concat([X, cash], axis=1) if rng.random() < 0.25 else X


def _horizon(rng, n):
    m = round(np.exp(rng.uniform(np.log(5), np.log(min(540, MOST_WORK / n**3)))))
    m = min(m, 480)
    return {
        "n_periods": m,
        "period_length": int(rng.choice([r for r in (4, 13, 52) if m * r <= 52 * MOST_YEARS])),
    }


def _penalties(rng):
    def tau():
        return 0.0 if rng.random() < 0.15 else 10 ** rng.uniform(-5, rng.choice([-1, -1, 2]))

    return {} if rng.random() < 0.35 else {"tau1": tau(), "tau2": tau()}


def _limits(rng, X):
    n = X.shape[1]
    limits = {
        "min_weights": rng.choice([None, 0, 0.05 / n, -0.05], p=[0.2, 0.6, 0.12, 0.08]),
        "max_weights": rng.choice(
            [None, max(0.1, 2 / n), rng.uniform(1.2, 5) / n], p=[0.35, 0.3, 0.35]
        ),
    }
    return limits | (make_group_rules(X, rng.integers(3, 11)) if rng.random() < 0.4 else {})


def _investor(rng, X, m, years):
    n, periods = X.shape[1], np.arange(m)
    deposits, withdrawals = rng.uniform(0.02, 0.2) * years, -rng.uniform(0.02, 0.06) * years
    flows = [0, deposits, withdrawals, np.where(periods < m // 2, deposits, 2 * withdrawals)]
    held = rng.dirichlet(np.ones(n)) * (rng.random(n) < rng.choice([0.2, 1]))
    return {
        "cash_flows": flows[rng.choice(4, p=[0.4, 0.25, 0.2, 0.15])],
        "previous_weights": held / held.sum() if held.any() and rng.random() < 0.55 else None,
        "drift": bool(rng.random() < 0.55),
        "benchmark": ["naive", None, rng.uniform(0.03, 0.1) * years][
            rng.choice(3, p=[0.6, 0.1, 0.3])
        ],
        "capital_floor": rng.choice([0, 1]),
        "mu_estimator": LongRunMu() if rng.random() < 0.5 else None,
        "covariance_estimator": LedoitWolf() if rng.random() < 0.25 else None,
    }


def _described(name, problem, settings) -> str:
    (m, n), flows = problem.returns.shape, problem.cash_flows
    bounds = (
        f"{word} {settings[key]:.2g}"
        for word, key in (("least", "min_weights"), ("cap", "max_weights"))
        if settings[key] is not None
    )
    traits = {
        f"{len(problem.limits.rules)} rules": len(problem.limits.rules),
        "holdings": problem.previous_weights is not None,
        "drift": problem.drift,
        "deposits": flows.max() > 0,
        "withdrawals": flows.min() < 0,
    }
    size = f"{name} {n} x {m}, tau {problem.tau1:.1g} {problem.tau2:.1g}"
    return ", ".join([size, *bounds, *filter(traits.get, traits)])


def build_mandate(name: str, cap: float, groups: int, periods: int, length: int) -> Problem:
    """Long-only with a cap and group rules, holdings, drift and deposits, at the default τ."""
    X = load_weekly(name)[-520:]
    investor = {"previous_weights": 1 / X.shape[1], "drift": True, "cash_flows": 0.06 * length / 52}
    limits = {"min_weights": 0, "max_weights": cap, **make_group_rules(X, groups)}
    return build_problem(X, n_periods=periods, period_length=length, **investor, **limits)


def build_crowded_mandates() -> dict[str, Problem]:
    monthly = {"period_length": 4, "drift": True}
    pension = {"n_periods": 360, "cash_flows": -0.004, "tau2": 0, "min_weights": 0}
    index_fund = {"n_periods": 12, "min_weights": 1e-4, "max_weights": 0.01}
    return {
        "FF49, 3% cap, 10 groups, 240 months": build_mandate("FF49", 0.03, 10, 240, 4),
        "DowJones, 4.3% cap, 5 groups, 120 months": build_mandate("DowJones", 0.043, 5, 120, 4),
        "FF49, 3% cap, 10 groups, 30 years": build_mandate("FF49", 0.03, 10, 30, 52),
        "20 stocks, 360 months of withdrawals": build_problem(
            load_weekly("20 stocks")[-520:], **monthly, **pension
        ),
        "SP500, 12 months, from 0.01% to 1% each": build_problem(
            load("SP500")[-260:], **monthly, **index_fund
        ),
    }
