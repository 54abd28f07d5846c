"""Applying the proposals that the table of outcomes decides, with no branch on what the outcome is.

These are the innermost loops. Each takes only the arrays that it needs, so that they stay in registers.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import int16, int64, uint8, uint64

from abm.engine.compiled.bits import OUTCOME_WORDS
from abm.engine.compiled.layout import BINS, BLOCK, UNDECIDED
from abm.ground.compiling import compiled, inlined

Array = np.ndarray


@inlined
def outcome(
    people: Array,
    met: Array,
    generator: Array,
    states: Array,
    kinds: Array,
    outcomes: Array,
    count: int,
    k: Any,
) -> Any:
    """The table's entry for proposal ``k``, among ``count`` states."""
    k = uint64(k)
    row = uint64(states[people[k]])
    if len(kinds):
        row += uint64(kinds[people[k]]) * uint64(count)
    cell = row * uint64(count + 1) + uint64(states[met[k]])
    return outcomes[cell * uint64(BINS) + (generator[uint64(OUTCOME_WORDS) + k] & uint64(255))]


@compiled
def apply_freely(
    people: Array,
    met: Array,
    generator: Array,
    states: Array,
    kinds: Array,
    outcomes: Array,
    moves: Array,
    count: int,
    first: int,
    last: int,
) -> Any:
    """Stop at the first proposal that is undecided. Moves are noted, to be counted later."""
    for k in range(uint64(first), uint64(last)):
        person = people[k]
        source, target = states[person], outcome(people, met, generator, states, kinds, outcomes, count, k)
        if target == UNDECIDED:
            return int64(k)
        states[person], moves[k], moves[k + uint64(BLOCK)] = target, source, target
    return last


@compiled
def settle_moves(moves: Array, counts: Array) -> Any:
    """Bring the counts up to date with the moves noted, forget them, and return how many changed a class."""
    for state in range(len(counts)):
        gained, byte = int16(0), uint8(state)
        for k in range(BLOCK):
            gained = int16(gained + int16(moves[BLOCK + k] == byte) - int16(moves[k] == byte))
        counts[state] += gained
    changes = int16(0)
    for k in range(BLOCK):
        changes = int16(changes + int16(moves[BLOCK + k] != moves[k]))
        moves[k] = moves[BLOCK + k]
    return int64(changes)


@compiled
def apply_within_bracket(
    people: Array,
    met: Array,
    generator: Array,
    states: Array,
    kinds: Array,
    outcomes: Array,
    counts: Array,
    bracket: Array,
    first: int,
    last: int,
) -> tuple[Any, Any]:
    """Stop at the first proposal that is undecided or leaves the bracket. Also returns the changes made."""
    changes = 0
    for k in range(uint64(first), uint64(last)):
        person = people[k]
        source, target = (
            states[person],
            outcome(people, met, generator, states, kinds, outcomes, len(counts), k),
        )
        if target == UNDECIDED:
            return int64(k), changes
        moved = int64(source != target)
        left, joined = counts[source] - moved, counts[target] + moved
        if (left < bracket[source, 0]) | (joined > bracket[target, 1]):
            return int64(k), changes
        states[person], counts[source], counts[target] = target, left, joined
        changes += moved
    return last, changes
