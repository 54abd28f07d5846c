"""Sorting people into cells, and measuring on the network how the cells mix."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from abm.networks.network import Network

_PEOPLE_AT_ONCE = 500_000


def binned(values: np.ndarray, most: int) -> np.ndarray:
    """Each value's bin, of about ``most``. Zero has its own, and so has every value if there are few.

    Half the edges are quantiles and half rise geometrically to the maximum, so a heavy tail is resolved.
    """
    distinct = np.unique(values)
    if len(distinct) <= most:
        return np.searchsorted(distinct, values)
    positive = values[values > 0]
    quantiles = np.quantile(positive, np.arange(most // 2) / (most // 2))
    tail = np.geomspace(np.median(positive), distinct[-1], most - most // 2, endpoint=False)
    return np.searchsorted(np.union1d(quantiles, tail), values, "right")


def evenly_binned(values: np.ndarray, most: int) -> np.ndarray:
    """Each value's bin, of about ``most``: half the edges are quantiles, and half are evenly spaced."""
    distinct = np.unique(values)
    if len(distinct) <= most:
        return np.searchsorted(distinct, values)
    steps = np.linspace(0, 1, most // 2 + 2)[1:-1]
    return np.searchsorted(
        np.union1d(np.quantile(values, steps), distinct[0] + np.ptp(distinct) * steps), values
    )


def refined(cells: np.ndarray, *labels: np.ndarray) -> np.ndarray:
    """The cells split by each label in turn, numbered from 0 with none empty."""
    for label in labels:
        combined = cells.astype(np.int64) * (int(label.max(initial=0)) + 1) + label
        cells = np.cumsum(np.bincount(combined) > 0)[combined] - 1
    return cells


def cell_values(cells: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each cell, the value that all its members share."""
    found = np.zeros(cells.max(initial=-1) + 1, values.dtype)
    found[cells] = values
    return found


def cell_shares(cells: np.ndarray, states: np.ndarray, count: int) -> np.ndarray:
    """The share of each cell (a column) that is in each of ``count`` states."""
    sizes = np.bincount(cells)
    joint = np.bincount(states.astype(np.int64) * len(sizes) + cells, minlength=count * len(sizes))
    return joint.reshape(count, len(sizes)) / sizes


def _arcs(network: Network, by_count: bool) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Who names whom and with what weight, as a share of the namer's unless ``by_count``; in batches."""
    degrees, strengths = network.degrees, network.strengths
    for first in range(0, network.size, _PEOPLE_AT_ONCE):
        last = min(first + _PEOPLE_AT_ONCE, network.size)
        entries = slice(network.offsets[first], network.offsets[last])
        namers = np.repeat(np.arange(first, last), degrees[first:last])
        weights = np.ones(len(namers)) if network.weights is None else network.weights[entries]
        yield namers, network.contacts[entries], weights if by_count else weights / strengths[namers]


def influence(network: Network) -> np.ndarray:
    """For each person, the sum of the shares that they hold among other people's contacts."""
    found = np.zeros(network.size)
    for _, named, weights in _arcs(network, by_count=False):
        found += np.bincount(named, weights, network.size)
    return found


def mixing(network: Network | None, cells: np.ndarray, by_count: bool) -> np.ndarray:
    """The share of each cell's contacts (a row) in each cell. A cell with no ties sees everyone alike."""
    sizes = np.bincount(cells)
    count = len(sizes)
    contacts = np.zeros((count, count))
    if network is not None and count > 1:
        for namers, named, weights in _arcs(network, by_count):
            contacts += np.bincount(cells[namers] * count + cells[named], weights, count**2).reshape(
                count, -1
            )
    contacts[~contacts.any(axis=1)] = sizes
    return contacts / contacts.sum(axis=1, keepdims=True)
