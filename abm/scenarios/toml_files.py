"""Finding and reading scenario files."""

from __future__ import annotations

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from abm.ground.text import decoded
from meanfield.errors import InputError, notify

MAX_BYTES = 20_000_000
MAX_NESTING = 20


@cache
def shipped() -> dict[str, Path]:
    """The scenarios that come with peerweight, by name."""
    here = Path(__file__).parents[1]
    folder = here / "configs" if (here / "configs").is_dir() else here.parent / "configs"
    return {path.stem: path for path in sorted(folder.rglob("*.toml"))}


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
    notes: list[str] = []
    text = decoded(content, str(path), notes, mend="Save it as UTF-8.").removeprefix("\ufeff")
    for note in notes:
        notify(f"{path}: {note}")
    text = text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    try:
        table = tomllib.loads(text)
        _check_nesting(table)
    except RecursionError:
        raise InputError(f"{path} is nested deeper than the limit of {MAX_NESTING}.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_mend(text, str(error))}") from None
    return table
