"""The engine against master equations, on populations small enough to solve."""

import math

import networkx as nx
import numpy as np
import pytest
from master_equation import VACANT, MasterEquation

import abm
from abm.engine.history import History
from meanfield import Births, Flow, Model

RUNS = 6_000
FITS, FAILS = 1e-3, 1e-6


def graph_of(weights, start=None):
    graph = nx.from_numpy_array(weights, create_using=nx.DiGraph)
    if start:
        nx.set_node_attributes(graph, dict(enumerate(start)), "start")
    return graph


def final_states(scenario, runs=RUNS):
    states = []
    for replicate in range(runs):
        history = History(scenario, replicate)
        history.advance(scenario.run.until)
        states.append(history.states)
    return states


KITE = nx.to_numpy_array(nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3)]))
# Person 4 has no tie, and person 3 is named but names nobody.
ARCS = np.array([[0, 3, 1, 0.5, 0], [1, 0, 0, 4, 0], [2, 0.25, 0, 0, 0], [0, 0, 0, 0, 0], [0, 0, 0, 0, 0]])


def workout(beta=0.1):
    def rates(own, peers, *_):
        return {
            "N": {"S": beta * peers["S"]},
            "S": {"O": 0.1 * peers["O"], "Q": 0.05 * peers["Q"], "N": 0.02 + 0.01},
            "O": {"Q": 0.05 * peers["Q"], "S": 0.01, "N": 0.02},
            "Q": {"N": 0.02 + 0.005},
        }[own]

    return rates


@pytest.mark.parametrize("weights", [KITE, ARCS, None], ids=["undirected", "weighted arcs", "well mixed"])
def test_jeddah_workout_follows_its_master_equation(weights):
    start = "NSOQ" if weights is None or len(weights) == 4 else "NSOQS"
    scenario = abm.scenario(
        "jeddah-workout",
        network=None if weights is None else graph_of(weights),
        size=len(start),
        initial={name: start.count(name) for name in "NSOQ"},
        until=15,
        seed=1,
    )
    exact = MasterEquation("NSOQ", np.ones((4, 4)) if weights is None else weights, workout())
    assert exact.p_value(exact.after(exact.from_any_order(start), 15), final_states(scenario)) > FITS


def test_the_master_equation_test_fails_when_a_rate_is_ten_percent_off():
    def exact(beta):
        return MasterEquation(
            "ML", KITE, lambda own, peers, *_: {"L": beta * peers["L"]} if own == "M" else {"M": 0.6}
        )

    scenario = abm.scenario(
        "school-standard", network=graph_of(KITE, "MMLM"), class_from="start", until=1.5, seed=2
    )
    states = final_states(scenario, 20_000)
    p_values = {}
    for beta in (1.62, 1.8, 1.98):
        equation = exact(beta)
        p_values[beta] = equation.p_value(equation.after(equation.from_exactly("MMLM"), 1.5), states)
    assert p_values[1.8] > FITS
    assert max(p_values[1.62], p_values[1.98]) < FAILS


OWN = Model(
    ["A", "B", "C"],
    [
        Flow("A", "B", "0.1 + 2 * peers(B) ** 2 / (0.3 + peers(B, C) ** 2)"),
        Flow("B", "C", "0.2 + 1.5 * share(C) / (0.4 + share(C))"),
        Flow("B", "A", "0.8 * peers(A) * share(A, C)"),
        Flow("C", "A", "exp(-2 * peers(C)) * (0.3 + share(B))"),
    ],
)


def own_rates(own, peers, share, *_):
    return {
        "A": {"B": 0.1 + 2 * peers["B"] ** 2 / (0.3 + (peers["B"] + peers["C"]) ** 2)},
        "B": {"C": 0.2 + 1.5 * share["C"] / (0.4 + share["C"]), "A": 0.8 * peers["A"] * (1 - share["B"])},
        "C": {"A": math.exp(-2 * peers["C"]) * (0.3 + share["B"])},
    }[own]


@pytest.mark.parametrize("influence", ["share", "count"])
def test_non_linear_and_share_rates_on_weighted_arcs_with_an_isolate_follow_the_master_equation(influence):
    scenario = abm.scenario(
        OWN, network=graph_of(ARCS, "ABCBA"), class_from="start", influence=influence, until=1.2, seed=3
    )
    states = final_states(scenario)

    def p_value(weights, by_count):
        exact = MasterEquation("ABC", weights, own_rates, by_count)
        return exact.p_value(exact.after(exact.from_exactly("ABCBA"), 1.2), states)

    by_count = influence == "count"
    assert p_value(ARCS, by_count) > FITS
    assert p_value(ARCS.T, by_count) < FAILS
    assert p_value(np.sign(ARCS), by_count) < FAILS
    assert p_value(ARCS, not by_count) < FAILS


def test_non_linear_rates_when_well_mixed_follow_the_master_equation():
    scenario = abm.scenario(OWN, size=4, initial={"A": 2, "B": 1, "C": 1}, until=1.2, seed=4)
    exact = MasterEquation("ABC", np.ones((4, 4)), own_rates)
    assert exact.p_value(exact.after(exact.from_any_order("AABC"), 1.2), final_states(scenario)) > FITS


def test_the_rules_for_a_large_mixed_population_follow_the_master_equation_too(monkeypatch):
    scenario = abm.scenario("jeddah-workout", size=4, initial=dict.fromkeys("NSOQ", 1), until=15, seed=9)
    History(scenario.replace(seed=0)).advance(0)  # compiled with the true limit
    monkeypatch.setattr("abm.engine.compiled.layout.LARGE", 0)
    assert not History(scenario)._machine.rules.meets
    exact = MasterEquation("NSOQ", np.ones((4, 4)), workout())
    assert exact.p_value(exact.after(exact.from_any_order("NSOQ"), 15), final_states(scenario)) > FITS


def test_by_count_a_rate_that_falls_with_peers_follows_the_master_equation():
    model = Model(["A", "B"], [Flow("A", "B", "1 - 0.3 * peers(A)"), Flow("B", "A", "0.2 + peers(A)")])
    scenario = abm.scenario(
        model, network=graph_of(ARCS, "AABAB"), class_from="start", influence="count", until=1, seed=5
    )

    def rates(own, peers, *_):
        return {"B": 1 - 0.3 * peers["A"]} if own == "A" else {"A": 0.2 + peers["A"]}

    exact = MasterEquation("AB", ARCS, rates, by_count=True)
    assert exact.p_value(exact.after(exact.from_exactly("AABAB"), 1), final_states(scenario)) > FITS


@pytest.mark.parametrize("weights", [ARCS[:4, :4], None], ids=["weighted arcs", "well mixed"])
def test_births_and_deaths_follow_the_master_equation(weights):
    model = Model(
        ["A", "B"],
        [Flow("A", "B", "2 * peers(B)"), Flow("B", "A", "0.2 + peers(A) ** 2 + 0.5 * share(A)")],
        births=Births(rate=1.5, deaths=0.4, into={"A": 0.8, "B": 0.2}, capacity=4),
        initial={"A": 2, "B": 1},
    )

    def rates(own, peers, share, occupied, _):
        return {
            "A": {"B": 2 * peers["B"], VACANT: 0.4},
            "B": {"A": 0.2 + peers["A"] ** 2 + 0.5 * share["A"], VACANT: 0.4},
            VACANT: {"A": 1.2 * occupied, "B": 0.3 * occupied},
        }[own]

    scenario = abm.scenario(
        model, network=None if weights is None else graph_of(weights), size=4, until=1.5, seed=6
    )
    exact = MasterEquation("AB" + VACANT, np.ones((4, 4)) if weights is None else weights, rates)
    assert (
        exact.p_value(exact.after(exact.from_any_order("AAB" + VACANT), 1.5), final_states(scenario)) > FITS
    )


def test_groups_and_a_targeted_intervention_follow_the_piecewise_master_equation():
    graph = graph_of(KITE, "LMMM")
    nx.set_node_attributes(graph, {0: "f", 1: "m", 2: "m", 3: "f"}, "sex")
    scenario = abm.scenario(
        "school-standard",
        network=graph,
        class_from="start",
        groups={"by": "sex", "parameters": {"f": {"phi": 0.1}}},
        interventions=[
            {"at": 0.5, "until": 1.2, "set": {"beta": 9}, "who": {"pick": "most-named", "share": 0.25}}
        ],
        until=1.5,
        seed=7,
    )

    def phase(hub_beta):
        def rates(own, peers, _, __, person):
            if own == "M":
                return {"L": (hub_beta if person == 2 else 1.8) * peers["L"]}
            return {"M": 0.1 + (0.1 if person in (0, 3) else 0.5)}

        return MasterEquation("ML", KITE, rates)

    usual, states = phase(1.8), final_states(scenario)
    start = usual.from_exactly("LMMM")
    assert usual.p_value(usual.after(phase(9).after(usual.after(start, 0.5), 0.7), 0.3), states) > FITS
    assert usual.p_value(usual.after(start, 1.5), states) < FAILS


@pytest.mark.parametrize(
    ("case", "start", "size", "arrival", "death"),
    [("001", 100, 400, "0.1 * share(X) / share(V)", 0.11), ("002", 0, 100, "1 / (n * share(V))", 0.1)],
)
def test_the_engine_passes_the_discrete_stochastic_models_test_suite(
    shared, case, start, size, arrival, death
):
    _, mean, sd = np.loadtxt(shared / f"data/dsmts/dsmts-{case}-01.csv", delimiter=",", skiprows=1)[1:].T
    model = Model(
        ["V", "X"],
        [Flow("V", "X", arrival), Flow("X", "V", death)],
        {"n": size},
        {"V": size - start, "X": start},
    )
    runs = 10_000
    counts = abm.simulate(abm.scenario(model, size=size, until=50, every=1, replicates=runs, seed=8)).counts[
        :, 1:, 1
    ]
    z = math.sqrt(runs) * (counts.mean(axis=0) - mean) / sd
    y = math.sqrt(runs / 2) * (((counts - mean) ** 2).mean(axis=0) / sd**2 - 1)
    assert counts.max() < size
    assert np.count_nonzero(np.abs(z) >= 3) + np.count_nonzero(np.abs(y) >= 5) <= 2
