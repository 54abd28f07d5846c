"""Safan, Murillo, Wadhera and Castillo-Chavez (2018): model 4, equations (36) to (41)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from abm.scenarios import scenario
from meanfield.papers import load
from validation.reproduction.cases import Case, around
from validation.reproduction.claims import Claim, formula, statement
from validation.reproduction.papers import school_branch as branch

_CYCLING = {
    "mu": 0.008,
    "beta": 10,
    "gamma1": 0.02,
    "gamma2": 2,
    "alpha": 0.3,
    "phi": 0.2,
    "r": 0.9,
    "p": 0.8,
}


def _below(p: Any) -> float:
    return (p.alpha + p.mu) * (p.gamma1 + p.mu) - (1 - p.p) * p.alpha * p.gamma1


def _gain(p: Any) -> float:
    return p.alpha + p.mu + p.r * p.gamma1


def _excess(p: Any) -> float:
    return p.r * p.gamma1 * (p.phi + p.mu) - p.gamma2 * (p.alpha + p.mu)


def _lead(p: Any) -> float:
    return (p.alpha + p.mu) * (p.gamma2 + p.mu) + p.r * p.mu * (p.phi + p.gamma1 + p.mu - p.beta)


def _free(p: Any) -> tuple[float, ...]:
    x, w = p.mu * (p.alpha + p.mu) / _below(p), p.mu * p.gamma1 / _below(p)
    return x, w, 0, 1 - x - w


def _equation_37(p: Any) -> list[float]:
    leave, states = p.phi + p.gamma2 + p.mu, []
    b, c = (_lead(p) - (1 - p.p) * p.alpha * p.gamma2) * p.beta, leave * _below(p) - p.beta * p.mu * _gain(p)
    for y in sorted(
        (root.real for root in np.roots([p.r * p.mu * p.beta**2, b, c]) if root.imag == 0), reverse=True
    ):
        total = p.beta * (_gain(p) + p.r * p.beta * y)
        x = ((p.alpha + p.mu) * leave + p.r * p.beta * y * (p.phi + p.mu)) / total
        w = (p.gamma1 * leave + p.gamma2 * p.beta * y) / total
        states += [x, w, y, 1 - x - w - y] if y > 0 else []
    return states


def _phi_c(p: Any) -> float:
    root = np.sqrt(p.mu * (p.gamma2 + p.mu))
    return (p.mu * (p.gamma2 + p.gamma1 + 2 * p.mu) + 2 * (p.gamma1 + p.mu) * root) / p.gamma1


def _r1_and_r2(p: Any) -> np.ndarray:
    lead = p.gamma2 / p.gamma1 + p.phi / p.mu - 1
    root = np.sqrt(lead**2 - 4 * (p.gamma2 + p.mu) / p.gamma1 * (1 + (p.gamma1 + p.phi) / p.mu))
    return (p.alpha + p.mu) / (2 * (p.phi + p.mu + p.gamma1)) * np.array([lead - root, lead + root])


def _p_c(p: Any) -> float:
    return p.mu * (_gain(p) ** 2 + (p.r - 1) * _excess(p)) / (p.alpha * _excess(p))


def _equation_38(p: Any) -> bool:
    return bool(p.phi > _phi_c(p) and _r1_and_r2(p)[0] < p.r < _r1_and_r2(p)[1] and p.p > _p_c(p))


def _equation_39(p: Any) -> float:
    D = p.r * p.gamma1 * p.gamma2 * p.mu**2 + p.mu * (p.p * p.alpha + (1 - p.r) * p.mu) * _excess(p)
    lead = p.gamma2 * (p.p * p.alpha + p.mu) + p.mu * (p.r * (p.phi + p.mu - p.gamma1) - (p.alpha + p.mu))
    return _gain(p) * (lead + 2 * np.sqrt(D)) / (p.r * (p.phi + p.gamma2 + p.mu) * _below(p))


def _p1_star(p: Any) -> float:
    leave = p.phi + p.gamma2 + p.mu
    Q1 = p.gamma2 * _lead(p) - 2 * p.r * p.mu * p.gamma1 * leave
    Q2 = _lead(p) ** 2 - 4 * p.r * p.mu * (
        leave * (p.alpha + p.mu) * (p.gamma1 + p.mu) - p.mu * p.beta * _gain(p)
    )
    return 1 - (Q1 + np.sqrt(Q1**2 - p.gamma2**2 * Q2)) / (p.alpha * p.gamma2**2)


def _p2_star(p: Any) -> float:
    inner = (p.alpha + p.mu) * (p.gamma1 + p.mu) - p.mu * p.beta * _gain(p) / (p.phi + p.mu)
    return 1 - inner / (p.alpha * p.gamma1)


def _beta_minus(p: Any) -> float:
    # The paper opens with α₂, which model 4 does not have; φ is the kindest reading.
    return p.phi + p.mu - p.gamma1 - (p.alpha + p.mu) / p.r + p.gamma2 / p.r * (1 + p.alpha / p.mu * _p_c(p))


def _beta_plus(p: Any) -> float:
    root = np.sqrt(p.gamma1 * p.gamma2 / p.r + (p.alpha + (1 - p.r) * p.mu) / (p.r * p.mu) * _excess(p) / p.r)
    return p.phi + p.mu - p.gamma1 - (p.alpha + p.mu) / p.r * (1 - p.gamma2 / p.mu) + 2 * root


def _chance_of_turning(case: Case) -> float | None:
    return branch.root(lambda chance: branch.slope(case, p=chance), 0, 1)


def _chance_of_ending(case: Case) -> float | None:
    return branch.root(lambda chance: branch.turning_beta(case, p=chance) - case.p.beta, 0, 1)


def claims() -> Iterator[Claim]:
    """Every claim about model 4."""
    default, figure = Case(load("school-preference")), Case(scenario("school-fig12").model)
    cases = [default, figure, *around(default, 8, factor=2)]
    backward = [
        figure,
        figure.but(phi=0.9, r=0.7, beta=2.9),
        figure.but(gamma1=0.6, phi=1.5, alpha=0.8, beta=5.5),
    ]
    yield formula(
        "Model 4: the problem-free state", cases, lambda c: _free(c.p), lambda c: c.shares(without=["L"])
    )
    yield formula(
        "Model 4: the control reproduction number (36)",
        cases,
        lambda c: c.p.beta * c.p.mu * _gain(c.p) / ((c.p.phi + c.p.mu) * _below(c.p)),
        lambda c: c.R0,
        ("φ + μ should be φ + γ₂ + μ.", lambda c: c.closed.values["Rc_4"]),
    )
    yield formula(
        "Model 4: the endemic states from (37)",
        cases,
        lambda c: _equation_37(c.p),
        lambda c: [share for one in c.having("L") for share in one.state],
    )
    yield formula(
        "Model 4: with a forward bifurcation, the endemic state is stable",
        [case for case in (*cases, default.but(**_CYCLING)) if branch.slope(case) > 0 and case.having("L")],
        lambda c: "stable",
        lambda c: c.stability("L"),
        (
            "It can lose stability to cycles, far from the paper's values: the Routh–Hurwitz test decides.",
            lambda c: c.closed.equilibrium("E1_4").stability,
        ),
    )
    yield from _direction(figure, backward)
    yield from _containment(default, backward)


def _direction(figure: Case, backward: list[Case]) -> Iterator[Claim]:
    yield formula(
        "(38): φᶜ", backward[::2], lambda c: _phi_c(c.p), lambda c: branch.least_for_backward(c, "phi", p=1)
    )
    yield formula("(38): r₁ and r₂", backward, lambda c: _r1_and_r2(c.p), lambda c: branch.window(c, p=1))
    yield formula("(38): pᶜ", backward, lambda c: _p_c(c.p), _chance_of_turning)
    yield formula(
        "(38) holds exactly when the bifurcation is backward, for r up to 1",
        [figure, *around(figure.but(r=0.5, p=0.5, phi=1.2), 40, factor=2)],
        lambda c: _equation_38(c.p),
        lambda c: branch.slope(c) < 0,
    )
    yield formula(
        "(39): the turning point R*",
        backward,
        lambda c: _equation_39(c.p),
        lambda c: branch.turning_beta(c) / branch.threshold(c),
        ("Drop the term rγ₁γ₂μ² from D.", lambda c: c.closed.values["R_star"]),
    )
    as_captioned = "backward" if branch.slope(figure, phi=0.06) < 0 else "forward"
    low, high = branch.turning_beta(figure), branch.threshold(figure)
    yield statement(
        "Fig. 12: the bifurcation with the caption's φ = 0.06",
        "backward",
        as_captioned,
        as_captioned == "backward",
        correction=(
            f"With Table 6's φ = 0.6 there are two endemic states for β from {low:.6f} to {high:.6f} "
            f"(R* = {low / high:.5f}).",
            len(figure.but(beta=(low + high) / 2).having("L")) == 2,
        ),
    )


def _containment(default: Case, backward: list[Case]) -> Iterator[Claim]:
    yield formula(
        "(41): p₁*, where the bifurcation is backward", backward, lambda c: _p1_star(c.p), _chance_of_ending
    )
    yield formula(
        "(41): p₂*, where it is forward",
        [default, default.but(beta=2.5), backward[0].but(beta=1.5)],
        lambda c: _p2_star(c.p),
        _chance_of_ending,
        ("φ + μ should be φ + γ₂ + μ.", lambda c: c.closed.values["p2_star"]),
    )
    yield formula(
        "Fig. 13: β⁻, reading its α₂ as φ",
        backward,
        lambda c: _beta_minus(c.p),
        lambda c: branch.threshold(c, p=_chance_of_turning(c) or 0),
        ("It is φ + μ + γ₁ + (α + μ)/r + (γ₂/r)(1 + αpᶜ/μ).", lambda c: c.closed.values["beta_minus"]),
    )
    yield formula(
        "Fig. 13: β⁺",
        backward,
        lambda c: _beta_plus(c.p),
        lambda c: branch.turning_beta(c, p=1),
        ("Drop γ₁γ₂/r from under the root.", lambda c: c.closed.values["beta_plus"]),
    )
    numbers = [default.but(p=chance).R0 or 0.0 for chance in (0, 0.25, 0.5, 1)]
    yield statement(
        "Fig. 14: L dies out for p = 0.5 and 1, and not for 0 or 0.25",
        "above 1 for the first two only",
        numbers,
        [value > 1 for value in numbers] == [True, True, False, False],
        "The control reproduction number for p = 0, 0.25, 0.5 and 1.",
    )
