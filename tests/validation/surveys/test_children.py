"""Classing children by age and sex."""

import tomllib

import numpy as np
import pandas as pd
import pygrowup
import pytest

import abm
from meanfield.errors import InputError
from validation.surveys import survey

# Where overweight and obesity start for boys and for girls of 10.
AT_TEN = {"cdc": [19.390, 22.154, 19.984, 22.983], "who": [18.480, 21.400, 19.032, 22.570]}
FILES = {"cdc": "bmiagerev.csv", "who": "bfawho2007.txt"}
EITHER_SIDE = ["normal", "overweight", "overweight", "obese"] * 2


def at_the_cutoffs(name, boy="M", girl="F", **ages):
    bmi = np.add.outer(AT_TEN[name], [-0.001, 0.001]).ravel()
    return pd.DataFrame({"bmi": bmi, "sex": [boy] * 4 + [girl] * 4, **(ages or {"age_months": 120})})


def classes(people, growth="cdc", **options):
    return survey(pd.DataFrame(people), growth=growth, **options).people["class"].tolist()


@pytest.mark.parametrize("name", AT_TEN)
def test_the_published_tables_and_the_packaged_ones_class_children_alike(name, shared):
    file = shared / "data/growth" / FILES[name]
    assert classes(at_the_cutoffs(name), file) == EITHER_SIDE
    rng = np.random.default_rng(1)
    people = pd.DataFrame(
        {"bmi": rng.uniform(13, 30, 500), "sex": rng.integers(1, 3, 500), "agemos": rng.uniform(61, 228, 500)}
    )
    pd.testing.assert_frame_equal(*(survey(people, growth=growth).people for growth in (name, file)))


def test_every_85th_and_95th_percentile_that_the_cdc_prints_starts_a_class(shared):
    table = pd.read_csv(shared / "data/growth/bmiagerev.csv").query("Agemos % 1 == 0.5")
    for column, under, over in (("P85", "normal", "overweight"), ("P95", "overweight", "obese")):
        for shift, expected in ((-1e-4, under), (1e-4, over)):
            people = {"sex": table.Sex, "age_months": table.Agemos - 0.5, "bmi": table[column] + shift}
            assert set(classes(people)) == {expected}


def test_the_whos_z_scores_are_pygrowups_in_the_tails_too():
    cases = [
        (sex, months, bmi) for sex in ("male", "female") for months in (70, 200) for bmi in (11.5, 17, 38)
    ]
    found = survey(pd.DataFrame(cases, columns=["sex", "age_months", "bmi"]), growth="who").people["z"]
    expected = [
        float(pygrowup.Observation(sex, age_in_months=age).bmifa(str(bmi))) for sex, age, bmi in cases
    ]
    assert found.tolist() == pytest.approx(expected, abs=0.006)


@pytest.mark.parametrize("name", AT_TEN)
@pytest.mark.parametrize(
    ("ages", "options"),
    [
        ({"Age": 10}, {}),
        ({"Age": 120}, {}),
        ({"Age (months)": 120}, {}),
        ({"Age": "10y 0m"}, {}),
        ({"age_years": 10, "age_months": 0}, {}),
        ({"alter": 120}, {"age": "alter", "age_unit": "months"}),
        ({"DOB": "25/03/2014", "Date measured": "25/03/2024"}, {}),
        ({"Date of birth": "3/4/14", "Date": "3/4/24"}, {"date_order": "mdy"}),
        ({"dob": 41723}, {"measured": "2024-03-25"}),
        ({"dob": [None, "2014-03-25"] * 4, "date": "2024-03-25", "age": 10}, {}),
    ],
)
def test_a_tenth_birthday_gives_the_cutoffs_for_ten_however_it_is_written(name, ages, options):
    assert classes(at_the_cutoffs(name, **ages), name, **options) == EITHER_SIDE


@pytest.mark.parametrize("sexes", [(1, 2), ("Boy", "girl"), ("male", "FEMALE"), "BG", "GF", "HM", "mw"])
def test_sex_is_read_as_people_write_it(sexes):
    assert classes(at_the_cutoffs("cdc", *sexes)) == EITHER_SIDE


def test_sex_as_0_and_1_needs_its_heading_or_the_user_to_say_which_is_which():
    people = at_the_cutoffs("cdc", 0, 1)
    with pytest.raises(InputError, match="--sexes 0,1 or --sexes 1,0"):
        classes(people)
    assert classes(people, sexes=[0, 1]) == classes(people.rename(columns={"sex": "female"})) == EITHER_SIDE


def test_a_warning_counts_the_children_whose_class_turns_on_what_a_whole_year_means():
    people = at_the_cutoffs("cdc", age=10)
    assert "changes the class of 4 of 8" in survey(people, growth="cdc").warnings[0]
    completed = survey(people, growth="cdc", age_unit="completed-years")
    assert completed.warnings == ()
    assert completed.people["z"].equals(survey(at_the_cutoffs("cdc", agemos=126), growth="cdc").people["z"])


def test_the_whos_tables_for_boys_and_for_girls_are_told_apart_by_their_figures(shared, tmp_path):
    table, files = (
        pd.read_table(shared / "data/growth/bfawho2007.txt"),
        [tmp_path / "a.csv", tmp_path / "b.csv"],
    )
    for sex, file in zip((2, 1), files, strict=True):
        table[table.sex == sex].iloc[:, 1:].set_axis(["Month", *"LMS"], axis=1).to_csv(file, index=False)
    assert classes(at_the_cutoffs("who"), files) == EITHER_SIDE
    with pytest.raises(InputError, match="no rows for boys"):
        classes(at_the_cutoffs("who"), files[0])


def test_another_reference_needs_its_cutoffs_and_must_be_of_bmi():
    table = pd.DataFrame({"sex": [1, 1], "month": [100, 140], "L": 1, "M": [16, 20], "S": 0.1})
    boys = {"sex": "M", "age_months": 120, "bmi": [19.7, 19.9, 21.7]}  # z is 1 at 19.8 and 2 at 21.6
    assert classes(boys, table, z_scores=[1, 2], classes="NSO") == list("NSO")
    with pytest.raises(InputError, match="--percentiles 85,95"):
        classes(boys, table)
    with pytest.raises(InputError, match="not a table of BMI"):
        classes(boys, table.assign(M=[28, 38]))


def test_under_five_the_who_draws_its_classes_one_z_higher():
    result = survey(pd.DataFrame({"sex": "M", "age_months": 36, "bmi": [17.5, 19, 21]}), growth="who").people
    assert (np.floor(result["z"]).tolist(), result["class"].tolist()) == (
        [1, 2, 3],
        EITHER_SIDE[:1] + EITHER_SIDE[2:4],
    )


def test_adults_take_their_own_cutoffs_and_the_rest_are_left_out_with_a_reason():
    people = {"age": [40.5, 1.2, None, 10, 10], "sex": ["", "F", "F", "", "F"], "bmi": [27, 17, 17, 17, 24]}
    result = survey(pd.DataFrame(people), growth="cdc", age_unit="years")
    assert result.people["class"].dropna().tolist() == ["overweight", "obese"]
    assert result.left_out == {"age missing": 1, "sex missing": 1, "too young for the reference": 1}


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"age": 60}, "--age-unit years, or --age-unit months"),
        ({"dob": "2014-03-04"}, "no dates of measurement"),
        ({"dob": "03/04/2014", "date": "01/10/2024"}, "could be 03 April 2014 or 04 March 2014"),
        ({"town": "x"}, "No column of ages"),
    ],
)
def test_ages_that_could_be_misread_are_refused(columns, message):
    with pytest.raises(InputError, match=message):
        classes(at_the_cutoffs("cdc", **columns))


@pytest.mark.parametrize(
    ("columns", "children"),
    [
        ({"age_months": 120, "bmi": 24}, True),
        ({"dob": "03/04/2014", "date": "01/10/2024", "bmi": 24}, True),
        ({"height_cm": 138, "weight_kg": 45}, True),
        ({"age": 70, "bmi": 15.5}, True),
        ({"bmi": 18}, True),
        ({"age": 30, "bmi": 19}, False),
        ({"height_cm": 165, "weight_kg": 65}, False),
    ],
)
def test_fixed_cutoffs_get_a_warning_wherever_the_records_show_children(columns, children):
    result = survey(pd.DataFrame(columns, range(6)), cutoffs=[23, 27.5])
    assert any("WRONG FOR CHILDREN" in text for text in result.warnings) == children
    assert ("WRONG FOR CHILDREN" in result.to_toml()) == children


def test_a_nurses_file_gives_the_classes_that_a_scenario_starts_from(cli, tmp_path):
    (tmp_path / "nurse.csv").write_text(
        "Screening, autumn\nPupil ID;Name;Class;Sex;DOB;Date;Height (cm);Weight (kg)\n"
        "007;Al;5a;boy;25.03.2014;01.10.2024;140;31,5\n008;Bo;5A;M;01.02.2014;01.10.2024;140;50\n"
        "009;Cy;5b;girl;11.12.2013;01.10.2024;145;45\n010;Di;5b;F;05.06.2014;01.10.2024;absent;absent\n"
    )
    warned = cli("survey", "nurse.csv")
    assert "Warning: ADULT CUT-OFFS" in warned.err and "# ADULT CUT-OFFS" in warned.out
    outcome = cli(
        "survey", "nurse.csv", "--growth", "cdc", "--classes", "N,S,O", "--by", "Class", "--out", "out"
    )
    assert "Al" not in outcome.out + outcome.err
    mend = tomllib.loads(outcome.err[outcome.err.index("population.class_names") :].partition("}")[0] + "}")
    for ties in ("007,008\n008,009\n009,010\n", "Al,Bo\nBo,Cy\nCy,Di\n"):
        (tmp_path / "ties.csv").write_text("source,target\n" + ties)
        school = abm.scenario(
            "jeddah-workout",
            network={"file": "ties.csv", "nodes": "out/classes.csv"},
            population={"class_from": "class", **mend["population"]},
        )
        assert school.people().attributes["class"].tolist() == ["N", "O", "S", None]
        assert abm.solve(school).iloc[0][["N", "S", "O"]].tolist() == pytest.approx([0.5, 0.25, 0.25])
