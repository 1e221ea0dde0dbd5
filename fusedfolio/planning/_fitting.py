"""From checked rows and parameters to a `Problem`, and from its `Solution` to a plan in money."""

from dataclasses import replace
from typing import Any, NamedTuple

import joblib
import numpy as np

from fusedfolio._errors import InfeasibleError, InputError, listing
from fusedfolio._validation import Array
from fusedfolio.data import History, current_holdings
from fusedfolio.forecast import Moments, Recipe, estimate_moments
from fusedfolio.planning._floors import benchmark_wealth, paid_in
from fusedfolio.planning._mandate import read_limits
from fusedfolio.planning._metrics import plan_measures
from fusedfolio.planning._plan import Plan
from fusedfolio.planning._settings import Settings, own_returns, read_settings
from fusedfolio.problem import Problem, Solution
from fusedfolio.solver import SplitBregmanSolver, check_feasible


class Fit(NamedTuple):
    problem: Problem
    solution: Solution
    plan: Plan
    metrics: dict[str, float]
    sold: dict[str, float]  # money in assets that X does not have
    left_out: dict[Any, str]
    notes: list[str]


def fit_plan(estimator: Any, history: History, warm_start: Solution | None = None) -> Fit:
    """Estimate, solve, and convert to money. The estimator is only read."""
    settings = read_settings(estimator, history)
    held, elsewhere = current_holdings(estimator.previous_weights, history)
    moments = _moments(history, settings.recipe)
    limits, notes = read_limits(estimator, history, moments.offered)
    returns, unit = _returns(estimator, history, moments, settings.n_periods), settings.invested
    opening = np.zeros(len(history.assets)) if held is None else held * settings.initial_wealth
    benchmark = _benchmark_wealth(settings, returns, moments)
    problem = Problem(
        moments.covariances,
        returns,
        _floors(settings, benchmark) / unit,
        estimator.tau1,
        estimator.tau2,
        previous_weights=None if held is None else opening[moments.offered] / unit,
        drift=estimator.drift,
        cash_flows=np.concatenate(((0.0,), settings.cash_flows[1:] / unit)),
        limits=limits,
    )
    solution = _solve(estimator.solver, problem, unit, warm_start)
    if elsewhere and held is not None and not held.any():
        notes.append(
            f"The holdings ({listing(elsewhere)}) are none of X's columns, so all are sold."
        )
    left_out = {history.assets[i]: reason for i, reason in moments.left_out.items()}
    if left_out:
        reasons = listing((f"{asset} ({reason})" for asset, reason in left_out.items()), most=20)
        notes.insert(0, f"Left out at weight 0: {reasons}.")
    return Fit(
        problem,
        solution,
        _in_money(problem, solution, settings, moments.offered, opening, benchmark),
        plan_measures(problem, solution.holdings, moments.naive_risks),
        {name: share * settings.initial_wealth for name, share in elsewhere.items()},
        left_out,
        notes,
    )


def _moments(history: History, recipe: Recipe) -> Moments:
    """Estimated once for all the fits that share these rows and this recipe."""
    estimators = (recipe.covariance_estimator, recipe.mu_estimator)
    key = (
        replace(recipe, covariance_estimator=None, mu_estimator=None),
        estimators == (None, None) or joblib.hash(estimators),
    )
    if key not in history.cache:
        history.cache[key] = estimate_moments(history, recipe)
    return history.cache[key]


def _returns(estimator: Any, history: History, moments: Moments, m: int) -> Array:
    returns = moments.returns
    if estimator.expected_returns is not None:
        returns = own_returns(estimator.expected_returns, history, moments.offered, m)
    return returns if len(returns) == m else returns.repeat(m, axis=0)


def _benchmark_wealth(settings: Settings, returns: Array, moments: Moments) -> Array:
    if not isinstance(settings.benchmark, str):
        growth = 1 + settings.benchmark
    elif moments.index_growth is None:
        growth = 1 + returns.mean(axis=1)
    else:
        growth = np.broadcast_to(moments.index_growth, len(returns))
    return benchmark_wealth(growth, settings.initial_wealth, settings.cash_flows)


def _floors(settings: Settings, benchmark: Array) -> Array:
    """f_j = max(B_j, κ × the money paid in, 0). The benchmark's recursion runs on B, not on f."""
    if settings.floors is not None:
        return np.maximum(settings.floors, 0)
    capital = settings.capital_floor * paid_in(settings.initial_wealth, settings.cash_flows)
    return np.maximum(benchmark, np.maximum(capital, 0))


def _solve(solver: Any, problem: Problem, unit: float, warm_start: Solution | None) -> Solution:
    solver = SplitBregmanSolver() if solver is None else solver
    if isinstance(solver, type) or not hasattr(solver, "solve"):
        raise InputError(f"solver must be a SplitBregmanSolver(), not {solver!r}.")
    try:
        if warm_start is not None and warm_start.holdings.shape == problem.returns.shape:
            return solver.solve(problem, warm_start)
        return solver.solve(problem)
    except InfeasibleError as error:
        in_units = error
    check_feasible(problem, unit)  # raises the same, in the user's money
    raise in_units


def _in_money(
    problem: Problem,
    solution: Solution,
    settings: Settings,
    offered: Array,
    opening: Array,
    benchmark: Array,
) -> Plan:
    """Scale the plan so that what was exactly unchanged still is."""
    unit, (m, n) = settings.invested, (settings.n_periods, len(opening))
    holdings, growth, is_offered = np.zeros((m, n)), np.ones((m, n)), np.zeros(n, bool)
    untraded = np.zeros((m, n), bool)
    holdings[:, offered], growth[:, offered] = solution.holdings * unit, 1 + problem.returns
    untraded[:, offered], is_offered[offered] = problem.changes(solution.holdings) == 0, True
    if problem.previous_weights is not None:
        holdings[0] = np.where(untraded[0], opening, holdings[0])
    for j in range(1, m if problem.drift else 0):
        holdings[j] = np.where(untraded[j], growth[j - 1] * holdings[j - 1], holdings[j])
    return Plan(
        holdings,
        holdings - np.vstack((opening, growth[:-1] * holdings[:-1])),
        (growth * holdings).sum(axis=1),
        problem.floors * unit,
        benchmark if settings.floors is None else None,
        settings.cash_flows,
        settings.initial_wealth,
        opening,
        is_offered,
        problem.drift,
        settings.recipe.period_length,
        settings.recipe.rows_per_year,
        settings.benchmark,
        bool(settings.recipe.hindsight_periods),
    )
