"""Random networks with given degrees: the configuration model, and shuffles of a real network.

Ends of ties are paired at random, and each self-loop or repeat is then switched away: a–b and c–d
become a–d and c–b. Where that touches more than a few ties, as in a dense network, a long run of
random switches follows. A switch and its reverse are proposed equally often, and a refused one counts
as a step, so that run tends to the uniform distribution over simple networks with these degrees.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from abm.ground.compiling import cached
from abm.networks.assemble import SLICE, require_room, row_slices, sort_rows, unsorted_rows
from abm.networks.network import Network
from meanfield.errors import InputError

_FEW_REPAIRS = 0.005  # as a share of the entries
_SWITCHES_AN_ENTRY = 10
_TRIES_A_REPAIR = 2000
_WORK_A_CALL = 30_000_000  # entries scanned


@cached
def _shuffle(items: np.ndarray, first: int, last: int, rng: np.random.Generator) -> None:
    for place in range(first, last):
        other = place + int(rng.random() * (len(items) - place))
        items[place], items[other] = items[other], items[place]


def _shuffle_in_slices(items: np.ndarray, rng: np.random.Generator) -> None:
    for first in range(0, len(items), SLICE):
        _shuffle(items, first, min(first + SLICE, len(items)), rng)


@cached
def _owner(offsets: np.ndarray, entry: int) -> int:
    return int(np.searchsorted(offsets, entry, side="right")) - 1


@cached
def _find(offsets: np.ndarray, contacts: np.ndarray, person: int, contact: int) -> int:
    for entry in range(offsets[person], offsets[person + 1]):
        if contacts[entry] == contact:
            return entry
    return -1


@cached
def _switch(
    offsets: np.ndarray, contacts: np.ndarray, directed: bool, one: int, other: int
) -> tuple[bool, int]:
    """Switch two entries unless that makes a self-loop or a repeat. Also says about how much work it was."""
    a, b = _owner(offsets, one), contacts[one]
    c, d = _owner(offsets, other), contacts[other]
    work = 50 + offsets[a + 1] - offsets[a] + offsets[c + 1] - offsets[c]
    if a in (c, np.int64(d)) or c == b or b == d or (a == b and c == d):
        return False, work
    if _find(offsets, contacts, a, d) >= 0 or _find(offsets, contacts, c, b) >= 0:
        return False, work
    contacts[one], contacts[other] = d, b
    if not directed:
        contacts[_find(offsets, contacts, b, a)] = c
        contacts[_find(offsets, contacts, d, c)] = a
    return True, work


@cached
def _faulty_people(
    offsets: np.ndarray, contacts: np.ndarray, faults: np.ndarray, first: int, last: int
) -> None:
    for person in range(first, last):
        for entry in range(offsets[person], offsets[person + 1]):
            if contacts[entry] == person or (
                entry > offsets[person] and contacts[entry] == contacts[entry - 1]
            ):
                faults[person] = True


@cached
def _repair(
    offsets: np.ndarray,
    contacts: np.ndarray,
    directed: bool,
    people: np.ndarray,
    done: int,
    rng: np.random.Generator,
) -> tuple[int, int]:
    """Mend ``people[done:]`` for a while. Returns the new ``done`` (-1 if stuck) and the switches made."""
    work = repairs = 0
    while done < len(people):
        person = people[done]
        row = contacts[offsets[person] : offsets[person + 1]]
        order = np.argsort(row, kind="mergesort")
        named = row[order]
        for rank in range(len(row)):
            faulty = named[rank] == person or (rank > 0 and named[rank] == named[rank - 1])
            if not faulty or row[order[rank]] != named[rank]:
                continue
            for _ in range(_TRIES_A_REPAIR):
                other = int(rng.random() * len(contacts))
                switched, cost = _switch(offsets, contacts, directed, offsets[person] + order[rank], other)
                work += cost
                if switched:
                    break
            else:
                return -1, repairs
            repairs += 1
            if work > _WORK_A_CALL:
                return done, repairs
        done += 1
    return done, repairs


@cached
def _reverse_triangle(offsets: np.ndarray, contacts: np.ndarray, one: int, rng: np.random.Generator) -> None:
    """Turn a → b → c → a round, which no sequence of switches can always do."""
    a, b = _owner(offsets, one), contacts[one]
    if offsets[b + 1] == offsets[b]:
        return
    two = offsets[b] + int(rng.random() * (offsets[b + 1] - offsets[b]))
    c = contacts[two]
    three = _find(offsets, contacts, c, a)
    if three < 0 or _find(offsets, contacts, b, a) >= 0:
        return
    if _find(offsets, contacts, c, b) < 0 and _find(offsets, contacts, a, c) < 0:
        contacts[one], contacts[two], contacts[three] = c, a, b


@cached
def _mix(
    offsets: np.ndarray, contacts: np.ndarray, directed: bool, steps: int, rng: np.random.Generator
) -> int:
    work = 0
    while steps > 0 and work < _WORK_A_CALL:
        one, other = int(rng.random() * len(contacts)), int(rng.random() * len(contacts))
        if directed and rng.random() < 0.1:
            _reverse_triangle(offsets, contacts, one, rng)
        else:
            work += _switch(offsets, contacts, directed, one, other)[1]
        steps -= 1
    return steps


def _mixed(offsets: np.ndarray, contacts: np.ndarray, directed: bool, rng: np.random.Generator) -> None:
    steps = _SWITCHES_AN_ENTRY * (len(contacts) + 100) * (2 if directed else 1) if len(contacts) else 0
    while steps:
        steps = _mix(offsets, contacts, directed, steps, rng)
    sort_rows(offsets, contacts)


def _made_simple(offsets: np.ndarray, contacts: np.ndarray, directed: bool, rng: np.random.Generator) -> bool:
    """Switch away every self-loop and repeat, in place. False if some could not be."""
    sort_rows(offsets, contacts)
    faults = np.zeros(len(offsets) - 1, bool)
    for first, last in row_slices(offsets):
        _faulty_people(offsets, contacts, faults, first, last)
    people = np.flatnonzero(faults)
    done = repairs = 0
    while 0 <= done < len(people):
        done, more = _repair(offsets, contacts, directed, people, done, rng)
        repairs += more
    if done < 0:
        return False
    if repairs > _FEW_REPAIRS * len(contacts):
        _mixed(offsets, contacts, directed, rng)
    elif repairs:
        sort_rows(offsets, contacts)
    return True


def _complement(network: Network) -> Network:
    absent = ~np.eye(network.size, dtype=bool)
    absent[network.sources, network.contacts] = False
    offsets = np.concatenate([[0], np.cumsum(absent.sum(axis=1))]).astype(np.int64)
    contacts = np.broadcast_to(np.arange(network.size, dtype=np.int32), absent.shape)[absent]
    return Network(offsets, contacts, directed=network.directed)


def _is_graphical(degrees: np.ndarray) -> bool:
    """The test of Erdős and Gallai (1960)."""
    falling = np.sort(degrees)[::-1].astype(np.int64)
    sums = np.concatenate([[0], np.cumsum(falling)])
    ranks = np.arange(1, np.count_nonzero(falling >= np.arange(len(falling))) + 1)
    large = np.maximum(ranks, np.searchsorted(-falling, -ranks, side="right"))
    return bool(np.all(sums[ranks] <= ranks * (ranks - 1) + ranks * (large - ranks) + sums[-1] - sums[large]))


def _havel_hakimi(degrees: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One network with these degrees: each person in turn is tied to those with most ends left."""
    people = np.argsort(-degrees, kind="stable").astype(np.int32)
    wanting = -degrees[people].astype(np.int64)  # negated, so that it stays sorted in rising order
    pieces = []
    for place in range(len(people)):
        count, rest = -wanting[place], wanting[place + 1 :]
        if count == 0:
            break
        # Among equals the last are taken, which keeps the order.
        first, last = np.searchsorted(rest, rest[count - 1]), np.searchsorted(rest, rest[count - 1], "right")
        chosen = np.r_[:first, last - (count - first) : last]
        rest[chosen] += 1
        pieces.append((np.full(count, people[place]), people[place + 1 + chosen]))
    return unsorted_rows(len(people), pieces, False)[:2]


def with_degrees(degrees: np.ndarray, rng: np.random.Generator) -> Network:
    """A random simple undirected network in which each person has exactly the degree given."""
    size, ends = len(degrees), int(degrees.sum(dtype=np.int64))
    require_room(size, ends / 2)
    if ends % 2:
        raise InputError(
            f"The degrees add up to {ends:,}, but each tie has two ends. Change one of them by 1."
        )
    if degrees.max() >= size or (degrees.min() < degrees.max() and not _is_graphical(degrees)):
        raise InputError(
            f"No network of {size:,} people has these degrees: those with most contacts "
            f"(up to {degrees.max():,}) would run out of people to be tied to. Lower the largest."
        )
    if ends > size * (size - 1) / 2:
        return _complement(with_degrees(size - 1 - degrees, rng))
    stubs, offsets = np.empty(ends, np.int32), np.concatenate([[0], np.cumsum(degrees, dtype=np.int64)])
    for first, last in row_slices(offsets):
        people = np.arange(first, last, dtype=np.int32)
        stubs[offsets[first] : offsets[last]] = np.repeat(people, degrees[first:last])
    _shuffle_in_slices(stubs, rng)
    pieces = [(stubs[: ends // 2], stubs[ends // 2 :])]
    del stubs, offsets
    offsets, contacts, _ = unsorted_rows(size, pieces, False)
    if not _made_simple(offsets, contacts, False, rng):
        offsets, contacts = _havel_hakimi(degrees)
        _mixed(offsets, contacts, False, rng)
    return Network(offsets, contacts)


def _shuffled_arcs(network: Network, rng: np.random.Generator) -> Network:
    if network.ties > network.size * (network.size - 1) / 2:
        return _complement(_shuffled_arcs(_complement(network), rng))
    contacts = network.contacts.copy()
    _shuffle_in_slices(contacts, rng)
    if not _made_simple(network.offsets, contacts, True, rng):
        contacts = network.contacts.copy()
        _mixed(network.offsets, contacts, True, rng)
    return Network(network.offsets, contacts, directed=True)


def shuffled(network: Network, rng: np.random.Generator) -> Network:
    """A random unweighted network in which everyone names, and is named by, as many people as before."""
    ties = _shuffled_arcs(network, rng) if network.directed else with_degrees(network.degrees, rng)
    name = f"{network.name}, shuffled"
    return replace(network, offsets=ties.offsets, contacts=ties.contacts, weights=None, notes=(), name=name)
