"""Each period's efficient portfolios, from the least risky to the most rewarding."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from fusedfolio._errors import InfeasibleError
from fusedfolio._validation import Array
from fusedfolio.forecast import Scenarios
from fusedfolio.planning import Kept, by_period, least_risk, one_period
from fusedfolio.problem import Problem
from fusedfolio.solver import compute_max_growth

_PORTFOLIOS, _STEPS_DOWN = 13, 50
_INSIDE = 1e-7  # by which growth stays below the most there is, so that a plan has room


def most_growth(problem: Problem) -> Array:
    """Under a cap on holdings, the most for which some set of assets is found."""
    most = compute_max_growth(problem.returns, problem.limits) - _INSIDE
    if not problem.limits.picks_assets:
        return most
    for returns in np.unique(problem.returns, axis=0):
        same = (problem.returns == returns).all(axis=1)
        if np.isfinite(top := most[same][0]):
            lower = np.linspace(top, 1 + returns.min(), _STEPS_DOWN)
            most[same] = next((each for each in lower if _is_found(problem, returns, each)), top)
    return most


def _is_found(problem: Problem, returns: Array, growth: float) -> bool:
    with suppress(InfeasibleError):
        return one_period(problem, returns, growth).size > 0
    return False


class Frontier:
    """A position on it runs from 0 to 1, evenly in expected return."""

    def __init__(self, problem: Problem, offered: Array, wanted: Array, kept: Kept | None) -> None:
        """It ends at the best single asset, or at the growth `wanted` if the limits allow more."""
        m, problem = len(wanted), replace(problem, previous_weights=None)
        apart = (np.arange(m) == 0) & (kept is not None)
        _, first, kinds = np.unique(
            np.column_stack((problem.returns, apart)),
            axis=0,
            return_index=True,
            return_inverse=True,
        )
        self._kind, self._offered = kinds.ravel(), offered
        calmest = np.tile(least_risk(problem), (m, 1))
        most = by_period(most_growth, problem, kept)
        if kept is not None:
            calmest[0] = least_risk(kept.pinned(problem))
        self._least = 1 + (problem.returns * calmest).sum(axis=1)
        wanted = np.array([wanted[self._kind == k].max() for k in range(len(first))])[self._kind]
        most = np.minimum(most, np.maximum(1 + problem.returns.max(axis=1), wanted))
        self._room = np.maximum(most - self._least, 0)
        self._shares = np.array(
            [
                self._along(kept.pinned(problem) if kept and not j else problem, j, calmest[j])
                for j in first
            ]
        )
        self._risks = np.array([problem.covariances.risks(each) for each in self._shares])

    def _along(self, problem: Problem, j: int, calmest: Array) -> list[Array]:
        if not self._room[j]:
            return [calmest] * _PORTFOLIOS
        growths = self._least[j] + np.linspace(0, 1, _PORTFOLIOS)[1:] * self._room[j]
        return [calmest, *(one_period(problem, problem.returns[j], each) for each in growths)]

    def growth(self, positions: Array) -> Array:
        return self._least + positions * self._room

    def positions(self, growth: Array) -> Array:
        room = np.where(self._room > 0, self._room, np.inf)
        return np.clip((growth - self._least) / room, 0, 1)

    def risks(self, positions: Array) -> Array:
        """In the problem's scale."""
        grid = np.linspace(0, 1, _PORTFOLIOS)
        return np.array([np.interp(x, grid, self._risks[k]) for x, k in zip(positions, self._kind)])

    def outcomes(self, scenarios: Scenarios) -> Array:
        """Every portfolio's return, by period, portfolio and path."""
        held = np.flatnonzero(self._shares.any(axis=(0, 1)))
        shares = self._shares[..., held]
        returns = np.empty((len(self._kind), _PORTFOLIOS, scenarios.n_paths), np.float32)
        for paths, growths in scenarios.batches(self._offered[held]):
            for j, growth in enumerate(growths):
                returns[j, :, paths] = shares[self._kind[j]] @ growth[:, :-1].T - 1
        return returns
