"""A working set as the interior-point method's `Programme`.

A cost with a kink, a · t⁺ + b · t⁻, is the linear term a · t and a row of width a + b.
"""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver._working_set import WorkingSet
from fusedfolio.solver.kernels._band import PADDING
from fusedfolio.solver.kernels._banded_rows import PAIR, Programme
from fusedfolio.solver.kernels._simd import LANES

Pairs = tuple[Array, Array, Array | float, Array | float]  # as in `PAIR`


def places_of(m: int, k: int) -> Array:
    """Where the working set's unknowns are among the programme's."""
    cells = np.arange(m * k) + np.arange(1, m + 1).repeat(k)
    return np.concatenate((cells, np.arange(m + 1) * (k + 1)))


def programme_of(working_set: WorkingSet, common: Array) -> tuple[Programme, Array]:
    """Also the period of each side. The working set's rows come first, in their own order.

    Each period's `common` cost of holding goes on its wealth, which lowers the budget's price.
    """
    costs, constraints, (m, k) = working_set.costs, working_set.constraints, working_set.costs.shape
    places, window = places_of(m, k), k + 1 + LANES
    cells, n_dense = places[: m * k].reshape(m, k), constraints.blocks.bounds
    matrices = working_set.problem.covariances.among(working_set.assets)
    covariances = np.zeros((len(matrices), k + 1, window))
    covariances[:, 1:, 1 : k + 1] = matrices
    linear = np.zeros(len(places) + window + PADDING)
    linear[cells], linear[cells[:, 0] - 1] = _linear(costs) - common[:, None], common
    kinks, widths, held = _kinks(costs, cells)
    pairs = _stacked([_bounds(working_set, places), *_signs(working_set, cells), *kinks])
    targets = np.zeros(n_dense + len(pairs))
    targets[:n_dense], targets[len(targets) - len(held) :] = constraints.targets[:n_dense], held
    of_pairs = pairs["second"] // (k + 1)
    upper_sides = of_pairs[len(pairs) - len(widths) :]
    dense, growths = _dense_rows(working_set, places, window)
    return (
        Programme(
            covariances, linear, dense, growths, pairs, targets, widths, constraints.blocks.floors
        ),
        np.concatenate((constraints.periods[:n_dense], of_pairs, upper_sides)),
    )


def _linear(costs: Array) -> Array:
    long, short, trade = costs["long"], costs["short"], costs["trade"]
    linear = np.where(long < np.inf, long, np.where(short < np.inf, -short, 0)) + trade
    linear[:-1] -= (trade * costs["carry"])[1:]
    return linear


def _dense_rows(working_set: WorkingSet, places: Array, window: int) -> tuple[Array, Array]:
    """The first period's budget, growth, floor and rules over its window; and each growth row."""
    constraints, (m, k) = working_set.constraints, working_set.costs.shape
    (indptr, indices, data), rows = constraints.rows, np.arange(1, constraints.blocks.bounds, m)
    lengths = indptr[rows + 1] - indptr[rows]
    entries = np.arange(lengths.sum()) + (indptr[rows + 1] - lengths.cumsum()).repeat(lengths)
    dense, growths = np.zeros((len(rows), window)), np.zeros((m, window))
    dense[np.arange(len(rows)).repeat(lengths), places[indices[entries]]] = data[entries]
    growths[:, 1 : k + 1], growths[:, k + 1] = constraints.growth, -1.0
    return dense, growths


def _bounds(working_set: WorkingSet, places: Array) -> Pairs:
    """Each such row has a cell, then its wealth."""
    indptr, indices, data = working_set.constraints.rows
    entries = slice(indptr[working_set.constraints.blocks.bounds], indptr[-1])
    at, by = places[indices[entries]], data[entries]
    return at[1::2], at[::2], by[1::2], by[::2]


def _signs(working_set: WorkingSet, cells: Array) -> list[Pairs]:
    """A barred sign is a row, unless a bound above zero already bars it."""
    costs, lower = working_set.costs, working_set.problem.limits.lower[working_set.assets]
    no_short, no_long = (
        cells[(costs["short"] == np.inf) & (lower <= 0)],
        cells[costs["long"] == np.inf],
    )
    return [(no_short, no_short, 0.0, 1.0), (no_long, no_long, 0.0, -1.0)]


def _kinks(costs: Array, cells: Array) -> tuple[list[Pairs], Array, Array]:
    """The rows of holdings, later trades and first trades; their widths; the last ones' targets."""
    width, trade, carry = costs["long"] + costs["short"], costs["trade"], costs["carry"]
    kinked, first, later = (width > 0) & (width < np.inf), trade[0] > 0, trade[1:] > 0
    rows: list[Pairs] = [
        (cells[kinked], cells[kinked], 0.0, 1.0),
        (cells[:-1][later], cells[1:][later], -carry[1:][later], 1.0),
        (cells[0, first], cells[0, first], 0.0, 1.0),
    ]
    widths = np.concatenate((width[kinked], 2 * trade[1:][later], 2 * trade[0, first]))
    return rows, widths, carry[0, first]


def _stacked(parts: list[Pairs]) -> Array:
    pairs, start = np.empty(sum(len(part[0]) for part in parts), PAIR), 0
    columns = [pairs[name] for name in ("first", "second", "a", "b")]
    for part in parts:
        for column, values in zip(columns, part if len(part[0]) else ()):
            column[start : start + len(part[0])] = values
        start += len(part[0])
    return pairs
