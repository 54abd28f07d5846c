"""``estimate`` against msm's figures, exact likelihoods typed here, and studies simulated here."""

import dataclasses
import itertools
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import linalg

import abm
import validation
from meanfield import InputError

pytestmark = pytest.mark.xdist_group("estimate")  # so that the sampler is compiled once
LONG = {"time": "wave", "classes": "state"}


def model(gain="a", parameters="ag", classes="NO", more=(), **keys):
    flows = [("N", "O", gain), ("O", "N", "g"), *more]
    flows = [{"from": source, "to": target, "rate": rate} for source, target, rate in flows]
    table = {"classes": list(classes), "flows": flows, "time_unit": "year"}
    return {"model": table, "parameters": dict.fromkeys(parameters, 0.3), "run": {"seed": 1}, **keys}


def generator(off_diagonal):
    rates = np.array(off_diagonal, float)
    return rates - np.diag(rates.sum(axis=1))


def chains(step, starts, waves, seed=0):
    """States by wave and person, where ``step(wave)`` gives the chances, for everyone or for each."""
    rng, states = np.random.default_rng(seed), [np.array(starts)]
    for wave in range(waves - 1):
        chances = np.broadcast_to(step(wave), (len(starts), *np.shape(step(wave))[-2:]))
        sums = chances[np.arange(len(starts)), states[-1]].cumsum(axis=1)
        states.append((rng.random((len(starts), 1)) > sums[:, :-1]).sum(axis=1))
    return np.array(states)


def long_form(states, names="NO", **columns):
    waves, ids = np.indices(states.shape).reshape(2, -1)
    more = {name: np.asarray(values)[ids] for name, values in columns.items()}
    return pd.DataFrame({"id": ids, "wave": waves, "state": np.array(list(names))[states.ravel()], **more})


def plain_study(size=400, waves=3):
    return chains(lambda _: linalg.expm(generator([[0, 0.2], [0.4, 0]])), np.arange(size) % 2, waves)


def assert_covers(found, **truth):
    """Within 1.7 times the interval's arms, or about 3.3 standard errors."""
    for name, value in truth.items():
        middle, low, high = found.parameters.loc[name]
        assert middle - 1.7 * (middle - low) <= value <= middle + 1.7 * (high - middle) < 3 * abs(value) + 0.1


def test_cav_gives_msms_rates_likelihood_and_standard_error(shared):
    moves = ["12", "14", "21", "23", "24", "32", "34"]
    flows = [{"from": f"s{a}", "to": f"s{b}", "rate": f"q{a}{b}"} for a, b in moves]
    names = [flow["rate"] for flow in flows]
    table = {
        "model": {"classes": ["s1", "s2", "s3", "s4"], "flows": flows},
        "parameters": dict.fromkeys(names, 1),
    }
    keys = {
        "id": "PTNUM",
        "time": "years",
        "classes": "state",
        "class_names": {n: f"s{n}" for n in range(1, 5)},
    }
    found = validation.estimate(table, shared / "data/panels/cav.csv", parameters=names, **keys)
    expected = [0.12607, 0.04864, 0.23789, 0.30506, 0.07589, 0.15064, 0.33439]
    assert found.parameters["estimate"].tolist() == pytest.approx(expected, abs=1e-5)
    assert -2 * found.log_likelihood == pytest.approx(3986.087, abs=1e-3)
    assert np.ptp(found.parameters.loc["q12", "low":]) / 3.92 == pytest.approx(0.00896, rel=0.01)


def test_s50_gives_msms_values_and_its_finding_on_the_number_of_drinking_friends(shared):
    people, drinking = shared / "data/panels/s50-people.csv", dict(zip("12345", "NNOOO", strict=True))
    keys = {"time": "wave", "classes": "alcohol", "class_names": drinking}
    alone = validation.estimate(model(), people, parameters=["a", "g"], **keys)
    assert alone.parameters["estimate"].tolist() == pytest.approx([0.6026, 0.1418], abs=1e-4)
    assert -2 * alone.log_likelihood == pytest.approx(93.558, abs=1e-3)
    ties = {
        "file": str(shared / "data/panels/s50-ties.csv"),
        "waves": "wave",
        "directed": True,
        "influence": "count",
    }
    found = validation.estimate(
        model("a + b * peers(O)", "abg", network=ties), people, parameters=list("abg"), **keys
    )
    assert found.influence.found and found.log_likelihood is None and found.selection["ratio"].min() > 1
    assert (found.scenario.size, found.scenario.people().network.ties) == (50, 122)
    assert found.parameters["low"].min() > 0 and not any("safer" in line for line in found.findings)
    unclear = dataclasses.replace(found, influence=dataclasses.replace(found.influence, p=0.2))
    assert any("safer" in line for line in unclear.findings)
    unclear.parameters.loc["b", "low"] = 0
    assert not any("safer" in line for line in unclear.findings)


@pytest.mark.parametrize("power", [1, 2])
def test_the_sampler_gives_the_posterior_of_the_exact_joint_likelihood(power):
    """Trios: the first names the other two, who name the first. A trio is one chain of eight states."""
    trios = list(itertools.product(range(2), repeat=3))

    def step(b, g):
        rates = np.zeros((8, 8))
        for (row, trio), person in itertools.product(enumerate(trios), range(3)):
            peers = trio[0] if person else (trio[1] + trio[2]) / 2
            rates[row, row ^ (4 >> person)] = g if trio[person] else 0.1 + b * peers**power
        return linalg.expm(generator(rates))

    paths = chains(lambda _: step(1.5, 0.6), np.arange(64) % 8, 3)
    states = np.array(trios)[paths].reshape(3, -1)
    arcs = [(first + i, first + j) for first in range(0, 192, 3) for i, j in ((0, 1), (0, 2), (1, 0), (2, 0))]
    bs, gs = np.linspace(0.3, 4, 40), np.linspace(0.2, 1.3, 30)
    logs = np.array([[np.log(step(b, g)[paths[:-1], paths[1:]]).sum() for g in gs] for b in bs])
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    keys = model(f"0.1 + b * peers(O) ** {power}", "bg", network=nx.DiGraph(arcs))
    draws = validation.estimate(keys, long_form(states), parameters=["b", "g"], draws=800, **LONG).draws
    for name, grid, margin in (("b", bs, weights.sum(axis=1)), ("g", gs, weights.sum(axis=0))):
        sd = np.sqrt(margin @ (grid - margin @ grid) ** 2)
        assert draws[name].mean() == pytest.approx(margin @ grid, abs=0.15 * sd)
        assert draws[name].std() == pytest.approx(sd, rel=0.1)


def test_an_interval_is_where_the_likelihood_ratio_holds_and_may_start_at_0():
    states = np.array([[0] * 50 + [1] * 30, [1] * 10 + [0] * 40 + [1] * 30])
    found = validation.estimate(model(), long_form(states), parameters=["a", "g"], **LONG)
    assert found.parameters["estimate"].tolist() == pytest.approx([-np.log(0.8), 0], abs=1e-5)

    def height(a, g):
        return np.log(linalg.expm(generator([[0, a], [g, 0]]))[states[0], states[1]]).sum()

    low, high = found.parameters.loc["g", "low":]
    profile = max(height(a, high) for a in np.linspace(0.2, 0.3, 101))
    assert low == 0 and 2 * (found.log_likelihood - profile) == pytest.approx(3.84, abs=0.03)
    assert "too few changes" in found.warnings[0]


def test_the_same_study_in_any_form_gives_the_same_estimates(tmp_path):
    states = plain_study()
    people = long_form(states).drop(index=[3, 500, 1_100])  # one joins late, one misses a wave, one leaves
    expected = validation.estimate(model(), people, parameters=["a", "g"], **LONG).parameters
    wide = people.assign(code=people["state"].map({"N": 1, "O": 2})).pivot(
        index="id", columns="wave", values="code"
    )
    wide = wide.add_prefix("w").reset_index()
    wide.fillna(9).to_csv(tmp_path / "wide.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    bmi = people.assign(bmi=np.where(people["state"] == "O", 31.5, 24.2), year=2010 + people["wave"])
    named = people.assign(wave=people["wave"].map(dict(enumerate(["base", "mid", "end"])))).sample(
        frac=1, random_state=1
    )
    dated = people.assign(wave=pd.Timestamp("2021-01-13") + pd.to_timedelta(people["wave"] * 365, "D"))
    forms = [
        (
            tmp_path / "wide.csv",
            {
                "time": [0, 1, 2],
                "classes": ["w0", "w1", "w2"],
                "missing": [9],
                "class_names": {1: "N", 2: "O"},
            },
        ),
        (bmi, {"time": "year", "bmi": "bmi", "cutoffs": [30]}),
        (bmi, {"time": "year", "bmi": "bmi", "class_names": {"normal": "N", "obese": "O"}}),
        (named, {**LONG, "wave_times": {"base": 0, "mid": 12, "end": 24}, "time_unit": "month"}),
        (dated, LONG),
    ]
    for data, keys in forms:
        found = validation.estimate(model(), data, parameters=["a", "g"], **keys).parameters
        assert found.to_numpy() == pytest.approx(expected.to_numpy(), rel=2e-3)


def test_a_class_that_visits_do_not_show_is_estimated_from_what_follows():
    """A quitter looks like anyone in N, but never gains again."""
    step = linalg.expm(generator([[0, 0.6, 0], [0.2, 0, 0.4], [0, 0, 0]]))
    people = long_form(chains(lambda _: step, np.arange(1_500) % 2, 6), "nOn")
    keys = model(parameters="agq", classes="NOQ", more=[("O", "Q", "q")])
    found = validation.estimate(keys, people, parameters=list("agq"), class_names={"n": ["N", "Q"]}, **LONG)
    assert_covers(found, a=0.6, g=0.2, q=0.4)
    last = np.array([0.5, 0.5, 0]) @ np.linalg.matrix_power(step, 5)
    assert found.scenario.model.start == pytest.approx(last, abs=0.05)
    with pytest.warns(match="No visit records Q"):
        validation.estimate(keys, people, parameters=["a", "g"], class_names={"n": "N"}, **LONG)


def test_covariates_and_a_trend_are_recovered_and_handed_on(tmp_path):
    age, school = np.random.default_rng(1).uniform(-1, 1, 2_000).round(2), np.arange(2_000) % 2
    level = np.array([0.1, 0.3])[school] * np.exp(-0.7 * age)

    def step(wave):
        gained = 1 - np.exp(-level * (1 + 0.5 * (wave + 0.5)))
        return np.stack([np.c_[1 - gained, gained], np.tile([0, 1], (2_000, 1))], axis=1)

    people = long_form(chains(step, np.zeros(2_000, int), 3), age=age, school=np.array(["X", "Y"])[school])
    keys = model("a * exp(c * own(age)) * (1 + 0.5 * time())", "acg", groups={"by": "school"})
    keys["parameters"]["g"] = 0
    found = validation.estimate(keys, people, parameters=["a", "c"], by_group=["a"], **LONG)
    assert_covers(found, **{"a[X]": 0.1, "a[Y]": 0.3, "c": -0.7})
    following = abm.scenario(found.save(tmp_path), until=1, replicates=40)
    before = (people[people["wave"] == 2]["state"] == "O").to_numpy()
    ensemble = abm.simulate(following)
    assert ensemble.mean()["O"].iloc[-1] == pytest.approx(
        np.where(before, 1, step(2)[:, 0, 1]).mean(), abs=0.02
    )
    drawn = [following.drawn(replicate).groups.parameters["Y"]["a"] for replicate in range(200)]
    assert np.quantile(drawn, [0.025, 0.975]) == pytest.approx(found.parameters.loc["a[Y]", "low":], rel=0.05)


def test_rates_that_only_add_up_cannot_be_told_apart():
    found = validation.estimate(
        model("a + c", "acg"), long_form(plain_study()), parameters=list("acg"), **LONG
    )
    assert "cannot tell these apart: a and c" in found.warnings[0]
    assert found.parameters.loc[["a", "c"], "low"].tolist() == [0, 0]


def test_choosing_alike_friends_is_called_selection_and_not_influence(cli, tmp_path):
    states, rng = plain_study(), np.random.default_rng(2)
    ties = [
        (wave, person, other)
        for wave, classes in enumerate(states)
        for person, weights in enumerate(np.where(classes[:, None] == classes, 8.0, 1.0) * (1 - np.eye(400)))
        for other in rng.choice(400, 4, replace=False, p=weights / weights.sum())
    ]
    pd.DataFrame(ties, columns=["wave", "source", "target"]).to_csv("ties.csv", index=False)
    long_form(states).to_csv("people.csv", index=False)
    network = {"file": str(tmp_path / "ties.csv"), "waves": "wave", "directed": True}
    asked = {"data": "people.csv", "time": "wave", "class": "state", "parameters": list("abg")}
    programme = {"at": 0, "set": {"g": 2}, "who": {"count": 20}}
    keys = model("a + b * peers(O)", "abg", network=network, estimate=asked, interventions=[programme])
    (tmp_path / "study.toml").write_text(abm.scenario(keys, until=3, replicates=40).to_toml(tmp_path))
    found = cli("estimate", "study.toml", "--out", "out", "--json").json
    assert not found["influence"]["found"] and found["parameters"]["b"]["low"] == 0
    assert found["selection"]["forming"]["low"] > 1 and "log_likelihood" not in found
    assert cli("estimate", "study.toml", "--out", "out", "--json").json == found
    assert json.loads((tmp_path / "out/estimate.json").read_text())["parameters"] == found["parameters"]
    report = (tmp_path / "out/report.html").read_text()
    assert "no clear peer influence" in report and "Shalizi and Thomas 2011" in report
    run = cli("run", "out/scenario.toml", "--json").json
    assert run["mean"]["O"][0] == pytest.approx(states[-1].mean())
    assert cli("target", "out/scenario.toml", "--reduce", "O", "--search-runs", "200").status == 0


def test_influence_is_found_where_it_is_strong_with_missed_waves_and_uneven_times():
    keys = model("a + b * peers(O)", "abg", network=nx.random_regular_graph(4, 600, seed=1))
    world = abm.MesaModel(keys, a=0.05, b=0.9, g=0.4, until=3, every=0.25)
    history = [[person.state for person in world.agents]]
    while world.running:
        world.step()
        history.append([person.state for person in world.agents])
    people = long_form((np.array(history) == "O").astype(int)).sample(frac=0.35, random_state=1)
    people = people.assign(
        id=np.array([person.label for person in world.agents])[people["id"]], wave=people["wave"] / 4
    )
    found = validation.estimate(keys, people, parameters=list("abg"), draws=60, **LONG)
    assert_covers(found, b=0.9, g=0.4)
    assert found.influence.found
    for table in (found.changes, found.alike):
        assert ((table["observed"] - table["simulated"]).abs() < 0.85 * (table["high"] - table["low"])).all()


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        ("1,0,N\n1,1,X", {}, r"people.csv.*line 3.*'X'.*not a class"),
        ("1,0,N\n1,1,O\n1,1,N", {}, r"line 4.*another class at the same time"),
        ("1,0,N\n1,,O", {}, r"line 3.*no wave"),
        ("1,0,N\n2,1,O", {}, "Nobody .* has a class at two times"),
        ("1,0,N\n1,1,N", {}, "Nobody .* changes class"),
        ("1,0,N\n1,1,O\n2,0,Q\n2,1,N", {}, r"line 5: 2 goes from Q to N"),
        ("1,0,N\n1,1,O", {"parameters": ["A"]}, "Did you mean a"),
        ("1,0,N\n1,1,O", {"by_group": ["a"]}, "by_group needs groups"),
        ("1,first,N\n1,second,O", {}, "wave_times"),
    ],
)
def test_bad_input_is_refused_with_its_place(rows, keys, message, tmp_path):
    (tmp_path / "people.csv").write_text(f"id,wave,state\n{rows}\n")
    with pytest.raises(InputError, match=message):
        validation.estimate(
            model(classes="NOQ"), tmp_path / "people.csv", **{"parameters": ["a"], **LONG, **keys}
        )


@pytest.mark.parametrize("name", ["valencia-delay", "korea-body-image"])
def test_a_lag_and_births_are_refused(name):
    with pytest.raises(InputError, match=r"a lag|births"):
        validation.estimate(name, long_form(plain_study()), parameters=["beta"], **LONG)
