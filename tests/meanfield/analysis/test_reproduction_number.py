import json
import math
from dataclasses import replace

import numpy as np
import pytest
from small_models import build, sir, sis

import meanfield
from meanfield import Births, InputError, Turnover
from meanfield.analysis.equilibria import find_equilibria
from meanfield.language import rates

WITH_R0 = [
    name
    for name in meanfield.names()
    if name not in ("korea-body-image", "school-curriculum", "valencia-delay")
]


def formula_value(formula, model):
    free = model.R0().free_state
    return rates.evaluate(rates.parse(formula), model.parameters, lambda seen: free[seen.classes[0]])


@pytest.mark.parametrize("name", meanfield.names())
def test_r0_matches_the_reference_whether_or_not_the_problem_classes_are_named(name, shared):
    expected = json.loads((shared / "reference.json").read_text())[name]["R0"]
    for model in (meanfield.load(name), replace(meanfield.load(name), problem=())):
        found = model.R0()
        if expected is None:
            assert found.value is None and found.formula is None and "no problem-free state" in found.note
        else:
            assert found.value == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", WITH_R0)
def test_the_formula_holds_for_other_parameters_and_r0_decides_invasion(name):
    rng, base = np.random.default_rng(3), meanfield.load(name)
    formula = base.R0().formula
    for _ in range(3):
        model = base.with_parameters(
            {key: value * 10 ** rng.uniform(-1.5, 0.6) for key, value in base.parameters.items()}
        )
        found = model.R0()
        assert formula_value(formula, model) == pytest.approx(found.value, rel=1e-9)
        (free,) = [one for one in find_equilibria(model) if one.shares == pytest.approx(found.free_state)]
        assert free.stability == ("unstable" if found.value > 1 else "stable")


TWO = [("A", "S", 1), ("B", "S", "g")]
VALUES = {"b": 2, "c": 3, "g": 4, "p": 0.25}


@pytest.mark.parametrize(
    ("flows", "formula"),
    [
        ([("S", "A", "b * peers(A)"), ("S", "B", "c * peers(B)")], "max(b, c / g)"),
        ([("S", "A", "b * peers(B)"), ("S", "B", "c * peers(A)")], "sqrt(b * c / g)"),
        (
            [("S", "A", "p * b * peers(A, B)"), ("S", "B", "(1 - p) * b * peers(A, B)")],
            "b * (p + (1 - p) / g)",
        ),
        (
            [("S", "A", "b * peers(B) + peers(A)"), ("S", "B", "c * peers(A)")],
            "0.5 * (1 + sqrt(1 + 4 * b * c / g))",
        ),
    ],
)
def test_two_kinds_of_case_get_the_textbook_formula(flows, formula):
    model = build("S A B", flows + TWO, VALUES)
    assert model.R0().formula == formula
    assert model.R0().value == pytest.approx(model.value(formula))


def test_a_latent_class_counts_even_if_only_the_infectious_one_is_named():
    flows = [("S", "E", "beta * peers(I)"), ("E", "I", "lambda"), ("I", "R", "gamma")]
    values = {"beta": 2, "lambda": 0.5, "gamma": 1, "mu": 0.01}
    for problem in ([], ["I"], ["E", "I", "R"]):
        found = build("S E I R", flows, values, turnover=Turnover("mu", "S"), problem=problem).R0()
        assert found.formula == "beta * lambda / ((gamma + mu) * (lambda + mu))"
        assert found.value == pytest.approx(1 / (1.01 * 0.51))


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (sir(), 2),
        (sir(problem=["I"]), 2),
        (sis("5 * (1 - peers(S))"), 5),
        (sis("5 * (1 - exp(-3 * peers(I)))"), 15),
        (sis("5 * min(peers(I), 0.2)"), 5),
        (sis("5 * peers(I) ** 2"), 0),
        (sis("sqrt(peers(I))"), math.inf),
        (sis("peers(I)", 0), math.inf),
        (sis("3 * peers(I)", more={"births": Births(1, 0.5, "S")}), 2),
        (sis("0.1 + peers(I)"), None),
        (sis("3 * peers(I)", more={"births": Births(0.1, 0.5, "S")}), None),
    ],
)
def test_r0_of_awkward_models_is_what_their_linear_part_gives(model, expected):
    assert model.R0().value == pytest.approx(expected)


def test_a_rate_that_would_swamp_computer_algebra_still_gets_its_number():
    rate = "b * peers(I) * min(1, 9 ** 9 ** 9) * ((b + c + 1) / 4) ** 500"
    assert sis(rate, b=2, c=1).R0().value == pytest.approx(2)


def test_sensitivity_indices_match_those_worked_out_by_hand():
    indices = meanfield.load("usa-no-relapse").sensitivity()["sensitivity"]
    expected = {
        "beta": 1,
        "alpha2": -0.5556,
        "alpha1": -0.4325,
        "mu": -0.0119,
        "gamma": 0,
        "alpha0": 0,
        "K": 0,
    }
    assert indices.to_dict() == pytest.approx(expected, abs=5e-5)
    assert list(indices.index[:4]) == ["beta", "alpha2", "alpha1", "mu"]


def test_sensitivity_follows_the_problem_free_state_as_it_moves():
    model = meanfield.load("school-curriculum-peer", r=0.5)
    leave, learn = 0.15 + 0.1, 0.285
    expected = 0.5 * learn / (leave + 0.5 * learn) - learn / (leave + learn)
    assert model.sensitivity().loc["delta0", "sensitivity"] == pytest.approx(expected, abs=1e-7)


def test_a_named_thresholds_sensitivity_is_one_sided_at_the_edge_of_its_domain():
    model = meanfield.load("school-preference", p=1)
    general, named = model.sensitivity()["sensitivity"], model.sensitivity("Rc_4")["sensitivity"]
    assert named.to_dict() == pytest.approx(general.to_dict(), abs=1e-6)


def test_sensitivity_without_an_r0_is_a_clear_error():
    with pytest.raises(InputError, match="no problem-free state"):
        meanfield.load("korea-body-image").sensitivity()


def test_crossings_are_where_the_formula_equals_the_level():
    model = meanfield.load("school-standard")  # R0 = beta / (phi + mu)
    assert model.threshold("beta").to_numpy().tolist() == [
        ["beta", "R0", pytest.approx(0.6, rel=1e-10), "rises"]
    ]
    assert model.threshold("phi", level=2).to_numpy().tolist() == [["phi", "R0", pytest.approx(0.8), "falls"]]
    assert meanfield.load("school-standard", beta=0).threshold("beta")["value"].tolist() == pytest.approx(
        [0.6]
    )


def test_every_crossing_is_listed_and_a_range_narrows_them():
    model = sis("4 * b / (1 + b ** 2) * peers(I)", b=1)
    assert model.threshold("b")["value"].tolist() == pytest.approx([2 - 3**0.5, 2 + 3**0.5])
    assert model.threshold("b", 1, 10)["direction"].tolist() == ["falls"]


def test_a_crossing_just_inside_the_valid_range_is_found():
    model = sis("100 * (0.9 - p) * peers(I)", p=0.3)
    assert model.threshold("p")["value"].tolist() == pytest.approx([0.89])


def test_a_papers_threshold_crosses_where_its_class_invades():
    table = meanfield.load("jeddah-peer").threshold("gamma", of="R1_1")
    assert table["value"].tolist() == pytest.approx([0.025])  # gamma (1 - mu / beta) = mu


def test_no_crossing_is_an_empty_table_that_says_so():
    table = meanfield.load("jeddah-peer").threshold("gamma")
    assert table.empty and "stays above 1" in table.attrs["note"]


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        (["bta"], {}, "Did you mean beta"),
        (["beta"], {"of": "Rc1"}, "Did you mean Rc_1"),
        (["beta", 2, 1], {}, "must clearly rise"),
        (["beta", 0, math.nan], {}, "finite numbers"),
    ],
)
def test_a_bad_request_for_a_crossing_names_its_cause(arguments, keywords, message):
    with pytest.raises(InputError, match=message):
        meanfield.load("school-standard").threshold(*arguments, **keywords)
