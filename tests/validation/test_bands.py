"""The verdict's error rates, on ensembles whose true mean is known. benchmarks/calibration.py has more."""

from functools import cache

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

import abm
from validation.bands import Pilot, critical_value, estimate, looks, replicates_needed
from validation.verdict.checks.pilot import effective_size, pilot

TOLERANCE, TRIALS = 0.02, 150


@cache
def outbreak(cases, beta):
    """Real runs of 40 people, their exact mean by the master equation, and their pilot."""
    size, start = 40, {"M": 40 - cases, "L": cases}
    scenario = abm.scenario(
        "school-standard",
        size=size,
        initial=start,
        parameters={"beta": beta},
        every=1,
        replicates=1_500,
        seed=1,
    )
    count = np.arange(size + 1)
    moves = np.diag((beta * count * (size - count) / size)[:-1], 1) + np.diag(0.6 * count[1:], -1)
    moves -= np.diag(moves.sum(axis=1))
    share = np.array([expm(moves * time)[cases] @ count / size for time in scenario.times])
    return abm.simulate(scenario, workers=1).shares, np.c_[1 - share, share], pilot(scenario)


def rate(verdict, pool, expected, guide, sizes, tolerance=TOLERANCE, spending=True):
    rng, found = np.random.default_rng(1), []
    for _ in range(TRIALS):
        runs = pool[rng.integers(len(pool), size=sizes[-1])]
        error_rate = 0.05 / len(sizes) if spending else 0.05
        each = (
            estimate(runs[:n], guide, error_rate).against(expected, tolerance).verdict(tolerance)
            for n in sizes
        )
        found.append(next((one for one in each if one != "undecided"), "undecided"))
    return found.count(verdict) / TRIALS


def moved(truth, by, times=slice(1, None)):
    expected = truth.copy()
    expected[times] += [-by, by]
    return expected


@pytest.mark.parametrize("replicates", [2, 3, 5, 30])
@pytest.mark.parametrize(("cases", "beta"), [(1, 0.7), (3, 1.8)], ids=["most die out", "a few die out"])
def test_a_gap_just_inside_the_tolerance_seldom_differs(cases, beta, replicates):
    pool, truth, guide = outbreak(cases, beta)
    for way in (1, -1):
        assert rate("differs", pool, moved(truth, way * 0.99 * TOLERANCE), guide, [replicates]) <= 0.05


@pytest.mark.parametrize("replicates", [2, 3, 5, 30])
@pytest.mark.parametrize(("cases", "beta"), [(1, 0.7), (3, 1.8)], ids=["most die out", "a few die out"])
def test_a_gap_just_outside_the_tolerance_seldom_agrees(cases, beta, replicates):
    pool, truth, guide = outbreak(cases, beta)
    # Any band fits in a tolerance of 1, so only the last time can keep the verdict from agreeing.
    for way in (1, -1):
        assert rate("agrees", pool, moved(truth, way * 1.0002, -1), guide, [replicates], 1) <= 0.05


def test_without_its_pilot_the_band_is_fooled_by_runs_that_all_die_out():
    pool, truth, guide = outbreak(1, 0.7)
    blind = Pilot(0 * guide.sd, 0 * guide.reach, guide.turns, faithful=False)
    assert rate("differs", pool, moved(truth, 0.99 * TOLERANCE), blind, [3]) > 0.3


def test_adding_replicates_until_the_verdict_is_decided_keeps_the_error_rate():
    rng = np.random.default_rng(1)
    pool = 0.5 + 0.02 * rng.standard_normal((4_000, 12, 3))
    truth, guide = pool.mean(axis=0), Pilot.of(pool[:300], faithful=True)
    sizes, outside = looks(3, 200), truth.copy()
    outside[5, 1] += 1.001 * TOLERANCE
    assert sizes == [3, 6, 12, 24, 48, 96, 192, 200]
    assert rate("differs", pool, truth + 0.999 * TOLERANCE, guide, sizes) <= 0.05
    assert rate("agrees", pool, outside, guide, sizes) <= 0.05
    assert rate("differs", pool, truth + 0.999 * TOLERANCE, guide, sizes, spending=False) > 0.05


def test_with_no_pilot_a_sample_with_no_variance_agrees_only_once_a_rare_jump_is_ruled_out():
    def verdict(replicates):
        still = np.zeros((replicates, 5, 3))
        return estimate(still, Pilot.ignorant(5, 3)).against(still[0], TOLERANCE).verdict(TOLERANCE)

    # 2% of runs could jump to 1, and 100 runs would miss them all one time in eight.
    assert [verdict(5), verdict(100), verdict(500)] == ["undecided", "undecided", "agrees"]


def test_the_critical_value_lies_between_one_look_and_bonferroni():
    assert critical_value(np.zeros((50, 1)), 0.05) == pytest.approx(stats.norm.isf(0.025), abs=1e-3)
    independent = critical_value(np.full((49, 4), np.pi / 2), 0.05)
    assert independent == pytest.approx(stats.norm.isf(0.025 / 200), abs=0.02)


def test_a_correlated_normal_process_passes_the_critical_value_at_most_one_time_in_twenty():
    walks = np.random.default_rng(1).standard_normal((20_000, 60, 1)).cumsum(axis=1)
    height = critical_value(Pilot.of(walks, faithful=True).turns, 0.05)
    assert 0.02 < np.mean(np.abs(walks / walks.std(axis=0)).max(axis=1) > height) <= 0.05


def test_the_advised_number_of_replicates_usually_settles_the_verdict():
    rng, settled = np.random.default_rng(1), []
    pool = 0.5 + 0.01 * rng.standard_normal((3_000, 20, 3)).cumsum(axis=1)
    truth, guide = pool.mean(axis=0), Pilot.of(pool[:300], faithful=True)
    for first in range(0, 90, 3):
        advised = replicates_needed(
            estimate(pool[first : first + 3], guide).against(truth, TOLERANCE), guide, TOLERANCE
        )
        assert advised < 1_000
        settled.append(
            estimate(rng.permutation(pool)[:advised], guide).against(truth, TOLERANCE).verdict(TOLERANCE)
        )
    assert settled.count("agrees") >= 24


def test_a_star_is_as_noisy_as_a_single_person_and_a_ring_as_everyone():
    def size(graph):
        return effective_size(abm.scenario("school-standard", network=graph))

    assert size(nx.star_graph(999)) == pytest.approx(1, abs=0.01)
    assert size(nx.cycle_graph(1_000)) == pytest.approx(1_000)
