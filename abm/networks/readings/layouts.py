"""Whether rows are a matrix, and where its labels are. In a matrix, the headings do turn up as people."""

from __future__ import annotations

import re
from dataclasses import dataclass

from abm.networks.column_roles import DETAIL_WORDS, is_row_heading
from abm.networks.readings.evidence import NO, YES
from abm.networks.readings.first_rows import heads_ties
from abm.networks.readings.questions import question
from abm.networks.spellings import as_in_r
from abm.tables.grid import Grid
from abm.tables.headers import MOST_TITLE_ROWS, check_widths
from abm.tables.numbers import is_missing, is_number
from abm.tables.table import heading_key
from meanfield.errors import InputError

_WIDER_THAN_A_LIST = 6
# A question with a box for each person, as REDCap, Qualtrics and Google Forms head it.
_BOX = re.compile(r"(.*?)(?:___(.+)|\(choice=(.+)\)|\[(.+)\]| - ((?:(?! - ).)+))", re.DOTALL)


@dataclass
class Layout:
    """A square matrix in a grid: its first row, whether rows start with a label, and its headings."""

    start: int
    row_labels: bool
    headings: list[str] | None = None


@dataclass
class Boxes:
    """A matrix among other columns, which may lack the rows of people who did not answer.

    Attributes:
        start: The first row under the headings.
        namer: The column that says who answered.
        people: For each column of the matrix, the person whom it is about and the question that it answers.
        warnings: Doubts about it.
    """

    start: int
    namer: int
    people: dict[int, tuple[str, str]]
    warnings: list[str]


def _is_zero(cell: str) -> bool:
    return bool(re.fullmatch(r"(0+([.,]0*)?(e[+-]?\d+)?)?", cell)) or cell.lower() in NO


def _is_amount(cell: str) -> bool:
    return is_number(cell) or is_missing(cell) or cell.lower() in YES or cell.lower() in NO


def _evidence(rows: list[list[str]], margin: int) -> tuple[bool, bool, bool]:
    """Whether rows hold numbers; whether those are 0 and 1; and whether they are, or have no diagonal."""
    cells = [cell for i, row in enumerate(rows) for j, cell in enumerate(row[margin:]) if i != j and cell]
    amounts = set(filter(_is_amount, set(cells)))
    numeric = sum(cell in amounts for cell in cells) >= 0.8 * len(cells)
    diagonal = [row[margin + i] for i, row in enumerate(rows) if margin + i < len(row)]
    hollow = all(_is_zero(cell) or is_missing(cell) for cell in diagonal)
    binary = all(_is_zero(cell) or cell == "1" for cell in {*cells, *diagonal})
    return numeric, binary, numeric and (hollow or binary)


def _labels_or_weights(grid: Grid, headings: list[str], binary: bool, header: bool | None) -> bool:
    """Whether numbers under a corner of 0 are labels. In any symmetric matrix they match the first column."""
    if header is not None or len(headings) < 3 or not all(cell.isdigit() for cell in headings):
        return bool(header)
    numbers = list(map(int, headings))
    if binary or numbers == list(range(numbers[0], numbers[0] + len(numbers))):
        raise question(
            f"{grid.name}: the first row and column could be labels, or the first person's weights",
            [("labels", "header", True), ("weights", "header", False)],
        )
    return False


def _headed_layout(
    grid: Grid, rows: list[list[str]], start: int, forced: bool, header: bool | None
) -> Layout | None:
    first, body, size = rows[start], rows[start + 1 :], len(grid) - start - 1
    if size < 1 or size not in (len(first), len(first) - 1):
        return None
    headings, firsts, listing = first[-size:], grid.column(0).slice(start + 1).to_pylist(), heads_ties(first)
    same = len(set(firsts)) == size and {*map(as_in_r, firsts)} == {*map(as_in_r, headings)}
    same &= not first[0] or (size > 1 and grid.widths[start + 1 :].max() > size)
    numeric, binary, plain = _evidence(body, 1)
    corner = len(first) > size and is_number(first[0])
    if same and corner and _is_zero(first[0]) and not _labels_or_weights(grid, headings, binary, header):
        return None
    if same and (forced or (numeric and (size > 2 or not first[0] or (plain and not (corner or listing))))):
        return Layout(start + 1, True, headings)
    if len(first) > size and not first[0] and (forced or (plain and size > 2 and not listing)):
        return Layout(start + 1, True, headings)
    if len(first) == size == len(set(first)) and all(first) and max(map(len, body)) <= size:
        plain = _evidence(body, 0)[2]
        if forced or (plain and size > 2 and not listing and not any(map(_is_zero, first[1:]))):
            return Layout(start + 1, False, headings)
    return None


def _bare_layout(grid: Grid, rows: list[list[str]], start: int, forced: bool) -> Layout | None:
    count, widths = len(grid) - start, (int(grid.filled[start:].max()), int(grid.widths[start:].max()))
    for margin in (0, 1):
        if count + margin not in widths or (
            margin and len({row[0] for row in rows[start:]}) < len(rows) - start
        ):
            continue
        numeric, _, plain = _evidence(rows[start:], margin)
        words = 2 * sum(map(_is_amount, rows[start][margin:])) < len(rows[start]) - margin
        if forced or (not words and ((plain and count > 2) or (numeric and count >= _WIDER_THAN_A_LIST))):
            return Layout(start, bool(margin))
    return None


def _square_layout(grid: Grid, forced: bool, header: bool | None) -> Layout | None:
    width, rows = int(grid.widths.max()), grid.sample()
    for start, cells in enumerate(rows[:MOST_TITLE_ROWS]):
        title = sum(map(bool, cells)) == 1 and not is_number(cells[-1]) and start + 1 < len(rows)
        sure = forced and not title
        if layout := _headed_layout(grid, rows, start, sure, header) or _bare_layout(grid, rows, start, sure):
            return layout
        headings = len(cells) == width and not forced and not all(map(_is_placeholder, cells[1:]))
        if headings or any(map(is_number, cells[:2])) or heads_ties(cells):
            break
    return None


def _is_placeholder(heading: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z]?\d+", heading))


def _boxes_under(headings: list[str], labels: list[str]) -> dict[int, tuple[str, str]]:
    """The columns whose headings are, or end in, one of these labels; and others of the same questions."""
    known = {as_in_r(label).casefold(): label for label in labels if label}
    found, matched = {}, set()
    for position, heading in enumerate(headings):
        box = None if heading in labels else _BOX.fullmatch(heading)
        asked, person = (box[1].strip(), box[box.lastindex or 0].strip()) if box else ("", heading)
        label = person if person in labels else known.get(as_in_r(person).casefold())
        found[position] = label or person, asked
        matched |= {position} if label else set()
    questions = {found[position][1] for position in matched} - {""}
    return {place: box for place, box in found.items() if place in matched or box[1] in questions}


def _boxes(grid: Grid, rows: list[list[str]], start: int, namer: int) -> Boxes | None:
    headings, body = rows[start], rows[start + 1 :]
    labels = grid.column(namer).slice(start + 1).to_pylist()
    if is_number(headings[namer]) or len(set(labels)) < max(3, 0.9 * len(labels)):
        return None
    people = {place: box for place, box in _boxes_under(headings, labels).items() if place != namer}
    if len({person for person, _ in people.values()} & set(labels)) < max(3, 0.6 * len(labels)):
        return None

    def cells(place: int) -> list[str]:
        return [row[place] if place < len(row) else "" for row in body]

    own = [
        cell
        for place, box in people.items()
        for cell, label in zip(cells(place), labels, strict=False)
        if label == box[0]
    ]
    amounts = [_is_amount(cell) for place in people for cell in set(cells(place))]
    if sum(amounts) < 0.8 * len(amounts) or (len(set(own)) > 3 and 2 * sum(map(_is_zero, own)) < len(own)):
        return None
    if all(_is_placeholder(headings[place]) for place in people) and not all(
        _is_zero(c) or is_missing(c) for c in own
    ):
        return None  # V1 and V2 beside row numbers
    marks = {cell.lower() for place in people for cell in cells(place)}
    # A column of amounts with no row is someone who did not answer, unless its heading says otherwise.
    rowless = [
        place
        for place in range(namer + 1, len(headings))
        if place not in people
        and not any(asked for _, asked in people.values())
        and heading_key(headings[place]) not in ("", *DETAIL_WORDS)
        and all(cell.lower() in marks or is_number(cell) or is_missing(cell) for cell in set(cells(place)))
    ]
    people |= {place: (headings[place], "") for place in rowless}
    unsure = [headings[place] for place in rowless if not headings[place].isdigit()]
    warning = (
        f"Columns with no row are read as people: {', '.join(unsure[:8])}. Remove any that is not a person."
    )
    return Boxes(start + 1, namer, dict(sorted(people.items())), [warning] * bool(unsure))


def _find_boxes(grid: Grid) -> Boxes | None:
    rows = grid.sample()
    start = next((row for row, cells in enumerate(rows[:MOST_TITLE_ROWS]) if sum(map(bool, cells)) > 3), None)
    if start is None:
        return None
    places = sorted(
        range(min(len(rows[start]), 40)),
        key=lambda place: is_row_heading(heading_key(rows[start][place]) or "x"),
    )
    return next((boxes for namer in places if (boxes := _boxes(grid, rows, start, namer))), None)


def _is_binary(grid: Grid) -> bool:
    cells = {cell for row in grid.sample(40)[1:] for cell in row[1:]}
    return "0" in cells and all(_is_zero(cell) or cell == "1" for cell in cells)


def find_layout(grid: Grid, forced: bool, header: bool | None) -> Layout | Boxes | None:
    """The layout of a grid that is an adjacency matrix. ``forced`` means that the user says it is one."""
    width = int(grid.widths.max(initial=0))
    if len(grid) <= 2 * width + MOST_TITLE_ROWS:
        layout = _square_layout(grid, forced, header)
        if layout and layout.headings and layout.row_labels and not any(map(_BOX.fullmatch, layout.headings)):
            return layout
        if found := _find_boxes(grid) or layout:
            return found
    if forced or (width >= _WIDER_THAN_A_LIST and _is_binary(grid)):
        if len(grid) == width:
            check_widths(grid, width, "the longest row has", True)
        raise InputError(
            f"{grid.name} is laid out as a matrix of {len(grid):,} rows and {width:,} columns, with any "
            "labels. An adjacency matrix has a row and a column for each person; one is missing or extra."
        )
    return None
