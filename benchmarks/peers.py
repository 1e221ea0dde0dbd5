"""A `Problem` as the sparse quadratic program that general solvers take, and those solvers.

The peers get the leanest formulation we know: no variable for a penalty that is zero or for a sign
that is barred, and wealth as a variable so that limits stay sparse.
"""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from fusedfolio import FactorCovariance, Problem

Constraint = tuple[dict[str, sp.spmatrix], np.ndarray]  # a matrix by variable, and the right side


class Formulation(NamedTuple):
    factor: bool  # keep the covariance as diagonal plus factors
    split: bool  # write |x| as x⁺ + x⁻, not as t ≥ ±x


class QuadraticProgram(NamedTuple):
    """min ½ xᵀPx + qᵀx  such that  Ax = b, Gx ≤ h, x ≥ lower. The holdings are `readout @ x`."""

    P: sp.csc_matrix
    q: np.ndarray
    A: sp.csc_matrix
    b: np.ndarray
    G: sp.csc_matrix
    h: np.ndarray
    lower: np.ndarray
    readout: sp.csr_matrix


class Answer(NamedTuple):
    x: np.ndarray
    converged: bool


PeerCall = Callable[[], Answer]  # a peer's set-up and solve, with no conversion of data


class _Builder:
    """Collects named blocks of variables, and constraints on them."""

    def __init__(self) -> None:
        self.costs: dict[str, np.ndarray] = {}
        self.lower_bounds: list[np.ndarray] = []
        self.hessians: list[sp.spmatrix] = []
        self.equalities: list[Constraint] = []
        self.inequalities: list[Constraint] = []

    def add_variable(
        self,
        name: str,
        size: int,
        cost: ArrayLike = 0.0,
        lower: ArrayLike = -np.inf,
        hessian: sp.spmatrix | None = None,
    ) -> None:
        self.costs[name] = np.broadcast_to(cost, size)
        self.lower_bounds.append(np.broadcast_to(lower, size))
        self.hessians.append(sp.csc_matrix((size, size)) if hessian is None else hessian)

    def build(self) -> QuadraticProgram:
        """Return the program, whose holdings are the variable "w"."""
        size = len(self.costs["w"])
        readout, _ = self._stack([({"w": sp.eye(size, format="csr")}, np.zeros(size))])
        return QuadraticProgram(
            sp.csc_matrix(sp.triu(sp.block_diag(self.hessians))),
            np.concatenate(list(self.costs.values())),
            *self._stack(self.equalities),
            *self._stack(self.inequalities),
            np.concatenate(self.lower_bounds),
            readout.tocsr(),
        )

    def _stack(self, constraints: list[Constraint]) -> tuple[sp.csc_matrix, np.ndarray]:
        """Return the constraints as one matrix over all variables, and its right side."""
        sizes = {name: len(cost) for name, cost in self.costs.items()}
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
    splits = (True, False) if problem.tau1 or problem.tau2 else (True,)
    return [Formulation(*pair) for pair in product(factors, splits)]


def build_qp(problem: Problem, formulation: Formulation) -> QuadraticProgram:
    m, n = problem.returns.shape
    builder = _Builder()
    hessian = _add_risk(builder, problem, formulation.factor)
    no_shorts = problem.limits.lower >= 0
    lower = np.tile(np.where(no_shorts, 0.0, -np.inf), m)
    linear_cost = problem.tau1 if no_shorts.all() else 0.0
    builder.add_variable("w", m * n, linear_cost, lower, hessian)
    if problem.tau1 and not no_shorts.all():
        eye = sp.eye(m * n, format="csr")
        _add_l1_penalty(builder, "held", eye, np.zeros(m * n), problem.tau1, formulation.split)
    _add_trade_penalty(builder, problem, formulation.split)

    totals = sp.kron(sp.eye(m), np.ones((1, n)), format="csr")
    end_wealth = totals @ sp.diags(1 + problem.returns.ravel())
    paid_in = problem.cash_flows + np.eye(1, m)[0]
    builder.equalities.append(({"w": totals - sp.eye(m, k=-1) @ end_wealth}, paid_in))
    builder.inequalities.append(({"w": -end_wealth}, -problem.floors))
    _add_limits(builder, problem, totals)
    return builder.build()


def _add_risk(builder: _Builder, problem: Problem, factor: bool) -> sp.spmatrix:
    """Add the factor exposures as variables, if `factor`, and return the holdings' Hessian."""
    m, n = problem.returns.shape
    covariances = problem.covariances
    if not factor:
        return sp.block_diag(list(np.broadcast_to(covariances.matrices, (m, n, n))))
    loadings = covariances.loadings * np.sqrt(covariances.weights)[:, None]
    loadings = np.broadcast_to(loadings, (m, *loadings.shape[1:]))
    exposures = sp.block_diag([block.T for block in loadings])
    size = exposures.shape[0]
    builder.add_variable("exposures", size, hessian=sp.eye(size))
    builder.equalities.append(({"w": exposures, "exposures": -sp.eye(size)}, np.zeros(size)))
    return sp.diags(np.broadcast_to(covariances.diagonal, (m, n)).ravel())


def _add_trade_penalty(builder: _Builder, problem: Problem, split: bool) -> None:
    """Add τ2 on the trades. With no previous weights, the first period's are free."""
    m, n = problem.returns.shape
    size = m * n
    first = n if problem.previous_weights is None else 0
    if not problem.tau2 or first == size:
        return
    carry = problem.carry()
    trades = sp.eye(size, format="csr")
    if m > 1:
        trades = (trades - sp.diags(carry[1:].ravel(), -n, (size, size))).tocsr()
    initial = np.append(carry[0], np.zeros(size - n))
    _add_l1_penalty(builder, "traded", trades[first:], initial[first:], problem.tau2, split)


def _add_l1_penalty(
    builder: _Builder, name: str, rows: sp.spmatrix, offset: np.ndarray, cost: float, split: bool
) -> None:
    """Add cost · ‖rows @ w − offset‖₁."""
    eye = sp.eye(len(offset))
    if split:
        builder.add_variable(name, 2 * len(offset), cost, 0.0)
        builder.equalities.append(({"w": rows, name: sp.hstack((-eye, eye))}, offset))
    else:
        builder.add_variable(name, len(offset), cost)
        builder.inequalities.append(({"w": rows, name: -eye}, offset))
        builder.inequalities.append(({"w": -rows, name: -eye}, -offset))


def _add_limits(builder: _Builder, problem: Problem, totals: sp.spmatrix) -> None:
    """Add the bounds on weights and the linear rules, each in proportion to a period's wealth."""
    m, n = problem.returns.shape
    limits = problem.limits
    has_upper = np.isfinite(limits.upper)
    has_lower = np.isfinite(limits.lower) & (limits.lower != 0)
    eye = sp.eye(n, format="csr")
    rules = sp.vstack((eye[has_upper], -eye[has_lower], sp.csr_matrix(limits.rules))).tocsr()
    bounds = np.concatenate((limits.upper[has_upper], -limits.lower[has_lower], limits.bounds))
    if not len(bounds):
        return
    is_equality = np.append(np.zeros(len(bounds) - len(limits.equal), bool), limits.equal)
    builder.add_variable("wealth", m)
    builder.equalities.append(({"w": totals, "wealth": -sp.eye(m)}, np.zeros(m)))
    for group, chosen in ((builder.equalities, is_equality), (builder.inequalities, ~is_equality)):
        if chosen.any():
            on_wealth = sp.kron(sp.eye(m), -bounds[chosen, None])
            blocks = {"w": sp.kron(sp.eye(m), rules[chosen]), "wealth": on_wealth}
            group.append((blocks, np.zeros(m * chosen.sum())))


def _stack_all_rows(qp: QuadraticProgram) -> tuple[sp.csc_matrix, np.ndarray]:
    """Return the equalities, the inequalities and the bounds as one matrix and its right side."""
    bounded = -sp.eye(len(qp.q), format="csr")[np.isfinite(qp.lower)]
    rows = sp.csc_matrix(sp.vstack((qp.A, qp.G, bounded)))
    return rows, np.concatenate((qp.b, qp.h, np.zeros(bounded.shape[0])))


def prepare_piqp(qp: QuadraticProgram, scale_cost: bool = True) -> PeerCall:
    import piqp

    def solve() -> Answer:
        solver = piqp.SparseSolver()
        solver.settings.preconditioner_scale_cost = scale_cost  # without, it often stalls here
        solver.setup(qp.P, qp.q, qp.A, qp.b, qp.G, None, qp.h, qp.lower, None)
        converged = solver.solve() == piqp.PIQP_SOLVED
        return Answer(np.array(solver.result.x), converged)

    return solve


def prepare_clarabel(qp: QuadraticProgram, tol: float = 1e-8, seconds: float = 30) -> PeerCall:
    import clarabel

    rows, rhs = _stack_all_rows(qp)
    cones = [clarabel.ZeroConeT(len(qp.b)), clarabel.NonnegativeConeT(len(rhs) - len(qp.b))]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.time_limit = seconds
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tol

    def solve() -> Answer:
        result = clarabel.DefaultSolver(qp.P, qp.q, rows, rhs, cones, settings).solve()
        return Answer(np.array(result.x), result.status == clarabel.SolverStatus.Solved)

    return solve


def prepare_osqp(qp: QuadraticProgram, seconds: float = 30) -> PeerCall:
    import osqp

    rows, upper = _stack_all_rows(qp)
    lower = np.append(qp.b, np.full(len(upper) - len(qp.b), -np.inf))
    settings = {"eps_abs": 1e-7, "eps_rel": 1e-7, "max_iter": 10**6, "time_limit": seconds}

    def solve() -> Answer:
        solver = osqp.OSQP()
        solver.setup(qp.P, qp.q, rows, lower, upper, verbose=False, polishing=True, **settings)
        result = solver.solve(raise_error=False)
        return Answer(np.array(result.x), result.info.status == "solved")

    return solve


PEERS = {
    "PIQP": prepare_piqp,
    "PIQP unscaled": partial(prepare_piqp, scale_cost=False),
    "Clarabel": prepare_clarabel,
    "OSQP": prepare_osqp,
}
