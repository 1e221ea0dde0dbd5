"""A cap on holdings, and a least position: a search over sets of assets, each solved exactly."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from fusedfolio._errors import InfeasibleError, Parameter, format_message
from fusedfolio._validation import Array
from fusedfolio.problem import Limits, Problem
from fusedfolio.solver._certificate import Method, Outcome, WarmStart, certify
from fusedfolio.solver._encoding import encode_bounds, scale_rules
from fusedfolio.solver._monitor import Monitor
from fusedfolio.solver.kernels._settings import CERTIFICATE, SEARCH

Assets = frozenset[int]


def solve_with_cardinality(
    solve: Method, monitor: Monitor, problem: Problem, warm: WarmStart | None
) -> tuple[Outcome, float | None]:
    """Also the gap to the plan with no cap; None if that is the plan."""
    relaxed = solve(problem, warm)
    if not problem.limits.picks_assets or not relaxed.certificate.holds(CERTIFICATE.tol):
        return relaxed, None
    search = _Search(solve, monitor, problem, relaxed)
    if search.complies(relaxed):
        return relaxed, None
    best, least = search.run(), relaxed.certificate.objective
    return best, max(best.certificate.objective - least, 0) / abs(least) if least else np.inf


class _Search:
    def __init__(self, solve: Method, monitor: Monitor, problem: Problem, relaxed: Outcome) -> None:
        self.solve, self.monitor, self.problem, self.current = solve, monitor, problem, relaxed
        limits, n = problem.limits, problem.returns.shape[1]
        self.limits, self.counted = limits, ~np.broadcast_to(limits.exempt, n)
        self.most = limits.cardinality or n
        self.thresholds = limits.compute_thresholds().reshape(-1, n)
        self.threshold = self.thresholds.max(axis=0)
        lower, upper = encode_bounds(limits)
        self.required = _marked(self.counted & ((lower > 0) | (upper < 0)).any(axis=0))
        reaches_threshold = (upper >= self.thresholds) | (self.thresholds == 0)
        self.allowed = self.counted & reaches_threshold.any(axis=0)
        self.if_held = limits.among(np.ones(n, bool))
        self._plans: dict[tuple[Assets, bool], Outcome | None] = {}

    def complies(self, outcome: Outcome) -> bool:
        holdings = outcome.holdings
        least = (self.thresholds - SEARCH.weight_tol) * holdings.sum(axis=1, keepdims=True)
        too_small = (holdings != 0) & (holdings < least) & (self.thresholds > 0)
        return len(self._held(outcome)) <= self.most and not too_small.any()

    def run(self) -> Outcome:
        best = self._thinned() or self._plan(self._most_rewarding())
        if best is None:
            rule = "cardinality" if self.limits.cardinality else "threshold_long"
            message = format_message(
                "No set of assets was found that meets {} with the floors and the other limits, "
                "though one may exist. Loosen one of them.",
                Parameter(rule),
            )
            raise InfeasibleError(message, rule=rule)
        while self.monitor.seconds_left > 0:
            self.current, objective = best, best.certificate.objective
            goal, near = objective - SEARCH.min_improvement * abs(objective), self._ranked([best])
            if near and near[0].certificate.objective >= goal:  # two exchanges may gain together
                near = self._ranked(near[: SEARCH.n_swaps])
            if not near or near[0].certificate.objective >= goal:
                break
            best = near[0]
        return best

    def _ranked(self, outcomes: list[Outcome]) -> list[Outcome]:
        """The plans that are one exchange away from any of these, best first."""
        plans = (self._plan(assets) for each in outcomes for assets in self._neighbours(each))
        return sorted(filter(None, plans), key=lambda each: each.certificate.objective)

    def _thinned(self) -> Outcome | None:
        """Drop the smallest holdings until the rest can be held."""
        while True:
            held, shares = self._held(self.current), self._sizes(self.current)
            smallest = sorted(
                held - self.required, key=lambda i: (bool(self.allowed[i]), shares[i])
            )
            slight = [
                i for i in smallest if shares[i] < self.threshold[i] / 2 or not self.allowed[i]
            ]
            if not (excess := max(len(held) - self.most, len(slight))) and (
                plan := self._plan(held)
            ):
                return plan
            drops = [smallest[: max(excess - self.most, 2) // 2], *([i] for i in smallest[1:])]
            plans = (self._plan(held - set(drop), False) for drop in drops if drop)
            if (plan := next(filter(None, plans), None)) is None:
                return None
            self.current = plan

    def _neighbours(self, outcome: Outcome) -> Iterator[Assets]:
        """Exchange the holdings that matter least for the outside assets that would gain most."""
        held, shares = self._held(outcome), self._sizes(outcome)
        open_limits = self._limits(held, True, others=True)
        gains = certify(
            self.problem.changed(limits=open_limits), outcome.holdings, outcome.duals
        ).gains
        outside = [
            int(i)
            for i in np.argsort(-gains)
            if gains[i] > SEARCH.weight_tol and self.allowed[i] and i not in held
        ]
        smallest = sorted(held - self.required, key=lambda i: shares[i])[: SEARCH.n_swaps]
        for i in outside[: SEARCH.n_swaps]:
            yield from [held | {i}] if len(held) < self.most else []
            yield from (held - {k} | {i} for k in smallest)
        yield from (
            held - {k} for k in smallest if shares[k] < self.threshold[k] + SEARCH.weight_tol
        )

    def _plan(self, assets: Assets, thresholds: bool = True) -> Outcome | None:
        """None if the set allows no certified plan."""
        key = assets, thresholds and bool(self.threshold.any())
        if key not in self._plans:
            self._plans[key] = None
            with suppress(InfeasibleError):
                outcome = self.solve(self.problem.changed(limits=self._limits(*key)), self.current)
                self._plans[key] = outcome if outcome.certificate.holds(CERTIFICATE.tol) else None
        return self._plans[key] if len(assets) <= self.most or not thresholds else None

    def _limits(self, assets: Assets, thresholds: bool, others: bool = False) -> Limits:
        limits, inside = self.limits, ~self.counted
        inside[list(assets)] = True
        lower = np.where(inside & thresholds, self.if_held.lower, limits.lower)
        upper = np.where(inside & thresholds, self.if_held.upper, limits.upper)
        inside |= others
        return limits.between(np.where(inside, lower, 0.0), np.where(inside, upper, 0.0))

    def _most_rewarding(self) -> Assets:
        """Return the set with the best mean return within the limits, by a mixed-integer programme.

        Its unknowns are the weights of each group of periods with equal limits, then a 0 or 1 for
        each asset.
        """
        m, n = self.problem.returns.shape
        labels = self.limits.label_periods(m)
        periods = np.unique(labels, return_index=True)[1].tolist()
        size = (len(periods) + 1) * n
        picks = sparse.eye_array(n, size, k=size - n, format="csr")
        tie_break = SEARCH.tie_break * self._sizes(self.current)
        rows = [LinearConstraint(self.counted @ picks, 0, self.most)]
        gains = np.zeros((len(periods) + 1, n))
        lower = np.zeros_like(gains) + ~self.counted
        upper = np.ones_like(gains)
        for label, j in enumerate(periods):
            weights = sparse.eye_array(n, size, k=label * n, format="csr")
            rows += _build_pick_rows(self.if_held.in_period(j), weights, picks)
            own = self.limits.in_period(j)
            lower[label] = own.lower
            upper[label] = own.upper
            gains[label] = (self.problem.returns[labels == label] + tie_break).sum(axis=0) / m
        bounds = Bounds(lower.ravel(), upper.ravel())
        x = milp(-gains.ravel(), constraints=rows, integrality=picks.sum(axis=0), bounds=bounds).x
        return self.required if x is None else _marked(self.counted & (x[-n:] > 1 / 2))

    def _held(self, outcome: Outcome) -> Assets:
        return _marked(self.counted & outcome.holdings.any(axis=0))

    @staticmethod
    def _sizes(outcome: Outcome) -> Array:
        """Each asset's share of all the money that is held, over all the periods."""
        return np.abs(outcome.holdings).sum(axis=0) / outcome.holdings.sum()


def _build_pick_rows(limits: Limits, weights: Any, picks: Any) -> list[LinearConstraint]:
    """Return a period's budget, its rules, and the bounds that hold if an asset is picked.

    `weights` and `picks` are the sparse matrices that select those unknowns.
    """
    lower, upper = np.clip((limits.lower, limits.upper), -SEARCH.max_weight, SEARCH.max_weight)
    rows = [
        LinearConstraint(weights.sum(axis=0), 1, 1),
        LinearConstraint(weights - sparse.diags_array(lower) @ picks, 0, np.inf),
        LinearConstraint(weights - sparse.diags_array(upper) @ picks, -np.inf, 0),
    ]
    if limits.names:
        rules, bounds = scale_rules(limits)
        min_sides = np.where(limits.equal, bounds, -np.inf)
        rows.append(LinearConstraint(sparse.csr_array(rules) @ weights, min_sides, bounds))
    return rows


def _marked(marks: Array) -> Assets:
    return frozenset(np.flatnonzero(marks).tolist())
