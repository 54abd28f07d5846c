"""A model's flow diagram: a box for each class and an arrow for each flow, labelled with its rate."""

from __future__ import annotations

import cmath
import math
import textwrap
from collections.abc import Collection, Mapping
from functools import reduce
from typing import TYPE_CHECKING, Any

from meanfield.display import style
from meanfield.display.diagram_layout import positions
from meanfield.display.notation import Latex, Text
from meanfield.language import rates
from meanfield.language.definition import Definition
from meanfield.language.parts import Rate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HALF_WIDTH, _HALF_HEIGHT = 0.62, 0.33  # of a box; all lengths are inches
_INK, _SOCIAL = "#333333", "#B3261E"
_LINE = 0.24
_MOST_LABELS = 48
_MOST_TYPESET = 200  # characters of a rate


class _Inline(Latex):
    """LaTeX that matplotlib can set, on one line."""

    stacked = False

    def fraction(self, top: str, bottom: str) -> str:
        return f"{top}/{bottom}"


class _Labels:
    """Rates as matplotlib text: mathematics where that is safe, and otherwise as they were typed."""

    def __init__(self, model: Definition) -> None:
        self.inline, self.plain = _Inline(model.parameters, model.classes), Text()

    def __call__(self, rate: Rate | rates.Expression) -> str:
        expression = rate if isinstance(rate, rates.Expression) else rates.parse(rate)
        text, typeset = self.plain(expression), self.inline(expression)
        if len(text) > _MOST_TYPESET or not typeset.isascii() or text.count("(") + text.count("**") > 8:
            return text if len(text) < 110 else text[:110] + "…"
        return f"${typeset}$"

    def name(self, name: str) -> str:
        return self(rates.Parameter(name)) if len(name) < 5 else name

    def into(self, into: str | Mapping[str, Rate]) -> str:
        if isinstance(into, str):
            return self.name(into)
        if len(into) > 4:
            return f"one of {len(into)} classes"
        return f"{', '.join(map(self.name, into))} with chances {', '.join(map(self, into.values()))}"

    def leaving(self, rate: Rate | Mapping[str, Rate]) -> str:
        if not isinstance(rate, Mapping):
            return f"rate {self(rate)}"
        if len(rate) > 4:
            return "the rate of their class"
        return "rate " + ", ".join(f"{self(one)} in {self.name(name)}" for name, one in rate.items())


def diagram(model: Definition) -> Figure:
    """Draw the model. A rate too long for its arrow is numbered and written underneath."""
    from meanfield.display.picture import Picture

    index, label = model.classes.index, _Labels(model)
    grouped: dict[tuple[int, int], list[rates.Expression]] = {}
    for flow in model.flows:
        grouped.setdefault((index(flow.source), index(flow.target)), []).append(rates.parse(flow.rate))
    parts = [part for part in (model.turnover, model.births) if part]
    entries = list(
        dict.fromkeys(
            index(name)
            for part in parts
            for name in ([part.into] if isinstance(part.into, str) else part.into)
        )
    )
    centres = [complex(*place) for place in positions(len(model.classes), list(grouped), (entries or [0])[0])]

    figure = Picture(dpi=110)
    axis = figure.add_axes((0, 0, 1, 1))
    axis.set_axis_off()
    _boxes(axis, model, centres, label)
    footnotes: list[str] = []
    for (source, target), each in grouped.items():
        rate = reduce(lambda left, right: rates.Apply("+", (left, right)), each[:20])
        text = label(rate) + " + …" * (len(each) > 20) if len(grouped) <= _MOST_LABELS else ""
        social = any(map(rates.observations, each))
        _arrow(axis, centres, (source, target), grouped, text, social, footnotes)
    for row in entries:
        neighbours = [centres[sum(link) - row] for link in grouped if row in link]
        _entry(axis, centres[row], neighbours, centres, "newborns" if model.births else "newcomers")
    _frame(figure, axis, model, centres, [*footnotes, *_caption(model, label, len(grouped))])
    return figure


def _boxes(axis: Any, model: Definition, centres: list[complex], label: _Labels) -> None:
    from matplotlib.colors import to_rgb
    from matplotlib.patches import FancyBboxPatch

    for (name, colour), centre in zip(style.colours(model.classes).items(), centres, strict=True):
        corner = (centre.real - _HALF_WIDTH, centre.imag - _HALF_HEIGHT)
        tint = tuple(0.82 + 0.18 * channel for channel in to_rgb(colour))
        box = FancyBboxPatch(corner, 2 * _HALF_WIDTH, 2 * _HALF_HEIGHT, "round,pad=0,rounding_size=0.1")
        box.set(facecolor=tint, edgecolor=colour, linewidth=1.6, zorder=3)
        axis.add_patch(box)
        meaning = textwrap.wrap(str(model.descriptions.get(name, "")), 22, max_lines=3, placeholder="…")
        size = max(5.0, min(13, 125 / len(name)))
        title = label.name(name if len(name) < 26 else name[:24] + "…")
        axis.text(centre.real, centre.imag + 0.065 * len(meaning), title, size=size, ha="center", va="center")
        text = style.plain("\n".join(meaning))
        axis.text(centre.real, centre.imag - 0.11, text, size=6.8, ha="center", va="center", linespacing=1.05)


def _rim(direction: complex, offset: complex = 0j) -> complex:
    """Where a line through ``offset`` leaves a box at the origin, with a little room to spare."""
    halves = ((_HALF_WIDTH, direction.real, offset.real), (_HALF_HEIGHT, direction.imag, offset.imag))
    reach = min(
        (math.copysign(half + 0.04, along) - start) / along
        for half, along, start in halves
        if abs(along) > 1e-9
    )
    return offset + reach * direction


def _draw_arrow(axis: Any, start: complex, end: complex, **look: Any) -> None:
    from matplotlib.patches import FancyArrowPatch

    ends = (start.real, start.imag), (end.real, end.imag)
    axis.add_patch(FancyArrowPatch(*ends, arrowstyle="-|>", mutation_scale=13, shrinkA=0, shrinkB=0, **look))


def _width(text: str, size: float) -> float:
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    typeset = "$" in text.replace(r"\$", "")
    return text_to_path.get_text_width_height_descent(text, FontProperties(size=size), typeset)[0] / 72


def _arrow(
    axis: Any,
    centres: list[complex],
    link: tuple[int, int],
    links: Collection[tuple[int, int]],
    text: str,
    social: bool,
    footnotes: list[str],
) -> None:
    source, target = centres[link[0]], centres[link[1]]
    direction = (target - source) / abs(target - source)
    side = 1j * direction
    upright, two_way = abs(direction.real) < 0.1, link[::-1] in links
    if not two_way:
        outwards = source.real >= sum(centres).real / len(centres)
        side *= 1 if ((side.real > 0) == outwards if upright else side.imag > 0) else -1
    offset = 0.07 * side * two_way
    start, end = source + _rim(direction, offset), target + _rim(-direction, offset)
    colour = _SOCIAL if social else _INK
    _draw_arrow(axis, start, end, color=colour, linewidth=1.8 if social else 1.0)
    if not text:
        return
    if _width(text, 10) > (1.25 if upright else min(abs(end - start) - 0.15, 1.9)):
        footnotes.append(f"[{len(footnotes) + 1}]  {text}")
        text = f"[{len(footnotes)}]"
    # Off centre, so that the labels of two arrows that cross do not meet.
    middle = source + target
    crossed = any(
        {*other} != {*link} and abs(centres[other[0]] + centres[other[1]] - middle) < 0.1 for other in links
    )
    lean = 0.25 * (end - start) * math.copysign(1, direction.imag) * crossed
    level = upright or _width(text, 10) < 0.3
    place = (start + end) / 2 + lean + (0.07 if upright else 0.15) * side
    angle = 0 if level else math.degrees(math.atan(direction.imag / direction.real))
    align = ("left" if side.real > 0 else "right") if upright else "center"
    axis.text(
        place.real,
        place.imag,
        text,
        size=10,
        color=colour,
        ha=align,
        va="center",
        rotation=angle,
        rotation_mode="anchor",
    )


def _entry(axis: Any, centre: complex, neighbours: list[complex], centres: list[complex], text: str) -> None:
    """A short arrow into a class, from its freest side."""

    def room(direction: complex) -> float:
        turn = min((abs(cmath.phase((other - centre) / direction)) for other in neighbours), default=math.pi)
        blocked = any(abs(other - centre - 1.75 * direction) < 1.3 for other in centres if other != centre)
        return min(turn, 1.5) - blocked

    direction = max((-1 + 0j, 1j, -1j, 1 + 0j), key=room)
    end = centre + _rim(direction)
    start = end + 0.36 * direction
    _draw_arrow(axis, start, end, color="0.5", linewidth=1.0)
    place = start + 0.04 * direction
    across = {-1: "right", 0: "center", 1: "left"}[round(direction.real)]
    up = {-1: "top", 0: "center", 1: "bottom"}[round(direction.imag)]
    axis.text(place.real, place.imag, text, size=7.5, color="0.4", ha=across, va=up)


def _caption(model: Definition, label: _Labels, arrows: int) -> list[str]:
    lines = []
    if turnover := model.turnover:
        lines.append(
            f"Everyone leaves at {label.leaving(turnover.rate)}; the newcomer is {label.into(turnover.into)}."
        )
    if births := model.births:
        entry = (
            f"Births are logistic, at rate {label(births.rate)}"
            if births.rate is not None
            else f"People arrive at a total rate of {label(births.arrivals or 0)}"
        )
        lines.append(
            f"Everyone dies at {label.leaving(births.deaths)}. {entry} with capacity "
            f"{label(births.capacity)}, into {label.into(births.into)}."
        )
    if model.lag:
        lines.append(
            f"lagged_peers looks back by a lag with mean {label(model.lag.mean)} ({model.lag.kernel} kernel)."
        )
    if arrows > _MOST_LABELS:
        lines.append("There are too many arrows to label with their rates.")
    if any(rates.observations(rates.parse(flow.rate)) for flow in model.flows):
        lines.append("Rates are per person. A thick red arrow is a flow that depends on other people.")
    return lines


def _frame(figure: Figure, axis: Any, model: Definition, centres: list[complex], lines: list[str]) -> None:
    """Size the figure to its content, one unit an inch, and add the title and the notes."""
    xs, ys = [centre.real for centre in centres], [centre.imag for centre in centres]
    title = style.plain(
        textwrap.shorten(f"{model.name}: {model.title}" if model.title else model.name, 110, placeholder="…")
    )
    needed = max([_width(title, 11), *(_width(line, 9) for line in lines)]) + 0.6
    width = max(max(xs) - min(xs) + 3.6, needed)
    left, top = (max(xs) + min(xs) - width) / 2, max(ys) + 1.35
    first = min(ys) - 1.1
    bottom = first - _LINE * len(lines)
    axis.text(left + 0.3, top - 0.22, title, size=11, va="center")
    for row, line in enumerate(lines):
        axis.text(left + 0.3, first - _LINE * row, line, size=9, va="center", color=_INK)
    axis.set(xlim=(left, left + width), ylim=(bottom, top))
    figure.set_size_inches(width, top - bottom)
