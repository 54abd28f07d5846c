"""Numba's decorators, and a few instructions that inner loops share.

``cached`` is for a function that Python calls; the others are for those that only compiled code calls.
"""

from __future__ import annotations

from types import FunctionType
from typing import Any

from llvmlite import ir
from numba import njit, types, uint64
from numba.core import cgutils
from numba.extending import intrinsic, is_jitted

from meanfield.compiled_cache import cached as cached

# The kernel allocates nothing, so it can do without reference counts, which would cost more than its work.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INTERNAL: dict[str, Any] = {**OPTIONS, "no_cpython_wrapper": True}
compiled: Any = njit(**_INTERNAL)
inlined: Any = njit(**_INTERNAL, forceinline=True)
# For a large function with one caller: it is then optimised once, not once more for each level above it.
merged: Any = njit(**OPTIONS, inline="always")


def edition(function: Any, name: str, value: Any, made: dict[Any, Any] | None = None) -> Any:
    """A copy of a compiled function, and of all that it calls, in which a global has another value.

    Numba drops a branch that a constant rules out before it compiles what the branch calls.
    """
    made = {} if made is None else made
    if function not in made:
        source = function.py_func
        known = source.__globals__
        used = {key: known[key] for key in source.__code__.co_names if key in known}
        changed = {key: edition(one, name, value, made) for key, one in used.items() if is_jitted(one)}
        changed = {key: one for key, one in changed.items() if one is not used[key]}
        made[function] = function
        if changed or name in used:
            copy = FunctionType(source.__code__, {**known, **changed, name: value}, source.__name__)
            copy.__qualname__ = f"{source.__qualname__}_{name}_{value}"
            options = {key: one for key, one in function.targetoptions.items() if key != "nopython"}
            made[function] = (cached if options.get("nogil") else njit)(**options)(copy)
    return made[function]


@inlined
def scale(word: Any, limit: Any) -> Any:
    """⌊word × limit / 2⁶⁴⌋ for a limit below 2³², in products that vector instructions can make."""
    low, half = uint64(0xFFFFFFFF), uint64(32)
    limit = uint64(limit) & low
    return ((word >> half) * limit + ((word & low) * limit >> half)) >> half


@inlined
def either(condition: bool, one: Any, other: Any) -> Any:
    """``one if condition else other`` for whole numbers, with no branch. It is for toss-ups."""
    return uint64(other) ^ ((uint64(one) ^ uint64(other)) & -uint64(condition))


def _high_product(context: Any, one: Any, other: Any) -> Any:
    """The upper half of the product of two words: ``scale`` in one step, but not in vector instructions."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(word, wide) for word in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), generate


high_product: Any = intrinsic(_high_product)


def _lowest_bit(context: Any, word: Any) -> Any:
    """The place of a word's lowest set bit."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return types.uint64(types.uint64), generate


lowest_bit: Any = intrinsic(_lowest_bit)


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


def _reinterpret(context: Any, value: Any) -> Any:
    """A float's bits as a word, or a word's as a float."""
    other = types.uint64 if value == types.float64 else types.float64

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(other))

    return other(value), generate


reinterpret: Any = intrinsic(_reinterpret)
