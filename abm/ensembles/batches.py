"""The unit of work that a core or a cluster's worker takes: some replicates of one scenario."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from abm.engine.history import History
from abm.ground.memory import require_memory
from abm.scenarios import Scenario
from abm.scenarios.identity import fingerprint
from meanfield.solving.drift import living_shares, transition_rates

_PROPOSALS_PER_BATCH = 5e7  # a fraction of a second
_PROPOSALS_PER_START = 4e4  # what setting up a replicate costs
_BYTES_PER_COUNT = 48  # as counts, shares, and a row of the saved table


class Stopped(Exception):
    """Raised inside a replicate that nobody is waiting for any more."""


@dataclass(frozen=True, eq=False)
class Job:
    """Replicates to run. ``least_bound`` pairs them with another scenario's; see ``History``."""

    scenario: Scenario
    replicates: range
    least_bound: float = 0.0

    @cached_property
    def key(self) -> str:
        """Equal for jobs whose replicates of the same number are equal."""
        return f"{fingerprint(self.scenario)}-{self.least_bound!r}"

    def empty_counts(self) -> np.ndarray:
        """Room for the results, as (replicate, time, group, class)."""
        scenario = self.scenario
        groups = len(scenario.people().group_names) if scenario.groups.by else 1
        shape = (len(self.replicates), len(scenario.times), groups, len(scenario.model.classes))
        require_memory(
            _BYTES_PER_COUNT * float(np.prod(shape, dtype=float)),
            f"{scenario.origin}: the results of {shape[0]:,} replicates at {shape[1]:,} times",
            "Lower run.replicates or raise run.every.",
        )
        return np.zeros(shape, np.int32)

    def batches(self, missing: np.ndarray, workers: int) -> Iterator[range]:
        """The missing replicates in runs short enough to share out evenly, and to lose in a crash."""
        scenario, model = self.scenario, self.scenario.model
        with np.errstate(all="ignore"):
            rates = transition_rates(model, living_shares(model.start), np.ones(len(model.classes)))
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
    scenario: Scenario, replicates: range, least_bound: float, pause: Callable[[float], None]
) -> np.ndarray:
    """The counts of some replicates. ``pause`` hears how many are done, and may raise ``Stopped``."""
    counts: list[np.ndarray] = []

    def partway(time: float) -> None:
        pause(len(counts) + min(max(time / scenario.run.until, 0.0), 1.0))

    for replicate in replicates:
        pause(len(counts))
        counts.append(History(scenario, replicate, least_bound).record(scenario.times, partway))
    return np.stack(counts)
