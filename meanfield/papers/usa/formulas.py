"""Reproduction numbers, sensitivity indices and equilibria of §4 to §7.

The three models are one: §5 has no relapse and §6 no collective pressure. The shares of N, O1, O2, Q1
and Q2 are x, y1, y2, z1 and z2.
"""

from __future__ import annotations

import math
from functools import partial

from meanfield.language.findings import Findings
from meanfield.model import Model
from meanfield.papers.worksheet import Undefined, Values, Worksheet, exceeds, finite, stable_if

_ABSENT = {"alpha0": 0.0, "K": 1.0, "phi1": 0.0, "phi2": 0.0}
_INDEXED = ("beta", "alpha1", "gamma", "alpha2", "mu", "phi1", "phi2")


def fastfood(model: Model) -> Findings:
    """The full model (§4)."""
    return _worksheet(model).findings()


def linear_quitting(model: Model) -> Findings:
    """Constant quitting with relapse (§6)."""
    sheet = _worksheet(model)
    sheet.note("The paper's (30) is not a threshold and its (37) to (41) are no equilibrium; these are.")
    return sheet.findings()


def no_relapse(model: Model) -> Findings:
    """Quitting for good (§5)."""
    sheet, p = _worksheet(model), Values(**model.parameters)
    for index, letter in enumerate("ABCDE"):
        sheet.number(
            f"quartic_{letter}",
            lambda index=index: quartic(p)[index],  # type: ignore[misc]
            f"The coefficient of O2^{4 - index} in (27), whose positive root is the endemic share of O2.",
        )
    return sheet.findings()


def quartic(p: Values) -> tuple[float, float, float, float, float]:
    """A to E of (27)."""
    omega, delta = p.gamma + p.alpha1 + p.mu, p.alpha2 + p.mu
    a = p.mu * p.gamma * (p.beta * (delta + p.gamma) - delta * omega)
    b = p.mu * p.gamma * (p.beta - delta - omega)
    c = p.beta * delta * omega * (delta + p.gamma)
    d = p.beta * (delta * omega + (delta + omega) * (delta + p.gamma))
    e = p.beta * (2 * delta + omega + p.gamma)
    K, top = p.K, p.alpha0
    return (
        c + top * d + top**2 * e + top**3 * p.beta,
        (K * e + p.mu * p.gamma) * top**2 + (2 * d * K - b) * top + 3 * K * c - a,
        p.mu * p.gamma * K * top**2 + (K**2 * d - 2 * K * b) * top + 3 * K**2 * c - 3 * K * a,
        -(K**2) * b * top + K**3 * c - 3 * K**2 * a,
        -(K**3) * a,  # printed without the minus
    )


def _worksheet(model: Model) -> Worksheet:
    p, sheet = Values(**{**_ABSENT, **model.parameters}), Worksheet(model)
    if p.K == 0:
        p.alpha1, p.alpha2, p.alpha0, p.K = p.alpha1 + p.alpha0, p.alpha2 + p.alpha0, 0.0, 1.0
        sheet.note(
            "With K = 0 the pressure to quit is undefined while nobody is obese and alpha0 otherwise, "
            "so these formulas add alpha0 to alpha1 and alpha2."
        )
    sheet.number(
        "R0",
        lambda: sum(_generations(p)),
        "The usual next-generation number: above 1, fast-food eating spreads.",
    )
    net = " (with quitting net of relapse)" if "phi1" in model.parameters else ""
    sheet.number(
        "R0_eq14",
        lambda: _equation_14(p),
        f"The paper's (14){net}. It counts becoming obese as a new case, and crosses 1 where R0 does.",
    )
    for name in _INDEXED:
        if name in model.parameters:
            sheet.number(
                f"S_{name}_eq14",
                partial(_sensitivity, p, name),
                f"The percentage change in R0_eq14 for 1% more {name}.",
            )
    if not sheet.lacks_turnover(p.mu):
        others = [0.0] * (len(model.classes) - 1)
        sheet.equilibrium(
            "obesity_free",
            lambda: [1.0, *others],
            "always",
            "R0 < 1",
            lambda *_: stable_if((sum(_generations(p)), 1)),
        )
        sheet.equilibrium("endemic", lambda: _endemic(p, "Q" in model.classes), "R0 > 1; it is then unique")
    sheet.criterion(
        "Theorem 1",
        lambda: p.beta < p.mu,
        "beta < mu, so obesity dies out from every start.",
        "beta is not below mu, so this theorem does not show that obesity dies out from every start.",
    )
    return sheet


def _unreturned(p: Values, phi: float) -> float:
    """The chance that a quitter never relapses."""
    return p.mu / (phi + p.mu) if phi else 1.0


def _net_exits(p: Values, pressure: float = 0.0) -> tuple[float, float]:
    """Ω − φ₁Θ₁ and Δ − φ₂Θ₂: the rates of leaving O1 and O2 for good."""
    return (
        p.gamma + p.mu + (p.alpha1 + pressure) * _unreturned(p, p.phi1),
        p.mu + (p.alpha2 + pressure) * _unreturned(p, p.phi2),
    )


def _generations(p: Values, pressure: float = 0.0) -> tuple[float, float]:
    """The recruits that one eater makes while overweight and while obese."""
    overweight, obese = _net_exits(p, pressure)
    first = p.beta / overweight
    return first, first * p.gamma / obese if p.gamma else 0.0


def _equation_14(p: Values) -> float:
    first, second = _generations(p)
    return (first + math.sqrt(first**2 + 4 * second)) / 2


def _sensitivity(p: Values, name: str) -> float:
    """The normalised index (42) of (14), by the chain rule through the net exit rates."""
    number, (first, second), (overweight, obese) = _equation_14(p), _generations(p), _net_exits(p)
    if number == 0:
        raise Undefined("R0 is 0")
    kept1, kept2 = _unreturned(p, p.phi1), _unreturned(p, p.phi2)
    relapse1, relapse2 = p.alpha1 * kept1 * (1 - kept1), p.alpha2 * kept2 * (1 - kept2)
    # The parameter times each net exit rate's derivative in it.
    in_overweight, in_obese = {
        "beta": (0.0, 0.0),
        "gamma": (p.gamma, 0.0),
        "alpha1": (p.alpha1 * kept1, 0.0),
        "alpha2": (0.0, p.alpha2 * kept2),
        "mu": (p.mu + relapse1, p.mu + relapse2),
        "phi1": (-relapse1, 0.0),
        "phi2": (0.0, -relapse2),
    }[name]
    of_first = (name == "beta") - in_overweight / overweight
    of_second = of_first + (name == "gamma") - in_obese / obese
    return (first * number * of_first + second * of_second) / (number * (2 * number - first))


def _endemic(p: Values, one_quitter_class: bool) -> list[float] | None:
    from scipy.optimize import brentq

    if not exceeds(sum(_generations(p)), 1):
        return None

    def at(obese_share: float) -> list[float]:
        """The equilibrium if the pressure to quit stayed as it is at this share."""
        pressure = p.alpha0 * obese_share / (p.K + obese_share)
        overweight, obese = _net_exits(p, pressure)
        x = 1 / sum(_generations(p, pressure))
        y1 = p.mu * (1 - x) / overweight
        y2 = p.gamma * y1 / obese
        z1, z2 = (p.alpha1 + pressure) / (p.phi1 + p.mu) * y1, (p.alpha2 + pressure) / (p.phi2 + p.mu) * y2
        finite(x, y1, y2, z1, z2)
        return [x, y1, y2, z1 + z2] if one_quitter_class else [x, y1, y2, z1, z2]

    # More pressure gives fewer obese people, so there is one root. Without relapse this is (21).
    return at(brentq(lambda y2: at(y2)[2] - y2, 0, 2, xtol=1e-300, maxiter=2000, disp=False))
