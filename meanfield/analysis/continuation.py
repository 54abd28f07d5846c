"""Following a curve of equilibria as one parameter changes, by pseudo-arclength continuation.

A point is the shares followed by the parameter, scaled to run from 0 to 1. A curve keeps to one face of
the simplex, where it stays regular at the thresholds at which another class can invade.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meanfield.analysis.jacobian import Field
from meanfield.analysis.stability import Spectrum, spectrum

_LONGEST, _SHORTEST = 0.02, 1e-8  # steps along a curve
_TOUCHING = 1e-6  # from this close to a face, a curve is extended to it in a straight line
_STRAIGHT = 0.995  # the least cosine between one tangent and the next


@dataclass(frozen=True, eq=False)
class Point:
    """An equilibrium on a curve, with the curve's direction there."""

    place: np.ndarray
    tangent: np.ndarray
    field: Field

    @cached_property
    def modes(self) -> Spectrum:
        """The equilibrium's eigenvalues."""
        return spectrum(self.field, self.place[:-1])

    @property
    def character(self) -> tuple[int, bool]:
        """What changes at a bifurcation: how many modes grow, or which way the parameter is going."""
        return self.modes.growing, bool(self.tangent[-1] > 0)


class Tracer:
    """Traces curves for one parameter and range, until ``evaluations`` of the flows are used up."""

    def __init__(self, field: Field, parameter: str, low: float, high: float) -> None:
        self.field, self.parameter, self.low, self.high = field, parameter, low, high
        self.evaluations = max(300.0, 2e6 / (field.operations + field.size**2 + 100))
        self.along = np.eye(field.size + 1)[-1]

    def value(self, scaled: float) -> float:
        """The parameter's value at a position from 0 to 1."""
        return float(self.low * (1 - scaled) + self.high * scaled)

    def at(self, scaled: float) -> Field:
        """The flows at a position from 0 to 1."""
        return self.field.at({self.parameter: self.value(scaled)})

    def correct(self, guess: np.ndarray, normal: np.ndarray) -> Point | None:
        """The equilibrium in the plane through ``guess`` across ``normal``, if Newton's method finds it."""
        place, present = guess.copy(), guess[:-1] > 0
        free = np.append(present, True)
        for _ in range(8):
            self.evaluations -= 1
            shares, field = place[:-1], self.at(place[-1])
            balance = field.balance(shares, self.parameter)
            if (balance.inflow[0][~present] > 1e-15).any():
                return None
            drift = balance.drift[0][present]
            slopes = np.column_stack([balance.jacobian[0], balance.response[0] * (self.high - self.low)])
            matrix, target = np.vstack([slopes[present][:, free], normal[free]]), np.append(-drift, 0)
            # The balance per head, which the face next door does not also satisfy.
            matrix[:-1, :-1] -= np.diag(drift / shares[present])
            for members, total in zip(field.subgroups[:, present], field.totals, strict=True):
                if total:
                    largest = np.where(members, shares[present], -1).argmax()
                    matrix[largest], target[largest] = (
                        np.append(members, 0),
                        total - shares[present] @ members,
                    )
            scale = np.abs(matrix).max(axis=1, keepdims=True) + 1e-300
            try:
                step, tangent = np.linalg.solve(
                    matrix / scale, np.column_stack([target, self.along[free]]) / scale
                ).T
            except np.linalg.LinAlgError:
                return None
            place[free] += step
            if not ((place[:-1][present] > 0).all() and np.isfinite(tangent).all()):
                return None
            if np.abs(step).max() < 1e-9:
                direction = np.zeros_like(place)
                direction[free] = tangent / np.linalg.norm(tangent)
                return Point(place, direction, self.at(place[-1]))
        return None

    def trace(self, seed: Point) -> list[Point]:
        """The whole curve through a point, in order. An end on a face has the face's empty classes."""
        ahead, closed = self._follow(seed)
        behind = [] if closed else self._follow(Point(seed.place, -seed.tangent, seed.field))[0]
        return [*(Point(one.place, -one.tangent, one.field) for one in reversed(behind)), seed, *ahead]

    def _follow(self, seed: Point) -> tuple[list[Point], bool]:
        points: list[Point] = []
        here, length = seed, _LONGEST / 4
        while length > _SHORTEST and self.evaluations > 0:
            place, tangent = here.place, here.tangent
            with np.errstate(all="ignore"):
                to_face = np.where(tangent[:-1] < 0, -place[:-1] / tangent[:-1], np.inf)
                to_edge = abs(((tangent[-1] > 0) - place[-1]) / tangent[-1])
            if to_edge < 1e-12:
                break
            if to_face.min() < _TOUCHING:
                end = (place + to_face.min() * tangent).clip(0, 1)
                end[:-1][to_face < 20 * _TOUCHING] = 0
                end[:-1] = self.field.normalised(end[:-1])
                return [*points, Point(end, tangent, self.at(end[-1]))], False
            length = min(length, 0.7 * to_face.min(), to_edge)
            guess = place + length * tangent
            there = self.correct(guess, self.along * np.sign(tangent[-1]) if length == to_edge else tangent)
            # At a kink in a rate the curve has a corner, which no step is short enough to smooth.
            if (
                there is None
                or not -1e-12 <= there.place[-1] <= 1 + 1e-12
                or (
                    length > 1e-6
                    and (
                        there.tangent @ tangent < _STRAIGHT
                        or np.linalg.norm(there.place - guess) > 0.1 * length
                    )
                )
            ):
                length /= 2
                continue
            if len(points) > 8 and self.passes([here, there], seed.place):
                return [*points, seed], True
            points.append(there)
            here, length = there, min(1.6 * length, _LONGEST)
        return points, False

    def passes(self, curve: list[Point], place: np.ndarray) -> bool:
        """Whether an equilibrium lies on a curve."""
        corners = np.array([point.place for point in curve])
        if (np.abs(corners - place).max(axis=1) < 3 * _TOUCHING).any():
            return True
        chords = np.diff(corners, axis=0)
        lengths = np.linalg.norm(chords, axis=1) + 1e-300
        parts = (((place - corners[:-1]) * chords).sum(axis=1) / lengths / lengths).clip(0, 1)
        nearest = corners[:-1] + parts[:, None] * chords
        for row in np.flatnonzero(np.linalg.norm(nearest - place, axis=1) < 0.1 * lengths):
            point = self.correct(nearest[row], chords[row] / lengths[row])
            if point and np.abs(point.place - place).max() < 1e-6 + 0.002 * lengths[row]:
                return True
        return False

    def changes(self, first: Point, last: Point) -> Iterator[tuple[Point, Point]]:
        """Close pairs of points, between two neighbours on a curve, either side of each change."""
        for _ in range(4):
            if first.character == last.character:
                return
            before, after = first, last
            for _ in range(40):
                chord = after.place - before.place
                if np.linalg.norm(chord) < 1e-9 or self.evaluations <= 0:
                    break
                middle = self.correct(before.place + chord / 2, before.tangent)
                if middle is None:
                    break
                before, after = (middle, after) if middle.character == first.character else (before, middle)
            yield before, after
            # Two signs that flip at one point may be seen to flip a rounding error apart.
            gap = np.linalg.norm(last.place - after.place)
            beyond = (
                self.correct(after.place + 1e-6 / gap * (last.place - after.place), after.tangent)
                if gap > 1e-6
                else None
            )
            first = beyond or last
