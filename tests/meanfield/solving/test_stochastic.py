from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

from meanfield.errors import InputError, NotApplicable, Notice
from meanfield.ito import ito_paths
from meanfield.language.parts import Births, Flow, Lag
from meanfield.model import Model
from meanfield.papers import load
from meanfield.solving.linear_noise import variance
from meanfield.solving.mean_paths import solve
from meanfield.solving.noisy_paths import langevin_paths

# S − 0.3 is a geometric Brownian motion with drift −1 and volatility 0.8.
GEOMETRIC = Model(["N", "S"], [Flow("N", "S", 0.3), Flow("S", "N", 0.7)], noise={"S": 0.8})


@pytest.mark.parametrize(("scheme", "order"), [("euler", 0.5), ("heun", 1.0)])
def test_each_scheme_has_its_strong_order(scheme, order):
    counts, errors = [32, 128, 512], []
    for steps in counts:
        found = ito_paths(GEOMETRIC, [1], 600, seed=5, step=1 / steps, scheme=scheme).shares[:, 0, 1]
        streams = map(np.random.default_rng, np.random.SeedSequence(5).spawn(600))
        wiener = np.array([stream.standard_normal(steps).sum() for stream in streams]) / np.sqrt(steps)
        errors.append(np.abs(found - 0.3 - 0.2 * np.exp(-1.32 + 0.8 * wiener)).mean())
    assert -np.polyfit(np.log(counts), np.log(errors), 1)[0] == pytest.approx(order, abs=0.08)


def test_second_moments_match_those_of_the_linear_system():
    flows = [Flow("N", "S", 0.5), Flow("S", "N", 0.2), Flow("S", "O", 0.4), Flow("O", "N", 0.3)]
    model = Model(["N", "S", "O"], flows, initial={"N": 1}, noise={"N": 0.6, "S": 0.5})
    matrix = np.array([[-0.8, -0.1], [0.5, -0.6]])  # for (N, S), with O = 1 − N − S
    centre = np.linalg.solve(matrix, [-0.3, 0])
    generator = np.kron(matrix, np.eye(2)) + np.kron(np.eye(2), matrix) + np.diag([0.36, 0, 0, 0.25])
    first = np.kron([1, 0] - centre, [1, 0] - centre)
    paths = ito_paths(model, [1.5], 12_000, seed=2)
    offsets = paths.shares[:, 0, :2] - centre
    products = np.einsum("pi,pj->pij", offsets, offsets).reshape(-1, 4)

    def score(generator):
        gap = products.mean(axis=0) - linalg.expm(1.5 * generator) @ first
        return np.abs(gap / products.std(axis=0)).max() * np.sqrt(len(products))

    assert score(generator) < 3.5
    assert score(generator + np.diag([0.1, 0, 0, 0])) > 5  # σ₁ off by 13%
    assert paths.places.sum(axis=2) == pytest.approx(1)


@pytest.mark.parametrize("lag", [Lag(600), Lag(0.1), Lag(600, "gamma", 0.6), Lag(600, "uniform", spread=0.5)])
def test_without_noise_the_paths_solve_the_delay_equations(lag):
    model, times = replace(load("valencia-delay", sigma1=0, sigma2=0), lag=lag), [0, 333, 1000, 4000]
    found = ito_paths(model, times, 2, seed=1).mean()
    assert found.to_numpy() == pytest.approx(solve(model, times).to_numpy(), abs=2e-5)


def test_paths_that_leave_the_unit_interval_are_reported_and_not_clipped():
    with pytest.warns(Notice) as notices:
        paths = ito_paths(load("valencia-delay"), np.linspace(0, 4000, 41), 300, seed=1)
    assert f"{paths.outside.sum()} of 300 paths left [0, 1]" in str(notices[0].message)
    assert paths.shares[~paths.blown_up].min() < 0 <= paths.shares[~paths.outside].min()
    assert 0 < paths.blown_up.sum() < paths.outside.sum()
    assert np.isfinite(paths.mean().to_numpy()).all() and np.isfinite(paths.sd().to_numpy()).all()


def test_more_paths_leave_the_earlier_ones_unchanged():
    few, many = (
        langevin_paths(load("school-standard"), [5], 500, count, seed=3).shares for count in (3, 2100)
    )
    assert few == pytest.approx(many[:3], abs=1e-12)
    assert len(np.unique(many[:, 0, 0])) == 2100


def test_a_drawn_seed_repeats_the_paths():
    first = ito_paths(GEOMETRIC, [1], 3)
    assert first.table().equals(ito_paths(GEOMETRIC, [1], 3, first.seed).table())


def test_independent_people_have_binomial_variance():
    times = np.array([0, 0.5, 3])
    stay, gain = 0.3 + 0.7 * np.exp(-times), 0.3 - 0.3 * np.exp(-times)
    exact = (stay * (1 - stay) + gain * (1 - gain)) / 2 / 1000
    assert variance(GEOMETRIC, times, 1000).S.to_numpy() == pytest.approx(exact, rel=1e-5)
    sampled = langevin_paths(GEOMETRIC, times, 1000, 4000, seed=1).sd().S.to_numpy() ** 2
    assert sampled == pytest.approx(exact, rel=3.5 * np.sqrt(2 / 4000))


def test_contagion_has_its_known_stationary_variance():
    beta, leaving = 1.8, 0.6  # the variance of an SIS process is 1 / (size × R0)
    assert variance(load("school-standard"), [100], 500).L.iloc[0] == pytest.approx(
        leaving / beta / 500, 1e-5
    )


def test_an_open_populations_shares_vary_with_the_number_alive():
    # Newborns' classes are independent draws, so the share is binomial among the 60% of places filled.
    model = Model(["A", "B"], [], initial={"A": 0.1}, births=Births(1, 0.4, {"A": 0.3, "B": 0.7}))
    assert variance(model, [80], 1000).A.iloc[0] == pytest.approx(0.21 / 600, rel=1e-5)


@pytest.mark.parametrize("name", ["korea-body-image", "jeddah-workout"])
def test_langevin_paths_have_the_mean_fields_mean_and_the_linear_noise_variance(name):
    model, times = load(name), [10, 30]
    paths, expected = langevin_paths(model, times, 1e7, 1000, seed=1), variance(model, times, 1e7)
    assert (paths.sd() ** 2 / expected).to_numpy() == pytest.approx(1, abs=4 * np.sqrt(2 / 1000))
    assert paths.mean().to_numpy() == pytest.approx(solve(model, times).to_numpy(), abs=1e-4)


def test_an_absent_contact_class_has_no_noise():
    model = load("jeddah-peer").with_initial({"N": 0.5, "S": 0.3, "O": 0.2})
    assert variance(model, [400], 1000).Q.iloc[0] == 0
    assert not langevin_paths(model, [400], 1000, 5, seed=1).shares[:, :, 3].any()


def test_linear_noise_refuses_a_lag_that_matters():
    with pytest.raises(NotApplicable, match="lag of 600"):
        variance(load("valencia-delay", h=600), [100], 1000)
    assert variance(load("valencia-delay"), [100], 1000).equals(
        variance(load("valencia-delay", h=0), [100], 1000)
    )


@pytest.mark.parametrize(("noise", "cause"), [({}, "no Itô terms"), ({"N": 1, "S": 1}, "every class")])
def test_the_ito_system_needs_noise_and_a_class_left_over(noise, cause):
    with pytest.raises(NotApplicable, match=cause):
        ito_paths(replace(GEOMETRIC, noise=noise), [1])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"paths": 0}, "paths is 0"),
        ({"paths": 10**9}, "limit"),
        ({"seed": -1}, "seed is -1"),
        ({"step": 0}, "step is 0"),
        ({"step": 1e-9}, "limit"),
        ({"scheme": "eular"}, "Did you mean euler"),
    ],
)
def test_unusable_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        ito_paths(GEOMETRIC, [1], **options)
