"""The Cholesky factor of a band matrix, four columns at a time. LAPACK is slow on narrow bands.

Row c of `band` has the matrix's column c from the diagonal down, then `PADDING` zeros. So the
matrix's entry (r, c) is the band's flat entry `c * step + r`, and its size is a multiple of 4.
"""

import math

from fusedfolio._validation import Array
from fusedfolio.solver.kernels._jit import check_signals, inlined, inner
from fusedfolio.solver.kernels._settings import INTERIOR, WORK
from fusedfolio.solver.kernels._simd import (
    LANES,
    entry,
    load,
    plus,
    prefetch,
    scaled,
    store,
    summed,
    zeros,
)

PANEL = 4
PADDING = 14  # a tile runs up to 10 rows past the band, and starts up to 3 above the diagonal
_AHEAD = 24  # columns


@inner
def factorise_band(band: Array, first: int, stop: int) -> int:
    """Overwrite whole panels of these columns with the factor's, whose diagonal is stored inverted.

    Returns the first column that is left.
    """
    step = band.shape[1] - 1
    width = step - PADDING
    stop -= stop % PANEL
    for c in range(first, stop, PANEL):
        if width > WORK.long_row:
            check_signals()
        d0, d1, d2, d3 = band[c, 0], band[c + 1, 0], band[c + 2, 0], band[c + 3, 0]
        for r in range(c, c + PANEL + width, LANES):
            at = c * step + r
            _prefetch_panel(band, c + width + PANEL, r - c)
            v0, v1, v2, v3 = zeros(), zeros(), zeros(), zeros()
            for p in range(max(r - width, 0) * step, c * step, step):
                rows = load(band, p + r)
                v0, v1 = plus(v0, entry(band, p + c), rows), plus(v1, entry(band, p + c + 1), rows)
                v2, v3 = (
                    plus(v2, entry(band, p + c + 2), rows),
                    plus(v3, entry(band, p + c + 3), rows),
                )
            v0, v1 = plus(load(band, at), -1.0, v0), plus(load(band, at + step), -1.0, v1)
            v2, v3 = (
                plus(load(band, at + 2 * step), -1.0, v2),
                plus(load(band, at + 3 * step), -1.0, v3),
            )
            if r == c:
                _store_panel(band, at, step, v0, v1, v2, v3)
                i0 = _inverse_root(entry(band, at), d0)
                l10, l20, l30 = (
                    i0 * entry(band, at + 1),
                    i0 * entry(band, at + 2),
                    i0 * entry(band, at + 3),
                )
                i1 = _inverse_root(entry(band, at + step + 1) - l10 * l10, d1)
                l21 = i1 * (entry(band, at + step + 2) - l20 * l10)
                l31 = i1 * (entry(band, at + step + 3) - l30 * l10)
                i2 = _inverse_root(entry(band, at + 2 * step + 2) - l20 * l20 - l21 * l21, d2)
                l32 = i2 * (entry(band, at + 2 * step + 3) - l30 * l20 - l31 * l21)
                i3 = _inverse_root(
                    entry(band, at + 3 * step + 3) - l30 * l30 - l31 * l31 - l32 * l32, d3
                )
            v0 = scaled(i0, v0)
            v1 = scaled(i1, plus(v1, -l10, v0))
            v2 = scaled(i2, plus(plus(v2, -l20, v0), -l21, v1))
            v3 = scaled(i3, plus(plus(plus(v3, -l30, v0), -l31, v1), -l32, v2))
            _store_panel(band, at, step, v0, v1, v2, v3)
        band[c, 0], band[c + 1, 0], band[c + 2, 0], band[c + 3, 0] = i0, i1, i2, i3
    return stop


@inlined
def _store_panel(
    band: Array, at: int, step: int, v0: Array, v1: Array, v2: Array, v3: Array
) -> None:
    store(band, at, v0)
    store(band, at + step, v1)
    store(band, at + 2 * step, v2)
    store(band, at + 3 * step, v3)


@inlined
def _inverse_root(pivot: float, diagonal: float) -> float:
    """A pivot that is still lost to rounding gets a large one, which keeps its unknown still."""
    pivot += INTERIOR.pivot_lift * diagonal
    return 1 / math.sqrt(pivot if pivot > INTERIOR.min_pivot * diagonal else diagonal)


@inner
def solve_lower(factor: Array, x: Array, first: int, stop: int) -> None:
    """Overwrite x with L⁻¹x, by these columns. It must be padded with a row's length of zeros."""
    width = factor.shape[1] - 1 - PADDING
    for c in range(first, stop, PANEL):
        a, b, d, e = factor[c], factor[c + 1], factor[c + 2], factor[c + 3]
        x0 = x[c] = x[c] * a[0]
        x1 = x[c + 1] = (x[c + 1] - a[1] * x0) * b[0]
        x2 = x[c + 2] = (x[c + 2] - a[2] * x0 - b[1] * x1) * d[0]
        x3 = x[c + 3] = (x[c + 3] - a[3] * x0 - b[2] * x1 - d[1] * x2) * e[0]
        for r in range(0, width, LANES):
            _prefetch_panel(factor, c + _AHEAD, r)
            rest = plus(plus(load(x, c + 4 + r), -x0, load(a, 4 + r)), -x1, load(b, 3 + r))
            store(x, c + 4 + r, plus(plus(rest, -x2, load(d, 2 + r)), -x3, load(e, 1 + r)))


@inner
def solve_upper(factor: Array, x: Array) -> None:
    """Overwrite x with L⁻ᵀx."""
    width = factor.shape[1] - 1 - PADDING
    for c in range(len(factor) - PANEL, -1, -PANEL):
        a, b, d, e = factor[c], factor[c + 1], factor[c + 2], factor[c + 3]
        v0, v1, v2, v3 = zeros(), zeros(), zeros(), zeros()
        for r in range(0, width, LANES):
            _prefetch_panel(factor, c - _AHEAD, r)
            later = load(x, c + 4 + r)
            v0, v1 = plus(v0, later, load(a, 4 + r)), plus(v1, later, load(b, 3 + r))
            v2, v3 = plus(v2, later, load(d, 2 + r)), plus(v3, later, load(e, 1 + r))
        x3 = x[c + 3] = (x[c + 3] - summed(v3)) * e[0]
        x2 = x[c + 2] = (x[c + 2] - summed(v2) - d[1] * x3) * d[0]
        x1 = x[c + 1] = (x[c + 1] - summed(v1) - b[2] * x3 - b[1] * x2) * b[0]
        x[c] = (x[c] - summed(v0) - a[3] * x3 - a[2] * x2 - a[1] * x1) * a[0]


@inlined
def _prefetch_panel(factor: Array, column: int, row: int) -> None:
    """A long plan's factor outgrows the cache."""
    for c in range(column, column + PANEL):
        prefetch(factor, c * factor.shape[1] + row)
