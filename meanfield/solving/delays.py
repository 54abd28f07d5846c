"""Delay equations with error control, by Radau collocation.

Each step is a polynomial, and the past is the chain of those polynomials. The lagged term at each node
is a quadrature over that chain and over the step itself, so a step may be far longer than the lag. The
method is implicit and L-stable, so stiff models need nothing more.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from numpy.polynomial import chebyshev
from scipy import linalg, special

from meanfield.solving.integrable import Guarded, Stalled, System, jacobian
from meanfield.solving.lag_kernels import Kernel

MAX_STEPS = 20_000
_STAGES = 7
_MOST_FOR_NEWTON = 1_500  # unknowns in a step; beyond this, plain iteration with shorter steps is cheaper
_RESOLUTION = 1e-13  # times that differ by less than this, relatively, are one time

# A step runs from 0 to 1. It is held as its values at 0 and at the Radau points.
_NODES = np.r_[0.0, (special.roots_jacobi(_STAGES - 1, 1, 0)[0] + 1) / 2, 1.0]
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _STAGES))
_POINTS = np.r_[_NODES[1:], _NODES[1] / 50]  # the last measures the defect, which peaks near 0
_SLOPES = 2 * chebyshev.chebval(2 * _POINTS - 1, chebyshev.chebder(_TO_SERIES)).T
_RADAU = np.linalg.inv(_SLOPES[:-1, 1:])


class DelaySystem(System, Protocol):
    """A system whose drift takes the averages of ``seen`` over each of its ``kernels``, stacked."""

    kernels: list[Kernel]

    def seen(self, state: np.ndarray) -> np.ndarray:
        """The quantities whose past matters."""


def _basis(positions: np.ndarray) -> np.ndarray:
    """What each node's value (a column) adds to a step's polynomial at each position."""
    return chebyshev.chebvander(2 * positions - 1, _STAGES) @ _TO_SERIES


_AT_DEFECT = _basis(_POINTS[-1:]).T


class _Past:
    """The steps so far. The first is the constant history before time 0."""

    def __init__(self, before: np.ndarray) -> None:
        self.edges = np.array([-1.0, 0.0])
        self.values = np.tile(before, (16, _STAGES + 1, 1))

    def add(self, end: float, values: np.ndarray) -> None:
        count = len(self.edges) - 1
        if count == len(self.values):
            self.values = np.concatenate([self.values, self.values])
        self.values[count] = values.T
        self.edges = np.append(self.edges, end)

    def average(self, kernel: Kernel, step: float) -> tuple[np.ndarray, np.ndarray]:
        """The lagged term at the next step's points: the past's part, and the weights of its own nodes."""
        edges = np.append(self.edges, self.edges[-1] + step)
        times = edges[-2] + step * _POINTS
        rules = [kernel.quadrature(time - edges[1:]) for time in times]
        point = np.repeat(np.arange(len(times)), [len(ages) for ages, _ in rules])
        ages, weights = (np.concatenate(parts) for parts in zip(*rules, strict=True))
        when = times[point] - ages
        # A step that ends a lag after a jump must see the state before that jump.
        piece = np.searchsorted(edges[1:-1], when - _RESOLUTION * times[point])
        position = np.clip((when - edges[piece]) / (edges[piece + 1] - edges[piece]), 0, 1)
        first, own = piece.min(), len(edges) - 2
        shares = np.zeros((len(times), own + 1 - first, _STAGES + 1))
        np.add.at(shares, (point, piece - first), weights[:, None] * _basis(position))
        return np.tensordot(shares[:, :-1], self.values[first:own], axes=2).T, shares[:, -1]


def _newton_solver(
    system: DelaySystem, state: np.ndarray, lagged: np.ndarray, own: Sequence[np.ndarray], step: float
) -> Callable[[np.ndarray], np.ndarray]:
    """What turns a residual of the collocation equations into a correction."""
    size = len(state) * _STAGES
    if size > _MOST_FOR_NEWTON:
        return lambda residual: residual

    def beside(vector: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.repeat(vector[:, None], columns.shape[1], axis=1)

    now = jacobian(lambda states: system.drift(states, beside(lagged, states)), state)
    then = jacobian(lambda pasts: system.drift(beside(state, pasts), pasts), lagged)
    seen = jacobian(system.seen, state)
    matrix = np.eye(size) - step * np.kron(now, _RADAU)
    for part, weights in zip(np.split(then, len(own), axis=1), own, strict=True):
        matrix -= step * np.kron(part @ seen, _RADAU @ weights[:-1, 1:])
    factors = linalg.lu_factor(matrix, check_finite=False)
    return lambda residual: linalg.lu_solve(factors, residual.ravel(), check_finite=False).reshape(
        -1, _STAGES
    )


def _try_step(
    system: DelaySystem,
    guarded: Guarded,
    past: _Past,
    state: np.ndarray,
    step: float,
    tolerance: float,
    floor: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, float]:
    """A step's values at its nodes, the lagged term at its end, and its error over the tolerance."""
    time = past.edges[-1]
    known, own = zip(*(past.average(kernel, step) for kernel in system.kernels), strict=True)

    def averages(values: np.ndarray) -> np.ndarray:
        seen = system.seen(values)
        return np.concatenate([part + seen @ weights.T for part, weights in zip(known, own, strict=True)])

    values = np.repeat(state[:, None], _STAGES + 1, axis=1)
    lagged = averages(values)
    correct = _newton_solver(system, state, lagged[:, 0], own, step)
    last = np.inf
    for iteration in range(25):
        slopes = guarded.drift(time, np.c_[values[:, 1:], values @ _AT_DEFECT], lagged)
        gains = values - values[:, :1]
        change = guarded.cleared(correct(step * slopes[:, :-1] @ _RADAU.T - gains[:, 1:]))
        values[:, 1:] += change
        lagged = averages(values)
        scale = (floor + tolerance * np.abs(values).max(axis=1))[:, None]
        size = np.abs(change / scale).max()
        if size < 0.01:
            # The correction that the defect would cause: about step × defect, but damped where stiff.
            defect = step * slopes[:, -1] - gains @ _SLOPES[-1]
            error = guarded.cleared(correct(np.outer(defect, np.full(_STAGES, 0.05))))
            return values, lagged[:, -2:-1], float(np.nan_to_num(np.abs(error / scale).max(), nan=np.inf))
        if not np.isfinite(size) or (iteration > 8 and size > last):
            break
        last = size
    return values, lagged, np.inf


def integrate_delayed(
    start: np.ndarray, systems: Sequence[DelaySystem], times: np.ndarray, tolerance: float, least: float
) -> np.ndarray:
    """The state (a row) at each of the rising ``times``, with relative accuracy down to ``least``."""
    found = np.zeros((len(times), len(start)))
    past = _Past(systems[0].seen(start[:, None])[:, 0])
    starts = np.array([system.time for system in systems])
    state, steps = start, 0
    for system, end in zip(systems, [*starts[1:], times[-1]], strict=True):
        state = system.jump(state[:, None])[:, 0]
        time, step = system.time, (end - system.time) / 20
        found[times == time] = state
        guarded = Guarded(system, state)
        floor = np.where(state == 0, max(least, 1e-5 * tolerance), least)
        echoes = np.concatenate([kernel.echoes() for kernel in system.kernels])
        stops = np.unique(np.add.outer(starts, echoes))
        stops = np.append(stops[stops < end * (1 - _RESOLUTION)], end)
        while time < end:
            stop = stops[np.searchsorted(stops[:-1], time * (1 + _RESOLUTION), "right")]
            reached = stop if time + 1.05 * step >= stop else time + step
            taken = reached - time
            steps += 1
            if steps > MAX_STEPS + 20 * len(systems) or step <= 10 * _RESOLUTION * time < end - time:
                raise Stalled(time, guarded.fault)
            values, lagged, error = _try_step(system, guarded, past, state, taken, tolerance, floor)
            factor = min(max(0.8 * max(error, 1e-12) ** (-1 / (_STAGES + 1)), 0.25), 6.0)
            if error > 1:
                step = taken * factor
                if step < 1e-30 * end:
                    raise Stalled(time, guarded.fault)
                continue
            system.check(reached, values[:, -1:], lagged)
            inside = slice(*np.searchsorted(times, [time, reached], "right"))
            found[inside] = state + _basis((times[inside] - time) / taken) @ (values.T - state)
            past.add(reached, system.seen(values))
            step = max(step, taken * factor) if reached == stop else taken * factor
            state, time = values[:, -1], reached
    return found
