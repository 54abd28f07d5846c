"""What a job keeps of its replicates, as named arrays, and how those of its batches are put together.

=============  ==============================  ====================================================
Name           Shape                           Holds
=============  ==============================  ====================================================
``counts``     replicate, time, group, class   People. Always kept
``spent``      replicate, class                The time that all together spent in the class
``flows``      replicate, time, flow           How many took each of ``named_flows``
``alike``      replicate, time                 The share of ties that are within a class
``ended``      person, class                   In how many replicates the person ended in the class
``own_spent``  person, class                   The person's time in it, summed, in ``TICKS`` a run
``picked``     person, 1 + programme           How often any of ``programmes``, and each, picked them
``events``     event                           ``recorder.EVENT``, in order
=============  ==============================  ====================================================
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from abm.engine.history import History
from abm.engine.recorder import Recorder, require_room_for_events
from abm.ground.memory import require_memory
from abm.scenarios import Scenario
from abm.scenarios.checks.footprint import of_run
from abm.scenarios.flow_names import named_flows
from meanfield.errors import InputError

Arrays = dict[str, np.ndarray]
SUMMED = ("ended", "own_spent", "picked")
# Whole numbers add up to the same in any order, so a person's table does not depend on the workers.
TICKS = 2**40
MAX_SUMMED = 8_000_000  # replicates, whose ticks then fit in 63 bits
MAX_CELLS = 100_000_000  # of the people's table, which then fits in one row of the unfinished work


@dataclass(frozen=True)
class Keep:
    """What is kept beside the counts. None of it changes a history.

    Attributes:
        spent: Each replicate's exact person-time.
        flows: How many took each flow between reports.
        people: Each person's results, summed over the replicates.
        events: Every change, in the replicates numbered below this.
        alike: The share of ties within a class, at each report.
    """

    spent: bool = False
    flows: bool = False
    people: bool = False
    events: int = 0
    alike: bool = False

    @classmethod
    def asked_by(cls, scenario: Scenario, spent: bool = False) -> Keep:
        """What the scenario's ``[run]`` asks for."""
        run = scenario.run
        return cls(
            spent, run.flows or run.people or run.logged > 0, run.people, run.logged, scenario.ties_change
        )

    def recorder(self, scenario: Scenario, replicate: int) -> Recorder | None:
        """What this replicate's history needs; None if the counts are enough."""
        logged = replicate < self.events
        if self.spent or self.flows or self.people or logged:
            return Recorder(scenario, self.people, self.flows, logged)
        return None


def programmes(scenario: Scenario) -> list[int]:
    """The positions of the interventions that pick out some people."""
    listed = enumerate(scenario.interventions)
    return scenario.derived(
        "programmes", lambda: [number for number, one in listed if not one.who.is_everyone]
    )


def _cells(scenario: Scenario) -> int:
    return scenario.size * (2 * len(scenario.model.classes) + 1 + len(programmes(scenario)))


def peak_memory(scenario: Scenario, replicates: int, keep: Keep) -> float:
    """The bytes that these replicates take, to run on one core and to save."""
    return of_run(scenario, replicates, keep.flows, _cells(scenario) if keep.people else 0)


def _require_room(scenario: Scenario, replicates: int, keep: Keep) -> None:
    if keep.people and (_cells(scenario) > MAX_CELLS or replicates > MAX_SUMMED):
        raise InputError(
            f"{scenario.origin}: run.people asks for a table of {_cells(scenario):,} cells over "
            f"{replicates:,} replicates; the limits are {MAX_CELLS:,} and {MAX_SUMMED:,}. Use [groups] "
            "instead."
        )
    require_memory(
        peak_memory(scenario, replicates, keep),
        f"{scenario.origin}: the results of {replicates:,} replicates at {len(scenario.times):,} times",
        f"Lower run.replicates or raise run.every{', or use [groups] in place of run.people' * keep.people}.",
    )


def empty_arrays(scenario: Scenario, replicates: int, keep: Keep) -> Arrays:
    """Room for all but the events. Results that cannot fit are refused here, before any work."""
    _require_room(scenario, replicates, keep)
    groups = len(scenario.people().group_names) if scenario.groups.by else 1
    times, classes = len(scenario.times), len(scenario.model.classes)
    arrays: Arrays = {"counts": np.zeros((replicates, times, groups, classes), np.int32)}
    if keep.spent:
        arrays["spent"] = np.zeros((replicates, classes))
    if keep.alike:
        arrays["alike"] = np.zeros((replicates, times))
    if keep.flows:
        arrays["flows"] = np.zeros((replicates, times, len(named_flows(scenario))), np.uint32)
    if keep.people:
        size, picks = scenario.size, 1 + len(programmes(scenario))
        arrays["ended"] = np.zeros((size, classes), np.int32)
        arrays["own_spent"] = np.zeros((size, classes), np.int64)
        arrays["picked"] = np.zeros((size, picks), np.int32)
    return arrays


def take_down(history: History, recorder: Recorder, arrays: Arrays, row: int) -> None:
    """Enter a finished history's record in a batch's arrays, at its row."""
    scenario, states = history.scenario, history.states
    classes = len(scenario.model.classes)
    spent = recorder.time_spent(states, history.time)[:, :classes]
    if "spent" in arrays:
        arrays["spent"][row] = spent.sum(axis=0)
    if "flows" in arrays:
        if recorder.flows.max(initial=0) >= 2**32:
            raise InputError("Over 4 billion changes took one flow between two reports. Lower run.every.")
        arrays["flows"][row] = recorder.flows
    if "ended" in arrays:
        arrays["ended"] += states[:, None] == np.arange(classes)
        arrays["own_spent"] += np.rint(spent * (TICKS / history.time)).astype(np.int64)
        if recorder.picked:
            numbers, anyone = programmes(scenario), np.zeros(len(states), bool)
            for number, chosen in recorder.picked.items():
                arrays["picked"][chosen, 1 + numbers.index(number)] += 1
                anyone[chosen] = True
            arrays["picked"][:, 0] += anyone


class Gathering:
    """One job's arrays, as its batches come in, in any order.

    Attributes:
        sums: The ``SUMMED`` arrays, with ``done``: which replicates are in. They are replaced, never edited,
            so that they agree whatever moment Ctrl-C comes at.
    """

    def __init__(self, scenario: Scenario, replicates: range, keep: Keep) -> None:
        self.replicates, self._summing = replicates, keep.people
        self._rows = empty_arrays(scenario, len(replicates), keep)
        self.sums = {name: self._rows.pop(name) for name in SUMMED if name in self._rows}
        self.sums["done"] = np.zeros(len(replicates), bool)
        self._logs: list[np.ndarray] = []
        self._logged = 0

    @property
    def missing(self) -> np.ndarray:
        """The numbers of the replicates that are not in yet."""
        return np.flatnonzero(~self.sums["done"]) + self.replicates.start

    def add(self, replicates: range, arrays: Arrays) -> None:
        """Take in a batch. The rows and events of replicates that are not wanted, or are in, are left out."""
        rows = np.asarray(replicates) - self.replicates.start
        new = (rows >= 0) & (rows < len(self.replicates))
        new[new] = ~self.sums["done"][rows[new]]
        for name, array in self._rows.items():
            array[rows[new]] = arrays[name][new]
        if (log := arrays.get("events")) is not None:
            self._logs.append(log[new[log["replicate"] - replicates.start]])
            self._logged += len(self._logs[-1])
            require_room_for_events(self._logged)
        sums = {name: self.sums[name] + arrays[name] for name in SUMMED if name in arrays}
        done = self.sums["done"].copy() if sums else self.sums["done"]
        done[rows[new]] = True
        self.sums = {**self.sums, **sums, "done": done}

    def restore(self, batches: list[tuple[range, Arrays]], sums: Arrays | None) -> None:
        """Take in saved batches and their sums; or nothing, if a batch that the sums count is lost."""
        if self._summing:
            if sums is None:
                return
            counted = set((np.flatnonzero(sums["done"]) + self.replicates.start).tolist())
            batches = [(replicates, arrays) for replicates, arrays in batches if counted >= set(replicates)]
            if counted != {number for replicates, _ in batches for number in replicates}:
                return
        for replicates, arrays in batches:
            self.add(replicates, arrays)
        self.sums = sums or self.sums

    def arrays(self) -> Arrays:
        """All that was kept, once nothing is missing."""
        arrays = {**self._rows, **{name: self.sums[name] for name in SUMMED if name in self.sums}}
        if self._logs:
            log = np.concatenate(self._logs)
            arrays["events"] = log[np.argsort(log["replicate"], kind="stable")]
        return arrays
