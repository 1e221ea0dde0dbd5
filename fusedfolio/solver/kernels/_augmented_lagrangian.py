"""Bregman iteration, that is, the augmented Lagrangian method, on the working set.

Each subproblem is solved exactly by an active-set method over runs; docs/solver.md has its formula
and the pseudocode. `multipliers` holds the estimates y − ρ (Ax − b). They are carried along with
each step rather than recomputed, which would multiply the rounding of x by ρ.
"""

from typing import NamedTuple

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import add_row, clear, factorise, multiply_row
from fusedfolio.solver.kernels._face import (
    add_kinks,
    build_face,
    compute_face_slopes,
    impose_signs,
    restrict,
    start_hessian,
    take_step,
)
from fusedfolio.solver.kernels._intervals import find_intervals, open_intervals, read_signs
from fusedfolio.solver.kernels._jit import floats, inner, ints, kernel, spliced
from fusedfolio.solver.kernels._kkt import estimate_slope
from fusedfolio.solver.kernels._newton import find_newton_step
from fusedfolio.solver.kernels._records import (
    CSR,
    INTERVAL,
    SIGN,
    Blocking,
    Constraints,
    Face,
    Risk,
    Skyline,
    record,
)
from fusedfolio.solver.kernels._risk import add_risk_gradient, add_smooth_hessian
from fusedfolio.solver.kernels._settings import ACTIVE_SET, CERTIFICATE, WORK

# A period's penalty, and what its errors are measured against.
PERIOD = record(
    # The caller's.
    "relative_rho",  # ρ in units of the objective's slope per unit of exposure
    "max_relative_rho",
    "variance",  # the assets' mean
    # The kernel's.
    "rho",
    "slope",  # the unit of the optimality conditions
    "unit",  # the money that is the unit of the constraints
    "violation",  # the worst after the last subproblem, in that unit
)

_TINY = 1e-300


class Scratch(NamedTuple):
    """Scratch arrays, sized once."""

    signs: Array
    gradient: Array
    noise: Array  # by period: the slope that counts as zero
    intervals: Array
    gains: Array
    face: Face
    bases: Array
    blocking: Blocking
    step: Array
    floats: Array
    ints: Array


@kernel
def minimise(
    risk: Risk,
    costs: Array,
    constraints: Constraints,
    cost_slope: float,
    periods: Array,
    x: Array,
    multipliers: Array,
    tolerance: float,
    inexact_iters: int,
    max_passes: int,
    max_work: float,
) -> tuple[int, float, float]:
    """Improve x and the `multipliers` in place.

    Stops when the constraints close or stop improving, with x optimal for its last subproblem.
    For the `inexact_iters`, a subproblem that is nearly solved counts as solved.

    Returns the Newton passes, their work, and the worst violation, or infinity if cut short.
    """
    work = _workspace(risk, costs, constraints)
    passes, spent, previous = 0, 0.0, np.inf
    _set_scales(x, cost_slope, periods)
    at_face_minimum = _measure_violation(constraints, x, multipliers, periods) <= ACTIVE_SET.row_tol
    update = not at_face_minimum
    while passes < max_passes and (spent < max_work or at_face_minimum):
        _constraint_gradient(
            constraints, multipliers, periods, tolerance, work.gradient, work.noise
        )
        add_risk_gradient(risk, len(periods), x, work.gradient, work.floats)
        read_signs(costs, x, work.signs)
        opened = 0
        if at_face_minimum:
            found = find_intervals(
                costs, work.signs, work.gradient, work.noise, work.gains, work.intervals
            )
            if not found and _wealth_is_balanced(work.gradient, work.noise):
                violation = _measure_violation(constraints, x, multipliers, periods)
                if not ACTIVE_SET.row_tol < violation < previous / ACTIVE_SET.min_progress:
                    return passes, spent, violation
                previous, update = violation, True
            elif 0 < passes <= inexact_iters and found <= ACTIVE_SET.nearly_solved:
                update = True
            opened = open_intervals(work.signs, work.gains, work.intervals, found)
            if update:
                _raise_rho(periods)
                _set_scales(x, cost_slope, periods)
        if spent >= max_work:
            break
        if update:
            _update_multipliers(constraints, x, multipliers, periods, work.gradient)
            update = False
        at_face_minimum, cost = _newton_pass(
            risk, costs, constraints, periods, x, multipliers, work, opened, max_work - spent
        )
        passes, spent = passes + 1, spent + cost
    return passes, spent, np.inf


@spliced
def _workspace(risk: Risk, costs: Array, constraints: Constraints) -> Scratch:
    m, k = costs.shape
    size = m * k + m + 1
    most_rows = len(constraints.targets) + 2 * size  # a cell has up to two kinks,
    most_entries = len(constraints.rows.data) + 3 * size + 1  # with three entries between them
    rows = CSR(ints(most_rows + 1), ints(most_entries), floats(most_entries))
    return Scratch(
        signs=np.empty((m, k), SIGN),
        gradient=floats(size),
        noise=floats(m),
        intervals=np.empty(size, INTERVAL),
        gains=floats(size),
        face=Face(ints(size), floats(size), ints(size)),
        bases=ints(size),
        blocking=Blocking(
            rows, floats(most_rows), floats(most_rows), ints(most_rows), ints(most_rows)
        ),
        step=floats(size),
        floats=floats(size + most_rows + risk.weights.shape[1]),
        ints=ints(k + 1),
    )


@spliced
def _newton_pass(
    risk: Risk,
    costs: Array,
    constraints: Constraints,
    periods: Array,
    x: Array,
    multipliers: Array,
    work: Scratch,
    opened: int,
    max_work: float,
) -> tuple[bool, float]:
    """Factor the Hessian on the face of the signs, and step.

    Returns whether that reached its minimum, and the work.
    """
    signs, face, blocking, step = work.signs, work.face, work.blocking, work.step
    size, entries = build_face(costs, signs, face, work.bases, work.ints)
    restrict(constraints.rows, face, blocking.rows)
    n_blocking = add_kinks(costs, signs, face, x, blocking, len(multipliers))
    hessian = Skyline(floats(entries), work.bases[:size], face.reach)
    start_hessian(constraints, periods, multipliers, blocking, n_blocking, hessian)
    add_smooth_hessian(risk, constraints.growth, periods, face, hessian, work.floats, work.ints)
    factorise(hessian)

    max_blocks = (
        2 * opened + ACTIVE_SET.min_blocks + entries // (2 * size)
    )  # beyond that, factor afresh
    fixed = WORK.pass_cell * (len(x) + len(multipliers)) + WORK.pass_pair * len(x) * costs.shape[1]
    fixed += WORK.pass_fixed + entries * (WORK.pass_entry + WORK.pass_factor * entries / size)
    per_block = WORK.solve_entry * entries + WORK.solve_row * (n_blocking + size)
    max_blocks = int(min(max_blocks, max((max_work - fixed) / per_block, 1 + max_blocks // 16)))
    slopes, normals = floats(size + max_blocks), floats((size + max_blocks) * max_blocks)
    compute_face_slopes(costs, signs, face, work.gradient, slopes)
    blocks = find_newton_step(hessian, slopes, blocking, n_blocking, step, work.floats, normals)
    take_step(constraints, periods, face, blocking, n_blocking, step, x, multipliers, signs)
    impose_signs(costs, signs, periods, x)
    return blocks < max_blocks, fixed + (1 + blocks) * (
        per_block + WORK.pass_factor * blocks * size
    )


@inner
def _raise_rho(periods: Array) -> None:
    for j in range(len(periods)):
        period = periods[j]
        period.relative_rho = min(
            ACTIVE_SET.rho_growth * period.relative_rho, period.max_relative_rho
        )


@inner
def _set_scales(x: Array, cost_slope: float, periods: Array) -> None:
    """Measure each period by the wealth and the exposure that the plan now has in it."""
    m = len(periods)
    k, highest = (len(x) - m - 1) // m, _TINY
    for j in range(m):
        period, wealth, exposure = periods[j], abs(x[m * k + j]), 0.0
        for i in range(k):
            exposure += abs(x[j * k + i])
        highest = max(highest, wealth)
        exposure = max(max(exposure, wealth), CERTIFICATE.min_unit * highest)
        period.unit = max(min(wealth, abs(x[m * k + j + 1])), CERTIFICATE.min_unit * highest)
        period.slope = estimate_slope(
            CERTIFICATE.variance_weight * period.variance, exposure, cost_slope
        )
        slope = estimate_slope(period.variance, exposure, cost_slope)
        period.rho = period.relative_rho * slope / exposure


@inner
def _measure_violation(
    constraints: Constraints, x: Array, multipliers: Array, periods: Array
) -> float:
    """How far a constraint is broken, or one with a positive multiplier is slack, at worst."""
    for j in range(len(periods)):
        periods[j].violation = 0.0
    worst = 0.0
    for row in range(len(multipliers)):
        period = periods[constraints.periods[row]]
        residual = (multiply_row(constraints.rows, row, x) - constraints.targets[row]) / period.unit
        binds = row < constraints.blocks.floors or multipliers[row] > 0
        violation = abs(residual) if binds else -residual
        period.violation, worst = max(period.violation, violation), max(worst, violation)
    return worst


@inner
def _update_multipliers(
    constraints: Constraints, x: Array, multipliers: Array, periods: Array, gradient: Array
) -> None:
    """The Bregman update: the estimates become the multipliers of a new subproblem."""
    for row in range(len(multipliers)):
        least = -np.inf if row < constraints.blocks.floors else 0.0
        y = max(multipliers[row], least)
        residual = multiply_row(constraints.rows, row, x) - constraints.targets[row]
        multipliers[row] = y - periods[constraints.periods[row]].rho * residual
        fall = y - max(multipliers[row], least)
        if fall != 0:
            add_row(constraints.rows, row, fall, gradient)


@inner
def _constraint_gradient(
    constraints: Constraints,
    multipliers: Array,
    periods: Array,
    tolerance: float,
    gradient: Array,
    noise: Array,
) -> None:
    """The constraints' part of the gradient, and the slope that counts as noise in each period."""
    clear(gradient, len(gradient))
    for j in range(len(noise)):
        noise[j] = tolerance * periods[j].slope
    for row in range(len(multipliers)):
        y = multipliers[row]
        if row < constraints.blocks.floors or y > 0:
            noise[constraints.periods[row]] += tolerance * abs(y)
            add_row(constraints.rows, row, -y, gradient)


@inner
def _wealth_is_balanced(gradient: Array, noise: Array) -> bool:
    m = len(noise)
    balanced = True
    for date in range(m + 1):
        allowed = noise[max(date - 1, 0)] + noise[min(date, m - 1)]
        balanced &= abs(gradient[len(gradient) - m - 1 + date]) <= allowed
    return balanced
