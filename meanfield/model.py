"""What a model is: classes, parameters and flows, from which all else is derived."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from meanfield import rates
from meanfield.checks import check_fields, check_model, default_start, located, positive_time
from meanfield.errors import InputError, suggest
from meanfield.parts import VACANT, Births, Flow, Lag, Rate, Transition, Turnover
from meanfield.times import MAX_REPORTS, report_times

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from meanfield.analysis import Analysis
    from meanfield.bifurcation import Bifurcation
    from meanfield.equations import Equations
    from meanfield.stochastic import SamplePaths

ASSUMED = "†"
ASSUMED_NOTE = f"{ASSUMED} The paper does not state this value."


@dataclass(frozen=True)
class Model:
    """The rules that one person follows. It is checked when it is built.

    Attributes:
        classes: The classes' names, in the order that every table uses.
        flows: The moves between classes.
        parameters: A value for each name that the rates use.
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
    closed_forms: Callable[[Model], Any] | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        check_fields(self)
        for name in ("classes", "flows", "problem", "assumed"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        object.__setattr__(self, "parameters", dict(self.parameters))
        object.__setattr__(self, "initial", dict(self.initial or default_start(self)))
        check_model(self)
        object.__setattr__(self, "parameters", {key: float(value) for key, value in self.parameters.items()})

    def with_parameters(self, values: Mapping[str, float] | None = None, /, **more: float) -> Model:
        """The same model with some parameters changed."""
        if values is not None and not hasattr(values, "keys"):
            raise InputError(f'The parameters must come by name, as in {{"beta": 0.1}}, not as {values!r}.')
        changes = {**({} if values is None else values), **more}
        for name in changes:
            if name not in self.parameters:
                raise InputError(
                    f"parameters.{name} is not a parameter of {self.name}. {suggest(name, self.parameters)}"
                )
        if not changes:
            return self
        # A value that the user chose is no longer an assumption of ours.
        assumed = [
            name
            for name in self.assumed
            if name not in changes or np.array_equal(changes[name], self.parameters[name])
        ]
        return replace(self, parameters={**self.parameters, **changes}, assumed=assumed)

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

    def marked(self, name: str) -> str:
        """A parameter's name (or ``"initial"``), with † if its value is one that the paper does not state."""
        return name + ASSUMED if name in self.assumed else name

    # The mathematics is imported where it is used: it builds on this module, and loads SciPy and pandas.

    def solve(self, until: float | None = None, every: float | None = None) -> pd.DataFrame:
        """Solve the equations, with the lag if there is one: a row for each time, a column for each class.

        Args:
            until: The last time; by default the model's own.
            every: The time between rows; by default a hundredth of ``until``.
        """
        from meanfield.paths import solve

        return solve(self, self._times(until, every))

    def sample_paths(
        self,
        until: float | None = None,
        every: float | None = None,
        *,
        size: float | None = None,
        paths: int = 100,
        seed: int | None = None,
    ) -> SamplePaths:
        """Paths of an SDE, with ``.mean()``, ``.sd()``, ``.table()`` and ``.plot()``.

        The noise is the demographic noise of ``size`` people or, with no ``size``, the model's ``noise``.
        """
        from meanfield.stochastic import ito_paths, langevin_paths

        times = self._times(until, every)
        if size is not None:
            return langevin_paths(self, times, size, paths, seed)
        if not self.noise:
            raise InputError(
                f"{self.name} has no noise of its own. Give a number of people, as in size=1000."
            )
        return ito_paths(self, times, paths, seed)

    def _times(self, until: float | None, every: float | None) -> np.ndarray:
        until = positive_time("until", self.until if until is None else until)
        every = positive_time("every", until / 100 if every is None else every)
        if until > MAX_REPORTS * every:
            raise InputError(
                f"every = {every:g} until {until:g} passes the limit of {MAX_REPORTS:,} rows. Raise every."
            )
        return report_times(until, every)

    def equilibria(self, prove: bool = True) -> pd.DataFrame:
        """Every feasible equilibrium, a row each: the shares, ``stability`` and the eigenvalues.

        The table's ``attrs["proved"]`` says whether the list is proved complete, and ``attrs["note"]`` what
        it rests on. ``prove=False`` skips the proof, for speed.
        """
        from meanfield.equilibria import find_equilibria

        return find_equilibria(self, prove).table()

    def R0(self) -> pd.Series:
        """R0 by the next-generation matrix: its ``value``, its ``formula`` and a ``note`` in words.

        The value is ``None`` where there is no problem-free state.
        """
        from meanfield.next_generation import reproduction_number

        return reproduction_number(self).table()

    def sensitivity(self, of: str = "R0") -> pd.DataFrame:
        """The percentage by which R0, or a paper's threshold, moves when each parameter rises by 1%."""
        from meanfield.thresholds import sensitivity

        return sensitivity(self, of)

    def threshold(
        self,
        parameter: str,
        low: float | None = None,
        high: float | None = None,
        *,
        of: str = "R0",
        level: float = 1.0,
    ) -> pd.DataFrame:
        """The values of a parameter at which R0, or a paper's threshold, crosses ``level``: a row each."""
        from meanfield.thresholds import crossings

        return crossings(self, parameter, of, low, high, level)

    def bifurcation(self, parameter: str, low: float, high: float) -> Bifurcation:
        """The equilibria over a parameter's range, with ``.table``, ``.points``, ``.plot()``."""
        from meanfield.bifurcation import bifurcation

        return bifurcation(self, parameter, low, high)

    def analyse(self, of: str = "R0") -> Analysis:
        """R0, the equilibria, the paper's closed forms and the sensitivity of ``of``, together."""
        from meanfield.analysis import analyse

        return analyse(self, of)

    def equations(self) -> Equations:
        """The differential equations, as ``.text``, ``.latex``, ``.mathml`` and ``.table()``."""
        from meanfield.equations import equations

        return equations(self)

    def diagram(self) -> Figure:
        """The flow diagram, as a matplotlib figure."""
        from meanfield.diagram import diagram

        return diagram(self)


def _split(
    rate: rates.Expression, into: str | Mapping[str, Rate], place: str
) -> list[tuple[str, rates.Expression]]:
    if isinstance(into, str):
        return [(into, rate)]
    return [
        (target, rates.Apply("*", (rate, located(f"{place}.{target}", rates.parse, chance))))
        for target, chance in into.items()
    ]
