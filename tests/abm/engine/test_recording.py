"""Each person's results, the log and the flows, against master equations and closed forms."""

import networkx as nx
import numpy as np
import pytest
from master_equation import MasterEquation
from scipy import linalg, stats

import abm
from abm.engine.history import History
from abm.engine.recorder import Recorder
from meanfield import Births, Flow, Lag, Model

WEIGHTS = np.array([[0, 3, 1, 0], [0, 0, 2, 0], [1, 0, 0, 4], [0, 0, 0, 0]], dtype=float)
MOVES = [
    {"at": 0, "move": {"from": "A", "to": "B"}, "who": {"count": 5}},
    {"at": 1, "until": 2.5, "set": {"b": 0.2}, "move": {"from": "B", "to": "C"}, "who": {"share": 0.5}},
]
FLOWS = [
    Flow("A", "B", "0.1 + b * peers(B)"),
    Flow("A", "B", "share(C)"),
    Flow("B", "C", "2 * peers(A, C) ** 2"),
    Flow("C", "A", 0.5),
]
LAGGED = [*FLOWS, Flow("C", "B", "lagged_peers(B)")]
CASES = {
    "well mixed": (Model(["A", "B", "C"], FLOWS, {"b": 2}), {}),
    "by count": (
        Model(["A", "B", "C"], FLOWS, {"b": 2}),
        {"network": "barabasi-albert", "influence": "count"},
    ),
    "births and a lag": (
        Model(["A", "B", "C"], LAGGED, {"b": 2}, births=Births(1, 0.3, "A"), lag=Lag(0.5, "gamma")),
        {"network": "erdos-renyi"},
    ),
}


def test_each_persons_chances_and_times_match_the_master_equation_on_a_directed_weighted_graph():
    flows = [Flow("A", "B", "0.2 + 2 * peers(B)"), Flow("B", "C", "3 * peers(A) ** 2"), Flow("C", "A", 0.7)]
    graph = nx.relabel_nodes(nx.DiGraph(WEIGHTS), dict(enumerate("wxyz")))
    nx.set_node_attributes(graph, dict(zip("wxyz", "ABAC", strict=True)), "start")
    runs, until = 3_000, 1.5
    scenario = abm.scenario(Model(["A", "B", "C"], flows), network=graph, class_from="start", seed=1)
    table = abm.simulate(scenario.replace(until=until, every=until, replicates=runs, people=True)).people()

    def errors(contagion):
        def rates(own, peers, *_):
            return {
                "A": {"B": 0.2 + contagion * peers["B"]},
                "B": {"C": 3 * peers["A"] ** 2},
                "C": {"A": 0.7},
            }[own]

        exact = MasterEquation("ABC", WEIGHTS, rates)
        start, is_in = exact.from_exactly("ABAC"), np.array(exact.configurations)[..., None] == list("ABC")
        with_integral = np.pad(np.c_[exact.generator.toarray(), start], ((0, 1), (0, 0)))
        ended = np.einsum("k,kpc->pc", exact.after(start, until), is_in)
        spent = np.einsum("k,kpc->pc", linalg.expm(with_integral * until)[:-1, -1], is_in) / until
        shares = np.c_[ended, spent]  # a share of the time varies no more than a yes or no with its mean
        found = table.loc[list("wxyz")].to_numpy()[:, :6] / np.repeat([1, until], 3)
        return np.abs(found - shares) / np.sqrt(shares * (1 - shares) / runs)

    assert errors(2).max() < 3.5
    assert errors(1.5).max() > 4.5


@pytest.mark.parametrize(
    ("rate", "parts"),
    [
        ("0.3 + 2 * peers(B) + peers(C)", [0.3, 2 * 0.1, 2 * 0.3, 0.2]),
        ("0.3 + 2 * lagged_peers(B) + peers(C) + share(B)", [0.7, 2 * 0.1, 2 * 0.3, 0.2]),
        ("0.1 + 4 * peers(B) ** 2 + peers(C)", [0.1, 0.64 / 4, 0.64 * 3 / 4, 0.2]),
        ("(0.3 + peers(B, C)) * (1 - peers(D))", [0.3, 0.1, 0.3, 0.2]),
        ("0.1 + 5 * peers(B) * peers(C)", [0.1, 0.2 / 4, 0.2 * 3 / 4, 0.2]),
    ],
)
def test_the_prompting_contact_is_drawn_in_proportion_to_the_parts_of_the_rate(rate, parts):
    """Each of many people has four contacts of their own, who never change: B, B, C and D."""
    graph, stars = nx.DiGraph(), 600
    for centre in range(0, 5 * stars, 5):
        graph.add_nodes_from((centre + k, {"start": name}) for k, name in enumerate("ABBCD"))
        graph.add_weighted_edges_from((centre, centre + k, w) for k, w in enumerate((1, 3, 2, 4), 1))
    model = Model([*"ABCDE"], [Flow("A", "E", rate)], lag=Lag(0.5) if "lagged" in rate else None)
    scenario = abm.scenario(model, network=graph, class_from="start", until=3, replicates=8, events=8, seed=2)
    events = abm.simulate(scenario, workers=1).events()
    seen = np.bincount((events["by"] - events["person"]).fillna(0).to_numpy(int))
    assert stats.chisquare(seen, np.array(parts) / sum(parts) * len(events)).pvalue > 0.002


def test_a_lagged_contact_is_one_who_was_in_the_class_then():
    flows = [Flow("A", "B", "3 * lagged_peers(B)"), Flow("B", "C", 2)]
    model = Model([*"ABC"], flows, initial={"A": 4, "B": 1}, lag=Lag(1), until=4)
    for network in ("well-mixed", "regular"):
        events = abm.simulate(abm.scenario(model, size=300, network=network, replicates=1, events=1, seed=3))
        log = events.events()
        caught = log[log["to"] == "B"]
        began, ended = (log[log["to"] == name].set_index("person")["time"] for name in "BC")
        then = caught["time"].to_numpy() - 1
        assert len(caught) > 100
        assert (began.reindex(caught["by"]).fillna(-np.inf).to_numpy() < then).all()
        assert (ended.reindex(caught["by"]).fillna(np.inf).to_numpy() > then).all()
        assert (ended.reindex(caught["by"]).to_numpy() < then + 1).any()


@pytest.mark.parametrize("case", CASES)
def test_recording_changes_no_history_and_replaying_the_log_gives_every_result(case):
    model, keys = CASES[case]
    plain = abm.scenario(model, size=3_000, until=4, every=0.5, replicates=1, seed=4, **keys)
    scenario = plain.replace(interventions=MOVES, people=True, events=1)
    ensemble, network = abm.simulate(scenario), scenario.people().network
    assert np.array_equal(ensemble.counts, abm.simulate(plain.replace(interventions=MOVES)).counts)

    log, states = ensemble.events(), np.array(model.states)[History(plain).states].astype(object)
    assert log["time"].is_monotonic_increasing
    spent, since = {name: np.zeros(3_000) for name in model.states}, np.zeros(3_000)
    report_of = scenario.times[np.searchsorted(scenario.times, log["time"])]
    for row, report in enumerate(scenario.times):
        for _, time, person, source, target, flow, by in (
            log[report_of == report].fillna({"by": -1}).to_numpy()
        ):
            assert states[person] == source
            if by >= 0 and flow != "C -> B":
                assert states[by] in {"A -> B (flow 1)": "B", "B -> C": "AC"}[flow]
            if by >= 0 and network:
                assert by in network.contacts[network.offsets[person] : network.offsets[person + 1]]
            spent[source][person] += time - since[person]
            states[person], since[person] = target, time
        assert [np.sum(states == name) for name in model.classes] == ensemble.counts[0, row].tolist()
    assert log["by"][log["flow"] == "B -> C"].notna().all()

    people = ensemble.people()
    for name in model.classes:
        assert np.array_equal(people[name], states == name)
        assert np.allclose(people[f"time_in_{name}"], spent[name] + (states == name) * (4 - since), 0, 1e-10)
    flows = ensemble.flows(by_replicate=True).set_index(["time", "flow"])["count"]
    assert flows[flows > 0].to_dict() == log.groupby([report_of, "flow"], observed=True).size().to_dict()


def test_two_flows_between_the_same_classes_are_counted_apart():
    model = Model(["A", "B"], [Flow("A", "B", 0.3), Flow("A", "B", 0.1)], initial={"A": 1}, until=2)
    flows = abm.simulate(abm.scenario(model, size=20_000, every=1, replicates=2, flows=True, seed=5)).flows()
    leaving = 20_000 * -np.diff(np.exp(-0.4 * np.arange(3)), prepend=1)
    expected = np.outer(leaving, [0.75, 0.25]).ravel()
    assert flows["flow"].tolist() == ["A -> B (flow 1)", "A -> B (flow 2)"] * 3
    assert (np.abs(flows["mean"] - expected) <= 3.5 * np.sqrt(expected / 2)).all()


def test_the_record_does_not_depend_on_the_steps_taken():
    scenario = abm.scenario(CASES["well mixed"][0], size=50, until=4, interventions=MOVES, seed=6)
    records = []
    for times in ([4], np.linspace(0, 4, 37)):
        recorder = Recorder(scenario, by_person=True, flows=True, events=True)
        history = History(scenario, recorder=recorder)
        history.record(times)
        records.append((recorder.time_spent(history.states, 4), recorder.flows, recorder.events(0)))
    assert all(np.array_equal(*pair) for pair in zip(*records, strict=True))
