"""The state that the kernels share, as tuples of arrays and as arrays of records.

The unknowns x are the m × k holdings (*cells*, period by period), then the wealth at each of the
m + 1 dates. A *run* is a stretch of one asset's cells with no trade in between.
"""

from typing import Any, NamedTuple

import numpy as np

from fusedfolio._validation import Array


def define_record(*fields: str, kind: type = np.float64) -> np.dtype[Any]:
    """Return a type of array entry whose fields read as attributes, compiled or not."""
    return np.dtype((np.record, [(name, kind) for name in fields]))


# A cell's costs per unit of money.
COST = define_record(
    "carry",  # see `Problem.carry`
    "long",  # of holding long, with the linear term; infinite where that is barred
    "short",  # likewise
    "trade",  # of trading into the cell; 0 where it is not linked to the one before
)

# A cell's signs. 0 pins the holding, or the trade into it, at zero.
SIGN = define_record("holding", "trade", kind=np.int8)

# An interval direction raises (1) or lowers (-1) an asset over consecutive periods.
INTERVAL = define_record("asset", "first", "last", "direction", kind=np.int64)


class Risk(NamedTuple):
    """The covariances, flat: `entries` are matrices if `weights` is empty, and else loadings."""

    entries: Array
    diagonal: Array
    weights: Array


class CSR(NamedTuple):
    """A matrix in compressed sparse rows, as in scipy."""

    indptr: Array
    indices: Array
    data: Array


class RowBlocks(NamedTuple):
    """The first row of each kind of constraint. Row 0 fixes the initial wealth.

    The rows before `floors` are equalities. Each constraint before `bounds` has a row per period.
    """

    budgets: int
    growths: int
    equal_rules: int
    floors: int
    rules: int
    bounds: int
    end: int


class Constraints(NamedTuple):
    """`rows @ x` equals `targets` in the equalities, and is no less in the other rows."""

    rows: CSR
    targets: Array
    periods: Array
    blocks: RowBlocks
    growth: Array


class Face(NamedTuple):
    """The plans with given signs: `x[c]` moves by `coefficients[c]` per unit of `variables[c]`.

    A variable of the face is a free run or a date's wealth; -1 marks what cannot move.
    Variables are numbered by their last period, so variable v meets none before `starts[v]`.
    """

    variables: Array
    coefficients: Array
    starts: Array


class Skyline(NamedTuple):
    """A lower triangle whose entry (v, u) is `entries[bases[v] + u]`, for starts[v] ≤ u ≤ v."""

    entries: Array
    bases: Array
    starts: Array


class Blocking(NamedTuple):
    """What can block a step on a face: `slack + rows @ step ≥ 0`, for constraints, then kinks.

    An `active` row already binds. A constraint yields by `inverse_rho`, and a kink not at all.
    `kinks` has each kink's cell, doubled, plus 1 if it is the trade into that cell.
    """

    rows: CSR
    slack: Array
    inverse_rho: Array
    active: Array
    kinks: Array
