"""Shuffling millions of people: several times faster than NumPy, and in slices that let Ctrl-C through."""

from __future__ import annotations

import numpy as np
from numba import uint64

from abm.ground.compiling import cached, prefetch, scale

_SLICE = 1 << 13
_AHEAD = 32


@cached
def _swap(states: np.ndarray, first: int, words: np.ndarray) -> None:
    for step in range(len(words)):
        words[step] = scale(words[step], first + step + 1)
    for step in range(len(words)):
        prefetch(states, words[min(step + _AHEAD, len(words) - 1)])
        own, other = uint64(first + step), words[step]
        states[own], states[other] = states[other], states[own]


def shuffle(states: np.ndarray, rng: np.random.Generator) -> None:
    """Fisher and Yates's shuffle, in place."""
    for first in range(0, len(states), _SLICE):
        _swap(states, first, rng.bit_generator.random_raw(min(_SLICE, len(states) - first)))
