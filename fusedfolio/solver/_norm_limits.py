"""Limits on turnover, leverage and tracking error, met by finding their prices.

A price makes trading, holding or risk dearer in one period, which gives a plain problem again. The
right prices maximise the dual function, whose gradient is each limit's excess. L-BFGS-B comes near
them, and Newton's method on the limits that bind closes the rest.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from fusedfolio._errors import InfeasibleError, Parameter, format_message
from fusedfolio._validation import Array
from fusedfolio.problem import NORM_LIMITS, NormLimits, Problem
from fusedfolio.solver._certificate import Certificate, Method, Outcome, WarmStart
from fusedfolio.solver._monitor import Monitor
from fusedfolio.solver.kernels._settings import SEARCH


def solve_with_norm_limits(
    solve: Method, monitor: Monitor, problem: Problem, warm: WarmStart | None
) -> Outcome:
    """The certificate also covers the limits, and prices on those that do not bind."""
    if problem.allowances is None:
        return solve(problem, warm)
    dual = _Dual(solve, problem, problem.allowances, warm)
    at = dual.at(np.zeros(np.count_nonzero(dual.limited)))
    for k in range(SEARCH.max_rounds):
        if at.error <= SEARCH.excess_tol or monitor.seconds_left <= 0:
            break
        at = dual.climbed(at, SEARCH.ascent_tol ** (1 + k / 2))
        dual.check_reach(at)
        at = dual.closed(at)
    _, violation, residual, gains = at.outcome.certificate
    covering = Certificate(
        problem.objective(at.outcome.holdings),
        max(violation, at.excess.max(initial=0)),
        max(residual, at.error),
        gains,
    )
    return at.outcome._replace(certificate=covering)


class _Priced(NamedTuple):
    prices: Array  # in units of the objective's slope
    excess: Array
    value: float  # of the dual function, in the same units
    outcome: Outcome

    @property
    def error(self) -> float:
        return float(np.abs(np.minimum(self.prices, -self.excess)).max(initial=0))


class _Dual:
    def __init__(
        self, solve: Method, problem: Problem, allowances: NormLimits, warm: WarmStart | None
    ) -> None:
        self.solve, self.problem, self.allowances, self.warm = solve, problem, allowances, warm
        self.limited, self.counted = np.isfinite(allowances.most), ~problem.limits.exempt
        self.slope = (
            sum(problem.typical_costs) + float(problem.covariances.mean_variance.mean()) or 1.0
        )
        self.pull = problem.covariances.times(
            np.broadcast_to(allowances.target, problem.returns.shape)
        )

    def at(self, prices: Array) -> _Priced:
        self.warm = outcome = self.solve(self._priced(prices), self.warm)
        most, used = self.allowances.most, self._used(outcome.holdings)
        excess = used - most
        excess[-1] *= (1 + used[-1] / most[-1]) / 2  # it is the square that is priced
        excess = excess[self.limited]
        return _Priced(
            prices,
            excess,
            self.problem.objective(outcome.holdings) / self.slope + prices @ excess,
            outcome,
        )

    def climbed(self, start: _Priced, nearness: float) -> _Priced:
        known = cache(lambda prices: self.at(np.array(prices)))

        def descent(prices: Array) -> tuple[float, Array]:
            at = known(tuple(prices))
            return start.value - at.value, -at.excess

        options = {
            "gtol": nearness,
            "ftol": 0.0,
            "maxfun": SEARCH.max_solves,
            "maxls": SEARCH.max_solves // 3,
        }
        bounds = [(0, SEARCH.max_dual)] * len(start.prices)
        return known(
            tuple(minimize(descent, start.prices, jac=True, bounds=bounds, options=options).x)
        )

    def closed(self, at: _Priced) -> _Priced:
        for _ in range(SEARCH.max_newton_steps):
            if at.error <= SEARCH.excess_tol:
                break
            binds = np.flatnonzero(at.prices > -at.excess)
            step = -at.prices
            if binds.size:
                slopes = np.column_stack([self._slopes(at, k)[binds] for k in binds.tolist()])
                step[binds] = np.linalg.lstsq(slopes, -at.excess[binds], SEARCH.difference_step)[0]
            trials = (
                self.at(np.clip(at.prices + share * step, 0, SEARCH.max_dual))
                for share in SEARCH.step_lengths
            )
            if (better := next((each for each in trials if each.error < at.error), None)) is None:
                break
            at = better
        return at

    def check_reach(self, at: _Priced) -> None:
        broken = (at.prices > SEARCH.max_dual / 2) & (at.excess > SEARCH.excess_tol)
        if not broken.any():
            return
        kinds, periods = (each[broken] for each in np.nonzero(self.limited))
        kind, j = kinds[periods.argmin()], periods.min()
        most, used = self.allowances.most[kind, j], self._used(at.outcome.holdings)[kind, j]
        others = [Parameter(NORM_LIMITS[k]) for k in sorted(set(kinds) - {kind})]
        message = format_message(
            "No plan meets the {} of {:.6g} in period {}: with the other limits, the nearest is "
            "{:.6g}. Raise it, or loosen {}.",
            Parameter(NORM_LIMITS[kind]),
            most,
            j + 1,
            used,
            others[0] if others else "the others",
        )
        raise InfeasibleError(message, int(j) + 1, NORM_LIMITS[kind], float(most), float(used))

    def _slopes(self, at: _Priced, k: int) -> Array:
        nudge = SEARCH.difference_step * (SEARCH.difference_step**0.5 + at.prices[k])
        return (
            self.at(at.prices + nudge * (np.arange(len(at.prices)) == k)).excess - at.excess
        ) / nudge

    def _priced(self, prices: Array) -> Problem:
        problem, table = self.problem, np.zeros(self.limited.shape)
        table[self.limited] = self.slope * prices
        trading, holding = table[:2, :, None] * self.counted
        aversion = table[2] * self.allowances.risk_scale / self.allowances.most[2]
        return problem.changed(
            tau1=problem.tau1 + holding,
            tau2=problem.tau2 + trading,
            covariances=problem.covariances.by_period(1 + aversion)
            if aversion.any()
            else problem.covariances,
            linear=problem.linear - aversion[:, None] * self.pull,
        )

    def _used(self, holdings: Array) -> Array:
        problem, allowances = self.problem, self.allowances
        risks = np.maximum(problem.covariances.risks(holdings - allowances.target), 0)
        turnover = allowances.sold + np.abs(problem.changes(holdings) * self.counted).sum(axis=1)
        return np.array(
            [
                turnover,
                np.abs(holdings * self.counted).sum(axis=1),
                np.sqrt(allowances.risk_scale * risks),
            ]
        )
