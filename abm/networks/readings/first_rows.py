"""Whether the first rows of a list of ties are headings. Headings do not turn up again as people."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from abm.networks.column_roles import heading_score
from abm.networks.readings.questions import option, question
from abm.networks.ties import TieList
from abm.tables.grid import Grid
from abm.tables.numbers import is_number
from abm.tables.table import Table, heading_key

_SURVEY_HEADINGS = frozenset(("startdate", "enddate", "responseid", "recordeddate", "progress", "finished"))
_FEW_ROWS = 30
_HEADER_OR_TIE = [("not a tie", "header", True), ("a tie", "header", False)]


def row_score(cells: list[str]) -> int:
    """2 or more for a row that surely heads a list of ties, 1 for one that may, else 0."""
    return heading_score([heading_key(cell) for cell in cells[:200]])


def heads_ties(cells: list[str]) -> bool:
    """Whether a row is surely the headings of a list of ties."""
    return row_score(cells) > 1


def extra_headings(grid: Grid) -> int:
    """How many rows under the first are headings too: the questions in full, and Qualtrics's import ids."""
    rows = grid.sample(12)
    for place in range(1, min(len(rows), 3)):
        if any(cell.startswith(('{"ImportId"', "{'ImportId'")) for cell in rows[place]):
            return place
    if len(rows) < 3 or any(map(is_number, [*rows[0], *rows[1]])):
        return 0
    keys = [list(map(heading_key, row)) for row in rows[:2]]
    if rows[0] != rows[1] and any(a == b and a in _SURVEY_HEADINGS for a, b in zip(*keys, strict=False)):
        return 1
    in_words = len(rows[1]) >= len(rows[0]) > 1 and all(" " in cell for cell in rows[1])
    numbers = all(is_number(cell) or not cell for row in rows[2:] for cell in row)
    return int(in_words and numbers and row_score(rows[0]) > 0 and not heads_ties(rows[1]))


def numbered_headings(grid: Grid) -> tuple[bool, list[str]]:
    """Whether the first row is headings as R or pandas leave them; and a warning if it may be.

    They put nothing over their row numbers, and pandas calls columns 0, 1, 2 if they have no names.
    """
    first = grid.row(0)
    if len(first) > 2 and not first[0] and all(first[1:]) and len(grid) > 1 and grid.row(1)[0].isdigit():
        return True, []
    numbers = first[not first[0] :]
    if len(grid) < 2 or len(numbers) < 2 or numbers != list(map(str, range(len(numbers)))) or grid.comments:
        return False, []
    below = grid.select(slice(1, None))
    people = pa.concat_arrays([below.column(0), below.column(1)])
    zero, one, two = (pc.index(people, label).as_py() >= 0 for label in "012")
    if not first[0] or not (zero or one or two):
        return True, []
    if grid.separator == " ":
        return False, []
    doubt = f"{grid.unit} {grid.lines[0]} ({', '.join(first)}) could be a tie, or pandas's headings"
    if len(first) > 2 or (not zero and (not one or len(grid) > _FEW_ROWS)):
        raise question(f"{grid.name}, {doubt}", _HEADER_OR_TIE)
    settings = f"{option('header', True)} or {option('header', False)}"
    return False, [f"{doubt[0].upper()}{doubt[1:]}. It is read as a tie. Say which with {settings}."]


def check_first_tie(table: Table, people: tuple[int, int], ties: TieList) -> None:
    """Refuse a first row that may well be headings, or a count of people and ties."""
    first, rows = [table.cells[position][0].as_py() for position in people], len(ties.sources) - 1
    if rows < 5:
        return
    if first[1] == str(rows) and first[0] in (str(len(ties.labels) - extra) for extra in range(3)):
        doubt = f"{table.where(0)} ({' '.join(first)}) could be a tie or a count of people and ties"
        raise question(doubt, _HEADER_OR_TIE)
    if not any(map(is_number, first)):
        mentions = np.bincount(np.r_[ties.sources, ties.targets])
        apart = (mentions[ties.sources] == 1) & (mentions[ties.targets] == 1)
        shapes = Counter(re.sub(r"\d+", "0", label) for label in ties.labels[:2000])
        like_the_rest = all(shapes[re.sub(r"\d+", "0", cell)] > 2 for cell in first)
        if apart[0] and apart[1:].mean() < 0.1 and not like_the_rest:
            raise question(
                f"{table.where(0)} ({', '.join(first)}) could be headings, or a tie between two people who "
                "appear nowhere else",
                _HEADER_OR_TIE,
            )
