"""A network in figures: people, ties, isolates, components, degrees and clustering."""

from __future__ import annotations

from typing import Any

import numpy as np

from abm.ground.compiling import cached
from abm.networks.assemble import row_slices, summed_network
from abm.networks.convert import as_network
from abm.networks.network import Network

MOST_EXACT_WORK = 4e7
PAIRS_SAMPLED = 1_000_000


def undirected(network: Network) -> Network:
    """The network with each arc as a tie both ways."""
    if not network.directed:
        return network
    return summed_network(network.size, network.sources, network.contacts, network.weights, False)


@cached
def _root(parents: np.ndarray, person: int) -> int:
    while parents[person] != person:
        parents[person] = parents[parents[person]]
        person = parents[person]
    return person


@cached
def _join(offsets: np.ndarray, contacts: np.ndarray, parents: np.ndarray, first: int, last: int) -> None:
    for person in range(first, last):
        for contact in contacts[offsets[person] : offsets[person + 1]]:
            if contact < person:
                one, other = _root(parents, person), _root(parents, int(contact))
                parents[max(one, other)] = min(one, other)


def components(ties: Network) -> np.ndarray:
    """For each person of an undirected network, the first person of their component."""
    parents = np.arange(ties.size, dtype=np.int32)
    for people in row_slices(ties.offsets):
        _join(ties.offsets, ties.contacts, parents, *people)
    while not np.array_equal(higher := parents[parents], parents):
        parents = higher
    return parents


@cached
def _closed_pairs(offsets: np.ndarray, contacts: np.ndarray) -> np.ndarray:
    """For each person, the ordered pairs of their contacts who are tied."""
    closed, contact_of = np.zeros(len(offsets) - 1), np.full(len(offsets) - 1, -1, np.int32)
    for person in range(len(closed)):
        row = contacts[offsets[person] : offsets[person + 1]]
        contact_of[row] = person
        count = 0
        for contact in row:
            for entry in range(offsets[contact], offsets[contact + 1]):
                count += contact_of[contacts[entry]] == person
        closed[person] = count
    return closed


@cached
def _share_closed(
    offsets: np.ndarray, contacts: np.ndarray, people: np.ndarray, rng: np.random.Generator
) -> float:
    """Of one random pair of contacts for each of these people, the share who are tied."""
    closed = 0
    for person in people:
        start, degree = offsets[person], offsets[person + 1] - offsets[person]
        if degree > 1:
            first = int(rng.random() * degree)
            second = (first + 1 + int(rng.random() * (degree - 1))) % degree
            one, other = contacts[start + first], contacts[start + second]
            row = contacts[offsets[one] : offsets[one + 1]]
            closed += row[min(np.searchsorted(row, other), len(row) - 1)] == other
    return closed / len(people)


def _clustering(ties: Network) -> dict[str, Any]:
    degrees = ties.degrees.astype(float)
    pairs = degrees * (degrees - 1)
    sampled = bool(pairs.sum() > MOST_EXACT_WORK)
    if sampled:
        rng = np.random.default_rng(0)
        anyone = rng.integers(ties.size, size=PAIRS_SAMPLED)
        by_pairs = np.searchsorted(
            np.cumsum(pairs), np.sort(rng.random(PAIRS_SAMPLED)) * pairs.sum(), "right"
        )
        mean, overall = (
            _share_closed(ties.offsets, ties.contacts, people, rng) for people in (anyone, by_pairs)
        )
    else:
        closed = _closed_pairs(ties.offsets, ties.contacts)
        mean, overall = np.mean(closed / np.maximum(pairs, 1)), closed.sum() / max(pairs.sum(), 1)
    return {"clustering": float(mean), "transitivity": float(overall), "clustering_sampled": sampled}


def _spread(values: np.ndarray) -> dict[str, float]:
    figures = {"mean": np.mean, "sd": np.std, "min": np.min, "median": np.median, "max": np.max}
    return {name: figure(values).item() for name, figure in figures.items()}  # type: ignore[operator]


def describe_network(network: Any) -> dict[str, Any]:
    """The figures of a network, or of anything that ``as_network`` takes.

    Components and clustering ignore direction and weight. ``clustering`` is the mean of each person's
    own coefficient, with 0 for those with under two contacts. On a large network it and ``transitivity``
    are estimated from ``PAIRS_SAMPLED`` pairs of contacts, and ``clustering_sampled`` is true.
    """
    network = as_network(network)
    ties, size = undirected(network), network.size
    sizes = np.bincount(components(ties))
    arcs = {}
    if network.directed:
        arcs = {
            "times_named": _spread(network.times_named),
            "naming_nobody": int(np.count_nonzero(network.degrees == 0)),
            "reciprocity": 2 * (network.ties - ties.ties) / max(network.ties, 1),
        }
    weighted = network.weights is not None and network.ties > 0
    return {
        "name": network.name,
        "nodes": size,
        "ties": network.ties,
        "isolates": int(np.count_nonzero(ties.degrees == 0)),
        "directed": network.directed,
        "weighted": weighted,
        "components": int(np.count_nonzero(sizes)),
        "largest_component": int(sizes.max()),
        "density": len(network.contacts) / max(size * (size - 1), 1),
        "degree": _spread(network.degrees),
        **arcs,
        **({"weight": _spread(np.asarray(network.weights))} if weighted else {}),
        **_clustering(ties),
        "attributes": list(network.attributes),
        "unanswered": len(network.unanswered or ()),
        "notes": list(network.notes),
        "warnings": list(network.warnings),
    }
