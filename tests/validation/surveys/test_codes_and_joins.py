"""Codes for no answer, implied decimals, rows left out, spellings, and joins."""

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from meanfield.errors import InputError
from validation.surveys import survey


def shares(data, join=None, **options):
    tables = [pd.DataFrame(each) if isinstance(each, dict) else each for each in (data, join)]
    return list(survey(*tables, **options).initial.values())


@pytest.mark.parametrize("code", [999, 999.9, 9998, 777, -9, "absent", "#DIV/0!", "Don't know"])
def test_a_code_in_height_and_weight_is_not_a_person_of_normal_weight(code):
    people = {"height_cm": [170, 164, code, 166, code, 168], "weight_kg": [60, 75, code, 90, code, 88]}
    assert shares(people) == [0.25, 0.25, 0.5]


def test_a_bmi_of_99_9_is_a_code_unless_the_user_says_that_there_are_none():
    people = pd.DataFrame({"bmi": [22.5, 27, 99.9, 31.2, 99.9, 24.1]})
    assert shares(people) == [0.5, 0.25, 0.25]
    assert "taken for a code" in survey(people).warnings[0]
    assert shares(people, missing=["none"])[2] == 0.5


def test_true_weights_of_77_88_and_99_are_not_taken_for_codes():
    rng = np.random.default_rng(1)
    for size in (8, 15, 40, 2000):
        weights = np.append(rng.normal(80, 14, size).round(), [77, 77, 88, 88, 99, 99])
        result = survey(pd.DataFrame({"height_cm": 172, "weight_kg": weights}))
        assert (result.used, result.warnings) == (size + 6, ())


def test_a_value_that_could_be_a_code_or_true_is_put_to_the_user(cli, tmp_path):
    people = pd.DataFrame({"height_cm": 165, "weight_kg": [50, 55, 99.9, 60, 99.9]})
    people.to_csv(tmp_path / "p.csv", index=False)
    outcome = cli("survey", "p.csv")
    assert outcome.status == 2
    for option, used in (("weight_kg=99.9", 3), ("weight_kg=none", 5)):
        assert f"--missing '{option}'" in outcome.err
        assert cli("survey", "p.csv", "--missing", option, "--json").json["used"] == used


def test_a_code_for_one_column_is_a_value_in_another():
    people = pd.DataFrame({"age": [99, 80, 85], "height_cm": 180, "weight_kg": [80, 99, 80]})
    assert survey(people, min_age=18, missing={"age": 99}).left_out == {"age missing": 1}


def test_a_height_in_another_unit_is_left_out_with_its_row():
    result = survey(pd.DataFrame({"height_cm": [170, 1.7, 180], "weight_kg": 70}))
    assert result.left_out == {"impossible height or weight": 1}
    assert "row 2: height (cm) is 1.7" in result.warnings[0]


def test_heights_may_be_in_feet_and_inches():
    people = pd.DataFrame(
        {"height": ["5'10\"", "6 ft", "5 ft 2.5 in"], "weight": ["150 lb", "200", "180 lb"]}
    )
    bmi = 703.07 * np.array([150, 200, 180]) / np.array([70, 72, 62.5]) ** 2
    assert survey(people).people["bmi"].tolist() == pytest.approx(bmi, abs=0.006)


def test_implied_decimals_are_taken_only_where_nothing_else_fits():
    assert shares({"_BMI5": [2817, 1854, 3162, 2400, 9999]}) == [0.5, 0.25, 0.25]
    tenths = {"bmi": [281, 185, 316, 240, 999]}
    with pytest.raises(InputError, match="--implied-decimals 'bmi=1'"):
        shares(tenths)
    assert shares(tenths, implied_decimals=1) == [0.5, 0.25, 0.25]
    measured = {"height_cm": [1800, 1800], "weight_kg": [8100, 8090]}
    assert shares(measured, implied_decimals={"height_cm": 1, "weight_kg": 2}) == [0.5, 0.5, 0]


def test_a_stata_file_gives_its_units_its_codes_and_its_groups(tmp_path):
    people = pd.DataFrame({"v1": [180, 180, 180, 96], "v2": [70, 90, 110, 20], "v3": [1, 1, 2, 2]})
    labels = {"v1": {96: "Other"}, "v3": {1: "Male", 2: "Female"}}
    names = ["Height in centimeters in 1971", "Weight in kg", "Sex"]
    pyreadstat.write_dta(people, tmp_path / "p.dta", column_labels=names, variable_value_labels=labels)
    result = survey(tmp_path / "p.dta", height="v1", by="v3")
    assert result.table["group"].unique().tolist() == ["everyone", "v3 = Female", "v3 = Male"]
    assert result.left_out == {"BMI missing": 1}
    for male in (1, "male"):
        assert shares(tmp_path / "p.dta", height="v1", exclude={"v3": male}) == [0, 0, 1]


def test_bmi_is_worked_out_where_its_formulas_have_no_saved_value(tmp_path):
    book = openpyxl.Workbook()
    for row in (["height_m", "weight_kg", "bmi"], [1.7, 68, 23.5], [1.7, 100, "=B3/A3^2"]):
        book.active.append(row)
    book.save(tmp_path / "p.xlsx")
    assert shares(tmp_path / "p.xlsx") == [0.5, 0, 0.5]


def test_leaving_rows_out_keeps_those_with_no_value_and_counts_the_rest():
    people = pd.DataFrame({"bmi": [22, 33, 27, 22], "pregnant": ["no", "Yes", None, "no"]})
    assert survey(people, exclude={"pregnant": "yes"}).left_out == {"pregnant is yes": 1}
    assert shares(people, exclude={"pregnant": ["yes", ""]}) == [1, 0, 0]


def test_groups_and_sampling_units_that_differ_only_in_case_are_one():
    tidy = pd.DataFrame({"bmi": [22, 33, 27, 33, 22, 35], "sex": list("FFFMMM"), "school": list("aabbcc")})
    untidy = tidy.assign(sex=list("fFFMmM"), school=list("aAbBcC"))
    tables = [survey(people, by="sex", psu="school").table for people in (tidy, untidy)]
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize(("heading", "start"), [("", 1), ("", 0), ("Unnamed: 0", 0), ("no", 1)])
def test_two_files_are_not_joined_on_their_row_numbers(heading, start, tmp_path):
    rows = {heading: np.arange(4) + start}
    files = tmp_path / "people.csv", tmp_path / "measures.csv"
    pd.DataFrame(rows | {"pid": [11, 12, 13, 14], "sex": list("ffmm")}).to_csv(files[0], index=False)
    pd.DataFrame(rows | {"subject": [14, 13, 12, 11], "bmi": [33, 32, 22, 21]}).to_csv(files[1], index=False)
    with pytest.raises(InputError, match="--on pid=subject"):
        survey(*files)
    assert shares(*files, on="pid=subject", where={"sex": "f"}) == [1, 0, 0]


def test_row_numbers_do_not_hide_the_id_that_two_files_share():
    people = {"Unnamed: 0": [0, 1], "id": [1, 2], "sex": ["f", "m"]}
    assert shares(people, {"Unnamed: 0": [0, 1], "id": [2, 1], "bmi": [33, 22]}, where={"sex": "f"})[0] == 1
