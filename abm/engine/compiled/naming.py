"""Drawing the person whom a keeper names in place of a dropped contact.

They are drawn by rejection, and after enough rejections from the same distribution by listing everyone
eligible. The draws follow from the proposal's own word: those of rising number for anyone, and of falling
number for a contact's contact.
"""

from __future__ import annotations

from typing import Any

from numba import int64, uint32, uint64

from abm.engine.compiled import layout as at
from abm.engine.compiled.bits import following, mix, unit
from abm.engine.compiled.layout import Rewiring, Run, Ties
from abm.engine.compiled.scanning import SPAN, first_above, first_equal
from abm.ground.compiling import compiled, either, high_product, inlined, prefetch

_NEARBY_TRIES = 12


@inlined
def _names(ties: Ties, person: Any, other: Any) -> bool:
    first, last = uint64(ties.offsets[person]), uint64(ties.stops[person])
    slot = first + first_equal(ties.contacts, first, uint32(other))
    while last > first + uint64(SPAN) and slot == first + uint64(SPAN):
        first = slot
        slot += first_equal(ties.contacts, first, uint32(other))
    return slot < last


@inlined
def _kind(run: Run, person: Any) -> Any:
    return uint64(run.kinds[person]) if len(run.kinds) else uint64(0)


@inlined
def happens(limits: Any, kind: Any, column: Any, word: Any) -> bool:
    """Whether a random word falls within one of a kind's chances in ``Rewiring.limits``."""
    return word >> uint64(1) < limits[kind * uint64(at.CHANCES) + uint64(column)]


@inlined
def _is_liked(run: Run, rewiring: Rewiring, keeper: Any, other: Any, word: Any) -> bool:
    """The test of preference. The less preferred pass with a chance, and the others always."""
    kind = _kind(run, keeper)
    preferred = (run.states[other] == run.states[keeper]) == (rewiring.prefer[kind] > 1)
    return preferred | happens(rewiring.limits, kind, at.PREFER, word)


@compiled
def _from_list(ties: Ties, run: Run, rewiring: Rewiring, keeper: Any, nearby: bool, word: Any) -> int:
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
    prefer = rewiring.prefer[_kind(run, keeper)]
    total = alike * prefer + (count - alike)
    if total > 0:
        same = unit(word) * total < alike * prefer
        rank = int64(high_product(mix(word), alike if same else count - alike))
        for position in range(count):
            rank -= (run.states[listed[position]] == run.states[keeper]) == same
            if rank < 0:
                return int64(listed[position])
    return at.NOBODY


@inlined
def _along_path(ties: Ties, sums: Any, first: Any, path: Any) -> Any:
    """The slot of the contact whom a path of this number goes through, and the person whom it leads to."""
    place = step = first_above(sums, uint64(0), uint32(path))
    while step == uint64(SPAN):
        step = first_above(sums, place, uint32(path))
        place += step
    onward = uint64(ties.stops[ties.contacts[first + place]]) - (uint64(sums[place]) - path)
    return first + place, uint64(ties.contacts[onward])


@inlined
def _contact_of_contact(ties: Ties, run: Run, rewiring: Rewiring, keeper: Any, seed: Any) -> int:
    """Follow a path of two ties. Someone reached by several counts only by the first, and so only once."""
    first, last, sums, paths = (
        uint64(ties.offsets[keeper]),
        uint64(ties.stops[keeper]),
        rewiring.listed,
        uint64(0),
    )
    for slot in range(first, last):
        contact = ties.contacts[slot]
        paths += uint64(ties.stops[contact]) - uint64(ties.offsets[contact])
        sums[slot - first] = paths
        prefetch(ties.contacts, uint64(ties.offsets[contact]))
        prefetch(ties.contacts, uint64(ties.offsets[contact]) + uint64(SPAN - 1))
    for attempt in range(_NEARBY_TRIES if paths else 0):
        word = following(seed, -3 - attempt)
        through, other = _along_path(ties, sums, first, high_product(word, paths))
        liked = _is_liked(run, rewiring, keeper, other, word * paths)
        if liked & (other != keeper) & (not _names(ties, keeper, other)):
            earlier = False
            for slot in range(first, through):
                earlier |= _names(ties, ties.contacts[slot], other)
            if not earlier:
                return int64(other)
    return _from_list(ties, run, rewiring, keeper, True, following(seed, -2))


@inlined
def first_tried(ties: Ties, seed: Any) -> Any:
    """Whom a keeper is likeliest to name, if not a contact's contact."""
    return high_product(following(seed, 2), uint64(ties.size))


@inlined
def new_contact(ties: Ties, run: Run, rewiring: Rewiring, keeper: Any, seed: Any) -> int:
    """Whom the keeper names, or ``NOBODY``."""
    if happens(rewiring.limits, _kind(run, keeper), at.CLOSURE, following(seed, -1)):
        found = _contact_of_contact(ties, run, rewiring, keeper, seed)
        if found != at.NOBODY:
            return found
    for attempt in range(2, 6 + ties.size // 4, 2):  # two at a time, since both are seldom disliked
        word, spare, size = following(seed, attempt), following(seed, attempt + 1), uint64(ties.size)
        one, two = high_product(word, size), high_product(spare, size)
        liked = _is_liked(run, rewiring, keeper, one, word * size)
        other = either(liked, one, two)
        liked |= _is_liked(run, rewiring, keeper, two, spare * size)
        if liked & (other != keeper) & (not _names(ties, keeper, other)):
            return int64(other)
    return _from_list(ties, run, rewiring, keeper, False, following(seed, 1))
