"""Refusing, at once, work that cannot fit in memory."""

from __future__ import annotations

import contextlib
from functools import cache
from pathlib import Path

import psutil

from meanfield.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def memory_limit() -> int:
    """The bytes that this process can hope to use: the machine's, or its container's if less."""
    limit = int(psutil.virtual_memory().total)
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limit = min(limit, int(Path(path).read_text()))
    return limit


def require_memory(needed: float, what: str, mend: str) -> None:
    """Raise an ``InputError`` if ``what`` needs more bytes than four fifths of the memory."""
    if needed > 0.8 * memory_limit():
        raise InputError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, "
            f"and this machine has {memory_limit() / 1e9:,.1f} GB. {mend}"
        )
