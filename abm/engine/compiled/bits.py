"""The kernel's random bits."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import uint64

from abm.engine.compiled.layout import BLOCK
from abm.ground.compiling import compiled, high_product, inlined, reinterpret

# The generator is one array: LANES copies of SFC64's three words, their counter, the block's key, a side
# stream's state, and then the block's words. The compiler then knows that no two parts overlap, and
# steps all the lanes at once.
LANES = 32
COUNTER, KEY, SIDE = range(3 * LANES, 3 * LANES + 3)
PERSON_WORDS = 4 * LANES
OUTCOME_WORDS = PERSON_WORDS + BLOCK
GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_STEP, _SALT = np.uint64(0xA0761D6478BD642F), np.uint64(0xE7037ED1A0B428DB)
_ONE, _ROOT_HALF, _WHOLE = np.array([1, 0.5**0.5, 2.0**52]).view(np.uint64)
_FRACTION, _LOG_TWO = np.uint64(2**52 - 1), math.log(2)


def new_generator(rng: np.random.Generator) -> np.ndarray:
    """The kernel's generator, seeded from ``rng``."""
    generator = np.zeros(OUTCOME_WORDS + BLOCK, np.uint64)
    generator[:SIDE] = rng.bit_generator.random_raw(SIDE)
    return generator


@compiled
def refill(generator: np.ndarray) -> None:
    """Draw the next block's words and key. Each lane is NumPy's SFC64, with a seed of its own."""
    steps = 2 * BLOCK // LANES
    for step in range(steps):
        for lane in range(LANES):
            a, b, c = generator[lane], generator[LANES + lane], generator[2 * LANES + lane]
            word = a + b + generator[COUNTER] + uint64(step)
            generator[lane] = b ^ (b >> uint64(11))
            generator[LANES + lane] = c + (c << uint64(3))
            generator[2 * LANES + lane] = ((c << uint64(24)) | (c >> uint64(40))) + word
            generator[PERSON_WORDS + step * LANES + lane] = word
    generator[COUNTER] += uint64(steps)
    generator[KEY] += GOLDEN


@inlined
def mix(word: Any) -> Any:
    word = (word ^ (word >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> uint64(27))) * uint64(0x94D049BB133111EB)
    return word ^ (word >> uint64(31))


@inlined
def open_side_stream(generator: np.ndarray, number: int) -> None:
    """Start the block's side stream of this number (SplitMix64).

    Draws that only some proposals need come from side streams. The main stream then never depends
    on anyone's state or on when reports are made.
    """
    generator[SIDE] = mix(mix(generator[KEY]) + uint64(number) * GOLDEN)


@inlined
def side_word(generator: np.ndarray) -> Any:
    generator[SIDE] += GOLDEN
    return mix(generator[SIDE])


@inlined
def unit(word: Any) -> float:
    """A random word as a number strictly between 0 and 1."""
    return (np.int64(word >> uint64(12)) + 0.5) * 2.0**-52


@inlined
def following(word: Any, number: int) -> Any:
    """One of the words of a stream that starts from a random one (wyrand). It keeps nothing in memory."""
    state = word + uint64(number) * _STEP
    return high_product(state, state ^ _SALT) ^ state * (state ^ _SALT)


@inlined
def uniform(generator: np.ndarray) -> float:
    return unit(side_word(generator))


@compiled
def exponentials(generator: np.ndarray, gaps: np.ndarray) -> None:
    """A block of −log(uniform) from the side stream, by a series that vector instructions can work out."""
    state = generator[SIDE]
    for k in range(BLOCK):
        word = mix(state + uint64(k + 1) * GOLDEN)
        bits = reinterpret(reinterpret(word >> uint64(12) | _ONE) - (1 - 2.0**-53)) + (_ONE - _ROOT_HALF)
        power = reinterpret(bits >> uint64(52) | _WHOLE) - (2.0**52 + 1023)
        near_one = reinterpret((bits & _FRACTION) + _ROOT_HALF)
        ratio = (near_one - 1) / (near_one + 1)
        z = ratio * ratio
        tail = 1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17 + z * (1 / 19))))
        series = 1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * tail))))
        gaps[k] = -_LOG_TWO * power - 2 * ratio * series


@compiled
def gamma(generator: np.ndarray, shape: float) -> float:
    """A gamma draw of unit scale (Marsaglia and Tsang 2000)."""
    boost = 1.0
    if shape < 1:
        boost = uniform(generator) ** (1 / shape)
        shape += 1
    centre = shape - 1 / 3
    while True:
        normal = math.sqrt(-2 * math.log(uniform(generator))) * math.cos(2 * math.pi * uniform(generator))
        root = 1 + normal / math.sqrt(9 * centre)
        cube = root * root * root
        if root > 0:
            chance, square = uniform(generator), normal * normal
            if chance < 1 - 0.0331 * square * square:
                return boost * centre * cube
            if math.log(chance) < square / 2 + centre * (1 - cube + math.log(cube)):
                return boost * centre * cube
