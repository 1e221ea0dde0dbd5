"""Mehrotra's predictor-corrector steps. docs/solver.md has the formulas.

A row's residual is t = t⁺ − t⁻ and its multiplier y lies between 0 and its width. Its lower *side*
pairs the slack t⁺ with the dual y, and its upper side, if it has a width, t⁻ with width − y.
"""

from typing import NamedTuple

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import ZERO, add_multiple, clear
from fusedfolio.solver.kernels._band import solve_band
from fusedfolio.solver.kernels._banded_rows import (
    SPARSE,
    Programme,
    add_risk_times,
    add_transposed_times,
    factorise_normal,
    times,
)
from fusedfolio.solver.kernels._jit import allocating, floats, inner, kernel, vectorised

_NEARNESS = 0.995  # the share of the way to the boundary that a step may go
_STALLED = 1e-6  # a step's length


class Point(NamedTuple):
    """An iterate, or a step. A row's lower side has the row's own place, and the upper sides
    follow. An equality has a dual, and a slack of 0.
    """

    x: Array
    residuals: Array
    slacks: Array
    duals: Array


class Scales(NamedTuple):
    weights: Array  # by side: slack · dual = μ · weight on the central path
    softness: Array  # by row: how far it yields per unit change of its multiplier
    damping: Array  # by unknown: added to its curvature


@kernel
def interior_steps(
    qp: Programme, scales: Scales, at: Point, band: Array, least_mu: float, most_steps: int
) -> tuple[int, float]:
    """Move the point until μ is small enough. Returns the steps taken, and μ or NaN if stuck."""
    step = _blank(at)
    rho, risk, goals, scratch = (
        floats(len(at.residuals)),
        floats(len(at.x)),
        floats(len(at.slacks)),
        floats(len(at.slacks)),
    )
    sparse = np.empty(len(band), SPARSE)
    mu = _complementarity(qp.n_equal, scales.weights, at, step, 0.0, 0.0)
    for steps in range(most_steps):
        if not mu > least_mu:
            return steps, mu
        times(qp, at.x, at.residuals)
        add_multiple(at.residuals, ZERO, -1.0, qp.targets, ZERO, len(rho))
        _penalties(qp.n_equal, scales.softness, at, rho)
        factorise_normal(qp, rho, scales.damping, sparse, band)
        clear(risk, len(risk))
        add_risk_times(qp, at.x, risk)
        clear(goals, len(goals))
        primal, dual = _newton(qp, at, band, rho, risk, goals, step, scratch, 1.0)
        centring = min(
            _complementarity(qp.n_equal, scales.weights, at, step, primal, dual) / mu, 1.0
        )
        _aim(
            qp.n_equal,
            scales.weights,
            at,
            step,
            min(primal, dual),
            mu * centring * centring * centring,
            goals,
        )
        primal, dual = _newton(qp, at, band, rho, risk, goals, step, scratch, _NEARNESS)
        mu = _complementarity(qp.n_equal, scales.weights, at, step, primal, dual)
        if not (max(primal, dual) > _STALLED and mu < np.inf):
            return steps + 1, np.nan
        add_multiple(at.x, ZERO, primal, step.x, ZERO, len(at.x))
        add_multiple(at.slacks, ZERO, primal, step.slacks, ZERO, len(goals))
        add_multiple(at.duals, ZERO, dual, step.duals, ZERO, len(goals))
    return most_steps, mu


@allocating
def _blank(at: Point) -> Point:
    sides = len(at.slacks)
    return Point(_zeros(len(at.x)), _zeros(len(at.residuals)), _zeros(sides), _zeros(sides))


@allocating
def _zeros(length: int) -> Array:
    array = floats(length)
    clear(array, length)
    return array


@vectorised
def _penalties(n_equal: int, softness: Array, at: Point, rho: Array) -> None:
    """ρ = 1 / (softness + Σ slack / dual), over each row's sides."""
    two_sided = np.uintp(len(at.slacks) - len(rho))
    clear(rho, n_equal)
    for row in range(np.uintp(n_equal), np.uintp(len(rho))):
        rho[row] = at.slacks[row] / at.duals[row]
    for side in range(np.uintp(len(rho)), np.uintp(len(at.slacks))):
        rho[side - two_sided] += at.slacks[side] / at.duals[side]
    for row in range(len(rho)):
        rho[row] = 1 / (softness[row] + rho[row])


@inner
def _newton(
    qp: Programme,
    at: Point,
    factor: Array,
    rho: Array,
    risk: Array,
    goals: Array,
    step: Point,
    scratch: Array,
    nearness: float,
) -> tuple[float, float]:
    """The step toward the `goals` for the slacks. Returns its primal and dual lengths."""
    n_rows, n_sides = np.uintp(len(rho)), np.uintp(len(goals))
    two_sided = n_sides - n_rows
    for row in range(n_rows):
        step.duals[row] = goals[row] - at.residuals[row]
    for side in range(n_rows, n_sides):
        step.duals[side - two_sided] -= goals[side]
    for row in range(n_rows):
        scratch[row] = at.duals[row] + rho[row] * step.duals[row]
    for v in range(len(risk)):
        step.x[v] = -risk[v] - qp.linear[v]
    add_transposed_times(qp, scratch, step.x)
    solve_band(factor, step.x)
    times(qp, step.x, step.residuals)
    for row in range(n_rows):
        step.duals[row] = rho[row] * (step.duals[row] - step.residuals[row])
    for side in range(n_rows, n_sides):
        step.duals[side] = -step.duals[side - two_sided]
    for side in range(np.uintp(qp.n_equal), n_sides):
        slack, rise = at.slacks[side], step.duals[side] / at.duals[side]
        step.slacks[side] = goals[side] - slack - slack * rise
    return _length(qp.n_equal, at.slacks, step.slacks, nearness), _length(
        qp.n_equal, at.duals, step.duals, nearness
    )


@inner
def _length(first: int, values: Array, changes: Array, nearness: float) -> float:
    """At most 1, and so much of the way to where the first value would reach zero."""
    length = 1 / nearness
    for side in range(np.uintp(first), np.uintp(len(values))):
        if values[side] + length * changes[side] < 0:
            length = -values[side] / changes[side]
    return nearness * length


@vectorised
def _aim(
    n_equal: int, weights: Array, at: Point, step: Point, length: float, mu: float, goals: Array
) -> None:
    """Toward the central path at μ, less the error that the predictor's step would leave."""
    for side in range(np.uintp(n_equal), np.uintp(len(goals))):
        product = mu * weights[side] - length * step.slacks[side] * step.duals[side]
        goals[side] = product / at.duals[side]


@vectorised
def _complementarity(
    n_equal: int, weights: Array, at: Point, step: Point, primal: float, dual: float
) -> float:
    """μ, after so much of the step."""
    total = 0.0
    for side in range(np.uintp(n_equal), np.uintp(len(weights))):
        slack = at.slacks[side] + primal * step.slacks[side]
        total += slack * (at.duals[side] + dual * step.duals[side]) / weights[side]
    return total / (len(weights) - n_equal)
