"""Bregman iteration on the constraints, each round solved exactly by an active set over runs.

A round minimises the objective plus `stiffness / 2` times each constraint's squared, shifted
breach. Its `forces` (multiplier − stiffness · residual) are carried along with each step rather
than recomputed, which would multiply the rounding of x by the stiffness.
"""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import clear, factorise, row_times
from fusedfolio.solver.kernels._face import (
    add_kinks,
    build_face,
    face_slopes,
    impose_signs,
    press,
    restrict,
    take_step,
)
from fusedfolio.solver.kernels._jit import floats, inner, ints, kernel
from fusedfolio.solver.kernels._pricing import find_lots, open_lots, read_signs
from fusedfolio.solver.kernels._records import Constraints, Face, Risk, Rows, Skyline, Walls
from fusedfolio.solver.kernels._risk import add_risk_gradient, add_smooth_hessian
from fusedfolio.solver.kernels._stationarity import HEDGED, LEAST_UNIT, typical_slope
from fusedfolio.solver.kernels._walk import walk

# Rows of the table `gauges`, a column per period: the penalty relative to SLOPE / exposure, the
# most it may grow to, the mean variance; then the penalty itself, the slope and the money against
# which errors are measured, and the worst relative breach after the last round.
FIRMNESS, CEILING, VARIANCE, STIFFNESS, SLOPE, UNIT, BREACH = range(7)

_CLOSED = 1e-12  # prices can dwarf the objective, so rows close well beyond the certificate's need
_HARDENING = 100.0


@kernel
def descend(
    risk: Risk,
    costs: Array,
    constraints: Constraints,
    taus: float,
    gauges: Array,
    x: Array,
    forces: Array,
    tolerance: float,
    most_passes: int,
) -> tuple[int, float]:
    """Improve x and its multipliers, `forces`, in place.

    Stops when the constraints close or stop improving, with x optimal for its last round.
    Returns the number of Newton passes, and the worst breach, or infinity if cut short.
    """
    _, m, k = costs.shape
    n_rows, n_cells, most_walls = len(forces), len(x), len(forces) + 2 * len(x)
    signs, lots = np.empty((2, m, k), np.int8), ints(4 * n_cells)
    gradient, noise, step, gains = floats(n_cells), floats(m), floats(n_cells), floats(n_cells)
    face, bases = Face(ints(n_cells), floats(n_cells), ints(n_cells)), ints(n_cells)
    room = len(constraints.rows.values) + 3 * n_cells + 1
    rows = Rows(ints(most_walls + 1), ints(room), floats(room))
    walls = Walls(rows, floats(most_walls), floats(most_walls), ints(most_walls), ints(most_walls))
    scratch, int_scratch = floats(n_cells + most_walls + risk.weights.shape[1]), ints(k + 1)

    passes, previous = 0, np.inf
    _gauge(x, taus, gauges)
    at_face_minimum = _measure_breach(constraints, x, forces, gauges) <= _CLOSED
    round_over = not at_face_minimum
    while passes < most_passes:
        if round_over:
            _shift(constraints, x, forces, gauges)
            round_over = at_face_minimum = False
        _start_gradient(constraints, forces, gauges, tolerance, gradient, noise)
        add_risk_gradient(risk, m, x, gradient, scratch)
        read_signs(costs, x, signs)
        opened = 0
        if at_face_minimum:
            found = find_lots(costs, signs, gradient, noise, gains, lots)
            if not found and _wealth_is_balanced(gradient, noise):
                breach = _measure_breach(constraints, x, forces, gauges)
                if not _CLOSED < breach < previous / 5:
                    return passes, breach
                for j in range(m):
                    gauges[FIRMNESS, j] = min(_HARDENING * gauges[FIRMNESS, j], gauges[CEILING, j])
                _gauge(x, taus, gauges)
                previous, round_over = breach, True
                continue
            opened = open_lots(signs, gains, lots, found)

        size, entries = build_face(costs, signs, face, bases, int_scratch)
        restrict(constraints.rows, face, rows)
        n_walls = add_kinks(costs, signs, face, x, walls, n_rows)
        hessian = Skyline(floats(entries), bases[:size], face.reach)
        press(constraints, gauges[STIFFNESS], forces, walls, n_walls, hessian)
        add_smooth_hessian(
            risk, constraints.growth, gauges[STIFFNESS], face, hessian, scratch, int_scratch
        )
        factorise(hessian)

        most_blocks = 2 * opened + 24 + entries // (2 * size)  # beyond that, factor afresh
        slopes, normals = floats(size + most_blocks), floats((size + most_blocks) * most_blocks)
        face_slopes(costs, signs, face, gradient, slopes)
        blocks = walk(hessian, slopes, walls, n_walls, step, scratch, normals)
        take_step(constraints, gauges[STIFFNESS], face, walls, n_walls, step, x, forces, signs)
        impose_signs(costs, signs, gauges[UNIT], x)
        at_face_minimum, passes = blocks < most_blocks, passes + 1
    return passes, np.inf


@inner
def _gauge(x: Array, taus: float, gauges: Array) -> None:
    """Measure each period by the wealth and the exposure that the plan now has in it."""
    m = gauges.shape[1]
    k, highest = (len(x) - m - 1) // m, 1e-300
    for j in range(m):
        wealth, exposure = abs(x[m * k + j]), 0.0
        for i in range(k):
            exposure += abs(x[j * k + i])
        highest = max(highest, wealth)
        exposure = max(max(exposure, wealth), LEAST_UNIT * highest)
        gauges[UNIT, j] = max(min(wealth, abs(x[m * k + j + 1])), LEAST_UNIT * highest)
        gauges[SLOPE, j] = typical_slope(HEDGED * gauges[VARIANCE, j], exposure, taus)
        slope = typical_slope(gauges[VARIANCE, j], exposure, taus)
        gauges[STIFFNESS, j] = gauges[FIRMNESS, j] * slope / exposure


@inner
def _measure_breach(constraints: Constraints, x: Array, forces: Array, gauges: Array) -> float:
    """How far a constraint is broken, or a pressed one is slack, at worst."""
    clear(gauges[BREACH], gauges.shape[1])
    worst = 0.0
    for row in range(len(forces)):
        j = constraints.periods[row]
        excess = (row_times(constraints.rows, row, x) - constraints.targets[row]) / gauges[UNIT, j]
        breach = abs(excess) if row < constraints.n_equal or forces[row] > 0 else -excess
        gauges[BREACH, j], worst = max(gauges[BREACH, j], breach), max(worst, breach)
    return worst


@inner
def _shift(constraints: Constraints, x: Array, forces: Array, gauges: Array) -> None:
    """The Bregman update: the forces become the multipliers of a new round."""
    for row in range(len(forces)):
        multiplier = forces[row] if row < constraints.n_equal else max(forces[row], 0.0)
        excess = row_times(constraints.rows, row, x) - constraints.targets[row]
        forces[row] = multiplier - gauges[STIFFNESS, constraints.periods[row]] * excess


@inner
def _start_gradient(
    constraints: Constraints,
    forces: Array,
    gauges: Array,
    tolerance: float,
    gradient: Array,
    noise: Array,
) -> None:
    """The constraints' part of the gradient, and the slope that counts as noise in each period."""
    starts, columns, values = constraints.rows
    clear(gradient, len(gradient))
    for j in range(len(noise)):
        noise[j] = tolerance * gauges[SLOPE, j]
    for row in range(len(forces)):
        force = forces[row]
        if row < constraints.n_equal or force > 0:
            noise[constraints.periods[row]] += tolerance * abs(force)
            for entry in range(starts[row], starts[row + 1]):
                gradient[np.uintp(columns[np.uintp(entry)])] -= force * values[np.uintp(entry)]


@inner
def _wealth_is_balanced(gradient: Array, noise: Array) -> bool:
    m = len(noise)
    balanced = True
    for date in range(m + 1):
        allowed = noise[max(date - 1, 0)] + noise[min(date, m - 1)]
        balanced &= abs(gradient[len(gradient) - m - 1 + date]) <= allowed
    return balanced
