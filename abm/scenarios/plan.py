"""A scenario as plain data: the model, the people, and how to run them."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
import tomli_w

from abm.ground import seeds
from abm.networks.building import build_network
from abm.networks.formats.writing import graphml
from abm.networks.keys import NetworkSettings
from abm.networks.network import Network, Wave
from abm.people.keys import GroupSettings, PopulationSettings
from abm.people.network_store import shared_network
from abm.people.population import People, gather_people
from abm.people.starts import starting_counts, starting_states
from abm.scenarios.combinations import Combinations, combinations
from abm.scenarios.keys import Intervention, RunSettings, ValidationSettings
from abm.scenarios.model_table import table_from_model
from abm.scenarios.tie_rules import TieSettings
from abm.scenarios.uncertain import Uncertain, apart
from meanfield.errors import InputError
from meanfield.language import rates
from meanfield.language.checks import located
from meanfield.language.series import as_written
from meanfield.language.times import report_times
from meanfield.model import Model
from meanfield.papers import load, names

FORMAT = 1
GRAPH_FILE = "network.graphml"
_OF_THE_PEOPLE = (
    "people",
    "network",
    "network digest",
    "start",
    "known start",
    "own",
    "flows",
    "rules",
    "drawn models",
    "checked values",
)
_DRAWS_KEPT = 5_000
T = TypeVar("T")


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Everything that decides a run. Make one with ``abm.scenario``.

    Attributes:
        name: The file's stem, or the model's name.
        model: The model, with this scenario's parameters, start and lag.
        size: The number of people (of places, in an open population).
        run: ``until``, ``every``, ``replicates`` and ``seed``. A seed left out has been drawn.
        seed_drawn: Whether the seed was left out.
        graph: A network given from Python, which stands in place of one in ``network``.
        folder: What the paths in it are relative to.
    """

    name: str
    description: str
    model: Model
    size: int
    population: PopulationSettings
    network: NetworkSettings
    groups: GroupSettings
    interventions: tuple[Intervention, ...]
    run: RunSettings
    validation: ValidationSettings
    fit: dict[str, Any] | None
    sweep: dict[str, Any] | None
    seed_drawn: bool
    graph: Network | None
    folder: Path
    origin: str  # what messages call it: the file, if there is one
    written: dict[str, Any]  # the keys as the user gave them, so that defaults follow later changes
    uncertain: Uncertain | None = None
    ties: TieSettings | None = None
    estimate: dict[str, Any] | None = None
    _derived: dict[str, Any] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        where = "well mixed" if self.well_mixed else f"on {self.graph.name if self.graph else 'a network'}"
        return (
            f"<Scenario {self.name}: {self.model.name}, {self.size:,} people {where}, "
            f"until {self.run.until:g}, {self.run.replicates:,} replicates, seed {self.run.seed}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_derived": {}}

    def derived(self, name: str, make: Callable[[], T]) -> T:
        """Something worked out from the scenario once, and kept for all its replicates."""
        known = self._derived.get("original", self._derived) if name in _OF_THE_PEOPLE else self._derived
        if name not in known:
            known.setdefault(name, make())
        return known[name]

    def varied(self, **fields: Any) -> Self:
        """A quick copy to run, with other rates or programmes for the same people. Nothing is checked."""
        self.people()
        copy = replace(self, **fields)
        copy._derived["original"] = self._derived.get("original", self._derived)
        return copy

    def drawn(self, replicate: int) -> Self:
        """The scenario with the values that this replicate draws for ``[uncertain]``."""
        if self.uncertain is None:
            return self
        known: dict[int, tuple[Model, GroupSettings]] = self.derived("drawn models", dict)
        if (found := known.get(replicate)) is None:
            values = self.uncertain.draw(self.run.seed, replicate)
            listed = ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
            common, groups = apart(values, self.groups)
            model = located(f"{self.origin}: uncertain can give {listed}", self.model.with_parameters, common)
            if len(known) > _DRAWS_KEPT:
                known.clear()
            found = known[replicate] = model, groups
        return self.varied(model=found[0], groups=found[1], uncertain=None)

    @property
    def well_mixed(self) -> bool:
        return self.graph is None and self.network.well_mixed

    @cached_property
    def times(self) -> np.ndarray:
        """When results are reported: 0, ``every``, … and ``until``."""
        times = report_times(self.run.until, self.run.every)
        times.flags.writeable = False
        return times

    @property
    def waves(self) -> tuple[Wave, ...]:
        """The survey's waves, if the network comes in them."""
        network = self.people().network if self.network.waves else None
        return network.waves if network else ()

    @property
    def ties_change(self) -> bool:
        """Whether the network is rewired, or comes in waves."""
        return bool(self.ties or self.network.waves)

    def own(self, replicate: int = 0) -> dict[str, np.ndarray]:
        """Each person's value of the attributes that the rates use."""

        def read(replicate: int) -> dict[str, np.ndarray]:
            return {
                name: located(f"own({name})", self.people(replicate).numbers, name)
                for name in self.model.attributes
            }

        return read(replicate) if self.network.redraw else self.derived("own", lambda: read(0))

    def typical(self, values: Mapping[str, float] | None = None) -> dict[str, float]:
        """Parameters with the time at 0 and each attribute at its mean, for a rough look at the rates."""
        own = {rates.own(name).name: float(column.mean()) for name, column in self.own().items()}
        return {**(values or self.model.parameters), rates.TIME.name: 0.0, **own}

    @cached_property
    def moments(self) -> tuple[float, ...]:
        """The times at which an intervention starts or ends, or a later wave begins."""
        times = [time for one in self.interventions for time in (one.at, one.until)]
        times += [time for time, _ in self.waves[1:]]
        return tuple(sorted({time for time in times if time is not None}))

    @property
    def programmes(self) -> list[tuple[float, float]]:
        """When each intervention within the run starts and ends. A move ends at once."""
        end = self.run.until
        return [
            (one.at, min(one.until or end, end) if one.set else one.at)
            for one in self.interventions
            if one.at <= end
        ]

    @cached_property
    def _setting(self) -> list[tuple[int, Intervention, bool]]:
        """The interventions that set parameters, latest last: position, itself, and if it is for everyone."""
        ordered = sorted(enumerate(self.interventions), key=lambda pair: pair[1].at)
        return [(number, one, one.who.is_everyone) for number, one in ordered if one.set]

    def in_force(self, time: float) -> list[int]:
        """The positions of the interventions whose parameters hold at this time. Later ones override."""
        return [number for number, one, _ in self._setting if one.active_at(time)]

    def parameters_at(
        self, time: float, group: str | None = None, treated: Collection[int] = ()
    ) -> dict[str, float]:
        """One person's parameters: the base, their group's, then the interventions in force, latest last.

        ``treated`` holds the positions of the targeted interventions that picked this person.
        """
        values = {
            **self.model.parameters,
            **(self.groups.parameters.get(group, {}) if group is not None else {}),
        }
        for number, one, for_everyone in self._setting:
            if (for_everyone or number in treated) and one.active_at(time):
                values.update(one.set)
        return values

    @cached_property
    def combinations(self) -> Combinations:
        """The parameter values that groups and interventions can give someone."""
        return combinations(self)

    @property
    def parameter_sets(self) -> list[dict[str, float]]:
        """The model's values, and then all others that someone can have."""
        return self.combinations.possible

    @cached_property
    def longest_mean_lag(self) -> float:
        """The longest mean lag that anyone can have; infinite where there are too many to go through."""
        if self.model.lag is None:
            return 0.0
        mean = self.model.lag.mean
        found = combinations(self, sorted(rates.parameter_names(rates.parse(mean))))
        means = [self.model.value(mean, values) for values in found.possible]
        return float(np.nanmax(means)) if found.complete else np.inf

    def check_parameters(self, values: Mapping[str, float]) -> None:
        """Refuse values that groups and interventions give someone, if the model cannot run with them."""
        model = self.model
        checked: set[tuple[float, ...]] = self.derived("checked values", set)
        if (key := tuple(values.values())) in checked or (values == model.parameters and not self.ties):
            return
        if len(checked) > _DRAWS_KEPT:
            checked.clear()
        if model.births and model.value(model.births.capacity, values) != model.value(model.births.capacity):
            raise InputError(
                f"Groups and interventions cannot change the capacity, {model.births.capacity}: "
                "the number of places is fixed."
            )
        try:
            changed = model.with_parameters(values)
            if self.ties:
                self.ties.check(changed)
        except InputError as error:
            raise InputError(f"{self._origins(values)}: {error}") from None
        checked.add(key)

    def _origins(self, values: Mapping[str, float]) -> str:
        """The keys that can have given someone these values."""
        changed = {(name, value) for name, value in values.items() if value != self.model.parameters[name]}
        tables = {f"groups.parameters.{name}": own for name, own in self.groups.parameters.items()}
        tables |= {
            f"interventions[{number}].set": one.set for number, one in enumerate(self.interventions, 1)
        }
        return " with ".join([place for place, own in tables.items() if changed & own.items()][:6])

    def people(self, replicate: int = 0) -> People:
        """The people of a replicate. All replicates share them, unless the network is redrawn."""
        if self.network.redraw and not self.well_mixed and replicate > 0:
            return located(self.origin, self.gather, replicate)
        return self.derived("people", lambda: located(self.origin, self.gather, 0))

    @property
    def warnings(self) -> list[str]:
        """The doubts about it and its network, for a report to repeat."""
        network = self.people().network if self.graph or self.network.own_size else None
        serious = [remark.text for remark in self._derived.get("remarks", ()) if remark.serious]
        return [*(network.warnings if network else ()), *serious]

    def gather(self, replicate: int) -> People:
        """Build the people that ``people`` keeps."""
        seed, size = self.run.seed, None if self.network.own_size else self.size
        if replicate > 0:
            network = build_network(
                self.network, size, seeds.for_replicate(seed, replicate, seeds.NETWORK), self.folder
            )
        else:
            network = self.graph or shared_network(self.network, size, seed, self.folder)
        people = gather_people(self.size, network, self.groups, seeds.for_ensemble(seed, seeds.GROUPS))
        if self.well_mixed and network:  # a table of people, who have no ties
            people = replace(people, network=None, names=network.labels)
        if replicate > 0 and people.group_names != self.people().group_names:
            raise InputError(
                f"groups.by: with network.redraw, each replicate has its own values of {self.groups.by}, so "
                "a group cannot be followed across replicates. Remove network.redraw, or the groups."
            )
        return people

    def starting_states(self, people: People, rng: np.random.Generator) -> np.ndarray:
        """Each place's state at time 0."""
        counts = partial(self.derived, "start", lambda: starting_counts(self.model, people.size))
        place = partial(starting_states, self.model, self.population, people, counts, rng)
        known = self.population.class_from and not self.network.redraw
        return self.derived("known start", place).copy() if known else place()

    def as_table(self, folder: str | Path | None = None) -> dict[str, Any]:
        """Every key with its value, defaults and seed included.

        Paths are made relative to ``folder``, where the table will be saved; without one they are absolute.
        A network from Python is named as the file that ``files`` holds.
        """

        def moved(path: str) -> str:
            target = os.path.realpath(self.folder / os.path.expanduser(path))
            try:
                return Path(
                    target if folder is None else os.path.relpath(target, os.path.realpath(folder))
                ).as_posix()
            except ValueError:  # another drive
                return Path(target).as_posix()

        model, named = self.model, self.written["model"]
        network = self.network.with_paths(moved).model_dump(mode="json", exclude_defaults=True)
        fit, estimate = (
            keys and {key: moved(item) if key == "data" else item for key, item in keys.items()}
            for keys in (self.fit, self.estimate)
        )
        table = {
            "format": FORMAT,
            "description": self.description,
            "model": named if isinstance(named, str) else _model_key(model),
            "parameters": as_written(model.parameters),
            "initial": None if self.population.class_from else dict(model.initial),
            "lag": model.lag and {key: getattr(model.lag, key) for key in ("kernel", "shape", "spread")},
            "population": {
                "size": self.size,
                **self.population.model_dump(exclude_defaults=True, exclude={"size"}),
            },
            "network": {"file": GRAPH_FILE, **network} if self.graph else network,
            "ties": self.ties and self.ties.model_dump(exclude_defaults=True),
            "groups": self.groups.model_dump(exclude_defaults=True),
            "interventions": [
                one.model_dump(by_alias=True, exclude_defaults=True) for one in self.interventions
            ],
            "uncertain": self.uncertain
            and {
                key: moved(item) if isinstance(item, str) else item
                for key, item in self.uncertain.table.items()
            },
            "run": self.run.model_dump(exclude_defaults=True),
            "validation": self.validation.as_table(),
            "fit": fit,
            "estimate": estimate,
            "sweep": self.sweep,
        }
        return {key: value for key, value in table.items() if value}

    def to_toml(self, folder: str | Path | None = None, names: bool = True) -> str:
        """The scenario as a file that repeats it exactly; see ``as_table``. Or one that ``names`` nobody."""
        table = self.as_table(folder)
        for who in (one["who"] for one in table.get("interventions", ()) if "people" in one.get("who", ())):
            who["people"] = (
                who["people"] if names else [f"({len(who['people'])} named in the saved scenario)"]
            )
        return tomli_w.dumps(table)

    def files(self, folder: str | Path) -> dict[str, str | bytes]:
        """The files that repeat this scenario from ``folder``: its TOML, and a network given from Python."""
        files: dict[str, str | bytes] = {"scenario.toml": self.to_toml(folder)}
        if self.graph:
            files[GRAPH_FILE] = graphml(self.graph)
        return files


def _model_key(model: Model) -> str | dict[str, Any]:
    """A paper's model by its name, unless its rules were changed; any other in full."""

    def rules(one: Model) -> Any:
        return one.classes, one.transitions, one.noise, one.lag and one.lag.mean

    if model.name in names() and rules(load(model.name)) == rules(model):
        return model.name
    return table_from_model(model)
