"""Safan, Murillo, Wadhera and Castillo-Chavez (2018): children's diets at school."""

from __future__ import annotations

from typing import Any

from meanfield.language.parts import Flow, Turnover
from meanfield.model import Model
from meanfield.papers.school import formulas, learning

CITATION = "Safan, Murillo, Wadhera and Castillo-Chavez (2018), Letters in Biomathematics"

_DESCRIPTIONS = {
    "M": "moderately healthy eater",
    "L": "less healthy eater",
    "H": "healthy eater",
    "A": "association learner",
    "P": "preference learner",
    "mu": "turnover of pupils",
    "beta": "peer pressure to eat less healthily",
    "beta1": "peer pressure to eat less healthily",
    "beta2": "peer influence of association learners",
    "phi": "return to a moderately healthy diet",
    "delta0": "the curriculum's effect on moderately healthy eaters",
    "delta1": "the curriculum's effect on less healthy eaters",
    "alpha0": "healthy eaters' lapse to a moderate diet",
    "alpha1": "healthy eaters' lapse to a less healthy diet",
    "gamma1": "entry of moderately healthy eaters to the programme",
    "gamma2": "entry of less healthy eaters to the programme",
    "alpha": "rate at which association learning ends",
    "p": "chance that it ends in a lasting preference",
}

_PEER_PRESSURE = Flow("M", "L", "beta * peers(L)", "copies friends who eat less healthily")
_CURRICULUM = [
    _PEER_PRESSURE,
    Flow("M", "H", "delta0", "learns from the curriculum"),
    Flow("L", "H", "delta1", "learns from the curriculum"),
    Flow("H", "M", "alpha0", "lapses to a moderate diet"),
]
_CURRICULUM_RATES = {"beta": 0.1, "delta0": 0.285, "delta1": 0.43, "alpha0": 0.15}


def _model(initial: dict[str, float], parameters: dict[str, float], r: str = "", **fields: Any) -> Model:
    """One of the paper's models. ``r`` is the meaning of that parameter, which differs between them."""
    parameters = {"mu": 0.1, **parameters}
    return Model(
        citation=CITATION,
        time_unit="year",
        classes=list(initial),
        turnover=Turnover("mu", into="M"),
        parameters=parameters,
        initial=initial,
        problem=["L"],
        until=8,
        descriptions={name: _DESCRIPTIONS.get(name, r) for name in (*initial, *parameters)},
        **fields,
    )


def standard() -> Model:
    """Model 1."""
    return _model(
        name="school-standard",
        title="Children's diets under standard nutrition education",
        flows=[_PEER_PRESSURE, Flow("L", "M", "phi", "returns to a moderately healthy diet")],
        parameters={"beta": 1.8, "phi": 0.5},
        initial={"M": 0.9, "L": 0.1},
        closed_forms=formulas.standard,
    )


def curriculum() -> Model:
    """Model 2 in case 2; ``alpha1`` = 0 gives case 1."""
    return _model(
        name="school-curriculum",
        title="Children's diets under a nutrition curriculum",
        flows=[*_CURRICULUM, Flow("H", "L", "alpha1", "lapses to a less healthy diet")],
        parameters={**_CURRICULUM_RATES, "alpha1": 0.09},
        initial={"M": 0.4, "L": 0.1, "H": 0.5},
        closed_forms=formulas.curriculum,
    )


def curriculum_peer() -> Model:
    """Model 2 in case 3."""
    return _model(
        name="school-curriculum-peer",
        title="Children's diets under a curriculum, with lapses led by peers",
        flows=[*_CURRICULUM, Flow("H", "L", "r * beta * peers(L)", "copies friends who eat less healthily")],
        parameters={**_CURRICULUM_RATES, "r": 0.001},
        r="healthy eaters' relative susceptibility to peers",
        initial={"M": 0.4, "L": 0.1, "H": 0.5},
        closed_forms=formulas.curriculum_peer,
    )


def association() -> Model:
    """Model 3."""
    return _model(
        name="school-association",
        title="Children's diets with association learning",
        flows=[
            Flow("M", "L", "beta1 * peers(L)", "copies friends who eat less healthily"),
            Flow("M", "A", "gamma1 + beta2 * peers(A)", "learns from the programme or from friends"),
            Flow("L", "A", "gamma2 + r * beta2 * peers(A)", "learns from the programme or from friends"),
        ],
        parameters={"beta1": 1.8, "beta2": 0.6, "gamma1": 0.35, "gamma2": 0.06, "r": 0.1},
        r="less healthy eaters' relative openness to learners",
        initial={"M": 0.4, "L": 0.1, "A": 0.5},
        assumed=["r"],
        closed_forms=learning.association,
    )


def preference() -> Model:
    """Model 4."""
    return _model(
        name="school-preference",
        title="Children's diets with association and preference learning",
        flows=[
            _PEER_PRESSURE,
            Flow("A", "L", "r * beta * peers(L)", "copies friends who eat less healthily"),
            Flow("L", "M", "phi", "returns to a moderately healthy diet"),
            Flow("M", "A", "gamma1", "enters the programme"),
            Flow("L", "A", "gamma2", "enters the programme"),
            Flow("A", "P", "p * alpha", "comes to prefer healthy food"),
            Flow("A", "M", "(1 - p) * alpha", "goes back to old habits"),
        ],
        parameters={
            "beta": 1.8,
            "gamma1": 0.35,
            "gamma2": 0.06,
            "alpha": 0.4,
            "phi": 0.6,
            "r": 0.1,
            "p": 0.25,
        },
        r="association learners' relative susceptibility to peers",
        initial={"M": 0.4, "A": 0.2, "L": 0.1, "P": 0.3},
        assumed=["p"],
        closed_forms=learning.preference,
    )


MODELS = {
    "school-standard": standard,
    "school-curriculum": curriculum,
    "school-curriculum-peer": curriculum_peer,
    "school-association": association,
    "school-preference": preference,
}
