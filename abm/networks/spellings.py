"""When two labels are, or may be, the same person."""

from __future__ import annotations

import re
import unicodedata

_UNSEEN = str.maketrans("\u00a0\u202f‘’“”", "  ''\"\"", "\u200b\u00ad\u200e\u200f")
_PADDED_NUMBER = re.compile(r"0*(\d+)(?:[.,]0+)?")


def as_seen(label: str) -> str:
    """A label without differences that the eye misses: how accents are encoded, kinds of space and quote."""
    return label if label.isascii() else unicodedata.normalize("NFC", label).translate(_UNSEEN)


def as_in_r(label: str) -> str:
    """What R makes of a label when it is a column's name: X12 for 12, Ann.Lee for Ann Lee."""
    return re.sub(r"^[XV](?=\d)", "", re.sub(r"\W", ".", as_seen(label)))


def folded(label: object) -> str:
    """A label without what a typist or a spreadsheet may change: case, spacing, padding zeros."""
    text = " ".join(unicodedata.normalize("NFKC", as_seen(str(label))).casefold().split())
    number = _PADDED_NUMBER.fullmatch(text)
    return number[1] if number else text
