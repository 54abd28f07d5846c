"""Noting a change in the kernel: the time spent, the flow taken, and the contact who prompted it.

Only side streams are drawn from, and only after the change is decided, so the history is the same without it.
"""

from __future__ import annotations

from numba import int64

from abm.engine.compiled import layout as at
from abm.engine.compiled.bits import side_word, uniform
from abm.engine.compiled.decisions import state_at, time_of
from abm.engine.compiled.draws import draw_contact
from abm.engine.compiled.intervals import enclose
from abm.engine.compiled.layout import Record, Rules, Run, Ties
from abm.ground.compiling import merged


@merged
def _prompting_observation(rules: Rules, run: Run, kind: int, flow: int) -> int:
    """Draw one part of the rate just evaluated, in proportion to its size; -1 for the spontaneous part.

    An observation's part is what the rate loses without those contacts. They are taken away in turn, from a
    random first one, except where that would raise the rate. What is left is spontaneous.
    """
    first = rules.first_observation[flow]
    count = rules.first_observation[flow + 1] - first
    start, stop = rules.first_instruction[flow], rules.first_instruction[flow + 1]
    rate = enclose(rules.instructions, start, stop, rules.constants[kind], run.seen, run.stack)[1]
    point, turn = rate * uniform(run.generator), int64(count * uniform(run.generator))
    for step in range(count):
        number = first + (turn + step) % count
        seen = run.seen[number, 0]
        if rules.observations[number, 2] and seen > 0:
            run.seen[number, 0] = run.seen[number, 1] = 0.0
            without = enclose(rules.instructions, start, stop, rules.constants[kind], run.seen, run.stack)[1]
            if without < point:
                return number
            if without <= rate:
                rate = without
            else:
                run.seen[number, 0] = run.seen[number, 1] = seen
    return -1


@merged
def _contact_among(ties: Ties, run: Run, person: int, classes: int, time: float) -> int:
    """A contact drawn by weight from those who were in these classes at that time. There must be one."""
    while len(ties.offsets) == 0:
        stranger = int64(draw_contact(ties, person, side_word(run.generator)))
        if classes >> state_at(run, stranger, time) & 1:
            return stranger
    found, total = at.NOBODY, 0.0
    for slot in range(int64(ties.offsets[person]), int64(ties.stops[person])):
        contact = int64(ties.contacts[slot])
        if classes >> state_at(run, contact, time) & 1:
            weight = ties.weights[slot] if len(ties.weights) else 1.0
            total += weight
            if total * uniform(run.generator) <= weight:
                found = contact
    return found


@merged
def note_change(
    rules: Rules, ties: Ties, run: Run, record: Record, k: int, source: int, target: int, flow: int
) -> None:
    """Note proposal ``k``'s change, straight after it is decided and before it is made."""
    person, time = int64(run.people[k]), time_of(run, k)
    row = person if len(record.spent) > 1 else 0
    record.spent[row, source] += time
    record.spent[row, target] -= time
    if len(record.taken):
        while time > record.times[run.integers[at.PERIOD]]:
            run.integers[at.PERIOD] += 1
        record.taken[run.integers[at.PERIOD], record.columns[flow]] += 1
    if len(record.events):
        by = at.NOBODY
        number = _prompting_observation(rules, run, int64(run.kinds[person]) if len(run.kinds) else 0, flow)
        if number >= 0:
            then = run.reals[at.LOOKED_BACK_TO] if rules.observations[number, 0] == at.LAGGED else at.PRESENT
            by = _contact_among(ties, run, person, rules.observations[number, 1], then)
        entry = run.integers[at.EVENTS]
        record.event_times[entry], record.events[entry, 0] = time, person
        record.events[entry, 1], record.events[entry, 2] = record.columns[flow], by
        run.integers[at.EVENTS] = entry + 1
