"""Users' own models, through the commands: each gets its right answer, or the reason why there is none."""

from pathlib import Path

import numpy as np
import pytest

MODELS = Path(__file__).parent / "models"


def analysed(cli, name, *options):
    return cli("analyse", MODELS / f"{name}.toml", *options, "--json").json


def checked(cli, name, check, *options):
    skips = [
        word for other in {"explanation", "equilibrium", "noise"} - {check} for word in ("--skip", other)
    ]
    outcome = cli("validate", MODELS / f"{name}.toml", "--workers", 1, *skips, *options, "--json")
    return outcome.json["checks"][check]


def test_boys_and_girls_stay_half_each(cli):
    found = analysed(cli, "boys-and-girls")
    assert found["R0"] == pytest.approx((0.15 + 0.01) / (2 * 0.1))
    assert found["growth_rate"] == pytest.approx(0.08 - 0.1)
    (only,) = found["equilibria"]
    assert only["shares"] == found["problem_free_state"] == {"Nb": 0.5, "Ob": 0, "Ng": 0.5, "Og": 0}


@pytest.mark.parametrize("options", [[], ["--set", 'model.problem=["Ic","Ia"]']])
def test_two_ages_have_the_spectral_radius_at_their_own_sizes(cli, options):
    found = analysed(cli, "two-ages", "--threshold", "bcc", *options)
    assert found["R0"] == pytest.approx(max(np.linalg.eigvals([[0.5, 0.025], [0.075, 0.075]])) / 0.2)
    assert found["sensitivity"]["bcc"] > 0.9
    assert [one["value"] for one in found["crossings"]] == pytest.approx([0.74])


def test_the_vaccinated_stay_vaccinated_and_the_state_and_cases_are_printed(cli):
    lines = cli("analyse", MODELS / "partly-protected.toml").out.splitlines()
    assert any(line.startswith("R0 = 2.08 = ") for line in lines)
    assert {"Cases: I", "Problem-free state: S = 0.4, V = 0.6"} <= set(lines)


@pytest.mark.parametrize("start", ["{N=0.3,S=0.36,O=0.34}", "{N=0.36,S=0.30,O=0.34}"])
def test_a_pull_both_ways_asks_for_the_cases_whichever_class_is_largest(cli, start):
    found = analysed(cli, "pull-both-ways", "--set", f"initial={start}")
    assert found["R0"] is None and 'With problem = ["S", "O"] it is 2.5.' in found["R0_note"]
    named = analysed(cli, "pull-both-ways", "--set", f"initial={start}", "--set", 'model.problem=["S","O"]')
    assert named["R0"] == pytest.approx(0.5 / 0.2)


def test_a_power_law_changes_only_where_its_power_is_1(cli):
    points = analysed(cli, "power-law", "--bifurcation", "a", "--range", 0.5, 1.5)["bifurcation"]["points"]
    assert [one["value"] for one in points] == pytest.approx([1, 1], abs=1e-6)
    assert sorted(one["shares"]["X"] for one in points) == [0, 1]


def test_equations_that_circle_are_not_said_to_lose_a_class(cli):
    found = checked(cli, "cycle", "equilibrium")
    assert not found["applies"] and "I from 0.061 to 0.115" in found["summary"]


def test_noise_is_not_called_consistent_once_every_run_has_lost_a_class(cli):
    found = checked(cli, "noise-after-loss", "noise", "--set", "run.until=200", "--set", "run.replicates=4")
    assert found["consistent"] is False and "every run is without I" in found["summary"]


def test_persistence_is_not_looked_for_in_an_outbreak(cli):
    small = ["--set", "population.size=3000", "--set", "run.replicates=8", "--set", "run.seed=1"]
    found = checked(cli, "outbreak", "threshold", "--threshold", *small)
    assert not found["applies"] and "an outbreak, which ends" in found["summary"]
