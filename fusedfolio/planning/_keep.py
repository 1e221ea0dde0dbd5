"""Holdings that are neither sold nor bought now."""

import copy
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fusedfolio._errors import InfeasibleError, format_list, format_message
from fusedfolio._validation import Array, invalid_parameter
from fusedfolio.data import History
from fusedfolio.problem import Limits, Problem, Solution

# Per unit traded and of the highest floor. The least that works is taken, to spare precision.
_COSTS = (1.0, 1e3)


def as_names(given: str | Iterable[object] | None) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(map(str, () if given is None else given))


def read_keep(given: str | Iterable[object] | None, history: History) -> tuple[str, ...]:
    names = as_names(given)
    if unknown := [name for name in names if name not in history.names]:
        raise invalid_parameter(
            "keep",
            format_message(
                "names {}, which {X} does not have. Correct or drop it.", format_list(unknown)
            ),
        )
    return names


class Kept(NamedTuple):
    """Limits hold in every period, so the first one's trades are barred by their cost instead."""

    columns: Array
    shares: Array
    names: list[str]

    def allowed(self, limits: Limits) -> Limits:
        """The bounds, widened to take in what is kept."""
        lower, upper = limits.lower[self.columns], limits.upper[self.columns]
        return self._within(limits, np.minimum(lower, self.shares), np.maximum(upper, self.shares))

    def notes(self, limits: Limits) -> Iterator[str]:
        beyond = (self.shares > limits.upper[self.columns]) | (
            self.shares < limits.lower[self.columns]
        )
        for k in np.flatnonzero(beyond):
            yield (
                f"{self.names[k]} is kept at {self.shares[k]:.1%} of wealth, which takes the place "
                "of its bound."
            )

    def pinned(self, problem: Problem) -> Problem:
        """As if every period were the first."""
        return replace(problem, limits=self._within(problem.limits, self.shares, self.shares))

    def solved(
        self, problem: Problem, solve: Callable[[Problem], Solution]
    ) -> tuple[Problem, Solution]:
        """The problem with those trades barred, and its solution."""
        for cost in _COSTS:
            solution = solve(posed := self._barred(problem, cost))
            if np.abs(posed.changes(solution.holdings)[0, self.columns]).max() <= 1e-9:
                return posed, solution
        if solution.violation < 1e-6:  # so the cost was paid because nothing else would do
            raise self.conflict()
        return posed, solution

    def _barred(self, problem: Problem, cost: float) -> Problem:
        costs = np.broadcast_to(problem.tau2, problem.returns.shape).copy()
        costs[0, self.columns] = cost * max(problem.floors.max(), 1)
        held = problem.previous_weights
        if held is None:
            costs[0, np.delete(np.arange(costs.shape[1]), self.columns)] = 0
        return replace(problem, tau2=costs, previous_weights=0 * costs[0] if held is None else held)

    def conflict(self) -> InfeasibleError:
        message = (
            "No plan meets the floors, {benchmark} and the limits without trading {}. Loosen them, "
            "or drop {keep}."
        )
        return InfeasibleError(format_message(message, format_list(self.names)), rule="keep")

    def _within(self, limits: Limits, lower: Array, upper: Array) -> Limits:
        other = copy.copy(limits)
        for name, values in (("lower", lower), ("upper", upper), ("threshold", 0.0)):
            array = np.broadcast_to(getattr(limits, name), limits.lower.shape).astype(float)
            array[self.columns], array.flags.writeable = values, False
            setattr(other, name, array)
        other.restrictive = True
        return other


def by_period(figure: Callable[[Problem], Array], problem: Problem, kept: Kept | None) -> Array:
    """A figure for each period, of which the first allows for what is kept."""
    figures = figure(problem)
    if kept is None:
        return figures
    try:
        return np.append(figure(kept.pinned(problem))[0], figures[1:])
    except InfeasibleError:
        raise kept.conflict() from None
