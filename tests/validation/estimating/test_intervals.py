"""Intervals from draws, where the likelihood is a normal that a bound cuts off."""

import numpy as np
import pytest
from scipy import stats

from validation.estimating.sampler.intervals import intervals

TRADING = np.linalg.cholesky([[1, -0.8], [-0.8, 1]])
LOW, HIGH = np.array([-np.inf, 0]), np.full(2, np.inf)


def posterior(peak, rng, count):
    draws = peak + rng.normal(size=(count, 2)) @ TRADING.T
    return draws[draws[:, 1] > 0]


@pytest.mark.parametrize("truth", [0, 1, 2, 5])
def test_both_values_are_covered_however_near_one_is_to_its_bound(truth):
    rng, truths = np.random.default_rng(1), np.array([0, truth])
    peaks = truths + stats.norm.ppf(stats.qmc.Sobol(2, seed=1).random(1_024)) @ TRADING.T
    ends = np.array([intervals(posterior(peak, rng, 2_000), LOW, HIGH) for peak in peaks if peak[1] > -2.5])
    covered = ((ends[..., 0] <= truths) & (truths <= ends[..., 1])).mean(axis=0)
    assert covered.min() > 0.93 and covered.max() < 0.985


def test_an_end_is_that_of_the_likelihood_ratio_with_the_other_value_on_its_bound():
    draws = posterior(np.array([0, -1]), np.random.default_rng(1), 400_000)
    ends = intervals(draws, LOW, HIGH)
    assert ends[1, 0] == 0 and ends[0, 1] == pytest.approx(-0.8 + 1.96 * 0.6, abs=0.02)
    assert intervals(-draws, -HIGH, -LOW) == pytest.approx(-ends[:, ::-1])


def test_a_rate_with_two_events_is_not_said_to_reach_0():
    draws = np.random.default_rng(1).gamma(3, size=(50_000, 1))
    assert intervals(draws, LOW[1:], HIGH[1:])[0] == pytest.approx(stats.gamma(3).interval(0.95), rel=0.03)
