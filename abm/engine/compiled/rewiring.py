"""The kernel's loop where ties end and form.

Why it is exact. Every tie is proposed for ending at a rate that bounds its own, and those proposals are
mixed into the people's: each of a block's proposals is a tie's with chance TIE_SPEED / SPEED. The tie then
ends with chance rate / bound. A person's proposal meets a contact only when its turn comes.
"""

from __future__ import annotations

from typing import Any

from numba import int64, uint32, uint64

from abm.engine.compiled import layout as at
from abm.engine.compiled.bits import OUTCOME_WORDS, PERSON_WORDS
from abm.engine.compiled.draws import CONTACT_BITS, draw_contact
from abm.engine.compiled.layout import BLOCK, Rewiring, Rules, Run, Ties
from abm.engine.compiled.lookups import outcome
from abm.engine.compiled.naming import new_contact
from abm.engine.compiled.scanning import SPAN, WINDOW, first_equal
from abm.engine.compiled.sifting import (
    DROPPED,
    END,
    KEEPER,
    ask_again,
    choose_ties,
    person_is_ahead,
    sift,
    tie_is_ahead,
)
from abm.ground.compiling import compiled, inlined, lowest_bit


@inlined
def _slot(ties: Ties, person: Any, other: Any) -> Any:
    """Where ``other`` is in the row of a person who names them."""
    slot = uint64(ties.offsets[person])
    while True:
        step = first_equal(ties.contacts, slot, uint32(other))
        slot += step
        if step < uint64(SPAN):
            return slot


@inlined
def _rewire(ties: Ties, rewiring: Rewiring, end: Any, keeper: Any, dropped: Any, named: Any) -> bool:
    """Move a tie's far end. If the named person's row is full, leave all as it was and return False."""
    slot = _slot(ties, keeper, dropped)
    if not rewiring.directed:
        free = ties.stops[named]
        if free == ties.offsets[named + uint64(1)]:
            return False
        gap, last = _slot(ties, dropped, keeper), ties.stops[dropped] - uint32(1)
        ties.contacts[gap], ties.contacts[free] = ties.contacts[last], keeper
        if len(ties.weights):
            ties.weights[gap], ties.weights[free] = ties.weights[last], ties.weights[slot]
        ties.stops[dropped], ties.stops[named] = last, free + uint32(1)
    ties.contacts[slot] = rewiring.ends[end ^ uint64(1)] = named
    return True


@compiled
def apply_with_rewiring(
    rules: Rules,
    ties: Ties,
    run: Run,
    rewiring: Rewiring,
    start: int,
    last: int,
    watchful: bool,
    one_by_one: bool,
) -> Any:
    """Apply proposals until a person's needs more than the table, or leaves the bracket.

    Unless ``watchful``, moves are noted and counted later. With ``one_by_one``, stop at every change of
    class. A tie's proposal that finds a row full sets ``FULL``. A ``start`` past ``POSITION`` follows the
    proposal that the last call stopped at.
    """
    people, met, generator, states, counts = run.people, run.met, run.generator, run.states, run.counts
    sieve, integers = rewiring.sieve, run.integers
    k, first, live = uint64(start), uint64(integers[at.SIFTED_FROM]), uint64(integers[at.LIVE])
    if start == integers[at.POSITION]:
        choose_ties(run, rewiring, k, uint64(last))
    stale = start == integers[at.POSITION] or person_is_ahead(sieve, k, people[start - 1], True)
    while True:
        while stale or not live:
            first, stale = k if stale else first + uint64(WINDOW), False
            if first >= uint64(last):
                return last
            live = sift(ties, run, rewiring, first, uint64(min(first + uint64(WINDOW), uint64(last))))
        k, live = first + lowest_bit(live), live & (live - uint64(1))
        keeper = uint64(sieve[KEEPER + k])
        if keeper != uint64(ties.size):
            if not rewiring.directed:
                ask_again(ties, rewiring, first, live)
            named = new_contact(ties, run, rewiring, keeper, generator[uint64(PERSON_WORDS) + k])
            if named == at.NOBODY:
                continue
            if not _rewire(ties, rewiring, uint64(sieve[END + k]), keeper, sieve[DROPPED + k], uint64(named)):
                integers[at.FULL] = 1
                break
            integers[at.REWIRED] += 1
            stale = tie_is_ahead(sieve, k)
        else:
            person = people[k]
            if rules.meets:
                met[k] = draw_contact(ties, person, generator[uint64(OUTCOME_WORDS) + k] & CONTACT_BITS)
            source = states[person]
            target = outcome(people, met, generator, states, run.kinds, run.outcomes, rules.states, k)
            if target == at.UNDECIDED:
                break
            if not watchful:
                run.moves[k], run.moves[k + uint64(BLOCK)] = source, target
            elif source != target:
                left, joined = counts[source] - 1, counts[target] + 1
                if one_by_one or left < run.bracket[source, 0] or joined > run.bracket[target, 1]:
                    break
                counts[source], counts[target] = left, joined
                integers[at.CHANGES] += 1
            states[person] = target
            stale = person_is_ahead(sieve, k, person, source != target)
        k += uint64(1)
    integers[at.LIVE], integers[at.SIFTED_FROM] = int64(live), first
    return int64(k)
