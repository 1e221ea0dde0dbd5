"""The certificate's loops over periods and assets."""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import get_bound
from fusedfolio.solver.kernels._jit import floats, inlined, inner, kernel
from fusedfolio.solver.kernels._records import record
from fusedfolio.solver.kernels._settings import CERTIFICATE

# What the certificate knows of a period.
CHECKED_PERIOD = record(
    # The caller's.
    "floor",
    "flow",
    "budget_dual",
    "floor_dual",
    "variance",  # the assets' mean
    # The kernel's.
    "unit",  # the money that violations are measured against
    "exposure",  # gross holdings
    "scale",  # the slope that gains are measured against
)


@inner
def estimate_slope(variance: float, exposure: float, cost_slope: float) -> float:
    """The size of the objective's derivative; 1 where the objective is zero throughout."""
    slope = variance * exposure + cost_slope
    return slope if slope > 0 else 1.0


@kernel
def add_held_rows(matrices: Array, holdings: Array, gradient: Array) -> None:
    """Add C_j w_j. Most of w_j is zero."""
    m, n = holdings.shape
    for j in range(m):
        p = min(j, len(matrices) - 1)
        for i in range(n):
            held = holdings[j, i]
            for other in range(n if held != 0 else 0):
                gradient[j, other] += held * matrices[p, i, other]


@kernel
def measure_wealth_rows(
    holdings: Array,
    returns: Array,
    linear: Array,
    cost_slope: float,
    periods: Array,
    gradient: Array,
) -> tuple[float, float, float, float, float]:
    """Half the risk, and the linear term. Then the worst violation of a budget or floor, the worst
    multiplier on a slack floor, and what their slack is worth.

    The gradient comes in as the risk's, and gets the linear term's and those rows' parts. Fills in
    each period's unit, exposure and scale.
    """
    m, n = holdings.shape
    violation, mismatch, unused, reached, highest = 0.0, 0.0, 0.0, 1.0, 0.0
    risk, tilt = 0.0, 0.0
    for j in range(m):
        period = periods[j]
        budget, total, exposure, reached = reached + period.flow, 0.0, 0.0, 0.0
        on_budget, next_budget = period.budget_dual, 0.0
        if j + 1 < m:
            next_budget = periods[j + 1].budget_dual
        on_growth = period.floor_dual - next_budget
        for i in range(n):
            held, growth = holdings[j, i], 1 + returns[j, i]
            total, exposure, reached = total + held, exposure + abs(held), reached + growth * held
            risk, tilt = risk + held * gradient[j, i], tilt + held * linear[j, i]
            gradient[j, i] = gradient[j, i] + linear[j, i] - (on_budget + on_growth * growth)
        highest, period.exposure = max(highest, abs(budget)), exposure
        unit = period.unit = max(abs(budget), CERTIFICATE.min_unit * highest)
        scale = estimate_slope(
            CERTIFICATE.variance_weight * period.variance, max(exposure, unit), cost_slope
        )
        scale = period.scale = scale + abs(on_budget) + abs(on_growth)
        slack = (reached - period.floor) / max(abs(reached), CERTIFICATE.min_unit * highest)
        rounding = (
            CERTIFICATE.sum_rounding * exposure
        )  # of these very sums, which counts against the plan
        violation = max(violation, max((abs(total - budget) + rounding) / unit, -slack))
        mismatch = max(mismatch, abs(min(period.floor_dual / scale, max(slack, 0.0))))
        unused += on_budget * (total - budget) + period.floor_dual * (reached - period.floor)
    return risk / 2, tilt, violation, mismatch, unused


@kernel
def measure_limit_rows(
    holdings: Array,
    bounds: tuple[Array, Array],
    on_bounds: Array,
    rules: Array,
    on_rules: Array,
    equal: Array,
    periods: Array,
    gradient: Array,
) -> tuple[float, float, float]:
    """The same for the lower and upper `bounds` on shares, and for the rules `rules @ w ≤ 0`.

    Adds their multipliers to the periods' scale.
    """
    m, n = holdings.shape
    worst, unused = (0.0, 0.0), 0.0
    for j in range(m):
        period, wealth, on_wealth = periods[j], 0.0, 0.0
        for i in range(n):
            wealth += holdings[j, i]
            period.scale += abs(on_bounds[0, j, i]) + abs(on_bounds[1, j, i])
        p = min(j, len(rules) - 1)
        for rule in range(len(equal)):
            period.scale += abs(on_rules[j, rule])
        for side in range(2):
            shares = bounds[side][min(j, len(bounds[side]) - 1)]
            for i in range(n):
                push, slack = (2 * side - 1) * on_bounds[side, j, i], np.inf
                gradient[j, i] += push
                if abs(shares[i]) < np.inf:
                    room = shares[i] * wealth - holdings[j, i]
                    slack, unused = (2 * side - 1) * room, unused + push * room
                    on_wealth += push * shares[i]
                worst = _worse(worst, slack / period.unit, on_bounds[side, j, i] / period.scale)
        for rule in range(len(equal)):
            price, slack = on_rules[j, rule], 0.0
            for i in range(n):
                slack -= rules[p, rule, i] * holdings[j, i]
                gradient[j, i] += price * rules[p, rule, i]
            unused += price * slack
            if equal[rule]:
                price, slack = 0.0, -abs(slack)
            worst = _worse(worst, slack / period.unit, price / period.scale)
        for i in range(n):
            gradient[j, i] -= on_wealth
    violation, mismatch = worst
    return violation, mismatch, unused


@inlined
def _worse(worst: tuple[float, float], slack: float, price: float) -> tuple[float, float]:
    """The worst violation and the worst mismatch, with one more inequality."""
    violation, mismatch = worst
    return max(violation, -slack), max(mismatch, abs(min(price, max(slack, 0.0))))


@kernel
def compute_gains(
    holdings: Array,
    carry: Array,
    gradient: Array,
    lower: Array,
    upper: Array,
    long: Array,
    short: Array,
    traded: Array,
    periods: Array,
) -> tuple[Array, float, float, float]:
    """For each asset, the most that an interval direction gains per unit of scale over its
    periods: 0 exactly when 0 is a subgradient. Then the largest of those gains, and the costs of
    holding and trading.

    Last, how much of the objective is left open by that gain, on a trade the size of the plan, and
    by rounding. It is NaN if the gradient is not finite, which `max` would pass over.
    """
    m, n = holdings.shape
    gains, steepest, penalty, doubt = floats(n), 0.0, 0.0, 0.0
    for i in range(n):
        for j in range(m):
            held = holdings[j, i]
            trade = held - carry[j, i] * (holdings[j - 1, i] if j else 1.0)
            penalty += held * (long[j, i] if held > 0 else -short[j, i]) + traded[j, i] * abs(trade)
            doubt += 0 * gradient[j, i]
        gain = 0.0
        for way in range(-1, 2, 2):
            # Under limits, wealth is never negative, so a bound of 0 bars a sign.
            bounds = upper if way > 0 else lower
            for _ in range(CERTIFICATE.max_scans):
                level = gain
                gain = _scan(
                    holdings, carry, gradient, long, short, traded, periods, i, way, bounds, level
                )
                if gain <= level * (1 + CERTIFICATE.scan_tol) or gain < CERTIFICATE.min_gain:
                    break
        gains[i], steepest = gain, max(steepest, gain)
    for j in range(m):
        period = periods[j]
        slope = (
            steepest * period.scale + CERTIFICATE.risk_rounding * period.variance * period.exposure
        )
        doubt += slope * period.exposure
    return gains, steepest, penalty, doubt


@inlined
def _scan(
    holdings: Array,
    carry: Array,
    gradient: Array,
    long: Array,
    short: Array,
    traded: Array,
    periods: Array,
    i: int,
    way: int,
    bounds: Array,
    level: float,
) -> float:
    """Kadane's scan for an interval whose gain per unit of scale exceeds `level`."""
    m, best, cost, size = len(holdings), level, np.inf, 0.0
    fee, trade = traded[0, i], holdings[0, i] - carry[0, i]
    for j in range(m):
        held, dust = holdings[j, i], CERTIFICATE.zero_tol * periods[j].unit
        entering = fee * _slope(trade, way, dust)
        if not cost + level * size < entering or abs(trade) > dust:
            cost, size = entering, 0.0
        is_long = way > 0 if abs(held) <= dust else held > 0
        cost += way * gradient[j, i] + way * (long[j, i] if is_long else -short[j, i])
        size += periods[j].scale
        if way * get_bound(bounds, j, i) <= 0 and abs(held) <= dust:
            cost = np.inf
        growth, leaving = 1.0, 0.0
        if j + 1 < m:
            growth, fee = carry[j + 1, i], traded[j + 1, i]
            trade = holdings[j + 1, i] - growth * held
            leaving = growth * fee * _slope(-trade, way, CERTIFICATE.zero_tol * periods[j + 1].unit)
        if cost + leaving < -best * size:
            best = -(cost + leaving) / size
        if growth != 1:
            cost, size = cost / growth, size / growth
    return best


@inner
def _slope(value: float, way: int, dust: float) -> float:
    """The one-sided derivative of |value| in direction `way`."""
    return 1.0 if abs(value) <= dust or value * way > 0 else -1.0
