"""A model as plain data: classes, parameters and flows, from which all else is derived."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from meanfield.errors import InputError, suggest
from meanfield.language import rates
from meanfield.language.checks import check_fields, check_model, default_start, located
from meanfield.language.parts import VACANT, Births, Flow, Lag, Rate, Transition, Turnover, for_class
from meanfield.language.series import TimeSeries, read_parameter

# Arrivals are shared out among the vacant places. The floor keeps the equations finite as the last ones fill.
LEAST_VACANCY = rates.Number(1e-6)
_OCCUPIED = rates.Observed(rates.OCCUPIED, ())
_VACANT = rates.Apply("-", (rates.Number(1.0), _OCCUPIED))
ASSUMED = "†"
ASSUMED_NOTE = f"{ASSUMED} The paper does not state this value."


@dataclass(frozen=True)
class Definition:
    """The rules that one person follows. It is checked when it is built.

    Attributes:
        classes: The classes' names, in the order that every table uses.
        flows: The moves between classes.
        parameters: A value for each name that the rates use: a number, or a series in time, as in
            ``{"times": [0, 10], "values": [0.1, 0.2]}``.
        initial: Starting shares or head counts. Left out, all classes start equal, and an open
            population fills half its places.
        turnover: Replacement of people in a population of fixed size.
        births: Births and deaths in an open population.
        lag: The delay behind ``lagged_peers``.
        noise: Itô terms σ (x − x*) dw by class, for the SDE alone.
        problem: The classes that R0 counts as cases. Left out, they are worked out from the flows.
        descriptions: What each class and parameter means, in words.
        assumed: Parameters (and ``"initial"``) whose default the paper does not state.
        until: The default length of a run, in ``time_unit``.
        closed_forms: A paper's own formulas, as a function of the model.
    """

    classes: Sequence[str]
    flows: Sequence[Flow]
    parameters: Mapping[str, float] = field(default_factory=dict)
    initial: Mapping[str, float] = field(default_factory=dict)
    turnover: Turnover | None = None
    births: Births | None = None
    lag: Lag | None = None
    noise: Mapping[str, Rate] = field(default_factory=dict)
    problem: Sequence[str] = ()
    name: str = "custom"
    title: str = ""
    citation: str = ""
    time_unit: str = "time unit"
    descriptions: Mapping[str, str] = field(default_factory=dict)
    assumed: Sequence[str] = ()
    until: float = 100.0
    closed_forms: Callable[[Any], Any] | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        check_fields(self)
        for name in ("classes", "flows", "problem", "assumed"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        object.__setattr__(self, "parameters", _read(self.parameters))
        object.__setattr__(self, "initial", dict(self.initial or default_start(self)))
        check_model(self)
        numbers = {key: float(value) for key, value in self.parameters.items()}
        object.__setattr__(self, "parameters", numbers | self.series)

    def with_parameters(self, values: Mapping[str, float] | None = None, /, **more: float) -> Self:
        """The same model with some parameters changed."""
        if values is not None and not hasattr(values, "keys"):
            raise InputError(f'The parameters must come by name, as in {{"beta": 0.1}}, not as {values!r}.')
        return self.with_values({**({} if values is None else values), **more}, None)

    def with_initial(self, initial: Mapping[str, float]) -> Self:
        """The same model from another start. A class left out starts empty.

        In an open population, shares (which sum to 1 or less) keep the number of people at the start.
        """
        return self.with_values({}, initial or {})

    def with_values(self, changes: Mapping[str, float], initial: Mapping[str, float] | None) -> Self:
        """Change parameters and start at once, since a new capacity may fit only the new start."""
        for name in changes:
            if name not in self.parameters:
                raise InputError(
                    f"parameters.{name} is not a parameter of {self.name}. {suggest(name, self.parameters)}"
                )
        if initial is None and not changes:
            return self
        if initial is not None and not initial:
            raise InputError("initial is empty: give at least one class a share.")
        # A value that the user chose is no longer an assumption of ours.
        chosen = {name for name in changes if not np.array_equal(changes[name], self.parameters[name])}
        assumed = [
            name for name in self.assumed if name not in chosen and not (initial and name == "initial")
        ]
        changed = replace(
            self, parameters={**self.parameters, **changes}, initial=initial or self.initial, assumed=assumed
        )
        total, before = sum(changed.initial.values()), sum(self.initial.values())
        if self.births and total <= 1.001 < before:
            return replace(
                changed, initial={key: part * before / total for key, part in changed.initial.items()}
            )
        return changed

    def value(self, rate: Rate, parameters: Mapping[str, float] | None = None) -> float:
        """The value of an expression of parameters alone, such as the lag's mean."""
        with np.errstate(all="ignore"):
            return float(rates.evaluate(rates.parse(rate), parameters or self.parameters, lambda _: np.nan))

    @property
    def states(self) -> tuple[str, ...]:
        """The classes and, in an open population, the vacant state after them."""
        return (*self.classes, VACANT) if self.births else tuple(self.classes)

    @property
    def series(self) -> dict[str, TimeSeries]:
        """The parameters that follow a series in time."""
        return {name: value for name, value in self.parameters.items() if isinstance(value, TimeSeries)}

    @cached_property
    def timed(self) -> tuple[str, ...]:
        """What makes the rates change with time: ``time()``, and each series that they use."""
        varying = {rates.TIME.name, *self.series}
        nodes = (node for move in self.transitions for node in rates.walk(move.rate))
        return tuple(sorted({node.name for node in nodes if isinstance(node, rates.Parameter)} & varying))

    @cached_property
    def attributes(self) -> tuple[str, ...]:
        """The node attributes that the rates use through ``own``."""
        used = (given.attribute for move in self.transitions for given in rates.givens(move.rate))
        return tuple(dict.fromkeys(name for name in used if name))

    @property
    def mean_lag(self) -> float:
        """The mean delay; 0 without a lag."""
        return self.value(self.lag.mean) if self.lag else 0.0

    @property
    def start(self) -> np.ndarray:
        """Each class's starting share of places. It sums to 1 unless the population is open."""
        amounts = np.array([self.initial.get(name, 0.0) for name in self.classes], dtype=float)
        return amounts / (self.value(self.births.capacity) if self.births else amounts.sum())

    @cached_property
    def transitions(self) -> tuple[Transition, ...]:
        """Every way to change state: turnover, deaths and births first, then the flows.

        Turnover includes the newcomer whose class is the leaver's, which changes nothing.
        """
        found = []
        if turnover := self.turnover:
            leaving = self._leaving(turnover.rate, "model.turnover.rate")
            parts = {
                name: _split(rate, turnover.into, "model.turnover.into") for name, rate in leaving.items()
            }
            for target in parts[self.classes[0]]:
                found += [Transition(name, target, parts[name][target], "model.turnover") for name in parts]
        if births := self.births:
            for source, rate in self._leaving(births.deaths, "model.births.deaths").items():
                found.append(Transition(source, VACANT, rate, "model.births.deaths"))
            for target, part in _split(_filling(births), births.into, "model.births.into").items():
                found.append(Transition(VACANT, target, part, "model.births"))
        for number, flow in enumerate(self.flows, 1):
            place = f"model.flows[{number}] ({flow.source} → {flow.target})"
            found.append(Transition(flow.source, flow.target, located(place, rates.parse, flow.rate), place))
        return tuple(found)

    def _leaving(self, rate: Rate | Mapping[str, Rate], place: str) -> dict[str, rates.Expression]:
        return {name: located(place, rates.parse, for_class(rate, name)) for name in self.classes}

    def in_words(self, name: str) -> str:
        """A class or a parameter with its meaning, for a sentence."""
        return f"{name} ({self.descriptions[name]})" if self.descriptions.get(name) else name

    def marked(self, name: str) -> str:
        """A parameter's name (or ``"initial"``), with † if its value is one that the paper does not state."""
        return name + ASSUMED if name in self.assumed else name


def _read(parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: located(f"parameters.{name}", read_parameter, one) for name, one in dict(parameters).items()
    }


def _filling(births: Births) -> rates.Expression:
    """The rate at which one vacant place is filled."""
    if births.arrivals is None:
        return rates.Apply("*", (located("model.births.rate", rates.parse, births.rate), _OCCUPIED))
    each = rates.Apply("/", (rates.parse(births.arrivals), rates.parse(births.capacity)))
    return rates.Apply("/", (each, vacancy(LEAST_VACANCY)))


def vacancy(least: rates.Number) -> rates.Expression:
    """The share of places that are vacant, or ``least`` if that is more."""
    return rates.Apply("max", (_VACANT, least))


def _split(rate: rates.Expression, into: str | Mapping[str, Rate], place: str) -> dict[str, rates.Expression]:
    if isinstance(into, str):
        return {into: rate}
    return {
        target: rates.Apply("*", (rate, located(f"{place}.{target}", rates.parse, chance)))
        for target, chance in into.items()
    }
