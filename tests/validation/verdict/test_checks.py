import networkx as nx
import numpy as np
import pytest

import abm
import meanfield
from meanfield import Flow, Model
from validation.verdict.checks import convergence, long_runs, threshold
from validation.verdict.checks.settling import reachable
from validation.verdict.validating import validate


def check(name, source, options=None, **keys):
    usual = [name] if name in ("explanation", "equilibrium", "noise") else []
    found = validate(abm.scenario(source, **{"seed": 1, **keys}), checks=usual, workers=1, **(options or {}))
    return found.checks[name], found


def regular(contacts):
    return {"kind": "regular", "mean_degree": contacts}


@pytest.mark.parametrize(
    ("cause", "keys"),
    [
        ("finite size", {"network": nx.complete_graph(30), "replicates": 600, "every": 1}),
        ("few contacts", {"network": regular(4), "size": 3_000}),
        (
            "structure",
            {
                "network": {"kind": "watts-strogatz", "mean_degree": 20, "rewire": 0},
                "size": 4_000,
                "initial": {"M": 0.99, "L": 0.01},
            },
        ),
    ],
)
def test_the_parts_sum_to_the_gap_and_the_planted_cause_is_the_largest(cause, keys):
    explanation, found = check("explanation", "school-standard", **keys)
    parts = explanation.table().set_index("cause")
    assert parts.part.sum() == pytest.approx(found.gap)
    assert ((parts.low < parts.part) & (parts.part < parts.high)).drop("weights").all()
    assert parts.part.idxmax() == cause
    assert parts.low[cause] > 0


def test_a_random_regular_network_has_no_structure_to_blame_and_pairs_close_its_gap():
    explanation, found = check(
        "explanation", "jeddah-workout", network=regular(12), size=100_000, until=300, replicates=8, every=10
    )
    structure = explanation.table().set_index("cause").loc["structure"]
    gaps = explanation.tables["approximations"].set_index("equations").gap
    assert found.verdict == "differs"
    assert structure.low < 0 < structure.high
    assert gaps["pair approximation"] < 0.005
    assert gaps["mean field"] == pytest.approx(0.04, abs=0.01)


def test_a_wrong_reference_is_a_cause_of_its_own():
    reference = meanfield.load("school-standard", beta=1.2)
    explanation, found = check("explanation", "school-standard", {"reference": reference})
    parts = explanation.table().set_index("cause").part
    assert parts.sum() == pytest.approx(found.gap)
    assert parts["different rules"] == pytest.approx(found.gap, abs=0.01)


def test_groups_and_picks_that_need_the_network_still_have_a_well_mixed_twin():
    who = {"pick": "most-named", "share": 0.3}
    explanation, found = check(
        "explanation",
        "school-standard",
        network=nx.karate_club_graph(),
        replicates=3,
        population={"class_from": "club", "class_names": {"Officer": "L", "Mr. Hi": "M"}},
        groups={"by": "club", "parameters": {"Officer": {"beta": 0.5}}},
        interventions=[{"at": 2, "set": {"beta": 0}, "who": who}],
    )
    pair = explanation.tables["approximations"].set_index("equations").loc["pair approximation"]
    assert explanation.table().part.sum() == pytest.approx(found.gap)
    assert not pair.applies
    assert "interventions[1]" in pair.note


def test_runs_that_lose_a_class_are_counted_and_survivors_rest_at_the_equilibrium():
    found, _ = check(
        "equilibrium", "school-standard", size=1_000, initial={"M": 999, "L": 1}, replicates=200, until=20
    )
    averages = found.table().set_index(["runs", "class"])
    lost = found.facts["lost_a_class"]
    # One case's line dies out with chance 1 / R0 = 1 / 3.
    assert lost == pytest.approx(200 / 3, abs=3 * np.sqrt(200 * 2 / 9))
    assert found.facts["survivors"] == 200 - lost
    assert averages.average["survivors", "L"] == pytest.approx(2 / 3, abs=0.01)
    assert averages.average["all", "L"] == pytest.approx(2 / 3 * (1 - lost / 200), abs=0.01)


def test_two_stable_states_are_reported_with_the_share_of_runs_at_each():
    flows = [Flow("A", "B", "0.01 + peers(B) ** 2"), Flow("B", "A", "0.01 + peers(A) ** 2")]
    found, _ = check("equilibrium", Model(["A", "B"], flows, until=40), size=200, replicates=60)
    states = found.tables["states"]
    assert list(states.stability) == ["stable", "stable"]
    assert states.runs.sum() == 60
    assert ((states.low < 0.5) & (states.high > 0.5)).all()  # the model is symmetric
    assert found.summary.startswith("2 states are stable")


def test_the_horizon_follows_the_slowest_eigenvalue_and_a_run_cut_short_has_not_settled(monkeypatch):
    slow = Model(["A", "B"], [Flow("A", "B", 0.003), Flow("B", "A", 0.001)], initial={"A": 1}, until=10)
    monkeypatch.setattr(long_runs, "LEAST_WORK", 1)
    quick, _ = check("equilibrium", slow)
    full, _ = check("equilibrium", slow, {"settle": True})
    assert not quick.facts["settled"]
    assert "have not settled" in quick.summary
    assert full.facts["settled"]
    assert full.facts["slowest_eigenvalue"] == pytest.approx(-0.004)
    assert full.facts["horizon"] >= 8 / 0.004
    assert full.table().average[1] == pytest.approx(0.75, abs=0.01)


def test_agents_slower_than_the_equations_get_a_longer_horizon_or_have_not_settled(monkeypatch):
    ring = {"kind": "watts-strogatz", "mean_degree": 4, "rewire": 0}
    keys = {"network": ring, "initial": {"M": 0.99, "L": 0.01}, "replicates": 8}
    longer, _ = check("equilibrium", "school-standard", **keys)
    monkeypatch.setattr(long_runs, "LEAST_WORK", 1)
    stopped, _ = check("equilibrium", "school-standard", **keys)
    assert longer.facts["horizon"] > 4 * longer.facts["horizon_of_equations"]
    assert not stopped.facts["settled"]
    assert "still moving" in stopped.summary


def test_the_equilibrium_is_the_one_after_the_interventions():
    found, _ = check(
        "equilibrium", "school-standard", interventions=[{"at": 4, "set": {"beta": 1.2}}], replicates=5
    )
    assert found.table().equilibrium.to_numpy() == pytest.approx([0.5, 0.5])
    assert found.table().average.to_numpy() == pytest.approx([0.5, 0.5], abs=0.01)


def test_an_empty_class_is_lost_for_good_only_if_nothing_can_refill_it():
    model = meanfield.load("jeddah-workout")
    only_obese = np.array([False, False, True, False])
    assert reachable(model, only_obese, [model.parameters]).tolist() == [True, True, True, False]
    assert reachable(model, only_obese, [{**model.parameters, "alpha2": 0}]).tolist() == [
        True,
        False,
        True,
        False,
    ]


def test_the_noise_matches_the_linear_noise_approximation_and_a_wrong_size_shows():
    keys = {"size": 2_000, "replicates": 150, "every": 0.5}
    right, _ = check("noise", "school-standard", **keys)
    wrong, _ = check(
        "noise", "school-standard", {"reference": abm.scenario("school-standard", size=4_000)}, **keys
    )
    assert right.facts["consistent"]
    assert right.table().ratio.to_numpy() == pytest.approx(1, abs=0.15)
    assert not wrong.facts["consistent"]
    assert wrong.table().ratio.to_numpy() == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize(
    ("name", "source", "keys", "reason"),
    [
        ("noise", "school-standard", {"network": regular(4)}, "well-mixed"),
        ("noise", "valencia-delay", {"parameters": {"h": 500}}, "lag"),
        ("equilibrium", "korea-body-image", {"parameters": {"mu": 0.4}, "until": 5}, "dies out"),
        ("threshold", "school-curriculum", {}, "no problem-free state"),
    ],
)
def test_a_check_that_does_not_apply_says_why(name, source, keys, reason):
    found, _ = check(name, source, {"threshold": name == "threshold"}, size=500, replicates=3, **keys)
    assert not found.applies
    assert reason in found.summary


def test_a_runs_error_falls_as_the_root_of_size_and_the_gap_falls_with_contacts(monkeypatch):
    monkeypatch.setattr(convergence, "NETWORK_SIZE", 5_000)
    found, _ = check(
        "convergence", "school-standard", {"convergence": True}, until=3, every=0.5, replicates=10
    )
    gaps = found.tables["by_degree"].gap
    assert found.facts["size_slope"] == pytest.approx(-0.5, abs=0.1)
    assert gaps.is_monotonic_decreasing
    assert gaps.iloc[-1] < gaps.iloc[0] / 8
    assert len(found.plot().axes) == 2


def test_a_sparse_network_raises_the_threshold_by_about_the_pair_approximations_factor(monkeypatch):
    monkeypatch.setattr(threshold, "FACTORS", (0.7, 0.9, 1.1, 1.3, 1.5, 1.7, 2.0))
    found, _ = check(
        "threshold", "school-standard", {"threshold": True}, network=regular(4), size=1_000, replicates=10
    )
    values = found.table().set_index("population")
    assert (found.facts["parameter"], found.facts["critical"]) == ("beta", pytest.approx(0.6))
    assert values.value["well mixed"] == pytest.approx(0.6, abs=0.07)
    # The factor is k / (k − 1). A finite horizon lowers both thresholds a little, so compare their ratio.
    assert values.value["this network"] / values.value["well mixed"] == pytest.approx(4 / 3, rel=0.1)
    assert values.low["shift"] > 0
    assert len(found.plot().axes) == 1


def test_a_few_runs_cannot_tell_whether_the_noise_is_as_predicted():
    found, _ = check("noise", "school-standard", size=2_000, replicates=3, until=1, every=0.5)
    assert found.facts["consistent"] is None and "cannot tell" in found.summary


def test_the_equilibria_have_the_totals_that_a_move_leaves():
    flows = [Flow("S", "I", "4 * peers(I)"), Flow("I", "S", 1)]
    model = Model(["S", "I", "V"], flows, initial={"S": 0.5, "I": 0.5}, until=10)
    move = {"at": 0, "move": {"from": "S", "to": "V"}}
    found, _ = check("equilibrium", model, interventions=[move], size=2_000, replicates=4)
    assert found.table().equilibrium.to_numpy() == pytest.approx([0.25, 0.25, 0.5])
