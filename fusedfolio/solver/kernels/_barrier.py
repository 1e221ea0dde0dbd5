"""Mehrotra's predictor-corrector steps. docs/solver.md has the formulas.

A row's residual is t = t⁺ − t⁻ and its multiplier y lies between 0 and its width. Its lower *side*
pairs the slack t⁺ with the dual y, and its upper side, if it has a width, t⁻ with width − y.
"""

import math
from typing import NamedTuple

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import ZERO, add_multiple, clear, dot
from fusedfolio.solver.kernels._band import solve_lower, solve_upper
from fusedfolio.solver.kernels._banded_rows import (
    SPARSE,
    BandedQP,
    add_risk_times,
    add_transposed_times,
    factorise_normal,
    times,
)
from fusedfolio.solver.kernels._jit import inlined, inner, kernel, spliced, vectorised
from fusedfolio.solver.kernels._settings import INTERIOR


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


class Workspace(NamedTuple):
    """What a step is worked out in."""

    band: Array
    rho: Array  # by row
    gradient: Array
    step: Point


@kernel
def run_interior_steps(
    qp: BandedQP, scales: Scales, at: Point, room: Workspace, min_mu: float, max_steps: int
) -> tuple[int, float]:
    """Move the point until μ is small enough. Returns the steps taken, and μ or NaN if stuck."""
    (band, rho, gradient, step), first = room, qp.n_equal
    sparse = np.empty(len(band), SPARSE)
    mu = _complementarity(first, scales.weights, at, at, 0.0, 0.0)
    for steps in range(max_steps):
        if not mu > min_mu:
            return steps, mu
        times(qp, at.x, at.residuals)
        add_multiple(at.residuals, ZERO, -1.0, qp.targets, ZERO, len(rho))
        _penalties(first, scales.softness, at, rho)
        clear(gradient, len(gradient))
        add_risk_times(qp, at.x, gradient)
        clear(step.slacks, len(step.slacks))
        _right_side(qp, at, room)
        factorise_normal(qp, rho, scales.damping, sparse, band, step.x)
        primal, dual = _newton(qp, at, room, INTERIOR.predictor_overrun)
        left = min(_complementarity(first, scales.weights, at, step, primal, dual) / mu, 1.0)
        _aim(first, scales.weights, at, step, mu * (left * left) * (left * left))
        _right_side(qp, at, room)
        solve_lower(band, step.x, ZERO, len(band))
        primal, dual = _newton(qp, at, room, INTERIOR.corrector_overrun)
        # Floors whose prices were overrun would take turns to bind, a period at a time.
        floors_end = first + len(qp.varying)
        dual = INTERIOR.to_boundary * _reach(
            first, floors_end, at.duals, step.duals, dual / INTERIOR.to_boundary
        )
        size = dot(step.x, ZERO, step.x, ZERO, len(at.x))
        if not (max(primal, dual) > INTERIOR.min_step and size < np.inf):
            return steps + 1, np.nan
        _move(qp, at, step, primal, dual)
        mu = _complementarity(first, scales.weights, at, at, 0.0, 0.0)
    return max_steps, mu


@vectorised
def _penalties(n_equal: int, softness: Array, at: Point, rho: Array) -> None:
    """ρ = 1 / (softness + Σ slack / dual), over each row's sides."""
    two_sided = len(at.slacks) - len(rho)
    clear(rho, n_equal)
    for row in range(n_equal, len(rho)):
        rho[row] = at.slacks[row] / at.duals[row]
    for side in range(len(rho), len(at.slacks)):
        rho[side - two_sided] += at.slacks[side] / at.duals[side]
    for row in range(len(rho)):
        rho[row] = 1 / (softness[row] + rho[row])


@inner
def _right_side(qp: BandedQP, at: Point, room: Workspace) -> None:
    """Of the step toward the goals for the slacks, which come in the place of its own slacks.

    It is left in the step's x, and each row's distance from its goal in the step's duals.
    """
    _, rho, gradient, step = room
    two_sided, goals, pulls = len(qp.widths), step.slacks, step.residuals
    for row in range(len(rho) - two_sided):
        step.duals[row] = miss = goals[row] - at.residuals[row]
        pulls[row] = at.duals[row] + rho[row] * miss
    for row in range(len(rho) - two_sided, len(rho)):
        step.duals[row] = miss = goals[row] - at.residuals[row] - goals[row + two_sided]
        pulls[row] = at.duals[row] + rho[row] * miss
    for v in range(len(gradient)):
        step.x[v] = -gradient[v] - qp.linear[v]
    add_transposed_times(qp, pulls, step.x)


@inner
def _newton(
    qp: BandedQP, at: Point, room: Workspace, boldness: tuple[float, float]
) -> tuple[float, float]:
    """Finish the step, whose x is L⁻¹ times the right side. Returns its primal and dual lengths."""
    factor, rho, _, step = room
    solve_upper(factor, step.x)
    times(qp, step.x, step.residuals)
    for row in range(qp.n_equal):
        step.duals[row] = rho[row] * (step.duals[row] - step.residuals[row])
    for row in range(qp.n_equal, len(rho)):
        _shift(at, step, row, rho[row] * (step.duals[row] - step.residuals[row]))
    for side in range(len(rho), len(at.slacks)):
        _shift(at, step, side, -step.duals[side - len(qp.widths)])
    primal = _length(qp.n_equal, at.slacks, step.slacks, boldness)
    return primal, _length(qp.n_equal, at.duals, step.duals, boldness)


@inlined
def _shift(at: Point, step: Point, side: int, change: float) -> None:
    """Set the change in a side's dual, and turn its goal into the change in its slack."""
    slack, step.duals[side] = at.slacks[side], change
    step.slacks[side] -= slack + slack * (change / at.duals[side])


@inner
def _length(first: int, values: Array, changes: Array, boldness: tuple[float, float]) -> float:
    """A length that only a few sides bar. Among many periods, some side bars nearly any."""
    safe, (share, factor) = _reach(first, len(values), values, changes, 1.0), boldness
    allowed, low, high = (
        share * (len(values) - first),
        INTERIOR.to_boundary * safe,
        min(factor * safe, 1.0),
    )
    if _barring(first, values, changes, high) <= allowed:
        return high
    for _ in range(INTERIOR.bisections):
        middle = math.sqrt(low * high)
        if _barring(first, values, changes, middle) <= allowed:
            low = middle
        else:
            high = middle
    return low


@inner
def _reach(first: int, stop: int, values: Array, changes: Array, length: float) -> float:
    """So much of the length as keeps these sides from below zero."""
    for side in range(first, stop):
        if values[side] + length * changes[side] < 0:
            length = -values[side] / changes[side]
    return length


@vectorised
def _barring(first: int, values: Array, changes: Array, length: float) -> int:
    count = 0
    for side in range(first, len(values)):
        count += INTERIOR.to_boundary * values[side] + length * changes[side] < 0
    return count


@spliced
def _move(qp: BandedQP, at: Point, step: Point, primal: float, dual: float) -> None:
    """The next step makes up for what the overrun sides leave undone."""
    add_multiple(at.x, ZERO, primal, step.x, ZERO, len(at.x))
    add_multiple(at.duals, ZERO, dual, step.duals, ZERO, qp.n_equal)
    _stay_inside(qp.n_equal, at.slacks, step.slacks, primal)
    _stay_inside(qp.n_equal, at.duals, step.duals, dual)
    lower, upper = len(at.residuals) - len(qp.widths), len(at.residuals)
    for kink in range(len(qp.widths)):
        share = qp.widths[kink] / (at.duals[lower + kink] + at.duals[upper + kink])
        at.duals[lower + kink] *= share
        at.duals[upper + kink] *= share


@vectorised
def _stay_inside(first: int, values: Array, changes: Array, length: float) -> None:
    for side in range(first, len(values)):
        value = values[side]
        moved = value + length * changes[side]
        values[side] = (
            moved
            if moved > (1 - INTERIOR.to_boundary) / 2 * value
            else INTERIOR.overrun_keeps * value
        )


@vectorised
def _aim(n_equal: int, weights: Array, at: Point, step: Point, mu: float) -> None:
    """Put goals in the place of the predictor's slacks: the central path at μ, less the error
    that its step, cut off at zero, would leave.
    """
    goals = step.slacks
    for side in range(n_equal, len(goals)):
        error = max(goals[side], -at.slacks[side]) * max(step.duals[side], -at.duals[side])
        goals[side] = (mu * weights[side] - error) / at.duals[side]


@vectorised
def _complementarity(
    n_equal: int, weights: Array, at: Point, step: Point, primal: float, dual: float
) -> float:
    """μ, after so much of the step."""
    total = 0.0
    for side in range(n_equal, len(weights)):
        slack = at.slacks[side] + primal * step.slacks[side]
        total += slack * (at.duals[side] + dual * step.duals[side]) / weights[side]
    return total / (len(weights) - n_equal)
