import numpy as np
import pytest

from fusedfolio.data._columns import reduce_columns


@pytest.mark.parametrize("shape", [(1, 3), (171, 3), (340, 3), (1000, 1), (50, 28), (9, 600)])
@pytest.mark.parametrize("order", "CF")
def test_columns_reduce_as_in_numpy(shape, order):
    values = np.random.default_rng(0).normal(size=shape).copy(order)
    values[values > 1] = np.nan
    np.testing.assert_array_equal(reduce_columns(np.fmin, values), np.fmin.reduce(values, axis=0))
    counts = reduce_columns(np.add, values > 0, dtype=np.int32)
    np.testing.assert_array_equal(counts, (values > 0).sum(axis=0))
