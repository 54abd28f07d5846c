"""Finding the rows of each series, whether times run down or across, and classes across or down."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from abm.ground.memory import require_memory
from abm.people.population import as_text
from abm.tables import Table
from abm.tables.grid import Grid, table_grid
from abm.tables.headers import MOST_TITLE_ROWS
from abm.tables.numbers import is_number
from abm.tables.reading import headed_table, read_rows
from abm.tables.table import heading_key
from meanfield.errors import InputError, notify, suggest
from validation.fitting.figures import is_figure, is_gap
from validation.fitting.settings import FitSettings
from validation.fitting.times import is_calendar_time

VALUE = "value"
_UNNAMED = re.compile(r"(?:heading|column)_\d+")
_TIME_HEADINGS = (
    *("year", "timeperiod", "period", "time", "date", "timedim", "dimtime", "yeardisplay", "yearstart"),
    *("years", "surveyperiod", "surveyyears", "cycle", "refdate", "week", "month"),
)
_VALUE_HEADINGS = (
    *(VALUE, "obsvalue", "factvaluenumeric", "numericvalue", "numeric", "datavalue", "estimate"),
    *("rateper100n", "prevalence", "percent", "percentage", "val", "values"),
)


@dataclass(frozen=True)
class Rows:
    """Rows that hold some of the series, with one time in each.

    Attributes:
        table: The rows that ``fit.rows`` picks.
        whole: The same for every country, sex and so on.
        time: The heading of the times.
        columns: For each name in ``fit.columns`` that these rows hold, the heading of its figures.
        across: Whether the file had a column for each time.
    """

    table: Table
    whole: Table
    time: str
    columns: dict[str, str]
    across: bool


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _having(table: Table, column: str | int, value: Any) -> np.ndarray:
    """Which rows have a value, in any case, as a code or as its label."""
    wanted = as_text(value)
    spellings = {_folded(wanted)} | (set() if isinstance(value, str) else {f"{wanted}.0"})
    position = table.position(column)
    cells, labels = table.cells[position], table.labels.get(table.columns[position], {})
    # Eurostat can write both, as in "ES:Spain".
    matching = [
        cell
        for cell in cells.unique().to_pylist()
        if not spellings.isdisjoint(map(_folded, (cell, labels.get(cell, cell), *cell.split(":", 1))))
    ]
    return pc.is_in(cells, pa.array(matching, cells.type)).to_numpy(zero_copy_only=False)


def _parted(table: Table) -> Table:
    r"""Eurostat's first column, ``unit,bmi,geo\time``, as one column for each of its parts."""
    names = table.columns[0].partition("\\")[0].split(",")
    parts = pc.split_pattern(table.cells[0], ",")
    if "\\" not in table.columns[0] or set(pc.list_value_length(parts).to_pylist()) != {len(names)}:
        return table
    cells = [pc.list_element(parts, place) for place in range(len(names))]
    return replace(table, columns=(*names, *table.columns[1:]), cells=(*cells, *table.cells[1:]))


def _times_across(rows: list[list[str]]) -> tuple[int, list[int]] | None:
    """The row whose cells are times with figures below them, and the places of those times."""
    for row, cells in enumerate(rows[:MOST_TITLE_ROWS]):
        places = [place for place, cell in enumerate(cells) if is_calendar_time(cell)]
        if len({cells[place] for place in places}) < 2:
            if sum(map(is_figure, cells)) and len(cells) >= max(map(len, rows[: row + 2])) > 2:
                return None  # the data have begun
            continue
        below = [
            other[place] for other in rows[row + 1 : row + 200] for place in places if place < len(other)
        ]
        others = any(is_number(cell) for cell in cells if not is_calendar_time(cell))
        return None if others or 2 * sum(map(is_calendar_time, below)) > len(below) else (row, places)
    return None


def _heading_rows(rows: list[list[str]], row: int, places: list[int]) -> range:
    """The row of times, with the rows round it that tell its columns apart, as the WHO's do by sex."""

    def words(other: int) -> bool:
        cells = [rows[other][place] for place in places if not is_gap(rows[other][place])]
        return 2 * len(cells) >= len(places) and not any(is_figure(cell) or is_number(cell) for cell in cells)

    first, last = row, row
    while first and words(first - 1) and not rows[first - 1][0]:
        first -= 1
    while last + 2 < len(rows) and words(last + 1):
        last += 1
    if last == row < len(rows) - 2 and heading_key(rows[row][0]) in ("", *_TIME_HEADINGS):
        last += not any(rows[row + 1][place] for place in places)  # Eurostat's "GEO (Labels)" under "TIME"
    return range(first, last + 1)


def _carried(cells: list[str], places: Iterable[int]) -> list[str]:
    """Some of a row's cells, an empty one taking the value at its left, as under merged cells."""
    return [next((cell for cell in cells[place::-1] if cell), "") for place in places]


def _unstacked(grid: Grid, row: int, places: list[int], time: str, decimal: str | None) -> Table:
    """A row for each figure of a table that has a column for each time."""
    rows = grid.sample(2 * MOST_TITLE_ROWS)
    width = max(map(len, rows))
    rows = [[*cells, *[""] * (width - len(cells))] for cells in rows]
    headings = _heading_rows(rows, row, places)
    times, body = rows[row], grid.select(slice(headings.stop, None))
    if (wrong := body.filled > grid.widths[headings].max()).any():
        raise InputError(f"{body.where(int(np.argmax(wrong)))} has more cells than there are headings.")
    if grid.separator == " " and (wrong := body.filled < grid.filled[row]).any():
        raise InputError(f"{body.where(int(np.argmax(wrong)))} has fewer cells than there are headings.")
    levels = [other for other in headings if other != row and any(rows[other][places[0] :])]
    merged = [
        place
        for place in range(places[0], width)
        if not times[place] and any(rows[other][place] for other in levels if other > row)
    ]
    places = sorted(places + merged)
    labels = [place for place in range(width) if place < places[0] or (times[place] and place not in places)]
    require_memory(40 * width * len(body) * (len(labels) + 3), f"Reading {grid.name}", "Keep fewer rows.")

    columns, cells = [], []
    by_row, by_time = np.divmod(np.arange(len(body) * len(places)), len(places))
    for place in labels:
        name = next((rows[other][place] for other in reversed(headings) if rows[other][place]), "")
        columns.append(name if heading_key(name) not in ("", heading_key(time)) else f"column_{place + 1}")
        cells.append(body.column(place).take(by_row))
    for other in (*levels, row):
        columns.append(time if other == row else f"heading_{other - headings.start + 1}")
        cells.append(pa.array(_carried(rows[other], places), pa.large_string()).take(by_time))
    figures = pa.concat_arrays([body.column(place) for place in places]).take(by_time * len(body) + by_row)
    note = f"Each column from {times[places[0]]} to {_carried(times, places)[-1]} is read as a time."
    table = Table(grid.name, (*columns, VALUE), (*cells, figures), body.lines[by_row])
    return replace(table, separator=grid.separator, decimal=decimal, notes=(*grid.notes, note))


def _long_table(source: Any, settings: FitSettings, names: list[str]) -> tuple[Table, bool]:
    """The source with a column of times, and whether its times ran across."""
    read = read_rows(source, **settings.model_dump(include={"separator", "decimal", "encoding", "sheet"}))
    if isinstance(read, Grid) or sum(map(is_calendar_time, read.columns)) > 1:
        grid = read if isinstance(read, Grid) else table_grid(read)
        rows = grid.sample(200)
        keys = {heading_key(name) for name in (settings.time or "year", *names)}
        headed = any(keys <= set(map(heading_key, cells)) for cells in rows[:MOST_TITLE_ROWS])
        if not headed and (across := _times_across(rows)) and set(rows[across[0]]).isdisjoint(names):
            decimal = read.decimal if isinstance(read, Table) else settings.decimal
            table = _unstacked(grid, *across, settings.time or "year", decimal)
            return _parted(headed_table(table)), True
    wanted = [settings.time or "year", settings.value_column or "", *names, *settings.rows]
    return _parted(headed_table(read, wanted, decimal=settings.decimal)), False


def _picked(table: Table, rows: dict[str, Any]) -> Table:
    for heading, value in rows.items():
        column = heading
        if heading not in table:  # a row of headings has no name, so any name will do for it
            unnamed = (name for name in table.columns if _UNNAMED.fullmatch(name))
            column = next((name for name in unnamed if _having(table, name, value).any()), heading)
        if not (having := _having(table, column, value)).any():
            raise InputError(
                f"fit.rows: no row of {table.name} has {heading} = {as_text(value)}. "
                + suggest(as_text(value), set(table.text(column)) - {""})
            )
        table = table.select(having)
    return table


def _mostly(table: Table, position: int, test: Callable[[str], bool]) -> bool:
    cells = [cell for cell in table.cells[position].unique()[:200].to_pylist() if not is_gap(cell)]
    return 2 * sum(map(test, cells)) > len(cells)


def _time_heading(table: Table, given: str | None) -> str:
    if given is not None:
        return table.columns[table.position(given)]
    places = range(len(table.columns))
    found = [table.columns[place] for place in places if _mostly(table, place, is_calendar_time)]
    found = found or [name for name in table.columns if heading_key(name) in _TIME_HEADINGS]
    if len({tuple(table.codes(name)) for name in found}) != 1:
        options = " or ".join(f'fit.time = "{name}"' for name in found)
        raise InputError(
            f"{table.name}: more than one column could hold the times. Set {options}."
            if found
            else f"{table.name}: name the times in fit.time. It has: {', '.join(table.columns[:40])}."
        )
    notify(f"{table.name}: the times are read from {found[0]} (override: fit.time).")
    return found[0]


def _value_heading(table: Table, time: str, given: str | None, taken: Iterable[str]) -> str:
    """The column of figures, where each row says which class it counts."""
    if given is not None:
        return table.columns[table.position(given)]
    found = [
        name
        for place, name in enumerate(table.columns)
        if name not in (time, *taken) and _mostly(table, place, lambda c: is_figure(c) or is_number(c))
    ]
    usual = [name for key in _VALUE_HEADINGS for name in found if heading_key(name) == key]
    if not usual and len(found) != 1:
        options = " or ".join(f'"{name}"' for name in found[:10]) or "its heading"
        raise InputError(
            f"{table.name}: say which column holds the figures. Set fit.value_column to {options}."
        )
    if len(found) > 1:
        notify(f"{table.name}: the figures are read from {usual[0]} (override: fit.value_column).")
    return (usual or found)[0]


def _naming_column(table: Table, name: str, time: str) -> str:
    """The column in which a series' name marks its rows."""
    places = [place for place, heading in enumerate(table.columns) if heading != time]
    found = {tuple(rows): place for place in places[::-1] if (rows := _having(table, place, name)).any()}
    if len(found) > 1:
        headings = " and ".join(table.columns[place] for place in found.values())
        raise InputError(
            f"fit.columns: {name} marks different rows of {table.name} in {headings}. Pick the rows with "
            "fit.rows, and name the column of figures in fit.columns."
        )
    if not found:
        words = (table.cells[place].unique()[:30].to_pylist() for place in places)
        marks = {cell for cells in words for cell in cells if not (is_gap(cell) or is_figure(cell))}
        marks = {cell for cell in marks if not is_number(cell)}
        hint = f" No row is marked so either. {suggest(name, marks).replace('It has', 'They have')}"
        raise InputError(
            f"fit.columns: {table.name} has no column {name}. {suggest(name, table.columns)}"
            + hint * bool(marks)
        )
    return table.columns[found.popitem()[1]]


def find_rows(source: Any, settings: FitSettings) -> list[Rows]:
    """The rows of each name in ``fit.columns``: a column's heading, or a value that marks some rows."""
    names = list(dict.fromkeys(name for group in settings.columns.values() for name in group))
    whole, across = _long_table(source, settings, names)
    time = _time_heading(whole, settings.time or ("year" if across else None))
    table = _picked(whole, settings.rows)
    headed = {name: name for name in names if name in table}
    found = [Rows(table, whole, time, headed, across)] if headed else []
    marked = {name: _naming_column(table, name, time) for name in names if name not in headed}
    if marked:
        value = VALUE if across else _value_heading(table, time, settings.value_column, marked.values())
        for name, column in marked.items():
            picked, every = (rows.select(_having(rows, column, name)) for rows in (table, whole))
            found.append(Rows(picked, every, time, {name: value}, across))
    elif settings.value_column is not None:
        raise InputError("fit.value_column is for a table with a row for each class. Leave it out.")
    return found
