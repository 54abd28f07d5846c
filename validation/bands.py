"""A confidence band for an ensemble's mean that holds for all classes and times at once, and its verdict.

A few runs cannot show how far other runs might stray: all five may have lost a class that a sixth would
keep. So the band also draws on a *pilot*, many cheap paths that follow the agents' rules approximately.
The pilot bears only on the band's width; its centre is the agents' mean.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

AGREES, DIFFERS, UNDECIDED = "agrees", "differs", "undecided"
ERROR_RATE = 0.05
PILOT_WEIGHT = 30  # the replicates that a faithful pilot's variance counts for
_NOISE = 1e-12  # a spread below this is rounding


@dataclass(frozen=True, eq=False)
class Pilot:
    """What is known, before the agents run, of how runs scatter. Arrays are by time and class.

    Attributes:
        sd: The standard deviation of a run's share.
        reach: The farthest that a run strays from the mean.
        turns: The arccosine of the correlation between each time and the next.
        faithful: Whether it has all of the agents' noise, as in a well-mixed population.
    """

    sd: np.ndarray
    reach: np.ndarray
    turns: np.ndarray
    faithful: bool

    @classmethod
    def of(cls, paths: np.ndarray, faithful: bool) -> Pilot:
        """From shares by path, time and class."""
        deviations = paths - paths.mean(axis=0)
        return cls(paths.std(axis=0, ddof=1), np.abs(deviations).max(axis=0), _turns(deviations), faithful)

    @classmethod
    def ignorant(cls, times: int, classes: int) -> Pilot:
        """Knows only that a share lies between 0 and 1."""
        ones = np.ones((times, classes))
        return cls(ones / 2, ones, ones[1:] * np.pi / 2, False)


@dataclass(frozen=True, eq=False)
class Band:
    """Ensemble mean minus mean field, by time and class, between ``low`` and ``high``."""

    difference: np.ndarray
    low: np.ndarray
    high: np.ndarray
    standard_error: np.ndarray
    replicates: int

    @property
    def gap(self) -> float:
        """The largest difference seen."""
        return float(np.abs(self.difference[self.widest]))

    @property
    def widest(self) -> tuple[int, int]:
        """The positions of the time and class with the largest difference."""
        # Of two classes that mirror each other, rounding must not pick: take the later.
        sizes = np.nan_to_num(np.abs(self.difference), nan=-1).round(12)[:, ::-1]
        time, column = np.unravel_index(np.argmax(sizes), sizes.shape)
        return int(time), sizes.shape[1] - 1 - int(column)

    @property
    def gap_interval(self) -> tuple[float, float]:
        """The least and the most that the true gap can be, if the band holds."""
        least, most = np.maximum(self.low, -self.high).max(), np.maximum(self.high, -self.low).max()
        return max(0.0, float(least)), float(most)

    def verdict(self, tolerance: float) -> str:
        """Whether the whole band lies within ± ``tolerance``, or somewhere wholly outside, or neither."""
        least, most = self.gap_interval
        if self.replicates < 2:
            return UNDECIDED
        return DIFFERS if least > tolerance else AGREES if most <= tolerance else UNDECIDED


def _turns(deviations: np.ndarray) -> np.ndarray:
    lengths = np.sqrt((deviations**2).sum(axis=0))
    moving = lengths > _NOISE
    units = deviations / np.where(moving, lengths, np.inf)
    angles = np.arccos(np.clip((units[:, 1:] * units[:, :-1]).sum(axis=0), 0, 1))
    return np.where(moving[1:], angles, 0)


def _student(freedom: np.ndarray, tail: float) -> np.ndarray:
    """Student's upper quantile. It is slow, and the degrees of freedom are nearly always all the same."""
    distinct = np.unique(freedom)
    return -special.stdtrit(distinct, tail)[np.searchsorted(distinct, freedom)]


def critical_value(turns: np.ndarray, error_rate: float) -> float:
    """The height that a standard normal process stays within, at every time and in every class.

    By Hunter's bound, the chance of ever passing u is at most that of starting beyond it, plus that of
    crossing it in each step, which is 2 T(u, tan(turn / 2)) with Owen's T. So looking more often at a smooth
    path costs nothing, and for independent times this is about Bonferroni's value.
    """
    turns = turns[:, :1] if turns.shape[1] == 2 else turns  # two shares are each other's mirror
    angles, steps = np.unique(np.ceil(turns * 200) / 200, return_counts=True)
    slopes = np.tan(angles / 2)

    def excess(height: float) -> float:
        crossings = 2 * steps @ special.owens_t(height, slopes)
        return 2 * (turns.shape[1] * special.ndtr(-height) + crossings) - error_rate

    return optimize.brentq(excess, 1, 9, xtol=1e-4)


@dataclass(frozen=True, eq=False)
class Estimate:
    """An ensemble's mean share by time and class, between ``low`` and ``high``.

    ``hidden`` is the share of runs that could be anywhere: above 0 only where all runs so far are alike.
    """

    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray
    standard_error: np.ndarray
    hidden: np.ndarray
    replicates: int

    def against(self, expected: np.ndarray, tolerance: float) -> Band:
        """The band for the difference from the equations' shares."""
        # Runs that are all alike, and far from the equations, say nothing of where an unseen one goes.
        hidden = np.where(np.abs(self.mean - expected) > tolerance, self.hidden, 0)
        low = np.fmin(self.low, self.mean * (1 - hidden))
        high = np.fmax(self.high, self.mean + hidden * (1 - self.mean))
        return Band(
            self.mean - expected, low - expected, high - expected, self.standard_error, self.replicates
        )


def estimate(shares: np.ndarray, pilot: Pilot, error_rate: float = ERROR_RATE) -> Estimate:
    """The mean of ``shares`` (replicate, time, class; NaN where nobody lives), with its simultaneous band."""
    seen = ~np.isnan(shares)
    count = seen.sum(axis=0)
    with np.errstate(invalid="ignore"):
        mean = np.nansum(shares, axis=0) / count
    deviations, n = np.where(seen, shares - mean, 0), np.maximum(count, 2)
    variance = (deviations**2).sum(axis=0) / (n - 1)
    turns = pilot.turns if pilot.faithful else np.maximum(pilot.turns, _turns(deviations))
    height = critical_value(turns, error_rate)

    weight = PILOT_WEIGHT if pilot.faithful else 0
    pooled = (weight * pilot.sd**2 + (n - 1) * variance) / (weight + n - 1)
    # A kind of run this common can be missing from the sample, and with it a part of the variance.
    unseen = 1 - (error_rate / 2) ** (1 / n)
    pooled = np.maximum(pooled, np.minimum(pilot.sd**2, variance + unseen * pilot.reach**2))
    error = np.sqrt(pooled / n)
    half = _student(weight + n - 1, special.ndtr(-height)) * error
    # Never narrower than Student's interval, which owes nothing to the pilot.
    half = np.maximum(half, _student(n - 1, error_rate / 2) * np.sqrt(variance / n))

    # The Cornish-Fisher term for skewness, on the side of the long tail only.
    lean = (deviations**2 * deviations).sum(axis=0) / n / np.maximum(variance, _NOISE**2)
    lean *= (2 * height**2 + 1) / (6 * n) * (n - 1) / (weight + n - 1)
    low, high = mean - half + np.minimum(lean, 0), mean + half + np.maximum(lean, 0)
    low, high = np.where(count < 2, 0, low.clip(0, 1)), np.where(count < 2, 1, high.clip(0, 1))
    alike = (variance < _NOISE**2) & (pilot.sd > _NOISE)
    return Estimate(mean, low, high, error, unseen * alike, len(shares))


def replicates_needed(band: Band, pilot: Pilot, tolerance: float) -> int:
    """About how many replicates in all would decide the verdict: a guide, since the true gap is not known."""
    n, error = band.replicates, np.maximum(band.standard_error, _NOISE)
    sd = pilot.sd if n < 2 else error * np.sqrt(n)
    # A difference that noise could explain is taken as none, and a larger one is shrunk.
    size = np.sqrt(np.maximum(np.nan_to_num(band.difference) ** 2 - 6 * sd**2 / n, 0))
    distance = np.maximum(np.abs(size - tolerance), np.minimum(error, tolerance) / 2)
    # The band's half-width must fit in that distance, with room for the noise of the mean itself.
    needed = ((critical_value(pilot.turns, ERROR_RATE) + 2) * sd / distance) ** 2
    # Student's t is wide with few replicates, the more so where the pilot's variance cannot be leant on.
    total = (needed[size > tolerance].min() if (size > tolerance).any() else needed.max()) + (
        4 if pilot.faithful else 8
    )
    total = max(total, 2 * n)
    unit = 10 ** max(int(np.log10(total)) - 1, 0)
    return int(np.ceil(total / unit) * unit)


def looks(first: int, budget: int | None) -> list[int]:
    """The ensemble's size at each look, doubling up to the budget. They share the error rate equally."""
    sizes = [first if budget is None else min(max(first, 2), budget)]
    while budget is not None and sizes[-1] < budget:
        sizes.append(min(2 * sizes[-1], budget))
    return sizes


def student(values: np.ndarray) -> tuple[Any, Any]:
    """The mean along the first axis and the half-width of its 95% interval, over the values that exist."""
    runs = np.isfinite(values).sum(axis=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # too few values give NaN
        factor = special.stdtrit(runs - 1, 1 - ERROR_RATE / 2)
        return np.nanmean(values, axis=0), factor * np.nanstd(values, axis=0, ddof=1) / np.sqrt(runs)
