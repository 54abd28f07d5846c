"""Finished batches of an unfinished command, kept in its output folder so that it can resume.

They are rows of an SQLite file, whose transactions survive a kill or a full disk.
"""

from __future__ import annotations

import contextlib
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from meanfield.errors import InputError

NAME = "peerweight-unfinished.sqlite"
_APPLICATION = 0x50575431  # marks the file as ours
_SECONDS_BETWEEN_SAVES = 0.25


class Unfinished:
    """The saved batches of one piece of work, which ``identity`` names.

    Attributes:
        seed: The seed that the saved batches used; None if there are none.
    """

    def __init__(self, folder: Path, identity: str, restart: bool) -> None:
        self.path, self.identity = folder / NAME, identity
        self.seed: int | None = None
        self._database: sqlite3.Connection | None = None
        self._waiting: list[tuple[str, int, int, bytes]] = []
        self._saved_at = 0.0
        if self.path.exists():
            try:
                self._open(restart)
            except BaseException:
                self._disconnect()
                raise

    @contextlib.contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        try:
            if self._database is None:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                self._database = sqlite3.connect(self.path, timeout=0.2, isolation_level=None)
                self._database.execute("PRAGMA locking_mode = EXCLUSIVE")
            with self._database as database:
                database.execute("BEGIN EXCLUSIVE")
                yield database
        except (sqlite3.Error, OSError) as error:
            if "locked" in str(error):
                raise InputError(f"Another run is using {self.path.parent}. Choose another --out.") from None
            if "not a database" in str(error) or "malformed" in str(error):
                raise InputError(
                    f"{self.path} is damaged or not peerweight's. Remove it to start again."
                ) from None
            raise InputError(
                f"{self.path} could not be written: {error}. Make room, and the same command resumes."
            ) from None

    def _open(self, restart: bool) -> None:
        with self._connected() as database:
            if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                return
            if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
                raise InputError(f"{self.path} is not peerweight's. Move it or choose another --out.")
            identity, seed = database.execute("SELECT identity, seed FROM work").fetchone()
        if restart:
            self.discard()
        elif identity != self.identity:
            raise InputError(
                f"{self.path.parent} holds unfinished work of a different scenario, command or version. "
                "Run that again to finish it, choose another --out, or add --restart to discard it."
            )
        else:
            self.seed = seed

    def saved(self, key: str) -> list[tuple[range, np.ndarray]]:
        """The replicates saved for a job, with their counts, flat."""
        if self._database is None or self.seed is None:
            return []
        with self._connected() as database:
            rows = database.execute(
                "SELECT first, last, counts FROM batches WHERE job = ?", (key,)
            ).fetchall()
        return [(range(first, last), np.frombuffer(counts, "<i4")) for first, last, counts in rows]

    def add(self, key: str, replicates: range, counts: np.ndarray) -> None:
        self._waiting.append((key, replicates.start, replicates.stop, counts.astype("<i4").tobytes()))

    def save(self, now: bool = False) -> None:
        """Write the batches added, unless some were written a moment ago."""
        if not self._waiting or not (now or time.monotonic() > self._saved_at + _SECONDS_BETWEEN_SAVES):
            return
        with self._connected() as database:
            if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                database.execute(f"PRAGMA application_id = {_APPLICATION}")
                database.execute("CREATE TABLE work (identity TEXT, seed INTEGER)")
                database.execute("CREATE TABLE batches (job TEXT, first INTEGER, last INTEGER, counts BLOB)")
                database.execute("CREATE INDEX by_job ON batches (job)")
                database.execute("INSERT INTO work VALUES (?, ?)", (self.identity, self.seed))
            database.executemany("INSERT INTO batches VALUES (?, ?, ?, ?)", self._waiting)
        self._waiting, self._saved_at = [], time.monotonic()

    def _disconnect(self) -> None:
        if self._database is not None:
            self._database.close()
            self._database = None

    def close(self) -> None:
        """Keep what can be kept, for the next try."""
        with contextlib.suppress(InputError):
            self.save(now=True)
        self._disconnect()

    def discard(self) -> None:
        """Remove the file, once the results are written or not wanted."""
        self._waiting = []
        if self._database is not None:
            self._disconnect()
            self.path.unlink(missing_ok=True)
