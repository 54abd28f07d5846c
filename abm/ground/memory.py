"""Refusing, at once, work that cannot fit in memory."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

import psutil

from meanfield.errors import InputError

_PROCESS = Path("/proc/self")
_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(encoding="utf-8", errors="surrogateescape").splitlines()
    except OSError:
        return []


def _cgroup_files(process: Path) -> Iterator[Path]:
    """The files that limit a process's control group and each one above it: Slurm limits the job's."""
    groups = {}
    for line in _lines(process / "cgroup"):
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for line in _lines(process / "mountinfo"):
        where, _, kind = line.partition(" - ")
        if (version := kind.partition(" ")[0]) in groups:
            root, mount = (field.replace(r"\040", " ") for field in where.split()[3:5])
            own = groups[version]
            # A container sees only its own part of the tree, which can go by another name there.
            inside = own.relative_to(root) if own.is_relative_to(root) else PurePosixPath()
            yield from (Path(mount, level, _LIMIT_FILES[version]) for level in (inside, *inside.parents))


@cache
def _lasting_limits(process: Path) -> list[tuple[int, str]]:
    limits = [(int(psutil.virtual_memory().total), "this machine has")]
    for path in _cgroup_files(process):
        limits += [(int(text), "this job or container may use") for text in _lines(path) if text.isdigit()]
    return limits


def _address_limits() -> Iterator[tuple[int, str]]:
    """What ``ulimit`` allows, less the addresses that libraries have taken without using them."""
    if sys.platform == "win32":
        return
    import resource

    for kind, flag, measure in ((resource.RLIMIT_AS, "-v", "vms"), (resource.RLIMIT_DATA, "-d", "data")):
        if (most := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            with contextlib.suppress(AttributeError):  # only Linux reports the data segment
                used = psutil.Process().memory_info()
                yield max(most - max(getattr(used, measure) - used.rss, 0), 0), f"ulimit {flag} leaves"


def _tightest() -> tuple[int, str]:
    return min([*_lasting_limits(_PROCESS), *_address_limits()])


def memory_limit() -> int:
    """The bytes that this process can hope to use: the machine's, or less under a cgroup or ``ulimit``."""
    return _tightest()[0]


def require_memory(needed: float, what: str, mend: str) -> None:
    """Raise an ``InputError`` if ``what`` needs more bytes than four fifths of the memory."""
    limit, source = _tightest()
    if needed > 0.8 * limit:
        raise InputError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, and {source} {limit / 1e9:,.1f} GB. "
            f"{mend}"
        )
