"""Dot products, sparse products, and the Cholesky factor of a skyline matrix."""

import math
from typing import Any

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._jit import check_signals, inlined, inner, vectorised
from fusedfolio.solver.kernels._records import CSR, Skyline
from fusedfolio.solver.kernels._settings import ACTIVE_SET, WORK

# An offset of 0. A literal would have a type of its own, and compile the callee anew.
ZERO: Any = np.int64(0)


@inlined
def get_bound(bounds: Array, j: int, i: int) -> float:
    """Return asset i's bound in period j, from a table with one row or a row per period."""
    return bounds[min(j, len(bounds) - 1), i]


@vectorised
def dot(a: Array, i: int, b: Array, j: int, length: int) -> float:
    """`a[i:i + length] @ b[j:j + length]`."""
    total = 0.0
    for step in range(length):
        total += a[i + step] * b[j + step]
    return total


@vectorised
def add_multiple(a: Array, i: int, factor: float, b: Array, j: int, length: int) -> None:
    """`a[i:i + length] += factor * b[j:j + length]`."""
    for step in range(length):
        a[i + step] += factor * b[j + step]


@vectorised
def multiply_row(rows: CSR, row: int, x: Array) -> float:
    total = 0.0
    for entry in range(rows.indptr[row], rows.indptr[row + 1]):
        total += rows.data[entry] * x[rows.indices[entry]]
    return total


@inlined
def add_row(rows: CSR, row: int, factor: float, x: Array) -> None:
    for entry in range(rows.indptr[row], rows.indptr[row + 1]):
        x[rows.indices[entry]] += factor * rows.data[entry]


@vectorised
def clear(a: Array, length: int) -> None:
    for step in range(length):
        a[step] = 0.0


@inner
def factorise(matrix: Skyline) -> None:
    """Overwrite the matrix with its Cholesky factor, whose diagonal is stored inverted."""
    entries, bases, reach = matrix
    for v in range(len(bases)):
        row, start = bases[v], reach[v]
        if v - start > WORK.long_row:
            check_signals()
        for u in range(start, v):
            first, other = max(reach[u], start), bases[u]
            left = entries[row + u] - dot(entries, row + first, entries, other + first, u - first)
            entries[row + u] = left * entries[other + u]
        least = ACTIVE_SET.pivot_lift * entries[row + v]
        known = dot(entries, row + start, entries, row + start, v - start)
        entries[row + v] = 1 / math.sqrt(abs(entries[row + v] - known) + least)


@inner
def solve_lower(factor: Skyline, x: Array, offset: int) -> None:
    """Overwrite the vector that starts at `x[offset]` with L⁻¹ times it."""
    entries, bases, reach = factor
    zeros = 0
    while zeros < len(bases) and x[offset + zeros] == 0:
        zeros += 1
    for v in range(zeros, len(bases)):
        first, row, at = max(reach[v], zeros), bases[v], offset + v
        known = dot(entries, row + first, x, offset + first, v - first)
        x[at] = (x[at] - known) * entries[row + v]


@vectorised
def solve_upper(factor: Skyline, x: Array) -> None:
    """Overwrite x with L⁻ᵀx."""
    entries, bases, reach = factor
    for v in range(len(bases) - 1, -1, -1):
        first, row = reach[v], bases[v]
        solved = x[v] = x[v] * entries[row + v]
        for u in range(first, v):
            x[u] -= solved * entries[row + u]
