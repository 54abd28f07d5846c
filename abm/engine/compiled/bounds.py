"""Bounds on every rate, and the table of outcomes that follows from them.

A proposal draws a point below one bound for everyone. For a person in one state who meets a contact
in another, each flow owns a stretch of that range as wide as its upper bound. The flow happens if the
point falls within the first ``rate`` of its stretch. The table gives the outcome for each bin of
points that the bounds alone decide.
"""

from __future__ import annotations

import math

import numpy as np

from abm.engine.compiled import layout as at
from abm.engine.compiled.intervals import enclose
from abm.engine.compiled.layout import BINS, Rules, Run, Ties
from abm.ground.compiling import compiled, inlined, merged

_CELLS = 256.0  # a rate that is not linear in peers is bounded over about this many cells
_WIDE, _NARROW, _POINT, _WHOLE = range(4)


@inlined
def _set_bracket(rules: Rules, run: Run, size: int, width: int) -> None:
    for state in range(rules.states):
        count = run.counts[state]
        scarce = count if state < rules.classes else min(count, size - count)
        margin = 0
        if width == _WHOLE or not rules.watched[state]:
            margin = size
        elif width == _WIDE:
            margin = 4 + scarce // (512 if size > at.LARGE else 64) + int(1.5 * math.sqrt(scarce))
        elif width == _NARROW:
            margin = scarce // 8
        run.bracket[state, 0], run.bracket[state, 1] = max(count - margin, 0), min(count + margin, size)


@inlined
def has_room(bracket: np.ndarray, counts: np.ndarray, size: int, changes: int) -> bool:
    """Whether every count is sure to stay in its bracket through this many changes."""
    for state in range(len(counts)):
        if max(counts[state] - changes, 0) < bracket[state, 0]:
            return False
        if min(counts[state] + changes, size) > bracket[state, 1]:
            return False
    return True


@compiled
def share_bounds(
    kind: int, mask: int, source: int, classes: int, size: int, bracket: np.ndarray
) -> tuple[float, float]:
    """The range of a share or of the occupancy, given that somebody is in ``source``."""
    fewest = most = size
    if len(bracket) > classes:
        fewest, most = size - bracket[classes, 1], size - bracket[classes, 0]
    if kind == at.OCCUPIED:
        return fewest / size, (min(most, size - 1) if source == classes else most) / size
    low = high = 0
    for state in range(classes):
        if mask >> state & 1:
            low += max(bracket[state, 0], 1 if state == source else 0)
            high += bracket[state, 1]
    return min(low / max(most, 1), 1.0), min(high / max(fewest, 1), 1.0)


@inlined
def _bound_flow(rules: Rules, ties: Ties, run: Run, kind: int, source: int, flow: int) -> None:
    first, last = rules.first_observation[flow], rules.first_observation[flow + 1]
    counted = rules.needs[flow] & at.COUNTS_CONTACTS != 0
    by_count = len(ties.pressure) > 0
    reach = ties.top_pressure if counted else 1.0
    dimensions = 0
    for number in range(first, last):
        what, mask = rules.observations[number, 0], rules.observations[number, 1]
        low, high = 0.0, reach
        if what == at.PEERS:
            dimensions += 1
        elif what >= at.TIMED_PART:
            low, high = run.given[kind, mask, 0], run.given[kind, mask, 1]
        elif what != at.LAGGED:
            low, high = share_bounds(what, mask, source, rules.classes, ties.size, run.bracket)
        run.seen[number, 0], run.seen[number, 1] = low, high
    cuts = max(int(_CELLS ** (1 / dimensions) + 1e-9), 1) if counted and dimensions else 1
    cells = 1
    for _ in range(dimensions):
        cells *= cuts
    low, high = 0.0, 0.0
    for column in range(rules.states + 1):
        if column == 0 or (dimensions and not counted):
            low, high = math.inf, 0.0
            for cell in range(cells):
                rest = cell
                for number in range(first, last):
                    if rules.observations[number, 0] != at.PEERS:
                        continue
                    if counted:
                        run.seen[number, 0] = rest % cuts * reach / cuts
                        run.seen[number, 1] = (rest % cuts + 1) * reach / cuts
                        rest //= cuts
                    else:
                        run.seen[number, 1] = rules.observations[number, 1] >> column & 1
                        run.seen[number, 0] = 0.0 if by_count else run.seen[number, 1]
                start, stop = rules.first_instruction[flow], rules.first_instruction[flow + 1]
                least, most = enclose(
                    rules.instructions, start, stop, rules.constants[kind], run.seen, run.stack
                )
                low, high = min(low, least), max(high, most)
            run.integers[at.WORK] += 16 * cells
        run.rate_bounds[kind, flow, column, 0] = 0.0 if by_count else max(low, 0.0)
        run.rate_bounds[kind, flow, column, 1] = high


@merged
def _bound_all(rules: Rules, ties: Ties, run: Run, every_flow: bool) -> float:
    bound = 0.0
    for kind in range(len(rules.constants)):
        for source in range(rules.states):
            first, last = rules.first_flow[source], rules.first_flow[source + 1]
            for flow in range(first, last):
                if every_flow or rules.needs[flow] & at.USES_SHARES:
                    _bound_flow(rules, ties, run, kind, source, flow)
            if run.bracket[source, 1] == 0:
                continue
            for column in range(rules.states + 1):
                total = 0.0
                for flow in range(first, last):
                    total += run.rate_bounds[kind, flow, column, 1]
                    if not total < 1e290:
                        run.integers[at.FAULTY_FLOW] = flow
                        return math.inf
                bound = max(bound, total)
    return bound


@compiled
def _fill(outcomes: np.ndarray, row: int, first: int, last: int, outcome: int) -> None:
    for position in range(np.uint64(row + first), np.uint64(row + max(first, min(last, BINS)))):
        outcomes[position] = outcome


@inlined
def _fill_outcomes(rules: Rules, run: Run, bound: float) -> None:
    columns = rules.states + 1
    per_rate = BINS / bound if bound > 0 else 0.0
    for kind in range(len(rules.constants)):
        for source in range(rules.states):
            if run.bracket[source, 1] == 0:
                continue
            rows = (kind * rules.states + source) * columns * BINS
            for column in range(columns):
                row, edge = rows + column * BINS, 0.0
                _fill(run.outcomes, row, 0, BINS, at.UNDECIDED)
                for flow in range(rules.first_flow[source], rules.first_flow[source + 1]):
                    sure = (edge + run.rate_bounds[kind, flow, column, 0]) * per_rate
                    _fill(
                        run.outcomes, row, math.ceil(edge * per_rate), math.floor(sure), rules.targets[flow]
                    )
                    edge += run.rate_bounds[kind, flow, column, 1]
                _fill(run.outcomes, row, math.ceil(edge * per_rate), BINS, source)
            if rules.states > rules.classes:
                # Meeting a vacant place means meeting someone else; only bins that all agree on are known.
                vacant = run.outcomes[rows + rules.classes * BINS : rows + rules.states * BINS]
                for column in range(rules.classes):
                    other = run.outcomes[rows + column * BINS : rows + (column + 1) * BINS]
                    for position in range(BINS):
                        vacant[position] |= np.uint8(at.UNDECIDED * (vacant[position] != other[position]))
    run.integers[at.WORK] += len(run.outcomes) // 16


@compiled
def renew(rules: Rules, ties: Ties, run: Run, time: float, ticks: float, every_flow: bool) -> bool:
    """Bound the rates around the present counts from this moment on; False if one has no bound.

    The proposals already drawn stay valid: a Poisson process has no memory, so only the speed of its
    clock needs to change.
    """
    bound = math.inf
    for width in range(_WHOLE, _WHOLE + 1) if run.integers[at.ANY_COUNTS] else range(_WHOLE):
        _set_bracket(rules, run, ties.size, width)
        bound = _bound_all(rules, ties, run, every_flow)
        if bound < math.inf:
            break
    if bound == math.inf:
        return False
    bound = max(bound, run.reals[at.LEAST_BOUND])
    _fill_outcomes(rules, run, bound)
    speed = bound * ties.total_weight + run.reals[at.TIE_SPEED]
    if bound != run.reals[at.BOUND] or speed != run.reals[at.SPEED]:
        run.reals[at.ANCHOR_TIME], run.reals[at.ANCHOR_TICKS] = time, ticks
        run.reals[at.BOUND], run.reals[at.SPEED] = bound, speed
    return True
