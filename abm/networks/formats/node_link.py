"""Node-link JSON, as NetworkX and D3 write it."""

from __future__ import annotations

import json
from typing import Any

from abm.networks.formats.records import Records
from abm.networks.keys import Source
from abm.networks.ties import TieList
from meanfield.errors import InputError

_NAMES = ("id", "name", "label")


def _label(value: Any) -> str | None:
    """NetworkX writes a node that is a tuple as a list, and D3 may put a whole node where its id was."""
    if isinstance(value, dict):
        return next((_label(value[key]) for key in _NAMES if key in value), None)
    return None if value is None else str(tuple(value) if isinstance(value, list) else value)


def _parsed(text: str, name: str) -> tuple[dict[str, Any], list[Any], list[Any]]:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: the JSON is broken ({error.msg}). Save it again."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{name} is JSON that is nested too deeply, or has too long a number.") from None
    lists = (
        [document[key] for key in ("links", "edges") if key in document] if isinstance(document, dict) else []
    )
    if len(lists) != 1 or not isinstance(lists[0], list) or not isinstance(document.get("nodes", []), list):
        raise InputError(
            f'{name} is JSON, but not a node-link network, which has a list "nodes" and a list "links" or '
            '"edges". Save it with networkx.node_link_data, or as an edge list.'
        )
    return document, document.get("nodes", []), lists[0]


def node_link_ties(text: str, name: str, source: Source) -> TieList:
    """The network in node-link JSON. Links give their people's ids, or else their places in the list."""
    document, nodes, links = _parsed(text, name)
    directed = document.get("directed")
    records = Records(name, directed=directed if isinstance(directed, bool) else None, unit="entry")
    for entry, link in enumerate(links, 1):
        if not isinstance(link, dict):
            raise records.error(entry, 'a link must be written as { "source": …, "target": … }.')
    ends = [
        (link.pop("source", link.pop("from", None)), link.pop("target", link.pop("to", None)))
        for link in links
    ]
    labels = [_label(node) for node in nodes]
    named = {end if type(end) is int else _label(end) for pair in ends for end in pair}
    by_place = bool(nodes) and named <= set(range(len(nodes))) and not set(map(str, named)) <= set(labels)
    if by_place and named:
        if any(isinstance(node, dict) and type(node.get("id")) is int for node in nodes):
            records.warnings.append("Some links match no id, so all are read as places in the list of nodes.")
        else:
            records.notes.append("Links are read as places in the list of nodes, from 0.")
    for place, (node, label) in enumerate(zip(nodes, labels, strict=True)):
        attributes = dict(node) if isinstance(node, dict) else {}
        attributes.pop(next((key for key in _NAMES if key in attributes), ""), None)
        own = {"label": label} if by_place and label is not None else {}
        records.add_node(str(place) if by_place else label, attributes | own, place + 1)
    for entry, (link, (one, other)) in enumerate(zip(links, ends, strict=True), 1):
        given = {key: value for key, value in link.items() if not isinstance(value, list | dict | None)}
        records.add_edge(_label(one), _label(other), given, entry, None)
    return records.ties(source, "label" if by_place else None)
