"""Grids, Latin hypercubes and Sobol indices."""

import numpy as np
import pandas as pd
import pytest

import abm
import validation
from meanfield import Flow, InputError, Model
from validation.sweeps.design import read_design
from validation.sweeps.sobol import sobol_table


def test_each_point_of_a_grid_is_that_scenarios_own_run(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        'model = "school-standard"\npopulation.size = 200\nnetwork.kind = "regular"\nrun.replicates = 3\n'
        "[sweep.vary]\nparameters.beta = [1, 2]\nnetwork.mean_degree = { low = 4, high = 8, steps = 2 }"
    )
    document = cli("sweep", "s.toml", "--out", "out", "--json").json
    table = pd.read_csv(tmp_path / "out/sweep.csv")
    assert document["points"] == 4
    for (beta, degree), rows in table.groupby(["parameters.beta", "network.mean_degree"]):
        one = abm.scenario(
            "s.toml", {"parameters.beta": beta, "network.mean_degree": degree}, seed=document["seed"]
        )
        assert rows["mean"].to_numpy() == pytest.approx(abm.simulate(one).mean().iloc[-1].to_numpy())
        assert rows["mean_field"].to_numpy() == pytest.approx(abm.solve(one).iloc[-1].to_numpy(), abs=1e-7)
    assert cli("sweep", "out/scenario.toml", "--json").json["rows"] == document["rows"]


def test_a_latin_hypercube_has_one_point_in_each_slice_of_each_key():
    vary = {
        "a": {"low": 1, "high": 1e10, "log": True},
        "population.size": {"low": 1, "high": 10},
        "c": ["x", "y"],
    }
    points = pd.DataFrame(
        read_design({"design": "latin-hypercube", "samples": 10, "vary": vary}).points(seed=1)
    )
    assert sorted(np.log10(points["a"]).astype(int)) == list(range(10))
    assert sorted(points["population.size"]) == list(range(1, 11))
    assert points["c"].value_counts().tolist() == [5, 5]


def test_sobol_indices_match_those_of_the_ishigami_function():
    span = {"low": -np.pi, "high": np.pi}
    x = pd.DataFrame(
        read_design({"design": "sobol", "samples": 1024, "vary": dict.fromkeys("abc", span)}).points(1)
    )
    outcome = np.sin(x["a"]) + 7 * np.sin(x["b"]) ** 2 + 0.1 * x["c"] ** 4 * np.sin(x["a"])
    table = sobol_table(outcome.to_frame("y"), list("abc"), seed=1)
    assert table["first"].tolist() == pytest.approx([0.3139, 0.4424, 0], abs=0.03)
    assert table["total"].tolist() == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.03)


def test_a_key_that_does_nothing_has_no_share_of_the_variance(tmp_path):
    model = Model(["A", "B"], [Flow("A", "B", "r")], {"r": 1, "idle": 0}, {"A": 1}, until=1)
    vary = {f"parameters.{name}": {"low": 0.1, "high": 2} for name in ("r", "idle")}
    scenario = abm.scenario(model, size=500, replicates=1, seed=1)
    found = validation.sweep(scenario, vary, design="sobol", samples=16, out=tmp_path).sensitivity()
    assert (found["total"] == 0).tolist() == (found["key"] == "parameters.idle").tolist()
    assert (tmp_path / "sobol.png").exists()


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"parameters.bta": [1]}, "Did you mean beta"),
        ({"parameters.beta": [1, -1]}, "At parameters.beta = -1: .*negative"),
        ({"network.mean_degree": [4, 20_000]}, "At network.mean_degree = 20000"),
        ({"parameters.beta": {"low": 2, "high": 1}}, "must be below"),
        ({key: list(range(50)) for key in "abc"}, "125,000 points"),
        ({}, "Nothing varies"),
    ],
)
def test_a_bad_point_is_refused_before_any_is_run(vary, message):
    with pytest.raises(InputError, match=message):
        validation.sweep(abm.scenario("school-standard", network="regular"), vary, progress=pytest.fail)
