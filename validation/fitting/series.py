"""Reading a prevalence series: its rows, its time in the model's unit, and its values as shares."""

from __future__ import annotations

import contextlib
import re
import unicodedata
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from abm.people.population import as_text
from abm.tables import Table, read_table
from meanfield.errors import InputError, notify, suggest
from meanfield.model import Model
from validation.fitting.settings import FitSettings

MAX_ROWS = 100_000
DAYS = {"year": 365.25, "month": 365.25 / 12, "week": 7.0, "day": 1.0}
_DATE = re.compile(r"(\d{4}-\d\d-\d\d)(?:[ T]00:00(?::00)?)?")
_PERCENT = re.compile(r"%|per ?cent|(?<![a-z])pct(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Series:
    """Observed shares, in rising time, from the first complete row.

    Attributes:
        heading: The time column's heading.
        clock: Each row's time as the data give it; dates as years.
        time: Each row's time since the first, in the model's unit.
        names: What each series counts: a class, or a sum such as ``S + O``.
        members: Which classes (columns) each series (a row) counts.
        shares: The observations by row and series, NaN for a gap.
        fitted: How many rows, from the first, are not held out.
        origin: Where the first row is, for messages.
    """

    heading: str
    clock: np.ndarray
    time: np.ndarray
    names: tuple[str, ...]
    members: np.ndarray
    shares: np.ndarray
    fitted: int
    origin: str


def read_series(source: Any, settings: FitSettings, model: Model) -> Series:
    """The series that ``settings`` picks from a file or a pandas table."""
    names, members = _members(settings, model)
    headings = [heading for group in settings.columns.values() for heading in group]
    whole = read_table(
        source,
        wanted=[settings.time, *headings, *settings.rows],
        **settings.model_dump(include={"separator", "decimal", "encoding", "sheet"}),
    )
    table = _picked(whole, settings.rows)
    if len(table) > MAX_ROWS:
        raise InputError(f"{table.name} has {len(table):,} rows to fit; the limit is {MAX_ROWS:,}.")
    read = _as_shares(table, whole, headings, settings.values)
    shares = np.transpose([sum(read[heading] for heading in group) for group in settings.columns.values()])
    rows = np.flatnonzero(~np.isnan(shares).all(axis=1))
    for column, name in enumerate(names):
        if np.isnan(shares[:, column]).all():
            raise InputError(f"{table.name} has no values for {name} in the rows picked.")
    table, shares = table.select(rows), shares[rows]
    clock, dated = _clock(table, settings.time)

    order = np.argsort(clock, kind="stable")
    if settings.period:
        order = order[(settings.period[0] <= clock[order]) & (clock[order] <= settings.period[1])]
        if not len(order):
            raise InputError(
                f"fit.period holds no row: the data run from {clock.min():g} to {clock.max():g}."
            )
    _check_distinct(table, clock, order, [settings.time, *headings])
    complete = ~np.isnan(shares[order]).any(axis=1)
    if not complete.any():
        raise InputError(f"{table.name} has no row with a value in every column, so there is no start.")
    if first := int(np.argmax(complete)):
        notify(
            f"The fit starts at {clock[order[first]]:g}, the first row with no gap; {first} earlier left out."
        )
    order = order[first:]
    clock, heading = clock[order], table.columns[table.position(settings.time)]
    elapsed = clock - clock[0]
    fitted = int(np.count_nonzero(elapsed <= elapsed[-1] * (1 + 1e-12) - settings.hold_out))
    time = elapsed * _unit_length("year" if dated else settings.time_unit, heading, clock, model)
    return Series(heading, clock, time, names, members, shares[order], fitted, table.where(order[0]))


def _members(settings: FitSettings, model: Model) -> tuple[tuple[str, ...], np.ndarray]:
    groups = [[name.strip() for name in re.split("[+,]", key)] for key in settings.columns]
    for key, group in zip(settings.columns, groups, strict=True):
        for name in group:
            if name not in model.classes:
                raise InputError(
                    f"fit.columns: {name} is not a class of {model.name}. {suggest(name, model.classes)} "
                    'A key is a class, or a sum such as "S+O"; its value is the heading of a column.'
                )
        if len(set(group)) < len(group) or list(map(set, groups)).count(set(group)) > 1:
            raise InputError(f"fit.columns counts {key} twice.")
    members = np.array([[name in group for name in model.classes] for group in groups], dtype=float)
    return tuple(" + ".join(group) for group in groups), members


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _picked(table: Table, rows: dict[str, Any]) -> Table:
    for heading, value in rows.items():
        cells, wanted = table.text(heading), as_text(value)
        spellings = {_folded(wanted)} | (set() if isinstance(value, str) else {f"{wanted}.0"})
        distinct = set(cells)
        matching = [cell for cell in distinct if _folded(cell) in spellings]
        if not matching:
            raise InputError(
                f"fit.rows: no row of {table.name} has {heading} = {wanted}. {suggest(wanted, distinct)}"
            )
        table = table.select(np.isin(cells, matching))
    return table


def _as_shares(table: Table, whole: Table, headings: list[str], unit: str | None) -> dict[str, np.ndarray]:
    numbers = {heading: table.numbers(heading, unit="%") for heading in headings}
    if unit is None:
        unit = _evident_unit(table, whole, numbers)
    top = 100 if unit == "percent" else 1
    for heading, values in numbers.items():
        if len(wrong := np.flatnonzero((values < 0) | (values > top))):
            raise InputError(
                f"{table.where(wrong[0])}: {heading} is {values[wrong[0]]:g}, but a "
                f"{'percentage' if top > 1 else 'share'} lies between 0 and {top}. "
                'Leave a gap empty, turn head counts into shares, or set fit.values to "percent" or "share".'
            )
    return {heading: values / top for heading, values in numbers.items()}


def _evident_unit(table: Table, whole: Table, numbers: dict[str, np.ndarray]) -> str:
    """Percent or share. Rows not picked are evidence too, since 0.4 may be one country's percentage."""
    marked, largest = [], {}
    for heading, values in numbers.items():
        marked.append(
            any(map(_PERCENT.search, [table.columns[table.position(heading)], *table.text(heading)]))
        )
        with contextlib.suppress(InputError):
            values = whole.numbers(heading, unit="%")
        largest[heading] = np.nanmax(values, initial=0)
    highest = max(largest, key=largest.__getitem__)
    percent = any(marked) or largest[highest] > 1
    doubtful = [
        name for name, sign in zip(numbers, marked, strict=True) if not sign and 0 < largest[name] <= 1
    ]
    if percent and (doubtful or (not any(marked) and largest[highest] < 1.5)):
        raise InputError(
            f"{table.name}: the values of {(doubtful or [highest])[0]} could be shares or small percentages. "
            'Give all columns one unit, and set fit.values to "percent" or "share".'
        )
    if not any(marked):
        read, other = ("percentages", "share") if percent else ("shares of 1", "percent")
        notify(f'{table.name}: the values are read as {read}. If they are not, set fit.values = "{other}".')
    return "percent" if percent else "share"


def _clock(table: Table, heading: str) -> tuple[np.ndarray, bool]:
    """The time column as numbers, and whether it held dates, which become years."""
    cells = table.text(heading)
    if not _DATE.fullmatch(cells[0]):
        return table.numbers(heading, missing=False), False
    years = []
    for row, cell in enumerate(cells):
        try:
            day = date.fromisoformat(match[1] if (match := _DATE.fullmatch(cell)) else "")
        except ValueError:
            raise InputError(
                f"{table.where(row)}: {heading} is {cell!r}, not a date such as 2004-06-30."
            ) from None
        first, last = date(day.year, 1, 1), date(day.year, 12, 31)
        years.append(day.year + (day - first).days / ((last - first).days + 1))
    return np.array(years), True


def _check_distinct(table: Table, clock: np.ndarray, order: np.ndarray, used: list[str]) -> None:
    repeats = np.flatnonzero(np.diff(clock[order]) == 0)
    if not len(repeats):
        return
    first, second = order[repeats[0] : repeats[0] + 2]
    mend = "Keep one row for each time."
    for position in sorted(set(range(len(table.columns))) - set(map(table.position, used)), reverse=True):
        if (cells := table.text(position))[first] != cells[second]:
            mend = f'Pick one series, as in fit.rows = {{ "{table.columns[position]}" = "{cells[first]}" }}.'
    raise InputError(f"{table.where(second)}: {used[0]} {clock[first]:g} comes a second time. {mend}")


def _unit_length(unit: str | None, heading: str, clock: np.ndarray, model: Model) -> float:
    """One unit of the time column, in the model's unit."""
    own = model.time_unit.lower().removesuffix("s")
    if unit is None:
        words = {word.removesuffix("s") for word in re.findall("[a-z]+", heading.lower())}
        named = [name for name in DAYS if name in words]
        if len(named) == 1:
            unit = named[0]
        else:
            unit = "year" if clock[0] >= 1800 and clock[-1] <= 2200 else "model"
            read = "calendar years" if unit == "year" else f"{model.time_unit}s, the model's unit"
            notify(
                f'{heading} is read as {read}. If it is not, set fit.time_unit, as in time_unit = "month".'
            )
    if unit == "model":
        return 1.0
    if own not in DAYS:
        notify(
            f"The model's unit of time is not a year, month, week or day, so it is taken to be one {unit}."
        )
        return 1.0
    return DAYS[unit] / DAYS[own]
