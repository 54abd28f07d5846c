import re
import shlex
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import abm
import validation
from meanfield import InputError
from validation.targeting import search

ROOT = Path(__file__).parents[3]


def planted(**who):
    """The hub has the most followers, but they listen to others too. Two chains hang on one root each."""
    graph = nx.DiGraph()
    for fan in range(5):
        graph.add_weighted_edges_from(
            [(f"fan{fan}", "hub", 1), (f"fan{fan}", "quiet", 1), (f"fan{fan}", "mute", 20)]
        )
    for root in ("ash", "elm"):
        nx.add_path(graph, [*(f"{root}{step}" for step in range(6, 0, -1)), root])
    starts = {node: "B" if node in ("hub", "quiet", "ash", "elm") else "A" for node in graph}
    nx.set_node_attributes(graph, starts, "start")
    model = {"classes": ["A", "B"], "flows": [{"from": "A", "to": "B", "rate": "5 * peers(B)"}]}
    programme = {"at": 0, "move": {"from": "B", "to": "A"}, "who": {"count": 2, **who}}
    return abm.scenario(
        {"model": model},
        network=graph,
        class_from="start",
        interventions=[programme],
        until=3,
        seed=1,
        replicates=200,
    )


@pytest.fixture(scope="module")
def found():
    return validation.target(planted(), "B", search_runs=1200, workers=1)


def test_the_search_finds_a_planted_best_pick_and_its_effect_is_the_closed_form(found):
    assert set(found.picked) == {"ash", "elm"} and found.strategies.index[0] == "searched"
    saved = 2 * sum(3 - step / 5 for step in range(7)) / 22  # each step down a chain takes 1/5 on average
    assert found.strategies.effect["searched"] == pytest.approx(-saved, abs=0.03)
    assert "clearly ahead" in found.findings[1] and "none is included" in found.findings[4]


def test_reports_name_nobody_unless_asked(found, tmp_path):
    found.save(tmp_path / "a")
    assert not any(
        "elm" in path.read_text() for path in (tmp_path / "a").glob("[!.]*[!g]") if path.suffix != ".html"
    )
    pages = [
        found.html(),
        validation.compare(found.scenarios["random"], found.scenarios["searched"], workers=1).html(),
    ]
    assert not any(re.search(r"\belm\b", re.sub(r'src="[^"]*"', "", page)) for page in pages)
    named = validation.target(planted(), "B", search_runs=1200, names=True, workers=2, out=tmp_path / "b")
    assert named.picked == found.picked and "elm" in (tmp_path / "b/picked.csv").read_text()
    assert set(abm.scenario(tmp_path / "b/searched.toml").interventions[0].who.people) == {"ash", "elm"}


def test_where_everyone_is_alike_no_strategy_is_called_better():
    programme = {"at": 1, "set": {"phi": 3}, "who": {"count": 3, "class": "L"}}
    clique = abm.scenario(
        "school-standard", network=nx.complete_graph(20), interventions=[programme], replicates=150, seed=1
    )
    ranked = validation.target(clique, ["L"], search_runs=600, workers=1)
    assert len(ranked.alike) == 6 and "cannot tell it from" in ranked.findings[1]
    listed = ranked.scenarios["searched"]
    assert listed.interventions[0].who.pick == "in-order" and len(ranked.picked) == 20
    assert abm.simulate(listed, workers=1).picked().shape[0] <= 3 and abm.solve(listed).notna().all(axis=None)


def test_the_search_learns_effects_that_the_network_does_not_foretell():
    rng = np.random.default_rng(1)
    worth = rng.exponential(size=60)

    def run(trials):
        return np.array(
            [rng.normal(-worth[order[:5]].sum(), 3, len(replicates)) for order, replicates in trials]
        )

    order = search.best_order(rng.random((60, 3)), 5, [np.arange(60)], run, 8000, rng)
    assert worth[order[:5]].sum() > 0.97 * np.sort(worth)[-5:].sum()


@pytest.mark.parametrize(
    ("changes", "reduce", "message"),
    [
        ({}, "X", "X is not a class"),
        ({}, "A,B", "every class"),
        ({"interventions": None}, "B", "no programme that reaches"),
        ({"interventions[1].who.count": 22}, "B", "picks 22 of 22"),
    ],
)
def test_a_question_with_no_answer_is_refused(changes, reduce, message):
    with pytest.raises(InputError, match=message):
        validation.target(planted().replace(changes), reduce)


@pytest.mark.xdist_group("estimate")
def test_the_tutorials_commands_lead_to_a_ranked_answer(cli, tmp_path):
    shutil.copytree(ROOT / "examples/school", tmp_path, dirs_exist_ok=True)
    commands = re.findall(
        r"```sh\npeerweight (.*)\n```", (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    )
    outcomes = [cli(*shlex.split(command), "--workers", 1) for command in commands]
    assert [(one.status, "Warning" in one.err) for one in outcomes] == [(0, False)] * 6
    outcome = outcomes[3]
    assert "It is best to reach the searched pick" in outcome.out and "survives" in outcome.out
    assert not re.search(r"\bP\d\d\b", outcome.out)
