"""Laying a study and its model out as the sampler's arrays."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from meanfield.errors import InputError
from meanfield.language import rates
from validation.estimating.sampler import layout as at
from validation.estimating.study import Study
from validation.estimating.unknowns import Unknowns

MAX_CONTEXTS = 500_000
FLOOR = 1e-7  # moves between two visits


def kinds_of(unknowns: Unknowns) -> tuple[np.ndarray, np.ndarray]:
    """One person of each kind, and each person's kind. Those of one kind have the same rates."""
    study = unknowns.study
    traits = [unknowns.groups, *map(study.people.numbers, study.scenario.model.attributes)]
    _, examples, kinds = np.unique(np.column_stack(traits), axis=0, return_index=True, return_inverse=True)
    if (contexts := len(examples) * len(study.in_force)) > MAX_CONTEXTS:
        raise InputError(
            f"{len(examples):,} kinds of people in {len(study.in_force)} stretches of time make "
            f"{contexts:,} sets of rates; the limit is {MAX_CONTEXTS:,}. Round the attributes, or lower "
            "estimate.steps."
        )
    return examples, kinds.ravel().astype(np.int64)


def program_of(unknowns: Unknowns, examples: np.ndarray, values: np.ndarray) -> at.Program:
    """The moves as instructions. Each part that has no unknown and no observation is worked out here."""
    study, classes = unknowns.study, unknowns.study.scenario.model.classes
    people = np.repeat(examples, len(study.in_force))
    known = unknowns.known(people, np.tile((study.edges[:-1] + study.edges[1:]) / 2, len(examples)))
    observed = list(dict.fromkeys(one for move in unknowns.moves for one in rates.observations(move.rate)))
    masks = np.array([np.isin(classes, one.classes) for one in observed], float)
    instructions, inputs, shares, moves = [], list[np.ndarray](), [], []

    def add(part: rates.Expression) -> None:
        fixed = not rates.observations(part) and rates.parameter_names(part).isdisjoint(unknowns.parameters)
        if fixed or (isinstance(part, rates.Observed) and part.kind == rates.SHARE):
            if isinstance(part, rates.Observed):
                shares.append((len(inputs), observed.index(part)))
            instructions.append((at.INPUT, len(inputs)))
            value = rates.evaluate(part, known, lambda one: masks[observed.index(one)] @ study.shares)
            inputs.append(np.broadcast_to(value, len(people)))
        elif isinstance(part, rates.Observed):
            instructions.append((at.PEERS, observed.index(part)))
        elif isinstance(part, rates.Parameter):
            instructions.append((at.UNKNOWN, unknowns.parameters.index(part.name)))
        elif isinstance(part, rates.Apply):
            for operand in part.operands:
                add(operand)
            instructions.append((at.ADD + at.OPERATORS.index(part.name), 0))

    for source, target, rate in unknowns.moves:
        first = len(instructions)
        add(rate)
        moves.append((source, target, bool(rates.observations(rate, rates.PEERS)), first, len(instructions)))
    return at.Program(
        moves=np.array(moves, np.int64),
        instructions=np.array(instructions, np.int64),
        inputs=np.column_stack([*inputs, np.zeros(len(people))]),
        slots=unknowns.slots[unknowns.groups[people]],
        masks=masks,
        shares=np.array(shares, np.int64).reshape(-1, 2),
        linear=all(rates.degree(move.rate, rates.PEERS) <= 1 for move in unknowns.moves),
        table=np.zeros((len(people), len(moves), len(classes) + 1)),
        exits=np.zeros((len(people), len(classes), len(classes) + 1)),
        values=values.copy(),
        floor=FLOOR / study.visits.gap,
        stack=np.zeros(len(instructions)),
    )


def cohort_of(study: Study, kinds: np.ndarray) -> at.Cohort:
    """The ties both ways round, and the visits."""
    size, visits, named = study.people.size, study.visits, study.influence
    followed = sparse.vstack(
        [named[first : first + size].T for first in range(0, named.shape[0], size)], format="csr"
    )
    return at.Cohort(
        edges=study.edges.astype(float),
        networks=study.in_force.astype(np.int64),
        kinds=kinds,
        present=np.ascontiguousarray(study.present),
        offsets=named.indptr.astype(np.int64),
        contacts=named.indices.astype(np.int64),
        weights=named.data.astype(float),
        follower_offsets=followed.indptr.astype(np.int64),
        followers=followed.indices.astype(np.int64),
        follower_weights=followed.data.astype(float),
        first_visit=visits.first.astype(np.int64),
        visit_times=visits.times.astype(float),
        readings=visits.readings.astype(np.int64),
        allowed=np.ascontiguousarray(visits.allowed),
    )
