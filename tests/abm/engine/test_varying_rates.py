"""Each kind of rate that varies, for agents and for equations, against a closed form or its own equation."""

import networkx as nx
import numpy as np
import pytest
from scipy import integrate

import abm
from abm.engine.history import History
from meanfield import InputError

SERIES = {"times": [2, 4, 8], "values": [0.05, 0.3, 0.0]}
TIMES = np.arange(11.0)


def scenario(*rates, parameters=None, initial=None, model=None, **keys):
    flows = [{"from": a, "to": b, "rate": rate} for a, b, rate in zip("NO", "ON", rates, strict=False)]
    table = {
        "model": {"classes": ["N", "O"], "flows": flows, **(model or {})},
        "parameters": parameters or {},
    }
    table["initial"] = initial or {"N": 1, "O": 0}
    size = {} if "network" in keys else {"size": 20_000}
    return abm.scenario(table, **{"until": 10, "every": 1, "replicates": 8, "seed": 5, **size, **keys})


def assert_follows(scenario, expected, equations=1e-7):
    """The share in O: to the solver's accuracy in the equations, and four standard errors in the agents."""
    assert abm.solve(scenario)["O"].to_numpy() == pytest.approx(expected, abs=equations)
    ensemble = abm.simulate(scenario, workers=1)
    spread = np.maximum(ensemble.sd()["O"], 0.5 / np.sqrt(scenario.size)) / np.sqrt(ensemble.replicates)
    assert (np.abs(ensemble.mean()["O"] - expected) < 4 * spread).all()
    return ensemble


def solution(drift, start):
    return integrate.solve_ivp(drift, (0, 10), start, t_eval=TIMES, rtol=1e-11, atol=1e-13, max_step=0.05).y


def exposure(rate):
    return solution(lambda time, _: [rate(time)], [0.0])[0]


def people(size, **attributes):
    graph = nx.empty_graph(size)
    for name, values in attributes.items():
        nx.set_node_attributes(graph, dict(enumerate(values)), name)
    return graph


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("0.1 * (1 + sin(2 * time()))", 0.1 * (TIMES + (1 - np.cos(2 * TIMES)) / 2)),
        ("0.3 * cos(time()) ** 2", 0.15 * (TIMES + np.sin(2 * TIMES) / 2)),
        ("0.03 * time()", 0.015 * TIMES**2),
        ("0.2 * time() / (1 + time())", 0.2 * (TIMES - np.log1p(TIMES))),
        ("100 * max(0, 1 - 100 * abs(time() - 6.5))", 1.0 * (TIMES > 6.5)),
    ],
)
def test_a_rate_in_time_leaves_the_exponential_of_its_integral(rate, total):
    assert_follows(scenario(rate), 1 - np.exp(-total))


def test_a_series_is_straight_between_its_points_and_gives_way_to_a_programme():
    programme = {"at": 3, "until": 6, "set": {"beta": 0.5}, "who": {"share": 0.25}}
    series = lambda time: np.interp(time, *SERIES.values())  # noqa: E731
    usual = exposure(series)
    reached = usual - (np.clip(usual, usual[3], usual[6]) - usual[3]) + 0.5 * np.clip(TIMES - 3, 0, 3)
    expected = 1 - 0.75 * np.exp(-usual) - 0.25 * np.exp(-reached)
    assert_follows(scenario("beta", parameters={"beta": SERIES}, interventions=[programme]), expected)


def test_seasonal_influence_follows_its_own_equation():
    def drift(time, x):
        return np.interp(time, *SERIES.values()) * 5 * (1 + np.cos(3 * time)) * x * (1 - x) - 0.2 * x

    rate = "5 * beta * (1 + cos(3 * time())) * peers(O)"
    assert_follows(
        scenario(rate, 0.2, parameters={"beta": SERIES}, initial={"N": 0.7, "O": 0.3}),
        solution(drift, [0.3])[0],
    )


def test_reports_do_not_change_a_seasonal_history():
    seasonal = scenario(
        "(1 + sin(6 * time())) * (0.1 + peers(O))", "beta", parameters={"beta": SERIES}, size=9_000
    )
    ends = []
    for times in ([10], [2, 4, 8, 10], np.linspace(0, 10, 777)):
        history = History(seasonal)
        history.record(times)
        ends.append((history.changes, history.states.tobytes()))
    assert len(set(ends)) == 1


def test_everyone_may_have_a_value_of_their_own():
    age = np.random.default_rng(1).uniform(20, 70, 5_000)
    total = 0.002 * (age[:, None] * TIMES + TIMES**2 / 2)
    aged = scenario("0.002 * (own(age) + time())", network=people(5_000, Age=age))
    assert_follows(aged, 1 - np.exp(-total).mean(axis=0), equations=2e-5)


def test_each_person_moves_at_their_own_rate_under_their_groups_parameters():
    risk, sex = np.tile([0.0, 1.0, 3.0], 2_000), np.repeat(["F", "M"], 3_000)
    groups = {"by": "sex", "parameters": {"M": {"k": 2}}}
    graph = people(6_000, risk=risk, sex=sex)
    history = History(scenario("0.01 * own(risk) ** k", parameters={"k": 1}, network=graph, groups=groups))
    history.advance(10)
    found = history.states.reshape(2, 1_000, 3).mean(axis=1)
    expected = 1 - np.exp(-0.1 * np.array([[0, 1, 3], [0, 1, 9]]))
    assert (np.abs(found - expected) <= 4 * np.sqrt(expected * (1 - expected) / 1_000)).all()


def test_turnover_by_class_with_newcomers_who_take_after_the_population():
    def drift(_, x):
        return 0.1 * (1 - x) + (0.1 * (1 - x) + 0.4 * x) * 0.8 * x - 0.4 * x

    into = {"N": "1 - 0.8 * share(O)", "O": "0.8 * share(O)"}
    assert_follows(
        scenario(0.1, model={"turnover": {"rate": {"N": 0.1, "O": 0.4}, "into": into}}),
        solution(drift, [0])[0],
    )


@pytest.mark.parametrize("entry", [{"arrivals": "Lambda"}, {"rate": "Lambda / 100"}])
def test_deaths_by_class_under_constant_recruitment_or_births(entry):
    def drift(time, heads):
        total = heads.sum()
        entering = 60 if "arrivals" in entry else 0.6 * total * (1 - total / 1_000)
        obese, gaining = 0.8 * heads[1] / total, 0.2 * heads[0]
        leaving = np.array([0.1, 0.3 + 0.02 * time]) * heads
        return np.array([entering * (1 - obese) - gaining, entering * obese + gaining]) - leaving

    into = {"N": "1 - 0.8 * share(O)", "O": "0.8 * share(O)"}
    births = {**entry, "deaths": {"N": 0.1, "O": "0.3 + 0.02 * time()"}, "into": into, "capacity": 1_000}
    heads = solution(drift, [700.0, 100.0])
    open_ = scenario(0.2, parameters={"Lambda": 60}, model={"births": births}, initial={"N": 700, "O": 100})
    ensemble = assert_follows(open_, heads[1] / heads.sum(axis=0))
    assert ensemble.counts.sum(axis=2).mean(axis=0) / 20 == pytest.approx(heads.sum(axis=0), rel=0.02)


def test_arrivals_are_turned_away_while_every_place_is_filled():
    births = {"arrivals": 0.5, "deaths": 0.1, "into": "O"}
    full = scenario(0, model={"births": births}, initial={"N": 0.5, "O": 0}, size=200, replicates=40)
    filled = 10 * np.log(4.5 / 4)  # 5 − 4.5 exp(−t / 10) reaches 1 then
    living = np.where(filled > TIMES, 5 - 4.5 * np.exp(-TIMES / 10), 1)
    ensemble = assert_follows(full, 1 - 0.5 * np.exp(-TIMES / 10) / living, equations=1e-5)
    assert 199 < ensemble.counts[:, 3:].sum(axis=2).mean() <= 200


def test_a_rate_that_turns_negative_is_refused_at_loading_or_when_a_run_goes_on_to_meet_it():
    with pytest.raises(InputError, match=r"flows\[1\].*negative.*time\(\) = 5"):
        scenario("0.05 - 0.01 * time()")
    with pytest.raises(InputError, match=r"flows\[1\].*negative"):
        History(scenario("0.05 - 0.01 * time()", until=4)).advance(20)
    with pytest.raises(InputError, match=r"negative.*own\(age\) = 3"):
        scenario("own(age) - 5", network=people(3, age=[9, 3, 7]))
