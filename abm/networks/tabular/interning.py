"""Telling millions of labels apart: as whole numbers, or in a hash table laid out for few cache misses.

A slot is three words: a cell's first eight bytes, its next eight, and its length with its code. A label of
up to sixteen bytes is therefore recognised in the slot alone. Of a longer one the slot holds a hash, and
the text is compared as well. Slots are fetched a block at a time, so that the waits for memory overlap.
"""

from __future__ import annotations

import numpy as np
from numba import int64, uint64

from abm.ground.compiling import cached, prefetch

_BLOCK = 128
_CELLS_A_CALL = 1 << 21
_ODD = np.uint64(0x9E3779B97F4A7C15)


@cached(inline="always")
def _hash(first: np.uint64, second: np.uint64) -> np.uint64:
    value = (first ^ (first >> uint64(32))) * _ODD + second
    value = (value ^ (value >> uint64(32))) * _ODD
    return value ^ (value >> uint64(32))


@cached(inline="always")
def _word(text: np.ndarray, begin: int, end: int) -> np.uint64:
    """Up to eight bytes from ``begin``, and none from ``end`` on, as one number."""
    word, count = uint64(0), min(max(end - begin, 0), 8)
    if begin + 8 > len(text):
        for step in range(count):
            word |= uint64(text[begin + step]) << uint64(8 * step)
        return word
    for step in range(8):  # a fixed count compiles to one load
        word |= uint64(text[uint64(begin) + uint64(step)]) << uint64(8 * step)
    return word if count == 8 else word & ((uint64(1) << uint64(8 * count)) - uint64(1))


@cached
def whole_numbers(text: np.ndarray, begins: np.ndarray, ends: np.ndarray, numbers: np.ndarray) -> bool:
    """Read cells as numbers, unless one is over eight digits or would not be written back the same, as 007.

    The eight digits are worked on at once, in the bytes of one word, so no branch depends on the length.
    """
    for cell in range(len(numbers)):
        length = ends[cell] - begins[cell]
        if not 0 < length <= 8 or ((text[begins[cell]] == 48) & (length > 1)):
            return False
        digits = (_word(text, begins[cell], ends[cell]) ^ uint64(0x3030303030303030)) << uint64(
            64 - 8 * length
        )
        if (digits | (digits + uint64(0x0606060606060606))) & uint64(0xF0F0F0F0F0F0F0F0):
            return False
        pairs = (digits * uint64(10) + (digits >> uint64(8))) & uint64(0x00FF00FF00FF00FF)
        fours = (pairs * uint64(100) + (pairs >> uint64(16))) & uint64(0x0000FFFF0000FFFF)
        numbers[cell] = (fours * uint64(10_000) + (fours >> uint64(32))) & uint64(0xFFFFFFFF)
    return True


@cached
def _same(text: np.ndarray, one: int, other: int, length: int) -> bool:
    difference = uint64(0)
    for at in range(0, length, 8):
        difference |= _word(text, one + at, one + length) ^ _word(text, other + at, other + length)
    return difference == 0


@cached
def _intern(
    text: np.ndarray,
    begins: np.ndarray,
    ends: np.ndarray,
    slots: np.ndarray,
    codes: np.ndarray,
    firsts: np.ndarray,
    hashes: np.ndarray,
    done: int,
    found: int,
) -> tuple[int, int]:
    """Give cells their codes until the table is half full."""
    keys, mask = np.empty((_BLOCK, 3), np.uint64), uint64(len(slots) - 1)
    stop = min(len(codes), done + _CELLS_A_CALL)
    while done < stop and 2 * found < len(slots):
        count = min(_BLOCK, stop - done)
        for step in range(count):
            begin, end = begins[done + step], ends[done + step]
            first, second = _word(text, begin, end), _word(text, begin + 8, end)
            for at in range(begin + 16, end, 8):
                second = _hash(second, _word(text, at, end))
            keys[step, 0], keys[step, 1], keys[step, 2] = first, second, _hash(first, second)
            home = uint64(3) * (keys[step, 2] & mask)
            prefetch(slots, home)
            prefetch(slots, home + uint64(5))  # the end of the next slot, where a collision leads
        for step in range(count):
            cell, slot = done + step, keys[step, 2] & mask
            length = ends[cell] - begins[cell]
            while slots[slot, 2]:
                code: int = int64(slots[slot, 2] & uint64(0xFFFFFFFF)) - 1
                alike = slots[slot, 0] == keys[step, 0] and slots[slot, 1] == keys[step, 1]
                alike = alike and slots[slot, 2] >> uint64(32) == uint64(length)
                if alike and (length <= 16 or _same(text, begins[cell], begins[firsts[code]], length)):
                    break
                slot = (slot + uint64(1)) & mask
            else:
                code, firsts[found], hashes[found] = found, cell, keys[step, 2]
                found += 1
                slots[slot, 0], slots[slot, 1] = keys[step, 0], keys[step, 1]
                slots[slot, 2] = uint64(length) << uint64(32) | uint64(found)
            codes[cell] = code
        done += count
    return done, found


@cached
def _move(old: np.ndarray, slots: np.ndarray) -> None:
    mask = uint64(len(slots) - 1)
    for row in range(len(old)):
        if old[row, 2]:
            slot = _hash(old[row, 0], old[row, 1]) & mask
            while slots[slot, 2]:
                slot = (slot + uint64(1)) & mask
            slots[slot, 0], slots[slot, 1], slots[slot, 2] = old[row, 0], old[row, 1], old[row, 2]


def distinct_cells(
    text: np.ndarray, begins: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's code; and for each code, the first cell that has it and a hash of its text."""
    codes, firsts = np.empty((2, len(begins)), np.int32)
    slots, hashes = np.zeros((8 * _BLOCK, 3), np.uint64), np.empty(len(begins), np.uint64)
    done = found = 0
    while done < len(codes):
        if 2 * found >= len(slots):
            # While most cells are still new, the table is far from its final size.
            growth = 8 if 2 * found > done and 16 * len(slots) < len(codes) else 2
            old, slots = slots, np.zeros((growth * len(slots), 3), np.uint64)
            _move(old, slots)
            del old
        done, found = _intern(text, begins, ends, slots, codes, firsts, hashes, done, found)
    return codes, firsts[:found], hashes[:found]
