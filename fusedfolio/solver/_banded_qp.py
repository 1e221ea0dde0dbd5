"""A working set as the interior-point method's `BandedQP`."""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver._encoding import encode_bounds, take_submatrices
from fusedfolio.solver._working_set import WorkingSet
from fusedfolio.solver.kernels._band import PADDING
from fusedfolio.solver.kernels._banded_rows import PAIR, BandedQP
from fusedfolio.solver.kernels._simd import LANES
from fusedfolio.solver.kernels._window_rows import fill_windows


def locate_unknowns(m: int, k: int) -> Array:
    """Return the places of the working set's unknowns among those of the `BandedQP`."""
    windows = np.arange((m + 1) * (k + 1)).reshape(m + 1, k + 1)
    return np.concatenate((windows[:m, 1:].ravel(), windows[:, 0]))


def build_banded_qp(
    working_set: WorkingSet, places: Array, common_costs: Array
) -> tuple[BandedQP, Array]:
    """Return the programme, with the working set's rows first, and the period of each side.

    Each period's common cost of holding goes on its wealth, which lowers the budget's dual.
    """
    limits = working_set.problem.limits
    costs = working_set.costs
    rows, row_targets, periods, blocks, _ = working_set.constraints
    m, k = costs.shape
    window = k + 1 + LANES
    n_dense = blocks.bounds
    max_rows = blocks.end + 3 * costs.size  # a cell may add two barred signs and a trade

    matrices = take_submatrices(working_set.problem.covariances, working_set.subset)
    covariances = np.zeros((len(matrices), k + 1, window))
    covariances[:, 1:, 1 : k + 1] = matrices
    dense = np.zeros(((n_dense - 1) // m, window))
    rules_vary = limits.rules.ndim == 3 or limits.bounds.ndim == 2
    n_varying = len(dense) - 1 if rules_vary else 1
    varying = np.zeros((m, n_varying, window))
    pairs = np.empty(max_rows - n_dense, PAIR)
    targets = np.zeros(max_rows)
    targets[:n_dense] = row_targets[:n_dense]
    widths = np.empty(max_rows)
    linear = np.zeros(len(places) + window + PADDING)
    lower = encode_bounds(limits)[0].take(working_set.assets, axis=1)
    first_kink, n_pairs = fill_windows(
        rows, places, costs, lower, dense, varying, pairs, targets[n_dense:], widths, linear
    )

    by_period = linear[: m * (k + 1)].reshape(m, k + 1)
    by_period -= common_costs[:, None]
    by_period[:, 0] = common_costs
    pairs = pairs[:n_pairs]
    targets = targets[: n_dense + n_pairs]
    widths = widths[first_kink:n_pairs]
    qp = BandedQP(covariances, linear, dense, varying, pairs, targets, widths, blocks.floors)
    of_pairs = pairs["second"] // (k + 1)
    return qp, np.concatenate((periods[:n_dense], of_pairs, of_pairs[first_kink:]))
