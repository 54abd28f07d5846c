"""A table of text cells with named columns, which knows the line that each row came from."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from abm.tables.numbers import evident_marks, parse_numbers
from meanfield.errors import InputError, suggest


def heading_key(heading: str) -> str:
    """A heading without its case, accents, spaces and punctuation."""
    return "".join(letter for letter in unicodedata.normalize("NFKD", heading).casefold() if letter.isalnum())


@dataclass(frozen=True)
class Table:
    """Cells as they were written. A column is named by its heading, in any case, or by its position.

    Attributes:
        name: The source, for messages.
        columns: The headings; ``column_1`` and so on where there are none.
        cells: Each column's text.
        lines: Each row's line in the file, or its row in the sheet.
        has_header: Whether the headings came from the source.
        separator: What parted the cells, or None where the source was not text.
        decimal: The decimal mark, if the user gave it.
        notes: What was assumed in reading it, and how to override that.
        labels: For some columns of a Stata, SPSS or SAS file, what each code stands for.
        descriptions: For some columns of such a file, what the file says that they hold.
    """

    name: str
    columns: tuple[str, ...]
    cells: tuple[pa.LargeStringArray, ...]
    lines: np.ndarray
    has_header: bool = True
    separator: str | None = None
    decimal: str | None = None
    notes: tuple[str, ...] = ()
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, heading: str) -> bool:
        return bool(self._matches(heading))

    def _matches(self, heading: str) -> list[int]:
        for fold in (str, str.casefold, heading_key):
            wanted = fold(heading.strip())
            if wanted and (found := [i for i, name in enumerate(self.columns) if fold(name) == wanted]):
                return found
        return []

    def position(self, column: str | int) -> int:
        """A column's position. An unknown heading is an error that suggests the nearest."""
        if not isinstance(column, str):
            return column
        found = self._matches(column)
        if not found:
            raise InputError(f"{self.name} has no column {column}. {suggest(column, self.columns)}")
        if len(found) > 1:
            raise InputError(f"{self.name} has {len(found)} columns called {column}. Rename all but one.")
        return found[0]

    def where(self, row: int) -> str:
        """A row's place, to start a message: ``ties.csv, line 7``."""
        return f"{self.name}, {'line' if self.separator else 'row'} {self.lines[row]}"

    def codes(self, column: str | int) -> np.ndarray:
        """A column as an array of ``str``, as stored; an empty cell is the empty string."""
        return self.cells[self.position(column)].to_numpy(zero_copy_only=False)

    def text(self, column: str | int) -> np.ndarray:
        """A column as an array of ``str``, with its value labels, if it has any, in place of their codes."""
        codes = self.codes(column)
        if labels := self.labels.get(self.columns[self.position(column)]):
            return np.array([labels.get(code, code) for code in codes], object)
        return codes

    def numbers(self, column: str | int, missing: bool = True, unit: str = "") -> np.ndarray:
        """A column as floats. Anything unreadable or ambiguous is an error with its line.

        Args:
            column: A heading or a position.
            missing: Whether empty cells and words such as NA are allowed. They become NaN.
            unit: A sign or word that may follow a number, such as ``%``. It is dropped, with no scaling.
        """
        position = self.position(column)
        return parse_numbers(
            self.cells[position],
            lambda row: f"{self.where(row)}: {self.columns[position]}",
            self.decimal,
            self.separator == ";",
            self._evident_marks,
            missing,
            unit,
        )

    def _evident_marks(self) -> set[str]:
        if self.separator is None:  # numeric cells of a sheet were written out with a point
            return set()
        return evident_marks(cell for cells in self.cells[:200] for cell in cells[:500].to_pylist())

    def select(self, rows: np.ndarray) -> Table:
        """The rows picked by a mask or by their positions, still knowing their lines."""
        rows = np.flatnonzero(rows) if np.asarray(rows).dtype == bool else np.asarray(rows, int)
        return replace(self, cells=tuple(cells.take(rows) for cells in self.cells), lines=self.lines[rows])
