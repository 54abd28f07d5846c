"""Interval arithmetic on arrays, rounded outwards. A bound that is NaN says nothing."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from meanfield.language.derivatives import Arithmetic

ULP = 2.0**-52
_TINY = 1e-100  # covers underflow, without the slow arithmetic of subnormal numbers
_LIBRARY_ULPS = 16  # NumPy's exp, log, tanh and power are within 4


@dataclass(slots=True)
class Interval:
    """Every number from ``low`` to ``high``."""

    low: Any
    high: Any

    @property
    def whole(self) -> bool:
        """Whether this is one small whole number, with which sums are exact."""
        low = self.low
        return (
            isinstance(low, float)
            and isinstance(self.high, float)
            and low == self.high
            and abs(low) < 1e9
            and low.is_integer()
        )

    def __add__(self, other: Interval) -> Interval:
        if self.whole and other.whole:
            return Interval(self.low + other.low, self.low + other.low)
        return _outwards(self.low + other.low, self.high + other.high)

    def __neg__(self) -> Interval:
        return Interval(-self.high, -self.low)

    def __sub__(self, other: Interval) -> Interval:
        return self + -other

    def __mul__(self, other: Interval) -> Interval:
        if other.whole and other.low == 1:
            return self
        return _hull(operator.mul, self, other)

    def __truediv__(self, other: Interval) -> Interval:
        return _where((other.low > 0) | (other.high < 0), _hull(np.true_divide, self, other))


def _outwards(low: Any, high: Any, ulps: int = 2) -> Interval:
    return Interval(low - (abs(low) * (ulps * ULP) + _TINY), high + (abs(high) * (ulps * ULP) + _TINY))


def _hull(function: Callable[[Any, Any], Any], left: Interval, right: Interval, ulps: int = 2) -> Interval:
    """The range of a function that is monotone in each operand, from its corners."""
    a, b = function(left.low, right.low), function(left.low, right.high)
    c, d = function(left.high, right.low), function(left.high, right.high)
    low, high = np.minimum(np.minimum(a, b), np.minimum(c, d)), np.maximum(np.maximum(a, b), np.maximum(c, d))
    return _outwards(low, high, ulps)


def _where(known: Any, interval: Interval) -> Interval:
    return Interval(np.where(known, interval.low, np.nan), np.where(known, interval.high, np.nan))


def _rising(function: Callable[[Any], Any]) -> Callable[[Interval], Interval]:
    return lambda x: _outwards(function(x.low), function(x.high), _LIBRARY_ULPS)


def _magnitude(x: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(x.low, -x.high), 0.0), np.maximum(-x.low, x.high))


def _power(base: Interval, exponent: Interval) -> Interval:
    if exponent.whole:
        if exponent.low < 0:
            return Interval(1.0, 1.0) / _power(base, -exponent)
        return _rising(lambda x: np.power(x, exponent.low))(base if exponent.low % 2 else _magnitude(base))
    # A base below zero by more than rounding has no power, unless the exponent happens to be whole.
    defined = (base.low > -1e-90) & (base.high >= 0)
    return _where(
        defined, _hull(np.power, Interval(np.maximum(base.low, 0.0), base.high), exponent, _LIBRARY_ULPS)
    )


def _wave(function: Callable[[Any], Any], peak: float) -> Callable[[Interval], Interval]:
    """The sine or cosine, which is 1 at ``peak`` and every full turn from it."""

    def enclose(x: Interval) -> Interval:
        def passes(angle: float) -> Any:
            turns = _outwards((x.low - angle) / (2 * np.pi) - 1e-9, (x.high - angle) / (2 * np.pi) + 1e-9, 8)
            return np.floor(turns.high) >= turns.low

        ends = function(x.low), function(x.high)
        low = np.where(passes(peak + np.pi), -1.0, np.minimum(*ends))
        return _outwards(low, np.where(passes(peak), 1.0, np.maximum(*ends)), _LIBRARY_ULPS)

    return enclose


def _sign(x: Interval) -> Interval:
    return _where(x.low <= x.high, Interval(np.where(x.low > 0, 1.0, -1.0), np.where(x.high < 0, -1.0, 1.0)))


INTERVALS: Arithmetic = {
    "number": lambda value: Interval(float(value), float(value)),
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": _power,
    "neg": operator.neg,
    "exp": _rising(np.exp),
    "log": _rising(np.log),
    "sqrt": lambda x: _rising(np.sqrt)(Interval(np.maximum(x.low, 0.0), x.high)),
    "tanh": _rising(np.tanh),
    "sin": _wave(np.sin, np.pi / 2),
    "cos": _wave(np.cos, 0.0),
    "abs": _magnitude,
    "sign": _sign,
    "min": lambda x, y: Interval(np.minimum(x.low, y.low), np.minimum(x.high, y.high)),
    "max": lambda x, y: Interval(np.maximum(x.low, y.low), np.maximum(x.high, y.high)),
}
