import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_models import build, sis

import meanfield
from meanfield import Births, Flow, InputError, Lag, Model, Turnover
from meanfield.language import rates
from meanfield.solving import drift


@pytest.mark.parametrize(
    ("rate", "value"),
    [
        ("2 + 3 * 4 - 6 / 4", 12.5),
        ("2 ** 3 ** 2", 512),
        ("5 - 2 ** 2 - -1", 2),
        ("1.e3 + .5 + 2E-1", 1000.7),
        ("1 +\n  2", 3),
        ("min(exp(0), 2) + max(log(1), sqrt(4)) + abs(-1) + tanh(0)", 4),
        (np.float32(0.5), 0.5),
        (np.int64(2), 2),
    ],
)
def test_arithmetic_has_its_usual_meaning(rate, value):
    assert sis(1).value(rate) == pytest.approx(value)


@pytest.mark.parametrize(
    "name", ["S", "N", "E", "I", "O", "Q", "lambda", "gamma", "pi", "e", "in", "None", "exp", "n0", "β", "µ"]
)
def test_any_name_is_the_users_as_a_parameter_or_a_class(name):
    as_parameter = build("a b", [("a", "b", f"{name} * peers(b)"), ("b", "a", 1)], {name: 4})
    as_class = build(f"a {name}", [("a", name, f"4 * peers({name})"), (name, "a", 1)])
    assert as_parameter.R0().formula == name
    for model in (as_parameter, as_class):
        assert drift.drift(model, np.array([0.5, 0.5])).tolist() == [-0.5, 0.5]


@pytest.mark.parametrize(
    "rate",
    [
        "open('touched', 'w')",
        "__import__('pathlib').Path('touched').touch()",
        "().__class__",
        "[b for b in (1,)]",
        "(lambda: 1)()",
        "b.real",
        "b[0]",
        "(b := 1)",
        "f'{b}'",
        "1 if b else 2",
        "b > 1",
        "b; 1",
        "b # + 1",
        "b // 2",
        "2b",
        "1j",
        "0x10",
        "1_0",
        "1,5",
        "exp(x=1)",
        "peers(*I)",
        "",
        "\0",
    ],
)
def test_text_that_is_not_arithmetic_is_refused_and_never_run(rate, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"model.flows\[1\] \(S → I\)"):
        sis(rate, b=1)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("bta", "Did you mean beta"),
        ("peer(I)", "Did you mean peers"),
        ("peers(J)", "J is not a class"),
        ("peers(I, I)", "each once"),
        ("beta * I", r"Write peers\(I\) or share\(I\)"),
        ("beta ^ 2", r"write \*\*"),
        ("min(1)", "takes 2"),
        ("0.5 - peers(I)", r"negative .* peers\(I\) = 1"),
        ("1 / peers(I)", r"undefined or infinite when peers\(I\) = 0"),
        ("9 ** 9 ** 9", "undefined or infinite"),
        ("(-8) ** 0.5", "undefined or infinite"),
        ("1e999", "too large"),
        (10**400, "too large"),
        (math.nan, "missing"),
        (True, "not a rate"),
        (np.complex128(1), "not a rate"),
        ("lagged_peers(I)", "needs a lag"),
        ("1" + " " * rates.MAX_LENGTH, "limit is 2,000"),
        ("-" * 1500 + "1", "deeper than the limit"),
        ("(" * 900 + "1" + ")" * 900, "not a complete expression"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_unusable_rate_is_refused_briefly_with_its_cause(rate, message):
    with pytest.raises(InputError, match=message) as caught:
        sis(rate, beta=1)
    assert len(str(caught.value)) < 500


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(
    st.lists(
        st.sampled_from([*"+-*/(),.01e ", "**", "b", "peers(I)", "share(S)", "log(", "max(", "sqrt("]),
        max_size=8,
    )
)
def test_any_text_is_either_refused_or_gives_a_finite_flow(pieces):
    try:
        model = sis("".join(pieces), b=2)
    except InputError:
        return
    assert np.isfinite(drift.drift(model, np.array([0.37, 0.63]))).all()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"classes": "NS"}, "must be a list"),
        ({"classes": {"N", "S"}}, "must be a list"),
        ({"classes": ["N", "S", "N"]}, "twice"),
        ({"classes": ["N", "S", "a b"]}, "not a name"),
        ({"classes": ["N", "S", ["a"]]}, "not a name"),
        ({"classes": ["N", "S", "time"]}, "column"),
        ({"classes": [f"C{number}" for number in range(61)]}, "1 to 60"),
        ({"flows": [Flow("N", "S", 1)] * 1001}, "limit is 1,000"),
        ({"flows": Flow("N", "S", 1)}, "must be a list"),
        ({"flows": [("N", "S", 1)]}, "must be a Flow"),
        ({"flows": [Flow("N", "N", 1)]}, "to itself"),
        ({"parameters": {"a": "1"}}, "finite number"),
        ({"parameters": {"a": 10**400}}, "finite number"),
        ({"initial": [1, 2]}, "table of names"),
        ({"initial": {"N": -1, "S": 2}}, "cannot be negative"),
        ({"initial": {"N": 0}}, "nobody"),
        ({"turnover": {"rate": 1}}, "must be a Turnover"),
        ({"turnover": Turnover(1, ["N"])}, "must be a class"),
        ({"turnover": Turnover(1, {"N": 0.5, "S": 0.4})}, r"sum to 0\.9"),
        ({"turnover": Turnover("peers(S)", "N")}, "parameters only"),
        ({"births": Births(1, 0.1, "N", 0)}, "above 0"),
        ({"births": Births(1, 0.1, "N", 10), "initial": {"N": 11}}, "more than the capacity"),
        ({"lag": Lag(1, "gama")}, "Did you mean gamma"),
        ({"lag": Lag(1, "gamma", "2")}, "lag.shape"),
        ({"lag": Lag(1), "flows": [Flow("N", "S", "lagged_peers(S) ** 2")]}, "linear in lagged_peers"),
        ({"noise": {"N": -1}}, "not negative"),
        ({"problem": "S"}, "must be a list"),
        ({"descriptions": {"s": "overweight"}}, "Did you mean S"),
        ({"name": None}, "must be text"),
        ({"until": "3"}, "a time above 0"),
    ],
)
def test_a_faulty_field_is_named_when_the_model_is_built(fields, message):
    with pytest.raises(InputError, match=message):
        Model(**{"classes": ["N", "S"], "flows": [Flow("N", "S", 1)], **fields})


def test_an_open_population_with_no_start_fills_half_its_places():
    assert sis(1, more={"births": Births(1, 0.1, "S", 1000)}).start.tolist() == [0.25, 0.25]


def test_a_rate_that_is_infinite_in_an_empty_class_moves_nobody():
    assert drift.drift(sis(0.5, "0.1 / share(I)"), np.array([1.0, 0.0])).tolist() == [-0.5, 0.5]


def test_a_value_that_the_user_changes_loses_its_dagger():
    assert meanfield.load("school-preference").marked("p") == "p†"
    assert meanfield.load("school-preference", p=0.25, beta=2).marked("p") == "p†"
    assert meanfield.load("school-preference", p=0.5).marked("p") == "p"


def test_solve_reports_every_step_and_the_end_on_the_logistic_curve():
    table = sis("3 * peers(I)", more={"initial": {"S": 0.9, "I": 0.1}}).solve(until=1, every=0.3)
    assert table.index.tolist() == [0, 0.3, 0.6, 0.9, 1]
    np.testing.assert_allclose(table["I"], 2 / 3 / (1 + 17 / 3 * np.exp(-2 * table.index)), atol=1e-7)


@pytest.mark.parametrize("times", [(0, None), (1, -1), (math.inf, 1), (1, 1e-9), ("1", 1)])
def test_solve_refuses_impossible_times(times):
    with pytest.raises(InputError, match=r"until|every"):
        sis(1).solve(*times)


def test_sample_paths_with_a_size_have_the_binomial_spread():
    spread = sis(1).sample_paths(until=4, every=2, size=400, paths=500, seed=1).sd()["I"].iloc[-1]
    assert spread == pytest.approx((0.25 / 400) ** 0.5, rel=4 / 1000**0.5)
    with pytest.raises(InputError, match="size=1000"):
        sis(1).sample_paths()


def test_importing_meanfield_loads_no_heavy_package():
    heavy = {"pandas", "scipy", "sympy", "matplotlib", "numba"}
    code = f"import sys, meanfield; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
