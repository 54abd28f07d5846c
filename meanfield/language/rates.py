"""Rate expressions: parsed from a whitelist of syntax into a small tree, and evaluated from it."""

from __future__ import annotations

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from meanfield.errors import InputError, suggest

MAX_LENGTH = 2_000
MAX_DEPTH = 100

PEERS, SHARE, LAGGED = "peers", "share", "lagged_peers"
OCCUPIED = "occupied"  # the share of places that are filled; only births use it
OBSERVATIONS = (PEERS, SHARE, LAGGED)
FUNCTIONS = {"exp": 1, "log": 1, "sqrt": 1, "tanh": 1, "sin": 1, "cos": 1, "abs": 1, "min": 2, "max": 2}

NUMERIC: Mapping[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.true_divide,
    "**": np.power,
    "neg": operator.neg,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "tanh": np.tanh,
    "sin": np.sin,
    "cos": np.cos,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
}

_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_GIVEN = re.compile(r"(?<!\w)(?:time\s*\(\s*\)|own\s*\(\s*(?P<attribute>\w{1,64})\s*\))")
_WORD = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|({_GIVEN.pattern}|[^\W\d]\w*)")
_ALLOWED = (
    "A rate may use numbers, parameters, + - * / **, peers(...), share(...), lagged_peers(...), own(...), "
    f"time() and {', '.join(FUNCTIONS)}."
)
_USAGE = {
    "time": "time() takes nothing between its brackets.",
    "own": "own(...) takes the name of one node attribute, as in own(age). Write _ for a space in the name.",
}


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Parameter:
    name: str


@dataclass(frozen=True)
class Given(Parameter):
    """``time()`` or ``own(attribute)``. Its value is looked up by name, beside the parameters'."""

    attribute: str | None = None


TIME = Given("time()")


def own(attribute: str) -> Given:
    """A person's value of a node attribute."""
    return Given(f"own({attribute})", attribute)


def _given(match: re.Match[str]) -> Given:
    return own(match["attribute"]) if match["attribute"] else TIME


def with_names(rate: str, names: Mapping[Given, str]) -> str:
    """A rate's text, with a parameter's name in place of each ``time()`` and ``own(...)``."""
    return _GIVEN.sub(lambda match: names.get(_given(match), match[0]), rate)


@dataclass(frozen=True)
class Observed:
    """What a person sees of others: ``peers``, ``share`` or ``lagged_peers`` of some classes."""

    kind: str
    classes: tuple[str, ...]


@dataclass(frozen=True)
class Apply:
    """An operator or function, named as in ``NUMERIC``, with its operands."""

    name: str
    operands: tuple[Expression, ...]


Expression = Number | Parameter | Observed | Apply


def parse(rate: str | float) -> Expression:
    """Read a rate. Nothing in the text is ever executed."""
    if isinstance(rate, bool) or not isinstance(rate, str | int | float | np.integer | np.floating):
        raise InputError(f"{rate!r} is not a rate: give a number or an expression in quotes.")
    return _parse(rate) if isinstance(rate, str) else _number(rate)


@lru_cache(maxsize=4096)
def _parse(text: str) -> Expression:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the rate has {len(text):,} characters; the limit is {MAX_LENGTH:,}.")
    names: list[str] = []
    shown = text if len(text) <= 200 else text[:200] + "…"

    def mask(match: re.Match[str]) -> str:
        # Python would refuse `lambda` and rewrite some Greek letters; the names are the user's.
        if match.group(1) is None:
            return match.group(0)
        names.append(match.group(1))
        return f" n{len(names) - 1}"

    try:
        if "#" in text:
            raise SyntaxError
        tree = ast.parse(" ".join(_WORD.sub(mask, text).split()), mode="eval")
        return _convert(tree.body, names, 0)
    except InputError as error:
        raise InputError(f'in "{shown}", {error}') from None
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f'"{shown}" is not a complete expression. {_ALLOWED}') from None


def _number(value: Any) -> Number:
    if not abs(value if isinstance(value, int) else float(value)) < 1e300:
        raise InputError("a number is infinite, too large or missing.")
    return Number(float(value))


def _convert(node: ast.expr, names: list[str], depth: int) -> Expression:
    if depth > MAX_DEPTH:
        raise InputError(f"the nesting is deeper than the limit of {MAX_DEPTH}.")

    def operands(*nodes: ast.expr) -> tuple[Expression, ...]:
        return tuple(_convert(child, names, depth + 1) for child in nodes)

    match node:
        case ast.Constant(value=int() | float() as value):
            return _number(value)
        case ast.Name(id=masked):
            name = names[int(masked[1:])]
            return _given(call) if (call := _GIVEN.fullmatch(name)) else Parameter(name)
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return operands(operand)[0]
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return Apply("neg", operands(operand))
        case ast.BinOp(op=ast.BitXor()):
            raise InputError("^ is not a power here; write **.")
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return Apply(_OPERATORS[type(op)], operands(left, right))
        case ast.Call(func=ast.Name(id=masked), args=arguments, keywords=[]):
            name = names[int(masked[1:])]
            if name in OBSERVATIONS:
                return _observed(name, arguments, names)
            if name in _USAGE:
                raise InputError(_USAGE[name])
            if name not in FUNCTIONS:
                known = [*FUNCTIONS, *OBSERVATIONS, *_USAGE]
                raise InputError(f"{name} is not a function of the rate language. {suggest(name, known)}")
            if len(arguments) != FUNCTIONS[name]:
                raise InputError(f"{name} takes {FUNCTIONS[name]} argument(s), not {len(arguments)}.")
            return Apply(name, operands(*arguments))
    raise InputError(f"some of the text is not arithmetic. {_ALLOWED}")


def _observed(kind: str, arguments: list[ast.expr], names: list[str]) -> Observed:
    classes = tuple(names[int(node.id[1:])] for node in arguments if isinstance(node, ast.Name))
    if not classes or len(set(classes)) != len(arguments):
        raise InputError(f"{kind}(...) takes the names of classes, each once, as in {kind}(S, O).")
    return Observed(kind, classes)


def walk(expression: Expression) -> Iterator[Expression]:
    """Every node, operands before the operator that uses them."""
    if isinstance(expression, Apply):
        for operand in expression.operands:
            yield from walk(operand)
    yield expression


def parameter_names(expression: Expression) -> set[str]:
    return {node.name for node in walk(expression) if type(node) is Parameter}


def givens(expression: Expression) -> list[Given]:
    """The distinct uses of ``time()`` and ``own(...)`` in a rate."""
    return list(dict.fromkeys(node for node in walk(expression) if isinstance(node, Given)))


def observations(expression: Expression, *kinds: str) -> list[Observed]:
    """The distinct observations in a rate, of the given kinds or of all."""
    found = (node for node in walk(expression) if isinstance(node, Observed))
    return list(dict.fromkeys(node for node in found if not kinds or node.kind in kinds))


def degree(expression: Expression, *kinds: str) -> float:
    """The rate's degree as a polynomial in observations of these kinds; infinite if it is none."""
    if isinstance(expression, Observed):
        return 1 if expression.kind in kinds else 0
    if not isinstance(expression, Apply):
        return 0
    degrees = [degree(operand, *kinds) for operand in expression.operands]
    last = expression.operands[-1]
    if not any(degrees):
        return 0
    if expression.name in ("+", "-", "neg"):
        return max(degrees)
    if expression.name == "*":
        return sum(degrees)
    if expression.name == "/" and degrees[1] == 0:
        return degrees[0]
    if expression.name == "**" and isinstance(last, Number) and last.value >= 1 and last.value.is_integer():
        return degrees[0] * last.value
    return math.inf


def substitute(expression: Expression, old: Expression, new: Expression) -> Expression:
    """The same rate with one part in place of another."""
    if expression == old:
        return new
    if isinstance(expression, Apply):
        return Apply(expression.name, tuple(substitute(part, old, new) for part in expression.operands))
    return expression


def replace_kind(expression: Expression, old: str, new: str) -> Expression:
    """The same rate with one kind of observation in place of another."""
    if isinstance(expression, Observed) and expression.kind == old:
        return Observed(new, expression.classes)
    if isinstance(expression, Apply):
        return Apply(expression.name, tuple(replace_kind(part, old, new) for part in expression.operands))
    return expression


def evaluate(
    expression: Expression,
    parameters: Mapping[str, Any],
    observe: Callable[[Observed], Any],
    functions: Mapping[str, Callable[..., Any]] = NUMERIC,
) -> Any:
    """The rate's value in any arithmetic: floats and arrays, or symbols with their own ``functions``."""
    if isinstance(expression, Apply):
        values = [evaluate(operand, parameters, observe, functions) for operand in expression.operands]
        return functions[expression.name](*values)
    if isinstance(expression, Parameter):
        return parameters[expression.name]
    if isinstance(expression, Number):
        return expression.value
    return observe(expression)
