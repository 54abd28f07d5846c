"""Survey records: one table, or two joined on an id."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.tables import Table
from abm.tables.numbers import is_missing
from abm.tables.table import heading_key
from meanfield.errors import InputError, notify, suggest, warn

# What R, pandas and this reader call a column that has no heading.
_UNNAMED = re.compile(r"column_\d+|Unnamed: \d+|\.\.\.\d+|X|V1|index|row\.?_?names", re.IGNORECASE)


@dataclass(frozen=True)
class Records:
    """People's records, which may be spread over two tables.

    Attributes:
        tables: The tables.
        rows: For each table, each person's row in it, or -1.
        ids: Each person's value in the column that joined the tables.
    """

    tables: tuple[Table, ...]
    rows: tuple[np.ndarray, ...]
    ids: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.rows[0])

    def __contains__(self, column: str) -> bool:
        return any(column in table for table in self.tables)

    @property
    def name(self) -> str:
        """The sources, for messages."""
        return " and ".join(table.name for table in self.tables)

    @property
    def headings(self) -> list[str]:
        """Every column's heading."""
        return list(dict.fromkeys(heading for table in self.tables for heading in table.columns))

    def find(self, usual: Iterable[str]) -> str | None:
        """The column with the first of some usual headings, or the only one that its file so describes."""
        keys, headings = list(usual), {heading_key(heading): heading for heading in self.headings}
        described = [
            heading
            for table in self.tables
            for heading, description in table.descriptions.items()
            if heading_key(description) in keys
        ]
        only = described[0] if len(described) == 1 else None
        return next((headings[key] for key in keys if key in headings), only)

    def source(self, column: str) -> tuple[Table, np.ndarray]:
        """The table that has a column, and each person's row in it."""
        found = [(table, rows) for table, rows in zip(self.tables, self.rows, strict=True) if column in table]
        if not found:
            raise InputError(f"There is no column {column} in {self.name}. {suggest(column, self.headings)}")
        if len(found) > 1:
            both = (self.rows[0] >= 0) & (self.rows[1] >= 0)
            first, second = ([cell.casefold() for cell in t.codes(column)[rows[both]]] for t, rows in found)
            if first != second:
                raise InputError(
                    f"{self.name} both have a column {column}, with different values. Rename one."
                )
        return found[0]

    def where(self, column: str, person: int) -> str:
        """The place of one person's cell, to start a message."""
        table, rows = self.source(column)
        return table.where(rows[person]) if rows[person] >= 0 else table.name

    def description(self, column: str) -> str:
        """What a Stata, SPSS or SAS file says that a column holds."""
        table, _ = self.source(column)
        return table.descriptions.get(table.columns[table.position(column)], "")

    def text(self, column: str) -> np.ndarray:
        """A column's text, with value labels for their codes; empty for people whom its table lacks."""
        table, rows = self.source(column)
        return np.append(table.text(column), "")[rows]

    def codes(self, column: str) -> np.ndarray:
        """A column's text as stored."""
        table, rows = self.source(column)
        return np.append(table.codes(column), "")[rows]

    def numbers(self, column: str) -> np.ndarray:
        """A column's numbers; NaN where there is none."""
        table, rows = self.source(column)
        return np.append(table.numbers(column), np.nan)[rows]


def plain_ids(cells: Iterable[str]) -> pd.Index:
    """Ids without the .0 that pandas adds to whole numbers."""
    return pd.Index([re.sub(r"^(\d+)\.0$", r"\1", cell) for cell in cells], dtype=object)


def _ids(table: Table, on: str) -> pd.Index:
    ids = plain_ids(table.codes(on))
    if (wrong := ids.duplicated() | np.array([is_missing(cell) and len(cell) < 2 for cell in ids])).any():
        row = int(np.argmax(wrong))
        raise InputError(
            f"{table.where(row)}: {on} is {ids[row]!r}, which is empty or used before. "
            "A join needs one row a person."
        )
    return ids


def _counts_rows(ids: pd.Index) -> bool:
    return any(list(ids) == [str(start + row) for row in range(len(ids))] for start in (0, 1))


def _possible_joins(first: Table, second: Table) -> dict[str, np.ndarray]:
    """Each pair of columns that name mostly the same people, once each, with the rows that it matches."""

    def once_each(table: Table) -> dict[str, pd.Index]:
        columns = zip(table.columns, table.cells, strict=True)
        distinct = {name: cells for name, cells in columns if len(cells.unique()) == len(table)}
        ids = {name: plain_ids(cells.to_pylist()) for name, cells in list(distinct.items())[:20]}
        return {name: each for name, each in ids.items() if each.is_unique}

    joins, others = {}, once_each(second)
    for name, ids in once_each(first).items():
        for other, other_ids in others.items():
            rows = other_ids.get_indexer(ids)
            alike = bool(_UNNAMED.fullmatch(name)) == bool(_UNNAMED.fullmatch(other))
            if alike and 2 * np.count_nonzero(rows >= 0) > min(len(first), len(second)):
                joins[name if name == other else f"{name}={other}"] = rows
    return joins


def _only_join(first: Table, second: Table) -> str:
    """The one named column that both tables have, unless it only counts rows and another join disagrees."""
    shared = [heading for heading in first.columns if heading in second]
    named = [heading for heading in shared if not _UNNAMED.fullmatch(heading)]
    cause = f"share the columns: {', '.join(shared[:20]) or 'none'}"
    if len(named) == 1:
        left, right = _ids(first, named[0]), _ids(second, named[0])
        if not (_counts_rows(left) and _counts_rows(right)):
            return named[0]
        rivals = (rows for on, rows in _possible_joins(first, second).items() if "=" in on)
        if all(np.array_equal(rows, right.get_indexer(left)) for rows in rivals):
            return named[0]
        cause = f"share {named[0]}, but it may only count their rows"
    elif shared and not named:
        cause = "share only a column with no heading, which may be row numbers"
    options = ", or ".join(
        f"--on {on!r}" if " " in on else f"--on {on}" for on in _possible_joins(first, second)
    )
    raise InputError(
        f"{first.name} and {second.name} {cause}. Name the column that identifies people with on "
        + (f"({options})." if options else "(--on ID, or --on ID=OTHER if its headings differ).")
    )


def joined(first: Table, second: Table, on: str | None) -> Records:
    """Everyone in either table, matched on a column, or on two given as ``FIRST=SECOND``."""
    on = on or _only_join(first, second)
    names = [on, on] if on in first or "=" not in on else on.split("=", 1)
    left, right = _ids(first, names[0]), _ids(second, names[1])
    everyone = left.append(right[~right.isin(left)])
    both = len(left) + len(right) - len(everyone)
    if not both:
        raise InputError(
            f"No {on} is in both {first.name} and {second.name}: they have values such as {left[0]!r} and "
            f"{right[0]!r}. Check that they are from the same survey."
        )
    (warn if 2 * both < min(len(left), len(right)) else notify)(
        f"Joined {first.name} and {second.name} on {on}: {both:,} of {len(everyone):,} people are in both."
    )
    rows = left.get_indexer(everyone), right.get_indexer(everyone)
    return Records((first, second), rows, everyone.to_numpy())
