import json
from collections import Counter

import networkx as nx
import pytest

from abm.ensembles.simulating import simulate
from abm.scenarios import scenario

# Nodes, ties and isolates, as the data's README gives them.
REAL = {
    "primaryschool.csv.gz": (242, 8317, 0),
    "sp_data_school_day_1_g.gexf.gz": (236, 5899, 0),
    "Friendship-network_data_2013.csv.gz": (134, 668, 0),
    "highschool_friendship_arclist.net": (134, 668, 0),
    "s50-friendships-adjmatrix.txt": (50, 113, 3),
    "quaker-edges.csv": (96, 162, 0),
    "quakers-network.graphml": (96, 162, 0),
    "karate.gml": (34, 78, 0),
    "socfb-Caltech36.mtx": (769, 16_656, 0),
    "CA-GrQc.txt": (5242, 14_484, 1),
}


@pytest.mark.filterwarnings("ignore::meanfield.errors.Notice")
@pytest.mark.parametrize("name", REAL)
def test_a_real_network_has_its_published_figures_and_runs_a_model(cli, shared, name):
    path, undeclared = shared / "data/networks" / name, name.startswith("Friendship")
    figures = cli("network", path, "--json", *["--directed"] * undeclared).json
    assert (figures["nodes"], figures["ties"], figures["isolates"]) == REAL[name]
    assert figures["directed"] == ("friendship" in name.lower())
    network = {"file": str(path), "directed": figures["directed"]}
    counts = simulate(
        scenario("jeddah-workout", network=network, until=50, replicates=2, seed=1), workers=1
    ).counts
    assert set(counts.sum(axis=2).ravel()) == {REAL[name][0]}
    assert (counts[:, 0] != counts[:, -1]).any()


def test_the_lyon_school_is_weighted_by_its_contact_rows(cli, shared):
    folder = shared / "data/networks"
    nodes = ("--nodes", folder / "metadata_primaryschool.txt", "--node-columns", "id,class,sex")
    figures = cli("network", folder / "primaryschool.csv.gz", *nodes, "--json").json
    assert figures["weight"]["mean"] * figures["ties"] == pytest.approx(125_773)
    assert (figures["nodes"], figures["attributes"]) == (242, ["class", "sex"])


@pytest.mark.parametrize(
    ("ties", "nodes", "expected"),
    [
        ("Friendship-network_data_2013.csv.gz", "metadata_2013.txt", (329, 195)),
        ("quaker-edges.csv", "quaker-nodes.csv", (96, 0)),
    ],
)
def test_a_real_node_table_adds_the_people_with_no_ties(cli, shared, ties, nodes, expected):
    folder = shared / "data/networks"
    figures = cli("network", folder / ties, "--nodes", folder / nodes, "--json").json
    assert (figures["nodes"], figures["isolates"]) == expected


def test_an_ambiguous_file_exits_2_until_its_columns_are_named(cli, tmp_path):
    (tmp_path / "contacts.txt").write_text("20 1 2\n40 1 2\n40 2 3\n60 3 4\n")
    refused = cli("network", "contacts.txt")
    assert (refused.status, refused.out) == (2, "")
    assert "--columns" in refused.err
    described = cli("network", "contacts.txt", "--columns", "time,source,target", "--directed")
    assert "3 (directed, weighted)" in described.out
    assert "Merged 4 rows into 3 ties" in described.err


def test_the_graphml_of_a_scenario_holds_each_persons_final_class(cli, tmp_path):
    keys = {
        "network.kind": "school",
        "population.size": 120,
        "run.until": 30,
        "run.seed": 3,
        "run.replicates": 2,
    }
    settings = [part for key, value in keys.items() for part in ("--set", f"{key}={value}")]
    figures = cli("network", "jeddah-workout", *settings, "--graphml", "--out", "out", "--json").json
    graph, ensemble = (
        nx.read_graphml(tmp_path / "out/network.graphml"),
        simulate(scenario("jeddah-workout", keys), workers=1),
    )
    final = Counter(state for _, state in graph.nodes(data="final_class"))
    assert [final[name] for name in ensemble.scenario.model.classes] == ensemble.counts[0, -1].tolist()
    assert (graph.number_of_edges(), graph.nodes["0"]["class"]) == (figures["ties"], "1A")
    assert json.loads((tmp_path / "out/network.json").read_text()) == figures
    assert (tmp_path / "out/network.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["jeddah-workout"], "well mixed"),
        (["tie.csv"], "Did you mean ties.csv"),
        (["ties.csv", "--format", "grapml"], "Did you mean graphml"),
        (["ties.csv", "--columns", "source,traget"], "Did you mean target"),
        (["ties.csv", "--colour", "sex"], "sex is not a node attribute"),
        (["ties.csv", "--set", "run.until=3"], "needs a scenario"),
    ],
)
def test_a_bad_request_exits_2_with_the_cause(cli, tmp_path, arguments, message):
    (tmp_path / "ties.csv").write_text("a,b\nb,c\n")
    outcome = cli("network", *arguments)
    assert outcome.status == 2
    assert message in outcome.err
