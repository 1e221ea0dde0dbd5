"""The wealth block of the split steps. It meets the holdings in two rows per period,

    1ᵀw_j = W_j        (r_j − r̄_j)ᵀw_j = W_{j+1} − c_{j+1} − (1 + r̄_j) W_j

the *budget* and the *excess*, which centring makes orthogonal. A row's force is its price less its
penalty times its residual.
"""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._jit import inner

# Columns of the table `dates`, which has m + 1 rows. The caller fills the first six: the floor,
# the cash flow, guesses (or zeros) for the wealth and the two prices, and the mean variance.
LEAST, FLOW, WEALTH, BUDGET_PRICE, EXCESS_PRICE, VARIANCE = range(6)
MEAN, BUDGET_PENALTY, EXCESS_PENALTY, BUDGET_FORCE, EXCESS_FORCE, FLOOR_PRICE = range(6, 12)
_PIVOT, _RHS, N_COLUMNS = range(12, 15)

_OVERSHOOT = 0.2  # relaxation, less 1


@inner
def start_dates(dates: Array, returns: Array, z: Array, pull: float) -> None:
    """Choose the penalties, from the `pull` of the τ's and the variance, and set the forces."""
    m, n = z.shape
    paid_in, most_paid_in = 1.0, 0.0
    for j in range(m + 1):  # guess the wealth as the most yet paid in, or the floor if higher
        paid_in += dates[j, FLOW]
        dates[j, LEAST], most_paid_in = dates[j, LEAST] + dates[j, FLOW], max(most_paid_in, paid_in)
        dates[j, WEALTH] = max(dates[j, WEALTH], max(dates[j, LEAST], most_paid_in))
    for j in range(m):
        mean, spread, total, excess = 0.0, 1e-6, 0.0, 0.0
        for i in range(n):
            mean += returns[j, i] / n
        for i in range(n):
            spread += (returns[j, i] - mean) * (returns[j, i] - mean) / n
            total, excess = total + z[j, i], excess + (returns[j, i] - mean) * z[j, i]
        wealth = dates[j, WEALTH]
        due = dates[j + 1, WEALTH] - dates[j + 1, FLOW] - (1 + mean) * wealth
        penalty = pull / wealth + 1e-20 + 0.25 * dates[j, VARIANCE]
        dates[j, MEAN], dates[j, BUDGET_PENALTY] = mean, penalty
        dates[j, EXCESS_PENALTY] = 0.3 * penalty / spread
        dates[j, BUDGET_FORCE] = dates[j, BUDGET_PRICE] - penalty * (total - wealth)
        dates[j, EXCESS_FORCE] = dates[j, EXCESS_PRICE] - dates[j, EXCESS_PENALTY] * (excess - due)


@inner
def update_dates(dates: Array) -> None:
    """Minimise over the wealth, a tridiagonal problem with floors; then the Bregman update."""
    for j in range(len(dates)):
        for row in range(2):
            push = _OVERSHOOT * (dates[j, BUDGET_FORCE + row] - dates[j, BUDGET_PRICE + row])
            dates[j, BUDGET_PRICE + row] += push
            dates[j, BUDGET_FORCE + row] += push
    for _ in range(2):
        _eliminate(dates)
        _substitute(dates)
    for j in range(len(dates)):
        for row in range(2):
            price, force = dates[j, BUDGET_PRICE + row], dates[j, BUDGET_FORCE + row]
            dates[j, BUDGET_PRICE + row], dates[j, BUDGET_FORCE + row] = force, 2 * force - price


@inner
def _eliminate(dates: Array) -> None:
    """Guess which floors bind, and sweep forward for the Newton step of the other dates."""
    pivot, rhs = 0.0, 0.0
    for j in range(len(dates)):
        growth, penalty = 1 + dates[j, MEAN], dates[j, EXCESS_PENALTY]
        below = dates[j, LEAST] - dates[j, WEALTH]
        if j == 0 or dates[j, FLOOR_PRICE] > 0 or below > 0:
            inverse, step = 0.0, below
        else:
            inverse = 1 / (pivot + dates[j, BUDGET_PENALTY] + penalty * growth * growth)
            step = inverse * (rhs - dates[j, BUDGET_FORCE] + growth * dates[j, EXCESS_FORCE])
        dates[j, _PIVOT], dates[j, _RHS] = inverse * penalty * growth, step
        dates[j, FLOOR_PRICE] = np.inf if inverse == 0 else 0.0
        pivot = penalty - dates[j, _PIVOT] * penalty * growth
        rhs = penalty * growth * step - dates[j, EXCESS_FORCE]


@inner
def _substitute(dates: Array) -> None:
    """Sweep backward: move the wealth and the forces, and price the floors that were pinned."""
    later = 0.0
    for j in range(len(dates) - 1, -1, -1):
        step, growth = dates[j, _RHS] + dates[j, _PIVOT] * later, 1 + dates[j, MEAN]
        dates[j, WEALTH] += step
        dates[j, BUDGET_FORCE] += dates[j, BUDGET_PENALTY] * step
        dates[j, EXCESS_FORCE] += dates[j, EXCESS_PENALTY] * (later - growth * step)
        later = step
    earlier = 0.0
    for j in range(len(dates)):
        if dates[j, FLOOR_PRICE]:
            slope = dates[j, BUDGET_FORCE] - (1 + dates[j, MEAN]) * dates[j, EXCESS_FORCE]
            dates[j, FLOOR_PRICE] = slope + earlier
        earlier = dates[j, EXCESS_FORCE]
