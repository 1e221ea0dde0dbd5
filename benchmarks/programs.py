"""A `Problem` as the sparse program that general solvers take.

They get the leanest formulation we know: no variable for a penalty that is zero or for a sign that
is barred, wealth as a variable so that limits stay sparse, and no wealth at all for a book.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from fusedfolio import FactorCovariance, Problem

TURNOVER, LEVERAGE, TRACKING_ERROR = range(3)  # the rows of `NormLimits.max_norms`

Blocks = dict[str, sp.spmatrix]  # a linear expression: a matrix for each variable in it
Constraint = tuple[Blocks, np.ndarray]  # with its right side


class Formulation(NamedTuple):
    factor: bool  # keep the covariance as diagonal plus factors
    split: bool  # write |x| as x⁺ + x⁻, not as t ≥ ±x


class Cones(NamedTuple):
    """`offsets − rows @ x` lies in second-order cones of these sizes, one after another."""

    rows: sp.csc_matrix
    offsets: np.ndarray
    sizes: list[int]


class Program(NamedTuple):
    """min ½ xᵀPx + qᵀx  such that  Ax = b, Gx ≤ h, lower ≤ x ≤ upper, and the cones hold."""

    P: sp.csc_matrix
    q: np.ndarray
    A: sp.csc_matrix
    b: np.ndarray
    G: sp.csc_matrix
    h: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    cones: Cones
    readout: sp.csr_matrix  # the holdings are `readout @ x`


class _Builder:
    """Collects named blocks of variables, and constraints on them."""

    def __init__(self) -> None:
        self.costs: dict[str, np.ndarray] = {}
        self.bounds: list[np.ndarray] = []
        self.hessians: list[sp.spmatrix] = []
        self.equalities: list[Constraint] = []
        self.inequalities: list[Constraint] = []
        self.cones: list[Constraint] = []
        self.cone_sizes: list[int] = []

    def add_variable(
        self,
        name: str,
        size: int,
        cost: ArrayLike = 0.0,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        hessian: sp.spmatrix | None = None,
    ) -> None:
        self.costs[name] = np.full(size, cost, float)
        self.bounds.append(np.array([np.full(size, lower), np.full(size, upper)]))
        self.hessians.append(sp.csc_matrix((size, size)) if hessian is None else hessian)

    def build(self, unit: float) -> Program:
        """Return the program, whose holdings are the variable "w", with its objective in a unit."""
        size = len(self.costs["w"])
        readout, _ = self._stack([({"w": sp.eye(size, format="csr")}, np.zeros(size))])
        return Program(
            sp.csc_matrix(sp.triu(sp.block_diag(self.hessians))) / unit,
            np.concatenate(list(self.costs.values())) / unit,
            *self._stack(self.equalities),
            *self._stack(self.inequalities),
            *np.hstack(self.bounds),
            Cones(*self._stack(self.cones), self.cone_sizes),
            readout.tocsr(),
        )

    def _stack(self, constraints: list[Constraint]) -> tuple[sp.csc_matrix, np.ndarray]:
        """Return the constraints as one matrix over all variables, and its right side."""
        sizes = {name: len(cost) for name, cost in self.costs.items()}
        constraints = constraints or [({}, np.empty(0))]
        rows = [
            sp.hstack([blocks.get(name, sp.csr_matrix((len(rhs), n))) for name, n in sizes.items()])
            for blocks, rhs in constraints
        ]
        matrix = sp.csc_matrix(sp.vstack(rows))
        matrix.eliminate_zeros()
        return matrix, np.concatenate([rhs for _, rhs in constraints])


def list_formulations(problem: Problem) -> list[Formulation]:
    """Return the formulations that are worth trying on a peer."""
    covariances = problem.covariances
    has_factors = isinstance(covariances, FactorCovariance) and (covariances.weights >= 0).all()
    factors = (True, False) if has_factors else (False,)
    has_sizes = np.any(problem.costs[:3]) or problem.allowances or problem.has_market_terms
    splits = (True, False) if has_sizes else (True,)
    return [Formulation(*pair) for pair in product(factors, splits)]


def build_program(problem: Problem, formulation: Formulation) -> Program:
    """Return the problem in one formulation."""
    m, n = problem.returns.shape
    builder = _Builder()
    hessian = _add_risk(builder, problem, formulation.factor)
    lower, upper = _tabulate_bounds(problem)
    if not problem.is_book:  # whose other bounds are in proportion to its wealth
        lower = np.where(lower >= 0, 0.0, -np.inf)
        upper = np.inf
    builder.add_variable("w", m * n, problem.costs.linear.ravel(), lower, upper, hessian)
    _add_positions(builder, problem, formulation.split)
    _add_trades(builder, problem, formulation.split)
    _add_tracking_limit(builder, problem, formulation.factor)
    if not problem.is_book:
        _add_wealth(builder, problem)
        return builder.build(1.0)
    _add_book_rows(builder, problem)
    # The objective of a week or a day is too small for the peers' absolute tolerances.
    return builder.build(problem.covariances.mean_variance.mean() + problem.penalty_slope or 1.0)


def _tabulate_bounds(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Return the lower and the upper bound of each weight, period after period."""
    limits = problem.limits
    return tuple(
        np.full(problem.returns.shape, each).ravel() for each in (limits.lower, limits.upper)
    )


def _tabulate_rules(problem: Problem) -> tuple[sp.csr_matrix, np.ndarray, np.ndarray]:
    """Return the rules of all periods, their bounds, and which of them are equalities."""
    m, n = problem.returns.shape
    limits = problem.limits
    q = len(limits.names)
    rules = sp.block_diag(list(np.broadcast_to(limits.rules, (m, q, n))), format="csr")
    return rules, np.full((m, q), limits.bounds).ravel(), np.tile(limits.equal, m)


def _sum_by_period(weights: np.ndarray) -> sp.csr_matrix:
    """Return the matrix that gives each period's weighted sum over its assets."""
    return sp.block_diag(list(weights[:, None].astype(float)), format="csr")


def _get_max_norms(problem: Problem, kind: int) -> np.ndarray:
    if problem.allowances is None:
        return np.full(len(problem.floors), np.inf)
    return problem.allowances.max_norms[kind].copy()


def _scale_loadings(problem: Problem) -> np.ndarray:
    """Return each period's loadings on factors of unit variance."""
    covariances = problem.covariances
    loadings = covariances.loadings * np.sqrt(covariances.weights)[:, None]
    return np.broadcast_to(loadings, (len(problem.floors), *loadings.shape[1:]))


def _add_risk(builder: _Builder, problem: Problem, factor: bool) -> sp.spmatrix:
    """Add the factor exposures as variables, if `factor`, and return the holdings' Hessian."""
    m, n = problem.returns.shape
    covariances = problem.covariances
    if not factor:
        return sp.block_diag(list(np.broadcast_to(covariances.matrices, (m, n, n))))
    exposures = sp.block_diag([block.T for block in _scale_loadings(problem)])
    size = exposures.shape[0]
    builder.add_variable("exposures", size, hessian=sp.eye(size))
    builder.equalities.append(({"w": exposures, "exposures": -sp.eye(size)}, np.zeros(size)))
    return sp.diags(np.broadcast_to(covariances.diagonal, (m, n)).ravel())


def _add_positions(builder: _Builder, problem: Problem, split: bool) -> None:
    """Add the costs of holding long and short, and the limit on leverage."""
    long, short = problem.costs.long.ravel(), problem.costs.short.ravel()
    max_leverage = _get_max_norms(problem, LEVERAGE)
    is_counted = np.isfinite(max_leverage)[:, None] & ~problem.limits.exempt
    is_long = _tabulate_bounds(problem)[0] >= 0
    builder.costs["w"] += long * is_long
    sizes = {"w": sp.diags(is_long.astype(float))}
    chosen = ~is_long & ((long + short > 0) | is_counted.ravel())
    if chosen.any():
        rows = sp.eye(len(chosen), format="csr")[chosen]
        costs = (long[chosen], short[chosen])
        held = _add_sizes(builder, "held", rows, np.zeros(chosen.sum()), costs, np.inf, split)
        sizes["held"] = rows.T @ held
    _limit_sums(builder, sizes, is_counted, max_leverage)


def _add_trades(builder: _Builder, problem: Problem, split: bool) -> None:
    """Add the costs of trading, the market impact, and the limits on trades and on turnover."""
    m, n = problem.returns.shape
    max_turnover = _get_max_norms(problem, TURNOVER)
    if problem.previous_weights is None:
        max_turnover[0] = np.inf
    is_counted = np.isfinite(max_turnover)[:, None] & ~problem.limits.exempt
    cost = problem.costs.trade.ravel()
    impact, max_trades = (each.ravel() for each in problem.tabulate_trading())
    chosen = (cost > 0) | (impact > 0) | (max_trades < np.inf) | is_counted.ravel()
    if not chosen.any():
        return
    carry = problem.carry()
    eye = sp.eye(m * n, format="csr")
    trades = (eye - sp.eye(m * n, k=-n).multiply(carry.reshape(-1, 1))).tocsr()[chosen]
    initial = np.append(carry[0], np.zeros((m - 1) * n))[chosen]
    costs = (cost[chosen], cost[chosen])
    traded = _add_sizes(builder, "traded", trades, initial, costs, max_trades[chosen], split)
    sizes = (eye[chosen].T @ traded).tocsr()
    if problem.allowances is not None:
        _limit_sums(builder, {"traded": sizes}, is_counted, max_turnover - problem.allowances.sold)
    if impact.any():
        _add_impact(builder, sizes[impact > 0], impact[impact > 0])


def _add_sizes(
    builder: _Builder,
    name: str,
    rows: sp.spmatrix,
    offset: np.ndarray,
    costs: tuple[np.ndarray, np.ndarray],
    largest: ArrayLike,
    split: bool,
) -> sp.spmatrix:
    """Add a variable for |rows @ w − offset|, and return the matrix that reads those sizes off it.

    `costs` are those of a positive and of a negative unit.
    """
    rising, falling = costs
    size = len(offset)
    eye = sp.eye(size)
    if split:
        upper = np.tile(np.full(size, largest), 2)
        builder.add_variable(name, 2 * size, np.append(rising, falling), 0.0, upper)
        builder.equalities.append(({"w": rows, name: sp.hstack((-eye, eye))}, offset))
        return sp.hstack((eye, eye))
    builder.add_variable(name, size, (rising + falling) / 2, upper=largest)
    builder.costs["w"] += rows.T @ (rising - falling) / 2
    builder.inequalities.append(({"w": rows, name: -eye}, offset))
    builder.inequalities.append(({"w": -rows, name: -eye}, -offset))
    return eye


def _limit_sums(builder: _Builder, sizes: Blocks, is_counted: np.ndarray, most: np.ndarray) -> None:
    """Keep the sum of each period's counted sizes within its limit, if it has one."""
    is_limited = np.isfinite(most)
    sums = _sum_by_period(is_counted)[is_limited]
    blocks = {name: sums @ block for name, block in sizes.items()}
    builder.inequalities.append((blocks, most[is_limited]))


def _add_impact(builder: _Builder, sizes: sp.spmatrix, impact: np.ndarray) -> None:
    """Add impact · s^1.5 for these sizes s of trades, as two cones: s² ≤ t y and y² ≤ s."""
    count = len(impact)
    eye = sp.eye(count)
    builder.add_variable("impact", count, impact)
    builder.add_variable("root", count)

    def spread(matrix: sp.spmatrix, *coefficients: float) -> sp.spmatrix:
        return -sp.kron(matrix, np.array(coefficients)[:, None])

    blocks = {
        "impact": spread(eye, 1, 1, 0, 0, 0, 0),
        "root": spread(eye, 1, -1, 0, 0, 0, 2),
        "traded": spread(sizes, 0, 0, 2, 1, 1, 0),
    }
    builder.cones.append((blocks, np.tile([0.0, 0, 0, 1, -1, 0], count)))
    builder.cone_sizes += [3] * 2 * count


def _add_tracking_limit(builder: _Builder, problem: Problem, factor: bool) -> None:
    """Add a cone for each period that has a limit on its tracking error."""
    m, n = problem.returns.shape
    covariances = problem.covariances
    limits = _get_max_norms(problem, TRACKING_ERROR)
    for j in np.flatnonzero(np.isfinite(limits)):
        target = np.broadcast_to(problem.allowances.target, (m, n))[j]
        period = sp.eye(1, m, k=j)
        if factor:
            own = np.sqrt(np.broadcast_to(covariances.diagonal, (m, n))[j])
            loadings = _scale_loadings(problem)[j]
            size = 1 + n + loadings.shape[1]
            on_weights = sp.eye(size, n, k=-1) @ sp.diags(own)
            on_exposures = sp.eye(size, loadings.shape[1], k=-1 - n)
            blocks = {"w": sp.kron(period, on_weights), "exposures": sp.kron(period, on_exposures)}
            offsets = np.append(own * target, target @ loadings)
        else:
            root = _factor_triangular(np.broadcast_to(covariances.matrices, (m, n, n))[j])
            blocks = {"w": sp.kron(period, np.vstack((np.zeros(n), root)))}
            offsets = root @ target
        radius = limits[j] / np.sqrt(problem.allowances.risk_scale)
        builder.cones.append((blocks, np.append(radius, offsets)))
        builder.cone_sizes.append(1 + len(offsets))


def _factor_triangular(matrix: np.ndarray) -> np.ndarray:
    """Return a triangular R with RᵀR equal to a semidefinite matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return np.linalg.qr((vectors * np.sqrt(np.maximum(values, 0))).T, "r")


def _add_book_rows(builder: _Builder, problem: Problem) -> None:
    """Add the budgets and the linear rules, on a wealth of 1."""
    totals = _sum_by_period(np.ones(problem.returns.shape))
    builder.equalities.append(({"w": totals}, np.ones(len(problem.floors))))
    rules, bounds, is_equality = _tabulate_rules(problem)
    builder.equalities.append(({"w": rules[is_equality]}, bounds[is_equality]))
    builder.inequalities.append(({"w": rules[~is_equality]}, bounds[~is_equality]))


def _add_wealth(builder: _Builder, problem: Problem) -> None:
    """Add the budgets, the floors, and the bounds and rules in proportion to a period's wealth."""
    m, n = problem.returns.shape
    totals = _sum_by_period(np.ones((m, n)))
    end_wealth = _sum_by_period(1 + problem.returns)
    paid_in = problem.cash_flows + np.eye(1, m)[0]
    builder.equalities.append(({"w": totals - sp.eye(m, k=-1) @ end_wealth}, paid_in))
    builder.inequalities.append(({"w": -end_wealth}, -problem.floors))

    lower, upper = _tabulate_bounds(problem)
    has_upper = np.isfinite(upper)
    has_lower = np.isfinite(lower) & (lower != 0)
    rules, rule_bounds, is_equality = _tabulate_rules(problem)
    eye = sp.eye(m * n, format="csr")
    rows = sp.vstack((eye[has_upper], -eye[has_lower], rules)).tocsr()
    bounds = np.concatenate((upper[has_upper], -lower[has_lower], rule_bounds))
    if not len(bounds):
        return
    of_cells = np.arange(m).repeat(n)
    of_rules = np.arange(m).repeat(len(problem.limits.names))
    periods = np.concatenate((of_cells[has_upper], of_cells[has_lower], of_rules))
    on_wealth = sp.csr_matrix((-bounds, (np.arange(len(bounds)), periods)), (len(bounds), m))
    is_equality = np.append(np.zeros(len(bounds) - len(is_equality), bool), is_equality)
    builder.add_variable("wealth", m)
    builder.equalities.append(({"w": totals, "wealth": -sp.eye(m)}, np.zeros(m)))
    for group, chosen in ((builder.equalities, is_equality), (builder.inequalities, ~is_equality)):
        group.append(({"w": rows[chosen], "wealth": on_wealth[chosen]}, np.zeros(chosen.sum())))
