"""The benchmark, whose wealth sets the floors or the target."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from fusedfolio._validation import Array, invalid_parameter
from fusedfolio.forecast import Forecast
from fusedfolio.request._flows import read_by_period


@dataclass(frozen=True, eq=False)
class Benchmark:
    """1/n ("naive"), the index, fixed `returns` by period, or none."""

    kind: Literal["naive", "index", "fixed", "none"] = "naive"
    returns: Array = field(default_factory=lambda: np.empty(0))

    def advance(self, periods: int) -> "Benchmark":
        """Return the benchmark of the periods that are left."""
        return replace(self, returns=self.returns[periods:])

    def compute_growth(self, forecast: Forecast, net_returns: Array) -> Array:
        """Return the expected growth in each period. 1/n earns the assets' returns net of fees."""
        if self.kind == "fixed":
            growth = 1 + self.returns
            growth[0] **= forecast.first_period
            return growth
        if forecast.index_growth is not None:
            return np.broadcast_to(forecast.index_growth, len(net_returns))
        return 1 + net_returns @ forecast.equal_weights

    def compute_fixed_growth(self, period: int, n_periods: float) -> float:
        """Return the growth over `n_periods` at one period's fixed return; 1 if there is none."""
        if self.kind != "fixed":
            return 1.0
        return float((1 + self.returns[period]) ** n_periods)


def read_benchmark(value: Any, n_periods: int) -> Benchmark:
    """Check the parameter `benchmark`."""
    if value is None:
        return Benchmark("none")
    if isinstance(value, str):
        if value not in ("naive", "index"):
            complaint = f'must be "naive", "index", None or returns per period, not {value!r}.'
            raise invalid_parameter("benchmark", complaint)
        return Benchmark("naive" if value == "naive" else "index")
    returns = read_by_period(value, "benchmark", n_periods)
    if returns.min() < -1:
        complaint = "has a return below -100%. Give fractions: 0.05 is 5%."
        raise invalid_parameter("benchmark", complaint)
    return Benchmark("fixed", returns)


def compound_wealth(growth: Array, initial_wealth: float, cash_flows: Array) -> Array:
    """Return the wealth at the end of each period: W_j = (W_{j−1} + c_j) g_j."""
    path = []
    wealth = initial_wealth
    for factor, flow in zip(growth.tolist(), cash_flows.tolist()):
        wealth = (wealth + flow) * factor
        path.append(wealth)
    return np.array(path)
