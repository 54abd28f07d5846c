"""Nodes and edges one at a time, as GraphML, GEXF, GML and Pajek give them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from abm.networks.column_roles import weight_among
from abm.networks.ties import HEAVIEST, TieList, attribute_columns, bad_weight
from abm.tables.table import heading_key
from meanfield.errors import InputError, counted, suggest

DEEPEST = 100


@dataclass
class Records:
    """What a file has declared so far.

    Attributes:
        name: The file, for messages.
        nodes: Each node's attributes, by its id.
        edges: Each edge's source, target, attributes, line, and whether it is directed, if it says.
        directed: Whether edges that do not say are directed.
        notes: What was assumed.
    """

    name: str
    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)
    edges: list[tuple[str, str, dict[str, Any], int, bool | None]] = field(default_factory=list)
    directed: bool | None = None
    notes: list[str] = field(default_factory=list)

    def error(self, line: int, cause: str) -> InputError:
        """An error at a line of the file."""
        return InputError(f"{self.name}, line {line}: {cause}")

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

    def _weights(self, columns: Any) -> np.ndarray | None:
        names = {heading_key(name): name for name in dict.fromkeys(n for edge in self.edges for n in edge[2])}
        if columns is not None and (not isinstance(columns, dict) or set(columns) != {"weight"}):
            raise InputError(
                f'{self.name} is not a table, so columns can only be {{ weight = "attribute" }}.'
            )
        keys = weight_among(names) if columns is None else [heading_key(columns["weight"])]
        if columns is not None and keys[0] not in names:
            raise InputError(
                f"{self.name}: its ties have no {columns['weight']}. {suggest(keys[0], names.values())}"
            )
        if len(keys) != 1:
            if unused := ", ".join(name for key, name in names.items() if key not in ("id", "key", "label")):
                self.notes.append(
                    f'Ties are not weighted by {unused} (override: columns = {{ weight = "…" }}).'
                )
            return None
        name, weights, absent = names[keys[0]], np.ones(len(self.edges)), 0
        for row, (_, _, attributes, line, _) in enumerate(self.edges):
            absent += name not in attributes
            written = str(attributes.get(name, 1))
            try:
                weights[row] = float(written.replace("_", "?"))
            except ValueError:
                weights[row] = np.nan
            if not 0 <= weights[row] <= HEAVIEST:
                raise bad_weight(f"{self.name}, line {line}", written)
        if np.any(weights != 1):
            rest = f"; {counted(absent, 'tie')} without one weigh 1" if absent else ""
            self.notes.append(f"Ties are weighted by {name}{rest} (override: columns, weighted).")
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

    def ties(self, columns: Any, label: str | None = None) -> TieList:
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
        weights, labels = self._weights(columns), self._labels(label)
        attributes = attribute_columns(list(self.nodes.values()))
        return TieList(
            self.name,
            labels,
            ends[0],
            ends[1],
            weights,
            directed,
            two_way,
            attributes=attributes,
            notes=self.notes,
        )
