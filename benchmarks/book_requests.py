"""Books as quants ask for them, and their problems: drawn at random, or market-neutral."""

import itertools
import warnings

import numpy as np
import pandas as pd
from numpy.random import Generator
from sklearn.covariance import LedoitWolf

from benchmarks.markets import load, load_daily
from benchmarks.requests import (
    DAILY_SETS,
    MAX_WORK,
    Parameters,
    draw_daily_market,
    draw_market,
    intercept_problem,
    make_group_rules,
    tighten,
)
from benchmarks.trading import LookupPrior, estimate_forecast
from fusedfolio import InfeasibleError, MultiPeriodMeanVariance, Problem, SplitBregmanSolver

MAX_PERIODS = 20


def random_book(seed: int, max_cells: float = np.inf) -> tuple[Problem, str]:
    """Draw a feasible problem of `MultiPeriodMeanVariance`, and return it with its data's name."""
    for attempt in itertools.count():
        rng = np.random.default_rng((seed, attempt))
        name, X = draw_market(rng)
        X = X.drop(columns="Cash", errors="ignore")  # a book's cash is what its budget leaves
        rows_per_year = 52
        if name in DAILY_SETS and rng.random() < 0.5:
            name, X = draw_daily_market(rng, name, X.shape[1])
            rows_per_year = 260
        longest = min(MAX_PERIODS, MAX_WORK / X.shape[1] ** 3)
        n_periods = round(np.exp(rng.uniform(0, np.log(longest))))
        if n_periods * X.shape[1] > max_cells:
            continue
        parameters = _draw_forecast(rng, X) | _draw_mandate(rng, X, n_periods)
        metadata = {}
        if rng.random() < 0.25:
            parameters |= _draw_impact(rng)
            metadata["volumes"] = _make_up_volumes(rng, X)
        model = MultiPeriodMeanVariance(n_periods=n_periods, rows_per_year=rows_per_year)
        try:
            problem = intercept_problem(model.set_params(**parameters), X, **metadata)
            with warnings.catch_warnings(action="ignore"):
                SplitBregmanSolver().solve(problem)
        except InfeasibleError:
            continue
        return problem, name


def _draw_forecast(rng: Generator, X: pd.DataFrame) -> Parameters:
    """Draw a momentum signal, a model of risk, and the costs."""
    parameters = {
        "risk_aversion": 10 ** rng.uniform(0, 1.5),
        "decay": rng.uniform(0.5, 1),
        "expected_returns": (X[-26:].mean() * rng.choice([0.1, 0.3])).to_dict(),
        "trading_costs": rng.choice([0, 1e-4, 5e-4, 1e-3, 3e-3]),
        "short_fees": rng.choice([0, 0.01]),
    }
    risk = rng.choice(["default", "dense", "factors"], p=[0.5, 0.2, 0.3])
    if risk == "dense":
        parameters["covariance_estimator"] = LedoitWolf()
    if risk == "factors":
        forecast = estimate_forecast(X.to_numpy())
        parameters["prior_estimator"] = LookupPrior(lambda date: forecast)
    return parameters


def _draw_mandate(rng: Generator, X: pd.DataFrame, n_periods: int) -> Parameters:
    """Draw the holdings and the limits of a long-only, a long-short or a neutral book."""
    n = X.shape[1]
    style = rng.choice(["long-only", "long-short", "neutral"], p=[0.5, 0.25, 0.25])
    held = rng.dirichlet(np.full(n, 5.0))
    cap = rng.choice([max(0.1, 3 / n), rng.uniform(2.5, 6) / n])
    limits = {"previous_weights": held, "min_weights": 0}
    if style != "long-only":
        limits["min_weights"] = rng.choice([None, -cap])
    if style == "neutral":
        limits |= {"budget": 0.0, "previous_weights": held - 1 / n}
    options = {  # with the chance of each
        "max_weights": (cap, 0.7),
        "turnover_limit": (10 ** rng.uniform(-1.3, -0.2), 0.5),
        "leverage_limit": (rng.uniform(1.2, 2.5), 0.8 * (style != "long-only")),
        "tracking_error_limit": (rng.uniform(0.02, 0.08), 0.25),
    }
    for name, (limit, chance) in options.items():
        if rng.random() < chance:
            limits[name] = tighten(limit, n_periods) if rng.random() < 0.2 else limit
    if style != "neutral" and "tracking_error_limit" in limits:
        limits["target_weights"] = np.full(n, 1 / n)
    if style != "neutral" and rng.random() < 0.35:
        limits |= make_group_rules(X.columns, rng.integers(3, 11))
    return limits


def _draw_impact(rng: Generator) -> Parameters:
    return {
        "market_impact": 10 ** rng.uniform(-0.7, 0.3),
        "participation_limit": rng.choice([None, 0.1]),
        "wealth": 10 ** rng.uniform(7, 10),
    }


def _make_up_volumes(rng: Generator, X: pd.DataFrame) -> pd.DataFrame:
    usual = rng.lognormal(np.log(1e9), 1, X.shape[1])
    return pd.DataFrame(usual * rng.lognormal(0, 0.3, X.shape), X.index, X.columns)


def draw_neutral_book(rng: Generator, n_assets: int) -> Problem:
    """Draw six weeks of a neutral book of 30 or 82 stocks, with limits on leverage and turnover.

    It holds what it chose a week earlier, from a start in cash.
    """
    X = load_daily("W-FRI")[0] if n_assets == 30 else load("NASDAQ100")
    end = rng.integers(261, len(X))
    model = MultiPeriodMeanVariance(
        10 ** rng.uniform(0, 1),
        rows_per_year=52,
        decay=rng.uniform(0.6, 0.95),
        trading_costs=rng.choice([1e-4, 5e-4, 1e-3]),
        budget=0.0,
        min_weights=-0.15,
        max_weights=0.15,
        leverage_limit=rng.uniform(1, 2),
        turnover_limit=rng.uniform(0.05, 0.4),
    )
    earlier, now = X.iloc[end - 261 : end - 1], X.iloc[end - 260 : end]
    with warnings.catch_warnings(action="ignore"):
        model.set_params(expected_returns=(0.3 * earlier[-26:].mean()).to_dict()).fit(earlier)
    signal = (0.3 * now[-26:].mean()).to_dict()
    model.set_params(expected_returns=signal, previous_weights=model.weights_)
    return intercept_problem(model, now)
