"""The picture of a bifurcation diagram."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from meanfield.analysis.groups import written
from meanfield.analysis.stability import MARGINAL, STABLE, UNSTABLE
from meanfield.display import style
from meanfield.errors import InputError, suggest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from meanfield.analysis.bifurcation import Bifurcation

_LINES: dict[str, dict[str, Any]] = {
    STABLE: {"linestyle": "-", "linewidth": 2.2},
    UNSTABLE: {"linestyle": "--", "linewidth": 1.3},
    MARGINAL: {"linestyle": ":", "linewidth": 1.3},
}
_MARKERS = {"fold": "o", "transcritical": "s", "Hopf": "^", "branch point": "D", "extinction": "X"}
_MOST_PANELS = 9


def plot_bifurcation(diagram: Bifurcation, classes: Sequence[str] | None, between: Callable) -> Figure:
    """A panel for each class, with a close-up of a backward bifurcation too narrow to see."""
    from matplotlib.lines import Line2D

    model = written(diagram.model)
    shown = (
        [classes]
        if isinstance(classes, str)
        else list(classes or (model.problem or model.classes)[:_MOST_PANELS])
    )
    for name in shown:
        if name not in model.classes:
            raise InputError(f"{name} is not a class of {model.name}. {suggest(name, model.classes)}")
    window = _narrow_window(diagram)
    count = len(shown) + bool(window)
    figure, axes = style.new_panels(count, height=2.9)
    drawn = set()
    for axis, name in zip(axes, shown, strict=False):
        drawn |= _panel(axis, diagram, name)
    if window:
        left, right, start, end = window
        name = max(shown, key=lambda one: abs(end[one] - start[one]))
        axis, reach = axes[len(shown)], abs(end[name] - start[name])
        margin = 0.6 * (right - left)
        ends = max(left - margin, diagram.low), min(right + margin, diagram.high)
        _panel(axis, between(*ends), name)
        limits = start[name] + np.sign(end[name] - start[name]) * reach * np.array([-0.15, 2.6])
        axis.set(ylim=sorted(limits), title="Close-up of the backward bifurcation")
        axis.title.set_fontsize("medium")
        axis.ticklabel_format(useOffset=False)
        axis.locator_params(axis="x", nbins=4)
    handles = [
        Line2D([], [], color="0.25", label=name, **line) for name, line in _LINES.items() if name in drawn
    ]
    for kind, direction in dict.fromkeys(key[1:] for key in diagram.points.index):
        label = f"{kind}, {direction}" if direction else kind
        handles.append(Line2D([], [], label=label, **_marker(kind, direction)))
    style.key_below(figure, axes[0], more=handles)
    style.sign(figure, model.name, f"equilibria as {diagram.parameter} changes")
    return figure


def _marker(kind: str, direction: str) -> dict[str, Any]:
    face = "black" if direction == "backward" else "white"
    return {
        "marker": _MARKERS[kind],
        "linestyle": "",
        "color": "black",
        "markerfacecolor": face,
        "markersize": 6,
        "zorder": 5,
    }


def _panel(axis: Any, diagram: Bifurcation, name: str) -> set[str]:
    """Draw one class's branches, and return the stabilities that they have."""
    colour, drawn = style.colours(written(diagram.model).classes)[name], set()
    flat: dict[tuple[str, float], list[tuple[float, float]]] = {}
    for _, branch in diagram.table.groupby(level=0):
        values, shares = branch.index.get_level_values(1).to_numpy(), branch[name].to_numpy()
        verdicts = [
            second if first == MARGINAL else first
            for first, second in itertools.pairwise(branch["stability"])
        ]
        start = 0
        for verdict, run in itertools.groupby(verdicts):
            end = start + len(list(run))
            across, heights = values[start : end + 1], shares[start : end + 1]
            if np.ptp(heights) < 1e-7:
                flat.setdefault((verdict, round(heights[0], 6)), []).append((across.min(), across.max()))
            else:
                axis.plot(across, heights, color=colour, **_LINES[verdict])
            start = end
            drawn.add(verdict)
    # Dashed lines on top of one another would look solid, so each level stretch is drawn once.
    for (verdict, height), stretches in flat.items():
        reached = -np.inf
        for left, right in sorted(stretches):
            if right > reached:
                axis.plot([max(left, reached), right], [height, height], color=colour, **_LINES[verdict])
                reached = right
    for (value, kind, direction), share in diagram.points[name].items():
        axis.plot(value, share, **_marker(kind, direction))
    label = style.parameter_label(diagram.model, diagram.parameter)
    axis.set(xlim=(diagram.low, diagram.high), xlabel=label, ylabel="Share of people")
    axis.set_title(style.class_label(written(diagram.model), name), fontsize="medium")
    return drawn


def _narrow_window(diagram: Bifurcation) -> tuple[float, float, Any, Any] | None:
    """The ends of the first window of bistability under a tenth of the range, and the shares at each."""
    points = list(diagram.points.iterrows())
    for ((value, _, direction), start), ((turn, kind, _), end) in itertools.product(points, points):
        if (
            direction == "backward"
            and kind == "fold"
            and 0 < abs(turn - value) < 0.1 * (diagram.high - diagram.low)
        ):
            return min(value, turn), max(value, turn), start, end
    return None
