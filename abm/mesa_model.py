"""A scenario as a Mesa model: the compiled engine keeps the states, and Mesa's agents look into it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property, partial
from numbers import Integral
from typing import Any

import mesa
import numpy as np

from abm import scenarios
from abm.engine.history import History
from abm.ensembles.results import shares_of
from abm.ground import seeds
from abm.ground.memory import require_memory
from abm.mesa_parts import space
from abm.mesa_parts.arguments import SCENARIO_KEYS, batch_run_limit, scenario_with
from abm.networks.network import Network
from abm.scenarios import Scenario
from abm.scenarios.uncertain import apart
from meanfield.display.cards import Shown
from meanfield.errors import InputError, suggest, warn
from meanfield.language.times import time_of_step

_BYTES_AN_AGENT = 600
_MESA_STREAM = 100  # apart from every purpose in abm.seeds


class Person(mesa.Agent):
    """One person. Subclass it, give it a ``step``, and pass the subclass to ``MesaModel`` as ``person``.

    The model makes its people. A subclass's ``__init__`` takes ``(model, place)`` and passes both on.

    Attributes:
        place: The person's position in the network and in the engine's arrays, from 0.
    """

    model: MesaModel

    def __init__(self, model: MesaModel, place: int) -> None:
        if model._filling != place:
            raise InputError(
                "A MesaModel makes its own people, one for each place. Pass your class as person=."
            )
        self.place, model._occupants[place] = place, self
        super().__init__(model)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.label}: {self.state or 'dead'}>"

    @property
    def alive(self) -> bool:
        """False once the person has died or been removed."""
        return self.model._occupants[self.place] is self

    @property
    def state(self) -> str | None:
        """The name of the person's class, or None after death. Setting it moves the person at once."""
        return self.model.classes[self.model._states[self.place]] if self.alive else None

    @state.setter
    def state(self, name: str) -> None:
        classes = self.model.classes
        if not isinstance(name, str) or name not in classes:
            raise InputError(
                f"{name} is not a class of {self.model.settings.model.name}. {suggest(name, classes)}"
            )
        if not self.alive:
            raise InputError(f"Person {self.label} has died, and so cannot be put in {name}.")
        if name != self.state:
            self.model._history.set_states([self.place], name)

    @property
    def label(self) -> Any:
        """The node's label as the user wrote it; otherwise ``place``."""
        return self.model._history.people.labels[self.place]

    @property
    def attributes(self) -> dict[str, Any]:
        """A copy of the node's attributes, with the person's group."""
        columns = self.model._history.people.attributes
        return {name: column.item(self.place) for name, column in columns.items()}

    @property
    def contacts(self) -> list[Person]:
        """The living people who influence this one. A well-mixed population has no ties, so none."""
        network = self.model.network
        if network is None or not self.alive:
            return []
        places = network.contacts[network.offsets[self.place] : network.offsets[self.place + 1]]
        occupants = (self.model._occupants[place] for place in places.tolist())
        return [person for person in occupants if person is not None]

    @cached_property
    def cell(self) -> Any:
        """The person's cell in ``model.grid``, whose ``neighborhood`` holds their contacts."""
        return self.model._space[self.place] if self.alive else None

    def remove(self) -> None:
        """Die now, leaving the place vacant for a later birth.

        Raises:
            InputError: If the model has no births and deaths, so that every place is always filled.
        """
        model = self.model.settings.model
        if not model.births:
            raise InputError(
                f"{model.name} has a fixed population, so a person cannot be removed. "
                "To put a newcomer in their place, set their state."
            )
        if self.alive:
            self.model._history.set_states([self.place], model.states[-1])
            self.model._occupants[self.place] = None
            super().remove()
            if "_space" in vars(self.model):
                space.unseat(self.model._space[self.place], self)


class MesaModel(Shown, mesa.Model):
    """One replicate of a scenario, a report at a time. Left alone, it is the one in ``abm.simulate``.

    Args:
        scenario: A scenario, or anything that ``abm.scenario`` takes.
        person: A subclass of ``Person``. Its ``step`` runs for everyone, in random order, before each of
            the engine's steps.
        replicate: Which replicate to follow.
        rng: Mesa's name for the seed. None keeps the scenario's.
        model_reporters: More columns for ``datacollector``, which has the time and each class's share.
        agent_reporters: What ``datacollector`` records of each agent.
        **kwargs: Parameters by name, the keywords of ``abm.scenario``, and dotted keys.

    Attributes:
        classes: The names that a person's state can have.
        datacollector: Collects at the start and after each step.
    """

    # Mesa 3.5 keeps an object of its own here, and on Reset passes a new one in place of ours, unless
    # there is none. Ours is ``settings``.
    scenario = None

    classes: tuple[str, ...]
    _history: History
    _states: np.ndarray
    _filling: int  # the place whose person is being made

    def __init__(
        self,
        scenario: scenarios.Source,
        *,
        person: type[Person] = Person,
        replicate: int = 0,
        rng: Any = None,
        model_reporters: Mapping[str, Any] | None = None,
        agent_reporters: Mapping[str, Any] | None = None,
        **kwargs: Any,
    ) -> None:
        if not (isinstance(person, type) and issubclass(person, Person)):
            raise InputError(f"person must be a subclass of abm.Person, not {person!r}.")
        if isinstance(replicate, bool) or not isinstance(replicate, Integral) or replicate < 0:
            raise InputError(f"replicate is {replicate!r}; give a whole number from 0 up.")
        self._batch_limit: int | None = batch_run_limit()
        self._in_batch: bool = self._batch_limit is not None
        settings = scenario_with(scenario, rng, kwargs, self._in_batch)
        if settings.uncertain:  # this replicate's values become the model's own, which a user can change
            drawn, groups = apart(settings.uncertain.draw(settings.run.seed, int(replicate)), settings.groups)
            own = {"groups.parameters": groups.parameters} if groups.parameters else {}
            settings = settings.replace(own, parameters=drawn, uncertain=None)
        self._history = History(settings, int(replicate))
        self._states = self._history.states
        self._person: type[Person] = person
        self._has_people: bool = False
        self._filling = -1
        self._registered: int = 0
        self._reports: int = 0
        self.classes = tuple(settings.model.classes)
        stream = seeds.for_replicate(settings.run.seed, int(replicate), _MESA_STREAM)
        super().__init__(rng=int(stream.generate_state(1)[0]))
        self.scenario = None
        shares = {name: partial(_share, name) for name in self.classes}
        self._collector: mesa.DataCollector = mesa.DataCollector(
            {"time": "clock", **shares, **(model_reporters or {})}, dict(agent_reporters or {})
        )
        self.datacollector = self._collector
        if person is not Person:
            self._make_people()
        self._collector.collect(self)
        self._parameters = frozenset(name for name in settings.model.parameters if not hasattr(self, name))

    def __getattr__(self, name: str) -> Any:
        if name in self.__dict__.get("_parameters", ()):
            return self.settings.parameters_at(self.clock)[name]
        return object.__getattribute__(self, name)

    def __setattr__(self, name: str, value: Any) -> None:
        """A parameter's name stands for its value now, so to assign to it is to call ``set_parameters``."""
        if name in self.__dict__.get("_parameters", ()):
            self.set_parameters({name: value})
            return
        if name in SCENARIO_KEYS and type(self) is MesaModel:
            warn(f"Assigning to {name} does not change a MesaModel. Make a new one, with {name}=….")
        super().__setattr__(name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._states = self._history.states  # copying turns a view into an array of its own

    @property
    def settings(self) -> Scenario:
        """The scenario being run. Each ``set_parameters`` so far is among its interventions."""
        return self._history.scenario

    @property
    def clock(self) -> float:
        """The time reached, in the model's time unit. Mesa's own ``time`` counts steps."""
        return self._history.time

    @property
    def counts(self) -> dict[str, int]:
        """The number of people in each class."""
        return dict(zip(self.classes, self._history.counts.tolist(), strict=True))

    @property
    def shares(self) -> dict[str, float]:
        """Each class's share of the living; NaN if nobody lives."""
        return dict(zip(self.classes, shares_of(self._history.counts).tolist(), strict=True))

    @property
    def agents(self) -> Any:
        """Mesa's set of agents. People become objects on first use, which keeps large models light."""
        self._make_people()
        return super().agents

    @property
    def agents_by_type(self) -> Any:
        """Mesa's set of agents for each Python class."""
        self._make_people()
        return super().agents_by_type

    @property
    def agent_types(self) -> list[type]:
        """The Python classes of the agents."""
        return list(self.agents_by_type)

    def register_agent(self, agent: mesa.Agent) -> None:
        """Add an agent; Mesa calls this."""
        self._make_people()
        if hasattr(mesa.Agent, "_ids"):
            # Mesa 3.3 numbers agents in a table on the class, which would keep every model alive.
            mesa.Agent._ids.pop(self, None)
            self._registered += 1
            agent.unique_id = self._registered
        super().register_agent(agent)

    def remove_all_agents(self) -> None:
        """Call every agent's ``remove``."""
        self._make_people()
        super().remove_all_agents()

    @property
    def network(self) -> Network | None:
        """The ties as they are now; None when well mixed."""
        return self._history.network

    @cached_property
    def grid(self) -> Any:
        """A Mesa ``Network`` with a cell for each place, made on first use. It follows ties that change."""
        return self._space

    @cached_property
    def _space(self) -> Any:
        self._make_people()
        self._connected = self.network
        grid = space.new_grid(self._connected, self.settings.size, self.random)
        space.connect(grid, self._connected)
        space.seat(grid, self._occupants)
        return grid

    def _follow_in_space(self) -> None:
        if "_space" not in vars(self):
            return
        if self.network is not self._connected:
            self._connected = self.network
            space.connect(self._space, self._connected)
        if self.settings.model.births:
            space.seat(self._space, self._occupants)

    def _card(self) -> list[Any]:
        counts = ", ".join(f"{name} {count:,}" for name, count in self.counts.items())
        return [f"MesaModel of {self.settings.name} at time {self.clock:g}: {counts}"]

    @property
    def alike(self) -> float:
        """The share of ties that are within a class."""
        return self._history.alike

    def step(self) -> None:
        """Let the people act, then run the engine to the next report.

        ``running`` turns false at ``until``. Steps after that go on by ``every``.
        """
        if self._person.step is not mesa.Agent.step:
            people = [person for person in self._occupants if person is not None]
            self.random.shuffle(people)
            for person in people:
                if person.alive:
                    person.step()
        self._run_engine(self._next_time())
        self._reports += 1
        if self._has_people and self.settings.model.births:
            self._follow_lives()
        self._follow_in_space()
        self._collector.collect(self)
        if self.clock >= self.settings.run.until:
            self.running = False
            if self._in_batch and not hasattr(self._collector, "_collection_steps"):
                self.steps += 1  # Mesa 3.3's batch_run reports up to steps − 1, and would leave out the end
        elif self._reports == self._batch_limit and self.running:
            run = self.settings.run
            warn(
                f"batch_run stops after {self._reports:,} steps, at time {self.clock:g}, and the run lasts "
                f"until {run.until:g}. Pass max_steps={len(self.settings.times) - 1}, or raise every."
            )

    def set_parameters(self, values: Mapping[str, float] | None = None, /, **more: float) -> None:
        """Change parameters for everyone from now on, as an intervention that is added to ``settings``."""
        changes, settings = {**(values or {}), **more}, self.settings
        if not changes:
            return
        checked = settings.model.with_parameters({**settings.parameters_at(self.clock), **changes})
        changes = {name: checked.parameters[name] for name in changes}
        listed = [one.model_dump(by_alias=True, exclude_defaults=True) for one in settings.interventions]
        if listed and listed[-1].keys() == {"at", "set"} and listed[-1]["at"] == self.clock:
            changes = {**listed.pop()["set"], **changes}
        self._history.scenario = settings.replace(interventions=[*listed, {"at": self.clock, "set": changes}])
        self._history.set_parameters({})  # takes up the values now in force

    def _run_engine(self, until: float) -> None:
        self._history.advance(until)

    def _next_time(self) -> float:
        settings = self.settings
        if self._reports + 1 < len(settings.times):
            return float(settings.times[self._reports + 1])
        return time_of_step(math.floor(self.clock / settings.run.every + 1e-9) + 1, settings.run.every)

    def _make_people(self) -> None:
        if self._has_people:
            return
        size = self.settings.size
        mend = "Lower the size, or use counts and shares, which need no agent objects."
        require_memory(size * _BYTES_AN_AGENT, f"Making {size:,} Mesa agents", mend)
        self._has_people = True
        self._occupants: list[Person | None] = [None] * size
        if self.settings.model.births:
            self._lives = self._history.lives.copy()
        self._fill(np.flatnonzero(self._states < len(self.classes)))

    def _fill(self, places: np.ndarray) -> None:
        try:
            for place in places.tolist():
                self._filling = place
                self._person(self, place)
        finally:
            self._filling = -1

    def _follow_lives(self) -> None:
        """Remove the dead and add the newborn. A place that counts a new birth has a new person."""
        born = self._history.lives != self._lives
        self._lives[born] = self._history.lives[born]
        living = self._states < len(self.classes)
        occupants = (self._occupants[place] for place in np.flatnonzero(born | ~living).tolist())
        dead = [person for person in occupants if person is not None]
        for person in dead:
            self._occupants[person.place] = None
        for person in dead:
            # A subclass may extend remove() to hear of deaths; the place is no longer this person's.
            person.remove()
            mesa.Agent.remove(person)
        self._fill(np.flatnonzero(born & living))


def _share(name: str, model: MesaModel) -> float:
    return model.shares[name]
