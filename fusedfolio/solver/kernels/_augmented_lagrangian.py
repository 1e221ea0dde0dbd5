"""Bregman iteration, that is, the augmented Lagrangian method, on the working set.

Each subproblem is solved exactly by an active-set method over runs; docs/solver.md has its formula
and the pseudocode. `duals` holds the estimates y − ρ (Ax − b). They are carried along with each
step rather than recomputed, which would multiply the rounding of x by ρ.
"""

from typing import NamedTuple

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import ZERO, add_row, clear, factorise, multiply_row
from fusedfolio.solver.kernels._face import (
    add_kinks,
    build_face,
    compute_face_slopes,
    impose_signs,
    restrict_rows,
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
    define_record,
)
from fusedfolio.solver.kernels._risk import add_risk_gradient, add_smooth_hessian
from fusedfolio.solver.kernels._settings import ACTIVE_SET, CERTIFICATE
from fusedfolio.solver.kernels._signals import check_signals
from fusedfolio.solver.kernels._work import estimate_blocked_work, estimate_pass_work

# A period's penalty, and what its errors are measured against.
PERIOD = define_record(
    # Set by the caller.
    "relative_rho",  # ρ in units of the objective's slope per unit of exposure
    "max_relative_rho",
    "variance",  # the assets' mean
    # Set by the kernel.
    "rho",
    "slope",  # the unit of the optimality conditions
    "unit",  # the money that is the unit of the constraints
    "violation",  # the worst after the last subproblem, in that unit
)


class Scratch(NamedTuple):
    """Scratch arrays, sized once."""

    signs: Array
    gradient: Array
    slope_tols: Array  # by period: the slope that counts as zero
    intervals: Array
    gains: Array
    face: Face
    bases: Array
    blocking: Blocking
    step: Array
    spare_floats: Array
    spare_ints: Array


@kernel
def minimise(
    risk: Risk,
    costs: Array,
    constraints: Constraints,
    cost_slope: float,
    periods: Array,
    x: Array,
    duals: Array,
    tol: float,
    inexact_iters: int,
    max_passes: int,
    max_work: float,
) -> tuple[int, float, float]:
    """Improve x and the duals in place, until the constraints hold or stop improving.

    x is then optimal for its last subproblem. In the first `inexact_iters` passes, a subproblem
    that is nearly solved counts as solved.

    Returns the Newton passes, their work, and the worst violation, or infinity if cut short.
    """
    scratch = _allocate(risk, costs, constraints)
    signs, gradient, slope_tols, intervals, gains, _, _, _, _, spare_floats, _ = scratch
    n_passes = 0
    work = 0.0
    last_violation = np.inf
    _set_scales(x, cost_slope, periods)
    at_face_minimum = _measure_violation(constraints, x, duals, periods) <= ACTIVE_SET.row_tol
    next_subproblem = not at_face_minimum
    while n_passes < max_passes and (work < max_work or at_face_minimum):
        check_signals()
        _start_gradient(constraints, duals, periods, tol, gradient, slope_tols)
        add_risk_gradient(risk, len(periods), x, gradient, spare_floats)
        read_signs(costs, x, signs)
        n_opened = 0
        if at_face_minimum:
            n_found = find_intervals(costs, signs, gradient, slope_tols, gains, intervals)
            if not n_found and _is_wealth_stationary(gradient, slope_tols):
                violation = _measure_violation(constraints, x, duals, periods)
                if not ACTIVE_SET.row_tol < violation < last_violation / ACTIVE_SET.min_progress:
                    return n_passes, work, violation
                last_violation = violation
                next_subproblem = True
            elif 0 < n_passes <= inexact_iters and n_found <= ACTIVE_SET.nearly_solved:
                next_subproblem = True
            n_opened = open_intervals(signs, gains, intervals, n_found)
            if next_subproblem:
                _raise_rho(periods)
                _set_scales(x, cost_slope, periods)
        if work >= max_work:
            break
        if next_subproblem:
            _update_duals(constraints, x, duals, periods, gradient)
            next_subproblem = False
        at_face_minimum, pass_work = _run_newton_pass(
            risk, costs, constraints, periods, x, duals, scratch, n_opened, max_work - work
        )
        n_passes += 1
        work += pass_work
    return n_passes, work, np.inf


@spliced
def _allocate(risk: Risk, costs: Array, constraints: Constraints) -> Scratch:
    """Return the arrays that one minimisation works in."""
    m, k = costs.shape
    size = m * k + m + 1
    max_rows = len(constraints.targets) + 2 * size  # a cell has up to two kinks,
    max_entries = len(constraints.rows.data) + 3 * size + 1  # with three entries between them
    rows = CSR(ints(max_rows + 1), ints(max_entries), floats(max_entries))
    return Scratch(
        signs=np.empty((m, k), SIGN),
        gradient=floats(size),
        slope_tols=floats(m),
        intervals=np.empty(size, INTERVAL),
        gains=floats(size),
        face=Face(ints(size), floats(size), ints(size)),
        bases=ints(size),
        blocking=Blocking(rows, floats(max_rows), floats(max_rows), ints(max_rows), ints(max_rows)),
        step=floats(size),
        spare_floats=floats(size + max_rows + risk.weights.shape[1]),
        spare_ints=ints(k + 1),
    )


@spliced
def _run_newton_pass(
    risk: Risk,
    costs: Array,
    constraints: Constraints,
    periods: Array,
    x: Array,
    duals: Array,
    scratch: Scratch,
    n_opened: int,
    max_work: float,
) -> tuple[bool, float]:
    """Factor the Hessian on the face of the signs, and take a Newton step.

    Returns whether the step reached the face's minimum, and the work.
    """
    signs, gradient, _, _, _, face, bases, blocking, step, spare_floats, spare_ints = scratch
    size, n_entries = build_face(costs, signs, face, bases, spare_ints)
    restrict_rows(constraints.rows, face, blocking.rows)
    n_blocking = add_kinks(costs, signs, face, x, blocking, len(duals))
    hessian = Skyline(floats(n_entries), bases[:size], face.starts)
    start_hessian(constraints, periods, duals, blocking, n_blocking, hessian)
    add_smooth_hessian(risk, constraints.growth, periods, face, hessian, spare_floats, spare_ints)
    factorise(hessian)

    work = estimate_pass_work(len(x), len(duals), costs.shape[1], size, n_entries)
    block_work = estimate_blocked_work(ZERO, n_blocking, size, n_entries)
    # After so many blocked steps, a new factor is cheaper.
    worthwhile = 2 * n_opened + ACTIVE_SET.min_blocks + n_entries // (2 * size)
    affordable = max((max_work - work) / block_work, 1 + worthwhile // 16)
    max_blocks = int(min(worthwhile, affordable))

    slopes = floats(size + max_blocks)
    normals = floats((size + max_blocks) * max_blocks)
    compute_face_slopes(costs, signs, face, gradient, slopes)
    n_blocks = find_newton_step(hessian, slopes, blocking, n_blocking, step, spare_floats, normals)
    take_step(constraints, periods, face, blocking, n_blocking, step, x, duals, signs)
    impose_signs(costs, signs, periods, x)
    work += estimate_blocked_work(n_blocks, n_blocking, size, n_entries)
    return n_blocks < max_blocks, work


@inner
def _raise_rho(periods: Array) -> None:
    for j in range(len(periods)):
        raised = ACTIVE_SET.rho_growth * periods[j].relative_rho
        periods[j].relative_rho = min(raised, periods[j].max_relative_rho)


@inner
def _set_scales(x: Array, cost_slope: float, periods: Array) -> None:
    """Set each period's unit, slope and ρ from the wealth and the exposure that x has in it."""
    m = len(periods)
    k = (len(x) - m - 1) // m
    peak = 1e-300  # so that no unit is zero
    for j in range(m):
        period = periods[j]
        wealth = abs(x[m * k + j])
        exposure = 0.0
        for i in range(k):
            exposure += abs(x[j * k + i])
        peak = max(peak, wealth)
        min_unit = CERTIFICATE.min_unit * peak
        exposure = max(max(exposure, wealth), min_unit)
        period.unit = max(min(wealth, abs(x[m * k + j + 1])), min_unit)
        variance = period.variance
        period.slope = estimate_slope(CERTIFICATE.variance_weight * variance, exposure, cost_slope)
        period.rho = period.relative_rho * estimate_slope(variance, exposure, cost_slope) / exposure


@inner
def _measure_violation(constraints: Constraints, x: Array, duals: Array, periods: Array) -> float:
    """Return the worst breach of a row, or slack of one with a positive dual; note it by period."""
    for j in range(len(periods)):
        periods[j].violation = 0.0
    worst = 0.0
    for row in range(len(duals)):
        period = periods[constraints.periods[row]]
        residual = (multiply_row(constraints.rows, row, x) - constraints.targets[row]) / period.unit
        binds = row < constraints.blocks.floors or duals[row] > 0
        violation = abs(residual) if binds else -residual
        period.violation = max(period.violation, violation)
        worst = max(worst, violation)
    return worst


@inner
def _update_duals(
    constraints: Constraints, x: Array, duals: Array, periods: Array, gradient: Array
) -> None:
    """Make the Bregman update: the estimates become the duals of a new subproblem."""
    for row in range(len(duals)):
        min_dual = -np.inf if row < constraints.blocks.floors else 0.0
        y = max(duals[row], min_dual)
        residual = multiply_row(constraints.rows, row, x) - constraints.targets[row]
        duals[row] = y - periods[constraints.periods[row]].rho * residual
        fall = y - max(duals[row], min_dual)
        if fall != 0:
            add_row(constraints.rows, row, fall, gradient)


@inner
def _start_gradient(
    constraints: Constraints,
    duals: Array,
    periods: Array,
    tol: float,
    gradient: Array,
    slope_tols: Array,
) -> None:
    """Set the gradient to the constraints' part, and set each period's tolerance for slopes."""
    clear(gradient, len(gradient))
    for j in range(len(slope_tols)):
        slope_tols[j] = tol * periods[j].slope
    for row in range(len(duals)):
        y = duals[row]
        if row < constraints.blocks.floors or y > 0:
            slope_tols[constraints.periods[row]] += tol * abs(y)
            add_row(constraints.rows, row, -y, gradient)


@inner
def _is_wealth_stationary(gradient: Array, slope_tols: Array) -> bool:
    """Return whether the gradient in every date's wealth is within the tolerance."""
    m = len(slope_tols)
    for date in range(m + 1):
        allowed = slope_tols[max(date - 1, 0)] + slope_tols[min(date, m - 1)]
        if not abs(gradient[len(gradient) - m - 1 + date]) <= allowed:
            return False
    return True
