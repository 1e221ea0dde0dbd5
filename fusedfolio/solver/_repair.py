"""What is left when a book's limits cannot all be met: the least breach, or the reason why not."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fusedfolio._errors import InfeasibleError, Parameter, format_message
from fusedfolio._validation import Array
from fusedfolio.problem import NORM_LIMITS, TRACKING_ERROR, TURNOVER, Limits, Problem
from fusedfolio.solver._book_certificate import compute_norms
from fusedfolio.solver._book_encoding import encode_book
from fusedfolio.solver._book_path import follow_path
from fusedfolio.solver._book_programme import BookProgramme, Soft, get_norm_limits
from fusedfolio.solver._monitor import Monitor
from fusedfolio.solver.kernels._book_face import snap_to_kinks
from fusedfolio.solver.kernels._settings import BOOK, CERTIFICATE


class Breach(NamedTuple):
    """A limit that some weights break in one period, counted from 1."""

    limit: str  # the parameter's name, or the rule's
    asset: str | None
    period: int
    bound: float
    value: float

    def name_limit(self) -> str:
        """Return the limit and its asset, as part of a message."""
        limit = Parameter(self.limit) if self.limit.isidentifier() else self.limit
        return format_message("{}{}", limit, f" for {self.asset}" if self.asset else "")


def relax_limits(problem: Problem) -> Problem:
    """Return a book with its limits on holdings widened as little as those on trading require.

    The breaches are added up, in weights, and the objective chooses among equal sums.
    """
    limits = problem.limits
    norm_limits = get_norm_limits(problem)
    max_norms = norm_limits.max_norms.copy()
    # The sales of holdings outside the problem cannot be put off.
    max_norms[TURNOVER] = np.maximum(max_norms[TURNOVER], norm_limits.sold)
    problem = replace(problem, allowances=norm_limits._replace(max_norms=max_norms))
    weights = _break_least(problem, "holdings")
    if weights is None:
        return problem
    # A curved limit that leaves a single point has no dual, so it needs some room.
    room = BOOK.room * np.isfinite(max_norms[TRACKING_ERROR]).any()
    sides = np.vecdot(limits.rules, weights[:, None])
    widened = Limits(
        limits.n_assets,
        -_widen(-limits.lower, -weights, room),
        _widen(limits.upper, weights, room),
        limits.rules,
        np.where(limits.equal, sides, _widen(limits.bounds, sides, room)),
        limits.equal,
        limits.names,
        limits.assets,
        exempt=limits.exempt,
    )
    norms = compute_norms(problem, weights)
    max_norms[1:] = _widen(max_norms[1:], norms[1:], room)
    return replace(problem, limits=widened, allowances=norm_limits._replace(max_norms=max_norms))


def list_breaches(problem: Problem, weights: Array) -> list[Breach]:
    """Return every limit that a book's weights break, by period."""
    limits = problem.limits
    n = limits.n_assets
    names = limits.assets or [f"asset {i}" for i in range(n)]
    tol = CERTIFICATE.tol * BOOK.tol_ratio
    lower, upper = np.broadcast_arrays(limits.lower, limits.upper, weights)[:2]
    minimums = np.where((weights != 0) & (limits.threshold > 0), limits.compute_thresholds(), lower)
    breaches = []
    for limit, bounds, is_broken in (
        ("min_weights", lower, weights < lower - tol),
        ("max_weights", upper, weights > upper + tol),
        ("threshold_long", minimums, (weights < minimums - tol) & (weights >= lower - tol)),
    ):
        for j, i in np.argwhere(is_broken).tolist():
            if not limits.exempt[i]:
                breaches.append(Breach(limit, names[i], j + 1, bounds[j, i], weights[j, i]))
            else:  # the cash that the budget leaves
                breaches.append(Breach("budget", None, j + 1, 1 - bounds[j, i], 1 - weights[j, i]))
    totals = weights.sum(axis=1)
    for j in np.flatnonzero(np.abs(totals - 1) > tol).tolist():
        breaches.append(Breach("budget", None, j + 1, 1.0, totals[j]))
    sides = np.vecdot(limits.rules, weights[:, None])
    excess = sides - limits.bounds
    for j, k in np.argwhere(np.where(limits.equal, np.abs(excess), excess) > tol).tolist():
        own = limits.in_period(j)
        sign = own.get_sign(k)
        breaches.append(Breach(own.names[k], None, j + 1, sign * own.bounds[k], sign * sides[j, k]))
    norms = compute_norms(problem, weights)
    max_norms = get_norm_limits(problem).max_norms
    for kind, j in np.argwhere(norms > max_norms + tol).tolist():
        breaches.append(Breach(NORM_LIMITS[kind], None, j + 1, max_norms[kind, j], norms[kind, j]))
    n_held = np.count_nonzero(weights * ~limits.exempt, axis=1)
    for j in np.flatnonzero(n_held > (limits.cardinality or n)).tolist():
        breaches.append(Breach("cardinality", None, j + 1, limits.cardinality or n, n_held[j]))
    plain = (each._replace(bound=float(each.bound), value=float(each.value)) for each in breaches)
    return sorted(plain, key=lambda breach: breach.period)


def check_reachable(problem: Problem) -> None:
    """Raise `InfeasibleError` if the limits on single trades, or on the norms, leave no plan."""
    if np.isfinite(problem.max_trades).any():
        _check_budget_in_reach(problem)
        unlimited = problem.changed(allowances=None)
        for breach in _find_breaches(unlimited, "holdings")[:1]:
            raise _blame_participation(breach)
    if problem.allowances is not None and (breaches := _find_breaches(problem, "norms")):
        others = [each.limit for each in breaches if each.limit != breaches[0].limit]
        raise _describe_norm_conflict(breaches[0], others)


def _describe_norm_conflict(breach: Breach, others: list[str]) -> InfeasibleError:
    """Return the error for a limit on turnover, leverage or tracking error that cannot be met."""
    name, _, period, required, reachable = breach
    template = (
        "No plan meets the {} of {:.6g} in period {}: with the other limits, the nearest is "
        "{:.6g}. Raise it, or loosen {}.{}"
    )
    repair = ""
    if name == "turnover_limit" and not others:
        repair = format_message(
            ' To repair a breach step by step, set {on_infeasible="best_effort"}.'
        )
    other = Parameter(others[0]) if others else "the others"
    message = format_message(template, Parameter(name), required, period, reachable, other, repair)
    return InfeasibleError(message, period, name, float(required), float(reachable))


def _check_budget_in_reach(problem: Problem) -> None:
    """Refuse first trades that are too small to make the weights sum to 1, as from cash."""
    held = problem.carry()[0].sum()
    most = problem.tabulate_trading()[1][0].sum()
    nearest = float(np.clip(1.0, held - most, held + most))
    if abs(nearest - 1) > CERTIFICATE.reach_tol:
        raise _blame_participation(Breach("budget", None, 1, 1.0, nearest))


def _blame_participation(breach: Breach) -> InfeasibleError:
    """Return the error for a limit on holdings that the trades are too small to reach."""
    template = (
        "Within the {participation_limit}, no plan meets {} in period {}: it takes a weight of "
        "{:.6g}, and the nearest is {:.6g}. Raise the limit on trades, or set "
        '{on_infeasible="best_effort"}.'
    )
    message = format_message(template, breach.name_limit(), *breach[2:])
    return InfeasibleError(message, breach.period, "participation_limit", *breach[3:])


def _find_breaches(problem: Problem, soft: Soft) -> list[Breach]:
    weights = _break_least(problem, soft)
    return [] if weights is None else list_breaches(problem, weights)


def _break_least(problem: Problem, soft: Soft) -> Array | None:
    """Return the best weights when some limits may be broken at a high cost; None on a failure."""
    with np.errstate(all="ignore"):
        for path in follow_path(BookProgramme(problem, soft), Monitor(BOOK.max_steps)):
            if path.infeasibility < BOOK.min_length:
                break
    snap_to_kinks(encode_book(problem), path.holdings, BOOK.snap_tol)
    return path.holdings if path.infeasibility < CERTIFICATE.tol else None


def _widen(bounds: Array, values: Array, room: float) -> Array:
    """Return upper bounds that the values keep, with some room where they broke the old ones."""
    return np.where(values > bounds + BOOK.snap_tol, values + room, np.maximum(bounds, values))
