"""Looking through several entries of an array at once, with no branch.

Each reads its full width, whatever the array's length, so the array must have that much to spare.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

SPAN, WINDOW = 16, 64
_TAKEN = types.uint32[::1], types.uint64, types.uint32  # the array, a start and a value


def _vectors(context: Any, builder: Any, arguments: Any, width: int) -> tuple[Any, Any]:
    """So many entries from the start, and as many copies of the value."""
    data = context.make_array(_TAKEN[0])(context, builder, arguments[0]).data
    vector = ir.VectorType(ir.IntType(32), width)
    address = builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())
    value = builder.insert_element(vector(None), arguments[2], ir.IntType(32)(0))
    return builder.load(address, align=4), builder.shuffle_vector(value, value, vector(None))


def _first(operator: str) -> Any:
    """A search for how far past a start an entry first compares so with a value, or ``SPAN`` if none."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        passed = builder.icmp_unsigned(operator, *_vectors(context, builder, arguments, SPAN))
        place = builder.cttz(builder.bitcast(passed, ir.IntType(SPAN)), cgutils.false_bit)
        return builder.zext(place, ir.IntType(64))

    return intrinsic(lambda context, array, start, value: (types.uint64(*_TAKEN), generate))


def _least_difference(context: Any, array: Any, start: Any, value: Any) -> Any:
    """0 just if a value is among the ``WINDOW`` entries from ``start``. Truth values would take longer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.xor(*_vectors(context, builder, arguments, WINDOW))
        kind = ir.FunctionType(ir.IntType(32), [bits.type])
        least = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.umin.v{WINDOW}i32")
        return builder.call(least, [bits])

    return types.uint32(*_TAKEN), generate


first_equal, first_above = _first("=="), _first(">")
least_difference: Any = intrinsic(_least_difference)
