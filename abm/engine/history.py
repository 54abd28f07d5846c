"""One replicate of a scenario: its people, its interventions and its course in time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from abm.engine.changing_ties import alike_share, as_network, own_ties, tie_ends
from abm.engine.compiled import layout as at
from abm.engine.compiled.bits import new_generator
from abm.engine.kinds import Kinds
from abm.engine.machine import Machine
from abm.engine.recorder import Recorder
from abm.engine.rules import compile_rules, longest_lag, ordered_flows
from abm.engine.starting import beginnings
from abm.engine.ties import prepare_ties
from abm.engine.varying import Stretches, Varying, varying_parts
from abm.ground import seeds
from abm.ground.memory import require_memory
from abm.people.targeting import choose
from meanfield.errors import InputError, suggest

if TYPE_CHECKING:
    from abm.networks.network import Network
    from abm.scenarios import Scenario

_RULES_KEPT = 64
_DRAWS_BOUNDED = 100


def of_one_kind(scenario: Scenario) -> bool:
    """Whether all replicates have the same rules and ties throughout, and need Python only to begin."""
    model = scenario.model
    varies = scenario.uncertain or scenario.network.redraw or scenario.ties_change or model.timed or model.lag
    settled = all(
        one.who.pick in ("everyone", "in-order") and not one.who.classes and not one.move
        for one in scenario.interventions
    )
    return settled and not (varies or any(scenario.moments) or scenario.population.assortativity is not None)


class History:
    """A replicate that can be run on, looked at and edited, in any number of steps.

    The steps do not matter: the history depends only on the scenario, its seed and the replicate's number.

    Args:
        scenario: What to run.
        replicate: Which replicate, from 0.
        least_bound: Propose changes at no less than this rate. Two scenarios with the same bound make the
            same proposals, which pairs their runs.
        recorder: Notes each change as it is made, which alters none of them.
    """

    def __init__(
        self,
        scenario: Scenario,
        replicate: int = 0,
        least_bound: float = 0.0,
        recorder: Recorder | None = None,
    ) -> None:
        self._undrawn, scenario = scenario, scenario.drawn(replicate)
        self.scenario, self.replicate, self._recorder = scenario, replicate, recorder
        self.people = people = scenario.people(replicate)
        self._picked: dict[int, np.ndarray] = {}
        self._kinds: Kinds | None = None
        self._network: tuple[int, Network] | None = None
        self._moments, self._by_count = scenario.moments, scenario.network.influence == "count"
        self._ties, rewiring = prepare_ties(people.network, people.size, self._by_count), None
        if scenario.ties and people.network:
            self._ties, rewiring = own_ties(people.network, self._by_count)
        self._parts = scenario.derived("varying parts", lambda: varying_parts(scenario.model))
        self._stretches = Stretches() if scenario.model.timed else None
        rng = np.random.Generator(np.random.SFC64(self._seed(seeds.START)))
        generator = new_generator(rng)  # first, so that the events do not depend on how people are placed
        self._machine = Machine(
            self._rules([scenario.model.parameters]),
            scenario.derived("flows", lambda: ordered_flows(scenario.model)),
            self._ties,
            scenario.starting_states(people, rng),
            generator,
            people.groups,
            recorder,
            rewiring,
        )
        self._machine.run.reals[at.LEAST_BOUND] = least_bound
        if scenario.model.lag:
            longest = self._machine.rules._replace(lag_means=np.array([scenario.longest_mean_lag]))
            self._machine.remember(longest_lag(longest))
        if self._moments and self._moments[0] == 0:
            self._intervene()
        elif scenario.groups.parameters or scenario.ties or self._parts:
            self._follow_parameters()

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
    def rewirings(self) -> int:
        """How many ties have ended, each for a new one."""
        return int(self._machine.run.integers[at.REWIRED])

    @property
    def network(self) -> Network | None:
        """The ties as they are now."""
        start = self.people.network
        if start is None or not self.scenario.ties:
            return start and start.at(self.time)
        if self._network is None or self._network[0] != self.rewirings:
            self._network = self.rewirings, as_network(self._machine.ties, start)
        return self._network[1]

    @property
    def alike(self) -> float:
        """The share of ties between the living that are within a class; NaN if there are none."""
        ends = (
            self._machine.rewiring.ends if self.scenario.ties or not self.network else tie_ends(self.network)
        )
        return alike_share(ends, self._machine.run.states, len(self.scenario.model.classes))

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
        while len(times) and (stop := self._next_stop()) <= times[-1]:
            before = int(np.searchsorted(times, stop))
            self._machine.advance(times[done:before], counts[done:before], pause)
            self._machine.advance(np.array([stop]), np.zeros((1, *shape), np.int32), pause)
            if self._moments[:1] == (stop,):
                self._intervene()
            elif self._stretches:
                self._stretches.begin(self._varying, self._machine)
                if pause:
                    pause(stop)
            done = before
        self._machine.advance(times[done:], counts[done:], pause)
        return counts

    def record_batch(
        self, replicates: range, counts: np.ndarray, pause: Callable[[float], None]
    ) -> np.ndarray | None:
        """Run this unstarted history and the next replicates in one call. They must be ``of_one_kind``.

        Returns:
            Each one's time spent in each state, if it is being recorded; or None if they must be run singly.
        """
        scenario, machine = self.scenario, self._machine
        shuffle = not scenario.population.class_from
        states = np.sort(self.states) if shuffle else self.states
        words, placed = beginnings(
            self._seed(seeds.START), seeds.PLACE_OF_REPLICATE, replicates, states, shuffle
        )
        if not (
            np.array_equal(words[0], machine.run.generator[: len(words[0])])
            and (placed[0] == self.states).all()
        ):
            return None  # this NumPy draws in another way
        spent = machine.run_batch(words, placed, np.array(scenario.times), counts, pause)
        for state in range(spent.shape[1] if self._recorder else 0):
            spent[:, state] += self.time * np.count_nonzero(placed == state, axis=1)
        return np.maximum(spent, 0.0)

    def set_states(self, people: Sequence[int] | np.ndarray, state: str) -> None:
        """Put people, by position, into a class (or the vacant state of an open population), now."""
        model = self.scenario.model
        if self._recorder:
            raise InputError("A history that is being recorded changes only by its flows and interventions.")
        if state not in model.states:
            raise InputError(f"{state} is not a class of {model.name}. {suggest(state, model.classes)}")
        positions = np.unique(np.asarray(people, dtype=np.int64))
        if len(positions) and not 0 <= positions[0] <= positions[-1] < self.people.size:
            raise InputError(f"People's positions run from 0 to {self.people.size - 1}.")
        self._machine.set_states(positions, model.states.index(state))

    def set_network(self, network: Network) -> None:
        """Give the same people other ties from now on."""
        self._machine.set_ties(prepare_ties(network, network.size, self._by_count))

    def set_parameters(self, values: Mapping[str, float]) -> None:
        """Change the base parameters from now on. Groups and interventions still override them."""
        self.scenario, self._kinds = self.scenario.replace(parameters=values), None
        self._parts = varying_parts(self.scenario.model)  # a number may have taken the place of a series
        self._stretches = self._stretches if self.scenario.model.timed else None
        self._follow_parameters()

    def bound(self) -> float:
        """The rate at which each person is being proposed for a change."""
        self.advance(self.time)
        return float(self._machine.run.reals[at.BOUND])

    def pairing_bound(self) -> float:
        """A bound on one person's rate in all phases and whatever the counts; it may be infinite."""
        draws = range(
            _DRAWS_BOUNDED if self._undrawn.uncertain else 0
        )  # a run past them all is just unpaired
        scenarios = [self.scenario, *map(self._undrawn.drawn, draws)]
        kinds = [values for one in scenarios for values in one.parameter_sets]
        machine = Machine(
            self._rules(kinds), self._machine.flows, self._ties, self.states, self._machine.run.generator
        )
        if self._parts:
            self._vary(machine, kinds, None).set_stretch(machine.run, 0.0, self.scenario.run.until)
        return machine.bound_for_any_counts()

    def _next_stop(self) -> float:
        return min([self._stretches.end if self._stretches else math.inf, *self._moments[:1]])

    def _vary(self, machine: Machine, kinds: Sequence[Mapping[str, float]], of: np.ndarray | None) -> Varying:
        scenario = self.scenario
        varying = Varying(scenario.model, self._parts, kinds, of, scenario.own(self.replicate))
        machine.set_varying(varying.given, varying.personal)
        return varying

    def _seed(self, *purpose: int) -> np.random.SeedSequence:
        return seeds.for_replicate(self.scenario.run.seed, self.replicate, *purpose)

    def _rules(self, kinds: Sequence[Mapping[str, float]]) -> at.Rules:
        known: dict[tuple[object, ...], at.Rules] = self.scenario.derived("rules", dict)
        by_count = len(self._ties.pressure) > 0 or (self._by_count and bool(self.scenario.waves))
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
        """Switch to a wave that is due now, and then make the interventions, in the order written."""
        now, self._moments = self._moments[0], self._moments[1:]
        model, network = self.scenario.model, self.people.network
        if network and now > 0 and any(time == now for time, _ in network.waves[1:]):
            self.set_network(network.at(now))
        for number, intervention in enumerate(self.scenario.interventions):
            if intervention.at != now or (intervention.who.is_everyone and not intervention.move):
                continue
            chosen = self._choose(number)
            if not intervention.who.is_everyone:
                if intervention.set:
                    self._picked[number] = chosen
                if self._recorder:
                    self._recorder.picked[number] = chosen
            if move := intervention.move:
                source, target = model.states.index(move.source), model.states.index(move.target)
                moved = chosen[self.states[chosen] == source]
                self._machine.set_states(moved, target)
                if self._recorder:
                    self._recorder.note_move(number, now, moved, source, target)
        self._follow_parameters()

    def _choose(self, number: int) -> np.ndarray:
        intervention, model = self.scenario.interventions[number], self.scenario.model
        who, in_class = intervention.who, None
        if who.classes or (model.births and who.pick != "everyone"):
            in_class = np.isin(
                self.states, [model.states.index(name) for name in who.classes or model.classes]
            )
        stream = number if intervention.draw is None else intervention.draw - 1
        people = self.people
        if self.scenario.ties_change and who.pick in ("most-named", "friends"):
            people = replace(people, network=self.network)
        return choose(who, people, in_class, np.random.default_rng(self._seed(seeds.TARGETING, stream)))

    def _follow_parameters(self) -> None:
        """Give everyone the values of their group, and of the interventions on them that are in force."""
        scenario, kinds = self.scenario, self._kinds
        due = scenario.in_force(self.time)
        if kinds is None or due[: len(kinds.applied)] != kinds.applied:
            kinds = self._kinds = Kinds(scenario, self.people)
        for number in due[len(kinds.applied) :]:
            kinds.apply(number, scenario.interventions[number].set, self._picked.get(number))
        for values in kinds.values:
            scenario.check_parameters(values)
        self._machine.set_rules(self._rules(kinds.values), kinds.of)
        if ties := scenario.ties:
            self._machine.set_tie_rules(np.array([ties.values(scenario.model, one) for one in kinds.values]))
        if self._parts:
            self._varying = self._vary(self._machine, kinds.values, kinds.of)
        if self._stretches:
            self._stretches.begin(self._varying, self._machine)
