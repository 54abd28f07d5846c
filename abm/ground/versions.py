"""What a result was made with."""

from __future__ import annotations

import platform
from functools import cache
from importlib import metadata


@cache
def versions() -> dict[str, str]:
    """The versions of peerweight, Python and the libraries that its numbers pass through."""
    found = {"python": platform.python_version()}
    for package in ("peerweight", "numpy", "scipy", "numba", "pandas"):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "not installed"
    return found
