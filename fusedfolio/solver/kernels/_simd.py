"""Eight numbers at a time, in as many registers as the processor needs for that.

The compiler vectorises long loops by itself. These serve rows too short for it, which must then be
padded: nothing checks an index. Each primitive's Python body says what it does, and runs when the
kernels are not compiled; the `_emit` functions write the same in LLVM's instructions.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from fusedfolio._validation import Array

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


class _VectorType(numba.types.Type):
    """The numba type of a vector of `LANES` floats."""


_vector = _VectorType("vector")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _primitive(result: Any, emit: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Return a decorator that compiles calls by `emit`, which gets arrays as data pointers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = list(values)
        for place, kind in enumerate(signature.args):
            if isinstance(kind, numba.types.Array):
                arguments[place] = context.make_array(kind)(context, builder, values[place]).data
        return emit(builder, *arguments)

    def register(function: Callable[..., Any]) -> Any:
        typer = wraps(function)(lambda *kinds: result)
        type_callable(function)(lambda context: typer)
        lower_builtin(function, numba.types.VarArg(numba.types.Any))(generate)
        return function

    return register


def _emit_pointer(builder: Any, data: Any, start: Any) -> Any:
    """Emit a pointer to the vector that starts at `data[start]`."""
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


def _emit_broadcast(builder: Any, number: Any) -> Any:
    """Emit a vector with this number in every lane."""
    first = builder.insert_element(_VECTOR(None), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _emit_load(builder: Any, data: Any, start: Any) -> Any:
    return builder.load(_emit_pointer(builder, data, start), align=8)


def _emit_store(builder: Any, data: Any, start: Any, vector: Any) -> Any:
    builder.store(vector, _emit_pointer(builder, data, start), align=8)
    return cgutils.voidptr_t(None)


def _emit_add_product(builder: Any, total: Any, left: Any, right: Any) -> Any:
    left = left if left.type == _VECTOR else _emit_broadcast(builder, left)
    return builder.fadd(total, builder.fmul(left, right, flags=["contract"]), flags=["contract"])


def _emit_scale(builder: Any, number: Any, vector: Any) -> Any:
    return builder.fmul(_emit_broadcast(builder, number), vector)


def _emit_sum(builder: Any, vector: Any) -> Any:
    kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), _VECTOR])
    reduce = cgutils.get_or_insert_function(
        builder.module, kind, f"llvm.vector.reduce.fadd.v{LANES}f64"
    )
    return builder.call(reduce, [ir.DoubleType()(-0.0), vector], fastmath=["reassoc"])


def _emit_prefetch(builder: Any, data: Any, start: Any) -> Any:
    address = builder.bitcast(builder.gep(data, [start]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
    fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(fetch, [address, _INDEX(0), _INDEX(3), _INDEX(1)])  # to read, soon, as data
    return cgutils.voidptr_t(None)


@_primitive(_vector, lambda builder: _VECTOR(None))
def zeros() -> Array:
    return np.zeros(LANES)


@_primitive(numba.float64, lambda builder, data, index: builder.load(builder.gep(data, [index])))
def get(array: Array, index: int) -> float:
    """Return one entry, by its flat index."""
    return array.flat[index]


@_primitive(_vector, _emit_load)
def load(array: Array, start: int) -> Array:
    """Return the vector that starts at a flat index."""
    return array.flat[start : start + LANES]


@_primitive(numba.void, _emit_store)
def store(array: Array, start: int, vector: Array) -> None:
    """Write a vector from a flat index on."""
    array.flat[start : start + LANES] = vector


@_primitive(_vector, _emit_add_product)
def add_product(total: Array, left: Array | float, right: Array) -> Array:
    return total + left * right


@_primitive(_vector, _emit_scale)
def scale(number: float, vector: Array) -> Array:
    return number * vector


@_primitive(numba.float64, _emit_sum)
def sum_lanes(vector: Array) -> float:
    return vector.sum()


@_primitive(numba.void, _emit_prefetch)
def prefetch(array: Array, start: int) -> None:
    """Hint that these numbers will be read soon. They may lie outside the array."""
