"""Al-Tuwairqi and Matbouli (2021): Theorems 1 to 12, and Figs. 2 to 4, 6 and 7."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from abm.scenarios import scenario
from meanfield.papers import load
from meanfield.solving.drift import drift
from validation.reproduction.cases import Case, around, regime, side, spread
from validation.reproduction.claims import Claim, Note, formula, show, statement
from validation.reproduction.drawing import Drawing, classes_over_time, variants_over_time

# The classes present at E_0 to E_4, besides N.
_PRESENT = ("", "S", "SO", "SQ", "SOQ")
_FIG3 = [{"beta": beta, "gamma": gamma} for beta, gamma in ((0.2, 0.1), (0.1, 0.2), (0.2, 0.2), (0.1, 0.1))]
_FIG4 = [{"eps1": one, "eps2": two} for one, two in ((0.01, 0.01), (0.01, 0.05), (0.05, 0.05), (0.05, 0.01))]
_WORKOUTS = [dict.fromkeys(("alpha1", "alpha2", "alpha3"), rate) for rate in (0.01, 0.08)]
_MUCH_RELAPSE = {
    "mu": 0.008,
    "beta": 0.2,
    "eps1": 0.2,
    "eps2": 0.1,
    "alpha1": 0.05,
    "alpha2": 0.02,
    "alpha3": 0.08,
}


def _shares(index: int, case: Case) -> Any:
    return case.shares("N", *_PRESENT[index], without=[name for name in "SOQ" if name not in _PRESENT[index]])


def _stability(index: int, case: Case) -> str | None:
    return case.stability(
        "N", *_PRESENT[index], without=[name for name in "SOQ" if name not in _PRESENT[index]]
    )


def _existing(index: int, cases: list[Case]) -> list[Case]:
    return [case for case in cases if _shares(index, case)]


def _cases(name: str) -> list[Case]:
    default = Case(load(name))
    return spread([default, *around(default, 120, factor=4)], regime, each=2)


def _figure_case(name: str, **changes: float) -> Case:
    return Case(scenario(name).model, **changes)


def claims() -> Iterator[Claim | Note]:
    """Every claim, in the paper's order."""
    yield from _model_one()
    yield from _ends("2", "E1")
    yield from _peer_pressure()
    yield from _model_two()
    yield from _ends("6", "E2")
    yield from _exercise()


def _r1(p: Any) -> tuple[float, float, float, float]:
    return (
        p.beta / p.mu,
        p.beta * p.gamma / (p.mu * (p.beta + p.gamma)),
        p.beta * p.eps1 / (p.mu * (p.beta + p.eps1)),
        (p.gamma + p.eps2 - p.eps1) / p.eps2,
    )


def _e14(p: Any) -> tuple[float, ...]:
    y = p.eps2 / (p.gamma + p.eps2 - p.eps1) - p.mu / p.beta
    return p.mu / (p.beta * y + p.mu), y, (p.mu + p.eps1 * y) / p.eps2, (p.gamma * y - p.mu) / p.eps2


def _boundary(
    n: int, cases: list[Case], numbers: Callable[[Any], Any], shares: list[Callable[[Any], Any]]
) -> Iterator[Claim]:
    """The claims that both models make about E_0 to E_3."""
    first = 1 if n == 1 else 7
    yield formula(
        f"R{n},0 is the basic reproduction number", cases, lambda c: numbers(c.p)[0], lambda c: c.R0
    )
    for index, printed in enumerate(shares, 1):
        yield formula(
            f"Theorem {first}: E{n},{index}, which exists if R{n},{index - 1} > 1",
            cases,
            partial(lambda i, f, c: f(c.p) if numbers(c.p)[i - 1] > 1 else None, index, printed),
            partial(_shares, index),
        )
    yield formula(
        f"Theorem {first + 1}: E{n},0 is stable when R{n},0 < 1",
        cases,
        lambda c: side(numbers(c.p)[0]),
        partial(_stability, 0),
    )
    yield formula(
        f"Theorem {first + 2}: E{n},1 is stable when R{n},1 < 1 and R{n},2 < 1",
        _existing(1, cases),
        lambda c: side(max(numbers(c.p)[1:3])),
        partial(_stability, 1),
    )


def _model_one() -> Iterator[Claim]:
    cases = _cases("jeddah-peer")
    yield from _boundary(
        1,
        cases,
        _r1,
        [
            lambda p: (p.mu / p.beta, 1 - p.mu / p.beta, 0, 0),
            lambda p: (
                p.gamma / (p.beta + p.gamma),
                p.mu / p.gamma,
                p.beta / (p.beta + p.gamma) - p.mu / p.gamma,
                0,
            ),
            lambda p: (
                p.eps1 / (p.beta + p.eps1),
                p.mu / p.eps1,
                0,
                p.beta / (p.beta + p.eps1) - p.mu / p.eps1,
            ),
        ],
    )
    yield formula(
        "Theorem 4: E1,2 is stable when R1,1 < R1,3",
        _existing(2, cases),
        lambda c: side(_r1(c.p)[1], _r1(c.p)[3]),
        partial(_stability, 2),
    )
    yield formula(
        "Theorem 5: E1,3 is stable when R1,2 > R1,3",
        _existing(3, cases),
        lambda c: side(_r1(c.p)[3], _r1(c.p)[2]),
        partial(_stability, 3),
    )
    yield formula(
        "Theorem 1: E1,4 exists when 0 < R1,2 < R1,3 < R1,1 < R1,0",
        cases,
        lambda c: 0 < _r1(c.p)[2] < _r1(c.p)[3] < _r1(c.p)[1] < _r1(c.p)[0],
        lambda c: _shares(4, c) is not None,
    )
    yield formula(
        "The positive equilibrium E1,4",
        _existing(4, cases),
        lambda c: _e14(c.p),
        partial(_shares, 4),
        ("The plus in z should be a minus: z = (μ − ε₁y)/ε₂.", lambda c: c.closed_shares("E1_4")),
    )
    default, positive = cases[0], _shares(4, cases[0])

    def reaches(start: Any) -> bool:
        return positive is not None and np.allclose(default.end(10_000, start), positive, atol=1e-4)

    no_quitters, inside = (0.5, 0.3, 0.2, 0), np.random.default_rng(1).dirichlet(np.ones(4), 5)
    yield statement(
        "Theorem 6: E1,4 is globally stable in Ω",
        positive,
        default.end(10_000, no_quitters),
        reaches(no_quitters),
        "The paper's Ω includes q = 0. Fig. 2e's values, from such a start.",
        ("It holds from starts with every class present: 5 were tried.", all(map(reaches, inside))),
    )


def _r2(p: Any) -> tuple[float, ...]:
    a1, a2, a3 = p.alpha1 + p.mu, p.alpha2 + p.mu, p.alpha3 + p.mu
    return (
        p.beta / a1,
        p.beta * p.gamma / (p.gamma * a1 + p.beta * a2),
        p.beta * p.eps1 / (p.eps1 * a1 + p.beta * a3),
        (p.gamma + p.eps2) / p.eps1,
        p.eps1 * a2 / (p.gamma * a3) + p.eps2 * _e22(p)[2] / a3,
        ((p.beta + p.eps1) * (p.gamma * a3 + p.eps2 * a1) + p.alpha3 * p.beta * p.eps2)
        / (p.eps1 * a2 * (p.beta + p.eps1) + p.beta * p.eps2 * (p.alpha1 + p.eps1)),
    )


def _e22(p: Any) -> tuple[float, ...]:
    a2, below = p.alpha2 + p.mu, p.alpha2 * p.beta + p.beta * p.mu + p.gamma * p.mu
    z = -a2 * (below + p.alpha1 * p.gamma - p.beta * p.gamma) / (p.gamma * below)
    return (p.alpha1 * a2 + p.gamma * p.mu) / (p.beta * a2 + p.gamma * p.mu), a2 / p.gamma, z, 0


def _e23(p: Any) -> tuple[float, ...]:
    top, both = p.eps1 + p.alpha1 - p.alpha3, p.beta + p.eps1
    return (
        top / both,
        (p.alpha3 + p.mu) / p.eps1,
        0,
        (p.beta * top - (p.alpha1 + p.mu) * both) / (p.eps1 * both),
    )


def _e24(p: Any) -> tuple[float, ...]:
    a = p.beta * (p.gamma + p.eps2 - p.eps1)
    b = p.eps2 * (p.alpha1 - p.beta) + p.alpha3 * (p.beta + p.gamma) - p.alpha2 * p.beta + p.mu * a / p.beta
    y = (-b + np.sqrt(b**2 + 4 * a * p.alpha2 * (p.alpha3 + p.mu))) / (2 * a)
    q = (p.gamma * y - p.alpha2 - p.mu) / p.eps2
    x = (p.alpha1 * y + p.mu + p.alpha3 * q) / (p.beta * y + p.mu)
    return x, y, (p.mu + p.alpha3 - p.eps1 * y) / p.eps2, q


def _printed_b(case: Case) -> list[float | None]:
    # peerweight's b₁ to b₄ are the printed ones, unchanged.
    return [case.closed.values[f"b{index}"] for index in (1, 2, 3, 4)]


def _model_two() -> Iterator[Claim | Note]:
    cases = _cases("jeddah-workout")
    state = np.array([0.41, 0.25, 0.2, 0.14])

    def quitting(p: Any) -> float:
        _, y, z, q = state
        return p.eps1 * y * q + p.eps2 * z * q - p.alpha3 * q

    yield formula(
        "The last equation of (4), at (0.41, 0.25, 0.2, 0.14)",
        cases,
        lambda c: quitting(c.p) - c.p.mu,
        lambda c: drift(c.model, state)[3],
        ("It should end in −μq, not −μ.", lambda c: quitting(c.p) - c.p.mu * state[3]),
    )
    yield from _boundary(2, cases, _r2, [lambda p: (1 / _r2(p)[0], 1 - 1 / _r2(p)[0], 0, 0), _e22, _e23])
    for theorem, index in ((10, 2), (11, 3)):
        yield formula(
            f"Theorem {theorem}: E2,{index} is stable when R2,{index + 2} < 1",
            _existing(index, cases),
            partial(lambda i, c: side(_r2(c.p)[i + 2]), index),
            partial(_stability, index),
        )
    usual = [case for case in cases if _r2(case.p)[3] > 1]
    yield formula(
        "Theorem 7: with R2,3 > 1, E2,4 exists when (α₂ + μ)/γ < y < (α₃ + μ)/ε₁",
        usual,
        lambda c: _e24(c.p) if min(_e24(c.p)) > 0 else None,
        partial(_shares, 4),
    )
    relapsing = cases[0].but(**_MUCH_RELAPSE)
    if (found := _shares(4, relapsing)) is not None:
        yield Note(
            "Theorem 7",
            "Its conditions for E2,4 are sufficient, as it says, and not necessary. With a large α₃ the "
            "bounds on y alone decide: with "
            f"{', '.join(f'{name} = {value}' for name, value in _MUCH_RELAPSE.items())}, R2,3 is "
            f"{_r2(relapsing.p)[3]:.3g} and E2,4 is {show(found)}.",
        )
    positive = _existing(4, cases)
    yield formula(
        "b₁ to b₄ give the characteristic polynomial at E2,4",
        positive,
        _printed_b,
        # The paper keeps all four classes, and their total adds the eigenvalue −μ.
        lambda c: np.poly([*c.having("S", "O", "Q")[0].eigenvalues, -c.p.mu])[1:].real,
    )
    yield formula(
        "Theorem 12: E2,4 is stable when b₁, b₃, b₄ > 0 and b₁b₂b₃ > b₃² + b₁²b₄",
        positive,
        lambda c: c.closed.equilibrium("E2_4").stability,
        partial(_stability, 4),
    )


def _ends(figure: str, name: str) -> Iterator[Claim]:
    for index, panel in enumerate("abcde"):
        case, target = _figure_case(f"jeddah-fig{figure}{panel}"), f"{name}_{index}"
        expected, end = case.closed_shares(target), case.end(20_000)
        stable = [one for one in case.equilibria if one.stability == "stable"]
        rate = f" Its slowest eigenvalue is {stable[0].eigenvalues[0].real:.2g}." if stable else ""
        if panel == "e":
            late = case.end(500, (0.41, 0.25, 0.2, 0.14))[3]
            rate += f" From (0.41, 0.25, 0.2, 0.14), Q is still {late:.3f} at week 500."
        yield statement(
            f"Fig. {figure}{panel} ends at {target.replace('_', ',')}",
            expected,
            np.round(end, 7),
            expected is not None and np.allclose(end, expected, atol=1e-6),
            f"The named equilibrium beside the path at week 20,000.{rate}",
        )


def _long_run_obesity(name: str, variants: list[dict[str, float]]) -> list[float]:
    """O at the equilibrium that is not unstable; a marginal one is approached too slowly to integrate."""
    cases = [_figure_case(name, **variant) for variant in variants]
    return [
        next((one.shares["O"] for one in case.equilibria if one.stability != "unstable"), np.nan)
        for case in cases
    ]


def _peer_pressure() -> Iterator[Claim]:
    high_beta, high_gamma, both_high, both_low = _long_run_obesity("jeddah-fig3", _FIG3)
    yield statement(
        "Fig. 3: obesity is higher with β > γ than with β < γ",
        "first above second",
        (high_beta, high_gamma),
        high_beta > high_gamma,
        "Long-run O for (β, γ) = (0.2, 0.1) and, by our choice, (0.1, 0.2).",
    )
    yield statement(
        "Fig. 3: obesity is higher with β = γ = 0.2 than with 0.1",
        "first above second",
        (both_high, both_low),
        both_high > both_low,
        "Long-run O.",
    )
    low, more_eps2, both, _ = _long_run_obesity("jeddah-fig4", _FIG4)
    yield statement(
        "Fig. 4: obesity falls with ε₂ > ε₁, and further with ε₁ = ε₂ = 0.05",
        "each below the last",
        (low, more_eps2, both),
        low > more_eps2 > both,
        "Long-run O for (ε₁, ε₂) = (0.01, 0.01), by our choice (0.01, 0.05), and (0.05, 0.05). "
        f"The last is {_stability(3, _figure_case('jeddah-fig4'))}.",
    )


def _exercise() -> Iterator[Claim]:
    for panel, lasts in zip("abcd", (False, False, True, False), strict=True):
        name = f"jeddah-fig7{panel}"
        little, much = _long_run_obesity(name, _WORKOUTS)
        end = [
            one.stability
            for one in _figure_case(name, **_WORKOUTS[1]).equilibria
            if one.stability != "unstable"
        ]
        yield statement(
            f"Fig. 7{panel}: obesity {'remains' if lasts else 'ends'} with low α and ends with high α",
            "(above 0, 0)" if lasts else "(0, 0)",
            (little, much),
            (little > 1e-6 if lasts else little < 1e-6) and much < 1e-6,
            f"Long-run O for every α 0.01, and 0.08. The latter is {' and '.join(end)}.",
        )


FIGURES = {
    "fig2": Drawing(
        "Fig. 2: model I reaches each of its five equilibria. We chose the start and the horizons.",
        partial(classes_over_time, [f"jeddah-fig2{panel}" for panel in "abcde"]),
    ),
    "fig3": Drawing(
        "Fig. 3: obesity as the pressures to eat vary. We chose the values for β < γ.",
        partial(variants_over_time, ["jeddah-fig3"], _FIG3, ["O"]),
    ),
    "fig4": Drawing(
        "Fig. 4: obesity as the quitters' pull varies. We chose the unequal values. The curve for 0.05 "
        "and 0.05 lies on a threshold, so it falls ever more slowly.",
        partial(variants_over_time, ["jeddah-fig4"], _FIG4, ["O"]),
    ),
    "fig6": Drawing(
        "Fig. 6: model II reaches each of its five equilibria.",
        partial(classes_over_time, [f"jeddah-fig6{panel}" for panel in "abcde"]),
    ),
    "fig7": Drawing(
        "Fig. 7: obesity with little and much exercise.",
        partial(variants_over_time, [f"jeddah-fig7{panel}" for panel in "abcd"], _WORKOUTS, ["O"]),
    ),
}
