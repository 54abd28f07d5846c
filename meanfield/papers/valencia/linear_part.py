"""The linear stochastic system (2.4), and the quantities that §3 builds from it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from meanfield.papers.worksheet import Undefined, finite, real_roots


@dataclass(frozen=True)
class LinearPart:
    """dy = (A y + ``delayed`` I(y₁) (1, −1)) dt + diag(σᵢ yᵢ) dw, where δᵢ = σᵢ²/2."""

    a11: float
    a12: float
    a21: float
    a22: float
    delayed: float  # βN*
    delta1: float
    delta2: float

    @property
    def trace(self) -> float:
        return self.a11 + self.a22

    @property
    def determinant(self) -> float:
        return self.a11 * self.a22 - self.a12 * self.a21

    @property
    def noise_bound(self) -> float:
        """The right side of (3.21)."""
        return self.determinant / abs(self.trace)

    @property
    def meets_a_lemma(self) -> bool:
        """Whether (3.6) and (3.7) hold, or (3.20) and (3.21)."""
        if self.a21 > 0:
            return max(self.delta1, self.delta2) < self.noise_bound
        return self.a11 + self.delta1 < 0 and self.a22 + self.delta2 < 0

    def _hats(self) -> tuple[float, float, float]:
        """â₁₁ and â₂₂ of (3.5), and Z of (3.11)."""
        hat1, hat2 = self.a11 + self.delta1, self.a22 + self.delta2
        return hat1, hat2, self.trace * hat1 * hat2 - self.a12 * self.a21 * (hat1 + hat2)

    def lyapunov_matrix(self, c: float) -> tuple[float, float, float]:
        """p₁₁, p₁₂ and p₂₂ of (3.11)."""
        hat1, hat2, z = self._hats()
        p12 = (self.a21 * hat1 + c * self.a12 * hat2) / (2 * z)
        return -(c + 2 * self.a21 * p12) / (2 * hat1), p12, -(1 + 2 * self.a12 * p12) / (2 * hat2)

    def left_side(self, c: float) -> float:
        """The left side of (3.25), which must be below c."""
        p11, p12, p22 = self.lyapunov_matrix(c)
        return (self.delayed * (p12 - p22)) ** 2 + 2 * self.delayed * abs(p11 - p12)

    def _lines(self) -> tuple[float, float, float, float]:
        """B₀, B₁, D₀ and D₁ of (3.31) and (3.33): p₁₂ − p₁₁ and p₁₂ − p₂₂ as straight lines in c."""
        if not self.meets_a_lemma:
            raise Undefined("the conditions of neither lemma hold")
        hat1, hat2, z = self._hats()
        return (
            ((self.trace + self.a12) * hat2 - self.a12 * self.a21) / (2 * z),
            (self.a21 + hat1) * self.a21 / (2 * z),
            (self.a12 + hat2) * self.a12 / (2 * z),
            ((self.trace + self.a21) * hat1 - self.a12 * self.a21) / (2 * z),
        )

    def range_of_c(self) -> tuple[float, float] | None:
        """Every c > 0 that meets (3.25), as an open interval; None if there is none.

        The inequality must hold with either sign in place of its absolute value. Each is a quadratic
        in c, so the search is exact.
        """
        b0, b1, d0, d1 = (self.delayed * entry for entry in self._lines())
        low, high = 0.0, math.inf
        for sign in (1, -1):
            a, b, c = d0 * d0, 2 * d0 * d1 + 2 * sign * b0 - 1, d1 * d1 + 2 * sign * b1
            roots = real_roots(a, b, c)
            if len(roots) == 2:
                low, high = max(low, roots[0]), min(high, roots[1])
            elif a == 0 and roots:
                low, high = (max(low, roots[0]), high) if b < 0 else (low, min(high, roots[0]))
            elif a > 0 or c >= 0:
                return None
        return (low, high) if low < high else None

    def s(self) -> float:
        """S of (3.35), multiplied out so that it has its limit where D₀ = 0."""
        b0, b1, d0, d1 = self._lines()
        return (self.delayed * (d1 - d0 * b1 / b0)) ** 2 + b1 / b0

    def r(self, sign: int) -> float:
        """R₊ (``sign`` 1) or R₋ (−1) of (3.35)."""
        b0, b1, d0, d1 = self._lines()
        slope = 2 * sign * self.delayed * abs(b0)
        return slope * ((1 - slope) / (2 * (self.delayed * d0) ** 2) - d1 / d0 + b1 / b0)

    def q(self) -> float:
        """Q of (3.35)."""
        b0, _, d0, d1 = self._lines()
        return 1 / (4 * (self.delayed * d0) ** 2) - d1 / d0 - (b0 / d0) ** 2

    def mean_square_growth(self) -> float:
        """With no lag, the largest growth rate of E y₁², E y₁y₂ and E y₂², which obey a linear ODE."""
        m11, m21 = self.a11 + self.delayed, self.a21 - self.delayed
        moments = np.array(
            [
                [2 * (m11 + self.delta1), 2 * self.a12, 0],
                [m21, m11 + self.a22, self.a12],
                [0, 2 * m21, 2 * (self.a22 + self.delta2)],
            ]
        )
        finite(*moments.flat)
        return float(np.linalg.eigvals(moments).real.max())
