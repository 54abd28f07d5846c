"""Reading who was seen when, and in which class, from a table in long or wide form."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from abm.people.population import as_text
from abm.tables import Table, read_table
from abm.tables.dates import is_date, parse_dates
from abm.tables.numbers import is_missing, is_number
from meanfield.errors import InputError, counted, notify, warn
from meanfield.language.times import DAYS
from meanfield.model import Model
from validation.estimating.readings import read_classes
from validation.estimating.settings import EstimateSettings


@dataclass(frozen=True)
class Clock:
    """From the data's times to the model's."""

    names: dict[str, float]
    origin: float = 0.0
    unit: float = 1.0
    dated: bool = False

    def __call__(self, times: Any) -> Any:
        return (times - self.origin) * self.unit

    def of_wave(self, time: float) -> float:
        """The model's time for one of the network's waves."""
        if self.names and as_text(float(time)) not in self.names:
            raise InputError(f"The network has a wave {time:g}, and estimate.wave_times gives it no time.")
        return float(self(self.names.get(as_text(float(time)), time)))


@dataclass(frozen=True, eq=False)
class Visits:
    """Each time that someone's class was recorded, by person and then by time.

    Attributes:
        ids: Each person's label.
        readings: What each visit recorded, as a row of ``allowed``.
        allowed: For each reading, the classes that it could be.
        rows: Each visit's row in ``table``.
        owners: For each row of ``table``, its person.
    """

    ids: Sequence[str]
    people: np.ndarray
    times: np.ndarray
    readings: np.ndarray
    allowed: np.ndarray
    rows: np.ndarray
    table: Table
    owners: np.ndarray
    clock: Clock

    @cached_property
    def first(self) -> np.ndarray:
        """Where each person's visits start, and then their number."""
        return np.searchsorted(self.people, np.arange(len(self.ids) + 1))

    @cached_property
    def openings(self) -> np.ndarray:
        """The visits that the same person's next one follows. Each opens an *interval*."""
        return np.flatnonzero(self.people[:-1] == self.people[1:])

    @cached_property
    def gap(self) -> float:
        """The median length of an interval."""
        return float(np.median(np.diff(self.times)[self.openings]))

    @property
    def changes(self) -> int:
        """How many intervals end with another reading."""
        return int(np.count_nonzero(np.diff(self.readings)[self.openings]))

    def latest(self, people: np.ndarray, before: np.ndarray) -> np.ndarray:
        """Each of these people's last visit before a time, or −1."""
        moments = np.unique(self.times)
        keys = self.people * (len(moments) + 1) + np.searchsorted(moments, self.times)
        found = np.searchsorted(
            keys, people.astype(np.int64) * (len(moments) + 1) + np.searchsorted(moments, before)
        )
        return np.where(found > self.first[people], found - 1, -1)

    def among(self, ids: Sequence[str], places: np.ndarray) -> Visits:
        """The same visits, with person ``i`` as person ``places[i]`` of ``ids``."""
        order = np.argsort(places[self.people], kind="stable")
        moved = {name: getattr(self, name)[order] for name in ("times", "readings", "rows")}
        return replace(self, ids=ids, people=places[self.people][order], owners=places[self.owners], **moved)


def read_visits(source: Any, settings: EstimateSettings, model: Model) -> Visits:
    """The visits in a file or a pandas table."""
    timed = [settings.time] if isinstance(settings.time, str) else settings.time
    named = [settings.id, *timed, *(column for columns in settings.measures.values() for column in columns)]
    table = read_table(
        source,
        wanted=[column for column in named if isinstance(column, str)],
        **settings.model_dump(include={"separator", "decimal", "encoding", "sheet"}),
    )
    owners, ids = _people(table, settings.id)
    readings, allowed = read_classes(source, table, settings, model)
    times, clock = _times(table, timed, settings, model)
    rows = np.tile(np.arange(len(table)), len(timed))
    if (undated := (readings >= 0) & np.isnan(times)).any():
        place = int(np.argmax(undated))
        raise InputError(
            f"{table.where(rows[place])} has a class but no {timed[place // len(table)]}. Complete it, or "
            "empty the class."
        )
    order = np.lexsort((times, owners[rows]))
    order = _once(order[readings[order] >= 0], owners[rows], times, readings, table, ids)
    rows = rows[order]
    visits = Visits(ids, owners[rows], times[order], readings[order], allowed, rows, table, owners, clock)
    if not len(visits.openings):
        raise InputError(
            f"Nobody in {table.name} has a class at two times ({len(rows):,} of its rows have one). Check "
            f"that {settings.id} names the same person in every wave."
        )
    return visits


def _people(table: Table, column: str) -> tuple[np.ndarray, list[str]]:
    codes, written = pd.factorize(table.codes(column))
    for code, label in enumerate(written):
        if label in ("", "NA", "NaN", "."):
            raise InputError(
                f"{table.where(int(np.argmax(codes == code)))} has no {column}. Complete or remove it."
            )
    # Sorted, so that the order of the rows does not change a seeded result.
    ids, merged = np.unique([re.sub(r"^(\d+)\.0$", r"\1", label) for label in written], return_inverse=True)
    return merged[codes].astype(np.int64), ids.tolist()


def _once(
    order: np.ndarray,
    people: np.ndarray,
    times: np.ndarray,
    readings: np.ndarray,
    table: Table,
    ids: list[str],
) -> np.ndarray:
    """The visits without repeats. Two that disagree are an error."""
    again = (np.diff(people[order]) == 0) & (np.diff(times[order]) == 0)
    if (clash := again & (np.diff(readings[order]) != 0)).any():
        one, other = order[np.argmax(clash) :][:2]
        raise InputError(
            f"{table.where(other % len(table))} gives {ids[people[one]]} another class at the same time as "
            f"{table.where(one % len(table))}. Keep one, or give each person an id of their own."
        )
    if again.any():
        notify(f"{table.name}: left out {counted(int(again.sum()), 'repeat')} of a person's visit.")
    return np.delete(order, np.flatnonzero(again) + 1)


def _times(
    table: Table, timed: Sequence[Any], settings: EstimateSettings, model: Model
) -> tuple[np.ndarray, Clock]:
    """The time of each row in each listed wave, in the model's unit."""
    if not isinstance(timed[0], str):
        if len(set(timed)) < len(timed):
            raise InputError("estimate.time lists the same time twice.")
        times = np.repeat(np.array(timed, float), len(table))
        clock = _clock(times, "estimate.time", settings, model)
        return clock(times), clock
    cells = np.concatenate([table.text(column) for column in timed])

    def where(place: int) -> str:
        return f"{table.where(place % len(table))}: {timed[place // len(table)]}"

    if not settings.wave_times and any(map(_is_dated, cells[:200])):
        days = parse_dates(cells.tolist(), where, settings.date_order, "estimate.date_order")
        times = np.array([day.toordinal() if day else np.nan for day in days])
        clock = Clock({}, float(np.nanmin(times)), _length("day", model), dated=True)
        return clock(times), clock
    if settings.wave_times:
        codes = np.concatenate([table.codes(column) for column in timed])
        named = {key.casefold(): time for key, time in settings.wave_times.items()}
        times = np.array(
            [
                named.get(a.casefold(), named.get(b.removesuffix(".0"), np.nan))
                for a, b in zip(cells, codes, strict=True)
            ]
        )
        for place in np.flatnonzero(np.isnan(times)).tolist():
            if not is_missing(cells[place]):
                raise InputError(
                    f"{where(place)} is {cells[place]!r}, and estimate.wave_times gives it no time."
                )
    else:
        try:
            times = np.concatenate([table.numbers(column) for column in timed])
        except InputError as error:
            if any(map(is_number, cells[:200])):
                raise
            mend = "estimate.wave_times gives each wave's name a time, as in { baseline = 0, second = 1.5 }."
            raise InputError(f"{str(error).partition(' Correct it')[0]} {mend}") from None
    if np.isnan(times).all():
        raise InputError(f"{table.name} has no times in {timed[0]}.")
    clock = _clock(times, "estimate.wave_times" if settings.wave_times else timed[0], settings, model)
    return clock(times), clock


def _is_dated(cell: str) -> bool:
    """Whether a cell is a date. Of plain numbers, only one such as 20040630 counts."""
    return (len(cell) == 8 and cell.isdigit() if is_number(cell) else True) and is_date(cell)


def _clock(times: np.ndarray, heading: str, settings: EstimateSettings, model: Model) -> Clock:
    words = {word.removesuffix("s") for word in re.findall("[a-z]+", heading.lower())}
    named = [name for name in DAYS if name in words]
    calendar = bool(np.nanmin(times) >= 1800 and np.nanmax(times) <= 2200)
    unit = settings.time_unit or (named[0] if len(named) == 1 else "year" if calendar else None)
    if unit is None and not heading.startswith("estimate."):
        say = warn if "wave" in words and model.time_unit in ("day", "week") else notify
        say(
            f"One unit of {heading} is read as one {model.time_unit}, the unit of the model's rates. If it "
            "is "
            'not, set estimate.time_unit, as in time_unit = "year", or estimate.wave_times.'
        )
    origin = float(np.nanmin(times)) if calendar and unit == "year" else 0.0
    return Clock(settings.wave_times, origin, 1.0 if unit in (None, "model") else _length(str(unit), model))


def _length(unit: str, model: Model) -> float:
    """A unit of the data's time, in the model's."""
    own = model.time_unit.lower().removesuffix("s")
    if own not in DAYS:
        notify(
            f"The model's unit of time is not a year, month, week or day, so it is taken to be one {unit}."
        )
        return 1.0
    if own != unit:
        notify(f"The data's times are in {unit}s, and are turned into {own}s, the unit of the model's rates.")
    return DAYS[unit] / DAYS[own]
