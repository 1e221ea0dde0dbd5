"""Where the Newton passes set out from: a plan near the optimum, with its multipliers."""

import math
from typing import NamedTuple

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import Problem, Solution
from fusedfolio.solver._encoding import risk_of
from fusedfolio.solver._smooth import smooth_optimum
from fusedfolio.solver.kernels import _dates as column
from fusedfolio.solver.kernels._records import Risk
from fusedfolio.solver.kernels._split_steps import split_steps

_MOST_STEPS = 1000


class Start(NamedTuple):
    holdings: Array
    wealth: Array  # at each of the m + 1 dates
    budget_prices: Array
    growth_prices: Array
    date_prices: Array  # of the initial wealth, then of the floors
    assets: Array  # those worth a place on the shortlist
    steps: int


def find_start(problem: Problem, costs: Array, warm: Solution | None, max_iter: int) -> Start:
    """The closed form if there is one; else split steps, from cash or from a similar solution."""
    smooth = not (any(problem.typical_costs) or problem.limits.restrictive or np.any(problem.costs))
    if smooth and (optimum := smooth_optimum(problem)):
        return _closed_form_start(problem, *optimum)
    return _split_start(problem, costs, warm, min(max_iter, _MOST_STEPS))


def _closed_form_start(problem: Problem, holdings: Array, wealth: Array, prices: Array) -> Start:
    budget_prices, growth_prices = prices.T
    date_prices = np.append(budget_prices, 0) + np.append(0, growth_prices)
    date_prices[1:] *= wealth[1:] == problem.floors + np.append(problem.cash_flows[1:], 0)
    everyone = np.arange(holdings.shape[1])
    return Start(holdings, wealth, budget_prices, growth_prices, date_prices, everyone, 0)


def _split_start(problem: Problem, costs: Array, warm: Solution | None, most_steps: int) -> Start:
    risk = risk_of(problem.covariances)
    (m, n), limits = problem.returns.shape, problem.limits
    dates = np.zeros((m + 1, column.N_COLUMNS))
    dates[0, column.LEAST], dates[1:, column.LEAST] = 1, problem.floors
    dates[:m, column.FLOW], dates[:m, column.VARIANCE] = (
        problem.cash_flows,
        problem.covariances.mean_variance,
    )
    holdings, sums = np.zeros((m, n)), np.zeros(m * (risk.weights.shape[1] or n))
    if warm is not None:
        holdings, sums = _warm_up(problem, risk, dates, warm)
    bounds, table = np.array((limits.lower, limits.upper)), np.empty((2 * m + 2, 8))
    holding, trading = problem.typical_costs
    pull = 0.3 * holding + 1.3 * trading  # these weights were tuned on the paper's data
    last_held, steps = split_steps(
        risk, costs, problem.returns.copy(), bounds, pull, dates, holdings, sums, table, most_steps
    )
    if not math.isfinite(dates.sum()):  # overflow: start from nothing
        dates[:], holdings[:], dates[:, column.WEALTH] = 0, 0, 1
    wanted = last_held >= 0.4 * (steps - 1)  # held after the first, wild steps
    if limits.restrictive:
        wanted |= (limits.lower > 0) | (limits.upper < 0)
    wanted[0] |= not wanted.any()
    growth_prices = dates[:m, column.EXCESS_PRICE]
    budget_prices = dates[:m, column.BUDGET_PRICE] - growth_prices * (1 + dates[:m, column.MEAN])
    wealth, date_prices = dates[:, column.WEALTH], dates[:, column.FLOOR_PRICE]
    return Start(
        holdings, wealth, budget_prices, growth_prices, date_prices, wanted.nonzero()[0], steps
    )


def _warm_up(problem: Problem, risk: Risk, dates: Array, warm: Solution) -> tuple[Array, Array]:
    """Take over a solution's wealth and prices. Returns its holdings and their `sums`."""
    holdings, covariances = warm.holdings.copy(), problem.covariances
    dates[1:, column.WEALTH] = problem.wealth(holdings) + dates[1:, column.FLOW]
    growth_prices = warm.floor_prices - np.append(warm.budget_prices[1:], 0)
    growth = 1 + problem.returns.mean(axis=1)
    dates[:-1, column.EXCESS_PRICE], dates[1:, column.FLOOR_PRICE] = (
        growth_prices,
        warm.floor_prices,
    )
    dates[:-1, column.BUDGET_PRICE] = warm.budget_prices + growth_prices * growth
    sums = covariances.exposures(holdings) if risk.weights.size else covariances.times(holdings)
    return holdings, sums.ravel()
