"""The unit of work that a core or a cluster's worker takes: some replicates of one scenario."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from abm.engine.history import History, of_one_kind
from abm.ensembles.keeping import Arrays, Keep, empty_arrays, take_down
from abm.scenarios import Scenario
from abm.scenarios.identity import fingerprint
from meanfield.solving.drift import living_shares, transition_rates

_PROPOSALS_PER_BATCH = 5e7  # a fraction of a second
_PROPOSALS_PER_START = 4e4  # what setting up a replicate costs
_SMALL, _MANY = 5_000, 4  # people, and replicates that are worth running in one call


class Stopped(Exception):
    """Raised inside a replicate that nobody is waiting for any more."""


@dataclass(frozen=True, eq=False)
class Job:
    """Replicates to run, and what to keep of them. ``least_bound`` pairs them; see ``History``."""

    scenario: Scenario
    replicates: range
    least_bound: float = 0.0
    keep: Keep = field(default_factory=Keep)

    @cached_property
    def key(self) -> str:
        """Equal for jobs whose replicates of the same number are equal."""
        summed = self.replicates if self.keep.people else None  # a sum cannot be taken apart again
        return f"{fingerprint(self.scenario)}-{self.least_bound!r}-{self.keep}-{summed}"

    def empty_counts(self) -> np.ndarray:
        """Room for the counts, as (replicate, time, group, class)."""
        return empty_arrays(self.scenario, len(self.replicates), Keep())["counts"]

    def batches(self, missing: np.ndarray, workers: int) -> Iterator[range]:
        """The missing replicates in runs short enough to share out evenly, and to lose in a crash."""
        scenario, model = self.scenario, self.scenario.model
        with np.errstate(all="ignore"):
            rates = transition_rates(
                model, living_shares(model.start), np.ones(len(model.classes)), parameters=scenario.typical()
            )
        rate = max((float(rate) for rate in rates if np.isfinite(rate)), default=0.0)
        cost = _PROPOSALS_PER_START + scenario.size * (
            5 + rate * scenario.run.until + 100 * scenario.network.redraw
        )
        length = max(1, min(int(_PROPOSALS_PER_BATCH / cost), -(-len(missing) // (2 * workers))))
        for stretch in np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1):
            for first in range(0, len(stretch), length):
                part = stretch[first : first + length]
                yield range(int(part[0]), int(part[-1]) + 1)


def run_batch(
    scenario: Scenario, replicates: range, least_bound: float, keep: Keep, pause: Callable[[float], None]
) -> Arrays:
    """Some replicates' named arrays. ``pause`` hears how many are done, and may raise ``Stopped``."""
    arrays, logs = empty_arrays(scenario, len(replicates), keep), []

    def partway(row: int, time: float) -> None:
        pause(row + min(max(time / scenario.run.until, 0.0), 1.0))

    plain = Keep(spent=keep.spent) == keep and of_one_kind(scenario)
    if plain and scenario.size <= _SMALL and len(replicates) >= _MANY:
        pause(0)
        first = History(scenario, replicates[0], least_bound, keep.recorder(scenario, replicates[0]))
        if (spent := first.record_batch(replicates, arrays["counts"], pause)) is not None:
            return arrays | ({"spent": spent[:, : len(scenario.model.classes)]} if keep.spent else {})
    for row, replicate in enumerate(replicates):
        pause(row)
        recorder = keep.recorder(scenario, replicate)
        history = History(scenario, replicate, least_bound, recorder)
        if keep.alike:
            for report, time in enumerate(scenario.times):
                arrays["counts"][row, report] = history.record([time], partial(partway, row))[0]
                arrays["alike"][row, report] = history.alike
        else:
            arrays["counts"][row] = history.record(scenario.times, partial(partway, row))
        if recorder:
            take_down(history, recorder, arrays, row)
            if replicate < keep.events:
                logs.append(recorder.events(replicate))
    return {**arrays, "events": np.concatenate(logs)} if logs else arrays
