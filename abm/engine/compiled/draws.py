"""Drawing a block of proposals: who, meeting whom, and when. None of it depends on anyone's state."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import uint32, uint64

from abm.engine.compiled import layout as at
from abm.engine.compiled.bits import (
    OUTCOME_WORDS,
    PERSON_WORDS,
    exponentials,
    gamma,
    open_side_stream,
    refill,
    unit,
)
from abm.engine.compiled.layout import BLOCK, Run, Ties
from abm.ground.compiling import compiled, either, inlined, prefetch, scale

_LENGTH_STREAM, _TICKS_STREAM = BLOCK, BLOCK + 1  # the streams below these belong to the proposals
_NOWHERE = np.uint32(0xFFFFFFFF)  # the slot of a person with no contact
CONTACT_BITS = ~np.uint64(255)  # a proposal's second word gives its lowest eight bits to the outcome


@inlined
def _through_alias(aliases: np.ndarray, slot: Any, fraction: Any, own: Any) -> Any:
    """One's own entry or its alias."""
    return either(fraction >> uint64(32) < aliases[slot, 0], own, aliases[slot, 1])


@compiled
def _by_weight(weights: np.ndarray, contacts: np.ndarray, first: Any, last: Any, word: Any) -> Any:
    point = 0.0
    for slot in range(first, last):
        point += weights[slot]
    point *= unit(word)
    for slot in range(first, last):
        point -= weights[slot]
        if point < 0:
            return uint64(contacts[slot])
    return uint64(contacts[last - uint64(1)])


@inlined
def draw_contact(ties: Ties, person: Any, word: Any) -> Any:
    """One contact, drawn by weight; ``ties.size`` for a person with none."""
    if len(ties.offsets) == 0:
        return scale(word, ties.size)
    first = uint64(ties.offsets[person])
    degree = uint64(ties.stops[person]) - first
    if degree == 0:
        return uint64(ties.size)
    slot = first + scale(word, degree)
    if len(ties.aliases):
        return _through_alias(ties.aliases, slot, word * degree, ties.contacts[slot])
    if len(ties.weights):  # ties that change have no alias tables
        return _by_weight(ties.weights, ties.contacts, first, first + degree, word)
    return uint64(ties.contacts[slot])


@compiled
def _draw_people(generator: np.ndarray, size: int, people: np.ndarray) -> None:
    for k in range(BLOCK):
        people[k] = scale(generator[PERSON_WORDS + k], size)


@compiled
def _favour_connected(generator: np.ndarray, aliases: np.ndarray, people: np.ndarray) -> None:
    for k in range(BLOCK):
        prefetch(aliases, uint64(2) * people[k])
    for k in range(BLOCK):
        fraction = generator[PERSON_WORDS + k] * uint64(len(aliases))
        people[k] = _through_alias(aliases, people[k], fraction, people[k])


@compiled
def _draw_strangers(generator: np.ndarray, size: int, met: np.ndarray) -> None:
    for k in range(BLOCK):
        met[k] = scale(generator[OUTCOME_WORDS + k] & CONTACT_BITS, size)


@compiled
def _meet_nobody(size: int, met: np.ndarray) -> None:
    for k in range(BLOCK):
        met[k] = size


@compiled
def _prefetch_all(array: np.ndarray, positions: np.ndarray) -> None:
    for k in range(BLOCK):
        prefetch(array, uint64(positions[k]))


@compiled
def _draw_slots(
    generator: np.ndarray, offsets: np.ndarray, contacts: np.ndarray, people: np.ndarray, slots: np.ndarray
) -> None:
    for k in range(BLOCK):
        person = uint64(people[k])
        first = uint64(offsets[person])
        degree = uint64(offsets[person + uint64(1)]) - first
        slot = first + scale(generator[OUTCOME_WORDS + k] & CONTACT_BITS, degree)
        prefetch(contacts, slot)
        slots[k] = uint32(slot) if degree else _NOWHERE


@compiled
def _draw_even_slots(generator: np.ndarray, degree: int, people: np.ndarray, slots: np.ndarray) -> None:
    """The same slots, where rows of one length need no offsets. That saves a wait for memory."""
    for k in range(BLOCK):
        slots[k] = people[k] * uint32(degree) + scale(generator[OUTCOME_WORDS + k] & CONTACT_BITS, degree)


@compiled
def _read_slots(contacts: np.ndarray, size: int, met: np.ndarray) -> None:
    for k in range(BLOCK):
        met[k] = uint32(size) if met[k] == _NOWHERE else contacts[met[k]]


@compiled
def _read_weighted_slots(
    generator: np.ndarray,
    offsets: np.ndarray,
    contacts: np.ndarray,
    aliases: np.ndarray,
    people: np.ndarray,
    met: np.ndarray,
) -> None:
    for k in range(BLOCK):
        prefetch(aliases, uint64(2) * met[k])
    for k in range(BLOCK):
        slot, person = met[k], uint64(people[k])
        degree = uint64(offsets[person + uint64(1)]) - uint64(offsets[person])
        fraction = (generator[OUTCOME_WORDS + k] & CONTACT_BITS) * degree
        met[k] = (
            _through_alias(aliases, slot, fraction, contacts[slot]) if degree else uint64(len(offsets) - 1)
        )


@inlined
def draw_block(ties: Ties, run: Run, meets: bool) -> None:
    """Draw the next proposals. Each step that waits on memory is its own pass, so that the waits overlap."""
    generator, people, met = run.generator, run.people, run.met
    refill(generator)
    _draw_people(generator, ties.size, people)
    if len(ties.pressure):
        _favour_connected(generator, ties.person_aliases, people)
        _prefetch_all(ties.pressure, people)
    if not meets or ties.rewired:
        _meet_nobody(ties.size, met)
    elif ties.common_degree:
        _draw_even_slots(generator, ties.common_degree, people, met)
        _prefetch_all(ties.contacts, met)
        _read_slots(ties.contacts, ties.size, met)
    elif len(ties.offsets):
        _prefetch_all(ties.offsets, people)
        _draw_slots(generator, ties.offsets, ties.contacts, people, met)
        if len(ties.aliases):
            _read_weighted_slots(generator, ties.offsets, ties.contacts, ties.aliases, people, met)
        else:
            _read_slots(ties.contacts, ties.size, met)
    else:
        _draw_strangers(generator, ties.size, met)
    if ties.size > at.LARGE:
        _prefetch_all(run.states, people)
        if meets:
            _prefetch_all(run.states, met)
    open_side_stream(generator, _LENGTH_STREAM)
    run.reals[at.BLOCK_START] = run.reals[at.BLOCK_END]
    run.reals[at.BLOCK_END] += gamma(generator, float(BLOCK))
    run.integers[at.POSITION] = run.integers[at.TIMED] = 0
    run.integers[at.BLOCKS] += 1
    run.integers[at.WORK] += BLOCK


@compiled
def time_block(generator: np.ndarray, ticks: np.ndarray, start: float, end: float) -> None:
    """Give the block's proposals their moments: exponential gaps, scaled to the block's length."""
    open_side_stream(generator, _TICKS_STREAM)
    exponentials(generator, ticks)
    total = 0.0
    for k in range(0, BLOCK, 4):  # four at a time, so that each sum need not wait for the one before
        first = ticks[k]
        second = first + ticks[k + 1]
        third = second + ticks[k + 2]
        fourth = third + ticks[k + 3]
        ticks[k], ticks[k + 1], ticks[k + 2] = total + first, total + second, total + third
        total = ticks[k + 3] = total + fourth
    stretch = (end - start) / total
    for k in range(BLOCK):
        ticks[k] = min(start + ticks[k] * stretch, end)
    ticks[BLOCK - 1] = end
