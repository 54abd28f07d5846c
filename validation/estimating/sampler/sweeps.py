"""One sweep of the sampler: new paths given the parameters, then new parameters given the paths."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import int64

from abm.engine.compiled.bits import gamma, uniform
from abm.ground.compiling import OPTIONS, cached, compiled, inlined
from validation.estimating.sampler.layout import Cells, Cohort, Paths, Program, Steps, Tally
from validation.estimating.sampler.paths import (
    context_of,
    look_around,
    move_between,
    redraw_paths,
    stretch_at,
)
from validation.estimating.sampler.program import exit_rate, rate, tabulate


@inlined
def _note(
    tally: Tally, row: int, context: int, what: int, person: int, peers: np.ndarray, length: float
) -> int:
    if row < len(tally.rows):
        tally.rows[row, 0], tally.rows[row, 1], tally.rows[row, 2] = context, what, person
        for state in range(len(peers)):
            tally.seen[row, state] = peers[state]
        tally.seen[row, len(peers)] = length
    return row + 1


@compiled
def _count(program: Program, cohort: Cohort, paths: Paths, tally: Tally, peers: np.ndarray) -> int:
    """Sum up the paths, each from its person's first visit to their last. Returns the rows needed.

    Outside those visits a path serves only as a contact's. Counting it would take the likeness of friends
    when first seen for influence.
    """
    classes, rows = len(paths.start), 0
    own: Any
    for context in range(len(tally.exposure)):
        for own in range(classes):
            for state in range(classes + 1):
                tally.exposure[context, own, state] = tally.prior[state]
    for person in range(len(cohort.kinds)):
        first, last = cohort.first_visit[person], cohort.first_visit[person + 1] - 1
        if last <= first:
            continue
        time, end, epoch = cohort.visit_times[first], cohort.visit_times[last], 0
        position = stretch_at(paths, person, time)
        while time < end:
            while cohort.edges[epoch + 1] <= time:
                epoch += 1
            context, own = context_of(cohort, person, epoch), int64(paths.states[person, position])
            change = paths.times[person, position + 1]
            until = min(look_around(cohort, paths, person, epoch, time, -1, peers), change, end)
            if program.linear:
                tally.exposure[context, own, classes] += until - time
                for state in range(classes):
                    tally.exposure[context, own, state] += (until - time) * peers[state]
            else:
                rows = _note(tally, rows, context, -1 - own, person, peers, until - time)
            time = until
            if time == change:
                position += 1
                move = move_between(program, own, paths.states[person, position])
                rows = _note(tally, rows, context, move, person, peers, 0.0)
    return rows


@compiled
def _redraw_readings(cohort: Cohort, paths: Paths) -> None:
    """Draw the starting shares, and how each class is recorded, from their Dirichlet distributions."""
    readings, classes = paths.emission.shape
    for state in range(classes):
        paths.start[state] = 1.0
        for reading in range(readings):
            paths.emission[reading, state] = cohort.allowed[reading, state]
    for person in range(len(cohort.kinds)):
        paths.start[paths.states[person, 0]] += 1
        for visit in range(cohort.first_visit[person], cohort.first_visit[person + 1]):
            position = stretch_at(paths, person, cohort.visit_times[visit])
            paths.emission[cohort.readings[visit], paths.states[person, position]] += 1
    for state in range(classes):
        paths.start[state], total = gamma(paths.generator, paths.start[state]), 1e-300
        for reading in range(readings):
            count = paths.emission[reading, state]
            paths.emission[reading, state] = (
                gamma(paths.generator, count) if cohort.allowed[reading, state] else 0
            )
            total += paths.emission[reading, state]
        for reading in range(readings):
            paths.emission[reading, state] /= total


@compiled
def _follow_shares(program: Program, cohort: Cohort, paths: Paths) -> None:
    """Set each ``share`` to what the paths give in the middle of each epoch."""
    epochs = len(cohort.networks)
    for share in range(len(program.shares)):
        for epoch in range(epochs):
            middle, inside, present = (cohort.edges[epoch] + cohort.edges[epoch + 1]) / 2, 0.0, 1e-300
            for person in range(len(cohort.kinds)):
                if cohort.present[epoch, person]:
                    state = paths.states[person, stretch_at(paths, person, middle)]
                    inside, present = inside + program.masks[program.shares[share, 1], state], present + 1
            for context in range(epoch, len(program.inputs), epochs):
                program.inputs[context, program.shares[share, 0]] = inside / present


@compiled
def _log_density(
    program: Program,
    tally: Tally,
    rows: int,
    steps: Steps,
    direction: int,
    distance: float,
    peers: np.ndarray,
) -> float:
    """Move the unknowns from where they were saved, and give their log density given the paths."""
    for unknown in range(len(program.values)):
        value = program.values[unknown] = (
            steps.saved[unknown] + distance * steps.directions[direction, unknown]
        )
        if not steps.bounds[unknown, 0] <= value <= steps.bounds[unknown, 1]:
            return -math.inf
    if not tabulate(program, peers):
        return -math.inf
    classes, total, product = len(peers), 0.0, 1.0
    for context in range(len(tally.exposure)):
        for own in range(classes):
            for state in range(classes + 1):
                total -= tally.exposure[context, own, state] * program.exits[context, own, state]
    for row in range(rows):
        context, what = tally.rows[row, 0], tally.rows[row, 1]
        if what < 0:
            total -= tally.seen[row, classes] * exit_rate(program, -1 - what, context, tally.seen[row])
        else:
            product *= rate(program, what, context, tally.seen[row])
            if not 1e-200 < product < 1e200:
                total, product = total + math.log(product), 1.0
    return total + math.log(product)


@compiled
def _redraw_values(
    program: Program,
    tally: Tally,
    rows: int,
    steps: Steps,
    generator: np.ndarray,
    peers: np.ndarray,
    tuning: bool,
) -> None:
    """Move the unknowns along each direction by a reflection, and by Metropolis steps.

    The reflection is about the peak of a parabola through three points that do not depend on the position
    along that direction, so it is its own inverse. It overrelaxes (Adler 1981): the chain crosses the
    posterior in about half as many sweeps.
    """
    unknowns = len(program.values)
    for unknown in range(unknowns):
        steps.saved[unknown] = program.values[unknown]
    density = _log_density(program, tally, rows, steps, 0, 0.0, peers)
    for direction in range(unknowns):
        offset = 0.0
        for unknown in range(unknowns):
            offset += steps.duals[direction, unknown] * (steps.saved[unknown] - steps.centre[unknown])
        slope = bend = 0.0
        for side in range(-1, 2):
            height = _log_density(program, tally, rows, steps, direction, side / 2 - offset, peers)
            slope, bend = slope + side * height, bend + (4 if side else -8) * height
        walks = 3 if steps.mirrored[direction] < 0.7 else int(uniform(generator) < 0.2)
        for attempt in range(1 + walks):
            distance = (2 * uniform(generator) - 1) * steps.sizes[direction]
            if attempt == 0:
                distance = -2 * (slope / bend + offset)  # NaN past a bound, and so refused
            proposed = _log_density(program, tally, rows, steps, direction, distance, peers)
            accepted = proposed - density > math.log(uniform(generator))
            if accepted:
                density = proposed
                for unknown in range(unknowns):
                    steps.saved[unknown] = program.values[unknown]
            if tuning and attempt:
                steps.sizes[direction] *= 1.08 if accepted else 0.93
            elif tuning:
                steps.mirrored[direction] += (accepted - steps.mirrored[direction]) / 25
    _log_density(program, tally, rows, steps, 0, 0.0, peers)


@cached(**OPTIONS)
def run_sweeps(
    program: Program,
    cohort: Cohort,
    paths: Paths,
    cells: Cells,
    tally: Tally,
    steps: Steps,
    draws: np.ndarray,
    pace: float,
    dense: bool,
    tuning: bool,
) -> tuple[int, int, int]:
    """Fill a row of ``draws`` with each sweep. A ``dense`` one only lays down paths that fit the visits.

    Returns the sweeps done, the rows that the last tally needed, and the paths left for want of room. It
    stops early if the tally has too few rows.
    """
    rows = left = 0
    for sweep in range(len(draws)):
        tabulate(program, cells.peers)
        left += redraw_paths(program, cohort, paths, cells, pace, dense)
        _redraw_readings(cohort, paths)
        _follow_shares(program, cohort, paths)
        rows = _count(program, cohort, paths, tally, cells.peers)
        if rows > len(tally.rows):
            return sweep, rows, left
        if not dense:
            _redraw_values(program, tally, rows, steps, paths.generator, cells.peers, tuning)
        for unknown in range(len(program.values)):
            draws[sweep, unknown] = program.values[unknown]
    return len(draws), rows, left
