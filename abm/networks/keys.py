"""The ``[network]`` table of a scenario."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from abm.ground.checked_keys import Settings
from abm.networks.column_roles import checked_columns
from meanfield.errors import suggest

WELL_MIXED = "well-mixed"
GENERATOR_KEYS = {
    "regular": ("mean_degree",),
    "erdos-renyi": ("mean_degree",),
    "watts-strogatz": ("mean_degree", "rewire"),
    "barabasi-albert": ("mean_degree",),
    "configuration": ("degrees",),
    "lattice": ("mean_degree",),
    "blocks": ("mean_degree", "blocks", "mixing"),
    "school": ("mean_degree", "class_size", "grades", "within_class", "within_grade"),
    "household": ("household_size",),
}
TABLE_FORMATS = ("edges", "matrix", "adjacency-list", "siena")
FORMATS = (*TABLE_FORMATS, "graphml", "gexf", "gml", "pajek", "matrix-market", "ucinet", "node-link")
READING_KEYS = (
    "format",
    "columns",
    "directed",
    "weighted",
    "header",
    "separator",
    "decimal",
    "encoding",
    "sheet",
    "waves",
    "relation",
    "missing",
)
MOST_LAYERS = 32

_OTHER_FORMAT_NAMES = {
    **dict.fromkeys(("edgelist", "edge-list", "snap", "konect", "contacts"), "edges"),
    **dict.fromkeys(("adjacency", "adjacency-matrix"), "matrix"),
    **{
        "adjlist": "adjacency-list",
        "net": "pajek",
        "mtx": "matrix-market",
        "dl": "ucinet",
        "json": "node-link",
    },
}
_NODE_KEYS = ("nodes", "node_columns")
_Share = Annotated[float, Field(ge=0, le=1)]


class Source(Settings):
    """Where ties come from: a generator with its keys, or a file with how to read it."""

    kind: str | None = None
    mean_degree: Annotated[float, Field(ge=0)] | None = None
    rewire: _Share | None = None
    degrees: Any = None
    blocks: Any = None
    mixing: _Share | None = None
    class_size: Annotated[int, Field(ge=2)] | None = None
    grades: Annotated[int, Field(ge=1)] | None = None
    within_class: _Share | None = None
    within_grade: _Share | None = None
    household_size: Annotated[float, Field(ge=1)] | None = None

    file: str | None = None
    format: str | None = None
    columns: Any = None
    directed: bool | None = None
    weighted: bool | None = None
    header: bool | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    waves: str | None = None
    relation: list[str] | None = None
    missing: list[str] | None = None
    nodes: str | None = None
    node_columns: list[str] | None = None

    @field_validator("file", "nodes", "degrees", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @field_validator("relation", "missing", mode="before")
    @classmethod
    def _as_texts(cls, given: Any) -> Any:
        values = given if isinstance(given, list | tuple) else [given]
        if given is None or not all(isinstance(one, str | int | float) for one in values):
            return given
        return [f"{one:.15g}" if isinstance(one, float) else str(one).strip() for one in values]

    @field_validator("kind")
    @classmethod
    def _known_kind(cls, kind: str | None) -> str | None:
        kinds = (WELL_MIXED, *GENERATOR_KEYS)
        if kind is not None and kind not in kinds:
            raise ValueError(f"{kind} is not a kind of network. {suggest(kind, kinds)}")
        return kind

    @field_validator("format")
    @classmethod
    def _known_format(cls, name: str | None) -> str | None:
        name = None if name is None else _OTHER_FORMAT_NAMES.get(name.lower(), name.lower())
        if name is not None and name not in FORMATS:
            raise ValueError(f"{name} is not a format of network files. {suggest(name, FORMATS)}")
        return name

    @field_validator("degrees")
    @classmethod
    def _whole_degrees(cls, degrees: Any) -> Any:
        degrees = degrees.tolist() if hasattr(degrees, "tolist") else degrees
        if degrees is None or isinstance(degrees, str):
            return degrees
        if (
            isinstance(degrees, list | tuple)
            and degrees
            and all(_is_number(d) and d % 1 == 0 for d in degrees)
        ):
            return [int(degree) for degree in degrees]
        raise ValueError("give a whole number, 0 or more, for each person, or a file with a column of them.")

    @field_validator("blocks")
    @classmethod
    def _block_sizes(cls, blocks: Any) -> Any:
        if blocks is None or type(blocks) is int:
            return blocks
        if isinstance(blocks, dict) and all(_is_number(size) and size > 0 for size in blocks.values()):
            return {str(name): float(size) for name, size in blocks.items()}
        if isinstance(blocks, list | tuple) and all(_is_number(size) and size > 0 for size in blocks):
            return [float(size) for size in blocks]
        raise ValueError("give their number, or their sizes, as in [2, 1] or { town = 2, village = 1 }.")

    @field_validator("columns")
    @classmethod
    def _column_roles(cls, columns: Any) -> Any:
        return None if columns is None else checked_columns(columns)

    def _own_keys(self) -> tuple[str, tuple[str, ...]]:
        """What this source is, in words, and the keys that belong to it."""
        if self.file is not None:
            return "a network read from a file", ("file", *READING_KEYS, *_NODE_KEYS)
        if self.kind in GENERATOR_KEYS:
            return f"a {self.kind} network", ("kind", *GENERATOR_KEYS[self.kind], *_NODE_KEYS)
        return "a well-mixed population, which is what no kind and no file means", ("kind", *_NODE_KEYS)

    @model_validator(mode="after")
    def _keys_belong(self) -> Self:
        what, keys = self._own_keys()
        for key in Source.model_fields:
            if getattr(self, key) is not None and key not in keys:
                kinds = [kind for kind, own in GENERATOR_KEYS.items() if key in own]
                home = f"It goes with kind = {', '.join(kinds)}." if kinds else "It goes with file."
                raise ValueError(
                    f"{key} does not apply to {what}. {'Remove one.' if key == 'kind' else home}"
                )
        if self.kind == "configuration" and self.degrees is None:
            raise ValueError(
                "a configuration network needs degrees: a list, or a file with a column of them."
            )
        if self.waves is not None and (self.header is False or self.format not in (None, "edges")):
            raise ValueError("waves names a column, so it needs a list of ties that has headings.")
        if self.node_columns is not None and self.nodes is None:
            raise ValueError("node_columns names the columns of nodes, which is missing.")
        return self

    def _changed_paths(self, change: Callable[[str], str]) -> dict[str, Any]:
        paths = {key: getattr(self, key) for key in ("file", "nodes", "degrees")}
        return {key: change(path) for key, path in paths.items() if isinstance(path, str)}


def _is_number(value: Any) -> bool:
    return (
        isinstance(value, int | float | np.number)
        and not isinstance(value, bool)
        and bool(0 <= value < 1e300)
    )


class Layer(Source):
    """One of ``[[network.layers]]``. Its ties' weights are multiplied by ``weight``."""

    name: str | None = None
    weight: Annotated[float, Field(ge=1e-12, le=1e12)] = 1.0

    @model_validator(mode="after")
    def _has_ties(self) -> Self:
        if self.waves is not None:
            raise ValueError("waves does not go with layers. Put all the ties in one file, under [network].")
        if self.file is None and self.kind not in GENERATOR_KEYS:
            raise ValueError(f"a layer needs a file, or a kind: {', '.join(GENERATOR_KEYS)}.")
        return self


class NetworkSettings(Source):
    """The ``[network]`` table: one source of ties or several layers, and how contacts count."""

    layers: Annotated[list[Layer], Field(min_length=1, max_length=MOST_LAYERS)] | None = None
    influence: Literal["share", "count"] = "share"
    redraw: bool = False

    def _own_keys(self) -> tuple[str, tuple[str, ...]]:
        if self.layers:
            return "a network with layers, where each layer has its own keys", _NODE_KEYS
        return super()._own_keys()

    @model_validator(mode="after")
    def _can_be_redrawn(self) -> Self:
        if self.redraw and not self.generated and not self.well_mixed:
            raise ValueError("redraw needs a generated network; a file gives the same one every time.")
        return self

    @property
    def sources(self) -> list[Source]:
        """This table, then its layers."""
        return [self, *(self.layers or [])]

    @property
    def well_mixed(self) -> bool:
        """Whether there is no network."""
        return not self.generated and all(source.file is None for source in self.sources)

    @property
    def generated(self) -> bool:
        """Whether the network, or a layer of it, is drawn from the seed."""
        return any(source.kind in GENERATOR_KEYS for source in self.sources)

    @property
    def own_size(self) -> bool:
        """Whether a file, a node table or a degree sequence says how many people there are."""
        return any(part is not None for s in self.sources for part in (s.file, s.nodes, s.degrees))

    def with_paths(self, change: Callable[[str], str]) -> NetworkSettings:
        """The same settings with ``change`` applied to every file path, those of layers included."""
        changes = self._changed_paths(change)
        if self.layers:
            changes["layers"] = [
                layer.model_copy(update=layer._changed_paths(change)) for layer in self.layers
            ]
        return self.model_copy(update=changes)
