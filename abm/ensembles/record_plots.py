"""Pictures of the results for each person, and of the flows. They name nobody."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from abm.networks.drawing.picture import MOST_PEOPLE_DRAWN, MOST_TIES_LAID_OUT, draw_ties
from abm.networks.drawing.positions import positions
from meanfield.display import style
from meanfield.errors import InputError, counted, suggest

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from abm.ensembles.results import Ensemble
    from abm.networks.network import Network
    from meanfield.model import Model

_MOST_CLASSES = 6
_MOST_FLOWS = 24
_MOST_BINS = 40


def _shown(model: Model, name: str | None) -> list[str]:
    if name is not None and name not in model.classes:
        raise InputError(f"{name} is not a class of {model.name}. {suggest(name, model.classes)}")
    return [name] if name else list(model.problem or model.classes)[:_MOST_CLASSES]


def _drawable(ensemble: Ensemble) -> Network | None:
    """The network that all replicates share, if it is small enough to draw."""
    network = ensemble.scenario.people().network
    if network is None or ensemble.scenario.network.redraw or network.size != ensemble.size:
        return None
    return network if network.size <= MOST_PEOPLE_DRAWN and network.ties <= MOST_TIES_LAID_OUT else None


def _draw_risks(
    axis: Any, network: Network, places: np.ndarray, risks: np.ndarray, picked: np.ndarray
) -> None:
    area, order = draw_ties(axis, network, places), np.argsort(risks)  # so that no high risk is hidden
    shades = {"c": risks[order], "cmap": "viridis_r", "vmin": 0, "vmax": risks.max() or 1}
    marks = axis.scatter(*places[order].T, s=area, linewidths=0, **shades)
    if picked.any():
        rings = {"facecolors": "none", "edgecolors": "#D55E00", "linewidths": min(1.2, area / 12)}
        axis.scatter(*places[picked].T, s=2.6 * area, label="Picked in at least half of the runs", **rings)
    axis.figure.colorbar(marks, ax=axis, shrink=0.7, label="Chance")


def _draw_spread(axis: Any, risks: np.ndarray, replicates: int, colour: str) -> None:
    """Each bin holds the same number of the values that a share of the replicates can have."""
    step = -(-(replicates + 1) // _MOST_BINS)
    axis.hist(risks, (np.arange(0, replicates + step + 1, step) - 0.5) / replicates, color=colour)
    axis.set(xlabel="Chance", ylabel="Number of people")


def plot_people(ensemble: Ensemble, name: str | None) -> Figure:
    """The network, each person coloured by their chance of ending in a class; without one, a histogram."""
    table, model = ensemble.people(), ensemble.model
    names, network = _shown(model, name), _drawable(ensemble)
    columns = min(len(names), 2)
    rows = -(-len(names) // columns)
    width, height = (5.8, 5.0) if network else (4.0, 2.8)
    figure, axes = style.new_figure(rows, columns, (max(width * columns, 7.2), 0.8 + height * rows))
    picked = table["picked"].to_numpy() >= 0.5
    places = positions(network) if network else np.zeros((0, 2))
    for axis, one in zip(axes.flat, names, strict=False):
        if network:
            _draw_risks(axis, network, places, table[one].to_numpy(), picked)
        else:
            _draw_spread(axis, table[one].to_numpy(), ensemble.replicates, style.colours(model.classes)[one])
        axis.set_title(style.class_label(model, one), fontsize=10)
    for axis in axes.flat[len(names) :]:
        axis.set_visible(False)
    if network and picked.any():
        figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", frameon=False)
    end = f"{model.time_unit} {ensemble.time[-1]:g}"
    title = f"Each person's chance of being in the class at {end}, from {counted(ensemble.replicates, 'run')}"
    figure.suptitle(style.plain(title), fontsize=11)
    return figure


def _draw_flow(axis: Any, model: Model, rows: pd.DataFrame) -> None:
    times, (source, target, name) = rows["time"].to_numpy(), rows.iloc[0][["from", "to", "flow"]]
    colours = style.colours(model.classes)
    colour = colours.get(target) or colours[source]
    if "(intervention" in name:
        moved = rows[rows["mean"] > 0]
        axis.vlines(moved["time"], 0, moved["mean"], color=colour)
        axis.plot(moved["time"], moved["mean"], "o", color=colour, clip_on=False)
        axis.set_ylabel("People moved")
    else:
        rates = (rows[part].to_numpy()[1:] / np.diff(times) for part in ("mean", "q025", "q975"))
        mean, low, high = (np.append(rate[:1], rate) for rate in rates)
        axis.fill_between(times, low, high, step="pre", color=colour, alpha=0.25, linewidth=0)
        axis.plot(times, mean, drawstyle="steps-pre", color=colour)
        axis.set_ylabel(style.plain(f"People a {model.time_unit}"))
    axis.set(xlabel=style.time_label(model), xlim=(0, times[-1]), ylim=(0, None))
    axis.set_title(style.plain(name.replace("->", "→")), loc="left", fontsize=10)


def plot_flows(ensemble: Ensemble) -> Figure:
    """A panel for each flow: how many take it in a unit of time, in a band that holds 95% of replicates."""
    flows = [rows for _, rows in ensemble.flows().groupby("flow", observed=True)]
    shown = flows[:_MOST_FLOWS]
    columns = max(min(len(shown), 2 if len(shown) == 4 else 3), 1)
    rows = max(-(-len(shown) // columns), 1)
    figure, axes = style.new_figure(rows, columns, (3.2 + 2.8 * columns, 0.8 + 2.2 * rows))
    for axis, one in zip(axes.flat, shown, strict=False):
        _draw_flow(axis, ensemble.model, one)
    for axis in axes.flat[len(shown) :]:
        axis.set_visible(False)
    title = f"Flows among {ensemble.size:,} people: mean and 95% of {counted(ensemble.replicates, 'run')}"
    if len(shown) < len(flows):
        title += f"; the first {len(shown)} of {len(flows)} flows"
    figure.suptitle(title, fontsize=11)
    return figure


def plot_alike(ensemble: Ensemble) -> Figure:
    """The share of ties within a class, in a band that holds 95% of replicates."""
    table, (figure, axes) = ensemble.alike(), style.new_figure(size=(7.2, 3.8))
    axis, colour = axes[0, 0], style.PALETTE[0]
    axis.fill_between(table.index, table["q025"], table["q975"], color=colour, alpha=0.25, linewidth=0)
    axis.plot(table["mean"], color=colour, label=f"Mean and 95% of {counted(ensemble.replicates, 'run')}")
    axis.plot(table["by_chance"], color="0.3", linestyle="--", label="If ties ignored class")
    axis.set(
        xlabel=style.time_label(ensemble.model),
        ylabel="Share of ties within a class",
        xlim=(0, ensemble.time[-1]),
    )
    axis.legend(frameon=False)
    return figure
