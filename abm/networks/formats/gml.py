"""GML: nested lists of keys and values."""

from __future__ import annotations

import html
import re
from typing import Any

from abm.networks.formats.records import DEEPEST, Records
from abm.networks.keys import Source
from abm.networks.ties import TieList

_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]\n"]|[^\s\[\]"]+')
_ENTITY = re.compile(r"&(?:#[0-9]{1,7}|#x[0-9a-fA-F]{1,6}|\w{1,32});")

_KEYWORDS = ("graph", "node", "edge", "id", "label", "source", "target", "directed")

_Items = list[tuple[str, Any, int]]


def _parsed(text: str, records: Records) -> _Items:
    """Each key with its value and line. A value is text, with any quotation marks left on, or more items."""
    stack: list[_Items] = [[]]
    key, line = None, 1
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token == "\n" or token[0] == "#":
            line += token == "\n"
        elif key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None and (token[0].isalpha() or token[0] == "_"):
            key = token
        elif key is None or token in ("]", '"'):
            raise records.error(line, f"{token[:40]} is out of place in GML. Export the network again.")
        else:
            stack[-1].append(
                (key.lower() if key.lower() in _KEYWORDS else key, [] if token == "[" else token, line)
            )
            if token == "[":
                stack.append(stack[-1][-1][1])
            if len(stack) > DEEPEST:
                raise records.error(line, f"lists are nested more than {DEEPEST} deep, which is the limit.")
            key, line = None, line + token.count("\n")
    if key is not None or len(stack) > 1:
        raise records.error(line, "the GML ends before its last ] closes. Is the file cut short?")
    return stack[0]


def _value(token: str) -> str:
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1]) if token[0] == '"' else token


def gml_ties(text: str, name: str, source: Source) -> TieList:
    """The network in GML text. People are known by their labels, or by their ids where they have none."""
    records = Records(name, directed=False)
    graphs = [
        (items, line)
        for key, items, line in _parsed(text, records)
        if key == "graph" and isinstance(items, list)
    ]
    if len(graphs) != 1:
        raise records.error(graphs[1][1] if graphs else 1, "a GML file must hold exactly one graph [ … ].")
    for key, value, line in graphs[0][0]:
        if key == "directed" and isinstance(value, str):
            records.directed = _value(value).lower() in ("1", "true")
        elif key in ("node", "edge") and isinstance(value, list):
            given = {inner: _value(token) for inner, token, _ in value if isinstance(token, str)}
            if key == "node":
                records.add_node(given.pop("id", None), given, line)
            else:
                directed = given.pop("directed") == "1" if "directed" in given else None
                records.add_edge(given.pop("source", None), given.pop("target", None), given, line, directed)
    return records.ties(
        source, "label" if any("label" in node for node in records.nodes.values()) else "name"
    )
