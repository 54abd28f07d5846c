"""Thresholds, equilibria and stability conditions of Theorems 1 to 12.

The shares of N, S, O and Q are x, y, z and q. Model I is model II with every alpha zero.
"""

from __future__ import annotations

from meanfield.language.findings import Findings
from meanfield.model import Model
from meanfield.papers.worksheet import (
    Undefined,
    Values,
    Worksheet,
    exceeds,
    real_roots,
    stable_if,
    values_of,
)

Shares = tuple[float, float, float, float]

_LOST_CLASSES = (
    "S, O and Q grow only by contact with their own kind, so a start without one of them, or a finite "
    "population that loses one, need not reach the stable equilibrium."
)


def peer(model: Model) -> Findings:
    """Model I (§3)."""
    p, sheet = Values(**model.parameters, alpha1=0.0, alpha2=0.0, alpha3=0.0), Worksheet(model)
    _invasion_numbers(sheet, p, "R1")
    sheet.number(
        "R1_3",
        lambda: (p.gamma + p.eps2 - p.eps1) / p.eps2,
        "Obese people and quitters coexist when this lies between R1_2 and R1_1.",
    )
    if not sheet.lacks_turnover(p.mu):
        _boundary_equilibria(sheet, p, 1, "R1_1 < R1_3", "R1_2 > R1_3")
        sheet.equilibrium(
            "E1_4",
            lambda: _positive(p, 0),
            "0 < R1_2 < R1_3 < R1_1 < R1_0",
            "it exists; it then attracts every start that has all four classes (Theorem 6)",
            lambda *_: "stable",
        )
    sheet.note(_LOST_CLASSES)
    return sheet.findings()


def workout(model: Model) -> Findings:
    """Model II (§4)."""
    p, sheet = values_of(model), Worksheet(model)
    a1, a2, a3 = _exits(p)
    _invasion_numbers(sheet, p, "R2")
    sheet.number(
        "R2_3",
        lambda: (p.gamma + p.eps2) / p.eps1,
        "Above 1, at most one equilibrium has all four classes.",
    )
    sheet.number(
        "R2_4",
        lambda: (p.eps1 * a2 / p.gamma + p.eps2 * _obese_without_quitters(p)) / a3,
        "Above 1, quitters can spread at E2_2.",
    )
    sheet.number(
        "R2_5",
        lambda: (
            ((p.beta + p.eps1) * (p.gamma * a3 + p.eps2 * a1) + p.alpha3 * p.beta * p.eps2)
            / (p.eps1 * a2 * (p.beta + p.eps1) + p.beta * p.eps2 * (p.alpha1 + p.eps1))
        ),
        "Above 1, obesity can spread at E2_3.",
    )
    for index in range(4):
        sheet.number(
            f"b{index + 1}",
            lambda index=index: _coefficients_at_positive(p)[index],  # type: ignore[misc]
            f"Coefficient {index + 1} of the characteristic polynomial at E2_4.",
        )
    if not sheet.lacks_turnover(p.mu):
        _boundary_equilibria(sheet, p, 2, "R2_4 < 1", "R2_5 < 1")
        # Theorem 7 also asks for R2_3 > 1, but with a large alpha3 one or both roots are feasible without it.
        for index, name in enumerate(("E2_4", "E2_4b")):
            sheet.equilibrium(
                name,
                lambda index=index: _positive(p, index),  # type: ignore[misc]
                "a root y of the paper's quadratic lies between (alpha2 + mu)/gamma and (alpha3 + mu)/eps1",
                "b1, b3, b4 > 0 and b1 b2 b3 > b3² + b1² b4",
                lambda *shares: _routh_hurwitz(*characteristic_coefficients(p, *shares)),
                optional=index > 0,
            )
    sheet.note(_LOST_CLASSES)
    return sheet.findings()


def _exits(p: Values) -> tuple[float, float, float]:
    """The rates of leaving S, O and Q that need no contact."""
    return p.alpha1 + p.mu, p.alpha2 + p.mu, p.alpha3 + p.mu


def _invasion_numbers(sheet: Worksheet, p: Values, prefix: str) -> None:
    a1, a2, a3 = _exits(p)
    sheet.number(
        f"{prefix}_0",
        lambda: p.beta / a1,
        "The basic reproduction number: above 1, fast-food eating spreads.",
    )
    sheet.number(
        f"{prefix}_1",
        lambda: p.beta * p.gamma / (p.gamma * a1 + p.beta * a2),
        "Above 1, obesity can spread among overweight eaters.",
    )
    sheet.number(
        f"{prefix}_2",
        lambda: p.beta * p.eps1 / (p.eps1 * a1 + p.beta * a3),
        "Above 1, quitters can spread among overweight eaters.",
    )


def _obese_without_quitters(p: Values) -> float:
    a1, a2, _ = _exits(p)
    return a2 * (p.beta * p.gamma - p.gamma * a1 - p.beta * a2) / (p.gamma * (p.beta * a2 + p.gamma * p.mu))


def _boundary_equilibria(sheet: Worksheet, p: Values, n: int, no_quitters: str, no_obese: str) -> None:
    """The four equilibria that lack a class. Each condition is the paper's with its fractions cleared."""
    a1, a2, a3 = _exits(p)

    def overweight_only() -> Shares | None:
        return (a1 / p.beta, 1 - a1 / p.beta, 0, 0) if exceeds(p.beta, a1) else None

    def without_quitters() -> Shares | None:
        if not exceeds(p.beta * p.gamma, p.gamma * a1 + p.beta * a2):
            return None
        x = (p.alpha1 * a2 + p.gamma * p.mu) / (p.beta * a2 + p.gamma * p.mu)
        return x, a2 / p.gamma, _obese_without_quitters(p), 0

    def without_obese() -> Shares | None:
        if not exceeds(p.beta * p.eps1, p.eps1 * a1 + p.beta * a3):
            return None
        x = (p.eps1 + p.alpha1 - p.alpha3) / (p.beta + p.eps1)
        return x, a3 / p.eps1, 0, (p.beta * x - a1) / p.eps1

    sheet.equilibrium(
        f"E{n}_0", lambda: (1, 0, 0, 0), "always", f"R{n}_0 < 1", lambda *_: stable_if((p.beta, a1))
    )
    sheet.equilibrium(
        f"E{n}_1",
        overweight_only,
        f"R{n}_0 > 1",
        f"R{n}_1 < 1 and R{n}_2 < 1",
        lambda x, y, z, q: stable_if((p.gamma * y, a2), (p.eps1 * y, a3)),
    )
    sheet.equilibrium(
        f"E{n}_2",
        without_quitters,
        f"R{n}_1 > 1",
        no_quitters,
        lambda x, y, z, q: stable_if((p.eps1 * y + p.eps2 * z, a3)),
    )
    sheet.equilibrium(
        f"E{n}_3",
        without_obese,
        f"R{n}_2 > 1",
        no_obese,
        lambda x, y, z, q: stable_if((p.gamma * y, a2 + p.eps2 * q)),
    )


def _positive(p: Values, index: int) -> Shares | None:
    """The equilibrium with all four classes that comes ``index``-th by its share of S, if there is one."""
    _, a2, a3 = _exits(p)
    if p.eps2 == 0:
        # O needs y = a2/gamma and Q needs y = a3/eps1.
        if p.gamma == 0 or stable_if((p.eps1 * a2, p.gamma * a3)) != "marginal":
            return None
        raise Undefined("with eps2 = 0, obese people and quitters can share a line of equilibria")
    spread = p.gamma + p.eps2 - p.eps1
    b = p.eps2 * (p.alpha1 - p.beta) + p.alpha3 * (p.beta + p.gamma) - p.alpha2 * p.beta + p.mu * spread
    roots = real_roots(p.beta * spread, b, -p.alpha2 * a3)
    feasible = [y for y in roots if exceeds(p.gamma * y, a2) and exceeds(a3, p.eps1 * y)]
    if index >= len(feasible):
        return None
    y = feasible[index]
    z = (a3 - p.eps1 * y) / p.eps2  # model I prints a plus here
    q = (p.gamma * y - a2) / p.eps2
    return (p.mu + p.alpha1 * y + p.alpha3 * q) / (p.beta * y + p.mu), y, z, q


def _coefficients_at_positive(p: Values) -> tuple[float, float, float, float]:
    shares = _positive(p, 0)
    if shares is None:
        raise Undefined("E2_4 does not exist")
    return characteristic_coefficients(p, *shares)


def characteristic_coefficients(
    p: Values, x: float, y: float, z: float, q: float
) -> tuple[float, float, float, float]:
    """b₁ to b₄ of Theorem 12, at an equilibrium with all four classes."""
    leave_n = p.mu + p.beta * y
    leave_s = p.alpha1 + p.mu + p.eps1 * q - p.beta * x + p.gamma * z
    s_to_n, o_to_s = p.alpha1 - p.beta * x, p.alpha2 - p.gamma * y
    pairs = p.eps1**2 * y * q + p.eps2**2 * z * q - p.gamma * z * o_to_s
    triples = p.eps2 * z * q * (p.eps2 * leave_s + p.eps1 * o_to_s + p.eps1 * p.gamma * y)
    return (
        leave_n + leave_s,
        leave_n * leave_s - p.beta * y * s_to_n + pairs,
        leave_n * pairs + triples - p.alpha3 * p.beta * p.eps1 * y * q,
        leave_n * triples - p.beta * y * p.eps2 * z * q * (p.eps2 * s_to_n + p.alpha3 * p.gamma),
    )


def _routh_hurwitz(b1: float, b2: float, b3: float, b4: float) -> str:
    return stable_if((0, b1), (0, b3), (0, b4), (b3**2 + b1**2 * b4, b1 * b2 * b3))
