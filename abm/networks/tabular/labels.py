"""From labels in text to numbered people.

The numbering depends only on the set of labels, so the order of a file's rows does not change a seeded run.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numba import uint64

from abm.ground.compiling import cached, prefetch
from abm.networks.spellings import as_seen
from abm.networks.tabular.interning import distinct_cells, whole_numbers
from abm.tables.table import Table
from meanfield.errors import InputError

POINT_ZERO = "A whole column of labels ends in .0 while another does not, so 7.0 is read as 7."
_MOST_LABELS_SORTED = 20_000  # beyond this, text labels go in the order of their hashes


@cached
def _look_up(ranks: np.ndarray, codes: np.ndarray) -> None:
    for cell in range(len(codes)):
        codes[cell] = ranks[codes[cell]]


@cached
def _rank(numbers: np.ndarray) -> np.ndarray:
    """Replace small whole numbers by their ranks, and return the distinct ones."""
    ranks = np.zeros(numbers.max() + 1, np.int32)
    for number in numbers:
        ranks[number] = 1
    distinct = np.flatnonzero(ranks)
    ranks[distinct] = np.arange(len(distinct))
    _look_up(ranks, numbers)
    return distinct


@cached
def _copy(text: np.ndarray, begins: np.ndarray, offsets: np.ndarray, out: np.ndarray) -> None:
    for cell in range(len(begins)):
        prefetch(text, uint64(begins[min(cell + 16, len(begins) - 1)]))
        shift = begins[cell] - offsets[cell]
        for at in range(offsets[cell], offsets[cell + 1]):
            out[uint64(at)] = text[uint64(at + shift)]


def strings_at(text: np.ndarray, begins: np.ndarray, ends: np.ndarray) -> pa.LargeStringArray:
    """The stretches ``text[begin:end]`` of UTF-8 text."""
    offsets = np.zeros(len(begins) + 1, np.int64)
    np.subtract(ends, begins, out=offsets[1:])
    np.cumsum(offsets, out=offsets)
    out = np.empty(offsets[-1], np.uint8)
    _copy(text, begins, offsets, out)
    return pa.LargeStringArray.from_buffers(len(begins), pa.py_buffer(offsets), pa.py_buffer(out))


def _buffers(strings: pa.LargeStringArray) -> tuple[np.ndarray, np.ndarray]:
    _, offsets, text = strings.buffers()
    offsets = np.frombuffer(offsets, np.int64)[strings.offset :][: len(strings) + 1]
    return np.frombuffer(memoryview(text or b"").toreadonly(), np.uint8), offsets.astype(np.int32)


def _by_text(text: np.ndarray, begins: np.ndarray, ends: np.ndarray) -> tuple[pa.Array, np.ndarray]:
    codes, firsts, hashes = distinct_cells(text, begins, ends)
    begins, ends = begins[firsts], ends[firsts]
    if len(firsts) > _MOST_LABELS_SORTED:
        order = np.argsort(hashes)
    else:  # shorter first, which puts 9 before 10
        labels = strings_at(text, begins, ends)
        keys = pa.table({"length": pc.binary_length(labels), "label": labels})
        order = pc.sort_indices(keys, [("length", "ascending"), ("label", "ascending")]).to_numpy()
    ranks = np.empty(len(order), np.int32)
    ranks[order] = np.arange(len(order))
    _look_up(ranks, codes)
    return strings_at(text, begins[order], ends[order]), codes


def _merged(labels: list[str], codes: np.ndarray) -> tuple[list[str], np.ndarray, list[str]]:
    """One person for labels that look the same, under the first of their spellings."""
    firsts: dict[str, int] = {}
    same = np.array([firsts.setdefault(as_seen(label), place) for place, label in enumerate(labels)])
    if len(firsts) == len(labels):
        return labels, codes, []
    kept, places = np.unique(same, return_inverse=True)
    twin = int(np.argmax(same != np.arange(len(same))))
    pair = f"{labels[same[twin]]!a} and {labels[twin]!a}"
    note = f"Labels that differ only invisibly, such as {pair}, are one person."
    return [labels[place] for place in kept], places.astype(np.int32)[codes], [note]


def number_cells(
    text: np.ndarray, begins: np.ndarray, ends: np.ndarray
) -> tuple[list[str], np.ndarray, list[str]]:
    """The distinct labels among cells ``text[begin:end]``, each cell's position in them, and any notes."""
    codes = np.empty(len(begins), np.int32)
    if not (whole := whole_numbers(text, begins, ends, codes)):
        labels, codes = _by_text(text, begins, ends)
    elif codes.max() < 4 * len(codes) + 1000:
        labels = pa.array(_rank(codes))
    else:
        places, distinct = pd.factorize(codes, sort=True)
        labels, codes = pa.array(distinct), places.astype(np.int32)
    texts = pc.cast(labels, pa.large_string()).to_numpy(zero_copy_only=False).tolist()
    return (texts, codes, []) if whole or all(map(str.isascii, texts)) else _merged(texts, codes)


def number_people(columns: Sequence[pa.LargeStringArray]) -> tuple[list[str], list[np.ndarray], list[str]]:
    """The distinct labels in some columns, each column as positions in them, and any notes."""
    text, offsets = _buffers(pa.concat_arrays(list(columns)))
    labels, codes, notes = number_cells(text, offsets[:-1], offsets[1:])
    return labels, np.split(codes, np.cumsum([len(column) for column in columns])[:-1]), notes


def people_cells(table: Table, position: int) -> pa.LargeStringArray:
    """A column that must hold one person in each row."""
    cells = table.cells[position]
    if pc.min(pc.binary_length(cells)).as_py() == 0:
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


def without_point_zero(columns: list[pa.LargeStringArray], notes: list[str]) -> list[pa.LargeStringArray]:
    """pandas writes a column of whole numbers that has gaps as 1.0, 2.0, …, beside another of 1, 2, …."""

    def written(cells: pa.LargeStringArray, form: str) -> bool:
        return all(
            pc.all(pc.match_substring_regex(part, f"^({form})?$")).as_py() for part in (cells[:50], cells)
        )

    pointed = [
        len(columns[0]) > 2 and written(cells, r"[0-9]+\.0") and any(cells[:50].to_pylist())
        for cells in columns
    ]
    whole = [cells for cells, has_point in zip(columns, pointed, strict=True) if not has_point]
    if not any(pointed) or not whole or not all(written(cells, "[0-9]+") for cells in whole):
        return columns
    notes.append(POINT_ZERO)
    return [pc.replace_substring_regex(cells, r"\.0$", "") for cells in columns]
