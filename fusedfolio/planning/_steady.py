"""The steady path: floors on which the paper's problem throws no return away.

That problem's risk and penalties are in money, so it gains from being poor. It loses money on
purpose to get down to a low floor, and meets a distant one by years of cash and then a gamble.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import scipy

from fusedfolio._errors import InfeasibleError
from fusedfolio._validation import Array
from fusedfolio.planning._setup import check_growth
from fusedfolio.problem import Problem
from fusedfolio.request import compound_wealth
from fusedfolio.solver import PlainSolver, check_limits, compute_max_growth

_BINDS = 1e-10  # a path this near a floor, as a share of it or of the first wealth, is on it
_ROUNDING = 1e-13
_MAX_RISK_LEVEL = 2.0**20
_MIN_SPREAD = 0.01  # of the returns' range, so that leverage can still meet a period's own floor


def solve_one_period(problem: Problem, period: int, growth: float, **changes: Any) -> Array:
    """Return the least risky weights that grow by so much, under one period's τ1 and limits."""
    fields = {
        "returns": problem.returns[period : period + 1],
        "floors": np.array([growth]),
        "tau1": _select_period(problem.tau1, period),
        "tau2": 0.0,
        "limits": problem.limits.in_period(period),
    }
    return PlainSolver().solve(Problem(problem.covariances, **fields | changes)).holdings[0]


def compute_min_risk_weights(problem: Problem) -> Array:
    """Return each period's weights in the plan with no returns, floors or cash flows.

    A forecast has one covariance, so by convexity that plan trades once: it is one period's, with
    that trade's penalty spread over all. It is solved for each set of limits.
    """
    n_periods, n_assets = problem.returns.shape
    labels = problem.limits.label_periods(n_periods)
    changes = {
        # Any common return will do. 0 would make it a book, whose kernels take time to compile.
        "returns": np.ones((1, n_assets)),
        "tau2": _select_period(problem.tau2, 0) / n_periods,
        "previous_weights": problem.previous_weights,
    }
    weights = np.empty((n_periods, n_assets))
    for label in set(labels.tolist()):
        same = labels == label
        weights[same] = solve_one_period(problem, int(same.argmax()), 0.0, **changes)
    return weights


def set_steady_floors(problem: Problem) -> Problem:
    """Return the problem with the evenest path above its floors and the safest plan's growth."""
    try:
        min_growth = 1 + np.vecdot(problem.returns, compute_min_risk_weights(problem))
    except InfeasibleError:
        check_limits(problem.limits)  # which names the period, as a solve of one cannot
        raise
    path = list(chain(*_trace_path(problem, min_growth)))
    return replace(problem, floors=check_growth(np.array(path))) if path else problem


def solve_first_period_from_cash(problem: Problem) -> Array:
    """Return the first weights of the steady path, were there no holdings and no trades to mind."""
    segment = next(_trace_path(problem, 1 + problem.returns.min(axis=1)), problem.floors)
    return solve_one_period(problem, 0, segment[0])


def _select_period(cost: Any, period: int) -> Any:
    """Return one period's part of a cost that may vary by period."""
    return cost[period] if np.ndim(cost) == 2 else cost


def _trace_path(problem: Problem, min_growth: Array) -> Iterator[Array]:
    """Yield the path from each floor that binds to the next; nothing if they are out of reach."""
    max_growth = compute_max_growth(problem.returns, problem.limits)
    min_growth = np.minimum(min_growth, max_growth)
    spread = _measure_spread(problem, min_growth, max_growth)
    by_period = (min_growth, spread, max_growth, problem.cash_flows, problem.floors)
    start = 0
    wealth = 1.0
    while start < len(min_growth):
        segment = _Remainder(wealth, *(each[start:] for each in by_period)).trace_segment()
        if segment is None:
            if start:
                yield problem.floors[start:]
            return
        yield segment
        start += len(segment)
        wealth = segment[-1]


def _measure_spread(problem: Problem, min_growth: Array, max_growth: Array) -> Array:
    """Return each period's further growth at a risk level of 1.

    Where the limits differ by period, it is what they allow without short sales. A period that they
    tie down would otherwise match the others' growth by leverage.
    """
    spread = np.ptp(problem.returns, axis=1)
    limits = problem.limits
    lower = np.maximum(limits.lower, np.minimum(limits.upper, 0))
    if limits.n_periods is not None and (lower > limits.lower).any():
        long_only = compute_max_growth(problem.returns, limits.between(lower, limits.upper))
        if np.isfinite(long_only).all():
            return np.maximum(long_only - min_growth, _MIN_SPREAD * spread)
    return np.subtract(max_growth, min_growth, out=spread, where=np.isfinite(max_growth))


class _Remainder(NamedTuple):
    """The periods still to come. A risk level δ gives each the growth `min_growth + δ spread`."""

    wealth: float
    min_growth: Array
    spread: Array
    max_growth: Array
    cash_flows: Array
    floors: Array

    def trace_segment(self) -> Array | None:
        """Return the path at the lowest risk that meets all floors, up to the last that binds."""
        risk_level = self._find_risk_level()
        if risk_level is None:
            return None
        path = self._compound(risk_level)
        binds = self._measure_gaps(path) <= _BINDS
        end = np.flatnonzero(binds)[-1] + 1 if risk_level and binds.any() else len(path)
        return np.where(binds, self.floors, path)[:end]

    def _find_risk_level(self) -> float | None:
        """Return the lowest risk level that meets all floors, or None if none does."""

        def measure_slack(risk_level: float) -> float:
            return float(self._measure_gaps(self._compound(risk_level)).min()) + _ROUNDING

        if measure_slack(0.0) >= 0:
            return 0.0
        needed = self._find_first_risk_level()
        if 0 < needed <= _MAX_RISK_LEVEL and measure_slack(needed) >= 0:  # as for a steady target
            return needed
        enough = 1.0
        while measure_slack(enough) < 0:
            enough *= 2
            if enough > _MAX_RISK_LEVEL:
                return None
        return scipy.optimize.brentq(measure_slack, 0.0, enough, xtol=_ROUNDING**2, disp=False)

    def _find_first_risk_level(self) -> float:
        """Return the risk level that just meets the first floor, or 0 if risk does not help."""
        invested = self.wealth + self.cash_flows[0]
        gain = float(invested * self.spread[0])
        return float(self.floors[0] - invested * self.min_growth[0]) / gain if gain > 0 else 0.0

    def _compound(self, risk_level: float) -> Array:
        """Return the expected wealth at each date, at one risk level."""
        growth = np.minimum(self.min_growth + risk_level * self.spread, self.max_growth)
        return compound_wealth(growth, self.wealth, self.cash_flows)

    def _measure_gaps(self, path: Array) -> Array:
        """Return by how much a path is above each floor, relative to that floor."""
        return (path - self.floors) / np.maximum(self.floors, 1)
