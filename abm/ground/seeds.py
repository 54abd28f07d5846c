"""Where every random stream comes from: the scenario's seed, the replicate's number and a purpose."""

from __future__ import annotations

import secrets

import numpy as np

NETWORK, GROUPS, START, TARGETING, UNCERTAIN, ESTIMATING = range(6)
_ENSEMBLE, _REPLICATE = range(2)
PLACE_OF_REPLICATE = 1  # in the key of a replicate's stream


def fresh() -> int:
    """A seed for a run that names none."""
    return secrets.randbelow(10**9)


def for_ensemble(seed: int, *purpose: int) -> np.random.SeedSequence:
    """A stream that all replicates share."""
    return np.random.SeedSequence(seed, spawn_key=(_ENSEMBLE, *purpose))


def for_replicate(seed: int, replicate: int, *purpose: int) -> np.random.SeedSequence:
    """One replicate's own stream."""
    return np.random.SeedSequence(seed, spawn_key=(_REPLICATE, replicate, *purpose))
