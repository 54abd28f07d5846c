"""The kernel: one table-driven loop for every model, compiled once and cached on disk.

Why it is exact. Each person is proposed at the times of a Poisson process whose rate bounds their
total rate of change. A proposal becomes a flow with chance rate / bound, so each flow happens at
exactly its rate (thinning; Lewis and Shedler 1979). For a rate that is linear in ``peers``, the class
of one contact drawn by weight gives that chance on average, and nothing need be counted. A block of
proposals lasts a gamma-distributed time, and the moments within it come from a stream of their own,
so looking at the population never changes its history.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import int64, typeof
from numba.core import event

from abm.engine.compiled import layout as at
from abm.engine.compiled.bounds import has_room, renew
from abm.engine.compiled.decisions import decide, time_of
from abm.engine.compiled.draws import draw_block, time_block
from abm.engine.compiled.layout import BLOCK, EVERYTHING, Batch, Record, Rewiring, Rules, Run, Ties
from abm.engine.compiled.lookups import apply_freely, apply_within_bracket, outcome, settle_moves
from abm.engine.compiled.recording import note_change
from abm.engine.compiled.rewiring import apply_with_rewiring
from abm.ground.compiling import OPTIONS, cached, compiled, edition, inlined, merged

_WORK_PER_CALL = 4_000_000  # in proposals; Python then gets a turn, to answer Ctrl-C
_LEFT_BRACKET = -1


@inlined
def _ensure_timed(run: Run) -> None:
    if not run.integers[at.TIMED]:
        time_block(run.generator, run.ticks, run.reals[at.BLOCK_START], run.reals[at.BLOCK_END])
        run.integers[at.TIMED] = 1


@inlined
def _log_has_room(run: Run) -> bool:
    """Forget, as far as a block's changes need the room, changes older than any lag."""
    ring = len(run.log_times)
    oldest = time_of(run, run.integers[at.POSITION]) - run.reals[at.HORIZON]
    while run.integers[at.LOG_HEAD] - run.integers[at.LOG_TAIL] > ring - BLOCK:
        if run.log_times[run.integers[at.LOG_TAIL] & (ring - 1)] >= oldest:
            return False
        run.integers[at.LOG_TAIL] += 1
    return True


@inlined
def _change(rules: Rules, run: Run, k: int, source: int, target: int) -> bool:
    """Make one change with all its bookkeeping; False if a count has left its bracket."""
    person = run.people[k]
    run.states[person] = target
    run.counts[source] -= 1
    run.counts[target] += 1
    run.integers[at.CHANGES] += 1
    if source == rules.classes and len(run.lives):
        run.lives[person] += 1
    if EVERYTHING and rules.lag_kernel != at.NO_LAG:
        entry = run.integers[at.LOG_HEAD]
        slot = entry & (len(run.log_times) - 1)
        run.log_times[slot], run.log_states[slot] = time_of(run, k), source
        run.log_earlier[slot], run.last_change[person] = run.last_change[person], entry
        run.integers[at.LOG_HEAD] = entry + 1
    return run.counts[source] >= run.bracket[source, 0] and run.counts[target] <= run.bracket[target, 1]


@merged
def _apply(rules: Rules, ties: Ties, run: Run, rewiring: Rewiring, record: Record, last: int) -> int:
    """Apply the block's proposals up to ``last``. Near a bracket's edge, the counts are kept current."""
    people, met, generator, states, kinds = run.people, run.met, run.generator, run.states, run.kinds
    outcomes, count, k = run.outcomes, rules.states, run.integers[at.POSITION]
    recording, logging = len(record.spent) > 0, len(record.events) > 0
    needs_flow = logging or len(record.taken) > 0  # the table gives only where a flow leads
    one_by_one = rules.lag_kernel != at.NO_LAG or len(run.lives) > 0 or recording
    watchful = one_by_one or not has_room(run.bracket, run.counts, ties.size, last - k)
    status = at.FINISHED
    while k < last:
        if EVERYTHING and ties.rewired:
            k = apply_with_rewiring(rules, ties, run, rewiring, k, last, watchful, one_by_one)
            if run.integers[at.FULL]:
                status = at.ROW_FULL
                break
        elif not watchful:
            k = apply_freely(people, met, generator, states, kinds, outcomes, run.moves, count, k, last)
        elif not one_by_one:
            k, changes = apply_within_bracket(
                people, met, generator, states, kinds, outcomes, run.counts, run.bracket, k, last
            )
            run.integers[at.CHANGES] += changes
        if k == last:
            break
        source = int64(states[people[k]])
        target = int64(outcome(people, met, generator, states, kinds, outcomes, count, k))
        flow = at.NO_FLOW
        if target == at.UNDECIDED or (needs_flow and target != source):
            flow = decide(rules, ties, run, k, logging)
            if flow == at.FAULT:
                return at.BAD_RATE
            target = source if flow == at.NO_FLOW else rules.targets[flow]
        if EVERYTHING and recording and target != source:
            note_change(rules, ties, run, record, k, source, target, flow)
        k += 1
        if target != source and not _change(rules, run, k - 1, source, target) and watchful:
            status = _LEFT_BRACKET
            break
    if not watchful:
        run.integers[at.CHANGES] += settle_moves(run.moves, run.counts)
    run.integers[at.POSITION] = k
    return status


@inlined
def _report(rules: Rules, ties: Ties, run: Run, counts: np.ndarray) -> None:
    if len(run.groups):
        for person in range(ties.size):
            state = run.states[person]
            if state < rules.classes:
                counts[run.groups[person], state] += 1
        run.integers[at.WORK] += ties.size
    else:
        for state in range(rules.classes):
            counts[0, state] = run.counts[state]


@merged
def _advance(
    rules: Rules,
    ties: Ties,
    run: Run,
    rewiring: Rewiring,
    record: Record,
    times: np.ndarray,
    counts: np.ndarray,
) -> int:
    integers, reals = run.integers, run.reals
    lagged = rules.lag_kernel != at.NO_LAG
    if integers[at.STALE]:
        ticks = reals[at.ANCHOR_TICKS] + (reals[at.NOW] - reals[at.ANCHOR_TIME]) * reals[at.SPEED]
        if not renew(rules, ties, run, reals[at.NOW], ticks, True):
            return at.UNBOUNDED
        integers[at.STALE] = 0
    integers[at.WORK] = 0
    while integers[at.REPORT] < len(times):
        if integers[at.WORK] > _WORK_PER_CALL:
            return at.PAUSED
        if integers[at.POSITION] == BLOCK:
            draw_block(ties, run, rules.meets)
        time = times[integers[at.REPORT]]
        goal = reals[at.ANCHOR_TICKS] + (time - reals[at.ANCHOR_TIME]) * reals[at.SPEED]
        last = BLOCK
        if (
            lagged
            or run.given.shape[1] > len(run.personal)
            or len(record.spent)
            or goal < reals[at.BLOCK_END]
        ):
            _ensure_timed(run)
        if goal < reals[at.BLOCK_END]:
            last = integers[at.POSITION]
            while run.ticks[last] <= goal:
                last += 1
        if EVERYTHING and lagged and last > integers[at.POSITION] and not _log_has_room(run):
            return at.LOG_FULL
        if 0 < len(record.events) < integers[at.EVENTS] + BLOCK:
            return at.EVENTS_FULL
        status = _apply(rules, ties, run, rewiring, record, last)
        if status == _LEFT_BRACKET:
            _ensure_timed(run)
            k = integers[at.POSITION] - 1
            if not renew(rules, ties, run, time_of(run, k), run.ticks[k], False):
                return at.UNBOUNDED
        elif status != at.FINISHED:
            return status
        elif last < BLOCK:
            _report(rules, ties, run, counts[integers[at.REPORT]])
            reals[at.NOW] = time
            integers[at.REPORT] += 1
    return at.FINISHED


@compiled
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for position in range(min(len(source), len(target))):
        target[position] = source[position]


@cached(**OPTIONS)
def _entrance(
    rules: Rules,
    ties: Ties,
    run: Run,
    rewiring: Rewiring,
    record: Record,
    batch: Batch,
    times: np.ndarray,
    counts: np.ndarray,
) -> int:
    while True:
        row = batch.row[0] if len(batch.row) else 0
        if len(batch.row) and not batch.row[1]:
            _copy(batch.integers, run.integers)
            _copy(batch.reals, run.reals)
            _copy(batch.seeds[row], run.generator)
            _copy(batch.states[row], run.states)
            _copy(batch.integers[at.INTEGERS :], run.counts)
            if len(record.spent):
                _copy(batch.spent[row], record.spent[0])
            batch.row[1] = 1
        status = _advance(rules, ties, run, rewiring, record, times, counts[row])
        if status != at.FINISHED or not len(batch.row):
            return status
        _copy(run.states, batch.states[row])
        if len(record.spent):
            _copy(record.spent[0], batch.spent[row])
        batch.row[0], batch.row[1] = row + 1, 0
        if row + 1 == len(counts):
            return status


_EDITIONS = {True: _entrance, False: edition(_entrance, "EVERYTHING", False)}


class _Announcer(event.Listener):
    """Explains the wait on a terminal, when the cache has no kernel yet."""

    def on_start(self, happening: Any) -> None:
        if happening.data["dispatcher"] in _EDITIONS.values() and sys.stderr and sys.stderr.isatty():
            print("Compiling the engine, for 10 seconds to 2 minutes. Later runs reuse it.", file=sys.stderr)

    def on_end(self, happening: Any) -> None:
        """The results that follow say enough."""


_loading = threading.Lock()
_native: dict[bool, Callable[..., int]] = {}


def advance(
    rules: Rules,
    ties: Ties,
    run: Run,
    rewiring: Rewiring,
    record: Record,
    batch: Batch,
    times: np.ndarray,
    counts: np.ndarray,
) -> int:
    """Run on through ``times``, writing (replicate, time, group, class) counts, and return why it stopped."""
    arguments = (rules, ties, run, rewiring, record, batch, times, counts)
    everything = not rules.plain or ties.rewired or len(record.spent) > 0 or list(_native) == [True]
    if everything not in _native:
        # The arrays' types never vary, and working them out at each call takes longer than a small replicate.
        with _loading, event.install_listener("numba:compile", _Announcer()):
            _native[everything] = _EDITIONS[everything].compile(tuple(map(typeof, arguments)))
    return _native[everything](*arguments)
