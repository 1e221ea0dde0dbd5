"""Whether any plan exists, decided by carrying the best reachable wealth forward."""

import numpy as np

from fusedfolio._errors import InfeasibleError, Parameter, format_message
from fusedfolio._validation import Array
from fusedfolio.problem import Limits, Problem, compute_withdrawals
from fusedfolio.solver._encoding import scaled_rules

_MARGIN = 1e-11  # a floor set to the very best wealth may exceed it by rounding
_LEAST_FLOOR = 1e-3  # a smaller floor gets the margin of this one
_LP_TOLERANCE, _LP_INFEASIBLE = 1e-10, 2  # the latter is a status of `linprog`
_SAME_RETURN = 1e-14  # returns closer than this differ by rounding, which no leverage can exploit


def check_feasible(problem: Problem, unit: float = 1.0) -> None:
    """Raise `InfeasibleError` unless a plan exists. `unit` converts its figures to money."""
    returns, limits = problem.returns, problem.limits
    if (
        not limits.restrictive
        and min(map(abs, (returns[:, 0] - returns[:, -1]).tolist())) > _SAME_RETURN
    ):
        return  # with free shorts, any spread in returns reaches any floor
    check_bounds(problem)
    _check_rules(limits)
    wealth = 1.0
    for j, growth in enumerate(compute_max_growth(returns, limits).tolist()):
        invested = wealth + float(problem.cash_flows[j])
        if growth == np.inf or growth == 0:
            wealth = growth
        elif growth < 0 and j and problem.floors[j - 1] + problem.cash_flows[j] <= 0:
            wealth = 0.0  # every allowed portfolio loses it all, but there may be nothing to lose
        else:
            wealth = invested * growth
        floor = float(problem.floors[j])
        if floor > wealth + _MARGIN * max(abs(floor), _LEAST_FLOOR):
            raise _unreachable(problem, j, wealth, unit)


def _unreachable(problem: Problem, j: int, wealth: float, unit: float) -> InfeasibleError:
    withdrawal = compute_withdrawals(problem.cash_flows)[j]
    rule = "withdrawal" if 0 < withdrawal >= problem.floors[j] else "floor"
    required, reachable = float(problem.floors[j]) * unit, wealth * unit
    digits = 6 if required - reachable > 1e-4 * abs(required) else 13
    digits = max(digits, len(f"{required:.0f}"))
    return InfeasibleError(
        f"No plan meets the {rule} of {required:,.{digits}g} at the end of period {j + 1}: the "
        f"most expected wealth that can be reached by then is {reachable:,.{digits}g}. "
        f"Lower the {rule}{' or loosen the limits' if problem.limits.restrictive else ''}.",
        j + 1,
        rule,
        required,
        reachable,
    )


def check_bounds(problem: Problem) -> None:
    """Raise unless some shares that sum to 1 lie within the bounds."""
    limits = problem.limits
    crossed = (limits.lower > limits.upper).nonzero()[0]
    if crossed.size:
        i = crossed[0]
        asset = limits.assets[i] if limits.assets else f"asset {i}"
        raise _conflict(
            format_message("{min_weights} of {}", asset),
            limits.lower[i],
            limits.upper[i],
            "its cap is",
        )
    if limits.upper.sum() < 1 - _MARGIN:
        raise _conflict(Parameter("max_weights"), 1.0, limits.upper.sum(), "the caps sum to")
    if limits.lower.sum() > 1 + _MARGIN:
        raise _conflict(Parameter("min_weights"), 1.0, limits.lower.sum(), "the minimums sum to")


def _check_rules(limits: Limits) -> None:
    if not len(limits.rules) or _maximise(np.zeros(len(limits.lower)), limits) > -np.inf:
        return
    for k, (rule, bound) in enumerate(zip(limits.rules, limits.bounds)):
        nearest = np.clip(bound, -_maximise(-rule, limits, k), _maximise(rule, limits, k))
        if nearest > bound + _MARGIN or (limits.equal[k] and nearest < bound - _MARGIN):
            sign = -1 if (rule <= 0).all() else 1  # "≥" rules are stored negated
            reason = "with the bounds and the rules before it, the nearest that can be reached is"
            raise _conflict(limits.names[k], sign * bound + 0.0, sign * nearest + 0.0, reason)


def _conflict(rule: str, required: float, reachable: float, reason: str) -> InfeasibleError:
    why = f"it takes a share of {required:.12g}, but {reason} {reachable:.12g}"
    message = format_message(
        "No portfolio satisfies {} in period 1, or in any other: {}. Loosen the limits.", rule, why
    )
    return InfeasibleError(message, 1, "".join(rule), float(required), float(reachable))


def compute_max_growth(returns: Array, limits: Limits) -> Array:
    """The highest expected growth that the limits allow in each period. It may be infinite."""
    keys = [row.tobytes() for row in returns]
    rows = dict(zip(keys, returns))
    if limits.names:
        most = [_maximise(row, limits) for row in rows.values()]
    else:
        most = _fill(np.array(list(rows.values())), limits).tolist()
    best = dict(zip(rows, most))
    return np.array([1 + best[key] for key in keys])


def _fill(returns: Array, limits: Limits) -> Array:
    """Each row's best return under bounds alone: assets above a marginal one full, others empty."""
    order = (-returns).argsort(kind="stable")
    returns = returns[np.arange(len(returns))[:, None], order]
    lower, upper = limits.lower[order], limits.upper[order]
    endless_long, endless_short = upper == np.inf, lower == -np.inf
    lowest = returns.max(1, where=endless_long, initial=-np.inf)  # of the marginal returns
    highest = returns.min(1, where=endless_short, initial=np.inf)
    # By duality, the least over marginal returns t of  t + Σ (r − t) · (upper if r > t else lower).
    lower[endless_short] = upper[endless_long] = 0
    room = upper - lower
    duals = (room * returns).cumsum(1) + returns * (1 - lower[0].sum() - room.cumsum(1))
    allowed = (returns >= np.minimum(lowest, highest)[:, None]) & (returns <= highest[:, None])
    best = duals.min(1, where=allowed, initial=np.inf) + (lower * returns).sum(1)
    best[lowest > highest + _SAME_RETURN] = np.inf
    return best


def _maximise(weights: Array, limits: Limits, n_rules: int | None = None) -> float:
    """The most of `weights @ shares` under the bounds and the first rules; -inf if none fit."""
    from scipy.optimize import linprog

    rules, bounds, equal = (each[:n_rules] for each in (*scaled_rules(limits), limits.equal))
    size = np.abs(weights - weights.mean()).max()
    result = linprog(
        (weights.mean() - weights) / size if size > _SAME_RETURN else np.zeros(len(weights)),
        A_ub=rules[~equal],
        b_ub=bounds[~equal],
        A_eq=np.vstack((np.ones(len(weights)), rules[equal])),
        b_eq=np.append(1.0, bounds[equal]),
        bounds=np.column_stack((limits.lower, limits.upper)),
        options={
            "presolve": False,  # which would not tell unbounded from infeasible
            "primal_feasibility_tolerance": _LP_TOLERANCE,
            "dual_feasibility_tolerance": _LP_TOLERANCE,
        },
    )
    if result.success:
        return float(weights @ result.x)
    # If undecided, let the solver try.
    return -np.inf if result.status == _LP_INFEASIBLE else np.inf
