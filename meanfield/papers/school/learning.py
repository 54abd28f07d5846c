"""Control reproduction numbers, critical values and equilibria of models 3 and 4 (§6 and §7)."""

from __future__ import annotations

from meanfield.language.findings import Findings
from meanfield.model import Model
from meanfield.papers.school.branches import Branches, add_window
from meanfield.papers.school.formulas import CONTROL_NUMBER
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


def association(model: Model) -> Findings:
    """Model 3. The shares of M, L and A are X, Y and Z."""
    p, sheet = values_of(model), Worksheet(model)
    leave_l, pull = p.gamma2 + p.mu, p.r * p.beta2

    def problem_free() -> tuple[float, float, float]:
        z = real_roots(p.beta2, p.gamma1 + p.mu - p.beta2, -p.gamma1)[-1]  # (17)
        return 1 - z, 0.0, z

    def gain_and_loss() -> tuple[float, float]:
        x, _, z = problem_free()
        return p.beta1 * x, leave_l + pull * z

    def critical_gamma1() -> float:
        # (34) is the product of two factors, and means nothing when either is negative.
        if p.beta1 <= leave_l:
            return 0.0
        return (p.beta1 - leave_l) * max(p.mu / (pull + leave_l) - p.beta2 / (p.beta1 + pull), 0)

    def endemic(index: int) -> tuple[float, float, float] | None:
        # (20) rewritten in Z: X = (leave_l + pull Z)/β₁, and the equation for M is X (level + slope Z) = μ.
        if not exceeds(p.beta1, leave_l):
            return None
        level, slope = p.gamma1 + p.beta1 - p.gamma2, p.beta2 - pull - p.beta1
        constant = p.gamma2 * (p.beta1 - leave_l) + p.gamma1 * leave_l
        states = []
        for z in reversed(real_roots(pull * slope, pull * level + leave_l * slope, constant)):
            x = (leave_l + pull * z) / p.beta1
            if z >= 0 and exceeds(1, x + z):
                states.append((x, 1 - x - z, z))
        return states[index] if index < len(states) else None

    sheet.number("Rc_3", lambda: gain_and_loss()[0] / gain_and_loss()[1], CONTROL_NUMBER)
    sheet.number("gamma1_c", critical_gamma1, "The least gamma1 that ends less healthy eating (34).")
    if not sheet.lacks_turnover(p.mu):
        sheet.equilibrium(
            "E0_3",
            problem_free,
            "always",
            "Rc_3 < 1",
            lambda x, y, z: stable_if(gain_and_loss(), (p.beta2 * x, p.gamma1 + p.mu + p.beta2 * z)),
        )
        sheet.equilibrium(
            "E0_3_no_learners",
            lambda: (1, 0, 0) if p.gamma1 == 0 and exceeds(p.beta2, p.mu) else None,
            "gamma1 = 0 and beta2 > mu",
            "never",
            lambda *_: "unstable",
            optional=True,
        )
        sheet.equilibrium("E1_3", lambda: endemic(0), "Rc_3 > 1")
        sheet.equilibrium("E1_3_no_learners", lambda: endemic(1), "gamma1 = gamma2 = 0", optional=True)
    return sheet.findings()


def _branches(p: Values, chance: float) -> Branches:
    """(37) over μ, where learning ends in a preference with this chance."""
    leave_a, kept = p.alpha + p.mu, p.mu + chance * p.alpha
    return Branches(
        r=p.r,
        linear=leave_a + p.gamma2 * kept / p.mu + p.r * (p.phi + p.gamma1 + p.mu),
        gain=leave_a + p.r * p.gamma1,
        loss=(p.phi + p.gamma2 + p.mu) * (leave_a + p.gamma1 * kept / p.mu),  # (36) prints φ + μ
    )


def _chance_at_threshold(p: Values) -> float:
    """p₂* of (41): the p at which the control reproduction number is 1."""
    gain, leave_a = p.alpha + p.mu + p.r * p.gamma1, p.alpha + p.mu
    inner = leave_a * (p.gamma1 + p.mu) - p.mu * p.beta * gain / (p.phi + p.gamma2 + p.mu)
    return 1 - inner / (p.alpha * p.gamma1)


def _chance_at_fold(p: Values) -> float:
    """p₁* of (41): the p at which the two endemic states meet."""
    leave_a, leave_l = p.alpha + p.mu, p.phi + p.gamma2 + p.mu
    b = leave_a * (p.gamma2 + p.mu) + p.r * p.mu * (p.phi + p.gamma1 + p.mu - p.beta)
    c = leave_l * leave_a * (p.gamma1 + p.mu) - p.mu * p.beta * (leave_a + p.r * p.gamma1)
    q1, q2 = p.gamma2 * b - 2 * p.r * p.mu * p.gamma1 * leave_l, b**2 - 4 * p.r * p.mu * c
    for lapse in real_roots(p.gamma2**2, -2 * q1, q2)[-1:]:
        if b < lapse * p.gamma2:
            return 1 - lapse / p.alpha
    raise Undefined("at this beta no p has two endemic states")


def _critical_chance(p: Values) -> float:
    """p* of (41)."""
    if p.alpha == 0 or p.mu == 0 or p.gamma1 == p.gamma2 == 0:
        raise Undefined("p has no effect on whether less healthy eating persists")
    try:
        return _chance_at_fold(p)
    except Undefined:
        return _chance_at_threshold(p)


def _backward_chance(p: Values) -> float:
    """pᶜ of (38)."""
    excess = p.r * p.gamma1 * (p.phi + p.mu) - p.gamma2 * (p.alpha + p.mu)
    if excess <= 0:
        raise Undefined("a higher p does not favour a backward bifurcation at this r")
    return p.mu * ((p.r * p.gamma1 + p.alpha + p.mu) ** 2 + (p.r - 1) * excess) / (p.alpha * excess)


def preference(model: Model) -> Findings:
    """Model 4. The shares of M, A, L and P are X, W, Y and Z."""
    p, sheet = values_of(model), Worksheet(model)
    if sheet.lacks_turnover(p.mu):
        sheet.number("Rc_4", lambda: _without_turnover(p), CONTROL_NUMBER)
        return sheet.findings()
    branches, leave_a, leave_l = _branches(p, p.p), p.alpha + p.mu, p.phi + p.gamma2 + p.mu

    def critical_phi() -> float:
        root = square_root(p.mu * (p.gamma2 + p.mu))
        return (p.mu * (p.gamma2 + p.gamma1 + 2 * p.mu) + 2 * (p.gamma1 + p.mu) * root) / p.gamma1

    def problem_free() -> tuple[float, float, float, float]:
        total = leave_a * p.mu + p.gamma1 * (p.mu + p.p * p.alpha)
        return p.mu * leave_a / total, p.mu * p.gamma1 / total, 0.0, p.p * p.alpha * p.gamma1 / total

    def endemic(force: float) -> tuple[float, float, float, float]:
        total = p.beta * (leave_a + p.r * p.gamma1 + p.r * force)
        x = (leave_a * leave_l + p.r * force * (p.phi + p.mu)) / total
        w = (p.gamma1 * leave_l + p.gamma2 * force) / total
        return x, w, force / p.beta, p.p * p.alpha * w / p.mu

    branches.add_numbers(sheet, "Rc_4", p.beta)
    sheet.number("phi_c", critical_phi, "For r up to 1, the bifurcation can be backward only above this phi.")
    window = (
        p.gamma1 * p.mu * (p.phi + p.mu + p.gamma1),
        -leave_a * (p.gamma2 * p.mu + p.gamma1 * (p.phi - p.mu)),
        leave_a * leave_a * (p.gamma2 + p.mu),
    )
    add_window(sheet, window, "phi > phi_c")
    sheet.number("p_c", lambda: _backward_chance(p), "The bifurcation is backward above this p.")
    sheet.number("p1_star", lambda: _chance_at_fold(p), "The p at which two endemic states meet and vanish.")
    sheet.number("p2_star", lambda: _chance_at_threshold(p), "The p at which Rc_4 is 1.")
    sheet.number(
        "p_star",
        lambda: _critical_chance(p),
        "Above this p no endemic state exists (41). Below 0, any p is enough; above 1, none is.",
    )
    sheet.number(
        "beta_minus",
        lambda: _branches(p, _backward_chance(p)).linear / p.r,
        "Above this beta, p_star is p1_star rather than p2_star.",
    )
    sheet.number(
        "beta_plus",
        lambda: _branches(p, 1).turning_beta(),
        "Above this beta, not even p = 1 ends less healthy eating.",
    )
    branches.add_direction(sheet, "(38)")
    sheet.equilibrium(
        "E0_4",
        problem_free,
        "always",
        "Rc_4 < 1",
        lambda *_: stable_if((p.beta * branches.gain, branches.loss)),
    )
    branches.add_equilibria(
        sheet,
        "E1_4",
        "Rc_4",
        p.beta,
        endemic,
        "its Jacobian meets the Routh-Hurwitz condition; where it does not, the shares keep cycling",
        lambda x, w, y, z: _routh_hurwitz(p, x, w, y),
    )
    return sheet.findings()


def _routh_hurwitz(p: Values, x: float, w: float, y: float) -> str:
    """The upper endemic state's stability. The paper takes it for granted, but it can be lost."""
    force, lapse = p.beta * y, (1 - p.p) * p.alpha
    leave_m, leave_a = p.mu + p.gamma1 + force, p.mu + p.alpha + p.r * force
    l_on_m, l_on_a = p.phi - p.beta * x, p.gamma2 - p.r * p.beta * w
    c1 = leave_m + leave_a
    c2 = leave_m * leave_a - lapse * p.gamma1 - force * (l_on_m + p.r * l_on_a)
    c3 = -force * (l_on_m * (leave_a + p.r * p.gamma1) + l_on_a * (lapse + p.r * leave_m))
    return stable_if((c3, c1 * c2))


def _without_turnover(p: Values) -> float:
    """The limit of (36) as μ → 0."""
    if p.p and p.alpha and p.gamma1:
        return 0 / (p.phi + p.gamma2)  # everyone ends in P
    return p.beta * (p.alpha + p.r * p.gamma1) / ((p.phi + p.gamma2) * (p.alpha + p.gamma1))
