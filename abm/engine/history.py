"""One replicate of a scenario: its people, its interventions and its course in time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from abm.engine import layout as at
from abm.engine.bits import new_generator
from abm.engine.machine import Machine
from abm.engine.rules import compile_rules, longest_lag, ordered_flows
from abm.engine.ties import prepare_ties
from abm.ground import seeds
from abm.ground.memory import require_memory
from abm.people.targeting import choose
from meanfield.errors import InputError, suggest

if TYPE_CHECKING:
    from abm.scenarios import Scenario

MAX_KINDS = 10_000
_RULES_KEPT = 64


class History:
    """A replicate that can be run on, looked at and edited, in any number of steps.

    The steps do not matter: the history depends only on the scenario, its seed and the replicate's number.

    Args:
        scenario: What to run.
        replicate: Which replicate, from 0.
        least_bound: Propose changes at no less than this rate. Two scenarios with the same bound make the
            same proposals, which pairs their runs.
    """

    def __init__(self, scenario: Scenario, replicate: int = 0, least_bound: float = 0.0) -> None:
        self.scenario, self.replicate = scenario, replicate
        self.people = people = scenario.people(replicate)
        self._picked: dict[int, np.ndarray] = {}
        self._moments = scenario.moments
        self._ties = prepare_ties(people.network, people.size, scenario.network.influence == "count")
        rng = np.random.Generator(np.random.SFC64(self._seed(seeds.START)))
        generator = new_generator(rng)  # first, so that the events do not depend on how people are placed
        self._machine = Machine(
            self._rules([scenario.model.parameters]),
            scenario.derived("flows", lambda: ordered_flows(scenario.model)),
            self._ties,
            scenario.starting_states(people, rng),
            generator,
            people.groups,
        )
        self._machine.run.reals[at.LEAST_BOUND] = least_bound
        if scenario.model.lag and len(scenario.parameter_sets) > 1:
            self._machine.remember(longest_lag(self._rules(scenario.parameter_sets)))
        if scenario.groups.parameters:
            self._follow_parameters()
        if self._moments and self._moments[0] == 0:
            self._intervene()

    @property
    def time(self) -> float:
        """The time reached."""
        return self._machine.time

    @property
    def states(self) -> np.ndarray:
        """Each place's position in ``model.states``: a live, read-only view."""
        view = self._machine.run.states[:-1]
        view.flags.writeable = False
        return view

    @property
    def counts(self) -> np.ndarray:
        """The number of people in each class."""
        return self._machine.run.counts[: len(self.scenario.model.classes)].copy()

    @property
    def changes(self) -> int:
        """How many changes of class the flows have made."""
        return int(self._machine.run.integers[at.CHANGES])

    @property
    def proposals(self) -> int:
        """How many changes were proposed to make them."""
        integers = self._machine.run.integers
        return int((integers[at.BLOCKS] - 1) * at.BLOCK + integers[at.POSITION])

    @property
    def lives(self) -> np.ndarray:
        """The births at each place since this was first read: a live view."""
        if not len(self._machine.run.lives):
            self._machine.count_lives()
        return self._machine.run.lives

    def advance(self, time: float) -> None:
        """Run on to ``time``, with any interventions up to and at it."""
        self.record([time])

    def record(
        self, times: Sequence[float] | np.ndarray, pause: Callable[[float], None] | None = None
    ) -> np.ndarray:
        """Run on through rising ``times``, and return the counts at each as (time, group, class)."""
        times = np.array(times, dtype=float)
        if len(times) and not (
            self.time <= times[0] and times[-1] < math.inf and (times[:-1] <= times[1:]).all()
        ):
            raise InputError(f"A history runs forward only, through finite times; it is at {self.time:g}.")
        shape = (max(len(self.people.group_names), 1), len(self.scenario.model.classes))
        counts, done = np.zeros((len(times), *shape), np.int32), 0
        while len(times) and self._moments and self._moments[0] <= times[-1]:
            before = int(np.searchsorted(times, self._moments[0]))
            self._machine.advance(times[done:before], counts[done:before], pause)
            self._machine.advance(np.array(self._moments[:1]), np.zeros((1, *shape), np.int32), pause)
            self._intervene()
            done = before
        self._machine.advance(times[done:], counts[done:], pause)
        return counts

    def set_states(self, people: Sequence[int] | np.ndarray, state: str) -> None:
        """Put people, by position, into a class (or the vacant state of an open population), now."""
        model = self.scenario.model
        if state not in model.states:
            raise InputError(f"{state} is not a class of {model.name}. {suggest(state, model.classes)}")
        positions = np.unique(np.asarray(people, dtype=np.int64))
        if len(positions) and not 0 <= positions[0] <= positions[-1] < self.people.size:
            raise InputError(f"People's positions run from 0 to {self.people.size - 1}.")
        self._machine.set_states(positions, model.states.index(state))

    def set_parameters(self, values: Mapping[str, float]) -> None:
        """Change the base parameters from now on. Groups and interventions still override them."""
        self.scenario = self.scenario.replace(parameters=values)
        self._follow_parameters()

    def bound(self) -> float:
        """The rate at which each person is being proposed for a change."""
        self.advance(self.time)
        return float(self._machine.run.reals[at.BOUND])

    def pairing_bound(self) -> float:
        """A bound on one person's rate in all phases and whatever the counts; it may be infinite."""
        rules = self._rules(self.scenario.parameter_sets)
        machine = Machine(rules, self._machine.flows, self._ties, self.states, self._machine.run.generator)
        return machine.bound_for_any_counts()

    def _seed(self, *purpose: int) -> np.random.SeedSequence:
        return seeds.for_replicate(self.scenario.run.seed, self.replicate, *purpose)

    def _rules(self, kinds: Sequence[Mapping[str, float]]) -> at.Rules:
        known: dict[tuple[object, ...], at.Rules] = self.scenario.derived("rules", dict)
        by_count = len(self._ties.pressure) > 0
        key = (by_count, *(tuple(kind.values()) for kind in kinds))
        if (rules := known.get(key)) is None:
            if len(known) > _RULES_KEPT:
                known.clear()
            model = self.scenario.model
            cells = len(kinds) * (len(model.states) + 1)
            needed = cells * (len(model.states) * at.BINS + 16 * len(model.transitions))
            require_memory(needed, f"{len(kinds):,} sets of parameters", "Use fewer groups.")
            rules = known[key] = compile_rules(
                model, kinds, None if self.people.network else self.people.size, by_count
            )
        return rules

    def _intervene(self) -> None:
        """Make the interventions due now, in the order written."""
        now, self._moments = self._moments[0], self._moments[1:]
        model = self.scenario.model
        for number, intervention in enumerate(self.scenario.interventions):
            if intervention.at != now:
                continue
            who, states = intervention.who, self.states
            eligible = None
            if who.classes or (model.births and who.pick != "everyone"):
                eligible = np.isin(
                    states, [model.states.index(name) for name in who.classes or model.classes]
                )
            rng = np.random.default_rng(self._seed(seeds.TARGETING, number))
            chosen = choose(who, self.people, eligible, rng)
            if intervention.set and not who.is_everyone:
                self._picked[number] = chosen
            if move := intervention.move:
                source, target = model.states.index(move.source), model.states.index(move.target)
                self._machine.set_states(chosen[states[chosen] == source], target)
        self._follow_parameters()

    def _follow_parameters(self) -> None:
        """Sort people into kinds by their group and the interventions on them, and give each its values."""
        scenario, people, now = self.scenario, self.people, self.time
        profiles: list[tuple[str | None, frozenset[int]]] = [(None, frozenset())]
        kinds = None
        if scenario.groups.parameters:
            profiles, kinds = [(name, frozenset()) for name in people.group_names], people.groups
        for number, chosen in self._picked.items():
            if scenario.interventions[number].active_at(now):
                doubled = np.zeros(people.size, np.uint16) if kinds is None else kinds * np.uint16(2)
                doubled[chosen] += 1
                present = np.flatnonzero(np.bincount(doubled))
                if len(present) > MAX_KINDS:
                    raise InputError(f"Groups and interventions split people more than {MAX_KINDS:,} ways.")
                profiles = [
                    (profiles[code // 2][0], profiles[code // 2][1] | ({number} if code % 2 else frozenset()))
                    for code in present
                ]
                kinds = np.searchsorted(present, np.arange(present[-1] + 1)).astype(np.uint16)[doubled]
        values = [scenario.parameters_at(now, group, treated) for group, treated in profiles]
        self._machine.set_rules(self._rules(values), kinds)
