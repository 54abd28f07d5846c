"""Networks in tables: edge lists, timed contacts, nominations, and the SNAP and KONECT collections."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from abm.networks.column_roles import heading_score
from abm.networks.tabular.columns import Roles, find_roles
from abm.networks.tabular.labels import number_people
from abm.networks.tabular.matrices import find_layout, matrix_ties
from abm.networks.ties import TieList, checked_weights
from abm.tables.grid import Grid, grid_of
from abm.tables.headers import table_of
from abm.tables.numbers import is_missing, is_number
from abm.tables.sheets import cell_text, frame_table
from abm.tables.table import Table, heading_key
from meanfield.errors import InputError, counted

POINT_ZERO = "A whole column of labels ends in .0 while another does not, so 7.0 is read as 7."
_KONECT = re.compile(r"%\s*(a?sym|bip)\b")
_NO_NOMINATION = re.compile(r"0|-\d+|9{2,}")


def _people(table: Table, position: int, required: bool) -> pa.LargeStringArray:
    cells = table.cells[position]
    if required and pc.min(pc.binary_length(cells)).as_py() == 0:
        raise InputError(
            f"{table.where(pc.index(cells, '').as_py())} is short: a tie needs two people. "
            "Complete or remove the row; people with no ties go in a node table (nodes)."
        )
    if table.separator and table.lines[-1] - table.lines[0] >= len(table):  # some lines hold no row
        row = pc.index(pc.match_substring(cells, "\n"), True).as_py()
        if row >= 0:
            raise InputError(
                f"{table.where(row)}: a label runs over several lines. Check its quotation marks."
            )
    return cells


def _without_point_zero(columns: list[pa.LargeStringArray], notes: list[str]) -> list[pa.LargeStringArray]:
    """pandas writes a column of whole numbers that has gaps as 1.0, 2.0, …, beside another of 1, 2, …."""

    def written(cells: pa.LargeStringArray, form: str) -> bool:
        return all(
            pc.all(pc.match_substring_regex(part, f"^({form})?$")).as_py() for part in (cells[:50], cells)
        )

    pointed = [
        len(cells) > 2 and written(cells, r"[0-9]+\.0") and any(cells[:50].to_pylist()) for cells in columns
    ]
    whole = [cells for cells, has_point in zip(columns, pointed, strict=True) if not has_point]
    if not any(pointed) or not whole or not all(written(cells, "[0-9]+") for cells in whole):
        return columns
    notes.append(POINT_ZERO)
    return [pc.replace_substring_regex(cells, r"\.0$", "") for cells in columns]


def weights_in(table: Table, position: int, cells: pa.LargeStringArray) -> np.ndarray:
    """The weights written in ``cells``, which stand for a column of the table."""
    if cells[0].as_py().startswith("{"):  # NetworkX's {'weight': 2}
        found = pc.extract_regex(cells, r"'weight': '?(?:np\.\w+\()?(?P<weight>[^,})']*)")
        cells = pc.struct_field(found, 0).fill_null("1")
    name = table.columns[position] if table.has_header else "the weight"
    table = replace(
        table,
        cells=(*table.cells[:position], cells, *table.cells[position + 1 :]),
        columns=(*table.columns[:position], name, *table.columns[position + 1 :]),
    )
    return checked_weights(table.numbers(position, missing=False), table.where)


def _declared_by_type(table: Table, ties: TieList) -> None:
    """Gephi's column Type says of each row whether it is directed."""
    for heading, cells in zip(table.columns, table.cells, strict=True):
        if heading_key(heading) == "type":
            types = pc.utf8_lower(cells)
            found = set(types.unique().to_pylist()) - {""}
            if found and found <= {"directed", "undirected", "mutual"}:
                ties.directed = "directed" in found
                if ties.directed and len(found) > 1:
                    ties.two_way = pc.match_substring_regex(types, "^(un|mu)").to_numpy(False)


def _nominations(name: str, namers: pa.Array, rows: np.ndarray, named: pa.Array, notes: list[str]) -> TieList:
    """Ties from rows that each list whom one person named. ``rows`` gives each cell of ``named`` its row."""
    outsiders = [
        cell for cell in named.filter(pc.invert(pc.is_in(named, namers))).unique().to_pylist() if cell
    ]
    largest = max((int(cell) for cell in namers.to_pylist() if re.fullmatch("[0-9]{1,18}", cell)), default=0)
    codes = [
        cell
        for cell in outsiders
        if is_missing(cell) or (_NO_NOMINATION.fullmatch(cell[:18]) and not 0 < int(cell[:18]) <= largest + 1)
    ]
    if codes:
        notes.append(
            f"Read {', '.join(sorted(codes)[:8])} as no nomination (override: give that person a row)."
        )
    if others := sorted(set(outsiders) - set(codes)):
        people = counted(len(others), "person", "people")
        notes.append(f"Named, but with no row of their own: {people}, such as {others[0]!r}.")
    keep = ~pc.is_in(named, pa.array(["", *codes], named.type)).to_numpy(False)
    labels, (sources, targets), doubts = number_people([namers, named.filter(keep)])
    return TieList(name, labels, sources[rows[keep]], targets, notes=notes + doubts)


def table_ties(table: Table, roles: Roles) -> TieList:
    """The ties in a table whose columns have these roles."""
    notes = [*table.notes, roles.as_note(table)]
    wide = len(roles.targets) > 1
    columns = [_people(table, roles.source, True), *(_people(table, p, not wide) for p in roles.targets)]
    columns = _without_point_zero(columns, notes)
    weights = None if roles.weight is None else weights_in(table, roles.weight, table.cells[roles.weight])
    if wide:
        if weights is not None:
            raise InputError(
                f"{table.name}: one weight cannot serve several targets. Give each tie its own row."
            )
        rows = np.tile(np.arange(len(table)), len(roles.targets))
        return _nominations(table.name, columns[0], rows, pa.concat_arrays(columns[1:]), notes)
    labels, (sources, targets), doubts = number_people(columns)
    ties = TieList(
        table.name, labels, sources, targets, weights, events=bool(roles.times), notes=notes + doubts
    )
    _declared_by_type(table, ties)
    return ties


def _adjacency_list(grid: Grid, header: bool | None) -> TieList:
    notes = [*grid.notes, "Each row is read as a person, then those whom that person named."]
    if header or (header is None and _score(grid.row(0)) and not _reappears(grid.sample())):
        grid = grid.select(slice(1, None))
    if not len(grid):
        raise InputError(f"{grid.name} has headings but no rows.")
    namers = grid.column(0)
    if (row := pc.index(namers, "").as_py()) >= 0:
        raise InputError(f"{grid.where(row)} does not start with a person. Complete or remove it.")
    counts = grid.filled.astype(np.int64) - 1
    rows = np.repeat(np.arange(len(grid)), counts)
    places = grid.starts[rows] + 1 + np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    return _nominations(grid.name, namers, rows, grid.cells.take(places), notes)


def _score(cells: list[str]) -> int:
    return heading_score([heading_key(cell) for cell in cells[:200]])


def heads_ties(cells: list[str]) -> bool:
    """Whether a row is surely the headings of a list of ties."""
    return _score(cells) > 1


def _reappears(rows: list[list[str]]) -> bool:
    return any(not set(rows[0]).isdisjoint(row) for row in rows[1:])


def _check_first_row(table: Table, ties: TieList) -> None:
    """Refuse a first row that may well be headings, or a count of people and ties."""
    first = [cells[0].as_py() for cells in table.cells[:2]]
    rows, mend = len(ties.sources) - 1, "Set header to true to skip it, or to false to read it as a tie."
    if rows < 5:
        return
    if first[1] == str(rows) and first[0] in (str(len(ties.labels) - extra) for extra in range(3)):
        raise InputError(
            f"{table.where(0)} ({' '.join(first)}) could be a tie or a count of people and ties. {mend}"
        )
    if not any(map(is_number, first)):
        mentions = np.bincount(np.r_[ties.sources, ties.targets])
        apart = (mentions[ties.sources] == 1) & (mentions[ties.targets] == 1)
        shapes = Counter(re.sub(r"\d+", "0", label) for label in ties.labels[:2000])
        like_the_rest = all(shapes[re.sub(r"\d+", "0", cell)] > 2 for cell in first)
        if apart[0] and apart[1:].mean() < 0.1 and not like_the_rest:
            raise InputError(
                f"{table.where(0)} ({', '.join(first)}) could be headings, or a tie between two people who "
                f"appear nowhere else. {mend}"
            )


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
            ties.notes.append(
                f"It states {int(stated[2]):,} ties, but has {len(ties.sources):,} rows. Is it cut short?"
            )


def _remarks(grid: Grid) -> str:
    return "\n".join(" ".join(cells) for cells in grid.comments).lower()


def edge_table(grid: Grid, columns: Any, header: bool | None, decimal: str | None) -> tuple[Table, Roles]:
    """The table in a list of ties, and the roles of its columns."""
    konect = _KONECT.match(_remarks(grid))
    if konect and konect[1] == "bip":
        raise InputError(
            f"{grid.name} is a two-mode KONECT network, of people and things. Ties must join people."
        )
    named = set()
    if isinstance(columns, dict):
        named = {
            heading_key(n) for name in columns.values() for n in (name if isinstance(name, list) else [name])
        }

    def recognise(cells: list[str]) -> int:
        return max(_score(cells), 3 * bool(named and named <= set(map(heading_key, cells))))

    wide = isinstance(columns, list) and columns.count("target") > 1
    table = table_of(grid, True if named else header, recognise, decimal, ragged=wide)
    if konect and columns is None and not table.has_header:
        columns = ["source", "target", "weight", "time"][: max(2, len(table.columns))]
    return table, find_roles(table, columns)


def finished(ties: TieList, grid: Grid, table: Table, header: bool | None) -> TieList:
    """An edge list after the checks that need all of its ties."""
    if header is None and not table.has_header:
        _check_first_row(table, ties)
    if 10 <= len(ties.sources) <= 200_000 and not np.isin(ties.sources, ties.targets).any():
        ties.notes.append(
            "Nobody is in both columns. Check that both hold people, and not groups or attributes."
        )
    _declared_in_comments(_remarks(grid), ties)
    return ties


def grid_ties(
    grid: Grid, form: str | None, columns: Any, header: bool | None, decimal: str | None
) -> TieList:
    """The ties in the rows of a text file or a sheet, whichever way they are laid out."""
    if not len(grid):
        raise InputError(f"{grid.name} is empty.")
    if form == "adjacency-list":
        return _adjacency_list(grid, header)
    may_be_matrix = form == "matrix" or (
        form is None and columns is None and not _KONECT.match(_remarks(grid))
    )
    if may_be_matrix and (layout := find_layout(grid, form == "matrix")):
        return matrix_ties(grid, layout, decimal)
    table, roles = edge_table(grid, columns, header, decimal)
    ties = table_ties(table, roles)
    return ties if len(roles.targets) > 1 else finished(ties, grid, table, header)


def frame_ties(frame: Any) -> TieList:
    """The ties in a pandas table: a list of them, or a matrix with the same labels on both sides."""
    if not len(frame):
        raise InputError("The table of ties is empty.")
    headings, index = (
        [cell_text(label) for label in side] for side in (frame.columns, frame.index[: frame.shape[1] + 1])
    )
    counting = headings == [str(position) for position in range(len(headings))]
    if sorted(headings) == sorted(index) and (len(index) > 3 or not counting or not np.diag(frame).any()):
        cells = frame_table(frame.reset_index(drop=True)).cells
        rows = zip(index, *(column.to_pylist() for column in cells), strict=True)
        grid = grid_of("the table", enumerate([["", *headings], *map(list, rows)]))
        ties = grid_ties(grid, "matrix", None, None, ".")
        return replace(ties, labels=list(frame.index))
    table = replace(frame_table(frame), has_header=not counting)
    ties = table_ties(table, roles := find_roles(table, None))
    people = [table.columns[position] for position in (roles.source, *roles.targets)]
    kinds = {cell_text(heading): kind.kind for heading, kind in frame.dtypes.items()}
    if all(kinds.get(heading, "O") in "iu" for heading in people):
        ties.labels = list(map(int, ties.labels))
    return ties
