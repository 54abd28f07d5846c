"""Lagged influence in the engine, against closed forms and the delay equations."""

import networkx as nx
import numpy as np
import pytest
from scipy import integrate, stats

import abm
from abm.engine.history import History
from meanfield import Births, Flow, Lag, Model

KERNELS = {
    "fixed": ({}, lambda time: float(time >= 2)),
    "exponential": ({}, stats.expon(scale=2).cdf),
    "gamma": ({"shape": 0.6}, stats.gamma(0.6, scale=2 / 0.6).cdf),
    "uniform": ({"spread": 0.5}, stats.uniform(1, 2).cdf),
}


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_change_in_a_contact_is_felt_through_the_kernel(kernel):
    """Each follower names one leader, and all leaders turn at time 1: the hazard is then the kernel's CDF."""
    form, cdf = KERNELS[kernel]
    pairs = 20_000
    graph = nx.DiGraph((person, person + pairs) for person in range(pairs))
    nx.set_node_attributes(graph, {person: "F" if person < pairs else "Off" for person in graph}, "start")
    model = Model(
        ["F", "Won", "Off", "On"], [Flow("F", "Won", "0.5 * lagged_peers(On)")], lag=Lag(2, kernel, **form)
    )
    turn = [{"at": 1, "move": {"from": "Off", "to": "On"}}]
    scenario = abm.scenario(
        model, network=graph, class_from="start", interventions=turn, until=7, every=1, seed=1
    )
    left = History(scenario).record(scenario.times)[:, 0, 0] / pairs
    exact = np.array([np.exp(-0.5 * integrate.quad(cdf, 0, max(time - 1, 0))[0]) for time in scenario.times])
    assert np.all(np.abs(left - exact) <= 4 * np.sqrt(exact * (1 - exact) / pairs) + 1e-9)


@pytest.mark.parametrize("kernel", ["fixed", "gamma", "uniform"])
def test_valencia_with_a_long_lag_follows_the_delay_equation_and_not_the_ode(kernel):
    scenario = abm.scenario(
        "valencia-delay", parameters={"h": 600}, lag={"kernel": kernel}, size=300_000, replicates=8, seed=2
    )
    mean = abm.simulate(scenario).mean()
    assert (mean - abm.solve(scenario)).abs().max(axis=None) < 0.005
    assert (mean - abm.solve(scenario.replace(parameters={"h": 0}))).abs().max(axis=None) > 0.02


def test_a_lag_in_an_open_population_sees_only_those_who_lived_then():
    model = Model(
        ["A", "B"],
        [Flow("A", "B", "2 * lagged_peers(B)")],
        births=Births(rate=1.0, deaths=0.2, into="A", capacity=100),
        lag=Lag(1.5, "gamma"),
        initial={"A": 9, "B": 1},
    )
    scenario = abm.scenario(model, size=100_000, until=6, replicates=4, seed=3)
    assert (abm.simulate(scenario).mean() - abm.solve(scenario)).abs().max(axis=None) < 0.006


@pytest.mark.parametrize("kernel", ["fixed", "gamma"])
def test_the_memory_of_the_past_does_not_grow_with_the_run(kernel):
    model = Model(["A", "B"], [Flow("A", "B", "2 * lagged_peers(B)"), Flow("B", "A", 1)], lag=Lag(1, kernel))
    history = History(abm.scenario(model, size=5_000, seed=4))
    history.advance(40)
    kept = len(history._machine.run.log_times)
    history.advance(300)
    assert len(history._machine.run.log_times) == kept < history.changes / 5
