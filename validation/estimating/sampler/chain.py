"""Running the sampler until its draws are enough, and summing them up."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from abm.engine.compiled.bits import SIDE, new_generator
from abm.ground.memory import require_memory
from meanfield.errors import InputError
from validation.estimating.optimum import Peak
from validation.estimating.sampler import layout as at
from validation.estimating.sampler.intervals import intervals
from validation.estimating.sampler.preparing import cohort_of, kinds_of, program_of
from validation.estimating.sampler.sweeps import run_sweeps
from validation.estimating.unknowns import Unknowns

_PRIOR_TIME = 0.25  # between visits: the prior is as if one more person had been watched for this long
_REACH = 200  # standard errors of the start, beyond which an unknown with no bound is not followed
_TUNING = (30, 40, 60, 70)  # sweeps
_MOST_SWEEPS_A_DRAW = 30
_MOST_CHANGES = 2_000


class Draws(NamedTuple):
    """The posterior.

    Attributes:
        values: By sweep and unknown.
        worth: How many independent draws they are worth, for the worst unknown.
        wanted: How many were aimed for.
        unexplained: Changes in the last sweep's paths to which the model gives no rate.
    """

    values: np.ndarray
    worth: float
    wanted: int
    unexplained: int
    limits: np.ndarray

    def intervals(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """95% intervals, with an open end where the draws stray towards the sampler's limits."""
        ends = intervals(self.values, low, high)
        astray = np.abs(ends - self.limits) < 0.2 * np.abs(
            self.limits - np.median(self.values, axis=0)[:, None]
        )
        return np.where(astray & np.isinf(np.c_[low, high]), np.c_[low, high], ends)


def effective_draws(values: np.ndarray) -> float:
    """The least effective sample size of the columns' ranks and of their spreads (Vehtari et al. 2021)."""
    ranks = np.argsort(np.argsort(values, axis=0), axis=0) / len(values)
    series = np.hstack([ranks, np.abs(ranks - 0.5)])
    power = (
        np.abs(np.fft.rfft(series - series.mean(axis=0), 1 << (2 * len(series)).bit_length(), axis=0)) ** 2
    )
    lagged = np.fft.irfft(power, axis=0)[: len(series) // 2 * 2]
    if not np.ptp(values, axis=0).all():
        return 1.0
    pairs = (lagged[::2] + lagged[1::2]) / lagged[0]
    return float(len(series) / max(1, (2 * np.minimum.accumulate(pairs).clip(0).sum(axis=0) - 1).max()))


class _Chain:
    def __init__(self, unknowns: Unknowns, start: Peak, rng: np.random.Generator) -> None:
        study, count = unknowns.study, len(unknowns.names)
        examples, kinds = kinds_of(unknowns)
        classes, visits = len(study.shares), study.visits
        alone = 1 / np.sqrt(np.maximum(np.diag(start.information)[:count], 1e-2))
        point, reach = start.point[:count], _REACH * (alone + np.abs(start.point[:count]))
        bounds = np.c_[np.maximum(unknowns.low, point - reach), np.minimum(unknowns.high, point + reach)]
        margin = 0.05 * np.minimum(alone, np.ptp(bounds, axis=1))
        self.program = program_of(
            unknowns, examples, point.clip(bounds[:, 0] + margin, bounds[:, 1] - margin)
        )
        self.cohort, self._gap = cohort_of(study, kinds), visits.gap
        self.steps = at.Steps(np.diag(alone), np.diag(1 / alone), point.copy(), bounds, *np.ones((3, count)))
        generator = new_generator(rng)
        generator[SIDE] = rng.bit_generator.random_raw()
        emission = visits.allowed / np.maximum(visits.allowed.sum(axis=0), 1)
        times = np.tile([study.edges[0], np.inf], (len(kinds), 1))
        self.paths = at.Paths(times, np.zeros(times.shape, np.int8), np.ones(classes), emission, generator)
        self._widen(4 + classes * int(np.diff(visits.first).max()))
        prior = (
            np.r_[study.shares, 1] * _PRIOR_TIME * visits.gap * len(unknowns.slots) / len(self.program.table)
        )
        rows = np.zeros((0, 3), np.int64), np.zeros((0, classes + 1))
        self.tally, self._rows = at.Tally(prior, np.zeros_like(self.program.exits), *rows), 0

    def _widen(self, changes: int) -> None:
        """Make room for so many changes in a path."""
        paths, classes = self.paths, len(self.paths.start)
        if changes > _MOST_CHANGES + 10 * int(np.diff(self.cohort.first_visit).max()) * classes:
            raise InputError(
                "The rates are so fast that people change class thousands of times in the study, and the "
                "visits cannot follow that. Check the unit of time, and the values of the parameters that "
                "are held."
            )
        require_memory(9 * changes * len(paths.times), "Following everyone's changes", "Use fewer people.")
        more = ((0, 0), (0, changes - paths.times.shape[1]))
        self.paths = paths._replace(times=np.pad(paths.times, more), states=np.pad(paths.states, more))
        room = 40 + 8 * changes + len(self.cohort.edges)
        self.cells = at.Cells(
            starts=np.zeros(room),
            stay=np.zeros(room),
            epochs=np.zeros(room, np.int64),
            weights=np.zeros((room, classes)),
            hazards=np.zeros((room, classes)),
            rates=np.zeros((room, len(self.program.moves))),
            peers=np.zeros(classes),
            by_class=np.zeros(classes),
        )

    def run(self, sweeps: int, tuning: bool = False, dense: bool = False) -> np.ndarray:
        """The unknowns after each of some more sweeps."""
        draws, done = np.zeros((sweeps, len(self.program.values))), 0
        while done < sweeps:
            # Spare times come at about the rate of the changes, so that fast rates mix as well as slow ones.
            pace = self._changes() / max(self._watched(), self._gap)
            arrays = self.program, self.cohort, self.paths, self.cells, self.tally, self.steps
            made, self._rows, left = run_sweeps(*arrays, draws[done:], pace, dense, tuning)
            if self._rows > len(self.tally.rows):
                rows, seen = (np.zeros((2 * self._rows, one.shape[1]), one.dtype) for one in self.tally[2:])
                self.tally, self._rows = self.tally._replace(rows=rows, seen=seen), 0
            if left > made * len(self.paths.times) / 1e4:
                self._widen(2 * self.paths.times.shape[1])
            done += made * (not (dense and left))
        return draws

    def _changes(self) -> int:
        return int(np.count_nonzero(self.tally.rows[: self._rows, 1] >= 0))

    def _watched(self) -> float:
        times, first = self.cohort.visit_times, self.cohort.first_visit
        seen = np.flatnonzero(np.diff(first))
        return float((times[first[seen + 1] - 1] - times[first[seen]]).sum())

    def aim(self, draws: np.ndarray) -> None:
        """Choose directions from the recent jumps, whose spread is that of the unknowns given the paths."""
        jumps, steps = np.diff(draws, axis=0), self.steps
        before = np.sqrt((steps.directions**2).sum(axis=0))
        spread = np.maximum(jumps.std(axis=0) / 2, before / 30)
        trust = len(jumps) / (len(jumps) + len(spread))
        together = trust * (jumps / spread).T @ (jumps / spread) / (4 * len(jumps))
        np.fill_diagonal(together, 1.0)
        sizes, axes = np.linalg.eigh(together)
        steps.directions[:] = (spread[:, None] * axes * np.sqrt(np.maximum(sizes, 1e-3))).T
        steps.duals[:] = np.linalg.inv(steps.directions).T
        steps.centre[:], steps.sizes[:] = draws[len(draws) // 2 :].mean(axis=0), 3.0

    def unexplained(self) -> int:
        """The changes in the present paths that only the floor under the rates allows."""
        (contexts, moves, _), seen = self.tally.rows[: self._rows].T, self.tally.seen[: self._rows]
        table = self.program.table[contexts[moves >= 0], moves[moves >= 0]]
        rates = table[:, -1] + (table[:, :-1] * seen[moves >= 0, :-1]).sum(axis=1)
        return int(np.count_nonzero(rates == 0))


def sample(
    unknowns: Unknowns, start: Peak, rng: np.random.Generator, progress: Callable[[float, float], None]
) -> Draws:
    """Draw the unknowns, from a flat prior that fades only at rates far faster than the visits."""
    study = unknowns.study
    # A large study's posterior is narrow beside any error that matters, and each of its sweeps costs more.
    wanted = study.settings.draws or int(np.clip(500 * (500 / len(study.visits.openings)) ** 0.5, 200, 600))
    chain = _Chain(unknowns, start, rng)
    chain.run(1, dense=True)
    for sweeps in _TUNING:
        progress(0, wanted)
        chain.aim(chain.run(sweeps, tuning=True))
    chain.run(30, tuning=True)
    blocks, total, worth = [], 0, 0.0
    while worth < wanted and total < _MOST_SWEEPS_A_DRAW * wanted:
        blocks.append(chain.run(max(wanted // 3, total // 10)))
        total += len(blocks[-1])
        worth = effective_draws(np.vstack(blocks))
        progress(max(worth, total / _MOST_SWEEPS_A_DRAW), wanted)
    return Draws(np.vstack(blocks), worth, wanted, chain.unexplained(), chain.steps.bounds)
