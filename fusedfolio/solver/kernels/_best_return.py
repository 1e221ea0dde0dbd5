"""The best expected return that a period's bounds allow.

Assets above a marginal return t are at their upper bounds, and the others at their lower. By
duality, the best return is the minimum over t of  t + Σ (r − t) · (upper if r > t else lower).
"""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import get_bound, shuffle_next
from fusedfolio.solver.kernels._jit import brief_kernel, floats, inlined, ints
from fusedfolio.solver.kernels._settings import CERTIFICATE


@brief_kernel
def maximise_returns(returns: Array, lower: Array, upper: Array) -> Array:
    """Return each period's best return, by bisection over the assets' returns in random order."""
    m, n = returns.shape
    best = floats(m)
    order = ints(n)
    for i in range(n):
        order[i] = i
    for j in range(m):
        min_t = too_low = -np.inf
        max_t = too_high = best[j] = np.inf
        for i in range(n):
            if get_bound(upper, j, i) == np.inf:
                min_t = max(min_t, returns[j, i])
            if get_bound(lower, j, i) == -np.inf:
                max_t = min(max_t, returns[j, i])
        seed = 1
        for position in range(n if min_t <= max_t + CERTIFICATE.return_tol else 0):
            seed = shuffle_next(order, position, seed)
            t = returns[j, order[position]]
            if too_low < t < too_high and min(min_t, max_t) <= t <= max_t:
                value, invested = _evaluate(returns, lower, upper, j, t)
                best[j] = min(best[j], value)
                too_low, too_high = (too_low, t) if invested < 1 else (t, too_high)
    return best


@inlined
def _evaluate(returns: Array, lower: Array, upper: Array, j: int, t: float) -> tuple[float, float]:
    """Return period j's dual function at t, and the sum of the weights there."""
    value = t
    invested = 0.0
    for i in range(returns.shape[1]):
        weight = get_bound(upper, j, i) if returns[j, i] > t else get_bound(lower, j, i)
        invested += weight
        if abs(weight) < np.inf:  # or else the return is t, up to rounding
            value += (returns[j, i] - t) * weight
    return value, invested
