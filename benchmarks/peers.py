"""The general solvers that ours is compared with."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from benchmarks.programs import Program


class Answer(NamedTuple):
    x: np.ndarray
    converged: bool


PeerCall = Callable[[], Answer]  # a peer's set-up and solve, with no conversion of data


def prepare_piqp(qp: Program, scale_cost: bool = True) -> PeerCall:
    import piqp

    upper = qp.upper if np.isfinite(qp.upper).any() else None

    def solve() -> Answer:
        solver = piqp.SparseSolver()
        solver.settings.preconditioner_scale_cost = scale_cost  # without, it often stalls here
        solver.setup(qp.P, qp.q, qp.A, qp.b, qp.G, None, qp.h, qp.lower, upper)
        converged = solver.solve() == piqp.PIQP_SOLVED
        return Answer(np.array(solver.result.x), converged)

    return solve


def prepare_clarabel(qp: Program, tol: float = 1e-8, seconds: float = 30) -> PeerCall:
    import clarabel

    eye = sp.eye(len(qp.q), format="csr")
    has_lower = np.isfinite(qp.lower)
    has_upper = np.isfinite(qp.upper)
    rows = sp.csc_matrix(sp.vstack((qp.A, qp.G, -eye[has_lower], eye[has_upper], qp.cones.rows)))
    inequalities = np.concatenate((qp.h, -qp.lower[has_lower], qp.upper[has_upper]))
    rhs = np.concatenate((qp.b, inequalities, qp.cones.offsets))
    cones = [clarabel.ZeroConeT(len(qp.b)), clarabel.NonnegativeConeT(len(inequalities))]
    cones += map(clarabel.SecondOrderConeT, qp.cones.sizes)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.time_limit = seconds
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tol
    # On cones it often stops just short of its tolerance. The caller checks the objective.
    good_enough = (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)

    def solve() -> Answer:
        result = clarabel.DefaultSolver(qp.P, qp.q, rows, rhs, cones, settings).solve()
        return Answer(np.array(result.x), result.status in good_enough)

    return solve


def prepare_osqp(qp: Program, seconds: float = 30) -> PeerCall:
    import osqp

    is_bounded = np.isfinite(qp.lower) | np.isfinite(qp.upper)
    rows = sp.csc_matrix(sp.vstack((qp.A, qp.G, sp.eye(len(qp.q), format="csr")[is_bounded])))
    lower = np.concatenate((qp.b, np.full(len(qp.h), -np.inf), qp.lower[is_bounded]))
    upper = np.concatenate((qp.b, qp.h, qp.upper[is_bounded]))
    settings = {"eps_abs": 1e-7, "eps_rel": 1e-7, "max_iter": 10**6, "time_limit": seconds}

    def solve() -> Answer:
        solver = osqp.OSQP()
        solver.setup(qp.P, qp.q, rows, lower, upper, verbose=False, polishing=True, **settings)
        result = solver.solve(raise_error=False)
        return Answer(np.array(result.x), result.info.status == "solved")

    return solve


Prepare = Callable[[Program], PeerCall]

CONIC_PEERS: dict[str, Prepare] = {"Clarabel": prepare_clarabel}
PEERS: dict[str, Prepare] = {
    "PIQP": prepare_piqp,
    "PIQP unscaled": partial(prepare_piqp, scale_cost=False),
    **CONIC_PEERS,
    "OSQP": prepare_osqp,
}
