"""Pictures of a sweep."""

from __future__ import annotations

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
_PANELS = {"mean": "Agents", "mean_field": "Mean field", "gap": "Agents minus mean field"}


def _positions(table: pd.DataFrame, key: str, evenly: bool) -> tuple[np.ndarray, list[Any] | None]:
    """Where each row sits along a key's axis, and the values to label it with if they are set out evenly."""
    column = table[key]
    if not evenly and column.dtype.kind in "iuf":
        return column.to_numpy(), None
    codes, values = pd.factorize(column, sort=column.dtype.kind in "iuf")
    return codes, list(values)


def _label(axis: Any, design: Design, key: str, values: list[Any] | None, scale: Any) -> None:
    axis.set_label_text(style.plain(key))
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


def _curves(table: pd.DataFrame, design: Design, model: Model) -> Figure:
    (key,) = design.axes
    figure, axes = style.new_figure(size=(8.6, 4.4))
    axis, (positions, values) = axes[0, 0], _positions(table, key, evenly=False)
    table = table.assign(x=positions).sort_values("x")
    for name, colour in style.colours(list(dict.fromkeys([*model.classes, *table["class"]]))).items():
        rows = table[table["class"] == name]
        if len(rows):
            label = style.class_label(model, name)
            axis.errorbar(
                rows["x"], rows["mean"], 2 * rows["se"].fillna(0), fmt="o", ms=4, color=colour, label=label
            )
            axis.plot(
                rows["x"], rows["mean_field"], "-" if values is None else "_", color=colour, markersize=24
            )
    _label(axis.xaxis, design, key, values, axis.set_xscale)
    axis.set(ylabel="Share at the end of the run", ylim=(0, None))
    axis.set_title("Agents (dots, ± 2 standard errors) and mean field (lines)", loc="left", fontsize=11)
    figure.legend(loc="outside right center", frameon=False)
    return figure


def outcomes(table: pd.DataFrame, design: Design, model: Model) -> Figure:
    """For each class, the agents, the mean field and their difference over the first two keys."""
    if len(design.axes) == 1:
        return _curves(table, design, model)
    across, up, *others = design.axes
    grid, classes = design.kind == "grid", table["class"].unique()
    (x, x_values), (y, y_values) = (_positions(table, key, grid) for key in (across, up))
    table = table.assign(x=x, y=y)
    figure, axes = style.new_figure(
        len(classes), 3, (11.5, 0.8 + 2.7 * len(classes)), sharex=True, sharey=True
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
                style.class_label(model, name) + "\n" + title if column == "mean" else title,
                loc="left",
                fontsize=10,
            )
            if column != "mean":
                figure.colorbar(marks, ax=axis, label="Difference" if column == "gap" else "Share")
            _label(axis.xaxis, design, across, x_values, axis.set_xscale)
            _label(axis.yaxis, design, up, y_values, axis.set_yscale)
            axis.label_outer()
    rest = f"; {'averaged over' if grid else 'also varying'} {', '.join(others)}" if others else ""
    figure.suptitle(style.plain(f"{model.name}: shares at the end of the run{rest}"), wrap=True)
    return figure


def indices(table: pd.DataFrame, model: Model) -> Figure:
    """Each key's total Sobol index with its interval, a panel for each class."""
    classes, keys = table["class"].unique(), table["key"].unique()
    columns = min(len(classes), 2)
    rows = -(-len(classes) // columns)
    figure, axes = style.new_figure(rows, columns, (9, 0.6 + rows * (1.3 + 0.4 * len(keys))), sharey=True)
    for axis, name in zip(axes.flat, classes, strict=False):
        for shift, source, colour in ((-0.13, "agents", style.PALETTE[0]), (0.13, "mean field", "0.2")):
            own, heights = (
                table[(table["class"] == name) & (table["source"] == source)],
                np.arange(len(keys)) + shift,
            )
            axis.hlines(heights, own["total_low"], own["total_high"], color=colour)
            axis.plot(own["total"], heights, "o", color=colour, label=source.capitalize())
        axis.set_yticks(range(len(keys)), [style.plain(key) for key in keys])
        axis.set(
            xlabel="Total Sobol index, with its 95% interval",
            xlim=(-0.03, None),
            ylim=(len(keys) - 0.5, -0.5),
        )
        axis.set_title(style.class_label(model, name), loc="left", fontsize=10)
    for axis in axes.flat[len(classes) :]:
        axis.set_visible(False)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure
