"""How far withdrawals, deposits or floors can be scaled, and still keep the confidence."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import brentq

from fusedfolio._validation import Array
from fusedfolio.confidence._glides import MET, Budget, Glides, extreme_last
from fusedfolio.confidence._search import is_within_reach
from fusedfolio.confidence._setting import Setting, budget_of
from fusedfolio.planning import Flow, Request

VARIABLES = ("withdrawals", "deposits", "floors")
_GRID = 4.0 ** np.arange(-6, 5)  # times the usual factor
_CONCESSIONS = (0.0, 0.003, 0.01, 0.03, 0.1)  # of the factor, should its plan just fall short
_DIGITS, _LEAST_CAPITAL_STEP = 4, 1e-3
_STEP = 1e-3


class Scaling:
    """One factor on the flows of one sign, or on the floors.

    With no flow of that sign, it scales an equal amount in every period that has no flow.
    """

    def __init__(self, request: Request, vary: str) -> None:
        self.request, self.vary, spec = request, vary, request.spec
        self.sign = -1 if vary == "deposits" else 1  # the way in which the investor gains
        if vary == "floors":
            self.name = (
                "floors" if spec.floors is not None else "goals" if spec.goals else "capital_floor"
            )
            stated: dict[str, Any] = {
                "floors": spec.floors,
                "goals": [goal.amount for goal in spec.goals],
            }
            self.kept, self.amounts = spec.cash_flows, np.maximum(stated.get(self.name, [1.0]), 0)
            return
        self.name, self.flows = (
            "cash_flows",
            None if spec.flows is None else self._with_some(spec.flows),
        )
        flows = (
            spec.cash_flows
            if self.flows is None
            else np.array([each.amount for each in self.flows])
        )
        varied = flows * self.sign < 0
        self.kept = np.where(varied, 0, flows)
        self.amounts = flows - self.kept if varied.any() else np.where(flows, 0.0, -self.sign)

    def _with_some(self, flows: tuple[Flow, ...]) -> tuple[Flow, ...]:
        if any(each.amount * self.sign < 0 for each in flows):
            return flows
        timeline = self.request.spec.timeline
        idle = timeline.payments(flows).opening == 0
        runs = np.flatnonzero(np.diff(idle, prepend=False, append=False)).reshape(-1, 2).tolist()
        indexed = bool(timeline.inflation)
        return (*flows, *(Flow(-self.sign, start=a + 1, end=b, indexed=indexed) for a, b in runs))

    @cached_property
    def usual(self) -> float:
        """The factor that makes the amounts about as large as the rest of the money."""
        without, spec = self._budget(0), self.request.spec
        others = (without.wealth + np.abs(without.flows).sum()) * self.request.unit
        if self.vary == "floors":
            return 1.0 if self.name == "capital_floor" else others / self.amounts.max()
        others += max(
            [0 if spec.floors is None else spec.floors.max(), *(goal.amount for goal in spec.goals)]
        )
        return (others / self.request.unit or 1) / np.abs(
            self._budget(1).flows - without.flows
        ).sum()

    def parameters(self, factor: float) -> dict[str, Any]:
        scaled: Any = factor * self.amounts
        if self.name == "capital_floor":
            scaled = factor
        elif self.name == "goals":
            scaled = [
                replace(goal, amount=float(each))
                for goal, each in zip(self.request.spec.goals, scaled)
            ]
        elif self.name == "cash_flows":
            scaled = self.kept + scaled
            if self.flows is not None:
                scaled = [
                    replace(flow, amount=float(each)) for flow, each in zip(self.flows, scaled)
                ]
        return {self.name: scaled}

    def largest(self, factor: float) -> float:
        """The largest of the scaled amounts."""
        return factor * float(np.abs(self.amounts).max())

    def _rounded(self, factor: float) -> float:
        """On the safe side, so that the largest amount has few digits."""
        if not factor:
            return 0.0
        step = 10.0 ** (math.floor(math.log10(self.largest(factor))) + 1 - _DIGITS)
        if self.name == "capital_floor":
            step = max(step, _LEAST_CAPITAL_STEP)
        return (
            self.sign * math.floor(self.sign * self.largest(factor) / step) * step / self.largest(1)
        )

    def best_factor(self, setting: Setting) -> float | None:
        """The one that suits the investor best, tried on a real plan. None if none will do."""
        if (proposed := self._proposed(setting)) is None:
            return None
        factors = dict.fromkeys(self._rounded(proposed * (1 - self.sign * c)) for c in _CONCESSIONS)
        return next(filter(self._holds, factors), None)

    def _holds(self, factor: float) -> bool:
        return is_within_reach(self.request.changed(**self.parameters(factor)))

    def _proposed(self, setting: Setting) -> float | None:
        """Going by glide paths."""
        if not self.amounts.any():
            return None
        floors = self._budget(0).floors + self._budget(self.usual).floors
        if not floors.any():
            return None
        glides = setting.glides(floors > 0)
        start, factors = glides.constants()[2], self.usual * _GRID
        factor = self._edge(glides, start, factors)
        if factor is None:
            factor = max(factors, key=lambda each: glides.margin(start, self._budget(each)))
        knots, reached = self._improved(glides, start, factor or factors[0])
        factors = np.append(factors, reached * (1 - self.sign * 10 * _STEP))
        found = [
            each
            for knots in (start, knots)
            if (each := self._edge(glides, knots, factors)) is not None
        ]
        best = max(found, key=lambda each: self.sign * each, default=None)
        return best if best or (best == 0 and self.sign < 0) else None

    def _budget(self, factor: float) -> Budget:
        request = self.request
        return budget_of(
            request.spec.changed(**self.parameters(factor)), request.position.wealth, request.unit
        )

    def _edge(self, glides: Glides, knots: Array, factors: Array) -> float | None:
        """The best factor that these knots allow."""

        def spare(factor: float) -> float:
            budget = self._budget(factor)
            return min(
                glides.margin(knots, budget) - MET, budget.wealth + budget.flows[0] - _STEP**2
            )

        failed = None
        for factor in np.sort(np.append(factors[factors > 0], 0))[:: -self.sign]:
            if spare(factor) >= 0:
                return factor if failed is None else brentq(spare, factor, failed, rtol=_STEP / 100)
            failed = factor
        return None

    def _improved(self, glides: Glides, knots: Array, factor: float) -> tuple[Array, float]:
        """Move the knots and the factor together."""

        def margins(point: Array) -> tuple[Array, Array]:
            budget, more = (self._budget(factor * (point[-1] + step)) for step in (0, _STEP))
            values, slopes = glides.margins(point[:-1], budget, (more.flows - budget.flows) / _STEP)
            slopes[:, -1] -= (more.floors - budget.floors)[glides.dates] / _STEP / glides.scale
            return values, slopes

        point = extreme_last(np.append(knots, 1.0), margins, self.sign)
        return point[:-1], factor * point[-1]
