"""The eigenvalues and stability of an equilibrium, with the lag and its kernel where there is one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from meanfield.analysis.jacobian import JUST_INSIDE, Field
from meanfield.language.parts import Lag, one_rate

STABLE, UNSTABLE, MARGINAL = "stable", "unstable", "marginal"


@dataclass(frozen=True)
class Spectrum:
    """An equilibrium's eigenvalues, rightmost first.

    Attributes:
        eigenvalues: Under a lag, the rightmost roots of the characteristic equation.
        speed: The fastest rate at the equilibrium, against which an eigenvalue is near zero.
        missed: Growing modes that were counted but not located; possible only under a lag.
    """

    eigenvalues: np.ndarray
    speed: float
    missed: int = 0

    @property
    def growing(self) -> int:
        """How many modes grow."""
        return int((self.eigenvalues.real > 1e-13 * self.speed).sum()) + self.missed

    @property
    def has_slow_mode(self) -> bool:
        """Whether some eigenvalue is small enough to be a zero blurred by rounding."""
        return bool(np.abs(self.eigenvalues).min(initial=np.inf) < 1e-5 * self.speed)

    def stability(self, singular: bool = False) -> str:
        """The verdict. A ``singular`` equilibrium is known only to about the root of the precision."""
        if not len(self.eigenvalues):
            return STABLE
        margin = 1e-10 * self.speed
        if singular and self.has_slow_mode:
            margin = max(1e-7 * self.speed, 1.01 * np.abs(self.eigenvalues).min())
        lead = self.eigenvalues[0].real
        if lead > margin or (self.missed and lead < -margin):
            return UNSTABLE
        return STABLE if lead < -margin else MARGINAL


def spectrum(field: Field, shares: np.ndarray, within: np.ndarray | None = None) -> Spectrum:
    """The spectrum on the simplex, or on its face with people only in the classes ``within``."""
    balance = field.from_inside(shares)
    matrix = balance.jacobian[0]
    # A rate with no bound in an empty class, such as 1 / share(V), keeps that class empty.
    for row in np.flatnonzero((shares == 0) & (balance.leaving[0] > 1e-6 / JUST_INSIDE)):
        matrix[:, row] = 0
        matrix[row, row] = -balance.leaving[0][row]
    whole = field.reduced(matrix, shares, within)
    values = np.linalg.eigvals(whole).astype(complex)
    speed = max(np.abs(values).max(initial=1e-12), np.nan_to_num(balance.leaving[0][shares > 0]).max())
    values[np.abs(values) < 100 * JUST_INSIDE * speed] = 0  # what is left of stepping inside
    missed, lag = 0, field.model.lag
    if lag and balance.lagged is not None and field.value(lag.mean) > 0:
        past = field.reduced(balance.lagged[0], shares, within)
        if np.abs(past).max(initial=0) > 1e-18 * speed:
            equation = _Characteristic(whole - past, past, lag, field.value(lag.mean))
            values = equation.roots()
            missed = max(0, equation.count(values, 1e-9 * speed) - int((values.real > 1e-9 * speed).sum()))
            values = values[: max(len(whole), int((values.real > 0).sum()) + 2)]
    births = field.model.births
    if births and within is None:
        values = np.append(values, field.value(one_rate(births.deaths)) - field.value(one_rate(births.rate)))
    return Spectrum(values[np.lexsort((-values.imag, -values.real))], float(speed), missed)


def transform(lag: Lag, scaled: np.ndarray) -> np.ndarray:
    """The Laplace transform of the lag's kernel, at λ × the mean lag."""
    if lag.kernel == "fixed":
        return np.exp(-scaled)
    if lag.kernel == "uniform":
        width = 2 * lag.spread * np.where(scaled == 0, 1e-100, scaled)
        return -np.exp(-scaled * (1 - lag.spread)) * np.expm1(-width) / width
    return (1 + scaled / lag.gamma_shape) ** -lag.gamma_shape


@dataclass(frozen=True)
class _Characteristic:
    """det(λ − now − K(λ) past) = 0, where K is the kernel's transform."""

    now: np.ndarray
    past: np.ndarray
    lag: Lag
    mean: float

    @property
    def bound(self) -> float:
        """No root to the right of the imaginary axis is larger than this, since |K| ≤ 1 there."""
        return float(np.abs(np.linalg.eigvals(np.abs(self.now) + np.abs(self.past))).max()) + 1e-300

    def determinant(self, points: np.ndarray) -> np.ndarray:
        """The determinant, in units that keep it from overflowing."""
        kernel = transform(self.lag, points * self.mean)[:, None, None]
        matrices = points[:, None, None] * np.eye(len(self.now)) - self.now - kernel * self.past
        return np.linalg.det(
            matrices / (np.abs(self.now) + np.abs(self.past)).sum(axis=1).clip(1e-9 / self.mean)[:, None]
        )

    def roots(self) -> np.ndarray:
        """The roots that Newton's method reaches from seeds along the imaginary axis, rightmost first."""
        bound, size = self.bound, len(self.now)
        turns = np.array([0, 1, 0.5, 1j, -1, 0.7 + 0.7j, -0.7 + 0.7j])[: 7 if size < 20 else 2]
        seeds = np.linalg.eigvals(self.now + turns[:, None, None] * self.past).astype(complex).ravel()
        ladder = np.arange(int(min(bound * self.mean, 60, 2000 / size**2)) + 4) * 1j / self.mean
        points = np.concatenate(
            [seeds, seeds + 0.1j * np.abs(seeds), 1j * seeds.imag, ladder, ladder + 1 / self.mean]
        )
        error = np.full(len(points), np.inf)
        moving = np.arange(len(points))
        with np.errstate(all="ignore"):
            for _ in range(60):
                here = points[moving]
                nudge = 1e-6 * min(bound, 1 / self.mean)
                value, ahead, behind = np.split(
                    self.determinant(np.concatenate([here, here + nudge, here - nudge])), 3
                )
                step = np.where(value == 0, 0, 2 * nudge * value / (ahead - behind))
                points[moving] = here - step
                error[moving] = np.abs(step) / (np.abs(here) + nudge)
                moving = moving[error[moving] > 1e-12]
                if not len(moving):
                    break
        points = points[error < 1e-7]
        points = points.real + 1j * np.where(
            np.abs(points.imag) < 1e-7 * np.abs(points), 0, np.abs(points.imag)
        )
        points = points[np.argsort(-points.real)]
        found = []
        while len(points):
            root = points[0]
            found += [root, root.conjugate()] if root.imag else [root]
            points = points[np.abs(points - root) > 1e-6 * abs(root) + 1e-13 * bound]
        if not found:  # a gamma kernel's branch point then sets the slowest decay
            return np.array([-self.lag.gamma_shape / self.mean], dtype=complex)
        return np.array(found)

    def count(self, roots: np.ndarray, margin: float) -> int:
        """How many roots lie to the right of ``margin``, by the argument principle; 0 if that is too dear."""
        top, size = 1.5 * self.bound + 2 * margin, len(self.now)
        samples = 60 + 8 * top * self.mean
        if samples * size**2 > 2e6:
            return 0
        around = np.outer(np.abs(roots.real - margin), [-3, -1, -0.3, 0, 0.3, 1, 3]) + roots.imag[:, None]
        heights = np.concatenate(
            [np.linspace(0, top, int(samples)), top * np.logspace(-10, 0, 60), around.ravel()]
        )
        arc = top * np.exp(1j * np.linspace(0, np.pi / 2, 16 * size, endpoint=False))
        path = margin + np.concatenate([arc, 1j * np.unique(heights.clip(0, top))[::-1]])
        with np.errstate(all="ignore"):
            for _ in range(12):
                values = self.determinant(path)
                turns = np.angle(values[1:] / values[:-1])
                coarse = np.flatnonzero(np.abs(turns) > 1)
                if not len(coarse):
                    return round(float(np.nan_to_num(turns.sum())) / np.pi)
                path = np.insert(path, coarse + 1, (path[coarse] + path[coarse + 1]) / 2)
        return 0
