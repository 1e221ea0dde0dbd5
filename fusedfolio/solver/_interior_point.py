"""An interior-point method on the working set, whose cost does not depend on how much is active."""

import math

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import Problem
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
_MOST_STEPS, _MOST_BYTES = 200, 2e9
_MOST_DUST = 1e-6


def fits_in_memory(m: int, k: int) -> bool:
    return 8 * m * (k + 1) * (k + PADDING) < _MOST_BYTES


def cross_interior(
    working_set: WorkingSet, wealth: Array, clock: Clock
) -> tuple[Array, Array, bool]:
    """The working set's unknowns and multipliers, and whether they converged.

    `wealth` is a guess at each date's. What the barrier alone keeps from zero is made zero.
    """
    (m, k), places = working_set.costs.shape, places_of(*working_set.costs.shape)
    units = np.maximum(wealth, LEAST_UNIT * np.maximum.accumulate(wealth))[:-1]
    qp, periods = programme_of(working_set)
    band = np.empty((math.ceil(len(places) / PANEL) * PANEL, k + 2 + PADDING))
    scales = _scales(working_set.problem, qp, periods, units, len(band))
    at = _central_start(qp, scales, units[periods] / k, wealth)
    taken, mu, work = 0, np.inf, step_work(m, k, len(qp.dense))
    while mu > _LAST_MU and taken < _MOST_STEPS and not clock.is_up:
        most = min(math.ceil(clock.slice() / work), _MOST_STEPS - taken, clock.iterations_left)
        steps, mu = interior_steps(qp, scales, at, band, _LAST_MU, most)
        clock.count(steps)
        taken += steps
    x, dust = at.x[places], math.sqrt(max(mu, _LAST_MU)) if mu < _MOST_DUST**2 else 0.0
    cells, costs = working_set.unpack(x)[0], working_set.costs
    cells[np.where(cells > 0, costs["long"], costs["short"]) == np.inf] = 0.0  # a barred sign
    sweep_dust(costs, cells, dust * units)
    return x, at.duals[: working_set.constraints.blocks.end].copy(), mu <= _LAST_MU


def _scales(problem: Problem, qp: Programme, periods: Array, units: Array, size: int) -> Scales:
    slopes = problem.covariances.mean_variance * units + sum(problem.typical_costs)
    slopes = np.where(slopes > 0, slopes, 1.0)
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
    duals[len(duals) - 2 * len(qp.widths) :] = np.concatenate((qp.widths, qp.widths)) / 2
    slacks = np.maximum(shares, products / duals)
    slacks[: qp.n_equal] = duals[: qp.n_equal] = 0
    return Point(x, np.zeros(len(qp.targets)), slacks, duals)
