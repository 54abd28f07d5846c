"""Whom an intervention reaches."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from abm.people.population import People, as_text
from meanfield.errors import InputError, notify, suggest

if TYPE_CHECKING:
    from abm.networks.network import Network
    from abm.people.keys import Who


def with_attributes(who: Who, people: People) -> np.ndarray:
    """Which people have the node attributes that ``who`` asks for."""
    eligible = np.ones(people.size, dtype=bool)
    for attribute, wanted in who.attributes.items():
        codes, values = people.categories(attribute)
        texts = [as_text(value) for value in wanted]
        for text in texts:
            if text not in values:
                raise InputError(f"nobody's {attribute} is {text}. {suggest(text, values)}")
        eligible &= np.isin(codes, [values.index(text) for text in texts])
    return eligible


def _nomination_chances(network: Network) -> np.ndarray:
    """In proportion, each person's chance of being the friend that a random person names."""
    weights = np.ones(len(network.contacts)) if network.weights is None else network.weights
    return np.bincount(
        network.contacts, weights / np.repeat(network.strengths, network.degrees), network.size
    )


def choose(who: Who, people: People, in_class: np.ndarray | None, rng: np.random.Generator) -> np.ndarray:
    """The positions of the people picked, from those whom ``in_class`` and the attributes allow.

    Every way of picking ranks people with the same random numbers, so a larger share reaches the same
    people and more.
    """
    eligible = with_attributes(who, people)
    candidates = np.flatnonzero(eligible if in_class is None else eligible & in_class)
    if who.pick == "everyone" or who.share is None:
        return candidates
    number = int(who.share * len(candidates) + 0.5)
    if number == 0 and who.share > 0 and len(candidates):
        notify(f"An intervention's share of {who.share:g} rounds to nobody.")
    luck = rng.standard_exponential(people.size)[candidates]
    if who.pick == "random" or people.network is None:
        order = np.argsort(luck)
    elif who.pick == "most-named":
        order = np.lexsort((luck, -people.network.times_named[candidates]))
    else:
        # Asking random people until enough distinct friends are named is a race of exponential clocks.
        chances = _nomination_chances(people.network)[candidates]
        if np.count_nonzero(chances) < number:
            notify(
                "Too few people are anyone's friend to fill an intervention; the rest are picked at random."
            )
        with np.errstate(divide="ignore"):
            order = np.lexsort((luck, luck / chances))
    return np.sort(candidates[order[:number]])
