"""Design-based estimates of a share.

The variance is Taylor's linearisation of a ratio, with primary sampling units (PSUs) taken as drawn with
replacement inside strata. A subgroup keeps the whole design: PSUs with none of its members count as zeros.
The interval is that of Korn and Graubard (1998): Clopper and Pearson's, at the effective sample size.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, stdtrit

_TAIL = 0.025


@dataclass(frozen=True)
class Design:
    """Who was sampled, and how.

    Attributes:
        weights: Each person's sampling weight.
        units: Each person's PSU, numbered from 0 across all strata.
        strata: Each PSU's stratum, numbered from 0.
    """

    weights: np.ndarray
    units: np.ndarray
    strata: np.ndarray

    def _variance(self, members: np.ndarray, scores: np.ndarray) -> float:
        totals = np.bincount(self.units[members], scores, len(self.strata))
        counts = np.bincount(self.strata)
        # A stratum with one PSU is compared with the overall mean, which is 0. That errs on the wide side.
        means = np.where(counts > 1, np.bincount(self.strata, totals) / counts, 0)
        return float(((totals - means[self.strata]) ** 2) @ (counts / np.maximum(counts - 1, 1))[self.strata])

    def estimate(self, members: np.ndarray, in_class: np.ndarray) -> tuple[float, float, float, float]:
        """The share of ``members`` (positions) ``in_class``, its standard error, and a 95% interval."""
        weights, people = self.weights[members] / self.weights[members].max(), len(members)
        share = float(weights[in_class].sum() / weights.sum())
        variance = self._variance(members, weights * (in_class - share) / weights.sum())
        units = np.unique(self.units[members])
        freedom = len(units) - len(np.unique(self.strata[units]))
        if freedom < 1:
            return share, np.sqrt(variance), 0.0, 1.0
        # As the US National Center for Health Statistics does, never more than the people counted.
        effective = float(people)
        if variance > 0 and 0 < share < 1:
            shrink = (stdtrit(people - 1, 1 - _TAIL) / stdtrit(freedom, 1 - _TAIL)) ** 2
            effective = min(effective, share * (1 - share) / variance * shrink)
        inside, outside = share * effective, (1 - share) * effective
        low = betaincinv(inside, outside + 1, _TAIL) if share > 0 else 0.0
        high = betaincinv(inside + 1, outside, 1 - _TAIL) if share < 1 else 1.0
        return share, np.sqrt(variance), float(low), float(high)
