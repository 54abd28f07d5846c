"""Nominations: a row for each person who answered, with everyone whom they named."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from abm.networks.column_roles import is_wave_heading
from abm.networks.readings.first_rows import row_score
from abm.networks.readings.nominations import people_in
from abm.networks.readings.relations import QUESTION
from abm.networks.readings.roles import Roles
from abm.networks.tabular.labels import number_people, people_cells, without_point_zero
from abm.networks.ties import TieList
from abm.tables.grid import Grid
from abm.tables.numbers import MISSING
from abm.tables.table import Table, heading_key
from meanfield.errors import InputError, counted


def _nominations(name: str, namers: pa.Array, rows: np.ndarray, named: pa.Array, notes: list[str]) -> TieList:
    """``rows`` gives each cell of ``named``, none of which is empty, its row."""
    labels, (sources, targets), merged = number_people([namers, named])
    return TieList(
        name, labels, sources[rows], targets, notes=notes + merged, listed=True, respondents=sources
    )


def _parted(cells: pa.Array, mark: str | None) -> tuple[np.ndarray, pa.Array]:
    """Everyone named in a column, and the row of each."""
    if mark is None:
        filled = pc.not_equal(cells, "")
        return np.flatnonzero(filled.to_numpy(False)), cells.filter(filled)
    lists = pa.array([people_in(cell, mark) for cell in cells.to_pylist()], pa.list_(cells.type))
    return pc.list_parent_indices(lists).to_numpy(), lists.flatten()


def _blank(table: Table, positions: list[int]) -> np.ndarray:
    nothing = pa.array(list(MISSING), pa.large_string())
    return np.all(
        [pc.is_in(pc.utf8_lower(table.cells[one]), nothing).to_numpy(False) for one in positions], 0
    )


def roster_ties(table: Table, roles: Roles) -> TieList:
    """The ties in a table of nominations."""
    if roles.weight is not None:
        raise InputError(f"{table.name}: one weight cannot serve several targets. Give each tie its own row.")
    notes = [*table.notes, roles.as_note(table)]
    if (unbegun := _blank(table, roles.targets) & (table.codes(roles.source) == "")).any():
        notes.append(f"Skipped {counted(int(unbegun.sum()), 'row')} with nobody in it.")
        table = table.select(~unbegun)
    if blank := int(_blank(table, roles.targets).sum()):
        notes.append(f"Nobody is named in {counted(blank, 'row')}. Those people may not have answered.")
    rows, named = zip(
        *(_parted(table.cells[one], roles.marks.get(one)) for one in roles.targets), strict=True
    )
    namers, *cells = without_point_zero([people_cells(table, roles.source), *named], notes)
    every = np.concatenate(rows)
    ties = _nominations(table.name, namers, every, pa.concat_arrays(cells), notes)
    ties.warnings += roles.warnings
    for position, heading in list(enumerate(table.columns))[:200]:
        if position not in (roles.source, *roles.targets):
            ties.columns[heading] = pa.array(table.text(position), pa.large_string()).take(every)
    ties.unused = [heading for heading in ties.columns if is_wave_heading(heading_key(heading))]
    if roles.questions:
        asked = np.repeat([roles.questions[one] for one in roles.targets], list(map(len, rows)))
        ties.columns[QUESTION] = pa.array(asked, pa.large_string())
        ties.unused.append(QUESTION)
    if not ties.unused[: -1 if roles.questions else None] and (again := len(namers) - len(namers.unique())):
        ties.warnings.append(
            f"In {counted(again, 'row')} someone answers again. Their nominations are added."
        )
    return ties


def adjacency_ties(grid: Grid, header: bool | None) -> TieList:
    """The ties in rows that each hold a person, and then those whom that person named."""
    notes = [*grid.notes, "Each row is read as a person, then those whom that person named."]
    first, *rest = grid.sample()
    if header or (header is None and row_score(first) and all(set(first).isdisjoint(row) for row in rest)):
        grid = grid.select(slice(1, None))
    if not len(grid):
        raise InputError(f"{grid.name} has headings but no rows.")
    namers = grid.column(0)
    if (row := pc.index(namers, "").as_py()) >= 0:
        raise InputError(f"{grid.where(row)} does not start with a person. Complete or remove it.")
    counts = grid.filled.astype(np.int64) - 1
    rows = np.repeat(np.arange(len(grid)), counts)
    places = grid.starts[rows] + 1 + np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    filled, named = _parted(grid.cells.take(places), None)
    return _nominations(grid.name, namers, rows[filled], named, notes)
