"""Node tables, which add attributes and people with no ties; and files of degrees."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from abm.networks.column_roles import DETAIL_WORDS, PERSON_WORDS
from abm.networks.network import Network
from abm.networks.spellings import as_seen, folded
from abm.tables import Table, read_table
from abm.tables.content import read_bytes
from abm.tables.headers import table_of
from abm.tables.numbers import is_number
from abm.tables.reading import read_grid
from abm.tables.table import heading_key
from meanfield.errors import InputError, counted

_USUAL_SHEETS = ("nodes", "vertices", "people", "attributes", "nodelist", "pupils", "students")
_USUAL_HEADINGS = frozenset(DETAIL_WORDS)


def _names(network: Network | None) -> list[str]:
    return [] if network is None else [str(network.label(person)) for person in range(network.size)]


def read_nodes(
    source: Any, headings: list[str] | None, network: Network | None, encoding: str | None = None
) -> Table:
    """A node table from a file or from pandas. ``headings`` names its leading columns."""
    if isinstance(source, str | Path):
        labels = set(_names(network))
        content, name = read_bytes(source), Path(source).name
        grid = read_grid(content, name, encoding=encoding, usual_sheets=_USUAL_SHEETS)
        lines = [" ".join(cells) for cells in grid.sample()] if grid.separator == " " else []
        if any(" " in line and line in labels for line in lines):  # one column, of names with spaces
            grid = read_grid(content, name, "\t", encoding)

        def recognise(cells: list[str]) -> int:
            return 0 if cells[0] in labels else len(_USUAL_HEADINGS.intersection(map(heading_key, cells)))

        table = table_of(grid, None, recognise)
        first = [cells[0].as_py() for cells in table.cells]
        recurs = any(
            cell in cells[1:2000].to_pylist() for cell, cells in zip(first, table.cells, strict=True) if cell
        )
        if (
            table.has_header
            and table.columns[0] in labels
            and heading_key(table.columns[0]) not in PERSON_WORDS
        ):
            table = table_of(grid, False, recognise)
        elif not (table.has_header or headings or recurs or any(is_number(c) or c in labels for c in first)):
            table = table_of(grid, len(first) > 1, recognise)
    else:
        table = read_table(source)
    if headings is None:
        return table
    if len(headings) > len(table.columns):
        raise InputError(
            f"node_columns names {len(headings)} columns, but {table.name} has {len(table.columns)}."
        )
    return replace(table, columns=(*headings, *table.columns[len(headings) :]), has_header=True)


def _key_column(table: Table, labels: set[str]) -> int:
    """The column that holds the labels: of the likely ones, the one that matches most people."""
    keys = [heading_key(heading) for heading in table.columns]
    likely = [keys.index(word) for word in PERSON_WORDS if word in keys]
    likely += [position for position, key in enumerate(keys) if key.endswith("id")]
    likely.append(1 if keys[0] == "column1" and table.has_header and len(keys) > 1 else 0)
    matches = {position: len(labels.intersection(table.text(position))) for position in [*likely, 0]}
    if not any(matches.values()):
        matches |= {
            position: len(labels.intersection(cells.to_pylist()))
            for position, cells in enumerate(table.cells)
            if len(cells.unique()) == len(table) and not all(map(is_number, cells[:20].to_pylist()))
        }
    return max(matches, key=lambda position: matches[position])


def _rows_by_label(table: Table, key: int, names: list[str]) -> dict[str, int]:
    """Each label's row. A label that looks the same as one in the network takes that one's spelling."""
    spellings = {as_seen(name): name for name in names} | {name: name for name in names}
    rows: dict[str, int] = {}
    for row, label in enumerate(table.text(key)):
        if not label:
            raise InputError(f"{table.where(row)} has no {table.columns[key]}. Complete or remove it.")
        earlier = rows.setdefault(spellings.get(label) or spellings.get(as_seen(label), label), row)
        if earlier != row and any(cells[earlier] != cells[row] for cells in table.cells):
            raise InputError(
                f"{table.where(row)} describes {label!r} again, and differently. Keep one row a person."
            )
    return rows


def _absent(table: Table, network: Network, names: list[str], rows: dict[str, int]) -> list[str]:
    """The people whom the table lacks. Labels that the two files write differently are refused."""
    absent, known = [name for name in names if name not in rows], set(names)
    extra = {folded(label): label for label in rows if label not in known} if absent else {}
    for name in absent:
        if twin := extra.get(folded(name)):
            raise InputError(
                f"{table.where(rows[twin])} has {twin!r} where {network.name} has {name!r}. "
                "Write each label the same way in both files."
            )
    if len(absent) == len(names):
        raise InputError(
            f"{table.name} names nobody in {network.name}: it has labels such as {next(iter(rows))!r}, and "
            f"the network has {names[0]!r}. Head the column of labels id, or call it so in node_columns."
        )
    return absent


def with_nodes(network: Network | None, table: Table) -> Network:
    """The network with the table's attributes, and with its other people as isolates."""
    names, notes = _names(network), list(table.notes)
    key = _key_column(table, set(names))
    if network is not None and set(names).isdisjoint(table.text(key)):
        for attribute in network.attributes.keys() & {"label", "name"}:  # a graph file that numbers its ids
            others = [str(value) for value in network.attributes[attribute]]
            if len(set(others)) == len(others):
                names, key = others, _key_column(table, set(others))
    rows = _rows_by_label(table, key, names)
    doubts = []
    if network is None:
        network = Network(np.zeros(1, np.int64), np.empty(0, np.int32), name=table.name)
    elif absent := _absent(table, network, names, rows):
        people = counted(len(absent), "person", "people")
        notes.append(f"It has no row for {people} of the network's {len(names):,}, such as {absent[0]!r}.")
        doubts = notes[-1:] * (2 * len(absent) >= len(names))
    known = set(names)
    added = [label for label in rows if label not in known]
    if added and names:
        notes.append(f"Added {counted(len(added), 'person', 'people')} with no ties.")
    attributes = {
        name: np.append(values, [None] * len(added)) if added else values
        for name, values in network.attributes.items()
    }
    order = np.array([rows.get(label, len(table)) for label in (*names, *added)])
    given = [position for position in range(len(table.columns)) if position != key]
    for position in given:
        values = np.append(table.text(table.position(table.columns[position])), "")[order]
        values[values == ""] = None
        attributes[table.columns[position]] = values
    listed = ", ".join(table.columns[position] for position in given[:20]) or "none"
    notes.append(f"Labels are in {table.columns[key]}; attributes: {listed} (override: node_columns).")
    return replace(
        network,
        offsets=np.append(network.offsets, np.full(len(added), network.offsets[-1])),
        labels=[*(network.label(person) for person in range(network.size)), *added],
        attributes=attributes,
        notes=(*network.notes, *(f"{table.name}: {note}" for note in notes)),
        warnings=(*network.warnings, *(f"{table.name}: {doubt}" for doubt in doubts)),
    )


def read_degrees(path: str) -> list[int]:
    """A degree sequence: a file's only column, or the one headed ``degree``."""
    table = read_table(path, wanted=["degree"], header=None)
    degrees = table.numbers(0 if len(table.columns) == 1 else "degree", missing=False)
    if (wrong := (degrees < 0) | (degrees % 1 != 0) | (degrees >= len(degrees))).any():
        raise InputError(
            f"{table.where(int(np.argmax(wrong)))}: among {len(degrees):,} people, a degree is a whole "
            f"number from 0 to {len(degrees) - 1:,}."
        )
    return degrees.astype(int).tolist()
