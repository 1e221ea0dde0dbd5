"""The first phase: a plan near the optimum, with its duals, in closed form or by ADMM."""

from typing import NamedTuple

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import Problem
from fusedfolio.solver._certificate import WarmStart
from fusedfolio.solver._closed_form import solve_closed_form
from fusedfolio.solver._encoding import encode_bounds, encode_risk, view_read_only
from fusedfolio.solver._monitor import Monitor
from fusedfolio.solver.kernels._admm import run_admm
from fusedfolio.solver.kernels._prox import CELL, PROX
from fusedfolio.solver.kernels._settings import ADMM
from fusedfolio.solver.kernels._wealth_block import DATE


class Start(NamedTuple):
    """A first guess at the holdings and the duals."""

    holdings: Array
    wealth: Array  # at each of the m + 1 dates
    budget_duals: Array
    growth_duals: Array
    date_duals: Array  # of the initial wealth, then of the floors
    assets: Array  # the first working set
    n_steps: int = 0
    settled: bool = True  # if not, the steps gave up, and the active set would have far to go
    n_clipped: int = 0  # holdings that a start from cash left at a bound, with no dual


def find_start(
    problem: Problem, costs: Array, warm_start: WarmStart | None, monitor: Monitor
) -> Start:
    """Return the closed form if there is one, or else ADMM's plan from cash or a warm start."""
    if not (any(problem.typical_costs) or problem.limits.restrictive or np.any(problem.costs)):
        optimum = solve_closed_form(problem)
        if optimum is not None:
            return _start_at_optimum(problem, *optimum)
    max_steps = monitor.limit_admm_steps(ADMM.max_steps, costs.size)
    return _start_by_admm(problem, costs, warm_start, max_steps)


def start_from_cash(problem: Problem) -> Start:
    """Return a start with no holdings, for the interior-point method. It needs only the wealth."""
    m, n = problem.returns.shape
    wealth = np.ones(m + 1)
    wealth[:m] += problem.cash_flows.cumsum()
    wealth[m] = wealth[m - 1]
    duals = np.zeros(m + 1)
    most_paid_in = np.maximum.accumulate(wealth)
    return Start(
        np.zeros((m, n)), most_paid_in, duals[1:], duals[1:], duals, np.arange(n), 0, False
    )


def _start_at_optimum(problem: Problem, holdings: Array, wealth: Array, duals: Array) -> Start:
    """Return the closed-form optimum as a start, with the duals of its binding floors."""
    budgets, growths = duals.T
    dates = np.append(budgets, 0) + np.append(0, growths)
    is_slack = wealth[1:] != problem.floors + np.append(problem.cash_flows[1:], 0)
    dates[1:][is_slack] = 0
    return Start(holdings, wealth, budgets, growths, dates, np.arange(holdings.shape[1]))


def _start_by_admm(
    problem: Problem, costs: Array, warm_start: WarmStart | None, max_steps: int
) -> Start:
    """Run ADMM from cash or from a warm start, and return where it ends."""
    m, n = costs.shape
    covariances = problem.covariances
    risk = encode_risk(covariances)
    dates = np.zeros(m + 1, DATE)
    dates["floor"][0] = 1
    dates["floor"][1:] = problem.floors
    dates["flow"][:m] = problem.cash_flows
    dates["variance"][:m] = covariances.mean_variance
    if warm_start is None:
        holdings = np.zeros((m, n))
        sums = np.zeros(m * (risk.weights.shape[1] or n))
    else:
        _copy_warm_start(problem, warm_start, dates)
        holdings = warm_start.holdings.copy()
        multiply = covariances.exposures if risk.weights.size else covariances.times
        sums = multiply(holdings).ravel()
    holding, trading = problem.typical_costs
    slope = ADMM.holding_weight * holding + ADMM.trading_weight * trading
    variances, returns = map(view_read_only, (covariances.variances, problem.returns))
    data = (risk, variances, costs, returns, *encode_bounds(problem.limits), slope)
    scratch = (np.empty((n, m), CELL), np.empty(2 * m + 2, PROX))
    assets, steps, settled, clipped = run_admm(*data, dates, holdings, sums, *scratch, max_steps)
    if not len(assets):
        assets = np.arange(1)
    n_clipped = clipped if warm_start is None else 0
    duals = (dates["budget_dual"][:m], dates["excess_dual"][:m], dates["floor_dual"])
    return Start(holdings, dates["wealth"], *duals, assets, steps, settled, n_clipped)


def _copy_warm_start(problem: Problem, warm_start: WarmStart, dates: Array) -> None:
    """Put a solution's wealth and duals in ADMM's `dates`."""
    growths = warm_start.floor_prices - np.append(warm_start.budget_prices[1:], 0)
    mean_growth = 1 + problem.returns.mean(axis=1)
    dates["wealth"][1:] = problem.wealth(warm_start.holdings) + dates["flow"][1:]
    dates["budget_dual"][:-1] = warm_start.budget_prices + growths * mean_growth
    dates["excess_dual"][:-1] = growths
    dates["floor_dual"][1:] = warm_start.floor_prices
