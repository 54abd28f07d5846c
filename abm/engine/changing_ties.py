"""A replicate's own ties, laid out so that the kernel can rewire them, and how alike their ends are."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from abm.engine.compiled import layout as at
from abm.engine.compiled.scanning import SPAN
from abm.engine.compiled.sifting import SIEVE
from abm.engine.ties import MAX_ENTRIES, prepare_ties
from abm.ground.compiling import cached
from abm.ground.memory import require_memory
from abm.networks.assemble import sort_rows
from abm.networks.network import Network
from meanfield.errors import InputError

_LEAST_ROOM = 8  # free slots in a row
T = TypeVar("T")


def _once_a_network(make: Callable[[Network], T]) -> Callable[[Network], T]:
    """Keep a result for as long as its network is in use."""
    known: WeakKeyDictionary[Network, T] = WeakKeyDictionary()
    return wraps(make)(
        lambda network: known[network] if network in known else known.setdefault(network, make(network))
    )


@_once_a_network
def tie_ends(network: Network) -> np.ndarray:
    """The two people of each tie, one after the other; the namer of an arc first."""
    sources, contacts = network.sources, network.contacts
    once = slice(None) if network.directed else sources < contacts
    return np.column_stack([sources[once], contacts[once]]).astype(np.uint32).ravel()


@_once_a_network
def _roomy(network: Network) -> at.Ties:
    return with_room(prepare_ties(network, network.size, False))


def _for_scanning(contacts: np.ndarray) -> np.ndarray:
    """A copy that starts where a line of the processor's cache does, with a span to spare at its end."""
    space = np.zeros(len(contacts) + 2 * SPAN, np.uint32)
    copy = space[-space.ctypes.data // space.itemsize % SPAN :]
    copy[: len(contacts)] = contacts
    return copy


def own_ties(network: Network, by_count: bool) -> tuple[at.Ties, at.Rewiring]:
    """A copy of the network for one history to change, and the kernel's workspace, with no chances yet."""
    require_memory(
        (60 if network.weights is None else 110) * (len(network.contacts) + 4 * network.size),
        f"Rewiring {network.ties:,} ties",
        "Lower the size or the mean degree.",
    )
    # With arcs, everyone keeps their number of contacts, and so needs no room.
    ties = prepare_ties(network, network.size, by_count) if network.directed else _roomy(network)
    changing = {name: getattr(ties, name).copy() for name in ("stops", "weights")}
    changing["contacts"] = _for_scanning(ties.contacts)
    return ties._replace(**changing, aliases=ties.aliases[:0], common_degree=0, rewired=True), at.Rewiring(
        ends=np.pad(tie_ends(network), (0, 2), constant_values=network.size),
        directed=bool(network.directed),
        prefer=np.ones(1),
        limits=np.zeros(at.CHANCES, np.uint64),
        sieve=np.zeros(SIEVE, np.uint32),
        listed=np.zeros(network.size + SPAN, np.uint32),
        marks=np.zeros(network.size, np.bool_),
    )


def _filled_slots(starts: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    return np.repeat(starts - (np.cumsum(degrees) - degrees), degrees) + np.arange(degrees.sum())


def with_room(ties: at.Ties) -> at.Ties:
    """The same rows, in the same order, each with room to grow and a whole number of spans.

    The room depends on the present degrees alone, so memory does not grow with the length of a run.
    """
    degrees = ties.stops.astype(np.int64) - ties.offsets[:-1]
    slots = 2 * np.maximum(degrees, int(degrees.mean())) + _LEAST_ROOM
    offsets = np.r_[0, np.cumsum(slots + -slots % SPAN)]
    if offsets[-1] > MAX_ENTRIES:
        raise InputError(f"Rewiring needs room for {offsets[-1]:,} arcs here; the limit is {MAX_ENTRIES:,}.")
    old, new = _filled_slots(ties.offsets[:-1], degrees), _filled_slots(offsets[:-1], degrees)

    def spread(values: np.ndarray) -> np.ndarray:
        wider = np.zeros(offsets[-1], values.dtype)
        wider[new] = values[old]
        return wider

    return ties._replace(
        offsets=offsets.astype(np.uint32),
        stops=(offsets[:-1] + degrees).astype(np.uint32),
        contacts=_for_scanning(spread(ties.contacts)),
        weights=spread(ties.weights) if len(ties.weights) else ties.weights,
    )


def as_network(ties: at.Ties, start: Network) -> Network:
    """The ties as they are now, among the people of the network that they started as."""
    degrees = ties.stops.astype(np.int64) - ties.offsets[:-1]
    slots, offsets = _filled_slots(ties.offsets[:-1], degrees), np.r_[0, np.cumsum(degrees)]
    contacts = ties.contacts[slots].astype(np.int32)
    weights = ties.weights[slots] if len(ties.weights) else None
    sort_rows(offsets, contacts, weights)
    return replace(start, offsets=offsets, contacts=contacts, weights=weights)


@cached
def alike_share(ends: np.ndarray, states: np.ndarray, classes: int) -> float:
    """The share of ties between the living whose two people are in one class; NaN if there are none."""
    alike = living = 0
    for tie in range(len(ends) // 2):
        one, other = states[ends[2 * tie]], states[ends[2 * tie + 1]]
        both = (one < classes) & (other < classes)
        living += both
        alike += both & (one == other)
    return alike / living if living else np.nan
