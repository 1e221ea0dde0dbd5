"""The certificate's loops over periods and assets, which measure the KKT conditions."""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import get_bound
from fusedfolio.solver.kernels._jit import brief_kernel, floats, inlined, inner, kernel
from fusedfolio.solver.kernels._records import define_record
from fusedfolio.solver.kernels._settings import CERTIFICATE

# What the certificate knows of a period.
CHECKED_PERIOD = define_record(
    # Set by the caller.
    "floor",
    "flow",
    "budget_dual",
    "floor_dual",
    "variance",  # the assets' mean
    # Set by the kernels.
    "unit",  # the money that violations are measured against
    "exposure",  # gross holdings
    "scale",  # the slope that gains are measured against
)


@inner
def estimate_slope(variance: float, exposure: float, cost_slope: float) -> float:
    """Return the size of the objective's derivative, or 1 if the objective is zero throughout."""
    slope = variance * exposure + cost_slope
    return slope if slope > 0 else 1.0


@kernel
def add_dense_gradient(matrices: Array, holdings: Array, gradient: Array) -> None:
    """Add C_j w_j to each period's gradient, passing over the many holdings that are zero."""
    m, n = holdings.shape
    for j in range(m):
        p = min(j, len(matrices) - 1)
        for i in range(n):
            held = holdings[j, i]
            if held != 0:
                for other in range(n):
                    gradient[j, other] += held * matrices[p, i, other]


@brief_kernel
def measure_wealth_rows(
    holdings: Array,
    returns: Array,
    linear: Array,
    cost_slope: float,
    periods: Array,
    gradient: Array,
) -> tuple[float, float, float, float, float]:
    """Measure the budgets and floors, and fill in each period's unit, exposure and scale.

    The gradient comes in as the risk's, and gets the linear term's and those rows' parts. Returns
    half the risk, the linear term, the worst violation, the worst dual on a slack floor, and the
    rows' part of the duality gap.
    """
    m, n = holdings.shape
    risk = linear_term = violation = mismatch = gap = peak = 0.0
    wealth = 1.0
    for j in range(m):
        period = periods[j]
        budget = wealth + period.flow
        on_budget = period.budget_dual
        on_growth = period.floor_dual
        if j + 1 < m:
            on_growth -= periods[j + 1].budget_dual
        total = exposure = wealth = 0.0
        for i in range(n):
            held = holdings[j, i]
            growth = 1 + returns[j, i]
            total += held
            exposure += abs(held)
            wealth += growth * held
            risk += held * gradient[j, i]
            linear_term += held * linear[j, i]
            gradient[j, i] = gradient[j, i] + linear[j, i] - (on_budget + on_growth * growth)
        peak = max(peak, abs(budget))
        period.exposure = exposure
        period.unit = max(abs(budget), CERTIFICATE.min_unit * peak)
        variance = CERTIFICATE.variance_weight * period.variance
        slope = estimate_slope(variance, max(exposure, period.unit), cost_slope)
        period.scale = slope + abs(on_budget) + abs(on_growth)
        slack = (wealth - period.floor) / max(abs(wealth), CERTIFICATE.min_unit * peak)
        rounding = CERTIFICATE.sum_rounding * exposure  # of these very sums, held against the plan
        violation = max(violation, max((abs(total - budget) + rounding) / period.unit, -slack))
        mismatch = max(mismatch, abs(min(period.floor_dual / period.scale, max(slack, 0.0))))
        gap += on_budget * (total - budget) + period.floor_dual * (wealth - period.floor)
    return risk / 2, linear_term, violation, mismatch, gap


@brief_kernel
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
    """Measure the lower and upper bounds and the rules `rules @ w ≤ 0`, given their duals.

    Adds their parts to the gradient and to the periods' scale. Returns the worst violation, the
    worst dual on a slack row, and the rows' part of the duality gap.
    """
    m, n = holdings.shape
    worst = (0.0, 0.0)
    gap = 0.0
    for j in range(m):
        period = periods[j]
        wealth = on_wealth = 0.0
        for i in range(n):
            wealth += holdings[j, i]
            period.scale += abs(on_bounds[0, j, i]) + abs(on_bounds[1, j, i])
        for rule in range(len(equal)):
            period.scale += abs(on_rules[j, rule])
        for side in range(2):
            weights = bounds[side][min(j, len(bounds[side]) - 1)]
            sign = 2 * side - 1
            for i in range(n):
                dual = on_bounds[side, j, i]
                gradient[j, i] += sign * dual
                slack = np.inf
                if abs(weights[i]) < np.inf:
                    slack = sign * (weights[i] * wealth - holdings[j, i])
                    gap += dual * slack
                    on_wealth += sign * dual * weights[i]
                worst = _update_worst(worst, slack / period.unit, dual / period.scale)
        p = min(j, len(rules) - 1)
        for rule in range(len(equal)):
            dual = on_rules[j, rule]
            slack = 0.0
            for i in range(n):
                slack -= rules[p, rule, i] * holdings[j, i]
                gradient[j, i] += dual * rules[p, rule, i]
            gap += dual * slack
            if equal[rule]:
                dual = 0.0
                slack = -abs(slack)
            worst = _update_worst(worst, slack / period.unit, dual / period.scale)
        for i in range(n):
            gradient[j, i] -= on_wealth
    violation, mismatch = worst
    return violation, mismatch, gap


@inlined
def _update_worst(worst: tuple[float, float], slack: float, dual: float) -> tuple[float, float]:
    """Return the worst violation and the worst dual on a slack row, with one more inequality."""
    violation, mismatch = worst
    return max(violation, -slack), max(mismatch, abs(min(dual, max(slack, 0.0))))


@kernel
def compute_gains(
    holdings: Array,
    carry: Array,
    gradient: Array,
    lower: Array,
    upper: Array,
    costs: tuple[Array, Array, Array],
    periods: Array,
) -> tuple[Array, float, float, float]:
    """Find each asset's best gain by an interval direction, per unit of scale over its periods.

    A gain is 0 exactly when 0 is a subgradient. `costs` are those of holding long, holding short
    and trading. Returns the gains, their maximum, the plan's costs, and the part of the duality
    gap left by that maximum, on a trade the size of the plan, and by rounding. The last is NaN if
    the gradient is not finite, which `max` would pass over.
    """
    m, n = holdings.shape
    long, short, trading = costs
    gains = floats(n)
    max_gain = penalty = gap = 0.0
    for i in range(n):
        before = 1.0
        for j in range(m):
            held = holdings[j, i]
            slope = long[j, i] if held > 0 else -short[j, i]
            penalty += held * slope + trading[j, i] * abs(held - carry[j, i] * before)
            gap += 0 * gradient[j, i]
            before = held
        gain = 0.0
        for direction in range(-1, 2, 2):
            bounds = upper if direction > 0 else lower
            for _ in range(CERTIFICATE.max_scans):
                level = gain
                gain = _scan(holdings, carry, gradient, costs, periods, bounds, i, direction, level)
                if gain <= level * (1 + CERTIFICATE.scan_tol) or gain < CERTIFICATE.min_gain:
                    break
        gains[i] = gain
        max_gain = max(max_gain, gain)
    for j in range(m):
        period = periods[j]
        rounding = CERTIFICATE.risk_rounding * period.variance * period.exposure
        gap += (max_gain * period.scale + rounding) * period.exposure
    return gains, max_gain, penalty, gap


@inlined
def _scan(
    holdings: Array,
    carry: Array,
    gradient: Array,
    costs: tuple[Array, Array, Array],
    periods: Array,
    bounds: Array,
    i: int,
    direction: int,
    level: float,
) -> float:
    """Return the gain of an interval of asset i that beats `level`, or `level` (Kadane's scan)."""
    m = len(holdings)
    long, short, trading = costs
    best = level
    cost = np.inf  # of the open interval
    size = 0.0  # the sum of its periods' scales
    trade = holdings[0, i] - carry[0, i]
    for j in range(m):
        held = holdings[j, i]
        zero_tol = CERTIFICATE.zero_tol * periods[j].unit
        entering = trading[j, i] * _differentiate_abs(trade, direction, zero_tol)
        if not cost + level * size < entering or abs(trade) > zero_tol:
            cost = entering
            size = 0.0
        is_zero = abs(held) <= zero_tol
        is_long = direction > 0 if is_zero else held > 0
        slope = long[j, i] if is_long else -short[j, i]
        cost += direction * gradient[j, i] + direction * slope
        size += periods[j].scale
        # Under limits, wealth is never negative, so a bound of 0 bars a sign.
        if direction * get_bound(bounds, j, i) <= 0 and is_zero:
            cost = np.inf
        growth = 1.0
        leaving = 0.0
        if j + 1 < m:
            growth = carry[j + 1, i]
            trade = holdings[j + 1, i] - growth * held
            zero_tol = CERTIFICATE.zero_tol * periods[j + 1].unit
            leaving = growth * trading[j + 1, i] * _differentiate_abs(-trade, direction, zero_tol)
        if cost + leaving < -best * size:
            best = -(cost + leaving) / size
        if growth != 1:
            cost /= growth
            size /= growth
    return best


@inner
def _differentiate_abs(value: float, direction: int, zero_tol: float) -> float:
    """Return the one-sided derivative of |value| in a direction, 1 or -1."""
    if abs(value) <= zero_tol or value * direction > 0:
        return 1.0
    return -1.0
