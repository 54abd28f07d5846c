"""Evangelista, Ortiz, Ríos-Soto and Urdapilleta (2004): §3 to §9, and Figs. 8 to 10."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from abm.scenarios import scenario
from abm.tables.reading import read_table
from meanfield.analysis.jacobian import jacobian
from meanfield.errors import InputError
from meanfield.papers import load
from meanfield.papers.usa.formulas import quartic
from validation.reproduction.cases import Case, around, side
from validation.reproduction.claims import REPRODUCED, Claim, Note, formula, number, statement
from validation.reproduction.drawing import Drawing, classes_over_time

_INDEXED = {"beta": "β", "alpha1": "α₁", "gamma": "γ", "alpha2": "α₂", "mu": "μ"}
_SURVEY_COLUMNS = ("WTINT2YR", "RIAGENDR", "RIDAGEYR", "RIDRETH1")
_FROM_A_FIGURE = "The paper reads it from a plot."


def claims() -> Iterator[Claim | Note]:
    """Every claim that needs no data, in the paper's order."""
    full = Case(load("usa-fastfood"))
    yield formula(
        "Theorem 1: obesity dies out from every start if β < μ",
        [case.but(beta=0.9 * case.p.mu) for case in around(full, 4)],
        lambda c: (1, 0, 0, 0, 0),
        lambda c: np.round(c.end(200 / c.p.mu, (0.05, 0.3, 0.4, 0.1, 0.15)), 7),
    )
    default = Case(load("usa-no-relapse"))
    cases = [default, *around(default.but(beta=0.15), 12)]
    yield from _no_relapse(cases)
    yield from _relapse()
    yield from _sensitivity(cases[:5])
    yield from _figures()


def _omega_delta(p: Any) -> tuple[float, float]:
    return p.gamma + p.alpha1 + p.mu, p.alpha2 + p.mu


def _equation_14(p: Any) -> float:
    omega, delta = _omega_delta(p)
    return (p.beta / omega + math.sqrt((p.beta / omega) ** 2 + 4 * p.gamma * p.beta / (omega * delta))) / 2


def _radius_of_13(case: Case) -> float:
    """The spectral radius of F V⁻¹, where F is that of (13) and F − V comes from the flows."""
    p = case.p
    new = np.array([[p.beta, p.beta], [p.gamma, 0]])
    rest = new - jacobian(case.model, np.eye(len(case.model.classes))[0])[1:3, 1:3]
    return float(np.abs(np.linalg.eigvals(new @ np.linalg.inv(rest))).max())


def _positive_root(coefficients: Any) -> float | None:
    return next((root.real for root in np.roots(coefficients) if root.imag == 0 and root.real > 0), None)


def _printed_quartic(p: Any) -> list[float]:
    # A to D are peerweight's, which are the printed ones unchanged.
    omega, delta = _omega_delta(p)
    return [*quartic(p)[:4], p.K**3 * p.mu * p.gamma * (p.beta * (delta + p.gamma) - delta * omega)]


def _no_relapse(cases: list[Case]) -> Iterator[Claim | Note]:
    yield formula("(14) is the spectral radius for (13)", cases, lambda c: _equation_14(c.p), _radius_of_13)
    yield formula(
        "(14) is a threshold: the obesity-free state is stable when it is below 1",
        cases,
        lambda c: side(_equation_14(c.p)),
        lambda c: c.stability("N", without=["O1"]),
    )
    yield Note(
        "(14)",
        "It counts becoming obese as a new case. The usual R0, the number of people whom one eater converts, "
        f"is (β/Ω)(1 + γ/Δ). For Fig. 8a they are {_equation_14(cases[0].p):.4f} and {cases[0].R0:.4f}.",
    )
    yield formula(
        "Theorem 2: an endemic equilibrium exists when (14) exceeds 1",
        cases,
        lambda c: _equation_14(c.p) > 1,
        lambda c: bool(c.having("O2")),
    )
    yield formula(
        "The positive root of the quartic (27) is the endemic share of O2",
        [case for case in cases if case.having("O2")],
        lambda c: _positive_root(_printed_quartic(c.p)),
        lambda c: c.having("O2")[0].shares["O2"],
        ("E should be −K³a.", lambda c: _positive_root(quartic(c.p))),
    )


def _equation_30(p: Any) -> float:
    omega, delta = _omega_delta(p)
    p1, p2 = p.phi1 * p.alpha1 / (p.phi1 + p.mu) / omega, p.phi2 * p.alpha2 / (p.phi2 + p.mu) / delta
    lead = p.beta / omega * (1 + p.gamma / delta) + p1 + p2
    return (lead + math.sqrt(lead**2 + 4 * p2 * p.beta * p.gamma / (omega * delta))) / 2


def _equations_37_to_41(p: Any) -> tuple[float, ...]:
    omega, delta = _omega_delta(p)
    theta1, theta2 = p.alpha1 / (p.phi1 + p.mu), p.alpha2 / (p.phi2 + p.mu)
    net = delta - p.phi2 * theta2
    psi = 1 / p.gamma + 1 / net
    sigma = p.gamma / (omega - p.phi1 * theta1) - 1 / (p.beta * psi)
    x = 1 / (p.beta * psi * sigma * net + 1)
    return x, p.mu * sigma * net / p.gamma, p.mu * sigma, p.mu * theta1 * sigma * net, p.mu * theta2 * sigma


def _relapse() -> Iterator[Claim]:
    default = Case(load("usa-linear-quitting"))
    wide = around(default.but(mu=0.02, beta=0.1), 200, factor=10)
    free = np.eye(5)[0]
    yield formula(
        "(30) is a threshold: the obesity-free state is stable when it is below 1",
        wide,
        lambda c: side(_equation_30(c.p)),
        lambda c: side(np.linalg.eigvals(jacobian(c.model, free)[1:, 1:]).real.max(), 0),
        (
            "The threshold is R0 = β/(Ω − φ₁Θ₁) · (1 + γ/(Δ − φ₂Θ₂)).",
            lambda c: side(c.closed.values["R0"] or 0),
        ),
    )
    yield formula(
        "(37) to (41) is the endemic equilibrium",
        [case for case in (default, *wide[:8]) if case.having("O2")],
        lambda c: _equations_37_to_41(c.p),
        lambda c: c.shares("O2"),
        (
            "It is x = 1/R0, y₁ = μ(1 − 1/R0)/(Ω − φ₁Θ₁), y₂ = γy₁/(Δ − φ₂Θ₂), zᵢ = Θᵢyᵢ.",
            lambda c: c.closed_shares("endemic"),
        ),
    )


def _printed_index(name: str, case: Case) -> float:
    p = case.p
    (omega, delta), R0 = _omega_delta(p), _equation_14(p)
    gap, lead = R0 - p.beta / (2 * omega), p.beta / (4 * omega**2)
    slope = {
        "gamma": -lead * (2 + (p.beta * delta - 2 * omega * (omega - p.gamma)) / (omega * delta * gap)),
        "beta": (2 + (p.beta * delta + 2 * p.gamma * omega) / (omega * delta * gap)) / (4 * omega),
        "alpha1": -lead * (2 - (p.beta * delta + 2 * p.gamma * omega) / (omega * delta * gap)),
        "alpha2": -p.gamma * p.beta / (2 * omega * delta**2 * gap),
        "mu": -lead
        * (2 + (p.beta * delta**2 + 2 * p.gamma * omega * (delta + omega)) / (omega * delta**2 * gap)),
    }[name]
    return case.model.parameters[name] * slope / R0


def _index(name: str, case: Case, of: Any = _radius_of_13) -> float:
    up, down = (
        of(case.but(**{name: case.model.parameters[name] * math.exp(step)})) for step in (1e-4, -1e-4)
    )
    return math.log(up / down) / 2e-4


def _ranking(indices: dict[str, float]) -> str:
    return ", ".join(_INDEXED[name] for name in sorted(indices, key=lambda name: -abs(indices[name])))


def _sensitivity(cases: list[Case]) -> Iterator[Claim]:
    for name, letter in _INDEXED.items():
        yield formula(
            f"§7: the sensitivity index of (14) for {letter}",
            cases,
            partial(_printed_index, name),
            partial(_index, name),
            (
                "The sign inside the bracket should be a plus.",
                partial(lambda key, c: c.closed.values[key], f"S_{name}_eq14"),
            ),
        )
    own = {name: _index(name, cases[0]) for name in _INDEXED}
    usual = {name: round(_index(name, cases[0], lambda c: c.R0), 4) + 0.0 for name in _INDEXED}
    listed = ", ".join(f"{_INDEXED[name]} {value:g}" for name, value in usual.items())
    yield statement(
        "§7: the order of the indices, largest first",
        "β, α₁, γ, α₂, μ",
        _ranking(own),
        _ranking(own) == "β, α₁, γ, α₂, μ",
        f"For (14). For the usual R0 the order is {_ranking(usual)} ({listed}).",
    )


def _figures() -> Iterator[Claim | Note]:
    panel = {name: Case(scenario(f"usa-fig{name}").model) for name in ("8a", "8b", "9a", "9b", "10")}
    chosen = "The paper omits some values; we chose those that fit Figs. 8a and 9a."
    for name, R0, heights, months in (
        ("8a", "3.5375", "0.35, 0.25", (10, 18)),
        ("9a", "2.679", "0.22, 0.18", (15, 18.5)),
    ):
        path = panel[name].path(60, 600)[["O1", "O2"]]
        yield number(f"Fig. {name}: R0 by (14)", R0, _radius_of_13(panel[name]))
        yield number(
            f"Fig. {name}: O1 at month {months[0]} and O2 at month {months[1]}",
            heights,
            np.array(
                [np.interp(month, path.index, path[one]) for month, one in zip(months, path, strict=True)]
            ),
            0.02,
            f"{_FROM_A_FIGURE} The start is our choice.",
        )
        peaks = (f"{one} peaks at {path[one].max():.3f} in month {path[one].idxmax():.1f}" for one in path)
        yield Note(f"Fig. {name}", f"From our start, {', and '.join(peaks)}.")
    weak = _radius_of_13(panel["8b"])
    yield statement("Fig. 8b: R0 by (14) with β = 0.09", "below 1", weak, weak < 1, chosen)
    yield number("Fig. 9b: R0 by (14) with α₁ = 0.95", "0.804", _radius_of_13(panel["9b"]), basis=chosen)
    yield number(
        "Fig. 10: R0 by (30) with relapse equal to quitting",
        "3.06",
        _equation_30(panel["10"].p),
        basis=chosen,
    )


SURVEY_CLAIMS = ("§3, Fig. 1: the correlations of the sample weight with gender, age and race",)


def survey_claims(file: str | Path) -> list[Claim | Note]:
    """The claims of §3, from the demographics file of NHANES 2001–2002, DEMO_B."""
    table = read_table(file, wanted=_SURVEY_COLUMNS)
    try:
        columns = np.array([table.numbers(name) for name in _SURVEY_COLUMNS])
    except InputError as error:
        raise InputError(f"{error} --nhanes takes DEMO_B.xpt, from NHANES 2001–2002.") from None
    columns = columns[:, np.isfinite(columns).all(axis=0)]
    if columns.shape[1] < 3 or not np.ptp(columns, axis=1).all():
        raise InputError(
            f"{table.name} has too few different values of {', '.join(_SURVEY_COLUMNS)} for a correlation. "
            "Give the whole of DEMO_B.xpt."
        )
    correlations = number(
        SURVEY_CLAIMS[0],
        "-0.00655, 0.24323, 0.18036",
        np.corrcoef(columns)[0, 1:],
        0.002,
        f"Computed with WTINT2YR for {columns.shape[1]:,} people; the paper's ANOVA has 10,986.",
    )
    if correlations.status != REPRODUCED:
        return [correlations]
    note = (
        "Its “sample weight” is WTINT2YR, the number of Americans that a person stands for "
        f"({columns[0].mean():,.0f} on average). It is not body weight, so §3 does not bear on obesity."
    )
    return [correlations, Note("§3", note)]


FIGURES = {
    "fig8": Drawing(
        "Fig. 8: strong and weak peer pressure. We chose the start and the quitting rates.",
        partial(classes_over_time, ["usa-fig8a", "usa-fig8b"]),
    ),
    "fig9": Drawing(
        "Fig. 9: slow and fast quitting among the overweight.",
        partial(classes_over_time, ["usa-fig9a", "usa-fig9b"]),
    ),
    "fig10": Drawing("Fig. 10: relapse at the rate of quitting.", partial(classes_over_time, ["usa-fig10"])),
}
