import itertools
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from network_forms import arcs, assert_well_formed
from scipy import stats

from abm.ground.checked_keys import read_settings
from abm.networks import assemble
from abm.networks.building import build_network
from abm.networks.convert import as_network
from abm.networks.describe import describe_network
from abm.networks.generating import generators, given_degrees
from abm.networks.generating.given_degrees import shuffled, with_degrees
from abm.networks.keys import GENERATOR_KEYS, NetworkSettings
from meanfield.errors import InputError

KINDS = [kind for kind in GENERATOR_KEYS if kind != "configuration"]


def build(size=None, seed=1, folder=Path(), **keys):
    settings = read_settings(NetworkSettings, keys, "network")
    return build_network(settings, size, np.random.SeedSequence(seed), folder)


def share_within(network, attribute):
    values = network.attributes[attribute]
    return np.mean(values[network.sources] == values[network.contacts])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [37, 1000])
def test_a_generator_gives_a_simple_network_of_the_size_asked(kind, size):
    network = build(size, kind=kind)
    assert network.size == size
    assert_well_formed(network)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "lattice"])
def test_the_seed_alone_decides_the_network(kind):
    settings, seed = NetworkSettings(kind=kind), np.random.SeedSequence(5)
    first, again = (build_network(settings, 200, seed, Path()) for _ in range(2))
    assert arcs(first) == arcs(again) != arcs(build(200, seed=6, kind=kind))


@pytest.mark.parametrize("kind", KINDS)
def test_working_in_slices_does_not_change_the_network(kind, monkeypatch):
    whole = build(300, kind=kind)
    for module in (assemble, generators, given_degrees):
        monkeypatch.setattr(module, "SLICE", 101)
    assert arcs(build(300, kind=kind)) == arcs(whole)


@pytest.mark.parametrize(
    ("size", "degree"), [(2, 1), (5, 0), (6, 5), (12, 10), (30, 14), (30, 15), (20_000, 10)]
)
def test_a_regular_network_is_exactly_regular_and_simple(size, degree):
    network = build(size, kind="regular", mean_degree=degree)
    assert set(network.degrees) == {degree}
    assert_well_formed(network)


def test_every_network_with_the_given_degrees_is_equally_likely():
    degrees, pairs = [3, 3, 2, 2, 1, 1], list(itertools.combinations(range(6), 2))
    possible = [
        t
        for t in itertools.combinations(pairs, 6)
        if np.bincount(np.ravel(t), minlength=6).tolist() == degrees
    ]
    rng = np.random.default_rng(1)
    start = as_network(nx.Graph(possible[0]))
    drawn = Counter(shuffled(start, rng).contacts.tobytes() for _ in range(60 * len(possible)))
    assert len(drawn) == len(possible)
    assert stats.chisquare(list(drawn.values())).pvalue > 0.01


def test_a_degree_sequence_is_refused_exactly_when_no_network_has_it():
    rng = np.random.default_rng(2)
    outcomes = Counter()
    for _ in range(300):
        degrees = rng.integers(0, 9, 9)
        outcomes[possible := nx.is_graphical(degrees.tolist())] += 1
        if possible:
            network = with_degrees(degrees, rng)
            assert network.degrees.tolist() == degrees.tolist()
            assert_well_formed(network)
        else:
            with pytest.raises(InputError, match="degrees"):
                with_degrees(degrees, rng)
    assert min(outcomes.values()) > 30


def test_a_degree_sequence_with_only_one_network_is_met():
    degrees = [59] * 12 + [12] * 48
    assert build(kind="configuration", degrees=degrees).degrees.tolist() == degrees


def test_degrees_can_come_from_a_file(tmp_path):
    (tmp_path / "degrees.csv").write_text("id,Degree\na,2\nb,1\nc,1\nd,0\n")
    assert build(kind="configuration", degrees="degrees.csv", folder=tmp_path).degrees.tolist() == [
        2,
        1,
        1,
        0,
    ]


def test_erdos_renyi_ties_each_pair_with_the_same_chance():
    rng = np.random.default_rng(3)
    counts = Counter(pair for _ in range(300) for pair in arcs(generators.erdos_renyi(6, rng, 1.5)))
    assert len(counts) == 30
    assert np.abs(np.array(list(counts.values())) - 90).max() < 3.5 * np.sqrt(300 * 0.3 * 0.7)


def test_erdos_renyi_degrees_are_binomial():
    counts = np.bincount(np.clip(build(50_000, kind="erdos-renyi", mean_degree=6).degrees, 0, 15))
    expected = 50_000 * np.diff([0, *stats.binom.cdf(range(15), 49_999, 6 / 49_999), 1])
    assert stats.chisquare(counts, expected).pvalue > 0.01


def test_watts_strogatz_has_the_ring_and_the_clustering_of_networkx():
    assert arcs(build(30, kind="watts-strogatz", rewire=0)) == arcs(
        as_network(nx.watts_strogatz_graph(30, 10, 0))
    )
    ours = describe_network(build(8000, kind="watts-strogatz", rewire=0.2))
    theirs = describe_network(nx.watts_strogatz_graph(8000, 10, 0.2, seed=1))
    assert ours["ties"] == 40_000
    assert ours["clustering"] == pytest.approx(theirs["clustering"], abs=0.01)
    assert ours["degree"]["sd"] == pytest.approx(np.sqrt(5 * 0.2 * 0.8 + 5 * 0.2), abs=0.04)


def test_barabasi_albert_degrees_follow_the_closed_form():
    degrees, m = build(100_000, kind="barabasi-albert").degrees, 5
    for k in (5, 6, 10, 20, 50, 100):
        tail = m * (m + 1) / (k * (k + 1))
        assert np.mean(degrees >= k) == pytest.approx(tail, abs=4 * np.sqrt(tail * (1 - tail) / 100_000))
    assert build(5000, kind="barabasi-albert", mean_degree=5).degrees.mean() == pytest.approx(5, abs=0.001)


def test_a_square_lattice_is_a_torus():
    torus = nx.convert_node_labels_to_integers(nx.grid_2d_graph(7, 7, periodic=True), ordering="sorted")
    assert arcs(build(49, kind="lattice")) == arcs(as_network(torus))


@pytest.mark.parametrize("degree", [4, 6, 8])
def test_a_lattice_of_any_size_is_regular(degree):
    for size in range(9, 30):
        network = build(size, kind="lattice", mean_degree=degree)
        assert set(network.degrees) == {degree}
        assert_well_formed(network)


def test_blocks_have_the_stated_sizes_degree_and_mixing():
    network = build(30_000, kind="blocks", blocks={"town": 2, "village": 1}, mixing=0.25)
    assert Counter(network.attributes["block"]) == {"town": 20_000, "village": 10_000}
    assert network.degrees.mean() == pytest.approx(10, abs=0.1)
    assert share_within(network, "block") == pytest.approx(0.75, abs=0.005)


def test_a_school_has_classes_within_grades_and_the_stated_mixing():
    network = build(20_000, kind="school", class_size=20, grades=5, within_class=0.6, within_grade=0.3)
    assert set(Counter(network.attributes["class"]).values()) == {20}
    assert len(set(zip(network.attributes["class"], network.attributes["grade"], strict=True))) == 1000
    assert network.degrees.mean() == pytest.approx(10, abs=0.12)
    assert share_within(network, "class") == pytest.approx(0.6, abs=0.006)
    assert share_within(network, "grade") == pytest.approx(0.9, abs=0.004)


def test_households_are_cliques_of_the_stated_mean_size():
    network = build(30_000, kind="household", household_size=2.5)
    homes = network.attributes["household"]
    assert share_within(network, "household") == 1
    assert np.array_equal(network.degrees, np.bincount(homes)[homes] - 1)
    assert 30_000 / homes.max() == pytest.approx(2.5, abs=0.04)


def test_layers_add_their_weights_and_are_independent():
    network = build(
        3000, layers=[{"kind": "watts-strogatz", "rewire": 0}, {"kind": "household", "weight": 3}]
    )
    homes = network.attributes["household"]
    at_home = homes[network.sources] == homes[network.contacts]
    on_ring = np.minimum((gap := abs(network.sources - network.contacts)), 3000 - gap) <= 5
    assert np.array_equal(network.weights, 3 * at_home + on_ring)
    assert on_ring[at_home].mean() < 0.02
    assert_well_formed(network)


def test_layers_from_files_are_matched_by_label(tmp_path):
    (tmp_path / "home.csv").write_text("source,target\nann,bob\n")
    (tmp_path / "friends.csv").write_text("source,target,weight\ncy,ann,2\nbob,ann,4\n")
    (tmp_path / "people.csv").write_text("id,sex\nann,F\ndi,F\n")
    layers = [{"file": "home.csv", "weight": 10}, {"file": "friends.csv", "directed": True, "weight": 0.5}]
    network = build(layers=layers, nodes="people.csv", folder=tmp_path)
    assert arcs(network) == {("ann", "bob"): 10, ("bob", "ann"): 12, ("cy", "ann"): 1}
    assert dict(zip(network.labels, network.attributes["sex"], strict=True)) == {
        "ann": "F",
        "bob": None,
        "cy": None,
        "di": "F",
    }


def test_a_node_table_gives_a_generated_network_its_people(tmp_path):
    (tmp_path / "people.csv").write_text("id,sex\n" + "".join(f"p{i},{'FM'[i % 2]}\n" for i in range(12)))
    network = build(kind="regular", mean_degree=3, nodes="people.csv", folder=tmp_path)
    assert (network.size, network.ties, network.label(3), network.attributes["sex"][3]) == (12, 18, "p3", "M")


def test_settings_say_what_they_depend_on_and_can_move_their_paths():
    layers = [{"file": "a.csv"}, {"kind": "configuration", "degrees": "b.csv"}]
    settings = read_settings(NetworkSettings, {"layers": layers, "nodes": "c.csv"})
    moved = settings.with_paths(lambda path: f"data/{path}")
    assert (moved.layers[0].file, moved.layers[1].degrees, moved.nodes) == (
        "data/a.csv",
        "data/b.csv",
        "data/c.csv",
    )
    assert read_settings(NetworkSettings, moved.as_table()) == moved
    cases = [settings, NetworkSettings(), NetworkSettings(kind="school"), NetworkSettings(file="a.csv")]
    flags = [(case.well_mixed, case.generated, case.own_size) for case in cases]
    assert flags == [(False, True, True), (True, False, False), (False, True, False), (False, False, True)]


@pytest.mark.parametrize(
    ("size", "keys", "message"),
    [
        (100, {"kind": "watts-strogats"}, "Did you mean watts-strogatz"),
        (100, {"kind": "regular", "rewire": 0.1}, "rewire does not apply to a regular"),
        (100, {"mean_degree": 4}, "does not apply to a well-mixed"),
        (100, {"kind": "school", "file": "a.csv"}, "kind does not apply"),
        (100, {"file": "a.csv", "redraw": True}, "redraw needs a generated"),
        (100, {"layers": [{"weight": 2}]}, r"layers\[1\]: a layer needs"),
        (10, {"kind": "regular"}, "more than 9 contacts"),
        (101, {"kind": "regular", "mean_degree": 3}, "must be even"),
        (100, {"kind": "watts-strogatz", "mean_degree": 5}, "even whole number"),
        (100, {"kind": "school", "mean_degree": 50}, "smallest class has 25"),
        (5, {"kind": "configuration", "degrees": [1, 1]}, "Leave population.size out"),
        (None, {"kind": "configuration", "degrees": [10**30, 2]}, "degrees"),
        (2_000_000_000, {"kind": "erdos-renyi", "mean_degree": 1000}, "GB of memory"),
        (10**12, {"kind": "household"}, "at most"),
    ],
)
def test_impossible_settings_are_refused_with_the_cause(size, keys, message):
    with pytest.raises(InputError, match=message):
        build(size, **keys)


def test_drawing_the_ties_twice_gives_the_network_that_listing_them_does(monkeypatch):
    listed = generators.erdos_renyi(3_000, np.random.default_rng(1))
    monkeypatch.setattr(generators, "_MOST_LISTED", 0)
    monkeypatch.setattr(generators, "SLICE", 1_000)
    twice = generators.erdos_renyi(3_000, np.random.default_rng(1))
    assert np.array_equal(listed.offsets, twice.offsets) and np.array_equal(listed.contacts, twice.contacts)
