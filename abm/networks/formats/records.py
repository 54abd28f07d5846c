"""Nodes and edges one at a time, as GraphML, GEXF, GML, Pajek, UCINET and JSON give them."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from abm.networks.column_roles import weight_among
from abm.networks.keys import Source
from abm.networks.readings.questions import question
from abm.networks.ties import TieList, attribute_columns, bad_weight
from abm.tables.table import heading_key
from meanfield.errors import InputError, counted, suggest

DEEPEST = 100
_MOST_ATTRIBUTES = 50


@dataclass
class Records:
    """What a file has declared so far.

    Attributes:
        name: The file, for messages.
        nodes: Each node's attributes, by its id.
        edges: Each edge's source, target, attributes, line, and whether it is directed, if it says.
        directed: Whether edges that do not say are directed.
        notes: What was assumed.
        warnings: Doubts that could change the network.
        unit: What the places of nodes and edges count.
    """

    name: str
    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)
    edges: list[tuple[str, str, dict[str, Any], int, bool | None]] = field(default_factory=list)
    directed: bool | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unit: str = "line"

    def error(self, line: int, cause: str) -> InputError:
        """An error at a line of the file."""
        return InputError(f"{self.name}, {self.unit} {line}: {cause}")

    def add_node(self, node: str | None, attributes: dict[str, Any], line: int) -> dict[str, Any]:
        """Declare a node, and return its attributes for more to be added."""
        if node is None:
            raise self.error(line, "a node has no id. Give it one.")
        if node in self.nodes:
            raise self.error(line, f"the id {node!r} is used for a second node. Give each its own.")
        self.nodes[node] = attributes
        return attributes

    def add_edge(
        self,
        source: str | None,
        target: str | None,
        attributes: dict[str, Any],
        line: int,
        directed: bool | None,
    ) -> dict[str, Any]:
        """Declare an edge, and return its attributes for more to be added."""
        if source is None or target is None:
            raise self.error(line, "an edge needs a source and a target. Complete or remove it.")
        self.edges.append((source, target, attributes, line, directed))
        return attributes

    def _weight_names(self, names: list[str], columns: Any) -> list[str]:
        """The attribute that holds the weights, in each way that it is spelt; none if there is none."""
        if columns is None:
            keys = weight_among(dict.fromkeys(map(heading_key, names)))
            return [name for name in names if [heading_key(name)] == keys]
        if not isinstance(columns, dict) or set(columns) != {"weight"}:
            raise InputError(
                f'{self.name} is not a table, so columns can only be {{ weight = "attribute" }}.'
            )
        wanted = columns["weight"]
        found = (
            [wanted] if wanted in names else [one for one in names if heading_key(one) == heading_key(wanted)]
        )
        if not found:
            raise InputError(f"{self.name}: its ties have no {wanted}. {suggest(wanted, names)}")
        return found

    def _weights(self, names: list[str], source: Source) -> np.ndarray:
        weights, absent = np.ones(len(self.edges)), 0
        for row, (_, _, attributes, line, _) in enumerate(self.edges):
            written = [str(attributes[name]) for name in names if name in attributes]
            values = [_amount(text, source) for text in written]
            if None in values:
                raise bad_weight(f"{self.name}, {self.unit} {line}", written[values.index(None)])
            if len(set(values)) > 1:
                choices = [(name, "columns", {"weight": name}) for name in names]
                raise question(f"{self.name}, {self.unit} {line}: the tie has two weights", choices)
            weights[row], absent = values[0] if values else 1, absent + (not values)
        if np.any(weights != 1) and source.weighted is not False:
            rest = f"; {counted(absent, 'tie')} without one weigh 1" if absent else ""
            self.notes.append(f"Ties are weighted by {names[0]}{rest} (override: columns, weighted).")
        return weights

    def _labels(self, attribute: str | None) -> list[str]:
        """The attribute that names people, where it tells everyone apart; else their ids."""
        if attribute is None or not any(attribute in node for node in self.nodes.values()):
            return list(self.nodes)
        labels = [str(node.get(attribute, key)) for key, node in self.nodes.items()]
        if len(set(labels)) < len(labels):
            self.notes.append(f"Some people share a {attribute}, so their ids are used as labels.")
            return list(self.nodes)
        for node in self.nodes.values():
            node.pop(attribute, None)
        return labels

    def ties(self, keys: Source, label: str | None = None) -> TieList:
        """Everything declared. ``label`` is the attribute that names people where ids only number them."""
        places = {node: place for place, node in enumerate(self.nodes)}
        ends = np.empty((2, len(self.edges)), np.int32)
        declared = len(places)
        for row, (source, target, _, line, _) in enumerate(self.edges):
            for end, node in enumerate((source, target)):
                if node not in places and declared:
                    raise self.error(
                        line, f"an edge names {node!r}, which is not among the nodes. Add that node."
                    )
                ends[end, row] = places.setdefault(node, len(places))
        self.nodes = self.nodes or {node: {} for node in places}
        kinds = [self.directed if edge[4] is None else edge[4] for edge in self.edges]
        directed = self.directed if set(kinds) <= {None} else any(kinds)
        two_way = ~np.array(kinds, bool) if directed and not all(kinds) else None
        names = list(dict.fromkeys(name for edge in self.edges for name in edge[2]))
        weighing = self._weight_names(names, keys.columns)
        columns = {
            name: pa.array([str(edge[2].get(name, "")) for edge in self.edges], pa.large_string())
            for name in names[:_MOST_ATTRIBUTES]
            if name not in weighing
        }
        return TieList(
            self.name,
            self._labels(label),
            ends[0],
            ends[1],
            self._weights(weighing, keys) if weighing else None,
            directed,
            two_way,
            attributes=attribute_columns(list(self.nodes.values())),
            notes=self.notes,
            warnings=self.warnings,
            columns=columns,
            unused=list(columns),
            lines=np.array([edge[3] for edge in self.edges]),
            unit=self.unit,
        )


def _amount(written: str, source: Source) -> float | None:
    """A weight as a number, NaN for no answer, or None if it cannot be read and would be used."""
    if written in (source.missing or ()):
        return np.nan
    if written in ("True", "False"):
        return float(written == "True")
    with contextlib.suppress(ValueError):
        if not np.isnan(value := float(written.replace("_", "?"))):
            return value
    return 1.0 if source.weighted is False else None
