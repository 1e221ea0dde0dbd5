"""A cap on holdings, and a minimum position: a search over sets of assets, each solved exactly."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import scipy

from fusedfolio._errors import InfeasibleError, Parameter, format_message
from fusedfolio._validation import Array
from fusedfolio.problem import Limits, Problem
from fusedfolio.solver._book_certificate import certify_book
from fusedfolio.solver._book_encoding import encode_book
from fusedfolio.solver._certificate import Method, Outcome, WarmStart, certify
from fusedfolio.solver._encoding import encode_bounds, scale_rules
from fusedfolio.solver._monitor import Monitor
from fusedfolio.solver.kernels._settings import CERTIFICATE, SEARCH

Assets = frozenset[int]


def solve_with_cardinality(
    solve: Method, monitor: Monitor, problem: Problem, warm_start: WarmStart | None
) -> tuple[Outcome, float | None]:
    """Return the best plan found and its gap to the relaxed optimum, or None if it is that plan."""
    relaxed = solve(problem, warm_start)
    if not problem.limits.picks_assets or not relaxed.certificate.holds(CERTIFICATE.tol):
        return relaxed, None
    search = _Search(solve, monitor, problem, relaxed)
    if search.is_compliant(relaxed):
        return relaxed, None
    best = search.run()
    bound = relaxed.certificate.objective
    if bound == 0:
        return best, np.inf
    return best, max(best.certificate.objective - bound, 0) / abs(bound)


class _Search:
    """A local search from the relaxed optimum. `current` is the warm start for the next solves."""

    def __init__(self, solve: Method, monitor: Monitor, problem: Problem, relaxed: Outcome) -> None:
        self.solve = solve
        self.monitor = monitor
        self.problem = problem
        self.current = relaxed
        self.limits = limits = problem.limits
        n = limits.n_assets
        self.max_held = limits.cardinality or n
        self.thresholds = limits.compute_thresholds().reshape(-1, n)
        self.threshold = self.thresholds.max(axis=0)
        self.if_held = limits.among(np.ones(n, bool))
        self.counted = ~np.broadcast_to(limits.exempt, n)
        lower, upper = encode_bounds(limits)
        self.required = _collect_marked(self.counted & ((lower > 0) | (upper < 0)).any(axis=0))
        reaches_threshold = (upper >= self.thresholds) | (self.thresholds == 0)
        self.allowed = self.counted & reaches_threshold.any(axis=0)
        self._plans: dict[tuple[Assets, bool], Outcome | None] = {}

    def is_compliant(self, outcome: Outcome) -> bool:
        """Return whether a plan keeps the cap on holdings and the thresholds."""
        holdings = outcome.holdings
        minimums = (self.thresholds - SEARCH.weight_tol) * holdings.sum(axis=1, keepdims=True)
        too_small = (holdings != 0) & (holdings < minimums) & (self.thresholds > 0)
        return len(self._find_held(outcome)) <= self.max_held and not too_small.any()

    def run(self) -> Outcome:
        """Find a set that complies, then swap assets for as long as that gains."""
        best = self._drop_smallest() or self._solve_set(self._find_best_return_set())
        if best is None and self.monitor.seconds_left <= 0:
            message = format_message("No set of assets was found in time. Raise {time_limit}.")
            raise InfeasibleError(message, rule="time_limit")
        if best is None:
            rule = "cardinality" if self.limits.cardinality else "threshold_long"
            message = format_message(
                "No set of assets was found that meets {} with the floors and the other limits, "
                "though one may exist. Loosen one of them.",
                Parameter(rule),
            )
            raise InfeasibleError(message, rule=rule)
        while self.monitor.seconds_left > 0:
            self.current = best
            objective = best.certificate.objective
            goal = objective - SEARCH.min_improvement * abs(objective)
            ranked = self._rank_neighbours([best])
            if ranked and ranked[0].certificate.objective >= goal:  # two swaps may gain together
                ranked = self._rank_neighbours(ranked[: SEARCH.n_swaps])
            if not ranked or ranked[0].certificate.objective >= goal:
                break
            best = ranked[0]
        return best

    def _drop_smallest(self) -> Outcome | None:
        """Drop the smallest holdings until the rest comply. Return None if that finds no plan."""
        while True:
            held = self._find_held(self.current)
            weights = _average_weights(self.current)
            smallest = sorted(held - self.required, key=lambda i: (self.allowed[i], weights[i]))
            too_small = (weights < self.threshold / 2) | ~self.allowed
            excess = max(len(held) - self.max_held, np.count_nonzero(too_small[smallest]))
            if not excess and (plan := self._solve_set(held)):
                return plan
            batch = smallest[: max(excess - self.max_held, 2) // 2]
            drops = [batch, *([i] for i in smallest[1:])]
            plans = (self._solve_set(held - set(drop), thresholds=False) for drop in drops if drop)
            plan = next(filter(None, plans), None)
            if plan is None:
                return None
            self.current = plan

    def _rank_neighbours(self, outcomes: list[Outcome]) -> list[Outcome]:
        """Return the plans that are one swap away from any of these, best first."""
        sets = (assets for each in outcomes for assets in self._list_neighbours(each))
        plans = filter(None, map(self._solve_set, sets))
        return sorted(plans, key=lambda plan: plan.certificate.objective)

    def _list_neighbours(self, outcome: Outcome) -> Iterator[Assets]:
        """Yield the sets that swap a small holding for an outside asset that would gain most."""
        held = self._find_held(outcome)
        weights = _average_weights(outcome)
        opened = self.problem.changed(limits=self._build_limits(held, True, allow_others=True))
        gains = _compute_gains(opened, outcome)
        is_gaining = (gains > SEARCH.weight_tol) & self.allowed
        outside = [i for i in np.argsort(-gains).tolist() if is_gaining[i] and i not in held]
        smallest = sorted(held - self.required, key=lambda i: weights[i])[: SEARCH.n_swaps]
        for i in outside[: SEARCH.n_swaps]:
            if len(held) < self.max_held:
                yield held | {i}
            yield from (held - {k} | {i} for k in smallest)
        at_threshold = weights < self.threshold + SEARCH.weight_tol
        yield from (held - {k} for k in smallest if at_threshold[k])

    def _solve_set(self, assets: Assets, thresholds: bool = True) -> Outcome | None:
        """Return the certified plan on these assets, or None.

        With `thresholds=False`, neither the thresholds nor the cap on holdings apply.
        """
        key = (assets, thresholds and bool(self.threshold.any()))
        if key not in self._plans:
            self._plans[key] = None
            restricted = self.problem.changed(limits=self._build_limits(*key))
            with suppress(InfeasibleError):
                outcome = self.solve(restricted, self.current)
                if outcome.certificate.holds(CERTIFICATE.tol):
                    self._plans[key] = outcome
        if thresholds and len(assets) > self.max_held:
            return None
        return self._plans[key]

    def _build_limits(self, assets: Assets, thresholds: bool, allow_others: bool = False) -> Limits:
        """Return the limits that hold these assets, at their thresholds or not, and no others."""
        inside = ~self.counted
        inside[list(assets)] = True
        lower = np.where(inside & thresholds, self.if_held.lower, self.limits.lower)
        upper = np.where(inside & thresholds, self.if_held.upper, self.limits.upper)
        inside |= allow_others
        return self.limits.between(np.where(inside, lower, 0.0), np.where(inside, upper, 0.0))

    def _find_best_return_set(self) -> Assets:
        """Return the set with the best mean return within the limits, by an integer programme.

        Its unknowns are the weights of each group of periods with equal limits, then a 0 or 1 for
        each asset.
        """
        m, n = self.problem.returns.shape
        labels = self.limits.label_periods(m)
        periods = np.unique(labels, return_index=True)[1].tolist()
        size = (len(periods) + 1) * n
        picks = scipy.sparse.eye_array(n, size, k=size - n, format="csr")
        returns = self.problem.returns + SEARCH.tie_break * _average_weights(self.current)
        rows = [scipy.optimize.LinearConstraint(self.counted @ picks, 0, self.max_held)]
        gains, lower, upper = np.zeros((3, len(periods) + 1, n))
        lower[-1] = ~self.counted
        upper[-1] = 1
        for label, j in enumerate(periods):
            weights = scipy.sparse.eye_array(n, size, k=label * n, format="csr")
            rows += _build_pick_rows(self.if_held.in_period(j), weights, picks)
            own = self.limits.in_period(j)
            lower[label] = own.lower
            upper[label] = own.upper
            gains[label] = returns[labels == label].sum(axis=0) / m
        bounds = scipy.optimize.Bounds(lower.ravel(), upper.ravel())
        x = scipy.optimize.milp(
            -gains.ravel(), constraints=rows, integrality=picks.sum(axis=0), bounds=bounds
        ).x
        if x is None:
            return self.required
        return _collect_marked(self.counted & (x[-n:] > 1 / 2))

    def _find_held(self, outcome: Outcome) -> Assets:
        """Return the assets that a plan ever holds and that count toward the cap."""
        return _collect_marked(self.counted & outcome.holdings.any(axis=0))


def _compute_gains(problem: Problem, outcome: Outcome) -> Array:
    """Return what each asset would gain in a problem, at the plan and the duals of another."""
    if problem.is_book:
        book = encode_book(problem, outcome.duals)
        return certify_book(problem, book, outcome.holdings).certificate.gains
    return certify(problem, outcome.holdings, outcome.duals).gains


def _average_weights(outcome: Outcome) -> Array:
    """Return each asset's absolute weight, averaged over the periods by their wealth."""
    return np.abs(outcome.holdings).sum(axis=0) / outcome.holdings.sum()


def _build_pick_rows(limits: Limits, weights: Any, picks: Any) -> list[Any]:
    """Return a period's budget, its rules, and the bounds that hold if an asset is picked.

    `weights` and `picks` are the sparse matrices that select those unknowns.
    """
    lower, upper = np.clip((limits.lower, limits.upper), -SEARCH.max_weight, SEARCH.max_weight)
    rows = [
        scipy.optimize.LinearConstraint(weights.sum(axis=0), 1, 1),
        scipy.optimize.LinearConstraint(
            weights - scipy.sparse.diags_array(lower) @ picks, 0, np.inf
        ),
        scipy.optimize.LinearConstraint(
            weights - scipy.sparse.diags_array(upper) @ picks, -np.inf, 0
        ),
    ]
    if limits.names:
        rules, bounds = scale_rules(limits)
        min_sides = np.where(limits.equal, bounds, -np.inf)
        rows.append(
            scipy.optimize.LinearConstraint(
                scipy.sparse.csr_array(rules) @ weights, min_sides, bounds
            )
        )
    return rows


def _collect_marked(marks: Array) -> Assets:
    """Return the assets whose mark is True."""
    return frozenset(np.flatnonzero(marks).tolist())
