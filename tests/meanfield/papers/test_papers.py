import json
import pickle
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from paper_equations import EQUATIONS
from scipy.integrate import solve_ivp

from meanfield.errors import InputError
from meanfield.papers import load, names
from meanfield.solving.drift import drift


def test_there_are_twelve_models_and_each_has_its_equations_typed():
    assert len(names()) == 12
    assert names() == list(EQUATIONS) == [load(name).name for name in names()]


@pytest.mark.parametrize("name", names())
def test_the_drift_derived_from_the_flows_is_the_papers(name):
    rng, default = np.random.default_rng(1), load(name)
    for _ in range(5):
        values = {key: rng.uniform(0.05, 1) for key in default.parameters if key != "c"}
        if "N0" in values:
            values.update(zip(("N0", "S0", "O0"), rng.dirichlet(np.ones(3)), strict=True))
        model = default.with_parameters(values)
        state, past = rng.dirichlet(np.ones(len(model.classes)), size=2)
        state = state * rng.uniform(0.1, 1) if model.births else state
        lagged = (past,) if model.lag else ()
        typed = EQUATIONS[name](state, SimpleNamespace(**model.parameters), *lagged)
        np.testing.assert_allclose(drift(model, state, *lagged), typed, rtol=0, atol=1e-14)


@pytest.mark.parametrize("name", names())
def test_the_defaults_are_the_reference_values(name, shared):
    reference, model = json.loads((shared / "reference.json").read_text())[name], load(name)
    noise = set(model.noise.values())
    assert {key: value for key, value in model.parameters.items() if key not in noise} == reference[
        "parameters"
    ]
    assert list(model.classes) == list(reference["initial"])
    assert {key: model.initial.get(key, 0) for key in model.classes} == reference["initial"]
    closed = [list(one.shares.values()) for one in model.closed_forms(model).equilibria if one.exists]
    expected = [list(one["shares"].values()) for one in reference["equilibria"]]
    np.testing.assert_allclose(sorted(closed), sorted(expected), atol=1e-8)


@pytest.mark.parametrize("name", [name for name in names() if not load(name).lag])
def test_the_typed_equations_give_the_reference_paths(name, shared):
    reference, model = json.loads((shared / "reference.json").read_text())[name], load(name)
    p, times = SimpleNamespace(**model.parameters), reference["time"]
    path = solve_ivp(
        lambda _, state: EQUATIONS[name](state, p),
        (0, times[-1]),
        model.start,
        "LSODA",
        times,
        rtol=1e-10,
        atol=1e-13,
    ).y
    np.testing.assert_allclose(path / path.sum(axis=0), list(reference["shares"].values()), atol=1e-6)


@pytest.mark.parametrize("name", names())
def test_every_class_parameter_and_flow_is_described(name):
    model = load(name)
    assert set(model.descriptions) == {*model.classes, *model.parameters}
    assert all(model.descriptions.values()) and all(flow.description for flow in model.flows)
    assert set(model.assumed) <= {*model.parameters, "initial"}


@pytest.mark.parametrize("name", names())
def test_a_model_keeps_its_closed_forms_when_sent_to_a_worker(name):
    model = load(name)
    copy = pickle.loads(pickle.dumps(model))
    assert copy.closed_forms(copy) == model.closed_forms(model)


def test_changing_one_loaded_model_leaves_the_next_unchanged():
    assert load("school-standard", beta=3).parameters["beta"] == 3
    load("school-standard").parameters["beta"] = 9
    assert load("school-standard").parameters["beta"] == 1.8


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("jeddah-pear", {}, "Did you mean jeddah-peer"),
        ("school-standard", {"bta": 1}, "Did you mean beta"),
        ("school-standard", {"beta": -1}, "cannot be negative"),
        ("school-preference", {"p": 1.5}, "negative"),
        ("valencia-delay", {"N0": 0.9}, "not to 1"),
    ],
)
def test_bad_names_and_values_are_refused(name, parameters, message):
    with pytest.raises(InputError, match=message):
        load(name, **parameters)


def test_importing_the_papers_loads_no_heavy_package():
    script = (
        "import sys, meanfield.papers; print({'scipy', 'pandas', 'sympy', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
