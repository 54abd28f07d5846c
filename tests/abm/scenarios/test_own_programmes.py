"""Programmes and starts as users write them: each gives its right value, or says why it does nothing."""

import warnings

import networkx as nx
import numpy as np
import pytest

import abm
import validation
from abm.equations.stratification import Stratification
from meanfield import Doubt, InputError, Notice


def small(**keys):
    return abm.scenario("jeddah-workout", **{"size": 300, "seed": 1, "replicates": 2, **keys})


def own(flows, model=None, **keys):
    listed = [{"from": source, "to": target, "rate": rate} for source, target, rate in flows]
    return abm.scenario({"model": {"classes": ["A", "B"], "flows": listed, **(model or {})}}, seed=1, **keys)


def counts(scenario):
    return abm.simulate(scenario, workers=1).counts


def test_a_share_for_one_class_leaves_the_others_their_proportions():
    before, after = small().model.start, small().replace({"initial.O": 0.1}).model.start
    assert after[2] == pytest.approx(0.1) and after.sum() == pytest.approx(1)
    assert np.delete(after, 2) == pytest.approx(0.9 * np.delete(before, 2) / (1 - before[2]))


@pytest.mark.parametrize("start", [{}, {"initial": {"N": 0.95, "O": 0.05}}, {"initial": {"N": 950, "O": 50}}])
def test_a_sweep_of_one_class_starts_with_those_shares(start):
    table = validation.sweep(
        small(size=1000, until=1e-9, **start), {"initial.O": [0, 0.3, 1]}, workers=1
    ).table()
    assert table[table["class"] == "O"]["mean"].tolist() == pytest.approx([0, 0.3, 1])


def test_a_share_that_leaves_the_rest_to_nobody_is_refused():
    with pytest.raises(InputError, match="all start empty"):
        small(initial={"O": 1}).replace({"initial.O": 0.4})


QUIT = {"from": "O", "to": "Q"}


@pytest.mark.parametrize(
    ("name", "keys", "said"),
    [
        ("jeddah-workout", {"initial": {"O": 0.05}}, "sum to 0.05"),
        ("jeddah-workout", {"initial": {"N": 0.9, "O": 0.1}}, "Q starts empty, and nothing can"),
        ("valencia-delay", {"lag.shape": 0.5}, "lag.shape does nothing"),
        ("jeddah-workout", {"network.influence": "count"}, "does nothing in a well-mixed"),
        (
            "jeddah-workout",
            {"interventions": [{"at": 0, "move": QUIT, "who": {"class": "S"}}]},
            "moves nobody",
        ),
        (
            "jeddah-workout",
            {"interventions": [{"at": 0, "move": QUIT, "who": {"share": 1e-6}}]},
            "reaches nobody",
        ),
        ("jeddah-workout", {"interventions": [{"at": 1e6, "move": QUIT}]}, "after the run ends"),
        ("jeddah-workout", {"interventions": [{"at": 1, "set": {"beta": b}} for b in (0.2, 0.3)]}, "in vain"),
        (
            "jeddah-workout",
            {"parameters.beta": 1, "interventions": [{"at": 0, "set": {"beta": 2}}]},
            "does nothing",
        ),
    ],
)
def test_input_that_does_nothing_is_remarked_on(name, keys, said):
    with pytest.warns(Notice, match=said):
        abm.scenario(name, keys)


def test_a_shipped_model_as_it_stands_draws_no_remark():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert all(abm.scenario(name) for name in ("jeddah-workout", "valencia-delay", "korea-body-image"))


@pytest.mark.parametrize("at", [10, 10.1, 11])
def test_person_time_does_not_depend_on_the_reports(at):
    base = own([("B", "A", 1)], initial={"A": 1}, size=1000, until=1000, replicates=10)
    other = base.replace(interventions=[{"at": at, "move": {"from": "A", "to": "B"}}])
    effect = validation.compare(base, other, workers=1).person_time(per_person=True).loc["B", "effect"]
    assert effect == pytest.approx(1, abs=4 / np.sqrt(10_000))


@pytest.mark.parametrize(
    ("every", "at", "row"), [(1 / 12, 1 / 12, 1), (52 / 12, 52 / 12, 1), (0.1, 3 * 0.1, 3)]
)
def test_the_report_at_a_moves_time_shows_the_state_after_it(every, at, row):
    scenario = small(until=10, every=every, interventions=[{"at": at, "move": QUIT}])
    for shares in (abm.simulate(scenario, workers=1).mean().O, abm.solve(scenario).O):
        assert shares.iloc[row] == 0 < shares.iloc[row - 1]


def test_a_shared_programme_picks_the_same_people_wherever_it_stands():
    shared, late = {"at": 5, "move": QUIT, "who": {"share": 0.5}}, {"at": 50, "set": {"beta": 0.05}}
    base = small(replicates=10, until=60, every=1, interventions=[shared])
    found = validation.compare(base, base.replace(interventions=[late, shared]), workers=1)
    assert np.array_equal(found.base.counts[:, :50], found.other.counts[:, :50])
    assert not np.array_equal(found.base.counts, found.other.counts)
    assert set(found.differences()["key"]) == {"interventions[1].at", "interventions[1].set.beta"}


def test_waves_of_one_programme_need_a_stratum_each_at_most(tmp_path):
    base = small(replicates=3, until=52)
    waves = base.replace(
        interventions=[{"at": k, "set": {"beta": 0.02}, "who": {"share": 0.05}} for k in range(50)]
    )
    assert len(Stratification(waves, 52).groups) <= 51
    found = validation.compare(base, waves, workers=1, out=tmp_path)
    assert found.mean_field.N.iloc[-1] > 0 and (tmp_path / "report.html").exists()


def test_the_agents_results_stand_where_the_equations_are_out_of_reach(tmp_path, monkeypatch):
    monkeypatch.setattr("abm.equations.stratification.MAX_STRATA", 2)
    base = small(until=20)
    other = base.replace(
        interventions=[
            {"at": 1, "set": {name: 0.02}, "who": {"share": 0.5}} for name in ("beta", "gamma", "eps1")
        ]
    )
    with pytest.warns(Notice, match="stand without the equations"):
        found = validation.compare(base, other, workers=1, out=tmp_path)
        swept = validation.sweep(
            other, {"parameters.mu": [0.01, 0.02]}, workers=1, out=tmp_path / "sweep"
        ).table()
    assert found.mean_field.isna().all(axis=None) and found.effect.notna().all(axis=None)
    assert swept["mean"].notna().all() and swept["mean_field"].isna().all()


@pytest.mark.parametrize("who", [{}, {"share": 1.0}])
def test_no_births_for_all_the_living_means_no_births(who):
    scenario = own(
        [("A", "B", 0)],
        {"births": {"rate": "b", "deaths": 0, "into": "A"}},
        **{"parameters": {"b": 1}, "initial": {"A": 0.1}, "size": 1000, "until": 5, "replicates": 2},
        interventions=[{"at": 0, "set": {"b": 0}, "who": who}],
    )
    assert counts(scenario)[:, -1].sum(axis=1).tolist() == [100, 100]


def test_the_past_is_kept_for_the_longest_lag_that_programmes_give_together():
    listed = [{"at": 8, "set": {name: 3}, "who": {"share": 1.0}} for name in "hk"]
    scenario = own(
        [("A", "B", "lagged_peers(B)"), ("B", "A", 0.3)],
        {"lag": {"mean": "h * k"}},
        **{"parameters": {"h": 1, "k": 1}, "initial": {"A": 0.95, "B": 0.05}},
        **{"size": 20_000, "replicates": 2, "until": 12},
        interventions=[*listed, {"at": 8, "set": {"h": 1, "k": 1}, "who": {"share": 0.001}}],
    )
    assert abm.simulate(scenario, workers=1).mean().B.iloc[-1] == pytest.approx(
        abm.solve(scenario).B.iloc[-1], abs=0.02
    )


def test_only_values_that_someone_has_are_judged():
    graph = nx.karate_club_graph()
    nx.set_node_attributes(graph, {node: node % 2 for node in graph}, "code")

    def scenario(second):
        listed = [
            {"at": 0, "set": values, "who": {"attributes": {"code": code}}}
            for values, code in (({"a": 0.5}, 0), ({"c": 0.8}, second))
        ]
        return own([("A", "B", "a - c")], parameters={"a": 1, "c": 0}, network=graph, interventions=listed)

    assert counts(scenario(1)).shape[2] == 2
    with pytest.raises(InputError, match="interventions"):
        scenario(0)


def test_ordinary_keys_are_taken_with_a_graph_from_python():
    graph = nx.karate_club_graph()
    nx.set_node_attributes(graph, {node: node % 2 for node in graph}, "code")
    scenario = abm.scenario(
        "jeddah-workout",
        {"network.weighted": False},
        network=graph,
        population={"class_from": "code", "class_names": {0: "N", 1: "O"}},
        groups={"by": "code", "parameters": {1: {"beta": 0.2}}},
    )
    assert scenario.graph.weights is None and scenario.model.start.tolist() == [0.5, 0, 0.5, 0]
    assert scenario.parameters_at(0, "1")["beta"] == 0.2


def test_groups_that_a_redrawn_network_changes_are_refused_on_loading():
    def redrawn(kind, by):
        return small(size=60, replicates=6, network={"kind": kind, "redraw": True}, groups={"by": by})

    with pytest.raises(InputError, match="cannot be followed across replicates"):
        redrawn("household", "household")
    assert len(counts(redrawn("blocks", "block"))) == 6


def test_assigning_a_parameter_of_the_mesa_model_changes_it():
    model = abm.MesaModel(small(initial={"N": 0.5, "S": 0.5}, parameters={"mu": 0, "alpha1": 0}))
    model.beta = 0.0
    model.run_model()
    assert model.counts["N"] == 150 and model.beta == 0


def test_batch_run_says_when_it_stops_before_the_end():
    import mesa

    with pytest.warns(Doubt, match="max_steps=20"):
        mesa.batch_run(
            abm.MesaModel, {"scenario": [small(until=20, every=1)]}, max_steps=5, display_progress=False
        )


def test_compare_prints_what_differs(cli):
    outcome = cli(
        *("compare", "jeddah-workout", "jeddah-workout", "--set-other", "parameters.beta=0.09"),
        *("--set", "population.size=100", "--set", "run.replicates=3", "--workers", 1),
    )
    assert outcome.status == 0 and "parameters.beta" in outcome.out and "0.09" in outcome.out
