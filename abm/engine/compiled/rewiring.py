"""The kernel's loop where ties end and form.

Why it is exact. Every tie is proposed for ending at a rate that bounds its own, and those proposals are
mixed into the people's: each of a block's proposals is a tie's with chance TIE_SPEED / SPEED. The tie then
ends with chance rate / bound. A new contact is drawn by rejection, and after enough rejections from the
same distribution by listing everyone eligible. A person's proposal meets a contact only when its turn comes.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import int64, uint32, uint64

from abm.engine.compiled import layout as at
from abm.engine.compiled.bits import (
    OUTCOME_WORDS,
    PERSON_WORDS,
    mix,
    open_side_stream,
    side_word,
    uniform,
    unit,
)
from abm.engine.compiled.draws import CONTACT_BITS, draw_contact
from abm.engine.compiled.layout import BLOCK, Rewiring, Rules, Run, Ties
from abm.engine.compiled.lookups import outcome
from abm.ground.compiling import compiled, inlined, prefetch, scale

Array = np.ndarray
_NEARBY_TRIES = 12
_CACHED = 5_000  # the ties of no more people than this stay in the processor's cache
_AHEAD = 4  # proposals between the stages of asking for memory
_KEPT, _REWIRED, _ROW_FULL = range(3)


@inlined
def _names(ties: Ties, person: Any, other: Any) -> bool:
    found = False
    for slot in range(uint64(ties.offsets[person]), uint64(ties.stops[person])):
        found |= ties.contacts[slot] == uint32(other)
    return found


@inlined
def _slot(ties: Ties, person: Any, other: Any) -> Any:
    """Where ``other`` is in the row of a person who names them."""
    found: Any = uint64(0)
    for slot in range(uint64(ties.offsets[person]), uint64(ties.stops[person])):
        found = slot if ties.contacts[slot] == uint32(other) else found
    return found


@inlined
def _is_taken(ties: Ties, run: Run, keeper: Any, other: Any, prefer: float) -> bool:
    """Whether a person put forward is new to the keeper, and passes the test of preference."""
    weight = 1 + (prefer - 1) * (run.states[other] == run.states[keeper])
    liked = uniform(run.generator) * max(prefer, 1.0) < weight
    return liked and other != keeper and not _names(ties, keeper, other)


@compiled
def _from_list(ties: Ties, run: Run, rewiring: Rewiring, keeper: Any, prefer: float, nearby: bool) -> int:
    """List everyone eligible, among contacts' contacts or all, and draw one; ``NOBODY`` if there is none."""
    listed, marks, count = rewiring.listed, rewiring.marks, 0
    first, last = uint64(ties.offsets[keeper]), uint64(ties.stops[keeper])
    marks[keeper] = True
    for slot in range(first, last):
        marks[ties.contacts[slot]] = True
    if nearby:
        for slot in range(first, last):
            contact = ties.contacts[slot]
            for onward in range(uint64(ties.offsets[contact]), uint64(ties.stops[contact])):
                other = listed[count] = ties.contacts[onward]
                count += not marks[other]
                marks[other] = True
    else:
        for other in range(ties.size):
            listed[count] = other
            count += not marks[other]
    marks[keeper] = False
    for slot in range(first, last):
        marks[ties.contacts[slot]] = False
    alike = 0
    for position in range(count):
        marks[listed[position]] = False
        alike += run.states[listed[position]] == run.states[keeper]
    run.integers[at.WORK] += count
    total = alike * prefer + (count - alike)
    if total > 0:
        same = uniform(run.generator) * total < alike * prefer
        rank = int64(scale(side_word(run.generator), alike if same else count - alike))
        for position in range(count):
            rank -= (run.states[listed[position]] == run.states[keeper]) == same
            if rank < 0:
                return int64(listed[position])
    return at.NOBODY


@inlined
def _contact_of_contact(ties: Ties, run: Run, rewiring: Rewiring, keeper: Any, prefer: float) -> int:
    """Follow a path of two ties. Someone reached by several counts only by the first, and so only once."""
    first, last = uint64(ties.offsets[keeper]), uint64(ties.stops[keeper])
    paths = 0
    for slot in range(first, last):
        contact = ties.contacts[slot]
        paths += int64(ties.stops[contact]) - int64(ties.offsets[contact])
        prefetch(ties.contacts, uint64(ties.offsets[contact]))
    for _ in range(_NEARBY_TRIES if paths else 0):
        path, through, onward = int64(unit(side_word(run.generator)) * paths), first, 0
        for slot in range(first, last):
            contact = ties.contacts[slot]
            through, onward = (slot, int64(ties.offsets[contact]) + path) if path >= 0 else (through, onward)
            path -= int64(ties.stops[contact]) - int64(ties.offsets[contact])
        other = uint64(ties.contacts[onward])
        if _is_taken(ties, run, keeper, other, prefer):
            earlier = False
            for slot in range(first, through):
                earlier |= _names(ties, ties.contacts[slot], other)
            if not earlier:
                return int64(other)
    return _from_list(ties, run, rewiring, keeper, prefer, True)


@inlined
def _new_contact(ties: Ties, run: Run, rewiring: Rewiring, keeper: Any, kind: Any) -> int:
    prefer, closure = rewiring.values[kind, at.PREFER], rewiring.values[kind, at.CLOSURE]
    if closure > 0 and uniform(run.generator) < closure:
        found = _contact_of_contact(ties, run, rewiring, keeper, prefer)
        if found != at.NOBODY:
            return found
    for _ in range(4 + ties.size // 4):
        other = scale(side_word(run.generator), ties.size)
        if _is_taken(ties, run, keeper, other, prefer):
            return int64(other)
    return _from_list(ties, run, rewiring, keeper, prefer, False)


@inlined
def _rewire(ties: Ties, run: Run, rewiring: Rewiring, k: Any, end: Any) -> int:
    """Decide the proposal that the person at this end of a tie drop it. A full row leaves all as it was."""
    keeper, dropped = uint64(rewiring.ends[end]), uint64(rewiring.ends[end ^ uint64(1)])
    kind = uint64(run.kinds[keeper]) if len(run.kinds) else uint64(0)
    rate = rewiring.values[kind, uint64(run.states[keeper] != run.states[dropped])]
    if unit(run.generator[uint64(OUTCOME_WORDS) + k]) * run.reals[at.TIE_BOUND] >= rate:
        return _KEPT
    open_side_stream(run.generator, k)
    found = _new_contact(ties, run, rewiring, keeper, kind)
    if found == at.NOBODY:
        return _KEPT
    named, slot = uint64(found), _slot(ties, keeper, dropped)
    if not rewiring.directed:
        free = ties.stops[named]
        if free == ties.offsets[named + uint64(1)]:
            return _ROW_FULL
        gap, last = _slot(ties, dropped, keeper), ties.stops[dropped] - uint32(1)
        ties.contacts[gap], ties.contacts[free] = ties.contacts[last], keeper
        if len(ties.weights):
            ties.weights[gap], ties.weights[free] = ties.weights[last], ties.weights[slot]
        ties.stops[dropped], ties.stops[named] = last, free + uint32(1)
    ties.contacts[slot] = rewiring.ends[end ^ uint64(1)] = named
    return _REWIRED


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

    Unless ``watchful``, moves are noted and counted later, since a store whose place is known late holds up
    every load after it. With ``one_by_one``, stop at every change of class. A tie's proposal that finds a row
    full sets ``FULL``.
    """
    people, met, generator, states, counts = run.people, run.met, run.generator, run.states, run.counts
    ends, chosen, nobody = rewiring.ends, rewiring.chosen, uint64(len(rewiring.ends))
    if start == 0 or run.reals[at.TIE_SHARE] != run.reals[at.TIE_SPEED] / run.reals[at.SPEED]:
        share = run.reals[at.TIE_SHARE] = run.reals[at.TIE_SPEED] / run.reals[at.SPEED]
        limit = uint64(share * 2.0**52)
        keepers = ~uint64(rewiring.directed)  # an arc's keeper is its first end
        for k in range(BLOCK):
            word = generator[PERSON_WORDS + k]
            chosen[k] = max(scale(word, nobody) & keepers, nobody * uint64(mix(word) >> uint64(12) >= limit))
        for k in range(BLOCK * (ties.size > _CACHED)):
            prefetch(ends, uint64(chosen[k]))
            prefetch(ties.offsets, uint64(people[k]))
            prefetch(ties.stops, uint64(people[k]))
    for k in range(uint64(start), uint64(last)):
        coming = min(k + uint64(_AHEAD), uint64(BLOCK - 1))
        end = uint64(chosen[coming])
        pair = min(end, nobody - uint64(1))
        prefetch(ties.contacts, uint64(ties.offsets[people[coming]]))
        prefetch(ties.contacts, uint64(ties.offsets[ends[pair]]))
        prefetch(ties.contacts, uint64(ties.offsets[ends[pair ^ uint64(1)]]))
        if chosen[k] != nobody:
            done = _rewire(ties, run, rewiring, k, uint64(chosen[k]))
            if done == _ROW_FULL:
                run.integers[at.FULL] = 1
                return int64(k)
            run.integers[at.REWIRED] += done
            continue
        person = people[k]
        if rules.meets:
            met[k] = draw_contact(ties, person, generator[uint64(OUTCOME_WORDS) + k] & CONTACT_BITS)
        source = states[person]
        target = outcome(people, met, generator, states, run.kinds, run.outcomes, rules.states, k)
        if target == at.UNDECIDED:
            return int64(k)
        if not watchful:
            run.moves[k], run.moves[k + uint64(BLOCK)] = source, target
        elif source != target:
            left, joined = counts[source] - 1, counts[target] + 1
            if one_by_one or left < run.bracket[source, 0] or joined > run.bracket[target, 1]:
                return int64(k)
            counts[source], counts[target] = left, joined
            run.integers[at.CHANGES] += 1
        states[person] = target
    return last
