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
from abm.engine.compiled.bits import GOLDEN, OUTCOME_WORDS, PERSON_WORDS, fraction
from abm.engine.compiled.layout import BLOCK, Rewiring, Run, Ties
from abm.engine.compiled.naming import likely_contact
from abm.engine.compiled.scanning import SPAN, WINDOW, least_difference
from abm.ground.compiling import compiled, either, inlined, prefetch, scale

Array = np.ndarray

# Where each part of ``Rewiring.sieve`` starts. For each proposal it has the keeper's place in ``ends``, the
# tie's number, its two people, and whether it passes; then those that pass. A person's has the last tie.
SIEVE = 6 * (BLOCK + WINDOW)
END, TIE, KEEPER, DROPPED, _PASSES, LIVE = np.arange(0, SIEVE, BLOCK + WINDOW, dtype=np.uint64)
# With no more people than these, the processor's cache keeps their ties, and where their rows are.
_TIES_CACHED, _ROWS_CACHED = 5_000, 50_000


@compiled
def _choose(
    generator: Array, reals: Array, sieve: Array, levels: Array, ends: Any, mask: Any, start: Any, stop: Any
) -> None:
    limit, bound = int64(reals[at.TIE_SPEED] / reals[at.SPEED] * 2.0**62), reals[at.TIE_BOUND]
    for k in range(start, stop):
        word = generator[uint64(PERSON_WORDS) + k]
        # The words that pick one person or tie are consecutive, and this product spreads them evenly.
        personal = int64(word * GOLDEN >> uint64(2)) >= limit
        end = uint32(ends) if personal else uint32(scale(word, ends) & mask)
        sieve[END + k], sieve[TIE + k] = end, end >> uint32(1)
        level = fraction(generator[uint64(OUTCOME_WORDS) + k]) * bound
        levels[k] = -1.0 if personal else level


@inlined
def choose_ties(run: Run, rewiring: Rewiring, start: Any, stop: Any) -> None:
    """Give some of the proposals to ties. An arc's keeper is its first end; another tie's is either."""
    ends, mask = uint64(len(rewiring.ends) - 2), ~uint64(rewiring.directed)
    _choose(run.generator, run.reals, rewiring.sieve, rewiring.levels, ends, mask, start, stop)
    _ask_for_ties(rewiring, start)


@compiled
def _list_live(
    sieve: Array,
    levels: Array,
    ends: Array,
    values: Array,
    states: Array,
    kinds: Array,
    start: Any,
    stop: Any,
) -> Any:
    for k in range(start, stop):
        end = uint64(sieve[END + k])
        keeper, dropped = ends[end], ends[end ^ uint64(1)]
        sieve[KEEPER + k], sieve[DROPPED + k] = keeper, dropped
        kind = uint64(kinds[min(keeper, len(kinds) - 1)]) if len(kinds) else uint64(0)
        sieve[_PASSES + k] = levels[k] < values[kind, uint64(states[keeper] != states[dropped])]
    place = start
    for k in range(start, stop):  # apart, since a store whose place is known late holds up later loads
        passes = uint64(sieve[_PASSES + k])
        sieve[LIVE + place] = k
        place += passes
    sieve[LIVE + place] = stop
    return place


@inlined
def _ask_for_row(ties: Ties, person: Any) -> None:
    first = uint64(ties.offsets[person])
    prefetch(ties.stops, uint64(person))
    prefetch(ties.contacts, first)
    prefetch(ties.contacts, first + uint64(SPAN - 1))


@inlined
def _ask_for_rows(ties: Ties, run: Run, rewiring: Rewiring, first: Any, last: Any) -> None:
    """Have the memory that some of the listed proposals need on its way."""
    sieve = rewiring.sieve
    for place in range(first, last):
        k = uint64(sieve[LIVE + place])
        _ask_for_row(ties, either(sieve[KEEPER + k] == ties.size, run.people[k], sieve[KEEPER + k]))
        if not rewiring.directed:
            _ask_for_row(ties, sieve[DROPPED + k])
    if ties.size > _ROWS_CACHED and not rewiring.directed:
        for place in range(first, last):
            k = uint64(sieve[LIVE + place])
            if sieve[KEEPER + k] != ties.size:
                seed = run.generator[uint64(PERSON_WORDS) + k]
                named = likely_contact(ties, run, rewiring, sieve[KEEPER + k], seed)
                prefetch(ties.offsets, named + uint64(1))
                prefetch(ties.contacts, uint64(ties.stops[named]))


@inlined
def _ask_for_ties(rewiring: Rewiring, start: Any) -> None:
    for k in range(WINDOW):
        prefetch(rewiring.ends, uint64(rewiring.sieve[END + start + uint64(k)]))


@inlined
def sift(ties: Ties, run: Run, rewiring: Rewiring, start: Any, stop: Any) -> None:
    """List at ``LIVE + start`` those of up to ``WINDOW`` proposals that may do something, then ``stop``."""
    sieve, ends = rewiring.sieve, rewiring.ends
    live = _list_live(sieve, rewiring.levels, ends, rewiring.values, run.states, run.kinds, start, stop)
    if ties.size > _TIES_CACHED:
        _ask_for_rows(ties, run, rewiring, start, live)
        _ask_for_ties(rewiring, stop)


@inlined
def person_is_ahead(sieve: Array, k: Any, person: Any, changed: bool) -> bool:
    """Whether someone changed who may be in a tie that was sifted from proposal ``k`` on."""
    keeper = least_difference(sieve, KEEPER + k, uint32(person))
    return min(keeper, least_difference(sieve, DROPPED + k, uint32(person))) < changed


@inlined
def tie_is_ahead(sieve: Array, k: Any) -> bool:
    """Whether the tie of proposal ``k`` may have been sifted again after it."""
    return least_difference(sieve, TIE + k + uint64(1), sieve[TIE + k]) == 0
