"""Checked conversion of arguments to numbers and frozen arrays."""

import math
import pickle
from collections.abc import Hashable
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fusedfolio._errors import InputError, Parameter, format_message

Array = NDArray[Any]


def freeze_array(
    value: Any, name: str, shape: tuple[int, ...] | None = None, *, infinite: bool = False
) -> Array:
    """A read-only float copy of `value`. A single number is spread over `shape`."""
    try:
        array = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise invalid_parameter(name, f"must hold numbers only: {error}") from None
    if shape is not None and array.ndim == 0:
        array = np.full(shape, array)
    if shape is not None and array.shape != shape:
        raise invalid_parameter(name, f"must have shape {shape}, not {array.shape}.")
    bad = np.isnan(array) if infinite else ~np.isfinite(array)
    if bad.any():
        place = np.argwhere(np.atleast_1d(bad))[0].tolist()
        raise invalid_parameter(
            name, f"holds {array[bad][0]} at {place}; give a finite number there."
        )
    array.flags.writeable = False
    return array


def check_number(value: Any, name: str, *, positive: bool = False, signed: bool = False) -> float:
    """A finite number: at least 0, unless it must be `positive` or may be `signed`."""
    real = isinstance(value, float | Real) and not isinstance(value, bool) and math.isfinite(value)
    if not real or (value < 0 and not signed) or (positive and value == 0):
        bound = " above 0" if positive else " of at least 0"
        raise invalid_parameter(
            name, f"must be a finite number{'' if signed else bound}, not {value!r}."
        )
    return float(value)


def check_rate(value: Any, name: str, *, signed: bool = False, most: float = 0.5) -> float:
    """A yearly rate, as a fraction."""
    if abs(found := check_number(value, name, signed=signed)) >= most:
        raise invalid_parameter(
            name, f"is {found:.0%} a year. For {found:g}%, give {found / 100:g}."
        )
    return found


def check_count(value: Any, name: str, minimum: int = 1) -> int:
    """A whole number that is at least `minimum`."""
    if not isinstance(value, int | Integral) or isinstance(value, bool) or int(value) < minimum:
        raise invalid_parameter(
            name, f"must be a whole number of at least {minimum}, not {value!r}."
        )
    return int(value)


def check_optional_count(value: Any, name: str) -> int | None:
    return None if value is None else check_count(value, name)


def check_flag(value: Any, name: str) -> bool:
    """True or False, and nothing that merely converts to one."""
    if not isinstance(value, bool | np.bool_):
        raise invalid_parameter(name, f"must be True or False, not {value!r}.")
    return bool(value)


def check_choice(value: Any, name: str, choices: tuple[str, ...]) -> str:
    """Return the value if it is one of the choices."""
    if not isinstance(value, str) or value not in choices:
        *others, last = (f'"{choice}"' for choice in choices)
        raise invalid_parameter(name, f"must be {', '.join(others)} or {last}, not {value!r}.")
    return value


def make_generator(random_state: Any) -> np.random.Generator:
    """From a seed, or from numpy's generators old and new."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(np.iinfo(np.int32).max + 1)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise invalid_parameter(
            "random_state", f"must be a whole number of at least 0, not {random_state!r}."
        ) from None


def draw_seed(random_state: Any) -> int:
    return int(make_generator(random_state).integers(np.iinfo(np.int64).max))


def invalid_parameter(parameter: str, reason: str) -> InputError:
    """The error whose message starts with a parameter."""
    return InputError(format_message("{} {}", Parameter(parameter), reason))


def hash_parameters(parameters: object) -> Hashable:
    """Equal for estimators that are configured alike. One with a lambda in it equals no other."""
    import joblib

    try:
        return joblib.hash(parameters)
    except (pickle.PicklingError, AttributeError, TypeError):
        return object()
