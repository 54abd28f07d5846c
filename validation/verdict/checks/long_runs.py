"""Running agents on until they come to rest, within a bounded cost."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from abm.ensembles.results import shares_of
from abm.ensembles.runner import Runner
from abm.scenarios import Scenario
from meanfield.errors import NotApplicable
from validation.bands import student
from validation.verdict.checks import variants
from validation.verdict.checks.settling import Rest

LEAST_WORK = 1.5e8  # steps of the engine that the long runs may always take: a few seconds
_FEWEST_RUNS, _MOST_RUNS = 4, 1_000
_REPORTS = 120
_DOUBLINGS = 5


@dataclass(frozen=True, eq=False)
class LongRuns:
    """Runs to a far horizon.

    Attributes:
        scenario: What was run; it ends at the horizon.
        counts: People by run, time and class.
        late: Which times lie in the second half, which is averaged.
        moving: Which runs plainly still move in it.
        drifting: Whether their mean does.
        cut_short: Whether the bound on cost kept them from going as far as they should.
    """

    scenario: Scenario
    counts: np.ndarray
    late: np.ndarray
    moving: np.ndarray
    drifting: bool
    cut_short: bool


def run_long(scenario: Scenario, rest: Rest, runner: Runner, full: bool) -> LongRuns:
    """Run to the equations' horizon, and double it while the agents, who can be slower, still move.

    Unless ``full``, each attempt costs no more than the verdict's runs or ``LEAST_WORK``: first there are
    fewer runs, then they end early.
    """
    tolerance, count = scenario.validation.tolerance, scenario.run.replicates
    allowed = (
        np.inf if full else max(LEAST_WORK / variants.work_per_time(scenario), count * scenario.run.until)
    )
    for doubling in range(_DOUBLINGS + 1):
        wanted = rest.start + rest.span * 2**doubling
        if not full:
            count = min(count, int(np.clip(allowed / wanted, _FEWEST_RUNS, _MOST_RUNS)))
        horizon = min(wanted, allowed / count)
        if horizon <= rest.start:
            raise NotApplicable(
                "The last intervention comes too late for a quick check. Add --settle to pass it."
            )
        horizon = float(f"{horizon:.3g}") if horizon > 2 * rest.start else horizon
        long = scenario.replace(until=horizon, every=max((horizon - rest.start) / _REPORTS, horizon / 5_000))
        counts = runner.counts(variants.job(long, variants.LONG, count)).sum(axis=2)
        late = long.times >= min((rest.start + horizon) / 2, long.times[-4])
        moving, drifting = _movement(shares_of(counts[:, late]), tolerance)
        cut_short = horizon < 0.99 * wanted
        if cut_short or not (moving.any() or drifting):
            break
    return LongRuns(long, counts, late, moving, drifting, cut_short)


def _movement(late: np.ndarray, tolerance: float) -> tuple[np.ndarray, bool]:
    """Which runs move between the two halves by far more than they wobble, and whether the mean moves."""
    half = late.shape[1] // 2
    drift = late[:, half:].mean(axis=1) - late[:, :half].mean(axis=1)
    wobble = (late - np.linspace(-1, 1, late.shape[1])[:, None] * drift[:, None]).std(axis=1)
    moving = (np.abs(drift) > np.maximum(tolerance, 5 * wobble)).any(axis=1)
    mean, margin = student(drift)
    # Half as wide again as a 95% interval, since every class is looked at.
    return moving, bool((np.abs(mean) > np.maximum(tolerance / 2, 1.5 * margin)).any())
