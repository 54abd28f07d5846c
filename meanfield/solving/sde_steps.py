"""Stepping many paths of a stochastic differential equation at once, on a fixed grid."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from meanfield.errors import InputError
from meanfield.solving.clock import turning_times
from meanfield.solving.lag_kernels import Kernel
from meanfield.solving.strata import StratifiedField

MAX_STEPS = 2_000_000
MAX_WORK = 1e11  # steps × paths × flows
_STEPS_A_TURN = 16  # at least, from a varying rate's trough to its peak
_VALUES_AT_ONCE = 10_000_000
_RUNAWAY = 1e6  # a path past this share has blown up, and is NaN from then on
_INSTANT = 1e-6  # of a step: the gap between the two sides of a jump


@dataclass(frozen=True)
class Diffusion:
    """One stage's drift, and its noise from ``channels`` independent Wiener processes.

    ``kick(state, fluxes, increments, step)`` is what the noise adds in a step.
    """

    field: StratifiedField
    channels: int
    kick: Callable[[np.ndarray, np.ndarray, np.ndarray, float], np.ndarray]


def time_grid(stages: Sequence[Diffusion], times: np.ndarray, step: float) -> np.ndarray:
    """Times at most ``step`` apart, which include the reports and the stages' starts."""
    if times[-1] / step > MAX_STEPS:
        raise InputError(
            f"The paths would take {times[-1] / step:,.0f} steps of {step:.3g}; the limit is {MAX_STEPS:,}. "
            "End the run sooner, or slow the fastest rate."
        )
    starts = np.array([stage.field.time for stage in stages])
    marks = np.r_[times, starts]
    for stage, end in zip(stages, [*starts[1:], times[-1]], strict=True):
        if stage.field.model.timed:
            turns = turning_times(stage.field.model, stage.field.timetable, stage.field.time, end)
            edges = np.r_[stage.field.time, turns, end]
            marks = np.r_[marks, np.linspace(edges[:-1], edges[1:], _STEPS_A_TURN + 1).ravel()]
    if any(stage.field.longest_lag for stage in stages):
        jumps = np.array([stage.field.time for stage in stages if stage.field.stage.transfers])
        lags = {kernel.mean for stage in stages for kernel in stage.field.kernels}
        jumps = np.add.outer(jumps, [0, *lags]).ravel()
        marks = np.r_[marks, jumps - _INSTANT * step, jumps, jumps + _INSTANT * step]
    marks = np.unique(marks[(marks >= 0) & (marks <= times[-1])])
    counts = np.ceil(np.diff(marks) / step * (1 - 1e-12)).astype(int)
    parts = map(np.linspace, marks[:-1], marks[1:], counts + 1)
    return np.concatenate([marks[:1], *(part[1:] for part in parts)])


def _normals(seed: int, paths: range, channels: int, steps: int) -> Iterator[np.ndarray]:
    """Each step's draws. A path has its own stream, so it does not depend on how many others there are."""
    streams = [np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(path,))) for path in paths]
    block = max(1, min(steps, _VALUES_AT_ONCE // 4 // max(channels * len(paths), 1)))
    while True:
        yield from np.stack([stream.standard_normal((block, channels)) for stream in streams], axis=-1)


class _Memory:
    """What was seen at each time of the grid, after an entry for all earlier times."""

    def __init__(self, grid: np.ndarray, before: np.ndarray) -> None:
        self.times = np.r_[-_INSTANT * np.diff(grid).max(initial=1e-300), grid]
        self.seen = np.empty((len(self.times), *before.shape))
        self.seen[0] = before

    def lagged(self, field: StratifiedField, index: int, state: np.ndarray) -> np.ndarray:
        self.seen[index + 1] = field.seen(state)
        return np.concatenate([self._average(kernel, index + 1) for kernel in field.kernels])

    def _average(self, kernel: Kernel, now: int) -> np.ndarray:
        oldest = max(int(np.searchsorted(self.times, self.times[now] - kernel.panels[-1])) - 1, 0)
        weights = kernel.grid_weights(self.times[now] - self.times[oldest : now + 1][::-1])[::-1]
        newest = oldest + np.flatnonzero(np.abs(weights) > 1e-12)[-1] + 1
        return np.tensordot(weights[: newest - oldest], self.seen[oldest:newest], axes=1)


def sample(
    stages: Sequence[Diffusion], grid: np.ndarray, times: np.ndarray, paths: int, seed: int, heun: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The state by path, time, model state and stratum; and whether each path ever had a share below 0."""
    field = stages[0].field
    shape = field.strata.start.shape
    width = max(len(field.sources), shape[0]) * shape[1]
    if len(grid) * paths * width > MAX_WORK:
        raise InputError(f"{paths:,} paths of {len(grid):,} steps are too many. Ask for fewer paths.")
    lagging = any(stage.field.longest_lag for stage in stages)
    each = len(grid) * shape[0] * len(field.strata.pressure) if lagging else 10 * width
    batch = int(np.clip(_VALUES_AT_ONCE // each, 1, 2_000))
    found, outside = np.empty((paths, len(times), *shape)), np.empty(paths, bool)
    for first in range(0, paths, batch):
        some = range(first, min(first + batch, paths))
        normals = _normals(seed, some, stages[0].channels, len(grid))
        lowest, report = np.zeros(len(some)), 0
        with np.errstate(all="ignore"):
            for time, state in _walk(stages, grid, len(some), normals, lagging, heun):
                lowest = np.minimum(lowest, state.min(axis=0))
                if time == times[report]:
                    found[first : some.stop, report] = state.T.reshape(-1, *shape)
                    report += 1
        outside[first : some.stop] = ~(lowest >= -1e-12)
    return found, outside


def _walk(
    stages: Sequence[Diffusion],
    grid: np.ndarray,
    paths: int,
    normals: Iterator[np.ndarray],
    lagging: bool,
    heun: bool,
) -> Iterator[tuple[float, np.ndarray]]:
    starting = {stage.field.time: stage for stage in stages}
    stage = stages[0]
    state = np.repeat(stage.field.strata.start.reshape(-1, 1), paths, axis=1)
    memory = _Memory(grid, stage.field.seen(state)) if lagging else None

    def fluxes(index: int, at: np.ndarray) -> np.ndarray:
        lagged = memory.lagged(stage.field, index, at) if memory else None
        return stage.field.at(grid[index]).fluxes(at, lagged)

    for index, time in enumerate(grid):
        if time in starting:
            stage = starting[time]
            state = stage.field.jump(state)
        yield time, state
        if index + 1 == len(grid):
            return
        step, flows = grid[index + 1] - time, fluxes(index, state)
        moved = state + step * stage.field.net(flows)
        moved += stage.kick(state, flows, np.sqrt(step) * next(normals), step)
        if heun:  # for the drift alone: the noise stays at the step's start, as Itô's integral has it
            moved += step / 2 * stage.field.net(fluxes(index + 1, moved) - flows)
        state = np.where((np.abs(moved) < _RUNAWAY).all(axis=0), moved, np.nan)
