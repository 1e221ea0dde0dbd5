"""How far withdrawals, deposits or floors can be scaled, and still keep the confidence."""

import math
from collections.abc import Callable
from functools import cache, cached_property, partial

import numpy as np

from fusedfolio._errors import InfeasibleError
from fusedfolio.confidence._budget import Budget, make_budgets, mark_floors
from fusedfolio.confidence._glide_paths import GLIDE_ERRORS, compute_standard_error
from fusedfolio.confidence._limit import LimitSearch
from fusedfolio.confidence._problem import ChanceConstrainedProblem
from fusedfolio.confidence._search import MAX_ERRORS, MIN_ERRORS, measure_reach
from fusedfolio.confidence._variable import Variable, Vary
from fusedfolio.planning import Formulation

_CONCESSIONS = (0.003, 0.01, 0.03, 0.1, 0.4)  # of the factor, at least, while its plan falls short
_CLOSE = 0.025  # a gap between two factors that is not worth another plan
_JUMP = 40.0  # standard errors between two chances, beyond which they are not interpolated
_DIGITS = 4  # of the largest amount
_MIN_CAPITAL_STEP = 1e-3


class Scaling:
    """The search for the best factor on a `Variable`."""

    def __init__(self, formulation: Formulation, vary: Vary) -> None:
        self.formulation = formulation
        self.variable = variable = Variable(formulation.request, vary)
        self.apply = variable.apply
        self.sign = variable.sign

    def find_best_factor(
        self, problem: ChanceConstrainedProblem, thorough: bool = True
    ) -> float | None:
        """Return the factor that suits the investor best, tried on a real plan; or None.

        If not `thorough`, glide paths are only sketched where that will do. The factor is then
        usually a few thousandths more cautious.
        """
        search = self._search_limit(problem, thorough)
        proposed = None if search is None else search.factor
        if search is None or proposed is None or not (proposed or self.sign < 0):
            return None
        measure = cache(partial(self._measure_errors, problem, search.is_thorough))
        factor = self._round(proposed)
        failed = None
        lacking = 0.0  # the standard errors by which glide paths have proved too hopeful
        for concession in _CONCESSIONS:
            if measure(factor) >= MIN_ERRORS:
                break
            failed = factor
            lacking += GLIDE_ERRORS - measure(factor)
            factors = [proposed * (1 - self.sign * concession)]
            if problem.pad_confidence(GLIDE_ERRORS + lacking) < 1:
                factors.append(search.find_safer_factor(lacking) or factors[0])
            factor = self._round(self.sign * min(self.sign * each for each in factors))
        if measure(factor) < MIN_ERRORS:
            return None
        return factor if failed is None else self._bisect(measure, factor, failed)

    def _bisect(self, measure: Callable[[float], float], holds: float, fails: float) -> float:
        """Return a factor that holds, near the boundary between it and one that fails."""
        while measure(holds) > MAX_ERRORS and abs(holds - fails) > _CLOSE * max(holds, fails):
            gap = measure(holds) - measure(fails)
            share = (measure(holds) - GLIDE_ERRORS) / gap if gap < _JUMP else 0.5
            middle = self._round(holds + share * (fails - holds))
            if middle in (holds, fails):
                break
            holds, fails = (middle, fails) if measure(middle) >= MIN_ERRORS else (holds, middle)
        return holds

    @cached_property
    def _typical_factor(self) -> float:
        """The factor that makes the amounts about as large as the rest of the money."""
        if self.variable.parameter == "capital_floor":
            return 1.0
        request = self.variable.request
        unit = self.formulation.unit
        without = self._make_budgets(0)[0]
        rest = (without.wealth + np.abs(without.flows).sum()) * unit
        if self.variable.parameter != "cash_flows":
            return rest / self.variable.amounts.max()
        highest_floor = 0 if request.floors is None else request.floors.max()
        rest += max([highest_floor, *(goal.amount for goal in request.goals)])
        return (rest / unit or 1) / np.abs(self._make_budgets(1)[0].flows - without.flows).sum()

    def _round(self, factor: float) -> float:
        """Round a factor to the safe side, so that the largest amount has few digits."""
        if not factor:
            return 0.0
        given = float(self.variable.amounts.max())
        largest = factor * given
        step = 10.0 ** (math.floor(math.log10(largest)) + 1 - _DIGITS)
        if self.variable.parameter == "capital_floor":
            step = max(step, _MIN_CAPITAL_STEP)
        return self.sign * math.floor(self.sign * largest / step) * step / given

    def _measure_errors(
        self, problem: ChanceConstrainedProblem, thorough: bool, factor: float
    ) -> float:
        """Return by how many standard errors a real plan's chance is above the confidence."""
        try:
            formulation = Formulation(self.apply(factor), self.formulation.history)
        except InfeasibleError:  # the first withdrawal cannot be paid
            return -math.inf
        excess = measure_reach(problem.vary(formulation), thorough) - problem.confidence
        return excess / compute_standard_error(problem.confidence, problem.n_paths)

    def _search_limit(
        self, problem: ChanceConstrainedProblem, thorough: bool
    ) -> LimitSearch | None:
        """Return the search for the best factor by glide paths; None if no floor depends on it."""
        if not self.variable.amounts.any():
            return None
        has_floor = mark_floors(self._make_budgets(0))
        has_floor |= mark_floors(self._make_budgets(self._typical_factor))
        if not has_floor.any():
            return None
        return LimitSearch(problem, self.variable, self._typical_factor, has_floor, thorough)

    def _make_budgets(self, factor: float) -> list[Budget]:
        """Return the budgets with the amounts times a factor, at the stated inflation."""
        return make_budgets(self.apply(factor), self.formulation.unit)
