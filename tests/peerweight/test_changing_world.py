"""Rates that vary and ties that change, through every command."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

import abm
from abm import equations
from meanfield import InputError

MODEL = """
[model]
classes = ["N", "O"]
time_unit = "year"
flows = [{{ from = "N", to = "O", rate = "{rate}" }}, {{ from = "O", to = "N", rate = "g" }}]
{model}
[parameters]
g = 0.5
{parameters}
[initial]
N = {start}
O = {rest}
[run]
until = 6
every = 1
replicates = 20
seed = 1
{more}
"""
OPEN = 'births = { arrivals = "L", deaths = { N = 0.1, O = 0.3 }, into = "N", capacity = 400 }'
HEIRS = (
    'turnover = { rate = { N = 0.1, O = 0.3 }, into = { N = "1 - 0.5 * share(O)", O = "0.5 * share(O)" } }'
)
REGULAR = '[network]\nkind = "regular"\n'
TIES = {"end": {"same": 0.5, "different": 2}, "prefer": 4}
VARYING = {
    "season": {"rate": "(1 + sin(time())) * (0.1 + b * peers(O))"},
    "series": {"rate": "a + b * peers(O)", "parameters": "b = 1\na = { times = [0, 3], values = [0, 0.4] }"},
    "own": {"rate": "own(age) / 500 + b * peers(O)", "more": '[network]\nnodes = "ages.csv"'},
    "heirs": {"model": HEIRS},
    "arrivals": {"model": OPEN, "parameters": "b = 1\nL = 30", "start": 160, "rest": 40},
}


def write(folder, name="s.toml", **parts):
    usual = {"rate": "0.02 + b * peers(O)", "parameters": "b = 1", "start": 0.8, "rest": 0.2}
    (folder / name).write_text(MODEL.format(**{"model": "", "more": "", **usual, **parts}))
    pd.DataFrame({"id": range(4_000), "age": np.linspace(10, 80, 4_000)}).to_csv(
        folder / "ages.csv", index=False
    )
    return folder / name


@pytest.mark.parametrize("kind", VARYING)
def test_every_command_takes_a_rate_that_varies(kind, cli, tmp_path):
    path = write(tmp_path, **VARYING[kind])
    assert cli("validate", path, "--json").json["verdict"] != "differs"
    assert cli("show", path).status == 0
    analysed = cli("analyse", path)
    assert analysed.status == 0
    assert ("holds" in analysed.out + analysed.err) >= (kind in ("season", "series", "own"))

    weaker = abm.scenario(path, parameters={"b": 0.6})
    predicted = abm.solve(weaker) - abm.solve(abm.scenario(path))
    (tmp_path / "other.toml").write_text(weaker.to_toml(tmp_path))
    effect = cli("compare", path, "other.toml", "--json").json["effect"]["O"]
    assert effect == pytest.approx(predicted["O"].tolist(), abs=0.02)

    abm.solve(weaker)[["O"]].to_csv(tmp_path / "series.csv")
    fit = ["--set", 'fit={data="series.csv", time="time", columns={O="O"}, parameters=["b"]}']
    assert cli("fit", path, *fit, "--json").json["parameters"]["b"]["estimate"] == pytest.approx(
        0.6, abs=0.01
    )
    assert cli("sweep", path, "--vary", "parameters.b=0.6,1").status == 0


@pytest.mark.parametrize("kind", ["regular", "erdos-renyi"])
def test_rewiring_agents_follow_their_pair_equations(kind, tmp_path):
    network = {"kind": kind, "mean_degree": 10}
    scenario = abm.scenario(write(tmp_path), network=network, size=20_000, ties=TIES, replicates=3, until=10)
    ensemble = abm.simulate(scenario)
    assert (ensemble.mean() - abm.solve(scenario, "pair")).abs().max().max() < 0.02
    assert (ensemble.alike()["mean"] - equations.alike(scenario)).abs().max() < 0.02
    assert (ensemble.mean() - abm.solve(scenario)).abs().max().max() > 0.2


def test_a_run_with_rewiring_saves_how_alike_contacts_are(cli, tmp_path):
    ties = "[ties]\nend = { same = 0.5, different = 2 }\nprefer = 4\n[population]\nsize = 500"
    path = write(tmp_path, more=REGULAR + ties)
    alike = cli("run", path, "--out", "out", "--json").json["alike"]
    assert alike[0] == pytest.approx(0.8**2 + 0.2**2, abs=0.01) and alike[-1] > 0.85
    assert abm.load_results(tmp_path / "out").alike()["mean"].tolist() == alike
    assert json.loads(cli("run", "out/scenario.toml", "--json").out)["alike"] == alike
    model = abm.MesaModel(path)
    before = [other.place for other in next(iter(model.agents)).contacts]
    model.run_model()
    assert before != [other.place for other in next(iter(model.agents)).contacts]
    assert cli("validate", path, "--method", "pair", "--json").json["verdict"] != "differs"


def test_waves_switch_ties_at_their_times_with_people_matched_by_label(tmp_path):
    """Ann follows Bo, who is in O, until time 2, and then Cy, who is in N. Neither of those changes."""
    (tmp_path / "ties.csv").write_text("wave,from,to\n2,Ann,Cy\n0,Ann,Bo\n0,Bo,Cy\n2,Bo,Cy\n")
    (tmp_path / "people.csv").write_text("id,state,role\nCy,N,fixed\nBo,O,fixed\nAnn,N,free\n")
    more = """[network]\nfile = "ties.csv"\ndirected = true\nwaves = "wave"\nnodes = "people.csv"
[population]\nclass_from = "state"\n[groups]\nby = "role"\nparameters = { fixed = { g = 0, b = 0 } }"""
    path = write(tmp_path, rate="b * peers(O)", more=more)
    scenario = abm.scenario(path, initial=None, replicates=3_000)
    rising = [linalg.expm(np.array([[-1, 1], [0.5, -0.5]]) * time)[0, 1] for time in range(3)]
    expected = np.array([*rising, *(rising[2] * np.exp(-0.5 * np.arange(1, 5)))])
    assert 3 * abm.simulate(scenario).mean()["O"].to_numpy() - 1 == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"network": None}, r"\[ties\] needs a network"),
        ({"network.influence": "count"}, 'influence = "count"'),
        ({"ties.closure": 2}, "closure"),
        ({"ties.end.same": "fade"}, "fade"),
        ({"model.births": {"rate": 1, "deaths": 0.1, "into": "N"}}, "model.births"),
    ],
)
def test_what_does_not_go_with_rewiring_is_refused_at_loading(keys, message, tmp_path):
    scenario = abm.scenario(write(tmp_path, more=REGULAR), ties=TIES)
    with pytest.raises(InputError, match=message):
        scenario.replace(keys)
