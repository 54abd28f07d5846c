"""From labels in text to numbered people.

The numbering depends only on the set of labels, so the order of a file's rows does not change a seeded run.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numba import uint64

from abm.ground.compiling import cached, prefetch
from abm.networks.tabular.interning import distinct_cells, whole_numbers
from abm.tables.numbers import is_missing

_MOST_LABELS_SORTED = 20_000  # beyond this, text labels go in the order of their hashes
_LABELS_SAMPLED = 2_000  # for doubts, where there are more than that
_UNSEEN = str.maketrans("\u00a0\u202f‘’“”", "  ''\"\"", "\u200b\u00ad\u200e\u200f")
_SUSPECT = re.compile(r"#.*|\d[.,]\d+[eE]\+\d+")  # a spreadsheet's error, or a long id that it rounded
_PADDED_NUMBER = re.compile(r"0*(\d+)(?:[.,]0+)?")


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


def as_seen(label: str) -> str:
    """A label without differences that the eye misses: how accents are encoded, kinds of space and quote."""
    return label if label.isascii() else unicodedata.normalize("NFC", label).translate(_UNSEEN)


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


def folded(label: object) -> str:
    """A label without what a typist or a spreadsheet may change: case, spacing, padding zeros."""
    text = " ".join(unicodedata.normalize("NFKC", as_seen(str(label))).casefold().split())
    number = _PADDED_NUMBER.fullmatch(text)
    return number[1] if number else text


def _doubts(labels: list[str]) -> list[str]:
    notes = []
    words = [label for label in labels if not label.isdigit()]
    odd = [word for word in words if is_missing(word) or _SUSPECT.fullmatch(word)]
    if odd := odd or (words if 5 * len(words) < len(labels) else []):  # a few words among numbers
        notes.append(f"Labels such as {', '.join(map(repr, odd[:3]))} are read as people, like any other.")
    seen: dict[str, str] = {}
    for label in labels:
        if (twin := seen.setdefault(folded(label), label)) != label:
            return [*notes, f"{twin!r} and {label!r} look alike, but are read as different people."]
    return notes


def number_cells(
    text: np.ndarray, begins: np.ndarray, ends: np.ndarray
) -> tuple[list[str], np.ndarray, list[str]]:
    """The distinct labels among cells ``text[begin:end]``, each cell's position in them, and any doubts."""
    codes = np.empty(len(begins), np.int32)
    if not (whole := whole_numbers(text, begins, ends, codes)):
        labels, codes = _by_text(text, begins, ends)
    elif codes.max() < 4 * len(codes) + 1000:
        labels = pa.array(_rank(codes))
    else:
        places, distinct = pd.factorize(codes, sort=True)
        labels, codes = pa.array(distinct), places.astype(np.int32)
    texts = pc.cast(labels, pa.large_string()).to_numpy(zero_copy_only=False).tolist()
    if whole:
        return texts, codes, []
    texts, codes, notes = (texts, codes, []) if all(map(str.isascii, texts)) else _merged(texts, codes)
    return (
        texts,
        codes,
        notes + _doubts(texts if len(texts) <= _MOST_LABELS_SORTED else texts[:_LABELS_SAMPLED]),
    )


def number_people(columns: Sequence[pa.LargeStringArray]) -> tuple[list[str], list[np.ndarray], list[str]]:
    """The distinct labels in some columns, each column as positions in them, and any doubts."""
    text, offsets = _buffers(pa.concat_arrays(list(columns)))
    labels, codes, notes = number_cells(text, offsets[:-1], offsets[1:])
    return labels, np.split(codes, np.cumsum([len(column) for column in columns])[:-1]), notes
