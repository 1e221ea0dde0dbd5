"""How far withdrawals, deposits or floors can be scaled, and still keep the confidence."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from fusedfolio._errors import InfeasibleError
from fusedfolio.confidence._budget import Budget, make_budgets, mark_floors
from fusedfolio.confidence._limit import Limit, LimitSearch
from fusedfolio.confidence._problem import ChanceConstrainedProblem
from fusedfolio.confidence._search import is_within_reach
from fusedfolio.confidence._variable import Variable, Vary
from fusedfolio.planning import Formulation

_CONCESSIONS = (0.0, 0.003, 0.01, 0.03, 0.1, 0.4)  # of the factor, should its plan just fall short
_CLOSE = 0.025  # a gap between two factors that is not worth another plan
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

        If not `thorough`, glide paths are only sketched where that will do. The factor is then a
        few thousandths more cautious.
        """
        limit = self._find_limit(problem, thorough)
        if limit is None or not (limit.factor or self.sign < 0):
            return None
        keeps_confidence = partial(self._keeps_confidence, problem, limit.is_thorough)
        factors = (self._round(limit.factor * (1 - self.sign * each)) for each in _CONCESSIONS)
        failed = None
        for factor in dict.fromkeys(factors):
            if keeps_confidence(factor):
                return factor if failed is None else self._bisect(keeps_confidence, factor, failed)
            failed = factor
        return None

    def _bisect(self, is_kept: Callable[[float], bool], holds: float, fails: float) -> float:
        """Return a factor that holds, near the boundary between it and one that fails."""
        while abs(holds - fails) > _CLOSE * max(holds, fails):
            middle = self._round((holds + fails) / 2)
            if middle in (holds, fails):
                break
            holds, fails = (middle, fails) if is_kept(middle) else (holds, middle)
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

    def _keeps_confidence(
        self, problem: ChanceConstrainedProblem, thorough: bool, factor: float
    ) -> bool:
        try:
            formulation = Formulation(self.apply(factor), self.formulation.history)
        except InfeasibleError:  # the first withdrawal cannot be paid
            return False
        return is_within_reach(problem.vary(formulation), thorough)

    def _find_limit(self, problem: ChanceConstrainedProblem, thorough: bool) -> Limit | None:
        """Return the best factor going by glide paths, or None."""
        if not self.variable.amounts.any():
            return None
        has_floor = mark_floors(self._make_budgets(0))
        has_floor |= mark_floors(self._make_budgets(self._typical_factor))
        if not has_floor.any():
            return None
        search = LimitSearch(problem, self.variable, self._typical_factor)
        return search.run(has_floor, thorough)

    def _make_budgets(self, factor: float) -> list[Budget]:
        """Return the budgets with the amounts times a factor, at the stated inflation."""
        return make_budgets(self.apply(factor), self.formulation.unit)
