"""Finished batches of an unfinished command, kept in its output folder so that it can resume.

They are rows of an SQLite file, whose transactions survive a kill or a full disk. Each row carries a
checksum, so any other damage costs only work, and never gives a wrong number. The caller locks the folder.
"""

from __future__ import annotations

import contextlib
import hashlib
import io
import itertools
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from abm.ensembles.keeping import Arrays
from meanfield.errors import InputError, notify

NAME = "peerweight-unfinished.sqlite"
_APPLICATION = 0x50575431  # marks the file as ours
_SECONDS_BETWEEN_SAVES = 0.25
_SUMS = "/sums"  # after a job's key, for the one row that holds its sums
_HEADER = b"SQLite format 3\0"
_TABLES = (
    "CREATE TABLE work (identity TEXT, seed INTEGER, checksum BLOB)",
    "CREATE TABLE batches (job TEXT, first INTEGER, last INTEGER, counts BLOB, checksum BLOB)",
    "CREATE INDEX by_job ON batches (job)",
)


def _packed(arrays: dict[str, Any]) -> bytes:
    content = io.BytesIO()
    np.savez(content, **arrays)
    return content.getvalue()


def _unpacked(content: bytes) -> Arrays:
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        return dict(arrays)


def _checksum(values: tuple[Any, ...]) -> bytes:
    digest = hashlib.sha256()
    for value in values:
        digest.update(value if isinstance(value, bytes) else f"{value!r},".encode())
    return digest.digest()


def _signed(*values: Any) -> tuple[Any, ...]:
    return *values, _checksum(values)


def _whole(rows: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """The rows that match their checksums, without those."""
    return [row[:-1] for row in rows if row[-1] == _checksum(row[:-1])]


def _is_ours(path: Path) -> bool:
    """Whether a file bears one of our marks, or holds nothing that anyone could miss."""
    if path.is_symlink() or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            start = file.read(1 << 16)
    except OSError:
        return False
    marked = start[68:72] == _APPLICATION.to_bytes(4) or b"CREATE INDEX by_job ON batches" in start
    filled = start.rstrip(b"\0")
    return marked or (len(filled) < 72 and _HEADER.startswith(filled[: len(_HEADER)]))


def _is_not_damage(error: Exception) -> bool:
    """Whether the fault lies with the disk or the permissions, so that the saved work may well be sound."""
    name = getattr(error, "sqlite_errorname", "")
    return name.startswith(("SQLITE_BUSY", "SQLITE_CANTOPEN", "SQLITE_FULL", "SQLITE_IOERR", "SQLITE_PERM"))


def _schema(database: sqlite3.Connection) -> list[str]:
    return [row[0] for row in database.execute("SELECT sql FROM sqlite_master ORDER BY rowid")]


def _add_checksums(database: sqlite3.Connection) -> None:
    """Bring a file of the first format up to date."""
    database.create_function("checksum_of", -1, lambda *values: _checksum(values))
    database.executescript(
        "BEGIN; ALTER TABLE work ADD checksum BLOB; ALTER TABLE batches ADD checksum BLOB;"
        "UPDATE work SET checksum = checksum_of(identity, seed);"
        "UPDATE batches SET checksum = checksum_of(job, first, last, counts); COMMIT"
    )


def _choose_path(folder: Path) -> Path:
    """The file with our work, or else the first free name."""
    usual = folder / NAME
    for path in (usual, *sorted(folder.glob(f"{usual.stem}-*{usual.suffix}"))):
        if _is_ours(path) and (path == usual or path.stem.rpartition("-")[2].isdigit()):
            return path
    if not (usual.exists() or usual.is_symlink()):
        return usual
    notify(f"{usual} is damaged or not peerweight's. It is left as it is, and the work starts afresh.")
    numbered = (usual.with_stem(f"{usual.stem}-{number}") for number in itertools.count(2))
    return next(path for path in numbered if not (path.exists() or path.is_symlink()))


class Unfinished:
    """The saved batches of one piece of work, which ``identity`` names.

    Attributes:
        seed: The seed that the saved batches used; None if there are none.
    """

    def __init__(self, folder: Path, identity: str, restart: bool) -> None:
        self.path, self.identity = _choose_path(folder), identity
        self.seed: int | None = None
        self._database: sqlite3.Connection | None = None
        self._waiting: list[tuple[Any, ...]] = []
        self._sums: dict[str, Arrays] = {}
        self._saved_at = 0.0
        work = self._earlier_work() if self.path.exists() and not restart else None
        if work is None:
            self.discard()
        elif work[0] != identity:
            raise InputError(
                f"{folder} holds unfinished work of a different scenario, command or version. "
                "Run that again to finish it, choose another --out, or add --restart to discard it."
            )
        else:
            self.seed = work[1]
        self._resuming = work is not None

    def _earlier_work(self) -> tuple[Any, ...] | None:
        """The identity and seed in the file; None if nothing was saved, or the file cannot be trusted."""
        try:
            with contextlib.closing(sqlite3.connect(self.path, isolation_level=None)) as database:
                if not _schema(database):
                    return None
                if _schema(database) == [table.replace(", checksum BLOB", "") for table in _TABLES]:
                    _add_checksums(database)
                sound = database.execute("PRAGMA integrity_check").fetchone() == ("ok",)
                if sound and _schema(database) == [*_TABLES]:
                    (work,) = _whole(database.execute("SELECT * FROM work").fetchall())
                    database.execute("BEGIN")
                    database.execute("DELETE FROM work")  # undone at once: a damaged header forbids writing
                    return work
        except (sqlite3.Error, ValueError) as error:
            if _is_not_damage(error):
                raise InputError(
                    f"{self.path} cannot be used: {error}. Mend that, or add --restart to discard it."
                ) from None
        notify(f"{self.path} is damaged, so the work starts afresh.")
        return None

    @contextlib.contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        try:
            if self._database is None:
                self._database = sqlite3.connect(self.path, isolation_level=None)
                self._database.text_factory = lambda text: text.decode(errors="replace")
                self._database.execute("PRAGMA locking_mode = EXCLUSIVE")
            with self._database as database:
                database.execute("BEGIN EXCLUSIVE")
                yield database
        except (sqlite3.Error, OSError) as error:
            raise InputError(
                f"{self.path} could not be written: {error}. Make room, and the same command resumes."
            ) from None

    def saved(self, key: str) -> list[tuple[range, Arrays]]:
        """The replicates saved for a job, with their named arrays."""
        if self._database is None and not self._resuming:
            return []
        with self._connected() as database:
            if not _schema(database):
                return []
            rows = _whole(database.execute("SELECT * FROM batches WHERE job = ?", (key,)).fetchall())
        return [(range(first, last), _unpacked(content)) for _, first, last, content in rows]

    def saved_sums(self, key: str) -> Arrays | None:
        """The sums over a job's saved batches, if it has any."""
        return next((arrays for _, arrays in self.saved(key + _SUMS)), None)

    def add(self, key: str, replicates: range, arrays: Arrays, sums: Arrays | None = None) -> None:
        """Hand in a batch, with the job's sums so far. Only the latest sums are kept."""
        self._waiting.append(_signed(key, replicates.start, replicates.stop, _packed(arrays)))
        if sums:
            self._sums[key + _SUMS] = sums

    def save(self, now: bool = False) -> None:
        """Write the batches added, unless some were written a moment ago."""
        if not self._waiting or not (now or time.monotonic() > self._saved_at + _SECONDS_BETWEEN_SAVES):
            return
        with self._connected() as database:
            if not _schema(database):
                for statement in (f"PRAGMA application_id = {_APPLICATION}", *_TABLES):
                    database.execute(statement)
                database.execute("INSERT INTO work VALUES (?, ?, ?)", _signed(self.identity, self.seed))
            database.executemany("INSERT INTO batches VALUES (?, ?, ?, ?, ?)", self._waiting)
            for key, sums in self._sums.items():
                database.execute("DELETE FROM batches WHERE job = ?", (key,))
                database.execute(
                    "INSERT INTO batches VALUES (?, ?, ?, ?, ?)", _signed(key, 0, 0, _packed(sums))
                )
        self._waiting, self._sums, self._saved_at = [], {}, time.monotonic()

    def _disconnect(self) -> None:
        if self._database is not None:
            self._database.close()
            self._database = None

    def keep(self) -> None:
        """Save what can be saved, for the next try."""
        with contextlib.suppress(InputError):
            self.save(now=True)

    def close(self) -> None:
        """Stop, and leave the file for the next try unless it is empty."""
        self.keep()
        self._disconnect()
        with contextlib.suppress(OSError):
            if not self.path.stat().st_size:
                self.discard()

    def discard(self) -> None:
        """Remove the file, once the results are written or not wanted."""
        self._waiting, self._sums = [], {}
        self._disconnect()
        try:
            for path in (self.path, self.path.with_name(f"{self.path.name}-journal")):
                path.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"{error.filename} could not be removed: {error.strerror}.") from None
