"""The network's equations against the master equation, the pair approximation and the agents."""

import networkx as nx
import numpy as np
import pytest
from master_equation import VACANT, MasterEquation

import abm
import validation
from abm import equations
from abm.equations import on_network
from meanfield import Doubt, NotApplicable
from meanfield.solving.on_network import paths, web
from meanfield.solving.on_network.field import NetworkField, Phase

TIMES = [0, 0.7, 3]


def scenario(graph, flows, start=None, model=None, **keys):
    listed = [{"from": source, "to": target, "rate": rate} for source, target, rate in flows]
    classes = sorted({name for flow in flows for name in flow[:2]})
    if start:
        nx.set_node_attributes(graph, dict(zip(graph, start, strict=True)), "start")
        keys["class_from"] = "start"
    return abm.scenario(
        {"model": {"classes": classes, "flows": listed, **(model or {})}}, network=graph, seed=1, **keys
    )


def exact_chances(master, start, classes):
    inside = np.array(
        [[[state == name for name in classes] for state in one] for one in master.configurations]
    )
    return np.concatenate([np.tensordot(master.after(start, time), inside, 1) for time in TIMES])


FLOWS = [
    ("A", "B", "0.1 + 2 * peers(B, C)"),
    ("B", "C", "peers(A) ** 2 + 0.2"),
    ("C", "A", "0.5 - 0.4 * peers(C)"),
]


def typed_rates(state, peers, share, occupied, person):
    return {
        "A": {"B": 0.1 + 2 * (peers["B"] + peers["C"])},
        "B": {"C": peers["A"] ** 2 + 0.2},
        "C": {"A": 0.5 - 0.4 * peers["C"]},
    }.get(state, {})


@pytest.mark.parametrize("graph", [nx.path_graph(2), nx.DiGraph([(0, 1)])], ids=["tie", "arc"])
@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("deaths", [0, 0.3])
def test_they_are_exact_for_two_people(graph, known, deaths):
    model = {"births": {"rate": 0, "deaths": deaths, "into": "A"}} if deaths else {}
    keys = {"start": "AB"} if known else {"initial": {"A": 0.5, "B": 0.5}}
    found = equations.chances(scenario(graph.copy(), FLOWS, model=model, **keys), times=TIMES)

    def rates(state, *seen):
        return typed_rates(state, *seen) | ({VACANT: deaths} if deaths and state != VACANT else {})

    master = MasterEquation("ABC" + VACANT * bool(deaths), nx.to_numpy_array(graph), rates)
    start = master.from_exactly("AB") if known else master.from_any_order("AB")
    assert found.to_numpy() == pytest.approx(exact_chances(master, start, "ABC"), abs=1e-6)


@pytest.mark.parametrize("influence", ["share", "count"])
def test_they_are_exact_for_a_one_way_spread_on_a_weighted_tree_with_an_isolate(influence):
    tree = nx.Graph()
    tree.add_nodes_from(range(7))
    tree.add_weighted_edges_from([(0, 1, 2), (1, 2, 1), (1, 3, 0.5), (3, 4, 3), (3, 5, 1)])
    spread = scenario(tree, [("A", "B", "1.5 * peers(B)"), ("B", "C", 0.4)], "BAAABAA", influence=influence)

    def rates(state, peers, *_):
        return {"A": {"B": 1.5 * peers["B"]}, "B": {"C": 0.4}}.get(state, {})

    master = MasterEquation("ABC", nx.to_numpy_array(tree), rates, influence == "count")
    expected = exact_chances(master, master.from_exactly("BAAABAA"), "ABC")
    assert equations.chances(spread, times=TIMES).to_numpy() == pytest.approx(expected, abs=1e-6)


def test_programmes_for_named_people_and_by_chance_are_exact_for_two():
    listed = [
        {"at": 0, "set": {"b": 3}, "who": {"people": [0]}, "until": 0.7},
        {"at": 0.7, "set": {"g": 2}, "move": {"from": "B", "to": "A"}, "who": {"people": [1], "class": "B"}},
    ]
    flows = [("A", "B", "b * peers(B)"), ("B", "A", "g")]
    two = scenario(nx.path_graph(2), flows, "AB", parameters={"b": 1, "g": 0.3}, interventions=listed)

    def master(b, g):
        def rates(state, peers, share, occupied, person):
            return {"B": b[person] * peers["B"]} if state == "A" else {"A": g[person]}

        return MasterEquation("AB", 1 - np.eye(2), rates)

    first = master((3, 1), (0.3, 0.3))
    aa, ab, ba, bb = first.after(first.from_exactly("AB"), 0.7)
    missed = master((1, 1), (0.3, 0.3)).after(np.array([aa, 0, ba, 0]), 2.3)
    reached = master((1, 1), (0.3, 2)).after(np.array([ab, 0, bb, 0]), 2.3)
    _, ab, ba, bb = missed + reached
    assert equations.chances(two, times=[3]).B.tolist() == pytest.approx([ba + bb, ab + bb], abs=1e-6)


@pytest.mark.parametrize("name", ["jeddah-workout", "korea-body-image", "usa-fastfood"])
def test_on_a_large_regular_network_they_match_the_pair_approximation(name):
    regular = abm.scenario(name, size=2000, network={"kind": "regular", "mean_degree": 4}, seed=1)
    assert (abm.solve(regular, "network") - abm.solve(regular, "pair")).abs().max(axis=None) < 0.003


def test_with_groups_and_a_curved_rate_they_match_it_too():
    regular = abm.scenario(
        "school-standard", size=2000, network={"kind": "regular", "mean_degree": 5}, seed=1
    )
    groups = {"by": "sex", "shares": {"F": 1, "M": 2}, "parameters": {"F": {"beta": 4}}}
    found, pair = (
        abm.solve(regular.replace(groups=groups), one, by_group=True) for one in ("network", "pair")
    )
    assert (found - pair).abs().max(axis=None) < 0.01 < (found.loc["F"] - found.loc["M"]).L.iloc[-1]
    flows = [("A", "B", "peers(B) * (1 + peers(B))"), ("B", "A", 0.4)]
    curved = scenario(nx.random_regular_graph(5, 1000, 1), flows, initial={"A": 0.9, "B": 0.1}, until=10)
    assert (abm.solve(curved, "network") - abm.solve(curved, "pair")).abs().max(axis=None) < 0.005


@pytest.mark.parametrize(("parameter", "direction"), [("beta", "rises"), ("phi", "falls")])
def test_the_threshold_with_k_contacts_is_that_of_the_pair_approximation(cli, parameter, direction):
    keys = ("network.kind=regular", "network.mean_degree=4", "population.size=600", "run.seed=1")
    options = [word for key in keys for word in ("--set", key)]
    (row,) = cli(
        "analyse", "school-standard", "--method", "network", "--threshold", parameter, "--json", *options
    ).json["crossings"]
    expected, mixed = {"beta": (0.6 * 4 / 3, 0.6), "phi": (1.8 * 3 / 4 - 0.1, 1.7)}[parameter]
    assert (row["value"], row["well_mixed"]) == pytest.approx((expected, mixed), rel=0.01)
    assert row["direction"] == direction


def test_cases_never_grow_where_influence_runs_one_way():
    chain = abm.scenario("school-standard", network=nx.path_graph(4, nx.DiGraph))
    found = abm.network_threshold(chain, "beta", 0.3, 2)
    assert found.empty and "die out for every beta tried, from 0.3 to 2" in found.attrs["note"]


def test_chances_stay_proper_and_agree_between_a_tie_and_its_people():
    karate = abm.scenario("jeddah-workout", network=nx.karate_club_graph())
    pairs = on_network.web_of(karate, 4)
    field = NetworkField(karate.model, pairs, Phase(0, karate.model.parameters), {})
    start = np.concatenate([part.ravel() for part in on_network._start(karate, pairs)])
    *_, solver = paths.steps(field, start, (0, 300), 0.01, np.inf)
    singles, both = field.unfold(solver.y)
    assert len(pairs.ends) > 78 and len(pairs.thirds) > 3 * 45
    assert solver.y.min() >= 0 and singles.sum(axis=1) == pytest.approx(1)
    for side in (0, 1):
        assert both.sum(axis=2 - side) == pytest.approx(singles[pairs.owners[pairs.ends[:, side]]], abs=1e-9)


@pytest.fixture(scope="module")
def ring():
    network = {"kind": "watts-strogatz", "mean_degree": 10, "rewire": 0.1}
    return abm.scenario("school-standard", size=600, network=network, replicates=200, seed=1)


def test_a_report_names_the_simplest_equations_that_agree(ring):
    found = validation.validate(ring, checks=(), workers=1)
    assert (found.verdict, found.simplest) == ("differs", "network")
    assert found.approximations.table.verdict.tolist() == ["differs"] * 3 + ["agrees"]
    assert "simplest equations that the agents agree with: the network" in found.html()
    against = validation.validate(ring, method="network", checks=["explanation"], workers=1)
    assert against.verdict == "agrees" and "--method network" in against.html()
    assert against.checks["explanation"].table().part.sum() == pytest.approx(found.gap)


def test_the_effect_of_a_programme_for_the_most_named_has_the_agents_sign(shared):
    friends = {"file": str(shared / "data/networks/Friendship-network_data_2013.csv.gz"), "directed": True}
    base = abm.scenario("jeddah-workout", network=friends, replicates=1500, seed=1)
    programme = {"at": 0, "set": {"alpha1": 0.1, "alpha2": 0.1}, "who": {"pick": "most-named", "share": 0.1}}
    found = validation.compare(base, base.replace(interventions=[programme]), workers=1)
    moved = found.effect.abs().to_numpy() > 0.02
    assert found.method == "network" and moved.any()
    assert np.array_equal(np.sign(found.predicted.to_numpy()[moved]), np.sign(found.effect.to_numpy()[moved]))


def test_where_they_do_not_apply_they_say_why(monkeypatch):
    threshold = [("A", "B", "max(0, 6 * peers(B) - 1)")]
    with pytest.raises(NotApplicable, match=r"not linear in peers.* have weights"):
        abm.solve(scenario(nx.karate_club_graph(), threshold), "network")
    with pytest.warns(Doubt, match="not to be trusted"):
        abm.solve(scenario(nx.random_regular_graph(6, 20, 1), threshold, "B" + "A" * 19, until=2), "network")
    with pytest.raises(NotApplicable, match="a lag of 50"):
        abm.solve(abm.scenario("valencia-delay", network=nx.path_graph(9), parameters={"h": 50}), "network")
    with pytest.raises(NotApplicable, match="needs a network"):
        abm.solve(abm.scenario("school-standard"), "network")
    with pytest.raises(NotApplicable, match="too many steps"):
        abm.solve(abm.scenario("school-standard", network=nx.path_graph(9), until=1e9), "network")
    for module in (web, on_network):
        monkeypatch.setattr(module, "MAX_WORK", 1e4)
    with pytest.raises(NotApplicable, match="can follow about 417 triangles"):
        abm.solve(abm.scenario("school-standard", network=nx.complete_graph(20)), "network")


def test_the_command_writes_each_persons_chances(cli, tmp_path):
    (tmp_path / "ties.csv").write_text("from,to\nAnn,Bo\nBo,Cy\n")
    keys = ("--set", "network.file=ties.csv", "--set", "initial.L=0.34")
    assert (
        cli("solve", "school-standard", *keys, "--method", "network", "--people", "--out", "here").status == 0
    )
    assert (tmp_path / "here/chances.csv").read_text().splitlines()[1].startswith("0.0,")
    assert cli("solve", "school-standard", *keys, "--people").status == 2
