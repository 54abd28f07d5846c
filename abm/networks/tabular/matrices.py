"""Adjacency matrices, with or without labels, and Matrix Market files."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from abm.networks.column_roles import heading_score
from abm.networks.tabular.labels import as_seen
from abm.networks.ties import TieList, checked_weights, numbered_labels
from abm.tables.delimited import delimited_grid
from abm.tables.grid import Grid
from abm.tables.headers import MOST_TITLE_ROWS, check_widths
from abm.tables.numbers import is_missing, is_number, parse_numbers
from abm.tables.table import heading_key
from meanfield.errors import InputError

_NOTHING = ("", "0", "0.0", "0,0")
_WIDER_THAN_A_LIST = 6


@dataclass
class Layout:
    """Where a matrix is in a grid: its first row, whether rows start with a label, and its column labels."""

    start: int
    row_labels: bool
    headings: list[str] | None = None


def _is_zero(cell: str) -> bool:
    return bool(re.fullmatch(r"(0+([.,]0*)?(e[+-]?\d+)?)?", cell))


def _evidence(rows: list[list[str]], margin: int) -> tuple[bool, bool]:
    """Whether rows hold numbers, and whether those have an empty diagonal or are all 0 or 1."""
    cells = [cell for i, row in enumerate(rows) for j, cell in enumerate(row[margin:]) if i != j and cell]
    numeric = sum(is_number(cell) or is_missing(cell) for cell in cells) >= 0.8 * len(cells)
    diagonal = [row[margin + i] for i, row in enumerate(rows) if margin + i < len(row)]
    hollow = all(_is_zero(cell) or is_missing(cell) for cell in diagonal)
    return numeric, numeric and (hollow or all(_is_zero(cell) or cell == "1" for cell in cells + diagonal))


def _as_in_r(label: str) -> str:
    """What R makes of a label when it is a column's name: X12 for 12, Ann.Lee for Ann Lee."""
    return re.sub(r"^[XV](?=\d)", "", re.sub(r"\W", ".", as_seen(label)))


def _layout_at(grid: Grid, rows: list[list[str]], start: int, forced: bool) -> Layout | None:
    first, count = rows[start], len(grid) - start
    if count - 1 in (len(first), len(first) - 1) and count > 1:
        size, body = count - 1, rows[start + 1 :]
        headings = first[-size:]
        firsts = grid.column(0).slice(start + 1).to_pylist()
        listing = heading_score([heading_key(cell) for cell in first]) > 1
        same = len(set(firsts)) == size and {*map(_as_in_r, firsts)} == {*map(_as_in_r, headings)}
        same &= not first[0] or (size > 1 and grid.widths[start + 1 :].max() > size)
        numeric, plain = _evidence(body, 1)
        corner = len(first) > size and is_number(first[0])
        same &= not (corner and _is_zero(first[0]))  # a symmetric matrix's first row repeats its first column
        if same and (
            forced or (numeric and (size > 2 or not first[0] or (plain and not (corner or listing))))
        ):
            return Layout(start + 1, True, headings)
        if len(first) > size and not first[0] and (forced or (plain and size > 2 and not listing)):
            return Layout(start + 1, True, headings)
        if len(first) == size == len(set(first)) and all(first) and max(map(len, body)) <= size:
            plain = _evidence(body, 0)[1]
            if forced or (plain and size > 2 and not listing and not any(map(_is_zero, first[1:]))):
                return Layout(start + 1, False, headings)
    width = int(grid.filled[start:].max())
    for margin in (0, 1):
        if count + margin not in (width, int(grid.widths[start:].max())):
            continue
        numeric, plain = _evidence(rows[start:], margin)
        if margin and len({row[0] for row in rows[start:]}) < len(rows) - start:
            continue
        if forced or (plain and count > 2) or (numeric and count >= _WIDER_THAN_A_LIST):
            return Layout(start, bool(margin))
    return None


def find_layout(grid: Grid, forced: bool) -> Layout | None:
    """The layout of a grid that is an adjacency matrix. ``forced`` means that the user says it is one."""
    width = int(grid.widths.max(initial=0))
    if 0 < len(grid) <= width + MOST_TITLE_ROWS + 1:
        rows = grid.sample()
        for start, cells in enumerate(rows[:MOST_TITLE_ROWS]):
            title = sum(map(bool, cells)) == 1 and not is_number(cells[-1]) and start + 1 < len(rows)
            if layout := _layout_at(grid, rows, start, forced and not title):
                return layout
            if any(map(is_number, cells[:2])) or heading_score([heading_key(cell) for cell in cells]) > 1:
                break
    if forced or (width >= _WIDER_THAN_A_LIST and _is_binary(grid)):
        if len(grid) == width:
            check_widths(grid, width, "the longest row has", True)
        raise InputError(
            f"{grid.name} is laid out as a matrix of {len(grid):,} rows and {width:,} columns, with any "
            "labels. An adjacency matrix has a row and a column for each person; one is missing or extra."
        )
    return None


def _is_binary(grid: Grid) -> bool:
    cells = [cell for row in grid.sample(40)[1:] for cell in row[1:]]
    return "0" in cells and set(cells) <= {*_NOTHING, "1"}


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
        rows, headings = {_as_in_r(label): row for label, row in rows.items()}, list(map(_as_in_r, headings))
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


def matrix_ties(grid: Grid, layout: Layout, decimal: str | None) -> TieList:
    """The cells of an adjacency matrix. Row i, column j is how much i names j."""
    body, margin = grid.select(slice(layout.start, None)), int(layout.row_labels)
    size, notes = len(body), list(grid.notes)
    triangle = np.array_equal(body.filled - margin, np.arange(size) + body.filled[0] - margin) and size > 2
    check_widths(body, size + margin, "the matrix needs", not triangle)
    labels, people = _labels(grid, body, layout)
    places = np.flatnonzero(~pc.is_in(grid.cells, pa.array(_NOTHING, grid.cells.type)).to_numpy(False))
    rows = np.maximum(np.searchsorted(body.starts, places, side="right") - 1, 0)
    columns = places - body.starts[rows] - margin
    inside = (columns >= 0) & (columns < body.filled[rows] - margin)
    places, rows, targets = places[inside], rows[inside], people[columns[inside]]
    cells = grid.cells.take(places)
    # People mark the diagonal with a dash, an x or NA.
    keep = np.ones(len(rows), bool)
    keep[rows == targets] = [is_number(cell) for cell in cells.filter(rows == targets).to_pylist()]
    cells, rows, targets = cells.filter(keep), rows[keep], targets[keep]

    def where(cell: int) -> str:
        return f"{body.where(rows[cell])}, column {labels[targets[cell]]}"

    weights = parse_numbers(
        cells, lambda c: f"{where(c)}: the weight", decimal, grid.separator == ";", missing=False
    )
    tied = checked_weights(weights, where) > 0
    rows, targets, weights = rows[tied], targets[tied], weights[tied]
    sides = [side for side, there in (("rows", margin), ("columns", layout.headings)) if there]
    labelled = f"with labels on its {' and '.join(sides)}" if sides else "with people numbered from 1"
    spread = f", and weights from {weights.min():g} to {weights.max():g}" if np.any(weights != 1) else ""
    notes.append(f"Read as an adjacency matrix {labelled}{spread} (override: format).")
    ties = TieList(grid.name, labels, rows.astype(np.int32), targets, weights, matrix=True, notes=notes)
    if _one_half_is_blank(body, margin):
        ties.two_way, ties.directed = np.ones(len(rows), bool), False
        notes.append("One half of the matrix is blank and the other is full, which declares it symmetric.")
    return ties


def _one_half_is_blank(body: Grid, margin: int) -> bool:
    size = len(body)
    rows = [[bool(cell) for cell in row[margin:]] for row in body.sample(60)]
    lower = all(all(row[:i]) and i <= len(row) <= i + 1 for i, row in enumerate(rows))
    upper = all(not any(row[:i]) and sum(row[i + 1 :]) == size - i - 1 for i, row in enumerate(rows))
    return size > 2 and (lower or upper)


def market_ties(text: bytes, name: str) -> TieList:
    """A Matrix Market file, in coordinate or array form."""
    banner = re.match(rb"\s*%+\s*matrixmarket(.*)", text, re.IGNORECASE)
    words = set(banner[1].lower().decode().split()) if banner else set()
    if odd := words & {"complex", "hermitian", "skew-symmetric", "vector"}:
        raise InputError(
            f"{name} is a {odd.pop()} Matrix Market file, but ties need real weights of 0 or more."
        )
    grid = delimited_grid(text, name, " ")
    dense, symmetric = "array" in words, "symmetric" in words
    sizes = grid.row(0) if len(grid) else []
    if len(sizes) != 3 - dense or not all(re.fullmatch("[0-9]{1,18}", cell) for cell in sizes):
        raise InputError(f"{name} lacks the size line of a Matrix Market file: rows, columns and entries.")
    size, body = int(sizes[0]), grid.select(slice(1, None))
    if size != int(sizes[1]):
        raise InputError(
            f"{grid.where(0)}: the matrix is {size:,} by {int(sizes[1]):,}, but it must be square."
        )
    stated = (size * (size + 1) // 2 if symmetric else size * size) if dense else int(sizes[2])
    if len(body) != stated:
        raise InputError(f"{name} states {stated:,} entries but has {len(body):,}. Is it cut short?")
    width = 1 if dense else 2 if "pattern" in words or not len(body) else max(2, min(3, int(body.filled[0])))
    check_widths(body, width, "an entry has", True)

    def numbers(column: int, what: str) -> np.ndarray:
        return parse_numbers(
            body.column(column), lambda row: f"{body.where(row)}: the {what}", ".", missing=False
        )

    weights = None if width == 2 else checked_weights(numbers(width - 1, "weight"), body.where)
    if dense and weights is not None:
        targets, sources = np.triu_indices(size) if symmetric else np.divmod(np.arange(stated), size)
        sources, targets, weights = sources[weights > 0], targets[weights > 0], weights[weights > 0]
    else:
        ends = np.array([numbers(0, "row"), numbers(1, "column")])
        if (wrong := ((ends < 1) | (ends > size) | (ends % 1 != 0)).any(axis=0)).any():
            raise InputError(f"{body.where(int(np.argmax(wrong)))}: people are numbered from 1 to {size:,}.")
        sources, targets = ends.astype(np.int64) - 1
    ties = TieList(name, numbered_labels(size), sources, targets, weights, matrix=True)
    if symmetric:
        ties.two_way, ties.directed = np.ones(len(sources), bool), False
    return ties
