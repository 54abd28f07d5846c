"""The pair approximation where ties end and form.

A cell holds the people with one number of contacts. Rewiring an undirected tie moves two people between
cells, so the state is kept as shares of everyone, not of each cell: x[a, k] for people in class a with k
contacts, and e[a, b, k] = k × pairs[a, b, k] for their ends of ties to class b. With r[a, b] the rate of
ending, and π[a, c] the chance that a keeper in class a names someone in class c:

- a keeper's end turns from b to c at rate r[a, b] π[a, c]; half that if either end may be the keeper;
- the person dropped moves down a cell, and takes along their other k − 1 ends;
- the person named moves up a cell, with all their ends and one more.

Arcs need only the first, since a person's class depends only on those whom they name.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from meanfield.errors import NotApplicable
from meanfield.language import rates
from meanfield.language.definition import Definition
from meanfield.language.parts import Rate
from meanfield.solving.contact_draws import Draws
from meanfield.solving.drift import living_shares
from meanfield.solving.pairs import PairField, Ties, fold, follow_pairs
from meanfield.solving.strata import Stage

MAX_CONTACTS = 1_500
_CROWDED = 1e-5  # of all ends: with more in the top cell, there must be more cells


@dataclass(frozen=True)
class Rewiring:
    """The rates at which ties within and between classes end, and the weight of one's own class."""

    same: Rate
    different: Rate
    prefer: Rate
    directed: bool


class _RewiredField(PairField):
    def __init__(
        self, model: Definition, ties: Ties, stage: Stage, draws: dict[int, Draws], rewiring: Rewiring
    ) -> None:
        super().__init__(model, ties, stage, draws)
        same, different, prefer = (
            rates.evaluate(rates.parse(rate), stage.parameters, lambda _: np.nan)
            for rate in (rewiring.same, rewiring.different, rewiring.prefer)
        )
        alike, self.directed = np.eye(self.states, dtype=bool), rewiring.directed
        self.ending = np.where(alike, same, different) / (1 if self.directed else 2)
        self.liking = np.where(alike, prefer, 1.0)

    def contact_rates(self, ends: Any, own: Any, leaving: Any, people: Any) -> np.ndarray:
        if not self.directed:
            return super().contact_rates(ends, own, leaving, people)
        # Whom I name does not see me, and changes as anyone in their class does.
        present = np.maximum(leaving, 0).sum(axis=1)
        return (np.where(leaving > 0, people, 0).sum(axis=1) / np.where(present == 0, 1, present))[
            :, None, None
        ]

    def drift(self, state: np.ndarray, lagged: np.ndarray | None = None) -> np.ndarray:
        singles, pairs = self.unfold(state)
        contacts = self.ties.counts[:, None]
        ends, shares = pairs * contacts, np.maximum(singles.sum(axis=1), 0)
        choice = self.liking @ shares  # by the keeper's class; a tie stays if there is nobody to name
        appeal = self.liking[:, :, None] / np.where(choice > 0, choice, np.inf)[:, None]
        ending = self.ending[:, :, None] * (choice > 0)[:, None]
        kept = ending[:, :, None] * ends
        change = (appeal * shares)[:, :, None] * kept.sum(axis=1)[:, None] - kept
        moved = np.zeros_like(singles)
        if not self.directed:
            dropped = ending.swapaxes(0, 1)[:, :, None] * ends
            falling = dropped.sum(axis=1)
            chances = living_shares(np.maximum(pairs, 0).swapaxes(0, 1)).swapaxes(0, 1)
            carried = (contacts - 1) * chances * falling[:, None]
            change -= dropped + carried
            change[:, :, :-1] += carried[:, :, 1:]
            moved[:, 1:] -= falling
            moved[:, :-1] += falling

            naming = (kept.sum(axis=(1, 2))[:, None] * appeal).swapaxes(0, 1)  # my class, the keeper's
            named = naming.sum(axis=1)
            rising, lifted = named[:, None] * singles[:, :-1], named[:, None, None] * ends[:, :, :-1]
            change += naming[:, :, None] * singles[:, None, :-1]
            change[:, :, :-1] -= lifted
            change[:, :, 1:] += lifted
            moved[:, :-1] -= rising
            moved[:, 1:] += rising
        return super().drift(state) + fold(moved, change / contacts)


def solve_rewired(
    model: Definition,
    rewiring: Rewiring,
    start: tuple[np.ndarray, np.ndarray],
    times: Any,
    stages: Sequence[Stage],
    by_count: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """The shares by time and class, and the share of ties within a class at each time.

    Args:
        model: A model without births, and with no lag or a negligible one.
        rewiring: How ties change.
        start: People by (class, number of contacts from 0), and their ends of ties by (class, contact's
            class, number of contacts from 1), each for one person of the whole population.
        times: Rising times, from 0 up.
        stages: Parameters and moves for everyone.
        by_count: Whether ``peers`` grows with the number of contacts; for arcs only.
    """
    people, ends = start
    most, mean = ends.shape[2], ends.sum()
    if not rewiring.directed:
        most = max(most, int(2 * mean + 6 * mean**0.5 + 6))
    while most <= MAX_CONTACTS:
        contacts, room = np.arange(1.0, most + 1), (0, most - ends.shape[2])
        weights = np.full(most, 1 / mean) if by_count else 1 / contacts
        none = np.zeros(most, int)
        ties = Ties(
            np.ones(most + 1),
            np.arange(1, most + 1),
            contacts,
            weights,
            np.diag((contacts - 1) * weights),
            none,
            none[:1],
            plain=True,
        )
        padded = np.pad(people, ((0, 0), room)), np.pad(ends, ((0, 0), (0, 0), room)) / contacts
        singles, pairs = follow_pairs(
            model, ties, times, stages, padded, partial(_RewiredField, rewiring=rewiring)
        )
        if rewiring.directed or singles[:, :, -1].sum(axis=1).max() * most < _CROWDED * mean:
            tied = pairs @ contacts
            return singles.sum(axis=2), np.trace(tied, axis1=1, axis2=2) / tied.sum(axis=(1, 2))
        most += most // 2
    raise NotApplicable(
        f"The pair approximation with rewiring follows people with up to {MAX_CONTACTS:,} contacts, and some "
        "have or reach more here."
    )
