"""Adjacency matrices: with or without labels, or as a box for each person among a survey's columns."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from abm.networks.keys import Source
from abm.networks.readings.amounts import as_amounts
from abm.networks.readings.layouts import Boxes, Layout
from abm.networks.readings.relations import QUESTION
from abm.networks.spellings import as_in_r
from abm.networks.ties import TieList, numbered_labels
from abm.tables.grid import Grid
from abm.tables.headers import check_widths
from abm.tables.numbers import is_number, parse_numbers
from meanfield.errors import InputError

_NOTHING = ("", "0", "0.0", "0,0")


def _labels(grid: Grid, body: Grid, layout: Layout) -> tuple[list[str], np.ndarray]:
    """Each row's label, and for each column the row of the same person."""
    in_order = np.arange(len(body), dtype=np.int32)
    labels = (
        body.column(0).to_pylist() if layout.row_labels else layout.headings or numbered_labels(len(body))
    )
    rows: dict[str, int] = {}
    for row, label in enumerate(labels):
        if not label or rows.setdefault(label, row) != row:
            raise InputError(
                f"{body.where(row)}: the label {label!r} is empty or used twice. Give each person one."
            )
    headings = layout.headings
    if headings is None:
        return labels, in_order
    if set(headings) != set(labels):
        rows, headings = {as_in_r(label): row for label, row in rows.items()}, list(map(as_in_r, headings))
    if len(rows) == len(labels) and set(headings) == set(rows):
        return labels, np.array([rows[heading] for heading in headings], np.int32)
    if (
        headings in (numbered_labels(len(body)), [str(row) for row in in_order])
        and not rows.keys() & headings
    ):
        return labels, in_order
    odd = next((heading for heading in headings if heading not in rows), headings[-1])
    raise InputError(
        f"{grid.where(layout.start - 1)}: the column {odd!r} does not match one row. "
        "An adjacency matrix has the same people, spelt the same, along both sides."
    )


def _cell_ties(
    body: Grid,
    labels: list[str],
    rows: np.ndarray,
    ends: tuple[np.ndarray, np.ndarray],
    cells: pa.Array,
    source: Source,
) -> TieList:
    """A tie for each cell, whose weight may be 0 or unknown. ``rows`` are the cells' rows in ``body``."""
    ties = TieList(body.name, labels, *ends, matrix=True, coded=True, lines=body.lines[rows], unit=body.unit)
    own = ends[0] == ends[1]
    if own.any():  # people mark the diagonal with a dash, an x or NA
        marks = [cell if is_number(cell) else "0" for cell in cells.filter(own).to_pylist()]
        cells = pc.replace_with_mask(cells, pa.array(own), pa.array(marks, cells.type))
    ties.weights = parse_numbers(
        as_amounts(cells, source.missing),
        lambda cell: f"{ties.place(cell)}: the weight",
        source.decimal,
        body.separator == ";",
    )
    return ties


def _as_read(ties: TieList, grid: Grid, how: str) -> TieList:
    ties = ties.select(np.asarray(ties.weights) != 0)
    known = np.asarray(ties.weights)[~np.isnan(np.asarray(ties.weights))]
    spread = f", and values from {known.min():g} to {known.max():g}" if np.any(known != 1) else ""
    ties.notes = [*grid.notes, f"Read as an adjacency matrix {how}{spread} (override: format)."]
    return ties


def matrix_ties(grid: Grid, layout: Layout, source: Source) -> TieList:
    """The cells of an adjacency matrix. Row i, column j is how much i names j."""
    body, margin = grid.select(slice(layout.start, None)), int(layout.row_labels)
    size = len(body)
    triangle = np.array_equal(body.filled - margin, np.arange(size) + body.filled[0] - margin) and size > 2
    check_widths(body, size + margin, "the matrix needs", not triangle)
    labels, people = _labels(grid, body, layout)
    places = np.flatnonzero(~pc.is_in(grid.cells, pa.array(_NOTHING, grid.cells.type)).to_numpy(False))
    rows = np.maximum(np.searchsorted(body.starts, places, side="right") - 1, 0)
    columns = places - body.starts[rows] - margin
    inside = (columns >= 0) & (columns < body.filled[rows] - margin)
    places, rows, targets = places[inside], rows[inside].astype(np.int32), people[columns[inside]]
    sides = [side for side, there in (("rows", margin), ("columns", layout.headings)) if there]
    labelled = f"with labels on its {' and '.join(sides)}" if sides else "with people numbered from 1"
    ties = _as_read(
        _cell_ties(body, labels, rows, (rows, targets), grid.cells.take(places), source), grid, labelled
    )
    if _one_half_is_blank(body, margin):
        ties.two_way, ties.directed = np.ones(len(ties.sources), bool), False
        ties.notes.append(
            "One half of the matrix is blank and the other is full, which declares it symmetric."
        )
    elif pc.any(pc.is_in(grid.cells, pa.array(_NOTHING[1:], grid.cells.type))).as_py():
        # Where no tie is written 0, a row of nothing is no answer, as pandas saves one.
        ties.unanswered = [labels[row] for row in np.flatnonzero(body.filled <= margin)]
    return ties


def box_ties(grid: Grid, boxes: Boxes, source: Source) -> TieList:
    """A matrix that stands among other columns. Someone with a column and no row did not answer."""
    body = grid.select(slice(boxes.start, None))
    check_widths(body, int(grid.widths[boxes.start - 1]), "the headings are", False)
    namers = body.column(boxes.namer).to_pylist()
    places: dict[str, int] = {}
    for row, label in enumerate(namers):
        if not label or places.setdefault(label, row) != row:
            raise InputError(
                f"{body.where(row)}: the label {label!r} is empty or used twice. Give each person one."
            )
    people = [places.setdefault(person, len(places)) for person, _ in boxes.people.values()]
    rows, targets = np.tile(np.arange(len(body), dtype=np.int32), len(people)), np.repeat(people, len(body))
    cells = pa.concat_arrays([body.column(position) for position in boxes.people])
    cells = pc.if_else(pc.equal(cells, ""), pa.scalar("0", cells.type), cells)
    ties = _cell_ties(body, list(places), rows, (rows, targets.astype(np.int32)), cells, source)
    asked = np.repeat([question for _, question in boxes.people.values()], len(body))
    ties.columns, ties.unused = {QUESTION: pa.array(asked, pa.large_string())}, [QUESTION]
    ties.unanswered, ties.warnings = list(places)[len(namers) :], boxes.warnings
    return _as_read(
        ties,
        grid,
        f"whose rows are labelled by {grid.row(boxes.start - 1)[boxes.namer] or 'its first column'}",
    )


def _one_half_is_blank(body: Grid, margin: int) -> bool:
    size = len(body)
    rows = [[bool(cell) for cell in row[margin:]] for row in body.sample(60)]
    lower = all(all(row[:i]) and i <= len(row) <= i + 1 for i, row in enumerate(rows))
    upper = all(not any(row[:i]) and sum(row[i + 1 :]) == size - i - 1 for i, row in enumerate(rows))
    return size > 2 and (lower or upper)
