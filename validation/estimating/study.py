"""A study: its visits, joined to the scenario's ties and to each person's covariates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from abm.networks.network import Network
from abm.networks.spellings import folded
from abm.people.keys import GroupSettings
from abm.people.network_store import shared_network
from abm.people.population import People, gather_people
from abm.tables.numbers import is_missing
from meanfield.errors import InputError, counted, notify, warn
from meanfield.language import rates
from validation.estimating.settings import EstimateSettings
from validation.estimating.visits import Visits

if TYPE_CHECKING:
    from abm.scenarios import Scenario

MOST_EPOCHS = 400
_MOST_MOMENTS = 60
_MOST_WAVES = 24  # with more distinct times than this, people count as seen at times of their own


@dataclass(frozen=True, eq=False)
class Study:
    """All that the estimate rests on. Time is cut into *epochs*, in each of which the ties stay the same.

    Attributes:
        people: Everyone in the network or the data, with their attributes and groups.
        waves: The ties as they were measured, with their times. Empty without a network.
        edges: Where the epochs start and end.
        networks: The distinct sets of ties that are in force.
        in_force: Each epoch's place in ``networks``.
        present: Whether each person is there in each epoch.
    """

    scenario: Scenario
    settings: EstimateSettings
    groups: GroupSettings
    visits: Visits
    people: People
    directed: bool
    waves: list[tuple[float, sparse.csr_array]]
    edges: np.ndarray
    networks: list[sparse.csr_array]
    in_force: np.ndarray
    present: np.ndarray

    def epoch_at(self, times: np.ndarray) -> np.ndarray:
        """The epoch that holds at each time."""
        return np.searchsorted(self.edges[1:-1], times, side="right")

    @cached_property
    def influence(self) -> sparse.csr_array:
        """Each contact's part in ``peers``, in rows numbered ``network * people + person``."""
        parts = []
        for ties in self.networks:
            strengths = ties.sum(axis=1)
            if self.scenario.network.influence == "count":
                strengths = np.full(len(strengths), strengths.mean())
            parts.append(sparse.diags_array(1 / np.where(strengths > 0, strengths, 1)) @ ties)
        return sparse.vstack(parts, format="csr")

    @cached_property
    def named(self) -> sparse.coo_array:
        """The rows of ``influence`` for each interval's person, at its start."""
        opening = self.visits.openings
        network = self.in_force[self.epoch_at(self.visits.times[opening])]
        return self.influence[network * self.people.size + self.visits.people[opening]].tocoo()

    @cached_property
    def contacts_before(self) -> np.ndarray:
        """For each entry of ``named``, the contact's visit as the interval starts, or their last, or −1."""
        visits = self.visits
        opening = visits.openings[self.named.row]
        reach = np.minimum(np.diff(visits.times)[opening], visits.gap) / 2
        return visits.latest(self.named.col, visits.times[opening] + reach)

    @cached_property
    def chances(self) -> np.ndarray:
        """Each reading, split evenly among its classes."""
        return self.visits.allowed / self.visits.allowed.sum(axis=1, keepdims=True)

    @cached_property
    def shares(self) -> np.ndarray:
        """Each class's rough share of all visits."""
        return self.chances[self.visits.readings].mean(axis=0)

    @cached_property
    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The times of the visits, rounded where there are many, and each visit's place among them."""
        times = self.visits.times
        if len(np.unique(times)) > _MOST_MOMENTS:
            step = np.ptp(times) / _MOST_MOMENTS
            times = times.min() + step * np.round((times - times.min()) / step)
        return np.unique(times, return_inverse=True)

    @cached_property
    def shares_before(self) -> np.ndarray:
        """Each class's share of everyone, as last seen at the start of each interval."""
        visits, (moments, places) = self.visits, self.moments
        everyone, shares = np.arange(self.people.size), []
        for moment in moments:
            latest = visits.latest(everyone, np.full(len(everyone), moment + visits.gap / 2))
            seen = self.chances[visits.readings[latest[latest >= 0]]]
            shares.append(np.vstack([seen, self.shares]).mean(axis=0))
        return np.array(shares)[places[visits.openings]]

    @cached_property
    def peers_before(self) -> np.ndarray:
        """Each interval's ``peers`` as last seen at its start. A contact not yet seen counts as anyone."""
        if not self.waves:
            return self.shares_before
        readings = np.append(self.visits.readings, -1)[self.contacts_before]
        shape = (len(self.visits.openings), len(self.chances) + 1)
        seen = sparse.coo_array((self.named.data, (self.named.row, readings % shape[1])), shape)
        return seen @ np.vstack([self.chances, self.shares])


def assemble(
    scenario: Scenario,
    settings: EstimateSettings,
    groups: GroupSettings,
    visits: Visits,
    wanted: Sequence[str],
) -> Study:
    """Join the visits to the scenario's network. ``wanted`` names more columns that people should carry."""
    network = scenario.graph or shared_network(
        scenario.network,
        None if scenario.network.own_size else scenario.size,
        scenario.run.seed,
        scenario.folder,
    )
    measured: Sequence[tuple[float | None, Network]] = []
    if network is not None:
        visits = _matched(visits, network)
        if not scenario.well_mixed:
            _check_known_ties(scenario)
            measured = network.waves or [(None, network)]
    size = len(visits.ids)
    start, end = visits.times.min(), visits.times.max()
    waves = [
        (start if time is None else visits.clock.of_wave(time), _matrix(one, size)) for time, one in measured
    ]
    waves.sort(key=lambda wave: wave[0])
    if len(waves) > 1:
        _check_wave_times([time for time, _ in waves], visits)
    edges = _edges(scenario, settings, visits, [time for time, _ in waves[1:] if start < time < end])
    middles = (edges[:-1] + edges[1:]) / 2
    present = np.ones((len(middles), size), bool)
    if settings.outside_visits == "away":
        seen = np.diff(visits.first) > 0
        first, last = (
            visits.times[np.where(seen, ends, 0)] for ends in (visits.first[:-1], visits.first[1:] - 1)
        )
        present = seen & (first < middles[:, None]) & (middles[:, None] < last)
    held = _held_ties(waves, visits) or [sparse.csr_array((size, size))]
    wave = np.searchsorted([time for time, _ in waves[1:]], middles)
    fresh = np.append(True, (np.diff(wave) > 0) | (present[1:] != present[:-1]).any(axis=1))
    networks = [_among(held[wave[epoch]], present[epoch]) for epoch in np.flatnonzero(fresh)]
    people = _people(scenario, groups, visits, network, wanted)
    directed = bool(network and network.directed)
    return Study(
        scenario,
        settings,
        groups,
        visits,
        people,
        directed,
        waves,
        edges,
        networks,
        fresh.cumsum() - 1,
        present,
    )


def _check_known_ties(scenario: Scenario) -> None:
    if scenario.graph or scenario.network.own_size:
        return
    if scenario.seed_drawn:
        raise InputError(
            "The network is generated at random, so it is not who knows whom in the study. Give the study's "
            "own ties as network.file, or, for simulated data, the run.seed that made them."
        )
    warn(
        "The network is generated, so it is the study's own only if the data were simulated on it, with this "
        "seed."
    )


def _matched(visits: Visits, network: Network) -> Visits:
    """The visits in the network's numbering. People whom it lacks come last, with no ties."""
    labels = [str(network.label(person)) for person in range(network.size)]
    places = {label: person for person, label in enumerate(labels)}
    added, name = [label for label in visits.ids if label not in places], visits.table.name
    unseen = {folded(label): label for label in places.keys() - set(visits.ids)}
    for label in added:
        if twin := unseen.get(folded(label)):
            raise InputError(
                f"{name} has {label!r} where {network.name} has {twin!r}. Write them the same way."
            )
    if len(added) == len(visits.ids) or (added and network.labels is None):
        known = (
            f"are numbered from 0 to {network.size - 1}"
            if network.labels is None
            else f"have labels such as {labels[0]!r}"
        )
        raise InputError(
            f"{name} has the id {added[0]!r}, and the people of {network.name} {known}. Use the same in both."
        )
    if added:
        (warn if len(added) > len(visits.ids) / 5 else notify)(
            f"{network.name} lacks {counted(len(added), 'person', 'people')} of {name}, such as "
            f"{added[0]!r}. They count as having no ties."
        )
    if unseen:
        (warn if len(unseen) > len(labels) / 5 else notify)(
            f"{name} lacks {counted(len(unseen), 'person', 'people')} of {network.name}, such as "
            f"{min(unseen.values())!r}. Their classes count as unknown."
        )
    places |= {label: person for person, label in enumerate(added, len(labels))}
    return visits.among([*labels, *added], np.array([places[label] for label in visits.ids]))


def _matrix(network: Network, size: int) -> sparse.csr_array:
    weights = np.ones(len(network.contacts)) if network.weights is None else network.weights
    offsets = np.pad(network.offsets, (0, size - network.size), "edge")
    return sparse.csr_array((weights, network.contacts, offsets), shape=(size, size), copy=True)


def _check_wave_times(times: list[float], visits: Visits) -> None:
    start, end = visits.times.min(), visits.times.max()
    if visits.clock.dated:
        raise InputError(
            "The visits have dates and the network's waves have numbers, so they cannot be lined up. Give "
            "the visits' times as numbers too."
        )
    spans = f"The ties run from {times[0]:g} to {times[-1]:g}, and the visits from {start:g} to {end:g}."
    if times[0] >= end or times[-1] < start:
        raise InputError(f"{spans} Number the waves the same way in both files.")
    if times[0] > start + visits.gap / 2:
        warn(
            f"{spans} Ties measured after a change may have been chosen because of it, which looks like "
            "influence."
        )
    elif times[0] < start - visits.gap / 2 and times[-1] < end - visits.gap / 2:
        warn(f"{spans} Check that both files number the waves the same way.")


def _edges(
    scenario: Scenario, settings: EstimateSettings, visits: Visits, switches: list[float]
) -> np.ndarray:
    """Cut time where the ties change, and finely if the rates do."""
    start, end = visits.times.min(), visits.times.max()
    cuts: list[Any] = [[start, end], switches]
    if settings.outside_visits == "away":
        seen = np.flatnonzero(np.diff(visits.first))
        comings = np.unique(visits.times[np.r_[visits.first[seen], visits.first[seen + 1] - 1]])
        cuts.append(comings if len(comings) <= _MOST_WAVES else np.linspace(start, end, _MOST_WAVES))
    if varies_in_time(scenario):
        pieces = min(round(settings.steps * (end - start) / visits.gap), MOST_EPOCHS)
        cuts.append(np.linspace(start, end, max(pieces, 1) + 1))
    return np.unique(np.concatenate(cuts))


def varies_in_time(scenario: Scenario) -> bool:
    """Whether a rate can change while nobody's contacts do."""
    model = scenario.model
    kinds = (rates.SHARE, rates.PEERS) if scenario.well_mixed else (rates.SHARE,)
    return bool(model.timed or any(rates.observations(move.rate, *kinds) for move in model.transitions))


def seen_at(visits: Visits, times: list[float]) -> list[np.ndarray]:
    """For each wave of ties, each person's visit that belongs to it, or −1."""
    everyone, found = np.arange(len(visits.ids)), []
    reach = min(visits.gap, np.diff(times).min()) / 2
    for time in times:
        latest = visits.latest(everyone, np.full(len(everyone), time + reach))
        found.append(np.where((latest >= 0) & (visits.times[latest] >= time - reach), latest, -1))
    return found


def _held_ties(waves: list[tuple[float, sparse.csr_array]], visits: Visits) -> list[sparse.csr_array]:
    """Each wave's ties, except that someone who missed it keeps those of the last wave that they came to.

    Friends chosen at a missed wave would give away the class that was not recorded, and pass for influence.
    """
    held = [ties for _, ties in waves]
    if len(waves) > 1:
        seen = np.array(seen_at(visits, [time for time, _ in waves])) >= 0
        for wave in range(1, len(waves)):
            keeps = ~seen[wave] & seen[:wave].any(axis=0) & seen[wave].any()
            held[wave] = (
                sparse.diags_array(1.0 * keeps) @ held[wave - 1]
                + sparse.diags_array(1.0 - keeps) @ held[wave]
            )
    return held


def _among(ties: sparse.csr_array, present: np.ndarray) -> sparse.csr_array:
    kept = sparse.csr_array(ties @ sparse.diags_array(present.astype(float)))
    kept.eliminate_zeros()
    kept.sort_indices()
    return kept


def _people(
    scenario: Scenario, groups: GroupSettings, visits: Visits, network: Network | None, wanted: Sequence[str]
) -> People:
    """Everyone, with the network's attributes, and the columns of the data that the scenario asks for."""
    size, numeric = len(visits.ids), scenario.model.attributes
    attributes: dict[str, np.ndarray] = {
        name: np.array([*values, *[None] * (size - len(values))], object) if len(values) < size else values
        for name, values in (network.attributes if network else {}).items()
    }
    for name in (*numeric, *filter(None, [groups.by]), *wanted):
        if name in visits.table and name.casefold() not in {key.casefold() for key in attributes}:
            attributes[name] = _column(visits, name, name in numeric)
    if groups.shares:
        raise InputError(
            f"groups.shares deals people out at random, but each person's {groups.by} must be known. "
            f"Remove it, and give {visits.table.name} a column {groups.by}."
        )
    name = visits.table.name + (f" or {network.name}" if network else "")
    untied = Network(
        np.zeros(size + 1, np.int64),
        np.zeros(0, np.int32),
        labels=visits.ids,
        attributes=attributes,
        name=name,
    )
    return gather_people(size, untied, groups, np.random.SeedSequence(0))


def _column(visits: Visits, name: str, numeric: bool) -> np.ndarray:
    """Each person's value in a column: the first that is given, in order of time."""
    table = visits.table
    cells = table.numbers(name) if numeric else table.text(name)
    given = ~np.isnan(cells) if numeric else np.array([not is_missing(cell) for cell in cells])
    rows = np.concatenate([visits.rows, np.arange(len(table))])
    rows = rows[given[rows]]
    by_person = pd.Series(cells[rows]).groupby(visits.owners[rows])
    if varying := int((by_person.nunique() > 1).sum()):
        warn(
            f"{name} changes between the waves for {counted(varying, 'person', 'people')}. Each one's first "
            "value is used."
        )
    firsts: Mapping[int, object] = by_person.first().to_dict()
    return np.array([firsts.get(person) for person in range(len(visits.ids))], object)
