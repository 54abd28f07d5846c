"""Starts in which like is tied to like.

Assortativity is Newman's (2003) coefficient for categories, counting each tie once whatever its weight:
r = (same − chance) / (1 − chance), where ``same`` is the share of ties inside a class, and ``chance`` is
the share expected if the ends of ties were paired at random.
"""

from __future__ import annotations

import numpy as np

from abm.ground.compiling import cached
from abm.networks.assemble import row_slices, unsorted_rows
from abm.networks.network import Network
from meanfield.errors import InputError

AIM = 0.001
TOLERANCE = 0.02
_STAGES = 60
_LEAST_SWAPS_A_STAGE = 2000
_SLOW_WORK = 2e9  # entries scanned, at most, by the second and slower try
_WORK_A_CALL = 20_000_000


@cached
def _alike(offsets: np.ndarray, contacts: np.ndarray, states: np.ndarray, first: int, last: int) -> int:
    count = 0
    for person in range(first, last):
        for entry in range(offsets[person], offsets[person + 1]):
            count += states[contacts[entry]] == states[person]
    return count


def _tallies(network: Network, states: np.ndarray) -> tuple[float, np.ndarray]:
    """The share of ties inside a class, and each class's share of the naming and the named ends."""
    entries = len(network.contacts)
    same = sum(
        _alike(network.offsets, network.contacts, states, *people) for people in row_slices(network.offsets)
    )
    ends = [np.bincount(states, degrees) for degrees in (network.degrees, network.times_named)]
    return same / entries, np.array(ends) / entries


def assortativity_of(network: Network, states: np.ndarray) -> float:
    """The assortativity of these classes; NaN where no tie could join two classes."""
    if not network.ties:
        return np.nan
    same, ends = _tallies(network, states)
    chance = ends[0] @ ends[1]
    return float((same - chance) / (1 - chance)) if chance < 1 - 1e-12 else np.nan


@cached
def _gain(offsets: np.ndarray, contacts: np.ndarray, states: np.ndarray, person: int, partner: int) -> int:
    """How many more of a person's contacts are alike after trading classes with the partner."""
    gain = 0
    for entry in range(offsets[person], offsets[person + 1]):
        state = states[contacts[entry]]
        gain += int(state == states[partner] and contacts[entry] != partner) - int(state == states[person])
    return gain


@cached
def _swap(
    offsets: np.ndarray,
    contacts: np.ndarray,
    shares: np.ndarray,
    states: np.ndarray,
    same: float,
    ends: np.ndarray,
    target: float,
    coldness: float,
    swaps: int,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Metropolis trades of class between two people. Returns the new ``same`` and the assortativity."""
    chance = (ends[0] * ends[1]).sum()
    now = (same - chance) / max(1 - chance, 1e-12)
    for _ in range(swaps):
        if abs(now - target) <= AIM:
            break
        one, other = int(rng.random() * len(states)), int(rng.random() * len(states))
        a, b = states[one], states[other]
        if a == b:
            continue
        gain = _gain(offsets, contacts, states, one, other) + _gain(offsets, contacts, states, other, one)
        out, into = shares[0, other] - shares[0, one], shares[1, other] - shares[1, one]
        new_same = same + 2 * gain / len(contacts)
        new_chance = (
            chance + out * (ends[1, a] - ends[1, b]) + into * (ends[0, a] - ends[0, b]) + 2 * out * into
        )
        if new_chance > 1 - 1e-9 > chance:
            continue
        new = (new_same - new_chance) / max(1 - new_chance, 1e-12)
        worse = (abs(new - target) - abs(now - target)) * (1 - chance) * len(contacts) / 2  # in ties
        if worse <= 0 or worse * coldness < rng.standard_exponential():
            states[one], states[other] = b, a
            ends[0, a], ends[0, b] = ends[0, a] + out, ends[0, b] - out
            ends[1, a], ends[1, b] = ends[1, a] + into, ends[1, b] - into
            same, chance, now = new_same, new_chance, new
    return same, now


def cluster_states(
    network: Network, states: np.ndarray, assortativity: float, rng: np.random.Generator
) -> np.ndarray:
    """The same number of people in each class, placed so that the classes have this assortativity.

    People trade classes under slow cooling, which stops on reaching the target, so the placement keeps
    as much randomness as it can. If it cannot come within ``TOLERANCE``, the error says what it reached.
    """
    if np.isnan(assortativity_of(network, states)) and (not network.ties or states.min() == states.max()):
        raise InputError(
            "assortativity needs ties and at least two classes with people in them. Leave it out."
        )
    offsets, contacts = network.offsets, network.contacts
    if network.directed:
        offsets, contacts, _ = unsorted_rows(network.size, [(network.sources, contacts)], False)
    shares = np.array([network.degrees, network.times_named]) / len(network.contacts)
    work_a_swap = 10 + 2 * len(contacts) / network.size
    quick = max(2 * network.size, _LEAST_SWAPS_A_STAGE)
    slow = int(min(30 * quick, _SLOW_WORK / work_a_swap / _STAGES))
    stride = max(1, int(_WORK_A_CALL / work_a_swap))
    states = states.copy()
    best, reached = states, np.inf
    for swaps in (quick, slow) if slow > 2 * quick else (quick,):
        same, ends = _tallies(network, states)
        for coldness in np.geomspace(min(0.2, 2 / work_a_swap), 8, _STAGES):
            for done in range(0, swaps, stride):
                count = min(stride, swaps - done)
                same, now = _swap(
                    offsets, contacts, shares, states, same, ends, float(assortativity), coldness, count, rng
                )
                if abs(now - assortativity) <= AIM:
                    return states
            if abs(now - assortativity) < abs(reached - assortativity):
                best, reached = states.copy(), now
        if abs(reached - assortativity) <= TOLERANCE:
            return best
    raise InputError(
        f"{assortativity:g} was not reached on {network.name} with these class sizes; the nearest found is "
        f"{reached:.2f}. Ask for a value nearer 0, or use a network with more local structure."
    )
