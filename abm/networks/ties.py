"""Ties as a source lists them, and the one set of rules that turns such a list into a network."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from abm.networks.assemble import require_room, summed_network, without_equal_weights
from abm.networks.network import Network
from meanfield.errors import InputError

HEAVIEST = 1e100


@dataclass
class TieList:
    """What a reader found.

    Attributes:
        name: The source, for messages.
        labels: Each person's label.
        sources: For each row, the position in ``labels`` of the person who named.
        targets: The same, of the person named.
        weights: Each row's weight, 0 or more, or None.
        directed: What the source declares, if anything.
        two_way: Where a source mixes arcs and undirected ties, which rows are undirected.
        matrix: Whether the rows are a matrix's cells, so that i, j and j, i can be one tie.
        events: Whether each row is a meeting of its own, so that no row mirrors another.
        attributes: Node attributes, in the order of ``labels``.
        notes: What the reader assumed.
    """

    name: str
    labels: Sequence[Any]
    sources: np.ndarray
    targets: np.ndarray
    weights: np.ndarray | None = None
    directed: bool | None = None
    two_way: np.ndarray | None = None
    matrix: bool = False
    events: bool = False
    attributes: Mapping[str, np.ndarray] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def counted(number: int, noun: str, plural: str = "") -> str:
    """A number with its noun."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def attribute_columns(records: Sequence[Mapping[str, Any]]) -> dict[str, np.ndarray]:
    """Each person's attributes as one array an attribute. Nested values, such as drawing hints, are left out."""
    columns: dict[str, np.ndarray] = {}
    for person, record in enumerate(records):
        for name, value in record.items():
            if np.isscalar(value) and value == value and value != "":
                if str(name) not in columns:
                    columns[str(name)] = np.full(len(records), None, object)
                columns[str(name)][person] = value.item() if isinstance(value, np.generic) else value
    return columns


def _mirrored(
    size: int, sources: np.ndarray, targets: np.ndarray, weights: np.ndarray | None
) -> Network | None:
    """The arcs as one undirected network, if each has a reverse of the same weight."""
    # Sums that any mirrored list must pass, to spare most lists the full comparison.
    if sources.sum(dtype=np.int64) != targets.sum(dtype=np.int64):
        return None
    forward = summed_network(size, sources, targets, weights, True)
    backward = summed_network(size, targets, sources, weights, True)
    same = np.array_equal(forward.offsets, backward.offsets) and np.array_equal(
        forward.contacts, backward.contacts
    )
    if same and np.allclose(np.asarray(forward.weights), np.asarray(backward.weights), rtol=1e-12, atol=0):
        mean = (np.asarray(forward.weights) + np.asarray(backward.weights)) / 2
        return replace(forward, weights=mean, directed=False)
    return None


def network_of(ties: TieList, directed: bool | None = None, weighted: bool | None = None) -> Network:
    """Drop self-loops, add up repeats, settle the direction, and note each thing assumed."""
    size, notes = len(ties.labels), list(ties.notes)
    if size == 0:
        raise InputError(f"{ties.name} holds no people.")
    require_room(size, len(ties.sources), weighted=True)
    sources, targets, weights, two_way = ties.sources, ties.targets, ties.weights, ties.two_way
    keep = sources != targets
    if loops := len(keep) - int(np.count_nonzero(keep)):
        notes.append(f"Dropped {counted(loops, 'self-loop')}.")
    if weights is not None:
        if not (usable := (weights >= 0) & (weights <= HEAVIEST)).all():
            row = int(np.argmin(usable))
            raise InputError(
                f"{ties.name}: the tie from {ties.labels[sources[row]]} to {ties.labels[targets[row]]} has the "
                f"weight {weights[row]:g}. A weight is a number from 0 to {HEAVIEST:g}."
            )
        if zeros := int(np.count_nonzero(keep & (weights == 0))):
            notes.append(f"Dropped {counted(zeros, 'tie')} of weight 0.")
            keep &= weights > 0
    if not keep.all():
        sources, targets = sources[keep], targets[keep]
        weights, two_way = (None if column is None else column[keep] for column in (weights, two_way))

    rows, network = len(sources), None
    arcs = ties.directed if directed is None else directed
    if not arcs and not ties.events and ties.directed is not False and two_way is None:
        network = _mirrored(size, sources, targets, weights)
    if network is not None and rows:
        rows //= 2
        what = "The matrix is symmetric" if ties.matrix else "Every tie is listed both ways"
        notes.append(f"{what}, so each is read as one undirected tie.")
    elif arcs is None and ties.matrix and rows:
        arcs = True
        notes.append(
            "The matrix is not symmetric, so it is read as directed: rows name columns (override: directed)."
        )
    elif arcs is None:
        notes.append("Read as undirected, since it does not say (override: directed).")
    elif directed is None:
        notes.append(f"Read as {'directed' if arcs else 'undirected'}, as it declares (override: directed).")
    elif ties.directed is not None and ties.directed != directed:
        effect = "each tie runs from its source to its target" if directed else "arcs count both ways"
        notes.append(f"It declares itself {'un' * directed}directed, but that is overridden: {effect}.")

    if network is None:
        if arcs and two_way is not None and two_way.any():
            notes.append(f"{counted(int(two_way.sum()), 'undirected tie')} among the arcs count both ways.")
            sources, targets = np.r_[sources, targets[two_way]], np.r_[targets, sources[two_way]]
            weights, rows = None if weights is None else np.r_[weights, weights[two_way]], len(sources)
        network = summed_network(size, sources, targets, weights, bool(arcs))
    if weighted is False:
        network = replace(network, weights=None)
        notes.append("Every tie weighs the same, as asked.")
    elif rows > network.ties:
        notes.append(
            f"Merged {counted(rows, 'row')} into {counted(network.ties, 'tie')}; "
            "repeats add to a tie's weight (override: weighted = false)."
        )
    return replace(
        network
        if network.weights is not None and not np.all(network.weights == 1)
        else without_equal_weights(network),
        labels=ties.labels,
        attributes=ties.attributes,
        notes=tuple(f"{ties.name}: {note}" for note in notes),
        name=ties.name,
    )
