"""Just enough algebra to write R0 tidily, in a bounded number of steps.

Like terms and like factors cancel, and nothing is expanded unless that makes it shorter. A formula
that outgrows ``MAX_TEXT`` is abandoned, so no rate can make this slow.
Not SymPy: it has no such bound, and loads and simplifies in 0.5 to 0.8 s, where a whole analysis takes 0.15.
"""

from __future__ import annotations

import operator
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any

import numpy as np

from meanfield.display.notation import Text
from meanfield.language import rates
from meanfield.language.derivatives import FLOATS, Arithmetic

MAX_TEXT = 1_500  # characters
_MOST_TERMS = 40
_text = Text()


class UnwieldyError(ArithmeticError):
    """The formula is too long to be of use, or is undefined."""


@dataclass(frozen=True, order=True)
class _Factor:
    is_sum: bool
    text: str
    expression: rates.Expression = field(compare=False)
    inner: Formula | None = field(default=None, compare=False)


_Product = tuple[tuple[_Factor, int], ...]


class Formula:
    """A sum of products, with the number that it comes to for the model's parameters."""

    def __init__(self, terms: Mapping[_Product, float], value: float) -> None:
        self.terms = {product: weight for product, weight in sorted(terms.items()) if weight != 0}
        self.value = np.float64(value)
        self.length = sum(1 + sum(len(factor.text) + 3 for factor, _ in product) for product in self.terms)
        if (
            self.length > MAX_TEXT
            or len(self.terms) > _MOST_TERMS
            or not np.isfinite(list(terms.values())).all()
        ):
            raise UnwieldyError

    @classmethod
    def of(cls, thing: Formula | float) -> Formula:
        """A number as a formula."""
        return thing if isinstance(thing, Formula) else cls({(): float(thing)}, thing)

    @classmethod
    def symbol(cls, expression: rates.Expression, value: float) -> Formula:
        """An expression that is not looked into."""
        return cls({((_Factor(False, _text(expression), expression), 1),): 1.0}, value)

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __neg__(self) -> Formula:
        return Formula({product: -weight for product, weight in self.terms.items()}, -self.value)

    def __sub__(self, other: Formula) -> Formula:
        return self + -other

    def __add__(self, other: Formula) -> Formula:
        total = _gather([*self.terms.items(), *other.terms.items()])
        for product in list(total):
            for factor, power in product:
                # Multiplying out turns p * a + (1 - p) * a into a.
                if factor.inner is not None and power == 1 and product in total:
                    rest = tuple(one for one in product if one[0] != factor)
                    opened = [
                        (_join(rest, part), total[product] * weight)
                        for part, weight in factor.inner.terms.items()
                    ]
                    trial = _gather([*(item for item in total.items() if item[0] != product), *opened])
                    if not rest or len(trial) <= len(total):
                        total = trial
        return Formula(total, self.value + other.value)

    def __mul__(self, other: Formula) -> Formula:
        (left, weight), (right, more) = self._factored(), other._factored()
        return Formula({_join(left, right): weight * more}, self.value * other.value)

    def __truediv__(self, other: Formula) -> Formula:
        if not other:
            raise UnwieldyError
        product, weight = other._factored()
        return self * Formula({_inverse(product): 1 / weight}, 1 / other.value)

    def _factored(self) -> tuple[_Product, float]:
        """This as one product: what all terms share, times the sum of what is left."""
        if len(self.terms) < 2:
            return next(iter(self.terms.items()), ((), 0.0))
        first, *others = self.terms
        shared = tuple(one for one in first if all(one in product for product in others))
        rest = Formula(
            {_join(product, _inverse(shared)): weight for product, weight in self.terms.items()}, np.nan
        )
        expression = rest._sum()
        return _join(shared, ((_Factor(True, _text(expression), expression, rest), 1),)), 1.0

    def _sum(self) -> rates.Expression:
        def order(term: tuple[_Product, float]) -> tuple[bool, int]:
            return term[1] < 0, len(term[0])

        (product, weight), *others = sorted(self.terms.items(), key=order)
        total = _term(product, weight)
        for product, weight in others:
            total = rates.Apply("+" if weight > 0 else "-", (total, _term(product, abs(weight))))
        return total

    def expression(self) -> rates.Expression:
        """The formula as a tree that can be written out or evaluated."""
        return _term(*self._factored())


def _gather(terms: Iterable[tuple[_Product, float]]) -> dict[_Product, float]:
    total: dict[_Product, float] = {}
    for product, weight in terms:
        total[product] = total.get(product, 0.0) + weight
    return {product: weight for product, weight in total.items() if weight != 0}


def _join(left: _Product, right: _Product) -> _Product:
    powers = dict(left)
    for factor, power in right:
        powers[factor] = powers.get(factor, 0) + power
    return tuple(sorted(item for item in powers.items() if item[1]))


def _inverse(product: _Product) -> _Product:
    return tuple((factor, -power) for factor, power in product)


def _term(product: _Product, weight: float) -> rates.Expression:
    def side(sign: int) -> list[rates.Expression]:
        return [
            factor.expression
            if abs(power) == 1
            else rates.Apply("**", (factor.expression, rates.Number(float(abs(power)))))
            for factor, power in product
            if power * sign > 0
        ]

    def multiply(factors: list[rates.Expression]) -> rates.Expression:
        return reduce(lambda left, right: rates.Apply("*", (left, right)), factors)

    top, bottom = side(1), side(-1)
    above = multiply(top if top and abs(weight) == 1 else [rates.Number(abs(weight)), *top])
    term = rates.Apply("/", (above, multiply(bottom))) if bottom else above
    return rates.Apply("neg", (term,)) if weight < 0 else term


def _call(name: str, *operands: Formula) -> Formula:
    value = FLOATS[name](*(operand.value for operand in operands))
    constant = [set(operand.terms) <= {()} for operand in operands]
    if name == "sign" or all(constant):  # a kink's slope is the one on the side that the model is on
        return Formula.of(value)
    if name == "**":
        base, exponent = operands
        if (constant[1] and exponent.value == 0) or (constant[0] and base.value in (0, 1)):
            return Formula.of(value)
        if constant[1] and exponent.value in (1, 2, 3):
            return reduce(operator.mul, [base] * int(exponent.value))
    if name in ("min", "max") and not all(operands) and value == 0:
        return Formula.of(0.0)
    return Formula.symbol(rates.Apply(name, tuple(operand.expression() for operand in operands)), value)


_OPERATORS: dict[str, Any] = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
FORMULAS: Arithmetic = (
    {name: partial(_call, name) for name in FLOATS} | _OPERATORS | {"neg": operator.neg, "number": Formula.of}
)
