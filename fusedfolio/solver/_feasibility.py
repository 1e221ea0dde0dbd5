"""Whether any plan exists, decided by carrying the best reachable wealth forward."""

from decimal import ROUND_FLOOR, Context

import numpy as np
import scipy

from fusedfolio._errors import InfeasibleError, Parameter, format_message
from fusedfolio._validation import Array
from fusedfolio.problem import Limits, Problem, compute_withdrawals
from fusedfolio.solver._encoding import encode_bounds, scale_rules, view_read_only
from fusedfolio.solver.kernels._best_return import maximise_returns
from fusedfolio.solver.kernels._settings import CERTIFICATE

_LP_INFEASIBLE = 2  # a status of `linprog`


def check_feasible(problem: Problem, unit: float = 1.0) -> None:
    """Raise `InfeasibleError` for the first period that fails. `unit` turns figures into money."""
    returns = problem.returns
    limits = problem.limits
    if not limits.restrictive:
        spreads = (returns[:, 0] - returns[:, -1]).tolist()
        if min(map(abs, spreads)) > CERTIFICATE.return_tol:
            return  # with free shorts, any spread in returns reaches any floor
    conflict = _find_conflict(limits)
    n_periods = len(returns) if conflict is None else conflict.period - 1
    if n_periods:
        _check_floors(problem, n_periods, unit)
    if conflict is not None:
        raise conflict


def check_limits(limits: Limits) -> None:
    """Raise `InfeasibleError` for the first period whose bounds and rules allow no weights."""
    if conflict := _find_conflict(limits):
        raise conflict


def compute_max_growth(returns: Array, limits: Limits) -> Array:
    """Return the highest expected growth that the limits allow in each period, perhaps infinite."""
    if not limits.names:
        returns = view_read_only(np.ascontiguousarray(returns, float))
        return 1 + maximise_returns(returns, *encode_bounds(limits))
    labels = limits.label_periods(len(returns)).tolist()
    keys = [(label, row.tobytes()) for label, row in zip(labels, returns)]
    period_of = {key: j for j, key in enumerate(keys)}
    best = {key: _maximise(returns[j], limits.in_period(j)) for key, j in period_of.items()}
    return np.array([1 + best[key] for key in keys])


def find_bound_conflict(limits: Limits) -> InfeasibleError | None:
    """Return the error for the first period in which no weights within the bounds sum to 1."""
    fails = (limits.lower > limits.upper).any(axis=-1)
    fails |= limits.upper.sum(axis=-1) < 1 - CERTIFICATE.reach_tol
    fails |= limits.lower.sum(axis=-1) > 1 + CERTIFICATE.reach_tol
    if not np.count_nonzero(fails):
        return None
    j = int(fails.argmax())
    own = limits.in_period(j)
    for i in np.flatnonzero(own.lower > own.upper).tolist():
        asset = limits.assets[i] if limits.assets else f"asset {i}"
        bound = format_message("{min_weights} of {}", asset)
        return _describe_conflict(limits, j, bound, own.lower[i], own.upper[i], "its cap is")
    if own.upper.sum() < 1 - CERTIFICATE.reach_tol:
        rule = Parameter("max_weights")
        return _describe_conflict(limits, j, rule, 1.0, own.upper.sum(), "the caps sum to")
    rule = Parameter("min_weights")
    return _describe_conflict(limits, j, rule, 1.0, own.lower.sum(), "the minimums sum to")


def _find_conflict(limits: Limits) -> InfeasibleError | None:
    """Return the error for the first period whose bounds and rules allow no weights."""
    of_bounds = find_bound_conflict(limits)
    if limits.names:
        labels = limits.label_periods(limits.n_periods or 1)
        if of_bounds is not None:
            labels = labels[: of_bounds.period - 1]
        for j in np.unique(labels, return_index=True)[1].tolist():
            if of_rules := _find_rule_conflict(limits, j):
                return of_rules
    return of_bounds


def _find_rule_conflict(limits: Limits, j: int) -> InfeasibleError | None:
    """Return the error for period j's first rule that the bounds and earlier rules exclude."""
    own = limits.in_period(j)
    if _maximise(np.zeros(own.n_assets), own) > -np.inf:
        return None
    for k, (rule, bound) in enumerate(zip(own.rules, own.bounds)):
        nearest = np.clip(bound, -_maximise(-rule, own, k), _maximise(rule, own, k))
        miss = abs(nearest - bound) if own.equal[k] else nearest - bound
        if miss > CERTIFICATE.reach_tol:
            figures = own.get_sign(k) * np.array([bound, nearest]) + 0.0
            reason = "with the bounds and the rules before it, the nearest that can be reached is"
            return _describe_conflict(limits, j, own.names[k], figures[0], figures[1], reason)
    return None


def _describe_conflict(
    limits: Limits, j: int, rule: str, required: float, reachable: float, reason: str
) -> InfeasibleError:
    """Return the error for a limit that no weights can meet in period j."""
    when = "1, or in any other" if limits.n_periods is None else j + 1
    why = f"it takes a weight of {required:.12g}, but {reason} {reachable:.12g}"
    template = "No portfolio satisfies {} in period {}: {}. Loosen the limits."
    message = format_message(template, rule, when, why)
    return InfeasibleError(message, j + 1, "".join(rule), float(required), float(reachable))


def _check_floors(problem: Problem, n_periods: int, unit: float) -> None:
    """Raise `InfeasibleError` if a floor of the first periods is above the reachable wealth."""
    wealth = 1.0
    max_growth = compute_max_growth(problem.returns, problem.limits)[:n_periods]
    by_period = zip(max_growth.tolist(), problem.cash_flows.tolist(), problem.floors.tolist())
    for j, (growth, flow, floor) in enumerate(by_period):
        invested = wealth + flow
        if growth == np.inf or growth == 0:
            wealth = growth
        elif growth < 0 and j and problem.floors[j - 1] + flow <= 0:
            wealth = 0.0  # every allowed portfolio loses it all, but there may be nothing to lose
        else:
            wealth = invested * growth
        if floor > wealth + CERTIFICATE.reach_tol * max(abs(floor), CERTIFICATE.min_floor):
            withdrawal = compute_withdrawals(problem.cash_flows)[j]
            rule = "withdrawal" if 0 < withdrawal >= floor else "floor"
            has_limits = problem.limits.restrictive
            raise describe_shortfall(rule, j + 1, floor * unit, wealth * unit, has_limits)


def describe_shortfall(
    rule: str, period: int, required: float, reachable: float, has_limits: bool
) -> InfeasibleError:
    """Return the error for a period's floor or withdrawal, with both amounts in money."""
    digits = 6 if required - reachable > 1e-4 * abs(required) else 13
    digits = max(digits, len(f"{required:.0f}"))
    round_down = Context(digits, ROUND_FLOOR).create_decimal  # so the figure shown is within reach
    shown = float(round_down(f"{reachable:.15g}"))
    other_remedy = " or loosen the limits" if has_limits else ""
    message = (
        f"No plan meets the {rule} of {required:,.{digits}g} at the end of period {period}: the "
        f"most expected wealth that can be reached by then is {shown:,.{digits}g}. "
        f"Lower the {rule}{other_remedy}."
    )
    return InfeasibleError(message, period, rule, float(required), float(reachable))


def _maximise(gains: Array, limits: Limits, n_rules: int | None = None) -> float:
    """Maximise `gains @ weights` under one period's bounds and first rules; -inf if none fit."""
    rules, bounds, equal = (each[:n_rules] for each in (*scale_rules(limits), limits.equal))
    size = np.abs(gains - gains.mean()).max()
    costs = np.zeros(len(gains))
    if size > CERTIFICATE.return_tol:
        costs = (gains.mean() - gains) / size
    result = scipy.optimize.linprog(
        costs,
        A_ub=rules[~equal],
        b_ub=bounds[~equal],
        A_eq=np.vstack((np.ones(len(gains)), rules[equal])),
        b_eq=np.append(1.0, bounds[equal]),
        bounds=np.column_stack((limits.lower, limits.upper)),
        options={
            "presolve": False,  # which would not tell unbounded from infeasible
            "primal_feasibility_tolerance": CERTIFICATE.lp_tol,
            "dual_feasibility_tolerance": CERTIFICATE.lp_tol,
        },
    )
    if result.success:
        return float(gains @ result.x)
    # If undecided, let the solver try.
    return -np.inf if result.status == _LP_INFEASIBLE else np.inf
