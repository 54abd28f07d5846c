"""Networks from Python objects: NetworkX graphs, sparse or dense matrices, and pandas tables."""

from __future__ import annotations

import os
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from abm.ground.checked_keys import read_settings
from abm.networks.keys import Source
from abm.networks.network import Network
from abm.networks.ties import TieList, attribute_columns, network_of
from meanfield.errors import InputError, notify


def _is(value: Any, module: str, *kinds: str) -> bool:
    """``isinstance``, without importing a package that the caller has not."""
    return module in sys.modules and isinstance(
        value, tuple(getattr(sys.modules[module], kind) for kind in kinds)
    )


def is_table(value: Any) -> bool:
    """Whether something is a pandas table."""
    return _is(value, "pandas", "DataFrame")


def _graph_ties(graph: Any) -> TieList:
    name = str(graph.name or "the NetworkX graph")
    places = {node: place for place, node in enumerate(graph)}
    edges = list(graph.edges(data="weight"))
    weights, notes = None, []
    if given := sum(weight is not None for _, _, weight in edges):
        weights = np.ones(len(edges))
        for row, (source, target, weight) in enumerate(edges):
            try:
                weights[row] = 1 if weight is None else float(weight)
            except (TypeError, ValueError, OverflowError):
                raise InputError(
                    f"{name}: the tie from {source} to {target} has the weight {weight!r}, "
                    "which is not a number."
                ) from None
        rest = f"; the {len(edges) - given:,} ties without one weigh 1" if given < len(edges) else ""
        notes.append(f"Ties are weighted by their attribute 'weight'{rest}.")
    sources, targets = (
        np.fromiter((places[edge[end]] for edge in edges), np.int32, len(edges)) for end in (0, 1)
    )
    attributes = attribute_columns([data for _, data in graph.nodes(data=True)])
    return TieList(
        name, list(places), sources, targets, weights, graph.is_directed(), attributes=attributes, notes=notes
    )


def _matrix_ties(matrix: Any) -> TieList:
    from scipy.sparse import coo_array

    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        raise InputError(
            f"An adjacency matrix is square and holds numbers, but this has the shape {matrix.shape} and "
            f"holds {matrix.dtype}. For a list of ties, pass a pandas table with columns source and target."
        )
    cells = coo_array(matrix.astype(float))
    return TieList("the matrix", range(matrix.shape[0]), cells.row, cells.col, cells.data, matrix=True)


def _redirected(network: Network, directed: bool) -> Network:
    if directed:
        return replace(network, directed=True)
    labels = range(network.size) if network.labels is None else network.labels
    ties = TieList(network.name, labels, network.sources, network.contacts, network.weights, True)
    return replace(network_of(ties, False), attributes=network.attributes)


def as_network(source: Any, directed: bool | None = None, **reading: Any) -> Network:
    """A network from a NetworkX graph, an adjacency matrix, a pandas table of ties, or a file's path.

    Args:
        source: Any of those, or a ``Network``. An arc i → j, or a cell in row i and column j, means
            that i named j, so that j influences i.
        directed: Overrides what the source declares. A matrix is directed unless it is symmetric.
        **reading: For a table or a file, ``columns``, ``relation``, ``missing`` and ``weighted``.
    """
    if isinstance(source, str | os.PathLike):
        from abm.networks.building import read_network

        return read_network(source, directed=directed, **reading)
    if is_table(source):
        from abm.networks.tabular.frames import frame_network

        keys = read_settings(Source, {"file": "the table", "directed": directed, **reading}, "network")
        network = frame_network(source, keys)
        network.announce()
        return network
    if reading:
        raise InputError(f"{next(iter(reading))} is for a table or a file, not a {type(source).__name__}.")
    if isinstance(source, Network):
        return source if directed in (None, source.directed) else _redirected(source, bool(directed))
    if _is(source, "networkx", "Graph"):
        ties = _graph_ties(source)
        if directed and not ties.directed:
            return replace(as_network(source), directed=True)
    elif isinstance(source, np.ndarray) or _is(source, "scipy.sparse", "sparray", "spmatrix"):
        ties = _matrix_ties(source)
    else:
        raise InputError(
            f"A {type(source).__name__} is not a network. Give a NetworkX graph, a SciPy sparse matrix, "
            "a square NumPy array, a pandas table of ties or the path of a file."
        )
    network = network_of(ties, directed)
    for note in network.notes:
        if "as it declares" not in note:  # a graph's own type is no assumption
            notify(note)
    return network
