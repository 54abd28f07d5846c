"""The kernel's random draws and interval arithmetic, against NumPy and SciPy."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit
from scipy import stats

from abm.engine.compiled import bits, intervals
from abm.engine.rules import _Program
from abm.engine.ties import _aliases
from abm.ground import compiling
from abm.people import shuffling
from meanfield.language import rates


@njit
def refill(generator):
    bits.refill(generator)


@njit
def gammas(generator, shape):
    return np.array([bits.gamma(generator, shape) for _ in range(50_000)])


@njit
def scale(word, limit):
    return compiling.scale(word, limit)


@njit
def enclose(instructions, constants, seen):
    return intervals.enclose(instructions, 0, len(instructions), constants, seen, np.empty((50, 2)))


def test_each_lane_of_the_generator_is_numpys_sfc64():
    generator = bits.new_generator(np.random.default_rng(1))
    start, words = generator.copy(), []
    for _ in range(3):
        refill(generator)
        words.append(generator[bits.PERSON_WORDS :].reshape(-1, bits.LANES).copy())
    for lane, drawn in enumerate(np.concatenate(words).T):
        reference = np.random.SFC64()
        own = start[[lane, bits.LANES + lane, 2 * bits.LANES + lane, bits.COUNTER]]
        reference.state = {**reference.state, "state": {"state": own}}
        assert np.array_equal(drawn, reference.random_raw(len(drawn)))


@pytest.mark.parametrize("shape", [0.3, 1.0, 256.0])
def test_gamma_draws_have_the_gamma_distribution(shape):
    draws = gammas(bits.new_generator(np.random.default_rng(2)), shape)
    assert stats.kstest(draws, stats.gamma(shape).cdf).pvalue > 1e-3


@settings(derandomize=True, deadline=None, database=None)
@given(st.integers(0, 2**64 - 1), st.integers(0, 2**32 - 1))
def test_scaling_a_word_is_exact(word, limit):
    assert scale(np.uint64(word), limit) == word * limit >> 64


def test_alias_tables_give_each_contact_its_weight():
    rng = np.random.default_rng(3)
    offsets = np.cumsum([0, 1, 0, 2, 7, 300])
    weights = rng.pareto(0.7, offsets[-1]) + 1e-6
    aliases = _aliases(offsets, np.arange(len(weights), dtype=np.uint32), weights)
    kept = aliases[:, 0] / 2**32
    chances = kept + np.bincount(aliases[:, 1], 1 - kept, len(weights))
    for first, last in pairwise(offsets):
        row = weights[first:last]
        assert chances[first:last] == pytest.approx(row / row.sum() * len(row), abs=1e-7)


def test_the_shuffle_makes_every_order_equally_likely(monkeypatch):
    monkeypatch.setattr(shuffling, "_SLICE", 3)
    rng, orders = np.random.default_rng(4), np.tile(np.arange(4, dtype=np.uint8), (6_000, 1))
    for order in orders:
        shuffling.shuffle(order, rng)
    _, counts = np.unique(orders, axis=0, return_counts=True)
    assert len(counts) == 24
    assert stats.chisquare(counts).pvalue > 1e-3


LEAVES = st.sampled_from(["peers(A)", "share(B)", "0.3", "2", "3"])
EXPRESSIONS = st.recursive(
    LEAVES,
    lambda part: st.one_of(
        st.builds("({} {} {})".format, part, st.sampled_from(["+", "-", "*", "/", "**"]), part),
        st.builds("{}({})".format, st.sampled_from(["-", "exp", "log", "sqrt", "tanh", "abs"]), part),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), part, part),
    ),
    max_leaves=6,
)


@settings(derandomize=True, deadline=None, database=None, max_examples=400)
@given(EXPRESSIONS, st.lists(st.floats(0.01, 0.99), min_size=4, max_size=4))
def test_interval_bounds_hold_the_rate_and_points_give_it_exactly(text, ends):
    seen = [rates.Observed("peers", ("A",)), rates.Observed("share", ("B",))]
    program, rate = _Program([{}]), rates.parse(text)
    program.add(rate, {one: number for number, one in enumerate(seen)})
    code = np.array(program.instructions), np.array(program.constants, dtype=float).ravel()
    box = np.sort(np.reshape(ends, (2, 2)))
    low, high = enclose(*code, box)
    for fractions in np.random.default_rng(0).random((8, 2)):
        point = box[:, 0] + fractions * (box[:, 1] - box[:, 0])
        try:
            with np.errstate(all="raise"):
                value = rates.evaluate(rate, {}, dict(zip(seen, point, strict=True)).get)
        except FloatingPointError:
            continue
        slack = 1e-9 * (1 + abs(value))
        assert low - slack <= value <= high + slack
        assert enclose(*code, np.repeat(point, 2).reshape(2, 2)) == pytest.approx((value, value), abs=slack)


def test_the_vector_logarithm_is_the_librarys():
    @njit
    def both(generator, gaps, logs):
        bits.exponentials(generator, gaps)
        for k in range(len(logs)):
            logs[k] = -math.log(bits.uniform(generator))

    generator, (gaps, logs) = bits.new_generator(np.random.default_rng(1)), np.zeros((2, 256))
    for _ in range(400):
        both(generator, gaps, logs)
        assert gaps == pytest.approx(logs, rel=1e-15, abs=0)
