"""Preparing a network for the kernel: compact indices, and alias tables for drawing by weight."""

from __future__ import annotations

import threading
from weakref import WeakKeyDictionary

import numpy as np

from abm.engine.compiled.layout import Ties
from abm.ground.compiling import cached
from abm.networks.network import Network
from meanfield.errors import InputError

MAX_ENTRIES = 2**32 - 2
_ROWS_PER_CALL = 500_000
_NO_INDICES, _NO_REALS, _NO_ALIASES = np.zeros(0, np.uint32), np.zeros(0), np.zeros((0, 2), np.uint32)
_prepared: WeakKeyDictionary[Network, dict[bool, Ties]] = WeakKeyDictionary()
_preparing = threading.Lock()


@cached
def _fill_aliases(offsets: np.ndarray, names: np.ndarray, weights: np.ndarray, aliases: np.ndarray) -> None:
    """Walker's alias tables, one for each row, by Vose's method."""
    longest = np.max(offsets[1:] - offsets[:-1])
    load, queue = np.empty(longest), np.empty(longest, np.int64)
    for row in range(len(offsets) - 1):
        first, length = offsets[row], offsets[row + 1] - offsets[row]
        total = weights[first : first + length].sum()
        light, heavy = 0, length  # light entries fill the queue from the front, heavy ones from the back
        for entry in range(length):
            load[entry] = weights[first + entry] / total * length
            aliases[first + entry, 0], aliases[first + entry, 1] = 0, names[first + entry]
            if load[entry] < 1:
                queue[light] = entry
                light += 1
            else:
                heavy -= 1
                queue[heavy] = entry
        while light > 0 and heavy < length:
            light -= 1
            small, large = queue[light], queue[heavy]
            aliases[first + small, 0] = min(round(load[small] * 2.0**32), 2**32 - 1)
            aliases[first + small, 1] = names[first + large]
            load[large] = max(load[large] + load[small] - 1, 0.0)
            if load[large] < 1:
                heavy += 1
                queue[light] = large
                light += 1


def _aliases(offsets: np.ndarray, names: np.ndarray, weights: np.ndarray) -> np.ndarray:
    aliases = np.empty((len(names), 2), np.uint32)
    for row in range(0, len(offsets) - 1, _ROWS_PER_CALL):
        _fill_aliases(offsets[row : row + _ROWS_PER_CALL + 1], names, weights, aliases)
    return aliases


def _prepare(network: Network, by_count: bool) -> Ties:
    if len(network.contacts) > MAX_ENTRIES:
        raise InputError(f"{network.name} has {len(network.contacts):,} arcs; the limit is {MAX_ENTRIES:,}.")
    contacts = np.require(network.contacts, np.int32, ["C", "W"]).view(np.uint32)
    offsets = network.offsets.astype(np.uint32)
    ties = prepare_ties(None, network.size, False)._replace(
        offsets=offsets,
        stops=offsets[1:],
        contacts=contacts if len(contacts) else np.zeros(1, np.uint32),
    )
    if network.weights is not None and len(contacts):
        weights = np.require(network.weights, np.float64, ["C", "W"])
        ties = ties._replace(weights=weights, aliases=_aliases(network.offsets, contacts, weights))
    elif network.offsets[-1] == network.size * network.offsets[1] and np.ptp(network.degrees) == 0:
        ties = ties._replace(common_degree=int(network.offsets[1]))
    if by_count and len(contacts):
        strengths = network.strengths
        pressure = strengths / strengths.mean()
        often = np.maximum(pressure, 1.0)
        ties = ties._replace(
            pressure=pressure,
            person_aliases=_aliases(
                np.array([0, network.size]), np.arange(network.size, dtype=np.uint32), often
            ),
            total_weight=float(often.sum()),
            top_pressure=float(often.max()),
        )
    return ties


def prepare_ties(network: Network | None, size: int, by_count: bool) -> Ties:
    """The kernel's view of a network, made once and shared by all histories on it."""
    if network is None:
        return Ties(
            size,
            _NO_INDICES,
            _NO_INDICES,
            _NO_INDICES,
            _NO_REALS,
            _NO_ALIASES,
            _NO_REALS,
            _NO_ALIASES,
            float(size),
            1.0,
        )
    with _preparing:
        known = _prepared.setdefault(network, {})
        if by_count not in known:
            known[by_count] = _prepare(network, by_count)
        return known[by_count]
