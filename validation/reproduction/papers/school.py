"""Safan, Murillo, Wadhera and Castillo-Chavez (2018): the thresholds and equilibria of models 1 to 4."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from meanfield.papers import load
from validation.reproduction.cases import Case, around, side
from validation.reproduction.claims import Claim, Note, formula, number, statement
from validation.reproduction.papers import school_branch as branch
from validation.reproduction.papers import school_preference

_TABLES = {
    2: ("school-standard", "0.90, 0.10"),
    4: ("school-curriculum", "0.40, 0.10, 0.50"),
    5: ("school-association", "0.40, 0.10, 0.50"),
    6: ("school-preference", "0.40, 0.20, 0.10, 0.30"),
}


def claims() -> Iterator[Claim | Note]:
    """Every claim, in the paper's order."""
    for table, (name, shares) in _TABLES.items():
        case = Case(load(name))
        yield number(
            f"Table {table}: the shares of {', '.join(case.model.classes)} “at equilibrium”",
            shares,
            next((one.state for one in case.equilibria if one.stability == "stable"), None),
            basis="Only the table's label is at fault: the text uses them as starting values, and so do we.",
        )
    yield from _standard()
    yield from _curriculum()
    yield from _curriculum_peer()
    yield from _association()
    yield from school_preference.claims()


def _free_stability(case: Case) -> str | None:
    return case.stability(without=["L"])


def _standard() -> Iterator[Claim | Note]:
    default = Case(load("school-standard"))
    cases = [default, *around(default.but(beta=0.6), 8)]

    def R(case: Case) -> float:
        return case.p.beta / (case.p.phi + case.p.mu)

    yield formula("Model 1: the control reproduction number", cases, R, lambda c: c.R0)
    yield formula(
        "Model 1: the endemic state, which exists exactly when that exceeds 1",
        cases,
        lambda c: (1 / R(c), 1 - 1 / R(c)) if R(c) > 1 else None,
        lambda c: c.shares("L"),
    )
    yield formula(
        "Model 1: the problem-free state is stable below 1", cases, lambda c: side(R(c)), _free_stability
    )
    yield number(
        "Model 1: with β just above 1.76, L approaches 70% in the long run",
        "0.7",
        default.but(beta=1.76).end(100)[1],
        0.05,
        "The paper gives a rough match to its pilot study.",
    )
    if seventy := branch.root(lambda beta: default.but(beta=beta).end(100)[1] - 0.7, 1, 4):
        yield Note("Model 1", f"L settles at exactly 70% for β = {seventy:.2f}.")


def _equation_7(p: Any) -> float:
    return (p.mu + p.alpha0) / (p.mu + p.alpha0 + p.delta0) * p.beta / (p.mu + p.delta1)


def _case_1(p: Any) -> tuple[float, ...] | None:
    R, below = _equation_7(p), p.mu + p.alpha0 + p.delta1
    y = (1 - p.delta1 / below) * (1 - 1 / R)
    z = (p.delta1 + (p.mu + p.alpha0) * (p.delta0 - p.delta1) / (p.mu + p.alpha0 + p.delta0) / R) / below
    return (1 - y - z, y, z) if R > 1 else None


def _ratio(p: Any) -> float:
    R, leave = _equation_7(p), p.mu + p.alpha0
    return leave / (leave + p.delta1) * (1 - 1 / R) / (1 - leave / (leave + p.delta0) / R)


def _case_2(p: Any) -> tuple[float, ...]:
    leave = p.mu + p.alpha0 + p.alpha1
    A, C = (leave + p.delta1) * p.beta, p.alpha1 * p.delta0
    B = (p.mu + p.delta1) * (p.mu + p.alpha0 + p.delta0) + p.alpha1 * (p.mu + p.delta0) - p.beta * leave
    y = (-B + np.sqrt(B**2 + 4 * A * C)) / (2 * A)
    z = (p.delta0 + (p.delta1 - p.delta0) * y) / (leave + p.delta0)
    return 1 - y - z, y, z


def _curriculum() -> Iterator[Claim]:
    default = Case(load("school-curriculum"))
    first, second = around(default.but(alpha1=0, beta=1.2), 8), [default, *around(default, 4)]
    yield formula(
        "Model 2, case 1: the control reproduction number (7)",
        first,
        lambda c: _equation_7(c.p),
        lambda c: c.R0,
    )
    yield formula(
        "Model 2, case 1: the endemic state", first, lambda c: _case_1(c.p), lambda c: c.shares("L")
    )
    yield formula(
        "Model 2, case 1: the ratio L/(L + H) of Fig. 6",
        [case for case in first if case.having("L")],
        lambda c: _ratio(c.p),
        lambda c: c.having("L")[0].shares["L"] / (1 - c.having("L")[0].shares["M"]),
    )
    yield formula(
        "Model 2, case 2: there is no problem-free state",
        second,
        lambda c: None,
        lambda c: c.shares(without=["L"]),
    )
    yield formula(
        "Model 2, case 2: the endemic state", second, lambda c: _case_2(c.p), lambda c: c.shares("L")
    )


def _equation_8(p: Any) -> float:
    return (p.mu + p.alpha0 + p.r * p.delta0) / (p.mu + p.alpha0 + p.delta0) * p.beta / (p.mu + p.delta1)


def _equation_10(p: Any) -> list[float]:
    R, gain = _equation_8(p), p.mu + p.alpha0 + p.r * p.delta0
    loss = (p.mu + p.delta1) * (p.mu + p.alpha0 + p.delta0)
    b = (gain * (p.mu + p.alpha0 + p.delta1 + p.r * (p.mu + p.delta0)) / loss - p.r * R) * R
    roots = np.roots([p.r * R**2, b, gain**2 / loss * (1 - R)])
    return sorted((root.real for root in roots if root.imag == 0 and root.real > 0), reverse=True)


def _delta1_star(p: Any) -> float:
    lead, leave = p.delta0 * (3 * p.mu + 2 * p.alpha0 + 2 * p.delta0), p.mu + p.alpha0
    rest = p.mu * p.delta0 * ((4 * p.alpha0 + 3 * p.mu) * p.delta0 + 4 * leave**2)
    return (lead + np.sqrt(lead**2 + rest)) / leave


def _r1_and_r2(p: Any) -> np.ndarray:
    lead, scale = (
        (p.mu + 2 * p.alpha0) * p.delta0 - (p.mu + p.alpha0) * p.delta1,
        p.delta0 * (p.mu + p.delta0),
    )
    root = np.sqrt(lead**2 - 4 * scale * (p.mu + p.alpha0) * (p.mu + p.alpha0 + p.delta1))
    return np.array([lead - root, lead + root]) / (2 * scale)


def _turning_point(p: Any) -> float:
    total = p.mu + p.alpha0 + p.delta0
    lead = (p.r - 1) * p.mu + p.delta1 - p.alpha0 - p.r * p.delta0
    other = (p.r + 1) * p.mu + p.delta1 + p.r * p.delta0 + p.alpha0
    root = np.sqrt(lead**2 - other**2 + 4 * p.r * (p.mu + p.delta1) * total)
    return total / (p.r * (p.mu + p.delta1) * total) * (lead + root)


def _curriculum_peer() -> Iterator[Claim]:
    default = Case(load("school-curriculum-peer"))
    backward = around(default.but(delta0=0.05, delta1=10, r=5, beta=5), 4, factor=1.3)
    cases = [default, *around(default.but(beta=1.2, r=0.5), 5), *backward]
    yield formula(
        "Model 2, case 3: the control reproduction number (8)",
        cases,
        lambda c: _equation_8(c.p),
        lambda c: c.R0,
    )
    yield formula(
        "Model 2, case 3: the roots of (10) are the endemic shares of L",
        cases[::-1],
        lambda c: _equation_10(c.p),
        lambda c: [one.shares["L"] for one in c.having("L")],
    )
    yield formula(
        "(11): δ₁*, above which a backward bifurcation is possible",
        cases[:2],
        lambda c: _delta1_star(c.p),
        lambda c: branch.least_for_backward(c, "delta1"),
    )
    yield formula(
        "(11): r₁ and r₂, between which it is backward",
        backward,
        lambda c: _r1_and_r2(c.p),
        branch.window,
        (
            "They should begin with (μ + α₀)δ₁ − (μ + 2α₀)δ₀, the printed term negated.",
            lambda c: [c.closed.values["r1"], c.closed.values["r2"]],
        ),
    )
    yield formula(
        "Model 2, case 3: the turning point R*",
        backward,
        lambda c: _turning_point(c.p),
        lambda c: branch.turning_beta(c) / branch.threshold(c),
        ("The first factor's numerator should be μ + α₀ + rδ₀.", lambda c: c.closed.values["R_star"]),
    )
    direction = "forward" if branch.slope(default) > 0 else "backward"
    yield statement(
        "Fig. 9: the bifurcation with Table 4's values",
        "forward",
        direction,
        direction == "forward",
        "By the slope of the endemic branch.",
    )


def _model_3_free(p: Any) -> tuple[float, ...]:
    ratio = (p.gamma1 + p.mu) / p.beta2
    root = np.sqrt((1 - ratio) ** 2 + 4 * p.gamma1 / p.beta2)
    return (1 + ratio - root) / 2, 0, (1 - ratio + root) / 2


def _equation_18(p: Any) -> float:
    root = np.sqrt((p.beta2 - (p.gamma1 + p.mu)) ** 2 + 4 * p.gamma1 * p.beta2)
    below = p.beta2 * (2 * (p.gamma2 + p.mu) + p.r * (p.beta2 - (p.gamma1 + p.mu) + root))
    return p.beta1 * (p.beta2 + p.gamma1 + p.mu - root) / below


def _equation_20(mended: bool, case: Case) -> float | None:
    p = case.p
    leave, both = p.gamma2 + p.mu, p.beta1 + p.r * p.beta2
    a = -p.r * p.beta2 * p.beta1**2 * (p.beta1 - (1 - p.r) * p.beta2)
    b = p.gamma2 * p.beta1 * both**2 - 2 * p.r * p.beta2**2 * p.beta1 * (p.beta1 - leave)
    b += (
        p.beta1
        * both
        * (p.mu * p.beta1 + p.r * p.beta2 * (p.beta2 - leave) - p.beta2 * (leave + p.r * p.gamma1))
    )
    b += mended * p.r * p.beta1 * p.beta2 * (p.beta1 - p.beta2) * both
    c = p.gamma1 * leave * both**2 + p.r * p.beta2**2 * (p.beta1 - leave) ** 2
    c += both * (p.beta1 - leave) * ((leave + p.r * p.gamma1) * p.beta2 - p.mu * p.beta1)
    roots = [
        root.real for root in np.roots([a, b, c]) if root.imag == 0 and 0 < root.real < 1 - leave / p.beta1
    ]
    return min(roots, default=None)


def _equation_34(p: Any) -> float:
    leave = p.gamma2 + p.mu
    return (p.beta1 - leave) * (p.mu / (p.r * p.beta2 + leave) - p.beta2 / (p.beta1 + p.r * p.beta2))


def _association() -> Iterator[Claim]:
    default = Case(load("school-association"))
    cases = [default, *around(default.but(beta1=3), 10, factor=2)]
    yield formula(
        "Model 3: the problem-free state (16) and (17)",
        cases,
        lambda c: _model_3_free(c.p),
        lambda c: c.shares(without=["L"]),
    )
    yield formula(
        "Model 3: the control reproduction number (18)", cases, lambda c: _equation_18(c.p), lambda c: c.R0
    )
    yield formula(
        "Model 3: there is one endemic state if that exceeds 1, and otherwise none",
        cases[::-1],
        lambda c: int(_equation_18(c.p) > 1),
        lambda c: len(c.having("L")),
    )
    yield formula(
        "Model 3: the root of (20) is the endemic share of L",
        [case for case in cases if case.having("L")],
        partial(_equation_20, False),
        lambda c: c.having("L")[0].shares["L"],
        ("Add rβ₁β₂(β₁ − β₂)(β₁ + rβ₂) to b₃.", partial(_equation_20, True)),
    )
    yield formula(
        "Model 3: the control reproduction number is 1 at γ₁ᶜ of (34)",
        [case.but(gamma1=_equation_34(case.p)) for case in cases[:5] if _equation_34(case.p) > 0],
        lambda c: 1.0,
        lambda c: c.R0,
    )
