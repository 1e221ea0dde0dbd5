"""An interior-point method on the working set, whose cost does not depend on how much is active."""

import math
from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver._banded_qp import build_banded_qp, locate_unknowns
from fusedfolio.solver._monitor import Monitor
from fusedfolio.solver._working_set import WorkingSet
from fusedfolio.solver.kernels._band import PADDING, PANEL
from fusedfolio.solver.kernels._barrier import Point, Scales, Workspace, run_interior_steps
from fusedfolio.solver.kernels._constraints import snap_to_zero
from fusedfolio.solver.kernels._settings import CERTIFICATE, INTERIOR
from fusedfolio.solver.kernels._work import estimate_step_work


class PeriodScale(NamedTuple):
    """By period: its wealth, and the objective's slope there."""

    units: Array
    slopes: Array


class InteriorPointResult(NamedTuple):
    """The working set's unknowns and multipliers."""

    x: Array
    multipliers: Array
    measure: PeriodScale  # in which they are exact
    converged: bool
    further: "Callable[[], InteriorPointResult] | None" = (
        None  # goes on along the path, to its very end
    )


def fits_in_memory(m: int, k: int) -> bool:
    return 8 * m * (k + 1) * (k + PADDING) < INTERIOR.max_bytes


def solve_interior_point(
    working_set: WorkingSet, wealth: Array, monitor: Monitor, max_dual: float = np.inf
) -> InteriorPointResult:
    """`wealth` is a guess at each date's.

    It gives up once a price is over `max_dual` times the objective's slope.
    """
    blocks, units = working_set.constraints.blocks, _units(wealth[:-1])
    common, coarse, fine = _cost_scales(working_set, units)
    path, measure = CentralPath(working_set, common, monitor), PeriodScale(units, coarse)
    if drowned := (coarse / fine).min() > INTERIOR.dominance:
        path.softness = INTERIOR.dominated_dual_reg
    at = path.start(measure, wealth)
    floors = slice(blocks.floors, blocks.rules - 1)  # which will bear the cost on wealth
    at.slacks[floors] *= at.duals[floors] / (at.duals[floors] + common[1:])
    at.duals[floors] += common[1:]
    mu, measure = path.follow(at, measure, INTERIOR.max_steps, max_dual)
    if mu <= INTERIOR.last_mu and drowned:
        finer = Point(*map(np.copy, at))
        last_mu, last_measure = path.follow(
            finer, PeriodScale(measure.units, fine), INTERIOR.fine_steps
        )
        if last_mu <= INTERIOR.last_mu:
            at, measure = finer, last_measure

    def further() -> InteriorPointResult:
        path.last_mu = INTERIOR.refined_mu
        return path.crossing(at, *path.follow(at, measure, INTERIOR.rescale_steps))

    return path.crossing(at, mu, measure)._replace(
        further=further if mu <= INTERIOR.last_mu else None
    )


class CentralPath:
    """A working set's programme, and steps toward its optimum."""

    def __init__(self, working_set: WorkingSet, common: Array, monitor: Monitor) -> None:
        self.m, self.k = m, k = working_set.costs.shape
        self.working_set, self.common = working_set, common
        self.last_mu, self.softness = INTERIOR.last_mu, INTERIOR.dual_reg
        self.places, self.monitor = locate_unknowns(m, k), monitor
        self.qp, self.periods = build_banded_qp(working_set, self.places, common)
        size, rows = len(self.qp.linear), len(self.qp.targets)
        point = size, rows, len(self.periods), len(self.periods)
        shape = math.ceil(len(self.places) / PANEL) * PANEL, k + 2 + PADDING
        band, rho, gradient, *parts = _one_block(math.prod(shape), rows, size, *point, *point)
        self.room = Workspace(band.reshape(shape), rho, gradient, Point(*parts[:4]))
        self._first = Point(*parts[4:])

    def start(self, measure: PeriodScale, wealth: Array) -> Point:
        """An even split of the wealth, with slacks of an even share and duals on the path."""
        qp, k, rows = self.qp, self.k, len(self.qp.targets)
        (x, _, slacks, duals), size = self._first, len(self.places)
        x[size:] = 0
        x[:size] = (wealth / k).repeat(k + 1)[:size]
        x[: size : k + 1] = wealth
        products = INTERIOR.first_mu / k * self._weights(*measure)
        duals[:] = products * (k / measure.units)[self.periods]
        lower = duals[rows - len(qp.widths) : rows]
        lower[:] = np.minimum(lower, qp.widths / 2)
        duals[rows:] = qp.widths - lower
        slacks[:] = products / duals
        slacks[: qp.n_equal] = duals[: qp.n_equal] = 0
        return self._first

    def follow(
        self, at: Point, measure: PeriodScale, max_steps: int, max_dual: float = np.inf
    ) -> tuple[float, PeriodScale]:
        """Move the point to the path's end. Returns μ, and the measure in which it is taken.

        The measure is a guess. It follows the wealth, and the prices of wealth, which a floor
        barely within reach takes far beyond any slope of the objective.
        """
        m, k, monitor = self.m, self.k, self.monitor
        prices, work = at.duals[1 : 1 + 2 * m], estimate_step_work(m, k, len(self.qp.dense))
        first_prices, least_slopes = prices.copy(), measure.slopes
        mu, taken, scales = np.inf, 0, self._scales(measure, least_slopes)
        while mu > self.last_mu and taken < max_steps and not monitor.is_exhausted:
            most = min(
                max_steps - taken,
                INTERIOR.rescale_steps - taken % INTERIOR.rescale_steps,
                monitor.iterations_left,
            )
            most = min(most, math.ceil(monitor.slice() / work))
            steps, mu = run_interior_steps(self.qp, scales, at, self.room, self.last_mu, most)
            monitor.count(steps)
            taken += steps
            if mu <= self.last_mu or (
                mu > self.last_mu and taken % INTERIOR.rescale_steps == 0
            ):  # but not if NaN
                if max_dual < np.inf and self._dearest(at, least_slopes) > max_dual:
                    return np.inf, measure
                moved = np.abs(prices - first_prices).reshape(2, m).max(axis=0)
                seen = PeriodScale(
                    _units(at.x[: m * (k + 1) : k + 1]), np.maximum(least_slopes, moved)
                )
                change = np.divide(seen, measure)
                if max(change.max(), 1 / change.min()) > INTERIOR.rescale_factor:
                    mu, measure, scales = np.inf, seen, self._scales(seen, least_slopes)
        return mu, measure

    def crossing(self, at: Point, mu: float, measure: PeriodScale) -> InteriorPointResult:
        """What the barrier alone keeps from zero is made zero."""
        x, blocks = at.x[self.places], self.working_set.constraints.blocks
        cells, costs = self.working_set.unpack(x)[0], self.working_set.costs
        cells[np.where(cells > 0, costs["long"], costs["short"]) == np.inf] = 0.0  # a barred sign
        dust = math.sqrt(max(mu, self.last_mu)) if mu < INTERIOR.max_zero_tol**2 else 0.0
        snap_to_zero(costs, cells, dust * measure.units)
        multipliers = at.duals[: blocks.end].copy()
        multipliers[blocks.budgets : blocks.growths] += self.common
        return InteriorPointResult(x, multipliers, measure, mu <= INTERIOR.last_mu)

    def _dearest(self, at: Point, slopes: Array) -> float:
        prices = at.duals[1 : 1 + self.m * len(self.qp.dense)].reshape(-1, self.m)
        return float((np.abs(prices) / slopes).max())

    def _weights(self, units: Array, slopes: Array) -> Array:
        weights = (units * slopes)[self.periods]
        weights[self.qp.n_equal : self.qp.n_equal + self.m] *= INTERIOR.floor_weight
        return weights

    def _scales(self, measure: PeriodScale, own_slopes: Array) -> Scales:
        """The barrier keeps the objective's slopes, or it and the prices would feed each other."""
        curvatures = measure.slopes / measure.units
        softness = (self.softness / curvatures)[self.periods[: len(self.qp.targets)]]
        damping = (INTERIOR.primal_reg * curvatures).take(
            np.arange(len(self.room.band)) // (self.k + 1), mode="clip"
        )
        return Scales(self._weights(measure.units, own_slopes), softness, damping)


def _units(wealth: Array) -> Array:
    size = np.abs(wealth)
    return np.maximum(size, CERTIFICATE.min_unit * np.maximum.accumulate(size))


def _one_block(*sizes: int) -> list[Array]:
    """Empty arrays side by side. numpy gives a large block large pages, which are faster."""
    block, ends = np.empty(sum(sizes)), accumulate(sizes)
    return [block[end - size : end] for size, end in zip(sizes, ends)]


def _cost_scales(working_set: WorkingSet, units: Array) -> tuple[Array, Array, Array]:
    """By period: the cost of holding that all assets share, the rest's slope, and the risk's.

    Large costs can be alike for many plans, and would drown the risk that decides between them.
    So the method starts on the scale of the costs, and ends on that of the risk.
    """
    problem, long = working_set.problem, working_set.costs["long"]
    common = np.maximum(long.min(axis=1), 0)
    common[common == np.inf] = 0
    own = np.where(long < np.inf, np.abs(long - common[:, None]), 0).ravel()
    own.partition(middle := len(own) // 2)
    risk = problem.covariances.mean_variance * units
    coarse = risk + problem.typical_costs[1] + own[middle] + INTERIOR.min_slope * common
    coarse = np.where(coarse > 0, coarse, 1.0)
    return common, coarse, np.where(risk > 0, risk + INTERIOR.min_slope * (coarse + common), coarse)
