"""Finding and reading scenario files."""

from __future__ import annotations

import codecs
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from meanfield.errors import InputError, notify

MAX_BYTES = 20_000_000
MAX_NESTING = 20


@cache
def shipped() -> dict[str, Path]:
    """The scenarios that come with peerweight, by name."""
    here = Path(__file__).parent
    folder = here / "configs" if (here / "configs").is_dir() else here.parent / "configs"
    return {path.stem: path for path in sorted(folder.rglob("*.toml"))}


def _decode(path: Path, content: bytes) -> str:
    try:
        if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            return content.decode("utf-32")
        if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return content.decode("utf-16")
        if b"\0" in content[:2]:
            return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le")
        return content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    try:
        text = content.decode("cp1252")
    except UnicodeDecodeError:
        raise InputError(
            f"{path}, line {line}: this is not text in a known encoding. Save it as UTF-8."
        ) from None
    notify(
        f"{path} is not UTF-8 (line {line}), so it was read as Windows-1252. "
        "If that is wrong, save it as UTF-8."
    )
    return text


def _check_nesting(value: Any, depth: int = 0) -> None:
    if depth > MAX_NESTING:
        raise RecursionError
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _check_nesting(item, depth + 1)


def _mend(text: str, cause: str) -> str:
    """A hint for the slips that word processors and Windows paths bring."""
    number = cause.rpartition("at line ")[2].partition(",")[0]
    line = text.split("\n")[int(number) - 1] if number.isdigit() else ""
    if any(quote in line for quote in "“”‘’"):
        return " Use straight quotes."
    if "\\" in line:
        return " Write paths with / or in 'single quotes'."
    return f" The line reads: {line.strip()[:100]}" if line else ""


def read_table(path: Path) -> dict[str, Any]:
    """A scenario file's keys, unchecked."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB for a scenario.")
    text = _decode(path, content).replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    try:
        table = tomllib.loads(text)
        _check_nesting(table)
    except RecursionError:
        raise InputError(f"{path} is nested deeper than the limit of {MAX_NESTING}.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_mend(text, str(error))}") from None
    return table
