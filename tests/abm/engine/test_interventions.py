"""Whom interventions reach, and what they do."""

import networkx as nx
import numpy as np
import pytest

import abm
from abm.engine.history import History
from abm.people.targeting import choose
from meanfield import Flow, Model

STILL = Model(["A", "B", "C"], [Flow("A", "C", "r")], {"r": 0}, {"A": 1})
# 0 is named by three people and 1 by two; 5 is named by nobody.
NAMED = nx.DiGraph([(0, 1), (1, 0), (2, 0), (3, 0), (3, 1), (3, 2), (4, 3), (5, 4)])
nx.set_node_attributes(NAMED, {0: 7, 1: 7, 2: 8, 3: 8, 4: 9, 5: 9}, "age")


def moved(who, replicate=0):
    move = {"at": 1, "move": {"from": "A", "to": "B"}, "who": who}
    history = History(abm.scenario(STILL, network=NAMED, interventions=[move], seed=1), replicate)
    history.advance(1)
    return np.flatnonzero(history.states == 1).tolist()


def test_the_most_named_are_those_that_others_name():
    assert moved({"pick": "most-named", "share": 1 / 3}) == [0, 1]


def test_attributes_say_who_is_eligible_and_the_share_is_of_those():
    assert moved({"attributes": {"age": [8, 9]}}) == [2, 3, 4, 5]
    picks = [moved({"attributes": {"age": 9}, "share": 0.5}, replicate) for replicate in range(12)]
    assert {tuple(pick) for pick in picks} == {(4,), (5,)}


def test_friends_are_picked_as_often_as_random_people_name_them():
    move = {"at": 1, "move": {"from": "A", "to": "B"}, "who": {"pick": "friends", "share": 1 / 6}}
    scenario, rng = abm.scenario(STILL, network=NAMED, interventions=[move]), np.random.default_rng(1)
    picks = [choose(scenario.interventions[0].who, scenario.people(), None, rng)[0] for _ in range(3_000)]
    chances = np.array([1 + 1 + 1 / 3, 1 + 1 / 3, 1 / 3, 1, 1, 0]) / 6
    assert np.all(np.abs(np.bincount(picks, minlength=6) / 3_000 - chances) <= 4 * np.sqrt(chances / 3_000))


def test_a_report_at_the_moment_of_a_move_shows_it_and_moves_apply_in_the_order_written():
    moves = [
        {"at": 0.3, "move": {"from": "A", "to": "B"}, "who": {"share": 0.4}},
        {"at": 0.3, "move": {"from": "B", "to": "C"}, "who": {"class": "B", "share": 0.25}},
    ]
    counts = abm.simulate(abm.scenario(STILL, size=100, interventions=moves, until=0.4, every=0.1)).counts[0]
    assert counts[2:].tolist() == [[100, 0, 0], [60, 30, 10], [60, 30, 10]]


def test_overlapping_interventions_override_the_group_and_end_separately():
    scenario = abm.scenario(
        STILL,
        size=100_000,
        groups={"by": "sex", "shares": {"F": 1, "M": 1}, "parameters": {"F": {"r": 0.1}}},
        interventions=[
            {"at": 2, "until": 3, "set": {"r": 0.5}, "who": {"attributes": {"sex": "M"}}},
            {"at": 1, "until": 4, "set": {"r": 0.2}},
        ],
        until=5,
        replicates=4,
        seed=2,
    )
    left = abm.simulate(scenario).mean(by_group=True)["A"]
    assert left["F", 5] == pytest.approx(np.exp(-(0.1 + 3 * 0.2 + 0.1)), abs=0.004)
    assert left["M", 5] == pytest.approx(np.exp(-(0.2 + 0.5 + 0.2)), abs=0.004)


def test_an_intervention_leaves_the_history_before_it_alone():
    scenario = abm.scenario("usa-fastfood", size=1_000, until=20, every=1, replicates=3, seed=3)
    plain = abm.simulate(scenario).counts
    changed = abm.simulate(scenario.replace(interventions=[{"at": 10, "set": {"beta": 3}}])).counts
    assert np.array_equal(plain[:, :11], changed[:, :11])
    assert not np.array_equal(plain, changed)
