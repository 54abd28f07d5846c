"""Numba's decorators, and two instructions that inner loops share.

``cached`` is for a function that Python calls; the others are for those that only compiled code calls.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import njit, types, uint64
from numba.core import cgutils
from numba.extending import intrinsic

from meanfield.compiled_cache import cached as cached

# The kernel allocates nothing, so it can do without reference counts, which would cost more than its work.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INTERNAL: dict[str, Any] = {**OPTIONS, "no_cpython_wrapper": True}
compiled: Any = njit(**_INTERNAL)
inlined: Any = njit(**_INTERNAL, forceinline=True)
# For a large function with one caller: it is then optimised once, not once more for each level above it.
merged: Any = njit(**OPTIONS, inline="always")


@inlined
def scale(word: Any, limit: Any) -> Any:
    """⌊word × limit / 2⁶⁴⌋ for a limit below 2³², in products that vector instructions can make."""
    low, half = uint64(0xFFFFFFFF), uint64(32)
    limit = uint64(limit) & low
    return ((word >> half) * limit + ((word & low) * limit >> half)) >> half


def _prefetch(context: Any, array: Any, index: Any) -> Any:
    """Ask for an element's cache line, without waiting for it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, number(0), number(3), number(1)])
        return context.get_dummy_value()

    return types.void(array, types.uint64), generate


prefetch: Any = intrinsic(_prefetch)
