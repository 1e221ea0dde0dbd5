"""Checked conversion of arguments to numbers and frozen arrays."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fusedfolio._errors import InputError

Array = NDArray[Any]


def frozen(
    value: Any, name: str, shape: tuple[int, ...] | None = None, *, infinite: bool = False
) -> Array:
    """A read-only float copy of `value`. A single number is spread over `shape`."""
    try:
        array = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only: {error}") from None
    if shape is not None and array.ndim == 0:
        array = np.full(shape, array)
    if shape is not None and array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}.")
    bad = np.isnan(array) if infinite else ~np.isfinite(array)
    if bad.any():
        place = np.argwhere(np.atleast_1d(bad))[0].tolist()
        raise InputError(f"{name} holds {array[bad][0]} at {place}; give a finite number there.")
    array.flags.writeable = False
    return array


def number(value: Any, name: str, *, positive: bool = False, signed: bool = False) -> float:
    """A finite number: at least 0, unless it must be `positive` or may be `signed`."""
    real = isinstance(value, float | Real) and not isinstance(value, bool) and math.isfinite(value)
    if not real or (value < 0 and not signed) or (positive and value == 0):
        bound = " above 0" if positive else " of at least 0"
        raise InputError(f"{name} must be a finite number{'' if signed else bound}, not {value!r}.")
    return float(value)


def count(value: Any, name: str, least: int = 1) -> int:
    """A whole number that is at least `least`."""
    if not isinstance(value, int | Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def flag(value: Any, name: str) -> bool:
    """True or False, and nothing that merely converts to one."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)
