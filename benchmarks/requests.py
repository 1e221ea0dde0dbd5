"""Requests as users make them, and their problems: drawn at random, or crowded with limits."""

import itertools
import warnings
from functools import cache
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.random import Generator
from skfolio.datasets import load_sp500_dataset
from sklearn.base import BaseEstimator
from sklearn.covariance import LedoitWolf

from benchmarks.markets import SETS, add_cash, load, load_daily
from fusedfolio import (
    FusedLassoMultiPeriod,
    InfeasibleError,
    LongRunMu,
    Problem,
    Solution,
    SplitBregmanSolver,
)

Parameters = dict[str, Any]  # of `FusedLassoMultiPeriod`

MAX_WORK = 1e9  # periods × assets³, beyond which a peer takes minutes
MAX_YEARS = 40
DAILY_SETS = ("20 stocks", "DowJones")  # whose stocks, or the like, have daily data too


class _Intercepted(Exception):
    """Carries the first problem of a fit out of that fit."""


class _InterceptingSolver(SplitBregmanSolver):
    def solve(self, problem: Problem, warm_start: Solution | None = None) -> NoReturn:
        raise _Intercepted(problem)


def build_problem(X: pd.DataFrame, **parameters: Any) -> Problem:
    """Return the problem that `FusedLassoMultiPeriod` hands to its solver, without solving it."""
    return intercept_problem(FusedLassoMultiPeriod(**{"rows_per_year": 52} | parameters), X)


def intercept_problem(model: BaseEstimator, X: pd.DataFrame, **metadata: Any) -> Problem:
    """Return the first problem of a model's fit, without solving it."""
    model.set_params(solver=_InterceptingSolver())
    try:
        with warnings.catch_warnings(action="ignore"):
            model.fit(X, **metadata)
    except _Intercepted as intercepted:
        return intercepted.args[0]
    raise AssertionError("nothing was solved")


@cache
def load_weekly(name: str) -> pd.DataFrame:
    """Return weekly returns of one of the paper's sets, or of skfolio's "20 stocks"."""
    if name != "20 stocks":
        return load(name)
    return load_sp500_dataset().loc["2005":].resample("W-FRI").last().pct_change().iloc[1:]


def make_group_rules(assets: pd.Index, n_groups: int) -> Parameters:
    """Return groups that each hold between half and one and a half times an equal weight."""
    rules = []
    for group in range(n_groups):
        rules += [f"G{group} >= {0.5 / n_groups}", f"G{group} <= {1.5 / n_groups}"]
    groups = {asset: f"G{i % n_groups}" for i, asset in enumerate(assets)}
    return {"groups": groups, "linear_constraints": rules}


def random_request(
    seed: int, max_cells: float = np.inf, by_period: bool = True
) -> tuple[Problem, str]:
    """Draw a feasible problem of `FusedLassoMultiPeriod`, and return it with its data's name.

    With `by_period`, its caps may vary by period.
    """
    for attempt in itertools.count():
        rng = np.random.default_rng((seed, attempt))
        name, X = draw_market(rng)
        parameters = _draw_horizon(rng, X.shape[1]) | _draw_penalties(rng) | _draw_limits(rng, X)
        if parameters["n_periods"] * X.shape[1] > max_cells:
            continue
        years = parameters["period_length"] / 52
        parameters |= _draw_circumstances(rng, X.shape[1], parameters["n_periods"], years)
        if name in DAILY_SETS and rng.random() < 0.4:
            name, X = draw_daily_market(rng, name, X.shape[1])
            parameters |= {"rows_per_year": 260, "period_length": 5 * parameters["period_length"]}
        if by_period and parameters["max_weights"] is not None and rng.random() < 0.2:
            parameters["max_weights"] = tighten(parameters["max_weights"], parameters["n_periods"])
        try:
            problem = build_problem(X, **parameters)
            with warnings.catch_warnings(action="ignore"):
                SplitBregmanSolver(max_iter=1).solve(problem)  # which still checks feasibility
        except InfeasibleError:
            continue
        return problem, name


def tighten(limit: float, n_periods: int) -> pd.Series:
    """Return a limit by period, which starts half as high again and falls to this one."""
    return pd.Series(limit * np.linspace(1.5, 1, n_periods), range(1, n_periods + 1))


def draw_market(rng: Generator) -> tuple[str, pd.DataFrame]:
    """Draw a data set's name, and a window of its weekly returns."""
    name = rng.choice(["20 stocks", *SETS])
    X = load_weekly(name)
    n_rows = rng.choice([156, 260, 520])
    start = rng.integers(len(X) - n_rows)
    X = X.iloc[start : start + n_rows]
    if name == "SP500" and rng.random() < 0.5:
        X = X.sample(rng.integers(100, 300), axis=1, random_state=rng)
    cash_rate = rng.choice([0, 0.02])
    if rng.random() < 0.25:
        X = add_cash(X, cash_rate)
    return name, X


def draw_daily_market(rng: Generator, name: str, n_assets: int) -> tuple[str, pd.DataFrame]:
    """Draw daily returns of so many stocks like those of a weekly set; a last one may be cash."""
    X = _load_daily_stocks() if name == "20 stocks" else load_daily()[0]
    n_rows = rng.choice([520, 1300])
    start = rng.integers(len(X) - n_rows)
    X = X.iloc[start : start + n_rows, :n_assets]
    return f"{name}, daily", X if X.shape[1] == n_assets else X.assign(Cash=0.02 / 260)


@cache
def _load_daily_stocks() -> pd.DataFrame:
    return load_sp500_dataset().loc["2005":].pct_change().iloc[1:]


def _draw_horizon(rng: Generator, n_assets: int) -> Parameters:
    longest = min(540, MAX_WORK / n_assets**3)
    n_periods = min(round(np.exp(rng.uniform(np.log(5), np.log(longest)))), 480)
    lengths = [rows for rows in (4, 13, 52) if n_periods * rows <= 52 * MAX_YEARS]
    return {"n_periods": n_periods, "period_length": int(rng.choice(lengths))}


def _draw_penalties(rng: Generator) -> Parameters:
    if rng.random() < 0.35:
        return {}
    return {"tau1": _draw_tau(rng), "tau2": _draw_tau(rng)}


def _draw_tau(rng: Generator) -> float:
    if rng.random() < 0.15:
        return 0.0
    return 10 ** rng.uniform(-5, rng.choice([-1, -1, 2]))


def _draw_limits(rng: Generator, X: pd.DataFrame) -> Parameters:
    n = X.shape[1]
    min_weight = rng.choice([None, 0, 0.05 / n, -0.05], p=[0.2, 0.6, 0.12, 0.08])
    caps = [None, max(0.1, 2 / n), rng.uniform(1.2, 5) / n]
    limits = {"min_weights": min_weight, "max_weights": rng.choice(caps, p=[0.35, 0.3, 0.35])}
    if rng.random() < 0.4:
        limits |= make_group_rules(X.columns, rng.integers(3, 11))
    return limits


def _draw_circumstances(rng: Generator, n_assets: int, n_periods: int, years: float) -> Parameters:
    """Draw cash flows, holdings, floors and estimators, for periods that are `years` long."""
    deposit = rng.uniform(0.02, 0.2) * years
    withdrawal = -rng.uniform(0.02, 0.06) * years
    both = np.where(np.arange(n_periods) < n_periods // 2, deposit, 2 * withdrawal)
    held = rng.dirichlet(np.ones(n_assets))
    held[rng.random(n_assets) >= rng.choice([0.2, 1])] = 0
    flows = [0, deposit, withdrawal, both]
    parameters = {"cash_flows": flows[rng.choice(4, p=[0.4, 0.25, 0.2, 0.15])]}
    if held.any() and rng.random() < 0.55:
        parameters["previous_weights"] = held / held.sum()
    parameters["drift"] = bool(rng.random() < 0.55)
    benchmarks = ["naive", None, rng.uniform(0.03, 0.1) * years]
    parameters["benchmark"] = benchmarks[rng.choice(3, p=[0.6, 0.1, 0.3])]
    parameters["capital_floor"] = rng.choice([0, 1])
    if rng.random() < 0.5:
        parameters["mu_estimator"] = LongRunMu()
    if rng.random() < 0.25:
        parameters["covariance_estimator"] = LedoitWolf()
    return parameters


def describe_problem(problem: Problem, name: str) -> str:
    """Return a line with a problem's data, size, costs and limits."""
    m, n = problem.returns.shape
    limits = problem.limits
    max_norms = problem.allowances.max_norms if problem.allowances else np.full(3, np.inf)
    bounds = {"min": limits.lower[..., 0].max(), "cap": limits.upper[..., 0].min()}
    bounds |= zip(("turnover", "leverage", "tracking"), map(np.min, max_norms))
    traits = {
        f"{len(limits.names)} rules": limits.names,
        "by period": limits.n_periods,
        "holdings": problem.previous_weights is not None,
        "drift": problem.drift,
        "deposits": problem.cash_flows.max() > 0,
        "withdrawals": problem.cash_flows.min() < 0,
        "impact": problem.has_market_terms,
    }
    kind = "book" if problem.is_book else "plan"
    size = f"{kind}, {name}, {n} x {m}, tau {np.max(problem.tau1):.1g} {np.max(problem.tau2):.1g}"
    finite = [f"{word} {bound:.2g}" for word, bound in bounds.items() if np.isfinite(bound)]
    return ", ".join([size, *finite, *filter(traits.get, traits)])


def draw_investor(rng: Generator, X: pd.DataFrame, n_periods: int) -> Parameters:
    """Draw the limits, holdings and cash flows that people ask for, over yearly periods."""
    n = X.shape[1]
    saving = np.arange(n_periods) < rng.choice([0, n_periods // 2, n_periods])
    caps = dict.fromkeys(X, max(rng.choice([0.15, 0.4, 1.0]), 2 / n))
    if "Cash" in X:
        caps["Cash"] = 1.0
    held = np.bincount(rng.choice(n, 4), rng.dirichlet(np.ones(4)), n)
    flows = np.where(saving, rng.uniform(0, 0.2), -rng.uniform(0.2, 1.0) / n_periods)
    benchmarks = ["naive", None, rng.uniform(0.03, 0.15)]
    return {
        "n_periods": n_periods,
        "rows_per_year": 52,
        "benchmark": benchmarks[rng.choice(3, p=[0.2, 0.1, 0.7])],
        "min_weights": 0 if rng.random() < 0.85 else None,
        "max_weights": caps,
        "previous_weights": held if rng.random() < 0.5 else None,
        "drift": bool(rng.random() < 0.6),
        "cash_flows": flows if rng.random() < 0.6 else None,
    }


def build_mandate(name: str, cap: float, n_groups: int, n_periods: int, weeks: int) -> Problem:
    """Return a long-only problem with a cap, group rules, holdings, drift and deposits."""
    X = load_weekly(name)[-520:]
    investor = {"previous_weights": 1 / X.shape[1], "drift": True, "cash_flows": 0.06 * weeks / 52}
    limits = {"min_weights": 0, "max_weights": cap, **make_group_rules(X.columns, n_groups)}
    return build_problem(X, n_periods=n_periods, period_length=weeks, **investor, **limits)


def build_crowded_mandates() -> dict[str, Problem]:
    """Return, by name, problems in which many limits bind at once."""
    monthly = {"period_length": 4, "drift": True}
    pension = monthly | {"n_periods": 360, "cash_flows": -0.004, "tau2": 0, "min_weights": 0}
    fund = monthly | {"n_periods": 12, "min_weights": 1e-4, "max_weights": 0.01}
    stocks = load_weekly("20 stocks")[-520:]
    return {
        "FF49, 3% cap, 10 groups, 240 months": build_mandate("FF49", 0.03, 10, 240, 4),
        "DowJones, 4.3% cap, 5 groups, 120 months": build_mandate("DowJones", 0.043, 5, 120, 4),
        "FF49, 3% cap, 10 groups, 30 years": build_mandate("FF49", 0.03, 10, 30, 52),
        "20 stocks, 360 months of withdrawals": build_problem(stocks, **pension),
        "SP500, 12 months, from 0.01% to 1% each": build_problem(load("SP500")[-260:], **fund),
    }


def draw_confidence_model(rng: Generator, X: pd.DataFrame, n_periods: int) -> FusedLassoMultiPeriod:
    """Draw an investor with a confidence, a capital floor and sometimes one dated floor."""
    parameters = draw_investor(rng, X, n_periods)
    parameters["confidence"] = rng.choice([0.75, 0.8, 0.9, 0.9, 0.95, 0.99])
    if rng.random() < 0.4:
        flows = parameters["cash_flows"]
        paid_in = 1 if flows is None else 1 + flows.sum()
        period = rng.integers(n_periods // 2, n_periods)
        parameters["floors"] = np.zeros(n_periods)
        parameters["floors"][period] = max(paid_in, 0.3) * rng.uniform(0.8, 1.3)
    return FusedLassoMultiPeriod(capital_floor=rng.uniform(0.75, 1), **parameters)
