"""Equations whose rates change with time. The time rides along as their last component."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Protocol, Self

import numpy as np

from meanfield.errors import NotApplicable
from meanfield.language import rates
from meanfield.language.definition import Definition
from meanfield.language.series import Timetable
from meanfield.solving.integrable import System
from meanfield.solving.integration import checked_times

MAX_TURNS = 12_000
_SAMPLES = 20_001  # times at which a rate is looked at for peaks and troughs


class TimedSystem(System, Protocol):
    """A system whose parameters follow a timetable."""

    timetable: Timetable

    def at(self, time: Any) -> Self:
        """The same system with the rates of a time, or of a time for each column."""


class _Clocked:
    """A system from ``time`` on, with the clock added. It jumps only at the system's own start."""

    def __init__(self, system: Any, time: float) -> None:
        self.system, self.time = system, time
        self.kernels = getattr(system, "kernels", [])

    def jump(self, state: np.ndarray) -> np.ndarray:
        inner = self.system.jump(state[:-1]) if self.time == self.system.time else state[:-1]
        return np.r_[inner, np.full_like(state[-1:], self.time)]

    def drift(self, state: np.ndarray, lagged: np.ndarray | None = None) -> np.ndarray:
        change = np.ones_like(state)
        change[:-1] = self.system.at(state[-1]).drift(state[:-1], lagged)
        return change

    def seen(self, state: np.ndarray) -> np.ndarray:
        return self.system.seen(state[:-1])

    def check(self, time: float, state: np.ndarray, lagged: np.ndarray | None = None) -> None:
        self.system.at(state[-1]).check(time, state[:-1], lagged)


def turning_times(model: Definition, timetable: Timetable, start: float, end: float) -> np.ndarray:
    """The times between ``start`` and ``end`` at which a series turns, or a part of a rate peaks or dips.

    A solver that stops at each cannot step over a short pulse.
    """
    grid, found = np.linspace(start, end, _SAMPLES), [timetable.points]
    timed = (node for move in model.transitions for node in rates.walk(move.rate))
    parts = {node for node in timed if rates.TIME in rates.givens(node) and not rates.observations(node)}
    # One kind of person stands for all.
    values = {name: np.ravel(value)[0] for name, value in timetable.at(np.zeros(1)).items()}
    for part in parts:
        with np.errstate(all="ignore"):
            path = rates.evaluate(part, values | {rates.TIME.name: grid}, lambda _: np.nan)
            steps = np.diff(path)
            moving = np.flatnonzero(np.abs(steps) > 1e-13 * np.abs(path[1:]))
        found.append(grid[moving[1:][np.diff(np.sign(steps[moving])) != 0]])
    times = np.unique(np.concatenate(found))
    times = times[(times > start) & (times < end - 1e-9 * (end - start))]
    if len(times) > MAX_TURNS:
        raise NotApplicable(
            f"The rates of {model.name} turn {len(times):,} times by time {end:g}, and the equations follow "
            f"up to {MAX_TURNS:,} turns. Check the time unit, or end the run sooner."
        )
    return times


def follow(
    model: Definition,
    integrator: Callable[..., np.ndarray],
    start: np.ndarray,
    systems: Sequence[TimedSystem],
    times: Any,
    tolerance: float,
) -> np.ndarray:
    """What ``integrator`` gives for these systems, with their rates following the time if they use it."""
    if not model.timed:
        return integrator(start, systems, times, tolerance)
    times = checked_times(times)
    clocked = []
    for system, end in zip(systems, [*(later.time for later in systems[1:]), np.inf], strict=True):
        turns = turning_times(model, system.timetable, system.time, max(min(end, times[-1]), system.time))
        clocked += [_Clocked(system, time) for time in (system.time, *turns.tolist())]
    return integrator(np.append(start, 0.0), clocked, times, tolerance)[:, :-1]
