"""Deciding the proposals that the table of outcomes leaves open."""

from __future__ import annotations

import math
from typing import Any

from numba import int64, uint64

from abm.engine.compiled import layout as at
from abm.engine.compiled.bits import OUTCOME_WORDS, gamma, open_side_stream, side_word, uniform
from abm.engine.compiled.draws import draw_contact
from abm.engine.compiled.intervals import enclose
from abm.engine.compiled.layout import BINS, EVERYTHING, Rules, Run, Ties
from abm.engine.compiled.lookups import settle_moves
from abm.ground.compiling import inlined

_TRIES = 1_000  # draws of a living person from a well-mixed past, before counting them instead


@inlined
def time_of(run: Run, k: int) -> float:
    """The model's time at a proposal of a block that has been timed."""
    return run.reals[at.ANCHOR_TIME] + (run.ticks[k] - run.reals[at.ANCHOR_TICKS]) / run.reals[at.SPEED]


@inlined
def state_at(run: Run, person: Any, time: float) -> int:
    """A place's state at a past time, by undoing its later changes. Or now, at ``PRESENT``."""
    state = int64(run.states[person])
    if time < at.PRESENT:
        entry, ring = run.last_change[person], len(run.log_times) - 1
        while entry >= run.integers[at.LOG_TAIL] and run.log_times[entry & ring] > time:
            state = int64(run.log_states[entry & ring])
            entry = run.log_earlier[entry & ring]
    return state


@inlined
def _count_contacts(rules: Rules, ties: Ties, run: Run, person: int, time: float) -> float:
    """Put the weight of a person's contacts in each class into ``run.mixture``; return its sum."""
    for state in range(rules.states):
        run.mixture[state] = 0.0
    mixed = len(ties.offsets) == 0
    if mixed and time == at.PRESENT:
        run.integers[at.CHANGES] += settle_moves(run.moves, run.counts)
        for state in range(rules.classes):
            run.mixture[state] = run.counts[state]
    else:
        first = 0 if mixed else int64(ties.offsets[person])
        last = ties.size if mixed else int64(ties.stops[person])
        for slot in range(first, last):
            state = state_at(run, slot if mixed else int64(ties.contacts[slot]), time)
            run.mixture[state] += ties.weights[slot] if len(ties.weights) else 1.0
        run.integers[at.WORK] += last - first
    total = 0.0
    for state in range(rules.classes):
        total += run.mixture[state]
    return total


@inlined
def _living_contact(rules: Rules, ties: Ties, run: Run, person: int, time: float) -> int:
    """The class of a contact drawn by weight from the living, or ``rules.states`` if none lives."""
    point = _count_contacts(rules, ties, run, person, time) * uniform(run.generator)
    found = rules.states
    for state in range(rules.classes):
        if run.mixture[state] > 0 and point >= 0:
            found = state
            point -= run.mixture[state]
    return found


@inlined
def _past_contact(rules: Rules, ties: Ties, run: Run, person: int, kind: int, k: int) -> int:
    """The class that a contact was in, a lag ago."""
    lag = rules.lag_means[kind]
    if rules.lag_kernel == at.GAMMA:
        lag *= gamma(run.generator, rules.lag_form) / rules.lag_form
    elif rules.lag_kernel == at.UNIFORM:
        lag *= 1 + rules.lag_form * (2 * uniform(run.generator) - 1)
    time = run.reals[at.LOOKED_BACK_TO] = time_of(run, k) - lag
    for _ in range(1 if len(ties.offsets) else _TRIES):
        state = state_at(run, draw_contact(ties, person, side_word(run.generator)), time)
        if state < rules.classes:
            return state
    return _living_contact(rules, ties, run, person, time)


@inlined
def _exact_rate(
    rules: Rules, ties: Ties, run: Run, k: int, kind: int, flow: int, column: int, explain: bool
) -> float:
    """The flow's rate for this proposal, or, where it is linear, an unbiased draw of it."""
    person = int64(run.people[k])
    pressure = ties.pressure[person] if len(ties.pressure) else 1.0
    past = rules.states
    if EVERYTHING and rules.needs[flow] & at.LOOKS_BACK:
        past = _past_contact(rules, ties, run, person, kind, k)
    if len(rules.by_contact) and not explain:
        alone = rules.by_contact[kind, flow, rules.states]
        if alone >= 0:
            met = past if rules.needs[flow] & at.LOOKS_BACK else column
            return alone + pressure * (rules.by_contact[kind, flow, met] - alone)
    counted, total = rules.needs[flow] & at.COUNTS_CONTACTS, 0.0
    if EVERYTHING and counted:
        total = _count_contacts(rules, ties, run, person, at.PRESENT)
    if rules.needs[flow] & at.USES_SHARES:
        run.integers[at.CHANGES] += settle_moves(run.moves, run.counts)
    living = ties.size - (run.counts[rules.classes] if rules.states > rules.classes else 0)
    for number in range(rules.first_observation[flow], rules.first_observation[flow + 1]):
        what, mask = rules.observations[number, 0], rules.observations[number, 1]
        value = 0.0
        if what == at.TIMED_PART:
            passed = time_of(run, k) - run.reals[at.STRETCH_START]
            value = run.given[kind, mask, 2] + run.given[kind, mask, 3] * passed
        elif what == at.OWN_PART:
            value = run.personal[mask, person]
        elif what == at.OCCUPIED:
            value = living / ties.size
        elif what == at.LAGGED:
            value = pressure * (mask >> past & 1)
        elif what == at.PEERS and not counted:
            value = pressure * (mask >> column & 1)
        else:
            for state in range(rules.classes):
                if mask >> state & 1:
                    value += run.counts[state] if what == at.SHARE else run.mixture[state]
            if value > 0:
                value = value / living if what == at.SHARE else pressure * (value / total)
        run.seen[number, 0] = run.seen[number, 1] = value
    first, last = rules.first_instruction[flow], rules.first_instruction[flow + 1]
    low, high = enclose(rules.instructions, first, last, rules.constants[kind], run.seen, run.stack)
    return high if low > -math.inf else math.nan


@inlined
def decide(rules: Rules, ties: Ties, run: Run, k: int, explain: bool) -> int:
    """The flow that proposal ``k`` becomes, or ``NO_FLOW``, or ``FAULT``.

    With ``explain``, ``run.seen`` then holds what the person saw, even where the bounds alone decide.
    """
    person = int64(run.people[k])
    source, column = int64(run.states[person]), int64(run.states[run.met[k]])
    kind = int64(run.kinds[person]) if len(run.kinds) else 0
    run.integers[at.WORK] += 8
    open_side_stream(run.generator, k)
    point = (int64(run.generator[OUTCOME_WORDS + k] & uint64(255)) + uniform(run.generator)) * (
        run.reals[at.BOUND] / BINS
    )
    if EVERYTHING and column == rules.classes and rules.states > rules.classes:
        column = _living_contact(rules, ties, run, person, at.PRESENT)
    for flow in range(rules.first_flow[source], rules.first_flow[source + 1]):
        width = run.rate_bounds[kind, flow, column, 1]
        if point >= width:
            point -= width
            continue
        if explain or point >= run.rate_bounds[kind, flow, column, 0]:
            rate = _exact_rate(rules, ties, run, k, kind, flow, column, explain)
            if not -1e-12 <= rate < math.inf:
                run.integers[at.FAULTY_FLOW], run.reals[at.FAULTY_RATE] = flow, rate
                return at.FAULT
            # Where influence is by count, the well connected are proposed more often, by this factor.
            if point * (max(ties.pressure[person], 1.0) if len(ties.pressure) else 1.0) >= rate:
                return at.NO_FLOW
        return flow
    return at.NO_FLOW
