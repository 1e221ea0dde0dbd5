"""The best factor on some amounts, going by glide paths.

This is Dinkelbach's method for a max-min fractional program. Each floor's margin is divided by its
slope in the factor, so that it says how far the factor could move. The safest glide path in those
units is the one that lets it move furthest. The factor then takes that step, and so on.
"""

from typing import NamedTuple

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.confidence._budget import Budget
from fusedfolio.confidence._glide_paths import GLIDE_ERRORS, MIN_MARGIN, GlidePaths
from fusedfolio.confidence._problem import ChanceConstrainedProblem
from fusedfolio.confidence._variable import Variable

_ERRORS = GLIDE_ERRORS + 0.02  # about a path more than a fit aims at, whose search may stop short
_MAX_FACTOR = 256.0  # times the typical factor
_SMALL_FACTOR = 1 / 64  # likewise: below it, steps are measured against it and not the factor
_STRIDE = 4.0  # by which the factor moves while it tightens no floor
_MAX_ROUNDS = 12
_SETTLED = 0.02  # of the factor: a step after which a sketch's glide path stays
_ROUGH = 0.005  # likewise, a step whose own error is negligible in a remedy
_EXACT = 0.001  # and in a thorough search
_NUDGE = 0.02  # of the factor, over which a slope is measured
_LEAST_SLOPE = 1e-3  # of the steepest: a floor with less is one that the factor cannot help
_LEAST_UNIT = 0.01  # of the largest
_NEAR = 0.005  # a margin that a sketch cannot tell from none
_SHORT = -1e-4  # a margin that is lacking by more than a search's tolerance
_AT_HAND = 1e-6  # of the first wealth: what the first withdrawal must leave


class _Point(NamedTuple):
    """A factor, and what it leaves of the money."""

    factor: float
    budgets: list[Budget]
    at_hand: float  # after the first withdrawal


class _Line(NamedTuple):
    """A glide path's margins near a factor. The last is that of the first withdrawal."""

    knots: Array
    factor: float
    margins: Array
    slopes: Array  # by how much each falls as the factor moves one unit in the investor's favour

    @property
    def is_tightened(self) -> Array:
        """Marks the margins that run out as the factor moves in the investor's favour."""
        floors = self.slopes[:-1]
        return np.append(floors > _LEAST_SLOPE * floors.max(initial=0), self.slopes[-1] > 0)

    @property
    def fixed_margin(self) -> float:
        """The least margin of the floors that giving way does not help."""
        return float(self.margins[~self.is_tightened].min(initial=np.inf))


class _Bracket:
    """Keeps steps between the factors that have proved too low and too high.

    At a kink, as where a safe asset just pays a pension, they would jump to and fro.
    """

    def __init__(self) -> None:
        self.low = -np.inf
        self.high = np.inf

    def confine(self, factor: float, wanted: float) -> float:
        """Return where to go from a factor: where its slopes point, or else to the middle."""
        if wanted > factor:
            self.low = factor
        else:
            self.high = factor
        return wanted if self.low < wanted <= self.high else (self.low + self.high) / 2


class LimitSearch:
    """Looks for the glide path and the factor together."""

    def __init__(
        self,
        problem: ChanceConstrainedProblem,
        variable: Variable,
        typical_factor: float,
        has_floor: Array,
        thorough: bool,
    ) -> None:
        """Search. It is `thorough` in any case where a sketch is too rough to tell."""
        self.problem = problem
        self.variable = variable
        self.typical_factor = typical_factor
        glide_paths = problem.make_glide_paths(has_floor).copy_with_errors(_ERRORS)
        self._glide_paths = glide_paths
        sketch = problem.make_sketch(has_floor)
        line = self._alternate(sketch, sketch.list_constant_paths()[2], typical_factor, _SETTLED)
        self._line = line = self._close_in(glide_paths, line, _ROUGH)
        self.is_thorough = thorough or line.fixed_margin < _NEAR
        if self.is_thorough and not self._is_hopeless(sketch):
            line = self._alternate(glide_paths, line.knots, self._step(line), _EXACT)
            self._line = self._close_in(glide_paths, line, _EXACT)

    @property
    def factor(self) -> float | None:
        """The best factor at which some glide path meets the floors, or None."""
        line = self._line
        factor = self._step(line)
        moved = self.variable.sign * (factor - line.factor)
        return factor if (line.margins - moved * line.slopes).min() >= _SHORT else None

    def find_safer_factor(self, errors: float) -> float:
        """Return the best factor for the same glide path, at more standard errors to spare."""
        glide_paths = self._glide_paths.copy_with_errors(_ERRORS + errors)
        return self._step(self._close_in(glide_paths, self._line, _ROUGH))

    def _is_hopeless(self, sketch: GlidePaths) -> bool:
        """Tell whether no factor was found, and the last one leaves every glide path far short."""
        if self.factor is not None:
            return False
        budgets = self._make_point(sketch, self._step(self._line)).budgets
        search = sketch.copy_for(budgets, np.ones(1))
        return not search.is_promising(search.find_safest(self._line.knots))

    def _alternate(
        self, glide_paths: GlidePaths, knots: Array, factor: float, tolerance: float
    ) -> _Line:
        """Move the factor and the glide path in turns, until the factor settles."""
        points = self._make_pair(glide_paths, factor)
        line = self._draw_line(glide_paths, knots, *points)
        factor = self._step(line)
        bracket = _Bracket()
        for turn in range(_MAX_ROUNDS):
            if turn or not self._is_near(line, factor, _EXACT):
                points = self._make_pair(glide_paths, factor)
            slopes = line.slopes[:-1].clip(np.finfo(float).tiny)
            units = (slopes / slopes.max()).clip(_LEAST_UNIT)
            search = glide_paths.copy_for(points[0].budgets, units)
            knots = search.find_safest(knots)
            line = self._draw_line(glide_paths, knots, *points)
            factor = bracket.confine(line.factor, self._step(line))
            if self._is_near(line, factor, tolerance) and (turn or line.fixed_margin >= _SHORT):
                break
        return line

    def _close_in(self, glide_paths: GlidePaths, line: _Line, tolerance: float) -> _Line:
        """Move the factor alone, by the secant method from the slopes that are known."""
        factor = self._step(line)
        bracket = _Bracket()
        for turn in range(_MAX_ROUNDS):
            point = self._make_point(glide_paths, factor)
            margins = self._measure_margins(glide_paths, line.knots, point)
            slopes = line.slopes
            if turn:
                slopes = self.variable.sign * (line.margins - margins) / (factor - line.factor)
            line = _Line(line.knots, factor, margins, slopes)
            factor = bracket.confine(factor, self._step(line))
            if self._is_near(line, factor, tolerance):
                break
        return line

    def _step(self, line: _Line) -> float:
        """Return the factor at which the first margin runs out, were they all linear."""
        is_tightened = line.is_tightened
        step = (_STRIDE - 1) * self._measure_size(line.factor)
        if is_tightened.any():
            step = ((line.margins - MIN_MARGIN)[is_tightened] / line.slopes[is_tightened]).min()
        factor = line.factor + self.variable.sign * step
        return float(np.clip(factor, 0, _MAX_FACTOR * self.typical_factor))

    def _is_near(self, line: _Line, factor: float, tolerance: float) -> bool:
        return abs(factor - line.factor) <= tolerance * self._measure_size(line.factor)

    def _measure_size(self, factor: float) -> float:
        return max(factor, _SMALL_FACTOR * self.typical_factor)

    def _draw_line(
        self, glide_paths: GlidePaths, knots: Array, point: _Point, other: _Point
    ) -> _Line:
        """Return a glide path's margins at one factor, with their slopes toward another."""
        margins = self._measure_margins(glide_paths, knots, point)
        rises = self._measure_margins(glide_paths, knots, other) - margins
        slopes = self.variable.sign * rises / (point.factor - other.factor)
        return _Line(knots, point.factor, margins, slopes)

    def _make_pair(self, glide_paths: GlidePaths, factor: float) -> tuple[_Point, _Point]:
        """Return the points at a factor and just beside it, on the cautious side if there is one.

        Beyond the limit, debts can make the margins fall much faster.
        """
        nudge = _NUDGE * self._measure_size(factor)
        beside = factor - self.variable.sign * nudge if factor > nudge else factor + nudge
        return self._make_point(glide_paths, factor), self._make_point(glide_paths, beside)

    def _make_point(self, glide_paths: GlidePaths, factor: float) -> _Point:
        request = self.variable.apply(factor)
        budgets = self.problem.make_budgets(request, glide_paths.returns.shape[2])
        at_hand = request.invested - request.by_period.pending[0]
        return _Point(factor, budgets, at_hand / self.problem.formulation.unit)

    def _measure_margins(self, glide_paths: GlidePaths, knots: Array, point: _Point) -> Array:
        margins = glide_paths.measure_margins(knots, point.budgets)
        return np.append(margins, point.at_hand - _AT_HAND + MIN_MARGIN)
