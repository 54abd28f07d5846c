"""The likelihood of each person's visits, as a Markov chain of their own (Kalbfleisch and Lawless 1985).

It is exact where no rate depends on other people. Otherwise it holds them as they were at the start of each
interval, which is biased, and serves only as a start, and for the test of no influence.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from abm.ground.compiling import cached
from meanfield.language import rates
from validation.estimating.study import Study, varies_in_time
from validation.estimating.unknowns import Unknowns

IMPOSSIBLE = -700.0  # stands for the log of no chance
_MOST_MOVES = 3_000.0  # expected in one interval, at the fastest rate


@cached
def _carry(chances: np.ndarray, ends: np.ndarray, flows: np.ndarray, work: np.ndarray) -> bool:
    """Multiply by the exponential of a generator, by uniformisation. ``flows`` are rates times the length."""
    classes, exits, term, after = len(chances), work[0], work[1], work[2]
    for state in range(classes):
        exits[state] = 0.0
    pace = 0.0
    for move in range(len(ends)):
        exits[ends[move, 0]] += flows[move]
        pace = max(pace, exits[ends[move, 0]])
        if not (flows[move] >= 0 and pace < _MOST_MOVES):
            return False
    parts = math.ceil(pace / 50)
    for _ in range(parts):
        fade, weight, order = math.exp(-pace / parts), 1.0, 0
        for state in range(classes):
            term[state] = chances[state] = chances[state] * fade
        while weight * fade > 1e-17 or order < max(pace / parts, classes):
            order += 1
            step = 1 / (parts * order)
            weight *= pace * step
            for state in range(classes):
                after[state] = term[state] * (pace - exits[state])
            for move in range(len(ends)):
                after[ends[move, 1]] += term[ends[move, 0]] * flows[move]
            for state in range(classes):
                term[state] = after[state] * step
                chances[state] += term[state]
    return True


@cached
def _forward(
    people: np.ndarray,
    readings: np.ndarray,
    pieces: np.ndarray,
    ends: np.ndarray,
    flows: np.ndarray,
    first: np.ndarray,
    emission: np.ndarray,
    filtered: np.ndarray,
    logs: np.ndarray,
) -> bool:
    """Fill in each visit's log chance and its classes' chances, given the person's earlier visits."""
    classes = emission.shape[1]
    work, chances = np.empty((3, classes)), np.empty(classes)
    for visit in range(len(people)):
        reading, total = readings[visit], 0.0
        if visit and people[visit] == people[visit - 1]:
            for piece in range(pieces[visit - 1], pieces[visit]):
                if not _carry(chances, ends, flows[piece], work):
                    return False
            for state in range(classes):
                chances[state] *= emission[reading, state]
                total += chances[state]
            logs[visit] = math.log(total) if total > 1e-300 else IMPOSSIBLE
        for state in range(classes):
            chances[state] = chances[state] / total if total > 1e-300 else first[reading, state]
            filtered[visit, state] = chances[state]
    return True


def _split(allowed: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """Share 1 out along each row. Each allowed entry but the last takes a fraction of what is left."""
    chances, taken = np.zeros(allowed.shape), iter(fractions)
    for row, entries in zip(chances, allowed, strict=True):
        for entry in (places := np.flatnonzero(entries))[:-1]:
            row[entry] = (1 - row.sum()) * next(taken)
        row[places[-1:]] = max(1 - row.sum(), 0)
    return chances


def _even(allowed: np.ndarray) -> list[float]:
    return [1 / left for count in allowed.sum(axis=1) for left in range(count, 1, -1)]


class Likelihood:
    """A function of a *point*: the unknowns, then the chances that hidden classes need, then any effects.

    Args:
        unknowns: What is estimated.
        peers: What each interval's person sees of their contacts.
        effects: Each is a move, and a number for each interval. Its rate is multiplied by the exponential
            of that number times a coefficient.
    """

    def __init__(
        self, unknowns: Unknowns, peers: np.ndarray, effects: Sequence[tuple[int, np.ndarray]] = ()
    ) -> None:
        self.unknowns, study = unknowns, unknowns.study
        self._visits = visits = study.visits
        interval, starts, self._lengths = _pieces(study)
        self._pieces = np.searchsorted(visits.openings[interval], np.arange(len(visits.people) + 1))
        self._people = visits.people[visits.openings[interval]]
        self._known = unknowns.known(self._people, starts + self._lengths / 2)
        around = {rates.PEERS: peers[interval], rates.SHARE: study.shares_before[interval]}
        self._seen = {
            one: around[one.kind][:, np.isin(study.scenario.model.classes, one.classes)].sum(axis=1)
            for move in unknowns.moves
            for one in rates.observations(move.rate)
        }
        self._ends = np.array([move[:2] for move in unknowns.moves], np.int64)
        self._effects = [(move, numbers[interval]) for move, numbers in effects]
        hidden = [*_even(visits.allowed), *_even(visits.allowed.T)]
        self._cuts = np.cumsum(
            [len(unknowns.names), len(_even(visits.allowed)), len(_even(visits.allowed.T))]
        )
        self.start = np.r_[unknowns.start, hidden, np.zeros(len(effects))]
        self.low = np.r_[unknowns.low, np.zeros(len(hidden)), np.full(len(effects), -20.0)]
        self.high = np.r_[unknowns.high, np.ones(len(hidden)), np.full(len(effects), 20.0)]
        self.filtered = np.zeros((len(visits.people), visits.allowed.shape[1]))

    def emission(self, point: np.ndarray) -> np.ndarray:
        """By reading and class, the chance that someone in the class is recorded so."""
        return _split(self._visits.allowed.T, np.split(point, self._cuts)[2]).T.copy()

    def by_visit(self, point: np.ndarray) -> np.ndarray | None:
        """Each visit's log chance; None if a rate is negative or undefined. It also sets ``filtered``."""
        visits, (_, first, _, coefficients) = self._visits, np.split(point, self._cuts)
        values = self._known | self.unknowns.at(point, self._people)
        flows = np.empty((len(self._lengths), len(self._ends)))
        with np.errstate(all="ignore"):
            for column, move in zip(flows.T, self.unknowns.moves, strict=True):
                column[:] = self._lengths * rates.evaluate(move.rate, values, self._seen.__getitem__)
            for (number, numbers), coefficient in zip(self._effects, coefficients, strict=True):
                flows[:, number] *= np.exp(coefficient * numbers)
        logs, chances = np.zeros(len(visits.people)), (_split(visits.allowed, first), self.emission(point))
        valid = _forward(
            visits.people, visits.readings, self._pieces, self._ends, flows, *chances, self.filtered, logs
        )
        return logs if valid else None

    def __call__(self, point: np.ndarray) -> Any:
        """Each person's log-likelihood, or None."""
        logs = self.by_visit(point)
        return None if logs is None else np.bincount(self._visits.people, logs, len(self.unknowns.groups))

    def scores(self, point: np.ndarray, logs: np.ndarray) -> np.ndarray:
        """Its slope, by person and entry of the point. All groups' values of a parameter move at once."""
        unknowns, everyone = self.unknowns, np.arange(len(logs))
        scores = np.zeros((len(logs), len(point)))
        others = [np.full(len(unknowns.slots), entry) for entry in range(len(unknowns.names), len(point))]
        for entries in (*unknowns.slots.T, *others):
            step = np.zeros(len(point))
            step[entries] = 1e-6 * np.abs(point[entries]) + 1e-9
            step[point + step > self.high] *= -1
            for sign in (1, -1):
                if (moved := self(point + sign * step)) is not None:
                    own = entries[unknowns.groups]
                    scores[everyone, own] = (moved - logs) / (sign * step[own])
                    break
        return scores


def _pieces(study: Study) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The intervals, cut wherever the rates change: each piece's interval, start and length."""
    visits = study.visits
    starts, ends = visits.times[visits.openings], visits.times[visits.openings + 1]
    edges = study.edges if varies_in_time(study.scenario) else study.edges[[0, -1]]
    first = np.searchsorted(edges, starts, "right") - 1
    counts = np.searchsorted(edges, ends) - first
    interval = np.repeat(np.arange(len(starts)), counts)
    epoch = first[interval] + np.arange(len(interval)) - (counts.cumsum() - counts)[interval]
    begins = np.maximum(starts[interval], edges[epoch])
    return interval, begins, np.minimum(ends[interval], edges[epoch + 1]) - begins
