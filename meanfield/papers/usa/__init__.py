"""Evangelista, Ortiz, Ríos-Soto and Urdapilleta (2004): fast food in the USA."""

from __future__ import annotations

from collections.abc import Callable

from meanfield.language.findings import Findings
from meanfield.language.parts import Flow, Turnover
from meanfield.model import Model
from meanfield.papers.usa import formulas

CITATION = (
    "Evangelista, Ortiz, Ríos-Soto and Urdapilleta (2004), U.S.A. the Fast Food Nation: Obesity as an "
    "Epidemic"
)

_GAIN = [
    Flow("N", "O1", "beta * peers(O1, O2)", "starts eating fast food with friends who do"),
    Flow("O1", "O2", "gamma", "becomes obese"),
]
_RELAPSE = [
    Flow("Q1", "O1", "phi1", "goes back to fast food"),
    Flow("Q2", "O2", "phi2", "goes back to fast food"),
]
# The paper calls the pressure to quit collective, so it follows the population and not the contacts.
_PRESSURE = "alpha0 * share(O2) / (K + share(O2))"

_STATED = {"mu": 0.0012, "beta": 0.6, "gamma": 0.13}
_DESCRIPTIONS = {
    "N": "normal weight",
    "O1": "overweight",
    "O2": "obese",
    "Q": "quitter",
    "Q1": "overweight quitter",
    "Q2": "obese quitter",
    "mu": "turnover rate",
    "beta": "peer pressure to start eating fast food",
    "gamma": "progression from overweight to obese",
    "alpha1": "quitting among the overweight",
    "alpha2": "quitting among the obese",
    "alpha0": "greatest added quitting under collective pressure",
    "K": "obese share at which that pressure is half its greatest",
    "phi1": "relapse among overweight quitters",
    "phi2": "relapse among obese quitters",
}


def _model(
    name: str,
    title: str,
    quitters: list[str],
    flows: list[Flow],
    chosen: dict[str, float],
    closed_forms: Callable[[Model], Findings],
) -> Model:
    classes, parameters = ["N", "O1", "O2", *quitters], {**_STATED, **chosen}
    relapsing = [flow.source for flow in flows if flow in _RELAPSE]
    return Model(
        name=name,
        title=title,
        citation=CITATION,
        time_unit="month",
        classes=classes,
        turnover=Turnover("mu", into="N"),
        flows=[*_GAIN, *flows],
        parameters=parameters,
        initial={"N": 0.99, "O1": 0.01},
        assumed=[*chosen, "initial"],
        problem=["O1", "O2", *relapsing],
        until=60,
        descriptions={key: _DESCRIPTIONS[key] for key in (*classes, *parameters)},
        closed_forms=closed_forms,
    )


def fastfood() -> Model:
    """The full model of §4."""
    return _model(
        "usa-fastfood",
        "Fast food in the USA, with collective pressure to quit and relapse",
        ["Q1", "Q2"],
        [
            Flow("O1", "Q1", f"alpha1 + {_PRESSURE}", "quits, sooner where obesity is common"),
            Flow("O2", "Q2", f"alpha2 + {_PRESSURE}", "quits, sooner where obesity is common"),
            *_RELAPSE,
        ],
        {"alpha1": 0.1, "alpha2": 0.1, "alpha0": 0.1, "K": 0.1, "phi1": 0.1, "phi2": 0.1},
        formulas.fastfood,
    )


def no_relapse() -> Model:
    """The model of §5, in which quitting is for good."""
    return _model(
        "usa-no-relapse",
        "Fast food in the USA, without relapse",
        ["Q"],
        [
            Flow("O1", "Q", f"alpha1 + {_PRESSURE}", "quits, sooner where obesity is common"),
            Flow("O2", "Q", f"alpha2 + {_PRESSURE}", "quits, sooner where obesity is common"),
        ],
        {"alpha1": 0.1, "alpha2": 0.1, "alpha0": 0.1, "K": 0.1},
        formulas.no_relapse,
    )


def linear_quitting() -> Model:
    """The model of §6, in which people quit at constant rates."""
    return _model(
        "usa-linear-quitting",
        "Fast food in the USA, with constant quitting and relapse",
        ["Q1", "Q2"],
        [Flow("O1", "Q1", "alpha1", "quits"), Flow("O2", "Q2", "alpha2", "quits"), *_RELAPSE],
        {"alpha1": 0.1, "alpha2": 0.1, "phi1": 0.1, "phi2": 0.1},
        formulas.linear_quitting,
    )


MODELS = {"usa-fastfood": fastfood, "usa-no-relapse": no_relapse, "usa-linear-quitting": linear_quitting}
