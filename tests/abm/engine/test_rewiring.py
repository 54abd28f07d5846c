"""Ties that end and form, against a master equation over classes and ties together."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import linalg, stats

import abm
from abm.engine.history import History
from abm.engine.recorder import Recorder

MODEL = {
    "classes": ["N", "O"],
    "flows": [{"from": "N", "to": "O", "rate": "a + b * peers(O)"}, {"from": "O", "to": "N", "rate": "g"}],
}
TIES = {"end": {"same": "same", "different": "different"}, "prefer": "prefer", "closure": "closure"}
TRUE = {"a": 0.5, "b": 1.5, "g": 1.0, "same": 0.8, "different": 2.0, "prefer": 3.0, "closure": 0.5}
STARTS = {
    "directed": (True, {(0, 1, 1), (1, 2, 1), (2, 0, 1), (2, 3, 1)}),
    "undirected": (False, {(0, 1, 1), (1, 2, 1), (2, 3, 1)}),
    "weighted": (False, {(0, 1, 1), (1, 2, 4)}),
}
GAP, STEPS = 0.3, 60_000


def world(directed, ties, size=4, parameters=TRUE, **keys):
    graph = (nx.DiGraph if directed else nx.Graph)()
    graph.add_nodes_from(range(size))
    graph.add_weighted_edges_from(ties)
    table = {"model": MODEL, "parameters": parameters, "ties": TIES}
    return abm.scenario(table, network=graph, seed=3, **keys)


def ties_of(network):
    weights = np.ones(len(network.contacts)) if network.weights is None else network.weights
    rows = zip(network.sources.tolist(), network.contacts.tolist(), weights.tolist(), strict=True)
    return frozenset(row for row in rows if network.directed or row[0] < row[1])


def rewirings(classes, ties, directed, values):
    """Each set of ties that can come next, with its rate."""
    named = [{} for _ in classes]
    for i, j, weight in ties:
        named[i][j] = weight
        if not directed:
            named[j][i] = weight
    for tie in ties:
        rate = values["same" if classes[tie[0]] == classes[tie[1]] else "different"] / (1 if directed else 2)
        for keeper in tie[: 1 if directed else 2]:
            anyone = set(range(len(classes))) - {keeper, *named[keeper]}
            nearby = anyone & {other for contact in named[keeper] for other in named[contact]}
            for pool, chance in ((anyone, 1 - values["closure"]), (nearby or anyone, values["closure"])):
                liking = {new: values["prefer"] if classes[new] == classes[keeper] else 1 for new in pool}
                for new, weight in liking.items():
                    made = (*((keeper, new) if directed else sorted((keeper, new))), tie[2])
                    yield ties - {tie} | {made}, rate * chance * weight / sum(liking.values())


def moves(classes, ties, directed, values):
    for after, rate in rewirings(classes, ties, directed, values):
        yield (classes, after), rate
    arcs = [*ties, *(() if directed else ((j, i, weight) for i, j, weight in ties))]
    for person, own in enumerate(classes):
        seen = [(classes[j], weight) for i, j, weight in arcs if i == person]
        peers = sum(state * weight for state, weight in seen) / (sum(weight for _, weight in seen) or 1)
        rate = values["g"] if own else values["a"] + values["b"] * peers
        yield ((*classes[:person], 1 - own, *classes[person + 1 :]), ties), rate


def transition_chances(position, directed, values):
    generator = np.zeros((len(position), len(position)))
    for before, row in position.items():
        for after, rate in moves(*before, directed, values):
            generator[row, position[after]] += rate
            generator[row, row] -= rate
    return np.maximum(linalg.expm(GAP * generator), 1e-300)


def surprise(path, chances, statistic):
    """How many standard errors a statistic of each step sums to, away from what these chances expect."""
    mean = (chances * statistic).sum(axis=1)
    variance = (chances * statistic**2).sum(axis=1) - mean**2
    before, after = path[:-1], path[1:]
    return abs((statistic[before, after] - mean[before]).sum()) / np.sqrt(variance[before].sum())


@pytest.mark.parametrize("case", STARTS)
def test_four_people_with_changing_ties_match_their_master_equation_and_no_rate_is_10_percent_off(case):
    directed, ties = STARTS[case]
    reached = [((0, 0, 0, 0), frozenset(ties))]
    position = {reached[0]: 0}
    for configuration in reached:
        for after, _ in moves(*configuration, directed, TRUE):
            if position.setdefault(after, len(reached)) == len(reached):
                reached.append(after)
    history, path = History(world(directed, ties)), []
    for step in range(STEPS):
        history.advance(GAP * step)
        path.append(position[tuple(history.states.tolist()), ties_of(history.network)])
    path, right = np.array(path), transition_chances(position, directed, TRUE)
    assert surprise(path, right, np.log(right)) < 3.5
    off = {"g": 1.1, "same": 1.1, "different": 1.1, "prefer": 1.5, "closure": 1.5, "b": 1.1}
    for name, factor in off.items():
        wrong = transition_chances(position, directed, TRUE | {name: TRUE[name] * factor})
        telling = np.log(wrong / right)  # the statistic that best tells the two apart
        assert surprise(path, right, telling) < 3.5 < surprise(path, wrong, telling), name


@pytest.mark.parametrize("directed", [True, False])
def test_someone_reached_through_two_contacts_is_no_likelier_to_be_named(directed):
    ties = frozenset((i, j, 1) for i, j in [(0, 1), (0, 2), (0, 3), (1, 4), (2, 4), (3, 4), (3, 5), (2, 6)])
    values = TRUE | {"a": 0, "b": 0, "g": 0, "same": 1, "different": 1, "closure": 1}
    only_first = [{"at": 0, "set": {"same": 0, "different": 0}, "who": {"people": list("1234567")}}]
    scenario = world(directed, ties, 8, values, interventions=only_first)
    named = []
    for replicate in range(500):
        history = History(scenario, replicate)
        history.set_states(range(8), "N")
        history.set_states([6], "O")
        while not history.rewirings:
            history.advance(history.time + 0.1)
        if history.rewirings == 1:
            named += [j for _, j, _ in ties_of(history.network) - ties]
    assert set(named) == {4, 5, 6}
    assert stats.chisquare(np.bincount(named)[4:], np.array([3, 3, 1]) / 7 * len(named)).pvalue > 0.001


@pytest.mark.parametrize(("directed", "prefer"), [(True, 3.0), (False, 0.4)])
def test_someone_with_many_contacts_names_others_with_the_stated_chances(directed, prefer):
    """Rows are longer than the kernel looks through at once. Only the first person's own values end ties."""
    graph = nx.gnp_random_graph(70, 0.04, seed=1, directed=directed)
    graph.add_edges_from([*((0, j) for j in range(1, 36)), *((35, j) for j in range(20, 60))])
    ties = frozenset((i, j, 1) for i, j in graph.edges)
    still = dict.fromkeys(TRUE, 0) | {"prefer": 1}
    own = {"same": 1, "different": 1, "prefer": prefer, "closure": 0.7}
    only_first = [{"at": 0, "set": own, "who": {"people": ["0"]}}]
    scenario, classes = world(directed, ties, 70, still, interventions=only_first), np.arange(70) % 2
    reachable = {other for contact in graph[0] for other in graph[contact]}
    anyone = (
        (np.arange(70) > 0) * np.array([j not in graph[0] for j in range(70)]) * np.where(classes, 1, prefer)
    )
    nearby = anyone * np.isin(np.arange(70), list(reachable))
    chances, named = 0.7 * nearby / nearby.sum() + 0.3 * anyone / anyone.sum(), []
    for replicate in range(1_000):
        history = History(scenario, replicate)
        history.set_states(range(0, 70, 2), "N")
        history.set_states(range(1, 70, 2), "O")
        while not history.rewirings:
            history.advance(history.time + 0.005)
        if history.rewirings == 1:
            named += [j for _, j, _ in ties_of(history.network) - ties]
    seen = np.bincount(named, minlength=70)
    assert not seen[chances == 0].any() and len(named) > 800
    assert stats.chisquare(seen[chances > 0], chances[chances > 0] * len(named)).pvalue > 0.001


@pytest.mark.parametrize(("directed", "size", "contacts"), [(False, 40, 4), (True, 300, 3), (False, 60, 36)])
def test_proposals_sifted_ahead_give_the_history_of_those_taken_one_at_a_time(directed, size, contacts):
    """Reports far closer than the proposals leave nothing to sift ahead."""
    graph = nx.gnp_random_graph(size, contacts / size, seed=2, directed=directed)
    scenario = world(directed, [(i, j, 1) for i, j in graph.edges], size)
    ahead, singly = History(scenario), History(scenario)
    ahead.advance(4)
    singly.record(np.linspace(0, 4, 400_000))
    assert ahead.proposals < 15_000 and ahead.rewirings == singly.rewirings > 300
    assert (ahead.states == singly.states).all() and ties_of(ahead.network) == ties_of(singly.network)
    arcs = list(zip(ahead.network.sources, ahead.network.contacts, strict=True))
    assert len(set(arcs)) == len(arcs) and all(i != j for i, j in arcs)


def test_rows_that_outgrow_their_room_keep_every_tie_and_its_weight():
    """Two people in O prefer N, who prefer O: they gather far more ties than they had room for."""
    ring = [(i, (i + 1) % 200, 1 + i) for i in range(200)]
    history = History(world(False, ring, 200, TRUE | {"a": 0, "b": 0, "g": 0, "same": 9, "prefer": 0}))
    history.set_states(range(200), "N")
    history.set_states([0, 100], "O")
    history.advance(5)
    network = history.network
    assert network.degrees[[0, 100]].min() > 20 and (network.sources != network.contacts).all()
    assert sorted(weight for _, _, weight in ties_of(network)) == list(range(1, 201))
    arcs = set(zip(network.sources, network.contacts, network.weights, strict=True))
    assert len({arc[:2] for arc in arcs}) == 400 and arcs == {(j, i, weight) for i, j, weight in arcs}


def test_a_tie_stays_where_there_is_nobody_new_to_name():
    everyone = [(i, j, 1) for i, j in itertools.combinations(range(4), 2)]
    history = History(world(False, everyone))
    history.advance(20)
    assert (history.rewirings, ties_of(history.network)) == (0, frozenset(everyone)) and history.changes > 20


def test_looking_and_recording_change_neither_classes_nor_ties_and_replicates_have_their_own():
    scenario = world(False, [(i, (i + step) % 60, 1) for i in range(60) for step in (1, 2)], 60, until=5)
    start = ties_of(scenario.people().network)
    plain, other = History(scenario), History(scenario, 1)
    watched = History(scenario, recorder=Recorder(scenario, by_person=True, flows=True, events=True))
    watched.record(np.linspace(0, 5, 333))
    plain.advance(5)
    other.advance(5)
    assert (plain.states == watched.states).all()
    assert ties_of(plain.network) == ties_of(watched.network) != ties_of(other.network)
    assert ties_of(scenario.people().network) == start
    assert plain.alike == np.mean([plain.states[i] == plain.states[j] for i, j, _ in ties_of(plain.network)])


def test_the_most_named_are_those_of_the_ties_at_that_time():
    programme = {"at": 12, "move": {"from": "N", "to": "O"}, "who": {"pick": "most-named", "count": 1}}
    star = [(i, 0, 1) for i in range(1, 30)]
    still = TRUE | {"a": 0, "b": 0, "g": 0, "closure": 0}
    history = History(world(True, star, 30, still, initial={"N": 1}, interventions=[programme]))
    history.advance(12)
    named = history.network.times_named
    assert named[history.states == 1].tolist() == [named.max()] and named[0] < named.max()
