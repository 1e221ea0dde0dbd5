"""The unknowns and the constraints of the problem on a shortlist of assets.

Wealth is an unknown of its own, W_0..W_m, so that no row spans two periods' holdings:

    W_0 = 1 + c_0        1ᵀw_j = W_j        (1 + r_j)ᵀw_j + c_{j+1} = W_{j+1} ≥ f_j + c_{j+1}
    rules · w_j ≤ bounds · W_j              lower · W_j ≤ w_j ≤ upper · W_j

A bound of zero is no row: it is an infinite cost of holding that sign.
"""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import Problem
from fusedfolio.solver._certificate import Multipliers
from fusedfolio.solver._encoding import risk_of
from fusedfolio.solver.kernels._records import Constraints, Rows
from fusedfolio.solver.kernels._rows import build_rows, sweep_dust


class Shortlist:
    """Some of the assets, the others being held at zero. Adding assets only appends rows."""

    def __init__(self, problem: Problem, costs: Array, assets: Array) -> None:
        self.problem, self.assets = problem, assets
        self.costs = costs.take(assets, axis=2)
        self.risk = risk_of(problem.covariances, assets)
        limits = problem.limits
        rules, self._bounds, n_equal = np.empty((0, len(assets) + 1)), np.empty((0, 3)), 0
        if limits.restrictive:
            self._bounds = _bound_rows(limits.lower[assets], limits.upper[assets], limits.lower)
        if limits.names:
            self._rule_order, n_equal = (
                np.argsort(~limits.equal, kind="stable"),
                int(limits.equal.sum()),
            )
            rules = (
                np.column_stack((limits.rules[:, assets], limits.bounds)) / limits.norms[:, None]
            )
            rules = np.ascontiguousarray(rules[self._rule_order])
        growth = 1 + problem.returns.take(assets, axis=1)
        schedules = np.array((problem.floors, problem.cash_flows))
        *rows, targets, periods = build_rows(growth, schedules, rules, n_equal, self._bounds)
        self.constraints = Constraints(
            Rows(*rows), targets, periods, 1 + len(growth) * (2 + n_equal), growth
        )

    def pack(self, holdings: Array, wealth: Array) -> Array:
        """The unknowns x."""
        return np.concatenate((holdings.take(self.assets, axis=1).ravel(), wealth))

    def holdings(self, x: Array, dust: Array) -> Array:
        """The holdings of all assets. Holdings and trades within `dust` become exactly zero."""
        m, n = self.problem.returns.shape
        cells = x[: -m - 1].reshape(m, -1).copy()
        sweep_dust(self.costs, cells, dust)
        holdings = np.zeros((m, n))
        holdings[:, self.assets] = cells
        return holdings

    def forces(self, budgets: Array, growths: Array, dates: Array) -> Array:
        """The rows' multipliers, given those of the wealth rows."""
        m, first_floor = len(budgets), self.constraints.n_equal
        forces = np.zeros(len(self.constraints.targets))
        forces[0], forces[1 : m + 1], forces[m + 1 : 2 * m + 1] = dates[0], budgets, growths
        forces[first_floor : first_floor + m] = dates[1:]
        return forces

    def multipliers(self, forces: Array) -> Multipliers:
        """The multipliers of the problem as the user states it, without W."""
        limits, (m, n) = self.problem.limits, self.problem.returns.shape
        q, first_floor = len(limits.names), self.constraints.n_equal
        pressed = np.maximum(forces[first_floor:], 0).reshape(-1, m)
        floors, rules, bounds = pressed[0], np.empty((m, q)), np.zeros((2, m, n))
        if q:
            rows = np.vstack((forces[2 * m + 1 : first_floor].reshape(-1, m), pressed[1:]))
            rules[:, self._rule_order] = rows[:q].T
            rules /= limits.norms
        if self._bounds.size:
            position, sign, _ = self._bounds.T.astype(int)
            bounds[(1 - sign) // 2, :, self.assets[position]] = pressed[-len(sign) :]
        budgets = np.concatenate((forces[:1], floors[:-1] - forces[m + 1 : 2 * m]))
        return Multipliers(budgets, floors, rules, bounds)


def _bound_rows(lower: Array, upper: Array, all_lower: Array) -> Array:
    """(position, sign, bound) for each row `sign · (w − bound · W) ≥ 0` that can ever bind."""
    upper = np.where((upper >= 1) & (all_lower >= 0).all(), np.inf, upper)
    bounds = np.column_stack((lower, upper))
    position, side = np.nonzero(np.isfinite(bounds) & (bounds != 0))
    return np.column_stack((position, 1 - 2 * side, bounds[position, side]))
