"""GraphML and GEXF. They are read as a stream, with line numbers, and XML entities are refused."""

from __future__ import annotations

import contextlib
import re
from typing import Any
from xml.parsers import expat

from abm.networks.formats.records import DEEPEST, Records
from abm.networks.keys import Source
from abm.networks.ties import TieList
from meanfield.errors import InputError

_DRAWING = frozenset(("r", "g", "b", "x", "y", "z", "size"))  # what Gephi adds to every GraphML node
_DIRECTIONS = {
    "directed": True,
    "undirected": False,
    "mutual": False,
    "mixed": None,
    "true": True,
    "false": False,
    "1": True,
    "0": False,
}


def _typed(text: str, kind: str) -> Any:
    with contextlib.suppress(ValueError):
        if kind in ("int", "integer", "long"):
            return int(text)
        if kind in ("float", "double"):
            return float(text)
    return text.strip().lower() in ("true", "1") if kind == "boolean" else text


class _Reader:
    """One pass over either format: they differ only in how attributes are declared and given."""

    def __init__(self, name: str) -> None:
        self.records = Records(name)
        self.parser = expat.ParserCreate("utf-8")
        self.path: list[str] = []
        self.owners: list[dict[str, Any]] = []
        self.keys: dict[tuple[str, str], tuple[str, str]] = {}
        self.defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
        self.domains: tuple[str, ...] = ()
        self.key = ("", "")
        self.text: list[str] = []
        self.graphs = 0
        self.parser.buffer_text = True
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.start, self.end
        self.parser.CharacterDataHandler = self.text.append
        self.parser.StartDoctypeDeclHandler = self.refuse_declarations

    def error(self, cause: str) -> InputError:
        return self.records.error(self.parser.CurrentLineNumber, cause)

    def refuse_declarations(self, *_: Any) -> None:
        raise self.error(
            "a DOCTYPE can define XML entities, which can read other files or fill the memory, so it is "
            "refused. Remove the DOCTYPE, or export the network again."
        )

    def direction(self, word: str | None) -> bool | None:
        if word is not None and word.lower() not in _DIRECTIONS:
            raise self.error(f"{word[:40]!r} is not a direction. Write directed or undirected.")
        return None if word is None else _DIRECTIONS[word.lower()]

    def start_graph(self, given: dict[str, str]) -> None:
        self.graphs += 1
        if self.graphs > 1:
            raise self.error("a second graph, or a group with a graph inside. Export one flat network.")
        self.records.directed = self.direction(given.get("edgedefault", given.get("defaultedgetype")))
        if given.get("mode") == "dynamic":
            self.records.warnings.append("Its times are ignored: every tie is taken to be always there.")

    def start(self, tag: str, given: dict[str, str]) -> None:
        tag, parent = tag.rpartition(":")[2], self.path[-1] if self.path else None
        self.path.append(tag)
        self.text.clear()
        line = self.parser.CurrentLineNumber
        if len(self.path) > DEEPEST:
            raise self.error(f"elements are nested more than {DEEPEST} deep, which is the limit.")
        if parent is None and tag not in ("graphml", "gexf"):
            raise self.error(f"this is XML or HTML that starts with <{tag[:40]}>, not GraphML or GEXF.")
        if tag == "graph":
            self.start_graph(given)
        elif tag == "hyperedge":
            raise self.error("a hyperedge joins more than two people. Write it as ties between pairs.")
        elif tag == "node":
            own = {"label": given["label"]} if given.get("label", given.get("id")) != given.get("id") else {}
            self.owners.append(self.records.add_node(given.get("id"), self.defaults["node"] | own, line))
        elif tag == "edge":
            own = {key: given[key] for key in ("weight", "kind", "label") if key in given}
            directed = self.direction(given.get("directed", given.get("type")))
            ends = given.get("source"), given.get("target")
            self.owners.append(self.records.add_edge(*ends, self.defaults["edge"] | own, line, directed))
        elif tag == "attributes":
            self.domains = (given.get("class", "node"),)
        elif tag in ("key", "attribute"):
            if tag == "key":
                self.domains = ("node", "edge") if given.get("for", "all") == "all" else (given["for"],)
            name = given.get("attr.name", given.get("title", given.get("id", "")))
            self.key = name, given.get("attr.type", given.get("type", "string")).lower()
            self.keys |= {(domain, given.get("id", "")): self.key for domain in self.domains}
        elif tag == "data" and parent in ("node", "edge"):
            self.key = self.keys.get((parent, given.get("key", "")), (given.get("key", ""), "string"))
        elif tag == "attvalue" and self.owners:
            domain, key = self.path[-3], given.get("for", given.get("id", ""))
            name, kind = self.keys.get((domain, key), (key, "string"))
            if domain == "edge" and name in self.owners[-1] and given.keys() & {"start", "timestamp"}:
                self.records.warnings[:] = dict.fromkeys(
                    [*self.records.warnings, f"Of a changing {name}, the last value is used."]
                )
            self.owners[-1][name] = _typed(given.get("value", ""), kind)

    def end(self, _: str) -> None:
        tag = self.path.pop()
        text = "".join(self.text)
        if tag in ("node", "edge"):
            self.owners.pop()
        elif tag == "default":
            for domain in self.defaults.keys() & self.domains:
                self.defaults[domain][self.key[0]] = _typed(text, self.key[1])
        elif (
            tag == "data" and self.path[-1] in ("node", "edge") and (text.strip() or self.path[-1] == "edge")
        ):
            self.owners[-1][self.key[0]] = _typed(text, self.key[1])
        elif tag == "NodeLabel" and self.owners and text.strip():  # yEd
            self.owners[-1]["label"] = text.strip()
        self.text.clear()


def markup_ties(text: bytes, name: str, source: Source) -> TieList:
    """The network in GraphML or GEXF text."""
    reader = _Reader(name)
    # The declaration may name another encoding, or follow blank lines. Line numbers are kept.
    text = re.sub(rb"\A(\s*)<\?xml[^>\n]*\?>", rb"\1", text)
    try:
        reader.parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = f"the XML is broken ({expat.errors.messages[error.code]}). Export the network again."
        raise reader.records.error(error.lineno, cause) from None
    nodes = reader.records.nodes
    for node in nodes.values():
        if node.keys() >= _DRAWING - {"z"}:
            for key in _DRAWING:
                node.pop(key, None)
    numbered = all(node == f"n{place}" for place, node in enumerate(nodes))  # as igraph and yEd write ids
    names = [key for key in ("name", "label") if numbered and all(key in node for node in nodes.values())]
    return reader.records.ties(source, names[0] if names else None)
