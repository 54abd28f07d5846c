"""95% intervals from the sampler's draws, which hold when a value lies on its bound."""

from __future__ import annotations

import numpy as np
from scipy import special

from validation.estimating.optimum import Z


def intervals(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Each unknown's two ends, from draws by sweep and unknown.

    The tails are equal, but an end moves out to a bound that the draws do not rule out. If the truth is on
    such a bound, every draw errs to one side of it, and drags the unknowns that trade against it. So these
    also take in what a likelihood-ratio test would allow them with that one held on its bound.
    """
    first, low_tail, high_tail, last = np.quantile(values, [0.025, 0.05, 0.95, 0.975], axis=0)
    ends, bounds = np.c_[first, last], np.c_[low, high]
    # The draws are as dense beside such a bound as they are just inside the other end.
    reached = np.c_[first - low < last - high_tail, high - last < low_tail - first]
    covariance = np.atleast_2d(np.cov(values.T))
    for one, side in np.argwhere(reached):
        away, variance = values[:, one] - bounds[one, side], covariance[one, one]
        tail = special.ndtr(-np.sqrt(Z**2 - _peak_distance(abs(away.mean()) / variance**0.5) ** 2))
        held = np.quantile(values - np.outer(away, covariance[one] / variance), [tail, 1 - tail], axis=0)
        ends = np.c_[np.minimum(ends[:, 0], held[0]), np.maximum(ends[:, 1], held[1])]
    return np.where(reached, bounds, ends.clip(low[:, None], high[:, None]))


def _peak_distance(ratio: float) -> float:
    """How far from 0, between 0 and Z of its sds, a normal cut off at 0 peaks, given its mean over its sd."""
    peaks = np.linspace(0, Z, 50)
    lift = np.exp(-(peaks**2) / 2) / np.sqrt(2 * np.pi) / special.ndtr(peaks)
    return float(np.interp(ratio, (peaks + lift) / np.sqrt(1 - lift * (peaks + lift)), peaks))
