import json
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import lambertw
from small_models import NARROW, build, delayed_logistic, sir, sis

import meanfield
from meanfield import Births, InputError, Turnover
from meanfield.analysis.equilibria import find_equilibria, jacobian
from meanfield.analysis.interval_arithmetic import INTERVALS, Interval
from meanfield.analysis.jacobian import Field
from meanfield.analysis.proof import complete
from meanfield.language import rates
from meanfield.language.derivatives import differentiate
from meanfield.solving import drift

EVERY_FUNCTION = (
    "exp(-peers(I)) + log(1 + peers(I)) + sqrt(share(I)) + tanh(3 * peers(I)) + abs(peers(I) - 0.4)"
    " + min(peers(I), 0.3) * max(share(S), 0.5) + 2 ** peers(I)"
    " + (peers(I) - 0.5) ** 2 / (1 + share(I) ** 2.5)"
)


def summary(model, name, prove=False):
    return [
        (pytest.approx(one.shares[name], abs=1e-7), one.stability) for one in find_equilibria(model, prove)
    ]


@pytest.mark.parametrize("name", meanfield.names())
def test_the_equilibria_match_the_reference_and_are_proved_complete(name, shared):
    expected = json.loads((shared / "reference.json").read_text())[name]["equilibria"]
    model = meanfield.load(name)
    quick, proved = find_equilibria(model), find_equilibria(model, prove=True)
    assert proved.proved and not quick.proved and "search" in quick.note
    for found in (quick, proved):
        assert [one.stability for one in found] == [one["stability"] for one in expected]
        for one, reference in zip(found, expected, strict=True):
            assert one.shares == pytest.approx(reference["shares"], abs=1e-8)


@pytest.mark.parametrize("name", meanfield.names())
def test_on_random_parameters_the_quick_search_finds_all_that_the_proof_allows(name):
    rng, base = np.random.default_rng(5), meanfield.load(name)
    free = [key for key in base.parameters if key not in ("N0", "S0", "O0", "c", "p", "br")]
    for _ in range(3):
        model = base.with_parameters({key: base.parameters[key] * 10 ** rng.uniform(-1, 1) for key in free})
        quick = np.array([list(one.shares.values()) for one in find_equilibria(model)])
        states, obstacle = complete(Field(model), quick)
        assert not obstacle and len(states) == len(quick)


@pytest.mark.parametrize("prove", [False, True])
def test_two_equilibria_0_004_apart_are_both_found(prove):
    table = meanfield.load("school-preference", beta=2.072, **NARROW).equilibria(prove).sort_values("L")
    assert list(table["stability"]) == ["stable", "unstable", "stable"]
    assert list(table["L"]) == pytest.approx([0, 0.004, 0.032], abs=5e-4)
    assert table.attrs["proved"] is prove


@pytest.mark.parametrize(
    "model",
    [
        meanfield.load("jeddah-workout"),
        meanfield.load("korea-body-image"),
        meanfield.load("school-preference", beta=2.072, **NARROW),
        sis("0.001 + 1 + tanh(1e4 * (peers(I) - 0.4))"),
    ],
    ids=lambda model: model.name,
)
def test_a_list_that_lacks_an_equilibrium_is_never_proved_complete(model):
    everything = np.array([list(one.shares.values()) for one in find_equilibria(model, prove=True)])
    for row, hidden in enumerate(everything):
        states, obstacle = complete(Field(model), np.delete(everything, row, axis=0))
        assert not obstacle and np.abs(states - hidden).max(axis=1).min() < 1e-9


def test_a_state_that_is_not_quite_an_equilibrium_stops_the_proof():
    field = Field(sis("2 * peers(I)"))
    assert not complete(field, np.array([[1, 0], [0.5, 0.5]]))[1]
    assert complete(field, np.array([[1, 0], [0.500001, 0.499999]]))[1]


def test_intervals_enclose_every_value_and_slope():
    rng, rate = np.random.default_rng(0), rates.parse(EVERY_FUNCTION)
    low = rng.random(2000)
    high = low + 10 ** rng.uniform(-16, -0.5, 2000)
    bounds, slope_bounds = differentiate(rate, {}, lambda _: Interval(low, high), INTERVALS)
    for point in (low, high, np.clip(low + rng.random(2000) * (high - low), low, high)):
        value, slopes = differentiate(rate, {}, lambda _, point=point: point)
        for inner, outer in [(value, bounds), *((slopes[key], slope_bounds[key]) for key in slopes)]:
            assert ((outer.low <= inner) & (inner <= outer.high)).all()
    assert (bounds.high - bounds.low)[high - low < 1e-12].max() < 1e-9


def test_intervals_are_rounded_outwards():
    third = Interval(0.1, 0.1) / Interval(0.3, 0.3) + Interval(0.7, 0.7) * Interval(0.9, 0.9)
    exact = Fraction(0.1) / Fraction(0.3) + Fraction(0.7) * Fraction(0.9)
    assert Fraction(float(third.low)) < exact < Fraction(float(third.high))


@pytest.mark.parametrize(
    "model",
    [*map(meanfield.load, ["usa-fastfood", "korea-body-image", "valencia-delay"]), sis(EVERY_FUNCTION)],
    ids=lambda model: model.name,
)
def test_the_jacobian_equals_differences_of_the_drift(model):
    size = len(model.classes)
    state = np.random.default_rng(1).dirichlet(np.ones(size)) * (0.7 if model.births else 1)
    steps = 1e-6 * np.eye(size)
    differences = (
        drift.drift(model, state[:, None] + steps) - drift.drift(model, state[:, None] - steps)
    ) / 2e-6
    np.testing.assert_allclose(jacobian(model, state), differences, atol=1e-8)


def test_eigenvalues_leave_out_the_conserved_total():
    free, endemic = find_equilibria(sis("3 * peers(I)"))
    assert free.eigenvalues == pytest.approx([2]) and endemic.eigenvalues == pytest.approx([-2])


def test_an_equilibrium_on_a_threshold_is_marginal_and_listed_once():
    assert summary(sis("peers(I)"), "I") == [(0, "marginal")]
    assert summary(sis("4 * peers(I) ** 2"), "I") == [(0, "stable"), (0.5, "marginal")]
    assert summary(sis("1.00001 * peers(I)"), "I") == [(0, "unstable"), (1 - 1 / 1.00001, "stable")]
    assert not find_equilibria(sis("peers(I)"), prove=True).proved


def test_a_centre_is_marginal():
    cycle = build("A B C", [("A", "B", "peers(B)"), ("B", "C", "peers(C)"), ("C", "A", "peers(A)")])
    centre = find_equilibria(cycle)[1]
    assert centre.stability == "marginal"
    assert centre.eigenvalues == pytest.approx([1j / 3**0.5, -1j / 3**0.5])


def test_stability_does_not_depend_on_the_unit_of_time():
    for scale in (1e-12, 1e9):
        assert summary(sis("3 * k * peers(I)", "k", k=scale), "I") == [(0, "unstable"), (2 / 3, "stable")]
    stiff = build("S I R", [("S", "I", "3e5 * peers(I)"), ("I", "R", 1e5), ("R", "S", 1e-3)])
    assert summary(stiff, "S") == [(1, "unstable"), (1 / 3, "stable")]


def test_rates_with_kinks_and_infinite_slopes_have_their_equilibria_found():
    lower, upper = sorted(np.roots([5, -6.3, 1.5]))  # 5 (I - 0.3) (1 - I) = 0.2 I
    threshold = sis("5 * max(0, peers(I) - 0.3)", 0.2)
    assert summary(threshold, "I", prove=True) == [(0, "stable"), (lower, "unstable"), (upper, "stable")]
    root = (17**0.5 - 1) ** 2 / 16  # 2 (1 - I) = √I
    assert summary(sis("2 * sqrt(peers(I))"), "I") == [(0, "unstable"), (root, "stable")]
    assert summary(sis("0.5 * peers(I)", "0.1 / share(I)"), "I")[0] == (0, "stable")


@pytest.mark.parametrize("model", [sir(), sis("peers(I)", "peers(S)"), build("A B C", [])])
def test_a_continuum_is_reported_as_one(model):
    found = find_equilibria(model, prove=True)
    assert "continuum" in found.note and not found.proved
    assert 2 <= len(found) <= 3 and all(one.continuum and one.stability != "stable" for one in found)
    assert found.table()["on a continuum"].all()


def test_an_open_population_rests_where_births_match_deaths():
    model = sis("2 * peers(I)", more={"births": Births(1, 0.2, "S", 1000)})
    endemic = find_equilibria(model)[1]
    assert endemic.state == pytest.approx([0.48, 0.32]) and endemic.shares == pytest.approx(
        {"S": 0.6, "I": 0.4}
    )
    assert drift.drift(model, endemic.state) == pytest.approx([0, 0], abs=1e-14)
    assert endemic.eigenvalues == pytest.approx([-0.8, -0.8])


def test_a_population_that_dies_out_has_no_equilibrium():
    found = find_equilibria(sis("2 * peers(I)", more={"births": Births(0.1, 0.2, "S")}))
    assert not len(found) and "dies out" in found.note and found.table().empty


def test_each_of_twenty_strains_has_its_equilibrium_found():
    strains = [f"I{number}" for number in range(20)]
    flows = [("S", name, f"{2 + number} * peers({name})") for number, name in enumerate(strains)]
    found = find_equilibria(build(" ".join(["S", *strains]), flows, turnover=Turnover(1, "S")))
    assert [one.shares["S"] for one in found] == pytest.approx(1 / np.arange(1, 22))
    assert [one.stability for one in found] == ["unstable"] * 20 + ["stable"]


def test_a_model_past_the_limit_of_work_is_refused_at_once():
    rate = " + ".join(["peers(I) * share(S) * share(I)"] * 50)
    with pytest.raises(InputError, match="too large to analyse"):
        find_equilibria(build("S I", [("S", "I", rate)] * 100))


def uniform_threshold(spread):
    turn = brentq(lambda z: 1 + 11 * np.cos(z) * np.sinc(spread * z / np.pi), 1.5, 2.5)
    return 12 * turn / (11 * np.sin(turn) * np.sinc(spread * turn / np.pi))


@pytest.mark.parametrize(
    ("kernel", "shape", "threshold"),
    [
        ("fixed", {}, 12 * np.arccos(-1 / 11) / 120**0.5),
        ("gamma", {"shape": 2}, 6 * (7 - 33**0.5)),  # Routh–Hurwitz on the cubic
        ("uniform", {"spread": 0.6}, uniform_threshold(0.6)),
    ],
)
def test_a_lag_destabilises_at_its_kernels_hopf_threshold(kernel, shape, threshold):
    verdicts = [
        find_equilibria(delayed_logistic(threshold * factor, kernel, **shape))[1].stability
        for factor in (0.9999, 1, 1.0001)
    ]
    assert verdicts == ["stable", "marginal", "unstable"]


def test_a_very_long_lag_is_unstable_if_fixed_and_stable_if_spread_out():
    assert find_equilibria(delayed_logistic(1e6))[1].stability == "unstable"
    assert find_equilibria(delayed_logistic(1e3, "exponential"))[1].stability == "stable"
    assert find_equilibria(delayed_logistic(1e3, "gamma", shape=2))[1].stability == "stable"


@pytest.mark.parametrize("lag", [0.01, 0.3, 1.0, 5.0, 60.0])
def test_the_leading_root_under_a_fixed_lag_is_lamberts(lag):
    root = lambertw(-11 / 12 * lag * np.exp(lag / 12)) / lag - 1 / 12
    assert find_equilibria(delayed_logistic(lag))[1].eigenvalues[0] == pytest.approx(root, rel=1e-8)
