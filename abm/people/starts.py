"""Each person's class at time 0."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from abm.people.population import People, whole_people
from meanfield.errors import InputError, notify, suggest
from meanfield.language.checks import located

if TYPE_CHECKING:
    from abm.people.keys import PopulationSettings
    from meanfield.model import Model

_MANY = 400_000  # above this, a compiled shuffle is worth loading Numba for


def starting_counts(model: Model, size: int) -> np.ndarray:
    """The number of places in each state, with a warning for a class that rounds to nobody."""
    shares = model.start
    counts = whole_people(np.append(shares, max(1 - shares.sum(), 0)) if model.births else shares, size)
    if not counts[: len(shares)].any():
        raise InputError(f"initial: with {size:,} places, the start rounds to nobody. Raise population.size.")
    for name, share, count in zip(model.classes, shares, counts, strict=False):
        if share > 0 and count == 0:
            notify(
                f"Nobody starts in {model.in_words(name)}. Its starting share is 1 in {1 / share:,.0f}, "
                "which "
                f"rounds to nobody in a population of {size:,}. Raise population.size to include it."
            )
    return counts


def states_from_attribute(model: Model, population: PopulationSettings, people: People) -> np.ndarray:
    """The classes that the attribute ``class_from`` gives."""
    codes, values = located("population.class_from", people.categories, population.class_from)
    names = [population.class_names.get(value, value) for value in values]
    for code, name in enumerate(names):
        if name not in model.classes:
            first = int(np.argmax(codes == code))
            label = people.network.label(first) if people.network else first
            raise InputError(
                f"population.class_from: person {label} has {population.class_from} = {values[code]}, "
                f"which is not a class of {model.name}. {suggest(name, model.classes)} "
                "population.class_names can translate values to classes."
            )
    return np.array([model.classes.index(name) for name in names], dtype=np.uint8)[codes]


def starting_states(
    model: Model,
    population: PopulationSettings,
    people: People,
    counts: Callable[[], np.ndarray],
    rng: np.random.Generator,
) -> np.ndarray:
    """Each place's position in ``model.states``: from an attribute, at random, or clustered."""
    if population.class_from:
        return states_from_attribute(model, population, people)
    states = np.repeat(np.arange(len(model.states), dtype=np.uint8), counts())
    if people.size > _MANY:
        from abm.people.shuffling import shuffle

        shuffle(states, rng)
    else:
        rng.shuffle(states)
    if population.assortativity is None or people.network is None:
        return states
    from abm.people.clustered_starts import cluster_states

    return located(
        "population.assortativity", cluster_states, people.network, states, population.assortativity, rng
    )
