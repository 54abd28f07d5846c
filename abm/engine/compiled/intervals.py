"""A compiled rate, evaluated over intervals. Intervals of no width give its exact value."""

from __future__ import annotations

import math

import numpy as np

from abm.engine.compiled import layout as at
from abm.ground.compiling import compiled


@compiled
def _times(left: float, right: float) -> float:
    return 0.0 if left == 0 or right == 0 else left * right


@compiled
def _product(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    corners = (_times(a, c), _times(a, d), _times(b, c), _times(b, d))
    return min(corners), max(corners)


@compiled
def _reciprocal(low: float, high: float) -> tuple[float, float]:
    if low > 0 or high < 0:
        return 1 / high, 1 / low
    if low == 0:
        return 1 / abs(high), math.inf
    return -math.inf, math.inf


@compiled
def _power(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    if c == d and c == np.floor(c):
        ends = (a ** abs(c), b ** abs(c))
        low, high = min(ends), max(ends)
        if a < 0 < b and c != 0:
            low = min(low, 0.0)
        return _reciprocal(low, high) if c < 0 else (low, high)
    if b < -1e-12:
        return -math.inf, math.inf
    a, b = max(a, 0.0), max(b, 0.0)
    corners = (a**c, a**d, b**c, b**d)
    return min(corners), max(corners)


@compiled
def _binary(instruction: int, a: float, b: float, c: float, d: float) -> tuple[float, float]:
    if instruction == at.ADD:
        return a + c, b + d
    if instruction == at.SUBTRACT:
        return a - d, b - c
    if instruction == at.MULTIPLY:
        return _product(a, b, c, d)
    if instruction == at.DIVIDE:
        c, d = _reciprocal(c, d)
        return _product(a, b, c, d)
    if instruction == at.POWER:
        return _power(a, b, c, d)
    if instruction == at.MINIMUM:
        return min(a, c), min(b, d)
    return max(a, c), max(b, d)


@compiled
def _wave(instruction: int, low: float, high: float) -> tuple[float, float]:
    """A sine or cosine takes its ends' values, or ±1 if a crest or trough lies between."""
    if not high - low < math.tau:
        return -1.0, 1.0
    ends = (math.sin(low), math.sin(high)) if instruction == at.SIN else (math.cos(low), math.cos(high))
    crest = math.pi / 2 if instruction == at.SIN else 0.0
    top = (crest - low) % math.tau <= high - low
    bottom = (crest + math.pi - low) % math.tau <= high - low
    return -1.0 if bottom else min(ends), 1.0 if top else max(ends)


@compiled
def _unary(instruction: int, low: float, high: float) -> tuple[float, float]:
    if instruction == at.NEGATE:
        return -high, -low
    if instruction >= at.SIN:
        return _wave(instruction, low, high)
    if instruction == at.EXP:
        return math.exp(low), math.exp(high)
    if instruction == at.TANH:
        return math.tanh(low), math.tanh(high)
    if instruction == at.ABS:
        return max(low, -high, 0.0), max(-low, high)
    if high < -1e-12:
        return -math.inf, math.inf
    if instruction == at.LOG:
        return math.log(max(low, 0.0)), math.log(max(high, 0.0))
    return math.sqrt(max(low, 0.0)), math.sqrt(max(high, 0.0))


@compiled
def enclose(
    instructions: np.ndarray,
    first: int,
    last: int,
    constants: np.ndarray,
    seen: np.ndarray,
    stack: np.ndarray,
) -> tuple[float, float]:
    """Bounds on a rate while each observation stays within its row of ``seen``."""
    top = -1
    for step in range(first, last):
        instruction, argument = instructions[step, 0], instructions[step, 1]
        if instruction == at.CONSTANT:
            top += 1
            low = high = constants[argument]
        elif instruction == at.OBSERVATION:
            top += 1
            low, high = seen[argument, 0], seen[argument, 1]
        elif instruction >= at.NEGATE:
            low, high = _unary(instruction, stack[top, 0], stack[top, 1])
        else:
            top -= 1
            low, high = _binary(
                instruction, stack[top, 0], stack[top, 1], stack[top + 1, 0], stack[top + 1, 1]
            )
        if not low <= high:
            low, high = -math.inf, math.inf
        stack[top, 0], stack[top, 1] = low, high
    return stack[0, 0], stack[0, 1]
