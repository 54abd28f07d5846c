"""Splitting text into cells.

The CSV readers of pandas and Arrow lose line numbers and cannot keep rows of different lengths apart
from rows with empty cells. Both are needed to tell a title from a broken row, and to say where it is.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from abm.ground.compiling import cached
from abm.tables.grid import Grid
from meanfield.errors import InputError

_TAB, _END, _SPACE, _QUOTE, _HASH, _PERCENT, _OPEN, _CLOSE = b'\t\n "#%{}'
_BYTES_A_CALL = 1 << 26


class UnclosedQuote(InputError):
    """A quoted cell opens at ``line`` and never closes."""

    line: int


@cached(inline="always")
def _blank(text: np.ndarray, at: int, separator: int) -> int:
    """The length of the blank at this place, or 0. A no-break space takes two bytes."""
    if text[at] == _SPACE or (text[at] == _TAB and separator != _TAB):
        return 1
    return 2 if text[at] == 0xC2 and text[at + 1] == 0xA0 else 0


@cached
def _closing_quote(text: np.ndarray, at: int, separator: int) -> tuple[int, int]:
    """Where the quoted cell that opens here closes (-1 if it does not), and the line ends passed."""
    lines = 0
    at += 1
    while at < len(text):
        if text[at] == _QUOTE:
            if text[at + 1] != _QUOTE:
                after = at + 1
                while separator != _SPACE and _blank(text, after, separator):
                    after += _blank(text, after, separator)
                ends = text[after] == separator or text[after] == _END or _blank(text, after, separator) > 0
                return (at if ends else -1), lines
            at += 1
        lines += text[at] == _END
        at += 1
    return -1, lines


@cached
def _split(
    text: np.ndarray,
    separator: int,
    state: np.ndarray,
    out: np.ndarray,
    ends: np.ndarray,
    rows: np.ndarray,
    marked: np.ndarray,
) -> bool:
    """Split lines for a while, going on from ``state``. False at a quotation mark that never closes."""
    at, line, row, cell = state
    size = ends[cell]
    stop = min(len(text), at + _BYTES_A_CALL)
    spaced = separator == _SPACE
    other = _TAB if spaced else separator
    while at < stop:
        first_cell, first_line, filled = cell, line, 0
        comment = False
        while True:
            while (text[at] <= _SPACE or text[at] == 0xC2) and _blank(text, at, separator):
                at += _blank(text, at, separator)
            byte, start = text[at], size
            if cell == first_cell:
                comment = (byte == _HASH) | (byte == _PERCENT)
            elif (
                spaced and byte == _HASH and cell - first_cell >= 2 and text[at + 1] == _SPACE and not comment
            ):
                while text[at] != _END:
                    at += 1
            if spaced and text[at] == _END:
                break
            close = -1
            if byte == _QUOTE:
                close, lines = _closing_quote(text, at, separator)
                if lines and (close < 0 or spaced or comment):
                    if not comment:
                        state[1] = line
                        return False
                    close = -1
            if close >= 0:
                line += lines
                at += 1
                while at < close and _blank(text, at, _SPACE):
                    at += _blank(text, at, _SPACE)
                while at < close:
                    out[size] = text[at]
                    size += 1
                    at += 2 if text[at] == _QUOTE else 1
                at = close + 1
                while not spaced and text[at] != separator and text[at] != _END:
                    at += 1
            else:
                # NetworkX writes a tie's attributes as one trailing {'weight': 2}.
                braced = spaced and byte == _OPEN and (text[at + 1] == 39 or text[at + 1] == _CLOSE)
                braced = braced and cell - first_cell == 2
                while text[at] != _END and (braced or (text[at] != separator and text[at] != other)):
                    out[size] = text[at]
                    size += 1
                    at += 1
            while size > start:
                if out[size - 1] == _SPACE or out[size - 1] == _TAB:
                    size -= 1
                elif out[size - 1] == 0xA0 and out[size - 2] == 0xC2:
                    size -= 2
                else:
                    break
            cell += 1
            ends[cell] = size
            if size > start:
                filled = cell - first_cell
            if text[at] == _END:
                break
            at += 1
        if filled:
            rows[0, row], rows[1, row], rows[2, row] = filled, cell - first_cell, first_line
            marked[row] = comment
            row += 1
        cell = first_cell + filled
        at += 1
        line += 1
    state[0], state[1], state[2], state[3] = at, line, row, cell
    return True


def split(text: bytes, separator: str, name: str) -> tuple[Grid, np.ndarray]:
    """The grid of UTF-8 text with LF line ends, and which of its rows start with an unquoted # or %.

    A space as the separator means any run of spaces and tabs. Blanks round a cell are dropped.
    """
    data = np.frombuffer(text if text.endswith(b"\n") else text + b"\n", np.uint8)
    lines = int(np.count_nonzero(data == _END))
    cells = lines + int(np.count_nonzero(data == ord(separator)))
    if separator == " " and (b"\t" in text or b'"' in text):
        cells += int(np.count_nonzero((data == _TAB) | (data == _QUOTE)))
    out, ends = np.empty(len(data), np.uint8), np.zeros(cells + 2, np.int64)
    rows, marked = np.empty((3, lines), np.int32), np.empty(lines, bool)
    state = np.array([0, 1, 0, 0])
    while state[0] < len(data):
        if not _split(data, ord(separator), state, out, ends, rows, marked):
            error = UnclosedQuote(
                f"{name}, line {state[1]}: a quotation mark opens a cell but does not close it. "
                "Close it or remove it."
            )
            error.line = int(state[1])
            raise error
    count, cells = state[2:]
    ends[cells + 1] = ends[cells]
    strings = pa.LargeStringArray.from_buffers(cells + 1, pa.py_buffer(ends), pa.py_buffer(out))
    filled, widths, numbers = rows[:, :count]
    starts = np.cumsum(filled, dtype=np.int64)
    starts -= filled
    return Grid(name, strings, starts, filled, widths, numbers, separator), marked[:count]
