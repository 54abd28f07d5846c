"""Building a network from its sources: files, generators, a node table, and layers of them."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from abm.ground.checked_keys import read_settings
from abm.networks.assemble import renumbered, require_room, summed_network, without_equal_weights
from abm.networks.generating import generators
from abm.networks.keys import GENERATOR_KEYS, NetworkSettings, Source
from abm.networks.network import Network
from meanfield.errors import InputError


# The readers are imported where they are used, to put off pandas and PyArrow.
def _read(source: Source) -> Network:
    from abm.networks.formats.reading import read_source
    from abm.networks.waves import read_waves

    return read_source(source) if source.waves is None else read_waves(source)


def _with_nodes(network: Network | None, source: Source) -> Network:
    from abm.networks.tabular.nodes import read_nodes, with_nodes

    return with_nodes(network, read_nodes(str(source.nodes), source.node_columns, network, source.encoding))


def _degrees(source: Source) -> list[int] | None:
    if not isinstance(source.degrees, str):
        return source.degrees
    from abm.networks.tabular.nodes import read_degrees

    return read_degrees(source.degrees)


def _generate(source: Source, degrees: list[int] | None, size: int, rng: np.random.Generator) -> Network:
    kind = str(source.kind)
    keys = {key: getattr(source, key) for key in GENERATOR_KEYS[kind]} | {"degrees": degrees}
    given = {key: value for key, value in keys.items() if value is not None}
    network = getattr(generators, kind.replace("-", "_"))(size, rng, **given)
    details = [
        f"{key.replace('_', ' ')} {value:g}" for key, value in given.items() if isinstance(value, int | float)
    ]
    return replace(network, name=", ".join([f"{kind} network", *details]))


def _settled_size(size: int | None, own_sizes: list[tuple[str, int]]) -> int:
    sizes = own_sizes if size is None else [*own_sizes, ("population.size", size)]
    if not sizes:
        raise InputError("A generated network needs population.size.")
    for name, count in sizes:
        if count != sizes[0][1]:
            mend = "Leave population.size out." if name == "population.size" else "They must be the same."
            raise InputError(f"{name} gives {count:,} people, but {sizes[0][0]} has {sizes[0][1]:,}. {mend}")
    if sizes[0][1] < 1:
        raise InputError("A network needs at least one person. Raise population.size.")
    return sizes[0][1]


def _on_the_same_people(networks: dict[int, Network]) -> tuple[dict[int, Network], list[Any]]:
    """Networks from several files, with their people matched by label."""
    places: dict[Any, int] = {}
    own = {}
    for index, network in networks.items():
        known = len(places)
        own[index] = np.array(
            [places.setdefault(str(network.label(i)), len(places)) for i in range(network.size)]
        )
        if known and len(places) == known + network.size:
            raise InputError(
                f"{network.name} shares no label with the layers before it, so they cannot be joined. "
                "Use the same labels in every file."
            )
    return {i: renumbered(network, own[i], len(places)) for i, network in networks.items()}, list(places)


def _all_said(networks: list[Network]) -> dict[str, Any]:
    """The notes, the warnings and the people who did not answer of several networks, each once."""
    said = {}
    for part in ("notes", "warnings", "unanswered"):
        if lists := [found for network in networks if (found := getattr(network, part)) is not None]:
            said[part] = tuple(dict.fromkeys(entry for found in lists for entry in found))
    return said


def _overlaid(layers: list[Network], weights: list[float], names: list[str]) -> Network:
    size = layers[0].size
    require_room(size, sum(len(layer.contacts) for layer in layers), weighted=True)
    values = [
        np.full(len(layer.contacts), weight) if layer.weights is None else weight * layer.weights
        for layer, weight in zip(layers, weights, strict=True)
    ]
    sources, targets = (
        np.concatenate([getattr(layer, end) for layer in layers]) for end in ("sources", "contacts")
    )
    summed = without_equal_weights(summed_network(size, sources, targets, np.concatenate(values), True))
    attributes: dict[str, np.ndarray] = {}
    for number, layer in enumerate(layers, 1):
        for name, column in layer.attributes.items():
            attributes[f"{name}_{number}" if name in attributes else name] = column
    return replace(
        summed,
        directed=any(layer.directed for layer in layers),
        attributes=attributes,
        **_all_said(layers),
        name=" + ".join(f"{name} (weight {weight:g})" for name, weight in zip(names, weights, strict=True)),
    )


def _build(settings: NetworkSettings, size: int | None, seed: np.random.SeedSequence) -> Network:
    """The network of settings whose paths are ready to open."""
    if settings.well_mixed:
        (table := _with_nodes(None, settings)).announce()
        return table
    sources = settings.sources[1:] or settings.sources  # the layers, if there are any
    layers = {index: _read(source) for index, source in enumerate(sources) if source.file is not None}
    people = next(iter(layers.values()), None)
    if len(layers) > 1:
        layers, labels = _on_the_same_people(layers)
        people = replace(next(iter(layers.values())), labels=labels, attributes={}, notes=())
    for source in settings.sources:
        if source.nodes is not None:
            people = _with_nodes(people, source)

    degrees = [_degrees(source) for source in sources]
    own_sizes = [("network.degrees", len(sequence)) for sequence in degrees if sequence is not None]
    size = _settled_size(size, own_sizes if people is None else [(people.name, people.size), *own_sizes])
    for index, source in enumerate(sources):
        if index in layers:
            if settings.layers and layers[index].size < size:
                layers[index] = renumbered(layers[index], np.arange(layers[index].size), size)
            continue
        rng = np.random.default_rng(np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, index)))
        layers[index] = _generate(source, degrees[index], size, rng)
        # Generators number neighbours consecutively, which would line them up with other layers or a table.
        if (index > 0 or people is not None) and degrees[index] is None:
            layers[index] = renumbered(layers[index], rng.permutation(size), size)

    network = layers[0]
    if settings.layers:
        names = [layer.name or layers[index].name for index, layer in enumerate(settings.layers)]
        weights = [layer.weight for layer in settings.layers]
        network = _overlaid([layers[index] for index in sorted(layers)], weights, names)
    elif settings.file is not None and people is not None:
        network = people
        if network.waves:
            from abm.networks.waves import with_people_in_waves

            network = people = with_people_in_waves(network)
    if people is not None and network is not people:
        attributes = {**network.attributes, **people.attributes}
        network = replace(
            network, labels=people.labels, attributes=attributes, **_all_said([network, people])
        )
    network.announce()
    return network


def build_network(
    settings: NetworkSettings, size: int | None, seed: np.random.SeedSequence, folder: Path
) -> Network | None:
    """The network that the settings describe, or None for a well-mixed population with no table of people.

    Args:
        settings: The ``[network]`` table.
        size: The number of people. It may be None where the network has its own, and must then agree.
        seed: Decides generated ties. It is not advanced, so the same seed gives the same network again.
        folder: What relative paths start from.
    """
    if settings.well_mixed and not settings.nodes:
        return None
    return _build(settings.with_paths(lambda path: str(Path(folder) / os.path.expanduser(path))), size, seed)


def read_network(file: str | os.PathLike[str], **options: Any) -> Network:
    """Read a network from a file, and give a notice for each thing assumed.

    Args:
        file: An edge list, timed contacts, nominations or an adjacency matrix, as a table; or GraphML,
            GEXF, GML, Pajek, UCINET DL, node-link JSON or Matrix Market. It may be packed.
        **options: The keys of ``[network]`` that go with ``file``: ``directed``, ``nodes``, ``columns``,
            ``node_columns``, ``weighted``, ``format``, ``header``, ``separator``, ``decimal``, ``encoding``,
            ``sheet``, ``relation``, ``missing`` and ``waves``.
    """
    settings = read_settings(NetworkSettings, {"file": os.fspath(file), **options}, "network")
    network = build_network(settings, None, np.random.SeedSequence(0), Path())
    assert network is not None  # only a well-mixed population has none
    return network
