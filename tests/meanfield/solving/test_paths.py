import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, linalg, signal, stats

from meanfield.errors import InputError, Notice
from meanfield.language.parts import Births, Flow, Lag
from meanfield.model import Model
from meanfield.papers import load, names
from meanfield.solving import delays, integration
from meanfield.solving.mean_paths import places, solve
from meanfield.solving.strata import Stage, Strata, Transfer, solve_strata


def reference_solution(right_side, start, times):
    return integrate.solve_ivp(right_side, (0, times[-1]), start, "DOP853", times, rtol=1e-12, atol=1e-14).y.T


def contagion(lag, **more):
    flows = [Flow("N", "S", "2 * lagged_peers(S)"), Flow("S", "N", 0.5)]
    return Model(["N", "S"], flows, initial={"N": 0.95, "S": 0.05}, lag=lag, **more)


def contagion_on_a_grid(cdf, until, steps):
    """S by Heun's method, with the kernel's mass in each interval spread over its two ends."""
    step = until / steps
    mass = np.diff(cdf(np.arange(steps + 2) * step))
    weights = signal.convolve(mass, [0.5, 0.5])
    gain = np.zeros(steps + 1)

    def slope(n):
        return 2 * (0.95 - gain[n]) * (0.05 + weights[: n + 1] @ gain[n::-1]) - 0.5 * (0.05 + gain[n])

    for n in range(steps):
        first = slope(n)
        gain[n + 1] = gain[n] + step * first
        gain[n + 1] = gain[n] + step * (first + slope(n + 1)) / 2
    return 0.05 + gain


@pytest.mark.parametrize("name", names())
def test_paths_match_the_reference_values(name, shared):
    expected = json.loads((shared / "reference.json").read_text())[name]
    table = solve(load(name), expected["time"])
    assert table.index.name == "time"
    for column, shares in expected["shares"].items():
        assert table[column].to_numpy() == pytest.approx(shares, abs=2e-8)


def test_a_tiny_seed_takes_off_at_the_right_time():
    model = Model(["N", "S"], [Flow("N", "S", "peers(S)")], initial={"N": 1, "S": 1e-30})
    times = np.array([0, 30, 69, 75])
    assert solve(model, times).S.to_numpy() == pytest.approx(1 / (1 + 1e30 * np.exp(-times)), rel=1e-6, abs=0)


def test_a_stiff_chain_follows_its_matrix_exponential():
    flows = [Flow("A", "B", 1e6), Flow("B", "A", 2e6), Flow("B", "C", 1e-2)]
    generator = np.array([[-1e6, 2e6, 0], [1e6, -2e6 - 1e-2, 0], [0, 1e-2, 0]])
    found = solve(Model(["A", "B", "C"], flows, initial={"A": 1}), [1e-7, 1, 300])
    for time, row in found.iterrows():
        assert row.to_numpy() == pytest.approx(linalg.expm(generator * time)[:, 0], abs=1e-7)


def test_an_open_population_grows_logistically():
    model = Model(["N"], [], initial={"N": 10}, births=Births(0.5, 0.1, "N", 1000))
    times = np.linspace(0, 30, 7)
    assert places(model, times)[:, 0] == pytest.approx(0.8 / (1 + 79 * np.exp(-0.4 * times)), abs=1e-8)
    assert (solve(model, times).N == 1).all()


def test_a_population_that_dies_out_is_reported():
    model = Model(["N"], [], initial={"N": 10}, births=Births(0, 1, "N", 1000))
    with pytest.warns(Notice, match="Nobody is alive at time 500"):
        assert solve(model, [10, 500]).N.tolist() == [1, 0]


def test_a_large_stiff_system_is_solved(monkeypatch):
    monkeypatch.setattr(integration, "_MOST_FOR_LSODA", 1)
    monkeypatch.setattr(integration, "MAX_STEPS", 1000)
    flows = [Flow("A", "B", 1e6), Flow("B", "A", 3e6)]
    assert solve(Model(["A", "B"], flows), [100]).B.iloc[0] == pytest.approx(0.25)


@pytest.mark.parametrize("lag", [None, Lag(0.3), Lag(3, "gamma", 0.7)])
def test_an_empty_class_that_grows_only_by_contact_stays_exactly_empty(lag):
    seen = "lagged_peers" if lag else "peers"
    flows = [Flow("A", "B", 1e4), Flow("B", "A", 3e4), Flow("A", "Q", f"5 * {seen}(Q)"), Flow("Q", "B", 0.1)]
    table = solve(Model(["A", "Q", "B"], flows, initial={"A": 1}, lag=lag), [1, 100, 1000])
    assert (table.Q == 0).all()
    assert table.B.to_numpy() == pytest.approx(0.25)


def test_an_empty_class_fills_once_a_threshold_is_passed():
    flows = [Flow("A", "B", 1), Flow("B", "C", "max(0, share(B) - 0.5)")]
    table = solve(Model(["A", "B", "C"], flows, initial={"A": 1}), [0.5, 5])
    expected = reference_solution(
        lambda t, y: [math.exp(-t) - y[0] * max(0, y[0] - 0.5), y[0] * max(0, y[0] - 0.5)], [0, 0], [0.5, 5]
    )
    assert table.C.iloc[0] == 0
    assert table[["B", "C"]].to_numpy() == pytest.approx(expected, abs=1e-8)


def test_a_fixed_lag_matches_the_method_of_steps():
    lag, previous, start, expected = 1.5, lambda t: [0.05], 0.05, []
    for piece in range(12):
        solution = integrate.solve_ivp(
            lambda t, s, past=previous: 2 * (1 - s) * past(t - lag)[0] - 0.5 * s,
            (piece * lag, (piece + 1) * lag),
            [start],
            "DOP853",
            dense_output=True,
            rtol=1e-12,
            atol=1e-14,
        )
        previous, start = solution.sol, solution.y[0, -1]
        expected.append(previous((piece + 0.37) * lag)[0])
    found = solve(contagion(Lag(lag)), (np.arange(12) + 0.37) * lag)
    assert found.S.to_numpy() == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("kernel", "shape"), [("exponential", 1), ("gamma", 3), ("gamma", 60)])
@pytest.mark.parametrize("mean", [0.05, 2.0])
def test_a_whole_gamma_shape_matches_the_linear_chain(kernel, shape, mean):
    def chain(_, y):
        return np.r_[2 * (1 - y[0]) * y[-1] - 0.5 * y[0], -np.diff(y) * shape / mean]

    times = np.linspace(0, 6, 13)
    expected = reference_solution(chain, np.full(shape + 1, 0.05), times)[:, 0]
    assert solve(contagion(Lag(mean, kernel, shape)), times).S.to_numpy() == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("lag", "distribution", "error"),
    [
        (Lag(2, "uniform"), stats.uniform(0, 4), 2e-7),
        (Lag(2, "uniform", spread=0.25), stats.uniform(1.5, 1), 2e-7),
        (Lag(2, "gamma", 2.5), stats.gamma(2.5, scale=0.8), 2e-7),
        (Lag(2, "gamma", 0.5), stats.gamma(0.5, scale=4), 5e-6),  # the grid converges slowly here
    ],
)
def test_other_kernels_match_a_fine_grid(lag, distribution, error):
    expected = contagion_on_a_grid(distribution.cdf, 8, 8000)[::1000]
    assert solve(contagion(lag), np.arange(9)).S.to_numpy() == pytest.approx(expected, abs=error)


def test_a_lag_with_births_looks_at_past_shares_of_the_living():
    def equations(_, y):
        normal, eater, remembered = y
        alive, gain = normal + eater, 2 * normal * remembered - 0.5 * eater
        return [
            0.8 * alive * (1 - alive) - 0.1 * normal - gain,
            gain - 0.1 * eater,
            eater / alive - remembered,
        ]

    model = contagion(Lag(1, "exponential"), births=Births(0.8, 0.1, "N", 10))
    times = np.linspace(0, 15, 6)
    expected = reference_solution(equations, [0.095, 0.005, 0.05], times)[:, :2]
    assert places(model, times) == pytest.approx(expected, abs=1e-8)


def test_a_move_reaches_a_lagged_rate_one_lag_later():
    model = Model(
        ["A", "B", "C", "D"], [Flow("C", "D", "lagged_peers(B)")], initial={"A": 1, "C": 1}, lag=Lag(0.7)
    )
    stages = [Stage(0, {}), Stage(1.1, {}, [Transfer((0, 0), (1, 0), 0.8)])]
    times = np.array([1, 1.1, 1.8, 1.9, 6])
    path = solve_strata(model, Strata.single(model), stages, times)[:, :, 0]
    assert path[:, 1] == pytest.approx([0, 0.4, 0.4, 0.4, 0.4])
    assert path[:, 2] == pytest.approx(0.5 * np.exp(-0.4 * np.maximum(times - 1.8, 0)), abs=1e-9)


def test_steps_may_be_far_longer_than_the_lag(monkeypatch):
    monkeypatch.setattr(delays, "MAX_STEPS", 40)
    model = load("valencia-delay")
    lagged, plain = (solve(one, [4000]).to_numpy() for one in (model, model.with_parameters(h=0)))
    assert 1e-6 < np.abs(lagged - plain).max() < 1e-5


def test_a_stiff_lagged_term_needs_few_steps(monkeypatch):
    monkeypatch.setattr(delays, "MAX_STEPS", 300)
    flows = [Flow("N", "S", "2e4 * lagged_peers(S)"), Flow("S", "N", 1e4)]
    assert solve(replace(contagion(Lag(1e-5)), flows=flows), [1000]).S.iloc[0] == pytest.approx(0.5)


@pytest.mark.parametrize("lagged", [False, True])
@pytest.mark.parametrize(
    ("rate", "cause"),
    [
        ("1 / share(N)", "infinite|without bound"),
        ("0.001 * (1 - 2 * exp(-1e6 * (share(S) - 0.6) ** 2))", "negative"),
    ],
)
def test_a_rate_that_goes_wrong_on_the_way_is_an_input_error(rate, cause, lagged):
    flows = [Flow("N", "S", rate), Flow("N", "S", "0.01 * lagged_peers(S)" if lagged else 0.01)]
    model = Model(["N", "S"], flows, lag=Lag(0.1) if lagged else None)
    with pytest.raises(InputError, match=cause):
        solve(model, [100])


@pytest.mark.parametrize("times", [[], [-1, 2], [2, 1], [0, math.nan], "soon", [[1, 2]]])
def test_unusable_times_are_refused(times):
    with pytest.raises(InputError, match="times must"):
        solve(contagion(Lag(1)), times)


@pytest.mark.parametrize("lag", [0, 1])
def test_time_zero_alone_gives_the_start(lag):
    assert solve(contagion(Lag(lag)), [0]).to_numpy() == pytest.approx(np.array([[0.95, 0.05]]))
