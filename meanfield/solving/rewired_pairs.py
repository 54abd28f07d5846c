"""The pair approximation where ties end and form.

A cell holds the people with one number of contacts. Rewiring an undirected tie moves two people between
cells, so the state is kept as shares of everyone, not of each cell: x[a, k] for people in class a with k
contacts, and e[a, b, k] = k × pairs[a, b, k] for their ends of ties to class b. With r[a, b] the rate of
ending, and π[a, c] the chance that a keeper in class a names someone in class c:

- a keeper's end turns from b to c at rate r[a, b] π[a, c]; half that if either end may be the keeper;
- the person dropped moves down a cell, and takes along their other k − 1 ends;
- the person named moves up a cell, with all their ends and one more.

Arcs need only the first, since a person's class depends only on those whom they name. But those whom class a
names are not a fair sample of their own class: they were chosen for their class, or have lasted in it, and
their contacts show that. So x and e are followed again for the people whom each class names.
"""

from __future__ import annotations

import copy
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
from meanfield.solving.pairs import PairField, Ties, fold, follow_pairs, pooled_rate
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
        alike = np.eye(self.states, dtype=bool)
        self.ending = np.where(alike, same, different) / (1 if rewiring.directed else 2)
        self.liking = np.where(alike, prefer, 1.0)

    def rules(self, singles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By the keeper's class and the other's: the rate of ending, and π over the other's share."""
        choice = self.liking @ np.maximum(singles.sum(axis=1), 0)  # a tie stays if there is nobody to name
        appeal = self.liking[:, :, None] / np.where(choice > 0, choice, np.inf)[:, None]
        return self.ending[:, :, None] * (choice > 0)[:, None], appeal

    def turning(self, ends: np.ndarray, everyone: np.ndarray) -> np.ndarray:
        """The change in keepers' ends."""
        ending, appeal = self.rules(everyone)
        kept, shares = ending[:, :, None] * ends, np.maximum(everyone.sum(axis=1), 0)
        return (appeal * shares)[:, :, None] * kept.sum(axis=1)[:, None] - kept


class _MutualField(_RewiredField):
    def drift(self, state: np.ndarray, lagged: np.ndarray | None = None) -> np.ndarray:
        singles, pairs = self.unfold(state)
        contacts, (ending, appeal) = self.ties.counts[:, None], self.rules(singles)
        ends, moved = pairs * contacts, np.zeros_like(singles)

        dropped = ending.swapaxes(0, 1)[:, :, None] * ends
        falling = dropped.sum(axis=1)
        chances = living_shares(np.maximum(pairs, 0).swapaxes(0, 1)).swapaxes(0, 1)
        carried = (contacts - 1) * chances * falling[:, None]
        change = self.turning(ends, singles) - dropped - carried
        change[:, :, :-1] += carried[:, :, 1:]
        moved[:, 1:] -= falling
        moved[:, :-1] += falling

        naming = _naming(ends.sum(axis=2), ending, appeal).swapaxes(0, 1)  # my class, the keeper's
        named = naming.sum(axis=1)
        rising, lifted = named[:, None] * singles[:, :-1], named[:, None, None] * ends[:, :, :-1]
        change += naming[:, :, None] * singles[:, None, :-1]
        change[:, :, :-1] -= lifted
        change[:, :, 1:] += lifted
        moved[:, :-1] -= rising
        moved[:, 1:] += rising
        return super().drift(state) + fold(moved, change / contacts)


class _ArcField(_RewiredField):
    """The state is everyone's, and then the same for those whom each class names, once for each arc."""

    def drift(self, state: np.ndarray, lagged: np.ndarray | None = None) -> np.ndarray:
        count, columns = 1 + self.states, state.shape[1]
        blocks, wide = state.reshape(count, -1, columns), copy.copy(self)
        # Within a block all goes as it does for everyone, so they are worked out at once, side by side.
        wide._take(
            {name: np.tile(one, count) if _has_columns(one) else one for name, one in self.by_cell.items()}
        )
        singles, pairs = self.unfold(np.hstack(list(blocks)))
        everyone = np.tile(singles[..., :columns], count)
        people, own = wide.flows(singles, pairs, everyone)
        theirs = pooled_rate(self.ties.sizes, people, singles[self.sources])
        theirs = theirs.reshape(-1, count, 1, columns)[:, 1:]
        within = self.moved(pairs, people, own, np.tile(theirs, count))
        within += fold(np.zeros_like(singles), self.turning(pairs, everyone))
        change = within.reshape(-1, count, columns).swapaxes(0, 1)

        # Whoever is named passes to another block when the namer changes class, and leaves when dropped.
        classes = np.concatenate(
            [np.arange(self.states).repeat(part[0, ..., 0].size) for part in (singles, pairs)]
        )
        pairs = pairs[..., :columns]
        namers = pooled_rate(self.ties.counts, own[..., :columns], pairs[self.sources])
        change[1:] += np.tensordot(self.changes, blocks[1:][self.sources] * namers[:, classes], axes=1)
        ending, appeal = self.rules(everyone[..., :columns])
        naming = _naming(self.ties.counts @ pairs, ending, appeal)
        change[1:] += naming[:, classes] * blocks[0] - ending[:, classes] * blocks[1:]
        return change.reshape(state.shape)

    def jump(self, state: np.ndarray) -> np.ndarray:
        blocks = np.array([PairField.jump(self, block) for block in np.split(state, 1 + self.states)])
        blocks[1:] = np.tensordot(self.transferred(), blocks[1:], axes=1)
        return blocks.reshape(state.shape)


def _naming(ends: np.ndarray, ending: np.ndarray, appeal: np.ndarray) -> np.ndarray:
    """The rate at which one person is named, by the keeper's class and their own."""
    return (ending * ends).sum(axis=1)[:, None] * appeal


def _has_columns(value: Any) -> bool:
    return np.ndim(value) > 0 and np.shape(value)[-1] > 1


def solve_rewired(
    model: Definition,
    rewiring: Rewiring,
    start: Sequence[np.ndarray],
    times: Any,
    stages: Sequence[Stage],
    by_count: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """The shares by time and class, and the share of ties within a class at each time.

    Args:
        model: A model without births, and with no lag or a negligible one.
        rewiring: How ties change.
        start: People by (class, number of contacts from 0), and their ends of ties by (class, contact's
            class, number of contacts from 1), each for one person of the whole population. With arcs, the
            same two follow for those whom each class names.
        times: Rising times, from 0 up.
        stages: Parameters and moves for everyone.
        by_count: Whether ``peers`` grows with the number of contacts; for arcs only.
    """
    most, mean = start[1].shape[2], start[1].sum()
    if not rewiring.directed:
        most = max(most, int(2 * mean + 6 * mean**0.5 + 6))
    while most <= MAX_CONTACTS:
        contacts, room = np.arange(1.0, most + 1), (0, most - start[1].shape[2])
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
        padded = []
        for people, ends in zip(start[::2], start[1::2], strict=True):
            padded += [np.pad(people, ((0, 0), room)), np.pad(ends, ((0, 0), (0, 0), room)) / contacts]
        field = partial(_ArcField if rewiring.directed else _MutualField, rewiring=rewiring)
        singles, pairs = follow_pairs(model, ties, times, stages, padded, field)
        if rewiring.directed or singles[:, :, -1].sum(axis=1).max() * most < _CROWDED * mean:
            tied = pairs @ contacts
            return singles.sum(axis=2), np.trace(tied, axis1=1, axis2=2) / tied.sum(axis=(1, 2))
        most += most // 2
    raise NotApplicable(
        f"The pair approximation with rewiring follows people with up to {MAX_CONTACTS:,} contacts, and some "
        "have or reach more here."
    )
