"""Reading a network from a file, whose format is recognised from its content."""

from __future__ import annotations

import re
from pathlib import Path

from abm.networks.formats.gml import gml_ties
from abm.networks.formats.market import market_ties
from abm.networks.formats.markup import markup_ties
from abm.networks.formats.node_link import node_link_ties
from abm.networks.formats.pajek import pajek_ties
from abm.networks.formats.ucinet import ucinet_ties
from abm.networks.keys import TABLE_FORMATS, Source
from abm.networks.network import Network
from abm.networks.readings.first_rows import heads_ties
from abm.networks.readings.settling import settled_network
from abm.networks.tabular.lists import grid_ties
from abm.networks.tabular.long_lists import bulk_ties
from abm.networks.ties import TieList
from abm.tables.content import as_utf8, read_bytes
from abm.tables.delimited import delimited_grid
from abm.tables.reading import is_text, read_grid
from meanfield.errors import InputError

_HEAD = 1 << 16
_SIGNS = {
    "graphml": rb"\s*<(?:\?xml|!--|!doctype|html|(?:\w+:)?(?:graphml|gexf)\b)",
    "matrix-market": rb"\s*%+\s*matrixmarket",
    "pajek": rb"(?:.*\n){0,100}?[ \t]*\*vertices[ \t]+\d",
    "gml": rb"(?:\s++|#.*+|(?:creator|version|comment)\s++(?:\".*\"|\S++))*+graph\s*+\[",
    "node-link": rb"\s*(?:\{\s*\"[^\"\n]*\"\s*:|\[\s*[\[{])",
    "ucinet": rb"\s*dl[\s,]+(?:n[rcm]?\s*[=\s]\s*\d|format\s*=)",
}
_READERS = {"gml": gml_ties, "pajek": pajek_ties, "ucinet": ucinet_ties, "node-link": node_link_ties}
_OTHER_FORMATS = {
    "a Graphviz file": rb"\s*(?:strict\s+)?(?:di)?graph\b[^\n,;{]*\s*\{\s",
    "a GDF or VNA file": rb"\s*(?:nodedef>|\*node data)",
    "a Git LFS pointer, not the data itself": rb"version https://git-lfs",
}
_USUAL_SHEETS = ("edges", "ties", "links", "arcs", "edgelist", "network", "contacts", "matrix")
_TABLE_KEYS = ("header", "separator", "decimal", "sheet")


def _recognised(text: bytes, name: str) -> str | None:
    head = text[:_HEAD].lower()
    for form, sign in _SIGNS.items():
        if re.match(sign, head):
            return form
    for what, sign in _OTHER_FORMATS.items():
        if re.match(sign, head):
            raise InputError(f"{name} is {what}. Give the network as an edge list or as GraphML.")
    return "adjacency-list" if ".adjlist" in name.lower() else None


def _text_ties(text: bytes, name: str, source: Source) -> TieList:
    form = source.format or _recognised(text, name)
    if form in (None, "edges") and (ties := bulk_ties(text, name, source)):
        return ties
    if form is None or form in TABLE_FORMATS:
        return grid_ties(delimited_grid(text, name, source.separator, heads_ties), source, form)
    for key in (*_TABLE_KEYS, *["columns"] * (form == "matrix-market")):
        if getattr(source, key) is not None:
            raise InputError(f"{key} applies to tables, and {name} is not one. Leave it out.")
    if form == "matrix-market":
        return market_ties(text, name)
    if form in ("graphml", "gexf"):
        return markup_ties(text, name, source)
    return _READERS[form](text.decode(), name, source)


def _file_ties(source: Source) -> TieList:
    content, name = read_bytes(str(source.file)), Path(str(source.file)).name
    if source.columns is not None and source.format in ("matrix", "adjacency-list"):
        raise InputError(f"columns does not apply to the format {source.format}. Leave it out.")
    if not is_text(content):
        grid = read_grid(content, name, None, source.encoding, source.sheet, _USUAL_SHEETS)
        return grid_ties(grid, source, source.format)
    if source.sheet is not None:
        raise InputError(f"sheet is given, but {name} is not a workbook. Leave it out.")
    declared = re.match(rb"\s*<\?xml[^>]{0,100}encoding=[\"']([\w.-]+)", content)
    content, notes = as_utf8(content, name, source.encoding, declared[1].decode() if declared else None)
    ties = _text_ties(content, name, source)
    ties.notes[:0] = notes
    return ties


def read_source(source: Source) -> Network:
    """The network in a source's file, before any node table is added."""
    return settled_network(_file_ties(source), source)
