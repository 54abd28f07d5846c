"""Printing to a console whose encoding lacks a character, as Windows-1252 lacks Greek."""

from __future__ import annotations

import codecs
import contextlib
import io
import sys
import unicodedata
from collections.abc import Iterator

_HANDLER = "peerweight.spell"
_SIGNS = {
    **{"−": "-", "–": "-", "—": "-", "±": "+/-", "×": "*", "·": "*", "⁄": "/", "√": "sqrt", "∞": "inf"},
    **{"→": "->", "←": "<-", "≤": "<=", "≥": ">=", "≈": "~", "≠": "!=", "∂": "d", "′": "'"},
    **{"‘": "'", "’": "'", "“": '"', "”": '"', "○": "o", "●": "*", "†": "+"},
}


def spelt(character: str) -> str:
    """A character in ASCII: β is beta, ₁ is 1 and ő is o. What has no such form gives its code."""
    if character.isascii() or character in _SIGNS:
        return _SIGNS.get(character, character)
    if unicodedata.combining(character):
        return ""
    if (plainer := unicodedata.normalize("NFKD", character)) != character:
        raised = unicodedata.decomposition(character).startswith("<super>")
        return "^" * raised + "".join(map(spelt, plainer))
    words = unicodedata.name(character, "").split()
    if words[:1] == ["GREEK"] and "LETTER" in words:
        name = words[-1].lower().replace("lamda", "lambda")
        return name.capitalize() if "CAPITAL" in words else name
    return character.encode("ascii", "backslashreplace").decode()


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(spelt, error.object[error.start : error.end])), error.end


codecs.register_error(_HANDLER, _spell)


@contextlib.contextmanager
def spelling_out() -> Iterator[None]:
    """Within the block, standard output and error spell out what they cannot encode."""
    with contextlib.ExitStack() as exits:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                exits.callback(stream.reconfigure, errors=stream.errors)
                stream.reconfigure(errors=_HANDLER)
        yield
