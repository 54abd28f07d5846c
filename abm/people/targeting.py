"""Whom an intervention reaches."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from abm.people.population import People, as_text
from meanfield.errors import InputError, notify, suggest

if TYPE_CHECKING:
    from abm.networks.network import Network
    from abm.people.keys import Who

NEVER, MAYBE, SURELY = range(3)


def with_attributes(who: Who, people: People) -> np.ndarray:
    """Which people have the labels and the node attributes that ``who`` asks for."""
    eligible = np.full(people.size, who.people is None)
    if who.people:
        eligible[[people.place(label) for label in who.people]] = True
    for attribute, wanted in who.attributes.items():
        codes, values = people.categories(attribute)
        texts = [as_text(value) for value in wanted]
        for text in texts:
            if text not in values:
                raise InputError(f"nobody's {attribute} is {text}. {suggest(text, values)}")
        eligible &= np.isin(codes, [values.index(text) for text in texts])
    return eligible


def prospects(who: Who, people: People | None, ranked: bool = False) -> np.ndarray:
    """Whether each person is picked ``NEVER``, ``MAYBE`` or ``SURELY``; a single entry if all are alike.

    ``people`` is needed only if ``who.is_limited``. With ``ranked``, every replicate has their network.
    """
    prospect = MAYBE if who.classes or who.count is not None or who.share not in (None, 1) else SURELY
    if who.count == 0 or who.share == 0:
        prospect = NEVER
    ranked = ranked and who.pick == "most-named" and not who.classes
    if people is None or not (who.is_limited or ranked):
        return np.array([prospect], np.uint8)
    eligible = with_attributes(who, people)
    found = np.where(eligible, prospect, NEVER).astype(np.uint8)
    if ranked and people.network and (number := who.number(int(eligible.sum()))):
        named = people.network.times_named
        found[named < np.sort(named[eligible])[-number]] = NEVER
    return found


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
    if who.pick == "everyone":
        return candidates
    number = who.number(len(candidates))
    if number == 0 and who.share and len(candidates):
        notify(f"An intervention's share of {who.share:g} rounds to nobody.")
    if who.count and number < who.count:
        notify(f"Fewer people are eligible than an intervention's count of {who.count:,}; it takes them all.")
    if who.pick == "in-order":
        listed = np.array([people.place(label) for label in who.people or ()], int)
        return np.sort(listed[np.isin(listed, candidates)][:number])
    luck = rng.standard_exponential(people.size)[candidates]
    if who.pick == "random" or people.network is None:
        order = np.argpartition(luck, number) if number < len(luck) else np.arange(number)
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
