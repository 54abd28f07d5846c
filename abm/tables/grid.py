"""Rows of text cells, before anything is known of what they mean."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from abm.tables.table import Table

SAMPLE_ROWS = 2000


@dataclass(frozen=True)
class Grid:
    """The rows of a file or a sheet that are not empty.

    Attributes:
        name: The source, for messages.
        cells: Every row's cells up to its last filled one, then one empty cell.
        starts: Where each row starts in ``cells``.
        filled: How many cells each row has there.
        widths: How many it had, counting empty ones at its end.
        lines: Each row's line in the file, or its row in the sheet.
        separator: What parted the cells: a space for any run of blanks, and None in a sheet.
        comments: The cells of the comment lines above the first row.
        notes: What was assumed.
        table: The table itself, where the file says which row is its headings.
    """

    name: str
    cells: pa.LargeStringArray
    starts: np.ndarray
    filled: np.ndarray
    widths: np.ndarray
    lines: np.ndarray
    separator: str | None = None
    comments: Sequence[list[str]] = ()
    notes: tuple[str, ...] = ()
    table: Table | None = None

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def unit(self) -> str:
        """What ``lines`` counts."""
        return "line" if self.separator else "row"

    def where(self, row: int) -> str:
        """A row's place, to start a message."""
        return f"{self.name}, {self.unit} {self.lines[row]}"

    def row(self, row: int) -> list[str]:
        """One row's cells, up to its last filled one."""
        return self.cells.slice(self.starts[row], self.filled[row]).to_pylist()

    def sample(self, most: int = SAMPLE_ROWS) -> list[list[str]]:
        """The first rows; fewer where they are long."""
        count = min(most, len(self), 1 + int(np.searchsorted(np.cumsum(self.filled[:most]), 200_000)))
        return [self.row(row) for row in range(max(count, min(len(self), most, 40)))]

    def column(self, position: int) -> pa.LargeStringArray:
        """One cell from each row; empty where the row is too short."""
        places = self.starts + position
        places[self.filled <= position] = len(self.cells) - 1
        return self.cells.take(places)

    def select(self, rows: slice | np.ndarray) -> Grid:
        """Some of the rows."""
        parts = {part: getattr(self, part)[rows] for part in ("starts", "filled", "widths", "lines")}
        return replace(self, table=None, **parts)

    def noting(self, *notes: str) -> Grid:
        """The same rows, with more notes."""
        return replace(self, notes=(*self.notes, *notes))

    def without_margin(self) -> Grid:
        """The same rows without the empty columns at their left, as when a sheet starts at B2."""
        grid = self
        while len(grid) and not grid.row(0)[0] and not grid.row(-1)[0]:
            if grid.column(0).unique().to_pylist() != [""]:
                break
            grid = replace(grid, starts=grid.starts + 1, filled=grid.filled - 1, widths=grid.widths - 1)
        return grid


def grid_of(name: str, rows: Iterable[tuple[int, list[str]]]) -> Grid:
    """The grid of a sheet's numbered rows."""
    cells: list[str] = []
    filled, lines = [], []
    for line, row in rows:
        while row and not row[-1]:
            row.pop()
        if row:
            cells += row
            filled.append(len(row))
            lines.append(line)
    counts = np.array(filled, np.int32)
    starts = np.cumsum(counts, dtype=np.int64) - counts
    widths = np.full_like(counts, max(filled, default=0))
    return Grid(name, pa.array([*cells, ""], pa.large_string()), starts, counts, widths, np.array(lines, int))


def table_grid(table: Table) -> Grid:
    """A table as rows, under its headings."""
    width, height = len(table.columns), len(table) + 1
    parts = [
        part
        for heading, cells in zip(table.columns, table.cells, strict=True)
        for part in (pa.array([heading], pa.large_string()), cells)
    ]
    by_column = pa.concat_arrays([*parts, pa.array([""], pa.large_string())])
    places = np.arange(width * height).reshape(width, height).T
    written = pc.binary_length(by_column).to_numpy()[places] > 0
    filled = (written * np.arange(1, width + 1)).max(axis=1)
    kept = places[np.arange(width) < filled[:, None]]
    starts, widths = np.cumsum(filled) - filled, np.full(height, width)
    cells = by_column.take(np.append(kept, width * height))
    grid = Grid(table.name, cells, starts, filled, widths, np.append(0, table.lines), notes=table.notes)
    return replace(grid.select(filled > 0), table=table.select(filled[1:] > 0))


def commonest(counts: np.ndarray) -> int:
    """The most frequent of some small whole numbers; the largest, if several are."""
    tally = np.bincount(counts)
    return int(len(tally) - 1 - np.argmax(tally[::-1]))
