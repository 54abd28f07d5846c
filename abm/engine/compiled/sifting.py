"""Choosing which of a block's proposals are ties', and sifting out those that would fail as things stand.

Whether a tie ends is a toss-up, which a processor cannot foresee, so these passes have no branch. What they
find holds until one of a tie's people changes class, or the tie is rewired. Then the rest are sifted again,
so sifting never changes the history.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import int64, uint32, uint64

from abm.engine.compiled import layout as at
from abm.engine.compiled.bits import GOLDEN, OUTCOME_WORDS, PERSON_WORDS
from abm.engine.compiled.layout import BLOCK, Rewiring, Run, Ties
from abm.engine.compiled.naming import first_tried, happens
from abm.engine.compiled.scanning import SPAN, WINDOW, least_difference
from abm.ground.compiling import compiled, either, inlined, lowest_bit, prefetch, scale

Array = np.ndarray

# Where each part of ``Rewiring.sieve`` starts. For each proposal it has the keeper's place in ``ends``, and
# the tie's two people. A person's has the last tie.
SIEVE = 3 * (BLOCK + WINDOW)
END, KEEPER, DROPPED = np.arange(0, SIEVE, BLOCK + WINDOW, dtype=np.uint64)
_TIES_CACHED = 5_000  # with no more people than this, the processor's cache keeps their ties


@compiled
def _choose(
    generator: Array, reals: Array, sieve: Array, ends: Any, mask: Any, start: Any, stop: Any
) -> None:
    limit = int64(reals[at.TIE_SPEED] / reals[at.SPEED] * 2.0**62)
    for k in range(start, stop):
        word = generator[uint64(PERSON_WORDS) + k]
        # The words that pick one person or tie are consecutive, and this product spreads them evenly.
        personal = int64(word * GOLDEN >> uint64(2)) >= limit
        sieve[END + k] = uint32(ends) if personal else uint32(scale(word, ends) & mask)


@inlined
def choose_ties(run: Run, rewiring: Rewiring, start: Any, stop: Any) -> None:
    """Give some of the proposals to ties. An arc's keeper is its first end; another tie's is either."""
    ends, mask = uint64(len(rewiring.ends) - 2), ~uint64(rewiring.directed)
    _choose(run.generator, run.reals, rewiring.sieve, ends, mask, start, stop)
    for k in range(WINDOW):
        prefetch(rewiring.ends, uint64(rewiring.sieve[END + start + uint64(k)]))


@compiled
def _passing(
    sieve: Array,
    generator: Array,
    ends: Array,
    limits: Array,
    states: Array,
    kinds: Array,
    start: Any,
    stop: Any,
) -> Any:
    """Also asks for the next window's ties, which is quicker one by one than all at once."""
    live, nobody = uint64(0), uint32(len(states) - 1)
    for back in range(stop - start):
        k = stop - uint64(1) - back
        end = uint64(sieve[END + k])
        prefetch(ends, uint64(sieve[END + k + uint64(WINDOW)]))
        keeper, dropped = ends[end], ends[end ^ uint64(1)]
        sieve[KEEPER + k], sieve[DROPPED + k] = keeper, dropped
        kind = uint64(kinds[min(keeper, len(kinds) - 1)]) if len(kinds) else uint64(0)
        word = generator[uint64(OUTCOME_WORDS) + k]
        ending = happens(limits, kind, states[keeper] != states[dropped], word)
        live += live + uint64(ending | (keeper == nobody))
    return live


@inlined
def _ask_for_row(ties: Ties, person: Any) -> None:
    prefetch(ties.stops, uint64(person))
    prefetch(ties.contacts, uint64(ties.offsets[person]))


@inlined
def _ask_for_rows(ties: Ties, run: Run, rewiring: Rewiring, start: Any, live: Any) -> None:
    """Have the memory that the live proposals need on its way."""
    sieve = rewiring.sieve
    while live:
        k, live = start + lowest_bit(live), live & (live - uint64(1))
        personal = sieve[KEEPER + k] == ties.size
        person = either(personal, run.people[k], sieve[KEEPER + k])
        _ask_for_row(ties, person)
        if rewiring.directed:  # these rows are packed, and so cross the cache's lines
            prefetch(ties.contacts, uint64(ties.offsets[person]) + uint64(SPAN - 1))
        else:
            named = first_tried(ties, run.generator[uint64(PERSON_WORDS) + k])
            _ask_for_row(ties, sieve[DROPPED + k])
            _ask_for_row(ties, either(personal, person, named))


@inlined
def ask_again(ties: Ties, rewiring: Rewiring, start: Any, live: Any) -> None:
    """Ask once more for the rows of the tie after next. Asking for a window's at once leaves some out."""
    k = start + lowest_bit(live & (live - uint64(1)))
    prefetch(ties.contacts, uint64(ties.offsets[rewiring.sieve[KEEPER + k]]))
    prefetch(ties.contacts, uint64(ties.offsets[rewiring.sieve[DROPPED + k]]))


@inlined
def sift(ties: Ties, run: Run, rewiring: Rewiring, start: Any, stop: Any) -> Any:
    """A bit for each of up to ``WINDOW`` proposals, the first one lowest: whether it may do something."""
    sieve, ends = rewiring.sieve, rewiring.ends
    live = _passing(sieve, run.generator, ends, rewiring.limits, run.states, run.kinds, start, stop)
    if ties.size > _TIES_CACHED:
        _ask_for_rows(ties, run, rewiring, start, live)
    return live


@inlined
def person_is_ahead(sieve: Array, k: Any, person: Any, changed: bool) -> bool:
    """Whether someone changed who may be in a tie that was sifted from proposal ``k`` on."""
    keeper = least_difference(sieve, KEEPER + k, uint32(person))
    return min(keeper, least_difference(sieve, DROPPED + k, uint32(person))) < changed


@inlined
def tie_is_ahead(sieve: Array, k: Any) -> bool:
    """Whether the tie of proposal ``k`` may have been sifted again after it, from either end."""
    return least_difference(sieve, END + k + uint64(1), sieve[END + k]) <= 1
