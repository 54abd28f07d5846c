"""Writing a network as GraphML, which Gephi opens and ``read_network`` reads back the same."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any
from xml.sax.saxutils import escape, quoteattr

import numpy as np

from abm.ground.memory import require_memory
from abm.networks.network import Network

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else _NOT_XML.sub("\ufffd", str(value))


def _kind(values: list[Any]) -> str:
    kinds = {type(value) for value in values if value is not None}
    if kinds in ({bool}, {int}):
        return "boolean" if kinds == {bool} else "long"
    return "double" if kinds and kinds <= {int, float} else "string"


def graphml(network: Network, attributes: Mapping[str, np.ndarray] | None = None) -> str:
    """The network as GraphML text, with its own node attributes and any more that are given."""
    needed = 400 * (network.size + network.ties)
    require_memory(needed, f"GraphML of {network.ties:,} ties", "Write a smaller network.")
    columns = {
        name: np.asarray(values).tolist()
        for name, values in {**network.attributes, **(attributes or {})}.items()
    }
    labels = [_text(network.label(person)) for person in range(network.size)]
    if len(set(labels)) < len(labels):  # such as the number 1 and the text "1"
        columns["label"], labels = labels, list(map(str, range(network.size)))
    ids = list(map(quoteattr, labels))
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
    ]
    for key, (name, values) in enumerate(columns.items()):
        lines.append(
            f'<key id="d{key}" for="node" attr.name={quoteattr(_text(name))} attr.type="{_kind(values)}"/>'
        )
    if network.weights is not None:
        lines.append('<key id="weight" for="edge" attr.name="weight" attr.type="double"/>')
    lines.append(f'<graph edgedefault="{"directed" if network.directed else "undirected"}">')
    for person, node in enumerate(ids):
        given = ((key, values[person]) for key, values in enumerate(columns.values()))
        data = "".join(
            f'<data key="d{key}">{escape(_text(value))}</data>' for key, value in given if value is not None
        )
        lines.append(f"<node id={node}>{data}</node>")
    sources = network.sources
    once = np.flatnonzero(network.directed | (sources < network.contacts))
    weights = [None] * len(once) if network.weights is None else network.weights[once].tolist()
    for source, target, weight in zip(
        sources[once].tolist(), network.contacts[once].tolist(), weights, strict=True
    ):
        data = "" if weight is None else f'<data key="weight">{weight!r}</data>'
        lines.append(f"<edge source={ids[source]} target={ids[target]}>{data}</edge>")
    return "\n".join([*lines, "</graph>", "</graphml>", ""])
