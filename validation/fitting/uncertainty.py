"""Intervals for fitted parameters, and the reasons to doubt them.

Near the optimum an estimate is a linear function of the observations, the first row among them: an error
there shifts the start, and with it the whole curve. Errors are taken to be independent from row to row,
with a covariance between the series that is estimated from the residuals.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special
from scipy.sparse import csgraph

from abm.scenarios.uncertain import normal_table
from validation.fitting.search import Objective, Optimum

_FLAT = 1e-5  # a singular value of the normalised slopes below which a direction counts as unseen
_EXACT = 1e-6  # residuals below this are the solver's, not the data's


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The 95% intervals, the residuals' correlation from one row to the next, and warnings in words."""

    low: np.ndarray
    high: np.ndarray
    autocorrelation: float
    warnings: tuple[str, ...]
    table: dict[str, Any]  # the joint uncertainty, as a scenario's [uncertain]


def assess(objective: Objective, optima: Sequence[Optimum]) -> Uncertainty:
    """The uncertainty of the first of the optima."""
    curves, point = objective.curves, optima[0].point
    count, free = len(curves.names), objective.free
    slopes = objective.slopes(point, len(point), precise=True)
    lengths = np.linalg.norm(slopes, axis=0)
    idle = lengths * np.maximum(np.abs(point), curves.scale) < _EXACT
    lengths[idle] = np.inf
    normalised = slopes / lengths

    influence = np.linalg.pinv(normalised[:, :free], rcond=_FLAT)[:count] / lengths[:count, None]
    if free == count:
        influence[:, : len(point) - count] -= influence @ slopes[:, count:]
    residuals, covariance, freedom = _noise(objective, normalised, objective.residuals(point))
    by_row = np.zeros((count, *objective.present.shape))
    by_row[:, objective.present] = influence
    joint = np.einsum("prc,cd,qrd->pq", by_row, covariance, by_row)
    variances = np.maximum(np.diag(joint), 0)
    quantile = special.stdtrit(freedom, 0.975)
    reach = quantile * np.sqrt(variances)

    # A ridge of _FLAT makes the inflation of an unseen direction vast but finite.
    gram = normalised[:, :free].T @ normalised[:, :free]
    inflation = np.linalg.inv(gram + (_FLAT / 10) ** 2 * np.eye(free))[:count, :count]
    reach[np.diag(inflation) > _FLAT**-2] = np.inf
    estimate = point[:count]
    low, high = (
        np.maximum(estimate - reach, curves.low[:count]),
        np.minimum(estimate + reach, curves.high[:count]),
    )

    warnings = _parameter_warnings(objective, estimate, reach, inflation, idle[:count])
    if not optima[0].settled:
        warnings.append(
            "The search had not settled when it was stopped. Fit fewer parameters, or give fit.bounds."
        )
    for other in optima[1:]:
        values = other.point[:count]
        elsewhere = (np.abs(values - estimate) > 1.5 * reach + 1e-3 * curves.scale[:count]).any()
        if elsewhere and other.squares <= optima[0].squares * (1 + quantile**2 / len(normalised)) + _EXACT**2:
            named = ", ".join(
                f"{name} = {value:.4g}" for name, value in zip(curves.names, values, strict=True)
            )
            warnings.append(f"Values outside the intervals fit about as well: {named}.")
            break
    correlation = _autocorrelation(residuals, objective.present)
    if correlation > 2.33 / np.sqrt(len(residuals)):
        warnings.append(
            f"The residuals are autocorrelated ({correlation:.2f} from one row to the next): the model "
            "misses a trend, or the data were smoothed. The intervals assume independent errors, so they "
            "are too narrow."
        )
    if unbounded := [name for name, margin in zip(curves.names, reach, strict=True) if margin == np.inf]:
        warnings.append(
            f"The fitted scenario's [uncertain] leaves out {', '.join(unbounded)}, whose doubt has no bound."
        )
    table = normal_table(curves.names, estimate, reach / 1.96, joint, curves.low[:count], curves.high[:count])
    return Uncertainty(low, high, correlation, tuple(warnings), table)


def _noise(
    objective: Objective, slopes: np.ndarray, residuals: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The residuals that a free start would leave, their covariance, and its degrees of freedom."""
    basis, sizes, _ = np.linalg.svd(slopes, full_matrices=False)
    basis = basis[:, sizes > _FLAT]
    left, room = np.zeros((2, *objective.present.shape))
    left[objective.present] = residuals - basis @ (basis.T @ residuals)
    room[objective.present] = 1 - np.square(basis).sum(axis=1)
    freedom = room.sum(axis=0)
    scant = freedom < 2  # such a series borrows the variance of the others
    scaled = left * ~scant / np.sqrt(np.maximum(freedom, 2))
    covariance = scaled.T @ scaled + np.diag(scant * np.square(left).sum() / freedom.sum())
    return left, covariance, float(freedom.sum() if scant.all() else freedom[~scant].min())


def _autocorrelation(residuals: np.ndarray, present: np.ndarray) -> float:
    if np.abs(residuals).max() < _EXACT:
        return 0.0
    columns = [column[seen] for column, seen in zip(residuals.T, present.T, strict=True)]
    return float(sum(column[1:] @ column[:-1] for column in columns) / np.square(residuals).sum())


def _parameter_warnings(
    objective: Objective, estimate: np.ndarray, reach: np.ndarray, inflation: np.ndarray, idle: np.ndarray
) -> list[str]:
    curves, factors = objective.curves, np.diag(inflation)
    vague = reach > 0.5 * np.abs(estimate)
    tangled = ~idle & (factors > 10) & vague
    linked = np.abs(inflation) / np.sqrt(np.outer(factors, factors)) > 0.7
    _, sets = csgraph.connected_components(linked & (tangled | tangled[:, None]), directed=False)
    warnings = []
    for members in (np.flatnonzero(sets == label) for label in np.flatnonzero(np.bincount(sets) > 1)):
        *others, last = (curves.names[member] for member in members)
        warnings.append(
            f"The data cannot tell {', '.join(others)} and {last} apart: a change in one can be made up by "
            "the rest. Fix one of them from other evidence, or fit more series."
        )
    for position, name in enumerate(curves.names):
        value, margin = estimate[position], 1e-4 * curves.scale[position]
        bounds = [
            bound for bound in (curves.low[position], curves.high[position]) if abs(value - bound) < margin
        ]
        if idle[position]:
            warnings.append(
                f"{name} has no effect on the fitted series here, so the data cannot determine it."
            )
        elif bounds:
            warnings.append(
                f"{name} ended at its bound of {bounds[0]:.4g}, so its interval is only a rough guide."
            )
        elif reach[position] > abs(value) and np.count_nonzero(sets == sets[position]) == 1:
            warnings.append(
                f"The data say little about {name}: its margin of error is larger than its estimate."
            )
    return warnings
