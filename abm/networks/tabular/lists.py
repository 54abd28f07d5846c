"""Lists of ties: edge lists, timed contacts, every pair with its answer, and SNAP's and KONECT's files."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from abm.networks.keys import Source
from abm.networks.readings import amounts
from abm.networks.readings.choosing import choose_roles
from abm.networks.readings.evidence import NO, YES, pairs_listed
from abm.networks.readings.first_rows import check_first_tie, extra_headings, numbered_headings, row_score
from abm.networks.readings.layouts import Boxes, find_layout
from abm.networks.readings.roles import Roles
from abm.networks.tabular.labels import number_people, people_cells, without_point_zero
from abm.networks.tabular.matrices import box_ties, matrix_ties
from abm.networks.tabular.rosters import adjacency_ties, roster_ties
from abm.networks.ties import TieList
from abm.tables.grid import Grid
from abm.tables.headers import table_of
from abm.tables.table import Table, heading_key
from meanfield.errors import InputError

_KONECT = re.compile(r"%\s*(a?sym|bip)\b")
_MOST_OTHER_COLUMNS = 200


def _declared_by_type(table: Table, ties: TieList) -> None:
    """Gephi's column Type says of each row whether it is directed."""
    for heading, cells in zip(table.columns, table.cells, strict=True):
        if heading_key(heading) == "type":
            types = pc.utf8_lower(cells)
            found = set(types.unique().to_pylist()) - {""}
            if found and found <= {"directed", "undirected", "mutual"}:
                ties.directed = "directed" in found
                ties.unused = [name for name in ties.unused if name != heading]
                if ties.directed and len(found) > 1:
                    ties.two_way = pc.match_substring_regex(types, "^(un|mu)").to_numpy(False)


def _with_labels(table: Table) -> Table:
    """A table with its value labels where they mean yes and no, or where columns code people apart."""
    cells, named = list(table.cells), {name: set(labels.values()) for name, labels in table.labels.items()}
    for position, heading in enumerate(table.columns):
        if heading in named:
            words = {label.lower() for label in named[heading]}
            coded_apart = any(
                table.labels.get(other) != table.labels[heading]
                and len(named[heading].intersection(named.get(other) or column[:2000].to_pylist())) > 2
                for other, column in zip(table.columns, table.cells, strict=True)
            )
            if coded_apart or (words & YES and words & NO):
                text = table.text(position)
                known = [cell if coded_apart or cell.lower() in YES | NO else "" for cell in text]
                cells[position] = pa.array(known, pa.large_string())
    return replace(table, cells=tuple(cells))


def table_ties(table: Table, roles: Roles, source: Source) -> TieList:
    """The ties in a table whose columns have these roles."""
    if roles.roster:
        return roster_ties(table, roles)
    notes: list[str] = []
    people = without_point_zero([people_cells(table, one) for one in (roles.source, *roles.targets)], notes)
    labels, (sources, targets), merged = number_people(people)
    ties = TieList(table.name, labels, sources, targets, events=bool(roles.times), listed=True)
    ties.lines, ties.unit = table.lines, "line" if table.separator else "row"
    for position, heading in list(enumerate(table.columns))[:_MOST_OTHER_COLUMNS]:
        if position not in (roles.source, *roles.targets, roles.weight):
            cells = table.cells[position]
            ties.columns[heading] = (
                pa.array(table.text(position), cells.type) if heading in table.labels else cells
            )
            ties.unused += [heading] * (position not in roles.skipped and heading not in ties.unused)
    _declared_by_type(table, ties)
    weight = roles.weight
    gaps = weight is not None and amounts.has_gaps(table.cells[weight])
    if not gaps and (
        found := amounts.column_of_ties(ties, None if weight is None else table.columns[weight], source)
    ):
        roles.weight, gaps = table.columns.index(found), True
        ties.unused.remove(found)
        notes.append(f"It lists every pair, so {found} says which are ties.")
    if roles.weight is not None:
        ties.rated = pairs_listed(sources, targets) if gaps else None
        ties.coded = bool(ties.rated) or not table.has_header
        ties.weights = amounts.weights_in(
            table, roles.weight, table.cells[roles.weight], source, bool(ties.rated)
        )
    ties.notes, ties.warnings = [*table.notes, roles.as_note(table), *notes, *merged], list(roles.warnings)
    return ties


def _declared_in_comments(remarks: str, ties: TieList) -> None:
    if declared := re.search(
        r"^[#%]\s*(?:(un)?directed(?: (?:graph|network)\b|\s*$)|(a)?sym\b)", remarks, re.MULTILINE
    ):
        ties.directed = declared[2] is not None if "sym" in declared[0] else declared[1] is None
        ties.unless_mirrored = "graph" in declared[0]
    if stated := re.search(r"nodes: (\d{1,18}) edges: (\d{1,18})", remarks):
        if int(stated[1]) != len(ties.labels):
            ties.notes.append(f"It states {int(stated[1]):,} people, but its ties name {len(ties.labels):,}.")
        if len(ties.sources) not in (int(stated[2]), 2 * int(stated[2])):
            ties.warnings.append(
                f"It states {int(stated[2]):,} ties, but has {len(ties.sources):,} rows. Is it cut short?"
            )


def _remarks(grid: Grid) -> str:
    return "\n".join(" ".join(cells) for cells in grid.comments).lower()


def _under_one_heading(grid: Grid) -> Grid:
    if grid.table is None and (extra := extra_headings(grid)):
        note = f"Skipped {grid.unit} {' and '.join(map(str, grid.lines[1 : extra + 1]))}, as more headings."
        return grid.select(np.r_[0, extra + 1 : len(grid)]).noting(note)
    return grid


def edge_table(grid: Grid, source: Source) -> tuple[Table, Roles]:
    """The table in a list of ties, and the roles of its columns."""
    konect, columns, header = _KONECT.match(_remarks(grid)), source.columns, source.header
    if konect and konect[1] == "bip":
        raise InputError(
            f"{grid.name} is a two-mode KONECT network, of people and things. Ties must join people."
        )
    named = set()
    if isinstance(columns, dict):
        named = {
            heading_key(n) for name in columns.values() for n in (name if isinstance(name, list) else [name])
        }
    numbered, doubts = numbered_headings(grid) if header is None and grid.table is None else (False, [])
    first = grid.row(0)
    if (
        header and first[:2] == ["0", "1"] and grid.table is None and not named
    ):  # else a tie 0, 1 would pass for them again
        grid, header, numbered = grid.select(slice(1, None)), False, False

    def recognise(cells: list[str]) -> int:
        if (numbered or (header and first[:2] == ["", "0"])) and cells == first:
            return 3
        return max(row_score(cells), 3 * bool(named and named <= set(map(heading_key, cells))))

    wide = isinstance(columns, list) and columns.count("target") > 1
    by_position = named and all(re.fullmatch(r"column\d+", name) for name in named)
    header = True if numbered or (named and not by_position) else header
    table = _with_labels(table_of(grid, header, recognise, source.decimal, ragged=wide))
    if numbered:
        table = replace(table, notes=(*table.notes, "The first row is read as headings (override: header)."))
    if konect and columns is None and not table.has_header:
        columns = ["source", "target", "weight", "time"][: max(2, len(table.columns))]
    roles = choose_roles(table, columns)
    roles.warnings += doubts
    return table, roles


def finished(ties: TieList, grid: Grid, table: Table, roles: Roles, source: Source) -> TieList:
    """An edge list after the checks that need all of its ties."""
    if source.header is None and not table.has_header:
        check_first_tie(table, (roles.source, roles.targets[0]), ties)
    _declared_in_comments(_remarks(grid), ties)
    return ties


def grid_ties(grid: Grid, source: Source, form: str | None) -> TieList:
    """The ties in the rows of a text file or a sheet, whichever way they are laid out."""
    if not len(grid):
        raise InputError(f"{grid.name} is empty.")
    if form == "adjacency-list":
        return adjacency_ties(grid, source.header)
    if len(grid) > 2 and grid.row(0)[0].startswith("```") and grid.row(-1) == ["```"]:  # pasted from Markdown
        grid = grid.select(slice(1, -1))
    grid = grid if source.header is False else _under_one_heading(grid)
    open_to_it = form in (None, "siena") and source.columns is None and not _KONECT.match(_remarks(grid))
    if (open_to_it or form == "matrix") and (layout := find_layout(grid, form == "matrix", source.header)):
        return (
            box_ties(grid, layout, source) if isinstance(layout, Boxes) else matrix_ties(grid, layout, source)
        )
    table, roles = edge_table(grid, source)
    ties = table_ties(table, roles, source)
    return ties if roles.roster else finished(ties, grid, table, roles, source)
