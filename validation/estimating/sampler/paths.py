"""Redrawing one person's path, given their visits and everyone else's path.

The method follows Rao and Teh (2013). Spare times are drawn from a Poisson process and pooled with the times
of the person's present changes. Given the pool, the path is a finite Markov chain, which is drawn exactly by
filtering forwards and sampling backwards. Here the spare times do not depend on the path, so no bound on the
rates is needed: not moving at a pooled time weighs the spare times' rate, and each stretch weighs the chance
that nothing happens in it. Those who named the person count too, since their rates depend on the path.
"""

from __future__ import annotations

import math

import numpy as np

from abm.engine.compiled.bits import uniform
from abm.ground.compiling import compiled, inlined
from validation.estimating.sampler.layout import Cells, Cohort, Paths, Program
from validation.estimating.sampler.program import exit_rate, rate

# Spare times between two visits, on average. They set how fast the paths mix, and not what they mix to.
SPARE_IF_SAME, SPARE_IF_CHANGED = 2.0, 3.5
_STEEPEST = 200.0  # keeps a class that the visits require from underflowing


@inlined
def stretch_at(paths: Paths, person: int, time: float) -> int:
    """The position in a person's path that holds at a time."""
    position = 0
    while paths.times[person, position + 1] <= time:
        position += 1
    return position


@inlined
def look_around(
    cohort: Cohort, paths: Paths, person: int, epoch: int, time: float, without: int, peers: np.ndarray
) -> float:
    """Fill in a person's peers at a time, leaving one contact out. Returns until when they hold."""
    for state in range(len(paths.start)):
        peers[state] = 0.0
    row, until = cohort.networks[epoch] * len(cohort.kinds) + person, cohort.edges[epoch + 1]
    for tie in range(cohort.offsets[row], cohort.offsets[row + 1]):
        contact = cohort.contacts[tie]
        if contact != without:
            position = stretch_at(paths, contact, time)
            peers[paths.states[contact, position]] += cohort.weights[tie]
            until = min(until, paths.times[contact, position + 1])
    return until


@inlined
def context_of(cohort: Cohort, person: int, epoch: int) -> int:
    return cohort.kinds[person] * len(cohort.networks) + epoch


@inlined
def _pool_times(cohort: Cohort, paths: Paths, cells: Cells, person: int, pace: float, dense: bool) -> int:
    """Cut the study into cells. Returns their number, or 0 if there is no room for them.

    ``dense`` spaces the spare times evenly, and closely enough for any chain of moves between two visits.
    """
    classes, end = len(paths.start), cohort.edges[-1]
    first, last = cohort.first_visit[person], cohort.first_visit[person + 1]
    count, time, epoch, change = 1, cohort.edges[0], 0, 1
    cells.starts[0], cells.stay[0], cells.epochs[0] = time, 0.0, 0
    for visit in range(first, last + 1):
        until = cohort.visit_times[visit] if visit < last else end
        if until <= time:
            continue
        changed = first < visit < last and cohort.readings[visit] != cohort.readings[visit - 1]
        spare = (SPARE_IF_CHANGED if changed else SPARE_IF_SAME) / (until - time) + pace
        even = (until - time) / (classes + 0.5)
        chance = uniform(paths.generator)
        upcoming = time + (even * chance if dense else -math.log(chance) / spare)
        while True:
            time = min(upcoming, paths.times[person, change], cohort.edges[epoch + 1])
            if time >= until:
                break
            if count + 2 > len(cells.starts):
                return 0
            stay = spare
            if time == cohort.edges[epoch + 1]:
                epoch, stay = epoch + 1, 0.0
            elif time == upcoming:
                upcoming += even if dense else -math.log(uniform(paths.generator)) / spare
            else:
                change += 1
            if stay == 0 or time > cells.starts[count - 1]:
                cells.starts[count], cells.stay[count], cells.epochs[count] = time, stay, epoch
                count += 1
        time = until
    cells.starts[count] = end
    return count


@inlined
def _spread(cells: Cells, cell: int, time: float, until: float) -> int:
    """Add the rates in ``by_class``, held from one time to another, to the cells. Returns the last cell."""
    while True:
        length = min(until, cells.starts[cell + 1]) - max(time, cells.starts[cell])
        if length > 0:
            for state in range(len(cells.by_class)):
                cells.hazards[cell, state] += length * cells.by_class[state]
        if cells.starts[cell + 1] >= until:
            return cell
        cell += 1


@inlined
def _weigh_own(program: Program, cohort: Cohort, paths: Paths, cells: Cells, person: int, count: int) -> None:
    """Each cell's rates of moving at its start, and of leaving each class during it."""
    classes, until = len(paths.start), -math.inf
    for cell in range(count):
        time, epoch = cells.starts[cell], cells.epochs[cell]
        context = context_of(cohort, person, epoch)
        for state in range(classes):
            cells.weights[cell, state], cells.hazards[cell, state] = 1.0, 0.0
        while time < cells.starts[cell + 1]:
            if time >= until:
                until = look_around(cohort, paths, person, epoch, time, -1, cells.peers)
                for state in range(classes):
                    cells.by_class[state] = 0.0
                for move in range(len(program.moves)):
                    cells.rates[-1, move] = rate(program, move, context, cells.peers)
                    cells.by_class[program.moves[move, 0]] += cells.rates[-1, move]
            if time == cells.starts[cell]:
                for move in range(len(program.moves)):
                    cells.rates[cell, move] = cells.rates[-1, move]
            length = min(until, cells.starts[cell + 1]) - time
            for state in range(classes):
                cells.hazards[cell, state] += length * cells.by_class[state]
            time = min(until, cells.starts[cell + 1])


@inlined
def move_between(program: Program, source: int, target: int) -> int:
    move = 0
    while program.moves[move, 0] != source or program.moves[move, 1] != target:
        move += 1
    return move


@inlined
def _weigh_follower(
    program: Program, cohort: Cohort, paths: Paths, cells: Cells, person: int, tie: int, cell: int
) -> None:
    """Weigh each class of a person by how likely it makes the path of one who named them, over one epoch."""
    follower, weight, epoch = cohort.followers[tie], cohort.follower_weights[tie], cells.epochs[cell]
    classes, context, peers = len(paths.start), context_of(cohort, follower, epoch), cells.peers
    time, end = cohort.edges[epoch], cohort.edges[epoch + 1]
    position = stretch_at(paths, follower, time)
    while time < end:
        own, change = paths.states[follower, position], paths.times[follower, position + 1]
        until, swayed = min(change, end), not program.linear
        if program.linear:
            for state in range(classes):
                cells.by_class[state] = weight * program.exits[context, own, state]
                swayed |= cells.by_class[state] != 0
        else:
            until = min(until, look_around(cohort, paths, follower, epoch, time, person, peers))
            for state in range(classes):
                before = peers[state]
                peers[state] += weight
                cells.by_class[state] = exit_rate(program, own, context, peers)
                peers[state] = before
        if swayed:
            cell = _spread(cells, cell, time, until)
        time = until
        if time != change:
            continue
        position += 1
        move = move_between(program, own, paths.states[follower, position])
        if program.moves[move, 2]:
            while cells.starts[cell + 1] <= time:
                cell += 1
            look_around(cohort, paths, follower, epoch, time, person, peers)
            total = 0.0
            for state in range(classes):
                before = peers[state]
                peers[state] += weight
                cells.weights[cell, state] *= rate(program, move, context, peers)
                peers[state] = before
                total += cells.weights[cell, state]
            for state in range(classes):
                cells.weights[cell, state] = cells.weights[cell, state] / total + 1e-100


@inlined
def _filter(program: Program, cohort: Cohort, paths: Paths, cells: Cells, person: int, count: int) -> bool:
    """Turn each cell's weights into the chance of each class given all up to its end. False if none fits."""
    classes, visit, ahead = len(paths.start), cohort.first_visit[person], cells.by_class
    for cell in range(count):
        least = math.inf
        for state in range(classes):
            least = min(least, cells.hazards[cell, state])
            ahead[state] = cells.weights[cell - 1, state] if cell else paths.start[state]
        if cells.stay[cell]:
            for state in range(classes):
                ahead[state] *= cells.stay[cell]
            for move in range(len(program.moves)):
                source, target = program.moves[move, 0], program.moves[move, 1]
                ahead[target] += cells.weights[cell - 1, source] * cells.rates[cell, move]
        while visit < cohort.first_visit[person + 1] and (
            cohort.visit_times[visit] < cells.starts[cell + 1] or cell == count - 1
        ):
            for state in range(classes):
                ahead[state] *= paths.emission[cohort.readings[visit], state]
            visit += 1
        total = 0.0
        for state in range(classes):
            ahead[state] *= cells.weights[cell, state]
            if ahead[state] > 0 and cells.hazards[cell, state] > least:
                ahead[state] *= math.exp(max(least - cells.hazards[cell, state], -_STEEPEST))
            total += ahead[state]
        if not total > 0:
            return False
        total = 1 / total
        for state in range(classes):
            cells.weights[cell, state] = ahead[state] * total
    return True


@inlined
def _sample_back(program: Program, paths: Paths, cells: Cells, person: int, count: int) -> bool:
    """Draw the path from its end. False if it has more changes than there is room for."""
    classes, chosen, changes = len(paths.start), cells.epochs, 0  # the epochs are not needed again
    chance, state = uniform(paths.generator), 0
    for option in range(classes):
        if chance > 0 and cells.weights[count - 1, option] > 0:
            state = option
            chance -= cells.weights[count - 1, option]
    for cell in range(count - 1, 0, -1):
        chosen[cell] = state
        if not cells.stay[cell]:
            continue
        staying = total = cells.weights[cell - 1, state] * cells.stay[cell]
        for move in range(len(program.moves)):
            if program.moves[move, 1] == state:
                total += cells.weights[cell - 1, program.moves[move, 0]] * cells.rates[cell, move]
        chance = uniform(paths.generator) * total - staying
        if chance > 0:
            changes += 1
            for move in range(len(program.moves)):
                part = cells.weights[cell - 1, program.moves[move, 0]] * cells.rates[cell, move]
                if chance > 0 and part > 0 and program.moves[move, 1] == chosen[cell]:
                    state = program.moves[move, 0]
                    chance -= part
    if changes + 2 > paths.times.shape[1]:
        return False
    position = 0
    paths.states[person, 0] = state
    for cell in range(1, count):
        if chosen[cell] != paths.states[person, position]:
            position += 1
            paths.times[person, position], paths.states[person, position] = cells.starts[cell], chosen[cell]
    paths.times[person, position + 1] = math.inf
    return True


@compiled
def redraw_paths(
    program: Program, cohort: Cohort, paths: Paths, cells: Cells, pace: float, dense: bool
) -> int:
    """Redraw everyone's path in turn. Returns how many were left as they were, for want of room."""
    people, left = len(cohort.kinds), 0
    for person in range(people):
        count = _pool_times(cohort, paths, cells, person, pace, dense)
        _weigh_own(program, cohort, paths, cells, person, count)
        for cell in range(0 if dense else count):
            if cell == 0 or cells.epochs[cell] != cells.epochs[cell - 1]:
                row = cohort.networks[cells.epochs[cell]] * people + person
                for tie in range(cohort.follower_offsets[row], cohort.follower_offsets[row + 1]):
                    _weigh_follower(program, cohort, paths, cells, person, tie, cell)
        left += not (
            count
            and _filter(program, cohort, paths, cells, person, count)
            and _sample_back(program, paths, cells, person, count)
        )
    return left
