"""Reducing the columns of a table, faster than numpy does where its rows are short."""

from typing import Any

import numpy as np

from fusedfolio._validation import Array

_WIDTH = 512  # cells, over which a step of numpy's loop is worth its cost


def reduce_columns(operation: np.ufunc, values: Array, **options: Any) -> Array:
    """Return `operation.reduce` of each column, for an operation in which order does not matter.

    Several rows are laid side by side first, since numpy takes one step for each row.
    """
    n_rows, n_columns = values.shape
    n_abreast = _WIDTH // max(n_columns, 1)
    if not (n_columns and 1 < n_abreast < n_rows and values.flags.c_contiguous):
        return operation.reduce(values, axis=0, **options)
    n_left = n_rows % n_abreast
    wide = values[n_left:].reshape(-1, n_abreast * n_columns)
    partial = operation.reduce(wide, axis=0, **options).reshape(n_abreast, n_columns)
    return operation.reduce(np.concatenate((values[:n_left], partial)), axis=0, **options)
