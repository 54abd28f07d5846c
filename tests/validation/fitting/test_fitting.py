import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from abm import equations
from abm.ensembles.simulating import simulate
from abm.scenarios import scenario
from meanfield.errors import InputError, Notice
from meanfield.language.parts import Births, Flow
from meanfield.model import Model
from validation.fitting import fit

YEARS = np.arange(2000, 2013)
KINDS = ["model", "straight_line"]
KEYS = {"time": "year", "columns": {"S": "heavy"}, "parameters": ["a", "b"], "searches": 1}


def switching(gain="a", time_unit="year", **parameters):
    flows = [Flow("N", "S", gain), Flow("S", "N", "b")]
    return Model(["N", "S"], flows, {"a": 0.15, "b": 0.15, **parameters}, time_unit=time_unit)


def relaxing(years=YEARS):
    """The exact share in S for a = 0.2 and b = 0.1 a year, from 0.2."""
    return pd.DataFrame({"year": years, "heavy": 2 / 3 - (2 / 3 - 0.2) * np.exp(-0.3 * (years - 2000))})


def noisy(rng, size=0.005):
    return relaxing().assign(heavy=lambda table: table.heavy + rng.normal(0, size, len(table)))


def fitted(data, model=None, **keys):
    return fit(model or switching(), data, **{**KEYS, **keys})


def estimates(data, model=None, **keys):
    return fitted(data, model, **keys).parameters.estimate.tolist()


@pytest.mark.parametrize(
    ("country", "errors"), [("Spain", (0.43, 1.98, 2.56)), ("United States", (0.98, 3.69, 2.46))]
)
def test_valencias_model_has_the_known_errors_on_mens_prevalence(country, errors, shared):
    found = fit(
        "valencia-delay",
        shared / "data/prevalence/weight_categories_males.csv",
        rows={"Entity": country},
        time="Year",
        columns={"S": "Overweight (NCDRisC (2017))", "O": "Obese (NCDRisC (2017))"},
        parameters=["beta", "gamma"],
        hold_out=10,
        searches=1,
    )
    assert [*found.errors.model, found.errors.straight_line["held_out"]] == pytest.approx(errors, abs=0.005)
    held = found.table().query("held_out")
    for name, rows in held.groupby("series"):
        model, line = (100 * np.sqrt(((rows[kind] - rows.observed) ** 2).mean()) for kind in KINDS)
        assert found.errors_by_series.loc[(name, "held_out"), KINDS].tolist() == pytest.approx([model, line])
        assert any(f"line on the held-out rows of {name}:" in text for text in found.warnings) == (
            model > line
        )
    if country == "Spain":
        assert found.as_dict()["beats_line"] == {"S": True, "O": False}
        assert "its error is 2.58 percentage points, and the line's is 1.19" in found.warnings[-1]
    assert any("autocorrelated" in warning for warning in found.warnings)


def test_known_rates_are_recovered_from_far_away():
    found = fitted(relaxing(), switching(a=40, b=0), searches=2)
    assert found.parameters.estimate.tolist() == pytest.approx([0.2, 0.1], rel=1e-5)
    assert found.warnings == ()


def test_intervals_cover_the_truth_95_percent_of_the_time_though_the_first_row_is_noisy():
    model, rng, scores = switching(a=0.2, b=0.1), np.random.default_rng(1), []
    for _ in range(40):
        estimate, low, high = fitted(noisy(rng), model, parameters=["a"]).parameters.loc["a"]
        scores.append((estimate - 0.2) / ((high - low) / 2))
    assert np.mean(np.abs(scores) <= 1) >= 0.95 - 2.5 * np.sqrt(0.95 * 0.05 / 40)
    # With 11 degrees of freedom, the error over the half-width has a standard deviation of 0.502.
    assert np.std(scores) == pytest.approx(0.502, rel=0.33)


@pytest.mark.parametrize("start", ["first-row", "estimated"])
def test_the_interval_is_the_one_that_linear_algebra_gives(start):
    data, time = noisy(np.random.default_rng(2)), YEARS - 2000
    found = fitted(data, switching(b=0), parameters=["a"], start=start, period=[2000, 2012])
    (a, _, high), rest = found.parameters.loc["a"], found.scenario.model.start[0]
    design = np.c_[rest * time, np.ones(13)] * np.exp(-a * time)[:, None]  # by a, and by the first row
    inverse, residuals = np.linalg.pinv(design), data.heavy - (1 - rest * np.exp(-a * time))
    spread = np.sqrt(np.square(residuals - design @ inverse @ residuals).sum() / 11)
    held = np.linalg.pinv(design[:, :1])[0] @ (np.eye(13) - np.outer(design[:, 1], np.eye(13)[0]))
    influence = inverse[0] if start == "estimated" else held
    assert high - a == pytest.approx(stats.t.ppf(0.975, 11) * spread * np.linalg.norm(influence), rel=1e-3)


@pytest.mark.parametrize(("unit", "length"), [("week", 365.25 / 7), ("month", 12), ("time unit", 1)])
def test_calendar_years_become_the_models_unit(unit, length):
    model = switching(time_unit=unit, a=0.1 / length, b=0.2 / length)
    assert estimates(relaxing(), model) == pytest.approx([0.2 / length, 0.1 / length], rel=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        lambda t: t.assign(heavy=100 * t.heavy).to_csv(index=False, sep=";", decimal=",").encode("utf-8-sig"),
        lambda t: t.assign(heavy=t.heavy.map("{:.7%}".format))[::-1].to_csv(index=False).encode("utf-16"),
        lambda t: t.assign(heavy=t.heavy.mask(t.year % 3 == 0)).to_csv(index=False, na_rep="NA").encode(),
        lambda t: t.assign(year=t.year.map("{}-01-01".format)).to_csv(index=False).encode(),
        lambda t: ("Prevalence\n\n" + t.rename(columns=str.upper).to_csv(index=False) + "1999,\n").encode(),
    ],
    ids=["percent with decimal commas", "percent signs, newest first", "gaps", "dates", "a title"],
)
def test_a_series_saved_another_way_gives_the_same_estimates(text, tmp_path):
    (tmp_path / "series.csv").write_bytes(text(relaxing()))
    assert estimates(tmp_path / "series.csv") == pytest.approx([0.2, 0.1], rel=1e-5)


def test_other_countries_show_that_small_values_are_percentages():
    both = pd.concat([relaxing().assign(place="Low"), relaxing().assign(place="High", heavy=30.0)])
    assert fitted(both, rows={"place": "low"}).scenario.model.start[1] == pytest.approx(0.002)


def test_a_column_may_count_several_classes_and_a_series_several_columns():
    truth = scenario(
        "valencia-delay", parameters={"h": 0, "beta": 1e-3, "gamma": 2e-4}, until=1500, every=150
    )
    shares = equations.solve(truth).reset_index(names="week")
    data = shares.assign(heavy=shares.S + shares.O, mild=0.7 * shares.O, severe=0.3 * shares.O)
    columns = {"S+O": "heavy", "O": ["mild", "severe"]}
    base = scenario("valencia-delay", parameters={"h": 0}, initial={"N": 1})
    assert estimates(data, base, time="week", columns=columns, parameters=["beta", "gamma"]) == pytest.approx(
        [1e-3, 2e-4], rel=1e-5
    )


def test_classes_that_the_data_do_not_divide_keep_the_scenarios_proportions():
    data = relaxing().assign(heavy=0.3)
    with pytest.warns(Notice, match="how some classes divide"):
        found = fitted(data[:3], "jeddah-peer", columns={"O": "heavy"}, parameters="gamma", time_unit="week")
    assert found.scenario.model.start == pytest.approx(
        [0.7 * 598 / 986, 0.7 * 302 / 986, 0.3, 0.7 * 86 / 986]
    )


def test_an_open_population_keeps_its_number_of_people():
    model = Model(["N", "S"], switching().flows, {"a": 0.3, "b": 0.1}, {"N": 0.2}, births=Births(0.1, 0, "N"))
    assert fitted(relaxing(), model).scenario.model.start == pytest.approx([0.16, 0.04])


@pytest.mark.parametrize(
    "options",
    [
        {"interventions": [{"at": 2, "set": {"phi": 1}}]},
        {"network": nx.cycle_graph(30), "fit": {"method": "pair"}},
    ],
)
def test_the_fit_follows_the_scenarios_interventions_and_network(options):
    truth = scenario("school-standard", until=3, every=1, parameters={"beta": 1.5}, **options)
    data = equations.solve(truth, (truth.fit or {}).get("method", "ode")).reset_index(names="year")
    base = truth.replace(parameters={"beta": 1.8})
    assert estimates(data, base, columns={"L": "L"}, parameters=["beta"]) == pytest.approx([1.5], rel=1e-5)


def test_held_out_rows_do_not_touch_the_estimates():
    spoiled = relaxing().assign(heavy=lambda table: table.heavy + 0.05 * (table.year > 2009))
    found = fitted(spoiled, hold_out=3)
    assert found.parameters.estimate.tolist() == pytest.approx([0.2, 0.1], rel=1e-5)
    assert found.errors.loc["held_out", ["first", "last", "model"]].tolist() == pytest.approx([2010, 2012, 5])


def test_parameters_that_act_only_as_a_product_are_named_and_left_open():
    found = fitted(relaxing(), switching("a * c", c=2), parameters=["a", "b", "c"])
    assert any("cannot tell a and c apart" in warning for warning in found.warnings)
    assert found.parameters.high.tolist() == pytest.approx([np.inf, 0.1, np.inf], rel=1e-4)
    assert found.as_dict()["parameters"]["a"]["high"] is None


def test_a_short_noisy_series_cannot_tell_gain_from_loss():
    found = fitted(noisy(np.random.default_rng(1), 0.02)[:4])
    assert any("cannot tell a and b apart" in warning for warning in found.warnings)


def test_a_parameter_with_no_effect_keeps_its_value_and_is_named():
    found = fitted(noisy(np.random.default_rng(1)), switching(c=2), parameters=["a", "b", "c"], searches=2)
    assert any(warning.startswith("c has no effect") for warning in found.warnings)
    assert found.parameters.loc["c"].tolist() == pytest.approx([2, 0, np.inf])


def test_an_estimate_stays_where_the_model_is_defined():
    found = fitted(relaxing(), switching("a + 0 * sqrt(0.18 - a)"))
    assert found.parameters.loc["a", ["estimate", "high"]].tolist() == pytest.approx([0.18, 0.18], rel=1e-4)
    assert any("a ended at its bound of 0.18" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("data", "keys", "message"),
    [
        (relaxing(), {"parameters": ["aa"]}, "aa is not a parameter.*Did you mean a"),
        (relaxing(), {"columns": {"heavy": "S"}}, "heavy is not a class"),
        (relaxing(), {"columns": {"S": "hevy"}}, "Did you mean heavy"),
        (relaxing(), {"holdout": 2}, "Did you mean hold_out"),
        (relaxing(), {"hold_out": 11}, "1 value.*3 are needed"),
        (relaxing(), {"hold_out": 50}, "0 value"),
        (relaxing(), {"period": [1900, 1950]}, "from 2000 to 2012"),
        (relaxing(), {"bounds": {"a": [-2, -1]}}, "no room"),
        (relaxing().assign(place="Spain"), {"rows": {"place": "Spian"}}, "Did you mean Spain"),
        (pd.concat([relaxing().assign(sex=sex) for sex in "fm"]), {}, 'second time.*"sex" = "f"'),
        (relaxing().assign(heavy=243), {}, "between 0 and 100"),
        (relaxing().assign(heavy=-0.1), {}, "between 0 and 1"),
        (relaxing().assign(heavy=1.2), {}, "shares or small percentages"),
        (relaxing().assign(heavy=np.nan), {}, "no values for S"),
        (relaxing().assign(light=0.5), {"columns": {"S": "heavy", "N": "light"}}, "sum to 100%"),
        (None, {}, "fit.data is missing"),
    ],
)
def test_bad_input_names_its_cause(data, keys, message):
    with pytest.raises(InputError, match=message):
        fitted(data, **keys)


def test_a_chance_that_is_tied_to_others_cannot_be_fitted_alone():
    with pytest.raises(InputError, match="N0 has no room"):
        fitted(relaxing(), "valencia-delay", parameters=["N0"])


def test_the_command_writes_a_scenario_whose_agents_follow_the_data(cli, tmp_path):
    weeks = np.arange(0, 101, 10)
    truth = scenario("jeddah-workout", parameters={"beta": 0.13, "gamma": 0.08})
    data = equations.solve(truth, times=weeks).reset_index(names="week")
    data.to_csv(tmp_path / "prevalence.csv", index=False)
    (tmp_path / "study.toml").write_text(
        'model = "jeddah-workout"\n[fit]\ndata = "prevalence.csv"\ntime = "week"\n'
        'columns = { S = "S", O = "O" }\nparameters = ["beta", "gamma"]\nsearches = 1\n'
    )
    document = cli("fit", "study.toml", "--json", "--out", "fitted").json
    assert document == json.loads((tmp_path / "fitted/fit.json").read_text())
    assert document["parameters"]["beta"] == pytest.approx(
        dict.fromkeys(["estimate", "low", "high"], 0.13), 1e-5
    )
    assert "does not show that obesity is contagious" in document["caution"]
    agents = simulate(scenario(tmp_path / "fitted", size=100_000, replicates=2, seed=1), workers=1).mean()
    assert agents.to_numpy() == pytest.approx(data.set_index("week").to_numpy(), abs=0.01)


def test_the_command_says_what_a_fit_needs(cli):
    outcome = cli("fit", "school-standard")
    assert outcome.status == 2 and "does not say what to fit" in outcome.err
