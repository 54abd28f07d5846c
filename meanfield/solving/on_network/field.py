"""The right-hand side for one stretch of time, derived from a model's flows.

The state is each person's chance of each state, and then each pair's chance of each two. Where chance decides
whom a programme reaches, a person has several *layers* of states, each with its own parameters.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from meanfield.errors import NotApplicable
from meanfield.language import rates
from meanfield.language.definition import Definition
from meanfield.language.parts import Transition
from meanfield.language.series import Timetable
from meanfield.solving.contact_draws import Draws
from meanfield.solving.drift import living_shares
from meanfield.solving.integrable import check_rates
from meanfield.solving.on_network import kernels
from meanfield.solving.on_network.web import Web

NAME = "The method network"
_CONTACTS = (rates.PEERS, rates.LAGGED)
_MOST_TERMS = 3_000_000
Observer = Callable[[rates.Observed], Any]


@dataclass(frozen=True, eq=False)
class Phase:
    """From ``time`` on, each parameter has one value, or one for each layer (a row) and person.

    ``jumps[person, new, old]`` is the chance of going from one layered state to another at that time.
    """

    time: float
    parameters: Mapping[str, Any]
    layers: int = 1
    jumps: np.ndarray | None = None


def curved_draws(model: Definition, web: Web) -> dict[int, Draws]:
    """For each rate that is not linear in ``peers``, the ways that each end's other contacts can look."""
    curved = [row for row, move in enumerate(model.transitions) if rates.degree(move.rate, *_CONTACTS) > 1]
    named = np.bincount(web.owners, web.weights > 0, web.size).astype(int)[web.owners]
    if curved and not np.allclose((web.weights * named)[web.weights > 0], 1):
        raise NotApplicable(
            f"{NAME} does not apply here: {model.transitions[curved[0]].place} is not linear in peers, so "
            "contacts must be counted, and these ties have weights. Try network.weighted = false."
        )
    return {
        row: Draws(model, model.transitions[row], named, NAME, _MOST_TERMS) for row in curved if len(named)
    }


def _usable(values: np.ndarray) -> bool:
    return bool(0 <= values.min() <= values.max() < np.inf)


class NetworkField:
    """One phase's equations."""

    def __init__(self, model: Definition, web: Web, phase: Phase, draws: Mapping[int, Draws]) -> None:
        self.model, self.web, self.phase, self.draws = model, web, phase, draws
        self.states = len(model.states) * phase.layers
        self._shape, self._people = (0,) * self.states, web.owners[web.ends]
        self._state_of = np.tile(np.arange(len(model.states)), phase.layers)
        self.timetable = Timetable(phase.parameters)
        self._take(phase.time)
        watches = [
            (layer * len(model.states) + model.states.index(move.source), names)
            for layer in range(phase.layers)
            for row, move in enumerate(model.transitions)
            for names in self._watched_by(row, move)
        ]
        self._watches = {watch: place for place, watch in enumerate(dict.fromkeys(watches))}
        self._watchers = np.array([state for state, _ in self._watches], np.int64)
        self._watched = np.array(
            [np.isin(model.states, names)[self._state_of] for _, names in self._watches], float
        ).reshape(-1, self.states)
        self._given = np.empty((len(web.owners), self.states, self.states))
        self._seen = np.empty((len(self._watches), len(web.owners), self.states))
        self._weights, self._pressures = web.weights[:, None], web.pressures[web.owners, None]
        self._direct = self._weights * self._watched[:, None]
        self._as_shares = np.isin(web.pressures, (0, 1)).all()
        squares = np.bincount(web.owners, web.weights**2, web.size)[web.owners, None] - self._weights**2
        self._rest = np.where(squares > 1e-15, 1 - self._weights, 0)
        self._others = np.maximum(self._rest**2 / np.maximum(squares, 1e-15), 1)  # as if of equal weight

    def _take(self, time: float) -> None:
        """Look up the parameters at a time: for each layer, by person and by end."""
        now = self.timetable.at(time)
        self._values = [
            {name: value[layer] if np.ndim(value) else value for name, value in now.items()}
            for layer in range(self.phase.layers)
        ]
        self._by_end = [
            {
                name: value[self.web.owners, None] if np.ndim(value) else value
                for name, value in values.items()
            }
            for values in self._values
        ]

    def _watched_by(self, row: int, move: Transition) -> list[tuple[str, ...]]:
        if row in self.draws:
            return [(name,) for name in self.model.states]
        seen = [one.classes for one in rates.observations(move.rate, *_CONTACTS)]
        return seen + [tuple(self.model.classes)] * bool(seen and self.model.births)

    def unfold(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Views of the people's chances and of the pairs'."""
        singles, pairs = np.split(state, [self.web.size * self.states])
        return singles.reshape(-1, self.states), pairs.reshape(-1, self.states, self.states)

    def _peers(self, source: int, names: tuple[str, ...]) -> np.ndarray:
        """The mean of ``peers``, by end and by the state of its other person."""
        watch = self._watches[source, names]
        known, others = self._watched[watch], self._seen[watch]
        if not self.model.births:
            peers = others + self._direct[watch]
            return peers if self._as_shares else peers * self._pressures
        watch = self._watches[source, tuple(self.model.classes)]
        living, count = np.maximum(self._seen[watch], 1e-200), self._others
        alive = np.clip(living / np.maximum(self._rest, 1e-200), 1e-9, 1 - 1e-12) * (self._rest > 0)
        some = -np.expm1(count * np.log1p(-alive))
        # The known contact's mean share of the living weight: exact for equal weights, and in both limits.
        equal = -np.expm1((count + 1) * np.log1p(-alive)) / ((count + 1) * np.maximum(alive, 1e-200))
        rivals = np.maximum(some / np.maximum(equal - 1 + some, 1e-200) - 1, 1) * self._rest / count
        own = 1 - some * rivals / np.maximum(self._weights + rivals, 1e-200)
        own *= self._watched[watch] * (self._weights > 0)
        return (own * known + np.where(own > 0, 1 - own, some) * others / living) * self._pressures

    def _curved(self, row: int, source: int, layer: int, observe: Observer) -> np.ndarray:
        chances = living_shares(
            np.array([self._seen[self._watches[source, (name,)]] for name in self.model.states])
        )
        chances[0] += chances.sum(axis=0) == 0
        given = self.draws[row].given_one(chances, self._pressures[:, 0], self._by_end[layer], observe)
        named = given[self._state_of, :, np.arange(self.states)].T
        return np.where(self._weights > 0, named, (chances * given).sum(axis=0))

    def _rates(self, row: int, source: int, layer: int, observe: Observer) -> np.ndarray:
        """A transition's rate by end and by the state of its other person."""
        if row in self.draws:
            return np.ascontiguousarray(self._curved(row, source, layer, observe))

        def at_ends(one: rates.Observed) -> Any:
            return self._peers(source, one.classes) if one.kind in _CONTACTS else observe(one)

        return rates.evaluate(self.model.transitions[row].rate, self._by_end[layer], at_ends)

    def _checked(self, values: np.ndarray, row: int, time: float, present: np.ndarray) -> np.ndarray:
        """Rates, with 0 for a faulty one that nobody can have."""
        if _usable(values):
            return values
        rows = np.zeros((len(self.model.transitions), *values.shape))
        rows[row] = values
        check_rates(self.model, time, rows, present > 1e-9)
        return np.maximum(np.nan_to_num(values, posinf=0, neginf=0), 0)

    def drift(self, time: float, state: np.ndarray) -> np.ndarray:
        """The state's rate of change."""
        model, web, change = self.model, self.web, np.zeros_like(state)
        if model.timed:
            self._take(time)
        (singles, pairs), (of_singles, of_pairs) = self.unfold(state), self.unfold(change)
        places = np.bincount(self._state_of, np.maximum(singles.mean(axis=0), 0))[: len(model.classes)]
        shares = dict(zip(model.classes, living_shares(places), strict=True))

        def alone(one: rates.Observed) -> Any:
            if one.kind == rates.SHARE:
                return sum(shares[name] for name in one.classes)
            return places.sum() if one.kind == rates.OCCUPIED else 0.0

        if tied := bool(len(pairs) and self._watches):
            kernels.seen_by_ends(
                *(self._shape, pairs, web.owners, web.weights, web.ends, web.firsts, web.thirds),
                *(self._watchers, self._watched, self._given, self._seen),
            )
        generators = np.zeros((web.size, self.states, self.states))
        for layer, values in enumerate(self._values):
            for row, move in enumerate(model.transitions):
                source, target = (
                    layer * len(model.states) + model.states.index(one) for one in (move.source, move.target)
                )
                swayed = tied and bool(rates.observations(move.rate, *_CONTACTS))
                own = np.zeros(web.size) + rates.evaluate(move.rate, values, alone)
                own = self._checked(own, row, time, singles[:, source] * (not swayed or web.pressures == 0))
                if swayed:
                    by_end = self._rates(row, source, layer, alone)
                    if not _usable(by_end):
                        present = self._given[:, source] * singles[web.owners, source, None]
                        by_end = self._checked(by_end, row, time, present)
                    kernels.add_changes(
                        *(self._shape, pairs, web.offsets, web.weights, web.ends, self._given),
                        *(source, target, own, by_end, of_pairs),
                    )
                else:
                    generators[:, source, source] -= own
                    generators[:, source, target] += own
                flow = own * singles[:, source]
                of_singles[:, source] -= flow
                of_singles[:, target] += flow
        kernels.add_own_changes(self._shape, pairs, self._people, generators, of_pairs)
        return change
