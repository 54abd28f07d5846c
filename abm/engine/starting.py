"""Many replicates' seeds and starting places, bit for bit as NumPy gives them to ``History`` one at a time.

NumPy's own classes take longer to set a small replicate up than the kernel takes to run it, and hold
Python's lock meanwhile. This follows its ``SeedSequence`` (after O'Neill 2015), ``SFC64`` and ``shuffle``.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import uint64

from abm.engine.compiled.bits import SIDE
from abm.ground.compiling import cached, inlined

_LOW = np.uint64(0xFFFFFFFF)


def _words(number: int) -> list[int]:
    return [number >> shift & 0xFFFFFFFF for shift in range(0, max(number.bit_length(), 1), 32)]


def _hasher(constant: int, factor: int) -> Any:
    def hashed(words: np.ndarray) -> np.ndarray:
        nonlocal constant
        before, constant = constant, constant * factor & 0xFFFFFFFF
        words = (words ^ np.uint32(before)) * np.uint32(constant)
        return words ^ words >> 16

    return hashed


def _seed_words(first: np.random.SeedSequence, place: int, replicates: range) -> np.ndarray:
    """Three words for each replicate, whose number stands at ``place`` in the key of the ``first`` one."""
    entropy: Any = first.entropy
    parts = np.array([*_words(entropy), 0, 0, 0][:4] + list(first.spawn_key), np.uint32)
    inputs = np.repeat(parts[:, None], len(replicates), axis=1)
    inputs[4 + place] = replicates
    hashed = _hasher(0x43B0D7E5, 0x931E8875)
    pool = [hashed(words) for words in inputs[:4]]
    for source in range(len(inputs)):
        for target in range(4):
            if source != target:
                incoming = hashed(pool[source] if source < 4 else inputs[source])
                mixed = pool[target] * np.uint32(0xCA01F9DD) - incoming * np.uint32(0x4973F715)
                pool[target] = mixed ^ mixed >> 16
    hashed = _hasher(0x8B51F9DD, 0x58F38DED)
    halves = np.column_stack([hashed(pool[number % 4]) for number in range(6)]).astype(np.uint64)
    return halves[:, ::2] | halves[:, 1::2] << 32


@inlined
def _step(a: Any, b: Any, c: Any, counter: Any) -> Any:
    word = a + b + counter
    turned = c << uint64(24) | c >> uint64(40)
    return word, b ^ b >> uint64(11), c + (c << uint64(3)), turned + word, counter + uint64(1)


@cached
def _draw(words: np.ndarray, seeds: np.ndarray, states: np.ndarray, shuffled: int) -> None:
    for row in range(len(words)):
        a, b, c, counter, own = words[row, 0], words[row, 1], words[row, 2], uint64(1), states[row]
        for position in range(-12, SIDE):
            word, a, b, c, counter = _step(a, b, c, counter)
            seeds[row, max(position, 0)] = word
        last, mask, second = uint64(shuffled - 1), _LOW, False
        while last:
            while mask >> uint64(1) >= last:
                mask >>= uint64(1)
            if second:
                word >>= uint64(32)
            else:
                word, a, b, c, counter = _step(a, b, c, counter)
            other, second = min(word & mask, last), not second
            own[last], own[other] = own[other], own[last]  # a draw that is too large swaps nothing
            last -= uint64((word & mask) <= last)


def beginnings(
    first: np.random.SeedSequence, place: int, replicates: range, states: np.ndarray, shuffle: bool
) -> tuple[np.ndarray, np.ndarray]:
    """For each replicate, its generator's first words, and the states, shuffled if need be."""
    seeds, placed = np.empty((len(replicates), SIDE), np.uint64), np.tile(states, (len(replicates), 1))
    _draw(_seed_words(first, place, replicates), seeds, placed, len(states) if shuffle else 1)
    return seeds, placed
