from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from network_forms import arcs, assert_well_formed
from scipy import sparse, stats

from abm.networks import describe as describing
from abm.networks.convert import as_network
from abm.networks.describe import describe_network
from abm.networks.drawing.positions import positions
from abm.networks.generating import generators
from abm.networks.generating.given_degrees import shuffled
from abm.people.clustered_starts import cluster_states
from meanfield.errors import InputError


def rng(seed=1):
    return np.random.default_rng(seed)


def test_a_graph_keeps_its_labels_weights_attributes_and_isolates():
    graph = nx.MultiDiGraph([("a", (1, 2)), ("a", (1, 2)), ("a", "a")])
    graph.add_edge(7, "a", weight=0.5)
    graph.add_node("alone", sex="F")
    with pytest.warns(match="Dropped 1 self-loop"):
        network = as_network(graph)
    assert arcs(network) == {("a", (1, 2)): 2, (7, "a"): 0.5}
    assert network.attributes["sex"].tolist() == [None, None, None, "F"]


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.lil_matrix, pd.DataFrame])
def test_a_matrix_row_names_its_columns_and_a_symmetric_matrix_is_undirected(form):
    assert arcs(as_network(form([[0, 2, 0], [0, 0, 0], [1, 0, 0]]))) == {(0, 1): 2, (2, 0): 1}
    network = as_network(form([[0, 2, 0], [2, 0, 1], [0, 1, 0]]))
    assert (network.directed, network.ties, arcs(network)[0, 1]) == (False, 2, 2)


def test_a_pandas_table_is_a_list_of_ties_or_a_labelled_matrix():
    graph = nx.DiGraph([(10, 2, {"weight": 1.5}), (2, 33, {"weight": 2.0})])
    for table in (nx.to_pandas_edgelist(graph), nx.to_pandas_adjacency(graph)):
        assert arcs(as_network(table, directed=True)) == {(10, 2): 1.5, (2, 33): 2}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (nx.Graph([(1, 2, {"weight": -1})]), "from 1 to 2: the weight is -1"),
        (nx.Graph([(1, 2, {"weight": "close"})]), "not a number"),
        (np.array([[0, np.nan], [1, 0]]), "weight is nan"),
        (np.ones((5, 2)), "square"),
        (pd.DataFrame({"source": ["a", None], "target": ["b", "c"]}), "row 2 is short"),
        (nx.Graph(), "no people"),
        (3, "not a network"),
    ],
)
def test_an_object_that_is_no_network_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        as_network(source)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("size", "density"), [(3000, 0.002), (60, 0.3), (40, 0.8), (5, 0), (6, 1)])
def test_a_shuffle_keeps_everyones_degrees(directed, size, density):
    network = as_network(nx.fast_gnp_random_graph(size, density, seed=1, directed=directed))
    result = shuffled(network, rng())
    assert_well_formed(result)
    assert np.array_equal(result.degrees, network.degrees)
    assert np.array_equal(result.times_named, network.times_named)
    assert (arcs(result) != arcs(network)) == (0 < density < 1)


@pytest.mark.parametrize("directed", [False, True])
def test_a_shuffle_of_a_dense_school_forgets_its_classes(directed):
    network = as_network(generators.blocks(240, rng(), mean_degree=68, blocks=3, mixing=0.1), directed)
    result, blocks = shuffled(network, rng()), network.attributes["block"]
    assert np.mean(blocks[result.sources] == blocks[result.contacts]) == pytest.approx(79 / 239, abs=0.015)


def test_a_shuffle_makes_every_directed_network_equally_likely():
    # One arc in and one out for each of four people: the nine derangements.
    network, generator = as_network(nx.cycle_graph(4, nx.DiGraph)), rng()
    drawn = Counter(shuffled(network, generator).contacts.tobytes() for _ in range(900))
    assert len(drawn) == 9
    assert stats.chisquare(list(drawn.values())).pvalue > 0.01


@pytest.mark.parametrize("target", [-0.15, 0, 0.3])
@pytest.mark.parametrize(
    "graph", [nx.barabasi_albert_graph(600, 3, seed=1), nx.gnm_random_graph(600, 2400, seed=1, directed=True)]
)
def test_a_clustered_start_keeps_the_counts_and_has_the_assortativity_that_networkx_measures(graph, target):
    states = rng().permutation(np.repeat(np.array([0, 1, 3], np.uint8), [300, 200, 100]))
    result = cluster_states(as_network(graph), states, target, rng())
    assert np.bincount(result).tolist() == [300, 200, 0, 100]
    graph = graph.copy()
    nx.set_node_attributes(graph, dict(enumerate(result.tolist())), "state")
    assert nx.attribute_assortativity_coefficient(graph, "state") == pytest.approx(target, abs=0.001)


def test_an_assortativity_out_of_reach_is_refused_with_the_nearest_found():
    states = np.repeat(np.array([0, 1], np.uint8), 5)
    with pytest.raises(InputError, match=r"nearest found is -0\.11"):  # −1/9 for any placement on a clique
        cluster_states(as_network(nx.complete_graph(10)), states, 0.5, rng())
    with pytest.raises(InputError, match="two classes"):
        cluster_states(as_network(nx.complete_graph(10)), np.zeros(10, np.uint8), 0.5, rng())


@pytest.mark.parametrize("directed", [False, True])
def test_the_description_matches_networkx(directed):
    graph = nx.gnm_random_graph(150, 220, seed=2, directed=directed)
    figures, ties = describe_network(graph), graph.to_undirected()
    assert (figures["nodes"], figures["ties"], figures["isolates"]) == (
        150,
        220,
        nx.number_of_isolates(graph),
    )
    assert figures["components"] == nx.number_connected_components(ties)
    assert figures["largest_component"] == max(map(len, nx.connected_components(ties)))
    assert figures["clustering"] == pytest.approx(nx.average_clustering(ties))
    assert figures["transitivity"] == pytest.approx(nx.transitivity(ties))
    assert figures["density"] == pytest.approx(nx.density(graph))
    assert figures.get("reciprocity") == (pytest.approx(nx.reciprocity(graph)) if directed else None)


def test_sampled_clustering_says_so_and_is_near_the_exact_figure(monkeypatch):
    graph = nx.powerlaw_cluster_graph(500, 3, 0.6, seed=1)
    exact = describe_network(graph)
    monkeypatch.setattr(describing, "MOST_EXACT_WORK", 0)
    sampled = describe_network(graph)
    assert (exact["clustering_sampled"], sampled["clustering_sampled"]) == (False, True)
    for figure in ("clustering", "transitivity"):
        assert sampled[figure] == pytest.approx(exact[figure], abs=0.002)


def test_the_layout_puts_tied_people_near_each_other():
    network = generators.school(600, rng(), within_class=0.85)
    places = positions(network, 1)
    tied = np.linalg.norm(places[network.sources] - places[network.contacts], axis=1)
    anyone = np.linalg.norm(places - rng().permutation(places), axis=1)
    assert np.median(tied) < np.median(anyone) / 4
    assert np.array_equal(places, positions(network, 1))


@pytest.mark.parametrize("graph", [nx.empty_graph(1), nx.empty_graph(9), nx.path_graph(2), nx.star_graph(50)])
def test_the_layout_of_an_odd_network_keeps_everyone_apart_in_the_unit_square(graph):
    places = positions(as_network(graph), 1)
    assert np.all((places >= 0) & (places <= 1))
    assert len(np.unique(places.round(2), axis=0)) == len(graph)
