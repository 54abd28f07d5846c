"""Santonja and Shaikhet (2014): the examples, lemmas, theorem and corollaries, and Figs. 1 to 3."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from abm.scenarios import scenario
from meanfield.display import style
from meanfield.errors import Notice
from meanfield.ito import ito_paths
from meanfield.model import Model
from meanfield.papers import load
from meanfield.papers.valencia.formulas import linear_part
from meanfield.solving.drift import drift
from meanfield.solving.noisy_paths import SamplePaths
from validation.reproduction.cases import Case, around
from validation.reproduction.claims import Claim, Note, formula, number, statement
from validation.reproduction.drawing import Drawing, Runs, add_legend, draw_classes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENTRY = ("N0", "S0", "O0", "h")
_ALL_NORMAL = {"N0": 1, "S0": 0, "O0": 0}
_ROUNDED = "The paper works from rounded inputs."
_MOVES = np.array([[1, 0, -1], [0, 1, -1]])  # a step in N or in S, which O makes up


def _state(case: Case) -> np.ndarray:
    """The equilibrium with the least N."""
    return case.equilibria[-1].state


def _matrices(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives of (N, S) in the present and in the past. The drift is linear in each."""
    state = _state(case)
    here = drift(case.model, state, state)
    present = [drift(case.model, state + move, state) - here for move in _MOVES]
    past = [drift(case.model, state, state + move) - here for move in _MOVES]
    return np.array(present).T[:2], np.array(past).T[:2]


def _moment_growth(case: Case, memory: bool) -> float:
    """The growth rate of the second moments: of (2.4) with h = 0, or of (3.3), which has no memory."""
    present, past = _matrices(case)
    a, p = present + memory * past, case.p
    moments = np.kron(a, np.eye(2)) + np.kron(np.eye(2), a) + np.diag([p.sigma1**2, 0, 0, p.sigma2**2])
    return float(np.linalg.eigvals(moments).real.max())


def _k(p: Any) -> float:
    return p.rho / (p.mu + p.gamma + p.rho + p.eps)


def _equation_1_10(p: Any) -> float:
    k = _k(p)
    lead = p.mu + k * p.eps + p.beta * (1 - k)
    root = math.sqrt(lead**2 - 4 * p.beta * (1 - k) * (p.mu * (p.N0 + k * p.S0) + k * p.eps))
    return (lead - root) / (2 * p.beta * (1 - k))


def claims() -> Iterator[Claim | Note]:
    """Every claim, in the paper's order."""
    default = Case(load("valencia-delay"))
    cases = [default, *around(default, 6, fixed=_ENTRY)]
    yield from _equilibria(cases)
    yield from _linear_part(cases)
    yield from _criteria(default)
    yield from _examples(default)
    yield from _settling()


def _equilibria(cases: list[Case]) -> Iterator[Claim]:
    default = cases[0]
    yield formula(
        "Lemma 1.1: the one equilibrium has N₁* of (1.10)",
        cases,
        lambda c: [_equation_1_10(c.p)],
        lambda c: [one.shares["N"] for one in c.equilibria],
    )
    yield formula(
        "Lemma 1.2: with N0 = 1 there are two equilibria if μ + kε < β(1 − k), and otherwise one",
        [case.but(**_ALL_NORMAL) for case in cases],
        lambda c: 1 + (c.p.mu + _k(c.p) * c.p.eps < c.p.beta * (1 - _k(c.p))),
        lambda c: len(c.equilibria),
    )
    yield number("Example 1.1 and Fig. 1: the equilibrium", "0.3311, 0.3814, 0.2875", _state(default))
    yield number("Example 1.1 and Fig. 2: with β = 0", "0.7149, 0.1465, 0.1386", _state(default.but(beta=0)))
    yield number(
        "Example 1.1 and Fig. 3: with N0 = 1", "0.5770, 0.2588, 0.1642", _state(default.but(**_ALL_NORMAL))
    )


def _remark_bound(p: Any) -> float:
    return (p.mu + p.eps) / (1 - _k(p))


def _linear_part(cases: list[Case]) -> Iterator[Claim | Note]:
    default, a = cases[0], _matrices(cases[0])[0]
    yield number(
        "Example 2.1: a₁₁, a₁₂, a₂₁ and a₂₂", "-0.0010376, 0.000035, 0.0005646, -0.000808", a.ravel()
    )
    yield number(
        "Example 3.1: the trace and determinant of A", "-0.0018456, 0.0000008", (a.trace(), np.linalg.det(a))
    )
    y1, y2 = 0.01, 0.02
    yield formula(
        "(3.2): B(y) for a past of y = (0.01, 0.02)",
        cases,
        lambda c: c.p.beta * _state(c)[0] * np.array([y1, -y2]),
        lambda c: _matrices(c)[1] @ (y1, y2),
        ("Both entries should use y₁.", lambda c: c.p.beta * _state(c)[0] * np.array([y1, -y1])),
    )
    yield number("Remark 3.2: the bound (μ + ε)/(1 − k)", "0.0004945", _remark_bound(default.p))
    yield formula(
        "Remark 3.2: a₂₁ > 0 if β is above that bound",
        [case.but(beta=1.01 * _remark_bound(case.p)) for case in cases],
        lambda c: True,
        lambda c: _matrices(c)[0][1, 0] > 0,
    )
    below = _matrices(default.but(beta=0.9 * _remark_bound(default.p)))[0][1, 0]
    yield Note(
        "Remark 3.2",
        "Its converse, which the paper does not state, needs N0 = 1. With Example 1.1's other values and β a "
        f"tenth below the bound, a₂₁ is {below:.3g}. So choose the lemma by the sign of a₂₁ itself.",
    )


def _criteria(default: Case) -> Iterator[Claim]:
    quiet = default.but(sigma1=0.02, sigma2=0.02)
    cases = [*around(quiet, 40, 2, _ENTRY), *around(quiet.but(beta=1e-5, eps=1e-4), 10, 2, _ENTRY)]
    for name, memory in (
        ("Lemma 3.1", False),
        ("Lemma 3.2", False),
        ("Theorem 3.1", True),
        ("Corollary 3.1", True),
        ("Corollary 3.2", True),
    ):
        subject = "the linear part with h = 0" if memory else "(3.3)"
        yield formula(
            f"{name}: where its conditions hold, {subject} is stable in mean square",
            [case for case in cases if case.closed.criterion(name).holds][:6],
            lambda c: True,
            partial(lambda memory, c: _moment_growth(c, memory) < 0, memory),
        )
    for case in around(
        quiet.but(**_ALL_NORMAL), 10, 2, _ENTRY
    ):  # noise just inside (3.21), where (3.25) can fail
        cases.append(case.but(sigma1=math.sqrt(1.98 * linear_part(case.p).noise_bound), sigma2=0))
    parts = [linear_part(case.p) for case in cases]
    yield formula(
        "Corollaries 3.1 to 3.3: where a lemma applies, one of them holds exactly when some c meets (3.25)",
        [case for case, part in zip(cases, parts, strict=True) if part.meets_a_lemma],
        lambda c: any(c.closed.criterion(f"Corollary 3.{n}").holds for n in (1, 2, 3)),
        lambda c: _least_excess(c) < 0,
    )


def _least_excess(case: Case) -> float:
    """The least value of f(c) of (3.34), which is convex, by a numerical search."""
    from scipy.optimize import minimize_scalar

    part = linear_part(case.p)
    found = minimize_scalar(
        lambda power: part.left_side(10**power) - 10**power,
        bounds=(-6, 12),
        method="bounded",
        options={"xatol": 1e-9},
    )
    return float(found.fun)


def _examples(default: Case) -> Iterator[Claim]:
    p, a, part = default.p, _matrices(default)[0], linear_part(default.p)
    yield number("Example 3.2: δ₁ and δ₂", "0.0003992, 0.0004214", (p.sigma1**2 / 2, p.sigma2**2 / 2))
    yield number("Example 3.2: det(A)/|Tr(A)|", "0.0004436", np.linalg.det(a) / abs(a.trace()))
    yield number(
        "Example 3.2: p₁₁, p₁₂ and p₂₂ for c = 10",
        "8335.7, 569.4, 1344.7",
        part.lyapunov_matrix(10),
        0.5,
        _ROUNDED,
    )
    yield number("Example 3.2: the left side of (3.25), which is below c = 10", "4.419", part.left_side(10))
    for example, delta2, s, r_plus, q, holds in (
        ("3.3", 0.0002661, "-0.0100916", "7499", "18161", "3.1 and 3.2"),
        ("3.4", 0.0004214, "0.0051611", "7811", "18914", "3.2"),
    ):
        case = default.but(sigma1=math.sqrt(2 * 0.0003992), sigma2=math.sqrt(2 * delta2))
        part = linear_part(case.p)
        yield number(f"Example {example}: S", s, part.s(), 5e-5, _ROUNDED)
        yield number(f"Example {example}: R₊", r_plus, part.r(+1))
        # The least f(c) is R₊ − Q, which checks Q without its formula.
        confirmed = math.isclose(part.r(+1) - part.q(), _least_excess(case), rel_tol=1e-6)
        mend = ("This is the value of (3.35), confirmed by minimising f(c).", confirmed)
        yield number(f"Example {example}: Q", q, part.q(), correction=mend)
        met = " and ".join(n for n in ("3.1", "3.2", "3.3") if case.closed.criterion(f"Corollary {n}").holds)
        yield statement(
            f"Example {example}: the corollaries that show stability",
            holds,
            met or "none",
            met == holds,
            "From S, R₊, R₋ and Q as computed.",
        )


def _noisy_paths(model: Model, times: Any, paths: int, scheme: str) -> SamplePaths:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Notice)  # the claim and the figure count the paths that stray
        return ito_paths(model, times, paths=paths, seed=1, scheme=scheme)


def _settling() -> Iterator[Claim | Note]:
    for figure in (1, 2, 3):
        model = scenario(f"valencia-fig{figure}").model
        start = {name: model.parameters[f"{name}0"] for name in model.classes}
        case, until = Case(model.with_initial(start)), 20_000
        ends = _noisy_paths(case.model, [0, until], 500, "heun").shares[:, -1]
        settled = float(np.mean(np.abs(ends - _state(case)).max(axis=1) < 0.01))
        basis = f"The share of 500 paths from the paper's start that are within 0.01 of it at week {until:,}."
        if figure < 3:
            yield statement(
                f"Fig. {figure}: all 25 noisy paths go to the equilibrium",
                "25 of 25",
                settled,
                settled**25 >= 0.05,
                f"{basis} That gives 25 of 25 a chance of {settled**25:.2g}, which must be at least 0.05.",
            )
            continue
        yield statement(
            "Fig. 3: noisy paths go to the equilibrium",
            "they do",
            settled,
            settled > 0.5,
            f"{basis} Here the text does not say “all”, so it must be above one half.",
        )
        shown = "shows" if case.closed.criterion("Theorem 3.1").holds else "does not show"
        lemma = "holds" if linear_part(case.p).meets_a_lemma else "fails"
        yield Note(
            "Fig. 3",
            f"{np.isnan(ends[:, 0]).sum()} of our 500 paths grow without bound. The lemma's bound on the "
            f"noise {lemma}, and Theorem 3.1 {shown} stability. With h = 0 the linear part's second moments "
            f"have growth rate {_moment_growth(case, True):.3g} a week.",
        )


def _figure(name: str, workers: int | None) -> Figure:
    runs = Runs(scenario(name), workers)
    paths = _noisy_paths(runs.model, runs.time, 25, "euler")
    lost = np.isnan(paths.shares[:, -1, 0]).sum()
    figure, axes = style.new_figure(1, 2, size=(9.5, 4.4), sharey=True)
    for position, colour in enumerate(style.colours(runs.model.classes).values()):
        axes[0, 0].plot(runs.time, paths.shares[:, :, position].T, color=colour, lw=0.6, alpha=0.6)
    axes[0, 0].set(
        title=f"25 Euler–Maruyama paths\n{paths.outside.sum()} left [0, 1], and {lost} grew without bound",
        xlabel=style.time_label(runs.model),
        ylabel="Share of people",
    )
    axes[0, 0].margins(x=0)
    draw_classes(axes[0, 1], runs)
    axes[0, 1].set(title="Agents and the drift", ylabel="", ylim=(-0.3, 1.3))
    return add_legend(figure, axes[0, 1], runs)


_NOISE = "The noise stands for measurement error, so agents are compared with the drift."
FIGURES = {
    "fig1": Drawing(f"Fig. 1: Valencia's parameters. {_NOISE}", partial(_figure, "valencia-fig1")),
    "fig2": Drawing("Fig. 2: no social pressure.", partial(_figure, "valencia-fig2")),
    "fig3": Drawing(
        "Fig. 3: every newcomer has normal weight. We start with 1% overweight, since agents cannot leave a "
        "state with none. Paths are never clipped, though some may run off the plot.",
        partial(_figure, "valencia-fig3"),
    ),
}
