"""Ties as a source lists them, and the one set of rules that turns such a list into a network."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from abm.ground.memory import require_memory
from abm.networks.assemble import require_room, summed_network
from abm.networks.network import Network
from meanfield.errors import InputError, counted

HEAVIEST = 1e100
_MOST_ROWS_COMPARED = 200_000


@dataclass
class TieList:
    """What a reader found.

    Attributes:
        name: The source, for messages.
        labels: Each person's label.
        sources: For each row, the position in ``labels`` of the person who named.
        targets: The same, of the person named.
        weights: Each row's weight as written, with NaN for no answer; or None.
        directed: What the source declares, if anything.
        two_way: Where a source mixes arcs and undirected ties, which rows are undirected.
        matrix: Whether the rows are a matrix's cells, so that i, j and j, i can be one tie.
        events: Whether each row is a meeting of its own, so that no row mirrors another.
        unless_mirrored: Whether ``directed`` gives way when every tie is listed both ways, as it must for
            SNAP, whose undirected networks are headed "Directed graph".
        attributes: Node attributes, in the order of ``labels``.
        notes: What the reader assumed.
        warnings: Doubts that could change the network.
        listed: Whether people are known only by appearing in rows, so that a label may be a code.
        rated: How the rows list every pair, if they do: "one way" or "both ways". Weight 0 is then an answer.
        coded: Whether the source is of a kind in which weights may well be codes.
        respondents: Where each row of the source is one person's answers, those people's positions.
        unanswered: The labels of people whose own ties are unknown; None where the source cannot show it.
        columns: What else the source says of each row, as text.
        unused: Those of ``columns`` that nothing has accounted for.
        lines: Each row's place in the source, as a number of ``unit``.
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
    unless_mirrored: bool = False
    attributes: Mapping[str, np.ndarray] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    listed: bool = False
    rated: str | None = None
    coded: bool = False
    respondents: np.ndarray | None = None
    unanswered: list[Any] | None = None
    columns: dict[str, Any] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)
    lines: np.ndarray | None = None
    unit: str = "line"

    def select(self, keep: np.ndarray) -> TieList:
        """The rows that a mask picks, among the same people."""
        if keep.all():
            return self
        parts = {part: getattr(self, part) for part in ("sources", "targets", "weights", "two_way", "lines")}
        kept = {part: rows[keep] for part, rows in parts.items() if rows is not None}
        return replace(
            self, columns={name: cells.filter(keep) for name, cells in self.columns.items()}, **kept
        )

    def place(self, row: int) -> str:
        """A row's place, to start a message."""
        source, target = self.labels[self.sources[row]], self.labels[self.targets[row]]
        if self.lines is None:
            return f"{self.name}, from {source} to {target}"
        return f"{self.name}, {self.unit} {self.lines[row]}" + f", column {target}" * self.matrix


def bad_weight(place: str, written: object) -> InputError:
    """The error for a weight that is negative or unreadable."""
    return InputError(
        f"{place}: the weight is {str(written)[:40] or 'empty'}, but it must be a number from 0 to "
        f"{HEAVIEST:g}. Correct it, or remove that tie."
    )


def checked_weights(weights: np.ndarray, where: Callable[[int], str]) -> np.ndarray:
    """Refuse the first negative or absurd weight, at the place that ``where`` gives for it."""
    if not (usable := (weights >= 0) & (weights <= HEAVIEST)).all():
        row = int(np.argmin(usable))
        raise bad_weight(where(row), f"{weights[row]:g}")
    return weights


def numbered_labels(count: int) -> list[str]:
    """The labels 1, 2, 3, … of a format that numbers its people."""
    require_room(count, 0)
    require_memory(100 * count, f"A network of {count:,} people", "Check the size that the file states.")
    return list(map(str, range(1, count + 1)))


def attribute_columns(records: Sequence[Mapping[str, Any]]) -> dict[str, np.ndarray]:
    """People's attributes as one array an attribute. Nested values, such as drawing hints, are left out."""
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


def _usable(ties: TieList) -> TieList:
    """The list without its self-loops and ties of weight 0."""
    notes, weights = list(ties.notes), ties.weights
    keep = ties.sources != ties.targets
    if loops := len(keep) - int(np.count_nonzero(keep)):
        notes.append(f"Dropped {counted(loops, 'self-loop')}.")
    if weights is not None:
        checked_weights(weights, ties.place)
        if zeros := int(np.count_nonzero(keep & (weights == 0))):
            notes.append(f"Dropped {counted(zeros, 'tie')} of weight 0.")
            keep &= weights > 0
    return replace(ties.select(keep), notes=notes)


def _direction(ties: TieList, directed: bool | None) -> tuple[bool, list[str]]:
    """Whether a list that is not mirrored holds arcs, and the note that says why."""
    if directed is not None:
        if ties.directed in (None, directed) or (directed and ties.two_way is not None):
            return directed, []
        effect = "each tie runs from its source to its target" if directed else "arcs count both ways"
        return directed, [f"It declares itself {'un' * directed}directed, but that is overridden: {effect}."]
    if ties.directed is not None:
        word = "directed" if ties.directed else "undirected"
        return ties.directed, [f"Read as {word}, as it declares (override: directed)."]
    if ties.matrix and len(ties.sources):
        one_sided = np.all(ties.sources < ties.targets) or np.all(ties.sources > ties.targets)
        cause = "has ties on only one side of its diagonal" if one_sided else "is not symmetric"
        return True, [f"The matrix {cause}; read as directed, with rows naming columns (override: directed)."]
    if ties.rated == "both ways":
        return True, [
            "Each pair is listed both ways, with different answers; read as directed (override: directed)."
        ]
    return False, ["Read as undirected, since it does not say (override: directed)."]


def _both_ways(ties: TieList, rows: np.ndarray) -> TieList:
    return replace(
        ties,
        sources=np.r_[ties.sources, ties.targets[rows]],
        targets=np.r_[ties.targets, ties.sources[rows]],
        weights=None if ties.weights is None else np.r_[ties.weights, ties.weights[rows]],
    )


def _reversed_pairs(ties: TieList) -> list[str]:
    """A note if some pairs are listed in both orders, the sign of nominations."""
    if ties.events or len(ties.sources) > _MOST_ROWS_COMPARED:
        return []
    sources, targets = ties.sources.astype(np.int64), ties.targets.astype(np.int64)
    pairs = len(np.intersect1d(sources << 32 | targets, targets << 32 | sources)) // 2
    note = f"It lists {counted(pairs, 'pair')} both ways. If a row says who named whom, set directed."
    return [note] if pairs else []


def network_of(ties: TieList, directed: bool | None = None, weighted: bool | None = None) -> Network:
    """Drop self-loops, add up repeats, settle the direction, and note each thing assumed."""
    size = len(ties.labels)
    if size == 0:
        raise InputError(f"{ties.name} holds no people.")
    require_room(size, len(ties.sources), weighted=True)
    ties = _usable(ties)
    notes, rows = ties.notes, len(ties.sources)
    arcs = (ties.directed and not ties.unless_mirrored) if directed is None else directed
    mixed = ties.two_way is not None and not ties.two_way.all()
    network = None
    if rows and not (arcs or ties.events or mixed):
        network = _mirrored(size, ties.sources, ties.targets, ties.weights)
    if network is not None:
        rows //= 2
        cause = "The matrix is symmetric" if ties.matrix else "Every tie is listed both ways"
        notes.append(f"{cause}, so each pair is read as one undirected tie (override: directed).")
    else:
        arcs, why = _direction(ties, directed)
        notes += why
        if arcs and ties.two_way is not None and ties.two_way.any():
            notes.append(f"Read {counted(int(ties.two_way.sum()), 'undirected tie')} as an arc each way.")
            ties = _both_ways(ties, ties.two_way)
            rows = len(ties.sources)
        network = summed_network(size, ties.sources, ties.targets, ties.weights, arcs)
        if rows > network.ties and directed is None and ties.directed is None:
            notes += _reversed_pairs(ties)
    if rows > network.ties:
        effect = "" if weighted is False else "; repeats add to a tie's weight (override: weighted = false)"
        notes.append(f"Merged {counted(rows, 'row')} into {counted(network.ties, 'tie')}{effect}.")
    if weighted is False:
        notes.append("Every tie weighs the same, as asked.")
    return replace(
        network,
        weights=None if weighted is False or np.all(network.weights == 1) else network.weights,
        labels=ties.labels,
        attributes=ties.attributes,
        notes=tuple(f"{ties.name}: {note}" for note in (*notes, *ties.warnings)),
        warnings=tuple(f"{ties.name}: {doubt}" for doubt in ties.warnings),
        unanswered=None if ties.unanswered is None else tuple(ties.unanswered),
        name=ties.name,
    )
