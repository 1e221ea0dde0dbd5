"""What floors are made of: a benchmark's wealth, and the money paid in."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from fusedfolio._errors import InputError, format_message
from fusedfolio._validation import Array
from fusedfolio.forecast import Forecast

_MOST_GROWTH = 1e150  # a risk is its square, and must not overflow


@dataclass(frozen=True, eq=False)
class Benchmark:
    """Whose wealth sets the floors: 1/n's, the index's, or that of fixed `returns`, or nobody's."""

    kind: Literal["naive", "index", "fixed", "none"] = "naive"
    returns: Array = field(default_factory=lambda: np.empty(0))

    def advanced(self, periods: int) -> "Benchmark":
        return replace(self, returns=self.returns[periods:])

    def expected_growth(self, forecast: Forecast, n_periods: int) -> Array:
        if self.kind == "fixed":
            return (1 + self.returns) ** np.append(forecast.first_period, np.ones(n_periods - 1))
        if forecast.index_growth is not None:
            return np.broadcast_to(forecast.index_growth, n_periods)
        return 1 + forecast.by_period(n_periods) @ forecast.even_split

    def wealth(self, forecast: Forecast, wealth: float, cash_flows: Array) -> Array | None:
        if self.kind == "none":
            return None
        return benchmark_wealth(self.expected_growth(forecast, len(cash_flows)), wealth, cash_flows)

    def fixed_growth(self, period: int, periods: float) -> float:
        """The growth over some periods at one period's fixed return; 1 if there is none."""
        return float((1 + self.returns[period]) ** periods) if self.kind == "fixed" else 1.0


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


def in_range(growth: Array) -> Array:
    """Returns or floors per unit of wealth, by period, if a plan for them can be computed."""
    if not (small := growth < _MOST_GROWTH).all():
        raise InputError(
            format_message(
                "By period {:,}, wealth would grow over {:g}-fold, which is too much to compute "
                "with. Lower {n_periods} or {period_length}, which counts rows.",
                np.argwhere(~small)[0, 0] + 1,
                _MOST_GROWTH,
            )
        )
    return growth
