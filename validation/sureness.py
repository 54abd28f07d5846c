"""Two of the three things that "how sure" can mean. The third is the noise of a simulation's mean.

One population's *range* is what a single run can give at the scenario's own parameter values. *Doubt* is how
far the mean effect moves with the draws of ``[uncertain]``: each draw is run several times, and the spread
between draws is cut by the part that is only those runs' noise.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from abm.ensembles.batches import Job
from abm.ensembles.keeping import Arrays, Keep
from abm.ensembles.runner import Runner
from abm.scenarios import Scenario
from abm.scenarios.keys import MAX_REPLICATES

LEVELS = (0.025, 0.975)
_FEWEST_DRAWS, _MOST_DRAWS = 40, 200
_FIRST = 8 * MAX_REPLICATES  # replicates that nothing else uses
Outcome = Callable[[Scenario, Arrays], np.ndarray]  # by replicate and measure


@dataclass(frozen=True, eq=False)
class Sureness:
    """For some scenarios, of which the first is the base.

    Attributes:
        ranges: Where 95% of single runs lie, by end, scenario and measure.
        draws: The mean effect against the base, by draw, scenario and measure; None without ``[uncertain]``.
    """

    ranges: np.ndarray
    draws: np.ndarray | None

    @property
    def doubt(self) -> np.ndarray:
        """Where the mean effect lies in 95% of draws, by end, scenario and measure; NaN without any."""
        return (
            np.full_like(self.ranges, np.nan)
            if self.draws is None
            else np.quantile(self.draws, LEVELS, axis=0)
        )


def _design(replicates: int) -> tuple[int, int]:
    draws = int(np.clip(replicates // 4, _FEWEST_DRAWS, _MOST_DRAWS))
    return draws, max(2, -(-3 * replicates // draws))


def further_runs(sides: Sequence[Scenario]) -> int:
    """How many runs ``assess`` makes."""
    replicates = sides[0].run.replicates
    return len(sides) * (replicates + int(np.prod(_design(replicates)))) * any(one.uncertain for one in sides)


def assess(
    sides: Sequence[Scenario], outcomes: np.ndarray, outcome: Outcome, bound: float, runner: Runner
) -> Sureness:
    """The ranges and doubt of paired scenarios, with ``outcomes`` by scenario, replicate and measure."""

    def run(scenarios: Sequence[Scenario], count: int) -> np.ndarray:
        jobs = [Job(one, range(_FIRST, _FIRST + count), bound, Keep(spent=True)) for one in scenarios]
        found = {number: outcome(scenarios[number], arrays) for number, arrays in runner.results(jobs)}
        return np.array([found[number] for number in range(len(jobs))])

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # runs in which nobody lives
        if not any(one.uncertain for one in sides):
            return Sureness(np.nanquantile(outcomes, LEVELS, axis=1), None)
        brief = [one.replace(every=one.run.until) for one in sides]
        central = run([one.varied(uncertain=None) for one in brief], outcomes.shape[1])
        draws, each = _design(outcomes.shape[1])
        runs = run([one.drawn(draw) for draw in range(draws) for one in brief], each)
        runs = runs.reshape(draws, len(sides), each, -1)
        effects = runs - runs[:, :1]
        effects -= np.nanmean(
            effects, axis=0
        )  # all draws share their random numbers, and so part of the luck
        means = np.nan_to_num(np.nanmean(effects, axis=2))
        noise = np.nanmean(np.nanvar(effects, axis=2, ddof=1), axis=0) / each
        real = np.sqrt(np.clip(1 - noise / np.maximum(np.mean(means**2, axis=0), 1e-300), 0, 1))
        centre = np.nanmean(outcomes - outcomes[0], axis=1)
        return Sureness(np.nanquantile(central, LEVELS, axis=1), centre + real * means)
