"""The covariances' part of the gradient and of the Hessian."""

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import ZERO, add_multiple, clear, dot
from fusedfolio.solver.kernels._jit import inlined, inner
from fusedfolio.solver.kernels._records import Face, Risk, Skyline
from fusedfolio.solver.kernels._settings import WORK
from fusedfolio.solver.kernels._signals import check_signals


@inner
def add_risk_gradient(risk: Risk, m: int, x: Array, gradient: Array, exposure: Array) -> None:
    """Add C_j w_j to the cells of every period. `exposure` is scratch."""
    n_matrices, k = risk.diagonal.shape
    rank = risk.weights.shape[1]
    for j in range(m):
        p = min(j, n_matrices - 1)
        clear(exposure, rank)
        for i in range(k):
            held = x[j * k + i]
            if held != 0 and rank:
                add_multiple(exposure, ZERO, held, risk.entries, (p * k + i) * rank, rank)
            elif held != 0:
                add_multiple(gradient, j * k, held, risk.entries, (p * k + i) * k, k)
        if rank:
            for f in range(rank):
                exposure[f] *= risk.weights[p, f]
            for i in range(k):
                common = dot(risk.entries, (p * k + i) * rank, exposure, ZERO, rank)
                gradient[j * k + i] += common + risk.diagonal[p, i] * x[j * k + i]


@inlined
def add_to_sums(risk: Risk, sums: Array, j: int, i: int, change: float) -> None:
    """Update ADMM's sums, C_j w_j or the weighted factor exposures, for a change in one holding."""
    n_matrices, n = risk.diagonal.shape
    rank = risk.weights.shape[1]
    p = min(j, n_matrices - 1)
    if not rank:
        add_multiple(sums, j * n, change, risk.entries, (p * n + i) * n, n)
    for f in range(rank):
        sums[j * rank + f] += change * risk.entries[(p * n + i) * rank + f] * risk.weights[p, f]


@inlined
def read_from_sums(risk: Risk, sums: Array, j: int, i: int) -> float:
    """Return the risk's slope in one holding from those sums, but for the `diagonal`'s part."""
    n_matrices, n = risk.diagonal.shape
    rank = risk.weights.shape[1]
    if not rank:
        return sums[j * n + i]
    return dot(risk.entries, (min(j, n_matrices - 1) * n + i) * rank, sums, j * rank, rank)


@inner
def add_smooth_hessian(
    risk: Risk,
    growth: Array,
    periods: Array,
    face: Face,
    hessian: Skyline,
    weighted: Array,
    free: Array,
) -> None:
    """Add every two runs' covariance and budget and growth terms, over the periods they share.

    `weighted` and `free` are scratch.
    """
    m, k = growth.shape
    n_matrices, rank = risk.weights.shape
    entries, bases, _ = hessian
    for j in range(m):
        p = min(j, n_matrices - 1)
        rho = periods[j].rho
        n_free = 0
        for i in range(k):
            free[n_free] = i
            n_free += int(face.variables[j * k + i] >= 0)
        for position in range(n_free):
            i = free[position]
            v = face.variables[j * k + i]
            coefficient = face.coefficients[j * k + i]
            rho_growth = rho * growth[j, i]
            for f in range(rank):
                weighted[f] = risk.entries[(p * k + i) * rank + f] * risk.weights[p, f]
            entries[bases[v] + v] += coefficient * coefficient * risk.diagonal[p, i]
            for other in range(position + 1):
                a = free[other]
                if rank:
                    product = dot(risk.entries, (p * k + a) * rank, weighted, ZERO, rank)
                else:
                    product = risk.entries[(p * k + i) * k + a]
                product += rho + rho_growth * growth[j, a]
                u = face.variables[j * k + a]
                place = bases[max(u, v)] + min(u, v)
                entries[place] += coefficient * face.coefficients[j * k + a] * product
            if position > WORK.long_row and position % WORK.rows_per_check == 0:
                check_signals()
