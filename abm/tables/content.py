"""A file's bytes: unpacked within a limit, and text brought to UTF-8 with one kind of line end."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from abm.ground.memory import require_memory
from abm.ground.text import decoded
from meanfield.errors import InputError, did_you_mean

MOST_BYTES = 1_000_000_000
_MEMORY_A_BYTE = 12
_BLOCK = 1 << 24
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PACKINGS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ\x00": lzma.open}


def _too_large(name: str) -> InputError:
    return InputError(
        f"{name} holds more than {MOST_BYTES / 1e6:,.0f} MB once unpacked, which is the limit for a file. "
        "Keep only the rows and columns that you need."
    )


def _within_limit(stream: IO[bytes], name: str) -> bytes:
    blocks, total = [], 0
    while block := stream.read(_BLOCK):
        total += len(block)
        if total > MOST_BYTES:
            raise _too_large(name)
        require_memory(_MEMORY_A_BYTE * total, f"Reading {name}", "Keep only the rows that you need.")
        blocks.append(block)
    return b"".join(blocks)


def is_xlsx(content: bytes) -> bool:
    """Whether a workbook is an xlsx one, and not xls, xlsb or ods."""
    return (
        content.startswith(_ZIP) and b"xl/workbook.bin" not in content and b"[Content_Types].xml" in content
    )


def is_workbook(content: bytes) -> bool:
    """Whether what ``read_bytes`` gave is a workbook: xls, or one of the zips that it leaves packed."""
    return content.startswith((_ZIP, _OLD_OFFICE))


def _unzipped(content: bytes, name: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
            raise _too_large(name)
        members = [m for m in archive.namelist() if not m.endswith("/") and not m.startswith("__MACOSX")]
        if "[Content_Types].xml" in members or {"mimetype", "content.xml"} <= set(members):
            return content
        # The World Bank packs each table with files that describe it.
        members = [member for member in members if not member.startswith("Metadata_")] or members
        if len(members) != 1:
            raise InputError(f"{name} is an archive of {len(members)} files. Unpack it and name one of them.")
        with archive.open(members[0]) as stream:
            return _within_limit(stream, name)


def read_bytes(path: str | Path) -> bytes:
    """A file's content, unpacked if it is gzip, bzip2, xz, or a zip of one file."""
    path = Path(path)
    try:
        if path.is_file() and path.stat().st_size > MOST_BYTES:
            raise _too_large(path.name)
        with path.open("rb") as file:
            content = file.read() if path.is_file() else _within_limit(file, path.name)
    except FileNotFoundError:
        near = did_you_mean(path.name, (p.name for p in path.parent.glob("*")))
        raise InputError(f"{path} does not exist. {near or 'Check the path.'}".strip()) from None
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}.") from None
    try:
        for mark, opener in _PACKINGS.items():
            if content.startswith(mark):
                content = _within_limit(opener(io.BytesIO(content)), path.name)
        if content.startswith(_ZIP):
            content = _unzipped(content, path.name)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"{path.name} cannot be unpacked ({error}). Fetch or pack it again.") from None
    require_memory(_MEMORY_A_BYTE * len(content), f"Reading {path.name}", "Keep only the rows that you need.")
    return content


def as_utf8(
    content: bytes, name: str, encoding: str | None = None, declared: str | None = None
) -> tuple[bytes, list[str]]:
    """Text as UTF-8 with LF line ends and no byte-order marks, and notes on what was assumed.

    ``encoding`` is the user's word and wins. ``declared`` is what the text says of itself, which editors
    often leave unchanged, so it counts only where the bytes are not Unicode.
    """
    notes: list[str] = []
    if encoding or not content.isascii() or b"\0" in content:
        content = decoded(content, name, notes, encoding, declared).replace("\ufeff", "").encode()
    if b"\0" in content:
        raise InputError(
            f"{name} is not text, a workbook, or a Stata, SPSS or SAS file. Save it as CSV or xlsx."
        )
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n")
    if b"\r" in content:  # old Macs, or the CR CR LF of text translated twice
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.removesuffix(b"\x1a"), notes
