"""The steady path: floors on which the paper's problem throws no return away.

That problem's risk and penalties are in money, so it gains from being poor. It loses money on
purpose to get down to a low floor, and meets a distant one by years of cash and then a gamble.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from fusedfolio._validation import Array
from fusedfolio.planning._floors import benchmark_wealth, in_range
from fusedfolio.planning._keep import Kept, by_period
from fusedfolio.problem import Problem
from fusedfolio.solver import SplitBregmanSolver, compute_max_growth

_BINDS = 1e-10  # a path this near a floor, as a share of it or of the first wealth, is on it
_ROUNDING = 1e-13
_MOST_EFFORT = 2.0**20


def one_period(problem: Problem, returns: Array, growth: float, **more: Any) -> Array:
    """The least risky shares that grow by so much, under the problem's τ1 and limits."""
    terms = {"tau1": problem.tau1, "tau2": 0.0, "limits": problem.limits} | more
    single = Problem(problem.covariances, returns[None], np.array([growth]), **terms)
    return SplitBregmanSolver().solve(single).holdings[0]


def least_risk(problem: Problem) -> Array:
    """The shares of the plan with no returns, floors or cash flows.

    A forecast has one covariance, so by convexity that plan trades once: it is one period's, with
    that trade's penalty spread over all.
    """
    m, n = problem.returns.shape
    held = problem.previous_weights
    return one_period(problem, np.zeros(n), 0.0, tau2=problem.tau2 / m, previous_weights=held)


def on_steady_path(problem: Problem, kept: Kept | None = None) -> Problem:
    """The problem with the evenest path that meets its floors, and grows as least risk does."""
    least = by_period(lambda each: 1 + each.returns @ least_risk(each), problem, kept)
    path = list(chain(*_stretches(problem, least, kept)))
    return replace(problem, floors=in_range(np.array(path))) if path else problem


def first_shares_from_cash(problem: Problem) -> Array:
    """Those of the steady path, were there no holdings and no trades to mind."""
    stretch = next(_stretches(problem, 1 + problem.returns.min(axis=1)), problem.floors)
    return one_period(problem, problem.returns[0], stretch[0])


def _stretches(problem: Problem, least: Array, kept: Kept | None = None) -> Iterator[Array]:
    """The path, from each floor that binds to the next. Nothing if the floors are out of reach."""
    best = by_period(lambda each: compute_max_growth(each.returns, each.limits), problem, kept)
    least = np.minimum(least, best)
    room = np.subtract(best, least, out=np.ptp(problem.returns, axis=1), where=np.isfinite(best))
    start, wealth = 0, 1.0
    while start < len(least):
        rest = (each[start:] for each in (least, room, best, problem.cash_flows, problem.floors))
        if (stretch := _Ahead(wealth, *rest).stretch()) is None:
            if start:
                yield problem.floors[start:]
            return
        yield stretch
        start, wealth = start + len(stretch), stretch[-1]


class _Ahead(NamedTuple):
    """The periods still to come, in each of which an effort δ gives the growth `least + δ room`."""

    wealth: float
    least: Array
    room: Array
    best: Array
    flows: Array
    floors: Array

    def stretch(self) -> Array | None:
        """The path at the least effort that meets all floors, up to the last floor that binds."""
        if (effort := self._least_effort()) is None:
            return None
        path = self._path(effort)
        binds = self._gaps(path) <= _BINDS
        end = np.flatnonzero(binds)[-1] + 1 if effort and binds.any() else len(path)
        return np.where(binds, self.floors, path)[:end]

    def _least_effort(self) -> float | None:
        def spare(effort: float) -> float:
            return float(self._gaps(self._path(effort)).min()) + _ROUNDING

        if spare(0.0) >= 0:
            return 0.0
        enough = 1.0
        while spare(enough) < 0:
            if (enough := 2 * enough) > _MOST_EFFORT:
                return None
        return brentq(spare, 0.0, enough, xtol=_ROUNDING**2, disp=False)

    def _path(self, effort: float) -> Array:
        growth = np.minimum(self.least + effort * self.room, self.best)
        return benchmark_wealth(growth, self.wealth, self.flows)

    def _gaps(self, path: Array) -> Array:
        return (path - self.floors) / np.maximum(self.floors, 1)
