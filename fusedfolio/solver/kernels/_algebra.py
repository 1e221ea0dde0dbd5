"""Look-ups, dense and sparse products, and the Cholesky factor of a skyline matrix."""

import math
from typing import Any

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._jit import inlined, inner, vectorised
from fusedfolio.solver.kernels._records import CSR, Skyline
from fusedfolio.solver.kernels._settings import ACTIVE_SET, WORK
from fusedfolio.solver.kernels._signals import check_signals

# An offset of 0. A literal would have a type of its own, and compile the callee anew.
ZERO: Any = np.int64(0)


@inlined
def get_bound(bounds: Array, j: int, i: int) -> float:
    """Return asset i's bound in period j, from a table with one row or a row per period."""
    return bounds[min(j, len(bounds) - 1), i]


@inlined
def get_holding_slope(cost: Any) -> float:
    """Return a `COST`'s slope in the holding: on the long side, unless only shorts are allowed."""
    if cost.long < np.inf:
        return cost.long
    return -cost.short if cost.short < np.inf else 0.0


@inlined
def shuffle_next(order: Array, position: int, seed: int) -> int:
    """Move a random one of the remaining entries to this position, and return the next seed."""
    seed = (seed * 1103515245 + 12345) & 0x7FFFFFFF  # the C library's random numbers
    other = position + (seed * (len(order) - position) >> 31)
    order[position], order[other] = order[other], order[position]
    return seed


@vectorised
def dot(a: Array, i: int, b: Array, j: int, length: int) -> float:
    """Return `a[i:i + length] @ b[j:j + length]`."""
    total = 0.0
    for step in range(length):
        total += a[i + step] * b[j + step]
    return total


@vectorised
def add_multiple(a: Array, i: int, factor: float, b: Array, j: int, length: int) -> None:
    """Add `factor * b[j:j + length]` to `a[i:i + length]`."""
    for step in range(length):
        a[i + step] += factor * b[j + step]


@vectorised
def multiply_row(rows: CSR, row: int, x: Array) -> float:
    """Return `rows[row] @ x`."""
    total = 0.0
    for entry in range(rows.indptr[row], rows.indptr[row + 1]):
        total += rows.data[entry] * x[rows.indices[entry]]
    return total


@inlined
def add_row(rows: CSR, row: int, factor: float, x: Array) -> None:
    """Add `factor * rows[row]` to x."""
    for entry in range(rows.indptr[row], rows.indptr[row + 1]):
        x[rows.indices[entry]] += factor * rows.data[entry]


@vectorised
def clear(a: Array, length: int) -> None:
    """Set `a[:length]` to zero."""
    for step in range(length):
        a[step] = 0.0


@inner
def factorise(matrix: Skyline) -> None:
    """Overwrite the matrix with its Cholesky factor, whose diagonal is stored inverted."""
    entries, bases, starts = matrix
    for v in range(len(bases)):
        row = bases[v]
        start = starts[v]
        if v - start > WORK.long_row and v % WORK.rows_per_check == 0:
            check_signals()
        for u in range(start, v):
            first = max(starts[u], start)
            other = bases[u]
            left = entries[row + u] - dot(entries, row + first, entries, other + first, u - first)
            entries[row + u] = left * entries[other + u]
        lift = ACTIVE_SET.pivot_lift * entries[row + v]
        known = dot(entries, row + start, entries, row + start, v - start)
        entries[row + v] = 1 / math.sqrt(abs(entries[row + v] - known) + lift)


@inner
def solve_lower(factor: Skyline, x: Array, offset: int) -> None:
    """Overwrite the vector v that starts at `x[offset]` with L⁻¹v."""
    entries, bases, starts = factor
    n_zeros = 0
    while n_zeros < len(bases) and x[offset + n_zeros] == 0:
        n_zeros += 1
    for v in range(n_zeros, len(bases)):
        first = max(starts[v], n_zeros)
        known = dot(entries, bases[v] + first, x, offset + first, v - first)
        x[offset + v] = (x[offset + v] - known) * entries[bases[v] + v]


@vectorised
def solve_upper(factor: Skyline, x: Array) -> None:
    """Overwrite x with L⁻ᵀx."""
    entries, bases, starts = factor
    for v in range(len(bases) - 1, -1, -1):
        row = bases[v]
        solved = x[v] = x[v] * entries[row + v]
        for u in range(starts[v], v):
            x[u] -= solved * entries[row + u]
