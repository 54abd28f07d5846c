"""Reading a prevalence series: its rows, its time in the model's unit, and its values as shares."""

from __future__ import annotations

import contextlib
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abm.tables import Table
from meanfield.errors import InputError, notify, suggest, warn
from meanfield.language.times import DAYS
from meanfield.model import Model
from validation.fitting.figures import bare_figures, is_figure, report_flags
from validation.fitting.layouts import Rows, find_rows
from validation.fitting.settings import FitSettings
from validation.fitting.times import read_times

MAX_ROWS = 100_000
_PERCENT = re.compile(r"%|per ?cent|(?<![a-z])pct(?![a-z])", re.IGNORECASE)
_FROM_25_UP = re.compile(
    r"(?i)(?:≥|>=?|ge|greaterequal[;,]?|(?:at or )?above|over)[ _]*25\b"
    r"|\.owad\.|bmi_25|incl\w*\.? obes|(?:or|and) obes"
)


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
    found = find_rows(source, settings)
    table, heading = found[0].table, found[0].time
    unit = settings.values or _evident_unit(found)
    parts, dated = zip(*(_observed(rows, unit, settings) for rows in found), strict=True)
    read = pd.concat(parts, axis=1).sort_index()
    clock = read.index.to_numpy()
    shares = np.transpose([read[group].to_numpy().sum(axis=1) for group in settings.columns.values()])
    order = np.flatnonzero(~np.isnan(shares).all(axis=1))
    _check_overlap(found, settings, members)
    complete = ~np.isnan(shares[order]).any(axis=1)
    if not complete.any():
        raise InputError(f"{table.name} has no row with a value in every column, so there is no start.")
    if first := int(np.argmax(complete)):
        notify(
            f"The fit starts at {clock[order[first]]:g}, the first row with no gap; {first} earlier left out."
        )
    order = order[first:]
    clock = clock[order]
    elapsed = clock - clock[0]
    fitted = int(np.count_nonzero(elapsed <= elapsed[-1] * (1 + 1e-12) - settings.hold_out))
    time = elapsed * _unit_length("year" if any(dated) else settings.time_unit, heading, clock, model)
    return Series(
        heading, clock, time, names, members, shares[order], fitted, f"{table.name}, {heading} {clock[0]:g}"
    )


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


def _numbers(table: Table, column: str) -> np.ndarray:
    return bare_figures(table, column)[0].numbers(column, unit="%")


def _observed(rows: Rows, unit: str, settings: FitSettings) -> tuple[pd.DataFrame, bool]:
    """The shares in some rows by time, within ``fit.period``; and whether the times are a calendar's."""
    table, top = rows.table, 100 if unit == "percent" else 1
    if len(table) > MAX_ROWS:
        raise InputError(f"{table.name} has {len(table):,} rows to fit; the limit is {MAX_ROWS:,}.")
    read = pd.DataFrame({name: _numbers(table, column) for name, column in rows.columns.items()})
    for name, values in read.items():
        if values.isna().all():
            classes = next(key for key, group in settings.columns.items() if name in group)
            raise InputError(f"{table.name} has no values for {classes} in the rows picked.")
        if len(wrong := np.flatnonzero((values < 0) | (values > top))):
            raise InputError(
                f"{table.where(wrong[0])}: {name} is {values[wrong[0]]:g}, but a "
                f"{'percentage' if top > 1 else 'share'} lies between 0 and {top}. "
                'Leave a gap empty, turn head counts into shares, or set fit.values to "percent" or "share".'
            )
    kept = read.notna().any(axis=1).to_numpy()
    if rows.across:  # two lines of the file are two series, even if each fills the other's gaps
        kept = np.isin(table.lines, table.lines[kept])
    table, read = table.select(kept), read[kept]
    clock, dated = read_times(table, rows.time, settings)
    first, last = settings.period or (-np.inf, np.inf)
    if not (inside := (first <= clock) & (clock <= last)).any():
        raise InputError(f"fit.period holds no row: the data run from {clock.min():g} to {clock.max():g}.")
    table, clock = table.select(inside), clock[inside]
    _check_distinct(table, clock, [rows.time, *rows.columns.values()], settings)
    for column in rows.columns.values():
        report_flags(table, column, clock)
    return read[inside].set_index(clock) / top, dated


def _says_percent(rows: Rows, name: str) -> bool:
    """Whether a series' heading or figures say so, or a column that is the same in all of its rows."""
    table, column = rows.table, rows.columns[name]
    if any(map(_PERCENT.search, [table.columns[table.position(column)], *set(table.text(column))])):
        return True
    same = (cells[0].as_py() for cells in table.cells if len(cells.unique()) == 1)
    return (name != column or rows.across) and any(cell == "PC" or _PERCENT.search(cell) for cell in same)


def _evident_unit(found: list[Rows]) -> str:
    """Percent or share. Rows not picked are evidence too, since 0.4 may be one country's percentage."""
    marked, largest, source = {}, {}, found[0].table.name
    for rows in found:
        for name, column in rows.columns.items():
            marked[name], values = _says_percent(rows, name), _numbers(rows.table, column)
            with contextlib.suppress(InputError):
                values = _numbers(rows.whole, column)
            largest[name] = np.nanmax(values, initial=0)
    highest, said = max(largest, key=largest.__getitem__), any(marked.values())
    percent = said or largest[highest] > 1
    doubtful = [name for name, sign in marked.items() if not sign and 0 < largest[name] <= 1]
    if percent and (doubtful or (not said and largest[highest] < 1.5)):
        raise InputError(
            f"{source}: the values of {(doubtful or [highest])[0]} could be shares or small percentages. "
            'Give all columns one unit, and set fit.values to "percent" or "share".'
        )
    if not said:
        read, other = ("percentages", "share") if percent else ("shares of 1", "percent")
        notify(f'{source}: the values are read as {read}. If they are not, set fit.values = "{other}".')
    return "percent" if percent else "share"


def _check_distinct(table: Table, clock: np.ndarray, used: list[str], settings: FitSettings) -> None:
    """Refuse rows that hold several series, and print the ``fit.rows`` that picks one of them."""
    repeats = pd.Index(clock).duplicated()
    if not repeats.any():
        return
    second, kept, picks, others = int(np.argmax(repeats)), np.ones(len(clock), bool), dict(settings.rows), []
    free = sorted(set(range(len(table.columns))) - set(map(table.position, used)))
    texts = {table.columns[position]: table.text(position) for position in free}
    while pd.Index(clock[kept]).has_duplicates:
        first = int(np.argmax(kept))
        narrower = {name: kept & (cells == cells[first]) for name, cells in texts.items()}
        # A column that tells series apart keeps many times for one value; an interval does not.
        merit = {
            name: (len(set(clock[rows])), not is_figure(texts[name][first]))
            for name, rows in narrower.items()
            if rows.sum() < kept.sum() and len(set(clock[rows])) > 1
        }
        if not merit:
            break
        name = max(merit, key=merit.__getitem__)
        values = list(dict.fromkeys(texts[name][kept]))
        others.append(f" {name} may also be {', '.join(values[1:9])}{', …' if len(values) > 9 else '.'}")
        picks[name], kept = values[0], narrower[name]
    option = ", ".join(f'"{name}" = "{value}"' for name, value in picks.items())
    mend = f"Pick one series, as in fit.rows = {{ {option} }}." if others else "Keep one row for each time."
    raise InputError(
        f"{table.where(second)}: {used[0]} {clock[second]:g} comes a second time. {mend}{''.join(others)}"
    )


def _check_overlap(found: list[Rows], settings: FitSettings, members: np.ndarray) -> None:
    """The WHO, the World Bank and Eurostat count the obese among the overweight."""
    if len(members) < 2 or members.sum(axis=1).max() > 1:
        return
    for rows in found:
        same = [cells[0].as_py() for cells in rows.table.cells if len(cells.unique()) == 1]
        for name, column in rows.columns.items():
            texts = [name, *same * (name != column)]
            if any(_FROM_25_UP.search(text) and not re.search(r"30|29", text) for text in texts):
                key = next(key for key, group in settings.columns.items() if name in group)
                warn(
                    f"{name} seems to count everyone with a BMI of 25 or more, the obese too, but it is "
                    f"fitted as {key} alone. If it does, name every class that it counts in fit.columns, as "
                    'in "S+O".'
                )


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
