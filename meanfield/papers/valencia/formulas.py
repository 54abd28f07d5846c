"""The equilibrium (1.10), and what §3 says about its stability under noise."""

from __future__ import annotations

import math
from collections.abc import Callable

from meanfield.language.findings import Findings
from meanfield.model import Model
from meanfield.papers.valencia.linear_part import LinearPart
from meanfield.papers.worksheet import (
    Undefined,
    Values,
    Worksheet,
    exceeds,
    real_roots,
    stable_if,
    values_of,
)

_SHOWN = "The equilibrium is stable in probability, whatever the lag."


def _gain_and_loss(p: Values) -> tuple[float, float]:
    """β(1 − k) and μ + kε, with k from (1.7)."""
    k = p.rho / (p.mu + p.gamma + p.rho + p.eps)
    return p.beta * (1 - k), p.mu + k * p.eps


def equilibrium(p: Values) -> tuple[float, float, float]:
    """The shares at N₁* of (1.10), the root that Lemmas 1.1 and 1.2 place in (0, 1]."""
    if p.mu == 0:
        raise Undefined("the paper's equilibrium needs mu > 0")
    total, (gain, loss) = p.mu + p.gamma + p.rho + p.eps, _gain_and_loss(p)
    # (1.8) in u = 1 − N, whose constant term is exactly zero when every newcomer has normal weight.
    arrivals = p.mu * (p.O0 + p.S0 * (p.mu + p.gamma + p.eps) / total)
    u = real_roots(gain, loss - gain, -arrivals)[-1] if arrivals or exceeds(gain, loss) else 0.0
    s = (p.mu * p.S0 + p.beta * (1 - u) * u + p.eps * u) / total
    return 1 - u, s, u - s


def linear_part(p: Values) -> LinearPart:
    """The system (2.4), with the coefficients (2.3)."""
    normal = equilibrium(p)[0]
    return LinearPart(
        a11=-p.mu - p.beta * (1 - normal),
        a12=p.rho,
        a21=-p.eps + p.beta * (1 - normal),
        a22=-(p.mu + p.gamma + p.rho + p.eps),
        delayed=p.beta * normal,
        delta1=p.sigma1**2 / 2,
        delta2=p.sigma2**2 / 2,
    )


def delay(model: Model) -> Findings:
    """Systems (1.2) and (2.1)."""
    p, sheet = values_of(model), Worksheet(model)
    _add_equilibria(sheet, p)
    _add_numbers(sheet, p)
    _add_criteria(sheet, p)
    sheet.note(
        "The lemmas, theorem and corollaries are sufficient conditions: failing one never shows instability. "
        "They concern the noise of the SDE, which agents do not have."
    )
    return sheet.findings()


def _add_equilibria(sheet: Worksheet, p: Values) -> None:
    all_normal = p.S0 == p.O0 == 0

    def reproduction_number() -> float:
        if not all_normal:
            raise Undefined("some newcomers are overweight or obese, so there is no problem-free state")
        gain, loss = _gain_and_loss(p)
        return gain / loss

    sheet.number("R0", reproduction_number, "Above 1, excess weight persists (Lemma 1.2).")
    if sheet.lacks_turnover(p.mu):
        return
    # In N and −O every coupling, the delayed one too, is positive, so a lag cannot change stability.
    sheet.equilibrium(
        "E_star",
        lambda: equilibrium(p) if not all_normal or exceeds(*_gain_and_loss(p)) else None,
        "N0 < 1, or R0 > 1",
        "it exists, whatever the lag, without noise",
        lambda *_: "stable",
    )
    sheet.equilibrium(
        "problem_free",
        lambda: (1, 0, 0) if all_normal else None,
        "N0 = 1",
        "R0 < 1, without noise",
        lambda *_: stable_if(_gain_and_loss(p)),
    )


def _end_of_range(part: LinearPart, index: int) -> float:
    ends = part.range_of_c()
    if ends is None:
        raise Undefined("no c meets (3.25)")
    if ends[index] == math.inf:
        raise Undefined("the range has no upper end")
    return ends[index]


def _add_numbers(sheet: Worksheet, p: Values) -> None:
    def add(name: str, formula: Callable[[LinearPart], float], meaning: str) -> None:
        sheet.number(name, lambda: formula(linear_part(p)), meaning)

    add("a21", lambda part: part.a21, "Lemma 3.2 applies if this is positive, and Lemma 3.1 if not.")
    add("delta_max", lambda part: max(part.delta1, part.delta2), "The larger of the two sigma²/2.")
    add("delta_bound", lambda part: part.noise_bound, "Lemma 3.2 needs delta_max below this (3.21).")
    add("c_low", lambda part: _end_of_range(part, 0), "Theorem 3.1's (3.25) holds for c above this.")
    add("c_high", lambda part: _end_of_range(part, 1), "Theorem 3.1's (3.25) holds for c below this.")
    add("S", LinearPart.s, "Corollary 3.1 needs this below 0.")
    add("R_plus", lambda part: part.r(+1), "Corollary 3.2 needs this from 0 up to Q.")
    add("R_minus", lambda part: part.r(-1), "Corollary 3.3 needs this between 0 and Q.")
    add("Q", LinearPart.q, "The bound on R_plus and R_minus (3.35).")
    add(
        "mean_square_growth",
        LinearPart.mean_square_growth,
        "The growth rate of the linear part's second moments if h = 0: negative means stable.",
    )


def _add_criteria(sheet: Worksheet, p: Values) -> None:
    def lemma(for_positive_a21: bool) -> bool:
        part = linear_part(p)
        if (part.a21 > 0) != for_positive_a21:
            raise Undefined("a21 is positive" if part.a21 > 0 else "a21 is not positive")
        return part.meets_a_lemma

    def add(name: str, test: Callable[[LinearPart], bool], condition: str) -> None:
        sheet.criterion(
            name,
            lambda: linear_part(p).meets_a_lemma and test(linear_part(p)),
            f"{_SHOWN} A lemma's conditions hold, and {condition}.",
            f"Stability is not shown. That needs a lemma's conditions, and that {condition}.",
        )

    stable = "The equation without memory (3.3) is stable in mean square"
    sheet.criterion(
        "Lemma 3.1", lambda: lemma(False), f"{stable}.", "Stability is not shown: the noise fails (3.7)."
    )
    sheet.criterion(
        "Lemma 3.2", lambda: lemma(True), f"{stable}.", "Stability is not shown: the noise fails (3.21)."
    )
    add("Theorem 3.1", lambda part: part.range_of_c() is not None, "some c meets (3.25)")
    add("Corollary 3.1", lambda part: part.s() < 0, "S < 0")
    add("Corollary 3.2", lambda part: 0 <= part.r(+1) < part.q(), "0 ≤ R_plus < Q")
    add("Corollary 3.3", lambda part: 0 < part.r(-1) < part.q(), "0 < R_minus < Q")
    sheet.criterion(
        "Mean-square test",
        lambda: linear_part(p).mean_square_growth() < 0,
        "With h = 0 the linear part is stable in mean square. This test is exact.",
        "With h = 0 the linear part is not stable in mean square. Single paths may still settle.",
    )
