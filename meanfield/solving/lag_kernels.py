"""Averaging a history over the distribution of a lag."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from meanfield.language.definition import Definition

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_TAIL = 1e-15  # the chance of a gamma lag beyond the kernel's reach


@dataclass(frozen=True)
class Kernel:
    """A lag's distribution: gamma if it has a ``shape``, else uniform on ``mean`` × (1 ± ``spread``)."""

    mean: float
    shape: float | None = None
    spread: float = 0.0

    @classmethod
    def of(cls, model: Definition, mean: float) -> Kernel:
        """The model's kind of kernel, with this mean."""
        if model.lag is None or mean == 0 or model.lag.kernel == "fixed":
            return cls(mean)
        if model.lag.kernel == "uniform":
            return cls(mean, spread=model.lag.spread)
        return cls(mean, shape=model.lag.gamma_shape)

    @cached_property
    def panels(self) -> np.ndarray:
        """Ages that cut the kernel's support into pieces on which its density is smooth."""
        if self.shape is None:
            return np.unique([self.mean * (1 - self.spread), self.mean * (1 + self.spread)])
        chances = special.ndtr(np.linspace(special.ndtri(_TAIL), 0, 7))
        quantiles = np.r_[special.gammaincinv(self.shape, chances), special.gammainccinv(self.shape, chances)]
        # The density has a branch point at 0, so no panel may reach more than thrice as far as it starts.
        graded = quantiles.max() / 3.0 ** np.arange(32)
        ages = np.unique(np.r_[quantiles, graded])
        return ages[ages >= max(quantiles.min(), graded[-1])] * self.mean / self.shape

    def echoes(self) -> np.ndarray:
        """The times after a break in the solution at which one of its derivatives jumps."""
        if self.shape is not None:
            return np.zeros(0)
        generations = range(1, 9 if len(self.panels) == 1 else 5)
        sums = (itertools.combinations_with_replacement(self.panels, count) for count in generations)
        return np.unique([sum(ages) for ages in itertools.chain(*sums)])

    def quadrature(self, breaks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Ages and weights that average a function which is a polynomial between the ages ``breaks``."""
        panels = self.panels
        if len(panels) == 1:
            return panels, np.ones(1)
        edges = np.union1d(panels, breaks[(breaks > panels[0]) & (breaks < panels[-1])])
        halves = np.diff(edges)[:, None] / 2
        ages, weights = (edges[:-1, None] + halves * (1 + _POINTS)).ravel(), (halves * _WEIGHTS).ravel()
        if self.shape is not None:
            rate = self.shape / self.mean
            scaled = ages * rate
            weights *= rate * np.exp((self.shape - 1) * np.log(scaled) - scaled - special.gammaln(self.shape))
            youngest = special.gammainc(self.shape, panels[0] * rate)
            ages, weights = np.r_[panels[0], ages], np.r_[youngest, weights]
        return ages, weights / weights.sum()

    def grid_weights(self, ages: np.ndarray) -> np.ndarray:
        """Weights that average a function known at rising ``ages``, of which the first is 0.

        The function is linear between those ages and constant beyond the last.
        """
        survival = np.diff(self._capped_mean(ages)) / np.diff(ages)
        return -np.diff(np.r_[1.0, survival, 0.0])

    def _capped_mean(self, cap: np.ndarray) -> np.ndarray:
        """E min(lag, cap)."""
        if self.shape is not None:
            scaled = cap * self.shape / self.mean
            below = self.mean * special.gammainc(self.shape + 1, scaled)
            return below + cap * special.gammaincc(self.shape, scaled)
        low, high = self.panels[0], self.panels[-1]
        cap = np.minimum(cap, high)
        return cap - np.maximum(cap - low, 0) ** 2 / (2 * (high - low)) if high > low else cap
