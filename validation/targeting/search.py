"""Searching for the people whose picking lowers an outcome most.

Trial picks are run in blocks that share their random numbers. A Bayesian regression credits each person with
a part of the differences, starting from what their place in the network suggests. The next round's picks are
drawn from its beliefs (Thompson sampling), so trials gather round the best pick, where the people's effects
are measured in each other's company. The rounds' favourites then race.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg, sparse

from abm.people.population import People

ROUNDS, _BLOCK, _MOST_TRIALS = 8, 8, 192
_RACE = 0.15  # of the runs
_FADING = 1.3  # each round, since older trials were made in other company
Trial = tuple[np.ndarray, range]  # people in order of preference, and the replicates to run
Run = Callable[[Sequence[Trial]], np.ndarray]  # gives outcomes by trial and replicate


def traits(people: People, states: np.ndarray | None) -> np.ndarray:
    """What may foretell the worth of picking each person (a row). The first is their sway over others."""
    network = people.network
    assert network is not None
    weights = np.ones(len(network.contacts)) if network.weights is None else network.weights
    shares = weights / np.repeat(network.strengths, network.degrees)
    swaying = sparse.csr_array((shares, network.contacts, network.offsets), (people.size, people.size)).T
    direct = swaying @ np.ones(people.size)
    columns = [
        direct,
        swaying @ direct,
        np.log1p(network.times_named),
        np.log1p(network.degrees),
        network.degrees == 0,
    ]
    for labels in (states, people.groups):
        for value in np.unique(labels)[:12] if labels is not None else ():
            columns += [labels == value, (labels == value) * direct, swaying @ (labels == value)]
    return np.array(columns, float).T


class _Beliefs:
    """The posterior of each person's effect, given trials as rows of who was picked."""

    def __init__(
        self,
        traits: np.ndarray,
        picks: sparse.csr_array,
        within: np.ndarray,
        outcomes: np.ndarray,
        noise: np.ndarray,
    ) -> None:
        self._picks, self._within, self._outcomes, self._noise = picks, within, outcomes, noise
        spread = np.where(np.ptp(traits, axis=0) > 0, traits.std(axis=0), 1)
        self._traits = (traits - traits.mean(axis=0)) / spread
        self._own = 0.5 + traits[:, 0] / (2 * traits[:, 0].mean() or 1)
        shared = picks @ self._traits
        gram = shared @ shared.T + (picks.multiply(self._own**2) @ picks.T).toarray()
        gram = within @ gram @ within.T
        values, vectors = linalg.eigh(gram / np.sqrt(np.outer(noise, noise)))
        values, seen = np.maximum(values, 0), (vectors.T @ (outcomes / np.sqrt(noise))) ** 2
        scales = np.geomspace(1e-2, 1e5, 57)[:, None] / (values.mean() or 1)
        self._scale = scales[
            np.argmin((np.log1p(scales * values) + seen / (1 + scales * values)).sum(axis=1)), 0
        ]
        vectors = vectors / np.sqrt(noise)[:, None]
        self._inverse = vectors / (values + 1 / self._scale) @ vectors.T

    def _explaining(self, outcomes: np.ndarray) -> np.ndarray:
        credit = self._picks.T @ (self._within.T @ (self._inverse @ outcomes))
        return self._traits @ (self._traits.T @ credit) + self._own[:, None] ** 2 * credit

    def mean(self) -> np.ndarray:
        return self._explaining(self._outcomes[:, None])[:, 0]

    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Effects by person and draw: draws from the prior, corrected by the trials."""
        size, traits = self._traits.shape
        prior = self._traits @ rng.standard_normal((traits, count)) + self._own[
            :, None
        ] * rng.standard_normal((size, count))
        prior *= np.sqrt(self._scale)
        luck = np.sqrt(self._noise)[:, None] * rng.standard_normal((len(self._noise), count))
        return prior + self._explaining(self._outcomes[:, None] - self._within @ (self._picks @ prior) - luck)


def best_order(
    traits: np.ndarray,
    number: int,
    rivals: Sequence[np.ndarray],
    run: Run,
    runs: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """The rows of ``traits`` in the order in which to pick them, if about ``number`` are picked.

    ``rivals`` are other orders that enter the final race, and ``runs`` is about how many runs to make.
    """
    size, used = len(traits), 0
    blocks = int(np.clip(runs // (ROUNDS * _BLOCK * 4), 1, min(_MOST_TRIALS, 2 * size) // _BLOCK + 1))
    count = blocks * _BLOCK
    each = max(2, int(runs * (1 - _RACE)) // (ROUNDS * count))
    contrasts = linalg.helmert(_BLOCK)  # differences within a block, in which its shared luck cancels
    scores = -np.log(traits[:, :1] + 0.3) - rng.gumbel(size=(size, count))
    picked, outcomes, noise, favourites = [], [], np.zeros(0), []
    for _ in range(ROUNDS):
        orders = np.argsort(scores, axis=0).T
        firsts = used + each * (np.arange(count) // _BLOCK)
        found = run(
            [
                (order, range(first, first + each))
                for order, first in zip(orders, firsts.tolist(), strict=True)
            ]
        )
        found, used = contrasts @ found.reshape(blocks, _BLOCK, each), used + blocks * each
        picked.append(orders[:, :number].ravel())
        outcomes.append(found.mean(axis=2).ravel())
        noise = np.append(
            noise * _FADING, np.full(len(outcomes[-1]), max(found.var(axis=2, ddof=1).mean() / each, 1e-18))
        )
        columns = np.concatenate(picked)
        picks = sparse.csr_array(
            (np.ones(len(columns)), columns, np.arange(0, len(columns) + 1, number)),
            (len(picked) * count, size),
        )
        within = sparse.kron(sparse.eye_array(len(picked) * blocks), contrasts, "csr")
        beliefs = _Beliefs(traits, picks, within, np.concatenate(outcomes), noise)
        favourites.append(np.argsort(beliefs.mean()))
        scores = beliefs.draws(count, rng)
    racing = list(
        {
            frozenset(order[:number].tolist()): order for order in (*rivals, *favourites[ROUNDS // 2 :])
        }.values()
    )
    replicates = range(used, used + max(2, int(runs * _RACE) // len(racing)))
    return racing[int(np.argmin(run([(order, replicates) for order in racing]).mean(axis=1)))]
