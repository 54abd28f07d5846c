"""Santonja and Shaikhet (2014): delay and noise in Valencia."""

from __future__ import annotations

from meanfield.language.parts import Flow, Lag, Turnover
from meanfield.model import Model
from meanfield.papers.valencia import formulas

CITATION = "Santonja and Shaikhet (2014), Nonlinear Analysis: Real World Applications"


def delay() -> Model:
    """System (1.2), with the noise of (2.1) and the values of Example 3.2."""
    return Model(
        name="valencia-delay",
        title="Social obesity in Valencia, with a delay and noise",
        citation=CITATION,
        time_unit="week",
        classes=["N", "S", "O"],
        turnover=Turnover("mu", into={"N": "N0", "S": "S0", "O": "O0"}),
        flows=[
            Flow("N", "S", "beta * lagged_peers(S, O)", "takes up the habits of heavier friends, later"),
            Flow("S", "N", "rho", "returns to normal weight"),
            Flow("S", "O", "gamma", "becomes obese"),
            Flow("O", "S", "eps", "returns to overweight"),
        ],
        lag=Lag(mean="h"),
        noise={"N": "sigma1", "S": "sigma2"},
        parameters={
            "mu": 0.000469,
            "gamma": 0.0003,
            "eps": 0.000004,
            "rho": 0.000035,
            "beta": 0.00085,
            "N0": 0.704,
            "S0": 0.25,
            "O0": 0.046,
            "h": 0.1,
            "sigma1": 0.028256,
            "sigma2": 0.029031,
        },
        initial={"N": 0.704, "S": 0.25, "O": 0.046},
        problem=["S", "O"],
        until=4000,
        descriptions={
            "N": "normal weight",
            "S": "overweight",
            "O": "obese",
            "mu": "turnover rate",
            "gamma": "progression from overweight to obese",
            "eps": "return from obese to overweight",
            "rho": "return from overweight to normal weight",
            "beta": "social pressure to take up an unhealthy lifestyle",
            "N0": "newcomers' chance of normal weight",
            "S0": "newcomers' chance of being overweight",
            "O0": "newcomers' chance of being obese",
            "h": "mean lag of the social pressure",
            "sigma1": "noise in N (the SDE alone)",
            "sigma2": "noise in S (the SDE alone)",
        },
        closed_forms=formulas.delay,
    )


MODELS = {"valencia-delay": delay}
