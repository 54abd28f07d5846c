"""The mean field of a population in strata, in stages of time. The plain mean field has one of each.

A *cell* is a fixed set of places in the network, such as a group, or the people with ten contacts. People
meet others by cell. A *stratum* is a part of a cell with its own parameters, such as those whom a programme
reached. The state is each stratum's share of all places, for each of the model's states.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from meanfield.language import rates
from meanfield.language.definition import Definition
from meanfield.language.series import Timetable
from meanfield.language.varying import require_alike
from meanfield.solving.clock import follow
from meanfield.solving.drift import living_shares, transition_rates
from meanfield.solving.integrable import check_rates
from meanfield.solving.integration import TOLERANCE, integrate, integrate_with_lag
from meanfield.solving.lag_kernels import Kernel


@dataclass(frozen=True, eq=False)
class Strata:
    """How a population is divided.

    Attributes:
        start: The share of all places in each state (rows) and stratum (columns).
        cells: Each stratum's cell.
        mixing: The share of a cell's contacts (a row) who are in each cell.
        pressure: What each cell's ``peers`` is multiplied by: 1 for a share, 0 for people with no contacts.
    """

    start: np.ndarray
    cells: np.ndarray
    mixing: np.ndarray
    pressure: np.ndarray

    @classmethod
    def single(cls, model: Definition) -> Strata:
        """One well-mixed stratum at the model's start."""
        return cls(starting_state(model)[:, None], np.zeros(1, int), np.ones((1, 1)), np.ones(1))


@dataclass(frozen=True, eq=False)
class Transfer:
    """A share ``chance`` of the people in each ``source`` (states, strata) go to the matching ``target``."""

    source: tuple[Any, Any]
    target: tuple[Any, Any]
    chance: Any


@dataclass(frozen=True, eq=False)
class Stage:
    """From ``time`` on, after the transfers in order, each parameter has one value, or one a stratum.

    A value may be a series in time. ``own(age)`` is among the parameters, under that name. ``mixing`` takes
    the place of the strata's own.
    """

    time: float
    parameters: Mapping[str, Any]
    transfers: Sequence[Transfer] = ()
    mixing: np.ndarray | None = None

    def transfer(self, amounts: np.ndarray) -> None:
        """Make the transfers in amounts by state, stratum and column."""
        for transfer in self.transfers:
            moved = amounts[transfer.source] * np.asarray(transfer.chance)[..., None]
            amounts[transfer.source] -= moved
            np.add.at(amounts, transfer.target, moved)


def starting_state(model: Definition) -> np.ndarray:
    """The starting share of places in each of the model's states, the vacant one included."""
    return np.append(model.start, max(1 - model.start.sum(), 0.0)) if model.births else model.start


def endpoints(model: Definition) -> tuple[np.ndarray, np.ndarray]:
    """Each transition's source, and what it (a column) adds to each state (a row)."""
    sources = np.array([model.states.index(move.source) for move in model.transitions], dtype=int)
    targets = np.array([model.states.index(move.target) for move in model.transitions], dtype=int)
    identity = np.eye(len(model.states))
    return sources, identity[:, targets] - identity[:, sources]


class StratifiedField:
    """One stage's equations. With ``signed``, rates see a share below 0 as it is, not as 0."""

    def __init__(self, model: Definition, strata: Strata, stage: Stage, signed: bool = False) -> None:
        self.model, self.strata, self.stage, self.signed = model, strata, stage, signed
        self.time = stage.time
        self.sources, self.changes = endpoints(model)
        self.parameters = {
            name: value[:, None] if np.ndim(value) else value for name, value in stage.parameters.items()
        }
        if any(rates.own(name).name not in stage.parameters for name in model.attributes):
            require_alike(model, "This calculation", "Solve a scenario that has the people's attributes.")
        self.timetable = Timetable(self.parameters)
        if model.timed:
            self.parameters = self.timetable.at(np.array([stage.time]))
        mean = rates.evaluate(rates.parse(model.lag.mean), stage.parameters, lambda _: 0) if model.lag else 0
        means, self._kernel_of = np.unique(np.broadcast_to(mean, strata.cells.shape), return_inverse=True)
        self.kernels = [Kernel.of(model, float(mean)) for mean in means]
        sizes = np.bincount(strata.cells, strata.start.sum(axis=0))
        self._contacts = ((strata.mixing if stage.mixing is None else stage.mixing) / sizes)[:, strata.cells]
        self._plain = len(strata.cells) == 1 and strata.pressure[0] == 1

    @property
    def longest_lag(self) -> float:
        """The longest mean lag of any stratum; 0 if no rate looks at the past."""
        looking = (rates.observations(move.rate, rates.LAGGED) for move in self.model.transitions)
        return self.kernels[-1].mean if any(looking) else 0.0

    def at(self, time: Any) -> Self:
        """The same equations with the rates of a time, or of a time for each column."""
        if not self.model.timed:
            return self
        later = copy.copy(self)
        later.parameters = self.timetable.at(np.atleast_1d(time))
        return later

    def _unfold(self, state: np.ndarray) -> np.ndarray:
        return state.reshape(*self.strata.start.shape, -1)

    def _living(self, state: np.ndarray) -> np.ndarray:
        living = self._unfold(state)[: len(self.model.classes)]
        return living if self.signed else np.maximum(living, 0)

    def _among_living(self, amounts: np.ndarray) -> np.ndarray:
        return living_shares(amounts) if self.model.births else amounts

    def _peers(self, living: np.ndarray) -> np.ndarray:
        return self._among_living(self._contacts @ living) * self.strata.pressure[:, None]

    def seen(self, state: np.ndarray) -> np.ndarray:
        """``peers`` of each class for each cell."""
        return self._peers(self._living(state)).reshape(-1, state.shape[1])

    def rates(self, state: np.ndarray, lagged: np.ndarray | None = None) -> np.ndarray:
        """One person's rate, by transition, stratum and column of ``state``."""
        living = self._living(state)
        totals = living.sum(axis=1)
        shares = self._among_living(totals)
        peers = shares if self._plain else self._peers(living)[:, self.strata.cells]
        if lagged is not None:
            lagged = lagged.reshape(len(self.kernels), len(living), -1, state.shape[1]).swapaxes(0, 1)
            lagged = lagged[:, self._kernel_of, self.strata.cells]
            lagged = lagged if self.signed else np.maximum(lagged, 0)
        occupied = totals.sum(axis=0) if self.model.births else 1.0
        table = np.empty((len(self.sources), *living.shape[1:]))
        each = transition_rates(self.model, shares, peers, lagged, occupied, self.parameters)
        for row, rate in enumerate(each):
            table[row] = rate
        return table

    def fluxes(self, state: np.ndarray, lagged: np.ndarray | None = None) -> np.ndarray:
        """Each transition's flow per place. Nothing leaves an empty class, whatever its rate."""
        amounts = self._unfold(state)[self.sources]
        return np.where(amounts == 0, 0.0, amounts * self.rates(state, lagged))

    def net(self, fluxes: np.ndarray) -> np.ndarray:
        """What these flows add to the state."""
        _, strata, columns = fluxes.shape
        return (self.changes @ fluxes.reshape(len(fluxes), strata * columns)).reshape(-1, columns)

    def drift(self, state: np.ndarray, lagged: np.ndarray | None = None) -> np.ndarray:
        """The state's rate of change."""
        return self.net(self.fluxes(state, lagged))

    def jump(self, state: np.ndarray) -> np.ndarray:
        """The state after this stage's transfers."""
        amounts = self._unfold(state).copy()
        self.stage.transfer(amounts)
        return amounts.reshape(state.shape)

    def check(self, time: float, state: np.ndarray, lagged: np.ndarray | None = None) -> None:
        """Refuse a rate that is negative or not finite."""
        check_rates(self.model, time, self.rates(state, lagged), self._unfold(state)[self.sources] != 0)


def solve_strata(
    model: Definition, strata: Strata, stages: Sequence[Stage], times: Any, tolerance: float = TOLERANCE
) -> np.ndarray:
    """The share of all places by time, state and stratum. The first stage starts at time 0."""
    fields = [StratifiedField(model, strata, stage) for stage in stages]
    integrator = integrate_with_lag if any(field.longest_lag for field in fields) else integrate
    path = follow(model, integrator, strata.start.ravel(), fields, times, tolerance)
    # A share that dies away may end a rounding error below 0.
    return np.maximum(path, 0).reshape(-1, *strata.start.shape)
