"""The wealth of a benchmark, and the floors that it sets."""

import numpy as np

from fusedfolio.problem._arrays import Array


def benchmark_wealth(growth: Array, initial_wealth: float, cash_flows: Array) -> Array:
    """B_j = (B_{j−1} + c_j) g_j, at the end of each period."""
    path, wealth = [], initial_wealth
    for factor, flow in zip(growth.tolist(), cash_flows.tolist()):
        wealth = (wealth + flow) * factor
        path.append(wealth)
    return np.array(path)


def paid_in(initial_wealth: float, cash_flows: Array) -> Array:
    """The money put in, less that taken out, by each period."""
    return initial_wealth + np.cumsum(cash_flows)


def benchmark_floors(
    growth: Array, initial_wealth: float, cash_flows: Array, capital_floor: float
) -> Array:
    """f_j = max(B_j, κ × the money paid in, 0). The recursion runs on B, not on f."""
    capital = capital_floor * paid_in(initial_wealth, cash_flows)
    return np.maximum(benchmark_wealth(growth, initial_wealth, cash_flows), np.maximum(capital, 0))
