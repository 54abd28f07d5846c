"""What the integrators ask of a system of equations, and the checks that every such system makes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from meanfield.errors import InputError
from meanfield.language.definition import Definition

_ROUNDING = 1e-8  # a rate that ends at 0 may lie this far below it, by the solver's own error


class System(Protocol):
    """Equations that hold from ``time`` until the next system's. States are columns, many at once."""

    time: float

    def jump(self, state: np.ndarray) -> np.ndarray:
        """The states just after ``time``, from those just before."""

    def drift(self, state: np.ndarray, lagged: np.ndarray | None = None) -> np.ndarray:
        """The states' rates of change."""

    def check(self, time: float, state: np.ndarray, lagged: np.ndarray | None = None) -> None:
        """Raise an ``InputError`` if a rate is negative or not finite at any of these states."""


class Stalled(Exception):
    """The integrator could not get past ``time``. ``cause`` names a rate at fault, if one was."""

    def __init__(self, time: float, cause: InputError | None = None) -> None:
        self.time, self.cause = time, cause


class Guarded:
    """A system's drift, with two guards for an implicit solver.

    A component stays exactly 0 until its drift is other than 0, so that rounding in the solver's linear
    algebra cannot seed a class that grows only by contact. And a drift that is not finite leaves its
    cause in ``fault``, since the solver may yet get round it with a shorter step.
    """

    def __init__(self, system: System, state: np.ndarray) -> None:
        self.system = system
        self.empty = np.flatnonzero(state == 0)
        self.fault: InputError | None = None

    def cleared(self, state: np.ndarray) -> np.ndarray:
        """The states with their empty components at exactly 0."""
        if len(self.empty):
            state = state.copy()
            state[self.empty] = 0
        return state

    def drift(self, time: float, state: np.ndarray, lagged: np.ndarray | None = None) -> np.ndarray:
        """The system's drift."""
        state = self.cleared(state)
        change = self.system.drift(state, lagged)
        if np.isfinite(change).all():
            if len(self.empty):
                self.empty = self.empty[~change[self.empty].any(axis=1)]
        elif np.isfinite(state).all():
            try:
                self.system.check(time, state, lagged)
            except InputError as error:
                self.fault = error
        return change


def jacobian(function: Callable[[np.ndarray], np.ndarray], point: np.ndarray) -> np.ndarray:
    """The derivative of a function of columns, by one-sided differences, which never go below 0."""
    steps = 1e-5 * np.maximum(np.abs(point), 1e-3)
    values = function(point[:, None] + np.c_[np.zeros_like(point), np.diag(steps), np.diag(2 * steps)])
    near, far = np.split(values[:, 1:] - values[:, :1], 2, axis=1)
    return np.nan_to_num((2 * near - far / 2) / steps, posinf=0, neginf=0)


def check_rates(model: Definition, time: float, rates: np.ndarray, present: np.ndarray) -> None:
    """Refuse a rate (transitions first) that is negative or not finite where its source is ``present``."""
    bad = present & ~((rates >= -_ROUNDING) & (rates < np.inf))
    if bad.any():
        where = tuple(np.argwhere(bad)[0])
        value = rates[where]
        cause = f"negative ({value:.3g})" if np.isfinite(value) else "infinite or undefined"
        raise InputError(
            f"{model.transitions[where[0]].place}: the rate turns {cause} by time {time:.4g}. "
            "A rate must stay finite and not negative: bound it, as in max(0, ...), or end the run sooner."
        )
