"""From lists of ties to compressed sparse rows.

The compiled loops work in slices, so that Ctrl-C is answered between them, and in place, so that
the peak memory is the list of ties plus the rows. Ties that can be drawn twice need no list.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numba import uint64

from abm.ground.compiling import cached, prefetch
from abm.ground.memory import require_memory
from abm.ground.progress import progress_bar
from abm.networks.network import Network
from meanfield.errors import InputError

SLICE = 1 << 21
MOST_PEOPLE = 2**31 - 2
_SHORT_ROW = 32
_AHEAD = 24  # ties for which memory is asked before it is needed

Ties = tuple[np.ndarray, np.ndarray]
Pieces = list[Ties] | Callable[[], Iterator[Ties]]  # a function gives the same ones at each call
Progress = Callable[[float, float], None]
SLOW_SIZE = 2_000_000  # people, whose network takes long enough for a progress bar


def _quiet(done: float, total: float) -> None:
    """Progress that nobody watches."""


def require_room(size: int, ties: float, weighted: bool = False, listed: bool = True) -> None:
    """Refuse a network that could not be built in this machine's memory."""
    if size > MOST_PEOPLE:
        raise InputError(f"A network holds at most {MOST_PEOPLE:,} people, not {size:,}.")
    what = f"A network of {size:,} people and {ties:,.0f} ties"
    require_memory(
        32 * size + (48 if weighted else 18) * ties if listed else 18 * size + 8 * ties,
        what,
        "Lower the size or the mean degree.",
    )


def row_slices(offsets: np.ndarray) -> Iterator[tuple[int, int]]:
    """Consecutive ranges of people, each with about ``SLICE`` entries."""
    cuts = np.searchsorted(offsets, np.arange(SLICE, offsets[-1], SLICE))
    return pairwise(np.unique([0, *cuts, len(offsets) - 1]).tolist())


@cached
def _count(people: np.ndarray, counts: np.ndarray) -> None:
    for person in people:
        counts[person] += 1


@cached
def _place(
    sources: np.ndarray,
    targets: np.ndarray,
    values: np.ndarray,
    cursor: np.ndarray,
    contacts: np.ndarray,
    weights: np.ndarray,
) -> None:
    for tie in range(len(sources)):
        if tie + 2 * _AHEAD < len(sources):
            prefetch(cursor, uint64(sources[tie + 2 * _AHEAD]))
            coming = uint64(cursor[sources[tie + _AHEAD]])
            prefetch(contacts, coming)
            if len(weights):
                prefetch(weights, coming)
        entry = cursor[sources[tie]]
        cursor[sources[tie]] = entry + 1
        contacts[entry] = targets[tie]
        if len(weights):
            weights[entry] = values[tie]


@cached
def _sort_rows(offsets: np.ndarray, contacts: np.ndarray, weights: np.ndarray, first: int, last: int) -> None:
    keys, values = np.empty(_SHORT_ROW, np.int64), np.empty(_SHORT_ROW)
    for person in range(first, last):
        start, end = offsets[person], offsets[person + 1]
        if end - start > _SHORT_ROW:
            order = np.argsort(contacts[start:end], kind="mergesort")
            contacts[start:end] = contacts[start:end][order]
            if len(weights):
                weights[start:end] = weights[start:end][order]
            continue
        # Each entry's place is the number of smaller ones: more comparisons, but no branch to mispredict.
        length = end - start
        for entry in range(length):
            keys[entry] = np.int64(contacts[start + entry]) * _SHORT_ROW + entry
            if len(weights):
                values[entry] = weights[start + entry]
        for entry in range(length):
            place = start
            for other in range(length):
                place += keys[other] < keys[entry]
            contacts[place] = keys[entry] // _SHORT_ROW
            if len(weights):
                weights[place] = values[entry]


def sort_rows(offsets: np.ndarray, contacts: np.ndarray, weights: np.ndarray | None = None) -> None:
    """Put each row in rising order, in place."""
    for first, last in row_slices(offsets):
        _sort_rows(offsets, contacts, np.empty(0) if weights is None else weights, first, last)


def _slices(
    pieces: Iterable[Ties], directed: bool, values: np.ndarray | None
) -> Iterator[tuple[np.ndarray, ...]]:
    """Short runs of sources, targets and weights. Undirected ties come both ways round."""
    for sources, targets in pieces:
        for start in range(0, len(sources), SLICE):
            one, other = (
                np.ascontiguousarray(ends[start : start + SLICE], np.int32) for ends in (sources, targets)
            )
            weights = np.empty(0) if values is None else np.array(values[start : start + SLICE], float)
            yield from [(one, other, weights), (other, one, weights)][: 1 if directed else 2]


def unsorted_rows(
    size: int, pieces: Pieces, directed: bool, values: np.ndarray | None = None, progress: Progress = _quiet
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Offsets, contacts and weights, with any repeats and self-loops left in.

    ``values`` are the weights of a single piece. A list of pieces is emptied, to free its memory.
    """
    # Shifted by one, the running cursor of each row ends as the start of the next.
    offsets = np.zeros(size + 2, np.int64)
    for sources, _, _ in _slices(pieces() if callable(pieces) else pieces, directed, None):
        _count(sources, offsets[2:])
    np.cumsum(offsets, out=offsets)
    contacts, done = np.empty(offsets[-1], np.int32), 0
    weights = np.empty(0 if values is None else offsets[-1])
    again = pieces() if callable(pieces) else (pieces.pop(0) for _ in range(len(pieces)))
    for part in _slices(again, directed, values):
        _place(*part, offsets[1:], contacts, weights)
        progress(done := done + len(part[0]), 1.5 * len(contacts))
    return offsets[:-1], contacts, None if values is None else weights


def simple_network(size: int, pieces: Pieces, directed: bool = False, **details: Any) -> Network:
    """The network of ties that are known to hold no repeats and no self-loops."""
    with progress_bar("Building the network") if size >= SLOW_SIZE else nullcontext(_quiet) as progress:
        offsets, contacts, _ = unsorted_rows(size, pieces, directed, progress=progress)
        for first, last in row_slices(offsets):
            _sort_rows(offsets, contacts, np.empty(0), first, last)
            progress(2 * size + last, 3 * size)
    return Network(offsets, contacts, directed=directed, **details)


@cached
def _merge_rows(
    offsets: np.ndarray,
    contacts: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
    merged: np.ndarray,
    first: int,
    last: int,
) -> None:
    kept = merged[first]
    for person in range(first, last):
        previous = -1
        for entry in range(offsets[person], offsets[person + 1]):
            contact = contacts[entry]
            if contact == person:
                continue
            weight = weights[entry] if len(weights) else 1.0
            if contact == previous:
                sums[kept - 1] += weight
            else:
                contacts[kept], sums[kept] = contact, weight
                kept += 1
            previous = contact
        merged[person + 1] = kept


def summed_network(
    size: int, sources: np.ndarray, targets: np.ndarray, values: np.ndarray | None, directed: bool
) -> Network:
    """The network in which repeated ties add up and self-loops are dropped. Weights are always given."""
    offsets, contacts, weights = unsorted_rows(size, [(sources, targets)], directed, values)
    sort_rows(offsets, contacts, weights)
    sums = np.empty(len(contacts)) if weights is None else weights
    merged = np.zeros_like(offsets)
    for first, last in row_slices(offsets):
        _merge_rows(offsets, contacts, np.empty(0) if weights is None else weights, sums, merged, first, last)
    return Network(merged, contacts[: merged[-1]], sums[: merged[-1]], directed)


def without_equal_weights(network: Network) -> Network:
    """The same network, with no weights if they are all the same."""
    weights = network.weights
    if weights is not None and (not len(weights) or weights.min() == weights.max()):
        return replace(network, weights=None)
    return network


def renumbered(network: Network, places: np.ndarray, size: int) -> Network:
    """The ties of a network among ``size`` people, with person ``i`` as person ``places[i]``."""
    places = places.astype(np.int32)
    pieces = [(np.repeat(places, network.degrees), places[network.contacts])]
    offsets, contacts, weights = unsorted_rows(size, pieces, True, network.weights)
    sort_rows(offsets, contacts, weights)
    attributes = {}
    for name, values in network.attributes.items():
        attributes[name] = np.empty(size, values.dtype if size == network.size else object)
        attributes[name][places] = values
    return replace(
        network, offsets=offsets, contacts=contacts, weights=weights, labels=None, attributes=attributes
    )
