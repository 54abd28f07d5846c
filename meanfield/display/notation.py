"""Expressions written out as plain text, LaTeX or MathML.

Names hold only letters, digits and underscores, so nothing that a user wrote can become markup.
Not SymPy: it takes 0.4 s to load, and reorders the terms that a reader checks against a paper.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from meanfield.language import rates

# Leaves that only formulas hold: a class's share now, a lag ago, and at the problem-free state.
NOW, PAST, FREE = "now", "past", "free"

_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi "
    "chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_GREEK = dict(zip(_GREEK_NAMES.split(), "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", strict=True)) | {"eps": "ε"}
_COMMANDS = {letter: f"\\{name}" for name, letter in _GREEK.items()} | {"ε": r"\varepsilon"}
_SYMBOL = re.compile(r"([^\W\d_]+)((?:\d+)?(?:_[^\W_]+)*)")


def _symbol(name: str) -> tuple[str, str]:
    """A name's letter and subscript: ``alpha1`` is α and 1, ``l_b_ae`` is l and b,ae."""
    match = _SYMBOL.fullmatch(name)
    if not match:
        return name, ""
    return _GREEK.get(match[1], match[1]), match[2].lstrip("_").replace("_", ",")


class Text:
    """Plain text in the syntax of rates. The other notations change only how each piece is spelt.

    Args:
        parameters: The parameters' names. Those that would look alike as symbols are spelt out.
        classes: The classes' names. If one is also a parameter, shares are written in square brackets.
        lag: The lag's symbol or value, where it is a fixed one.
    """

    plus, minus, times, negative, comma, equals = " + ", " - ", " * ", "-", ", ", " = "
    stacked = False  # whether fractions and exponents need no brackets

    def __init__(
        self, parameters: Iterable[str] = (), classes: Iterable[str] = (), lag: rates.Expression | None = None
    ) -> None:
        parameters, classes = set(parameters), set(classes)
        self.uses = Counter(map(_symbol, parameters | classes))
        self.clash, self.lag = bool(parameters & classes), lag

    def __call__(self, expression: rates.Expression) -> str:
        return self._write(expression)[0]

    def term(self, expression: rates.Expression) -> str:
        """The expression as one term of a sum."""
        return self._part(expression, _PRODUCT)

    def name(self, name: str) -> str:
        return name

    def number(self, value: float) -> str:
        return f"{value:.15g}"

    def brackets(self, inner: str, pair: str = "()") -> str:
        return f"{pair[0]}{inner}{pair[1]}"

    def fraction(self, top: str, bottom: str) -> str:
        return f"{top} / {bottom}"

    def power(self, base: str, exponent: str) -> str:
        return f"{base}**{exponent}"

    def call(self, function: str, arguments: Sequence[str]) -> str:
        return function + self.brackets(self.comma.join(arguments))

    def starred(self, symbol: str) -> str:
        return f"share({symbol})"

    def averaged(self, symbol: str) -> str:
        return f"past({symbol})"

    def derivative(self, symbol: str) -> str:
        return f"d{symbol}/dt"

    def _leaf(self, leaf: rates.Observed) -> str:
        names = [self.name(name) for name in leaf.classes]
        if leaf.kind in rates.OBSERVATIONS:
            return self.call(leaf.kind, names)
        if leaf.kind == FREE:
            return self.starred(names[0])
        symbol = self.brackets(names[0], "[]") if self.clash else names[0]
        if leaf.kind == NOW:
            return symbol
        if self.lag is None:
            return self.averaged(symbol)
        return symbol + self.brackets(self.name("t") + self.minus + self._part(self.lag, _PRODUCT))

    def _part(self, expression: rates.Expression, least: int) -> str:
        text, rank = self._write(expression)
        return text if rank >= least else self.brackets(text)

    def _write(self, expression: rates.Expression) -> tuple[str, int]:
        """The expression, and how tightly it binds."""
        if isinstance(expression, rates.Number):
            if expression.value < 0:
                return self.negative + self.number(-expression.value), _SUM
            scientific = self.stacked and "e" in f"{expression.value:.15g}"
            return self.number(expression.value), _PRODUCT if scientific else _ATOM
        if isinstance(expression, rates.Given):
            inner = [self.name(expression.attribute)] if expression.attribute else []
            return self.call(expression.name.partition("(")[0], inner), _ATOM
        if isinstance(expression, rates.Parameter):
            return self.name(expression.name), _ATOM
        if isinstance(expression, rates.Observed):
            return self._leaf(expression), _ATOM
        first, last = expression.operands[0], expression.operands[-1]
        match expression.name:
            case "+" | "-":
                sign = self.plus if expression.name == "+" else self.minus
                return self(first) + sign + self._part(last, _PRODUCT), _SUM
            case "neg":
                return self.negative + self._part(first, _PRODUCT), _SUM
            case "*":
                right = self._part(last, _PRODUCT)
                return self._part(first, _PRODUCT) + self._times(right) + right, _PRODUCT
            case "/" if self.stacked:
                return self.fraction(self(first), self(last)), _POWER
            case "/":
                return self.fraction(self._part(first, _PRODUCT), self._part(last, _POWER)), _PRODUCT
            case "**":
                exponent = self(last) if self.stacked else self._part(last, _ATOM)
                return self.power(self._part(first, _ATOM), exponent), _POWER
        return self.call(expression.name, [self(operand) for operand in expression.operands]), _ATOM

    def _times(self, right: str) -> str:
        return self.times

    def _split(self, name: str) -> tuple[str, str]:
        return _symbol(name) if self.uses[_symbol(name)] <= 1 else (name, "")


class Latex(Text):
    """LaTeX mathematics, needing only amsmath."""

    times, stacked = r"\,", True

    def name(self, name: str) -> str:
        def spell(word: str) -> str:
            if word in _COMMANDS:
                return f"{{{_COMMANDS[word]}}}"
            if word.isascii() and (len(word) == 1 or word.isdigit()):
                return word
            return (r"\mathit{" if word.isascii() else r"\text{") + word.replace("_", r"\_") + "}"

        base, subscript = self._split(name)
        return f"{spell(base)}_{{{spell(subscript)}}}" if subscript else spell(base)

    def number(self, value: float) -> str:
        digits, _, exponent = super().number(value).partition("e")
        return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits

    def brackets(self, inner: str, pair: str = "()") -> str:
        return (
            rf"\left{pair[0]}{inner}\right{pair[1]}" if r"\frac" in inner else super().brackets(inner, pair)
        )

    def fraction(self, top: str, bottom: str) -> str:
        return rf"\frac{{{top}}}{{{bottom}}}"

    def power(self, base: str, exponent: str) -> str:
        return f"{{{base}}}^{{{exponent}}}"

    def call(self, function: str, arguments: Sequence[str]) -> str:
        if function == "sqrt":
            return rf"\sqrt{{{arguments[0]}}}"
        if function == "abs":
            return self.brackets(arguments[0], "||")
        return super().call(r"\mathrm{" + function.replace("_", r"\_") + "}", arguments)

    def starred(self, symbol: str) -> str:
        return f"{symbol}^{{*}}"

    def averaged(self, symbol: str) -> str:
        return rf"\overline{{{symbol}}}"

    def derivative(self, symbol: str) -> str:
        return self.fraction(f"d{symbol}", "dt")

    def _times(self, right: str) -> str:
        return r" \cdot " if right.lstrip("{")[0].isdigit() else self.times


class MathML(Text):
    """The content of a ``<math>`` element, which browsers show with no script and no network."""

    plus, minus, comma, equals = "<mo>+</mo>", "<mo>−</mo>", "<mo>,</mo>", "<mo>=</mo>"
    times, negative, stacked = '<mspace width="0.17em"/>', '<mo form="prefix">−</mo>', True

    def name(self, name: str) -> str:
        base, subscript = self._split(name)
        tag = "mn" if subscript.isdigit() else "mi"
        return f"<msub><mi>{base}</mi><{tag}>{subscript}</{tag}></msub>" if subscript else f"<mi>{base}</mi>"

    def number(self, value: float) -> str:
        digits, _, exponent = super().number(value).partition("e")
        scale = f"<mo>×</mo><msup><mn>10</mn><mn>{int(exponent)}</mn></msup>" if exponent else ""
        return f"<mn>{digits}</mn>{scale}"

    def brackets(self, inner: str, pair: str = "()") -> str:
        return f"<mrow><mo>{pair[0]}</mo>{inner}<mo>{pair[1]}</mo></mrow>"

    def fraction(self, top: str, bottom: str) -> str:
        return f"<mfrac><mrow>{top}</mrow><mrow>{bottom}</mrow></mfrac>"

    def power(self, base: str, exponent: str) -> str:
        return f"<msup><mrow>{base}</mrow><mrow>{exponent}</mrow></msup>"

    def call(self, function: str, arguments: Sequence[str]) -> str:
        if function == "sqrt":
            return f"<msqrt>{arguments[0]}</msqrt>"
        if function == "abs":
            return self.brackets(arguments[0], "||")
        return super().call(f"<mi>{function}</mi>", arguments)

    def starred(self, symbol: str) -> str:
        return self.power(symbol, "<mo>*</mo>")

    def averaged(self, symbol: str) -> str:
        return f'<mover accent="true"><mrow>{symbol}</mrow><mo>¯</mo></mover>'

    def derivative(self, symbol: str) -> str:
        return self.fraction(f"<mi>d</mi>{symbol}", "<mi>d</mi><mi>t</mi>")

    def _times(self, right: str) -> str:
        return "<mo>·</mo>" if re.match(r"(<msup><mrow>)?<mn>", right) else self.times
