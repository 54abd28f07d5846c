"""Control reproduction numbers and equilibria of models 1 and 2 (§4 and §5).

The shares of M, L and H are X, Y and Z.
"""

from __future__ import annotations

from meanfield.language.findings import Findings
from meanfield.model import Model
from meanfield.papers.school.branches import Branches, add_window
from meanfield.papers.worksheet import (
    Undefined,
    Values,
    Worksheet,
    exceeds,
    real_roots,
    square_root,
    stable_if,
    values_of,
)

CONTROL_NUMBER = "The control reproduction number: above 1, less healthy eating persists."


def standard(model: Model) -> Findings:
    """Model 1."""
    p, sheet = values_of(model), Worksheet(model)
    leave = p.phi + p.mu
    sheet.number("Rc_1", lambda: p.beta / leave, CONTROL_NUMBER)
    sheet.number("R0_no_education", lambda: p.beta / p.mu, "The same number with phi = 0.")
    sheet.number("phi_min", lambda: max(p.beta - p.mu, 0), "The least phi that ends less healthy eating.")
    if not sheet.lacks_turnover(leave):
        sheet.equilibrium("E0_1", lambda: (1, 0), "always", "Rc_1 < 1", lambda *_: stable_if((p.beta, leave)))
        sheet.equilibrium(
            "E1_1",
            lambda: (leave / p.beta, 1 - leave / p.beta) if exceeds(p.beta, leave) else None,
            "Rc_1 > 1",
            "it exists",
            lambda *_: "stable",
        )
    return sheet.findings()


def _problem_free(p: Values) -> tuple[float, float, float]:
    total = p.mu + p.alpha0 + p.delta0
    return (p.mu + p.alpha0) / total, 0.0, p.delta0 / total


def _with_lapses(p: Values, y: float, lapse: float) -> tuple[float, float, float]:
    """The equilibrium with this share of L, where H lapses to L at this rate. It has no pole at r = 1."""
    z = (p.delta0 + (p.delta1 - p.delta0) * y) / (p.mu + p.alpha0 + lapse + p.delta0)
    return 1 - y - z, y, z


def curriculum(model: Model) -> Findings:
    """Model 2, cases 1 (``alpha1`` = 0) and 2."""
    p, sheet = values_of(model), Worksheet(model)
    # The quadratic of case 2 is A Y² + (loss − β gain) Y − inflow = 0. With no inflow it gives case 1.
    gain = p.mu + p.alpha0 + p.alpha1
    loss = (p.mu + p.delta1) * (p.mu + p.alpha0 + p.delta0) + p.alpha1 * (p.mu + p.delta0)
    inflow = p.alpha1 * p.delta0

    def critical_beta() -> float:
        if inflow:
            raise Undefined("healthy eaters lapse unprompted (alpha1 > 0), so there is no problem-free state")
        return loss / gain

    def endemic() -> tuple[float, float, float] | None:
        if not inflow and not exceeds(p.beta * gain, loss):
            return None
        roots = real_roots((gain + p.delta1) * p.beta, loss - p.beta * gain, -inflow)
        return _with_lapses(p, roots[-1], p.alpha1) if roots else None

    def ratio() -> float:
        _, y, z = endemic() or _problem_free(p)
        return y / (y + z)

    sheet.number("Rc_21", lambda: p.beta / critical_beta(), CONTROL_NUMBER)
    sheet.number("beta_0", critical_beta, "The beta at which Rc_21 is 1.")
    sheet.number("L_floor", lambda: inflow / loss, "The share of L that remains with no peer pressure.")
    sheet.number("L_ratio", ratio, "L as a share of L and H together, in the long run (Fig. 6).")
    if not sheet.lacks_turnover(p.mu):
        sheet.equilibrium(
            "E0_21",
            lambda: None if inflow else _problem_free(p),
            "alpha1 = 0 (or delta0 = 0)",
            "Rc_21 < 1",
            lambda *_: stable_if((p.beta * gain, loss)),
        )
        name, exists_when = ("E1_22", "always") if inflow else ("E1_21", "Rc_21 > 1")
        sheet.equilibrium(name, endemic, exists_when, "it exists", lambda *_: "stable")
    return sheet.findings()


def curriculum_peer(model: Model) -> Findings:
    """Model 2, case 3."""
    p, sheet = values_of(model), Worksheet(model)
    leave_h = p.mu + p.alpha0
    branches = Branches(
        r=p.r,
        linear=leave_h + p.delta1 + p.r * (p.mu + p.delta0),
        gain=leave_h + p.r * p.delta0,
        loss=(p.mu + p.delta1) * (leave_h + p.delta0),
    )

    def critical_delta1() -> float:
        lead = p.delta0 * (3 * p.mu + 2 * p.alpha0 + 2 * p.delta0)
        rest = p.mu * p.delta0 * ((4 * p.alpha0 + 3 * p.mu) * p.delta0 + 4 * leave_h**2)
        return (lead + square_root(lead**2 + rest)) / leave_h

    branches.add_numbers(sheet, "Rc_23", p.beta)
    sheet.number("delta1_star", critical_delta1, "The bifurcation can be backward only above this delta1.")
    # The roots begin with minus this term; the paper's begin with the term itself.
    middle = (p.mu + 2 * p.alpha0) * p.delta0 - leave_h * p.delta1
    add_window(
        sheet, (p.delta0 * (p.mu + p.delta0), middle, leave_h * (leave_h + p.delta1)), "delta1 > delta1_star"
    )
    branches.add_direction(sheet, "(11)")
    if not sheet.lacks_turnover(p.mu):
        sheet.equilibrium(
            "E0_23",
            lambda: _problem_free(p),
            "always",
            "Rc_23 < 1",
            lambda *_: stable_if((p.beta * branches.gain, branches.loss)),
        )
        branches.add_equilibria(
            sheet, "E1_23", "Rc_23", p.beta, lambda u: _with_lapses(p, u / p.beta, p.r * u)
        )
    return sheet.findings()
