"""The pair approximation, derived from a model's flows.

It follows the joint state of the two ends of a tie, and takes a person's contacts to be independent once
that person's own state is known. It therefore knows that contacts are few and lasting, but not that they
know each other. A newcomer keeps the ties, so turnover and births are changes of state like any other.

People fall into *cells*, and the ends of ties into *kinds*, each of which belongs to one cell. Kinds
with the same role (the groups at the two ends, and the weight each way) form a *pool*, and an end meets
an end drawn at random from its pool's partner.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from meanfield.errors import NotApplicable, warn
from meanfield.language import rates
from meanfield.language.definition import Definition
from meanfield.language.series import Timetable
from meanfield.language.varying import require_alike
from meanfield.solving.applicability import require_no_lag
from meanfield.solving.clock import follow
from meanfield.solving.contact_draws import Draws, among_living
from meanfield.solving.drift import living_shares
from meanfield.solving.integrable import check_rates
from meanfield.solving.integration import integrate
from meanfield.solving.strata import Stage, endpoints, starting_state

MAX_EQUATIONS = 200_000
_MOST_BEND, _TIMES_JUDGED = 0.25, 25
_CONTACTS = (rates.PEERS, rates.LAGGED)


@dataclass(frozen=True, eq=False)
class Ties:
    """A network as the pair approximation sees it.

    Attributes:
        sizes: Each cell's share of places.
        cells: Each kind's cell.
        counts: How many ends of each kind a person in its cell has, on average.
        weights: What the contact at each kind adds to ``peers``; 0 at the named end of an arc.
        others: For a person with an end of one kind (a row), the summed weight of their other ends by kind.
        pools: Each kind's pool.
        partners: For each pool, the pool at the other end.
        plain: Whether ties are mutual and equal, so that each cell has at most one kind.
    """

    sizes: np.ndarray
    cells: np.ndarray
    counts: np.ndarray
    weights: np.ndarray
    others: np.ndarray
    pools: np.ndarray
    partners: np.ndarray
    plain: bool

    @classmethod
    def regular(cls, contacts: int) -> Ties:
        """Everyone has this many mutual contacts."""
        one, zero = np.ones(1), np.zeros(1, int)
        return cls(
            one, zero, one * contacts, one / contacts, np.array([[1 - 1 / contacts]]), zero, zero, True
        )


class PairField:
    """One stage's equations. The state is (own state, cell), then (own state, contact's state, kind)."""

    def __init__(self, model: Definition, ties: Ties, stage: Stage, draws: dict[int, Draws]) -> None:
        self.model, self.ties, self.stage, self.draws, self.time = model, ties, stage, draws, stage.time
        self.sources, self.changes = endpoints(model)
        self.states = len(model.states)
        columns = {name: one[:, None] if np.ndim(one) else one for name, one in stage.parameters.items()}
        self.timetable = Timetable(columns)
        self._take(columns)
        self.membership = np.eye(len(ties.sizes))[:, ties.cells]
        self.pooling = np.eye(len(ties.partners))[:, ties.pools] * ties.sizes[ties.cells] * ties.counts
        self.pressure = ties.counts * ties.weights

    def _take(self, values: Mapping[str, Any]) -> None:
        self.by_cell = values
        self.by_kind = {
            name: one[self.ties.cells] if np.ndim(one) > 1 else one for name, one in values.items()
        }

    def at(self, time: np.ndarray) -> Self:
        later = copy.copy(self)
        later._take(self.timetable.at(time))
        return later

    def unfold(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sizes = self.states * len(self.ties.sizes), self.states**2 * len(self.ties.cells)
        singles, pairs, _ = np.split(state, np.cumsum(sizes))
        return (
            singles.reshape(self.states, len(self.ties.sizes), state.shape[1]),
            pairs.reshape(self.states, self.states, len(self.ties.cells), state.shape[1]),
        )

    def _peers(self, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mean ``peers`` by (class, own state, cell), and by (class, contact's state, own state, kind)."""
        ties = self.ties
        if self.model.births:
            alone, given = among_living(chances, ties.counts[:, None])
            return self.membership * self.pressure @ alone, given * self.pressure[:, None]
        known = np.eye(self.states)[:, :, None, None, None] * ties.weights[:, None]
        return self.membership * self.pressure @ chances, known + (ties.others @ chances)[:, None]

    def rates(
        self, singles: np.ndarray, pairs: np.ndarray, power: int = 1, everyone: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Mean rates by (transition, cell), and by (transition, contact's state, kind).

        Those that are not linear in ``peers`` are raised to ``power`` before the mean is taken.
        ``everyone`` is the whole population's ``singles``, where these are only some of its people.
        """
        model, everyone = self.model, singles if everyone is None else everyone
        living = self.ties.sizes @ np.maximum(everyone[: len(model.classes)], 0)
        shares = living_shares(living)
        chances = living_shares(np.maximum(pairs, 0).swapaxes(0, 1))  # contact's state, own state, kind
        peers_alone, peers_given = self._peers(chances)

        def observer(peers: np.ndarray) -> Any:
            def observe(one: rates.Observed) -> Any:
                if one.kind == rates.OCCUPIED:
                    return living.sum(axis=0)
                table = shares if one.kind == rates.SHARE else peers
                return sum(table[model.classes.index(name)] for name in one.classes)

            return observe

        alone = np.empty((len(self.sources), *singles.shape[1:]))
        given = np.empty((len(self.sources), *pairs.shape[1:]))
        for row, (transition, source) in enumerate(zip(model.transitions, self.sources, strict=True)):
            observe = observer(peers_alone[:, source])
            alone[row] = rates.evaluate(transition.rate, self.by_cell, observe)
            if row in self.draws:
                given[row] = self.draws[row].given_one(
                    chances[:, source], self.pressure, self.by_kind, observe, power
                )
                alone[row, self.ties.cells] = (chances[:, source] * given[row]).sum(axis=0)
            else:
                given[row] = rates.evaluate(
                    transition.rate, self.by_kind, observer(peers_given[:, :, source])
                )
        return alone, given

    def bends(self, state: np.ndarray) -> dict[int, float]:
        """For each curved rate, the most of its variance between people that no one contact accounts for.

        That part turns on how contacts combine. Those with a risky combination leave first, and these
        equations deal it out afresh to those who stay.
        """
        singles, pairs = self.unfold(state)
        cells, found = self.ties.cells, {}
        chances = living_shares(np.maximum(pairs, 0).swapaxes(0, 1))
        (means, given), squares = self.rates(singles, pairs), self.rates(singles, pairs, 2)[0]
        for row in self.draws:
            source, mean = self.sources[row], means[row, cells]
            people = self.ties.sizes[cells, None] * np.maximum(singles[source, cells], 0)
            one_by_one = self.ties.counts[:, None] * (chances[:, source] * (given[row] - mean) ** 2).sum(
                axis=0
            )
            linear, whole = (
                (people * part).sum(axis=0) for part in (one_by_one, squares[row, cells] - mean**2)
            )
            varies = whole > 1e-9 * (people * mean**2).sum(axis=0).max()
            found[row] = float(np.max(1 - linear[varies] / whole[varies], initial=0))
        return found

    def flows(self, singles: np.ndarray, pairs: np.ndarray, everyone: np.ndarray) -> tuple[np.ndarray, ...]:
        """The people who make each transition in unit time, by cell, and their ends of ties by kind."""
        acted_on = singles[self.sources], pairs[self.sources]
        return tuple(
            np.where(amount == 0, 0, amount * rate)
            for amount, rate in zip(acted_on, self.rates(singles, pairs, everyone=everyone), strict=True)
        )

    def moved(self, pairs: np.ndarray, people: np.ndarray, own: np.ndarray, contacts: Any) -> np.ndarray:
        """The drift from these flows, and from a contact's rates by (transition, my state, kind)."""
        theirs = pairs.swapaxes(0, 1)[self.sources] * contacts
        return fold(
            np.tensordot(self.changes, people, axes=1),
            np.tensordot(self.changes, own, axes=1)
            + np.tensordot(self.changes, theirs, axes=1).swapaxes(0, 1),
        )

    def drift(self, state: np.ndarray, lagged: np.ndarray | None = None) -> np.ndarray:
        singles, pairs = self.unfold(state)
        people, own = self.flows(singles, pairs, singles)
        # A contact changes at the mean rate of the ends in the partner pool that see my state.
        pooled = pooled_rate(self.pooling, own, pairs[self.sources])
        return self.moved(pairs, people, own, pooled[:, :, self.ties.partners[self.ties.pools]])

    def transferred(self) -> np.ndarray:
        """The chance of each state after the stage's moves, by the state before (a column)."""
        chances = np.eye(self.states)
        for transfer in self.stage.transfers:
            source, target = (np.ravel(end[0])[0] for end in (transfer.source, transfer.target))
            chances[[source, target]] += np.ravel(transfer.chance)[0] * np.outer([-1, 1], chances[source])
        return chances

    def jump(self, state: np.ndarray) -> np.ndarray:
        (singles, pairs), move = self.unfold(state), self.transferred()
        return fold(
            np.tensordot(move, singles, axes=1),
            np.einsum("ia,jb,ab...->ij...", move, move, pairs, optimize=True),
        )

    def check(self, time: float, state: np.ndarray, lagged: np.ndarray | None = None) -> None:
        singles, pairs = self.unfold(state)
        check_rates(self.model, time, self.rates(singles, pairs)[0], singles[self.sources] != 0)


def pooled_rate(pooling: np.ndarray, flow: np.ndarray, amount: np.ndarray) -> np.ndarray:
    """A flow over the amount that it acts on, each summed over cells or kinds with these weights."""
    present = pooling @ np.maximum(amount, 0)
    return pooling @ np.where(amount > 0, flow, 0) / np.where(present == 0, 1, present)


def fold(singles: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    return np.concatenate([singles.reshape(-1, singles.shape[-1]), pairs.reshape(-1, singles.shape[-1])])


def solve_pairs(
    model: Definition,
    ties: Ties,
    times: Any,
    stages: Sequence[Stage] = (),
    start: tuple[np.ndarray, np.ndarray] | None = None,
) -> np.ndarray:
    """The share of all places by time, state and cell.

    Args:
        model: A model with no lag, or a negligible one.
        ties: The network.
        times: Rising times, from 0 up.
        stages: Parameters by cell, and moves that each take one share of one class, at random.
        start: Shares within each cell (state, cell) and each kind (own state, contact's state, kind).
            Left out, the model's start is placed at random.

    Raises:
        NotApplicable: For a lag; or for births or a rate not linear in ``peers`` where ties are not plain.
    """
    if start is None:
        shares = starting_state(model)
        start = (
            np.multiply.outer(shares, np.ones(len(ties.sizes))),
            np.multiply.outer(np.outer(shares, shares), np.ones(len(ties.cells))),
        )
    return follow_pairs(model, ties, times, stages or [Stage(0.0, model.parameters)], start)[0] * ties.sizes


def follow_pairs(
    model: Definition,
    ties: Ties,
    times: Any,
    stages: Sequence[Stage],
    start: Sequence[np.ndarray],
    field: Callable[..., PairField] = PairField,
) -> tuple[np.ndarray, np.ndarray]:
    """The singles and the pairs at each time, under the equations that ``field`` makes for each stage.

    ``start`` holds those two, and then whatever more the field follows.
    """
    require_alike(model, "The pair approximation", "Use the method network.")
    require_no_lag(model, stages, "The pair approximation")
    curved = [row for row, move in enumerate(model.transitions) if rates.degree(move.rate, *_CONTACTS) > 1]
    if not ties.plain and (curved or model.births):
        cause = (
            f"{model.transitions[curved[0]].place} is not linear in peers" if curved else "places fall vacant"
        )
        raise NotApplicable(
            f"The pair approximation does not apply here: {cause}, so contacts must be counted, and they can "
            "be only where ties are mutual, unweighted and not divided by group."
        )
    equations = sum(part.size for part in start[1:])
    if equations > MAX_EQUATIONS:
        raise NotApplicable(
            f"The pair approximation has {equations:,} equations here; the limit is {MAX_EQUATIONS:,}."
        )
    contacts = np.rint(ties.counts).astype(int)
    draws = {row: Draws(model, model.transitions[row], contacts) for row in curved if len(contacts)}
    fields = [field(model, ties, stage, draws) for stage in stages]
    path = follow(model, integrate, np.concatenate([part.ravel() for part in start]), fields, times, 1e-8)
    if draws:
        _doubt_bent_rates(model, fields, np.asarray(times, float), path)
    singles, pairs, _ = np.split(np.maximum(path, 0), np.cumsum([start[0].size, start[1].size]), axis=1)
    return singles.reshape(len(path), *start[0].shape), pairs.reshape(len(path), *start[1].shape)


def _doubt_bent_rates(
    model: Definition, fields: list[PairField], times: np.ndarray, path: np.ndarray
) -> None:
    rows = np.unique(np.linspace(0, len(times) - 1, _TIMES_JUDGED).astype(int))
    stage_of = np.searchsorted([field.time for field in fields], times[rows], "right") - 1
    with np.errstate(all="ignore"):
        parts = {stage: rows[stage_of == stage] for stage in np.unique(stage_of)}
        found = [fields[stage].at(times[part]).bends(path[part].T) for stage, part in parts.items()]
    for row in found[0]:
        if max(bends[row] for bends in found) > _MOST_BEND:
            warn(
                "Equations that follow pairs are not to be trusted here: the rate of "
                f"{model.transitions[row].place} turns on how contacts combine, as a threshold does, and "
                "they forget which combination a person has. They can be wrong by most of the "
                "population. Use the agents' results."
            )
