"""The test of "no peer influence".

Without influence, a person's next class does not depend on their contacts' classes, however the contacts were
chosen. So the model is fitted with everyone's share in place of ``peers``, and then with each such rate also
multiplied by a factor that follows the contacts as they were at the start of the interval. The first fit is
exact if there is no influence, so their likelihood ratio is a fair test, though the factor is not the effect.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from meanfield.language import rates
from validation.estimating.likelihood import Likelihood
from validation.estimating.optimum import climb, summit
from validation.estimating.unknowns import Move, Unknowns

LEVEL = 0.05


@dataclass(frozen=True)
class InfluenceTest:
    """Whether contacts' classes foretell a person's changes.

    Attributes:
        statistic: Twice the log of the likelihood ratio.
        terms: Its degrees of freedom: one for each use of ``peers`` in a move.
        p: The chance of so large a statistic without influence.
        as_modelled: Whether the strongest effect runs the way that the model's rate does.
    """

    statistic: float
    terms: int
    p: float
    as_modelled: bool

    @property
    def found(self) -> bool:
        """Whether the data show influence, at the 5% level."""
        return self.p < LEVEL and self.as_modelled


def peer_terms(unknowns: Unknowns) -> list[tuple[int, rates.Observed]]:
    """Each move's position, with each use of ``peers`` in it."""
    moves = enumerate(unknowns.moves)
    return [(number, one) for number, move in moves for one in rates.observations(move.rate, rates.PEERS)]


def mean_rates(
    unknowns: Unknowns,
    point: np.ndarray,
    move: Move,
    term: rates.Observed,
    parts: tuple[float, float],
    others: Callable[[rates.Observed], float],
) -> np.ndarray:
    """A move's mean rate over the visits, with ``term`` at each of ``parts`` and the rest at ``others``."""
    visits = unknowns.study.visits
    values = unknowns.known(visits.people, visits.times) | unknowns.at(point, visits.people)

    def rate(part: float) -> float:
        with np.errstate(all="ignore"):
            return np.mean(
                rates.evaluate(move.rate, values, lambda one: part if one == term else others(one))
            )

    return np.array([rate(part) for part in parts])


def _lean(unknowns: Unknowns, point: np.ndarray, move: Move, term: rates.Observed) -> float:
    """How much a rate rises, on average, from no such contacts to many. A rate of 0 is nudged off it."""
    none, many = mean_rates(
        unknowns, np.where(point == 0, 1e-6, point), move, term, (0.0, 0.7), lambda _: 0.3
    )
    return many - none


def influence_test(unknowns: Unknowns, point: np.ndarray) -> InfluenceTest | None:
    """None if no rate uses ``peers``, or everyone's contacts are alike. ``point`` is a fit of the model."""
    study = unknowns.study
    classes, opening = study.scenario.model.classes, study.visits.readings[study.visits.openings]
    terms, effects = [], list[tuple[int, np.ndarray]]()
    for number, term in peer_terms(unknowns):
        excess = (study.peers_before - study.shares_before)[:, np.isin(classes, term.classes)].sum(axis=1)
        earlier = [other for move, other in effects if move == number]
        columns = np.column_stack([np.eye(opening.max() + 1)[opening], *earlier])
        if np.abs(excess - columns @ np.linalg.lstsq(columns, excess)[0]).max() > 1e-9:
            terms.append(term)
            effects.append((number, excess))
    if not effects:
        return None
    levels = [
        (number, np.ones(len(opening))) for number in dict(effects)
    ]  # so that no held value can mislead
    likelihood = Likelihood(unknowns, study.shares_before, [*levels, *effects])
    first = len(likelihood.start) - len(effects)
    without = summit(likelihood, np.arange(len(likelihood.start)) < first, 1e-5)
    given = climb(likelihood, without.point, enough=1e-5)
    statistic, coefficients = 2 * float(given.height - without.height), given.point[first:]
    strongest = int(np.argmax(np.abs(coefficients) * np.sqrt(np.diag(without.information)[first:])))
    lean = _lean(unknowns, point, unknowns.moves[effects[strongest][0]], terms[strongest])
    agrees = bool(lean * coefficients[strongest] > 0)
    return InfluenceTest(statistic, len(effects), float(chdtrc(len(effects), statistic)), agrees)
