"""The unknowns and the constraints of the problem on a working set of assets.

Wealth is an unknown of its own, W_0..W_m, so that no row spans two periods' holdings:

    W_0 = 1 + c_0        1ᵀw_j = W_j        (1 + r_j)ᵀw_j + c_{j+1} = W_{j+1} ≥ f_j + c_{j+1}
    rules · w_j ≤ bounds · W_j              lower · W_j ≤ w_j ≤ upper · W_j

A bound of zero is no row: it is an infinite cost of holding that sign.
"""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.problem import Duals, Limits, Problem
from fusedfolio.solver._certificate import Outcome, certify
from fusedfolio.solver._encoding import (
    encode_bounds,
    encode_risk,
    scale_rules,
    take_assets,
    view_read_only,
)
from fusedfolio.solver.kernels._constraints import BOUND, build_rows, fill_bounds, snap_to_zero
from fusedfolio.solver.kernels._records import CSR, Constraints, RowBlocks
from fusedfolio.solver.kernels._settings import CERTIFICATE

_NO_BOUNDS = np.empty(0, BOUND)


class WorkingSet:
    """All assets, or a `subset` with the others held at zero. Adding assets only appends rows."""

    def __init__(self, problem: Problem, all_costs: Array, subset: Array | None = None) -> None:
        m, n = all_costs.shape
        limits = problem.limits
        self.problem = problem
        self.all_costs = all_costs
        self.subset = subset
        self.assets = np.arange(n) if subset is None else subset
        self.costs = take_assets(all_costs, subset)
        self.risk = encode_risk(problem.covariances, subset)
        self._bounds = _list_bounds(limits, self.assets, m)
        rules = np.empty((1, 0, len(self.assets) + 1))
        if limits.names:
            self._rule_order = (~limits.equal).argsort(kind="stable")
            rules = _tabulate_rules(limits, self.assets).take(self._rule_order, axis=1)
        n_equal = int(np.count_nonzero(limits.equal))
        sizes = (m, m, m * n_equal, m, m * (len(limits.names) - n_equal), len(self._bounds))
        blocks = RowBlocks(*accumulate(sizes, initial=1))
        growth = 1 + take_assets(problem.returns, subset)
        floors, flows = map(view_read_only, (problem.floors, problem.cash_flows))
        *rows, targets, periods = build_rows(growth, floors, flows, rules, self._bounds, blocks)
        self.constraints = Constraints(CSR(*rows), targets, periods, blocks, growth)

    def pack(self, holdings: Array, wealth: Array) -> Array:
        """Return the unknowns x, from the holdings of all assets and each date's wealth."""
        return np.concatenate((take_assets(holdings, self.subset).ravel(), wealth))

    def unpack(self, x: Array) -> tuple[Array, Array]:
        """Return views of x: the working set's holdings, and the wealth."""
        return x[: self.costs.size].reshape(self.costs.shape), x[self.costs.size :]

    def pack_duals(self, budgets: Array, growths: Array, dates: Array) -> Array:
        """Return the duals of all rows, from those of the wealth rows. The others are 0."""
        blocks = self.constraints.blocks
        duals = np.zeros(blocks.end)
        duals[0] = dates[0]
        duals[blocks.budgets : blocks.growths] = budgets
        duals[blocks.growths : blocks.equal_rules] = growths
        duals[blocks.floors : blocks.rules] = dates[1:]
        return duals

    def extract_holdings(self, x: Array, zero_tols: Array) -> Array:
        """Return all assets' holdings, with holdings and trades within `zero_tols` made zero."""
        limits = self.problem.limits
        cells = self.unpack(x)[0].copy()
        if limits.lower.ndim == 2 or limits.upper.ndim == 2:
            self._snap_fixed(cells[0])
        snap_to_zero(self.costs, cells, zero_tols)
        if self.subset is None:
            return cells
        holdings = np.zeros(self.all_costs.shape)
        holdings[:, self.assets] = cells
        return holdings

    def extract_duals(self, duals: Array) -> Duals:
        """Return the rows' duals as those of the problem as the user states it, without W."""
        m, n = self.all_costs.shape
        limits = self.problem.limits
        blocks = self.constraints.blocks
        positive = np.maximum(duals, 0)
        floors = positive[blocks.floors : blocks.rules]
        growths = duals[blocks.growths : blocks.equal_rules]
        budgets = np.concatenate((duals[: blocks.budgets], (floors - growths)[:-1]))
        rules = np.empty((m, len(limits.names)))
        if limits.names:
            equalities = duals[blocks.equal_rules : blocks.floors]
            inequalities = positive[blocks.rules : blocks.bounds]
            rules[:, self._rule_order] = np.concatenate((equalities, inequalities)).reshape(-1, m).T
            rules /= limits.norms
        bounds = np.zeros(2 * m * n)
        bounds[self._bounds["place"]] = positive[blocks.bounds :]
        return Duals(budgets, floors, rules, bounds.reshape(2, m, n))

    def _snap_fixed(self, first: Array) -> None:
        """Make the first period's fixed holdings exact, where rounding alone keeps them off."""
        lower, upper = (each[0, self.assets] for each in encode_bounds(self.problem.limits))
        wealth = 1 + self.problem.cash_flows[0]
        near = (lower == upper) & (np.abs(first - lower * wealth) <= CERTIFICATE.zero_tol * wealth)
        first[near] = lower[near] * wealth


@dataclass
class Iterate:
    """The point that the phases hand on: a working set with its unknowns x and its rows' duals."""

    working_set: WorkingSet
    x: Array
    duals: Array

    def certify(self, zero_tols: Array | None = None) -> Outcome:
        """Return the plan on all assets with its certificate, after rounding to zero by period."""
        working_set = self.working_set
        if zero_tols is None:
            zero_tols = np.zeros(len(working_set.costs))
        holdings = working_set.extract_holdings(self.x, zero_tols)
        duals = working_set.extract_duals(self.duals)
        return Outcome(holdings, duals, certify(working_set.problem, holdings, duals))

    def add_assets(self, assets: Array, new_dual: float) -> None:
        """Extend the working set by assets that are not yet held, with this dual on their rows."""
        old = self.working_set
        cells, wealth = old.unpack(self.x)
        self.x = np.append(np.hstack((cells, np.zeros((len(cells), len(assets))))), wealth)
        self.working_set = WorkingSet(old.problem, old.all_costs, np.append(old.assets, assets))
        n_new_rows = self.working_set.constraints.blocks.end - len(self.duals)
        self.duals = np.append(self.duals, np.full(n_new_rows, new_dual))


def _tabulate_rules(limits: Limits, assets: Array) -> Array:
    """Return the scaled rules on these assets, each ending with its bound: (1 or m, q, k + 1)."""
    rules, bounds = scale_rules(limits)
    n_tables = len(bounds) if bounds.ndim == 2 else 1
    table = np.empty((n_tables, len(limits.names), len(assets) + 1))
    table[..., :-1] = rules.take(assets, axis=-1)
    table[..., -1] = bounds
    return table


def _list_bounds(limits: Limits, assets: Array, m: int) -> Array:
    """Return a `BOUND` for each nonzero bound that can bind, asset by asset."""
    if not limits.restrictive:
        return _NO_BOUNDS
    bounds = np.empty(2 * m * len(assets), BOUND)
    return bounds[: fill_bounds(*encode_bounds(limits), assets, m, bounds)].copy()
