"""Finding where a table starts: past any title, with or without a row of headings."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from abm.ground.memory import require_memory
from abm.tables.grid import Grid, commonest
from abm.tables.numbers import is_missing, is_number
from abm.tables.table import Table
from meanfield.errors import InputError

MOST_COLUMNS = 50_000
MOST_TITLE_ROWS = 30
TOTAL = re.compile(r"(?i)(grand )?totals?:?|sum")
_UNIT = re.compile(r"(?i)|[-–%]|[(\[].*[)\]]|[cm]?m|in|kg(/m[2²])?|lbs?|years?|s|min|count|text")
_FOOTNOTE = re.compile(
    r"(?i)(sources?|notes?|total|generated|exported|downloaded)\b.*[:\s]|\*|©|```|\(\d+ rows"
)

Recogniser = Callable[[list[str]], int]
"""Scores a row as headings: 0 if it is not, 1 if it may be, 2 or more if it surely is."""


def _below(rows: list[list[str]], row: int) -> set[str]:
    return {cell for other in rows[row + 1 :] if other != rows[row] for cell in other if cell}


def _looks_like_data(rows: list[list[str]], row: int) -> bool:
    cells = [cell for cell in rows[row] if cell]
    words = [cell for cell in cells if not is_number(cell)]
    return not words or not _below(rows, row).isdisjoint(words)


def _heads_numbers(rows: list[list[str]], row: int) -> bool:
    """Whether a row has only words, and one of them stands over a column of numbers."""
    if any(is_number(cell) for cell in rows[row]):
        return False
    body = [other for other in rows[row + 1 : row + 200] if other != rows[row]]
    for position, heading in enumerate(rows[row]):
        cells = [
            other[position] for other in body if position < len(other) and not is_missing(other[position])
        ]
        if cells and not is_missing(heading) and np.mean([is_number(cell) for cell in cells]) >= 0.75:
            return True
    return False


def _is_a_row_of_a_table_above(rows: list[list[str]], row: int) -> bool:
    """Whether a row has numbers where the next row has, under a full row of headings."""
    numbers = [place for place, cell in enumerate(rows[row]) if is_number(cell)]
    after = rows[row + 1] if row + 1 < len(rows) else rows[row]
    alike = [place < len(after) and is_number(after[place]) for place in numbers]
    counting = [rows[row][place] for place in numbers][:3] in (["0", "1", "2"], ["1", "2", "3"])
    return (
        bool(numbers)
        and all(alike)
        and not counting
        and any(
            len(cells) >= len(rows[row]) and all(cells[1:]) and _heads_numbers(rows, above)
            for above, cells in enumerate(rows[:row])
        )
    )


def title_rows(grid: Grid, rows: list[list[str]]) -> int:
    """How many of the first rows are a title: words that do not fit the table and are not found in it."""
    width = commonest(grid.widths[: len(rows)])
    filled = commonest(grid.filled[: len(rows)])
    for row, cells in enumerate(rows[: min(MOST_TITLE_ROWS, len(rows) - 1)]):
        alone = sum(map(bool, cells)) == 1 and filled > 1
        misfit = grid.widths[row] != width and not (
            len(cells) == width - 1 > 1 and _over_row_names(rows, row)
        )
        if not (alone or misfit) or (_looks_like_data(rows, row) and (alone or grid.separator != " ")):
            return row
        if is_number(cells[0]) and all(map(is_number, cells[:2])):
            return row
        if not alone and (grid.widths[row] == grid.widths[row + 1] != width or cells[0] in _below(rows, row)):
            return row
    return min(MOST_TITLE_ROWS, len(rows) - 1)


def _over_row_names(rows: list[list[str]], row: int) -> bool:
    """Whether the rows below start with row names that have no heading, as R's write.table leaves them."""
    firsts = [other[0] for other in rows[row + 1 :]]
    if any(len(other) <= len(rows[row]) for other in rows[row + 1 : row + 4]):
        return False
    counted = len(firsts) > 2 and firsts == [str(number + 1) for number in range(len(firsts))]
    return counted or firsts == rows[row][: len(firsts)]


def _commented_header(grid: Grid, recognise: Recogniser, surely: bool) -> list[str] | None:
    """Headings in the last comment line, as SNAP and NumPy write them."""
    for cells in grid.comments[-1:]:
        text = re.sub(r"^(#+|%+(?!\s))\s*", "", cells[0]) if cells[0] != "%" else ""
        for headings in (
            [text, *cells[1:]],
            [*text.split(), *cells[1:]],
            re.split(r"\s*,\s*", " ".join(cells)[1:]),
        ):
            if len(headings) == commonest(grid.widths[:2000]) and (surely or recognise(headings)):
                return [heading.strip() for heading in headings]
    return None


def _header_row(
    grid: Grid, rows: list[list[str]], header: bool | None, recognise: Recogniser
) -> tuple[int, bool]:
    """The first row after any title, and whether it holds headings."""
    if header is False:
        return title_rows(grid, rows), False
    scores = [recognise(cells) for cells in rows[:MOST_TITLE_ROWS]]
    width = commonest(grid.filled[: len(rows)])
    for row in sorted(range(len(scores)), key=lambda row: (-scores[row], len(rows[row]) < width)):
        if not scores[row]:
            break
        if _is_a_row_of_a_table_above(rows, row):
            continue
        table_above = header is None and any(_looks_like_data(rows, above) for above in range(row))
        if scores[row] > 1 and len(rows[row]) >= width - 1 and table_above:
            table_above = any(
                len(cells) == len(rows[row]) and _looks_like_data(rows, above)
                for above, cells in enumerate(rows[:row])
            )
        if not table_above and (scores[row] > 1 or header or not _looks_like_data(rows, row)):
            return row, True
    row = title_rows(grid, rows)
    for later in range(row, min(len(rows) - 1, MOST_TITLE_ROWS)):  # a title may be as wide as the table
        if _looks_like_data(rows, later) or (later > row and any(map(is_number, rows[later]))):
            break
        units = all(_UNIT.fullmatch(cell) for cell in rows[later])
        row = later if len(rows[later]) >= width and not units and _heads_numbers(rows, later) else row
    return row, bool(header) or (_heads_numbers(rows, row) and not _looks_like_data(rows, row))


def _is_total(grid: Grid, row: int) -> bool:
    """Whether a row sums the columns up. A "Total" that heads other rows too is a value like any other."""
    first, *rest = grid.row(row)
    if not TOTAL.fullmatch(first) or not any(rest) or not all(is_number(cell) or not cell for cell in rest):
        return False
    return pc.sum(pc.equal(grid.cells, pa.scalar(first, grid.cells.type))).as_py() == 1


def _without_units(grid: Grid) -> Grid:
    """The rows below the headings, without a first one that gives the units of columns of numbers."""
    if len(grid) < 3 or not all(_UNIT.fullmatch(cell) for cell in grid.row(0)):
        return grid
    units, *rows = grid.sample(20)
    below = [row[place] for row in rows for place, unit in enumerate(units[: len(row)]) if unit]
    if not below or not all(is_number(cell) or is_missing(cell) for cell in below):
        return grid
    return grid.select(slice(1, None)).noting(f"Skipped {grid.unit} {grid.lines[0]}, which gives units.")


def _without_footnotes(grid: Grid) -> Grid:
    last = len(grid)
    while last > 1 and len(grid) - last < MOST_TITLE_ROWS:
        cells = grid.row(last - 1)
        odd = len(cells) != grid.filled[0] if grid.separator == " " else len(cells) == 1 < grid.filled[0]
        if not (odd and _FOOTNOTE.match(" ".join(cells))) and not _is_total(grid, last - 1):
            break
        last -= 1
    if last == len(grid):
        return grid
    return grid.select(slice(0, last)).noting(
        f"Skipped a total or footnote from {grid.unit} {grid.lines[last]}."
    )


def check_widths(grid: Grid, width: int, model: str, short_too: bool) -> None:
    """Refuse a row with more cells than ``width``, or with fewer."""
    wrong = (grid.filled > width) | (grid.widths < width) if short_too else grid.filled > width
    if wrong.any():
        row = int(np.argmax(wrong))
        count = grid.filled[row]
        mend = "Complete or remove it."
        if count > width:
            mend = "If a cell holds the separator, put the cell in quotation marks."
        shown = (grid.separator or ", ").join(grid.row(row))[:60]
        raise InputError(
            f"{grid.where(row)} has {count} cell{'s' * int(count != 1)} ({shown}), "
            f"but {model} {width}. {mend}"
        )


def table_of(
    grid: Grid, header: bool | None, recognise: Recogniser, decimal: str | None = None, ragged: bool = False
) -> Table:
    """The table in a grid.

    Args:
        grid: The rows.
        header: Whether there is a row of headings, or None to find out.
        recognise: Scores a row as headings.
        decimal: The decimal mark, if the user gave it.
        ragged: Whether rows may stop early even where nothing marks the empty cells.
    """
    if not len(grid):
        raise InputError(f"{grid.name} is empty.")
    if grid.table is not None:
        return replace(grid.table, notes=grid.notes)
    rows = grid.sample()
    start, headed = _header_row(grid, rows, header, recognise)
    headings = rows[start] if headed else None
    if (
        header is not False
        and start == 0
        and not (headed and (recognise(rows[0]) or _heads_numbers(rows, 0)))
    ):
        commented = _commented_header(grid, recognise, bool(header) and any(map(is_number, rows[0])))
        headings, headed = (commented, False) if commented else (headings, headed)
    if start:
        grid = grid.noting(
            f"Skipped the title above {grid.unit} {grid.lines[start]}: {' '.join(rows[0])[:60].strip()!r}."
        )
    body = grid.select(slice(start + headed, None))
    if not len(body):
        raise InputError(f"{grid.name} has headings but no rows.")
    body = _without_footnotes(_without_units(body) if headed else body)

    if headings is None:
        width = int(body.filled.max()) if ragged else commonest(body.widths[:2000])
        check_widths(body, width, "most rows have", grid.separator == " " and not ragged)
        width = int(body.filled.max())
    else:
        if (
            headed
            and grid.separator != ","
            and grid.widths[start] == len(headings)
            and _over_row_names(rows, start)
        ):
            headings = ["", *headings]
            body = body.noting("The first column has no heading and is taken for row names.")
        width = max(len(headings), int(grid.widths[start]) if headed else 0)
        check_widths(body, width, "the headings are", grid.separator == " " and not ragged)
        width = max(len(headings), int(body.filled.max()))
    if width > MOST_COLUMNS:
        raise InputError(f"{grid.name} has {width:,} columns; the limit is {MOST_COLUMNS:,}.")
    require_memory(16 * width * len(body), f"Reading {grid.name}", "Keep only the columns that you need.")

    names = [*(headings or []), *[""] * width][:width]
    table = Table(
        grid.name,
        tuple(" ".join(name.split()) or f"column_{position + 1}" for position, name in enumerate(names)),
        tuple(body.column(position) for position in range(width)),
        body.lines,
        headings is not None,
        grid.separator,
        decimal,
        body.notes,
    )
    return _without_repeated_headings(table, names) if headed else table


def _without_repeated_headings(table: Table, names: list[str]) -> Table:
    """Files that were joined end to end repeat their headings."""
    repeated = None
    for name, cells in zip(names, table.cells, strict=True):
        same = pc.equal(cells, pa.scalar(name, pa.large_string()))
        repeated = same if repeated is None else pc.and_(repeated, same)
        if not pc.any(repeated).as_py():
            return table
    mask = np.asarray(repeated)
    if mask.all():
        raise InputError(f"{table.name} has headings but no rows.")
    note = f"Skipped the headings where they are repeated, first at {table.where(int(np.argmax(mask)))}."
    return replace(table.select(~mask), notes=(*table.notes, note))
