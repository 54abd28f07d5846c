"""Loading scenarios, and the messages for those that cannot be used."""

import tomllib

import networkx as nx
import numpy as np
import pytest

import abm
import meanfield
from abm.engine.history import History
from abm.scenarios import parse_overrides, shipped
from meanfield import Births, Flow, InputError, Lag, Model, Notice

SCHOOL = 'description = "école"\nmodel = "school-standard"\n\n[parameters]\nbeta = 1.5\n'
OWN = """
[model]
classes = ["N", "S"]
turnover = { rate = "mu", into = "N" }
flows = [{ from = "N", to = "S", rate = "beta * peers(S)" }, { from = "S", to = "N", rate = 0.1 }]
[parameters]
mu = 0.1
beta = 0.8
"""


def write(folder, text, name="school.toml"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def test_every_shipped_scenario_loads_and_none_hides_a_model_or_another():
    assert not set(shipped()) & set(meanfield.names())
    assert len(shipped()) == len(list(shipped()["school-network"].parent.rglob("*.toml")))
    for name in shipped():
        assert abm.scenario(name).description


def test_an_unknown_parameter_gives_the_file_the_key_and_the_nearest_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, SCHOOL.replace("beta", "bta"))
    with pytest.raises(InputError) as error:
        abm.scenario("school.toml")
    assert str(error.value) == (
        "school.toml: parameters.bta is not a parameter of school-standard. "
        "Did you mean beta? It has: beta, mu, phi."
    )


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("netwrk.kind=regular", "Did you mean network"),
        ("run.replicate=3", "run.replicate is not a key of .run.. Did you mean replicates"),
        ("model=jeddah-workot", "Did you mean jeddah-workout"),
        ("initial.X=1", "X is not a class"),
        ("parameters.beta=-1", "parameters.beta is -1, but it cannot be negative"),
        ("parameters.beta=nan", "must be a finite number"),
        ("parameters.beta=0,2", "must be a finite number, not '0,2'"),
        ("population.size=0", "population.size is 0, but it should be greater"),
        ("population.size=2.5", "population.size is 2.5"),
        ("population.size=1000000000000", "population.size"),
        ("run.every=1e-9", "the limit is 1,000,000"),
        ("run.seed=true", "seed cannot be true"),
        ("run=3", "run is 3, but it should be a table"),
        ("network.file=absent.csv", "absent.csv"),
        ("population.class_from=diet", "diet is not a node attribute"),
        ("population.assortativity=0.3", "needs a network"),
        ("lag.kernel=gamma", "school-standard has none"),
        ("groups.by=sex", "groups.shares"),
        ("groups={by='sex', shares={F=1}, parameters={M={beta=1}}}", "nobody's sex is M"),
        ("interventions=[{at=1}]", r"interventions\[1\]: it needs set"),
        ("interventions=[{at=1, set={bta=1}}]", r"interventions\[1\].set: .*Did you mean beta"),
        ("interventions=[{at=2, until=1, set={beta=1}}]", "must come after"),
        ("interventions=[{at=1, move={from='L', to='X'}}]", "X is not a class"),
        ("interventions=[{at=1, set={beta=1}, who={pick='most-named', share=0.1}}]", "needs a network"),
        ("interventions=[{at=1, set={beta=1}, who={pick='random'}}]", "needs a share"),
        ("interventions[1].at=3", "has no such part"),
        ("format=2", "Upgrade"),
        ("beta", "write KEY=VALUE"),
    ],
)
def test_a_bad_key_is_named_with_its_cause(assignment, message):
    with pytest.raises(InputError, match=message):
        abm.scenario("school-standard", parse_overrides([assignment]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model = “school-standard”", "line 1.*straight quotes"),
        ('model = "x"\n[network]\nfile = "C:\\data\\x.csv"', "line 3.*paths with /"),
        ("", "model is missing"),
        ("a = " + "[" * 5000 + "]" * 5000, "nested deeper"),
        (OWN.replace("peers(S)", "__import__('os')"), r"model.flows\[1\]"),
        (OWN.replace("rate = 0.1", "rat = 0.1"), r"model.flows\[2\].rat .*Did you mean rate"),
    ],
    ids=range(6),
)
def test_a_bad_file_is_named_with_the_place(tmp_path, text, message):
    with pytest.raises(InputError, match=f"school.toml.*{message}"):
        abm.scenario(write(tmp_path, text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_file_as_windows_saves_it_reads_like_a_clean_one(tmp_path, encoding, line_end):
    (tmp_path / "s.toml").write_bytes(SCHOOL.replace("\n", line_end).encode(encoding))
    scenario = abm.scenario(tmp_path / "s.toml")
    assert (scenario.description, scenario.model.parameters["beta"]) == ("école", 1.5)


def test_times_end_at_until_and_are_the_numbers_one_would_type():
    assert abm.scenario("school-standard", until=0.45, every=0.1).times.tolist() == [
        0,
        0.1,
        0.2,
        0.3,
        0.4,
        0.45,
    ]
    assert abm.scenario("school-standard", until=1, every=5).times.tolist() == [0, 1]
    assert len(abm.scenario("school-standard").replace(until=7.3).times) == 101


def test_paths_are_relative_to_the_file_and_a_network_brings_its_size(tmp_path):
    write(tmp_path, "a,b\nb,c\n", "ties.csv")
    path = write(tmp_path, SCHOOL + '[population]\nsize = 50\n[network]\nfile = "ties.csv"\nheader = false')
    with pytest.warns(Notice, match="brings its own 3 people"):
        assert abm.scenario(path).size == 3


def test_another_kind_of_network_drops_the_keys_of_the_old_one():
    changed = abm.scenario("jeddah-programme", {"network.kind": "regular"})
    assert changed.as_table()["network"] == {"kind": "regular", "mean_degree": 10}
    assert abm.scenario("school-network", network=nx.path_graph(7)).size == 7


def test_shares_start_an_open_population_with_its_usual_number_of_people():
    usual = abm.scenario("korea-body-image").model.start.sum()
    assert abm.scenario(
        "korea-body-image", initial={"Nw": 0.9, "Ow": 0.1}
    ).model.start.sum() == pytest.approx(usual)
    small = abm.scenario("korea-body-image", parameters={"c": 1000}, initial={"Nw": 300, "Ow": 100})
    assert small.model.start.sum() == pytest.approx(0.4)


def test_class_from_places_each_person_and_sets_the_equations_start():
    graph = nx.path_graph(4)
    nx.set_node_attributes(graph, dict(enumerate(["M", "poor", "poor", "poor"])), "Diet")
    with pytest.raises(InputError, match="person 1 has diet = poor"):
        abm.scenario("school-standard", network=graph, class_from="diet")
    population = {"class_from": "diet", "class_names": {"poor": "L"}}
    scenario = abm.scenario("school-standard", network=graph, population=population)
    assert History(scenario).states.tolist() == [0, 1, 1, 1]
    assert abm.solve(scenario).iloc[0].tolist() == [0.25, 0.75]


def test_a_python_model_with_every_part_survives_being_written_as_toml():
    model = Model(
        ["A", "B"],
        [Flow("A", "B", "β * lagged_peers(B)", 'a "quoted" reason'), Flow("B", "A", 0.2)],
        {"β": 2, "h": 1},
        {"A": 30, "B": 10},
        births=Births(0.5, 0.1, {"A": 0.75, "B": 0.25}, 100),
        lag=Lag("h", "uniform", spread=0.5),
        time_unit="day",
        until=5,
    )
    scenario = abm.scenario(model, size=300, replicates=2)
    again = abm.scenario(tomllib.loads(scenario.to_toml()))
    assert again.model == model
    assert np.array_equal(abm.simulate(again).counts, abm.simulate(scenario).counts)
