"""Who is drawn on the canvas, where, and with which ties."""

from __future__ import annotations

import base64
import json
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from abm.networks.drawing.positions import positions
from abm.networks.network import Network
from abm.people.population import People, as_text

MOST_PEOPLE = 5_000
MOST_TIES = 30_000
_MOST_ATTRIBUTES, _LONGEST_TEXT = 8, 60
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


@dataclass(frozen=True, eq=False)
class Scene:
    """The part of the picture that stays the same through a run.

    Attributes:
        places: The people drawn, in rising order.
        drawing: Their positions, ties and details, as JSON.
    """

    places: np.ndarray
    drawing: str


def packed(values: np.ndarray, kind: str) -> str:
    """An array as text that the page turns back into a typed array."""
    return base64.b64encode(np.ascontiguousarray(values, dtype=kind).tobytes()).decode()


def scene_of(people: People, is_open: bool = False) -> Scene:
    """Everyone, or a sample of ``MOST_PEOPLE`` that the caption states. An open population has places."""
    network, rng = people.network, np.random.default_rng(0)
    size, count = people.size, min(people.size, MOST_PEOPLE)
    ties, caption = np.zeros((0, 2), int), f"{size:,} {'places' if is_open else 'people'}"
    if network is None:
        places = np.sort(rng.choice(size, count, replace=False))
        points = _disc(count)
        caption += ", well mixed."
        if count < size:
            caption += f" Showing a random sample of {count:,}."
    else:
        places = np.arange(size) if count == size else _neighbourhood(network, count, rng)
        part = network if count == size else _among(network, places)
        points = positions(part, 0)
        ties = np.column_stack([part.sources, part.contacts])
        ties = ties if network.directed else ties[ties[:, 0] < ties[:, 1]]
        caption += f", {network.ties:,} {'directed ties' if network.directed else 'ties'}."
        if count < size:
            caption += f" Showing a sample of {count:,}, found by following ties from a random person."
        if len(ties) > MOST_TIES:
            caption += f" {MOST_TIES:,} of their ties are drawn, at random."
            ties = ties[rng.choice(len(ties), MOST_TIES, replace=False)]
    drawing = {
        "caption": caption,
        "points": packed(np.round(points * 65535), "<u2"),
        "ties": packed(ties, "<u2"),
        "directed": bool(network and network.directed),
        "labels": [_short(network.label(place) if network else place) for place in places.tolist()],
        "degrees": network and (network.offsets[places + 1] - network.offsets[places]).tolist(),
        "attributes": [
            [_short(name), [_short(as_text(value)) for value in column[places].tolist()]]
            for name, column in list(people.attributes.items())[:_MOST_ATTRIBUTES]
        ],
    }
    return Scene(places, json.dumps(drawing))


def _short(value: object) -> str:
    text = str(value)
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"


def _disc(count: int) -> np.ndarray:
    """Points spread evenly over a disc, as a sunflower's seeds are."""
    order = np.arange(count)
    radii, angles = np.sqrt((order + 0.5) / count) / 2, order * _GOLDEN_ANGLE
    return 0.5 + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def _neighbourhood(network: Network, count: int, rng: np.random.Generator) -> np.ndarray:
    """People reached breadth first; people picked at random would have almost no ties among them."""
    starts = iter(rng.choice(network.size, count, replace=False).tolist())
    found: list[int] = []
    seen: set[int] = set()
    for turn in range(count):
        reached = []
        if turn == len(found):
            reached = [next(start for start in starts if start not in seen)]
        person = reached[0] if reached else found[turn]
        reached += network.contacts[network.offsets[person] : network.offsets[person + 1]][:count].tolist()
        found += [contact for contact in reached if contact not in seen]
        seen.update(reached)
        if len(found) >= count:
            break
    return np.sort(found[:count])


def _among(network: Network, places: np.ndarray) -> Network:
    """The ties among some people, numbered by their position in ``places``."""
    rows = [network.contacts[network.offsets[place] : network.offsets[place + 1]] for place in places]
    offsets, contacts = np.cumsum([0, *map(len, rows)]), np.concatenate(rows)
    named = csr_array((np.ones(len(contacts)), contacts, offsets), shape=(len(places), network.size))
    among = named[:, places].sorted_indices()
    return Network(among.indptr.astype(np.int64), among.indices.astype(np.int32), None, network.directed)


def with_ties(scene: Scene, network: Network, alike: float) -> Scene:
    """The same people in the same positions, with the ties that they have now."""
    part = network if len(scene.places) == network.size else _among(network, scene.places)
    ties = np.column_stack([part.sources, part.contacts])
    ties = ties if network.directed else ties[ties[:, 0] < ties[:, 1]]
    drawing = json.loads(scene.drawing)
    drawing["ties"] = packed(ties[:: -(-len(ties) // MOST_TIES) or 1], "<u2")
    drawing["degrees"] = network.degrees[scene.places].tolist()
    drawing["caption"] += f" The ties change. Now {alike:.0%} of them are within a class." * (alike >= 0)
    return Scene(scene.places, json.dumps(drawing))
