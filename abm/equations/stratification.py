"""A scenario's groups and interventions, as the strata and stages of the mean field."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from abm.equations.cells import binned, cell_shares, cell_values, evenly_binned, influence, mixing, refined
from abm.ground import seeds
from abm.people.population import People
from abm.people.starts import states_from_attribute
from abm.people.targeting import choose, with_attributes
from meanfield.errors import NotApplicable
from meanfield.language import rates
from meanfield.language.series import TimeSeries
from meanfield.solving.strata import Stage, Strata, Transfer, solve_strata, starting_state

if TYPE_CHECKING:
    from abm.people.keys import Who
    from abm.scenarios import Scenario
    from abm.scenarios.keys import Intervention
    from meanfield.model import Model

MAX_STRATA = 4_000
_STRENGTH_BINS, _PICKING_BINS = 60, 24
_OWN_BINS = {1: 100, 2: 16, 3: 7, 4: 4}  # for each attribute, by their number
_PEOPLE_DRAWN = 1_500_000  # over all the trial picks of one intervention
Profile = tuple[str | None, frozenset[int]]  # a group, and the targeted interventions in force


def stage_times(scenario: Scenario, until: float) -> list[float]:
    """Time 0, and each time up to ``until`` at which an intervention starts or ends."""
    return sorted({0.0, *(time for time in scenario.moments if time <= until)})


def stage_parameters(scenario: Scenario, time: float, profiles: Sequence[Profile]) -> dict[str, Any]:
    """Each parameter at this time: one value, or an array with a value for each profile where they differ."""
    known = {profile: scenario.parameters_at(time, *profile) for profile in set(profiles)}
    return {name: _column([known[one][name] for one in profiles]) for name in scenario.model.parameters}


def _column(values: list[float]) -> Any:
    if len(set(values)) == 1:
        return values[0]
    return np.array(values, object if any(isinstance(one, TimeSeries) for one in values) else float)


def eligible_states(model: Model, who: Who) -> np.ndarray:
    """The states in which a place can be picked. A share is a share of the living."""
    names = who.classes or (model.states if who.pick == "everyone" else model.classes)
    return np.array(sorted({model.states.index(name) for name in names}))


def untargeted_stages(
    scenario: Scenario, until: float, approximation: str, groups: Sequence[str | None] = (None,)
) -> list[Stage]:
    """The stages for an approximation that cannot tell apart the people whom an intervention picks."""
    model, times = scenario.model, stage_times(scenario, until)
    moves: dict[float, list[Transfer]] = {time: [] for time in times}
    for number, one in enumerate(scenario.interventions, 1):
        if one.at > until:
            continue
        if (one.set and not one.who.is_everyone) or one.who.is_limited or _by_network(one.who, scenario):
            raise NotApplicable(
                f"{approximation} does not apply with interventions[{number}], which picks out some people. "
                "It follows parameters that change for everyone, and moves made at random."
            )
        if one.move and (source := model.states.index(one.move.source)) in eligible_states(model, one.who):
            chance = one.who.chance(0 if one.who.count is None else expected_eligible(scenario, one))
            moves[one.at].append(Transfer((source, 0), (model.states.index(one.move.target), 0), chance))
    profiles: list[Profile] = [(group, frozenset()) for group in groups]
    return [Stage(time, stage_parameters(scenario, time, profiles), moves[time]) for time in times]


def expected_eligible(scenario: Scenario, intervention: Intervention) -> float:
    """How many people the mean field has eligible for one of the scenario's picks by head count."""
    number = next(number for number, one in enumerate(scenario.interventions) if one is intervention)
    return Stratification(scenario, intervention.at).eligible[number]


def _by_network(who: Who, scenario: Scenario) -> bool:
    return who.pick == "in-order" or (who.pick in ("most-named", "friends") and not scenario.well_mixed)


class Stratification:
    """The strata and stages that a scenario needs up to ``until``.

    Cells are fixed by group, by the labels and attributes that interventions ask for, by standing in the
    network where an intervention picks on it, by bins of the attributes that rates use, and with
    ``by_degree`` by strength. An intervention that
    sets parameters for some people splits each cell into those it reached and the rest, until it ends.
    People who differ only in an intervention that later ones override for good share a stratum.

    Attributes:
        group_names: The groups' names; none without groups.
        eligible: For each intervention with a head count, by position, the number that it picks from.
    """

    def __init__(
        self, scenario: Scenario, until: float, by_degree: bool = False, by_attributes: bool = True
    ) -> None:
        self._attributes = scenario.own() if by_attributes else {}
        self._scenario, self._model = scenario, scenario.model
        self._due = [(number, one) for number, one in enumerate(scenario.interventions) if one.at <= until]
        self._base = Strata.single(self._model)
        self._cell_groups = np.zeros(1, int)
        self.group_names: tuple[str, ...] = ()
        self._own: dict[str, np.ndarray] = {}
        self._mixings: dict[float, np.ndarray] = {}
        self.eligible: dict[int, float] = {}
        picky = any(one.who.is_limited or _by_network(one.who, scenario) for _, one in self._due)
        if by_degree or picky or scenario.groups.by or scenario.population.class_from or self._attributes:
            self._measure(scenario.people(), by_degree)
        self._strata = {(cell, frozenset[int]()): cell for cell in range(len(self._cell_groups))}
        self._filled = set(self._strata)
        self._transfers: dict[float, list[Transfer]] = {}
        for time in stage_times(scenario, until):
            self._transfers[time] = []
            for number, one in self._due:
                if one.until == time:
                    self._end(number, time)
            for number, one in self._due:
                if one.at == time:
                    self._begin(number, one)

    @property
    def strata(self) -> Strata:
        """The strata; those that interventions make start empty."""
        added = len(self._strata) - len(self._cell_groups)
        cells = np.array([cell for cell, _ in self._strata])
        return replace(self._base, start=np.pad(self._base.start, ((0, 0), (0, added))), cells=cells)

    @property
    def cells_of_people(self) -> np.ndarray:
        """Each person's cell."""
        return self._cells if len(self._cell_groups) > 1 else np.zeros(self._scenario.size, int)

    @property
    def groups(self) -> np.ndarray:
        """Each stratum's position in ``group_names``."""
        return self._cell_groups[self.strata.cells]

    @property
    def stages(self) -> list[Stage]:
        """The stages, the first at time 0."""
        names = self.group_names or (None,)
        profiles = [(names[self._cell_groups[cell]], treated) for cell, treated in self._strata]
        own = {name: means[[cell for cell, _ in self._strata]] for name, means in self._own.items()}
        return [
            Stage(
                time,
                stage_parameters(self._scenario, time, profiles) | own,
                tuple(transfers),
                next((mixed for start, mixed in reversed(self._mixings.items()) if start <= time), None),
            )
            for time, transfers in self._transfers.items()
        ]

    def _measure(self, people: People, by_degree: bool) -> None:
        scenario, network = self._scenario, people.network
        groups = np.zeros(people.size, int) if people.groups is None else people.groups
        cells = refined(np.zeros(people.size, int), groups)
        if by_degree and network:
            cells = refined(cells, binned(network.strengths, _STRENGTH_BINS))
        for who in {repr(one.who): one.who for _, one in self._due}.values():
            cells = refined(cells, *_distinctions(who, people))
        for column in (own := self._attributes).values():
            cells = refined(cells, evenly_binned(column, _OWN_BINS.get(len(own), 3)))
        sizes = np.bincount(cells)
        _check_count(len(sizes))
        self._own = {rates.own(name).name: np.bincount(cells, column) / sizes for name, column in own.items()}
        within = starting_state(self._model)[:, None]
        if scenario.population.class_from:
            states = states_from_attribute(self._model, scenario.population, people)
            within = cell_shares(cells, states, len(self._model.states))
        pressure, by_count = np.ones(len(sizes)), scenario.network.influence == "count"
        if by_degree and network:
            strengths = np.bincount(cells, network.strengths) / sizes
            pressure = strengths / (network.strengths.mean() or 1) if by_count else np.sign(strengths)
        start = within * sizes / people.size
        self._base = Strata(start, np.arange(len(sizes)), mixing(network, cells, by_count), pressure)
        self._mixings = {time: mixing(wave, cells, by_count) for time, wave in scenario.waves[1:]}
        self._people, self._cells = people, cells
        self._cell_groups, self.group_names = cell_values(cells, groups), people.group_names

    def _index(self, cell: int, treated: frozenset[int]) -> int:
        self._filled.add((cell, treated))
        _check_count(len(self._strata))
        return self._strata.setdefault((cell, treated), len(self._strata))

    def _by_index(self) -> list[tuple[int, frozenset[int]]]:
        return sorted(self._filled, key=self._strata.__getitem__)

    def _end(self, number: int, time: float) -> None:
        ending = [key for key in self._by_index() if number in key[1]]
        if ending:
            states = np.arange(len(self._model.states))[:, None]
            sources = [self._strata[key] for key in ending]
            targets = [self._index(cell, treated - {number}) for cell, treated in ending]
            self._transfers[time].append(Transfer((states, sources), (states, targets), 1.0))
            self._filled -= set(ending)

    def _lasting(self, treated: frozenset[int]) -> frozenset[int]:
        """Those of someone's interventions that can still decide one of their parameters."""
        interventions, kept = self._scenario.interventions, set()
        overridden_until: dict[str, float] = {}
        for number in sorted(treated, key=lambda number: (interventions[number].at, number), reverse=True):
            end = interventions[number].until or np.inf
            for name in interventions[number].set:
                if end > overridden_until.get(name, 0.0):
                    overridden_until[name] = end
                    kept.add(number)
        return frozenset(kept)

    def _begin(self, number: int, intervention: Intervention) -> None:
        model, who, transfers = self._model, intervention.who, self._transfers[intervention.at]
        states = eligible_states(model, who)
        by_cell = self._chances(number, intervention, states)
        reached = [key for key in self._by_index() if by_cell[key[0]] > 0]
        if not reached:
            return
        strata = [self._strata[key] for key in reached]
        chances = by_cell[[cell for cell, _ in reached]]
        if intervention.set and not who.is_everyone:
            treated = [self._index(cell, self._lasting(earlier | {number})) for cell, earlier in reached]
            transfers.append(Transfer((states[:, None], strata), (states[:, None], treated), chances))
            if len(states) == len(model.states):
                self._filled -= {key for key in reached if by_cell[key[0]] == 1}
            strata = sorted(set(treated))
            chances = np.ones(len(strata))
        if intervention.move and (source := model.states.index(intervention.move.source)) in states:
            target = model.states.index(intervention.move.target)
            transfers.append(Transfer((source, strata), (target, strata), chances))

    def _chances(self, number: int, intervention: Intervention, states: np.ndarray) -> np.ndarray:
        """For each cell, the chance that a person in an eligible state is picked."""
        who, count = intervention.who, len(self._cell_groups)
        by_network, eligibility = _by_network(who, self._scenario), np.ones(count)
        allowed = cell_values(self._cells, with_attributes(who, self._people)) if who.is_limited else 1
        if len(states) < len(self._model.states) and (by_network or who.count is not None):
            strata = self.strata
            now = solve_strata(self._model, strata, self.stages, [intervention.at], 1e-6)[0]
            eligibility = np.bincount(strata.cells, now[states].sum(0)) / np.bincount(
                strata.cells, now.sum(0)
            )
        if who.count is not None:
            heads = self._scenario.size * self._base.start.sum(axis=0)
            self.eligible[number] = float((heads * eligibility * allowed).sum())
        if not by_network:
            return np.full(count, who.chance(self.eligible.get(number, 0))) * allowed
        # The stream is fixed, so that a given network has one mean field whatever the scenario's seed.
        rng = np.random.default_rng(seeds.for_ensemble(0, seeds.TARGETING, number))
        cells, picked, offered = self._cells, np.zeros(count), np.zeros(count)
        for _ in range(int(np.clip(_PEOPLE_DRAWN // len(cells), 2, 2_000))):
            eligible = rng.random(len(cells)) < eligibility[cells]
            offered += np.bincount(cells[eligible], minlength=count)
            picked += np.bincount(cells[choose(who, self._people, eligible, rng)], minlength=count)
        return picked / np.maximum(offered, 1)


def _distinctions(who: Who, people: People) -> list[np.ndarray]:
    """Labels such that people who share them have about the same chance of being picked."""
    allowed, network = with_attributes(who, people), people.network
    if who.pick == "in-order":
        ranks = np.full(people.size, people.size)
        ranks[[people.place(label) for label in who.people or ()]] = range(len(who.people or ()))
        return [allowed, binned(ranks, _PICKING_BINS), ranks < who.number(int(allowed.sum()))]
    if network is None or who.pick in ("everyone", "random"):
        return [allowed]
    if who.pick == "friends":
        return [allowed, binned(np.round(influence(network), 9), _PICKING_BINS)]
    named = network.times_named
    share = who.chance(allowed.sum())
    cut = np.quantile(named[allowed], 1 - share, method="nearest") if allowed.any() else 0
    return [allowed, binned(named, _PICKING_BINS), named > cut, named < cut]


def _check_count(strata: int) -> None:
    if strata > MAX_STRATA:
        raise NotApplicable(
            f"The groups and interventions split the mean field into more than {MAX_STRATA:,} strata. "
            "Use fewer groups, or fewer interventions that pick out people and overlap in time."
        )
