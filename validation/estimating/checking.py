"""Observed beside simulated: each interval is run again at the estimates, from where people really were."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from abm.engine.history import History
from abm.scenarios import scenario
from meanfield.errors import Notice
from validation.estimating.handover import as_network, at_estimates
from validation.estimating.influence import peer_terms
from validation.estimating.readings import reading_names
from validation.estimating.study import Study
from validation.estimating.unknowns import Unknowns

_MOST_FRIENDS, _MOST_MOMENTS = 3, 12
_RUNS = 200


def draw_each(chances: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A column drawn for each row."""
    sums = chances.cumsum(axis=1)
    return (rng.random((len(sums), 1)) * sums[:, -1:] > sums[:, :-1]).sum(axis=1)


def simulated_readings(
    unknowns: Unknowns,
    point: np.ndarray,
    filtered: np.ndarray,
    emission: np.ndarray,
    rng: np.random.Generator,
) -> Iterator[np.ndarray]:
    """For each run, what each visit would have recorded, given everyone's visits before it."""
    study, visits, start = unknowns.study, unknowns.study.visits, float(unknowns.study.edges[0])
    networks, classes = [as_network(study, ties) for ties in study.networks], study.scenario.model.classes
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Notice)
        keys: dict[str, Any] = {
            "influence": study.scenario.network.influence,
            "seed": study.scenario.run.seed,
        }
        table = at_estimates(unknowns, point, start, True)
        fitted = scenario(table, network=networks[0], until=float(np.ptp(study.edges)), **keys)
    moments, places = study.moments
    everyone = np.flatnonzero(np.diff(visits.first))
    due = [np.flatnonzero(places == place) for place in range(len(moments))]
    for run in range(_RUNS):
        history, readings, in_force = History(fitted, run), visits.readings.copy(), 0
        states, true = draw_each(np.tile(study.shares, (fitted.size, 1)), rng), draw_each(filtered, rng)
        states[everyone] = true[visits.first[everyone]]
        for moment, now in zip(moments, due, strict=True):
            if moment > start:
                history.advance(moment - start)
                states = history.states.copy()
                readings[now] = draw_each(emission.T[states[visits.people[now]]], rng)
                states[visits.people[now]] = true[now]
            for number, name in enumerate(classes):
                history.set_states(np.flatnonzero((states == number) & (history.states != number)), name)
            if (network := study.in_force[study.epoch_at(moment)]) != in_force:
                history.set_network(networks[in_force := network])
        yield readings


def _beside(rows: dict[str, Any], observed: np.ndarray, simulated: np.ndarray) -> pd.DataFrame:
    low, high = np.quantile(simulated, [0.025, 0.975], axis=0)
    return pd.DataFrame(
        {**rows, "observed": observed, "simulated": simulated.mean(axis=0), "low": low, "high": high}
    )


def changes(unknowns: Unknowns, runs: list[np.ndarray]) -> pd.DataFrame:
    """The share of intervals that end in another class, by class and affected friends at the start."""
    study, visits, model = unknowns.study, unknowns.study.visits, unknowns.study.scenario.model
    opening, names = visits.readings[visits.openings], reading_names(visits.allowed, model)
    friends, affected = np.zeros(len(opening), np.int64), [""] * len(names)
    for reading, allowed in enumerate(visits.allowed):
        terms = [term for move, term in peer_terms(unknowns) if allowed[unknowns.moves[move].source]]
        if terms:
            inside = np.append(
                study.chances[:, np.isin(model.classes, terms[0].classes)].sum(axis=1) >= 0.5, False
            )
            each = inside[np.append(visits.readings, -1)[study.contacts_before]]
            counts = np.bincount(study.named.row, each, len(opening)).clip(max=_MOST_FRIENDS)
            friends[opening == reading], affected[reading] = (
                counts[opening == reading],
                " or ".join(terms[0].classes),
            )
    cells, places, sizes = np.unique(np.c_[opening, friends], axis=0, return_inverse=True, return_counts=True)
    rows = {
        "from": [names[reading] for reading, _ in cells],
        "friends in": [affected[reading] for reading, _ in cells],
        "friends": [
            f"{count}{'+' * int(count == _MOST_FRIENDS)}" if affected[one] else "any" for one, count in cells
        ],
        "intervals": sizes,
    }
    shares = [
        np.bincount(places.ravel(), one[visits.openings + 1] != opening) / sizes
        for one in (visits.readings, *runs)
    ]
    return _beside(rows, shares[0], np.array(shares[1:]))


def alike(study: Study, runs: list[np.ndarray]) -> pd.DataFrame | None:
    """The share of an interval's ties whose two people end it in one class."""
    visits, (moments, places) = study.visits, study.moments
    own = visits.openings[study.named.row] + 1
    other = visits.latest(study.named.col, visits.times[own] + visits.gap / 2)
    both = (other >= 0) & (visits.times[other] > visits.times[own] - visits.gap / 2)
    own, other = own[both], other[both]
    if not len(own):
        return None
    _, periods = np.unique(
        places[own] * min(_MOST_MOMENTS, len(moments)) // len(moments), return_inverse=True
    )
    ties = np.bincount(periods)
    shares = [np.bincount(periods, one[own] == one[other]) / ties for one in (visits.readings, *runs)]
    return _beside({"time": np.bincount(periods, visits.times[own]) / ties}, shares[0], np.array(shares[1:]))
