from dataclasses import replace

import numpy as np
import pytest

import abm
import meanfield
from meanfield import InputError
from validation.verdict.validating import validate

JEDDAH = meanfield.load("jeddah-workout")


def verdict_on(source, reference=None, budget=None, **keys):
    scenario = abm.scenario(source, **{"seed": 1, **keys})
    return validate(scenario, reference=reference, budget=budget, checks=(), workers=1)


def with_rate(old, new):
    flows = [replace(flow, rate=new) if flow.rate == old else flow for flow in JEDDAH.flows]
    assert flows != list(JEDDAH.flows)
    return replace(JEDDAH, flows=flows)


@pytest.mark.parametrize("name", ["jeddah-peer", "jeddah-workout", "school-standard"])
def test_a_handful_of_large_well_mixed_runs_agree_within_a_hundredth(name):
    found = verdict_on(name, size=100_000, replicates=8, tolerance=0.01)
    assert found.verdict == "agrees"
    assert 0 < found.gap < 0.01


def test_thousands_of_replicates_of_a_correct_model_agree_though_the_gap_is_significant():
    found = verdict_on("school-standard", size=400, replicates=2_000, every=0.5)
    assert found.verdict == "agrees"
    assert found.checks["path"].facts["gap_low"] > 0


@pytest.mark.parametrize("replicates", [1, 3])
def test_a_few_noisy_replicates_are_undecided_and_say_how_many_more(replicates):
    found = verdict_on("jeddah-workout", size=1_000, replicates=replicates)
    assert found.verdict == "undecided"
    assert found.replicates_needed > 10
    assert f"About {found.replicates_needed:,}" in found.reason


def test_one_replicate_is_undecided_at_any_tolerance():
    assert verdict_on("school-standard", replicates=1, tolerance=0.999).verdict == "undecided"


@pytest.mark.parametrize(
    "faulty",
    [
        replace(JEDDAH, flows=[flow for flow in JEDDAH.flows if flow.rate != "alpha2"]),
        with_rate("beta * peers(S)", "1.2 * beta * peers(S)"),
        with_rate("gamma * peers(O)", "gamma * peers(S)"),
    ],
    ids=["a flow missing", "a rate 20% off", "peers of the wrong class"],
)
def test_agents_with_a_planted_fault_differ_from_the_true_equations(faulty):
    assert verdict_on(faulty, JEDDAH, size=20_000, replicates=6).verdict == "differs"


def test_agents_that_ignore_a_lag_differ_and_agents_that_keep_it_agree():
    lagged = abm.scenario("valencia-delay", parameters={"h": 1_000}, initial={"N": 0.99, "S": 0.01})
    keys = {"size": 30_000, "replicates": 6}
    assert verdict_on(lagged, lagged, parameters={"h": 0}, **keys).verdict == "differs"
    assert verdict_on(lagged, lagged, **keys).verdict == "agrees"


def test_a_reference_may_list_its_classes_in_another_order():
    reference = replace(JEDDAH, classes=JEDDAH.classes[::-1])
    assert verdict_on(JEDDAH, reference, size=50_000, replicates=6).verdict == "agrees"


def test_a_budget_continues_the_same_ensemble_until_the_verdict_is_decided():
    found = verdict_on("school-standard", budget=500, size=2_000, replicates=3)
    count = found.ensemble.replicates
    assert found.verdict == "agrees"
    assert 3 < count < 500
    assert np.array_equal(
        found.ensemble.counts, abm.simulate(found.scenario.replace(replicates=count)).counts
    )


def test_a_budget_that_runs_out_leaves_the_verdict_undecided():
    found = verdict_on("school-standard", budget=10, size=300, replicates=3)
    assert (found.verdict, found.checks["path"].facts["looks"]) == ("undecided", [3, 6, 10])


def test_the_gap_is_the_largest_difference_from_the_solved_equations():
    found = verdict_on("jeddah-workout", size=500, interventions=[{"at": 50, "set": {"beta": 0.02}}])
    difference = abm.simulate(found.scenario).mean() - abm.solve(found.scenario)
    table = found.table()
    assert found.gap == pytest.approx(difference.abs().to_numpy().max())
    assert table.difference.to_numpy() == pytest.approx(difference.to_numpy().ravel())
    assert ((table.low <= table.difference + 1e-12) & (table.difference <= table.high + 1e-12)).all()


def test_a_stopped_validation_resumes_with_its_drawn_seed_and_the_same_numbers(tmp_path):
    scenario = abm.scenario("school-standard", size=300, replicates=8, network="regular")

    def stop(done, total):
        if done >= 16:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        validate(scenario, out=tmp_path, progress=stop, workers=1)
    with pytest.warns(meanfield.Notice, match="Resuming"):
        resumed = validate(
            abm.scenario("school-standard", size=300, replicates=8, network="regular"), out=tmp_path
        )
    assert resumed.as_json() == validate(scenario, workers=2).as_json()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 5}, "--budget is 5"),
        ({"checks": ["nois"]}, "Did you mean noise"),
        ({"threshold": "bta"}, "Did you mean beta"),
        ({"reference": "jeddah-peer"}, "They must be the same"),
    ],
)
def test_a_bad_option_is_refused_before_anything_is_written(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        validate("school-standard", out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
