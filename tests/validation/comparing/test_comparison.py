"""Paired comparisons."""

import numpy as np
import pytest

import abm
import validation
from meanfield import Flow, InputError, Model, Notice

DECAY = Model(["A", "B"], [Flow("A", "B", "r")], {"r": 0.5}, {"A": 1}, until=2)


@pytest.mark.parametrize("name", ["jeddah-programme", "usa-fastfood", "korea-body-image", "valencia-delay"])
def test_a_scenario_compared_with_itself_gives_exactly_zero(name):
    comparison = validation.compare(*(abm.scenario(name, size=1_000, replicates=3) for _ in range(2)))
    assert comparison.paired
    for table in (comparison.effect, comparison.low, comparison.high, comparison.person_time()["effect"]):
        assert not table.to_numpy().any()


def test_pairing_cuts_the_variance_of_the_effect_at_least_fivefold():
    base = abm.scenario("jeddah-workout", size=2_000, network="regular", until=52, replicates=200, seed=1)
    other = base.replace(parameters={"beta": 0.09})
    comparison = validation.compare(base, other)
    paired = (comparison.other.shares - comparison.base.shares)[:, -1, 2].var()
    independent = (abm.simulate(other.replace(seed=2)).shares - abm.simulate(base).shares)[:, -1, 2].var()
    assert independent > 5 * paired


def test_rates_that_use_shares_are_paired_too():
    base = abm.scenario("usa-fastfood", size=2_000, until=12, replicates=40, seed=1)
    assert validation.compare(base, base.replace(parameters={"alpha0": 0.11})).pairing_gain["O2"].iloc[-1] > 5


def test_intervals_cover_the_exact_effect_and_person_time_about_95_times_in_100():
    effect = np.exp(-0.7 * 2) - np.exp(-0.5 * 2)
    time = 200 * ((1 - np.exp(-0.7 * 2)) / 0.7 - (1 - np.exp(-0.5 * 2)) / 0.5)
    covered = []
    for seed in range(200):
        base = abm.scenario(DECAY, size=200, every=2, replicates=5, seed=seed)
        found = validation.compare(base, base.replace(parameters={"r": 0.7}), workers=1)
        spent = found.person_time().loc["A"]
        covered.append(
            (found.low["A"][2] <= effect <= found.high["A"][2], spent["low"] <= time <= spent["high"])
        )
    assert np.mean(covered, axis=0) == pytest.approx([0.95, 0.95], abs=3 * np.sqrt(0.95 * 0.05 / 200))


def test_person_time_counts_a_move_from_its_moment():
    base = abm.scenario(DECAY, parameters={"r": 0}, size=10, every=1, replicates=2)
    other = base.replace(interventions=[{"at": 0.5, "move": {"from": "A", "to": "B"}}])
    assert validation.compare(base, other).person_time()["effect"].tolist() == pytest.approx([-15, 15])


def test_it_says_when_runs_cannot_be_paired_or_compared():
    base = abm.scenario("school-standard", size=100, replicates=2)
    with pytest.warns(Notice, match="cannot be paired, because the scenarios have 100 and 200 people"):
        assert not validation.compare(base, base.replace(size=200)).paired
    with pytest.raises(InputError, match=r"years.*weeks"):
        validation.compare(base, "jeddah-peer")


def test_the_command_writes_a_report_whose_scenarios_repeat_it(cli, tmp_path):
    (tmp_path / "<b>.toml").write_text('model = "school-standard"\nparameters.phi = 1')
    small = ("--set", "population.size=200", "--json")
    first = cli("compare", "school-standard", "<b>.toml", *small, "--out", "out").json
    again = cli("compare", "out/base/scenario.toml", "out/other/scenario.toml", "--json").json
    assert first["low"]["L"][-1] < first["effect"]["L"][-1] < first["high"]["L"][-1] < 0
    assert again["effect"] == first["effect"]
    page = (tmp_path / "out/report.html").read_text()
    assert "&lt;b&gt; minus" in page
    assert "<b>" not in page
