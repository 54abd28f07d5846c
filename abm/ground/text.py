"""Text from a user's file, in whatever encoding it was saved."""

import codecs

from meanfield.errors import InputError

_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:4096:2].count(0), content[1:4096:2].count(0)
    if max(even, odd) > min(len(content), 4096) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decoded(
    content: bytes,
    name: str,
    notes: list[str],
    encoding: str | None = None,
    declared: str | None = None,
    mend: str = "",
) -> str:
    """A file's text. A guess goes in ``notes``; ``mend`` is the advice where no key sets the encoding."""
    if chosen := encoding or _marked_encoding(content):
        try:
            return content.decode(chosen)
        except LookupError:
            raise InputError(f"{chosen} is not an encoding. Try utf-8, utf-16, cp1252 or cp1250.") from None
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{name}, line {line}: this is not {chosen} text. {mend or 'Set encoding.'}"
            ) from None
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    if declared and not declared.lower().startswith("utf"):
        return decoded(content, name, notes, declared)
    # A file edited in two programs is mostly UTF-8, with a few bytes in the code page.
    mixed = content.decode("utf-8", "surrogateescape")
    letters = len(mixed) - len(mixed.encode("ascii", "ignore"))
    strays = len(mixed) - len(content.decode("utf-8", "ignore"))
    partly = letters >= 2 * strays
    what = "those bytes are" if partly else "the text is"
    advice = f". {mend}" if mend else " (override: encoding)."
    notes.append(f"Line {line} is not UTF-8, so {what} read as Windows-1252{advice}")
    return (mixed if partly else content.decode("ascii", "surrogateescape")).translate(_WINDOWS)
