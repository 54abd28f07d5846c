"""Pictures of an ensemble: its shares, its people, its flows and its ties. They name nobody."""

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
_MOST_GROUPS = 12


def _title(ensemble: Ensemble, figure: Figure, axis: Any, what: str) -> None:
    style.sign(figure, ensemble.name, f"{what} of {counted(ensemble.size, 'person', 'people')}")
    style.key_below(figure, axis, f"Mean, and the range of 95% of {counted(ensemble.replicates, 'run')}")


def plot_shares(ensemble: Ensemble, by_group: bool) -> Figure:
    """Each class's mean share in its band, for everyone or for each group."""
    model, time = ensemble.model, ensemble.time
    mean, low, high = (
        ensemble.mean(by_group),
        *(ensemble.quantile(level, by_group) for level in (0.025, 0.975)),
    )
    panels: tuple[Any, ...] = ensemble.group_names[:_MOST_GROUPS] if by_group else (slice(None),)
    figure, axes = style.new_panels(len(panels), 0.2 + style.room_for(model), sharey=True)
    for axis, panel in zip(axes, panels, strict=True):
        for name, colour in style.colours(model.classes).items():
            axis.fill_between(
                time, low.loc[panel][name], high.loc[panel][name], color=colour, alpha=0.25, linewidth=0
            )
            axis.plot(time, mean.loc[panel][name], color=colour, label=style.class_label(model, name))
        style.mark_programmes(axis, ensemble.programmes)
        axis.set(xlabel=style.time_label(model), ylabel="Share of people", xlim=(0, time[-1]))
        axis.set_title(style.plain(panel) if by_group else "", fontsize=10)
    axes[0].set_ylim(bottom=0)
    some = by_group and len(panels) < len(ensemble.group_names)
    _title(ensemble, figure, axes[0], f"the first {len(panels)} groups" if some else "the classes")
    return figure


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
    axis.figure.colorbar(marks, ax=axis, shrink=0.7, label="Chance of ending in the class")


def _draw_spread(axis: Any, risks: np.ndarray, replicates: int, colour: str) -> None:
    """Each bin holds the same number of the values that a share of the replicates can have."""
    step = -(-(replicates + 1) // _MOST_BINS)
    axis.hist(risks, (np.arange(0, replicates + step + 1, step) - 0.5) / replicates, color=colour)
    axis.set(xlabel="Chance of ending in the class", ylabel="Number of people")


def plot_people(ensemble: Ensemble, name: str | None) -> Figure:
    """The network, each person coloured by their chance of ending in a class; without one, a histogram."""
    table, model = ensemble.people(), ensemble.model
    names, network = _shown(model, name), _drawable(ensemble)
    figure, axes = style.new_panels(len(names), height=3.1 if network else 2.3)
    picked = table["picked"].to_numpy() >= 0.5
    places = positions(network) if network else np.zeros((0, 2))
    for axis, one in zip(axes, names, strict=True):
        if network:
            _draw_risks(axis, network, places, table[one].to_numpy(), picked)
        else:
            _draw_spread(axis, table[one].to_numpy(), ensemble.replicates, style.colours(model.classes)[one])
        axis.set_title(style.class_label(model, one), fontsize=10)
    if network and picked.any():
        style.key_below(figure, axes[0])
    end = f"{model.time_unit} {ensemble.time[-1]:g}"
    style.sign(
        figure, ensemble.name, f"each person's chance at {end}, from {counted(ensemble.replicates, 'run')}"
    )
    return figure


def _draw_flow(axis: Any, model: Model, rows: pd.DataFrame, width: int) -> None:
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
    meanings = [model.descriptions.get(end) for end in (source, target)]
    words = f"\n{style.wrapped(' → '.join(map(str, meanings)), width)}" if all(meanings) else ""
    axis.set_title(style.plain(name.replace("->", "→")) + words, loc="left", fontsize=9)


def plot_flows(ensemble: Ensemble) -> Figure:
    """A panel for each flow: how many take it in a unit of time, in a band that holds 95% of replicates."""
    flows = [rows for _, rows in ensemble.flows().groupby("flow", observed=True)]
    shown = flows[:_MOST_FLOWS]
    figure, axes = style.new_panels(max(len(shown), 1), height=2.2)
    for axis, one in zip(axes, shown, strict=False):
        _draw_flow(axis, ensemble.model, one, 42 if len(shown) <= 8 else 25)
        style.mark_programmes(axis, ensemble.programmes)
    _title(
        ensemble, figure, axes[0], f"the first {len(shown)} flows" if len(shown) < len(flows) else "the flows"
    )
    return figure


def plot_alike(ensemble: Ensemble) -> Figure:
    """The share of ties within a class, in a band that holds 95% of replicates."""
    table, (figure, axes) = ensemble.alike(), style.new_figure()
    axis, colour = axes[0, 0], style.PALETTE[0]
    axis.fill_between(table.index, table["q025"], table["q975"], color=colour, alpha=0.25, linewidth=0)
    axis.plot(table["mean"], color=colour, label="simulated")
    axis.plot(table["by_chance"], color="0.3", linestyle="--", label="if ties ignored class")
    axis.set(
        xlabel=style.time_label(ensemble.model),
        ylabel="Share of ties within a class",
        xlim=(0, ensemble.time[-1]),
    )
    style.mark_programmes(axis, ensemble.programmes)
    _title(ensemble, figure, axis, "the ties")
    return figure
