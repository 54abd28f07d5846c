"""Pictures of a sweep."""

from __future__ import annotations

import re
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from meanfield.display import style
from validation.sweeps.design import Design, Span

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from meanfield.model import Model

_MOST_TICKS = 7
_MEANINGS = {
    "size": "number of people",
    "mean_degree": "mean number of contacts",
    "kind": "kind of network",
    "rewire": "share of ties moved at random",
    "assortativity": "likeness of contacts at the start",
    "at": "start ({unit}s)",
    "until": "end ({unit}s)",
    "share": "share of people reached",
    "count": "number of people reached",
    "pick": "way of picking people",
}
_PANELS = {"mean": "Agents", "mean_field": "Mean field", "gap": "Agents minus mean field"}


def _positions(table: pd.DataFrame, key: str, evenly: bool) -> tuple[np.ndarray, list[Any] | None]:
    """Where each row sits along a key's axis, and the values to label it with if they are set out evenly."""
    column = table[key]
    if not evenly and column.dtype.kind in "iuf":
        return column.to_numpy(), None
    codes, values = pd.factorize(column, sort=column.dtype.kind in "iuf")
    return codes, list(values)


def _meaning(model: Model, key: str, width: int) -> str:
    """A scenario's key in words."""
    *tables, name = key.split(".")
    owner = re.fullmatch(
        r"interventions\[(\d+)\]|groups\.parameters\.(.+)",
        key.rpartition(".")[0].split(".set")[0].split(".who")[0],
    )
    whose = "" if owner is None else f"Programme {owner[1]}, " if owner[1] else f"Group {owner[2]}, "
    if name in model.parameters and {"parameters", "set"} & set(tables):
        return style.plain(whose) + style.parameter_label(model, name, width)
    if tables == ["initial"]:
        return f"Starting share in {style.class_label(model, name, width - 15)}"
    words = whose + _MEANINGS.get(name, key.replace(".", ": ").replace("_", " ")).format(unit=model.time_unit)
    return style.wrapped(words[0].upper() + words[1:], width)


def _label(
    axis: Any, design: Design, model: Model, key: str, values: list[Any] | None, scale: Any, width: int = 46
) -> None:
    axis.set_label_text(_meaning(model, key, width), fontsize=10 if width > 30 else 8.5)
    span = design.axes[key]
    if values is None:
        scale("log" if isinstance(span, Span) and span.log else "linear")
        return
    shown = range(0, len(values), -(-len(values) // _MOST_TICKS))
    names = [
        f"{value:.3g}" if isinstance(value, float) else PurePath(str(value)).name[:24] for value in values
    ]
    axis.set_ticks(shown, [style.plain(names[position]) for position in shown])
    if axis.axis_name == "x" and sum(len(names[position]) for position in shown) > 28:
        axis.set_tick_params(labelrotation=30)


def _curves(table: pd.DataFrame, design: Design, model: Model, name: str) -> Figure:
    (key,) = design.axes
    figure, (axis,) = style.new_panels(1, 0.5 + style.room_for(model))
    style.sign(figure, name, "shares at the end of the run")
    positions, values = _positions(table, key, evenly=False)
    table = table.assign(x=positions).sort_values("x")
    for one, colour in style.colours(list(dict.fromkeys([*model.classes, *table["class"]]))).items():
        rows = table[table["class"] == one]
        if len(rows):
            label = style.class_label(model, one)
            axis.errorbar(
                rows["x"], rows["mean"], 2 * rows["se"].fillna(0), fmt="o", ms=4, color=colour, label=label
            )
            axis.plot(
                rows["x"], rows["mean_field"], "-" if values is None else "_", color=colour, markersize=24
            )
    _label(axis.xaxis, design, model, key, values, axis.set_xscale)
    axis.set(ylabel="Share at the end of the run", ylim=(0, None))
    style.key_below(figure, axis, "Agents (dots, ± 2 standard errors) and mean field (lines)")
    return figure


def outcomes(table: pd.DataFrame, design: Design, model: Model, scenario: str) -> Figure:
    """For each class, the agents, the mean field and their difference over the first two keys."""
    if len(design.axes) == 1:
        return _curves(table, design, model, scenario)
    across, up, *others = design.axes
    grid, classes = design.kind == "grid", table["class"].unique()
    (x, x_values), (y, y_values) = (_positions(table, key, grid) for key in (across, up))
    table = table.assign(x=x, y=y)
    figure, axes = style.new_figure(
        len(classes), 3, (8.4, 1.0 + 2.1 * len(classes)), sharex=True, sharey=True
    )
    for row, name in zip(axes, classes, strict=True):
        own = table[table["class"] == name]
        both, widest = own[["mean", "mean_field"]], max(1e-3, own["gap"].fillna(0).abs().max())
        for axis, (column, title) in zip(row, _PANELS.items(), strict=True):
            scale = {"cmap": "viridis", "vmin": both.min(axis=None), "vmax": both.max(axis=None)}
            if column == "gap":
                scale = {"cmap": "PuOr_r", "vmin": -widest, "vmax": widest}
            if grid:
                cells = own.groupby(["y", "x"])[column].mean().unstack()
                marks = axis.pcolormesh(cells.columns, cells.index, cells, **scale)
                axis.grid(False)
            else:
                area = float(np.clip(4_000 / len(own), 4, 60))
                marks = axis.scatter(
                    own["x"], own["y"], area, own[column], edgecolors="0.5", linewidths=0.2, **scale
                )
            axis.set_title(
                style.class_label(model, name, 30) + "\n" + title if column == "mean" else title,
                loc="left",
                fontsize=10,
            )
            if column != "mean":
                figure.colorbar(marks, ax=axis, label="Difference" if column == "gap" else "Share")
            _label(axis.xaxis, design, model, across, x_values, axis.set_xscale, 26)
            _label(axis.yaxis, design, model, up, y_values, axis.set_yscale, 26)
            axis.tick_params(labelsize=8.5)
            axis.label_outer()
    rest = f"; {'averaged over' if grid else 'also varying'} {', '.join(others)}" if others else ""
    style.sign(figure, scenario, f"shares at the end of the run{rest}")
    return figure


def indices(table: pd.DataFrame, model: Model, scenario: str) -> Figure:
    """Each key's total Sobol index with its interval, a panel for each class."""
    classes, keys = table["class"].unique(), table["key"].unique()
    figure, axes = style.new_panels(len(classes), height=1.1 + 0.5 * len(keys), sharey=True)
    for axis, name in zip(axes, classes, strict=True):
        for shift, source, colour in ((-0.13, "agents", style.PALETTE[0]), (0.13, "mean field", "0.2")):
            own, heights = (
                table[(table["class"] == name) & (table["source"] == source)],
                np.arange(len(keys)) + shift,
            )
            axis.hlines(heights, own["total_low"], own["total_high"], color=colour)
            axis.plot(own["total"], heights, "o", color=colour, label=source.capitalize())
        axis.set_yticks(range(len(keys)), [_meaning(model, key, 28) for key in keys], fontsize=8.5)
        axis.set(
            xlabel="Total Sobol index (95%)",
            xlim=(-0.03, None),
            ylim=(len(keys) - 0.5, -0.5),
        )
        axis.set_title(style.class_label(model, name, 30), loc="left", fontsize=10)
    style.sign(figure, scenario, "how much each setting matters")
    style.key_below(figure, axes[0])
    return figure
