"""A replicate is the same alone or in a batch, and in either edition of the kernel."""

import networkx as nx
import numpy as np
import pytest

import abm
from abm.engine.compiled import kernel
from abm.engine.history import History, of_one_kind
from abm.engine.recorder import Recorder
from abm.ensembles.batches import run_batch
from abm.ensembles.keeping import Keep

CLUB = nx.karate_club_graph()
NAMED = [{"at": 0, "set": {"beta": 0.3}, "who": {"people": ["0", "33"]}}]
CASES = {
    "mixed": ("jeddah-workout", {"size": 257, "seed": 2**62 + 5}),
    "one person": ("school-standard", {"size": 1, "seed": 0}),
    "shares": ("usa-fastfood", {"size": 256, "network": "erdos-renyi", "seed": 1}),
    "births": ("korea-body-image", {"size": 300, "network": "regular", "seed": 1}),
    "groups": (
        "school-standard",
        {"network": CLUB, "groups": {"by": "club"}, "interventions": NAMED, "seed": 1},
    ),
    "known start": (
        "school-standard",
        {
            "network": CLUB,
            "influence": "count",
            "seed": 1,
            "population": {"class_from": "club", "class_names": {"Mr. Hi": "L", "Officer": "M"}},
        },
    ),
    "pauses": ("school-standard", {"size": 2_000, "until": 1_500, "seed": 1}),
}


@pytest.mark.parametrize("case", CASES)
def test_a_batch_gives_each_replicate_its_own_history(case, monkeypatch):
    name, keys = CASES[case]
    scenario, replicates = abm.scenario(name, **keys), range(70_000, 70_016)
    alone = []
    for replicate in replicates:
        history = History(scenario, replicate, 3.0, recorder := Recorder(scenario))
        alone.append((history.record(scenario.times), recorder.time_spent(history.states, history.time)[0]))
    monkeypatch.delattr(History, "record")
    for spent in (False, True):
        together = run_batch(scenario, replicates, 3.0, Keep(spent=spent), lambda _: None)
        assert np.array_equal(together["counts"], [counts for counts, _ in alone])
    assert np.array_equal(together["spent"], [time[: len(scenario.model.classes)] for _, time in alone])


def test_replicates_that_pick_or_draw_for_themselves_are_not_batched():
    scenario = abm.scenario("school-standard", size=50)
    for keys in ({"at": 1, "set": {"beta": 1}}, {"at": 0, "set": {"beta": 1}, "who": {"count": 5}}):
        assert not of_one_kind(scenario.replace(interventions=[keys]))
    assert of_one_kind(scenario) and not of_one_kind(
        scenario.replace(uncertain={"beta": {"low": 1, "high": 2}})
    )


@pytest.mark.parametrize("case", ["mixed", "shares", "groups", "known start"])
def test_the_plain_edition_gives_the_history_of_the_full_one(case, monkeypatch):
    monkeypatch.setattr(kernel, "_native", {})
    scenario = abm.scenario(CASES[case][0], **CASES[case][1])
    plain = History(scenario).record(scenario.times)
    assert list(kernel._native) == [False]
    assert np.array_equal(plain, History(scenario, recorder=Recorder(scenario)).record(scenario.times))
