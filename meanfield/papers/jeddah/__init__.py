"""Al-Tuwairqi and Matbouli (2021): fast food, peer pressure and exercise in Jeddah."""

from __future__ import annotations

from dataclasses import replace

from meanfield.language.parts import Flow, Turnover
from meanfield.model import Model
from meanfield.papers.jeddah import formulas

CITATION = "Al-Tuwairqi and Matbouli (2021), Advances in Difference Equations, doi:10.1186/s13662-021-03217-y"


def peer() -> Model:
    """Model I, with the parameters of Fig. 2e."""
    return Model(
        name="jeddah-peer",
        title="Fast food and peer pressure in Jeddah",
        citation=CITATION,
        time_unit="week",
        classes=["N", "S", "O", "Q"],
        turnover=Turnover("mu", into="N"),
        flows=[
            Flow("N", "S", "beta * peers(S)", "starts eating fast food with overweight friends"),
            Flow("S", "O", "gamma * peers(O)", "eats more of it with obese friends"),
            Flow("S", "Q", "eps1 * peers(Q)", "is talked out of it by quitters"),
            Flow("O", "Q", "eps2 * peers(Q)", "is talked out of it by quitters"),
        ],
        parameters={"mu": 0.02, "beta": 0.1, "gamma": 0.1, "eps1": 0.05, "eps2": 0.05},
        initial={"N": 598, "S": 302, "O": 243, "Q": 86},  # the survey of Tables 1 to 3
        assumed=["initial"],
        problem=["S", "O"],
        until=200,
        descriptions={
            "N": "normal weight",
            "S": "overweight fast-food eater",
            "O": "obese fast-food eater",
            "Q": "quitter",
            "mu": "turnover rate",
            "beta": "pressure from overweight peers to start",
            "gamma": "pressure from obese peers to eat more",
            "eps1": "quitters' pull on the overweight",
            "eps2": "quitters' pull on the obese",
        },
        closed_forms=formulas.peer,
    )


def workout() -> Model:
    """Model II, which adds exercise, with the parameters of Fig. 6e."""
    base = peer()
    return replace(
        base,
        name="jeddah-workout",
        title="Fast food, peer pressure and exercise in Jeddah",
        flows=[
            *base.flows,
            Flow("S", "N", "alpha1", "exercises back to normal weight"),
            Flow("O", "S", "alpha2", "exercises back to overweight"),
            Flow("Q", "N", "alpha3", "returns to normal weight, and may start again"),
        ],
        parameters={**base.parameters, "alpha1": 0.01, "alpha2": 0.01, "alpha3": 0.005},
        descriptions={
            **base.descriptions,
            "alpha1": "weight loss by exercise among the overweight",
            "alpha2": "weight loss by exercise among the obese",
            "alpha3": "quitters' return to normal weight",
        },
        closed_forms=formulas.workout,
    )


MODELS = {"jeddah-peer": peer, "jeddah-workout": workout}
