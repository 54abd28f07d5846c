"""Text tables: finding the separator, and telling comments from rows whose first label starts with #."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from abm.tables.grid import Grid, commonest
from abm.tables.numbers import is_number
from abm.tables.splitting import UnclosedQuote, split
from meanfield.errors import InputError

_SAMPLE_BYTES = 1 << 16
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_DECIMAL_COMMA = re.compile(r"[+−-]?[\d.\s]*\d,\d+([eE][+-]?\d+)?\s?%?|\{'.*")
_PLAIN_COMMENT = re.compile(r"[#%]([#%\s]|$)")


def _trial(text: bytes, separator: str) -> Grid | None:
    """The rows of a sample under one separator, without those that may be comments."""
    for _ in range(2):
        try:
            grid, marked = split(text, separator, "")
            break
        except UnclosedQuote as error:
            # The sample may end inside a quoted cell. The full reading reports a real fault.
            text = b"\n".join(text.split(b"\n")[: error.line - 1])
    else:
        return None
    if marked.all():
        marked = np.array([bool(_PLAIN_COMMENT.match(grid.row(row)[0])) for row in range(len(grid))], bool)
    grid = grid if marked.all() else grid.select(~marked)
    return grid if len(grid) else None


def _regularity(grid: Grid) -> float:
    return float(np.mean(grid.widths == commonest(grid.widths)))


def _only_decimal_commas(grid: Grid) -> bool:
    """Whether, in the rows of the usual width, every comma is inside a number or NetworkX's braces."""
    width = commonest(grid.widths)
    rows = grid.select(grid.widths == width).sample()
    cells = [cell for row in rows[len(rows) > 2 :] for cell in row if "," in cell]
    return width > 1 and bool(cells) and all(_DECIMAL_COMMA.fullmatch(cell) for cell in cells)


def _separator(text: bytes, is_header: Callable[[list[str]], bool]) -> str:
    end = _SAMPLE_BYTES
    for _ in range(12):  # whole lines, and enough of them even where they are long
        end = text.find(b"\n", end) + 1 or len(text)
    sample = text[:end]
    trials = {mark: _trial(sample, mark) for mark in "\t;|, " if mark.encode() in sample or mark == " "}
    grids = {mark: grid for mark, grid in trials.items() if grid is not None}
    if " " in grids and _regularity(grids[" "]) == 1:
        first = grids[" "].row(0)
        if is_header(first) and not any(mark in grids and grids[mark].widths[0] > 1 for mark in "\t;|,"):
            return " "  # whatever punctuation the labels below hold
    # A separator parts most rows; a title and a few broken rows may lack it.
    usable = [mark for mark in grids if mark != " " and np.mean(grids[mark].filled[-500:] > 1) >= 0.5]
    if not usable:
        usable = [mark for mark in grids if mark != " " and np.mean(grids[mark].widths > 1) >= 0.5]
        if " " in grids and np.mean(grids[" "].filled > 1) > 0.5 and not set(usable) & set(",;"):
            return " "
    if any(_only_decimal_commas(grids[mark]) for mark in grids if mark in (*usable, " ") and mark != ","):
        usable = [mark for mark in usable if mark != ","]
    if not usable:
        return " "
    most = max(len(grids[mark]) for mark in usable)  # a wrong separator may trip over quotes early on
    best = max(usable, key=lambda mark: (2 * len(grids[mark]) >= most, _regularity(grids[mark])))
    if best == "\t" and " " in grids and commonest(grids[" "].widths) > commonest(grids[best].widths):
        # Spaces between some numbers and tabs between others, as in KONECT.
        return " " if all(is_number(cell) for row in grids[" "].sample()[1:] for cell in row) else best
    return best


def _tabs_are_just_blanks(grid: Grid) -> bool:
    """Whether uneven rows are explained by tabs used for alignment, or by a space typed for a tab."""
    if not len(grid) or grid.filled.min() == grid.filled.max():
        return False
    usual = grid.filled == commonest(grid.filled)
    rows, odd = grid.select(usual).sample(), grid.select(~usual).sample()
    known = {cell for row in rows for cell in row}
    words = [[word for cell in row for word in cell.split(" ") if word] for row in (*odd, *rows)]
    parted = [word for row in odd for cell in row if " " in cell for word in cell.split()]
    even = len(set(map(len, words))) == 1 and not any(" " in cell for cell in known)
    return even and all(is_number(word) or word in known for word in parted)


def _comment_rows(grid: Grid, marked: np.ndarray) -> np.ndarray:
    """Which of the rows that start with # or % are comments. The rest start with such a label."""
    rows = np.flatnonzero(marked)
    top = rows == np.arange(len(rows))
    head = slice(0, len(rows) + 2000)
    others = grid.select(head).select(~marked[head])
    firsts = grid.cells.take(grid.starts[rows])
    plain = np.array([bool(_PLAIN_COMMENT.match(first)) for first in firsts.to_pylist()])
    if not len(others):
        others = grid.select(~plain) if not plain.all() else grid
    leading = [row[0] for row in others.sample()]
    numeric = all(map(is_number, leading))  # bare numbers, with no headings
    fits = grid.widths[rows] == commonest(others.widths)
    if grid.separator == " ":
        fits &= ~(plain & (pc.binary_length(firsts).to_numpy() == 1))
    if numeric and (top & plain).all():
        return rows
    data = ~plain & (fits | ~top) if not numeric else np.zeros(len(rows), bool)
    if grid.separator != " ":
        data |= fits & ~top & (~plain | (not numeric))
    if (fits & ~data).any():
        # A label that is also written later in some row is a label, whatever it starts with.
        later = np.ones(len(grid.cells), bool)
        later[grid.starts] = False
        named = grid.cells.filter(pc.and_(pa.array(later), pc.match_substring_regex(grid.cells, "^[#%]")))
        data |= fits & (pc.is_in(firsts, named).to_numpy(False) | (~plain & (len(named) > 0)))
        words = {cell for row in others.sample() for cell in row if cell and not is_number(cell)}
        for place in np.flatnonzero(fits & ~data & top)[-20:]:
            data[place] = not words.isdisjoint(grid.row(rows[place])[1:])
    return rows[~data]


def _without_comments(grid: Grid, marked: np.ndarray) -> Grid:
    if not marked.any():
        return grid
    comments = _comment_rows(grid, marked)
    leading = int(np.count_nonzero(comments == np.arange(len(comments))))
    above = [grid.row(row) for row in range(min(leading, 1000))]
    doubtful = [row for row, cells in enumerate(above) if not _PLAIN_COMMENT.match(cells[0])]
    if doubtful := [*doubtful, *comments[leading:]]:
        grid = grid.noting(
            f"Skipped {len(doubtful):,} line{'s' * (len(doubtful) > 1)} starting with # or % as comments, "
            f"first line {grid.lines[doubtful[0]]} (override: put such a label in quotation marks)."
        )
    keep = slice(leading, None) if leading == len(comments) else np.delete(np.arange(len(grid)), comments)
    return replace(grid.select(keep), comments=above)


def delimited_grid(
    text: bytes,
    name: str,
    separator: str | None = None,
    is_header: Callable[[list[str]], bool] = lambda _: False,
) -> Grid:
    """The rows of UTF-8 text with LF line ends. ``is_header`` knows sure headings when it sees them."""
    if hint := re.match(rb'"?sep=([\t -~])"?[,;\t]*(?=\n)', text, re.IGNORECASE):  # Excel's first line
        separator, text = separator or hint[1].decode(), text[hint.end() :]
    guessed = separator is None
    separator = (
        _separator(text, is_header) if separator is None else _SEPARATOR_NAMES.get(separator, separator)
    )
    if len(separator) != 1 or not separator.isascii() or separator in '"\n':
        raise InputError(f"separator is {separator!r}, but it must be one character, or tab or space.")
    grid = _without_comments(*split(text, separator, name))
    if guessed and separator == "\t" and _tabs_are_just_blanks(grid):
        del grid
        grid = _without_comments(*split(text, " ", name))
    return grid.without_margin()
