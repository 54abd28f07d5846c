"""Where to draw each person.

Pivot multidimensional scaling (Brandes and Pich 2007) gives the overall shape. Forces like those of
ForceAtlas2 (Jacomy et al. 2014) then refine it, with the repulsion estimated from a sample of people, so
that the cost grows with the number of ties and not with the square of the number of people.
"""

from __future__ import annotations

import numpy as np

from abm.ground.compiling import cached
from abm.networks.describe import components, undirected
from abm.networks.network import Network

_PIVOTS = 30
_ROUNDS = 200
_REPULSIONS_A_ROUND = 1_000_000
_GRAVITY = 0.03


@cached
def _steps_from(offsets: np.ndarray, contacts: np.ndarray, start: int) -> np.ndarray:
    steps, queue = np.full(len(offsets) - 1, -1, np.int32), np.empty(len(offsets) - 1, np.int32)
    steps[start], queue[0] = 0, start
    done, found = 0, 1
    while done < found:
        person = queue[done]
        done += 1
        for contact in contacts[offsets[person] : offsets[person + 1]]:
            if steps[contact] < 0:
                steps[contact], queue[found] = steps[person] + 1, contact
                found += 1
    return steps


def _first_places(ties: Network, rng: np.random.Generator) -> np.ndarray:
    """The largest component by scaling, and each other one at a random point around it."""
    roots = components(ties)
    angles = rng.uniform(0, 2 * np.pi, ties.size)[roots]
    places = 2 * np.column_stack([np.cos(angles), np.sin(angles)])
    main = np.flatnonzero(roots == np.argmax(np.bincount(roots)))
    if len(main) > 2:
        pivots = rng.choice(main, min(_PIVOTS, len(main)), replace=False)
        squares = (
            np.array([_steps_from(ties.offsets, ties.contacts, pivot)[main] for pivot in pivots], float) ** 2
        )
        squares -= squares.mean(axis=0)
        squares -= squares.mean(axis=1, keepdims=True)
        shape = squares.T @ np.linalg.eigh(squares @ squares.T)[1][:, -2:]
        places[main] = shape / np.maximum(shape.std(axis=0), 1e-12) * 0.7
    return places + rng.normal(0, 0.01, places.shape)


@cached(fastmath=True)
def _move(
    offsets: np.ndarray,
    contacts: np.ndarray,
    pulls: np.ndarray,
    masses: np.ndarray,
    places: np.ndarray,
    others: np.ndarray,
    step: float,
) -> None:
    """One round: springs along ties, repulsion from ``others`` as 1/distance, and a pull to the middle."""
    xs, ys = places[others, 0], places[others, 1]
    pushes = masses[others] / masses[others].sum()
    softness = 0.03 / len(others)
    for person in range(len(places)):
        x, y = places[person]
        push_x = push_y = pull_x = pull_y = 0.0
        for other in range(len(others)):
            push = pushes[other] / ((x - xs[other]) ** 2 + (y - ys[other]) ** 2 + softness)
            push_x += push * (x - xs[other])
            push_y += push * (y - ys[other])
        for entry in range(offsets[person], offsets[person + 1]):
            pull_x += pulls[entry] * (places[contacts[entry], 0] - x)
            pull_y += pulls[entry] * (places[contacts[entry], 1] - y)
        gravity = _GRAVITY * (1 + 4 / masses[person] ** 2)
        places[person, 0] += step * (0.3 * push_x + pull_x / masses[person] - gravity * x)
        places[person, 1] += step * (0.3 * push_y + pull_y / masses[person] - gravity * y)


def positions(network: Network, seed: int | np.random.SeedSequence | None = 0) -> np.ndarray:
    """Each person's x and y, between 0 and 1: tied people near each other, and isolates in rows below."""
    ties = undirected(network)
    tied, places = ties.degrees > 0, np.zeros((ties.size, 2))
    alone = ties.size - int(tied.sum())
    across = int(np.ceil(max(1.6 * np.sqrt(ties.size), 12) if tied.any() else np.sqrt(alone)))
    rows, columns = np.divmod(np.arange(alone), across)
    places[~tied] = np.c_[columns + (across - min(alone, across)) / 2 + 0.5, rows + 0.5] / across
    if tied.any():
        numbers = (np.cumsum(tied) - 1).astype(np.int32)
        among = Network(np.r_[0, ties.offsets[1:][tied]], numbers[ties.contacts], ties.weights)
        floor = (rows[-1] + 1) / across + 0.03 if alone else 0
        places[tied] = _by_forces(among, np.random.default_rng(seed)) * (1 - floor) + [floor / 2, floor]
    return places


def _by_forces(ties: Network, rng: np.random.Generator) -> np.ndarray:
    places = _first_places(ties, rng)
    pulls = (
        np.ones(len(ties.contacts))
        if ties.weights is None or not ties.ties
        else ties.weights / ties.weights.mean()
    )
    masses = 1 + np.bincount(ties.sources, pulls, ties.size).astype(float)
    sample = min(ties.size, max(50, _REPULSIONS_A_ROUND // ties.size))
    for step in np.geomspace(1, 0.1, _ROUNDS):
        _move(
            ties.offsets,
            ties.contacts,
            pulls,
            masses,
            places,
            rng.choice(ties.size, sample, replace=False),
            step,
        )
    places -= (places.max(axis=0) + places.min(axis=0)) / 2
    return np.clip(0.5 + places / max(2 * np.abs(places).max(), 1e-12), 0, 1)
