"""From columns of labels to numbered people."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numba import njit

from abm.tables.numbers import MISSING

_MOST_LABELS_COMPARED = 100_000
_PADDED_NUMBER = re.compile(r"0*(\d+)(?:[.,]0+)?")


@njit(cache=True, nogil=True)
def _whole_numbers(ends: np.ndarray, text: np.ndarray, numbers: np.ndarray) -> bool:
    """Read cells as numbers, unless one would not be written back the same, as 007 would not."""
    for cell in range(len(numbers)):
        start, end = ends[cell], ends[cell + 1]
        if end == start or end - start > 18 or (text[start] == 48 and end - start > 1):
            return False
        number = 0
        for at in range(start, end):
            if text[at] < 48 or text[at] > 57:
                return False
            number = 10 * number + (text[at] - 48)
        numbers[cell] = number
    return True


def _as_numbers(columns: Sequence[pa.LargeStringArray]) -> np.ndarray | None:
    numbers = np.empty(sum(map(len, columns)), np.int64)
    done = 0
    for column in columns:
        _, ends, text = column.buffers()
        ends, text = np.frombuffer(ends, np.int64)[column.offset :], np.frombuffer(text or b"", np.uint8)
        if not _whole_numbers(ends, text, numbers[done : done + len(column)]):
            return None
        done += len(column)
    return numbers


def folded(label: object) -> str:
    """A label without what a typist or a spreadsheet may change: case, spacing, padding zeros."""
    text = " ".join(unicodedata.normalize("NFKC", str(label)).casefold().split())
    number = _PADDED_NUMBER.fullmatch(text)
    return number[1] if number else text


def _doubts(labels: pa.LargeStringArray) -> list[str]:
    notes = []
    odd = pc.or_(
        pc.is_in(pc.utf8_lower(labels), pa.array(sorted(MISSING), labels.type)), pc.starts_with(labels, "#")
    )
    if words := labels.filter(odd)[:3].to_pylist():
        notes.append(f"Labels such as {', '.join(map(repr, words))} are read as people, like any other.")
    seen: dict[str, str] = {}
    for label in labels[:_MOST_LABELS_COMPARED].to_pylist():
        if seen.setdefault(folded(label), label) != label:
            notes.append(
                f"{seen[folded(label)]!r} and {label!r} look alike, but are read as different people."
            )
            break
    return notes


def number_people(columns: Sequence[pa.LargeStringArray]) -> tuple[list[str], list[np.ndarray], list[str]]:
    """The distinct labels, each column as positions among them, and notes on doubtful labels.

    Labels are sorted, so that the order of the rows does not change a seeded run.
    """
    numbers, notes = _as_numbers(columns), []
    if numbers is not None and len(numbers) and numbers.max() < 4 * len(numbers) + 1000:
        used = np.zeros(numbers.max() + 1, bool)
        used[numbers] = True
        labels = pc.cast(pa.array(np.flatnonzero(used)), pa.large_string())
        codes = (np.cumsum(used, dtype=np.int32) - 1)[numbers]
    else:
        encoded = (
            pa.concat_arrays(list(columns)) if numbers is None else pa.array(numbers)
        ).dictionary_encode()
        order = pc.sort_indices(encoded.dictionary).to_numpy()
        ranks = np.empty(len(order), np.int32)
        ranks[order] = np.arange(len(order))
        labels = pc.cast(encoded.dictionary.take(order), pa.large_string())
        codes = ranks[encoded.indices.to_numpy()]
        notes = _doubts(labels) if numbers is None else []
    texts = labels.to_numpy(zero_copy_only=False).tolist()
    return texts, np.split(codes, np.cumsum([len(column) for column in columns])[:-1]), notes
