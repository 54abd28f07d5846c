"""A model's differential equations, derived from its flows and written as text, LaTeX and MathML."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING

from meanfield.display.notation import NOW, PAST, Latex, MathML, Text
from meanfield.language import rates
from meanfield.language.definition import Definition
from meanfield.language.parts import chances, for_class
from meanfield.language.rates import Apply, Expression, Number, Observed, Parameter

if TYPE_CHECKING:
    import pandas as pd

_Term = tuple[int, Expression]  # a sign and what it multiplies
_LINE = 84  # characters of plain text


@dataclass(frozen=True)
class Equations:
    """The mean field's equations. Printing this gives the text, and a notebook shows the LaTeX.

    Attributes:
        text: Plain text, long equations folded.
        latex: An ``aligned`` environment, for any document with amsmath.
        mathml: One ``<math>`` element, safe to put in a page as it is.
        note: What the symbols stand for, in plain text.
        rows: Each class's right-hand side, as text and as LaTeX.
    """

    text: str
    latex: str
    mathml: str
    note: str
    rows: dict[str, tuple[str, str]]

    def __str__(self) -> str:
        return f"{self.text}\n\n{self.note}"

    def __repr__(self) -> str:
        return str(self)

    def _repr_latex_(self) -> str:
        return f"$${self.latex}$$"

    def table(self) -> pd.DataFrame:
        """A row for each class, with its rate of change as ``text`` and ``latex``."""
        import pandas as pd

        return pd.DataFrame(
            list(self.rows.values()), pd.Index(list(self.rows), name="class"), ["text", "latex"]
        )


def equations(model: Definition) -> Equations:
    """Write out a model's equations: in shares, or in head counts if its population is open."""
    taken = {*model.classes, *model.parameters}
    total = next(name for name in ("H" + "_" * extra for extra in itertools.count()) if name not in taken)
    terms = _terms(model, Parameter(total))
    fixed = rates.parse(model.lag.mean) if model.lag and model.lag.kernel == "fixed" else None
    text, latex, mathml = (style(model.parameters, model.classes, fixed) for style in (Text, Latex, MathML))
    plain, typeset, marked, rows = [], [], [], {}
    for name, own in terms.items():
        lines, share = _fold(own, text), Observed(NOW, (name,))
        left = f"{text.derivative(text(share))} = "
        plain.append(
            left
            + ("\n" + " " * (len(left) - 2)).join(
                _join(line, text, row).strip() for row, line in enumerate(lines)
            )
        )
        body = r" \\ &\quad".join(_join(line, latex, row) for row, line in enumerate(lines))
        typeset.append(f"{latex.derivative(latex(share))} &= {body}")
        for row, line in enumerate(lines):
            head = "" if row else mathml.derivative(mathml(share)) + mathml.equals
            right = _cell("left", _join(line, mathml, row))
            marked.append(f"<mtr>{_cell('right', head)}{right}</mtr>")
        rows[name] = (_join(own, text), _join(own, latex))
    return Equations(
        "\n".join(plain),
        "\\begin{aligned}\n" + " \\\\\n".join(typeset) + "\n\\end{aligned}",
        f'<math display="block"><mtable displaystyle="true">{"".join(marked)}</mtable></math>',
        _note(model, total),
        rows,
    )


def _cell(side: str, content: str) -> str:
    # Firefox reads the attribute, and Chromium the style.
    return f'<mtd columnalign="{side}" style="text-align:-webkit-{side}"><mrow>{content}</mrow></mtd>'


def _fold(terms: list[_Term], text: Text) -> list[list[_Term]]:
    lines: list[list[_Term]] = [[]]
    used = 0
    for term in terms:
        width = len(text(term[1])) + 3
        if lines[-1] and used + width > _LINE:
            lines.append([])
            used = 0
        lines[-1].append(term)
        used += width
    return lines


def _join(terms: list[_Term], style: Text, line: int = 0) -> str:
    pieces = []
    for position, (sign, term) in enumerate(terms):
        lead = (
            (style.plus if sign > 0 else style.minus)
            if position or line
            else ""
            if sign > 0
            else style.negative
        )
        pieces.append(lead + style.term(term))
    return "".join(pieces) or style.number(0)


def _times(*factors: Expression) -> Expression:
    product, *others = [factor for factor in factors if factor != Number(1.0)] or [Number(1.0)]
    for factor in others:
        product = Apply("*", (product, factor))
    return product


def _terms(model: Definition, total: Expression) -> dict[str, list[_Term]]:
    """Each class's gains, then its losses."""
    amount = {name: Observed(NOW, (name,)) for name in model.classes}

    def mean_field(rate: Expression) -> Expression:
        if isinstance(rate, Apply):
            return Apply(rate.name, tuple(map(mean_field, rate.operands)))
        if not isinstance(rate, Observed):
            return rate
        kind = PAST if rate.kind == rates.LAGGED else NOW
        seen: Expression = Observed(kind, rate.classes[:1])
        for name in rate.classes[1:]:
            seen = Apply("+", (seen, Observed(kind, (name,))))
        return Apply("/", (seen, total)) if model.births and kind == NOW else seen

    terms: dict[str, list[_Term]] = {name: [] for name in model.classes}
    arrivals, departures = [], []
    if turnover := model.turnover:
        leavers: list[Expression]
        if isinstance(turnover.rate, Mapping):
            each = [_times(rates.parse(rate), amount[name]) for name, rate in turnover.rate.items()]
            leavers = [reduce(lambda left, right: Apply("+", (left, right)), each)]
        else:
            leavers = [rates.parse(turnover.rate), *([total] if model.births else [])]
        arrivals.append((turnover.into, leavers))
        departures.append(turnover.rate)
    if births := model.births:
        if births.rate is not None:
            filled = Apply("/", (total, rates.parse(births.capacity))) if births.capacity != 1 else total
            arrivals.append(
                (births.into, [rates.parse(births.rate), total, Apply("-", (Number(1.0), filled))])
            )
        elif births.arrivals is not None:
            arrivals.append((births.into, [rates.parse(births.arrivals)]))
        departures.append(births.deaths)
    for into, factors in arrivals:
        for name, chance in chances(into).items():
            terms[name].append((1, _times(*factors, mean_field(rates.parse(chance)))))
    for flow in model.flows:
        flux = _times(mean_field(rates.parse(flow.rate)), amount[flow.source])
        terms[flow.target].append((1, flux))
        terms[flow.source].append((-1, flux))
    for name, own in terms.items():
        own += [(-1, _times(rates.parse(for_class(rate, name)), amount[name])) for rate in departures]
        own.sort(key=lambda term: -term[0])
    return terms


def _note(model: Definition, total: str) -> str:
    if model.births:
        note = f"Each class stands for its number of people, and {total} is their sum."
    else:
        note = "Each class stands for its share of the population."
    if set(model.classes) & set(model.parameters):
        note += " Classes are in square brackets, since a parameter has the same name as one."
    if model.births and model.births.arrivals is not None:
        note += f" Arrivals are turned away while {total} is at the capacity, {model.births.capacity}."
    if model.series:
        note += f" Each of these follows a series in time: {', '.join(model.series)}."
    if model.attributes:
        note += (
            " own(...) differs between people, so the equations hold for each set of people who are alike in"
            " it, and the shares that they see are those of everyone."
        )
    if lag := model.lag:
        kernel = {
            "gamma": f"a gamma kernel of shape {lag.shape:g}",
            "uniform": f"a uniform kernel of spread {lag.spread:g}",
            "exponential": "an exponential kernel",
        }.get(lag.kernel)
        if kernel:
            note += (
                f" past(X), or X under a bar, is X's past share averaged over {kernel} with mean {lag.mean}."
            )
        elif model.births:
            note += " A class at an earlier time is its share of those then alive."
    if model.noise:
        sizes = ", ".join(f"{size} ({name} - {name}*) dw" for name, size in model.noise.items())
        note += f" The SDE adds {sizes}, where * marks the equilibrium and each dw is independent."
    return note
