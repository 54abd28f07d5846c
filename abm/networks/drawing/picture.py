"""A picture of a network beside its degree distribution."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from abm.networks.convert import as_network
from abm.networks.drawing.positions import positions
from abm.networks.network import Network
from meanfield.display import style
from meanfield.display.style import PALETTE, colours, new_figure, plain
from meanfield.errors import InputError, counted, notify, suggest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PEOPLE_DRAWN = 20_000
MOST_TIES_LAID_OUT = 2_000_000
MOST_TIES_DRAWN = 30_000
_GREY = "#BBBBBB"


def _groups(
    network: Network, colour: str | None, palette: Mapping[str, str] | None
) -> list[tuple[str, str, np.ndarray]]:
    """Each legend entry with its colour and its people. Values beyond the palette's reach are grey."""
    if colour is None:
        return [("", PALETTE[0], np.ones(network.size, bool))]
    if colour not in network.attributes:
        raise InputError(
            f"{colour} is not a node attribute of {network.name}. {suggest(colour, network.attributes)}"
        )
    values = np.array(["(missing)" if value is None else str(value) for value in network.attributes[colour]])
    names, counts = np.unique(values, return_counts=True)
    palette = palette or colours(sorted(names[np.argsort(-counts, kind="stable")[: len(PALETTE)]]))
    rest = ~np.isin(values, list(palette))
    return [(name, shade, values == name) for name, shade in palette.items()] + [
        ("others", _GREY, rest)
    ] * int(rest.any())


def _draw_heads(axis: Any, segments: np.ndarray, alpha: float) -> None:
    """An arrowhead on each arc, two thirds of the way to the person named."""
    from matplotlib.collections import PolyCollection

    start, end = (segments @ [1, 1j]).T
    along = np.exp(1j * np.angle(end - start)) * np.clip(0.4 / np.sqrt(len(segments)), 0.005, 0.028)
    corners = (start + 0.68 * (end - start))[:, None] + along[:, None] * [0.5, -0.5 + 0.33j, -0.5 - 0.33j]
    heads: Any = np.stack([corners.real, corners.imag], axis=-1)
    axis.add_collection(PolyCollection(heads, facecolors="#444444", linewidths=0, alpha=alpha, zorder=1))


def draw_ties(axis: Any, network: Network, places: np.ndarray) -> float:
    """Draw the ties between people at these positions, and return the area that suits their marks."""
    from matplotlib.collections import LineCollection

    sources = network.sources
    shown = np.flatnonzero(network.directed | (sources < network.contacts))
    if len(shown) > MOST_TIES_DRAWN:
        shown = np.random.default_rng(0).choice(shown, MOST_TIES_DRAWN, replace=False)
        axis.set_title(f"{MOST_TIES_DRAWN:,} ties, picked at random, are drawn", fontsize="small")
    if len(shown):
        widths = np.ones(len(shown)) if network.weights is None else np.sqrt(network.weights[shown])
        segments: Any = np.stack([places[sources[shown]], places[network.contacts[shown]]], axis=1)
        alpha = float(np.clip(12 / np.sqrt(len(shown)), 0.07, 0.6))
        widths = np.minimum(0.6 * widths / widths.mean(), 4)
        axis.add_collection(
            LineCollection(segments, colors="#555555", linewidths=widths, alpha=alpha, zorder=1)
        )
        if network.directed:
            _draw_heads(axis, segments, max(alpha, 0.3))
    axis.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.05), aspect="equal")
    axis.set_axis_off()
    return float(np.clip(3000 / network.size, 1, 36))


def _draw_people(axis: Any, network: Network, colour: str | None, palette: Mapping[str, str] | None) -> None:
    groups, places = _groups(network, colour, palette), positions(network)
    area = draw_ties(axis, network, places)
    marks = [
        axis.scatter(*places[people].T, s=area, color=shade, linewidths=0) for _, shade, people in groups
    ]
    alone = np.count_nonzero(network.degrees + network.times_named == 0)
    notes = ["Arrows point to the person named."] * bool(network.directed and network.ties)
    notes += [f"At the bottom: {alone:,} with no ties."] * bool(0 < alone < network.size)
    axis.text(0, 1.02, " ".join(notes), fontsize=8, color="0.3", transform=axis.transAxes, va="top")
    if colour is not None:
        names = [plain(name[:30]) for name, _, _ in groups]
        keys = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "markerscale": np.sqrt(30 / area)}
        keys |= {"ncols": max(1, 44 // (5 + max(map(len, names)))), "fontsize": 9, "columnspacing": 0.8}
        axis.legend(marks, names, title=plain(colour[:30]), frameon=False, **keys)


def _draw_degrees(axis: Any, network: Network) -> None:
    series = {"Contacts named": network.degrees, "Times named": network.times_named}
    series = series if network.directed else {"Contacts": network.degrees}
    largest = max(int(degrees.max()) for degrees in series.values())
    long_tail = largest > 60 and largest > 10 * network.degrees.mean()
    width = 1 + largest // 60
    for shade, (name, degrees) in zip(PALETTE, series.items(), strict=False):
        counts = np.bincount(degrees if long_tail else degrees // width)
        if long_tail:
            axis.plot(np.flatnonzero(counts), counts[counts > 0], ".", color=shade, label=name)
        else:
            edges = np.arange(len(counts) + 1) * width - 0.5
            axis.stairs(counts, edges, fill=True, color=shade, alpha=0.6, label=name)
    if long_tail:
        axis.set_xscale("symlog", linthresh=1, linscale=0.3)
        axis.set(yscale="log", xlim=(-0.5, 1.3 * largest))
    else:
        axis.locator_params(integer=True)
    axis.set(xlabel="Number of contacts", ylabel="Number of people")
    if network.directed:
        axis.legend(frameon=False)


@style.drawing
def plot_network(network: Any, colour: str | None = None, palette: Mapping[str, str] | None = None) -> Figure:
    """Draw a network, or anything that ``as_network`` takes, beside its degree distribution.

    Args:
        network: What to draw. Beyond ``MOST_PEOPLE_DRAWN`` people, only the degrees are shown.
        colour: The node attribute to colour people by.
        palette: The colour of each of its values.
    """
    network = as_network(network)
    drawn = network.size <= MOST_PEOPLE_DRAWN and network.ties <= MOST_TIES_LAID_OUT
    figure, axes = new_figure(1, 2, (7.2, 5), width_ratios=(2, 1)) if drawn else new_figure()
    if drawn:
        _draw_people(axes[0, 0], network, colour, palette)
    else:
        notify(f"{network.name} is too large to draw, so the picture shows only its degrees.")
    _draw_degrees(axes[0, -1], network)
    ties = counted(network.ties, "arc" if network.directed else "tie")
    style.sign(figure, network.name[:90], f"{counted(network.size, 'person', 'people')}, {ties}")
    return figure
