"""A rate's mean over a person's contacts, when each contact's state is an independent draw."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

from meanfield.errors import NotApplicable
from meanfield.language import rates
from meanfield.language.definition import Definition
from meanfield.language.parts import Transition

MAX_TERMS = 300_000


def among_living(chances: np.ndarray, contacts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean share of each class among living contacts, alone and given the state of one contact.

    ``chances`` has the states, the vacant one last, on its first axis. Both results have the classes on
    their first axis, and the second has the known contact's state next.
    """
    alive = np.clip(chances[:-1].sum(axis=0), 1e-200, 1 - 1e-16)
    mixture = chances[:-1] / alive

    def any_alive(count: np.ndarray) -> np.ndarray:
        return -np.expm1(np.maximum(count, 0) * np.log1p(-alive))

    own = any_alive(contacts) / (np.maximum(contacts, 1) * alive)  # E 1 / (1 + the other living contacts)
    identity = np.eye(len(mixture)).reshape(len(mixture), len(mixture), *[1] * alive.ndim)
    given = own * identity + ((1 - own) * mixture)[:, None]
    return any_alive(contacts) * mixture, np.concatenate(
        [given, (any_alive(contacts - 1) * mixture)[:, None]], 1
    )


class Draws:
    """Every way that the contacts of people with each number of them can look to one rate.

    States that the rate cannot tell apart are one kind, so the usual rate has two kinds and the
    multinomial sum is a binomial one.
    """

    def __init__(
        self,
        model: Definition,
        transition: Transition,
        contacts: np.ndarray,
        method: str = "The pair approximation",
        most_terms: int = MAX_TERMS,
    ) -> None:
        self.model, self.rate = model, transition.rate
        seen = rates.observations(transition.rate, rates.PEERS, rates.LAGGED)
        marks = [(state in model.classes, *(state in one.classes for one in seen)) for state in model.states]
        kinds = list(dict.fromkeys(marks))
        self.kind_of = np.array([kinds.index(mark) for mark in marks])
        self.members = np.eye(len(kinds))[:, self.kind_of]
        others = np.maximum(contacts - 1, 0)
        terms = sum(math.comb(int(count) + len(kinds) - 1, len(kinds) - 1) for count in others)
        if terms > most_terms:
            raise NotApplicable(
                f"{method} is out of reach for {transition.place}: the rate is not linear in "
                f"peers, and its mean is a sum of {terms:,} terms here; the limit is {most_terms:,}."
            )
        known = {count: _compositions(count, len(kinds)) for count in set(others.tolist())}
        blocks = [known[count] for count in others.tolist()]
        self.counts = np.concatenate(blocks)
        self.owner = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
        self.firsts = np.searchsorted(self.owner, np.arange(len(blocks)))
        self.log_ways = special.gammaln(others[self.owner] + 1) - special.gammaln(self.counts + 1).sum(axis=1)
        # With the known contact of each kind in turn: (known kind, term, kind).
        totals = self.counts + np.eye(len(kinds))[:, None]
        living, *counted = np.moveaxis(totals @ np.array(kinds, float), -1, 0)
        self.peers = {one: count / np.maximum(living, 1) for one, count in zip(seen, counted, strict=True)}

    def given_one(
        self,
        chances: np.ndarray,
        pressure: np.ndarray,
        parameters: Mapping[str, Any],
        observe: Callable[[rates.Observed], Any],
        power: int = 1,
    ) -> np.ndarray:
        """The mean of the rate, or of a power of it, by the state of one known contact, person and column.

        ``chances`` is by state, person and column; ``observe`` gives what is not seen among contacts.
        """
        by_kind = np.log(np.maximum(np.tensordot(self.members, chances, axes=1), 1e-300))
        weights = np.exp(
            self.log_ways[:, None] + (self.counts.T[:, :, None] * by_kind[:, self.owner]).sum(axis=0)
        )

        def among_contacts(one: rates.Observed) -> Any:
            return (self.peers[one] * pressure[self.owner])[..., None] if one in self.peers else observe(one)

        values = {name: one[self.owner] if np.ndim(one) > 1 else one for name, one in parameters.items()}
        terms = rates.evaluate(self.rate, values, among_contacts) ** power * weights
        return np.add.reduceat(terms, self.firsts, axis=1)[self.kind_of]


def _compositions(total: int, parts: int) -> np.ndarray:
    """Every way to write ``total`` as an ordered sum of ``parts`` counts, a row each."""
    ends = total + parts - 1
    bars = [(-1, *inner, ends) for inner in itertools.combinations(range(ends), parts - 1)]
    return np.diff(np.array(bars), axis=1) - 1
