"""Writing outputs: all or nothing, and never over a file that peerweight did not write.

Each output folder has a ledger of the files written there, with their digests. A file that is not
in the ledger, or that was edited since, belongs to the user.
"""

from __future__ import annotations

import hashlib
import io
import json
import math
import os
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meanfield.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

LEDGER = ".peerweight-files.json"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _ledger(folder: Path) -> dict[str, list[str]]:
    try:
        entries = json.loads((folder / LEDGER).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return entries if isinstance(entries, dict) else {}


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_writable(folder: str | Path, names: Iterable[str]) -> None:
    """Refuse, before any work is done, a folder where these files could not or must not be written."""
    folder = Path(folder)
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not existing.is_dir():
            raise InputError(f"{existing} is a file, so results cannot go in {folder}. Choose another --out.")
        if not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(f"{existing} is not writable. Choose another --out.")
        ledger = _ledger(folder)
        for name in names:
            path = folder / name
            if os.path.lexists(path) and not (path.is_file() and _digest(path) in ledger.get(name, [])):
                cause = "was changed since peerweight wrote it" if name in ledger else "is not peerweight's"
                raise InputError(f"{path} {cause}, so it is left as it is. Move it or choose another --out.")
    except OSError as error:
        raise InputError(f"{folder} cannot hold the results: {error.strerror}.") from None


def _stage(path: Path, content: bytes, staged: list[Path]) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    staged.append(temporary)
    with temporary.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    return temporary


def replace_files(contents: Mapping[Path, bytes]) -> None:
    """Write every file beside its place, and only then move them all in, in order."""
    staged: list[Path] = []
    try:
        moves = [(_stage(path, content, staged), path) for path, content in contents.items()]
        for temporary, path in moves:
            os.replace(temporary, path)
    except OSError as error:
        folder = next(iter(contents)).parent
        raise InputError(
            f"{folder} could not be written: {error.strerror}. Earlier files are kept."
        ) from None
    finally:
        for temporary in staged:
            temporary.unlink(missing_ok=True)


def write_files(folder: str | Path, files: Mapping[str, bytes | str]) -> Path:
    """Write a set of named files into a folder, and return the folder."""
    folder = Path(folder)
    check_writable(folder, files)
    contents = {name: data.encode() if isinstance(data, str) else data for name, data in files.items()}
    ledger = _ledger(folder)
    for name, content in contents.items():
        # The old digest stays, so that a kill between two moves leaves both versions recognised.
        old = [_digest(folder / name)] if (folder / name).exists() else []
        ledger[name] = [hashlib.sha256(content).hexdigest(), *old]
    replace_files(
        {folder / LEDGER: json.dumps(ledger, indent=1).encode()}
        | {folder / name: content for name, content in contents.items()}
    )
    return folder


def csv_text(table: pd.DataFrame, index: bool = False) -> str:
    """A table as CSV, with an apostrophe before any text that a spreadsheet would run as a formula."""

    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell

    table = table.reset_index() if index else table.copy()
    for name in table.columns:
        if table[name].dtype.kind not in "biuf":
            table[name] = table[name].map(inert)
    return table.rename(columns=inert).to_csv(index=False, lineterminator="\n")


def json_ready(value: Any) -> Any:
    """A value made of what strict JSON holds: arrays become lists, and NaN and infinity become None."""
    if isinstance(value, Mapping):
        return {str(key): json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if hasattr(value, "tolist"):
        return json_ready(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def png_bytes(figure: Figure, dpi: int = 130) -> bytes:
    """A figure as a PNG file's content."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()
