"""The exact distribution of a small population, from its master equation.

Rates are plain Python functions here, so nothing is shared with the product's rate language or engine.
"""

import itertools

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply

VACANT = "-"


class MasterEquation:
    """``weights[i, j]`` is how strongly i names j.

    ``rates(state, peers, share, occupied, i)`` gives {target: rate}.
    """

    def __init__(self, states, weights, rates, by_count=False):
        self.states, self.size = states, len(weights)
        self.configurations = list(itertools.product(states, repeat=self.size))
        self.position = {configuration: row for row, configuration in enumerate(self.configurations)}
        strengths = weights.sum(axis=1)
        entries = []
        for row, configuration in enumerate(self.configurations):
            living = [state for state in configuration if state != VACANT]
            share = {state: living.count(state) / max(len(living), 1) for state in states}
            for person, own in enumerate(configuration):
                seen = dict.fromkeys(states, 0.0)
                for other, state in enumerate(configuration):
                    seen[state] += weights[person, other] * (state != VACANT)
                scale = strengths[person] / strengths.mean() if by_count else 1
                peers = {state: scale * weight / (sum(seen.values()) or 1) for state, weight in seen.items()}
                for target, rate in rates(own, peers, share, len(living) / self.size, person).items():
                    after = (*configuration[:person], target, *configuration[person + 1 :])
                    entries += [(self.position[after], row, rate), (row, row, -rate)]
        rows, columns, values = zip(*entries, strict=True)
        self.generator = sparse.csr_array((values, (rows, columns)), shape=(len(self.configurations),) * 2)

    def from_any_order(self, start):
        """Every arrangement of these states is equally likely."""
        chances = np.array([sorted(one) == sorted(start) for one in self.configurations], dtype=float)
        return chances / chances.sum()

    def from_exactly(self, start):
        return np.array([one == tuple(start) for one in self.configurations], dtype=float)

    def after(self, chances, time):
        return expm_multiply(self.generator * time, chances)

    def p_value(self, chances, final_states):
        """Pearson's test of whole configurations, rare ones pooled. A row of ``final_states`` is one run."""
        rows = np.asarray(final_states, dtype=int) @ len(self.states) ** np.arange(self.size)[::-1]
        observed, expected = np.bincount(rows, minlength=len(chances)), chances * len(rows)
        if observed[expected < 1e-9].any():
            return 0.0
        rare = expected < 8
        observed = np.append(observed[~rare], observed[rare].sum())
        expected = np.append(expected[~rare], max(expected[rare].sum(), 1e-9))
        return stats.chi2.sf(((observed - expected) ** 2 / expected).sum(), len(expected) - 1)
