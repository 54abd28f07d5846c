"""The pairs of people that the equations follow, and the triangles among them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from meanfield.compiled_cache import cached
from meanfield.errors import NotApplicable

MAX_WORK = 2e9  # of one evaluation, as ``Web.work`` counts it; a solution takes some tens to hundreds
_LEAST_PULL = 0.008  # of an untied pair; two shared contacts among ten each give 0.02
_HUB = 100  # contacts; sharing such a person says little of a pair


def work(ties: int, triangles: int, states: int) -> float:
    """The cost of one evaluation, in about 2 ns. A triangle is closed from each of its three sides."""
    return float(3 * states**3 * triangles + 60 * states**2 * ties)


def _too_large(ties: int, states: int, most_work: float) -> NotApplicable:
    if most_work < MAX_WORK:
        return NotApplicable(
            "The network's equations would take long here. Ask for them with --method network."
        )
    return NotApplicable(
        f"The network's equations are out of reach: with {states} states a person, they can follow about "
        f"{MAX_WORK / states**3 / 3:,.0f} triangles or {MAX_WORK / work(1, 0, states):,.0f} ties, and this "
        f"network of {ties:,} ties is past that. Use the method pair."
    )


@cached
def _third_people(
    offsets: np.ndarray, others: np.ndarray, firsts: np.ndarray, thirds: np.ndarray, most: int
) -> int:
    """Count each pair's common partners, stopping past ``most``; and list them if there is room."""
    where, found, pair = np.full(len(offsets) - 1, -1, np.int64), 0, 0
    for person in range(len(offsets) - 1):
        for end in range(offsets[person], offsets[person + 1]):
            where[others[end]] = end
        for end in range(offsets[person], offsets[person + 1]):
            other = others[end]
            if other < person:
                continue
            for far in range(offsets[other], offsets[other + 1]):
                near = where[others[far]]
                if near >= offsets[person]:
                    if len(thirds):
                        thirds[found, 0], thirds[found, 1] = near, far
                    found += 1
            pair += 1
            firsts[pair] = found
        if found > most:
            break
    return found


def _squares(pull: sparse.csr_array) -> sparse.csr_array:
    """Untied pairs with two or more contacts in common: the most swayed, and no more than there are ties."""
    tied = pull.sign()
    middle = sparse.diags_array((np.diff(tied.indptr) <= _HUB).astype(float))
    shared = (pull @ middle @ pull).multiply(tied @ middle @ tied >= 2)
    shared = sparse.triu(shared - shared.multiply(tied), 1).tocoo()
    strong = np.flatnonzero(shared.data >= _LEAST_PULL)
    kept = strong[np.argsort(-shared.data[strong], kind="stable")[: tied.nnz // 2]]
    found = sparse.csr_array((np.ones(len(kept)), (shared.row[kept], shared.col[kept])), tied.shape)
    return found + found.T


@dataclass(frozen=True, eq=False)
class Web:
    """The pairs that are followed. Each has two *ends*, one at each of its people, listed person by person.

    A pair is a tie, an arc either way, or two people who are not tied but close a square.

    Attributes:
        offsets: Where each person's ends start.
        owners: Each end's person.
        others: The person at its other end.
        weights: That contact's share of the owner's ties; 0 if the owner does not name them.
        pressures: What each person's ``peers`` is multiplied by; 0 for someone who names nobody.
        ends: For each pair, the ends at its first person and at its second.
        firsts: Where each pair's entries in ``thirds`` start.
        thirds: For everyone who is paired with both of a pair's people, those two people's ends to them.
    """

    offsets: np.ndarray
    owners: np.ndarray
    others: np.ndarray
    weights: np.ndarray
    pressures: np.ndarray
    ends: np.ndarray
    firsts: np.ndarray
    thirds: np.ndarray

    @classmethod
    def of(cls, named: sparse.csr_array, by_count: bool, states: int, most_work: float = MAX_WORK) -> Web:
        """The web of a matrix in which row i has the weights of those whom i names.

        Raises:
            NotApplicable: If one evaluation would cost more than ``most_work``.
        """
        ties = (named + named.T).nnz // 2
        if work(ties, 0, states) > most_work:
            raise _too_large(ties, states, most_work)
        strengths = named.sum(axis=1)
        weights = sparse.csr_array(sparse.diags_array(1 / np.where(strengths > 0, strengths, 1)) @ named)
        pressures = strengths / (strengths.mean() or 1) if by_count else np.sign(strengths)
        pull = sparse.csr_array(weights + weights.T) / 2
        if not (plain := cls._on(pull, weights, pressures, states, most_work)):
            raise _too_large(ties, states, most_work)
        squares = _squares(pull)
        web = (squares.nnz and cls._on(pull + squares, weights, pressures, states, MAX_WORK)) or plain
        if web.work(states) > 2 * most_work:
            raise _too_large(ties, states, most_work)
        return web

    @classmethod
    def _on(
        cls,
        paired: sparse.csr_array,
        weights: sparse.csr_array,
        pressures: np.ndarray,
        states: int,
        most: float,
    ) -> Web | None:
        paired.sort_indices()
        size, offsets, others = (
            len(pressures),
            paired.indptr.astype(np.int64),
            paired.indices.astype(np.int64),
        )
        firsts, room = (
            np.zeros(len(others) // 2 + 1, np.int64),
            int((most - work(len(others) // 2, 0, states)) / states**3),
        )
        if (count := _third_people(offsets, others, firsts, np.zeros((0, 2), np.int32), room)) > room:
            return None
        thirds = np.empty((count, 2), np.int32)
        _third_people(offsets, others, firsts, thirds, room)
        owners = np.repeat(np.arange(size), np.diff(offsets))
        keys, named = owners * size + others, weights.tocoo()
        shares = np.zeros(len(others))
        shares[np.searchsorted(keys, named.row.astype(np.int64) * size + named.col)] = named.data
        leading = np.flatnonzero(owners < others)
        ends = np.c_[leading, np.searchsorted(keys, others[leading] * size + owners[leading])]
        return cls(offsets, owners, others, shares, pressures, ends, firsts, thirds)

    @property
    def size(self) -> int:
        """The number of people."""
        return len(self.pressures)

    def work(self, states: int) -> float:
        """The cost of one evaluation."""
        return work(len(self.ends), len(self.thirds) // 3, states)
