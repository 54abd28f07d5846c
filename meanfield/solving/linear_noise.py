"""The linear-noise approximation: how far one well-mixed population strays from the mean field.

With J the drift's Jacobian, S the transitions' changes and f their flows, the covariance of the state is
C / size, where dC/dt = J C + C Jᵀ + S diag(f) Sᵀ (van Kampen's expansion).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from meanfield.errors import InputError
from meanfield.language.definition import Definition
from meanfield.solving.applicability import require_no_lag
from meanfield.solving.clock import follow
from meanfield.solving.integrable import jacobian
from meanfield.solving.integration import checked_times, integrate
from meanfield.solving.strata import Stage, Strata, StratifiedField


class _Moments:
    """The mean field's state, followed by the rows of C."""

    def __init__(self, field: StratifiedField, clock: np.ndarray | None = None) -> None:
        self.field, self.time, self.states = field, field.time, len(field.model.states)
        self.timetable, self.clock = field.timetable, clock

    def at(self, time: np.ndarray) -> _Moments:
        return _Moments(self.field.at(time), time)

    def jump(self, state: np.ndarray) -> np.ndarray:
        move = self.field.jump(np.eye(self.states))
        covariance = state[self.states :].reshape(self.states, self.states)
        return np.r_[move @ state[: self.states], (move @ covariance @ move.T).reshape(-1, 1)]

    def drift(self, state: np.ndarray, lagged: np.ndarray | None = None) -> np.ndarray:
        field, change = self.field, np.empty_like(state)
        fluxes = field.fluxes(state[: self.states])
        change[: self.states] = field.net(fluxes)
        for column, moments in enumerate(state.T):
            mean, covariance = moments[: self.states], moments[self.states :].reshape(self.states, -1)
            now = field if self.clock is None else field.at(self.clock[column])
            spread = jacobian(now.drift, mean) @ covariance
            kicks = field.changes * fluxes[:, 0, column] @ field.changes.T
            change[self.states :, column] = (spread + spread.T + kicks).ravel()
        return change

    def check(self, time: float, state: np.ndarray, lagged: np.ndarray | None = None) -> None:
        self.field.check(time, state[: self.states])


def variance(model: Definition, times: Any, size: float, stages: Sequence[Stage] = ()) -> pd.DataFrame:
    """The variance of each class's share over well-mixed runs that all start from the same counts.

    It is the leading term in 1 / ``size``. It fails where a class is down to a few people, where runs
    lose a class for good or part between two stable states, and at a threshold.

    Args:
        model: A model with no lag, or a negligible one.
        times: Rising times, from 0 up.
        size: The number of people; in an open population, of places.
        stages: Changes of parameters and moves, for everyone. The first is at time 0.

    Raises:
        NotApplicable: If the model has a lag.
    """
    if not 1 <= size < np.inf:
        raise InputError(f"size is {size}, but it must be a number of people, 1 or more.")
    stages = stages or [Stage(0.0, model.parameters)]
    require_no_lag(model, stages, "The linear-noise approximation")
    strata, states, classes = Strata.single(model), len(model.states), len(model.classes)
    systems = [_Moments(StratifiedField(model, strata, stage)) for stage in stages]
    path = follow(model, integrate, np.r_[strata.start[:, 0], np.zeros(states**2)], systems, times, 1e-7)
    amounts = path[:, :classes]
    covariance = path[:, states:].reshape(-1, states, states)[:, :classes, :classes]
    # A share is an amount over the living total, which varies too in an open population.
    living = np.maximum(amounts.sum(axis=1), 1e-100)[:, None, None]
    gradient = (np.eye(classes) - amounts[:, :, None] / living) / living
    found = np.einsum("tia,tab,tib->ti", gradient, covariance, gradient) / size
    found[amounts == 0] = 0
    index = pd.Index(checked_times(times), name="time")
    return pd.DataFrame(np.maximum(found, 0), index=index, columns=list(model.classes))
