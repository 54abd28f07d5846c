"""Integrating a sequence of systems, each of which takes over from the last at its own time."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from scipy import integrate as scipy_integrate

from meanfield.errors import InputError
from meanfield.solving.delays import DelaySystem, integrate_delayed
from meanfield.solving.integrable import Guarded, Stalled, System

MAX_STEPS = 100_000
MAX_VALUES = 200_000_000
TOLERANCE = 1e-10
_MOST_FOR_LSODA = 600  # equations; it holds a dense Jacobian whether or not they are stiff
_MOST_FOR_BDF = 4_000
_VALUES_CHECKED_AT_ONCE = 500
_COLUMNS_AT_ONCE = 64
# An explicit method gives way when its steps are so short that it would need this many more.
_PATIENCE = {"DOP853": 1_500, "RK45": 20_000}
_ONE_AT_A_TIME = threading.RLock()  # before SciPy 1.17, LSODA keeps its state in globals
S = TypeVar("S", bound=System)


def checked_times(times: Any, values_each: int = 1) -> np.ndarray:
    """The times as an array, if they can be reported at."""
    try:
        array = np.atleast_1d(np.asarray(times, dtype=float))
    except (TypeError, ValueError):
        raise InputError("times must be a list of numbers, such as [0, 10, 20].") from None
    if array.ndim != 1 or not len(array) or not np.isfinite(array).all() or array[0] < 0:
        raise InputError("times must be a list of finite numbers from 0 up, such as [0, 10, 20].")
    if (np.diff(array) <= 0).any():
        raise InputError("times must rise from each to the next.")
    if len(array) * values_each > MAX_VALUES:
        raise InputError(
            f"The solution would hold {len(array) * values_each:,} numbers; the limit is {MAX_VALUES:,}. "
            "Report at fewer times."
        )
    return array


def integrate(start: np.ndarray, systems: Sequence[System], times: Any, tolerance: float = TOLERANCE) -> Any:
    """The state (a row) of ordinary equations at each time. At a system's own time, it has jumped."""
    times = checked_times(times, len(start))
    systems = _in_force(systems, times)
    small = len(start) <= _MOST_FOR_LSODA
    first, second = (
        ("LSODA", "BDF") if small else ("DOP853", "BDF" if len(start) <= _MOST_FOR_BDF else "RK45")
    )
    # A class may fall very low and then take off again, so its relative error is what matters.
    with _ONE_AT_A_TIME:
        return _first_to_finish(
            lambda: _integrate(start, systems, times, first, tolerance, 1e-100 if small else 1e-20),
            lambda: _integrate(start, systems, times, second, tolerance, 1e-3 * tolerance),
        )


def integrate_with_lag(
    start: np.ndarray, systems: Sequence[DelaySystem], times: Any, tolerance: float = TOLERANCE
) -> np.ndarray:
    """As ``integrate``, for delay equations. Before time 0 the state is ``start``."""
    times = checked_times(times, len(start))
    systems = _in_force(systems, times)
    return _first_to_finish(
        lambda: integrate_delayed(start, systems, times, 10 * tolerance, 1e-24),
        lambda: integrate_delayed(start, systems, times, 100 * tolerance, 0.1 * tolerance),
    )


def _in_force(systems: Sequence[S], times: np.ndarray) -> list[S]:
    return [system for system in systems if system.time <= times[-1]]


def _first_to_finish(*attempts: Callable[[], np.ndarray]) -> np.ndarray:
    stalls = []
    for attempt in attempts:
        try:
            with np.errstate(all="ignore"):
                return attempt()
        except Stalled as stall:
            stalls.append(stall)
    for failed in stalls:
        if failed.cause:
            raise failed.cause
    raise InputError(
        f"The equations could not be solved past time {max(failed.time for failed in stalls):.4g}: a rate "
        "grows without bound there, or the solution changes too often for so long a run. "
        "Check the rates and their units, or end the run sooner."
    )


def _integrate(
    start: np.ndarray,
    systems: Sequence[System],
    times: np.ndarray,
    method: str,
    tolerance: float,
    least: float,
) -> np.ndarray:
    found = np.zeros((len(times), len(start)))
    state = start
    for system, end in zip(systems, [*(later.time for later in systems[1:]), times[-1]], strict=True):
        state = system.jump(state[:, None])[:, 0]
        system.check(system.time, state[:, None])
        found[times == system.time] = state
        if end > system.time:
            inside = slice(*np.searchsorted(times, [system.time, end], "right"))
            offsets = np.append(times[inside], end) - system.time
            floor = np.where(state == 0, max(least, 1e-6 * tolerance), least)
            path = _advance(system, state, offsets, method, tolerance, floor)
            found[inside], state = path[:-1], path[-1]
    return found


def _advance(
    system: System, state: np.ndarray, offsets: np.ndarray, method: str, tolerance: float, floor: np.ndarray
) -> np.ndarray:
    """The state at each offset from the system's time."""
    guarded = Guarded(system, state)

    def drift(offset: float, states: np.ndarray) -> np.ndarray:
        if states.shape[1] > _COLUMNS_AT_ONCE:
            return np.hstack([drift(offset, half) for half in np.array_split(states, 2, axis=1)])
        change = guarded.drift(system.time + offset, states)
        if method in ("LSODA", "BDF") and not np.isfinite(change).all():  # neither recovers from NaN
            raise Stalled(system.time + offset, guarded.fault)
        return change

    solver = getattr(scipy_integrate, method)(
        drift, 0.0, state, offsets[-1], rtol=tolerance, atol=floor, vectorized=True
    )
    path, done, crawling = np.zeros((len(offsets), len(state))), 0, 0
    with warnings.catch_warnings(), _checking(guarded) as passed:
        warnings.filterwarnings("ignore", "lsoda")
        for steps in range(MAX_STEPS):
            solver.step()
            crawling = crawling + 1 if solver.step_size is None or solver.step_size <= 1e-9 * solver.t else 0
            if solver.status == "failed" or crawling > 500:
                break
            if steps > 150 and solver.t / steps * _PATIENCE.get(method, np.inf) < offsets[-1] - solver.t:
                break
            passed(system.time + solver.t, solver.y)
            if solver.t >= offsets[done]:
                reached = int(np.searchsorted(offsets, solver.t, "right"))
                path[done:reached] = guarded.cleared(solver.dense_output()(offsets[done:reached])).T
                done = reached
            if solver.status == "finished":
                return path
    raise Stalled(system.time + solver.t, guarded.fault)


@contextmanager
def _checking(guarded: Guarded) -> Iterator[Callable[[float, np.ndarray], None]]:
    """A function that takes each accepted step. The rates there are checked, many steps at a time."""
    steps: dict[float, np.ndarray] = {}

    def check() -> None:
        times, states = list(steps), guarded.cleared(np.transpose(list(steps.values())))
        steps.clear()
        try:
            guarded.system.check(times[0], states)
        except InputError:
            for time, state in zip(times, states.T, strict=True):
                guarded.system.check(time, state[:, None])

    def passed(time: float, state: np.ndarray) -> None:
        steps[time] = state.copy()
        if len(steps) * len(state) > _VALUES_CHECKED_AT_ONCE:
            check()

    try:
        yield passed
    finally:
        if steps:
            check()
