"""Measuring a network, and the start on it, for the pair approximation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from abm.equations.cells import binned, cell_shares, cell_values, refined
from abm.ground.memory import require_memory
from abm.networks.network import Network
from meanfield.errors import NotApplicable
from meanfield.solving.pairs import Ties

MAX_KINDS = 1_500
_RESOLUTIONS = ((60, 8), (24, 6), (12, 4), (6, 4))  # bins of strength and of weight, finest first


@dataclass(frozen=True, eq=False)
class TieKinds:
    """``ties``, with each person's cell, and the person, contact and kind at each end of a tie."""

    ties: Ties
    cells: np.ndarray
    own: np.ndarray
    other: np.ndarray
    kinds: np.ndarray

    def start(self, states: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """How people in ``count`` states are spread within cells, and within kinds of ends."""
        pairs = cell_shares(
            self.kinds, states[self.own].astype(np.int64) * count + states[self.other], count**2
        )
        return cell_shares(self.cells, states, count), pairs.reshape(count, count, len(self.ties.cells))


def _ends(network: Network) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Both ends of every tie: the person, the contact, and the weight that each gives the other."""
    weights = np.ones(len(network.contacts)) if network.weights is None else network.weights
    if not network.directed:
        return network.sources, network.contacts, weights, weights
    arcs = sparse.csr_array((weights, network.contacts, network.offsets), shape=(network.size,) * 2)
    both = (arcs + 1j * arcs.T).tocoo()
    return both.row, both.col, both.data.real, both.data.imag


def measure_ties(network: Network, groups: np.ndarray | None, by_count: bool) -> TieKinds:
    """Sort people into cells by group and strength, and the ends of their ties into kinds."""
    needed = 120 * len(network.contacts) * (1 + network.directed)
    require_memory(
        needed, "The pair approximation on this network", "Use a smaller network of the same kind."
    )
    own, other, given, received = _ends(network)
    groups = np.zeros(network.size, int) if groups is None else groups
    strengths = network.strengths
    for strength_bins, weight_bins in _RESOLUTIONS:
        cells = refined(groups, binned(strengths, strength_bins))
        levels = np.split(binned(np.r_[given, received], weight_bins), 2)
        roles = (groups[own], groups[other], *levels)
        pools = refined(*roles)
        kinds = refined(pools, cells[own])
        if kinds.max(initial=0) < MAX_KINDS:
            break
    else:
        raise NotApplicable(
            f"The pair approximation would have to follow {kinds.max() + 1:,} kinds of tie on this network; "
            f"the limit is {MAX_KINDS:,}. Use fewer groups."
        )
    described = np.transpose([cell_values(pools, role) for role in roles]).tolist()
    pool_of = {tuple(role): pool for pool, role in enumerate(described)}
    partners = np.array(
        [pool_of[theirs, mine, back, out] for mine, theirs, out, back in described], dtype=int
    )

    felt = given / (strengths.mean() if by_count else np.where(strengths > 0, strengths, 1)[own])
    ends, sizes, cell_of = np.bincount(kinds), np.bincount(cells), cell_values(kinds, cells[own])
    held, weighed = (
        sparse.csr_array((values, (own, kinds)), shape=(network.size, len(ends)))
        for values in (np.ones(len(own)), felt)
    )
    weights = np.bincount(kinds, felt) / ends
    ties = Ties(
        sizes=sizes / network.size,
        cells=cell_of,
        counts=ends / sizes[cell_of],
        weights=weights,
        others=np.maximum((held.T @ weighed).toarray() / ends[:, None] - np.diag(weights), 0),
        pools=cell_values(kinds, pools),
        partners=partners,
        plain=len(partners) <= 1,
    )
    return TieKinds(ties, cells, own, other, kinds)
