"""How far withdrawals, deposits or floors can be scaled, and still keep the confidence."""

import math
from functools import cached_property

import numpy as np
import scipy

from fusedfolio._errors import InfeasibleError
from fusedfolio._validation import Array
from fusedfolio.confidence._budget import Budget, make_budgets, mark_floors
from fusedfolio.confidence._glide_paths import MIN_MARGIN, GlidePaths
from fusedfolio.confidence._problem import ChanceConstrainedProblem
from fusedfolio.confidence._search import is_within_reach
from fusedfolio.confidence._variable import Variable, Vary
from fusedfolio.planning import Formulation

_GRID = 4.0 ** np.arange(-6, 5)  # times the typical factor
_CONCESSIONS = (0.0, 0.003, 0.01, 0.03, 0.1, 0.4)  # of the factor, should its plan just fall short
_CLOSE = 0.025  # a gap between two factors that is not worth another plan
_DIGITS = 4  # of the largest amount
_MIN_CAPITAL_STEP = 1e-3
_STEP = 1e-3  # of the factor, for finite differences


class Scaling:
    """The search for the best factor on a `Variable`."""

    def __init__(self, formulation: Formulation, vary: Vary) -> None:
        self.formulation = formulation
        self.variable = variable = Variable(formulation.request, vary)
        self.apply = variable.apply
        self.sign = variable.sign

    def find_best_factor(self, problem: ChanceConstrainedProblem) -> float | None:
        """Return the factor that suits the investor best, tried on a real plan; or None."""
        proposed = self._propose_factor(problem)
        if proposed is None:
            return None
        factors = (self._round(proposed * (1 - self.sign * each)) for each in _CONCESSIONS)
        failed = None
        for factor in dict.fromkeys(factors):
            if self._keeps_confidence(factor):
                return factor if failed is None else self._bisect(factor, failed)
            failed = factor
        return None

    def _bisect(self, holds: float, fails: float) -> float:
        """Return a factor that holds, near the boundary between it and one that fails."""
        while abs(holds - fails) > _CLOSE * max(holds, fails):
            middle = self._round((holds + fails) / 2)
            if middle in (holds, fails):
                break
            holds, fails = (middle, fails) if self._keeps_confidence(middle) else (holds, middle)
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

    def _keeps_confidence(self, factor: float) -> bool:
        try:
            formulation = Formulation(self.apply(factor), self.formulation.history)
        except InfeasibleError:  # the first withdrawal cannot be paid
            return False
        return is_within_reach(formulation)

    def _propose_factor(self, problem: ChanceConstrainedProblem) -> float | None:
        """Return the best factor going by glide paths, or None."""
        if not self.variable.amounts.any():
            return None
        has_floor = mark_floors(self._make_budgets(0))
        has_floor |= mark_floors(self._make_budgets(self._typical_factor))
        if not has_floor.any():
            return None
        glide_paths = problem.make_glide_paths(has_floor)
        start = glide_paths.list_constant_paths()[2]
        factors = self._typical_factor * _GRID
        factor = self._find_limit(problem, glide_paths, start, factors)
        if factor is None:
            budgets = (problem.make_budgets(self.apply(each)) for each in factors)
            margins = [glide_paths.measure_margin(start, budget) for budget in budgets]
            factor = factors[np.argmax(margins)]
        knots, reached = self._improve(problem, glide_paths, start, factor or factors[0])
        factors = np.append(factors, reached * (1 - self.sign * 10 * _STEP))
        limits = [self._find_limit(problem, glide_paths, each, factors) for each in (start, knots)]
        found = [each for each in limits if each is not None]
        best = max(found, key=lambda each: self.sign * each, default=None)
        return best if best or self.sign < 0 else None

    def _make_budgets(self, factor: float) -> list[Budget]:
        """Return the budgets with the amounts times a factor, at the stated inflation."""
        return make_budgets(self.apply(factor), self.formulation.unit)

    def _find_limit(
        self,
        problem: ChanceConstrainedProblem,
        glide_paths: GlidePaths,
        knots: Array,
        factors: Array,
    ) -> float | None:
        """Return the best factor that one glide path allows, bracketed by `factors`; or None."""
        unit = self.formulation.unit

        def measure_slack(factor: float) -> float:
            request = self.apply(factor)
            margin = glide_paths.measure_margin(knots, problem.make_budgets(request)) - MIN_MARGIN
            at_hand = (request.invested - request.by_period.pending[0]) / unit
            return min(margin, at_hand - _STEP**2)

        failed = None
        for factor in np.sort(np.append(factors[factors > 0], 0))[:: -self.sign]:
            if measure_slack(factor) >= 0:
                if failed is None:
                    return factor
                return scipy.optimize.brentq(measure_slack, factor, failed, rtol=_STEP / 100)
            failed = factor
        return None

    def _improve(
        self,
        problem: ChanceConstrainedProblem,
        glide_paths: GlidePaths,
        knots: Array,
        factor: float,
    ) -> tuple[Array, float]:
        """Optimise the knots and the factor together, and return both."""

        def differentiate(point: Array) -> tuple[Array, Array]:
            budgets = problem.make_budgets(self.apply(factor * point[-1]))
            nudged = problem.make_budgets(self.apply(factor * (point[-1] + _STEP)))
            changes = [
                old._replace(
                    flows=(new.flows - old.flows) / _STEP, floors=(new.floors - old.floors) / _STEP
                )
                for old, new in zip(budgets, nudged)
            ]
            return glide_paths.differentiate_margins(point[:-1], budgets, changes)

        point = glide_paths.optimise_last(np.append(knots, 1.0), differentiate, self.sign)
        return point[:-1], factor * point[-1]
