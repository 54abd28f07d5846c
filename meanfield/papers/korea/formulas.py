"""The bound on the population (Theorem 3.1) and the positive equilibrium (Theorem 3.4)."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from meanfield.language.findings import Findings
from meanfield.model import Model
from meanfield.papers.worksheet import Undefined, Values, Worksheet, exceeds, finite, values_of

_GRID = 200


def body_image(model: Model) -> Findings:
    """System (1)."""
    p, sheet = values_of(model), Worksheet(model)
    start = float(model.start.sum()) * p.c
    settled = p.c * (1 - p.mu / p.br) if p.br > p.mu else 0.0
    sheet.number(
        "H_bound",
        lambda: max(start, settled),
        "The population never exceeds this many people (Theorem 3.1).",
    )
    sheet.number(
        "H_limit",
        lambda: settled if p.br or p.mu else start,
        "The population tends to this many people: c (br - mu)/br, or none if births cannot match deaths.",
    )
    sheet.number(
        "filled_at_start", lambda: start / p.c, "The share of the c places that are filled at time 0."
    )
    if sheet.lacks_turnover(p.mu):
        return sheet.findings()
    found = cache(lambda: _positive(p))
    for index, name in enumerate(("positive", "positive_2", "positive_3")):
        sheet.equilibrium(
            name,
            lambda index=index: next(iter(found()[index:]), None),  # type: ignore[misc]
            "br > mu, and support for weight loss is strong enough to sustain itself" if index else "br > mu",
            optional=index > 0,
        )
    sheet.criterion(
        "Theorem 3.4",
        lambda: _every_class_present(found()),
        "Every class is present at the equilibrium: neither obesity nor abnormal eating dies out.",
        "A rate is zero, which the theorem excludes, and some class is empty at the equilibrium.",
    )
    sheet.note(
        "The equilibrium of Theorem 3.3, with nobody of normal weight, does not exist: "
        "births keep entering Nw."
    )
    return sheet.findings()


def _every_class_present(equilibria: list[list[float]]) -> bool:
    if not equilibria:
        raise Undefined("the population dies out")
    return min(map(min, equilibria)) > 1e-14


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where a function meets zero in an interval; the nearer end if it does not."""
    from scipy.optimize import brentq

    at_low, at_high = function(low), function(high)
    if (at_low > 0) == (at_high > 0):
        return low if abs(at_low) <= abs(at_high) else high
    return brentq(function, low, high, xtol=1e-18, maxiter=500, disp=False)


def _positive(p: Values) -> list[list[float]]:
    """The shares at each equilibrium, where births equal deaths, from the least Nw up.

    The paper gives no formula. Six classes follow from Nw and Ow, which leaves two nested equations.
    The outer one can have three roots, so it is bracketed on a grid.
    """
    if not exceeds(p.br, p.mu):
        return []
    leave_aen, leave_aew = p.r1 + p.r1_ds + p.mu, p.r2 + p.r2_ds + p.mu

    def shares(nw: float, ow: float) -> list[float]:
        nds = p.e_N * nw / (p.delta_w + p.mu + p.q * (p.r1 + p.mu) / leave_aen)
        criticism = p.p * nw + p.p_ds * nds
        leave_ods = p.l_w * p.s * nw + p.b + p.mu + p.k * (p.r2 + p.mu) / leave_aew
        ods = ((p.e_O + criticism) * ow + p.delta_w * nds) / leave_ods
        aeb_per_ob = p.l_b_ae * (criticism + p.alpha * ow + p.alpha_ds * ods) / (p.r3 + p.mu)
        ob = (p.delta_b * ow + p.b * ods) / (p.l_b * (p.s * nw + p.beta * ow) + p.mu * (1 + aeb_per_ob))
        found = [nw, nds, ow, ods, ob, p.q * nds / leave_aen, p.k * ods / leave_aew, aeb_per_ob * ob]
        finite(*found)
        return found

    def summing_to_one(nw: float) -> list[float]:
        return shares(nw, _root(lambda ow: 1 - sum(shares(nw, ow)), 0, 1))

    def change_in_nw(nw: float) -> float:
        _, _, ow, ods, _, aen, _, _ = summing_to_one(nw)
        change = p.mu - (p.delta_w + p.e_N + p.mu) * nw + p.r1 * aen + p.l_w * p.s * nw * (ow + ods)
        finite(change)
        return change

    grid = [(step / _GRID) ** 2 for step in range(_GRID + 1)]
    growing = [*(change_in_nw(nw) > 0 for nw in grid[:-1]), False]  # Nw cannot grow beyond 1
    crossings = [step for step in range(_GRID) if growing[step] != growing[step + 1]]
    return [summing_to_one(_root(change_in_nw, grid[step], grid[step + 1])) for step in crossings]
