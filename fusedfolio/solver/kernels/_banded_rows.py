"""The problem as the interior-point method takes it, and products with its matrices.

The unknowns are W_0, w_0, W_1, ..., W_m, so that period j's *window* (W_j, w_j, W_{j+1}) is
contiguous. Windows and x are padded with zeros for `_simd`.
"""

from typing import NamedTuple

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._algebra import ZERO
from fusedfolio.solver.kernels._band import factorise_band, solve_lower
from fusedfolio.solver.kernels._jit import inlined, inner, spliced
from fusedfolio.solver.kernels._records import record
from fusedfolio.solver.kernels._simd import LANES, entry, load, plus, store, summed, zeros


class BandedQP(NamedTuple):
    """Minimise ½ xᵀCx + linearᵀx + Σ width · max(−t, 0), where t = A x − targets.

    Row 0 of A picks W_0. Then come the `dense` rows, rule by rule with one for each period, and
    then the `pairs`. The first `n_equal` rows are equalities, the last have the `widths`, and those
    in between are inequalities, as if of infinite width.
    """

    covariances: Array  # (1 or m, k + 1, window)
    linear: Array
    dense: Array  # (rules, window): one period's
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
SPARSE = record("own", "next_period", "wealth")

_GROWTH_ROW = 1


@inlined
def _turn_to(qp: BandedQP, period: int) -> None:
    """Make `dense` that period's."""
    window = qp.dense.shape[1]
    n_varying = qp.varying.shape[1]
    for rule in range(n_varying):
        source = (period * n_varying + rule) * window
        for i in range(0, window - LANES + 1, LANES):
            store(qp.dense, (_GROWTH_ROW + rule) * window + i, load(qp.varying, source + i))


@inner
def times(qp: BandedQP, x: Array, product: Array) -> None:
    """A x."""
    m, (n_rules, window), stride = len(qp.varying), qp.dense.shape, qp.covariances.shape[1]
    product[0] = x[0]
    for j in range(m):
        _turn_to(qp, j)
        for rule in range(n_rules):
            total = zeros()
            for i in range(0, window - LANES + 1, LANES):
                total = plus(
                    total,
                    load(qp.dense, rule * window + i),
                    load(x, j * stride + i),
                )
            product[1 + rule * m + j] = summed(total)
    of_pairs = product[1 + m * n_rules :]
    for row in range(len(qp.pairs)):
        pair = qp.pairs[row]
        of_pairs[row] = pair.a * x[pair.first] + pair.b * x[pair.second]


@inner
def add_transposed_times(qp: BandedQP, y: Array, x: Array) -> None:
    """x += Aᵀy."""
    m, n_rules, stride = len(qp.varying), len(qp.dense), qp.covariances.shape[1]
    x[0] += y[0]
    for j in range(m):
        _turn_to(qp, j)
        _add_rows(qp.dense, ZERO, n_rules, y, 1 + j, m, x, j * stride)
    of_pairs = y[1 + m * n_rules :]
    for row in range(len(qp.pairs)):
        pair = qp.pairs[row]
        x[pair.first] += pair.a * of_pairs[row]
        x[pair.second] += pair.b * of_pairs[row]


@inner
def add_risk_times(qp: BandedQP, x: Array, product: Array) -> None:
    """product += C x."""
    n_matrices, stride, _ = qp.covariances.shape
    for j in range(len(qp.varying)):
        first = min(j, n_matrices - 1) * stride
        _add_rows(qp.covariances, first, stride, x, j * stride, 1, product, j * stride)


@inlined
def _add_rows(
    rows: Array, first: int, count: int, weights: Array, at: int, gap: int, x: Array, start: int
) -> None:
    """Add some rows, each times a weight, to the window of x that begins at `start`."""
    window = rows.shape[-1]
    for i in range(0, window - LANES + 1, LANES):
        total = load(x, start + i)
        for row in range(count):
            total = plus(
                total, entry(weights, at + row * gap), load(rows, (first + row) * window + i)
            )
        store(x, start + i, total)


@spliced
def factorise_normal(
    qp: BandedQP, rho: Array, damping: Array, sparse: Array, band: Array, x: Array
) -> None:
    """Factor C + Aᵀ diag(ρ) A + diag(damping) as L Lᵀ, and overwrite x with L⁻¹x.

    Each period is done as it is made, while it is in the cache.
    """
    m, (n_rules, window), (n_matrices, stride, _) = (
        len(qp.varying),
        qp.dense.shape,
        qp.covariances.shape,
    )
    _sparse_part(qp, rho, damping, sparse)
    done = ZERO
    for j in range(m + 1):
        start, stop = j * stride, (j + 1) * stride if j < m else len(band)
        for v in range(start, stop):
            for i in range(0, band.shape[1], LANES):
                store(band, v * band.shape[1] + min(i, band.shape[1] - LANES), zeros())
            band[v, 0], band[v, stride] = sparse[v].own, sparse[v].next_period
            band[start, v - start] += sparse[v].wealth
        if j < m:
            _turn_to(qp, j)
            for i in range(stride):
                first = (min(j, n_matrices - 1) * stride + i) * window
                _add_tail(band, start + i, 1.0, qp.covariances, first + i, stride - i)
            for rule in range(n_rules):
                weight = entry(rho, 1 + rule * m + j)
                for i in range(stride):
                    value = entry(qp.dense, rule * window + i)
                    if value != 0:
                        _add_tail(
                            band,
                            start + i,
                            weight * value,
                            qp.dense,
                            rule * window + i,
                            stride + 1 - i,
                        )
                sparse[stop].own += weight * qp.dense[rule, stride] * qp.dense[rule, stride]
        reached = factorise_band(band, done, stop)
        solve_lower(band, x, done, reached)
        done = reached


@inlined
def _sparse_part(qp: BandedQP, rho: Array, damping: Array, sparse: Array) -> None:
    stride, of_pairs = qp.covariances.shape[1], rho[len(rho) - len(qp.pairs) :]
    for v in range(len(damping)):
        sparse[v].own, sparse[v].next_period, sparse[v].wealth = damping[v], 0.0, 0.0
    sparse[0].own += rho[0]
    for row in range(len(qp.pairs)):
        pair = qp.pairs[row]
        first, second, both = (
            sparse[pair.first],
            sparse[pair.second],
            of_pairs[row] * pair.a * pair.b,
        )
        first.own += of_pairs[row] * pair.a * pair.a
        second.own += of_pairs[row] * pair.b * pair.b
        if pair.second - pair.first == stride:
            first.next_period += both
        else:
            second.wealth += both


@inlined
def _add_tail(band: Array, column: int, weight: float, rows: Array, start: int, count: int) -> None:
    at = column * band.shape[1]
    for i in range(0, count, LANES):
        store(band, at + i, plus(load(band, at + i), weight, load(rows, start + i)))
