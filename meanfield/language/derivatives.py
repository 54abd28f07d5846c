"""A rate and its exact derivatives, in any arithmetic: floats and arrays, intervals, or formulas."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from meanfield.language import rates

Arithmetic = Mapping[str, Callable[..., Any]]
Slopes = dict[rates.Expression, Any]

# An arithmetic is the rate language's functions, "number" to take in a float, and "sign".
FLOATS: Arithmetic = {**rates.NUMERIC, "number": lambda value: value, "sign": np.sign}


def differentiate(
    expression: rates.Expression,
    parameters: Mapping[str, Any],
    observe: Callable[[rates.Observed], Any],
    arithmetic: Arithmetic = FLOATS,
    varied: str | None = None,
) -> tuple[Any, Slopes]:
    """A rate's value, and its slope in each observation that it uses and in the parameter ``varied``."""
    number = arithmetic["number"]
    if isinstance(expression, rates.Number):
        return number(expression.value), {}
    if isinstance(expression, rates.Parameter):
        slope: Slopes = {expression: number(1.0)} if expression.name == varied else {}
        return number(parameters[expression.name]), slope
    if isinstance(expression, rates.Observed):
        return observe(expression), {expression: number(1.0)}
    parts = [differentiate(part, parameters, observe, arithmetic, varied) for part in expression.operands]
    operands = [value for value, _ in parts]
    value = arithmetic[expression.name](*operands)
    slopes: Slopes = {}
    for position, (_, inner) in enumerate(parts):
        if inner:
            outer = _outer(expression.name, position, operands, value, arithmetic)
            for key, slope in inner.items():
                term = slope if outer is None else outer * slope
                slopes[key] = slopes[key] + term if key in slopes else term
    return value, slopes


def _outer(name: str, position: int, operands: list[Any], value: Any, arithmetic: Arithmetic) -> Any:
    """A function's slope in one of its operands; ``None`` stands for 1."""
    if name == "+" or (name == "-" and position == 0):
        return None
    if name == "*":
        return operands[1 - position]
    number, divide = arithmetic["number"], arithmetic["/"]
    first, last, one = operands[0], operands[-1], number(1.0)
    match name:
        case "-" | "neg":
            return number(-1.0)
        case "/":
            return divide(-value if position else one, last)
        case "**":
            return (
                value * arithmetic["log"](first) if position else last * arithmetic["**"](first, last - one)
            )
        case "exp":
            return value
        case "log":
            return divide(one, first)
        case "sqrt":
            return divide(number(0.5), value)
        case "tanh":
            return one - arithmetic["**"](value, number(2.0))
        case "sin":
            return arithmetic["cos"](first)
        case "cos":
            return -arithmetic["sin"](first)
        case "abs":
            return arithmetic["sign"](first)
    lead = operands[position] - operands[1 - position]
    return number(0.5) * (one + arithmetic["sign"](lead if name == "max" else -lead))
