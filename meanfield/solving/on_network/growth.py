"""Whether a few cases grow in the network's equations.

With triangles those have no linear part: two cases at one triangle are as likely as one. But they are of
degree one in the cases, so a tiny seed that is scaled back again and again settles into its fastest pattern.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from meanfield.language.definition import Definition
from meanfield.solving.on_network.field import NetworkField, Phase, curved_draws
from meanfield.solving.on_network.paths import MAX_TOTAL_WORK, steps
from meanfield.solving.on_network.web import Web

_SEED = 1e-9
_ROUNDS = 400
_SETTLED = 2e-4  # of the pace


class Growth:
    """The growth rate of cases at a problem-free state. Each call starts from the pattern of the last."""

    def __init__(self, model: Definition, web: Web, cases: np.ndarray) -> None:
        self._model, self._web, self._cases, self._draws = model, web, cases, curved_draws(model, web)
        self._state: np.ndarray | None = None

    def _seeded(self, free: np.ndarray, rare: np.ndarray) -> np.ndarray:
        singles = np.where(self._cases, _SEED, free)
        people = self._web.owners[self._web.ends]
        fresh = np.r_[
            singles.ravel(), (singles[people[:, 0], :, None] * singles[people[:, 1], None, :]).ravel()
        ]
        if self._state is None:
            return fresh
        # The last pattern may have all but left the people among whom cases now grow best.
        return np.where(rare, self._state + 1e-3 * fresh, fresh)

    def rate(self, parameters: Mapping[str, Any], free: np.ndarray, pace: float) -> tuple[float, bool]:
        """The growth rate, and whether it settled.

        Args:
            parameters: As in a ``Phase``.
            free: Each person's chances (person, state) in the well-mixed problem-free state, to start from.
            pace: A typical rate of the model.
        """
        web, absent = self._web, self._cases | ~(free > 0).any(axis=0)
        field = NetworkField(self._model, web, Phase(0.0, parameters), self._draws)
        rare = np.r_[np.tile(absent, web.size), np.tile((absent[:, None] | absent).ravel(), len(web.ends))]
        state, found, span = self._seeded(free, rare), [], 4 / pace

        def cases(state: np.ndarray) -> float:
            return max(float(field.unfold(state)[0][:, self._cases].sum(axis=1).mean()), 1e-300)

        for _ in range(_ROUNDS):
            state[rare] *= _SEED / cases(state)
            *_, solver = steps(field, state, (0, span), np.where(rare, 0.01 * _SEED, 0.01), MAX_TOTAL_WORK)
            self._state = state = solver.y
            found.append(float(np.log(cases(state) / _SEED) / span))
            # Far from 0, only the sign matters.
            if len(found) > 2 and np.ptp(found[-3:]) < max(_SETTLED * pace, 0.02 * abs(found[-1])):
                return found[-1], True
        return found[-1], False
