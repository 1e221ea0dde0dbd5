"""An interior-point method on the working set, whose cost does not depend on how much is active."""

import math
from typing import NamedTuple

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver._clock import Clock
from fusedfolio.solver._programme import places_of, programme_of
from fusedfolio.solver._working_set import WorkingSet
from fusedfolio.solver.kernels._band import PADDING, PANEL
from fusedfolio.solver.kernels._banded_rows import Programme
from fusedfolio.solver.kernels._barrier import Point, Scales, interior_steps
from fusedfolio.solver.kernels._constraints import sweep_dust
from fusedfolio.solver.kernels._stationarity import LEAST_UNIT
from fusedfolio.solver.kernels._work import step_work

# All in units of each period's wealth, and of the objective's slope there.
_FIRST_MU, _LAST_MU = 0.2, 1e-16  # the first, per even share
_SOFTNESS, _DAMPING = 1e-8, 1e-9  # the proximal terms of the multipliers and of the unknowns
_MOST_STEPS, _FINE_STEPS, _MOST_BYTES = 200, 20, 2e9
_DROWNING = 1e3  # the costs' slope over the risk's
_LEAST_SLOPE = 1e-6  # of the costs
_MOST_DUST = 1e-6


class Crossing(NamedTuple):
    """The working set's unknowns and multipliers."""

    x: Array
    multipliers: Array
    curvatures: Array  # by period: the scale at which they are exact
    converged: bool


def fits_in_memory(m: int, k: int) -> bool:
    return 8 * m * (k + 1) * (k + PADDING) < _MOST_BYTES


def cross_interior(working_set: WorkingSet, wealth: Array, clock: Clock) -> Crossing:
    """`wealth` is a guess at each date's. What the barrier alone keeps from zero is made zero."""
    (m, k), blocks = working_set.costs.shape, working_set.constraints.blocks
    places = places_of(m, k)
    units = np.maximum(wealth, LEAST_UNIT * np.maximum.accumulate(wealth))[:-1]
    common, slopes, fine = _cost_scales(working_set, units)
    qp, periods = programme_of(working_set, common)
    band = np.empty((math.ceil(len(places) / PANEL) * PANEL, k + 2 + PADDING))
    scales, work = _scales(qp, periods, units, slopes, len(band)), step_work(m, k, len(qp.dense))
    at = _central_start(qp, scales, units[periods] / k, wealth)
    floors = slice(blocks.floors, blocks.rules - 1)  # which will bear the cost on wealth
    at.slacks[floors] *= at.duals[floors] / (at.duals[floors] + common[1:])
    at.duals[floors] += common[1:]

    def advance(scales: Scales, at: Point, steps_left: int) -> float:
        mu = np.inf
        while mu > _LAST_MU and steps_left and not clock.is_up:
            most = min(math.ceil(clock.slice() / work), steps_left, clock.iterations_left)
            steps, mu = interior_steps(qp, scales, at, band, _LAST_MU, most)
            clock.count(steps)
            steps_left -= steps
        return mu

    mu = advance(scales, at, _MOST_STEPS)
    if mu <= _LAST_MU and (slopes / fine).min() > _DROWNING:
        finer = Point(*map(np.copy, at))
        if advance(_scales(qp, periods, units, fine, len(band)), finer, _FINE_STEPS) <= _LAST_MU:
            at, slopes = finer, fine
    x, dust = at.x[places], math.sqrt(max(mu, _LAST_MU)) if mu < _MOST_DUST**2 else 0.0
    cells, costs = working_set.unpack(x)[0], working_set.costs
    cells[np.where(cells > 0, costs["long"], costs["short"]) == np.inf] = 0.0  # a barred sign
    sweep_dust(costs, cells, dust * units)
    multipliers = at.duals[: blocks.end].copy()
    multipliers[blocks.budgets : blocks.growths] += common
    return Crossing(x, multipliers, slopes / units, mu <= _LAST_MU)


def _cost_scales(working_set: WorkingSet, units: Array) -> tuple[Array, Array, Array]:
    """By period: the cost of holding that all assets share, the rest's slope, and the risk's.

    Large costs can be alike for many plans, and would drown the risk that decides between them.
    So the method starts on the scale of the costs, and ends on that of the risk.
    """
    problem, long = working_set.problem, working_set.costs["long"]
    common = np.nan_to_num(long.min(axis=1), posinf=0).clip(0)
    own = np.nan_to_num(np.abs(long - common[:, None]), posinf=0)
    risk = problem.covariances.mean_variance * units
    coarse = risk + problem.typical_costs[1] + np.median(own) + _LEAST_SLOPE * common
    coarse = np.where(coarse > 0, coarse, 1.0)
    return common, coarse, np.where(risk > 0, risk + _LEAST_SLOPE * (coarse + common), coarse)


def _scales(qp: Programme, periods: Array, units: Array, slopes: Array, size: int) -> Scales:
    curvatures = (slopes / units).take(np.arange(size) // qp.covariances.shape[1], mode="clip")
    softness = _SOFTNESS * units / slopes
    return Scales(
        (units * slopes)[periods], softness[periods[: len(qp.targets)]], _DAMPING * curvatures
    )


def _central_start(qp: Programme, scales: Scales, shares: Array, wealth: Array) -> Point:
    """An even split of the wealth, with slacks of an even share and duals on the central path."""
    stride, x = qp.covariances.shape[1], np.zeros(len(qp.linear))
    size = (len(wealth) - 1) * stride + 1
    x[:size] = (wealth / (stride - 1)).repeat(stride)[:size]
    x[:size:stride] = wealth
    products = _FIRST_MU / (stride - 1) * scales.weights
    duals = products / shares
    lower = duals[len(qp.targets) - len(qp.widths) : len(qp.targets)]
    lower[:] = np.minimum(lower, qp.widths / 2)
    duals[len(qp.targets) :] = qp.widths - lower
    slacks = products / duals
    slacks[: qp.n_equal] = duals[: qp.n_equal] = 0
    return Point(x, np.zeros(len(qp.targets)), slacks, duals)
