"""A working set as the interior-point method's `BandedQP`."""

import numpy as np

from fusedfolio._validation import Array
from fusedfolio.solver._encoding import encode_bounds, take_submatrices
from fusedfolio.solver._working_set import WorkingSet
from fusedfolio.solver.kernels._band import PADDING
from fusedfolio.solver.kernels._banded_rows import PAIR, BandedQP
from fusedfolio.solver.kernels._simd import LANES
from fusedfolio.solver.kernels._window_rows import fill_windows

_MOST_PAIRS = 3  # of a cell, besides its bounds: two barred signs and a trade


def locate_unknowns(m: int, k: int) -> Array:
    """Where the working set's unknowns are among the programme's."""
    windows = np.arange((m + 1) * (k + 1)).reshape(m + 1, k + 1)
    return np.concatenate((windows[:m, 1:].ravel(), windows[:, 0]))


def build_banded_qp(
    working_set: WorkingSet, places: Array, common: Array
) -> tuple[BandedQP, Array]:
    """Also the period of each side. The working set's rows come first, in their own order.

    Each period's `common` cost of holding goes on its wealth, which lowers the budget's price.
    """
    problem, assets, costs = working_set.problem, working_set.assets, working_set.costs
    rows, own_targets, periods, blocks, _ = working_set.constraints
    (m, k), n_dense, most = costs.shape, blocks.bounds, blocks.end + _MOST_PAIRS * costs.size
    covariances = _windows(working_set)
    dense = np.zeros(((n_dense - 1) // m, k + 1 + LANES))
    rules_vary = problem.limits.rules.ndim == 3 or problem.limits.bounds.ndim == 2
    varying = np.zeros((m, len(dense) - 1 if rules_vary else 1, k + 1 + LANES))
    pairs, targets, widths = np.empty(most - n_dense, PAIR), np.zeros(most), np.empty(most)
    linear = np.zeros(len(places) + k + 1 + LANES + PADDING)
    lower = encode_bounds(problem.limits)[0].take(assets, axis=1)
    first_kink, n_pairs = fill_windows(
        rows, places, costs, lower, dense, varying, pairs, targets[n_dense:], widths, linear
    )
    pairs, widths = pairs[:n_pairs], widths[first_kink:n_pairs]
    targets[:n_dense], targets = own_targets[:n_dense], targets[: n_dense + n_pairs]
    by_period = linear[: m * (k + 1)].reshape(m, k + 1)
    by_period -= common[:, None]
    by_period[:, 0] = common
    of_pairs = pairs["second"] // (k + 1)
    return (
        BandedQP(covariances, linear, dense, varying, pairs, targets, widths, blocks.floors),
        np.concatenate((periods[:n_dense], of_pairs, of_pairs[first_kink:])),
    )


def _windows(working_set: WorkingSet) -> Array:
    """The covariances."""
    k = len(working_set.assets)
    matrices = take_submatrices(working_set.problem.covariances, working_set.subset)
    covariances = np.zeros((len(matrices), k + 1, k + 1 + LANES))
    covariances[:, 1:, 1 : k + 1] = matrices
    return covariances
