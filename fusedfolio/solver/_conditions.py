"""The optimality conditions at a given plan, as linear equations in the duals.

Their other unknowns are the marginal costs at the kinks. Each holding has a row, which sums its
marginal costs to 0, and each trade has one that adds up its own. Two rows per period price money.
Where turnover or leverage binds, a row for each trade or holding of 0 keeps its marginal cost
within that limit's dual.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy

from fusedfolio._validation import Array
from fusedfolio.problem import NORM_LIMITS, TRACKING_ERROR, Problem
from fusedfolio.solver._book_certificate import compute_norms
from fusedfolio.solver._book_programme import get_norm_limits

# The ranks of the unknowns: the conditions' error, the limits' duals, those of equalities and of
# bounds of 0, and the marginal costs of the trades that are not made.
RANKS = ERROR, LIMITS, FIXINGS, KINKS = range(4)
_UNRANKED = -1

Entry = tuple[Array, Any]  # some rows, and the coefficients in them


class Block(NamedTuple):
    """Some unknowns of one kind: one for each marked cell of a table."""

    name: str
    columns: Array  # shaped like the table; -1 where a cell has none
    sign: int  # with which they count toward their kind's dual


class Conditions:
    """`row_bounds` on `matrix @ x`, for x within `bounds`, in units of the objective's `slope`.

    `gradient` is that of the risk, the linear term and any term in cvxpy. A constraint binds, and a
    holding or a trade is 0, within `tol` of the highest wealth.
    """

    def __init__(self, problem: Problem, holdings: Array, gradient: Array, tol: float) -> None:
        m, n = holdings.shape
        self.problem = problem
        self.wealth = holdings.sum(axis=1)
        self.tol = tol * max(self.wealth.max(), 1)
        trades = problem.changes(holdings)
        self.holdings = holdings * (np.abs(holdings) > self.tol)
        self.trades = trades * (np.abs(trades) > self.tol)
        self.slope = float(np.abs(gradient).mean()) + problem.penalty_slope or 1.0
        self.gradient = gradient
        self.on_holdings, self._on_trades, *self._at_kinks = np.arange(4 * m * n).reshape(4, m, n)
        self._on_budgets, self._on_growth = 4 * m * n + np.arange(2 * m).reshape(2, m, 1)
        self.row_assets = np.append(np.arange(4 * m * n) % n, np.full(2 * m, -1))  # -1: shared
        self.row_bounds = np.zeros((2, len(self.row_assets)))
        self.row_bounds[:, self.on_holdings] = -gradient / self.slope
        self.row_bounds[0, self._at_kinks] = -np.inf
        self.blocks: list[Block] = []
        self._columns: list[Array] = []  # their two bounds, rank, weight and asset
        self._entries: list[Array] = []  # their rows, columns and coefficients
        self._n_columns = 0
        self._add_wealth()
        self._add_costs()
        self._add_bounds(holdings)
        self._add_rules(holdings)
        self._add_norms(holdings)
        by_column = np.hstack(self._columns)
        self.bounds = by_column[:2]
        self.ranks, self.weights = by_column[2:4]
        self.column_assets = by_column[4].astype(int)
        rows, columns, coefficients = np.hstack(self._entries)
        places = (rows.astype(int), columns.astype(int))
        shape = (len(self.row_assets), self._n_columns)
        self.matrix = scipy.sparse.csr_array((coefficients, places), shape)

    def get_columns(self, name: str, sign: int = 1) -> Array:
        return next(each.columns for each in self.blocks if (each.name, each.sign) == (name, sign))

    def read_duals(self, values: Array, name: str) -> Array:
        """Return one kind's duals, in the objective's units per unit of money."""
        padded = np.append(values, 0.0)
        parts = [each.sign * padded[each.columns] for each in self.blocks if each.name == name]
        return self.slope * np.sum(parts, axis=0)

    def compute_marginals(self, values: Array, *names: str) -> Array:
        """Return what some kinds add to the marginal cost of each holding, or of its trade."""
        is_chosen = np.zeros(len(values) + 1, bool)
        for block in self.blocks:
            is_chosen[block.columns] |= block.name in names
        sums = self.slope * (self.matrix @ (values * is_chosen[:-1]))
        return sums[self.on_holdings] + sums[self._on_trades]

    def _add(
        self,
        name: str,
        where: Array,
        *entries: Entry,
        bounds: tuple[Any, Any] = (0.0, np.inf),
        rank: Any = _UNRANKED,
        weight: Any = 1.0,
        sign: int = 1,
    ) -> None:
        """Add an unknown for each marked cell. The entries have the table's axes, and one more."""
        size = int(np.count_nonzero(where))
        columns = np.full(where.shape, -1)
        columns[where] = self._n_columns + np.arange(size)
        self._n_columns += size
        self.blocks.append(Block(name, columns, sign))
        is_by_asset = where.ndim == 2 and name != "rules"
        asset = np.arange(where.shape[1]) if is_by_asset else -1
        fields = (bounds[0] / self.slope, bounds[1] / self.slope, rank, weight, asset)
        self._columns.append(np.array([np.broadcast_to(x, where.shape)[where] for x in fields]))
        for rows, coefficients in entries:
            arrays = np.broadcast_arrays(rows, columns[..., None], sign * coefficients)
            table = np.array([array[where].ravel() for array in arrays], float)
            self._entries.append(table[:, table[2] != 0])

    def _add_wealth(self) -> None:
        """Add the duals of the budgets and the floors, and the prices of money that they make."""
        problem = self.problem
        periods = np.ones(len(self.wealth), bool)
        is_later = np.arange(len(periods))[:, None] > 0
        holdings, budgets, growth = self.on_holdings, self._on_budgets, self._on_growth
        free = (-np.inf, np.inf)
        self._add("money", periods, (holdings, -1), (budgets, -1), bounds=free)
        self._add("growth", periods, (holdings, -1 - problem.returns), (growth, -1), bounds=free)
        self._add("budgets", periods, (budgets, 1), (growth - 1, -1.0 * is_later), bounds=free)
        binds = problem.wealth(self.holdings) <= problem.floors + self.tol
        self._add("floors", binds, (growth, 1), rank=LIMITS)

    def _add_costs(self) -> None:
        """Add the marginal costs of holding and of trading, and the limits on single trades."""
        costs = self.problem.costs
        cells = np.ones(self.holdings.shape, bool)
        holdings, trades = self.on_holdings[..., None], self._on_trades[..., None]
        carry = self.problem.carry()[..., None]
        carry[0] = 0.0
        entries = ((trades, -1), (holdings, 1), (np.roll(holdings, 1, axis=0), -carry))
        self._add("trades", cells, *entries, bounds=(-np.inf, np.inf))
        least = np.where(self.holdings > 0, costs.long, -costs.short)
        most = np.where(self.holdings < 0, -costs.short, costs.long)
        self._add("holding_costs", cells, (holdings, 1), bounds=(least, most))
        impact, max_trades = self.problem.tabulate_trading()
        for sign in (1, -1):
            sizes = sign * self.trades
            root = 1.5 * impact * np.sqrt(np.abs(sizes))
            where = (sizes >= 0) & (costs.trade + root > 0)
            slopes = (costs.trade * (sizes > 0) + root, costs.trade + root)
            self._add("trading_costs", where, (trades, 1), bounds=slopes, rank=KINKS, sign=sign)
            binds = sizes >= max_trades - self.tol
            self._add("max_trades", binds, (trades, 1), rank=LIMITS, sign=sign)
            self._add("error", cells, (holdings, 1), rank=ERROR, sign=sign)

    def _add_bounds(self, holdings: Array) -> None:
        limits = self.problem.limits
        wealth = self.wealth[:, None]
        for name, sign, weights in (("lower", -1, limits.lower), ("upper", 1, limits.upper)):
            finite = np.where(np.isfinite(weights), weights, 0.0) + 0 * holdings
            binds = np.isfinite(weights) & (sign * (finite * wealth - holdings) <= self.tol)
            rank = np.where((finite == 0) | (limits.lower == limits.upper), FIXINGS, LIMITS)
            on_wealth = (self._on_budgets[..., None], sign * finite[..., None])
            entries = ((self.on_holdings[..., None], sign), on_wealth)
            self._add(name, binds, *entries, rank=rank, weight=np.maximum(wealth, self.tol))

    def _add_rules(self, holdings: Array) -> None:
        limits = self.problem.limits
        wealth = self.wealth[:, None]
        excess = np.vecdot(limits.rules, holdings[:, None]) - limits.bounds * wealth
        is_equality = np.broadcast_to(limits.equal, excess.shape)
        entries = (
            (self.on_holdings[:, None], limits.rules / limits.norms[..., None]),
            (self._on_budgets[:, None], (limits.bounds / limits.norms)[..., None]),
        )
        rank = np.where(is_equality, FIXINGS, LIMITS)
        weight = np.maximum(wealth, self.tol)
        binds = is_equality | (excess >= -self.tol * limits.norms)
        for sign, where in ((1, binds), (-1, is_equality)):
            self._add("rules", where, *entries, rank=rank, weight=weight, sign=sign)

    def _add_norms(self, holdings: Array) -> None:
        """Add the limits on turnover, leverage and tracking error."""
        problem = self.problem
        limits = get_norm_limits(problem)
        norms = compute_norms(problem, holdings)
        binds = norms >= limits.max_norms - self.tol
        is_counted = ~problem.limits.exempt
        parts = ((self._on_trades, self.trades), (self.on_holdings, self.holdings))
        for name, where, kinks, (rows, values) in zip(NORM_LIMITS, binds, self._at_kinks, parts):
            is_kink = where[:, None] & is_counted & (values == 0)
            entries = ((rows, np.sign(values) * is_counted), (kinks, -1.0 * is_kink))
            self._add(name, where, *entries, rank=LIMITS)
            for sign in (1, -1):
                entries = ((rows[..., None], 1), (kinks[..., None], sign))
                self._add(f"{name} at 0", is_kink, *entries, rank=KINKS, sign=sign)
        slopes = limits.risk_scale * problem.covariances.times(holdings - limits.target)
        slopes /= np.maximum(norms[TRACKING_ERROR], self.tol)[:, None]
        name = NORM_LIMITS[TRACKING_ERROR]
        self._add(name, binds[TRACKING_ERROR], (self.on_holdings, slopes), rank=LIMITS)
