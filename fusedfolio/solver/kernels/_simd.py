"""Eight numbers at a time, in as many registers as the processor needs for that.

The compiler vectorises long loops by itself. These serve rows too short for it, which must then be
padded: nothing checks an index.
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
_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)


class _VectorType(numba.types.Type):
    pass


_vector = _VectorType("vector")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _primitive(result: Any, emit: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Compile calls of a function by `emit`, which gets arrays as pointers to their data."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = (
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, numba.types.Array)
            else value
            for kind, value in zip(signature.args, values)
        )
        return emit(builder, *arguments)

    def register(function: Callable[..., Any]) -> Any:
        typer = wraps(function)(lambda *kinds: result)
        type_callable(function)(lambda context: typer)
        lower_builtin(function, numba.types.VarArg(numba.types.Any))(generate)
        return function

    return register


def _at(builder: Any, data: Any, start: Any) -> Any:
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


def _spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _emit_store(builder: Any, data: Any, start: Any, vector: Any) -> Any:
    builder.store(vector, _at(builder, data, start), align=8)
    return cgutils.voidptr_t(None)


def _emit_plus(builder: Any, total: Any, left: Any, right: Any) -> Any:
    left = left if left.type == _VECTOR else _spread(builder, left)
    return builder.fadd(total, builder.fmul(left, right, flags=["contract"]), flags=["contract"])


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
def entry(array: Array, index: int) -> float:
    return array.flat[index]


@_primitive(_vector, lambda builder, data, start: builder.load(_at(builder, data, start), align=8))
def load(array: Array, start: int) -> Array:
    return array.flat[start : start + LANES]


@_primitive(numba.void, _emit_store)
def store(array: Array, start: int, vector: Array) -> None:
    array.flat[start : start + LANES] = vector


@_primitive(_vector, _emit_plus)
def plus(total: Array, left: Array | float, right: Array) -> Array:
    return total + left * right


@_primitive(_vector, lambda builder, number, vector: builder.fmul(_spread(builder, number), vector))
def scaled(number: float, vector: Array) -> Array:
    return number * vector


@_primitive(numba.float64, _emit_sum)
def summed(vector: Array) -> float:
    return vector.sum()


@_primitive(numba.void, _emit_prefetch)
def prefetch(array: Array, start: int) -> None:
    """A hint to fetch these numbers into the cache. They may lie outside the array."""
