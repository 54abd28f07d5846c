"""A short cut for long, tidy edge lists.

The general reader decides everything from the head of the file. The rest is then scanned in place,
without building a table. At the first sign of anything untidy this gives up, and the general reader
reads the whole file, so the result and every error message are the same either way.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numba import uint64

from abm.ground.compiling import cached
from abm.networks.keys import Source
from abm.networks.readings.amounts import weights_in
from abm.networks.readings.evidence import Column, pairs_listed
from abm.networks.readings.first_rows import extra_headings, heads_ties
from abm.networks.readings.roles import Roles
from abm.networks.tabular.labels import POINT_ZERO, number_cells, strings_at
from abm.networks.tabular.lists import edge_table, finished, table_ties
from abm.networks.ties import HEAVIEST, TieList
from abm.tables.delimited import delimited_grid
from abm.tables.headers import TOTAL
from meanfield.errors import InputError

HEAD_BYTES = 1 << 19
LEAST_HEAD_ROWS = 5000  # more than any sample that the general reader looks at
_END, _SPACE, _QUOTE, _PERCENT, _OPEN = b'\n "%{'
_PLAIN, _SEPARATOR, _LINE_END, _QUOTE_MARK = range(4)


@cached
def _scan(
    text: np.ndarray, kinds: np.ndarray, slots: np.ndarray, begins: np.ndarray, ends: np.ndarray
) -> bool:
    """Record where the cells of the columns with a slot are. False unless every row is tidy."""
    at, one = uint64(0), uint64(1)
    for row in range(begins.shape[1]):
        for column in range(len(slots)):
            quoted = text[at] == _QUOTE
            begin = at = at + uint64(quoted)
            while kinds[text[at]] == _PLAIN:
                at += one
            end = at
            if quoted != (text[at] == _QUOTE):
                return False
            at += uint64(quoted)
            if kinds[text[at]] != (_LINE_END if column == len(slots) - 1 else _SEPARATOR):
                return False
            at += one
            if end == begin:
                if slots[column] >= 0 or kinds[_SPACE] == _SEPARATOR:
                    return False
                continue
            first, last = text[begin], text[end - one]
            if first <= _PERCENT or first == _OPEN or first == 0xC2 or last <= _SPACE:
                return False  # a blank to trim, or perhaps a comment
            if last == 0xA0 and text[end - one - one] == 0xC2:
                return False
            if slots[column] >= 0:
                begins[slots[column], row], ends[slots[column], row] = begin, end
    return True


def _body(text: bytes, first_line: int) -> np.ndarray:
    """The text from a line on, ending in exactly one line end."""
    start, end = 0, len(text)
    for _ in range(first_line - 1):
        start = text.index(b"\n", start) + 1
    while text[end - 1] == _END:
        end -= 1
    return np.frombuffer(text if end < len(text) else text + b"\n", np.uint8)[start : end + 1]


def _needs_every_row(head: TieList, roles: Roles) -> bool:
    """Whether the reading could turn on cells that are not scanned, or on rows past the head."""
    times = {name for name in head.unused if Column(head.columns[name], name).is_many_times}
    doubtful = roles.roster or roles.contested or head.directed is not None or POINT_ZERO in head.notes
    return doubtful or times != set(head.unused)


def _read(text: bytes, name: str, source: Source) -> TieList | None:
    grid = delimited_grid(text[: text.rfind(b"\n", 0, HEAD_BYTES) + 1], name, source.separator, heads_ties)
    if len(grid) < LEAST_HEAD_ROWS or source.relation or extra_headings(grid):
        return None
    table, roles = edge_table(grid, source)
    head = table_ties(table, roles, source)
    if _needs_every_row(head, roles):
        return None

    body = _body(text, int(table.lines[0]))
    if TOTAL.search(body[-4096:-1].tobytes().rpartition(b"\n")[2].decode(errors="ignore")):
        return None
    kinds = np.full(256, _PLAIN, np.uint8)
    kinds[list(b" \t" if grid.separator == " " else str(grid.separator).encode())] = _SEPARATOR
    kinds[[_END, _QUOTE]] = _LINE_END, _QUOTE_MARK
    used = [roles.source, *roles.targets, *([] if roles.weight is None else [roles.weight])]
    slots = np.full(len(table.columns), -1)
    slots[used] = range(len(used))
    rows = sum(
        int(np.count_nonzero(body[at : at + HEAD_BYTES] == _END)) for at in range(0, len(body), HEAD_BYTES)
    )
    begins, ends = np.empty((2, len(used), rows), np.int32)
    if not _scan(body, kinds, slots, begins, ends):
        return None

    labels, codes, merged = number_cells(body, begins[:2].ravel(), ends[:2].ravel())
    if table.has_header and table.columns[roles.source] in labels:
        return None  # the headings may be repeated further down
    ties = TieList(name, labels, codes[:rows], codes[rows:], events=head.events, listed=True)
    ties.notes, ties.warnings = [*table.notes, roles.as_note(table), *merged], head.warnings
    if roles.weight is not None:
        whole = replace(table, lines=np.broadcast_to(0, rows))
        ties.weights = weights_in(whole, roles.weight, strings_at(body, begins[2], ends[2]), source)
        if not 0 <= ties.weights.min() <= ties.weights.max() <= HEAVIEST:
            return None
        ties.rated = None if ties.weights.min() else pairs_listed(ties.sources, ties.targets)
        ties.coded = bool(ties.rated) or not table.has_header
    return finished(ties, grid, table, roles, source)


def bulk_ties(text: bytes, name: str, source: Source) -> TieList | None:
    """The ties of a long, tidy edge list; None for any other text."""
    try:
        return _read(text, name, source) if len(text) > 2 * HEAD_BYTES else None
    except InputError:
        return None
