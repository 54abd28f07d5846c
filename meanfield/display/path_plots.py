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
    programmes: Iterable[style.Span] = (),
    name: str = "",
) -> Figure:
    """A panel for each titled table, with ``paths`` (path, time, class) in the first."""
    shown, programmes = list(panels.items())[:_MOST_PANELS], list(programmes)
    figure, axes = style.new_panels(len(shown), style.room_for(model), sharey=True)
    for axis, (title, table) in zip(axes, shown, strict=True):
        for position, (one, colour) in enumerate(style.colours(model.classes).items()):
            if paths is not None and axis is axes[0]:
                axis.plot(table.index, paths[:_MOST_PATHS, :, position].T, color=colour, lw=0.5, alpha=0.25)
            axis.plot(table.index, table[one], color=colour, lw=2, label=style.class_label(model, one))
        style.mark_programmes(axis, programmes)
        axis.set(xlabel=style.time_label(model), ylabel="Share of people")
        axis.set_title(style.plain(title), fontsize=10)
        axis.margins(x=0)
    low, high = axes[0].get_ylim()
    below = paths is not None and (paths[:_MOST_PATHS] < 0).any()
    axes[0].set_ylim(max(low, -0.5) if below else 0, min(high, 1.5))
    more = f" (first {len(shown)} of {len(panels)} panels)" if len(panels) > len(shown) else ""
    style.sign(figure, name or model.name, method + more)
    style.key_below(figure, axes[0])
    return figure
