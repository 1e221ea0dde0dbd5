"""The unknowns and the constraints of the problem on a working set of assets.

Wealth is an unknown of its own, W_0..W_m, so that no row spans two periods' holdings:

    W_0 = 1 + c_0        1ᵀw_j = W_j        (1 + r_j)ᵀw_j + c_{j+1} = W_{j+1} ≥ f_j + c_{j+1}
    rules · w_j ≤ bounds · W_j              lower · W_j ≤ w_j ≤ upper · W_j

A bound of zero is no row: it is an infinite cost of holding that sign.
"""

from itertools import accumulate

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import Limits, Problem
from fusedfolio.solver._certificate import Duals
from fusedfolio.solver._encoding import (
    encode_bounds,
    encode_risk,
    part,
    scale_rules,
    view_read_only,
)
from fusedfolio.solver.kernels._constraints import BOUND, build_rows, snap_to_zero
from fusedfolio.solver.kernels._records import CSR, Constraints, RowBlocks
from fusedfolio.solver.kernels._settings import CERTIFICATE

_NO_BOUNDS = np.empty(0, BOUND)


class WorkingSet:
    """All assets, or some, the others being held at zero. Adding assets only appends rows."""

    def __init__(self, problem: Problem, costs: Array, some: Array | None = None) -> None:
        self.problem, self.some = problem, some
        self.assets = assets = np.arange(costs.shape[1]) if some is None else some
        self.costs, self.risk = part(costs, some), encode_risk(problem.covariances, some)
        limits, growth = problem.limits, 1 + part(problem.returns, some)
        m = len(growth)
        self._bounds = _bound_rows(limits, assets, m) if limits.restrictive else _NO_BOUNDS
        rules, n_equal = np.empty((1, 0, len(assets) + 1)), 0
        if limits.names:
            self._rule_order = (~limits.equal).argsort(kind="stable")
            n_equal = int(np.count_nonzero(limits.equal))
            rules = _tabulate_rules(limits, assets).take(self._rule_order, axis=1)
        blocks = _row_blocks(m, n_equal, len(limits.names) - n_equal, len(self._bounds))
        schedules = view_read_only(problem.floors), view_read_only(problem.cash_flows)
        *rows, targets, periods = build_rows(growth, *schedules, rules, self._bounds, blocks)
        self.constraints = Constraints(CSR(*rows), targets, periods, blocks, growth)

    def pack(self, holdings: Array, wealth: Array) -> Array:
        """The unknowns x."""
        return np.concatenate((part(holdings, self.some).ravel(), wealth))

    def unpack(self, x: Array) -> tuple[Array, Array]:
        """The working set's holdings, and the wealth."""
        return x[: self.costs.size].reshape(self.costs.shape), x[self.costs.size :]

    def holdings(self, x: Array, dust: Array) -> Array:
        """The holdings of all assets. Holdings and trades within `dust` become exactly zero."""
        cells = self.unpack(x)[0].copy()
        if self.problem.limits.n_periods:
            self._snap_fixed(cells[0])
        snap_to_zero(self.costs, cells, dust)
        if self.some is None:
            return cells
        holdings = np.zeros(self.problem.returns.shape)
        holdings[:, self.assets] = cells
        return holdings

    def _snap_fixed(self, first: Array) -> None:
        """Make the first period's fixed holdings exact, where rounding alone keeps them off."""
        lower, upper = (each[0, self.assets] for each in encode_bounds(self.problem.limits))
        wealth = 1 + self.problem.cash_flows[0]
        near = (lower == upper) & (np.abs(first - lower * wealth) <= CERTIFICATE.zero_tol * wealth)
        first[near] = lower[near] * wealth

    def row_multipliers(self, budgets: Array, growths: Array, dates: Array) -> Array:
        """The rows' multipliers, given those of the wealth rows."""
        blocks = self.constraints.blocks
        rows = np.zeros(blocks.end)
        rows[: blocks.budgets], rows[blocks.floors : blocks.rules] = dates[0], dates[1:]
        rows[blocks.budgets : blocks.growths] = budgets
        rows[blocks.growths : blocks.equal_rules] = growths
        return rows

    def multipliers(self, rows: Array) -> Duals:
        """The multipliers of the problem as the user states it, without W."""
        limits, blocks = self.problem.limits, self.constraints.blocks
        (m, n), positive = self.problem.returns.shape, np.maximum(rows, 0)
        floors, growths = (
            positive[blocks.floors : blocks.rules],
            rows[blocks.growths : blocks.equal_rules],
        )
        rules, bounds = np.empty((m, len(limits.names))), np.zeros((2, m, n))
        if limits.names:
            both = rows[blocks.equal_rules : blocks.floors], positive[blocks.rules : blocks.bounds]
            rules[:, self._rule_order] = np.concatenate(both).reshape(-1, m).T
            rules /= limits.norms
        if self._bounds.size:
            assets = self.assets[self._bounds["position"].astype(int)]
            is_upper = (self._bounds["sign"] < 0).astype(int)
            bounds[is_upper, self.constraints.periods[blocks.bounds :], assets] = positive[
                blocks.bounds :
            ]
        budgets = np.concatenate((rows[: blocks.budgets], (floors - growths)[:-1]))
        return Duals(budgets, floors, rules, bounds)


def _row_blocks(m: int, n_equal_rules: int, n_rules: int, n_bounds: int) -> RowBlocks:
    sizes = (m, m, m * n_equal_rules, m, m * n_rules, n_bounds)
    return RowBlocks(*accumulate(sizes, initial=1))


def _tabulate_rules(limits: Limits, assets: Array) -> Array:
    """Return the scaled rules on these assets, each ending with its bound: (1 or m, q, k + 1)."""
    rules, bounds = scale_rules(limits)
    n_tables = len(bounds) if bounds.ndim == 2 else 1
    table = np.empty((n_tables, len(limits.names), len(assets) + 1))
    table[..., :-1] = rules.take(assets, axis=-1)
    table[..., -1] = bounds
    return table


def _bound_rows(limits: Limits, assets: Array, m: int) -> Array:
    """A `BOUND` for each that can ever bind, asset by asset."""
    lower, upper = encode_bounds(limits)
    shares = np.empty((len(assets), 2, m))
    shares[:, 0] = lower.T.take(assets, axis=0)
    shares[:, 1] = upper.T.take(assets, axis=0)
    binds = np.isfinite(shares) & (shares != 0)
    if not np.count_nonzero(binds):
        return _NO_BOUNDS
    binds[:, 1] &= (shares[:, 1] < 1) | (lower.min(axis=1) < 0)
    position, is_upper, period = binds.nonzero()
    rows = np.empty(len(position), BOUND)
    rows["position"] = position
    rows["period"] = period
    rows["sign"] = 1 - 2 * is_upper
    rows["share"] = shares[binds]
    return rows
