"""Results on disk, and the promise never to lose or overwrite anything."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import abm
from meanfield import InputError, Notice


def test_saved_results_open_whole_and_their_scenario_repeats_them(tmp_path):
    graph = nx.relabel_nodes(nx.karate_club_graph(), lambda node: f"pupil {33 - node:03}")
    ensemble = abm.simulate(
        abm.scenario("school-standard", network=graph, groups={"by": "club"}, replicates=3)
    )
    ensemble.save(tmp_path / "first")
    folder = (tmp_path / "first").rename(tmp_path / "moved")
    loaded = abm.load_results(folder)
    pd.testing.assert_frame_equal(loaded.table(), ensemble.table())
    pd.testing.assert_frame_equal(loaded.mean(by_group=True), ensemble.mean(by_group=True))
    for source in (loaded.scenario, folder / "scenario.toml"):
        assert np.array_equal(abm.simulate(source).group_counts, ensemble.group_counts)
    record = json.loads((folder / "results.json").read_text())
    assert (record["format"], record["seed"], record["versions"]["numpy"]) == (
        1,
        ensemble.seed,
        np.__version__,
    )

    tidy = pd.read_parquet(folder / "counts.parquet")
    less_healthy = tidy[(tidy["class"] == "L") & (tidy["time"] == 8)].groupby("replicate")["count"].sum() / 34
    summary = pd.read_csv(folder / "summary.csv").iloc[-1]
    assert (summary["mean"], summary["sd"]) == pytest.approx((less_healthy.mean(), less_healthy.std()))


def test_results_open_without_the_network_file_and_notice_a_changed_one(tmp_path):
    ties = tmp_path / "ties.csv"
    ties.write_text("source,target\na,b\nb,c\n")
    ensemble = abm.simulate(abm.scenario("school-standard", network=ties, replicates=2), out=tmp_path / "out")
    ties.write_text("source,target\na,b\na,c\n")
    with pytest.warns(Notice, match="has changed since"):
        assert abm.load_results(tmp_path / "out").scenario.size == 3
    ties.unlink()
    assert abm.load_results(tmp_path / "out").mean().equals(ensemble.mean())

    (tmp_path / "out/counts.parquet").write_bytes(b"other")
    with pytest.raises(InputError, match="changed or replaced"):
        abm.load_results(tmp_path / "out")


def test_results_saved_in_format_1_open_whole():
    folder = Path(__file__).parents[2] / "formats" / "1"
    loaded, summary = abm.load_results(folder), pd.read_csv(folder / "summary-by-group.csv")
    pd.testing.assert_frame_equal(loaded.summary(by_group=True), summary, check_dtype=False)
    for scenario in (loaded.scenario, abm.scenario(folder / "scenario.toml")):
        assert (scenario.size, scenario.run.seed, scenario.interventions[0].who.pick) == (60, 1, "friends")
        assert scenario.model.lag.kernel == "gamma"


def test_each_persons_results_are_saved_and_open_again(tmp_path):
    programme = {"at": 1, "move": {"from": "L", "to": "M"}, "who": {"people": ["b", "c"]}}
    scenario = abm.scenario(
        "school-standard",
        **{
            "network": nx.cycle_graph("abcdefghij"),
            "interventions": [programme],
            "initial": {"M": 1, "L": 1},
        },
        **{"people": True, "events": 3, "replicates": 8, "seed": 1},
    )
    ensemble = abm.simulate(scenario, workers=2, out=tmp_path)
    opened, alone = abm.load_results(tmp_path), abm.simulate(scenario, workers=1)
    for table in ("people", "events", "flows"):
        assert getattr(opened, table)().equals(getattr(alone, table)())
    people = ensemble.people()
    assert people.index[people.picked == 1].tolist() == ["b", "c"] and set(ensemble.events().replicate) == {
        0,
        1,
        2,
    }
    assert people.L.mean() == pytest.approx(ensemble.mean().L.iloc[-1])
    assert (people.time_in_L + people.time_in_M).tolist() == pytest.approx([8] * 10)


def test_results_saved_in_format_2_open_whole():
    opened = abm.load_results(Path(__file__).parents[2] / "formats" / "2")
    people, events, flows = opened.people(), opened.events(), opened.flows(by_replicate=True)
    assert people.L.mean() == pytest.approx(opened.mean().L.iloc[-1]) and people.picked.sum() == 3
    assert len(events) == flows["count"][flows.replicate == 0].sum() > 0
    assert opened.scenario.uncertain.names == ["beta"]
