"""One look for every figure: a colour for each class, labelled axes, no global matplotlib state."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from meanfield.language.definition import Definition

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


def class_label(model: Definition, name: str) -> str:
    """A class's name with its meaning, for a legend or a title."""
    meaning = model.descriptions.get(name)
    return plain(f"{name}: {meaning}" if meaning else name)


def time_label(model: Definition) -> str:
    """The label of a time axis."""
    return plain(f"Time ({model.time_unit}s)")


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (7.0, 4.2), **sharing: Any
) -> tuple[Figure, Any]:
    """A figure and its two-dimensional array of axes. It needs no display and is safe in threads."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained", dpi=110)
    axes = figure.subplots(rows, columns, squeeze=False, **sharing)
    for axis in axes.flat:
        axis.spines[["top", "right"]].set_visible(False)
        axis.grid(alpha=0.25, linewidth=0.6)
        axis.set_axisbelow(True)
    return figure, axes
