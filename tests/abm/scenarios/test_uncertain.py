import numpy as np
import pytest
from scipy import stats

import abm
import validation
from meanfield import Doubt, InputError, Notice

DECAY = {
    "model": {"classes": ["A", "B"], "flows": [{"from": "A", "to": "B", "rate": "k * c"}]},
    "parameters": {"k": 1, "c": 1},
    "initial": {"A": 1},
}


def decay(uncertain, **keys):
    return abm.scenario(DECAY, **{"uncertain": uncertain, "seed": 1, "until": 1, "size": 50, **keys})


def drawn(scenario, count=1500):
    return np.array([list(scenario.uncertain.draw(1, replicate).values()) for replicate in range(count)]).T


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        ({"low": 1, "high": 3}, stats.uniform(1, 2)),
        ({"low": 1, "mode": 1.5, "high": 3}, stats.triang(0.25, 1, 2)),
        ({"mean": 1, "sd": 1}, stats.truncnorm(-1, np.inf, 1, 1)),
        ({"mean": 1, "sd": 1, "low": 0.5, "high": 2}, stats.truncnorm(-0.5, 1, 1, 1)),
        ({"distribution": "gamma", "mean": 2, "sd": 1}, stats.gamma(4, scale=0.5)),
        ({"distribution": "beta", "mean": 0.25, "sd": 0.25}, stats.beta(0.5, 1.5)),
        ({"distribution": "lognormal", "mean": 1, "sd": 1}, stats.lognorm(np.log(2) ** 0.5, scale=0.5**0.5)),
    ],
)
def test_each_distribution_is_the_one_that_it_is_named_for(entry, expected):
    assert stats.kstest(drawn(decay({"k": entry}))[0], expected.cdf).pvalue > 0.01


def test_draws_are_joint_by_correlation_or_by_the_rows_of_a_file(tmp_path):
    normal = {"mean": 10, "sd": 1}
    found = drawn(decay({"k": normal, "c": normal | {"correlation": {"k": -0.8}}}))
    assert np.corrcoef(found)[0, 1] == pytest.approx(-0.8, abs=0.03)
    (tmp_path / "draws.csv").write_text("k;c\n1,5;2\n3;4\n")
    scenario = decay({"file": str(tmp_path / "draws.csv")}, replicates=20)
    assert set(map(tuple, drawn(scenario, 30).T)) == {(1.5, 2), (3, 4)}
    ensemble = abm.simulate(scenario, workers=1, out=tmp_path / "run")
    assert np.array_equal(abm.simulate(tmp_path / "run", workers=1).counts, ensemble.counts)
    assert scenario.replace(parameters={"k": 2}).uncertain.names == ["c"]


def test_each_replicate_runs_with_its_own_draw_whatever_their_number():
    scenario = decay({"k": {"low": 0.1, "high": 3}}, size=20_000, replicates=6)
    ensemble = abm.simulate(scenario, workers=1)
    assert ensemble.shares[:, -1, 0] == pytest.approx(np.exp(-ensemble.draws().k), abs=0.015)
    assert np.array_equal(abm.simulate(scenario.replace(replicates=3)).counts, ensemble.counts[:3])
    assert abm.MesaModel(scenario, replicate=2).k == ensemble.draws().k[2]


def test_compare_keeps_noise_one_populations_range_and_doubt_apart():
    base = decay({"k": {"low": 0.2, "high": 1}}, replicates=800, parameters={"k": 0.6})
    found = validation.compare(base, base.replace(parameters={"c": 2}), workers=1)
    row, ks = found.how_sure().loc["share", "A"], np.linspace(0.2, 1, 2001)
    effects = np.exp(-2 * ks) - np.exp(-ks)
    assert row.low - 0.003 < effects.mean() < row.high + 0.003 and row.high - row.low < 0.012
    assert [row.doubt_low, row.doubt_high] == pytest.approx(np.quantile(effects, [0.025, 0.975]), abs=0.02)
    one = stats.binom(50, np.exp(-0.6)).ppf([0.025, 0.975]) / 50
    assert [row.base_low, row.base_high] == pytest.approx(one, abs=0.021) and row.same_sign == 1
    assert all(words in found.html() for words in ("Simulation noise", "One population", "Doubt about"))


def test_a_parameter_that_does_not_matter_adds_no_doubt():
    base = decay({"k": {"low": 0.999, "high": 1.001}}, replicates=40)
    row = validation.compare(base, base.replace(parameters={"c": 2}), workers=1).how_sure().loc["share", "A"]
    assert row.doubt_high - row.doubt_low < 0.005 < row.base_high - row.base_low


def test_a_value_that_is_set_is_no_longer_drawn_and_one_that_is_overdrawn_is_warned_of():
    base = decay({"k": {"low": 0.2, "high": 1}}, replicates=2)
    with pytest.warns(Notice, match="no longer drawn"):
        assert base.replace(parameters={"k": 2}).uncertain is None
    with pytest.warns(Doubt, match="both scenarios draw it"):
        validation.compare(base, decay({"k": {"low": 0.2, "high": 1}}, parameters={"k": 2}), workers=1)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"kk": {"low": 0, "high": 1}}, "Did you mean k"),
        ({"k": {"low": 2, "high": 1}}, "low must be below high"),
        ({"k": {"mean": 1}}, "takes mean and sd"),
        ({"k": 3}, "uncertain.k"),
        ({"k": {"low": -2, "high": -1}}, "uncertain can give k = -1"),
        ({"k": {"mean": 1, "sd": 0.01, "low": 5}}, "nearly all"),
        ({"k": {"mean": 1, "sd": 1, "correlation": {"c": 2}}, "c": {"mean": 1, "sd": 1}}, "cannot all hold"),
        ({"file": "absent.csv"}, "absent.csv"),
    ],
)
def test_a_table_that_cannot_be_drawn_from_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        decay(table)


def test_fit_writes_its_joint_uncertainty(tmp_path):
    import pandas as pd

    truth = abm.solve(abm.scenario("school-standard", until=8, every=0.5)).L
    data = pd.DataFrame(
        {"t": truth.index, "L": truth + np.random.default_rng(1).normal(0, 0.005, len(truth))}
    )
    found = validation.fit("school-standard", data, time="t", columns={"L": "L"}, parameters=["beta", "phi"])
    draws = drawn(abm.scenario(found.save(tmp_path)))
    assert (
        pytest.approx(found.parameters[["low", "high"]], rel=0.01)
        == np.quantile(draws, [0.025, 0.975], axis=1).T
    )
    assert np.corrcoef(draws)[0, 1] > 0.5  # the level that L settles at holds their ratio
