"""Kernels never index an array from its end, and are compiled without the test for that.

It costs a tenth of their short loops, and keeps long ones from being vectorised.
"""

from typing import Any

from numba import types
from numba.core import ir
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.typed_passes import NopythonTypeInference


@register_pass(mutates_CFG=False, analysis_only=False)
class _UnsignedIndices(FunctionPass):
    """A compiler pass that retypes every integer index of an array as unsigned."""

    _name = __name__

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for node, signature in list(state.calltypes.items()):
            indexes = isinstance(node, ir.SetItem) or getattr(node, "op", None) == "getitem"
            if indexes and isinstance(signature.args[0], types.Array):
                array, index, *value = signature.args
                del state.calltypes[node]  # numba lets nothing be overwritten
                arguments = (array, _make_unsigned(index), *value)
                state.calltypes[node] = signature.replace(args=arguments)
        return True


def _make_unsigned(index: Any) -> Any:
    """Return the type of an index, or of a tuple of them, with its integers unsigned."""
    if isinstance(index, types.BaseTuple):
        return types.BaseTuple.from_types([_make_unsigned(each) for each in index])
    return types.uintp if isinstance(index, types.Integer) else index


class UnsignedCompiler(Compiler):
    """numba's compiler, with that pass after its type inference."""

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.add_pass_after(_UnsignedIndices, NopythonTypeInference)
        pipeline.finalize()
        return [pipeline]
