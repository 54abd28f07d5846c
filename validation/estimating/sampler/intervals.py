"""95% intervals from the sampler's draws, which hold when a value lies on its bound."""

from __future__ import annotations

import numpy as np
from scipy import special

from validation.estimating.optimum import Z


def intervals(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Each unknown's two ends, from draws by sweep and unknown.

    The tails are equal, but an end moves out to a bound that a likelihood-ratio test would not reject. If
    the truth is on such a bound, every draw errs to one side of it, and drags the unknowns that trade against
    it. So these also take in what that test would allow them with the first held on its bound.
    """
    ends, bounds = np.quantile(values, [0.025, 0.975], axis=0).T, np.c_[low, high]
    spare = Z**2 - _deviances(values, bounds)
    for one, side in np.argwhere(spare > 0):
        # The nearer half of the draws slide to the bound, along their regression on the distance from it.
        away = np.abs(values[:, one] - bounds[one, side])
        near, tail = away <= np.median(away), special.ndtr(-np.sqrt(spare[one, side]))
        slopes = np.linalg.lstsq(np.c_[away[near], np.ones(near.sum())], values[near], rcond=None)[0][0]
        held = np.quantile(values[near] - np.outer(away[near], slopes), [tail, 1 - tail], axis=0)
        ends = np.c_[np.minimum(ends[:, 0], held[0]), np.maximum(ends[:, 1], held[1])]
    return np.where(spare > 0, bounds, ends.clip(low[:, None], high[:, None]))


def _deviances(values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Twice the log of the draws' density in their densest quarter, over that in the 1% beside each bound."""
    centiles = np.sort(values, axis=0)[np.arange(101) * (len(values) - 1) // 100]
    densest = (centiles[25:] - centiles[:-25]).min(axis=0) / 25
    with np.errstate(all="ignore"):
        return np.maximum(2 * np.log(np.abs(centiles[[1, 99]].T - bounds) / densest[:, None]), 0)
