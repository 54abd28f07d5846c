"""Drawing the equations' shares over time."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from meanfield.display import style
from meanfield.language.definition import Definition

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MOST_PANELS = 12
_MOST_PATHS = 25


def plot_shares(
    model: Definition,
    panels: Mapping[str, pd.DataFrame],
    method: str,
    paths: np.ndarray | None = None,
    marks: Iterable[float] = (),
) -> Figure:
    """A panel for each titled table, ``paths`` (path, time, class) in the first, and lines at ``marks``."""
    shown, marks = list(panels.items())[:_MOST_PANELS], list(marks)
    columns = min(len(shown), 3)
    rows = -(-len(shown) // columns)
    size = (7.5, 4.8) if len(shown) == 1 else (max(3.6 * columns, 7.5), 2.9 * rows + 1.3)
    figure, axes = style.new_figure(rows, columns, size, sharey=True)
    colours = style.colours(model.classes)
    for axis, (title, table) in zip(axes.flat, shown, strict=False):
        for position, (name, colour) in enumerate(colours.items()):
            if paths is not None and axis is axes[0, 0]:
                axis.plot(table.index, paths[:_MOST_PATHS, :, position].T, color=colour, lw=0.5, alpha=0.25)
            axis.plot(table.index, table[name], color=colour, lw=2, label=style.class_label(model, name))
        for time in marks:
            axis.axvline(time, color="0.4", lw=0.8, ls=":")
        axis.set(title=style.plain(title), xlabel=style.time_label(model))
        axis.margins(x=0)
    for axis in axes.flat[len(shown) :]:
        axis.set_visible(False)
    for axis in axes[:, 0]:
        axis.set_ylabel("Share of people")
    low, high = axes[0, 0].get_ylim()
    below = paths is not None and (paths[:_MOST_PATHS] < 0).any()
    axes[0, 0].set_ylim(max(low, -0.5) if below else 0, min(high, 1.5))
    more = f" (first {len(shown)} of {len(panels)} panels)" if len(panels) > len(shown) else ""
    figure.suptitle(style.plain(f"{model.name}: {method}{more}"))
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure
