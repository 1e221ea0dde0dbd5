"""Mehrotra's predictor-corrector steps. docs/solver.md has the formulas.

A row's residual is t = t⁺ − t⁻ and its dual y lies between 0 and its width. Its lower *side*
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
    add_risk_product,
    add_transposed_product,
    factorise_normal,
    multiply,
)
from fusedfolio.solver.kernels._jit import inlined, inner, kernel, spliced, vectorised
from fusedfolio.solver.kernels._settings import INTERIOR


class Point(NamedTuple):
    """An iterate, or a step.

    A row's lower side has the row's own place, and the upper sides follow. An equality has a dual,
    and a slack of 0.
    """

    x: Array
    residuals: Array
    slacks: Array
    duals: Array


class Scales(NamedTuple):
    """The weights of the barrier, and the regularisation of the Newton system."""

    weights: Array  # by side: slack · dual = μ · weight on the central path
    dual_reg: Array  # by row: how far it yields per unit change of its dual
    primal_reg: Array  # by unknown: added to its curvature


class Workspace(NamedTuple):
    """The arrays in which a step is worked out."""

    band: Array
    rho: Array  # by row
    gradient: Array
    step: Point


@kernel
def run_interior_steps(
    qp: BandedQP, scales: Scales, point: Point, workspace: Workspace, min_mu: float, max_steps: int
) -> tuple[int, float]:
    """Move the point until μ is small enough. Return the steps taken, and μ or NaN if stalled."""
    band, rho, gradient, step = workspace
    n_equal = qp.n_equal
    sparse = np.empty(len(band), SPARSE)
    mu = _compute_mu(n_equal, scales.weights, point, point, 0.0, 0.0)
    for n_steps in range(max_steps):
        if not mu > min_mu:
            return n_steps, mu
        multiply(qp, point.x, point.residuals)
        add_multiple(point.residuals, ZERO, -1.0, qp.targets, ZERO, len(rho))
        _set_rho(n_equal, scales.dual_reg, point, rho)
        clear(gradient, len(gradient))
        add_risk_product(qp, point.x, gradient)

        # The predictor aims at slacks of zero, and shows how far μ can fall.
        clear(step.slacks, len(step.slacks))
        _set_right_side(qp, point, workspace)
        factorise_normal(qp, rho, scales.primal_reg, sparse, band, step.x)
        primal, dual = _finish_step(qp, point, workspace, INTERIOR.predictor_overrun)
        ratio = min(_compute_mu(n_equal, scales.weights, point, step, primal, dual) / mu, 1.0)

        # The corrector aims at the central path there.
        _set_targets(n_equal, scales.weights, point, step, mu * (ratio * ratio) * (ratio * ratio))
        _set_right_side(qp, point, workspace)
        solve_lower(band, step.x, ZERO, len(band))
        primal, dual = _finish_step(qp, point, workspace, INTERIOR.corrector_overrun)
        # Floors whose duals were overrun would take turns to bind, a period at a time.
        floors_end = n_equal + len(qp.varying)
        dual /= INTERIOR.to_boundary
        dual = _cut_length(n_equal, floors_end, point.duals, step.duals, dual)
        dual *= INTERIOR.to_boundary
        size = dot(step.x, ZERO, step.x, ZERO, len(point.x))
        if not (max(primal, dual) > INTERIOR.min_step and size < np.inf):
            return n_steps + 1, np.nan
        _take_step(qp, point, step, primal, dual)
        mu = _compute_mu(n_equal, scales.weights, point, point, 0.0, 0.0)
    return max_steps, mu


@vectorised
def _set_rho(n_equal: int, dual_reg: Array, point: Point, rho: Array) -> None:
    """Set each row's ρ to 1 / (δ + Σ slack / dual), summed over its sides."""
    n_widths = len(point.slacks) - len(rho)
    clear(rho, n_equal)
    for row in range(n_equal, len(rho)):
        rho[row] = point.slacks[row] / point.duals[row]
    for side in range(len(rho), len(point.slacks)):
        rho[side - n_widths] += point.slacks[side] / point.duals[side]
    for row in range(len(rho)):
        rho[row] = 1 / (dual_reg[row] + rho[row])


@inner
def _set_right_side(qp: BandedQP, point: Point, workspace: Workspace) -> None:
    """Put the Newton system's right side in `step.x`, for the target slacks in `step.slacks`.

    Each row's distance from its target is left in `step.duals`.
    """
    _, rho, gradient, step = workspace
    _, estimates, targets, misses = step
    n_widths = len(qp.widths)
    for row in range(len(rho) - n_widths):
        misses[row] = miss = targets[row] - point.residuals[row]
        estimates[row] = point.duals[row] + rho[row] * miss
    for row in range(len(rho) - n_widths, len(rho)):
        misses[row] = miss = targets[row] - point.residuals[row] - targets[row + n_widths]
        estimates[row] = point.duals[row] + rho[row] * miss
    for v in range(len(gradient)):
        step.x[v] = -gradient[v] - qp.linear[v]
    add_transposed_product(qp, estimates, step.x)


@inner
def _finish_step(
    qp: BandedQP, point: Point, workspace: Workspace, overrun: tuple[float, float]
) -> tuple[float, float]:
    """Finish a step whose x is L⁻¹ times the right side, and return its primal and dual lengths."""
    factor, rho, _, step = workspace
    solve_upper(factor, step.x)
    multiply(qp, step.x, step.residuals)
    for row in range(qp.n_equal):
        step.duals[row] = rho[row] * (step.duals[row] - step.residuals[row])
    for row in range(qp.n_equal, len(rho)):
        _set_side(point, step, row, rho[row] * (step.duals[row] - step.residuals[row]))
    for side in range(len(rho), len(point.slacks)):
        _set_side(point, step, side, -step.duals[side - len(qp.widths)])
    primal = _find_length(qp.n_equal, point.slacks, step.slacks, overrun)
    return primal, _find_length(qp.n_equal, point.duals, step.duals, overrun)


@inlined
def _set_side(point: Point, step: Point, side: int, change: float) -> None:
    """Set the change in a side's dual, and turn its target into the change in its slack."""
    slack = point.slacks[side]
    step.duals[side] = change
    step.slacks[side] -= slack + slack * (change / point.duals[side])


@inner
def _find_length(first: int, values: Array, changes: Array, overrun: tuple[float, float]) -> float:
    """Return a step length that overruns only a few sides. In long plans, some side bars any."""
    fraction, max_factor = overrun
    allowed = fraction * (len(values) - first)
    safe = _cut_length(first, len(values), values, changes, 1.0)
    low = INTERIOR.to_boundary * safe
    high = min(max_factor * safe, 1.0)
    if _count_overruns(first, values, changes, high) <= allowed:
        return high
    for _ in range(INTERIOR.bisections):
        middle = math.sqrt(low * high)
        if _count_overruns(first, values, changes, middle) <= allowed:
            low = middle
        else:
            high = middle
    return low


@inner
def _cut_length(first: int, stop: int, values: Array, changes: Array, length: float) -> float:
    """Return the longest step, up to `length`, that takes none of these sides below zero."""
    for side in range(first, stop):
        if values[side] + length * changes[side] < 0:
            length = -values[side] / changes[side]
    return length


@vectorised
def _count_overruns(first: int, values: Array, changes: Array, length: float) -> int:
    """Return how many sides a step of this length takes to the boundary or beyond."""
    count = 0
    for side in range(first, len(values)):
        count += int(INTERIOR.to_boundary * values[side] + length * changes[side] < 0)
    return count


@spliced
def _take_step(qp: BandedQP, point: Point, step: Point, primal: float, dual: float) -> None:
    """Move the point. The next step makes up for what the overrun sides leave undone."""
    add_multiple(point.x, ZERO, primal, step.x, ZERO, len(point.x))
    add_multiple(point.duals, ZERO, dual, step.duals, ZERO, qp.n_equal)
    _move_sides(qp.n_equal, point.slacks, step.slacks, primal)
    _move_sides(qp.n_equal, point.duals, step.duals, dual)
    upper = len(point.residuals)
    lower = upper - len(qp.widths)
    for kink in range(len(qp.widths)):  # the two duals must still add up to the width
        factor = qp.widths[kink] / (point.duals[lower + kink] + point.duals[upper + kink])
        point.duals[lower + kink] *= factor
        point.duals[upper + kink] *= factor


@vectorised
def _move_sides(first: int, values: Array, changes: Array, length: float) -> None:
    """Step slacks or duals. One that would reach the boundary keeps a fraction of its value."""
    margin = (1 - INTERIOR.to_boundary) / 2
    for side in range(first, len(values)):
        value = values[side]
        moved = value + length * changes[side]
        values[side] = moved if moved > margin * value else INTERIOR.overrun_keeps * value


@vectorised
def _set_targets(n_equal: int, weights: Array, point: Point, step: Point, mu: float) -> None:
    """Replace the predictor's slack changes by the corrector's target slacks.

    These lie on the central path at μ, less the error that the predictor, cut off at zero, leaves.
    """
    for side in range(n_equal, len(step.slacks)):
        slack_change = max(step.slacks[side], -point.slacks[side])
        error = slack_change * max(step.duals[side], -point.duals[side])
        step.slacks[side] = (mu * weights[side] - error) / point.duals[side]


@vectorised
def _compute_mu(
    n_equal: int, weights: Array, point: Point, step: Point, primal: float, dual: float
) -> float:
    """Return the mean complementarity μ after a step of these primal and dual lengths."""
    total = 0.0
    for side in range(n_equal, len(weights)):
        slack = point.slacks[side] + primal * step.slacks[side]
        total += slack * (point.duals[side] + dual * step.duals[side]) / weights[side]
    return total / (len(weights) - n_equal)
