"""The peak of a likelihood, and the intervals around it.

The search is by hand because it starts from people's own scores (Berndt et al. 1974), which need no scaling,
and steps back from points where a rate is negative. SciPy's bounded methods do neither.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from meanfield.errors import InputError
from validation.estimating.likelihood import Likelihood

Z = float(ndtri(0.975))
_MOST_REFINED = 30  # with more unknowns, each one's profile follows a straight line


class Peak(NamedTuple):
    """A point, with its log-likelihood and the information there."""

    point: np.ndarray
    height: float
    information: np.ndarray
    settled: bool = True

    @property
    def covariance(self) -> np.ndarray:
        """Very large, and not infinite, along a direction that the data do not tell."""
        scale = np.sqrt(np.maximum(np.diag(self.information), 1e-12))
        scales = np.outer(scale, scale)
        return np.linalg.inv(self.information / scales + 1e-8 * np.eye(len(scale))) / scales


def climb(
    likelihood: Likelihood,
    point: np.ndarray,
    free: np.ndarray | bool = True,
    steps: int = 300,
    enough: float = 1e-9,
) -> Peak:
    """Go uphill in the ``free`` entries until a step promises less than ``enough``."""
    low, high, logs = likelihood.low, likelihood.high, likelihood(point)
    information, slope, step = np.eye(len(point)), np.zeros(len(point)), np.zeros(len(point))
    if logs is None:
        return Peak(point, -np.inf, information)
    curvature, gain, damping = information, np.inf, 1e-7
    for _ in range(steps):
        scores = likelihood.scores(point, logs)
        information, fall, slope = scores.T @ scores, slope - scores.sum(axis=0), scores.sum(axis=0)
        if gain > 0.5 or fall @ step <= 0:
            curvature = information
        else:  # near the peak, learn the true curvature (BFGS)
            along = curvature @ step
            curvature = (
                curvature
                + np.outer(fall, fall) / (fall @ step)
                - np.outer(along, along) / np.maximum(step @ along, 1e-300)
            )
        scale = np.sqrt(np.maximum(np.diag(curvature), 1e-300))
        held = (((point - low) * scale < 1e-7) & (slope < 0)) | (
            ((high - point) * scale < 1e-7) & (slope > 0)
        )
        moving = free & ~held & (np.diag(information) > 1e-10)
        scaled = curvature[np.ix_(moving, moving)] / np.outer(scale[moving], scale[moving])
        while True:
            step = np.zeros(len(point))
            step[moving] = (
                np.linalg.solve(scaled + damping * np.eye(len(scaled)), (slope / scale)[moving])
                / scale[moving]
            )
            if slope @ step < enough * (1 + damping) or damping > 1e8:
                return Peak(point, logs.sum(), information)
            tried = np.clip(point + step, low, high)
            if (after := likelihood(tried)) is not None and (gain := (after - logs).sum()) > 0:
                break
            damping = max(damping * 10, 1e-3)
        point, logs, step, damping = tried, after, tried - point, max(damping / 10, 1e-7)
        if gain < enough:
            return Peak(point, logs.sum(), information)
    return Peak(point, logs.sum(), information, settled=False)


def summit(likelihood: Likelihood, free: np.ndarray | bool = True, enough: float = 1e-9) -> Peak:
    """The best peak from the scenario's values, and from two sets that suit the time between visits."""
    unknowns, starts = likelihood.unknowns, [likelihood.start]
    for moves in (0.05, 0.5):
        start = likelihood.start.copy()
        suited = np.where(np.isinf(unknowns.high), moves / unknowns.study.visits.gap, unknowns.high * moves)
        start[: len(suited)] = np.where(unknowns.low < 0, 0, suited).clip(unknowns.low, unknowns.high)
        starts.append(start)
    best = max((climb(likelihood, start, free, 60, 1e-3) for start in starts), key=lambda peak: peak.height)
    if best.height == -np.inf:
        raise InputError(
            "At the values under [parameters], some person's rate is negative, undefined, or thousands of "
            "times faster than the visits. Start from smaller values, and check the unit of time."
        )
    return climb(likelihood, best.point, free, enough=enough)


def _end(likelihood: Likelihood, peak: Peak, entry: int, side: int) -> float:
    """Where the profile likelihood has fallen by half of Z², or the bound if it never does."""
    covariance, centre = peak.covariance, peak.point[entry]
    bound = (likelihood.low if side < 0 else likelihood.high)[entry]
    free, steps = np.arange(len(peak.point)) != entry, 40 * (len(peak.point) <= _MOST_REFINED)
    size = max(abs(centre), 1 / np.sqrt(max(peak.information[entry, entry], 1e-6)))
    inside, outside, nearest = (0.0, 0.0), None, peak.point
    distance = min(Z * np.sqrt(covariance[entry, entry]), 2 * size)
    for _ in range(30):
        distance = min(distance, abs(bound - centre))
        value = centre + side * distance
        traced = nearest + covariance[entry] / covariance[entry, entry] * (value - nearest[entry])
        points = [
            np.where(free, one.clip(likelihood.low, likelihood.high), value) for one in (traced, nearest)
        ]
        found = max((climb(likelihood, one, free, 0) for one in points), key=lambda one: one.height)
        found = climb(likelihood, found.point, free, steps, 1e-3)
        root = np.sqrt(2 * max(peak.height - found.height, 0))
        if abs(root - Z) < 0.005:
            return value
        if root > Z:
            outside = distance, min(root, 3 * Z)
        elif distance == abs(bound - centre) or distance > 100 * size:
            return bound
        else:
            inside, nearest = (distance, root), found.point
        if outside:
            distance = inside[0] + (outside[0] - inside[0]) * (Z - inside[1]) / (outside[1] - inside[1])
        else:
            distance *= min(Z / max(root, 0.1), 4) * (1.5 if distance > size else 1)
    return centre + side * distance


def profile_intervals(
    likelihood: Likelihood, peak: Peak, progress: Callable[[float, float], None]
) -> np.ndarray:
    """Each unknown's 95% interval: the values that a likelihood-ratio test would not reject."""
    count, ends = len(likelihood.unknowns.names), []
    for entry in range(count):
        progress(entry, count)
        ends.append([_end(likelihood, peak, entry, side) for side in (-1, 1)])
    return np.array(ends)
