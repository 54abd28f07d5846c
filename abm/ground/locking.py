"""Keeping an output folder to one run at a time. The system frees the lock of a run that is killed."""

from __future__ import annotations

import contextlib
import os
import threading
from collections.abc import Iterator
from pathlib import Path

from meanfield.errors import InputError

LOCK = ".peerweight-lock"
_SECONDS_TO_WAIT = 1.0  # long enough for another command that is only writing its files
_held: set[tuple[int, int, str]] = set()


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder, or refuse if another run does. One made for this is removed again if it stays empty."""
    holder = (os.getpid(), threading.get_ident(), os.path.realpath(folder))
    if holder in _held:
        yield
        return
    with contextlib.ExitStack() as exits:
        _acquire(Path(holder[2]), folder, exits)
        _held.add(holder)
        exits.callback(_held.discard, holder)
        yield


def _acquire(place: Path, named: Path, exits: contextlib.ExitStack) -> None:
    from filelock import FileLock, Timeout

    lock = FileLock(place / LOCK, timeout=_SECONDS_TO_WAIT)
    try:
        for made in reversed([path for path in (place, *place.parents) if not path.exists()]):
            exits.callback(remove_if_empty, made)
        place.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"Another run is using {named}. Wait for it, or choose another --out.") from None
    except OSError as error:
        raise InputError(f"{named} cannot hold the results: {error.strerror or error}.") from None
    exits.callback(lock.release)
    # While the lock is still held: filelock makes a waiter who opened the removed file try again.
    exits.callback(_remove, place / LOCK)


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):  # Windows keeps an open file, and filelock removes it there
        path.unlink()


def remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()
