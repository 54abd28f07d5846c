"""What a model is: classes, parameters and flows, from which all else is derived."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from meanfield import rates
from meanfield.checks import check_model, located
from meanfield.errors import InputError, suggest
from meanfield.parts import VACANT, Births, Flow, Lag, Rate, Transition, Turnover


@dataclass(frozen=True)
class Model:
    """The rules that one person follows. It is checked when it is built.

    Attributes:
        classes: The classes' names, in the order that every table uses.
        flows: The moves between classes.
        parameters: A value for each name that the rates use.
        initial: Starting shares or head counts. Left out, all classes start equal.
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
    closed_forms: Callable[[Model], Any] | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        if isinstance(self.classes, str):
            raise InputError('model.classes must be a list of names, such as ["N", "S"].')
        for name in ("classes", "flows", "problem", "assumed"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        object.__setattr__(self, "parameters", dict(self.parameters))
        object.__setattr__(self, "initial", dict(self.initial or dict.fromkeys(self.classes, 1.0)))
        check_model(self)
        object.__setattr__(self, "parameters", {key: float(value) for key, value in self.parameters.items()})

    def with_parameters(self, values: Mapping[str, float] | None = None, /, **more: float) -> Model:
        """The same model with some parameters changed."""
        changes = {**(values or {}), **more}
        for name in changes:
            if name not in self.parameters:
                raise InputError(
                    f"parameters.{name} is not a parameter of {self.name}. {suggest(name, self.parameters)}"
                )
        return replace(self, parameters={**self.parameters, **changes}) if changes else self

    def with_initial(self, initial: Mapping[str, float]) -> Model:
        """The same model from another start. A class left out starts empty.

        In an open population, shares (which sum to 1 or less) keep the number of people at the start.
        """
        if not initial:
            raise InputError("initial is empty: give at least one class a share.")
        changed = replace(self, initial=initial)
        total, before = sum(initial.values()), sum(self.initial.values())
        if self.births and total <= 1.001 < before:
            changed = replace(self, initial={key: value * before / total for key, value in initial.items()})
        return replace(changed, assumed=[name for name in self.assumed if name != "initial"])

    def value(self, rate: Rate, parameters: Mapping[str, float] | None = None) -> float:
        """The value of an expression of parameters alone, such as the lag's mean."""
        with np.errstate(all="ignore"):
            return float(rates.evaluate(rates.parse(rate), parameters or self.parameters, lambda _: np.nan))

    @property
    def states(self) -> tuple[str, ...]:
        """The classes and, in an open population, the vacant state after them."""
        return (*self.classes, VACANT) if self.births else tuple(self.classes)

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
        if self.turnover:
            rate = located("model.turnover.rate", rates.parse, self.turnover.rate)
            for target, part in _split(rate, self.turnover.into, "model.turnover.into"):
                found += [Transition(source, target, part, "model.turnover") for source in self.classes]
        if self.births:
            deaths = located("model.births.deaths", rates.parse, self.births.deaths)
            found += [Transition(source, VACANT, deaths, "model.births.deaths") for source in self.classes]
            rate = located("model.births.rate", rates.parse, self.births.rate)
            rate = rates.Apply("*", (rate, rates.Observed(rates.OCCUPIED, ())))
            for target, part in _split(rate, self.births.into, "model.births.into"):
                found.append(Transition(VACANT, target, part, "model.births"))
        for number, flow in enumerate(self.flows, 1):
            place = f"model.flows[{number}] ({flow.source} → {flow.target})"
            found.append(Transition(flow.source, flow.target, located(place, rates.parse, flow.rate), place))
        return tuple(found)


def _split(
    rate: rates.Expression, into: str | Mapping[str, Rate], place: str
) -> list[tuple[str, rates.Expression]]:
    if isinstance(into, str):
        return [(into, rate)]
    return [
        (target, rates.Apply("*", (rate, located(f"{place}.{target}", rates.parse, chance))))
        for target, chance in into.items()
    ]
