"""Finding the point of least squares, from several starting points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from meanfield.errors import InputError
from validation.fitting.curves import Curves

_STEP = 1e-4  # relative, for derivatives: well above the solver's error


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where one search ended, the sum of squares there, and whether it had settled."""

    point: np.ndarray
    squares: float
    settled: bool


class Objective:
    """The residuals of the rows that are fitted. The first ``free`` coordinates of a point may move."""

    def __init__(self, curves: Curves, free: int) -> None:
        self.curves, self.free = curves, free
        series = curves.series
        self.times, self.observed = series.time[: series.fitted], series.shares[: series.fitted]
        self.present = ~np.isnan(self.observed)
        self._recent: dict[bytes, np.ndarray] = {}

    def residuals(self, point: np.ndarray) -> np.ndarray:
        """Model minus data; infinite where the model cannot take the values."""
        key = point.tobytes()
        if key not in self._recent:
            if len(self._recent) > 2 * len(point):
                del self._recent[next(iter(self._recent))]
            try:
                found = (self.curves.predict(point, self.times) - self.observed)[self.present]
            except InputError:
                found = np.full(self.present.sum(), np.inf)
            self._recent[key] = found
        return self._recent[key].copy()

    def squares(self, point: np.ndarray) -> float:
        """The sum of squared residuals."""
        return float(np.square(self.residuals(point)).sum())

    def slopes(self, point: np.ndarray, count: int, precise: bool = False) -> np.ndarray:
        """The residuals' derivatives by the first ``count`` coordinates, from whichever side has room."""
        curves, here = self.curves, self.residuals(point)
        slopes = np.zeros((len(here), count))
        for column, unit in enumerate(np.eye(len(point))[:count]):
            size = _STEP * max(abs(point[column]), 0.1 * curves.scale[column])
            size = min(size, (curves.high[column] - curves.low[column]) / 4)
            for step in (size, -size):
                if not curves.low[column] <= point[column] + 2 * step <= curves.high[column]:
                    continue
                rise = self.residuals(point + step * unit) - here
                if precise and np.isfinite(rise).all():
                    rise = 2 * rise - (self.residuals(point + 2 * step * unit) - here) / 2
                if np.isfinite(rise).all():
                    slopes[:, column] = rise / step if np.abs(rise).max() > 1e-13 else 0
                    break
        return slopes


def search(objective: Objective, searches: int) -> list[Optimum]:
    """The optima from the scenario's values and from the best of a spread of others; the best first."""
    curves = objective.curves
    if not np.isfinite(objective.squares(curves.guess)):
        curves.predict(curves.guess, objective.times)  # raises the error that names the fault
    starts = [curves.guess]
    if searches > 1:
        scored = sorted(
            ((objective.squares(point), point) for point in _spread(curves, searches)), key=lambda x: x[0]
        )
        starts += [point for squares, point in scored[: searches - 1] if np.isfinite(squares)]
    found = [_descend(objective, start) for start in starts]
    least = min(one.squares for one in found)
    # Among equals, the search from the scenario's own values comes first.
    return sorted(found, key=lambda one: max(one.squares, least * (1 + 1e-6) + 1e-16))


def _spread(curves: Curves, searches: int) -> np.ndarray:
    """A Latin hypercube, on a log scale, around each value and a rate of 1 over the series' length."""
    count, rng = len(curves.names), np.random.default_rng(0)
    number = 4 * searches + 6 * count
    positions = (rng.permuted(np.tile(np.arange(number), (count, 1)), axis=1).T + 0.5) / number
    usual, natural = curves.scale[:count], 1 / curves.series.time[-1]
    low = np.maximum(np.minimum(usual, np.maximum(natural, usual / 1e3)) / 10, curves.low[:count])
    high = np.minimum(
        np.maximum(usual, np.minimum(natural, usual * 1e3)) * 10, np.abs(curves.high[:count]) + 1e-300
    )
    points = np.tile(curves.guess, (number, 1))
    points[:, :count] = np.where(curves.guess[:count] < 0, -1, 1) * low * (high / low) ** positions
    return np.clip(points, curves.low, curves.high)


def _descend(objective: Objective, start: np.ndarray) -> Optimum:
    curves, free = objective.curves, objective.free
    scale = curves.scale[:free]

    # The solver's first step is as long as its starting vector, so that vector is all ones.
    def point(moved: np.ndarray) -> np.ndarray:
        return np.clip(np.r_[start[:free] + (moved - 1) * scale, start[free:]], curves.low, curves.high)

    with np.errstate(all="ignore"):
        result = optimize.least_squares(
            lambda moved: objective.residuals(point(moved)),
            np.ones(free),
            lambda moved: objective.slopes(point(moved), free) * scale,
            bounds=tuple(1 + (bound[:free] - start[:free]) / scale for bound in (curves.low, curves.high)),
            ftol=1e-7,
            xtol=1e-7,
            gtol=1e-14,
            max_nfev=60 + 20 * free,
        )
    return Optimum(point(result.x), 2 * result.cost, result.status > 0)
