"""The papers' closed forms against the general numerical results, which know nothing of the papers."""

import itertools
import math
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pytest
from paper_equations import EQUATIONS
from scipy.linalg import solve

from meanfield.analysis.equilibria import find_equilibria
from meanfield.analysis.next_generation import reproduction_number
from meanfield.errors import InputError
from meanfield.papers import load, names
from meanfield.papers.valencia.formulas import linear_part

FIXED = ("c", "N0", "S0", "O0", "h", "sigma1", "sigma2")
ALL_NORMAL = {"N0": 1, "S0": 0, "O0": 0}
WIDE_WINDOW = {"gamma1": 1, "phi": 4, "alpha": 1, "r": 0.8, "p": 0.9, "beta": 20}
CYCLING = {"mu": 0.008, "beta": 10, "gamma1": 0.02, "gamma2": 2, "alpha": 0.3, "phi": 0.2, "r": 0.9, "p": 0.8}
MUCH_RELAPSE = {
    "mu": 0.004,
    "beta": 0.4,
    "gamma": 0.02,
    "eps1": 0.09,
    "eps2": 0.02,
    "alpha1": 0.1,
    "alpha3": 0.06,
}
STRONG_SUPPORT = {"mu": 0.002, "delta_w": 0.3, "e_N": 0.002, "l_w": 0.25, "s": 5, "l_b": 0.0015, "b": 0.01}

# A model, the centres that its random parameters are drawn around, its R0's name, and the regimes to visit.
# A regime names the equilibria that exist; a star marks those that the numerical search finds stable.
STUDIES = [
    (
        "jeddah-peer",
        [{}, {"beta": 0.02}],
        "R1_0",
        {
            "E1_0*",
            "E1_0 E1_1*",
            "E1_0 E1_1 E1_2*",
            "E1_0 E1_1 E1_3*",
            "E1_0 E1_1 E1_2* E1_3",
            "E1_0 E1_1 E1_2 E1_3*",
            "E1_0 E1_1 E1_2 E1_4*",
            "E1_0 E1_1 E1_2 E1_3 E1_4*",
        },
    ),
    (
        "jeddah-workout",
        [{}, {"beta": 0.03}, MUCH_RELAPSE],
        "R2_0",
        {
            "E2_0*",
            "E2_0 E2_1*",
            "E2_0 E2_1 E2_2*",
            "E2_0 E2_1 E2_3*",
            "E2_0 E2_1 E2_2 E2_4*",
            "E2_0 E2_1 E2_2 E2_3 E2_4*",
            "E2_0 E2_1 E2_2* E2_3* E2_4",
        },
    ),
    ("usa-fastfood", [{}, {"beta": 0.002}], "R0", {"obesity_free*", "obesity_free endemic*"}),
    ("usa-no-relapse", [{}, {"beta": 0.1}], "R0", {"obesity_free*", "obesity_free endemic*"}),
    ("usa-linear-quitting", [{}, {"beta": 0.002}], "R0", {"obesity_free*", "obesity_free endemic*"}),
    (
        "korea-body-image",
        [{}, {"br": 0.006}, STRONG_SUPPORT],
        None,
        {"", "positive*", "positive* positive_2 positive_3*"},
    ),
    ("school-standard", [{"beta": 0.6}], "Rc_1", {"E0_1*", "E0_1 E1_1*"}),
    ("school-curriculum", [{}, {"alpha1": 0, "beta": 1.1}], "Rc_21", {"E1_22*", "E0_21*", "E0_21 E1_21*"}),
    (
        "school-curriculum-peer",
        [{"beta": 1.1}, {"delta0": 0.05, "delta1": 10, "r": 5, "beta": 5}],
        "Rc_23",
        {"E0_23*", "E0_23 E1_23*", "E0_23* E1_23* E1_23_lower"},
    ),
    ("school-association", [{}, {"r": 2, "beta1": 10}], "Rc_3", {"E0_3*", "E0_3 E1_3*"}),
    (
        "school-preference",
        [{}, WIDE_WINDOW, CYCLING],
        "Rc_4",
        {"E0_4*", "E0_4 E1_4*", "E0_4* E1_4* E1_4_lower", "E0_4 E1_4"},
    ),
    ("valencia-delay", [{}, ALL_NORMAL], "R0", {"E_star*", "problem_free*", "E_star* problem_free"}),
]


def findings(name, **parameters):
    model = load(name, **parameters)
    return model.closed_forms(model)


def draws(name, centres, count, seed=1):
    """Random models, each rate within a factor of 3 of a centre's."""
    rng, default = np.random.default_rng(seed), load(name)
    for centre in itertools.islice(itertools.cycle(centres), count):
        values = {**default.parameters, **centre}
        values = {key: x if key in FIXED else x * 3 ** rng.uniform(-1, 1) for key, x in values.items()}
        if name == "school-preference":
            values["p"] = min(values["p"], 1)
        yield default.with_parameters(values)


def regime(model):
    """Asserts that the closed-form equilibria are the numerical ones, and names them."""
    closed = [one for one in model.closed_forms(model).equilibria if one.exists]
    numerical = list(find_equilibria(model))
    assert len(closed) == len(numerical), model.parameters
    words = []
    for one in closed:
        twin = min(numerical, key=lambda other: math.dist(other.shares.values(), one.shares.values()))
        numerical.remove(twin)
        assert one.shares == pytest.approx(twin.shares, abs=1e-7), model.parameters
        assert one.stability in (None, twin.stability), model.parameters
        words.append(one.name + "*" * (twin.stability == "stable"))
    return " ".join(words)


@pytest.mark.parametrize(("name", "centres", "number", "regimes"), STUDIES, ids=[row[0] for row in STUDIES])
def test_closed_forms_equal_the_numerical_results_in_every_regime(name, centres, number, regimes):
    by_kind, visited = defaultdict(list), set()
    random = draws(name, centres, 18 if name == "korea-body-image" else 25 * len(regimes))
    for model in [*random, *(load(name, **centre) for centre in centres)]:
        found = model.closed_forms(model)
        by_kind[tuple((one.name, one.stability) for one in found.equilibria if one.exists)].append(model)
    for models in by_kind.values():
        for model in models[:2]:
            visited.add(regime(model))
            closed, general = model.closed_forms(model).values.get(number), reproduction_number(model).value
            assert closed is None if general is None else closed == pytest.approx(general, rel=1e-7)
    assert regimes <= visited


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("jeddah-peer", {"eps2": 0}),
        ("jeddah-peer", {"gamma": 0}),
        ("jeddah-peer", {"eps1": 0.15}),  # the quadratic's leading coefficient vanishes
        ("jeddah-peer", {"beta": 0.2}),  # on a threshold
        ("jeddah-workout", {"eps1": 0}),
        ("jeddah-workout", {"beta": 0}),
        ("usa-fastfood", {"gamma": 0}),
        ("usa-fastfood", {"phi1": 0, "alpha2": 0}),
        ("usa-no-relapse", {"alpha0": 0}),
        ("korea-body-image", {"delta_w": 0, "s": 0}),
        ("school-standard", {"mu": 0}),
        ("school-standard", {"beta": 0.6}),
        ("school-curriculum", {"beta": 0}),
        ("school-curriculum", {"delta0": 0, "beta": 2}),
        ("school-curriculum-peer", {"r": 1, "beta": 2}),
        ("school-curriculum-peer", {"r": 0, "beta": 2}),
        ("school-association", {"beta2": 0}),
        ("school-association", {"r": 0}),
        ("school-association", {"gamma1": 0, "gamma2": 0}),
        ("school-preference", {"r": 0}),
        ("school-preference", {"r": 1, "gamma2": 0}),
        ("valencia-delay", {"beta": 0}),
        ("valencia-delay", {"rho": 0, "eps": 0}),
        ("valencia-delay", {"h": 5000}),
    ],
)
def test_the_edges_of_the_formulas_domains_get_the_right_limit(name, parameters):
    assert regime(load(name, **parameters))


@pytest.mark.parametrize("name", names())
def test_no_parameters_give_nan_or_a_crash_and_every_gap_is_explained(name):
    default, rng, tried = load(name), np.random.default_rng(2), 0
    keys = [key for key in default.parameters if key not in ("c", "N0", "S0", "O0")]
    changes = [{key: 0} for key in keys] + [dict.fromkeys(keys, 0)]
    for _ in range(10 if default.births else 40):
        changes.append(
            {key: rng.choice([0, 0, 1, 1e-200, 1e-9, 1e9, 1e200]) for key in keys if rng.random() < 0.4}
        )
    for change in changes:
        try:
            model = default.with_parameters(change)
        except InputError:
            continue
        found, tried = model.closed_forms(model), tried + 1
        for one in found.thresholds:
            assert one.name.isascii()
            assert "Undefined here" in one.meaning if one.value is None else math.isfinite(one.value)
        for one in found.equilibria:
            assert not one.exists or sum(one.shares.values()) == pytest.approx(1, abs=1e-5)
    assert tried > len(keys)


def test_one_undefined_formula_leaves_the_others():
    found = findings("jeddah-peer", eps2=0)
    assert found.values == pytest.approx({"R1_0": 5, "R1_1": 2.5, "R1_2": 5 / 3, "R1_3": None})
    assert found.equilibrium("E1_3").stability == "unstable"


def test_an_undefined_equilibrium_is_not_reported_as_absent():
    found = findings("jeddah-peer", eps1=0.1, eps2=0)
    assert "E1_4" not in [one.name for one in found.equilibria]
    assert any("line of equilibria" in note for note in found.notes)


def test_b1_to_b4_are_the_characteristic_polynomial_of_the_typed_equations():
    checked = 0
    for model in draws("jeddah-workout", [{}], 40):
        found, p = model.closed_forms(model), SimpleNamespace(**model.parameters)
        if found.equilibrium("E2_4").exists:
            state = np.array(list(found.equilibrium("E2_4").shares.values()))
            columns = [np.imag(EQUATIONS[model.name](state + 1e-30j * unit, p)) * 1e30 for unit in np.eye(4)]
            coefficients = [found.values[f"b{index}"] for index in range(1, 5)]
            np.testing.assert_allclose(coefficients, np.poly(np.array(columns))[1:].real, rtol=1e-8)
            checked += 1
    assert checked >= 5


@pytest.mark.parametrize("name", ["usa-fastfood", "usa-no-relapse", "usa-linear-quitting"])
def test_sensitivity_indices_equal_finite_differences(name):
    for model in draws(name, [{"mu": 0.05}], 3):
        values = model.closed_forms(model).values
        for key in set(model.parameters) - {"alpha0", "K"}:
            up, down = (
                findings(name, **{**model.parameters, key: model.parameters[key] * math.exp(step)}).values[
                    "R0_eq14"
                ]
                for step in (1e-5, -1e-5)
            )
            assert values[f"S_{key}_eq14"] == pytest.approx(math.log(up / down) / 2e-5, abs=1e-8)


def test_k_of_zero_gives_the_limit_of_the_endemic_state():
    limit, near = (findings("usa-fastfood", K=K).equilibrium("endemic").shares for K in (0, 1e-12))
    assert limit == pytest.approx(near, abs=1e-9)


def test_gamma1_c_is_where_the_numerical_r0_is_one():
    critical = 0
    for model in draws("school-association", [{}, {"beta1": 0.1}], 10):
        gamma1 = model.closed_forms(model).values["gamma1_c"]
        number = reproduction_number(model.with_parameters(gamma1=max(gamma1, 1e-6))).value
        assert number == pytest.approx(1) if gamma1 else number < 1
        critical += gamma1 > 0
    assert 0 < critical < 10


def endemic_states(model, **changes):
    return sum(one.shares["L"] > 1e-9 for one in find_equilibria(model.with_parameters(changes)))


@pytest.mark.parametrize(
    ("name", "centres"),
    [
        ("school-curriculum-peer", [{}, {"delta0": 0.05, "delta1": 10, "r": 5}]),
        ("school-preference", [{}, WIDE_WINDOW]),
    ],
)
def test_endemic_states_appear_at_beta_star_and_in_pairs_only_if_the_bifurcation_is_backward(name, centres):
    directions = set()
    for model in draws(name, centres, 6):
        found = model.closed_forms(model)
        backward, turn = found.criteria[0].holds, found.values["beta_star"]
        assert endemic_states(model, beta=turn * 0.9999) == 0
        assert endemic_states(model, beta=turn * 1.0001) == (2 if backward else 1)
        directions.add(backward)
    assert directions == {True, False}


@pytest.mark.parametrize(("beta", "gamma2", "below"), [(1.5, 0.06, 1), (2.1, 0.06, 2), (1.85, 0, 2)])
def test_endemic_states_vanish_at_p_star(beta, gamma2, below):
    model = load("school-preference", r=0.8258, beta=beta, gamma2=gamma2)
    values = model.closed_forms(model).values
    assert endemic_states(model, p=values["p_star"] - 1e-4) == below
    assert endemic_states(model, p=values["p_star"] + 1e-4) == 0
    assert (beta > values["beta_minus"]) == (below == 2)


@pytest.mark.parametrize("r", [0, 0.1, 0.8258])
def test_p_star_is_one_at_beta_plus(r):
    beta = findings("school-preference", r=r).values["beta_plus"]
    assert findings("school-preference", r=r, beta=beta).values["p_star"] == pytest.approx(1)


def test_the_range_of_c_is_where_a_numerically_solved_lyapunov_equation_meets_3_25():
    rng, seen = np.random.default_rng(3), set()
    for model in draws("valencia-delay", [{}, {"beta": 1e-5, "eps": 1e-4}, {"rho": 0}, ALL_NORMAL], 80):
        sigma = rng.uniform(0, 0.03, 2)
        model = model.with_parameters(sigma1=sigma[0], sigma2=sigma[1])
        part, found = linear_part(SimpleNamespace(**model.parameters)), model.closed_forms(model)
        shown = found.criterion("Theorem 3.1").holds
        seen.add((part.a21 > 0, part.meets_a_lemma, shown))
        assert not shown or found.criterion("Mean-square test").holds
        assert shown or not any(found.criterion(f"Corollary 3.{n}").holds for n in (1, 2, 3))
        if not part.meets_a_lemma:
            continue
        a = np.array([[part.a11, part.a12], [part.a21, part.a22]])
        operator = (
            np.kron(a.T, np.eye(2)) + np.kron(np.eye(2), a.T) + np.diag([sigma[0] ** 2, 0, 0, sigma[1] ** 2])
        )
        c = np.geomspace(1e-4, 1e9, 200)
        p11, p12, _, p22 = solve(operator, -np.array([c, 0 * c, 0 * c, 1 + 0 * c]))
        meets = (part.delayed * (p12 - p22)) ** 2 + 2 * part.delayed * abs(p11 - p12) < c
        low, high = part.range_of_c() or (0, 0)
        assert list(meets) == list((low < c) & (c < high))
    assert seen >= {(True, True, True), (True, True, False), (True, False, False), (False, True, True)}


def test_the_mean_square_growth_rate_is_that_of_the_typed_equations():
    signs = set()
    for model in draws("valencia-delay", [{}, ALL_NORMAL], 20):
        found, p = model.closed_forms(model), SimpleNamespace(**model.parameters)
        state = np.array(list(next(one for one in found.equilibria if one.exists).shares.values()))
        moves = np.array([[1, 0, -1], [0, 1, -1]])
        m = np.array(
            [np.imag(EQUATIONS[model.name](state + 1e-30j * move, p))[:2] * 1e30 for move in moves]
        ).T
        moments = np.kron(m, np.eye(2)) + np.kron(np.eye(2), m) + np.diag([p.sigma1**2, 0, 0, p.sigma2**2])
        growth = found.values["mean_square_growth"]
        assert growth == pytest.approx(np.linalg.eigvals(moments).real.max(), rel=1e-7)
        signs.add(growth > 0)
    assert signs == {True, False}


def test_a_failed_sufficient_criterion_says_not_shown_rather_than_unstable():
    found = findings("valencia-delay", **ALL_NORMAL)
    for name in ("Lemma 3.2", "Theorem 3.1", "Corollary 3.1", "Corollary 3.2", "Corollary 3.3"):
        assert found.criterion(name).holds is False
        assert "not shown" in found.criterion(name).outcome
    assert found.criterion("Lemma 3.1").holds is None


def test_the_direction_is_right_for_r_above_one_where_the_conditions_38_are_not_necessary():
    model = load("school-preference", gamma1=0.01, gamma2=1, phi=0.05, r=5, p=0.1)
    found = model.closed_forms(model)
    assert model.parameters["phi"] < found.values["phi_c"] and found.criteria[0].holds
    assert endemic_states(model, beta=(found.values["beta_star"] + found.values["beta_0"]) / 2) == 2
