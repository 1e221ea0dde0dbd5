"""Where the Newton passes set out from: a plan near the optimum, with its multipliers."""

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
from fusedfolio.solver.kernels._records import Risk
from fusedfolio.solver.kernels._settings import ADMM, WORK
from fusedfolio.solver.kernels._wealth_block import DATE


class Start(NamedTuple):
    holdings: Array
    wealth: Array  # at each of the m + 1 dates
    budget_multipliers: Array
    growth_multipliers: Array
    date_multipliers: Array  # of the initial wealth, then of the floors
    assets: Array  # the first working set
    steps: int
    settled: bool = True  # if not, the steps gave up, and the active set would have far to go
    clipped: int = 0  # holdings that a start from cash left at a bound, with no multiplier


def find_start(problem: Problem, costs: Array, warm: WarmStart | None, monitor: Monitor) -> Start:
    """The closed form if there is one; else ADMM steps, from cash or from a similar solution."""
    smooth = not (any(problem.typical_costs) or problem.limits.restrictive or np.any(problem.costs))
    if smooth and (optimum := solve_closed_form(problem)):
        return _closed_form_start(problem, *optimum)
    in_time = max(monitor.seconds_left / (WORK.admm_cell_seconds * costs.size), 1)
    return _admm_start(
        problem, costs, warm, int(min(ADMM.max_steps, monitor.iterations_left, in_time))
    )


def _closed_form_start(
    problem: Problem, holdings: Array, wealth: Array, multipliers: Array
) -> Start:
    budgets, growths = multipliers.T
    dates = np.append(budgets, 0) + np.append(0, growths)
    dates[1:] *= wealth[1:] == problem.floors + np.append(problem.cash_flows[1:], 0)
    return Start(holdings, wealth, budgets, growths, dates, np.arange(holdings.shape[1]), 0)


def _admm_start(problem: Problem, costs: Array, warm: WarmStart | None, max_steps: int) -> Start:
    risk, (m, n), limits = encode_risk(problem.covariances), problem.returns.shape, problem.limits
    dates = np.zeros(m + 1, DATE)
    dates["floor"][0], dates["floor"][1:] = 1, problem.floors
    dates["flow"][:m], dates["variance"][:m] = problem.cash_flows, problem.covariances.mean_variance
    holdings, sums = np.zeros((m, n)), np.zeros(m * (risk.weights.shape[1] or n))
    if warm is not None:
        holdings, sums = _warm_up(problem, risk, dates, warm)
    holding, trading = problem.typical_costs
    slope, prox = (
        ADMM.holding_weight * holding + ADMM.trading_weight * trading,
        np.empty(2 * m + 2, PROX),
    )
    variances, returns = map(view_read_only, (problem.covariances.variances, problem.returns))
    lower, upper = encode_bounds(limits)
    assets, steps, settled, clipped = run_admm(
        risk,
        variances,
        costs,
        returns,
        lower,
        upper,
        slope,
        dates,
        holdings,
        sums,
        np.empty((n, m), CELL),
        prox,
        max_steps,
    )
    return Start(
        holdings,
        dates["wealth"],
        dates["budget_multiplier"][:m],
        dates["excess_multiplier"][:m],
        dates["floor_multiplier"],
        assets if len(assets) else np.arange(1),
        steps,
        settled,
        clipped if warm is None else 0,
    )


def _warm_up(problem: Problem, risk: Risk, dates: Array, warm: WarmStart) -> tuple[Array, Array]:
    """Take over a solution's wealth and multipliers. Returns its holdings and their `sums`."""
    holdings, covariances = warm.holdings.copy(), problem.covariances
    dates["wealth"][1:] = problem.wealth(holdings) + dates["flow"][1:]
    growths = warm.floor_prices - np.append(warm.budget_prices[1:], 0)
    dates["excess_multiplier"][:-1], dates["floor_multiplier"][1:] = growths, warm.floor_prices
    dates["budget_multiplier"][:-1] = warm.budget_prices + growths * (
        1 + problem.returns.mean(axis=1)
    )
    sums = covariances.exposures(holdings) if risk.weights.size else covariances.times(holdings)
    return holdings, sums.ravel()
