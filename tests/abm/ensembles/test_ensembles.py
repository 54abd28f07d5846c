"""Ensembles: agreement with the equations, and numbers that depend on the seed alone."""

import numpy as np
import pytest

import abm
import meanfield
from abm.engine.history import History
from abm.ensembles.simulating import without_living_contact
from meanfield import Flow, InputError, Model, Notice

NETWORK = {"kind": "erdos-renyi", "mean_degree": 6}
CASES = {
    "plain": ("jeddah-workout", {"network": NETWORK}),
    "shares": ("usa-fastfood", {}),
    "open": ("korea-body-image", {"network": NETWORK, "size": 5_000}),
    "lagged": ("valencia-delay", {"parameters": {"h": 300}, "lag": {"kernel": "gamma"}}),
    "redrawn": ("school-standard", {"network": {**NETWORK, "redraw": True, "influence": "count"}}),
    "intervened": (
        "school-standard",
        {"interventions": [{"at": 2, "until": 5.1, "set": {"beta": 0.2}, "who": {"share": 0.5}}]},
    ),
}


@pytest.fixture(params=CASES)
def scenario(request):
    name, keys = CASES[request.param]
    return abm.scenario(name, **{"size": 700, "replicates": 5, "seed": 1, **keys})


@pytest.mark.parametrize("name", meanfield.names())
def test_many_well_mixed_agents_follow_the_equations(name):
    scenario = abm.scenario(name, size=300_000, replicates=8, seed=1)
    assert (abm.simulate(scenario).mean() - abm.solve(scenario)).abs().max(axis=None) < 0.005


def test_the_number_of_workers_changes_nothing(scenario):
    assert np.array_equal(abm.simulate(scenario, workers=1).counts, abm.simulate(scenario, workers=3).counts)


def test_more_replicates_leave_the_earlier_ones_unchanged(scenario):
    assert np.array_equal(
        abm.simulate(scenario).counts, abm.simulate(scenario.replace(replicates=9)).counts[:5]
    )


def test_looking_more_often_or_for_longer_changes_nothing(scenario):
    until = scenario.run.until
    seldom = abm.simulate(scenario.replace(every=until / 4))
    often = abm.simulate(scenario.replace(every=until / 400, until=2 * until))
    assert np.array_equal(seldom.counts, often.counts[:, :401:100])


def test_replicates_and_seeds_differ_from_one_another(scenario):
    counts = np.concatenate([abm.simulate(scenario.replace(seed=seed)).counts for seed in (1, 2)])
    assert len({one.tobytes() for one in counts}) == 10


def test_the_short_cut_for_equal_degrees_draws_the_same_contacts():
    scenario = abm.scenario("jeddah-workout", size=500, network="regular", seed=1)
    quick, general = History(scenario), History(scenario)
    assert quick._machine.ties.common_degree == 10
    general._machine.ties = general._machine.ties._replace(common_degree=0)
    assert np.array_equal(quick.record(scenario.times), general.record(scenario.times))


@pytest.mark.parametrize("name", ["jeddah-workout", "korea-body-image"])
def test_a_large_population_keeps_its_history_however_it_is_stepped_and_follows_the_equations(name):
    scenario = abm.scenario(name, size=1_000_000, until=30, seed=1)
    at_once, watched = History(scenario), History(scenario)
    assert not watched.lives.any()  # counting lives makes the kernel check its bracket at every change
    counts = watched.record(scenario.times)[:, 0]
    at_once.advance(30)
    assert np.array_equal(at_once.states, watched.states)
    assert np.array_equal(at_once.counts, watched.counts)
    assert np.abs(counts / counts.sum(axis=1, keepdims=True) - abm.solve(scenario)).max(axis=None) < 0.005


def test_the_counts_are_those_of_the_people(scenario):
    history = History(scenario)
    for time in scenario.times[::25]:
        history.advance(time)
        assert np.array_equal(history.counts, np.bincount(history.states, minlength=9)[: len(history.counts)])


def test_counting_lives_leaves_the_history_unchanged():
    scenario = abm.scenario("korea-body-image", size=3_000, seed=1)
    watched = History(scenario)
    lives = watched.lives
    assert np.array_equal(watched.record(scenario.times), History(scenario).record(scenario.times))
    assert lives.sum() > watched.counts.sum() - History(scenario).counts.sum()


def test_a_run_with_no_seed_records_one_that_repeats_it():
    first, other = (abm.simulate(abm.scenario("school-standard", size=300)) for _ in range(2))
    again = abm.simulate(abm.scenario("school-standard", size=300, seed=first.seed))
    assert first.seed != other.seed
    assert np.array_equal(first.counts, again.counts)


def test_a_generated_network_is_shared_unless_redrawn():
    for redraw in (False, True):
        scenario = abm.scenario("school-standard", size=200, network={**NETWORK, "redraw": redraw}, seed=1)
        first, second = (scenario.people(replicate).network.contacts for replicate in (0, 1))
        assert np.array_equal(first, second) != redraw


def test_starting_shares_become_whole_people_by_largest_remainder():
    scenario = abm.scenario(
        "jeddah-peer", size=10, initial={"N": 0.45, "S": 0.27, "O": 0.27, "Q": 0.01}, replicates=1
    )
    with pytest.warns(Notice, match="Nobody starts in Q .* 1 in 100, .* population of 10"):
        assert abm.simulate(scenario).counts[0, 0].tolist() == [4, 3, 3, 0]


def test_korea_reports_those_with_no_living_contact():
    scenario = abm.scenario("korea-body-image", size=50_000, network="regular", until=1, replicates=1, seed=1)
    with pytest.warns(Notice, match="have no living contact"):
        abm.simulate(scenario)
    assert without_living_contact(scenario) == pytest.approx((1 - 0.08586) ** 10, abs=0.03)


def test_a_model_in_which_nothing_can_happen_stays_as_it_starts():
    ensemble = abm.simulate(
        abm.scenario("school-standard", parameters={"mu": 0, "beta": 0, "phi": 0}, size=50)
    )
    assert (ensemble.counts == [45, 5]).all()


def test_a_run_wakes_when_an_intervention_gives_it_a_rate():
    model = Model(["A", "B"], [Flow("A", "B", "r")], {"r": 0}, {"A": 1})
    pulse = [{"at": 3, "until": 4, "set": {"r": 1}}]
    mean = abm.simulate(abm.scenario(model, interventions=pulse, until=6, every=1, seed=1)).mean()["A"]
    assert mean[3] == 1
    assert mean[4] == mean[6] == pytest.approx(np.exp(-1), abs=0.005)


@pytest.mark.parametrize(
    ("rate", "keys", "cause"),
    [
        ("1 / share(B)", {"initial": {"A": 1}}, "no upper bound"),
        ("1 - peers(A)", {"network": {"kind": "barabasi-albert", "influence": "count"}}, "became negative"),
        ("1e15 * peers(B)", {}, "past the limit"),
    ],
)
def test_a_rate_that_goes_wrong_in_a_run_is_named(rate, keys, cause):
    with pytest.raises(InputError, match=cause):
        abm.simulate(abm.scenario(Model(["A", "B"], [Flow("A", "B", rate)]), size=500, seed=1, **keys))
