"""A contact network as Mesa's ``Network``, for its drawers and its cells' neighbourhoods."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from random import Random
from typing import Any

import numpy as np

from abm.ground.memory import require_memory
from abm.networks.network import Network

_BYTES_A_CELL, _BYTES_AN_ARC = 1_500, 350


def new_grid(network: Network | None, size: int, random: Random) -> Any:
    """A cell for each place, numbered from 0, with no connections yet."""
    import networkx as nx
    from mesa import discrete_space

    arcs = len(network.contacts) if network else 0
    require_memory(
        size * _BYTES_A_CELL + arcs * _BYTES_AN_ARC, f"A Mesa space for {size:,} people", "Lower the size."
    )
    keywords = {}
    if "layout" in inspect.signature(discrete_space.Network).parameters:  # or Mesa would work out a slow one
        from abm.networks.drawing.positions import positions

        untied = Network(np.zeros(size + 1, np.int64), np.zeros(0, np.int32))
        keywords["layout"] = dict(enumerate(positions(network or untied)))
    return discrete_space.Network(nx.empty_graph(size), random=random, **keywords)


def connect(grid: Any, network: Network | None) -> None:
    """Make each cell's neighbours the person's contacts.

    The graph ``G`` is only for drawing. Mesa's drawers fail on one that is directed or has no edge, so it
    takes arcs as ties, and has a loop where there are none.
    """
    grid.G.clear_edges()
    for place, cell in enumerate(cells := list(grid.all_cells)):
        named = (
            network.contacts[network.offsets[place] : network.offsets[place + 1]].tolist() if network else []
        )
        for other in cell.connections.keys() - named:
            cell.disconnect(cells[other])
        for other in named:
            if other not in cell.connections:
                cell.connect(cells[other], other)
        grid.G.add_edges_from((place, other) for other in named)
    if not (network and network.ties):
        grid.G.add_edge(0, 0)


def unseat(cell: Any, person: Any) -> None:
    """Take someone who has died out of their cell."""
    cell.remove_agent(person)
    if vars(person).get("cell") is cell:
        del person.cell


def seat(grid: Any, occupants: Sequence[Any]) -> None:
    """Put each living person in their place's cell, in place of any who has died."""
    for cell, person in zip(grid.all_cells, occupants, strict=True):
        for other in cell.agents:
            if other is not person and getattr(other, "alive", True) is False:
                unseat(cell, other)
        if person is not None and person not in cell.agents:
            cell.add_agent(person)
