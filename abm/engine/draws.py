"""Drawing a block of proposals: who, meeting whom, and when. None of it depends on anyone's state."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import uint64

from abm.engine import layout as at
from abm.engine.bits import KEY, compiled, gamma, inlined, open_side_stream, prefetch, scale, sfc64, uniform
from abm.engine.layout import BLOCK, Run, Ties

_LENGTH_STREAM, _TICKS_STREAM = BLOCK, BLOCK + 1  # the streams below these belong to the proposals
_CACHED_PEOPLE = 400_000  # the states of fewer people than this stay in the processor's cache


@inlined
def _through_alias(aliases: np.ndarray, slot: Any, fraction: Any, own: Any) -> Any:
    other = uint64(aliases[slot, 1])
    return uint64(own) if fraction >> uint64(32) < aliases[slot, 0] else other


@inlined
def draw_contact(ties: Ties, person: Any, word: Any) -> Any:
    """One contact, drawn by weight; ``ties.size`` for a person with none."""
    if len(ties.offsets) == 0:
        return scale(word, ties.size)
    first = uint64(ties.offsets[person])
    degree = uint64(ties.offsets[person + 1]) - first
    if degree == 0:
        return uint64(ties.size)
    slot = first + scale(word, degree)
    if len(ties.aliases):
        return _through_alias(ties.aliases, slot, word * degree, ties.contacts[slot])
    return uint64(ties.contacts[slot])


@inlined
def draw_block(ties: Ties, run: Run) -> None:
    """Draw the next proposals.

    Each step that waits on memory is a pass of its own, so that many waits overlap. A proposal's word
    gives its lowest eight bits to the outcome and the rest to the choice of contact.
    """
    generator, people, words, met, states = run.generator, run.people, run.words, run.met, run.states
    offsets, contacts, size = ties.offsets, ties.contacts, uint64(ties.size)
    a, b, c, counter = generator[0], generator[1], generator[2], generator[3]
    by_count, large, high_bits = len(ties.pressure) > 0, ties.size > _CACHED_PEOPLE, ~uint64(255)
    for k in range(BLOCK):
        word, a, b, c, counter = sfc64(a, b, c, counter)
        person = scale(word, size)
        if by_count:
            person = _through_alias(ties.person_aliases, person, word * size, person)
        people[k] = person
        word, a, b, c, counter = sfc64(a, b, c, counter)
        words[k] = word
        if len(offsets) == 0:
            other = scale(word & high_bits, size)
            met[k] = other
            if large:
                prefetch(states, person)
                prefetch(states, other)
        else:
            prefetch(offsets, person)
    generator[KEY], generator[0], generator[1], generator[2], generator[3] = sfc64(a, b, c, counter)

    if len(offsets):
        nowhere = uint64(0xFFFFFFFF)
        for k in range(BLOCK):
            person = uint64(people[k])
            first = uint64(offsets[person])
            degree = uint64(offsets[person + uint64(1)]) - first
            slot = first + scale(words[k] & high_bits, degree)
            prefetch(contacts, slot)
            if len(ties.aliases):
                prefetch(ties.aliases, slot + slot)
            met[k] = slot if degree else nowhere
        for k in range(BLOCK):
            slot, person = uint64(met[k]), uint64(people[k])
            other = size if slot == nowhere else uint64(contacts[slot])
            if len(ties.aliases) and slot != nowhere:
                degree = uint64(offsets[person + uint64(1)]) - uint64(offsets[person])
                other = _through_alias(ties.aliases, slot, (words[k] & high_bits) * degree, other)
            met[k] = other
            if large:
                prefetch(states, person)
                prefetch(states, other)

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
    total = 0.0
    for k in range(BLOCK):
        total -= math.log(uniform(generator))
        ticks[k] = total
    stretch = (end - start) / total
    for k in range(BLOCK):
        ticks[k] = min(start + ticks[k] * stretch, end)
    ticks[BLOCK - 1] = end
