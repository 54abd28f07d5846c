"""Files as researchers save them give their network or a question, and never another network."""

import csv
import json
import re
import shlex
from itertools import zip_longest
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pyreadstat
import pytest
from network_forms import arcs

import abm
import validation
from abm.networks import read_network
from abm.networks.convert import as_network
from meanfield import Doubt, InputError

CASES = Path(__file__).parents[2] / "cases"
ARCS = {"directed": True}


@pytest.mark.parametrize(
    ("name", "options", "people", "ties", "unanswered"),
    [
        ("r-edge-list.csv", {}, 4, 5, 0),
        ("all-pairs.csv", {}, 4, 4, 0),
        ("siena-codes.dat", {}, 5, 4, 1),
        ("weights-without-labels.txt", {}, 5, 10, 0),
        ("two-relations.net", {"relation": "likes"}, 4, 2, 0),
        ("two-kinds.gexf", {"relation": "friend"}, 3, 1, 0),
        ("matrix-and-edges.net", {}, 4, 4, 0),
        ("mixed-default.gexf", {}, 3, 3, 0),
        ("r-nominations.csv", ARCS, 4, 8, 0),
        ("two-sets-of-friends.csv", ARCS, 6, 24, 0),
        ("friends-in-one-cell.csv", ARCS, 4, 8, 0),
        ("three-heading-rows.csv", ARCS, 5, 10, 0),
        ("numbered-headings.csv", {}, 4, 4, 0),
        ("codes-for-outsiders.csv", ARCS, 4, 3, 0),
        ("matrix-with-no-answer.csv", {}, 4, 4, 1),
        ("missed-call.csv", {"weighted": False}, 3, 3, 0),
        ("ucinet.dat", {}, 4, 4, 0),
    ],
)
def test_each_kind_of_file_gives_its_network(name, options, people, ties, unanswered):
    network = read_network(CASES / name, **options)
    assert (network.size, network.ties, len(network.unanswered or ())) == (people, ties, unanswered)


def test_true_weights_survive():
    assert arcs(read_network(CASES / "two-weights.gexf"))["a", "b"] == 5
    assert {9, 10} < set(arcs(read_network(CASES / "weights-without-labels.txt")).values())


@pytest.mark.parametrize(
    "text",
    [
        (CASES / "two-relations.net").read_text(),
        (CASES / "two-kinds.gexf").read_text(),
        "20 1 2\n40 2 3\n40 1 3\n60 1 4\n",
        "0 1 9 0\n1 0 0 11\n0 1 0 0\n1 0 10 0\n",
        "id,friend1,friend2,enemy_choice1\n1,2,3,4\n2,1,4,3\n3,4,1,2\n4,3,2,1\n",
        "ego,alter,knows,likes\n"
        + "".join(f"{i},{j},{(i + j) % 2},{i * j % 3 % 2}\n" for i in range(5) for j in range(5) if i != j),
    ],
)
def test_each_option_that_a_question_prints_settles_it(cli, tmp_path, text):
    (tmp_path / "ties.txt").write_text(text)
    asked = cli("network", "ties.txt")
    options = re.findall(r": (--.*) \(\w+ = ", asked.err)
    assert asked.status == 2 and len(options) > 1
    answers = [cli("network", "ties.txt", *shlex.split(option), "--json").json for option in options]
    assert len({json.dumps([one["nodes"], one["ties"], one.get("weight")]) for one in answers}) > 1


# Each holds a → b, b → c and a → d.
@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("dl n=4\nlabels:\na,b,c,d\ndata:\n0 1 0 1\n0 0 1 0 0 0\n0 0\n0 0 0 0\n", {}),
        (
            "DL N=4 FORMAT=FULLMATRIX LABELS EMBEDDED\nDATA:\na b c d\na 0 1 0 1\nb 0 0 1 0\nc 0 0 0 0\nd 0 "
            "0 0 0",
            {},
        ),
        ("DL n=4\nformat = nodelist1\nlabels embedded:\ndata:\na b d\nB c\n", {}),
        ("dl n=4 format=edgelist1\nlabels:\na b c d\ndata:\n1 2\n2 3\n1 4\n", {}),
        ("dl n 4 diagonal = absent\nlabels:\na b c d\ndata:\n1 0 1\n0 1 0\n0 0 0\n1E+38 1E+38 1E+38\n", {}),
        (
            'DL\nN=4 NM=2\nFORMAT=EDGELIST1\nROW LABELS:\n"a"\n"b"\n"c"\n"d"\nLEVEL LABELS:\nFOES\nPALS\n'
            "DATA:\n3 4 1\n!\n1 2 1\n2 3 1\n1 4 1\n",
            {"relation": "pals"},
        ),
        (json.dumps(nx.node_link_data(nx.DiGraph(["ab", "bc", "ad"]), edges="links")), {}),
        (json.dumps(nx.node_link_data(nx.MultiDiGraph(["ab", "bc", "ad"]), edges="edges"), indent=1), {}),
        (
            json.dumps(
                {
                    "nodes": [{"name": name} for name in "abcd"],
                    "links": [{"source": s, "target": t, "value": 1} for s, t in ((0, 1), (1, 2), (0, 3))],
                }
            ),
            ARCS,
        ),
        (
            "record_id,who,pal___a,pal___b,pal___c,pal___d\n1,a,0,1,0,1\n2,b,0,0,1,0\n3,c,0,0,0,0\n4,d,0,0,0,0\n",
            {},
        ),
        ("```csv\n,a,b,c,d\na,0,1,0,1\nb,0,0,1,0\nc,0,0,0,0\nd,0,0,0,0\n```\n", {}),
        (",a,b,c,d,Remarks\na,0,1,0,1,checked\nb,0,0,1,0,\nc,0,0,0,0,\nd,0,0,0,0,x\n", {}),
        ("pupil;Who are your friends?\na;b, d\nb;c\nc;\nd;\n", ARCS),
        ("from,to,wave\na,b,1\nb,c,1\na,d,1\nc,d,2\n", {"relation": "wave=1", **ARCS}),
        ("from,to,weight\na,b,1\nb,c,1\na,d,1\nc,d,?\n", {"missing": "?", **ARCS}),
        (
            "i,j,tie\n" + "".join(f"{i},{j},{i + j in ('ab', 'bc', 'ad')}\n" for i in "abcd" for j in "abcd"),
            {},
        ),
    ],
)
def test_other_ways_of_writing_one_network_all_give_it(read, text, options):
    assert arcs(read(text, **options)) == dict.fromkeys(map(tuple, ("ab", "bc", "ad")), 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dl n=3\ndata:\n0 1 0\n1 0 0\n", "too few cells"),
        ("dl n=2\ndata:\n0 1\n1 0\n0 1\n", "line 5: there are more cells"),
        ("dl nr=2 nc=3\ndata:\n0 1 0\n1 0 0\n", "two-mode"),
        ("dl n=2 format=edgelist1\ndata:\n1 3\n", "line 3: '3' is not among its 2 people"),
        ("dl n=2\nlabels:\nAnn Lee,Bo\ndata:\n0 1\n1 0\n", "3 labels for 2 people"),
        ("dl n=99999999999\ndata:\n", "GB of memory"),
        ('{"nodes": [{"id": "a"}], "links": [{"source": "a", "target": "b"}]}', "entry 1: an edge names 'b'"),
        ('{"nodes": [\n{"id": "a"},', "line 2: the JSON is broken"),
        ('{"nodes": ' + "[" * 100_000, "nested too deeply"),
    ],
    ids=range(9),
)
def test_broken_dl_and_json_are_refused_with_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_dl_labels_may_be_whole_lines(read):
    assert read("dl n=2\nlabels:\nAnn Lee\nBo\ndata:\n0 1\n1 0\n").labels == ["Ann Lee", "Bo"]


def test_people_whom_stata_coded_column_by_column_are_matched_by_their_labels(tmp_path):
    frame = pd.DataFrame({"ego": [1, 2, 3, 1], "alter": [1, 2, 3, 3], "tie": [1, 1, 1, 2]})
    labels = {"ego": {1: "a", 2: "b", 3: "c"}, "alter": {1: "b", 2: "c", 3: "a"}, "tie": {1: "Yes", 2: "No"}}
    pyreadstat.write_dta(frame, tmp_path / "ties.dta", variable_value_labels=labels)
    network = read_network(tmp_path / "ties.dta", directed=True, columns={"weight": "tie"})
    assert set(arcs(network)) == {("a", "b"), ("b", "c"), ("c", "a")}


def test_a_pandas_table_takes_the_same_options():
    frame = pd.DataFrame({"from": [1, 2, 3], "to": [2, 3, 1], "relation": ["like", "like", "avoid"]})
    with pytest.raises(InputError, match="2 relations"):
        as_network(frame)
    assert abm.scenario("school-standard", {"network.relation": "like"}, network=frame).graph.ties == 2


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("from,to,km\na,b,3\nb,c,5\nc,a,1.5\n", "not weighted by km"),
        ("".join(f"{i} {j}\n" for i in "abcd" for j in "abcd" if i < j), "Everyone is tied to everyone"),
        ("".join(f"p{i} club{i % 3}\n" for i in range(12)), "Nobody both names and is named"),
        ("id,friend1,friend2\n1,2,13\n2,14,15\n3,1,16\n", "did not answer"),
    ],
)
def test_a_doubt_is_a_warning_that_reaches_the_reports(tmp_path, text, doubt):
    (tmp_path / "ties.csv").write_text(text)
    with pytest.warns(Doubt, match=doubt):
        scenario = abm.scenario("school-standard", network=tmp_path / "ties.csv", replicates=4, seed=1)
    assert doubt in validation.compare(scenario, scenario, workers=1).html()


def r_csv(frame, quoting=csv.QUOTE_NONNUMERIC, **options):
    frame = frame.set_axis([str(row + 1) for row in range(len(frame))])
    return frame.to_csv(quoting=quoting, **options).replace(',""', ",NA") if len(frame) else ""


def r_table(frame):
    return r_csv(frame, sep=" ", index_label=False)


def edges(graph, *headings):
    rows = [(one, other, data.get("weight")) for one, other, data in graph.edges(data=True)]
    return pd.DataFrame(rows, columns=list(headings)).dropna(axis=1)


def matrix(graph):
    return nx.to_pandas_adjacency(graph, dtype=int)


def every_pair(graph):
    return matrix(graph).rename_axis(index="Var1", columns="Var2").stack().rename("Freq").reset_index()


def nominations(graph):
    named = pd.DataFrame(zip_longest(*([node, *graph[node]] for node in graph)), dtype=object).T
    return named.set_axis(["id", *(f"friend{place}" for place in range(1, named.shape[1]))], axis=1)


def gephi(graph):
    table = edges(graph, "Source", "Target", "Weight")
    kind = "Directed" if graph.is_directed() else "Undirected"
    return table.assign(Type=kind, Id=range(len(table)), Label="", timeset="").to_csv(index=False)


def siena(graph):
    cells = matrix(graph).to_numpy().copy()
    cells[np.flatnonzero(~cells.any(axis=1))[:2]] = 9
    cells[(cells == 0) & (np.arange(len(cells)) == 3)] = 10
    cells[0][cells[0] == 1] = 11
    np.fill_diagonal(cells, 0)
    return "\n".join(" ".join(map(str, row)) for row in cells)


def igraph_ids(graph):
    numbered = nx.relabel_nodes(graph, {node: f"n{place}" for place, node in enumerate(graph)})
    nx.set_node_attributes(numbered, {f"n{place}": str(node) for place, node in enumerate(graph)}, "name")
    return "\n".join(nx.generate_graphml(numbered))


SAVERS = {
    "R write.csv": lambda g: r_csv(edges(g, "V1", "V2", "V3")),
    "R igraph::as_data_frame": lambda g: r_csv(edges(g, "from", "to", "weight")),
    "R write.csv2": lambda g: r_csv(edges(g, "X1", "X2", "X3"), sep=";"),
    "R write.table": lambda g: r_table(edges(g, "V1", "V2", "V3")),
    "R read and written twice": lambda g: r_csv(
        edges(g, "V1", "V2", "V3").set_axis(range(1, g.size() + 1)).reset_index(names="X")
    ),
    "R matrix": lambda g: matrix(g).to_csv(quoting=csv.QUOTE_NONNUMERIC),
    "R melted matrix": lambda g: r_csv(every_pair(g)),
    "R nominations": lambda g: r_csv(nominations(g)),
    "pandas": lambda g: edges(g, "source", "target", "weight").to_csv(),
    "pandas, no names": lambda g: edges(g, 0, 1, 2).to_csv(),
    "pandas, no names or index": lambda g: edges(g, 0, 1, 2).to_csv(index=False),
    "pandas, no header": lambda g: edges(g, 0, 1, 2).to_csv(header=False),
    "pandas, own names": lambda g: edges(g, "kid", "mate", "weight").to_csv(),
    "pandas matrix": lambda g: matrix(g).astype(float).to_csv(),
    "pandas nominations": lambda g: nominations(g).infer_objects().to_csv(),
    "igraph ncol": lambda g: edges(g, 0, 1, 2).to_csv(sep=" ", header=False, index=False),
    "igraph GraphML": igraph_ids,
    "Gephi edges": gephi,
    "Gephi matrix": lambda g: matrix(g).to_csv(sep=";"),
    "Gephi GEXF": lambda g: "\n".join(nx.generate_gexf(g)),
    "SIENA": siena,
}


def drawn_graph(seed, saver):
    rng = np.random.default_rng(seed)
    size = int(rng.choice([5, 8, 15, 40, 90]))
    graph = nx.gnm_random_graph(size, int(size * rng.uniform(1, 2 if size < 9 else 5)), seed, bool(seed % 3))
    labels = [
        list(range(1, size + 1)),
        list(range(size)),
        sorted(rng.choice(np.arange(1000, 5000), size, replace=False).tolist()),
        [f"P{number}" for number in range(size)],
    ][0 if saver == "SIENA" else rng.integers(4)]
    graph = nx.relabel_nodes(graph, dict(enumerate(labels)))
    if rng.random() < 0.4 and not re.search("SIENA|nominations", saver):
        nx.set_edge_attributes(graph, {edge: int(rng.integers(1, 13)) for edge in graph.edges}, "weight")
    return graph


@pytest.mark.parametrize("saver", SAVERS)
def test_a_saved_network_comes_back_or_is_asked_about(read, saver, seeds=range(40)):
    asked = 0
    for seed in seeds:
        graph = drawn_graph(seed, saver)
        both = graph.to_directed().edges(data="weight", default=1)
        try:
            network = read(SAVERS[saver](graph), directed=graph.is_directed())
        except InputError as error:
            assert "Say which with" in str(error), seed
            asked += 1
            continue
        found = arcs(network)
        if any("pandas's headings" in doubt for doubt in network.warnings):  # nothing in the file can tell
            found = arcs(read(SAVERS[saver](graph), directed=graph.is_directed(), header=True))
        assert found == {(str(one), str(other)): weight for one, other, weight in both}, seed
    assert asked <= (0.7 if saver == "SIENA" or "pandas, no" in saver else 0.35) * len(seeds)
