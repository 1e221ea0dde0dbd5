"""What floors are made of: a benchmark's wealth, and the money paid in."""

import numpy as np

from fusedfolio._validation import Array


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
