"""Times that differ only by rounding, as 3 × 0.1 and 0.3 do, are one time."""

from __future__ import annotations

from collections.abc import Sequence

from abm.scenarios.keys import Intervention, RunSettings
from meanfield.language.times import time_of_step

_ROUNDING = 1e-9  # relative


def nearest_report(time: float, run: RunSettings) -> float:
    """The time of the nearest report, counting those of a Mesa model that goes on past the end."""
    step = time_of_step(round(min(time / run.every, 1e300)), run.every)
    return min(step, run.until, key=lambda report: abs(report - time))


def on_time(interventions: Sequence[Intervention], run: RunSettings) -> tuple[Intervention, ...]:
    """The interventions, with each time that is a hair after a report or after another put back to it."""
    settled: dict[float, float] = {}
    last = 0.0
    for time in sorted({time for one in interventions for time in (one.at, one.until) if time is not None}):
        earlier = [one for one in (last, nearest_report(time, run)) if 0 <= time - one <= _ROUNDING * time]
        last = settled[time] = min(earlier, default=time)

    def moved(one: Intervention) -> Intervention:
        at, until = settled[one.at], None if one.until is None else settled[one.until]
        return one if at == until else one.model_copy(update={"at": at, "until": until})

    return tuple(moved(one) for one in interventions)
