"""The parameter values that someone can have, from their group and the interventions that can reach them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from abm.people.targeting import MAYBE, NEVER, SURELY, prospects

if TYPE_CHECKING:
    from abm.scenarios.plan import Plan

_MOST_FOLLOWED = 512  # for one sort of person at one time; overlapping random picks double them each
Found = dict[tuple[float, ...], int]  # values, and the fewest picks by class that lead to them


@dataclass(frozen=True)
class Combinations:
    """Sets of parameter values, the model's own first.

    Attributes:
        possible: All that someone may come to have.
        expected: Those of them that do not turn on one person's class at two picks, which only a run shows.
        complete: False if there were too many to follow, so that some are left out.
    """

    possible: list[dict[str, float]]
    expected: list[dict[str, float]]
    complete: bool


def _sorts(scenario: Plan) -> list[tuple[str | None, dict[int, int]]]:
    """Each sort of person: their group, and their prospect of being reached by each intervention."""
    setting = {number: one.who for number, one in enumerate(scenario.interventions) if one.set}
    whos = {repr(who): who for who in setting.values()}
    fixed_network = scenario.graph is not None or (scenario.network.own_size and not scenario.network.redraw)
    if not (scenario.groups.parameters or fixed_network or any(who.is_limited for who in whos.values())):
        return [(None, {number: int(prospects(who, None)[0]) for number, who in setting.items()})]
    people = scenario.people()
    groups = people.groups if scenario.groups.parameters else None
    cells = np.zeros(people.size, np.int64) if groups is None else groups.astype(np.int64)
    own = {key: prospects(who, people, ranked=not scenario.network.redraw) for key, who in whos.items()}
    for prospect in own.values():
        if len(prospect) > 1:
            cells = 3 * cells + prospect
            cells = np.cumsum(np.bincount(cells) > 0)[cells] - 1
    examples = np.zeros(cells.max() + 1, np.int64)
    examples[cells] = np.arange(people.size)
    by_number = {number: own[repr(who)] for number, who in setting.items()}
    return [
        (
            None if groups is None else people.group_names[groups[person]],
            {number: int(prospect[person % len(prospect)]) for number, prospect in by_number.items()},
        )
        for person in examples
    ]


def _after(found: Found, changes: dict[int, float], surely: bool, by_class: bool) -> Found:
    following = {} if surely else dict(found)
    for values, picks in found.items():
        changed = tuple(changes.get(position, value) for position, value in enumerate(values))
        following[changed] = min(following.get(changed, picks + by_class), picks + by_class)
    return following


def combinations(scenario: Plan, names: Sequence[str] | None = None) -> Combinations:
    """The values of these parameters, or of all, that go together for someone at some time."""
    base, interventions = scenario.model.parameters, scenario.interventions
    names = list(base) if names is None else names
    changes = [{k: one.set[name] for k, name in enumerate(names) if name in one.set} for one in interventions]
    phases = [scenario.in_force(time) for time in sorted({0.0, *scenario.moments})]
    everything: Found = {tuple(base[name] for name in names): 0}
    complete = True
    for group, prospect in _sorts(scenario):
        own = {**base, **(scenario.groups.parameters.get(group, {}) if group is not None else {})}
        start: Found = {tuple(own[name] for name in names): 0}
        found, applied = start, list[int]()
        for phase in phases:
            due = [number for number in phase if changes[number] and prospect[number] != NEVER]
            if due[: len(applied)] != applied:
                found, applied = start, []
            for number in due[len(applied) :]:
                by_class = bool(interventions[number].who.classes) and prospect[number] == MAYBE
                found = _after(found, changes[number], prospect[number] == SURELY, by_class)
                if len(found) > _MOST_FOLLOWED:
                    listed, half = list(found.items()), _MOST_FOLLOWED // 2
                    found, complete = dict(listed[:half] + listed[-half:]), False
            applied = due
            for values, picks in found.items():
                everything[values] = min(everything.get(values, picks), picks)
    possible = [dict(zip(names, values, strict=True)) for values in everything]
    expected = [values for values, picks in zip(possible, everything.values(), strict=True) if picks < 2]
    return Combinations(possible, expected, complete)
