"""The wealth block of the ADMM steps. It meets the holdings in two rows per period,

    1ᵀw_j = W_j        (r_j − r̄_j)ᵀw_j = W_{j+1} − c_{j+1} − (1 + r̄_j) W_j

the *budget* and the *excess*, which centring makes orthogonal. A row's *estimate* is its dual less
ρ times its residual: the dual that the next update would give.
"""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._jit import inner, spliced
from fusedfolio.solver.kernels._records import define_record
from fusedfolio.solver.kernels._settings import ADMM

# One of the m + 1 dates, with the period that starts there.
DATE = define_record(
    # Set by the caller: the data, and guesses or zeros for the wealth and the duals.
    "floor",
    "flow",
    "variance",
    "wealth",
    "budget_dual",
    "excess_dual",
    "floor_dual",
    # Set by the kernels.
    "mean_return",
    "budget_rho",
    "excess_rho",
    "budget_estimate",
    "excess_estimate",
    "pivot",  # of the tridiagonal elimination
    "rhs",
)


@inner
def start_wealth(dates: Array, returns: Array, z: Array, cost_slope: float) -> None:
    """Guess the wealth, choose each ρ from the costs' slope and the variance, and set estimates."""
    m, n = z.shape
    paid_in = 1.0
    max_paid_in = 0.0
    for j in range(m + 1):
        date = dates[j]
        paid_in += date.flow
        max_paid_in = max(max_paid_in, paid_in)
        date.floor += date.flow
        date.wealth = max(date.wealth, max(date.floor, max_paid_in))
    for j in range(m):
        date = dates[j]
        mean = total = excess = 0.0
        spread = ADMM.min_spread
        for i in range(n):
            mean += returns[j, i] / n
        for i in range(n):
            spread += (returns[j, i] - mean) * (returns[j, i] - mean) / n
            total += z[j, i]
            excess += (returns[j, i] - mean) * z[j, i]
        due = dates[j + 1].wealth - dates[j + 1].flow - (1 + mean) * date.wealth
        rho = cost_slope / date.wealth + ADMM.min_rho + ADMM.variance_weight * date.variance
        date.mean_return = mean
        date.budget_rho = rho
        date.excess_rho = ADMM.excess_weight * rho / spread
        date.budget_estimate = date.budget_dual - rho * (total - date.wealth)
        date.excess_estimate = date.excess_dual - date.excess_rho * (excess - due)


@spliced
def update_wealth(dates: Array) -> None:
    """Minimise over the wealth, a tridiagonal problem with floors; then update the duals."""
    for j in range(len(dates)):
        date = dates[j]
        budget = ADMM.over_relaxation * (date.budget_estimate - date.budget_dual)
        excess = ADMM.over_relaxation * (date.excess_estimate - date.excess_dual)
        date.budget_dual += budget
        date.budget_estimate += budget
        date.excess_dual += excess
        date.excess_estimate += excess
    for _ in range(ADMM.floor_rounds):
        _eliminate(dates)
        _substitute(dates)
    for j in range(len(dates)):
        date = dates[j]
        budget = date.budget_estimate
        excess = date.excess_estimate
        date.budget_estimate = 2 * budget - date.budget_dual
        date.excess_estimate = 2 * excess - date.excess_dual
        date.budget_dual = budget
        date.excess_dual = excess


@inner
def finish_wealth(dates: Array) -> bool:
    """Restate the budgets' duals for returns that are not centred, and return True.

    After an overflow, put a wealth of 1 and no duals, and return False.
    """
    total = 0.0
    for j in range(len(dates)):
        date = dates[j]
        date.budget_dual -= date.excess_dual * (1 + date.mean_return)
        total += date.wealth + date.budget_dual + date.floor_dual
    if abs(total) < np.inf:
        return True
    for j in range(len(dates)):
        date = dates[j]
        date.wealth = 1.0
        date.budget_dual = date.excess_dual = date.floor_dual = 0.0
    return False


@inner
def _eliminate(dates: Array) -> None:
    """Guess which floors bind, and sweep forward for the Newton step of the other dates."""
    pivot = rhs = 0.0
    for j in range(len(dates)):
        date = dates[j]
        growth = 1 + date.mean_return
        rho = date.excess_rho
        shortfall = date.floor - date.wealth
        if j == 0 or date.floor_dual > 0 or shortfall > 0:
            inverse = 0.0
            step = shortfall
        else:
            inverse = 1 / (pivot + date.budget_rho + rho * growth * growth)
            step = inverse * (rhs - date.budget_estimate + growth * date.excess_estimate)
        date.pivot = inverse * rho * growth
        date.rhs = step
        date.floor_dual = np.inf if inverse == 0 else 0.0  # a mark for `_substitute`
        pivot = rho - date.pivot * rho * growth
        rhs = rho * growth * step - date.excess_estimate


@inner
def _substitute(dates: Array) -> None:
    """Sweep backward to move the wealth and the estimates, and set the binding floors' duals."""
    later = 0.0
    for j in range(len(dates) - 1, -1, -1):
        date = dates[j]
        step = date.rhs + date.pivot * later
        date.wealth += step
        date.budget_estimate += date.budget_rho * step
        date.excess_estimate += date.excess_rho * (later - (1 + date.mean_return) * step)
        later = step
    earlier = 0.0
    for j in range(len(dates)):
        date = dates[j]
        if date.floor_dual:
            slope = date.budget_estimate - (1 + date.mean_return) * date.excess_estimate
            date.floor_dual = slope + earlier
        earlier = date.excess_estimate
