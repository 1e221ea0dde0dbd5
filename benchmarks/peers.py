"""A `Problem` as the sparse quadratic programme that general solvers take, and those solvers.

The peers get the leanest form we know: no variable for a penalty that is zero or for a sign that
is barred, and wealth as a variable so that limits stay sparse.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fusedfolio import FactorCovariance, Problem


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


class _Builder:
    """Collects blocks of variables, and rows given as {block: matrix}."""

    def __init__(self) -> None:
        self.blocks: dict[str, tuple] = {}
        self.equal: list[tuple] = []
        self.at_most: list[tuple] = []

    def variable(self, name: str, size: int, cost=0.0, lower=-np.inf, hessian=None) -> None:
        hessian = sp.csc_matrix((size, size)) if hessian is None else hessian
        self.blocks[name] = (np.broadcast_to(cost, size), np.broadcast_to(lower, size), hessian)

    def stack(self, rows: list[tuple]) -> tuple[sp.csc_matrix, np.ndarray]:
        sizes = {name: len(block[0]) for name, block in self.blocks.items()}
        matrices = [
            sp.hstack([row.get(name, sp.csr_matrix((len(rhs), n))) for name, n in sizes.items()])
            for row, rhs in rows
        ]
        matrix = sp.csc_matrix(sp.vstack(matrices))
        matrix.eliminate_zeros()
        return matrix, np.concatenate([rhs for _, rhs in rows])


def build_qp(problem: Problem, factor: bool, split: bool = True) -> QuadraticProgram:
    """`factor`: keep C as diagonal plus factor. `split`: |x| as x⁺ + x⁻, not t ≥ ±x."""
    m, n = problem.returns.shape
    size, limits, qp = m * n, problem.limits, _Builder()
    eye = sp.eye(size, format="csr")
    long_only = (limits.lower >= 0).all()
    lower = np.tile(np.where(limits.lower >= 0, 0.0, -np.inf), m)
    qp.variable("w", size, problem.tau1 * long_only, lower, _risk(problem, factor, qp))
    if problem.tau1 and not long_only:
        _absolute(qp, "held", eye, np.zeros(size), problem.tau1, split)
    skipped = n if problem.previous_weights is None else 0
    if problem.tau2 and size > skipped:
        carry = problem.carry()
        changes = eye - sp.diags(carry[1:].ravel(), -n, (size, size)) if m > 1 else eye
        start = np.append(carry[0], np.zeros(size - n))
        _absolute(qp, "traded", changes.tocsr()[skipped:], start[skipped:], problem.tau2, split)

    totals = sp.kron(sp.eye(m), np.ones((1, n)), format="csr")
    ends = totals @ sp.diags(1 + problem.returns.ravel())
    qp.equal.append(({"w": totals - sp.eye(m, k=-1) @ ends}, problem.cash_flows + np.eye(1, m)[0]))
    qp.at_most.append(({"w": -ends}, -problem.floors))
    _limits(problem, qp, totals)

    costs, lowers, hessians = zip(*qp.blocks.values())
    return QuadraticProgram(
        sp.csc_matrix(sp.triu(sp.block_diag(hessians))),
        np.concatenate(costs),
        *qp.stack(qp.equal),
        *qp.stack(qp.at_most),
        np.concatenate(lowers),
        qp.stack([({"w": eye}, np.zeros(size))])[0].tocsr(),
    )


def list_formulations(problem: Problem) -> list[dict[str, bool]]:
    """The formulations worth trying on a peer."""
    covariances = problem.covariances
    factored = isinstance(covariances, FactorCovariance) and (covariances.weights >= 0).all()
    splits = (True, False) if problem.tau1 or problem.tau2 else (True,)
    return [
        {"factor": f, "split": s} for f in ([True, False] if factored else [False]) for s in splits
    ]


def _risk(problem: Problem, factor: bool, qp: _Builder) -> sp.spmatrix:
    (m, n), covariances = problem.returns.shape, problem.covariances
    if not factor:
        return sp.block_diag(list(np.broadcast_to(covariances.among(np.arange(n)), (m, n, n))))
    loadings = covariances.loadings * np.sqrt(covariances.weights)[:, None]
    exposures = sp.block_diag(
        [block.T for block in np.broadcast_to(loadings, (m, *loadings.shape[1:]))]
    )
    identity = sp.eye(exposures.shape[0])
    qp.variable("exposures", identity.shape[0], hessian=identity)
    qp.equal.append(({"w": exposures, "exposures": -identity}, np.zeros(identity.shape[0])))
    return sp.diags(np.broadcast_to(covariances.diagonal, (m, n)).ravel())


def _absolute(qp: _Builder, name: str, rows, offset: np.ndarray, cost: float, split: bool) -> None:
    """Add cost · ‖rows @ w − offset‖₁."""
    eye = sp.eye(len(offset))
    if split:
        qp.variable(name, 2 * len(offset), cost, 0.0)
        qp.equal.append(({"w": rows, name: sp.hstack((-eye, eye))}, offset))
    else:
        qp.variable(name, len(offset), cost)
        qp.at_most += [({"w": rows, name: -eye}, offset), ({"w": -rows, name: -eye}, -offset)]


def _limits(problem: Problem, qp: _Builder, totals: sp.spmatrix) -> None:
    limits, (m, n) = problem.limits, problem.returns.shape
    capped, held_up = np.isfinite(limits.upper), np.isfinite(limits.lower) & (limits.lower != 0)
    eye = sp.eye(n, format="csr")
    rules = sp.vstack((eye[capped], -eye[held_up], sp.csr_matrix(limits.rules))).tocsr()
    bounds = np.concatenate((limits.upper[capped], -limits.lower[held_up], limits.bounds))
    if not len(bounds):
        return
    equal = np.append(np.zeros(len(bounds) - len(limits.equal), bool), limits.equal)
    qp.variable("wealth", m)
    qp.equal.append(({"w": totals, "wealth": -sp.eye(m)}, np.zeros(m)))
    for rows, chosen in ((qp.equal, equal), (qp.at_most, ~equal)):
        if chosen.any():
            on_wealth = sp.kron(sp.eye(m), -bounds[chosen, None])
            block = {"w": sp.kron(sp.eye(m), rules[chosen]), "wealth": on_wealth}
            rows.append((block, np.zeros(m * chosen.sum())))


def _all_rows(qp: QuadraticProgram) -> tuple[sp.csc_matrix, np.ndarray]:
    bounded = -sp.eye(len(qp.q), format="csr")[np.isfinite(qp.lower)]
    rows = sp.csc_matrix(sp.vstack((qp.A, qp.G, bounded)))
    return rows, np.concatenate((qp.b, qp.h, np.zeros(bounded.shape[0])))


def piqp(qp: QuadraticProgram, scale_cost: bool = True) -> Callable[[], Answer]:
    """Each peer returns a call that does its set-up and solve, and no conversion of data."""
    import piqp

    def run() -> Answer:
        solver = piqp.SparseSolver()
        solver.settings.preconditioner_scale_cost = scale_cost  # without, it often stalls here
        solver.setup(qp.P, qp.q, qp.A, qp.b, qp.G, None, qp.h, qp.lower, None)
        converged = solver.solve() == piqp.PIQP_SOLVED
        return Answer(np.array(solver.result.x), converged)

    return run


def clarabel(
    qp: QuadraticProgram, tolerance: float = 1e-8, seconds: float = 30
) -> Callable[[], Answer]:
    import clarabel

    rows, rhs = _all_rows(qp)
    cones = [clarabel.ZeroConeT(len(qp.b)), clarabel.NonnegativeConeT(len(rhs) - len(qp.b))]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.time_limit = False, 1, seconds
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance

    def run() -> Answer:
        result = clarabel.DefaultSolver(qp.P, qp.q, rows, rhs, cones, settings).solve()
        return Answer(np.array(result.x), result.status == clarabel.SolverStatus.Solved)

    return run


def osqp(qp: QuadraticProgram, seconds: float = 30) -> Callable[[], Answer]:
    import osqp

    rows, upper = _all_rows(qp)
    lower = np.append(qp.b, np.full(len(upper) - len(qp.b), -np.inf))
    settings = {"eps_abs": 1e-7, "eps_rel": 1e-7, "max_iter": 10**6, "time_limit": seconds}

    def run() -> Answer:
        solver = osqp.OSQP()
        solver.setup(qp.P, qp.q, rows, lower, upper, verbose=False, polishing=True, **settings)
        result = solver.solve(raise_error=False)
        return Answer(np.array(result.x), result.info.status == "solved")

    return run


PEERS = {
    "PIQP": piqp,
    "PIQP unscaled": partial(piqp, scale_cost=False),
    "Clarabel": clarabel,
    "OSQP": osqp,
}
