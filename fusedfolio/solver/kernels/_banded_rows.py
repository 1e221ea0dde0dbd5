"""The problem as the interior-point method takes it, and products with its matrices.

The unknowns are W_0, w_0, W_1, ..., W_m, so that period j's *window* (W_j, w_j, W_{j+1}) is
contiguous, and starts a `stride` of k + 1 after the last. Windows and x are padded for `_simd`.
"""

from typing import NamedTuple

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import ZERO
from fusedfolio.solver.kernels._band import factorise_band, solve_lower
from fusedfolio.solver.kernels._jit import inlined, inner, spliced
from fusedfolio.solver.kernels._records import define_record
from fusedfolio.solver.kernels._simd import LANES, add_product, get, load, store, sum_lanes, zeros


class BandedQP(NamedTuple):
    """Minimise ½ xᵀCx + linearᵀx + Σ width · max(−t, 0), where t = A x − targets.

    Row 0 of A picks W_0. Then come the `dense` rows, rule by rule with one for each period, and
    then the `pairs`. The first `n_equal` rows are equalities, the last have the `widths`, and those
    in between are inequalities, as if of infinite width.
    """

    covariances: Array  # (1 or m, k + 1, window)
    linear: Array
    dense: Array  # (rules, window): those of one period, the budget and the growth first
    varying: Array  # (m, rules that vary, window): `dense` from its growth row on, by period
    pairs: Array  # of PAIR
    targets: Array
    widths: Array
    n_equal: int


# The row `a · x[first] + b · x[second]`, where `first` is the lesser.
PAIR = np.dtype(
    (np.record, [("first", np.uint32), ("second", np.uint32), ("a", float), ("b", float)])
)

# What the pairs add to the normal matrix: on an unknown's diagonal, with the same asset in the
# next period, and with its own period's wealth.
SPARSE = define_record("own", "next_period", "wealth")


@inlined
def _load_period(qp: BandedQP, period: int) -> None:
    """Copy a period's `varying` rows into `dense`."""
    _, n_varying, window = qp.varying.shape
    for rule in range(n_varying):
        source = (period * n_varying + rule) * window
        for i in range(0, window - LANES + 1, LANES):
            store(qp.dense, (1 + rule) * window + i, load(qp.varying, source + i))


@inner
def multiply(qp: BandedQP, x: Array, product: Array) -> None:
    """Set `product` to A x."""
    m = len(qp.varying)
    n_rules, window = qp.dense.shape
    stride = qp.covariances.shape[1]
    product[0] = x[0]
    for j in range(m):
        _load_period(qp, j)
        for rule in range(n_rules):
            total = zeros()
            for i in range(0, window - LANES + 1, LANES):
                coefficients = load(qp.dense, rule * window + i)
                total = add_product(total, coefficients, load(x, j * stride + i))
            product[1 + rule * m + j] = sum_lanes(total)
    of_pairs = product[1 + m * n_rules :]
    for row in range(len(qp.pairs)):
        pair = qp.pairs[row]
        of_pairs[row] = pair.a * x[pair.first] + pair.b * x[pair.second]


@inner
def add_transposed_product(qp: BandedQP, y: Array, x: Array) -> None:
    """Add Aᵀy to x."""
    m = len(qp.varying)
    stride = qp.covariances.shape[1]
    x[0] += y[0]
    for j in range(m):
        _load_period(qp, j)
        _add_rows(qp.dense, ZERO, len(qp.dense), y, 1 + j, m, x, j * stride)
    of_pairs = y[1 + m * len(qp.dense) :]
    for row in range(len(qp.pairs)):
        pair = qp.pairs[row]
        x[pair.first] += pair.a * of_pairs[row]
        x[pair.second] += pair.b * of_pairs[row]


@inner
def add_risk_product(qp: BandedQP, x: Array, product: Array) -> None:
    """Add C x to `product`."""
    n_matrices, stride, _ = qp.covariances.shape
    for j in range(len(qp.varying)):
        first = min(j, n_matrices - 1) * stride
        _add_rows(qp.covariances, first, stride, x, j * stride, 1, product, j * stride)


@inlined
def _add_rows(
    rows: Array, first: int, count: int, factors: Array, at: int, gap: int, x: Array, start: int
) -> None:
    """Add `count` rows, times `factors[at::gap]`, to the window of x that begins at `start`."""
    window = rows.shape[-1]
    for i in range(0, window - LANES + 1, LANES):
        total = load(x, start + i)
        for row in range(count):
            factor = get(factors, at + row * gap)
            total = add_product(total, factor, load(rows, (first + row) * window + i))
        store(x, start + i, total)


@spliced
def factorise_normal(
    qp: BandedQP, rho: Array, primal_reg: Array, sparse: Array, band: Array, x: Array
) -> None:
    """Factor C + Aᵀ diag(ρ) A + diag(primal_reg) as L Lᵀ, and overwrite x with L⁻¹x.

    Each period is factored as soon as it is assembled, while it is in the cache.
    """
    m = len(qp.varying)
    n_rules, window = qp.dense.shape
    n_matrices, stride, _ = qp.covariances.shape
    _fill_sparse(qp, rho, primal_reg, sparse)
    done = ZERO
    for j in range(m + 1):
        start = j * stride
        stop = start + stride if j < m else len(band)
        for v in range(start, stop):
            for i in range(0, band.shape[1], LANES):
                store(band, v * band.shape[1] + min(i, band.shape[1] - LANES), zeros())
            band[v, 0] = sparse[v].own
            band[v, stride] = sparse[v].next_period
            band[start, v - start] += sparse[v].wealth
        if j < m:
            _load_period(qp, j)
            for i in range(stride):
                first = (min(j, n_matrices - 1) * stride + i) * window
                _add_column(band, start + i, 1.0, qp.covariances, first + i, stride - i)
            for rule in range(n_rules):
                weight = get(rho, 1 + rule * m + j)
                for i in range(stride):
                    at = rule * window + i
                    value = get(qp.dense, at)
                    if value != 0:
                        _add_column(band, start + i, weight * value, qp.dense, at, stride + 1 - i)
                sparse[stop].own += weight * qp.dense[rule, stride] * qp.dense[rule, stride]
        reached = factorise_band(band, done, stop)
        solve_lower(band, x, done, reached)
        done = reached


@inlined
def _fill_sparse(qp: BandedQP, rho: Array, primal_reg: Array, sparse: Array) -> None:
    """Set `sparse` to the normal matrix's terms from row 0, the pairs and the regularisation."""
    stride = qp.covariances.shape[1]
    of_pairs = rho[len(rho) - len(qp.pairs) :]
    for v in range(len(primal_reg)):
        sparse[v].own = primal_reg[v]
        sparse[v].next_period = sparse[v].wealth = 0.0
    sparse[0].own += rho[0]
    for row in range(len(qp.pairs)):
        pair = qp.pairs[row]
        first, second = sparse[pair.first], sparse[pair.second]
        both = of_pairs[row] * pair.a * pair.b
        first.own += of_pairs[row] * pair.a * pair.a
        second.own += of_pairs[row] * pair.b * pair.b
        if pair.second - pair.first == stride:
            first.next_period += both
        else:
            second.wealth += both


@inlined
def _add_column(band: Array, column: int, factor: float, rows: Array, at: int, n: int) -> None:
    """Add a multiple of n flat entries of `rows` to a column, from its diagonal down."""
    start = column * band.shape[1]
    for i in range(0, n, LANES):
        store(band, start + i, add_product(load(band, start + i), factor, load(rows, at + i)))
