"""What one history records beyond its counts: time in each class, the flows taken, and the log."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from abm.engine.compiled import layout as at
from abm.engine.rules import flow_order
from abm.ground.memory import require_memory
from abm.scenarios.flow_names import flow_column, named_flows

if TYPE_CHECKING:
    from abm.scenarios import Scenario

# ``flow`` is a position in ``named_flows``, ``person`` and ``by`` are places, and ``by`` is -1 for nobody.
EVENT = np.dtype([("replicate", "<i8"), ("time", "<f8"), ("person", "<i4"), ("flow", "<i4"), ("by", "<i4")])
BYTES_PER_EVENT = 120  # as logged, and as a row of the table
_EVENTS_AT_ONCE = 1 << 13
NO_RECORD = at.Record(
    spent=np.zeros((0, 0)),
    times=np.zeros(0),
    columns=np.zeros(0, np.int64),
    taken=np.zeros((0, 0), np.int64),
    event_times=np.zeros(0),
    events=np.zeros((0, 3), np.int64),
)


class Recorder:
    """Give one to a ``History``. It always adds up the time spent in each state.

    Args:
        scenario: The history's scenario.
        by_person: Add up each place's time apart.
        flows: Count who takes each flow, between the scenario's reports.
        events: Log every change.

    Attributes:
        picked: The places that each intervention has picked, by its position; none for one on everyone.
    """

    def __init__(
        self, scenario: Scenario, by_person: bool = False, flows: bool = False, events: bool = False
    ) -> None:
        self._scenario = scenario
        blank = scenario.derived("blank record", lambda: _blank(scenario))
        periods = len(blank.times) if flows else 0
        room = _EVENTS_AT_ONCE if events else 0
        self.record = blank._replace(
            spent=np.zeros((scenario.size if by_person else 1, len(scenario.model.states))),
            taken=np.zeros((periods, len(named_flows(scenario))), np.int64),
            event_times=np.empty(room),
            events=np.empty((room, 3), np.int64),
        )
        self.picked: dict[int, np.ndarray] = {}
        self._log: list[np.ndarray] = []
        self._logged = 0

    def note_move(self, number: int, time: float, people: np.ndarray, source: int, target: int) -> None:
        """Note that the intervention at this position moved these people."""
        record, column = self.record, flow_column(self._scenario, "intervention", number)
        rows, amount = (people, time) if len(record.spent) > 1 else (0, time * len(people))
        record.spent[rows, source] += amount
        record.spent[rows, target] -= amount
        if len(record.taken):
            record.taken[np.searchsorted(record.times, time), column] += len(people)
        if len(record.events):
            self._append(time, people, column, at.NOBODY)

    def collect(self, integers: np.ndarray) -> None:
        """Take the events that the kernel has written, which makes room for more."""
        if count := integers[at.EVENTS]:
            self._append(self.record.event_times[:count], *self.record.events[:count].T)
            integers[at.EVENTS] = 0

    def _append(
        self, time: np.ndarray | float, person: np.ndarray, flow: np.ndarray | int, by: np.ndarray | int
    ) -> None:
        self._logged += len(person)
        require_room_for_events(self._logged)
        part = np.empty(len(person), EVENT)
        part["time"], part["person"], part["flow"], part["by"] = time, person, flow, by
        self._log.append(part)

    def time_spent(self, states: np.ndarray, now: float) -> np.ndarray:
        """The time in each state (a column) up to ``now``: a row for each place, or one for all together."""
        spent = self.record.spent.copy()
        if len(spent) > 1:
            spent[np.arange(len(states)), states] += now
        else:
            spent[0] += now * np.array([np.count_nonzero(states == one) for one in range(spent.shape[1])])
        return np.maximum(spent, 0.0)

    @property
    def flows(self) -> np.ndarray:
        """How many took each of ``named_flows`` (a column) since the report before, at each report."""
        return self.record.taken[:-1]

    def events(self, replicate: int) -> np.ndarray:
        """Every change so far, in order, as ``EVENT``."""
        log = np.concatenate([np.empty(0, EVENT), *self._log])
        log["replicate"] = replicate
        return log


def require_room_for_events(count: float) -> None:
    """Refuse a log that cannot fit in memory."""
    mend = "Lower run.events, the size or run.until; run.flows counts the changes without listing them."
    require_memory(BYTES_PER_EVENT * count, f"A log of {count:,.0f} changes", mend)


def _blank(scenario: Scenario) -> at.Record:
    columns = [flow_column(scenario, "transition", number) for number in flow_order(scenario.model)]
    return NO_RECORD._replace(times=np.append(scenario.times, np.inf), columns=np.array(columns, np.int64))
