"""One look for every figure: a colour for each class, and labels with meanings and units."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from meanfield.display.sheets import drawing as drawing
from meanfield.display.sheets import new_figure as new_figure
from meanfield.display.sheets import new_panels as new_panels
from meanfield.language import rates

if TYPE_CHECKING:
    from meanfield.language.definition import Definition

Span = tuple[float, float]  # when a programme starts and ends
_MOST_SPANS = 40

# Okabe and Ito's colours, then Tol's; both sets are safe for colour-blind readers.
PALETTE = (
    *("#0072B2", "#E69F00", "#D55E00", "#009E73", "#CC79A7", "#56B4E9"),
    *("#882255", "#999933", "#332288", "#44AA99", "#AA4499", "#555555"),
)


def colours(classes: Sequence[str]) -> dict[str, str]:
    """Each class's colour, by its position in the model."""
    return {name: PALETTE[position % len(PALETTE)] for position, name in enumerate(classes)}


def plain(text: object) -> str:
    """Users' text, made safe from matplotlib's reading of dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def wrapped(text: object, width: int, lines: int = 3) -> str:
    """Users' text in a few short lines."""
    return plain(textwrap.fill(str(text), width, max_lines=lines, placeholder=" …"))


def class_label(model: Definition, name: str, width: int = 40) -> str:
    """A class's name with its meaning, for a legend or a title."""
    meaning = model.descriptions.get(name)
    return wrapped(f"{name}: {meaning}" if meaning else name, width)


def time_label(model: Definition) -> str:
    """The label of a time axis."""
    return plain(f"Time ({model.time_unit}s)")


def _bare_factors(rate: rates.Expression) -> set[str]:
    """The parameters that stand alone in a term of a rate, and so have its unit."""
    if isinstance(rate, rates.Apply) and rate.name in ("+", "*"):
        parts = [one for one in rate.operands if rates.parameter_names(one) or rates.givens(one)]
        return set().union(*map(_bare_factors, parts)) if rate.name == "+" or len(parts) == 1 else set()
    return rates.parameter_names(rate) if isinstance(rate, rates.Parameter) else set()


def parameter_label(model: Definition, name: str, width: int = 44) -> str:
    """A parameter with its meaning, and its unit where the rates show it."""
    meaning, unit = model.descriptions.get(name), ""
    if any(name in _bare_factors(one.rate) for one in model.transitions):
        unit = f" (per {model.time_unit})"
    elif model.lag and model.lag.mean == name:
        unit = f" ({model.time_unit}s)"
    if meaning and model.time_unit in meaning:
        unit = ""
    return wrapped(f"{name}: {meaning}{unit}" if meaning else name + unit, width)


def mark_programmes(axis: Any, spans: Iterable[Span]) -> None:
    """Mark each programme's start with a dotted line, and its course with a bar along the time axis."""
    for number, (start, end) in enumerate(sorted(set(spans))[:_MOST_SPANS]):
        axis.axvline(start, color="0.45", linewidth=0.8, linestyle=":")
        bar = {"color": "0.3", "linewidth": 3.5, "solid_capstyle": "butt", "marker": "^", "markevery": [0]}
        along = {"transform": axis.get_xaxis_transform(), "clip_on": False, "scaley": False}
        axis.plot([start, end], [0, 0], label="_" * bool(number) + "programme", **bar, **along)


def sign(figure: Any, name: str, title: str = "") -> None:
    """Give a figure its scenario's name and a title. A figure for a paper keeps only the name."""
    figure.set_label(name)
    width = int(12.5 * figure.bbox.width / figure.dpi)
    figure.suptitle(wrapped(f"{name}: {title}" if title else name, width), x=0.01, ha="left", fontsize=10)


def key_below(figure: Any, axis: Any, title: str = "", more: Sequence[Any] = ()) -> None:
    """An axis's legend, with ``more`` handles, under the figure in as many columns as fit."""
    handles = [*axis.get_legend_handles_labels()[0], *more]
    labels = [str(handle.get_label()) for handle in handles]
    longest = max((len(line) for label in labels for line in label.split("\n")), default=0)
    columns = max(1, min(len(handles), int(figure.bbox.width / figure.dpi / (0.55 + 0.062 * longest))))
    look = {"frameon": False, "fontsize": 9, "title_fontsize": 9, "columnspacing": 1.0, "handlelength": 1.6}
    figure.legend(
        handles, labels, loc="outside lower center", ncols=columns, title=plain(title) or None, **look
    )


def room_for(model: Definition) -> float:
    """The inches that a title and a key to the classes take."""
    return 0.7 + 0.17 * sum(1 + class_label(model, name).count("\n") for name in model.classes[:24])
