import runpy
import sys
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from abm.scenarios import scenario
from meanfield.errors import InputError
from validation.surveys import survey
from validation.surveys.design import Design

EXAMPLE = Path(__file__).resolve().parents[3] / "examples/bmi_regression.py"


@pytest.fixture
def nhanes(shared):
    return [shared / "data/surveys" / name for name in ("DEMO_B.xpt.gz", "BMX_B.xpt.gz")]


def test_nhanes_gives_its_known_shares_ready_for_a_scenario(cli, nhanes, tmp_path):
    design = ("--sampling-weight", "WTMEC2YR", "--strata", "SDMVSTRA", "--psu", "SDMVPSU")
    options = ("--min-age", 20, "--by", "RIAGENDR", "--classes", "N,S,O", "--out", "out", "--json")
    result = cli("survey", *nhanes, *design, *options).json
    assert result["shares"] == pytest.approx({"N": 0.3467, "S": 0.3517, "O": 0.3016}, abs=5e-5)
    assert (result["used"], sum(result["left_out"].values())) == (4690, 11_039 - 4690)
    assert sum(group["used"] for group in result["groups"].values()) == 4690
    initial = tomllib.loads((tmp_path / "out/initial.toml").read_text())["initial"]
    assert scenario("jeddah-workout", initial=initial).model.start[:3] == pytest.approx(
        [0.3467, 0.3517, 0.3016], abs=1e-4
    )


def test_the_nhanes_standard_error_matches_a_jackknife_of_its_design(nhanes):
    demographics, body = (pd.read_sas(path, format="xport") for path in nhanes)
    people = demographics.merge(body).query("RIDAGEYR >= 20 and BMXBMI > 0")
    obese, weights = people["BMXBMI"] >= 30, people["WTMEC2YR"]
    share, variance = np.average(obese, weights=weights), 0
    for stratum, unit in set(zip(people["SDMVSTRA"], people["SDMVPSU"], strict=True)):
        factor = np.where(people["SDMVSTRA"] != stratum, 1, 2 * (people["SDMVPSU"] != unit))
        variance += (np.average(obese, weights=weights * factor) - share) ** 2 / 2
    result = survey(*nhanes, sampling_weight="WTMEC2YR", strata="SDMVSTRA", psu="SDMVPSU", min_age=20)
    assert result.table["se"].iloc[2] == pytest.approx(np.sqrt(variance), rel=0.005)


@pytest.mark.parametrize("obese", [0, 7, 400])
def test_a_simple_sample_gets_the_exact_binomial_interval(obese):
    row = survey(pd.DataFrame({"bmi": [35] * obese + [22] * (400 - obese)})).table.iloc[2]
    assert (row["low"], row["high"]) == pytest.approx(
        tuple(stats.binomtest(obese, 400).proportion_ci()), abs=1e-4
    )


def test_intervals_cover_the_truth_in_a_clustered_survey_only_when_told_of_the_clusters():
    rng, schools, covered = np.random.default_rng(1), np.repeat(np.arange(30), 40), np.zeros(2)
    everyone = np.arange(len(schools))
    for _ in range(600):
        obese = rng.random(len(schools)) < rng.beta(3, 7, 30)[schools]
        weights = rng.lognormal(0, 0.5, len(schools))
        designs = (
            Design(weights, schools, np.arange(30) // 3),
            Design(weights, everyone, np.zeros_like(everyone)),
        )
        covered += [low <= 0.3 <= high for _, _, low, high in (d.estimate(everyone, obese) for d in designs)]
    assert covered[0] / 600 == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 600))
    assert covered[1] / 600 < 0.85


def test_a_group_keeps_the_sampling_units_that_hold_none_of_its_members():
    people = pd.DataFrame({"bmi": [35, 22, 22], "school": ["a", "b", "c"], "sex": ["F", "F", "M"]})
    girls = survey(people, psu="school", by="sex").table.query("group == 'sex = F'")
    assert girls["se"].iloc[2] == pytest.approx(np.sqrt(3 / 2 * (0.25**2 + 0.25**2)))


def test_a_bmi_on_a_cutoff_is_in_the_heavier_class_in_any_units():
    metric = pd.DataFrame({"Height (cm)": [160, 180, 180, 170], "weight_kg": [64, 81, 97.2, 60]})
    imperial = pd.DataFrame({"h": metric["Height (cm)"] / 2.54, "w": metric["weight_kg"] / 0.45359237})
    expected = {"normal": 0.25, "overweight": 0.5, "obese": 0.25}
    assert survey(metric).initial == expected
    assert (
        survey(imperial, height="h", body_weight="w", height_unit="in", weight_unit="lb").initial == expected
    )


def test_cutoffs_can_change_and_classes_of_one_name_merge():
    people = pd.DataFrame({"bmi": [17, 22, 24, 28]})
    assert survey(people, cutoffs=[23, 27.5]).initial == {
        "under 23": 0.5,
        "23 to under 27.5": 0.25,
        "27.5 and over": 0.25,
    }
    assert survey(people, cutoffs=[18.5, 25], classes=["other", "healthy", "other"]).initial == {
        "other": 0.5,
        "healthy": 0.5,
    }


def test_every_row_left_out_is_counted_under_its_reason(tmp_path):
    (tmp_path / "people.csv").write_text(
        "Health survey\nID;Age;Region;wt\n1;40;N;1,5\n2;12;N;1\n3;50;S;1\n4;33;N;0\n"
        "5;61;N;1\n6;70;N;1\n7;45;N;0,5\n8;29;N;1\n"
    )
    bodies = pd.DataFrame({"id": [7, 6, 5, 4, 3, 2, 1], "BMI": [31, 99.9, 3, 25, 25, 25, 22]})
    result = survey(
        tmp_path / "people.csv",
        bodies,
        sampling_weight="wt",
        min_age=18,
        where={"region": "n"},
        missing=[99.9],
    )
    assert result.left_out == {
        "another region": 1,
        "Age under 18": 1,
        "wt missing or 0": 1,
        "BMI missing": 2,
        "BMI outside 10 to 100": 1,
    }
    assert (result.used, result.initial) == (2, {"normal": 0.75, "overweight": 0, "obese": 0.25})


def test_the_command_says_that_its_cutoffs_are_for_adults_and_that_it_did_not_weight(cli, tmp_path):
    (tmp_path / "people.csv").write_text("age,bmi,sampling_weight\n9,17,2\n40,31,1\n41,,1\n")
    warnings.simplefilter("always")
    outcome = cli("survey", "people.csv")
    for phrase in ("for adults", "under 18 for 1 of", "not weighted"):
        assert phrase in outcome.err
    assert "Left out, BMI missing: 1" in outcome.out
    assert tomllib.loads(outcome.out[outcome.out.index("[initial]") :])["initial"]["obese"] == 0.5


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"height": [170], "weight": [70]}, {}, "Set height_unit"),
        ({"height_cm": [170], "weight": [70]}, {}, "Set weight_unit"),
        ({"height_cm": [170], "weight_kg": [70]}, {"height_unit": "m"}, "heading height_cm means cm"),
        ({"height_m": [170], "weight_kg": [70]}, {}, "Check the columns and their units"),
        ({"x": [1]}, {}, "No column of BMI"),
        ({"bmi": ["22", "tall"]}, {}, "row 2: bmi is 'tall'"),
        ({"bmi": [22], "w": [-1]}, {"sampling_weight": "w"}, "row 1: w is -1"),
        ({"bmi": [22], "w": [0]}, {"sampling_weight": "w"}, "Every row"),
        ({"bmi": [22, 23], "s": [1, None]}, {"strata": "s"}, "row 2: s is missing"),
        ({"bmi": [22], "sex": ["F"]}, {"by": "sx"}, "Did you mean sex"),
        ({"bmi": [22]}, {"min_age": 20}, "No column of ages"),
        ({"bmi": [22]}, {"cutoffs": [30, 25]}, "rising"),
        ({"bmi": [22]}, {"classes": ["a", "b"]}, "3 names"),
        ({"id": [1, 1], "bmi": [22, 23]}, {"join": pd.DataFrame({"id": [1]})}, "row 2: id is '1'"),
        ({"id": [1], "bmi": [22]}, {"join": pd.DataFrame({"id": [2]})}, "No id is in both"),
        (
            {"id": [1], "bmi": [22]},
            {"join": pd.DataFrame({"id": [1], "bmi": [30]}), "on": "id"},
            "different values",
        ),
    ],
)
def test_records_that_could_be_misread_are_refused(columns, options, message):
    with pytest.raises(InputError, match=message):
        survey(pd.DataFrame(columns), **options)


def test_the_regression_example_runs_on_nhanes(nhanes, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [EXAMPLE.name, *map(str, nhanes)])
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    printed = capsys.readouterr().out
    assert "Left out 267 pregnant women" in printed
    assert "15 design degrees of freedom" in printed
    assert "at the 5% level: age, race, income." in printed


def test_the_examples_standard_error_of_a_mean_is_the_surveys():
    rng = np.random.default_rng(2)
    columns = {"bmi": rng.normal(28, 4, 300), "WTMEC2YR": rng.lognormal(size=300)}
    people = pd.DataFrame(columns | {"SDMVSTRA": np.arange(300) % 5, "SDMVPSU": np.arange(300) % 3})
    people["obese"] = (people["bmi"] >= 30).astype(float)
    units = people.groupby(["SDMVSTRA", "SDMVPSU"]).size().index
    _, covariance = runpy.run_path(str(EXAMPLE))["fit"]("obese ~ 1", people, units)
    result = survey(people, sampling_weight="WTMEC2YR", strata="SDMVSTRA", psu="SDMVPSU")
    assert np.sqrt(covariance[0, 0]) == pytest.approx(result.table["se"].iloc[2])
