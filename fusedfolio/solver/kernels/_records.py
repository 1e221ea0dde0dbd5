"""The arrays that the kernels share.

The unknowns x are the m × k holdings (*cells*, period by period), then the wealth at each of the
m + 1 dates. A *run* is a stretch of one asset's cells with no trade in between.
"""

from typing import NamedTuple

from fusedfolio._validation import Array

# Layers of the (4, m, k) array of costs: `Problem.carry`, then the cost of a unit held long, held
# short (infinite where that is barred) and traded into the cell (0 where cells are not linked).
CARRY, LONG, SHORT, TRADE = range(4)

# Layers of the (2, m, k) array of signs. 0 pins the holding, or the trade into it, at zero.
SIDE, MOVE = range(2)


class Risk(NamedTuple):
    """The covariances, flat: matrices if `weights` is empty, and loadings otherwise."""

    table: Array
    diagonal: Array
    variances: Array
    weights: Array


class Rows(NamedTuple):
    """A sparse matrix, row by row."""

    starts: Array
    columns: Array
    values: Array


class Constraints(NamedTuple):
    """`rows @ x` equals `targets` in the first `n_equal` rows, and is no less in the others."""

    rows: Rows
    targets: Array
    periods: Array
    n_equal: int
    growth: Array


class Face(NamedTuple):
    """The plans with given signs: `x[c]` moves by `shares[c]` per unit of variable `owners[c]`.

    A variable is a free run or a date's wealth; -1 owns what cannot move. Variables are numbered
    by their last period, so variable v meets none before `reach[v]`.
    """

    owners: Array
    shares: Array
    reach: Array


class Skyline(NamedTuple):
    """A lower triangle whose entry (v, u) is `entries[bases[v] + u]`, for reach[v] ≤ u ≤ v."""

    entries: Array
    bases: Array
    reach: Array


class Walls(NamedTuple):
    """What can stop a step on a face: `gaps + rows @ step ≥ 0`, for constraints, then kinks.

    A kink has no `give`, and `cells` is its flat position in the signs. A constraint gives way by
    1 / stiffness. A wall that is `held` is already pressed against.
    """

    rows: Rows
    gaps: Array
    give: Array
    held: Array
    cells: Array
